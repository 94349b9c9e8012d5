"""The firm units of a case, from the rows of its fleet list."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from gms.errors import refusal
from gms.inputs.options import all_of, ignoring, setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import Columns
from gms.inputs.tables.labels import parse_header, variable_kind
from gms.inputs.tables.numbers import is_empty, peek_numbers
from gms.inputs.tables.row_choice import conditions_on
from gms.inputs.tables.table import Table, check_count
from gms.inputs.time.spans import Horizon
from gms.inputs.units.changes import read_service, with_changes
from gms.inputs.units.downtime import read_rates
from gms.inputs.units.register import Register, distinct_names
from gms.limits import MAX_MW, MAX_UNITS
from gms.model import Unit
from gms.model.fleet import unit_faults
from gms.words import listed, quoted


@dataclass(frozen=True)
class Assets:
    """`table` has a row for each of `units`. A line stands as a unit of its own capacity."""

    units: list[Unit]
    table: Table
    columns: Columns
    left_out: set[str]


_UNIT_SIZE = r"(cap|unit) size|p nom mod"
_SHARE = r"(de ?)?rat(e|ing) factor|p max pu|\bowned\b|ownership|\bequity\b|owner share"
_STORAGE = r"^max hours$|storage (capacity|hours|duration|mwh)"


def warn_of_overstated(register: Register, rows: list[int], state: ReadingState) -> None:
    """`rows` are the firm ones."""
    insisted = {name.casefold() for name in state.options.firm}
    untyped = [
        row
        for row in rows
        if not register.labels[row] and register.names[row].casefold() not in insisted
    ]
    _warn_of_untyped(register, untyped, state)
    for column in register.columns.spare():
        header = parse_header(register.table.headers[column])
        if header.says(_UNIT_SIZE):
            _warn_of_clusters(register, column, rows, state)
        elif header.says(_SHARE):
            _warn_of_shares(register, column, rows, state)
        elif header.says(_STORAGE):
            _warn_of_storage(register, column, untyped, state)


def _warn_of_untyped(register: Register, untyped: list[int], state: ReadingState) -> None:
    names = (register.names[row] for row in untyped)
    # Many names differ only in their numbers, and so share one cached answer.
    if suspects := [name for name in names if variable_kind(re.sub(r"\d+", "0", name))]:
        problem = f"{listed(suspects)} count as firm, since no column gives their type"
        state.warn(register.table.source, problem)


def _warn_of_clusters(
    register: Register, column: int, rows: list[int], state: ReadingState
) -> None:
    """Planning models give a cluster's capacity and a unit's size, which need not divide it."""
    table = register.table
    sizes_mw = peek_numbers(table, column, state)
    if several := [row for row in rows if 1 < sizes_mw[row] <= register.unit_mw[row] / 2]:
        names, header = listed(register.names[row] for row in several), table.headers[column]
        problem = f"{names} each count as one unit, though {quoted(header)} is smaller"
        state.warn(table.source, f"{problem}; to split them, add a column count")


def _warn_of_shares(register: Register, column: int, rows: list[int], state: ReadingState) -> None:
    """It is not applied: the capacity may allow for it already, and so may the outage rate."""
    table, header = register.table, register.table.headers[column]
    shares = peek_numbers(table, column, state)
    whole = 100 if np.any(shares > 2) else 1
    if partial := [register.names[row] for row in rows if shares[row] < whole]:
        problem = f"the whole capacity of {listed(partial)} counts, though {quoted(header)} is less"
        state.warn(table.source, f"{problem}; work it into the capacity, or {ignoring(header)}")


def _warn_of_storage(
    register: Register, column: int, untyped: list[int], state: ReadingState
) -> None:
    table = register.table
    stored = peek_numbers(table, column, state)
    if names := [register.names[row] for row in untyped if stored[row] > 0]:
        problem = f"{quoted(table.headers[column])} suggests storage for {listed(names)}"
        state.warn(table.source, f"{problem}, which is firm until a column type says otherwise")


@dataclass(frozen=True)
class Fleet:
    """The firm units, by the day, with a row of the table for each; and those left out."""

    units: list[Unit]
    table: Table
    left_out: set[str]
    register: Register

    @property
    def columns(self) -> dict[str, int]:
        return self.register.columns.of

    @property
    def assets(self) -> Assets:
        return Assets(self.units, self.table, self.register.columns, self.left_out)


def make_fleet(
    register: Register, profiled: Collection[str], horizon: Horizon, state: ReadingState
) -> Fleet:
    """`profiled` has the units whose output is taken off the load, in lower case."""
    columns = register.columns
    rows, service_days = _firm_rows(register, profiled, horizon, state)
    table, names = register.table.select(rows), [register.names[row] for row in rows]
    if "unit" not in columns.unsettled:
        names = distinct_names(table, columns, names, state)
    else:
        names = [f"row {number}" for number in table.row_numbers]
    columns.report(table)
    _check_capacities_are_given(table, register, names, state)
    warn_of_overstated(register, rows, state)
    rates = read_rates(table, columns.of, names, state)
    counts = register.counts[rows].astype(int).tolist()
    check_count("units", sum(counts), MAX_UNITS, table.source)
    # A capacity that could not be read is already a fault, and must not cause further ones.
    sizes_mw = [
        MAX_MW if math.isnan(mw) else round(mw, 9) for mw in register.unit_mw[rows].tolist()
    ]
    copies = [(row, n) for row, count in enumerate(counts) for n in range(1, count + 1)]
    units = [
        Unit(f"{names[row]} {n}" if counts[row] > 1 else names[row], sizes_mw[row], rates[row])
        for row, n in copies
    ]
    if len(units) > len(rows):
        several = listed(
            unit.name for unit, (row, _) in zip(units, copies, strict=True) if counts[row] > 1
        )
        state.note(table.source, f"a row with a count is that many units: {several}")
    table = table.select([row for row, _ in copies])
    state.faults += unit_faults(units, [table.where(row) for row in range(len(table))])
    left_out = set(register.names) - {register.names[row] for row in rows} - {u.name for u in units}
    of_units = [rows[row] for row, _ in copies]
    units = with_changes(units, register, of_units, service_days, horizon, state)
    return Fleet(units, table, left_out, register)


def _firm_rows(
    register: Register, profiled: Collection[str], horizon: Horizon, state: ReadingState
) -> tuple[list[int], dict[int, tuple[int, int]]]:
    """The rows, and the first and last day of those that serve only a part of the horizon."""
    table, names, reasons = register.table, register.names, {}
    for row in register.firm:
        if names[row].casefold() in profiled:
            reasons[row] = "whose output is taken off the load"
        elif register.unit_mw[row] == 0 or register.counts[row] == 0:
            reasons[row] = "of 0 MW"
    rows = [row for row in register.firm if row not in reasons]
    taken_off = [row for row in register.running if names[row].casefold() in profiled]
    both = [*rows, *taken_off]
    dated, partly = read_service(
        table.select(both), register.columns, [names[r] for r in both], horizon, state
    )
    reasons |= {both[at]: reason for at, reason in dated.items() if at < len(rows)}
    if absent := [both[at] for at in (*dated, *partly) if at >= len(rows)]:
        column = register.columns.of["unit"]
        cells = table.select(absent).names(column)
        named = listed(names[row] for row in absent)
        problem = f"{named} has a profile, but is not in service throughout."
        hint = (
            "Put 0 in the profile while it is not, and empty its dates; or leave it out with "
            f"{conditions_on('skip', 'units', table.headers[column], cells, state)}."
        )
        state.fault(table.where(absent[0]), problem, hint)
    register.note_left_out(reasons, state)
    rows = [row for row in rows if row not in reasons]
    if not rows:
        hint = f"Check the capacities, statuses and dates, or give {setting('firm', 'NAME')}."
        raise refusal(table.source, "No firm unit is left in the fleet.", hint)
    kept = {names[row].casefold() for row in rows}
    gone = {name.casefold() for name in names} - kept
    if lost := [name for name in state.options.firm if name.casefold() in gone]:
        state.warn(table.source, f"{listed(lost)} is left out, although it is given as firm")
    return rows, {both[at]: days for at, days in partly.items()}


def _check_capacities_are_given(
    table: Table, register: Register, names: list[str], state: ReadingState
) -> None:
    if "capacity_mw" not in register.columns.unsettled:
        column = register.columns.of["capacity_mw"]
        if rows := [row for row, cell in enumerate(table.columns[column]) if is_empty(cell)]:
            problem = f"{listed(names[row] for row in rows)} has no capacity."
            skipping = all_of("skip", f"{table.headers[column]}=")
            state.fault(table.where(rows[0]), problem, f"Give its MW, or leave it out: {skipping}.")
