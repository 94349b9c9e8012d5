"""How kernels are compiled and cached.

Kernels release the GIL and allocate nothing, so they need no reference counting, which would
otherwise cost more than a move does. Their callers pass in all working space.
"""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]
_KERNEL_IMPORT = re.compile(
    r"^from gms\.((?:kernels|objectives|solvers)\.[\w.]+) import", re.MULTILINE
)

OPTIONS: Any = {"nogil": True, "_nrt": False, "error_model": "numpy"}
KERNEL_OPTIONS: Any = {**OPTIONS, "no_cfunc_wrapper": True}
INNER_OPTIONS: Any = {**KERNEL_OPTIONS, "no_cpython_wrapper": True}


def inline(function: Function) -> Function:
    """A part of other kernels, merged into each caller."""
    return cast(Function, numba.njit(forceinline=True, **INNER_OPTIONS)(function))


def vectorised(function: Function) -> Function:
    """A part of other kernels whose sums may be reordered, so that they use vector registers."""
    return cast(Function, numba.njit(fastmath={"reassoc"}, **INNER_OPTIONS)(function))


def subroutine(function: Function) -> Function:
    """A part of other kernels that is too large or too rare to merge into them."""
    return cast(Function, numba.njit(**INNER_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """An entry point from Python, cached on disk where a folder is writable."""
    compiled = numba.njit(**KERNEL_OPTIONS)(function)
    with caching(function) as can_cache:
        if can_cache:
            compiled.enable_caching()
    return cast(Function, compiled)


@contextmanager
def caching(function: Callable[..., Any]) -> Iterator[bool]:
    """Point Numba at the function's cache folder. Yields whether it has one."""
    folder = _cache_folder(Path(function.__code__.co_filename))
    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, str(folder or "")
    try:
        yield folder is not None
    finally:
        config.CACHE_DIR = usual


@cache
def _cache_folder(source: Path) -> Path | None:
    """Numba misses changes to kernels in other files, so their hash goes in the folder's name."""
    sources = [source]
    digest = hashlib.sha256()
    for path in sources:
        text = path.read_text(encoding="utf-8")
        digest.update(text.encode())
        for module in _KERNEL_IMPORT.findall(text):
            if (imported := _PACKAGE / f"{module.replace('.', '/')}.py") not in sources:
                sources.append(imported)
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("gms"))
    folder = root / "kernels" / digest.hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder
