"""Units day by day: their time in service, their seasons, and then ratings.csv."""

import math
import re
from collections import defaultdict
from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gms.errors import InputError, refusal, suggest
from gms.inputs.options import ignoring, setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import Columns, column_called, kind_of, named_column
from gms.inputs.tables.dates import MONTH_OF_NAME, serial_text, settle_dates, split_date, tidy_time
from gms.inputs.tables.fields import CAPACITY, OUTAGE_FIELDS, RATE, Field
from gms.inputs.tables.labels import Names, parse_header
from gms.inputs.tables.numbers import Floats, peek_numbers, with_unit_columns
from gms.inputs.tables.reading import read_table
from gms.inputs.tables.table import NoValue, Table, check_count, has_no_value
from gms.inputs.time.spans import Horizon, has_clock_times, last_days, read_times
from gms.inputs.units.capacity import SEASONS, read_capacities, summer_days
from gms.inputs.units.downtime import read_rates
from gms.inputs.units.register import Register, references
from gms.inputs.units.status import NO, YES
from gms.limits import MAX_CALENDAR_CELLS, MAX_MW, MAX_RATING_ROWS
from gms.model import Rating, Unit
from gms.model.fleet import unit_faults
from gms.model.ratings import service, with_ratings
from gms.words import counted, listed, quoted

_HEADERS = {
    "retired": r"retir|\bret year|year off|off ?line|"
    r"decommission|date ?out\b|shut ?down|\bclos(ure|ing|ed|e)\b|stilllegung|"
    r"end (year|of (life|service|operation))|out of service|deactivat|mothball|withdraw|"
    r"\b(last|exit) (operating )?year|(available|service|operation|valid) (to|until|end)|\beol\b",
    "commissioned": r"commission|\bin ?service|\bon ?line|operating (year|date)|commercial|\bcod\b|"
    r"date ?in\b|\bbuil[dt]\b|\b(start|startup|first|entry) (operating )?year|inbetrieb|vintage|"
    r"(year|date) (of )?(operation|open)|operation(al)? (year|date|start|since)|opening|"
    r"(available|service|valid) (from|start)",
}
_OTHER_HEADERS = r"cost|price|\b(can|mw|time|hours?|capacity|original|scrubber|scr|sncr|aci|new)\b"
_YEAR = re.compile(r"(?<![\d.])(?:18[5-9]\d|19\d\d|2[01]\d\d)(?!\d)|(?<=\d\d\.)(?:19|2[01])\d\d$")
_NEVER = re.compile(r"-?[01](\.0+)?|9999(\.0+)?|(\d\d[-/.]){2}9999.*|9999-.*")
_OUTAGE_DATE = {"commissioned": "startdate", "retired": "enddate"}
_MOST_YEARS_TO_AN_OUTAGE = 1
_DAY = timedelta(days=1)


class _Time(NamedTuple):
    """A day, or the month or years that a cell names in place of one."""

    first: date
    last: date
    column: int


class Service(NamedTuple):
    """By row: why one is never in service, and the first and last day of one that partly is."""

    absent: dict[int, str]
    days: dict[int, tuple[int, int]]


def read_service(
    table: Table, columns: Columns, names: list[str], horizon: Horizon, state: ReadingState
) -> Service:
    times = {role: _read_role(table, columns, role, horizon, state) for role in _HEADERS}
    times["retired"] = (
        _ends_of_life(table, columns, times["commissioned"], state) | times["retired"]
    )
    if horizon.start_date is None:
        if not state.load_is_unread:
            _ask_for_start_date(table, times, state)
        return Service({}, {})
    length = horizon.days or 7 * horizon.weeks
    start, end = horizon.start_date, horizon.start_date + (length - 1) * _DAY
    reasons: dict[int, str] = {}
    days: dict[int, tuple[int, int]] = {}
    for role, found in times.items():
        for row, time in found.items():
            # A unit is out during the whole of a month or a year that stands for a day.
            margin = _DAY * (time.first != time.last)
            first, last = (
                (start, time.first - margin) if role == "retired" else (time.last + margin, end)
            )
            if last < start or first > end:
                when = (
                    f"retired before {start}" if role == "retired" else f"not in service by {end}"
                )
                reasons.setdefault(row, when)
            elif first > start or last < end:
                known = days.get(row, (1, length))
                ends = [(day - start).days + 1 for day in (first, last)]
                days[row] = max(known[0], ends[0]), min(known[1], ends[1])
    for row in (row for row, (first, last) in days.items() if first > last):
        if times["retired"][row].last < times["commissioned"][row].first:
            problem = f"{quoted(names[row])} retires before it is commissioned."
            state.fault(table.where(row), problem, "Correct one of the two dates.")
        reasons.setdefault(row, "with no day of service that is certain")
    if state.options.start_date is None:
        past = [
            r for found in times.values() for r, t in found.items() if end < t.first < date.today()
        ]
        if past:
            problem = (
                f"the fleet is that of {end}, and {listed(names[r] for r in past)} came or went"
            )
            advice = f"to plan a later time, give {setting('start_date', 'YYYY-MM-DD')}"
            state.warn(table.source, f"{problem} since; {advice}")
    return Service(reasons, {row: own for row, own in days.items() if row not in reasons})


def _read_role(
    table: Table, columns: Columns, role: str, horizon: Horizon, state: ReadingState
) -> dict[int, _Time]:
    """Of several columns, an exact day is taken first, and then the shortest service."""
    named = named_column(table.headers, role, state)
    found = (
        [named]
        if named is not None
        else [c for c in columns.spare() if _is(table, c, role, horizon)]
    )
    times: dict[int, _Time] = {}

    def preference(time: _Time) -> tuple[bool, int]:
        return time.first != time.last, time.first.toordinal() * (1 if role == "retired" else -1)

    for column in found:
        columns.use(column, role)
        for row, time in _read_times(table, columns, column, horizon, state).items():
            times[row] = min(time, times.get(row, time), key=preference)
    return times


def _is(table: Table, column: int, role: str, horizon: Horizon) -> bool:
    header = parse_header(table.headers[column])
    if header.full_key == role:
        return True
    if header.full_key == _OUTAGE_DATE[role]:
        # These are an outage's own dates, unless they lie years from the plan.
        years = [int(year) for text in set(table.texts(column)) for year in _YEAR.findall(text)]
        return any(
            abs(year - _first_year(horizon)) > _MOST_YEARS_TO_AN_OUTAGE + horizon.weeks // 52
            for year in years
        )
    if not header.says(_HEADERS[role]) or header.says(_OTHER_HEADERS):
        return False
    if role != "retired" and header.says(_HEADERS["retired"]):
        return False
    texts = (_as_date_text(text) for text in set(table.texts(column)))
    is_formula = any(isinstance(cell, NoValue) for cell in table.columns[column])
    return is_formula or any(_YEAR.search(text) or split_date(text) for text in texts)


def _first_year(horizon: Horizon) -> int:
    return (horizon.start_date or date.today()).year


def _as_date_text(text: str) -> str:
    is_serial = re.fullmatch(r"\d{5}(\.\d+)?", text)
    return tidy_time((is_serial and serial_text(float(text))) or text)


def _read_times(
    table: Table, columns: Columns, column: int, horizon: Horizon, state: ReadingState
) -> dict[int, _Time]:
    header, texts = table.headers[column], list(map(_as_date_text, table.texts(column)))
    month_column = column_called(table.headers, re.sub("(?i)year", "month", header))
    months = [""] * len(table)
    if month_column is not None and month_column != column:
        columns.use(month_column, f"the month of {quoted(header)}")
        months = table.texts(month_column)
    times, dated = {}, {}
    for row, text in enumerate(texts):
        years = [int(year) for year in _YEAR.findall(text)]
        if has_no_value(table.columns[column][row]):
            continue  # The account of the columns names it.
        if _NEVER.fullmatch(text) or text in NO or not (text in YES or re.search(r"\d", text)):
            continue
        if found := split_date(text):
            dated[row] = found[0]
        elif not years:
            hint = f"Write it like 2027-06-30 or 2027, or give {ignoring(header)}."
            state.fault(table.where(row), f"{table.shown(row, column)} is not a date.", hint)
        if years:
            month = _month(f"{text} {months[row]}") if len(years) == 1 else 0
            after = date(max(years) + (month in (0, 12)), month % 12 + 1, 1)
            times[row] = _Time(date(min(years), month or 1, 1), after - _DAY, column)
    # The order of day and month is worth a question only in a year of the plan.
    year = _first_year(horizon)
    near = range(year, year + horizon.weeks // 52 + 2)
    if any(row not in times or times[row].first.year in near for row in dated):
        places = {text: table.where(row) for row, text in dated.items()}
        days = settle_dates(list(places), places.__getitem__, table.source, state)
        times |= {row: _Time(days[text], days[text], column) for row, text in dated.items()}
    return times


def _month(text: str) -> int:
    """The month in `2027-06`, `Jun 2027` or `2027 6`, or 0."""
    rest = _YEAR.sub("", re.sub(r"(?<=\d{4})\.\d+|\.0+$", "", text.lower())).strip("-/. ")
    return int(rest) if rest.isdecimal() and int(rest) <= 12 else MONTH_OF_NAME.get(rest[:3], 0)


def _ends_of_life(
    table: Table, columns: Columns, commissioned: dict[int, _Time], state: ReadingState
) -> dict[int, _Time]:
    """In PyPSA's files a unit goes when its lifetime, counted from its build year, is over."""
    column = column_called(table.headers, "lifetime")
    if column is None or column not in columns.spare() or "build_year" not in table.headers:
        return {}
    columns.use(column, "years in service")
    lives = peek_numbers(table, column, state)
    years = {
        r: t.first.year + int(lives[r]) for r, t in commissioned.items() if 0 < lives[r] < 1000
    }
    return {row: _Time(date(year, 1, 1), date(year, 12, 31), column) for row, year in years.items()}


def _ask_for_start_date(
    table: Table, times: dict[str, dict[int, _Time]], state: ReadingState
) -> None:
    """A plan is for the future, so a day of commissioning that has passed needs no question."""
    coming = {row: time for row, time in times["commissioned"].items() if time.first > date.today()}
    if open_times := times["retired"] | coming:
        row = min(open_times)
        problem = (
            f"{table.shown(row, open_times[row].column)} says when a unit is in service, but the "
            "load has no dates."
        )
        state.fault(table.where(row), problem, f"Give {setting('start_date', 'YYYY-MM-DD')}.")


_FIELDS = (
    next(field for field in OUTAGE_FIELDS if field.name == "unit"),
    Field("start_date", "start from begin firstday validfrom datefrom fromdate", required=True),
    Field("end_date", "end to until finish lastday validto dateto todate", required=True),
    replace(
        CAPACITY,
        synonyms=f"{CAPACITY.synonyms} available availablecapacity deratedto deratedcapacity",
        required=False,
    ),
    RATE,
)
_COULD_BE_A_RATING = r"derat|reduc|unavail|factor|%|\bout\b|status|count"
_MOST_SUGGESTIONS = 20
_FAR_ABOVE_USUAL = 2


def read_ratings(
    path: Path,
    units: list[Unit],
    listed_names: list[str],
    register: Register,
    horizon: Horizon,
    state: ReadingState,
) -> dict[str, list[Rating]]:
    """By unit, in days. A row of the fleet that has a count goes by its `listed_names` too."""
    table = read_table(path, kind_of(_FIELDS, "ratings rating", state), state)
    check_count("ratings", len(table), MAX_RATING_ROWS, table.source)
    table = with_unit_columns(table)
    columns = Columns(table, _FIELDS, state)
    columns.settle(table)
    if columns.unsettled:
        raise InputError()
    units_called = defaultdict(list)
    for unit, name in zip(units, listed_names, strict=True):
        units_called[name].append(unit)
    called = {**units_called, **{unit.name: [unit] for unit in units}}
    names = references(table, columns, Names([*called, *register.names]))
    _check_columns(table, columns, state)
    ratings = _read_rows(table, columns.of, names, horizon, state)
    if "unit" in register.columns.unsettled:
        return {}
    known = {*called, *register.names}
    for row, name in enumerate(names):
        if name not in known:
            hint = suggest(name, called) if len(state.faults) < _MOST_SUGGESTIONS else ""
            state.fault(table.where(row), f"The fleet has no unit {quoted(name)}.", hint)
    if idle := [name for name in dict.fromkeys(names) if name in known and name not in called]:
        state.warn(table.source, f"{listed(idle)} not rated: the unit is not firm capacity")
    rows_of = defaultdict(list)
    for row, rating in ratings.items():
        for unit in called.get(names[row], ()):
            rows_of[unit.name].append(row)
            if (rating.capacity_mw or 0) > _FAR_ABOVE_USUAL * unit.capacity_mw:
                problem = f"{quoted(unit.name)} is rated at over twice its usual capacity"
                state.warn(table.source, f"{problem}; check the units of both files")
    for name, rows in rows_of.items():
        _check_overlaps(table, name, {row: ratings[row] for row in rows}, state)
    return {name: [ratings[row] for row in rows] for name, rows in rows_of.items()}


def _check_columns(table: Table, columns: Columns, state: ReadingState) -> None:
    if not columns.of.keys() & {CAPACITY.name, RATE.name}:
        hint = "Add capacity_mw, the MW that the unit has in those days, or forced_outage_rate."
        raise refusal(table.source, "No column gives a rating.", hint)
    for header in (table.headers[column] for column in columns.spare()):
        if parse_header(header).says(_COULD_BE_A_RATING):
            problem = f"{quoted(header)} could change a rating, and is not read."
            hint = f"Work it into capacity_mw, and give {ignoring(header)}."
            state.fault(table.source, problem, hint)
    columns.report(table)


def _read_rows(
    table: Table, columns: dict[str, int], names: list[str], horizon: Horizon, state: ReadingState
) -> dict[int, Rating]:
    """By row, cut to the horizon. An empty date leaves that end open."""
    sizes_mw = np.full(len(table), math.nan)
    if CAPACITY.name in columns:
        sizes_mw = read_capacities(table, columns[CAPACITY.name], state)
    rates = read_rates(table, columns, names, state)
    ends = {field: columns[field] for field in ("start_date", "end_date")}
    times = read_times(table, ends, horizon.calendar(), state)
    has_clocks = has_clock_times(times)
    ratings, outside = {}, 0
    for row, (size_mw, rate) in enumerate(zip(sizes_mw.tolist(), rates, strict=True)):
        if row in times.bad:
            continue
        (start, end), where = (times.one(field, row) for field in ends), table.where(row)
        first, last = start.first if start else None, last_days(end, has_clocks)[0] if end else None
        if first is not None and last is not None and last < first:
            state.fault(where, "The rating ends before it starts.", "Correct one of the dates.")
        elif math.isnan(size_mw) and rate is None:
            state.fault(where, "The row has no rating.", "Give a capacity or a rate, or remove it.")
        elif size_mw < 0 or size_mw > MAX_MW or not 0 <= (rate or 0) <= 1:
            hint = "Give 0 MW or more, and a rate from 0 to 1."
            state.fault(where, f"The rating of {quoted(names[row])} is out of range.", hint)
        else:
            first = 1 if first is None else max(first, 1)
            last = horizon.days if last is None else min(last, horizon.days)
            outside += first > last
            if first <= last:
                ratings[row] = Rating(first, last, None if math.isnan(size_mw) else size_mw, rate)
    if outside and not state.load_is_unread:
        text = f"passed over {counted(outside, 'rating')} outside the horizon"
        (state.note if ratings else state.warn)(table.source, text)
    return ratings


def _check_overlaps(
    table: Table, name: str, ratings: dict[int, Rating], state: ReadingState
) -> None:
    for field in (CAPACITY.name, RATE.name):
        rows = [row for row, rating in ratings.items() if getattr(rating, field) is not None]
        for earlier, row in pairwise(sorted(rows, key=lambda row: ratings[row].first)):
            if ratings[row].first <= ratings[earlier].last:
                other = f"Row {table.row_numbers[earlier]} also gives the {field} of {quoted(name)}"
                problem = f"{other} on some of these days."
                state.fault(table.where(row), problem, "Give each day once. Both dates count.")


def with_changes(
    units: list[Unit],
    register: Register,
    rows: list[int],
    service_days: dict[int, tuple[int, int]],
    horizon: Horizon,
    state: ReadingState,
) -> list[Unit]:
    """`rows` has each unit's row of the register, and `service_days` is by those rows."""
    ratings: dict[str, list[Rating]] = {}
    if state.options.ratings is not None:
        with state.carrying_on():
            listed_names = [register.names[row] for row in rows]
            ratings = read_ratings(
                Path(state.options.ratings), units, listed_names, register, horizon, state
            )
    has_seasons = any(register.seasons.values())
    if not (has_seasons or ratings or service_days):
        return units
    source = register.table.source
    check_count(
        "pairs of a unit and a week", len(units) * horizon.days // 7, MAX_CALENDAR_CELLS, source
    )
    is_summer = summer_days(source, horizon, state) if has_seasons else np.zeros(horizon.days, bool)
    sizes_mw, rates = _by_season(units, register, rows, state)
    if state.faults:
        return units
    season, changed = np.where(is_summer, 0, 1), []
    for at, (unit, row) in enumerate(zip(units, rows, strict=True)):
        if row in service_days:
            first, last = service_days[row]
            unit = replace(
                unit,
                commissioned=first if first > 1 else None,
                retired=last if last < horizon.days else None,
            )
        if has_seasons or unit.name in ratings:
            unit = _rated(unit, sizes_mw[season, at], rates[season, at], ratings.get(unit.name, []))
        changed.append(unit)
    return changed


def _by_season(
    units: list[Unit], register: Register, rows: list[int], state: ReadingState
) -> tuple[Floats, Floats]:
    """Capacities and rates, with a row for summer and one for winter."""
    figures = np.array([(unit.capacity_mw, unit.forced_outage_rate) for unit in units], float)
    sizes_mw, rates = (np.tile(column, (len(SEASONS), 1)) for column in figures.T)
    table, names = register.table.select(rows), [unit.name for unit in units]
    for at, season in enumerate(SEASONS):
        if season in register.season_shares:
            sizes_mw[at] = np.round(sizes_mw[at] * register.season_shares[season][rows], 9)
        if (column := register.seasons["forced_outage_rate"].get(season)) is not None:
            columns = {name: of for name, of in register.columns.of.items() if name == "mttr"}
            own = read_rates(table, columns | {"forced_outage_rate": column}, names, state)
            rated = [
                replace(unit, forced_outage_rate=r) for unit, r in zip(units, own, strict=True)
            ]
            state.faults += unit_faults(rated, [table.where(row) for row in range(len(table))])
            rates[at] = np.where([rate is None for rate in own], rates[at], np.array(own, float))
    return sizes_mw, rates


def _rated(unit: Unit, daily_mw: Floats, rates: Floats, ratings: list[Rating]) -> Unit:
    """Its usual capacity is its highest. Without a rate for every day of service, it has none."""
    first, last = service(unit, len(daily_mw))
    usual_mw = daily_mw[first - 1 : last].max()
    for rating in ratings:
        if rating.capacity_mw is not None:
            daily_mw[rating.first - 1 : rating.last] = rating.capacity_mw
        if rating.forced_outage_rate is not None:
            rates[rating.first - 1 : rating.last] = rating.forced_outage_rate
    most_mw = float(max(usual_mw, daily_mw[first - 1 : last].max())) or unit.capacity_mw
    own_rates, rate = rates[first - 1 : last], unit.forced_outage_rate
    if np.isnan(own_rates).any():
        rate, rates = None, np.full(len(rates), np.nan)
    elif rate not in own_rates.tolist():
        rate = float(own_rates[0])
    return with_ratings(
        replace(unit, capacity_mw=most_mw, forced_outage_rate=rate), daily_mw, rates
    )
