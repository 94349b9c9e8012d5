"""Which files of the user's some code can import, wherever they are. Libraries are not followed."""

import dis
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from importlib.machinery import EXTENSION_SUFFIXES
from os.path import isdir, isfile  # Path's own tests raise on a text too long to be a path.
from pathlib import Path
from types import CodeType

OUR_PACKAGES = ("gms", "gms_flows")
_STANDARD_LIBRARY = sysconfig.get_path("stdlib")
_IMPORTS_BY_NAME = {"import_module", "__import__", "run_module"}
_RUNS_A_FILE = {"spec_from_file_location", "SourceFileLoader", "run_path", "exec"}


def is_installed(path: str | Path) -> bool:
    """An editable install stays in the user's own folder, and so does not count."""
    in_packages = {"site-packages", "dist-packages"} & set(Path(path).parts)
    return bool(in_packages) or Path(path).is_relative_to(_STANDARD_LIBRARY)


def users_file(module: object) -> Path | None:
    """None for a library, for gms, and for the script or notebook that is running."""
    name, path = (getattr(module, "__dict__", {}).get(key) for key in ("__name__", "__file__"))
    if not path or str(name).partition(".")[0] in (*OUR_PACKAGES, "__main__") or is_installed(path):
        return None
    return Path(path)


def nested(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of every function and class within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def names_in(code: CodeType) -> set[str]:
    """The globals and attributes that the code uses."""
    return {name for each in nested(code) for name in each.co_names}


def texts_in(code: CodeType) -> set[str]:
    return {text for each in nested(code) for text in each.co_consts if isinstance(text, str)}


@lru_cache(maxsize=1024)
def imports_in(code: CodeType) -> list[tuple[int, list[str]]]:
    """The leading dots and the parts of each imported name that may be a module."""
    found = []
    for each in nested(code):
        steps = [step for step in dis.get_instructions(each) if step.opname != "EXTENDED_ARG"]
        for dots, members, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                for member in members.argval or [""]:
                    found.append((dots.argval, [*filter(None, [*step.argval.split("."), member])]))
    return found


def reachable_files(files: Iterable[Path], codes: Iterable[CodeType]) -> set[Path]:
    """These files, and all of the user's that they or the `codes` import, directly or not."""
    loose = [_Imports(code, Path.cwd()) for code in codes]
    sure = _closure([*files, *(path for each in loose for path in each.stated())], {})
    # A guess leads to no further guess, or it could spread over the whole disk.
    asking = [*loose, *filter(None, sure.values())]
    return set(_closure([path for each in asking for path in each.guessed()], sure))


def _closure(waiting: list[Path], known: "_Found") -> "_Found":
    found = dict(known)
    for path in (each.resolve() for each in waiting if isfile(each)):  # noqa: PTH113
        if path not in found and not is_installed(path):
            found[path] = None
            with suppress(OSError, SyntaxError, ValueError):  # Such a file imports nothing.
                code = compile(path.read_bytes(), path, "exec", dont_inherit=True)
                found[path] = imports = _Imports(code, path.parent)
                waiting += imports.stated()
    return found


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
        for dots, parts in imports_in(self._code):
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
