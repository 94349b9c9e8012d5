"""Calls from kernels to a function that is compiled once and reached through its address.

Numba copies an ordinary callee into every caller above it, and optimises each copy again. For the
convolution that made compiling four times as slow.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, cast

import numba
from llvmlite import ir
from numba.core import types
from numba.core.ccallback import CFunc
from numba.extending import intrinsic

from gms.kernels.cache import caching
from gms.kernels.checked_cache import use_checked_cache
from gms.kernels.jit import OPTIONS


def far_address(function: Callable[[Any], float], example: tuple[Any, ...]) -> int:
    """Compile `function`, which takes a pointer to a tuple with the types of `example`."""
    return _compiled(function, numba.typeof(example)).address


@cache
def _compiled(function: Callable[[Any], float], arguments: types.Type) -> Any:
    compiled = CFunc(function, ((types.CPointer(arguments),), types.float64), {}, dict(OPTIONS))
    with caching(function) as can_cache:
        if can_cache:
            use_checked_cache(compiled, function)
    compiled.compile()
    return compiled


def _call_far(typing_context: Any, address: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        # Numba's `alloca_once` would zero this space on every pass, even those that make no call.
        with builder.goto_entry_block():
            pointer = builder.alloca(values[1].type)
        builder.store(values[1], pointer)
        function_type = ir.FunctionType(ir.DoubleType(), [pointer.type])
        call = builder.call(builder.inttoptr(values[0], function_type.as_pointer()), [pointer])
        # Or else the caller's hot loop is laid out around it. llvmlite's own `add` lacks the word.
        set.add(call.attributes, "cold")
        return call

    return types.float64(address, arguments), generate


call_far = cast(Callable[[int, tuple[Any, ...]], float], intrinsic(_call_far))
