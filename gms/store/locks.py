"""Locks between the processes and threads that share a store. The system frees them on a kill."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Literal

LockName = Literal["files", "rows", "runs", "scenarios", "compaction", "database"]
"""`files` is shared by those who read parquet files, and held alone by one who removes some.

`rows` is shared by studies and merges, which count on the rows that they find, and held alone by
one who removes some.
"""


@contextmanager
def exclusive(root: Path, name: LockName, wait: bool = True) -> Iterator[bool]:
    """Gives whether the lock is held, which it always is after waiting."""
    (root / ".locks").mkdir(exist_ok=True)
    with (root / ".locks" / name).open("ab") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except BlockingIOError:
            held = False
        else:
            held = True
        yield held


@contextmanager
def keeping_rows(root: Path) -> Iterator[None]:
    (root / ".locks").mkdir(parents=True, exist_ok=True)
    with (root / ".locks" / "rows").open("a+b") as file:
        fcntl.flock(file, fcntl.LOCK_SH)
        yield


@contextmanager
def reading(root: Path) -> Iterator[None]:
    """Keeps compaction from removing files. Writes nothing, so it suits a read-only disk."""
    with ExitStack() as stack:
        with suppress(OSError):  # a copy may lack the lock's file, and a disk may lack locks
            descriptor = os.open(root / ".locks" / "files", os.O_RDONLY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_SH)
        yield
