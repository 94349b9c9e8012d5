"""A file for each built-in method, and the way from what a user calls a method to its `Method`."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from gms.errors import InputError, refusal, suggest
from gms.registry import GIVEN_METHOD, METHODS
from gms.solvers.method import Method, OwnCode

if TYPE_CHECKING:
    from gms.solvers.own.sources import SourceFiles

_OWN = "For a method of your own, write FILE.py:FUNCTION."


def find_method(method: object, where: str = "", folder: Path = Path()) -> Method:
    """A built-in name, `FILE.py:FUNCTION` or `MODULE:FUNCTION` from `folder`, or a function."""
    if isinstance(method, Method):
        return method
    if callable(method):
        from gms.solvers.own import own_method

        return own_method(method, where)
    if not isinstance(method, str):
        raise refusal(where, f"{method!r} is not a method.", "Give its name, or a function.")
    if method in METHODS:
        return resolve_name(METHODS[method])
    if method == GIVEN_METHOD:
        raise refusal(where, f"Only a study has '{method}'.", "To score one plan, use evaluate.")
    with _placing_faults(where):
        return carried_method(_source(method, folder))


def find_portable(method: object, where: str, folder: Path) -> Method:
    """As `find_method`, but a user's method gets the version under which its trials are stored."""
    if isinstance(method, str) and method not in METHODS:
        from gms.solvers.own.versions import of_source

        with _placing_faults(where):
            return of_source(_source(method, folder))
    found = find_method(method, where, folder)
    if not callable(method):
        return found
    from gms.solvers.own.versions import of_function

    return carried_method(of_function(method, found.name, where))


@lru_cache(maxsize=64)
def carried_method(code: OwnCode) -> Method:
    from gms.solvers.own import own_method

    return own_method(code.load(), code=code)


@contextmanager
def _placing_faults(where: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        faults = (replace(f, where=", ".join(filter(None, (where, f.where)))) for f in error.faults)
        raise InputError(*faults) from error.__cause__


def _source(method: str, folder: Path) -> "SourceFiles":
    from gms.solvers.own.sources import of_file, of_module

    place, _, name = (part.strip() for part in method.rpartition(":"))
    if not (place and name.isidentifier()):
        hint = _OWN if {".", ":"} & set(method) else f"{suggest(method, METHODS)} {_OWN}"
        raise refusal("", f"There is no method '{method}'.", hint)
    if place.lower().endswith(".py") or {"/", "\\"} & set(place):
        return of_file(folder / os.path.expanduser(place.replace("\\", "/")), name)  # noqa: PTH111
    return of_module(place, name, folder)
