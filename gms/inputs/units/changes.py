"""Units day by day: their time in service, their seasons, and ratings.csv. Lines have these too."""

import math
import re
from calendar import month_abbr
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gms.errors import InputError, refusal, suggest
from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log, reader
from gms.inputs.tables.columns import Columns, column_called, kind_of, named_column
from gms.inputs.tables.dates import (
    MONTH_OF_NAME,
    NO_START_DATE,
    Horizon,
    has_clock_times,
    last_days,
    read_times,
    serial_text,
    settle_dates,
    split_date,
    tidy_time,
)
from gms.inputs.tables.labels import (
    CAPACITY,
    NO,
    OUTAGE_FIELDS,
    RATE,
    YES,
    Field,
    Names,
    Topic,
    parse_header,
)
from gms.inputs.tables.numbers import is_empty, peek_numbers, with_unit_columns
from gms.inputs.tables.reading import read_table
from gms.inputs.tables.sources import Source
from gms.inputs.tables.table import Cell, Table, cell_text, check_count, has_no_value
from gms.inputs.tables.unused import ignoring
from gms.inputs.units.capacity import SEASONS, read_capacities
from gms.inputs.units.downtime import read_rates
from gms.inputs.units.register import Register, references, with_lines_as_units
from gms.limits import MAX_CALENDAR_CELLS, MAX_MW, MAX_RATING_ROWS
from gms.model import Rating, Unit
from gms.model.arrays import Floats, Mask
from gms.model.fleet import MOST_SUGGESTIONS, unit_faults
from gms.model.ratings import service, with_ratings
from gms.notices import Placeholder, counted, listed, quoted, setting

_WORDS_OF_A_DATE = (
    "year date day planned expected announced scheduled actual unit plant generator full first "
    "use operation or generation began"
)
_SERVICE_HEADERS = {
    "retired": Topic(
        r"retir\w*|ret year|year off|off ?line|decommission\w*|date ?out|shut ?down|"
        r"clos(ure|ing|ed|e)|stilllegung\w*|end (year|of (life|service|operation))|out of service|"
        r"deactivat\w*|mothball\w*|withdraw\w*|(last|exit) (operating )?year|eol|"
        r"(available|service|operation|valid) (to|until|end)",
        _WORDS_OF_A_DATE,
    ),
    "commissioned": Topic(
        r"commission\w*|in ?service|on ?line|operating (year|date)|commercial|cod|date ?in|"
        r"buil[dt]|(start|startup|first|entry) (operating )?year|inbetrieb\w*|vintage|opening|"
        r"(year|date) (of )?(operation|open\w*)|operation(al)? (year|date|start|since)|"
        r"(available|service|valid) (from|start)",
        _WORDS_OF_A_DATE,
    ),
}
_YEAR = re.compile(r"(?<![\d.])(?:18[5-9]\d|19\d\d|2[01]\d\d)(?!\d)|(?<=\d\d\.)(?:19|2[01])\d\d$")
_NEVER = re.compile(r"-?[01](\.0+)?|9999(\.0+)?|(\d\d[-/.]){2}9999.*|9999-.*")
# No plan is for a time before this. It is not the clock's day, so that files read alike on any day.
_EARLIEST_PLAN = date(2027, 1, 1)
_DAY = timedelta(days=1)
_GIVE_A_START_DATE = "Give " + setting(start_date=Placeholder("YYYY-MM-DD"))

_RATING_FIELDS = (
    *(field for field in OUTAGE_FIELDS if field.name in ("unit", "line")),
    Field("start_date", "start from begin firstday validfrom datefrom fromdate", required=True),
    Field("end_date", "end to until finish lastday validto dateto todate", required=True),
    replace(
        CAPACITY,
        synonyms=f"{CAPACITY.synonyms} available availablecapacity deratedto deratedcapacity",
        like="",
        required=False,
    ),
    RATE,
)
_FAR_ABOVE_USUAL = 2


class Service(NamedTuple):
    """When the rows of a fleet list are in service.

    Attributes:
        absent: Why a row never is, by row.
        days: The first and last day of a row that is for a part of the horizon.
        roles: What the columns that say so were used as.
    """

    absent: dict[int, str]
    days: dict[int, tuple[int, int]]
    roles: dict[int, str]


class _Time(NamedTuple):
    """A day, or the month or years that a cell names in place of one."""

    first: date
    last: date
    column: int


_Times = dict[int, _Time]


def read_service(
    whole: Table,
    spare: list[int],
    rows: list[int],
    horizon: Horizon,
    options: ReadOptions,
    log: Log,
) -> Service:
    """Of these rows of a table of units or lines, from its `spare` columns."""
    table = whole.select(rows)
    times, roles = _read_service_times(table, spare, horizon, options, log)
    _check_year_is_known(table, times, horizon, options, log)
    if horizon.start_date is None:
        return Service({}, {}, roles)
    calendar = horizon.calendar()
    start, end = horizon.start_date, calendar.date_of(calendar.days)
    absent, days = {}, {}
    for at in sorted({*times["commissioned"], *times["retired"]}):
        row, comes, goes = rows[at], times["commissioned"].get(at), times["retired"].get(at)
        # A unit is out during the whole of a month or a year that stands for a day.
        first = comes.last + _DAY * (comes.first != comes.last) if comes else start
        last = goes.first - _DAY * (goes.first != goes.last) if goes else end
        if last < start:
            absent[row] = f"retired before {start}"
        elif first > end:
            absent[row] = f"not in service by {end}"
        elif comes and goes and goes.last < comes.first:
            problem = f"It retires before it is commissioned: {table.shown(at, goes.column)}."
            log.fault(table.where(at), problem, "Correct one of the two dates.")
        elif first > last:
            absent[row] = "with no day of service that is certain"
        elif first > start or last < end:
            days[row] = max(calendar.day_of(first), 1), min(calendar.day_of(last), calendar.days)
    return Service(absent, days, roles)


def with_changes(
    units: list[Unit],
    register: Register,
    rows: list[int],
    service_days: dict[int, tuple[int, int]],
    ratings: Mapping[str, list[Rating]],
    horizon: Horizon,
    options: ReadOptions,
    log: Log,
) -> list[Unit]:
    """The units with their days of service, their seasons and their ratings.

    `rows` has each unit's row of the register, and `service_days` is by those rows.
    """
    has_seasons, name = any(register.seasons.values()), register.table.source
    if not horizon.days or not (has_seasons or ratings or service_days):
        return units
    check_count(
        "pairs of a unit and a week", len(units) * horizon.days // 7, MAX_CALENDAR_CELLS, name
    )
    is_summer = np.zeros(horizon.days, bool)
    if has_seasons:
        is_summer = _summer_days(name, horizon, options, log)
    sizes_mw, rates = _by_season(units, register, rows, options, log)
    if log.faults or np.isnan(register.sizes.unit_mw[rows]).any():
        return units
    season, changed = np.where(is_summer, 0, 1), []
    for at, (unit, row) in enumerate(zip(units, rows, strict=True)):
        if row in service_days:
            unit = in_service(unit, service_days[row], horizon.days)
        if has_seasons or unit.name in ratings:
            unit = _rated(unit, sizes_mw[season, at], rates[season, at], ratings.get(unit.name, []))
        changed.append(unit)
    return changed


def in_service(unit: Unit, span: tuple[int, int], days: int) -> Unit:
    first, last = span
    return replace(
        unit, commissioned=first if first > 1 else None, retired=last if last < days else None
    )


def rate_days(daily_mw: Floats, rates: Floats, ratings: Iterable[Rating]) -> None:
    for rating in ratings:
        if rating.capacity_mw is not None:
            daily_mw[rating.first - 1 : rating.last] = rating.capacity_mw
        if rating.forced_outage_rate is not None:
            rates[rating.first - 1 : rating.last] = rating.forced_outage_rate


def _read_service_times(
    table: Table, spare: list[int], horizon: Horizon, options: ReadOptions, log: Log
) -> tuple[dict[str, _Times], dict[int, str]]:
    """By role and row, when a unit comes or goes; and what each column was used as."""
    times: dict[str, _Times] = {role: {} for role in _SERVICE_HEADERS}
    roles: dict[int, str] = {}
    for role, own in times.items():
        found = [c for c in spare if c not in roles and _gives_service(table, c, role)]
        if (named := named_column(table, role, options, log)) is not None:
            found = [named]
        for column in found:
            header, roles[column] = table.headers[column], role
            months = column_called(table.headers, re.sub("(?i)year", "month", header))
            if months not in (None, column):
                roles[months] = f"the month of {quoted(header)}"
            for row, time in _read_times(table, column, months, horizon, options, log).items():
                own[row] = min(time, own.get(row, time), key=partial(_preference, role))
    # In PyPSA's files a unit goes when its lifetime, counted from its build year, is over.
    lifetime = column_called(table.headers, "lifetime")
    if lifetime is not None and lifetime in spare and "build_year" in table.headers:
        roles[lifetime], lives = "years in service", peek_numbers(table, lifetime, options)
        for row, built in times["commissioned"].items():
            if 0 < lives[row] < 1000:
                year = built.first.year + int(lives[row])
                times["retired"].setdefault(
                    row, _Time(date(year, 1, 1), date(year, 12, 31), lifetime)
                )
    return times, roles


def _preference(role: str, time: _Time) -> tuple[bool, int]:
    """Of several columns, an exact day is taken first, and then the shortest service."""
    return time.first != time.last, time.first.toordinal() * (1 if role == "retired" else -1)


def _gives_service(table: Table, column: int, role: str) -> bool:
    header = parse_header(table.headers[column])
    texts = map(_as_date_text, set(table.columns[column]))
    is_plain = header.full_key == role or header.says("year|date")
    return _SERVICE_HEADERS[role].covers(table.headers[column]) and (
        is_plain or any(_YEAR.search(text) or split_date(text) for text in texts)
    )


def _as_date_text(cell: Cell) -> str:
    text = cell_text(cell)
    is_serial = re.fullmatch(r"\d{5}(\.\d+)?", text)
    return tidy_time((is_serial and serial_text(float(text))) or text)


def _read_times(
    table: Table,
    column: int,
    month_column: int | None,
    horizon: Horizon,
    options: ReadOptions,
    log: Log,
) -> _Times:
    months = [""] * len(table) if month_column in (None, column) else table.texts(month_column)
    times, dated = {}, {}
    for row, text in enumerate(map(_as_date_text, table.columns[column])):
        years = [int(year) for year in _YEAR.findall(text)]
        if has_no_value(table.columns[column][row]):
            continue  # The report of the columns names it.
        if _NEVER.fullmatch(text) or text in NO or not (text in YES or re.search(r"\d", text)):
            continue
        if found := split_date(text):
            dated[row] = found[0]
        elif not years:
            hint = "Write it like 2027-06-30 or 2027, or give "
            hint += ignoring(table, table.headers[column]) + "."
            log.fault(table.where(row), f"{table.shown(row, column)} is not a date.", hint)
        if years:
            month = _month(f"{text} {months[row]}") if len(years) == 1 else 0
            after = date(max(years) + (month in (0, 12)), month % 12 + 1, 1)
            times[row] = _Time(date(min(years), month or 1, 1), after - _DAY, column)
    # The order of day and month is worth a question only in a year of the plan.
    year = (horizon.start_date or _EARLIEST_PLAN).year
    near = range(year, year + horizon.weeks // 52 + 2)
    if any(row not in times or times[row].first.year in near for row in dated):
        places = {text: table.where(row) for row, text in dated.items()}
        days = settle_dates(list(places), places.__getitem__, table.source, options, log)
        times |= {row: _Time(days[text], days[text], column) for row, text in dated.items()}
    return times


def _month(text: str) -> int:
    """The month in `2027-06`, `Jun 2027` or `2027 6`, or 0."""
    rest = _YEAR.sub("", re.sub(r"(?<=\d{4})\.\d+|\.0+$", "", text.lower())).strip("-/. ")
    return int(rest) if rest.isdecimal() and int(rest) <= 12 else MONTH_OF_NAME.get(rest[:3], 0)


def _check_year_is_known(
    table: Table, times: dict[str, _Times], horizon: Horizon, options: ReadOptions, log: Log
) -> None:
    """Ask for the year to plan, if the fleet depends on it and the load is undated or past."""
    if options.start_date is not None or not horizon.days:
        return
    start, hint = horizon.start_date, _GIVE_A_START_DATE
    if start is None:
        why, since = "the load has no dates", {"retired": date.min, "commissioned": _EARLIEST_PLAN}
    elif (end := start + (horizon.days - 1) * _DAY) >= _EARLIEST_PLAN:
        return
    elif options.weather_years:
        why, since = "weather years do not say which year to plan", dict.fromkeys(times, start)
    else:
        why, since = f"the load ends before that, on {end}", dict.fromkeys(times, end + _DAY)
        hint += " to plan a later time, or " + setting(start_date=start) + " for the fleet of then"
    later = [(row, t) for role in times for row, t in times[role].items() if t.last >= since[role]]
    if later:
        row, time = min(later)
        problem = f"{table.shown(row, time.column)} says when it is in service, but {why}."
        log.fault(table.where(row), problem, hint + ".", NO_START_DATE)


def _summer_days(source: str, horizon: Horizon, options: ReadOptions, log: Log) -> Mask:
    """Whether each day of the horizon is in summer."""
    months = options.summer_months or ()
    if horizon.start_date is None:
        problem = "The fleet has figures by season, but the load has no dates."
        log.fault(source, problem, _GIVE_A_START_DATE + ".", NO_START_DATE)
        return np.zeros(horizon.days, bool)
    days = np.datetime64(horizon.start_date) + np.arange(horizon.days)
    is_summer = np.isin(days.astype("datetime64[M]").astype(int) % 12 + 1, months)
    named = ", ".join(month_abbr[int(month)] for month in months)
    log.note(source, f"summer is {named}: {is_summer.sum()} of the {horizon.days} days")
    return is_summer


def _by_season(
    units: list[Unit], register: Register, rows: list[int], options: ReadOptions, log: Log
) -> tuple[Floats, Floats]:
    """Capacities and rates, with a row for summer and one for winter."""
    figures = np.array([(unit.capacity_mw, unit.forced_outage_rate) for unit in units], float)
    sizes_mw, rates = (np.tile(column, (len(SEASONS), 1)) for column in figures.T)
    table, names = register.table.select(rows), [unit.name for unit in units]
    for at, season in enumerate(SEASONS):
        if season in register.sizes.season_shares:
            sizes_mw[at] = np.round(sizes_mw[at] * register.sizes.season_shares[season][rows], 9)
        if (column := register.seasons[RATE.name].get(season)) is not None:
            columns = {name: of for name, of in register.columns.of.items() if name == "mttr"}
            own = read_rates(table, columns | {RATE.name: column}, names, options, log)
            rated = [replace(u, forced_outage_rate=r) for u, r in zip(units, own, strict=True)]
            log.add(*unit_faults(rated, table.places()))
            rates[at] = np.where([rate is None for rate in own], rates[at], np.array(own, float))
    return sizes_mw, rates


def _rated(unit: Unit, daily_mw: Floats, rates: Floats, ratings: list[Rating]) -> Unit:
    """Its usual capacity is its highest. Without a rate for every day of service, it has none."""
    first, last = service(unit, len(daily_mw))
    usual_mw = daily_mw[first - 1 : last].max()
    rate_days(daily_mw, rates, ratings)
    most_mw = float(max(usual_mw, daily_mw[first - 1 : last].max())) or unit.capacity_mw
    own_rates, rate = rates[first - 1 : last], unit.forced_outage_rate
    if np.isnan(own_rates).any():
        rate, rates = None, np.full(len(rates), np.nan)
    elif rate not in own_rates.tolist():
        rate = float(own_rates[0])
    return with_ratings(
        replace(unit, capacity_mw=most_mw, forced_outage_rate=rate), daily_mw, rates
    )


@reader
def read_ratings(
    log: Log,
    source: Source,
    units: list[Unit],
    rows: list[int],
    register: Register,
    lines: Sequence[Unit],
    idle_lines: Iterable[str],
    horizon: Horizon,
    options: ReadOptions,
) -> dict[str, list[Rating]]:
    """By unit or line, in days. The name of a row with a count rates each of its units."""
    table = read_table(source, kind_of(_RATING_FIELDS, "ratings rating", options), options, log)
    check_count("ratings", len(table), MAX_RATING_ROWS, table.source)
    table = with_unit_columns(table)
    columns = Columns(table, _RATING_FIELDS, options, log)
    line_names = [*(line.name for line in lines), *sorted(idle_lines)]
    table = with_lines_as_units(table, columns, line_names, log)
    columns.settle(table)
    if columns.unsettled:
        raise InputError()
    if not columns.of.keys() & {CAPACITY.name, RATE.name}:
        hint = "Add capacity_mw, the MW that the unit has in those days, or forced_outage_rate."
        raise refusal(table.source, "No column gives a rating.", hint)
    of_row = defaultdict(list)
    for unit, row in zip(units, rows, strict=True):
        of_row[register.names[row]].append(unit)
    called = {**of_row, **{unit.name: [unit] for unit in (*lines, *units)}}
    known = {*called, *register.names, *line_names}
    names = references(table, columns, Names(known))
    columns.report(table)
    ratings = _read_rating_rows(table, columns.of, names, horizon, options, log)
    if "unit" in register.columns.unsettled:
        return {}
    for row in (row for row, name in enumerate(names) if name not in known):
        hint = suggest(names[row], called) if len(log.faults) < MOST_SUGGESTIONS else ""
        log.fault(table.where(row), f"The fleet has no unit {quoted(names[row])}.", hint)
    if idle := [name for name in dict.fromkeys(names) if name in known and name not in called]:
        log.note(table.source, f"{listed(idle)} not rated: it is left out of the case")
    by_unit: dict[Unit, dict[int, Rating]] = defaultdict(dict)
    for row, rating in ratings.items():
        for unit in called.get(names[row], ()):
            by_unit[unit][row] = rating
    for unit, own in by_unit.items():
        _check_overlaps(table, unit.name, own, log)
    if CAPACITY.name in columns.of:
        _check_scale(table, columns.of[CAPACITY.name], by_unit, log)
    return {unit.name: list(own.values()) for unit, own in by_unit.items()}


def _read_rating_rows(
    table: Table,
    columns: dict[str, int],
    names: list[str],
    horizon: Horizon,
    options: ReadOptions,
    log: Log,
) -> dict[int, Rating]:
    """By row, cut to the horizon. An empty date leaves that end open."""
    sizes_mw = np.full(len(table), math.nan)
    if CAPACITY.name in columns:
        sizes_mw = read_capacities(table, columns[CAPACITY.name], options, log)
    rates = read_rates(table, columns, names, options, log)
    ends = {field: columns[field] for field in ("start_date", "end_date")}
    times = read_times(table, ends, horizon.calendar(), options, log, clock=horizon.clock)
    has_clocks = has_clock_times(times)
    figures = [columns[field] for field in (CAPACITY.name, RATE.name) if field in columns]
    ratings, outside = {}, 0
    for row, (size_mw, rate) in enumerate(zip(sizes_mw.tolist(), rates, strict=True)):
        if row in times.bad:
            continue
        (start, end), where = (times.one(field, row) for field in ends), table.where(row)
        first, last = start.first if start else None, last_days(end, has_clocks)[0] if end else None
        if first is not None and last is not None and last < first:
            log.fault(where, "The rating ends before it starts.", "Correct one of the dates.")
        elif all(is_empty(table.columns[column][row]) for column in figures):
            log.fault(where, "The row has no rating.", "Give a capacity or a rate, or remove it.")
        elif size_mw < 0 or size_mw > MAX_MW or not 0 <= (rate or 0) <= 1:
            hint = "Give 0 MW or more, and a rate from 0 to 1."
            log.fault(where, f"The rating of {quoted(names[row])} is out of range.", hint)
        else:
            first = 1 if first is None else max(first, 1)
            last = horizon.days if last is None else min(last, horizon.days)
            outside += first > last
            if first <= last:
                ratings[row] = Rating(first, last, None if math.isnan(size_mw) else size_mw, rate)
    if outside:
        text = f"passed over {counted(outside, 'rating')} outside the horizon"
        log.note(table.source, text)
    return ratings


def _check_overlaps(table: Table, name: str, ratings: dict[int, Rating], log: Log) -> None:
    for field in (CAPACITY.name, RATE.name):
        rows = [row for row, rating in ratings.items() if getattr(rating, field) is not None]
        for earlier, row in pairwise(sorted(rows, key=lambda row: ratings[row].first)):
            if ratings[row].first <= ratings[earlier].last:
                other = f"Row {table.row_numbers[earlier]} also gives the {field} of {quoted(name)}"
                problem = f"{other} on some of these days."
                log.fault(table.where(row), problem, "Give each day once. Both dates count.")


def _check_scale(
    table: Table, column: int, by_unit: dict[Unit, dict[int, Rating]], log: Log
) -> None:
    """Under a header with no unit, a rating far above the usual capacity may be in kW."""
    rows = [
        row
        for unit, own in by_unit.items()
        for row, rating in own.items()
        if (rating.capacity_mw or 0) > _FAR_ABOVE_USUAL * unit.capacity_mw
    ]
    if rows and not parse_header(table.headers[column]).unit:
        problem = f"{table.shown(rows[0], column)} is over twice the unit's usual capacity."
        hint = "Put its unit in the header, as in capacity_mw."
        log.fault(table.where(rows[0]), problem, hint, "capacity-unit")
