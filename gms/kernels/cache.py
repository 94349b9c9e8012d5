"""Where compiled kernels are kept."""

import hashlib
import os
import pickle
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.serialize import dumps
from platformdirs import user_cache_path


class _Checksummed(CompileResultCacheImpl):
    """A hole in machine code would load without complaint, and crash when it ran."""

    def reduce(self, cres: Any) -> tuple[int, bytes]:
        content = dumps(super().reduce(cres))
        return zlib.crc32(content), content

    def rebuild(self, target_context: Any, payload: tuple[int, bytes]) -> Any:
        checksum, content = payload
        if zlib.crc32(content) != checksum:
            raise ValueError("The checksum is wrong.")
        return super().rebuild(target_context, pickle.loads(content))


class _CheckedCache(FunctionCache):
    _impl_class: Any = _Checksummed

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # Unpickling damaged bytes can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # A full disk, or a damaged index that could not be replaced.
            super().save_overload(sig, data)


def use_checked_cache(compiled: Any, function: Callable[..., Any]) -> None:
    """In place of Numba's `enable_caching`, which offers no choice of cache."""
    compiled._cache = _CheckedCache(function)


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
