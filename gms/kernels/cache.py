"""The cache of compiled kernels, in which a file is named for all that was compiled into it.

Numba's own cache looks only at the time of a kernel's file, so it misses a change to anything that
the kernel takes from another file. Here the key is a hash of the bytecode, constants and tuple
types that the kernel reaches, as they are in memory. No other edit makes it compile again, and a
kernel that reaches anything else is not cached.

Numba has no public way to replace its cache. This module and `jit.py` use its private names, which
is why pyproject.toml caps its version.
"""

import dis
import hashlib
import os
import pickle
import sys
import tempfile
import zlib
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import types
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.extending import is_jitted
from platformdirs import user_cache_path

# The methods of a named tuple that `jit.py` lets kernels call.
COMPILED_METHODS = ("week_cost", "quick_total")

# The name of the cache's folder covers these, by their versions or by their source.
_TOOLS = ("builtins", "math", "numpy", "numba", "gms.kernels.jit")
_JIT_SOURCE = Path(__file__).with_name("jit.py").read_bytes()
_PLAIN_VALUES = (type(None), bool, int, float, str, slice, np.number, np.bool_)
_TUPLE_TYPES = (types.Tuple, types.UniTuple, types.NamedTuple, types.NamedUniTuple)
_PLAIN_TYPES = (types.Number, types.Boolean, types.Array, types.NoneType)

_digests_seen: defaultdict[FunctionType, set[str]] = defaultdict(set)


class KernelCache:
    """Takes the place of Numba's cache of one function. A bad file only costs a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @property
    def cache_path(self) -> Path | None:
        return cache_folder()

    def load_overload(self, signature: Any, context: Any) -> CompileResult | None:
        context.refresh()
        if path := self._path(signature, context.codegen()):
            with suppress(Exception):  # Unpickling damaged bytes can raise anything.
                checksum, content = pickle.loads(path.read_bytes())
                # A hole in machine code would load without complaint, and crash when it ran.
                if zlib.crc32(content) == checksum:
                    stored_signature, parts = pickle.loads(content)
                    if stored_signature == signature:
                        return CompileResult._rebuild(context, *parts)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        path = self._path(signature, compiled.codegen)
        if path and not compiled.library.has_dynamic_globals:
            content = dumps((signature, compiled._reduce()))
            unfinished = path.with_suffix(f".{os.getpid()}")
            with suppress(OSError):  # The disk may be full.
                unfinished.write_bytes(pickle.dumps((zlib.crc32(content), content)))
                unfinished.replace(path)

    def _path(self, signature: Any, codegen: Any) -> Path | None:
        key = kernel_key(self._function, getattr(signature, "args", signature))
        # Numba links code by name, and only the names in gms are sure to mean one function each.
        if not key or not self._function.__module__.startswith("gms.") or not self.cache_path:
            return None
        name = f"{self._function.__name__}-{_digest(key, codegen.magic_tuple())}.kernel"
        return self.cache_path / name


@cache
def cache_folder() -> Path | None:
    """The folder for these versions of gms and its tools. None where it cannot be written."""
    tools = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("gms"))
    folder = root / "kernels" / _digest(version("gms-studies"), tools, _JIT_SOURCE)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


def kernel_key(function: Callable[..., Any], argument_types: tuple[types.Type, ...]) -> str | None:
    """A hash of all that is compiled for these arguments. None if that cannot be told."""
    describer = _Describer()
    key = _digest(describer.function(function), describer.value(tuple(argument_types)))
    return key if describer.is_complete else None


class _Describer:
    """Describes values by what Numba would compile of them."""

    def __init__(self) -> None:
        self.is_complete = True
        self._digests: dict[object, str] = {}

    def function(self, function: Any) -> str:
        if function not in self._digests:
            code, scope = function.__code__, function.__globals__
            # The name alone stands for a function within itself.
            self._digests[function] = name = f"{function.__module__}.{function.__qualname__}"
            used = tuple((each, scope[each]) for each in _global_names(code) if each in scope)
            parts = (code, function.__defaults__, used)
            self._digests[function] = digest = _digest(name, self.value(parts))
            _digests_seen[function].add(digest)
            # If a constant was changed as the program ran, Numba may hold code for either value.
            self.is_complete &= len(_digests_seen[function]) == 1 and not function.__closure__
        return self._digests[function]

    def value(self, value: Any) -> object:
        if isinstance(value, _PLAIN_VALUES + _PLAIN_TYPES):
            return repr(value)
        if isinstance(value, np.ndarray):
            return str(numba.typeof(value)), value.shape, value.tobytes()
        if isinstance(value, tuple):
            return self.value(type(value)), [self.value(item) for item in value]
        if isinstance(value, _TUPLE_TYPES):
            return self.value(getattr(value, "instance_class", tuple)), self.value(value.types)
        if isinstance(value, types.CPointer):
            return "pointer", self.value(value.dtype)
        if isinstance(value, CodeType):
            return value.co_code, value.co_names, value.co_varnames, self.value(value.co_consts)
        if is_jitted(value):
            options = repr(sorted(value.targetoptions.items())), repr(value.locals)
            return options, self.function(value.py_func)
        if isinstance(value, type) and hasattr(value, "_fields"):
            return self._named_tuple(value)
        if isinstance(value, ModuleType) and value.__name__ in _TOOLS:
            return value.__name__
        if callable(value) and getattr(value, "__module__", None) in _TOOLS:
            return value.__module__, value.__name__
        self.is_complete = False
        return None

    def _named_tuple(self, kind: Any) -> object:
        methods = [getattr(kind, name) for name in COMPILED_METHODS if hasattr(kind, name)]
        fields = self.value((kind._fields, tuple(kind._field_defaults.items())))
        return kind.__module__, kind.__qualname__, fields, list(map(self.function, methods))


@cache
def _global_names(code: CodeType) -> list[str]:
    names = {step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"}
    inner = (_global_names(each) for each in code.co_consts if isinstance(each, CodeType))
    return sorted(names.union(*inner))


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]
