"""pandas tables in place of files."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from gms.inputs.options import OPTIONS, ReadOptions, given, is_frame, tidy
from gms.inputs.reading_state import ReadingState
from gms.model.coercion import require


def begin_reading(options: ReadOptions | None) -> ReadingState:
    """The options checked, with a stand-in path for each table that they hold."""
    require("options", options, ReadOptions | None, "a gms.ReadOptions")
    state = ReadingState(tidy(options or ReadOptions()))
    paths: dict[str, Any] = {}
    for name, value in given(state.options).items():
        if OPTIONS[name].is_file and isinstance(value, tuple):
            paths[name] = tuple(paths_of(name, value, state))
        elif is_frame(value):
            paths[name] = path_of(name, value, state)
    state.options = replace(state.options, **paths)
    return state


def paths_of(name: str, sources: Any, state: ReadingState) -> list[Path]:
    if not isinstance(sources, list | tuple) or not sources:
        return [path_of(name, sources, state)]
    return [path_of(f"{name} {number}", each, state) for number, each in enumerate(sources, 1)]


def path_of(name: str, source: Any, state: ReadingState) -> Path:
    """Messages and the account name a table by this path."""
    if is_frame(source):
        state.frames[path := Path(f"{name} DataFrame")] = source
        return path
    require(name, source, str | PathLike, "a path or a pandas DataFrame")
    return Path(source)
