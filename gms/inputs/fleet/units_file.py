"""The fleet: units.csv, or a planner's own list."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gms.errors import refusal
from gms.inputs.fleet.firmness import firm_rows, type_columns
from gms.inputs.fleet.rates import read_rates
from gms.inputs.options import setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import find_columns, is_ignored, kind_of
from gms.inputs.tables.fields import CODE_KEYS, PLANT_KEYS, UNIT_FIELDS
from gms.inputs.tables.grid import check_count
from gms.inputs.tables.headers import POWER_IN_MW, keys_of, vocabulary
from gms.inputs.tables.numbers import is_empty
from gms.inputs.tables.quantities import Floats, read_scaled
from gms.inputs.tables.table import Table, read_table
from gms.limits import MAX_MW, MAX_UNITS
from gms.model import Unit
from gms.model.fleet_checks import name_faults, unit_faults
from gms.words import quoted

_COUNT_HEADERS = vocabulary(
    "count units numberunits nounits numunits nunits quantity qty unitcount"
)


@dataclass(frozen=True)
class Fleet:
    """The firm units, with their rows of the table, and the MW of each unit left out."""

    units: list[Unit]
    table: Table
    columns: dict[str, int]
    left_out_mw: dict[str, float]


def read_fleet_table(path: Path, state: ReadingState) -> tuple[Table, dict[str, int], list[str]]:
    """The table, its columns, and the name in each row."""
    table = read_table(path, kind_of(UNIT_FIELDS, "units fleet generators gen", state), state)
    check_count("units", len(table), MAX_UNITS, table.source)
    columns = find_columns(table, UNIT_FIELDS, state, type_columns(table, state))
    if not len(table):
        raise refusal(table.source, "There are no units under the header.", "Add a row for each.")
    _check_one_unit_a_row(table, columns, state)
    return table, columns, _unit_names(table, columns["unit"], state)


def make_fleet(
    table: Table,
    columns: dict[str, int],
    names: list[str],
    profiled: Mapping[str, float],
    state: ReadingState,
) -> Fleet:
    capacity_mw = read_scaled(table, columns["capacity_mw"], POWER_IN_MW, "mw", state)
    if _ends_in_total(names, capacity_mw):
        state.note(table.source, f"skipped row {table.row_numbers[-1]}, which is the total")
        table, names = table.select(range(len(table) - 1)), names[:-1]
    state.faults += name_faults(names, [table.where(row) for row in range(len(table))])
    rows = firm_rows(table, names, capacity_mw, profiled, state)
    if not rows:
        mend = f"Check the capacities, or give {setting('firm', 'NAME')}."
        raise refusal(table.source, "No firm unit is left in the fleet.", mend)
    left_out_mw = {names[row]: capacity_mw[row] for row in set(range(len(names))) - set(rows)}
    table, names = table.select(rows), [names[row] for row in rows]
    rates = read_rates(table, columns, names, state)
    units = []
    for row, size_mw in enumerate(capacity_mw[rows].tolist()):
        if is_empty(table.columns[columns["capacity_mw"]][row]):
            problem = f"{quoted(names[row])} has no capacity."
            state.fault(table.where(row), problem, "Give its MW, or 0 to leave it out.")
        # A capacity that could not be read is already a fault, and must not cause further ones.
        units.append(Unit(names[row], MAX_MW if math.isnan(size_mw) else size_mw, rates[row]))
    state.faults += unit_faults(units, [table.where(row) for row in range(len(table))])
    return Fleet(units, table, columns, left_out_mw)


def _unit_names(table: Table, column: int, state: ReadingState) -> list[str]:
    """Registers number their generators within each plant, so the plant is part of the name."""
    names = table.names(column)
    is_code = keys_of(table.headers[column]) & CODE_KEYS or max(map(len, names)) == 1
    if is_code and max(Counter(names).values()) > 1:
        for other, header in enumerate(table.headers):
            if other != column and keys_of(header) & PLANT_KEYS:
                state.note(table.source, f"each unit's name begins with its {quoted(header)}")
                return [
                    f"{plant} {name}" for plant, name in zip(table.names(other), names, strict=True)
                ]
    return names


def _ends_in_total(names: list[str], capacity_mw: Floats) -> bool:
    named_so = not names[-1] or "total" in names[-1].casefold()
    adds_up = math.isclose(capacity_mw[-1], np.nansum(capacity_mw[:-1]), rel_tol=1e-3)
    return len(names) > 1 and named_so and adds_up


def _check_one_unit_a_row(table: Table, columns: dict[str, int], state: ReadingState) -> None:
    for column, header in enumerate(table.headers):
        is_spare = column not in columns.values() and not is_ignored(header, state)
        if is_spare and keys_of(header) & _COUNT_HEADERS:
            counts = table.texts(column)
            if rows := [row for row, n in enumerate(counts) if n.isdecimal() and n != "1"]:
                problem = f"{quoted(header)} says that this row is {counts[rows[0]]} units."
                mend = (
                    "Give each unit its own row, or take each row as one unit with "
                    f"{setting('ignore_columns', quoted(header))}."
                )
                state.fault(table.where(rows[0]), problem, mend)
