"""The paths that users give, and the hashes of their files."""

import glob
import hashlib
import os
import re
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

from gms.errors import refusal
from gms.urls import Url, as_path, is_url


def local_path(path: str | os.PathLike[str], where: str) -> Path:
    """Expand `~`, and refuse a URL, which would otherwise become a folder named for its scheme."""
    if is_url(path):
        problem = "This is a URL, which only an input or a mirror can be."
        raise refusal(where, problem, "Give a path on this machine, or on a disk that it mounts.")
    return Path(os.path.expanduser(path))  # noqa: PTH111 - Path's raises for an unknown user


def recordable(given: str, where: str, folder: Path = Path()) -> Path:
    """An absolute path, or a URL with no secret, which another process can use as it stands."""
    if not given.strip():
        raise refusal(where, "It is empty.", "Give a path or a URL.")
    path = as_path(os.path.expanduser(given), folder).absolute()  # noqa: PTH111
    if isinstance(path, Url) and path.has_secret:
        problem = "This URL has a password or a query string, which would go on record."
        hint = "Give the credentials in the environment, or in the service's own settings."
        raise refusal(where, problem, hint, "secret-in-url")
    return path


def matches(pattern: str, folder: Path) -> list[Path]:
    """What a pattern finds from the folder. One that was written on Windows has backslashes."""
    pattern = os.path.expanduser(pattern.replace("\\", "/"))  # noqa: PTH111
    if not isinstance(path := as_path(pattern, folder), Url):
        pattern = str(path) if is_url(pattern) else pattern  # as file:// begins a local one
        return [as_path(each, folder) for each in glob.glob(pattern, root_dir=folder)]  # noqa: PTH207
    if not re.search(r"[*?\[]", str(path)) or len(path.parts) <= 2:
        return [path] if path.exists() else []
    found = (each for above in matches(str(path.parent), folder) for each in above.glob(path.name))
    return [each for each in found if path.name.startswith(".") or not each.name.startswith(".")]


def with_latest(value: Any, folder: Path, where: str, is_folder: bool = False) -> Any:
    """The value of a key for files, with each `{ latest = "pattern" }` as its last match by name.

    Numbers in names go by their size, so v10 follows v9. A pattern with no match stays as a path,
    so that only the case that reads it fails.
    """
    if isinstance(value, list | tuple):
        return [with_latest(each, folder, where) for each in value]
    if not isinstance(value, dict):
        return value
    if list(value) != ["latest"] or not (isinstance(pattern := value["latest"], str) and pattern):
        hint = 'Give a path in quotes, or write { latest = "forecasts/*.csv" }.'
        raise refusal(where, "This table names no file.", hint, "bad-latest")
    # Excel keeps a lock file beside an open workbook, whose name would come last.
    found = [path for path in matches(pattern, folder) if not path.name.startswith("~$")]
    found.sort(key=_name_order, reverse=True)
    fitting = (path for path in found if path.is_dir() == is_folder)
    return str(next(chain(fitting, found), as_path(pattern, folder)))


def _name_order(path: Path) -> list[str]:
    """A name comes before its longer forms, as a.csv does before a-2.csv."""
    padded = re.sub(r"\d+", lambda digits: digits[0].zfill(30), str(path.with_suffix("")))
    return [padded.casefold(), str(path)]


def file_hash(path: Path) -> str:
    """The file's SHA-256. It is empty for anything but a file that can be read."""
    with suppress(OSError):
        if path.is_file():  # Opening a pipe would block.
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return ""
