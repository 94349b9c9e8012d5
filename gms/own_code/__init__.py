"""A user's method or objective: how it is named, imported, versioned and sent to a worker.

A *reference* is `FILE.py:FUNCTION` or `MODULE:FUNCTION`. This file imports nothing slow.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from gms.errors import InputError, refusal
from gms.urls import as_path, is_url

Function = Callable[..., Any]


def name_of(function: Function) -> str:
    while isinstance(function, partial):
        function = function.func
    return getattr(function, "__name__", type(function).__name__).strip("<>")


def is_reference(text: object) -> bool:
    place, _, name = text.rpartition(":") if isinstance(text, str) else ("", "", "")
    return bool(place.strip()) and name.strip().isidentifier()


def split_reference(reference: str, folder: Path) -> tuple[Path, str]:
    """The file, or else the folder and module as one path; and the function's name."""
    place, _, name = (part.strip() for part in reference.rpartition(":"))
    if is_url(place) or is_url(folder):
        problem = "gms runs no code that is at a URL, or that a file at a URL names."
        hint = "Copy the code here, read it, and name the copy in a flag or a local file."
        raise refusal(f"{as_path(place, folder)}:{name}", problem, hint, "remote-code")
    return folder / os.path.expanduser(place.replace("\\", "/")), name  # noqa: PTH111


def located(value: Any, folder: Path) -> Any:
    """A reference that was written in `folder`, as it reads from anywhere. Other values stay."""
    if not is_reference(value):
        return value
    if is_url(folder) or is_url(value):  # It is refused if it comes to be used.
        return value if is_url(value) else f"{folder}/{value}"
    return ":".join(map(str, split_reference(value, folder.absolute())))


@contextmanager
def placing_faults(where: str) -> Iterator[None]:
    """Say where the code was named, before the place of each fault within it."""
    try:
        yield
    except InputError as error:
        faults = (replace(f, where=", ".join(filter(None, (where, f.where)))) for f in error.faults)
        raise InputError(*faults) from error.__cause__
