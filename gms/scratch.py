"""Temporary folders that a later process can clear away, if their own is killed."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir

from filelock import FileLock

_PREFIX = ".gms-scratch-"


@contextmanager
def scratch_folder(within: Path | None = None) -> Iterator[Path]:
    """An empty, private folder, by default in the system's temporary one."""
    with (
        TemporaryDirectory(prefix=_PREFIX, dir=within) as holder,
        FileLock(Path(holder, "lock"), thread_local=False),
    ):
        # Only once the lock is held, so that it cannot be taken for abandoned.
        (folder := Path(holder, "files")).mkdir()
        yield folder


def remove_abandoned_folders(within: Path | None = None) -> None:
    """The system frees a folder's lock however its process ends."""
    for holder in Path(within or gettempdir()).glob(f"{_PREFIX}*"):
        with suppress(OSError):  # It is in use, or another account's.
            if (holder / "files").exists():
                with FileLock(holder / "lock", blocking=False):
                    shutil.rmtree(holder)
