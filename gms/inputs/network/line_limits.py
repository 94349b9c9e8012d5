"""What each line can carry. Files differ on what a blank or 0 means, so neither is guessed."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from gms.inputs.options import all_of
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.labels import POWER_IN_MW, parse_header
from gms.inputs.tables.numbers import Floats, is_empty, noted_multiple, read_scaled
from gms.inputs.tables.table import Table
from gms.limits import MAX_MW
from gms.words import listed, quoted

_NO_LIMIT = frozenset(["inf", "+inf", "infinity", "infinite", "∞", "unlimited", "no limit"])


def read_limits(table: Table, column: int, state: ReadingState) -> Floats:
    """In MW: infinity for no limit, and NaN for an empty or a bad cell."""
    header, texts = table.headers[column], table.texts(column)
    is_free = np.array([text.lower() in _NO_LIMIT for text in texts], bool)
    in_mva = [text.lower().endswith("mva") for text in texts]
    cells = [
        "" if free else f"{text[:-3]}MW" if mva else cell
        for cell, text, free, mva in zip(table.columns[column], texts, is_free, in_mva, strict=True)
    ]
    table = replace(table, columns=[*table.columns[:column], cells, *table.columns[column + 1 :]])
    if multiple := noted_multiple(table, column):
        problem = f"{quoted(header)} seems to be in {quoted(multiple)}."
        state.fault(table.source, problem, "Convert it to MW.")
    if any(in_mva) or parse_header(header).says("mva|^s nom"):
        state.note(table.source, "ratings in MVA are taken as MW, as DC power flow has no MVAr")
    limits_mw = read_scaled(table, column, POWER_IN_MW, "mw", state, topic="line_unit")
    return np.where(is_free | (limits_mw > MAX_MW), math.inf, limits_mw)


def read_reverse_limits(table: Table, column: int, state: ReadingState) -> Floats:
    """Many tables give the way back as the least flow forward, which is negative."""
    cells = ["inf" if str(cell).lower() == "-inf" else cell for cell in table.columns[column]]
    table = replace(table, columns=[*table.columns[:column], cells, *table.columns[column + 1 :]])
    header, limits_mw = table.headers[column], read_limits(table, column, state)
    words, is_free = parse_header(header), np.isinf(limits_mw)
    if words.unit in ("fraction", "%"):
        problem = f"{quoted(header)} is a share of the capacity."
        state.fault(table.source, problem, "Give the MW that each can carry back, as reverse_mw.")
    is_forward = (limits_mw > 0) & ~is_free
    if not (limits_mw < 0).any() or (is_forward.any() and not words.says(r"\b(p?min|lower)")):
        return limits_mw
    state.note(table.source, f"{quoted(header)} is the least flow, so -1 allows 1 MW back")
    return np.where(is_forward, 0.0, np.where(limits_mw < -MAX_MW, math.inf, np.abs(limits_mw)))


def check_limits(
    table: Table,
    column: int,
    names: list[str],
    limits_mw: tuple[Floats, Floats],
    is_link: NDArray[np.bool_],
    state: ReadingState,
) -> None:
    """`limits_mw` are forward and in reverse."""
    header, (forward_mw, reverse_mw) = table.headers[column], limits_mw
    if rows := [row for row, cell in enumerate(table.columns[column]) if is_empty(cell)]:
        problem = f"{listed(names[row] for row in rows)} has no capacity."
        skipping = all_of("skip", f"lines:{header}=")
        hint = f"Give its MW, or inf for no limit; or leave it out with {skipping}."
        state.fault(table.where(rows[0]), problem, hint)
    is_shut = (forward_mw == 0) & ~(reverse_mw > 0)
    if rows := np.flatnonzero(is_shut & ~is_link).tolist():
        problem = (
            f"{listed(names[row] for row in rows)} has a capacity of 0, which could mean no "
            "limit, or that it is out of service."
        )
        skipping = all_of("skip", f"lines:{header}=0")
        hint = f"Write inf for no limit, or leave it out with {skipping}."
        state.fault(table.where(rows[0]), problem, hint)
    if rows := np.flatnonzero(is_shut & is_link).tolist():
        shut = listed(names[row] for row in rows)
        state.warn(table.source, f"{shut} has 0 MW, and carries nothing; for no limit, write inf")
