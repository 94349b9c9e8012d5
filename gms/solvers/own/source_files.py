"""A method's code as the text of its files: its own, and those beside it that it imports.

The text is read once. It goes into the method's version, and is what every worker runs.
"""

import hashlib
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import decode_source, find_spec
from pathlib import Path
from types import CodeType

from gms.errors import InputError, refusal, suggest
from gms.solvers.own.importer import Files, import_from
from gms.solvers.own.imports import OUR_PACKAGES, imports_in, is_installed

MAX_SOURCE_BYTES = 20_000_000


@dataclass(frozen=True)
class SourceFiles:
    module: str
    name: str
    files: Files = field(repr=False, hash=False)

    @cached_property
    def version(self) -> int:
        """Not of where the files are, nor of what the method's own file is called."""
        texts = sorted(("" if key == self.module else key, t) for key, (_, t) in self.files.items())
        return int.from_bytes(hashlib.sha256(ascii(texts).encode()).digest()[:6])

    def load(self) -> Callable[..., object]:
        path = self.files[self.module][0]
        module = (
            import_module(self.module)
            if self._is_installed_here()
            else import_from(self.files, self.module)
        )
        if not callable(function := getattr(module, self.name, None)):
            own = [
                n
                for n, v in vars(module).items()
                if getattr(v, "__module__", "") == module.__name__
            ]
            hint = suggest(self.name, own) if own else "Define it there."
            raise refusal(path, f"There is no function '{self.name}'.", hint)
        return function

    def _is_installed_here(self) -> bool:
        """An installed package may need its real name, and files other than its source."""
        try:
            return is_installed(self.files[self.module][0]) and self == of_module(
                self.module, self.name
            )
        except InputError:
            return False


def of_file(path: Path, name: str) -> SourceFiles:
    if not path.is_file():
        beside = [each.name for each in path.parent.glob("*.py")]
        hint = suggest(path.name, beside) if beside else "Check the path."
        raise refusal(str(path), "No such file.", hint)
    module = path.stem.replace(".", "_")
    return SourceFiles(module, name, _gather(path.absolute().parent, module, path.absolute()))


def of_module(module: str, name: str, folder: Path | None = None) -> SourceFiles:
    """From `folder` if it is there, or else from wherever Python would import it."""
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


def _path_of(root: Path, module: str) -> Path | None:
    stem = root.joinpath(*module.split("."))
    return next(filter(Path.is_file, (stem / "__init__.py", Path(f"{stem}.py"))), None)


def _gather(root: Path, module: str, path: Path) -> Files:
    files: Files = {}
    waiting, size = [(module, path)], 0
    # Beside an installed package stand all the others, which are not the method's own.
    only = module.partition(".")[0] if is_installed(root) else None
    for key, source in waiting:
        if key in files:
            continue
        if (size := size + source.stat().st_size) > MAX_SOURCE_BYTES:
            problem = f"The method's files pass the limit of {MAX_SOURCE_BYTES // 10**6} MB."
            raise refusal(str(source), problem, "Keep data in other files than its code.")
        text, code = _parse(source)
        files[key] = (str(source), text)
        package = key.split(".") if source.name == "__init__.py" else key.split(".")[:-1]
        for dots, below in ((1, []), *imports_in(code)):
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
