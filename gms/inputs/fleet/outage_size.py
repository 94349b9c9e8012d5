"""The MW that an outage takes out, where it is less than the whole unit."""

import math

import numpy as np

from gms.inputs.options import ignoring, naming
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import Columns
from gms.inputs.tables.grid import Percentage
from gms.inputs.tables.headers import POWER_IN_MW, keys_of, parse_header, vocabulary
from gms.inputs.tables.numbers import holds_numbers, read_numbers
from gms.inputs.tables.quantities import Floats, read_scaled
from gms.inputs.tables.table import Table
from gms.limits import MAX_MW
from gms.words import quoted

_PLAIN_SIZES = vocabulary("capacity mw size")
_ANY_SIZE = r"\b[mgk]we?\b|%|percent|capacit|derat|reduc|curtail|availab|\bsize\b|partial"
_THE_UNITS_OWN = r"install|nominal|nameplate|rated|\bp?max|\bmin|\bunit\b|icap|cost|price|complet"
_LEAST_TELLING_MW = 10


def find_size_column(table: Table, columns: Columns, unit_mw: Floats, state: ReadingState) -> None:
    """In a list of outages, any column of MW may be the size. It is used, or asked about."""
    if columns.of.keys() & {"derate_mw", "available_mw"}:
        return
    for column in columns.spare():
        header = table.headers[column]
        words = parse_header(header)
        if not words.says(_ANY_SIZE) or words.says(_THE_UNITS_OWN) or words.unit.endswith("wh"):
            continue
        if not holds_numbers(table, column):
            continue
        sizes_mw = _in_mw(table, column, unit_mw, state.aside())
        # While a unit's own size is in doubt, so is whether this is all of it.
        partial = np.flatnonzero(np.abs(sizes_mw - unit_mw) > 1e-6)
        is_plain = keys_of(header) & _PLAIN_SIZES and not (sizes_mw > unit_mw).any()
        if partial.size and is_plain and "derate_mw" not in columns.of:
            columns.of["derate_mw"] = column
        elif partial.size:
            row = int(partial[0])
            problem = f"{table.shown(row, column)} may be the size of the outage."
            mend = (
                f"If it is what goes out, give {naming('derate_mw', header)}; if it is what stays, "
                f"{naming('available_mw', header)}; if neither, {ignoring(header)}."
            )
            state.fault(table.where(row), problem, mend)


def read_sizes(
    table: Table, columns: dict[str, int], unit_mw: Floats, state: ReadingState
) -> Floats:
    """NaN for the whole unit."""
    sizes_mw = np.full(len(table), math.nan)
    if "derate_mw" in columns:
        sizes_mw = _in_mw(table, columns["derate_mw"], unit_mw, state)
    if (column := columns.get("available_mw")) is not None:
        rest_mw = np.round(unit_mw - _in_mw(table, column, unit_mw, state), 9)
        rest_mw[unit_mw == MAX_MW] = math.nan
        for row in np.flatnonzero(np.abs(sizes_mw - rest_mw) > 0.5 + 0.01 * unit_mw)[:1].tolist():
            out = table.shown(row, columns["derate_mw"])
            problem = f"{out} and {table.shown(row, column)} do not add up to {unit_mw[row]:g} MW."
            mend = f"Correct one, or give {ignoring(table.headers[column])}."
            state.fault(table.where(row), problem, mend)
        sizes_mw = np.where(np.isnan(sizes_mw), rest_mw, sizes_mw)
    return sizes_mw


def _in_mw(table: Table, column: int, unit_mw: Floats, state: ReadingState) -> Floats:
    """From MW, or from a share of the unit."""
    scales: dict[str, float | Floats] = {**POWER_IN_MW, "%": unit_mw / 100, "fraction": unit_mw}
    header, cells = table.headers[column], table.columns[column]
    unit = parse_header(header).unit
    values_mw = read_scaled(table, column, scales, "mw", state)
    numbers = read_numbers(table, column, state.aside())
    bare = numbers.values.copy()
    bare[list(numbers.units)] = math.nan
    for row, cell in enumerate(cells):
        if isinstance(cell, Percentage):
            values_mw[row], bare[row] = round(cell * unit_mw[row], 9), math.nan
    rows = np.flatnonzero((bare > 0) & (unit_mw > _LEAST_TELLING_MW))
    if not unit and rows.size and np.nanmax(bare) <= 1:
        problem = f"{table.shown(rows[0], column)} could be MW, or a share of the unit."
        mend = f"Call the column {quoted(f'{header} (MW)')} or {quoted(f'{header} (fraction)')}."
        state.fault(table.where(rows[0]), problem, f"{mend} If it is neither: {ignoring(header)}.")
    return values_mw
