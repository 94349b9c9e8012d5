"""Ordinary imports of a user's modules, which hold only while that user's function is in use.

The modules have their real names, and their folder is on the path, so Numba's cache and a `spawn`
pool find them as they would anywhere. Between uses they are put aside. So an earlier import never
hides an edit, one function's `utils.py` is not another's, and the caller's imports are kept.
"""

import sys
import sysconfig
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from functools import cache
from importlib import invalidate_caches
from pathlib import Path
from traceback import walk_tb
from types import ModuleType

from gms.own_code import Function

OUR_PACKAGES = ("gms", "gms_flows")
_STANDARD_LIBRARY = sysconfig.get_path("stdlib")

# Held while Python's modules are exchanged. Hold it throughout a short call, to keep others' out.
IMPORTS_LOCK = threading.RLock()


class Loaded:
    """A function that is ready to be called, within `active`."""

    def __init__(
        self, load: Callable[[], Function], folder: Path | None = None, tops: Iterable[str] = ()
    ):
        """With a `folder`, `load` imports from it afresh. `tops` are the top-level names there."""
        self._tops, self._folders = set[str](), [str(folder)] if folder else []
        self._modules: dict[str, ModuleType] = {}
        self._hidden: dict[str, ModuleType] = {}
        self._uses = 0
        with IMPORTS_LOCK, redirect_stdout(sys.stderr):  # What it prints is no part of a result.
            self.function = self._import_afresh(load, tops) if folder else load()

    def _import_afresh(self, load: Callable[[], Function], tops: Iterable[str]) -> Function:
        self._tops = {*tops, *_users_tops()}
        with self.active():
            path = list(sys.path)
            try:
                invalidate_caches()
                return load()
            finally:
                self._tops = {*tops, *_users_tops()}
                self._folders += [each for each in sys.path if each not in path]

    @contextmanager
    def active(self) -> Iterator[None]:
        """Threads may be within it side by side."""
        with IMPORTS_LOCK:
            self._uses += 1
            if self._uses == 1:
                self._hidden = self._exchange(self._modules)
                sys.path[:0] = self._folders
        try:
            yield
        finally:
            with IMPORTS_LOCK:
                self._uses -= 1
                if not self._uses:
                    self._modules = self._exchange(self._hidden) | self._modules
                    for folder in self._folders:
                        with suppress(ValueError):
                            sys.path.remove(folder)

    def _exchange(self, incoming: dict[str, ModuleType]) -> dict[str, ModuleType]:
        names = [name for name in list(sys.modules) if top_of(name) in self._tops]
        outgoing = {name: sys.modules.pop(name) for name in names}
        sys.modules.update(incoming)
        return outgoing


def top_of(module: str) -> str:
    return module.partition(".")[0]


def users_file(module: object) -> Path | None:
    """None for a library, for gms, and for the script or notebook that is running."""
    name, path = (getattr(module, "__dict__", {}).get(key) for key in ("__name__", "__file__"))
    if not path or top_of(str(name)) in (*OUR_PACKAGES, "__main__", "__mp_main__"):
        return None
    return None if is_installed(path) else Path(path)


@cache
def is_installed(path: str | Path) -> bool:
    """An editable install stays in the user's own folder, and so does not count."""
    in_packages = {"site-packages", "dist-packages"} & set(Path(path).parts)
    return bool(in_packages) or Path(path).is_relative_to(_STANDARD_LIBRARY)


def place_of(error: BaseException) -> str:
    """The last line of the user's own code that the error came through, if any."""
    frames = reversed(list(walk_tb(error.__traceback__)))
    for frame, line in frames:
        path, module = frame.f_code.co_filename, frame.f_globals.get("__name__", "")
        is_library = is_installed(path) or path.startswith("<frozen")
        if not is_library and top_of(module) not in OUR_PACKAGES:
            return f"{path}, line {line}"
    return ""


def _users_tops() -> set[str]:
    """Compiled modules cannot be imported twice, so a package that has one is left out."""
    files = {
        name: file for name, module in sys.modules.copy().items() if (file := users_file(module))
    }
    compiled = {top_of(name) for name, file in files.items() if file.suffix != ".py"}
    return set(map(top_of, files)) - compiled
