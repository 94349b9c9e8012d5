"""Columns of megawatts, durations and week numbers, in the model's units."""

import math
import re
from collections.abc import Mapping
from datetime import date

import numpy as np
from numpy.typing import NDArray

from gms.inputs.options import setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.dates import serial_text, settle_dates, split_date, tidy_time
from gms.inputs.tables.grid import Percentage
from gms.inputs.tables.headers import parse_header, unit_name
from gms.inputs.tables.noted_units import noted_unit
from gms.inputs.tables.numbers import is_empty, plain_whole, read_numbers
from gms.inputs.tables.table import Table
from gms.words import quoted

Floats = NDArray[np.float64]

_WEEK = re.compile(r"(?:(?:week|wk|kw|cw|w)\.? ?)?([-+]?\d{1,9})(?:[.,]0+)?")


def read_scaled(
    table: Table,
    column: int,
    scales: Mapping[str, float | Floats],
    default_unit: str,
    state: ReadingState,
    unit: str = "",
    topic: str = "capacity_unit",
) -> Floats:
    """The column in `default_unit`.

    A cell's own unit comes first, then `unit`, then that of the header, and last a note on `topic`.
    """
    header = table.headers[column]
    unit = unit or parse_header(header).unit
    if unit not in scales:
        unit = (
            noted_unit(table, column, scales.keys() - {"%", "fraction"}, topic, state)
            or default_unit
        )
    if unit != default_unit:
        units = f"from {unit_name(unit)} to {unit_name(default_unit)}"
        state.note(table.source, f"converted {quoted(header)} {units}")
    numbers = read_numbers(table, column, state)
    factors = np.full(len(table), scales[unit])
    for row, own_unit in numbers.units.items():
        factors[row] = np.broadcast_to(scales.get(own_unit, math.nan), len(table))[row]
        if own_unit not in scales:
            problem = f"{quoted(table.columns[column][row])} does not suit {quoted(header)}."
            state.fault(table.where(row), problem, f"Give it in {unit_name(default_unit)}.")
    if "fraction" in scales:
        shares = [r for r, cell in enumerate(table.columns[column]) if isinstance(cell, Percentage)]
        factors[shares] = np.broadcast_to(scales["fraction"], len(table))[shares]
    return np.round(np.clip(numbers.values, -1e15, 1e15) * factors / scales[default_unit], 9)


def read_week_numbers(
    table: Table, column: int, start_date: date | None, state: ReadingState
) -> list[int | None]:
    """Week numbers. A date stands for the week that holds it. None where empty or at fault."""
    header = quoted(table.headers[column])
    weeks: list[int | None] = [None] * len(table)
    dated: dict[int, str] = {}
    for row, text in enumerate(map(tidy_time, table.texts(column))):
        number = _WEEK.fullmatch(plain_whole(text))
        if found := split_date((number and serial_text(int(number[1]))) or text):
            dated[row] = found[0]
        elif number:
            weeks[row] = int(number[1])
        elif not is_empty(text):
            problem = f"{table.shown(row, column)} is not a week."
            state.fault(table.where(row), problem, "Give a whole week number, or a date.")
    if dated and start_date is None and not state.load_is_unread:
        problem = f"{header} holds dates, but the load does not say when week 1 begins."
        mend = f"Give week numbers, or {setting('start_date', 'YYYY-MM-DD')}."
        state.fault(table.where(min(dated)), problem, mend)
    elif dated and start_date is not None:
        places = {text: table.where(row) for row, text in reversed(dated.items())}
        days = settle_dates(list(dated.values()), places.__getitem__, table.source, state)
        for row, text in dated.items():
            weeks[row] = (days[text] - start_date).days // 7 + 1
        state.note(table.source, f"each date under {header} stands for the week that holds it")
    return weeks
