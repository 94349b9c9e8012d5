"""How kernels are compiled and cached.

Kernels release the GIL and allocate nothing, so they need no reference counting, which would
otherwise cost more than a move does. Their callers pass in all working space.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from gms.errors import GmsError
from gms.kernels.cache import caching
from gms.kernels.checked_cache import use_checked_cache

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
