"""A hash of a value and of all that it refers to, which is the same in every process.

A real pickle would not do. It holds addresses and a notebook's cell numbers, and it gives only the
name of a function that it can import, or that merely claims such a name.
"""

import functools
import hashlib
import io
import os
import pickle
import re
import sys
import uuid
from dataclasses import dataclass, field
from pathlib import Path
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import cloudpickle
from numba.core.dispatcher import Dispatcher

from gms.solvers.own.importer import public_name
from gms.solvers.own.imports import names_in, texts_in, users_file

_PROTOCOL = 4
# A flag of every class that is not built into Python or an extension.
_HEAP_TYPE = 1 << 9
_CACHED_FUNCTION = type(functools.cache(len))
_CODE_PARTS = (
    *("co_code", "co_consts", "co_names", "co_varnames", "co_freevars", "co_exceptiontable"),
    *("co_argcount", "co_posonlyargcount", "co_kwonlyargcount"),
)
# What Python and pydantic add to a class. Some of it holds addresses, line numbers or caches.
_CLASS_MACHINERY = re.compile(
    r"_abc_impl|__(dict|weakref|module|doc|firstlineno|slotnames|signature|pydantic_(?!fields__).*)__"
)
_READS = re.compile(r"open|load\w*|read\w*|genfromtxt|fromfile")
_WRITES = re.compile(r"[wax][bt]?\+?|write\w*|save\w*|dump|to_(csv|parquet|pickle)|tofile")

# What stands for an object, and the object: while that lives, no other can take its id.
_Kept = tuple[object, object]


@dataclass
class Mentions:
    """What the described values lead to, and their hashes leave out.

    Attributes:
        modules: The user's modules, by name. Their globals are not described.
        globals: The module and name of each global of those that a function uses.
        held_modules: Those of them that are held as values, as by `import helpers`.
        words: Every name that may be looked up in such a module.
        loose_code: Code that is in none of those modules.
        data_files: The files that a function seems to read.
    """

    modules: dict[str, ModuleType] = field(default_factory=dict)
    globals: set[tuple[str, str]] = field(default_factory=set)
    held_modules: set[str] = field(default_factory=set)
    words: set[str] = field(default_factory=set)
    loose_code: list[CodeType] = field(default_factory=list)
    data_files: set[Path] = field(default_factory=set)

    def wanted_globals(self) -> set[tuple[str, str]]:
        return self.globals | {
            (module, name)
            for module in self.held_modules & self.modules.keys()
            for name in self.words & vars(self.modules[module]).keys()
            if not name.startswith("__")
        }


def describe(value: object, own_module: str, mentions: Mentions | None = None) -> str:
    """The name of `own_module` is left out, so that a method's file can be renamed."""
    try:
        return _Describer(own_module, mentions or Mentions(), {}).digest(value)
    except Exception:  # What cannot be described may have changed, so it never matches.
        return uuid.uuid4().hex


class _Describer(pickle.Pickler):
    dispatch_table = cloudpickle.Pickler.dispatch_table

    def __init__(self, own_module: str, mentions: Mentions, sets: dict[int, _Kept]) -> None:
        self._hash = hashlib.sha256()
        super().__init__(SimpleNamespace(write=self._hash.update), _PROTOCOL)
        self._own_module, self._mentions, self._sets = own_module, mentions, sets
        self._seen: dict[int, _Kept] = {}

    def digest(self, value: object) -> str:
        self.dump(value)
        return self._hash.hexdigest()

    def persistent_id(self, value: Any) -> Any:
        """What is written in place of the value, or None for pickle's own way."""
        kind = type(value)
        # Pickle would tell equal texts, bytes and tuples apart by their identity.
        if kind is str:
            self._mentions.words.add(value)
            return public_name(value).encode(errors="surrogatepass")
        if kind is bytes:
            return hashlib.sha256(value).hexdigest()
        if kind is tuple:
            return list(value)
        if kind in (set, frozenset):
            return kind, self._members(value)
        if kind is CodeType:
            return tuple(getattr(value, part) for part in _CODE_PARTS)
        if kind is _CACHED_FUNCTION:
            return "cached", value.__wrapped__
        if issubclass(kind, Dispatcher):
            return "compiled", value.py_func, value.targetoptions
        if issubclass(kind, ModuleType):
            self._mentions.held_modules.add(public_name(value.__name__))
            return "module", self._name_of(value)
        if not issubclass(kind, FunctionType | type):
            name, _ = _library_objects(kind.__module__).get(id(value), (None, None))
            return name
        if id(value) in self._seen:
            return self._seen[id(value)][0]
        self._seen[id(value)] = len(self._seen), value
        return self._function(value) if kind is FunctionType else self._class(value)

    def reducer_override(self, value: Any) -> Any:
        """What cannot be pickled, such as a lock, is known by its class. All logs are alike."""
        if isinstance(value, io.TextIOWrapper) and (value.closed or value.writable()):
            return str, ("log",)
        try:
            reducer = self.dispatch_table.get(type(value))
            reduced = reducer(value) if reducer else value.__reduce_ex__(_PROTOCOL)
        except Exception:  # Each kind of object refuses in its own way.
            reduced = ""
        if isinstance(reduced, str):
            return str, (type(value), getattr(value, "__module__", None), reduced)
        return reduced

    def _members(self, values: set[object] | frozenset[object]) -> object:
        """Each is described alone, as a set's order differs from one process to the next."""
        if id(values) not in self._sets:
            self._sets[id(values)] = "a set within itself", values
            shared = (self._own_module, self._mentions, self._sets)
            digests = sorted(_Describer(*shared).digest(each) for each in values)
            self._sets[id(values)] = " ".join(digests), values
        return self._sets[id(values)][0]

    def _name_of(self, module: ModuleType) -> str:
        name = public_name(module.__name__)
        if users_file(module):
            self._mentions.modules[name] = module
        return "" if name == self._own_module else name

    def _class(self, kind: type) -> object:
        module = sys.modules.get(kind.__module__)
        is_compiled = not kind.__flags__ & _HEAP_TYPE
        if is_compiled or (_is_library(module) and _is_importable(kind)):
            return kind.__module__, kind.__qualname__
        members = {k: v for k, v in vars(kind).items() if not _CLASS_MACHINERY.fullmatch(k)}
        home = self._name_of(module) if module and users_file(module) else None
        return home, kind.__qualname__, kind.__bases__, members

    def _function(self, function: FunctionType) -> object:
        """`functools.wraps` copies a function's names, so only its code and globals place it."""
        code, scope = function.__code__, function.__globals__
        home = sys.modules.get(scope.get("__name__", ""))
        home = home if getattr(home, "__dict__", None) is scope else None
        is_importable = _is_importable(function)
        if is_importable and _is_library(sys.modules[function.__module__]):
            return function.__module__, function.__qualname__
        cells = [_content(cell) for cell in function.__closure__ or ()]
        held = (function.__defaults__, function.__kwdefaults__, cells, vars(function))
        if _is_library(home):
            return home, code.co_qualname, held
        names, mentions = names_in(code), self._mentions
        used = {name: scope[name] for name in sorted(names & scope.keys())}
        mentions.words |= names | texts_in(code)
        mentions.data_files |= _files_read(function, [*used.values(), *cells])
        asked = sorted(texts_in(code)) if names & {"environ", "getenv"} else []
        settings = [os.environ.get(name) for name in asked if name.isidentifier()]
        if home is None or not users_file(home):
            mentions.loose_code.append(code)
            return code, held, settings, used
        mentions.globals |= {(public_name(home.__name__), name) for name in used}
        # A worker imports such a function from its file's text, which is hashed apart.
        return self._name_of(home), code.co_qualname if is_importable else code, held, settings


def _is_library(module: ModuleType | None) -> bool:
    """A module that a program has made up has no spec."""
    is_real = getattr(module, "__spec__", None) and getattr(module, "__name__", "") != "__main__"
    return bool(is_real) and not users_file(module)


def _is_importable(value: FunctionType | type) -> bool:
    found = sys.modules.get(value.__module__)
    for name in value.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is value


@functools.cache
def _library_objects(module_name: str) -> dict[int, _Kept]:
    """A library's own objects, such as the generator behind `random.choice`, go by their names."""
    if module_name == "builtins" or not _is_library(module := sys.modules.get(module_name)):
        return {}
    return {id(value): (f"{module_name}.{name}", value) for name, value in vars(module).items()}


def _content(cell: Any) -> object:
    try:
        return cell.cell_contents
    except ValueError:  # Its variable has no value yet.
        return None


def _files_read(function: FunctionType, values: list[object]) -> set[Path]:
    """The files that it names, if it reads. One that also writes may be naming its own log."""
    code = function.__code__
    names, texts = names_in(code), texts_in(code)
    if not any(map(_READS.fullmatch, names)) or any(map(_WRITES.fullmatch, names | texts)):
        return set()
    named = [*texts, *values, *(function.__defaults__ or ())]
    paths = [Path(each) for each in named if isinstance(each, str | Path)]
    folders = [Path(), Path(code.co_filename).parent, *filter(os.path.isdir, paths)]
    found = filter(os.path.isfile, (folder / path for folder in folders for path in paths))
    return {path.resolve() for path in found}
