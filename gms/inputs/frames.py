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
            items = enumerate(value, 1)
            paths[name] = tuple(path_of(f"{name} {number}", each, state) for number, each in items)
        elif is_frame(value):
            paths[name] = path_of(name, value, state)
    state.options = replace(state.options, **paths)
    return state


def path_of(name: str, source: Any, state: ReadingState) -> Path:
    """Messages and the account name a table by this path."""
    if is_frame(source):
        state.frames[path := Path(f"{name} DataFrame")] = source
        return path
    require(name, source, str | PathLike, "a path or a pandas DataFrame")
    return Path(source)
