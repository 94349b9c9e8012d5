"""Forced outage rates: fractions, percentages, or mean times to failure and repair."""

import math
from collections.abc import Mapping

import numpy as np

from gms.inputs.options import ignoring, setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.headers import TIME_IN_HOURS, parse_header
from gms.inputs.tables.noted_units import noted_unit, notes_about
from gms.inputs.tables.numbers import read_numbers
from gms.inputs.tables.quantities import Floats, read_scaled
from gms.inputs.tables.table import Table
from gms.words import counted, listed, quoted

# Under a % header, a fleet with no rate above this more likely holds fractions.
_LEAST_LIKELY_PERCENT = 0.3
_IMPLAUSIBLE_RATE = 0.5
_FAILURES = "failure|frequency|outages|events|trips|lambda"
_AVAILABILITY = r"\bavailab(?!.* loss)"


def read_rates(
    table: Table, columns: Mapping[str, int], names: list[str], state: ReadingState
) -> list[float | None]:
    stated = np.full(len(table), math.nan)
    if "forced_outage_rate" in columns:
        stated = _stated_rates(table, columns, state)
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


def _stated_rates(table: Table, columns: Mapping[str, int], state: ReadingState) -> Floats:
    column, asked = columns["forced_outage_rate"], state.options.rate_unit
    header = parse_header(table.headers[column])
    state.used_options.add(("rate_unit", ""))
    if header.unit in TIME_IN_HOURS and not asked:
        return _share_of_time(table, column, state)
    notes = map(parse_header, notes_about(table, column, "rate_unit"))
    is_per_year = header.is_per_year or any(note.is_per_year and not note.unit for note in notes)
    # An annual forced outage rate is still a share of the time.
    is_per_year &= "annual" not in header.words or header.says(_FAILURES)
    is_frequency = is_per_year or header.says(_FAILURES)
    if is_frequency and not (asked or is_per_year) and {"mttf", "mttr"} <= columns.keys():
        return np.full(len(table), math.nan)
    if asked == "per-year" or (is_frequency and not asked and not header.unit):
        return _from_failures(table, columns, bool(asked) or is_per_year, state)
    if header.says(_AVAILABILITY):
        state.note(
            table.source, f"outage rates are what {quoted(table.headers[column])} lacks of 1"
        )
        return 1 - _probabilities(table, column, state)
    return _probabilities(table, column, state)


def _share_of_time(table: Table, column: int, state: ReadingState) -> Floats:
    header = table.headers[column]
    if not parse_header(header).is_per_year:
        problem = f"{quoted(header)} is a time, and not an outage rate."
        hint = (
            f"If it is the time out in each year, add 'per year' to it; if not, {ignoring(header)}."
        )
        state.fault(table.source, problem, hint)
        return np.zeros(len(table))
    return read_scaled(table, column, TIME_IN_HOURS, "years", state)


def _from_failures(
    table: Table, columns: Mapping[str, int], is_per_year: bool, state: ReadingState
) -> Floats:
    header = quoted(table.headers[columns["forced_outage_rate"]])
    probability = (
        f"if it is the share of time out, give {setting('rate_unit', 'fraction', 'percent')}"
    )
    if "mttr" not in columns:
        problem = f"{header} counts failures, which give an outage rate only with a repair time."
        state.fault(table.source, problem, f"Add a column mttr, in hours; or {probability}.")
    elif not is_per_year:
        hint = f"If they are per year, give {setting('rate_unit', 'per-year')}; {probability}."
        state.fault(table.source, f"{header} seems to count failures.", hint)
    else:
        failures = read_numbers(table, columns["forced_outage_rate"], state).values
        hours_out = failures * _hours(table, columns["mttr"], state)
        hours_out[failures == 0] = 0
        state.note(table.source, f"outage rates from the failures a year under {header}, and MTTR")
        return hours_out / (TIME_IN_HOURS["years"] + np.abs(hours_out))
    return np.zeros(len(table))


def _probabilities(table: Table, column: int, state: ReadingState) -> Floats:
    header, cells = table.headers[column], table.columns[column]
    numbers = read_numbers(table, column, state)
    rates = numbers.values
    bare = numbers.bare(cells)
    for row, unit in numbers.units.items():
        rates[row] /= 100 if unit == "%" else 1
        if unit not in ("%", "fraction"):
            state.fault(table.where(row), f"{quoted(cells[row])} is not a rate.", "Correct it.")
    if not bare.any():
        return rates
    top = int(np.where(bare, rates, -np.inf).argmax())
    asked, unit = state.options.rate_unit, parse_header(header).unit
    if not (asked or unit):
        unit = noted_unit(table, column, ("%",), "rate_unit", state)
    header_unit = {"%": "percent", "fraction": "fraction"}.get(unit)
    rate_unit = asked or header_unit
    doubt = ""
    is_availability = parse_header(header).says(_AVAILABILITY)
    if rate_unit is None and (rates[top] > 1 if is_availability else rates[top] >= 1):
        doubt = "has no percent sign, but is too large for a fraction"
    elif (
        rate_unit == "percent"
        and not asked
        and 0 < rates[top] <= (1 if is_availability else _LEAST_LIKELY_PERCENT)
    ):
        doubt = "is the largest rate, so these may be fractions in spite of the header"
    if doubt:
        problem = f"The forced outage rate {table.shown(top, column)} {doubt}."
        state.fault(
            table.where(top), problem, f"Give {setting('rate_unit', 'percent', 'fraction')}."
        )
        rates[bare] = 1 if is_availability else 0
    elif rate_unit == "percent":
        state.note(table.source, "forced outage rates are percentages")
        rates[bare] /= 100
    return rates


def _hours(table: Table, column: int, state: ReadingState) -> Floats:
    return read_scaled(table, column, TIME_IN_HOURS, "hours", state, topic="repair")


def _implied_rates(table: Table, columns: Mapping[str, int], state: ReadingState) -> Floats:
    given = [name for name in ("mttf", "mttr") if name in columns]
    if len(given) < 2:
        if given and "forced_outage_rate" not in columns:
            state.warn(table.source, "an outage rate needs both MTTF and MTTR, and one is missing")
        return np.full(len(table), math.nan)
    up, down = (_hours(table, columns[n], state) for n in given)
    for row in np.flatnonzero((up < 0) | (down < 0)).tolist():
        state.fault(table.where(row), "MTTF or MTTR is negative.", "Give hours, 0 or more.")
    # Both zero is how data sets mark a unit that never fails; it contradicts no stated rate.
    unfailing = math.nan if "forced_outage_rate" in columns else 0.0
    cycle = np.abs(up) + np.abs(down)
    return np.divide(np.abs(down), cycle, out=np.full(len(table), unfailing), where=cycle != 0)
