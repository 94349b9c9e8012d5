"""The crews and further resources that each outage needs, and the crews at hand in each period."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

from gms.errors import refusal, suggest
from gms.inputs.options import ReadOptions
from gms.inputs.outages.request import Request, Timing, weeks_for, weeks_touched
from gms.inputs.reader import Log, reader
from gms.inputs.tables.columns import find_columns, kind_of
from gms.inputs.tables.dates import Time, Times, read_times, week_time
from gms.inputs.tables.labels import CREW_FIELDS
from gms.inputs.tables.numbers import parse_number, read_numbers
from gms.inputs.tables.reading import read_table
from gms.inputs.tables.sources import Source
from gms.inputs.tables.table import Table
from gms.inputs.tables.unused import claim_columns, is_ignored
from gms.model import Calendar, Outage
from gms.notices import Fault, counted, option, quoted, setting, spans

_WHEN = ("week", "date", "start_date")
_FEWEST_WEEKLY_DATES = 3


class CrewLimits(NamedTuple):
    """A week has the lowest limit of its days, and `is_rounded` says whether those differed."""

    by_period: tuple[float, ...] | None = None
    is_rounded: bool = False


def resource_name(text: str) -> str:
    return "_".join(text.lower().replace("_", " ").split())


def need_columns(table: Table, options: ReadOptions, log: Log) -> dict[str, int]:
    """The column `needs_NAME` of each resource. One of words, such as `needs_permit`, is none."""
    limited, found = set(map(resource_name, options.limit)), dict[str, int]()
    for column, header in enumerate(table.headers):
        opening, _, name = resource_name(header).partition("_")
        if opening != "needs" or not name or is_ignored(table, header, options):
            continue
        is_need = name in limited or any(text[:1].isdigit() for text in table.texts(column))
        if is_need and found.setdefault(name, column) != column:
            log.fault(table.source, f"Two columns give the needs of '{name}'.", "Keep one.")
    claim_columns(table, {column: f"needs_{name}" for name, column in found.items()}, log)
    return found


def unneeded_limits(requests: Iterable[Request | Outage], options: ReadOptions) -> Iterator[Fault]:
    """A limit that no outage names is most likely misspelt, and then the plan would break it."""
    needed = {need.resource for request in requests for need in request.needs}
    for name in sorted(set(map(resource_name, options.limit)) - needed):
        hint = suggest(name, sorted(needed)) if needed else ""
        hint += f" Give each outage's need in a column {quoted(f'needs_{name}')}."
        yield Fault(f"No outage needs '{name}'.", hint.strip(), option("limit"), "idle-limit")


def read_needs(
    text: str,
    what: str,
    timing: Timing,
    calendar: Calendar,
    table: Table,
    row: int,
    options: ReadOptions,
    log: Log,
) -> tuple[float, ...]:
    """One number for all of an outage's days, or one for each. `what` is needed, such as crews."""
    days, weeks = timing.days, weeks_for(timing.days)
    parts = re.split(r"\s*[;|]\s*|,?\s+", text.strip("[]() "))
    if len(parts) == 1 and options.decimal != "comma":
        listed_parts = parts[0].split(",")
        if len(listed_parts) > 2 or (len(listed_parts) == 2 and options.decimal):
            parts = listed_parts
        elif len(listed_parts) == 2 and 2 in (days, weeks) and table.delimiter != ";":
            problem = f"The {what} {quoted(text)} could be one number or two."
            advice = "Put a space between two, or give " + setting(decimal="comma") + "."
            log.fault(table.where(row), problem, advice)
    numbers = [parse_number(part, "comma" if "," in part else "point") for part in parts]
    needs, span = tuple(need for need, _ in numbers), timing.span
    if all(need >= 0 and not unit for need, unit in numbers):
        if len(needs) in (1, days):
            return needs
        if len(needs) == weeks:
            return tuple(needs[day // 7] for day in range(days))
        if span and len(needs) == weeks_touched(span, calendar):
            first_week = calendar.week_of(span[0])
            return tuple(needs[calendar.week_of(span[0] + day) - first_week] for day in range(days))
    length = counted(days, "day") if days % 7 else counted(weeks, "week")
    hint = "Give one number of 0 or more, or one for each week or each day, like 10 10 5."
    problem = f"The {what} {quoted(text)} do not suit an outage of {length}."
    log.fault(table.where(row), problem, hint)
    return (1.0,)


def needs_in_periods(
    needs: tuple[float, ...], start_day: int, periods: range, calendar: Calendar
) -> tuple[float, ...]:
    """A week needs the most that any of its days does."""
    if len(needs) == 1:
        return needs * len(periods)
    ends = ((calendar.first_day(period), calendar.last_day(period)) for period in periods)
    return tuple(
        max(needs[max(first - start_day, 0) : last - start_day + 1], default=needs[-1])
        for first, last in ends
    )


@reader
def read_crew_limits(
    log: Log, source: Source | None, calendar: Calendar, options: ReadOptions
) -> CrewLimits:
    """The limits of a file of crews. The times that it leaves out have `max_crews`."""
    usual = math.inf if options.max_crews is None else float(options.max_crews)
    if source is None:
        return CrewLimits(None if usual == math.inf else (usual,) * calendar.periods)
    by_day = Calendar("day", calendar.days, calendar.start_date)
    listed, days = _limits_by_day(source, by_day, options, log), range(1, calendar.days + 1)
    if unlisted := [day for day in days if day not in listed]:
        rule = "no limit" if usual == math.inf else option("max_crews") + " is the limit"
        weeks = set(map(calendar.week_of, unlisted))
        is_whole = weeks.isdisjoint(map(calendar.week_of, listed))
        when = f"in weeks {spans(weeks)}, which" if is_whole else "on the days that"
        log.note(source.name, rule + f" {when} the file does not list")
    limits: list[set[float]] = [set() for _ in range(calendar.periods)]
    for day in days:
        limits[calendar.period_of(day) - 1].add(listed.get(day, usual))
    if uneven := [week for week, own in enumerate(limits, 1) if len(own) > 1]:
        log.note(source.name, f"weeks {spans(uneven)} have the lowest limit of their days")
    return CrewLimits(tuple(map(min, limits)), bool(uneven))


def _limits_by_day(
    source: Source, calendar: Calendar, options: ReadOptions, log: Log
) -> dict[int, float]:
    table = read_table(source, kind_of(CREW_FIELDS, "crews crew", options, _WHEN), options, log)
    columns = find_columns(table, CREW_FIELDS, options, log, _WHEN)
    crews = read_numbers(table, columns["crews"], options, log).values.tolist()
    of_times = {field: column for field, column in columns.items() if field != "crews"}
    times = read_times(table, of_times, calendar, options, log, spans=("week", "date"))
    times = _with_dates_as_weeks(table, columns, times, calendar, log)
    weeks = [time.first for row in range(len(table)) if (time := times.one("week", row))]
    is_daily = len(set(weeks)) < len(weeks)
    limits: dict[int, float] = {}
    row_of_day: dict[int, int] = {}
    for row in (row for row in range(len(table)) if row not in times.bad):
        with log.carrying_on():
            time, where = _time_of(table, row, times, is_daily), table.where(row)
            if crews[row] < 0:
                raise refusal(where, f"There are {crews[row]:g} crews.", "Give 0 or more.")
            if time.last < 1 or time.first > calendar.days:
                log.note(table.source, "times outside the horizon are not used")
            for day in range(max(time.first, 1), min(time.last, calendar.days) + 1):
                if (other := row_of_day.setdefault(day, row)) != row:
                    when = f"week {calendar.week_of(day)}" if time.week else calendar.name(day)
                    problem = f"{when.capitalize()} is also in row {table.row_numbers[other]}."
                    raise refusal(
                        where, problem, f"Give each {'week' if time.week else 'day'} once."
                    )
                if not math.isnan(crews[row]):
                    limits[day] = crews[row]
    return limits


def _time_of(table: Table, row: int, times: Times, is_daily: bool) -> Time:
    """Beside its week, a first day only labels it, unless the file `is_daily`."""
    week, day, start, end = (times.one(field, row) for field in (*_WHEN, "end_date"))
    time, where = start or day or week, table.where(row)
    if time is None:
        raise refusal(where, "The week is missing.", "Give its number, or dates.")
    if week and not week.first <= time.first <= week.last:
        raise refusal(where, "The week and the date disagree.", "Correct one, or empty it.")
    if end:
        time = time._replace(last=end.last)
    elif week and time.first == time.last == week.first and (start or not is_daily):
        time = week
    elif start:
        raise refusal(where, "There is a first day, but no last.", "Give it, under end_date.")
    if time.week is not None and time.week < 1:
        raise refusal(where, "There is no such week.", "Weeks count from 1.")
    if time.last < time.first:
        raise refusal(where, "The span ends before it begins.", "Put the earlier time first.")
    return time


def _with_dates_as_weeks(
    table: Table, columns: Mapping[str, int], times: Times, calendar: Calendar, log: Log
) -> Times:
    """A date with no end is one day, unless it is the only one of its week in a column of weeks."""
    field = "week" if "week" in columns else "date"
    cells = {row: time for row in range(len(table)) if (time := times.one(field, row))}
    dated = {row: time for row, time in cells.items() if time.week is None}
    if "end_date" in columns or not dated or any(t.first != t.last for t in dated.values()):
        return times
    header, days = table.headers[columns[field]], sorted(time.first for time in dated.values())
    if field == "week" and len(set(map(calendar.week_of, days))) == len(set(days)):
        log.note(table.source, f"each date under {quoted(header)} stands for its week")
        weeks = {
            (field, row): [week_time(calendar.week_of(time.first), calendar)._replace(week=None)]
            for row, time in dated.items()
        }
        return Times(times.cells | weeks, times.bad)
    if len(days) >= _FEWEST_WEEKLY_DATES and {b - a for a, b in pairwise(days)} == {7}:
        problem = f"Each date under {quoted(header)} could stand for a week, or for one day."
        hint = "For weeks, give " + setting(columns={"week": header}) + "; for days, "
        hint += setting(columns={"start_date": header, "end_date": header}) + "."
        raise refusal(table.source, problem, hint)
    return times
