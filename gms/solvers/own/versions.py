"""A user's method with a version, in a form that makes a worker run just that version.

The version is a hash of the user's files that the method can import, and of the values that it
refers to. Two methods that differ in any of these must never share a trial.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import FunctionType
from typing import NamedTuple

import cloudpickle

from gms.errors import refusal
from gms.solvers.method import Method
from gms.solvers.own.description import Mentions, describe
from gms.solvers.own.importer import package_of
from gms.solvers.own.imports import reachable_files, users_file
from gms.solvers.own.pickled_function import PickledFunction, pickled
from gms.solvers.own.source_files import SourceFiles, of_imported
from gms.solvers.own.wrapping import RUNNER_VERSION, own_method

Code = SourceFiles | PickledFunction


class Global(NamedTuple):
    """A global of one of the user's modules, with its description."""

    module: str
    name: str
    digest: str
    value: object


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

    def load(self) -> Callable[..., object]:
        for path, digest in self.imported_files.items():
            if _file_hash(Path(path)) not in (digest, ""):
                raise refusal(path, "The file was edited while the study ran.", "Run it again.")
        function = self.code.load()
        package = package_of(self.code.files) if isinstance(self.code, SourceFiles) else ""
        for each in self.live_globals:
            module = sys.modules.get(f"{package}.{each.module}") or sys.modules.get(each.module)
            here = getattr(module, each.name, NotImplemented)
            if module and describe(here, _own_module(self.code)) != each.digest:
                setattr(module, each.name, value := pickle.loads(each.value))  # type: ignore[arg-type]
                function = value if here is function else function
        return function


def of_source(source: SourceFiles) -> Method:
    """The file is imported afresh, as it is by a worker."""
    with _forgetting_imports():
        function = source.load()
        return own_method(function, code=_versioned(source, function)[0])


def of_function(function: Callable[..., object], name: str, where: str) -> VersionedCode:
    module = getattr(function, "__module__", "")
    is_at_top = getattr(sys.modules.get(module), name, None) is function
    code = (is_at_top and of_imported(module, name)) or pickled(function, name, where)
    versioned, live_globals = _versioned(code, function)
    sendable = []
    for each in live_globals:
        with suppress(Exception):  # For such as a lock, the worker has the module's own.
            sendable.append(each._replace(value=_pickled_global(each.value)))
    return replace(versioned, live_globals=tuple(sendable))


def _versioned(code: Code, function: Callable[..., object]) -> tuple[VersionedCode, list[Global]]:
    own, mentions = _own_module(code), Mentions()
    described = describe(function, own, mentions)
    if own in mentions.modules:  # The caller may have replaced the method in its own module.
        mentions.globals.add((own, code.name))
    used = _used_globals(own, mentions)
    source = code if isinstance(code, SourceFiles) else None
    carried = {Path(path).resolve() for path, _ in source.files.values()} if source else set()
    seen = filter(None, map(users_file, mentions.modules.values()))
    imported = reachable_files([*carried, *seen], mentions.loose_code) - carried
    hashes = {path: _file_hash(path) for path in (imported | mentions.data_files) - carried}
    parts = (
        RUNNER_VERSION,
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


def _pickled_global(value: object) -> bytes:
    """A function goes whole, as its name might lead a worker to the one that it has replaced."""
    module = sys.modules.get(value.__module__) if isinstance(value, FunctionType) else None
    if not users_file(module) or value.__module__ in cloudpickle.list_registry_pickle_by_value():
        return cloudpickle.dumps(value)
    cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(value)
    finally:
        cloudpickle.unregister_pickle_by_value(module)


def _own_module(code: Code) -> str:
    return code.module if isinstance(code, SourceFiles) else ""


def _file_hash(path: Path) -> str:
    """Empty for a file that cannot be read here."""
    with suppress(OSError), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
    return ""


@contextmanager
def _forgetting_imports() -> Iterator[None]:
    """Or else one method's `helpers.py` would stand in for another's, and hide a later edit."""
    path, modules = list(sys.path), set(sys.modules)
    try:
        yield
    finally:
        sys.path[:] = path
        new = sys.modules.keys() - modules
        # Compiled modules cannot be imported twice, so a package that has one stays whole.
        files = {name: file for name in new if (file := users_file(sys.modules[name]))}
        compiled = {name.partition(".")[0] for name, file in files.items() if file.suffix != ".py"}
        for name in files:
            if name.partition(".")[0] not in compiled:
                del sys.modules[name]
