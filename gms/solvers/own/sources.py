"""The files of a user's code: finding them, and importing them from their text.

The text of a method's file, and of those beside it that it imports, is read once. It goes into the
method's version, and is what every worker runs. It is imported under a package that is named for
that text. So the files need not be on the worker's machine, an earlier import never hides an edit,
and a file called `utils.py` takes the place of nobody else's. A pickle by value would lose the
imports that a function makes as it runs, and could not carry a global such as a lock.
"""

import builtins
import dis
import hashlib
import linecache
import re
import sys
import sysconfig
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec, PathFinder
from importlib.util import decode_source, find_spec
from os.path import isdir, isfile  # Path's own tests raise on a text too long to be a path.
from pathlib import Path
from traceback import walk_tb
from types import CodeType, ModuleType
from typing import Any

from gms.errors import InputError, refusal, suggest

Files = dict[str, tuple[str, str]]
"""The path and the text of each module, by its dotted name."""


OUR_PACKAGES = ("gms", "gms_flows")
_STANDARD_LIBRARY = sysconfig.get_path("stdlib")
_IMPORTS_BY_NAME = {"import_module", "__import__", "run_module"}
_RUNS_A_FILE = {"spec_from_file_location", "SourceFileLoader", "run_path", "exec"}

MAX_SOURCE_BYTES = 20_000_000


@dataclass(frozen=True)
class SourceFiles:
    """The function `name` of `module`, with the text of the files that travel with it."""

    module: str
    name: str
    files: Files = field(repr=False, hash=False)

    @cached_property
    def version(self) -> int:
        """A hash of the texts. Moving the files, or renaming the method's own, keeps it."""
        texts = sorted(("" if key == self.module else key, t) for key, (_, t) in self.files.items())
        return int.from_bytes(hashlib.sha256(ascii(texts).encode()).digest()[:6])

    def load(self) -> Callable[..., object]:
        path = self.files[self.module][0]
        if self._is_installed_here():
            module = import_module(self.module)
        else:
            module = _import_from(self.files, self.module)
        if not callable(function := getattr(module, self.name, None)):
            homes = {name: getattr(value, "__module__", "") for name, value in vars(module).items()}
            own = [name for name, home in homes.items() if home == module.__name__]
            hint = suggest(self.name, own) if own else "Define it there."
            raise refusal(path, f"There is no function '{self.name}'.", hint)
        return function

    def _is_installed_here(self) -> bool:
        """An installed package may need its real name, and files other than its source."""
        path, _ = self.files[self.module]
        try:
            return _is_installed(path) and self == of_module(self.module, self.name)
        except InputError:
            return False


def of_file(path: Path, name: str) -> SourceFiles:
    """The code of the function `name` in that file."""
    if not path.is_file():
        beside = [each.name for each in path.parent.glob("*.py")]
        hint = suggest(path.name, beside) if beside else "Check the path."
        raise refusal(str(path), "No such file.", hint)
    module = path.stem.replace(".", "_")
    return SourceFiles(module, name, _gather(path.absolute().parent, module, path.absolute()))


def of_module(module: str, name: str, folder: Path | None = None) -> SourceFiles:
    """The module is taken from `folder`, or else from wherever Python would import it."""
    top = module.partition(".")[0]
    specs = [PathFinder.find_spec(top, [str(folder.absolute())])] if folder else []
    if all(part.isidentifier() for part in module.split(".")) and top != "__main__":
        for spec in filter(None, [*specs, find_spec(top)]):
            for place in spec.submodule_search_locations or [spec.origin or ""]:
                if path := _path_of(Path(place).parent, module):
                    return SourceFiles(module, name, _gather(Path(place).parent, module, path))
    hint = "Install it, or name a file: FILE.py:FUNCTION."
    raise refusal("", f"There is no Python module '{module}'.", hint)


def of_imported(module: str, name: str) -> SourceFiles | None:
    """None for a module that is not in a file of its name, such as a script or a notebook."""
    path = Path(getattr(sys.modules.get(module), "__file__", None) or "")
    root = next((each for each in path.parents if _path_of(each, module) == path), None)
    if root is None or module == "__main__":
        return None
    return SourceFiles(module, name, _gather(root, module, path))


def reachable_files(files: Iterable[Path], codes: Iterable[CodeType]) -> set[Path]:
    """These files, and all of the user's that they or the `codes` import, directly or not."""
    loose = [_Imports(code, Path.cwd()) for code in codes]
    sure = _follow_imports([*files, *(path for each in loose for path in each.stated())], {})
    # A guess leads to no further guess, or it could spread over the whole disk.
    asking = [*loose, *filter(None, sure.values())]
    return set(_follow_imports([path for each in asking for path in each.guessed()], sure))


def users_file(module: object) -> Path | None:
    """None for a library, for gms, and for the script or notebook that is running."""
    name, path = (getattr(module, "__dict__", {}).get(key) for key in ("__name__", "__file__"))
    if (
        not path
        or str(name).partition(".")[0] in (*OUR_PACKAGES, "__main__")
        or _is_installed(path)
    ):
        return None
    return Path(path)


def _is_installed(path: str | Path) -> bool:
    """An editable install stays in the user's own folder, and so does not count."""
    in_packages = {"site-packages", "dist-packages"} & set(Path(path).parts)
    return bool(in_packages) or Path(path).is_relative_to(_STANDARD_LIBRARY)


def package_of(files: Files) -> str:
    return f"gms_own_{hashlib.sha256(ascii(files).encode()).hexdigest()[:12]}"


def public_name(name: str) -> str:
    """What a module that was imported here would be called anywhere else."""
    return re.sub(r"^gms_own_\w{12}\.", "", name)


def names_in(code: CodeType) -> set[str]:
    """The globals and attributes that the code uses."""
    return {name for each in _nested(code) for name in each.co_names}


def texts_in(code: CodeType) -> set[str]:
    return {text for each in _nested(code) for text in each.co_consts if isinstance(text, str)}


@lru_cache(maxsize=1024)
def _imports_in(code: CodeType) -> list[tuple[int, list[str]]]:
    """The leading dots and the parts of each imported name that may be a module."""
    found = []
    for each in _nested(code):
        steps = [step for step in dis.get_instructions(each) if step.opname != "EXTENDED_ARG"]
        for dots, members, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                for member in members.argval or [""]:
                    found.append((dots.argval, [*filter(None, [*step.argval.split("."), member])]))
    return found


def _nested(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of every function and class within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _path_of(root: Path, module: str) -> Path | None:
    stem = root.joinpath(*module.split("."))
    return next(filter(Path.is_file, (stem / "__init__.py", Path(f"{stem}.py"))), None)


def _gather(root: Path, module: str, path: Path) -> Files:
    """The module, and every module under `root` that it imports, directly or not."""
    files: Files = {}
    waiting, size = [(module, path)], 0
    # Beside an installed package stand all the others, which are not the method's own.
    only = module.partition(".")[0] if _is_installed(root) else None
    for key, source in waiting:
        if key in files:
            continue
        if (size := size + source.stat().st_size) > MAX_SOURCE_BYTES:
            problem = f"The method's files pass the limit of {MAX_SOURCE_BYTES // 10**6} MB."
            raise refusal(str(source), problem, "Keep data in other files than its code.")
        text, code = _parse(source)
        files[key] = (str(source), text)
        package = key.split(".") if source.name == "__init__.py" else key.split(".")[:-1]
        for dots, below in ((1, []), *_imports_in(code)):
            parts = [*package[: len(package) - dots + 1], *below] if dots else below
            if parts and parts[0] not in OUR_PACKAGES and only in (None, parts[0]):
                names = (".".join(parts[: count + 1]) for count in range(len(parts)))
                waiting += [(each, found) for each in names if (found := _path_of(root, each))]
    return files


def _parse(path: Path) -> tuple[str, CodeType]:
    try:
        text = decode_source(path.read_bytes())
        return text, compile(text, path, "exec", dont_inherit=True)
    except OSError as error:
        raise refusal(str(path), f"{error.strerror}.", "Give a file that can be read.") from None
    except (SyntaxError, ValueError) as error:
        if line := getattr(error, "lineno", None):
            problem = f"This is not valid Python: {getattr(error, 'msg', error)}."
            raise refusal(f"{path}, line {line}", problem, "Correct that line.") from None
        raise refusal(str(path), "Python cannot read this text.", "Save it as UTF-8.") from None


def _import_from(files: Files, module: str) -> ModuleType:
    """The files are run again each time, so that nothing is left over from an earlier use."""
    package = package_of(files)
    if package not in sys.modules:
        sys.meta_path.insert(0, _Importer(package, files))
    for name in [name for name in list(sys.modules) if name.startswith(package)]:
        del sys.modules[name]
    try:
        return import_module(f"{package}.{module}")
    except (Exception, SystemExit) as error:
        paths = [path for path, _ in files.values()]
        lines = ((frame.f_code.co_filename, line) for frame, line in walk_tb(error.__traceback__))
        where = [paths[0], *(f"{path}, line {line}" for path, line in lines if path in paths)][-1]
        problem = f"Importing the file raised {type(error).__name__}: {error}."
        hint = "Correct that. Code that should run only as a script goes under `if __name__ ...`."
        raise refusal(where, problem, hint) from error


class _Importer(MetaPathFinder, Loader):
    def __init__(self, package: str, files: Files) -> None:
        self._package = package
        self._files = {f"{package}.{name}": file for name, file in files.items()}
        self._tops = {name.partition(".")[0] for name in files}

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        if name in self._files:
            path = Path(self._files[name][0])
            spec = ModuleSpec(name, self, origin=str(path))
            spec.has_location = True
            if path.name == "__init__.py":
                spec.submodule_search_locations = [str(path.parent)]
            return spec
        if any(each.startswith(f"{name}.") for each in self._files):
            return ModuleSpec(name, self, is_package=True)
        return None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in self._files:
            path, text = self._files[module.__name__]
            linecache.cache[path] = (len(text), None, text.splitlines(True), path)  # for tracebacks
            vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
            exec(compile(text, path, "exec", dont_inherit=True), vars(module))

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        top = name.partition(".")[0]
        if level or top not in self._tops:
            return __import__(name, globals, locals, fromlist, level)
        module = __import__(f"{self._package}.{name}", globals, locals, fromlist)
        return module if fromlist else sys.modules[f"{self._package}.{top}"]


class _Imports:
    """Where some code may import from. It can add folders to the path as it runs."""

    def __init__(self, code: CodeType, folder: Path) -> None:
        self._code, self._folder = code, folder
        self._names, self._texts = names_in(code), texts_in(code)
        self._folders = [folder]
        if self._names & _RUNS_A_FILE or {"sys", "path"} <= self._names:
            bases = (folder, folder.parent, folder.parent.parent, Path.cwd())
            named = (base / text for base in bases for text in (*self._texts, ""))
            self._folders += filter(isdir, named)

    def stated(self) -> Iterator[Path]:
        """The files that its import statements may mean."""
        for dots, parts in _imports_in(self._code):
            if dots:
                yield from _files_below(self._folder.joinpath(*[".."] * (dots - 1)), parts)
            else:
                for place in _places_of(parts[0], self._folders):
                    yield from _files_below(place, parts[1:])

    def guessed(self) -> Iterator[Path]:
        """What code may mean when it runs a file, or imports by a name that it works out."""
        if self._names & _RUNS_A_FILE:
            scripts = [text for text in self._texts if text.endswith(".py")]
            yield from (folder / script for folder in self._folders for script in scripts)
        if self._names & _IMPORTS_BY_NAME:
            for folder in (self._folder, *map(Path, sys.path)):
                yield from () if _is_installed(folder.absolute()) else folder.glob("*.py")
            for parts in (text.strip(".").split(".") for text in self._texts):
                if all(map(str.isidentifier, parts)):
                    for place in _places_of(parts[0], self._folders):
                        yield from _files_below(place, parts[1:])
                        if isfile(package := place.joinpath(*parts[1:], "__init__.py")):  # noqa: PTH113
                            yield from package.parent.glob("*.py")


_Found = dict[Path, _Imports | None]


def _follow_imports(waiting: list[Path], known: "_Found") -> "_Found":
    found = dict(known)
    for path in (each.resolve() for each in waiting if isfile(each)):  # noqa: PTH113
        if path not in found and not _is_installed(path):
            found[path] = None
            with suppress(OSError, SyntaxError, ValueError):  # Such a file imports nothing.
                code = compile(path.read_bytes(), path, "exec", dont_inherit=True)
                found[path] = imports = _Imports(code, path.parent)
                waiting += imports.stated()
    return found


def _places_of(top: str, folders: list[Path]) -> list[Path]:
    """Where a module or package of this name may be: the path of either, with no suffix."""
    if top in OUR_PACKAGES:
        return []
    places = [folder / top for folder in folders]
    specs = [finder.find_spec(top, None) for finder in sys.meta_path]
    for spec in filter(None, [*specs, getattr(sys.modules.get(top), "__spec__", None)]):
        if spec.submodule_search_locations:
            places += map(Path, spec.submodule_search_locations)
        elif spec.has_location and spec.origin:
            places.append((path := Path(spec.origin)).with_name(path.name.partition(".")[0]))
    return [place for place in places if not _is_installed(place)]


def _files_below(place: Path, parts: list[str]) -> Iterator[Path]:
    """The files that may hold the module at `place`, and each one on the way down from it."""
    for count in range(len(parts) + 1):
        stem = place.joinpath(*parts[:count])
        yield from (Path(f"{stem}{end}") for end in ("/__init__.py", ".py", *EXTENSION_SUFFIXES))
