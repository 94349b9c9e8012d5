"""Where compiled kernels are kept.

Numba misses a change to anything that a kernel takes from another file. So the folder is named for
a hash of the whole package, less the parts that the import contracts keep away from kernels.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numba
from platformdirs import user_cache_path

PACKAGE = Path(__file__).parents[1]
FREE_OF_KERNELS = ("data", "inputs", "report", "scenarios", "sql", "store", "study")


@contextmanager
def caching(function: Callable[..., Any]) -> Iterator[bool]:
    """Point Numba at the cache. Yields whether the function may use it: the hash must cover it."""
    folder = cache_folder() if Path(function.__code__.co_filename) in _sources() else None
    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, str(folder or "")
    try:
        yield folder is not None
    finally:
        config.CACHE_DIR = usual


@cache
def cache_folder() -> Path | None:
    """None where it cannot be written."""
    digest = hashlib.sha256(b"".join(map(Path.read_bytes, _sources())))
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("gms"))
    folder = root / "kernels" / digest.hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


@cache
def _sources() -> list[Path]:
    folders = [path for path in PACKAGE.glob("*/") if path.name not in FREE_OF_KERNELS]
    return sorted([*PACKAGE.glob("*.py"), *(p for each in folders for p in each.rglob("*.py"))])
