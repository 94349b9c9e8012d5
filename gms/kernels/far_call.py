"""Calls from kernels to a function that is compiled once and reached through its address.

Numba copies an ordinary callee into every caller above it, and optimises each copy again. For the
convolution that made compiling four times as slow.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, cast

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from gms.kernels.cache import caching
from gms.kernels.jit import OPTIONS


def far_address(function: Callable[[Any], float], example: tuple[Any, ...]) -> int:
    """Compile `function`, which takes a pointer to a tuple with the types of `example`."""
    return _compiled(function, numba.typeof(example)).address


@cache
def _compiled(function: Callable[[Any], float], arguments: types.Type) -> Any:
    with caching(function) as can_cache:
        signature = types.float64(types.CPointer(arguments))
        return numba.cfunc(signature, cache=can_cache, **OPTIONS)(function)


def _call_far(typing_context: Any, address: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = cgutils.alloca_once_value(builder, values[1])
        function_type = ir.FunctionType(ir.DoubleType(), [pointer.type])
        return builder.call(builder.inttoptr(values[0], function_type.as_pointer()), [pointer])

    return types.float64(address, arguments), generate


call_far = cast(Callable[[int, tuple[Any, ...]], float], intrinsic(_call_far))
