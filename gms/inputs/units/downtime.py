"""How much of the time a unit is out: durations of maintenance, and forced outage rates."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gms.inputs.options import ignoring, setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.fields import SHARE_KEYS
from gms.inputs.tables.labels import HYDRO, TIME_IN_HOURS, keys_of, parse_header
from gms.inputs.tables.numbers import (
    Floats,
    is_empty,
    noted_unit,
    notes_about,
    read_numbers,
    read_scaled,
)
from gms.inputs.tables.table import Table
from gms.inputs.time.spans import Horizon
from gms.words import counted, listed, quoted

MOST_BARE_WEEKS = 12

_YEAR_HOURS = 52 * 168
_EXACT_UNITS = ("days", "hours", "minutes")
_WORKING_DAYS = r"(work\w*|business) days"
_UNIT_OF_PATTERN = {
    _WORKING_DAYS: "working days",
    r"\bmonths?\b": "months",
    r"\b(minutes|mins)\b": "minutes",
    r"\b(snapshots?|(time ?)?steps?|periods|intervals)\b": "steps",
}
_SIGNS_OF_PYPSA = {"pnom", "maintainable", "maintenancepu"}
_SIGNS_OF_STORAGE = r"storage|\bmwh\b|\bgwh\b|volume|max hours"


class Duration(NamedTuple):
    """`days` is NaN for a cell at fault. One that `is_rough` was given in weeks or the like."""

    days: float
    is_rough: bool
    column: int


Durations = list[Duration | None]


def read_durations(
    table: Table,
    columns: Mapping[str, int],
    fields: tuple[str, str],
    horizon: Horizon,
    state: ReadingState,
    parts: Floats | None = None,
) -> Durations:
    """From either of two `fields`, of which the second is in days.

    The time of a whole year is split among the `parts` of a fleet's row.
    """
    scales: dict[str, float | Floats] = {
        **TIME_IN_HOURS,
        "%": _YEAR_HOURS / 100,
        "fraction": _YEAR_HOURS,
        "working days": 168 / 5,
        "months": 730,
        "minutes": 1 / 60,
        "steps": horizon.step_hours,
    }
    found = []
    for field in (field for field in fields if field in columns):
        column = columns[field]
        unit = "days" if field == fields[1] else _unit(table, column, parts is not None, state)
        is_split = is_yearly(table, column) or unit in ("%", "fraction")
        found.append(_read(table, column, scales, unit, state, parts if is_split else None))
    return _agreed(table, found, state)


def read_gaps(table: Table, columns: Mapping[str, int], state: ReadingState) -> Durations:
    fields = ("min_gap_weeks", "min_gap_days")
    return _agreed(table, read_stated_lengths(table, columns, fields, state), state)


def read_stated_lengths(
    table: Table, columns: Mapping[str, int], fields: tuple[str, str], state: ReadingState
) -> list[Durations]:
    """By column. One without a unit has that of the durations, if the user or a note gives one."""
    found = []
    for field in (field for field in fields if field in columns):
        column = columns[field]
        unit = parse_header(table.headers[column]).unit or state.options.duration_unit
        if field == fields[1]:
            unit = "days"
        elif unit not in TIME_IN_HOURS:
            unit = noted_unit(table, column, TIME_IN_HOURS, "duration_unit", state)
        found.append(_read(table, column, TIME_IN_HOURS, unit or "weeks", state))
    return found


def _read(
    table: Table,
    column: int,
    scales: Mapping[str, float | Floats],
    unit: str,
    state: ReadingState,
    parts: Floats | None = None,
) -> Durations:
    """Without a `unit`, which has been asked about, every cell is at fault."""
    days = np.full(len(table), math.nan)
    if unit:
        read_in = unit if unit in ("days", "weeks") else "days" if unit in _EXACT_UNITS else "weeks"
        days = read_scaled(table, column, scales, read_in, state, unit)
        days = np.round(
            days * (7 if read_in == "weeks" else 1) / (1 if parts is None else parts), 5
        )
    for row in np.flatnonzero(days < 0).tolist():
        state.fault(table.where(row), f"{table.shown(row, column)} is negative.", "Give 0 or more.")
        days[row] = math.nan
    units = read_numbers(table, column, state.aside()).units
    return [
        None
        if is_empty(cell)
        else Duration(count, units.get(row, unit) not in _EXACT_UNITS, column)
        for row, (cell, count) in enumerate(zip(table.columns[column], days.tolist(), strict=True))
    ]


def _agreed(table: Table, found: Sequence[Durations], state: ReadingState) -> Durations:
    """Where a row has both weeks and days, the weeks may be the days rounded up."""
    if len(found) < 2:
        return found[0] if found else [None] * len(table)
    agreed: Durations = []
    for row, (rough, exact) in enumerate(zip(*found, strict=True)):
        if rough and exact and rough.days > 0 and exact.days > 0:
            is_rounded = rough.is_rough and rough.days == 7 * math.ceil(exact.days / 7)
            if not is_rounded and abs(rough.days - exact.days) >= 1:
                cells = " and ".join(table.shown(row, each.column) for each in (rough, exact))
                hint = f"Empty one, or give {ignoring(table.headers[rough.column])}."
                state.fault(table.where(row), f"{cells} disagree.", hint)
        agreed.append(exact if exact and (exact.days or not rough) else rough)
    return agreed


def is_yearly(table: Table, column: int) -> bool:
    """Whether a column gives all of a year's maintenance, and not one outage's."""
    header = parse_header(table.headers[column])
    return header.is_per_year or header.unit == "%" or _is_share(table.headers[column])


def _is_share(header: str) -> bool:
    return bool(keys_of(header) & SHARE_KEYS) or parse_header(header).says("rate|factor|share")


def _unit(table: Table, column: int, is_of_fleet: bool, state: ReadingState) -> str:
    """The unit of the cells that name none. Nothing, with a fault, if it is in doubt."""
    header, cells = parse_header(table.headers[column]), table.columns[column]
    if not cells:
        return ""
    numbers = read_numbers(table, column, state.aside())
    bare = np.where(numbers.bare(cells), numbers.values, 0)
    top, asked = int(bare.argmax()), state.options.duration_unit
    is_share = _is_share(table.headers[column])
    said = next((unit for words, unit in _UNIT_OF_PATTERN.items() if header.says(words)), "")
    said = said or header.unit * (header.unit in (*TIME_IN_HOURS, "%", "fraction"))
    rows = np.flatnonzero(np.nan_to_num(numbers.values)).tolist()
    is_storage = (
        header.key == "duration"
        and is_of_fleet
        and said in ("", "hours")
        and _could_be_storage(table, rows)
    )
    if is_storage and rows and not asked and "maintenance_weeks" not in state.options.columns:
        problem = f"{table.shown(rows[0], column)} may be hours of storage."
        hint = f"If so, give {ignoring(table.headers[column])}; if it is maintenance, "
        hint += f"{setting('duration_unit', *(said or 'hours days weeks').split())}."
        state.fault(table.where(rows[0]), problem, hint)
        return ""
    if is_storage:
        state.used_options.add(("duration_unit", ""))
    # A column of 0.04 and 0.08 under a % more likely holds fractions, as it would for a rate.
    is_odd_percent = said == "%" and 0 < bare[top] <= 0.3
    if bare[top] <= 0 or (said and not is_odd_percent):
        return said or "weeks"
    if asked:
        state.used_options.add(("duration_unit", ""))
        return asked.replace("percent", "%")
    units = ("%",) if is_share else ("hours", "days", "weeks")
    if not said and (noted := noted_unit(table, column, units, "duration_unit", state)):
        clauses = " ".join(notes_about(table, column, "duration_unit"))
        return "working days" if parse_header(clauses).says(_WORKING_DAYS) else noted
    if is_share and not said and bare[top] < 0.3:
        return "fraction"
    problem = f"{table.shown(top, column)} has no unit"
    hint = f"Give {setting('duration_unit', 'hours', 'days', 'weeks')}."
    others = [parse_header(each) for each in table.headers]
    if is_share or said:
        problem = f"{table.shown(top, column)} is a share of the year, of an unclear kind"
        hint = f"Give {setting('duration_unit', 'percent', 'fraction')}."
    elif any(each.full_key in _SIGNS_OF_PYPSA for each in others):
        problem += ", and PyPSA has no weeks"
        hint = f"Give {setting('duration_unit', 'hours', 'steps', 'days', 'weeks')}."
    elif bare[top] > MOST_BARE_WEEKS:
        problem += ", and is long for weeks"
        hint += f" If it is not maintenance, give {ignoring(table.headers[column])}."
    elif bare[top] < 0.5:
        problem += ", and may be a share of the year"
        hint = f"Give {setting('duration_unit', 'fraction', 'weeks')}."
    else:
        advice = f"if not, give {setting('duration_unit', 'days', 'hours')}"
        taken = f"{quoted(table.headers[column])} has no unit, and is read as weeks of maintenance"
        state.warn(table.source, f"{taken}; {advice}")
        return "weeks"
    state.fault(table.where(top), f"{problem}.", hint)
    return ""


def _could_be_storage(table: Table, rows: list[int]) -> bool:
    """The file speaks of storage, or only plants with a reservoir or a heat store have a value."""
    texts = (" ".join(str(cells[row]) for cells in table.columns) for row in rows)
    if all(parse_header(text).says(rf"{HYDRO}|stor|\bcsp\b|solar") for text in texts):
        return True
    return any(parse_header(header).says(_SIGNS_OF_STORAGE) for header in table.headers)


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
