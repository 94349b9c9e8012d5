"""Warnings of columns by which a firm row may be less than one whole, firm unit."""

import re

import numpy as np

from gms.inputs.fleet.register import Register
from gms.inputs.options import ignoring
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.headers import parse_header
from gms.inputs.tables.numbers import peek_numbers
from gms.inputs.tables.plant_kinds import variable_kind
from gms.words import listed, quoted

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
