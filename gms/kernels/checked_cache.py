"""Numba's cache, but a file that is damaged, or cannot be written, only costs a compilation.

Numba does not flush what it writes, so a power cut can leave a file empty, short or with a hole.
"""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.serialize import dumps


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
