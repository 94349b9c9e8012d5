"""Telling a full disk from the many errors that it causes."""

import shutil
from pathlib import Path

from gms.errors import GmsError

# Below this, the Prefect server's database fails in ways that do not name their cause.
LEAST_FREE_BYTES = 4 * 2**20


def require_space(folder: Path) -> None:
    if folder.exists() and shutil.disk_usage(folder).free < LEAST_FREE_BYTES:
        raise GmsError(
            f"The disk that holds {folder} is full. Finished trials are kept: "
            "free some space, and the same command finishes the rest."
        )
