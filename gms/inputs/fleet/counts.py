"""Rows that stand for several like units."""

import numpy as np

from gms.inputs.options import ignoring, setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import Columns, named_column
from gms.inputs.tables.fields import CAPACITY, PLANT_KEYS
from gms.inputs.tables.grid import has_no_value
from gms.inputs.tables.headers import keys_of, parse_header, vocabulary
from gms.inputs.tables.numbers import holds_numbers, peek_numbers, read_numbers
from gms.inputs.tables.quantities import Floats
from gms.inputs.tables.table import Table

_COUNT_KEYS = vocabulary("count units nunits numunits quantity qty multiplicity anzahl number n")
_THINGS = r"(units|sets|machines|gens|generators|turbines|blocks|engines)"
_COUNT_HEADER = (
    rf"^(number|n[orb]?|num|count|qty|total|installed|existing) (of )?(\w+ )?{_THINGS}$"
    r"|^(units?|generators?) (count|qty|quantity|installed)$"
    rf"|^(?!blocks){_THINGS}$"  # Alone, `Blocks` may hold their names.
)
_OF_A_WHOLE_PLANT = r"total|aggregate|plant|station|site|installed|existing|combined|\ball\b"


def count_column(table: Table, columns: Columns, state: ReadingState) -> int | None:
    if (column := named_column(table.headers, "count", state)) is not None:
        return column
    return next((column for column in columns.spare() if is_count(table, column)), None)


def is_count(table: Table, column: int) -> bool:
    """Under a bare `Number` or `N`, figures that all differ are more likely the rows' own."""
    keys, cells = keys_of(table.headers[column]), table.columns[column]
    is_serial = bool(keys & {"number", "n"}) and len(set(cells)) == len(cells)
    if (
        not (keys & _COUNT_KEYS or parse_header(table.headers[column]).says(_COUNT_HEADER))
        or is_serial
    ):
        return False
    return holds_numbers(table, column) or any(map(has_no_value, cells))


def read_counts(table: Table, column: int, things: str, most: int, state: ReadingState) -> Floats:
    """1 for an empty cell, and for one that is at fault."""
    counts = np.nan_to_num(read_numbers(table, column, state).values, nan=1)
    for row in np.flatnonzero((counts < 0) | (counts > most) | (counts % 1 > 0)).tolist():
        problem = f"{table.shown(row, column)} is not a count of {things}."
        hint = f"Give a whole number up to {most:,}, or {ignoring(table.headers[column])}."
        state.fault(table.where(row), problem, hint)
        counts[row] = 1
    return counts


def is_per_row(
    table: Table, columns: Columns, column: int, row: int | None, state: ReadingState
) -> bool | None:
    """Whether a capacity is that of all the row's units together. None if that is not known.

    `row` is one of several firm units, where there is such a row.
    """
    if state.options.capacity_per:
        state.used_options.add(("capacity_per", ""))
        return state.options.capacity_per == "row"
    rivals = columns.rivals.get(CAPACITY.name, ())
    headers = [parse_header(table.headers[each]) for each in rivals]
    if all(header.says(r"\b(unit|each)\b") for header in headers) and headers:
        return False
    is_plant = "unit" in columns.of and (
        keys_of(table.headers[columns.of["unit"]]) & PLANT_KEYS
        or parse_header(table.texts(columns.of["unit"])[row or 0]).says(r"station|\bplant\b")
    )
    is_doubtful = not headers or any(header.says(_OF_A_WHOLE_PLANT) for header in headers)
    if rivals and row is not None:
        is_doubtful |= _is_split_elsewhere(table, columns, column, row, state)
    if table.headers[column] != "count":
        is_doubtful |= bool(is_plant) or any(header.says("nameplate|regist") for header in headers)
        is_doubtful |= not parse_header(table.headers[column]).says("unit|count|q[a-z]*ty")
    if is_doubtful and row is not None:
        problem = (
            f"With {table.shown(row, column)}, the capacity could be each unit's or the row's."
        )
        state.fault(table.where(row), problem, f"Give {setting('capacity_per')}.")
    return None if is_doubtful else False


def _is_split_elsewhere(
    table: Table, columns: Columns, count: int, row: int, state: ReadingState
) -> bool:
    """Whether another column has the capacity divided by the count."""

    def value(column: int) -> float:
        return float(peek_numbers(table, column, state)[row])

    each_mw = value(columns.of[CAPACITY.name]) / value(count)
    return any(
        parse_header(table.headers[column]).says(r"size|\b(unit|each)\b")
        and np.isclose(value(column), each_mw, 0.02)
        for column in columns.spare()
    )
