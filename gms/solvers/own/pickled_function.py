"""A method that has no file of its own: a function from a notebook or a script, or a closure."""

import dis
import hashlib
import io
import pickle
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from gms.errors import refusal
from gms.solvers.own.source_files import is_installed, of_imported

_LOADS = ("LOAD_GLOBAL", "LOAD_NAME")
_CLASS_MACHINERY = ("__dict__", "__weakref__", "_abc_impl", "__firstlineno__", "__slotnames__")


@dataclass(frozen=True)
class PickledFunction:
    name: str
    version: int
    content: bytes = field(repr=False, compare=False)

    def load(self) -> Callable[..., object]:
        return pickle.loads(self.content)


def pickled(function: Callable[..., object], name: str, where: str) -> PickledFunction:
    try:
        content = cloudpickle.dumps(function)
        _Describer(described := io.BytesIO()).dump(function)
    except Exception as error:  # Each kind of object refuses in its own way.
        problem = f"'{name}' uses something that cannot be sent to a worker ({error})."
        raise refusal(where, problem, "Make that inside the function, or use a file.") from None
    version = int.from_bytes(hashlib.sha256(described.getvalue()).digest()[:6])
    return PickledFunction(name, version, content)


class _Describer(cloudpickle.Pickler):
    """Writes a function's code and all that it refers to, but not the cell or line that it is on.

    A real pickle holds those, and addresses, so it would change with every restart of a notebook.
    """

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self._seen: dict[int, tuple[int, object]] = {}

    def persistent_id(self, value: Any) -> Any:
        if type(value) is str:  # Pickle would tell equal strings apart by their identity.
            return value.encode(errors="surrogatepass")
        if isinstance(value, set | frozenset):
            return sorted(value, key=repr)
        if isinstance(value, CodeType):
            return value.co_code, value.co_consts, value.co_names, value.co_varnames
        if isinstance(value, ModuleType):
            return value.__name__, _own_version(value.__name__)
        if not isinstance(value, FunctionType | type):
            return (
                (value.__wrapped__,) if callable(value) and hasattr(value, "__wrapped__") else None
            )
        if id(value) in self._seen:
            return self._seen[id(value)][0]
        self._seen[id(value)] = len(self._seen), value
        if (
            value.__module__ != "__main__"
            and "<" not in value.__qualname__
            and value.__module__ in sys.modules
        ):
            return value.__module__, value.__qualname__, _own_version(value.__module__)
        if isinstance(value, type):
            return value.__bases__, {
                k: v for k, v in vars(value).items() if k not in _CLASS_MACHINERY
            }
        used = {n: value.__globals__[n] for n in _names(value.__code__) if n in value.__globals__}
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return value.__code__, value.__defaults__, value.__kwdefaults__, cells, used


def _names(code: CodeType) -> Iterator[str]:
    """The global names that the code reads."""
    yield from (each.argval for each in dis.get_instructions(code) if each.opname in _LOADS)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _own_version(module: str) -> int | None:
    """Of a module of the user's own. A library's is not followed."""
    path = getattr(sys.modules.get(module), "__file__", None)
    if not path or is_installed(path) or module.partition(".")[0] == "gms":
        return None
    source = of_imported(module, "")
    return source.version if source else None
