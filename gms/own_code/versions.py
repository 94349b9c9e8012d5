"""A user's function with a version, in a form that makes a worker run just that version.

The version is a hash of the user's files that the function can import, and of the values that it
refers to. Two functions that differ in any of these must never share a trial.
"""

import functools
import hashlib
import io
import json
import os
import pickle
import re
import sys
import uuid
from base64 import b64decode, b64encode
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import cloudpickle

from gms.errors import refusal
from gms.own_code import Function
from gms.own_code.imports import IMPORTS_LOCK, Loaded, users_file
from gms.own_code.sources import SourceFiles, names_in, of_imported, reachable_files, texts_in
from gms.paths import file_hash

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


class Global(NamedTuple):
    """A global of one of the user's modules, with its description."""

    module: str
    name: str
    digest: str
    value: Any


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


@dataclass(frozen=True)
class PickledFunction:
    """A function with no file of its own: one of a notebook or a script, or a closure."""

    name: str
    content: bytes = field(repr=False, compare=False)

    def load(self) -> Loaded:
        return Loaded(_CopyingUnpickler(io.BytesIO(self.content)).load)


class _CopyingUnpickler(pickle.Unpickler):
    """Makes each class anew. cloudpickle would write its methods over those of the original."""

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if name != "_make_skeleton_class":
            return found
        return lambda *parts: found(*parts[:-2], None, parts[-1])  # without its tracking id


Code = SourceFiles | PickledFunction


@dataclass(frozen=True)
class VersionedCode:
    """What a study sends to its workers.

    Attributes:
        imported_files: The hash of each file that a worker imports for itself, by its path.
        live_globals: The globals as the caller has them, pickled. It may have set some.
    """

    code: Code
    version: int
    imported_files: dict[str, str] = field(repr=False, compare=False)
    live_globals: tuple[Global, ...] = field(default=(), repr=False, compare=False)

    @property
    def name(self) -> str:
        return self.code.name

    def load(self) -> Loaded:
        for path, digest in self.imported_files.items():
            if file_hash(Path(path)) not in (digest, ""):
                problem = f"The file was edited after {self.name} was given its version."
                raise refusal(path, problem, "Run it again.", "edited-code")
        loaded = self.code.load()
        with IMPORTS_LOCK, loaded.active():
            for each in self.live_globals:
                module = sys.modules.get(each.module)
                here = getattr(module, each.name, NotImplemented)
                if module and describe(here, _own_module(self.code)) != each.digest:
                    setattr(module, each.name, value := pickle.loads(each.value))
                    loaded.function = value if here is loaded.function else loaded.function
        return loaded

    def as_text(self) -> str:
        """For a store. It is JSON, so that it can be read back without running any of it."""
        parts = vars(self) | {"code": asdict(self.code)}
        return json.dumps(parts, default=lambda content: b64encode(content).decode())

    @classmethod
    def from_text(cls, text: str) -> "VersionedCode":
        parts = json.loads(text)
        own = parts["code"]
        code: Code
        if "content" in own:
            code = PickledFunction(own["name"], b64decode(own["content"]))
        else:
            files = {module: (path, source) for module, (path, source) in own["files"].items()}
            code = SourceFiles(own["module"], own["name"], files)
        live = tuple(
            Global(*each)._replace(value=b64decode(each[-1])) for each in parts["live_globals"]
        )
        return cls(code, parts["version"], parts["imported_files"], live)


def version_source(source: SourceFiles, runner: int) -> tuple[VersionedCode, Loaded]:
    """The function in these files. `runner` is the version of the part of gms that calls it."""
    loaded = source.load()
    with IMPORTS_LOCK, loaded.active():
        return _versioned(source, loaded.function, runner)[0], loaded


def version_function(function: Function, name: str, runner: int) -> VersionedCode:
    """The code of a function that the caller holds, with its globals as they are now."""
    module = getattr(function, "__module__", "")
    is_at_top = getattr(sys.modules.get(module), name, None) is function
    code = (is_at_top and of_imported(module, name)) or _pickled(function, name)
    versioned, live_globals = _versioned(code, function, runner)
    sendable = []
    for each in live_globals:
        # A function goes whole, as its name might lead a worker to the one that it has replaced.
        homes = [each.value.__module__] if isinstance(each.value, FunctionType) else []
        with suppress(Exception):  # For such as a lock, the worker has the module's own.
            sendable.append(each._replace(value=_by_value(each.value, homes)))
    return replace(versioned, live_globals=tuple(sendable))


def version_copy(function: Function, name: str, runner: int) -> tuple[VersionedCode, Loaded]:
    """A copy of a function that the caller holds, which no later change to its globals reaches."""
    describe(function, "", mentions := Mentions())
    _used_globals("", mentions)
    code = _pickled(function, name, mentions.modules)
    loaded = code.load()
    return _versioned(code, loaded.function, runner)[0], loaded


def describe(value: object, own_module: str, mentions: Mentions | None = None) -> str:
    """A hash of a value and of all that it refers to, which is the same in every process.

    A real pickle would not do. It holds addresses and a notebook's cell numbers, and it gives only
    the name of a function that it can import. The name of `own_module` is left out, so that a
    function's file can be renamed.
    """
    try:
        return _Describer(own_module, mentions or Mentions(), {}).digest(value)
    except Exception:  # What cannot be described may have changed, so it never matches.
        return uuid.uuid4().hex


def _versioned(code: Code, function: Function, runner: int) -> tuple[VersionedCode, list[Global]]:
    own, mentions = _own_module(code), Mentions()
    described = describe(function, own, mentions)
    if own in mentions.modules:  # The caller may have replaced the function in its own module.
        mentions.globals.add((own, code.name))
    used = _used_globals(own, mentions)
    source = code if isinstance(code, SourceFiles) else None
    carried = {Path(path).resolve() for path, _ in source.files.values()} if source else set()
    seen = filter(None, map(users_file, mentions.modules.values()))
    imported = reachable_files([*carried, *seen], mentions.loose_code) - carried
    hashes = {path: file_hash(path) for path in (imported | mentions.data_files) - carried}
    parts = (
        runner,
        described,
        source and source.version,
        sorted(("" if each.module == own else each.module, *each[1:3]) for each in used),
        sorted((path.name, digest) for path, digest in hashes.items()),
    )
    version = int.from_bytes(hashlib.sha256(ascii(parts).encode()).digest()[:6])
    return VersionedCode(code, version, {str(path): hashes[path] for path in imported}), used


def _used_globals(own: str, mentions: Mentions) -> list[Global]:
    """Those that the described functions use, then those that these use, and so on."""
    used: dict[tuple[str, str], Global] = {}
    while wanted := mentions.wanted_globals() - used.keys():
        for module, name in sorted(wanted):
            value = vars(mentions.modules[module])[name]
            used[module, name] = Global(module, name, describe(value, own, mentions), value)
    return list(used.values())


def _pickled(function: Function, name: str, modules: Iterable[str] = ()) -> PickledFunction:
    try:
        return PickledFunction(name, _by_value(function, modules))
    except Exception as error:  # Each kind of object refuses in its own way.
        problem = f"'{name}' uses something that cannot be sent to a worker ({error})."
        raise refusal("", problem, "Make that inside the function, or name its file.") from None


def _by_value(value: object, modules: Iterable[str]) -> bytes:
    """A pickle that holds the code of the user's among these modules, and not just their names."""
    with IMPORTS_LOCK, ExitStack() as undo:
        for name in set(modules) - cloudpickle.list_registry_pickle_by_value():
            if users_file(module := sys.modules.get(name)):
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        return cloudpickle.dumps(value)


def _own_module(code: Code) -> str:
    return code.module if isinstance(code, SourceFiles) else ""


class _Describer(pickle.Pickler):
    """Walks a value as pickle does, but writes into a hash, and looks inside the user's code."""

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
            return value.encode(errors="surrogatepass")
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
        if kind.__name__ == "CPUDispatcher":  # Numba's class, which may not be imported here.
            return "compiled", value.py_func, value.targetoptions
        if issubclass(kind, ModuleType):
            self._mentions.held_modules.add(value.__name__)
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
        name = module.__name__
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
        mentions.globals |= {(home.__name__, name) for name in used}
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
