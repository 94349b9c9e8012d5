"""How kernels are compiled and called."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import types
from numba.core.ccallback import CFunc
from numba.extending import intrinsic

from gms.errors import GmsError
from gms.kernels.cache import caching, use_checked_cache

Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS: Any = {"nogil": True, "_nrt": False, "error_model": "numpy"}
KERNEL_OPTIONS: Any = {**OPTIONS, "no_cfunc_wrapper": True}
INNER_OPTIONS: Any = {**KERNEL_OPTIONS, "no_cpython_wrapper": True}


def inline(function: Function) -> Function:
    """A part of other kernels, merged into each caller."""
    return cast(Function, numba.njit(forceinline=True, **INNER_OPTIONS)(function))


def vectorised(function: Function) -> Function:
    """A part of other kernels whose sums may be reordered, so that they use vector registers."""
    return cast(Function, numba.njit(fastmath={"reassoc"}, **INNER_OPTIONS)(function))


def subroutine(function: Function) -> Function:
    """A part of other kernels that is too large or too rare to merge into them."""
    return cast(Function, numba.njit(**INNER_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """An entry point from Python, cached on disk where a folder is writable."""
    compiled = numba.njit(**KERNEL_OPTIONS)(function)
    with caching(function) as can_cache:
        if can_cache:
            use_checked_cache(compiled, function)
    return cast(Function, compiled)


def require_compiler() -> None:
    """As plain Python the kernels would take hours, and some cannot run at all."""
    if cast(Any, numba.config).DISABLE_JIT:
        raise GmsError(
            "NUMBA_DISABLE_JIT is set, and the search needs Numba's compiler. "
            "Unset it before Python starts."
        )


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
