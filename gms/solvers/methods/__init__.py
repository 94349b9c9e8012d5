"""A file for each built-in method, and the way from what a user calls a method to its `Method`."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from gms.errors import refusal, suggest
from gms.own_code import is_reference, placing_faults
from gms.own_code.imports import Loaded
from gms.registry import GIVEN_METHOD, METHODS
from gms.solvers.method import Method, OwnCode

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
    if not is_reference(method):
        nearest = suggest(method, [*METHODS, GIVEN_METHOD])
        hint = _OWN if {".", ":"} & set(method) else f"{nearest} {_OWN}"
        raise refusal(where, f"There is no method '{method}'.", hint)
    from gms.own_code.sources import named_source

    with placing_faults(where):
        return carried_method(named_source(method, folder))


def find_portable(method: object, where: str, folder: Path) -> Method:
    """As `find_method`, but a user's method gets the version under which its trials are stored."""
    if not (callable(method) or is_reference(method)):
        return find_method(method, where, folder)
    from gms.own_code.sources import named_source
    from gms.own_code.versions import version_function, version_source
    from gms.solvers.own import RUNNER_VERSION

    with placing_faults(where):
        if callable(method):
            return carried_method(
                version_function(method, find_method(method).name, RUNNER_VERSION)
            )
        return _loaded_method(*version_source(named_source(str(method), folder), RUNNER_VERSION))


@lru_cache(maxsize=64)
def carried_method(code: OwnCode) -> Method:
    return _loaded_method(code, code.load())


def _loaded_method(code: OwnCode, loaded: Loaded) -> Method:
    from gms.solvers.own import own_method

    method = own_method(loaded.function, code=code)

    def run(*arguments: Any) -> None:
        with loaded.active():
            method.run(*arguments)

    return replace(method, run=run)
