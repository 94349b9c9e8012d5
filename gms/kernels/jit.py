"""How kernels are compiled, and how they call a cost.

Kernels release the GIL and allocate nothing, so they need no reference counting, which would
otherwise cost more than a move does. Their callers pass in all working space.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import types
from numba.core.ccallback import CFunc
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic, overload

from gms.errors import GmsError
from gms.kernels.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# The start of an outage that is not yet in the schedule: it covers no period.
UNPLACED = -(10**6)

# In a kernel, an unsigned index spares the check for a negative one, a third of a look-up's time.
unsigned = cast(Callable[[Any], int], np.uint64)
signed = cast(Callable[[Any], int], np.int64)

_OPTIONS: Any = {"nogil": True, "_nrt": False, "error_model": "numpy"}
_KERNEL_OPTIONS: Any = {**_OPTIONS, "no_cfunc_wrapper": True}
_INNER_OPTIONS: Any = {**_KERNEL_OPTIONS, "no_cpython_wrapper": True}


def kernel(function: Function) -> Function:
    """An entry point from Python, cached on disk where a folder is writable."""
    compiled = numba.njit(**_KERNEL_OPTIONS)(function)
    compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """A part of other kernels, merged into each caller."""
    options = {**_INNER_OPTIONS, "nopython": True, "forceinline": True}
    return cast(Function, _Part(function, {}, options, _PartCompiler))


class _Part(CPUDispatcher):
    """Numba would optimise each part and make machine code of it, and again within each caller.

    This leaves both to the kernel, which spares a first run a third of its wait.
    """

    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Or else it is compiled for each constant that it is called with.
        return super().get_call_template([types.unliteral(each) for each in args], kws)

    def add_overload(self, cres: Any) -> None:
        """With no machine code, it is known to its callers by its description."""
        self.targetctx.insert_user_function(cres.fndesc, cres.fndesc, [cres.library])
        self.overloads[tuple(cres.signature.args)] = cres._replace(entry_point=cres.fndesc)


class _PartCompiler(Compiler):
    def compile_extra(self, func: Any) -> Any:
        self.state.flags.no_compile = True
        self.state.library = _PartLibrary(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)


class _PartLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """The kernel does."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


def vectorised(function: Function) -> Function:
    """A part of other kernels whose sums may be reordered, so that they use vector registers."""
    return cast(Function, numba.njit(fastmath={"reassoc"}, **_INNER_OPTIONS)(function))


def subroutine(function: Function) -> Function:
    """A part of other kernels that is too large or too rare to merge into them."""
    return cast(Function, numba.njit(**_INNER_OPTIONS)(function))


def require_compiler() -> None:
    """As plain Python the kernels would take hours, and some cannot run at all."""
    if cast(Any, numba.config).DISABLE_JIT:
        raise GmsError(
            "NUMBA_DISABLE_JIT is set, and the search needs Numba's compiler. "
            "Unset it before Python starts."
        )


def week_cost(cost: Any, period: int, key: int, starts: Any) -> float:
    """`cost.week_cost`, for kernels, which cannot call the methods of a tuple."""
    return cost.week_cost(period, key, starts)


def quick_total(cost: Any, key_steps: Any) -> float:
    """`cost.quick_total`, likewise."""
    return cost.quick_total(key_steps)


_MERGED: Any = {"strict": False, "jit_options": {**_OPTIONS, "forceinline": True}}
overload(week_cost, **_MERGED)(lambda cost, period, key, starts: cost.instance_class.week_cost)
overload(quick_total, **_MERGED)(lambda cost, key_steps: cost.instance_class.quick_total)


def far_address(function: Callable[[Any], float], example: tuple[Any, ...]) -> int:
    """Compile `function` for `call_far`. It takes a pointer to a tuple like `example`.

    Numba copies an ordinary callee into every caller above it, and optimises each copy again. For
    the convolution that makes compiling four times as slow as a call through an address.
    """
    return _compiled_apart(function, numba.typeof(example)).address


@cache
def _compiled_apart(function: Callable[[Any], float], arguments: types.Type) -> Any:
    compiled: Any = CFunc(function, ((types.CPointer(arguments),), types.float64), {}, {**_OPTIONS})
    compiled._cache = KernelCache(function)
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
