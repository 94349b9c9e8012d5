"""Importing a method's files from their text, under a package named for that text.

So they need not be on this machine, an edit is never hidden by an earlier import, and a file called
`utils.py` takes the place of nobody else's.
"""

import builtins
import hashlib
import linecache
import re
import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from traceback import walk_tb
from types import ModuleType
from typing import Any

from gms.errors import refusal

Files = dict[str, tuple[str, str]]
"""The path and the text of each module, by its dotted name."""


def package_of(files: Files) -> str:
    return f"gms_own_{hashlib.sha256(ascii(files).encode()).hexdigest()[:12]}"


def public_name(name: str) -> str:
    """What a module that was imported here would be called anywhere else."""
    return re.sub(r"^gms_own_\w{12}\.", "", name)


def import_from(files: Files, module: str) -> ModuleType:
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
