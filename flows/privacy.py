"""Keeping files that hold secrets from the machine's other accounts."""

import stat
from contextlib import suppress
from pathlib import Path

_GROUP_AND_OTHERS = stat.S_IRWXG | stat.S_IRWXO


def is_private(path: Path) -> bool:
    return not path.stat().st_mode & _GROUP_AND_OTHERS


def make_private(path: Path) -> None:
    """Does nothing to a file that is missing, or whose permissions this account cannot change."""
    with suppress(OSError):
        path.chmod(stat.S_IMODE(path.stat().st_mode) & ~_GROUP_AND_OTHERS)
