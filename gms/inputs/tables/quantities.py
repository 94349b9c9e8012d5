"""Columns of megawatts, durations and week numbers, in the model's units."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.grid import Percentage
from gms.inputs.tables.headers import parse_header, unit_name
from gms.inputs.tables.noted_units import noted_unit
from gms.inputs.tables.numbers import read_numbers
from gms.inputs.tables.table import Table
from gms.words import quoted

Floats = NDArray[np.float64]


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
