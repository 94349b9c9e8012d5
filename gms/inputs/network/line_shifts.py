"""The fixed phase shifts of lines, as the MW that each would drive between equal angles."""

import math

import numpy as np

from gms.inputs.network.reactances import BASE_MVA, OHMS
from gms.inputs.options import ignoring, naming
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import Columns, named_column
from gms.inputs.tables.labels import POWER_IN_MW, parse_header
from gms.inputs.tables.numbers import Floats, holds_numbers, peek_numbers, read_numbers, read_scaled
from gms.inputs.tables.table import Table
from gms.words import quoted


def shift_as_mw(degrees: float, reactance_pu: float, base_mva: float) -> float:
    """In MATPOWER and PyPSA alike, a positive angle holds back the flow to the second bus."""
    return -math.radians(degrees) * base_mva / reactance_pu if degrees and reactance_pu else 0.0


def read_shifts(
    table: Table, columns: Columns, reactances: Floats, unit: str, state: ReadingState
) -> Floats:
    """In MW, and 0 for an empty cell. `unit` is that of the reactances, which are NaN for links."""
    if (column := named_column(table.headers, "shift_degrees", state)) is not None:
        columns.use(column, "shift_degrees")
        if unit == OHMS:
            problem = "A shift in degrees needs the voltage, as the reactances are in ohms."
            state.fault(table.source, problem, "Add a column kv.")
        given = np.nan_to_num(read_numbers(table, column, state).values)
        pairs = zip(given.tolist(), reactances.tolist(), strict=True)
        shifts_mw = np.array([shift_as_mw(degrees, x, BASE_MVA) for degrees, x in pairs])
    elif (column := columns.of.get("shift_mw")) is not None:
        shifts_mw = read_scaled(table, column, POWER_IN_MW, "mw", state, topic="line_unit")
        given = shifts_mw = np.nan_to_num(shifts_mw)
    else:
        _ask_about_angles(table, columns, state)
        return np.zeros(len(table))
    for row in np.flatnonzero((given != 0) & np.isnan(reactances))[:1].tolist():
        problem = f"{table.shown(row, column)} is a phase shift, but the row has no reactance."
        state.fault(table.where(row), problem, "Give its reactance, or empty the cell for a link.")
    return np.where(np.isnan(reactances), 0.0, shifts_mw)


def _ask_about_angles(table: Table, columns: Columns, state: ReadingState) -> None:
    """An angle's effect depends on the base of the reactances, which a table does not state."""
    for column in columns.spare() if "reactance" in columns.of else ():
        header = table.headers[column]
        is_shift = parse_header(header).says(r"shift|^(phase )?angle( deg\w*)?$")
        if not (is_shift and holds_numbers(table, column)):
            continue
        if np.nan_to_num(peek_numbers(table, column, state)).any():
            hint = (
                f"For degrees, with reactances per unit of {BASE_MVA} MVA, give "
                f"{naming('shift_degrees', header)}; for MW, {naming('shift_mw', header)}; "
                f"if it is no shift, {ignoring(header)}."
            )
            state.fault(table.source, f"{quoted(header)} may be a phase shift.", hint)
