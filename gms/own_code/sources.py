"""The files of a user's code: finding them, and importing just the text that was found.

The text of a function's file, and of those beside it that it imports, is read once. It goes into
the function's version, and is what every worker runs: from the files if they still hold that text,
and otherwise from a copy.
"""

import atexit
import dis
import hashlib
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from importlib import import_module
from importlib.machinery import EXTENSION_SUFFIXES, PathFinder
from importlib.util import cache_from_source, decode_source, find_spec
from io import BytesIO
from os.path import isdir, isfile  # Path's own tests raise on a text too long to be a path.
from pathlib import Path
from tokenize import detect_encoding
from types import CodeType

from platformdirs import user_cache_path

from gms.errors import InputError, refusal, suggest
from gms.own_code import Function, split_reference
from gms.own_code.imports import IMPORTS_LOCK, OUR_PACKAGES, Loaded, is_installed, place_of, top_of

Files = dict[str, tuple[str, str]]
"""The path and the text of each module, by its dotted name."""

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
        """A hash of the texts. Moving the files, or renaming the function's own, keeps it."""
        texts = sorted(("" if key == self.module else key, t) for key, (_, t) in self.files.items())
        return int.from_bytes(hashlib.sha256(ascii(texts).encode()).digest()[:6])

    def load(self) -> Loaded:
        """The files are run again each time, so that nothing is left over from an earlier use."""
        if self._is_installed_here():
            return Loaded(self._function)
        with IMPORTS_LOCK:
            folder = self._own_folder() or self._copy()
            return Loaded(self._function, folder, set(map(top_of, self.files)))

    def _function(self) -> Function:
        path = self.files[self.module][0]
        try:
            with self._own_numba_cache():
                module = import_module(self.module)
        except (Exception, SystemExit) as error:
            problem = f"Importing the file raised {type(error).__name__}: {error}."
            hint = (
                "Correct that. Code that should run only as a script goes under `if __name__ ...`."
            )
            raise refusal(place_of(error) or path, problem, hint) from error
        if not callable(function := getattr(module, self.name, None)):
            homes = {name: getattr(value, "__module__", "") for name, value in vars(module).items()}
            own = [name for name, home in homes.items() if home == module.__name__]
            hint = suggest(self.name, own) if own else "Define it there."
            raise refusal(path, f"There is no function '{self.name}'.", hint)
        return function

    def _own_folder(self) -> Path | None:
        """The folder from which the modules can be imported, if their files are as they were."""
        root = _root_of(Path(self.files[self.module][0]), self.module)
        for path, text in self.files.values():
            try:
                if _parse(Path(path))[0] != text:
                    return None
            except InputError:
                return None
            with suppress(OSError):  # Python would trust it after an edit within the same second.
                Path(cache_from_source(path)).unlink()
        return root

    def _copy(self) -> Path:
        root = _scratch() / f"{self.module}-{self.version:x}"
        for module, (path, text) in self.files.items():
            stem = root.joinpath(*module.split("."))
            is_package = Path(path).parts[-2:] == (stem.name, "__init__.py")
            copy = stem / "__init__.py" if is_package else Path(f"{stem}.py")
            if not copy.exists():
                copy.parent.mkdir(parents=True, exist_ok=True)
                copy.write_text(text, encoding=detect_encoding(BytesIO(text.encode()).readline)[0])
        return root

    @contextmanager
    def _own_numba_cache(self) -> Iterator[None]:
        """Numba's cache misses an edit to a callee in another file, so each version has its own."""
        if not any("numba" in text for _, text in self.files.values()):
            yield
            return
        config = import_module("numba").config
        usual = config.CACHE_DIR
        config.CACHE_DIR = str(Path(usual or user_cache_path("gms"), "own", f"{self.version:x}"))
        try:
            yield
        finally:
            config.CACHE_DIR = usual

    def _is_installed_here(self) -> bool:
        """An installed package may need its real name, and files other than its source."""
        path, _ = self.files[self.module]
        try:
            return is_installed(path) and self == of_module(self.module, self.name)
        except InputError:
            return False


def named_source(reference: str, folder: Path) -> SourceFiles:
    """The code of `FILE.py:FUNCTION` or `MODULE:FUNCTION`, from `folder`."""
    path, name = split_reference(reference, folder)
    if path.suffix.lower() != ".py":
        return of_module(path.name, name, path.parent)
    if not path.is_file():
        beside = [each.name for each in path.parent.glob("*.py")]
        hint = suggest(path.name, beside) if beside else "Check the path."
        raise refusal(str(path), "No such file.", hint)
    module = path.stem.replace(".", "_")
    if module in (*sys.stdlib_module_names, *OUR_PACKAGES, "__main__", "__init__"):
        module += "_"  # A method in random.py must not take the place of Python's own module.
    return SourceFiles(module, name, _gather(path.absolute().parent, module, path.absolute()))


def of_module(module: str, name: str, folder: Path | None = None) -> SourceFiles:
    """The module is taken from `folder`, or else from wherever Python would import it."""
    top = top_of(module)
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
    if (root := _root_of(path, module)) is None or module == "__main__":
        return None
    return SourceFiles(module, name, _gather(root, module, path))


def reachable_files(files: Iterable[Path], codes: Iterable[CodeType]) -> set[Path]:
    """These files, and all of the user's that they or the `codes` import, directly or not."""
    loose = [_Imports(code, Path.cwd()) for code in codes]
    sure = _follow_imports([*files, *(path for each in loose for path in each.stated())], {})
    # A guess leads to no further guess, or it could spread over the whole disk.
    asking = [*loose, *filter(None, sure.values())]
    return set(_follow_imports([path for each in asking for path in each.guessed()], sure))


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


def _root_of(path: Path, module: str) -> Path | None:
    return next((each for each in path.parents if _path_of(each, module) == path), None)


@cache
def _scratch() -> Path:
    """It is removed when this process ends."""
    from gms.scratch import remove_abandoned_folders, scratch_folder  # Few commands need these.

    remove_abandoned_folders()  # On a cluster's node, nothing else would.
    atexit.register((stack := ExitStack()).close)
    return stack.enter_context(scratch_folder())


def _gather(root: Path, module: str, path: Path) -> Files:
    """The module, and every module under `root` that it imports, directly or not."""
    files: Files = {}
    waiting, size = [(module, path)], 0
    # Beside an installed package stand all the others, which are not the user's own.
    only = top_of(module) if is_installed(root) else None
    for key, source in waiting:
        if key in files:
            continue
        if (size := size + source.stat().st_size) > MAX_SOURCE_BYTES:
            problem = f"The function's files pass the limit of {MAX_SOURCE_BYTES // 10**6} MB."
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
                yield from () if is_installed(folder.absolute()) else folder.glob("*.py")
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
        if path not in found and not is_installed(path):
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
    return [place for place in places if not is_installed(place)]


def _files_below(place: Path, parts: list[str]) -> Iterator[Path]:
    """The files that may hold the module at `place`, and each one on the way down from it."""
    for count in range(len(parts) + 1):
        stem = place.joinpath(*parts[:count])
        yield from (Path(f"{stem}{end}") for end in ("/__init__.py", ".py", *EXTENSION_SUFFIXES))
