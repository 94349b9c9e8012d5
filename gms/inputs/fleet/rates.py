"""Forced outage rates: fractions, percentages, or mean times to failure and repair."""

import math
from collections.abc import Mapping

import numpy as np

from gms.inputs.options import setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.grid import Percentage
from gms.inputs.tables.headers import TIME_IN_HOURS, parse_header
from gms.inputs.tables.numbers import read_numbers
from gms.inputs.tables.quantities import Floats, read_scaled
from gms.inputs.tables.table import Table
from gms.words import counted, listed, quoted

# Under a % header, a fleet with no rate above this more likely holds fractions.
_LEAST_LIKELY_PERCENT = 0.3
_IMPLAUSIBLE_RATE = 0.5


def read_rates(
    table: Table, columns: Mapping[str, int], names: list[str], state: ReadingState
) -> list[float | None]:
    stated = np.full(len(table), math.nan)
    if "forced_outage_rate" in columns:
        stated = _stated_rates(table, columns["forced_outage_rate"], state)
    implied = _implied_rates(table, columns, state)
    at_odds = np.abs(stated - implied) > np.maximum(0.002, 0.1 * implied)
    if rows := np.flatnonzero(at_odds).tolist():
        state.warn(
            table.source,
            f"the forced outage rate of {listed(names[row] for row in rows)} is at odds with MTTF "
            f"and MTTR (row {table.row_numbers[rows[0]]}: {stated[rows[0]]:.3g} against "
            f"{implied[rows[0]]:.3g}); the stated rate is used",
        )
    if derived := int((np.isnan(stated) & ~np.isnan(implied)).sum()):
        state.note(table.source, f"{counted(derived, 'outage rate')} from MTTR / (MTTF + MTTR)")
    rates = np.round(np.where(np.isnan(stated), implied, stated), 12)
    if rows := np.flatnonzero((rates >= _IMPLAUSIBLE_RATE) & (rates <= 1)).tolist():
        state.warn(
            table.source,
            f"{listed(names[row] for row in rows)} would be on forced outage half the time or "
            f"more; if the rates are percentages, give {setting('rate_unit', 'percent')}",
        )
    return [None if math.isnan(rate) else rate for rate in rates.tolist()]


def _stated_rates(table: Table, column: int, state: ReadingState) -> Floats:
    header, cells = table.headers[column], table.columns[column]
    numbers = read_numbers(table, column, state)
    rates = numbers.values
    bare = np.array([not isinstance(cell, Percentage) for cell in cells], dtype=bool)
    for row, unit in numbers.units.items():
        bare[row] = False
        rates[row] /= 100 if unit == "%" else 1
        if unit not in ("%", "fraction"):
            state.fault(table.where(row), f"{quoted(cells[row])} is not a rate.", "Correct it.")
    bare &= ~np.isnan(rates)
    if not bare.any():
        return rates
    top = int(np.where(bare, rates, -np.inf).argmax())
    header_unit = {"%": "percent", "fraction": "fraction"}.get(parse_header(header).unit)
    asked = state.options.rate_unit
    rate_unit = asked or header_unit
    doubt = ""
    if rate_unit is None and rates[top] >= 1:
        doubt = "has no percent sign, but is too large for a fraction"
    elif rate_unit == "percent" and not asked and 0 < rates[top] <= _LEAST_LIKELY_PERCENT:
        doubt = "is the largest rate, so these may be fractions in spite of the header"
    if doubt:
        problem = f"The forced outage rate {table.shown(top, column)} {doubt}."
        state.fault(
            table.where(top), problem, f"Give {setting('rate_unit', 'percent', 'fraction')}."
        )
        rates[bare] = 0
    elif rate_unit == "percent":
        state.note(table.source, "forced outage rates are percentages")
        rates[bare] /= 100
    return rates


def _implied_rates(table: Table, columns: Mapping[str, int], state: ReadingState) -> Floats:
    given = [name for name in ("mttf", "mttr") if name in columns]
    if len(given) < 2:
        if given and "forced_outage_rate" not in columns:
            state.warn(table.source, "an outage rate needs both MTTF and MTTR, and one is missing")
        return np.full(len(table), math.nan)
    up, down = (read_scaled(table, columns[n], TIME_IN_HOURS, "hours", state) for n in given)
    for row in np.flatnonzero((up < 0) | (down < 0)).tolist():
        state.fault(table.where(row), "MTTF or MTTR is negative.", "Give hours, 0 or more.")
    # Both zero is how data sets mark a unit that never fails; it contradicts no stated rate.
    unfailing = math.nan if "forced_outage_rate" in columns else 0.0
    cycle = np.abs(up) + np.abs(down)
    return np.divide(np.abs(down), cycle, out=np.full(len(table), unfailing), where=cycle != 0)
