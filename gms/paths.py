"""The paths that users give, and the hashes of their files."""

import hashlib
import os
import re
from contextlib import suppress
from pathlib import Path

from gms.errors import refusal

# `Path` makes one slash of a URL's two. A single letter is a drive, and fsspec chains with "::".
_URL = re.compile(r"\s*([A-Za-z][\w+.:-]+):(?:[/\\]|$)")


def local_path(path: str | os.PathLike[str], where: str) -> Path:
    """Expand `~`, and refuse a URL, which would otherwise become a folder named for its scheme."""
    if url := _URL.match(os.fspath(path)):
        problem = f"{url[1]}:// begins a URL, and URLs are not yet supported."
        raise refusal(where, problem, "Give a path on this machine, or on a disk that it mounts.")
    return Path(os.path.expanduser(path))  # noqa: PTH111 - Path's raises for an unknown user


def file_hash(path: Path) -> str:
    """The file's SHA-256. It is empty for anything but a file that can be read."""
    with suppress(OSError):
        if path.is_file():  # Opening a pipe would block.
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return ""
