"""Writing so that a crash or a full disk leaves the old state or the new, never a part."""

import errno
import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb

from gms.errors import GmsError

_SCRATCH_PREFIX = ".gms-partial-"
_ABANDONED_AFTER_S = 3600
_FULL_DISK = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def scratch_file(root: Path) -> Iterator[Path]:
    """A hidden name on the store's own disk, removed afterwards unless it was moved into place."""
    path = root / f"{_SCRATCH_PREFIX}{uuid.uuid4().hex}"
    try:
        yield path
    finally:
        _remove(path)


def move_into_place(scratch: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    _flush(scratch)
    scratch.replace(target)
    with suppress(OSError):  # some network disks cannot flush a folder
        _flush(target.parent)


def remove_abandoned_scratch(root: Path) -> None:
    """Clear what killed runs left. A recent file may be another study's, still being written."""
    for path in root.glob(f"{_SCRATCH_PREFIX}*"):
        with suppress(FileNotFoundError):
            if time.time() - path.stat().st_ctime > _ABANDONED_AFTER_S:
                _remove(path)


def set_aside(root: Path, path: Path) -> Path:
    """Move a file to `damaged/`, where it overwrites nothing."""
    folder = root / "damaged"
    folder.mkdir(exist_ok=True)
    name = "-".join(path.relative_to(root).parts[-2:])
    target = folder / f"{name}.damaged"
    while target.exists():
        target = folder / f"{name}.{uuid.uuid4().hex[:6]}.damaged"
    return path.rename(target)


def is_full_disk(error: Exception) -> bool:
    """Arrow and DuckDB give the system's reason only in their text."""
    return any(os.strerror(code) in str(error) for code in _FULL_DISK)


@contextmanager
def explaining_write_errors(root: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, duckdb.Error) as error:
        if is_full_disk(error):
            raise GmsError(
                f"The disk that holds {root} is full. Finished trials are kept: "
                "free some space, and the same command finishes the rest."
            ) from None
        if not isinstance(error, OSError | duckdb.IOException):
            raise
        raise GmsError(
            f"Cannot write to the store {root}: {error}. "
            "Mend that, or choose another folder with --store."
        ) from None


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)
