"""Where the times, the zones and the weather years of a load or profile table are."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date
from itertools import combinations
from pathlib import Path

import numpy as np

from gms.errors import InputError, refusal
from gms.inputs.load.network_places import Places
from gms.inputs.load.power_columns import LABEL_OF_PLACES, TO_MW, Power, matrix, shown
from gms.inputs.load.stamps import Stamps, read_stamps
from gms.inputs.load.time_columns import (
    MOST_YEARS_OF_A_PLAN,
    TimeColumns,
    date_of,
    has_time_word,
    has_times,
    marks_in_header,
    read_dates,
    unreadable,
    whole_numbers,
)
from gms.inputs.load.timeline import MAX_GAP_HOURS
from gms.inputs.load.weather_years import year_tokens
from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log
from gms.inputs.tables.dates import DAY, HOUR, parse_clock, split_range, tidy_time
from gms.inputs.tables.labels import parse_header, unit_name
from gms.inputs.tables.numbers import holds_numbers, is_empty
from gms.inputs.tables.table import Table, check_count
from gms.inputs.tables.unused import is_ignored
from gms.limits import MAX_WEATHER_YEARS
from gms.model.arrays import Ints
from gms.notices import Placeholder, quoted, setting

_STEP_HEADER = re.compile(r"(?:he|hb|hr|hour(?: ?ending)?|h|p|period)?[ _.]?(\d{1,3})(?: \(\w+\))?")
_YEAR_LABEL = re.compile(
    r"((weather|climat\w*|met\w*|hydro\w*|hist\w*|sample|ref\w*|mc|c|w)(year|yr|scenario|sample)|"
    r"scenario|sample|(ensemble)?member|ensemble|reali[sz]ation|simulation|trace|draw|iteration|"
    r"w[sy]|cy|wetterjahr|klimajahr|anneeclimatique)(name|id|no|number)?"
)
_MOST_ZONES = 2000
_MOST_LABEL_COLUMNS = 8


@dataclass(frozen=True)
class TimedTable:
    """A table with the time of each row.

    Attributes:
        times: Those of its `stamps`, or without them the number of each row's week.
        start_date: The first day of week 1, for a table of weeks that gives it.
        zones: The columns that tell the rows of one time apart.
        used: These, and the columns that say when.
    """

    table: Table
    times: Ints
    stamps: Stamps | None
    start_date: date | None
    zones: list[int]
    used: set[int]

    def zone_names(self) -> list[str]:
        """For each row, if the table has zones."""
        names = (_row_names(self.table, column) for column in self.zones)
        return list(map(" ".join, zip(*names, strict=True)))

    def select(self, rows: Ints) -> "TimedTable":
        stamps = self.stamps and self.stamps.take(rows)
        table = self.table.select(rows.tolist())
        return replace(self, table=table, times=self.times[rows], stamps=stamps)


def with_times(
    table: Table, when: TimeColumns, places: Places, options: ReadOptions, log: Log
) -> TimedTable:
    stamps, start_date, used = None, None, when.every
    if _is_weekly(table, when, options):
        times, start_date = _read_weeks(table, when, options, log)
        if when.date is not None and not (start_date or has_time_word(table.headers[when.date])):
            used = used - {when.date}
    else:
        stamps = read_stamps(table, when, options, log)
        times = stamps.less_offset()
    zones = _zone_columns(table, times, when) or _lone_place(table, places)
    return TimedTable(table, times, stamps, start_date, zones, {*used, *zones})


def hours_as_rows(
    table: Table, when: TimeColumns, places: Places, options: ReadOptions, log: Log
) -> Table | None:
    """A table with a column for each hour of the day, laid out again with a row for each."""
    if when.clock is not None or when.parts.keys() & {"hour", "period"}:
        return None
    labels = {c: label for c, text in enumerate(table.headers) if (label := _step_label(text))}
    if len(labels) not in (24, 25, 48, 50, 96, 100, 288) or not when.every:
        return None
    if when.date is not None and has_times(table, [when.date]):
        return None
    if _are_places(table, when, labels, places, options):
        return None
    # Days of ordinary length leave the columns for a long one empty, or put 0 there.
    extra = list(labels)[len(labels) // 24 * 24 :]

    def is_step(row: int, column: int) -> bool:
        cell = table.columns[column][row]
        if column in extra:
            return not is_empty(cell) and cell not in (0.0, "0")
        return not is_empty(cell) or row in (0, len(table) - 1)

    cells = [(row, c) for row in range(len(table)) for c in labels if is_step(row, c)]
    kept = [column for column in range(len(table.headers)) if column not in labels]
    days = replace(
        table, headers=[table.headers[c] for c in kept], columns=[table.columns[c] for c in kept]
    ).select([row for row, _ in cells])
    text = f"a row for each day, with {len(labels)} columns of steps"
    log.note(table.source, text, "hours-as-columns")
    return replace(
        days,
        headers=[*days.headers, "hour", _unnamed(table, table.headers[min(labels)])],
        columns=[
            *days.columns,
            [labels[column] for _, column in cells],
            [table.columns[column][row] for row, column in cells],
        ],
    )


def zones_as_columns(
    timed: TimedTable, columns: list[Power], log: Log
) -> tuple[TimedTable, list[Power]]:
    """The table with one of its rows for each time, and for each zone the sum of `columns`."""
    table, times, first = timed.table, timed.times, columns[0]
    names = timed.zone_names()
    label = " ".join(table.headers[column] for column in timed.zones)
    number = {name: at for at, name in enumerate(dict.fromkeys(names))}
    could_be_hours = names[0][:1].isdigit() and not parse_header(label).says(r"\b(bus|node)\b")
    if len(number) in (24, 25, 48, 50, 96) and not (times % DAY).any() and could_be_hours:
        problem = f"Each day has a row for each {quoted(label)}. Is that the hour?"
        header = label if len(timed.zones) == 1 else Placeholder("HEADER")
        hint = "If so, give " + setting(columns={"time": header}) + "."
        raise refusal(table.source, problem, hint, "unknown-step")
    zone = np.array([number[name] for name in names])
    # An hour that comes twice, as clocks go back, keeps a row for each of its passings.
    order = np.lexsort((times, zone))
    is_new = np.append(True, (np.diff(zone[order]) != 0) | (np.diff(times[order]) != 0))
    passing = np.empty(times.size, dtype=np.int64)
    position = np.arange(times.size)
    passing[order] = position - np.maximum.accumulate(position * is_new)
    _, rows, slot = np.unique(times * HOUR + passing, return_index=True, return_inverse=True)
    by_zone = np.full((rows.size, len(number)), np.nan)
    by_zone[slot, zone] = matrix(columns).sum(axis=1)
    by_zone = by_zone[np.argsort(rows)]
    text = f"each time has a row of {shown(columns)} for each {quoted(label)}"
    log.note(table.source, f"{text}; these are read as columns", "zones-as-rows")
    is_zone = all(parse_header(table.headers[c]).says(LABEL_OF_PLACES) for c in timed.zones)
    zones = [
        replace(first.with_values(values), header=name, name=name, label=label, is_zone=is_zone)
        for name, values in zip(number, by_zone.T, strict=True)
    ]
    return timed.select(np.sort(rows)), zones


def year_label(table: Table, when: TimeColumns, options: ReadOptions) -> int | None:
    """The column that names each row's weather year. A year that is part of a date does not."""
    found = [
        column
        for column, header in enumerate(table.headers)
        if _YEAR_LABEL.fullmatch(parse_header(header).full_key)
        and not is_ignored(table, header, options)
        and 1 < len(set(table.columns[column])) < len(table)
    ]
    for other in found[1:]:
        if not (_settles(table, found[0], other) and _settles(table, other, found[0])):
            # Scenarios of growth or policy are seldom the ones that are equally likely.
            first, second = sorted(
                (found[0], other), key=lambda c: "year" in table.headers[c].lower()
            )
            raise two_kinds_of_year(table, first, table.headers[second])
    if found or (year := when.parts.get("year")) is None or len(set(table.columns[year])) == 1:
        return next(iter(found), None)
    if "week" in when.parts and _is_weekly(table, when, options):
        years, weeks = (whole_numbers(table, when.parts[part]) for part in ("year", "week"))
        is_one_series = weeks[years == years.min()].min() > weeks.min()
    elif when.date is not None:
        is_one_series = _settles(table, when.date, year)
    else:
        has_days = "day" in when.parts and ("month" in when.parts or "week" not in when.parts)
        has_days |= when.day_and_month is not None
        is_one_series = has_days and whole_numbers(table, year).min() > MOST_YEARS_OF_A_PLAN
    return None if is_one_series else year


def two_kinds_of_year(table: Table, column: int, other: str) -> InputError:
    header = table.headers[column]
    problem = f"Both {quoted(header)} and {quoted(other)} could name the weather years."
    choice = setting(where={header: [table.names(column)[0]]})
    return refusal(table.source, problem, "Keep the rows of one, as with " + choice + ".", "years")


def rows_by_year(table: Table, column: int) -> dict[str, Table]:
    """By the name under `column`, in order of number if all are numbers."""
    names, rows_of = _row_names(table, column), dict[str, list[int]]()
    bare = {name: re.sub(r"[.,]0+$", "", name) for name in dict.fromkeys(names)}
    first_spelling = {name.casefold(): name for name in reversed(bare.values())}
    check_count("weather years", len(first_spelling), MAX_WEATHER_YEARS, table.source)
    for row, name in enumerate(names):
        rows_of.setdefault(first_spelling[bare[name].casefold()], []).append(row)
    if "" in rows_of:
        raise unreadable(table, column, rows_of[""], "a name", "Name the year in every row.")
    order = sorted(rows_of, key=int) if all(map(str.isdecimal, rows_of)) else rows_of
    return {name: table.select(rows_of[name]) for name in order}


def columns_by_year(columns: list[Power], table: Table) -> dict[str, list[Power]]:
    """Those whose headers name a weather year, each called by what is left without it."""
    years: dict[str, list[Power]] = {}
    for at, (year, rest) in year_tokens([column.name for column in columns]).items():
        year = next((name for name in years if name.casefold() == year.casefold()), year)
        years.setdefault(year, []).append(of_a_year(columns[at], table, rest))
    check_count("weather years", len(years), MAX_WEATHER_YEARS, table.source)
    return years


def of_a_year(column: Power, table: Table, rest: str = "") -> Power:
    name = rest if parse_header(rest).key else _unnamed(table, column.header)
    return replace(column, name=name)


def unbroken_runs(timed: TimedTable) -> list[TimedTable]:
    """Split where a gap ends at an anniversary of the first day. Any other gap is a fault."""
    if timed.stamps is None or not timed.stamps.dated or not np.ptp(wall := timed.stamps.wall):
        return [timed]
    times = np.sort(wall)
    distance, first = np.diff(times), date_of(times[0] // DAY)
    step = np.median(distance[distance > 0])

    def is_anniversary(day: date) -> bool:
        if step > DAY:
            return abs(((day - first).days + 182) % 365.25 - 182) < 7
        return (day.month, day.day) == (first.month, first.day)

    is_break = (distance > step + MAX_GAP_HOURS * HOUR) | (
        (distance > 0) & (distance <= step - DAY)
    )
    days = {time: date_of(time // DAY) for time in times[1:][is_break].tolist()}
    starts = [time for time, day in days.items() if day.year > first.year and is_anniversary(day)]
    if not starts:
        return [timed]
    check_count("weather years", len(starts) + 1, MAX_WEATHER_YEARS, timed.table.source)
    run = np.searchsorted(starts, wall, "right")
    return [timed.select(np.flatnonzero(run == at)) for at in range(len(starts) + 1)]


def _row_names(table: Table, column: int) -> list[str]:
    """As `Table.names`, but quick where a few names fill many rows."""
    distinct = list(set(table.columns[column]))
    name_of = dict(zip(distinct, replace(table, columns=[distinct]).names(0), strict=True))
    return [name_of[cell] for cell in table.columns[column]]


def _unnamed(table: Table, header: str) -> str:
    """A name for values whose `header` gives only a time. A profile's is that of its file."""
    name = "load" if table.kind == "load" else Path(table.source).name.split(".")[0]
    unit = parse_header(header).unit
    return f"{name} ({unit_name(unit)})" if unit in (*TO_MW, "%") else name


def _is_weekly(table: Table, when: TimeColumns, options: ReadOptions) -> bool:
    """Beside a week, a day or an hour may just say when the peak fell: then weeks do not repeat."""
    if "week" not in when.parts:
        is_undated = when.every <= {when.parts.get("period"), when.parts.get("counter")}
        return is_undated and len(table) in (52, 53) and not options.step_minutes
    finer = [when.date, when.day_and_month, when.clock]
    finer += map(when.parts.get, ("day", "hour", "period"))
    weeks = table.columns[when.parts["week"]][:14]
    return all(
        len(set(zip(weeks, table.columns[column], strict=False))) == len(set(weeks))
        for column in finer
        if column is not None
    )


def _read_weeks(
    table: Table, when: TimeColumns, options: ReadOptions, log: Log
) -> tuple[Ints, date | None]:
    """Each row's week, and the first day of week 1 if the file gives it."""
    column = when.parts.get("week", when.parts.get("period"))
    if column is None:
        text = f"no dates, so its {len(table)} rows are weeks in order"
        log.note(table.source, text, "counted-weeks")
        return np.arange(1, len(table) + 1), None
    weeks = whole_numbers(table, column)
    if bad := np.flatnonzero(weeks < 1).tolist():
        raise unreadable(table, column, bad, "a week", "Weeks count from 1.")
    if "year" in when.parts and np.ptp(years := whole_numbers(table, when.parts["year"])):
        weeks = _through_the_years(weeks, years, table.source, log)
    if when.date is not None:
        dates = Log()
        days = read_dates(table, when.date, options, dates).numbers - 7 * (weeks - 1)
        log.add(*dates.faults)
        if not np.ptp(days):
            is_end = marks_in_header(table.headers[when.date]) == "end"
            return weeks, date_of(days[0] - (6 if is_end else 0))
    return weeks, None


def _through_the_years(weeks: Ints, years: Ints, source: str, log: Log) -> Ints:
    counted_on, before = weeks.copy(), 0
    for year in np.unique(years):
        rows = years == year
        if before and weeks[rows].min() > 1:
            return weeks
        counted_on[rows] += before
        before = max(int(counted_on[rows].max()), before + 52)
    text = "weeks count on from one year to the next, and the first is week 1"
    log.note(source, text, "counted-weeks")
    return counted_on - counted_on.min() + 1


def _step_label(header: str) -> str:
    text = tidy_time(header)
    if match := _STEP_HEADER.fullmatch(text):
        return match[1]
    return text if ":" in text and parse_clock(split_range(text)[0]) else ""


def _are_places(
    table: Table, when: TimeColumns, columns: Collection[int], places: Places, options: ReadOptions
) -> bool:
    """The columns 1 to 24 may be the buses of a well-known test system."""
    if not all(places.named(table.headers[column]) for column in columns):
        return False
    if when.date is None and when.parts.keys() == {"week"}:
        return True
    if options.load_by is None:
        problem = f"The {len(columns)} numbered columns could be times of the day, or buses."
        hint = "For buses, give " + setting(load_by="bus")
        hint += "; for times, " + setting(load_by="share") + "."
        raise refusal(table.source, problem, hint, "hours-or-buses")
    return options.load_by != "share"


def _zone_columns(table: Table, times: Ints, when: TimeColumns) -> list[int]:
    """Where each time has several rows, the one or two columns that tell those rows apart."""
    _, time_codes = np.unique(times, return_inverse=True)
    if time_codes.max() + 1 > 0.75 * times.size:
        return []
    codes = {}
    for column in set(range(len(table.headers))) - when.every:
        labels = set(table.columns[column])
        if 1 < len(labels) <= min(_MOST_ZONES, times.size / 2):
            number = {label: at for at, label in enumerate(labels)}
            codes[column] = np.array([number[cell] for cell in table.columns[column]])

    def rank(column: int) -> tuple[int, int]:
        """Names say more than codes do, and the numbers of a load are the least likely labels."""
        count = codes[column].max() if holds_numbers(table, column) else 0
        return count, -len(str(table.columns[column][0]))

    ranked = sorted(codes, key=rank)[:_MOST_LABEL_COLUMNS]
    for columns in (*combinations(ranked, 1), *combinations(ranked, 2)):
        zone = np.zeros(times.size, dtype=np.int64)
        for column in columns:
            zone = zone * _MOST_ZONES + codes[column]
        distinct = np.unique(zone * times.size + time_codes).size
        is_full = np.unique(zone).size * (time_codes.max() + 1) <= 3 * times.size
        if is_full and distinct >= times.size - max(2, times.size // 150):
            return sorted(columns)
    return []


def _lone_place(table: Table, places: Places) -> list[int]:
    """A column of zones that names the same bus or area in every row."""
    return [
        column
        for column, header in enumerate(table.headers)
        if re.fullmatch(f"(?:{LABEL_OF_PLACES})(name|id|code)?", parse_header(header).key)
        and places.named(table.select([0]).names(column)[0], header)
        and len(set(table.columns[column])) == 1
    ][:1]


def _settles(table: Table, first: int, second: int) -> bool:
    """Whether the first column's cell settles the second's."""
    pairs = set(zip(table.columns[first], table.columns[second], strict=True))
    return len(pairs) == len(set(table.columns[first]))
