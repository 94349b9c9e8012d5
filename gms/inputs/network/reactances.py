"""Reactances, brought to one unit. Only their ratios decide the flows."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gms.inputs.options import ignoring, naming
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import Columns
from gms.inputs.tables.labels import parse_header
from gms.inputs.tables.numbers import Floats, holds_numbers, peek_numbers, read_numbers
from gms.inputs.tables.table import Table
from gms.words import quoted

PER_UNIT, OHMS = "per unit", "ohms"
BASE_MVA = 100

_OHMS = r"\b(ohms?|ω)\b"
_VOLTAGE = r"^((base|rated|nominal|nom) ?)?(voltage( level)?( kv)?|kv|v nom|vn kv)$"
_INSTEAD = r"reactan|\bx\b|suscept|admittance|impedance|^b( pu)?$"
_MOST_SPREAD = 50  # Of two files' median reactances, before one seems to be in another unit.


def read_reactances(table: Table, columns: Columns, state: ReadingState) -> tuple[Floats, str]:
    """NaN for a link; and their unit, if the file gives it."""
    if (column := columns.of.get("reactance")) is None:
        _refuse_stand_ins(table, columns, state)
        return np.full(len(table), math.nan), ""
    header = parse_header(table.headers[column])
    if header.says(r"\b(km|mi|miles?)\b"):
        problem = f"{quoted(table.headers[column])} is for each unit of length."
        state.fault(table.source, problem, "Multiply it by the line's length.")
    usual = OHMS if header.says(_OHMS) else header.unit
    cells, units = list(table.columns[column]), [usual] * len(table)
    for row, text in enumerate(table.texts(column)):
        if found := re.fullmatch(r"(?i)(.*\d)\s*(ohms?|ω|p\.u\.?)", text):
            cells[row], units[row] = found[1], "fraction" if "." in found[2] else OHMS
    plain = replace(table, columns=[*table.columns[:column], cells, *table.columns[column + 1 :]])
    numbers = read_numbers(plain, column, state)
    of_rows = np.array([numbers.units.get(row, unit) for row, unit in enumerate(units)], object)
    values, in_ohms = numbers.values / np.where(of_rows == "%", 100, 1), of_rows == OHMS
    rows = np.flatnonzero(~np.isnan(values))
    if (
        in_ohms[rows].any()
        and (kv := _voltages_kv(table, columns, in_ohms, values, state)) is not None
    ):
        values, of_rows[in_ohms] = np.where(in_ohms, values * BASE_MVA / kv**2, values), "fraction"
        state.note(table.source, f"converted reactances from ohms to per unit of {BASE_MVA} MVA")
    kinds = [PER_UNIT if unit in ("%", "fraction") else unit for unit in of_rows[rows]]
    for row, kind in zip(rows.tolist(), kinds, strict=True):
        if kind != kinds[0] or kind not in ("", PER_UNIT, OHMS):
            problem = f"{table.shown(row, column)} is not in the unit of the other reactances."
            state.fault(table.where(row), problem, "Give them all in per unit, on one base.")
            break
    if kinds and kinds[0] == OHMS:
        text = "reactances in ohms hold only if all are at one voltage"
        state.warn(table.source, f"{text}; if not, add a column kv, or give them in per unit")
    return values, kinds[0] if kinds else ""


def check_one_unit(files: Sequence[tuple[str, str, Floats]], state: ReadingState) -> None:
    """`files` has the source, the unit and the reactances of each."""
    sizes = [
        (source, unit, float(np.nanmedian(np.abs(values))))
        for source, unit, values in files
        if np.nan_to_num(values).any()
    ]
    for source, unit, size in sizes[1:]:
        first, first_unit, first_size = sizes[0]
        is_far = not first_size / _MOST_SPREAD <= size <= first_size * _MOST_SPREAD
        if (unit == OHMS) != (first_unit == OHMS) or (is_far and not (unit and first_unit)):
            ours, theirs = (
                f"in {name}" if name else f"near {value:.3g}"
                for name, value in ((unit, size), (first_unit, first_size))
            )
            problem = f"Its reactances are {ours}, and those of {first} are {theirs}."
            hint = "Give them all in per unit, on one base, under the header 'reactance (pu)'."
            state.fault(source, problem, hint)


def _voltages_kv(
    table: Table, columns: Columns, in_ohms: Floats, values: Floats, state: ReadingState
) -> Floats | None:
    for column in columns.spare():
        if parse_header(table.headers[column]).says(_VOLTAGE):
            columns.use(column, "the voltage, in kV")
            kv = read_numbers(table, column, state).values
            for row in np.flatnonzero(in_ohms & ~np.isnan(values) & ~((kv > 0) & (kv < 2000)))[:1]:
                problem = f"{table.shown(row, column)} is no voltage in kV."
                state.fault(table.where(row), problem, "A reactance in ohms needs one.")
            return np.where(kv > 0, kv, 1)
    return None


def _refuse_stand_ins(table: Table, columns: Columns, state: ReadingState) -> None:
    """With its reactances missed, a grid would pass for links, and carry more than it can."""
    for column in columns.spare():
        header = table.headers[column]
        is_filled = holds_numbers(table, column) and np.nansum(peek_numbers(table, column, state))
        words = parse_header(header)
        if words.says(_INSTEAD) and not words.says("commutat|coord") and is_filled:
            problem = f"There is {quoted(header)} but no reactance, so each line would be a link."
            hint = (
                f"If it is the reactance, give {naming('reactance', header)}; if it is not, add "
                f"that column; for links, give {ignoring(header)}."
            )
            state.fault(table.source, problem, hint)
            return
