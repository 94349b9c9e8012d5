"""How much of the time a unit is out: durations of maintenance, and forced outage rates."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log
from gms.inputs.tables.dates import Horizon
from gms.inputs.tables.labels import RATE, SHARE_KEYS, TIME_IN_HOURS, keys_of, parse_header
from gms.inputs.tables.numbers import is_empty, noted_unit, notes_about, read_numbers, read_scaled
from gms.inputs.tables.table import Table
from gms.inputs.tables.unused import ignoring, naming
from gms.model.arrays import Floats
from gms.notices import counted, listed, one_of, quoted, setting

_YEAR_HOURS = 52 * 168
_HOURS_OF_UNIT = {
    **TIME_IN_HOURS,
    "%": _YEAR_HOURS / 100,
    "fraction": _YEAR_HOURS,
    "working days": 168 / 5,
    "months": 730,
    "minutes": 1 / 60,
}
_EXACT_UNITS = ("days", "hours", "minutes")
_WORKING_DAYS = r"(work\w*|business) days"
_UNIT_OF_PATTERN = {
    _WORKING_DAYS: "working days",
    r"\bmonths?\b": "months",
    r"\b(minutes|mins)\b": "minutes",
    r"\b(snapshots?|(time ?)?steps?|periods|intervals)\b": "steps",
}

# Shares of the time that are all below this are fractions, as they are too small for percentages.
_LEAST_LIKELY_PERCENT = 0.3
_IMPLAUSIBLE_RATE = 0.5
_FAILURES = "failure|frequency|outages|events|trips|lambda"
_AVAILABILITY = r"\bavailab(?!.* loss)"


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
    options: ReadOptions,
    log: Log,
    parts: Floats | None = None,
) -> Durations:
    """Lengths or gaps, from either of two `fields`, of which the second is in days.

    The time of a whole year is split among the `parts` of a fleet's row.
    """
    scales = {**_HOURS_OF_UNIT, "steps": horizon.step_hours}
    found = []
    for field in (field for field in fields if field in columns):
        column = columns[field]
        unit = "days" if field == fields[1] else _duration_unit(table, column, options, log)
        is_split = is_yearly(table, column) or unit in ("%", "fraction")
        own_parts = parts if is_split else None
        found.append(_read_lengths(table, column, scales, unit, options, log, own_parts))
    return _agreed(table, found, log)


def read_stated_lengths(
    table: Table,
    columns: Mapping[str, int],
    fields: tuple[str, str],
    options: ReadOptions,
    log: Log,
) -> list[Durations]:
    """The lengths in a schedule, by column. They are only checked, so bare ones may be weeks."""
    found = []
    for field in (field for field in fields if field in columns):
        column = columns[field]
        unit = parse_header(table.headers[column]).unit or options.duration_unit
        if field == fields[1]:
            unit = "days"
        elif unit not in TIME_IN_HOURS:
            unit = noted_unit(table, column, TIME_IN_HOURS, "duration_unit", log)
        found.append(_read_lengths(table, column, TIME_IN_HOURS, unit or "weeks", options, log))
    return found


def is_yearly(table: Table, column: int) -> bool:
    """Whether a column gives all of a year's maintenance, and not one outage's."""
    header = parse_header(table.headers[column])
    return header.is_per_year or header.unit == "%" or _is_share(table.headers[column])


def read_rates(
    table: Table, columns: Mapping[str, int], names: list[str], options: ReadOptions, log: Log
) -> list[float | None]:
    """Each row's forced outage rate: as it is stated, or else from its MTTF and MTTR."""
    stated = np.full(len(table), math.nan)
    if RATE.name in columns:
        stated = _stated_rates(table, columns, options, log)
    implied = _implied_rates(table, columns, options, log)
    at_odds = np.abs(stated - implied) > np.maximum(0.002, 0.1 * implied)
    if (rows := np.flatnonzero(at_odds).tolist()) and not log.faults:
        problem = (
            f"The forced outage rate of {listed(names[row] for row in rows)} is at odds with MTTF "
            f"and MTTR: {stated[rows[0]]:.3g} against {implied[rows[0]]:.3g}."
        )
        rate, mttf = (ignoring(table, table.headers[columns[name]]) for name in (RATE.name, "mttf"))
        hint = "To use the rates, give " + mttf + "; to use the times, " + rate + "."
        log.fault(table.where(rows[0]), problem, hint, "rates-disagree")
    if derived := int((np.isnan(stated) & ~np.isnan(implied)).sum()):
        log.note(table.source, f"{counted(derived, 'outage rate')} from MTTR / (MTTF + MTTR)")
    rates = np.round(np.where(np.isnan(stated), implied, stated), 12)
    if rows := np.flatnonzero((rates >= _IMPLAUSIBLE_RATE) & (rates <= 1)).tolist():
        text = f"{listed(names[row] for row in rows)} is on forced outage half the time or more"
        log.note(table.source, text, "high-rate")
    return [None if math.isnan(rate) else rate for rate in rates.tolist()]


def read_repair_hours(
    table: Table,
    columns: Mapping[str, int],
    rates: Sequence[float | None],
    options: ReadOptions,
    log: Log,
) -> list[float]:
    """Each row's MTTR: as it is stated, or else from its MTTF and its rate. With neither, 0."""
    down, up = (
        np.nan_to_num(_hours(table, columns[name], options, log))
        if name in columns
        else np.zeros(len(table))
        for name in ("mttr", "mttf")
    )
    shares = np.array([rate if rate and rate < 1 else 0 for rate in rates])
    return np.where(down != 0, down, np.round(up * shares / (1 - shares), 9)).tolist()


def _read_lengths(
    table: Table,
    column: int,
    scales: Mapping[str, float],
    unit: str,
    options: ReadOptions,
    log: Log,
    parts: Floats | None = None,
) -> Durations:
    """Without a `unit`, which has been asked about, every cell is at fault."""
    days = np.full(len(table), math.nan)
    if unit:
        is_exact = unit in _EXACT_UNITS
        days = read_scaled(
            table, column, scales, "days" if is_exact else "weeks", options, log, unit
        )
        days = np.round(days * (1 if is_exact else 7) / (1 if parts is None else parts), 5)
    for row in np.flatnonzero(days < 0).tolist():
        log.fault(table.where(row), f"{table.shown(row, column)} is negative.", "Give 0 or more.")
        days[row] = math.nan
    units = read_numbers(table, column, options, Log()).units
    return [
        None
        if is_empty(cell)
        else Duration(count, units.get(row, unit) not in _EXACT_UNITS, column)
        for row, (cell, count) in enumerate(zip(table.columns[column], days.tolist(), strict=True))
    ]


def _agreed(table: Table, found: Sequence[Durations], log: Log) -> Durations:
    """Where a row has both weeks and days, the weeks may be the days rounded up."""
    if len(found) < 2:
        return found[0] if found else [None] * len(table)
    agreed: Durations = []
    for row, (rough, exact) in enumerate(zip(*found, strict=True)):
        if rough and exact and rough.days > 0 and exact.days > 0:
            is_rounded = rough.is_rough and rough.days == 7 * math.ceil(exact.days / 7)
            if not is_rounded and abs(rough.days - exact.days) >= 1:
                cells = " and ".join(table.shown(row, each.column) for each in (rough, exact))
                hint = "Empty one, or give " + ignoring(table, table.headers[rough.column]) + "."
                log.fault(table.where(row), f"{cells} disagree.", hint, "lengths-disagree")
        agreed.append(exact if exact and (exact.days or not rough) else rough)
    return agreed


def _is_share(header: str) -> bool:
    return bool(keys_of(header) & SHARE_KEYS) or parse_header(header).says("rate|factor|share")


def _duration_unit(table: Table, column: int, options: ReadOptions, log: Log) -> str:
    """The unit of the cells that name none. If nothing states it, a fault, and no unit."""
    text, cells = table.headers[column], table.columns[column]
    header, numbers = parse_header(text), read_numbers(table, column, options, Log())
    bare = np.where(numbers.bare(cells), numbers.values, 0)
    said = next((unit for words, unit in _UNIT_OF_PATTERN.items() if header.says(words)), "")
    if not said and header.unit in _HOURS_OF_UNIT:
        said = header.unit
    if bare.max(initial=0) <= 0:
        return said or "weeks"
    top, is_share = int(bare.argmax()), said == "%" or _is_share(text)
    is_small = bare[top] < _LEAST_LIKELY_PERCENT
    # In a fleet list, these are as likely to be hours of storage.
    is_vague = table.kind == "units" and header.key == "duration" and said in ("", "hours")
    is_vague &= "maintenance_weeks" not in options.columns
    if said and not is_vague and not (said == "%" and is_small):
        return said
    if options.duration_unit:
        log.used("duration_unit")
        return options.duration_unit.replace("percent", "%")
    units = ("%",) if is_share else ("hours", "days", "weeks")
    if not said and (noted := noted_unit(table, column, units, "duration_unit", log)):
        clauses = " ".join(notes_about(table, column, "duration_unit"))
        return "working days" if parse_header(clauses).says(_WORKING_DAYS) else noted
    if is_share and not said and is_small:
        return "fraction"
    doubt, choices = "has no unit", ["weeks", "days", "hours", "steps"]
    if is_share:
        doubt, choices = "is a share of the year, of an unclear kind", ["percent", "fraction"]
    elif said:
        doubt, choices = "may be hours of storage, or of maintenance", [said]
    elif bare[top] < 1:
        choices.append("fraction")
    hint = "Give " + one_of("duration_unit", *choices)
    if is_vague:
        hint += ". For hours of storage, give " + naming(table, "storage_hours", text)
    hint += ". If it is not about maintenance, give " + ignoring(table, text) + "."
    log.fault(table.where(top), f"{table.shown(top, column)} {doubt}.", hint, "duration-unit")
    return ""


def _stated_rates(
    table: Table, columns: Mapping[str, int], options: ReadOptions, log: Log
) -> Floats:
    column, asked = columns[RATE.name], options.rate_unit
    header = parse_header(table.headers[column])
    log.used("rate_unit")
    if header.unit in TIME_IN_HOURS and not asked:
        return _share_of_time(table, column, options, log)
    notes = map(parse_header, notes_about(table, column, "rate_unit"))
    is_per_year = header.is_per_year or any(note.is_per_year and not note.unit for note in notes)
    # An annual forced outage rate is still a share of the time.
    is_per_year &= "annual" not in header.words or header.says(_FAILURES)
    is_frequency = is_per_year or header.says(_FAILURES)
    if is_frequency and not (asked or is_per_year) and {"mttf", "mttr"} <= columns.keys():
        return np.full(len(table), math.nan)
    if asked == "per-year" or (is_frequency and not asked and not header.unit):
        return _from_failures(table, columns, bool(asked) or is_per_year, options, log)
    if header.says(_AVAILABILITY):
        log.note(table.source, f"outage rates are what {quoted(table.headers[column])} lacks of 1")
        return 1 - _probabilities(table, column, options, log)
    return _probabilities(table, column, options, log)


def _share_of_time(table: Table, column: int, options: ReadOptions, log: Log) -> Floats:
    header = table.headers[column]
    if not parse_header(header).is_per_year:
        hint = "If it is the time out in each year, add 'per year' to it; if not, give "
        hint += ignoring(table, header) + "."
        log.fault(table.source, f"{quoted(header)} is a time, and not an outage rate.", hint)
        return np.zeros(len(table))
    return read_scaled(table, column, TIME_IN_HOURS, "years", options, log)


def _from_failures(
    table: Table, columns: Mapping[str, int], is_per_year: bool, options: ReadOptions, log: Log
) -> Floats:
    header = quoted(table.headers[columns[RATE.name]])
    otherwise = "if it is the share of time out, give " + one_of("rate_unit", "fraction", "percent")
    if "mttr" not in columns:
        problem = f"{header} counts failures, which give an outage rate only with a repair time."
        hint = "Add a column mttr, in hours; or " + otherwise + "."
        log.fault(table.source, problem, hint, "rate-unit")
    elif not is_per_year:
        hint = "If they are per year, give " + setting(rate_unit="per-year") + "; " + otherwise
        log.fault(table.source, f"{header} seems to count failures.", hint + ".", "rate-unit")
    else:
        failures = read_numbers(table, columns[RATE.name], options, log).values
        hours_out = failures * _hours(table, columns["mttr"], options, log)
        hours_out[failures == 0] = 0
        log.note(table.source, f"outage rates from the failures a year under {header}, and MTTR")
        return hours_out / (TIME_IN_HOURS["years"] + np.abs(hours_out))
    return np.zeros(len(table))


def _probabilities(table: Table, column: int, options: ReadOptions, log: Log) -> Floats:
    header, cells = table.headers[column], table.columns[column]
    numbers = read_numbers(table, column, options, log)
    rates, bare = numbers.values, numbers.bare(cells)
    for row, unit in numbers.units.items():
        rates[row] /= 100 if unit == "%" else 1
        if unit not in ("%", "fraction"):
            log.fault(table.where(row), f"{quoted(cells[row])} is not a rate.", "Correct it.")
    if not bare.any():
        return rates
    top, unit = int(np.where(bare, rates, -np.inf).argmax()), parse_header(header).unit
    if not (options.rate_unit or unit):
        unit = noted_unit(table, column, ("%",), "rate_unit", log)
    if not options.rate_unit and (doubt := _doubt_of_rates(header, unit, rates[top])):
        problem = f"The forced outage rate {table.shown(top, column)} {doubt}."
        hint = "Give " + one_of("rate_unit", "percent", "fraction") + "."
        log.fault(table.where(top), problem, hint, "rate-unit")
        rates[bare] = 1 if parse_header(header).says(_AVAILABILITY) else 0
    elif (options.rate_unit or unit) in ("percent", "%"):
        log.note(table.source, "forced outage rates are percentages")
        rates[bare] /= 100
    return rates


def _doubt_of_rates(header: str, unit: str, largest: float) -> str:
    """Why the largest bare figure of a column does not suit its `unit`, or the lack of one."""
    is_availability = parse_header(header).says(_AVAILABILITY)
    if unit == "%":
        is_small = 0 < largest <= (1 if is_availability else _LEAST_LIKELY_PERCENT)
        return "is the largest, so these may be fractions in spite of the %" if is_small else ""
    # The header forced_outage_rate is gms's own, and means a fraction.
    limit = 1 if header.endswith(RATE.name) else _IMPLAUSIBLE_RATE
    is_large = largest > 1 if is_availability else largest >= limit
    return (
        "has no percent sign, but is large for a fraction"
        if is_large and unit != "fraction"
        else ""
    )


def _hours(table: Table, column: int, options: ReadOptions, log: Log) -> Floats:
    return read_scaled(table, column, TIME_IN_HOURS, "hours", options, log, topic="repair")


def _implied_rates(
    table: Table, columns: Mapping[str, int], options: ReadOptions, log: Log
) -> Floats:
    given = [columns[name] for name in ("mttf", "mttr") if name in columns]
    if len(given) < 2:
        is_filled = given and not all(map(is_empty, table.columns[given[0]]))
        if is_filled and RATE.name not in columns:
            header = table.headers[given[0]]
            problem = f"{quoted(header)} gives no outage rate, which needs both MTTF and MTTR."
            hint = "Add the other, or plan with no forced outages: " + ignoring(table, header)
            log.fault(table.source, problem, hint + ".", "half-a-rate")
        return np.full(len(table), math.nan)
    up, down = (_hours(table, column, options, log) for column in given)
    for row in np.flatnonzero((up < 0) | (down < 0)).tolist():
        log.fault(table.where(row), "MTTF or MTTR is negative.", "Give hours, 0 or more.")
    # Both zero is how data sets mark a unit that never fails; it contradicts no stated rate.
    unfailing = math.nan if RATE.name in columns else 0.0
    cycle = np.abs(up) + np.abs(down)
    return np.divide(np.abs(down), cycle, out=np.full(len(table), unfailing), where=cycle != 0)
