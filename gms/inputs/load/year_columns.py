"""A load or profile file with columns for each weather year."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from gms.inputs.load.candidates import is_plainly_load
from gms.inputs.load.capacity_factors import FACTOR_WORDS, capacity_keys
from gms.inputs.load.column_words import LOAD_WORDS, NOT_POWER_WORDS, SUPPLY_WORDS, VARIANT_WORDS
from gms.inputs.load.plants import Plants
from gms.inputs.load.series_file import TimedTable
from gms.inputs.load.year_names import year_tokens
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import is_ignored
from gms.inputs.tables.labels import parse_header, same_name, unit_name
from gms.inputs.tables.numbers import holds_numbers, is_empty
from gms.inputs.tables.table import Table
from gms.notices import Fault
from gms.words import quoted

YearColumns = dict[str, dict[int, str]]
"""For each year, its columns, and their headers without its name."""


def year_columns(
    table: Table,
    taken: set[int],
    is_load: bool,
    by_words: bool,
    plants: Plants,
    state: ReadingState,
) -> YearColumns:
    """Empty unless the headers name several years of what is wanted."""
    free = [
        column
        for column, header in enumerate(table.headers)
        if column not in taken
        and not (is_ignored(header, state) or plants.named(header))
        and holds_numbers(table, column)
    ]
    tokens = year_tokens([table.headers[column] for column in free], by_words)
    split = {free[at]: (year, _header(rest, table, is_load)) for at, (year, rest) in tokens.items()}
    wanted = (state.options.load_column if is_load else state.options.subtract_column) or ()
    named = [c for c in free if any(same_name(name, table.headers[c]) for name in wanted)]
    if kept := {split[column][0] for column in named if column in split}:
        split = {column: each for column, each in split.items() if each[0] in kept}
    elif not any(same_name(name, rest) for name in wanted for _, rest in split.values()) and (
        named or not any(_could_be_wanted(rest, is_load) for _, rest in split.values())
    ):
        return {}
    years: YearColumns = {}
    for column, (year, rest) in split.items():
        known = next((name for name in years if name.casefold() == year.casefold()), year)
        years.setdefault(known, {})[column] = rest
    return years


def a_year_each(table: Table, names: list[str], is_load: bool) -> YearColumns:
    return {
        name: {table.headers.index(name): _header(unit_name(_unit(name)), table, is_load)}
        for name in names
    }


def left_out(timed: TimedTable, years: YearColumns) -> list[int]:
    """The years that were not chosen, and figures over all years, such as their mean."""
    headers, own = timed.table.headers, {c for columns in years.values() for c in columns}
    free = [column for column in range(len(headers)) if column not in timed.taken]
    named = {free[at] for at in year_tokens([headers[column] for column in free])}
    return [
        column
        for column in free
        if column not in own
        and (column in named or _is_summary(headers[column]))
        and holds_numbers(timed.table, column)
    ]


def empty_years(table: Table) -> list[str]:
    named = year_tokens(table.headers)
    return [table.headers[column] for column in named if all(map(is_empty, table.columns[column]))]


def as_written(fault: Fault, table: Table, own: dict[int, str]) -> Fault:
    """A cell's fault, under the header that the file gives it."""
    problem = fault.problem
    for column, header in own.items():
        new, old = (f"under {quoted(each)}" for each in (header, table.headers[column]))
        problem = problem.replace(new, old)
    return replace(fault, problem=problem)


def one_year(
    timed: TimedTable, own: dict[int, str], hidden: set[int], is_load: bool, state: ReadingState
) -> tuple[TimedTable, ReadingState]:
    """The table as if it held only this year, and the options in terms of its new headers."""
    old = timed.table.headers

    def renamed(option: str, name: str, key: str = "") -> str | None:
        for column in hidden | own.keys():
            if same_name(name, old[column]):
                state.used_options.add((option, key or name))
                return own.get(column)
        return name

    option = "load_column" if is_load else "subtract_column"
    wanted = (renamed(option, name) for name in getattr(state.options, option) or ())
    changes = {option: tuple(filter(None, wanted))}
    profile_mw: dict[str, float] = {}
    for key, header in () if is_load else capacity_keys(timed.table.source, state):
        new = renamed("profile_mw", header, key)
        if new and not any(same_name(new, other) for other in profile_mw):
            profile_mw[key if new == header else new] = state.options.profile_mw[key]
    options = replace(state.options, profile_mw=profile_mw, **changes)  # type: ignore[arg-type]
    table = replace(timed.table, headers=[own.get(c, header) for c, header in enumerate(old)])
    timed = replace(timed, table=table, taken=timed.taken | (hidden - own.keys()))
    return _less_empty_end(timed, list(own)), replace(state, options=options)


def _less_empty_end(timed: TimedTable, columns: list[int]) -> TimedTable:
    """Where rows are only counted, the column of a leap year, or of 53 weeks, is the longer."""
    end = len(timed.table)
    if timed.stamps is None or not timed.stamps.dated:
        while end > 2 and all(is_empty(timed.table.columns[c][end - 1]) for c in columns):
            end -= 1
    return timed if end == len(timed.table) else timed.select(np.arange(end))


def _header(rest: str, table: Table, is_load: bool) -> str:
    """A profile's bare years are called after its file, so that an option can name them."""
    if parse_header(rest).key:
        return rest
    name = "load" if is_load else Path(table.source).name.split(".")[0]
    return f"{name} ({unit_name(unit)})" if (unit := _unit(rest)) else name


def _unit(header: str) -> str:
    unit = parse_header(header).unit
    return unit if unit.endswith(("w", "wh", "%")) else ""


def _could_be_wanted(name: str, is_load: bool) -> bool:
    header = parse_header(name)
    if is_load:
        return not header.has(NOT_POWER_WORDS | SUPPLY_WORDS)
    return header.says(FACTOR_WORDS) or not header.has(NOT_POWER_WORDS | LOAD_WORDS)


def _is_summary(name: str) -> bool:
    header = parse_header(name)
    is_variant = header.has(VARIANT_WORDS - {"central"}) and not header.has(SUPPLY_WORDS)
    return is_plainly_load(name) or is_variant
