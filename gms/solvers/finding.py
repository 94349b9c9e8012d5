"""From what a user calls a method to the `Method`."""

import os
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from pkgutil import resolve_name

from gms.errors import InputError, refusal, suggest
from gms.registry import METHODS
from gms.solvers.method import Method, OwnCode

_OWN = "For a method of your own, write FILE.py:FUNCTION."


def find_method(method: object, where: str = "", folder: Path = Path()) -> Method:
    """A built-in name, `FILE.py:FUNCTION` or `MODULE:FUNCTION` from `folder`, or a function."""
    if isinstance(method, Method):
        return method
    if callable(method):
        from gms.solvers.own.wrapping import own_method

        return own_method(method, where)
    if not isinstance(method, str):
        raise refusal(where, f"{method!r} is not a method.", "Give its name, or a function.")
    if method in METHODS:
        return resolve_name(METHODS[method])
    place, _, name = (part.strip() for part in method.rpartition(":"))
    if not (place and name.isidentifier()):
        mend = _OWN if {".", ":"} & set(method) else f"{suggest(method, METHODS)} {_OWN}"
        raise refusal(where, f"There is no method '{method}'.", mend)
    try:
        return carried_method(_source(place, name, folder))
    except InputError as error:
        faults = (replace(f, where=", ".join(filter(None, (where, f.where)))) for f in error.faults)
        raise InputError(*faults) from error.__cause__


def find_portable(method: object, where: str, folder: Path) -> Method:
    """As `find_method`, but a function too gets a version, and code that workers can be sent."""
    found = find_method(method, where, folder)
    return carried_method(_code_of(method, found.name, where)) if callable(method) else found


@lru_cache(maxsize=64)
def carried_method(code: OwnCode) -> Method:
    from gms.solvers.own.wrapping import own_method

    return own_method(code.load(), code=code)


def _source(place: str, name: str, folder: Path) -> OwnCode:
    from gms.solvers.own.source_files import of_file, of_module

    if place.lower().endswith(".py") or {"/", "\\"} & set(place):
        return of_file(folder / os.path.expanduser(place.replace("\\", "/")), name)  # noqa: PTH111
    return of_module(place, name, folder)


def _code_of(function: Callable[..., object], name: str, where: str) -> OwnCode:
    from gms.solvers.own.pickled_function import pickled
    from gms.solvers.own.source_files import of_imported

    module = getattr(function, "__module__", "")
    is_at_top = getattr(sys.modules.get(module), name, None) is function
    return (is_at_top and of_imported(module, name)) or pickled(function, name, where)
