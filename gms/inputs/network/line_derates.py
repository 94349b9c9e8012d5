"""Maintenance that takes out only a part of a line. In the model, a line goes out whole."""

from dataclasses import replace

import numpy as np

from gms.inputs.options import ignoring, naming
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import Columns, named_column
from gms.inputs.tables.labels import POWER_IN_MW, parse_header
from gms.inputs.tables.numbers import Floats, read_scaled
from gms.inputs.tables.table import Table
from gms.model import Line
from gms.words import listed

_DERATE = r"^(maintenance pu|derate( [mgk]w| %)?)$"


def derate_column(table: Table, columns: Columns, state: ReadingState) -> int | None:
    column = named_column(table.headers, "derate_mw", state)
    if column is None and columns.of.keys() & {"maintenance_weeks", "maintenance_days"}:
        headers = {at: parse_header(table.headers[at]) for at in columns.spare()}
        column = next((at for at, header in headers.items() if header.says(_DERATE)), None)
    if column is not None:
        columns.use(column, "derate_mw")
    return column


def split_at_derates(
    lines: list[Line], table: Table, column: int, state: ReadingState
) -> tuple[list[Line], Table]:
    """Each link becomes the part that goes out, and a further one, with an empty row, that stays.

    The two fail apart and have their own names, so the user must have asked for it.
    """
    shares, header = _shares(lines, table, column, state), table.headers[column]
    rows = np.flatnonzero((shares > 0) & (shares < 1)).tolist()
    are_links = all(lines[row].reactance is None for row in rows)
    if rows and not (are_links and "derate_mw" in state.options.columns):
        problem = (
            f"{table.shown(rows[0], column)} takes out only a part, but a line goes out whole."
        )
        splitting = f"To make two links of each such row, give {naming('derate_mw', header)}"
        hint = splitting if are_links else "Give each circuit its own row"
        state.fault(
            table.where(rows[0]), problem, f"{hint}; to take all of it out, {ignoring(header)}."
        )
        return lines, table
    rests = [_part(lines[row], 1 - shares[row]) for row in rows]
    rests = [replace(rest, name=rest.name and f"{rest.name} (rest)") for rest in rests]
    if rests:
        names = listed(rest.name or f"{rest.from_bus}-{rest.to_bus}" for rest in rests)
        state.note(table.source, f"what stays in service during maintenance is a link: {names}")
    longer = table.select([*range(len(table)), *rows])
    return (
        [_part(line, shares[row]) if row in rows else line for row, line in enumerate(lines)]
        + rests,
        replace(longer, columns=[[*cells, *[""] * len(rows)] for cells in table.columns]),
    )


def _shares(lines: list[Line], table: Table, column: int, state: ReadingState) -> Floats:
    """The share of each line that goes out, or NaN for an empty cell."""
    whole_mw = np.array([line.capacity_mw or line.reverse_mw or 1 for line in lines])
    scales: dict[str, float | Floats] = {unit: mw / whole_mw for unit, mw in POWER_IN_MW.items()}
    unit = "" if parse_header(table.headers[column]).unit else "mw"
    scales |= {"fraction": 1, "%": 0.01}
    own = replace(state, account=[])
    return read_scaled(table, column, scales, "fraction", own, unit)


def _part(line: Line, share: float) -> Line:
    reverse_mw = line.reverse_mw and round(float(line.reverse_mw * share), 6)
    return replace(
        line, capacity_mw=round(float(line.capacity_mw * share), 6), reverse_mw=reverse_mw
    )
