"""Cells that say when: a week, a day's number, a date, or spans of these. All become days."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log
from gms.inputs.tables.dates import parse_clock, serial_text, settle_dates, split_date, tidy_time
from gms.inputs.tables.labels import parse_header
from gms.inputs.tables.numbers import is_empty, plain_whole
from gms.inputs.tables.table import Table, has_no_value
from gms.limits import MAX_WEEKS
from gms.model import Calendar
from gms.notices import Placeholder, setting
from gms.words import quoted

MAX_SPANS = 200
NO_START_DATE = "no-start-date"
"""The kind of a fault that may go away with the load's dates, if the load could not be read."""

_NUMBER = re.compile(r"(?:(weeks?|wks?|kw|cw|w|days?)\.? ?)?([-+]?\d{1,9})(?:[.,]0+)?")
_SERIAL = re.compile(r"\d{5}(?:[.,]\d+)?|\d{10}|\d{13}")
_BETWEEN = re.compile(r" ?(?:[-/\u2013\u2014]|\.\.+|to|until|through|bis) ?")
_LONGEST_SPAN_TEXT = 120


@dataclass(frozen=True)
class Horizon:
    """What other readers need to know of the load's time. `days` is 0 if it could not be read."""

    weeks: int
    start_date: date | None
    step_hours: float = 168
    days: int = 0

    def calendar(self, step: str = "day") -> Calendar:
        return Calendar(step, self.days or 7 * self.weeks, self.start_date)


class Time(NamedTuple):
    """A first and a last day, counted from the horizon's first.

    `week` is the first week's number, if the cell counts weeks. `seconds` is its time of day.
    """

    first: int
    last: int
    week: int | None = None
    seconds: int | None = None


class _Mark(NamedTuple):
    """A number of a week or a day, or else the text of a date."""

    kind: str
    number: int = 0
    text: str = ""
    seconds: int | None = None


_Spans = tuple[tuple[_Mark, _Mark], ...]


@dataclass(frozen=True)
class Times:
    """By field and row, the times of each cell that has any. `bad` has the rows at fault."""

    cells: dict[tuple[str, int], list[Time]]
    bad: set[int]

    def one(self, field: str, row: int) -> Time | None:
        return self.cells.get((field, row), [None])[0]


def read_times(
    table: Table,
    columns: Mapping[str, int],
    calendar: Calendar,
    options: ReadOptions,
    log: Log,
    spans: Collection[str] = (),
    lists: Collection[str] = (),
    place: str = "",
) -> Times:
    """The columns are read together, so that all their dates settle the order of day and month.

    A cell holds one time, or one span in the fields of `spans`, or several in those of `lists`.
    `place` is for a table that is no file.
    """
    parsed: dict[tuple[str, int], _Spans] = {}
    times = Times({}, set())

    def refuse(field: str, row: int, problem: str, hint: str, kind: str = "bad-time") -> None:
        column = columns[field]
        shown = quoted(table.columns[column][row]) if place else table.shown(row, column)
        if not has_no_value(table.columns[column][row]):  # The account of the columns names it.
            log.fault(place or table.where(row), f"{shown} {problem}.", hint, kind)
        times.bad.add(row)

    for field, column in columns.items():
        header = table.headers[column]
        is_days = field.endswith("day") or parse_header(header).unit == "days"
        form = "list" if field in lists else "span" if field in spans else "one"
        for row, text in enumerate(map(tidy_time, table.texts(column))):
            if is_empty(text):
                continue
            if text.count(";") > MAX_SPANS:
                refuse(field, row, f"has over {MAX_SPANS} spans", "Join some of them.")
            elif marks := _parse(text, "day" if is_days else "week", form):
                parsed[field, row] = marks
            elif form == "one":
                hint = "Write it like 9 or 2027-03-01."
                if field.endswith("date") and not parse_header(header).says("date"):
                    ignoring = setting(ignore_columns=[header])
                    hint += " If the column holds something else, give " + ignoring + "."
                refuse(field, row, "is not a week or a date", hint)
            else:
                hint = "Write it like 6-8 or 2027-02-08 to 2027-02-28"
                hint += ", with ; between spans." if form == "list" else "."
                refuse(field, row, "is not a span of weeks or of dates", hint)
    dated = {
        mark.text: key
        for key, marks in reversed(parsed.items())
        for span in marks
        for mark in span
        if mark.text
    }
    dates: dict[str, date] = {}
    if dated and calendar.start_date is not None:
        places = {text: place or table.where(row) for text, (_, row) in dated.items()}
        asked = len(log.faults)
        dates = settle_dates(list(places)[::-1], places.__getitem__, table.source, options, log)
        dates = dates if len(log.faults) == asked else {}
    elif dated:
        field, row = min(dated.values(), key=lambda key: key[1])
        hint = "Give week numbers, or " + setting(start_date=Placeholder("YYYY-MM-DD")) + "."
        problem = "is a date, but the load does not say when week 1 begins"
        refuse(field, row, problem, hint, NO_START_DATE)
    for (field, row), marks in parsed.items():
        if not dates and any(first.text for first, _ in marks):
            times.bad.add(row)
            continue
        ends = [[_time(mark, dates, calendar) for mark in span] for span in marks]
        if any(abs(end.week or 0) > 2 * MAX_WEEKS for span in ends for end in span):
            refuse(field, row, "is not a week", f"Give one from 1 to {calendar.weeks}, or a date.")
        elif any(last.first < first.first for first, last in ends):
            refuse(field, row, "ends before it begins", "Put the earlier time first.")
        else:
            times.cells[field, row] = [first._replace(last=last.last) for first, last in ends]
    return times


def week_time(week: int, calendar: Calendar) -> Time:
    """The last week has any odd days of the horizon, and later weeks begin after them."""
    first, last = 7 * week - 6, 7 * week
    if week > calendar.weeks:
        first = max(first, calendar.days + 1)
    return Time(first, max(last, calendar.days) if week >= calendar.weeks else last, week)


def has_clock_times(times: Times) -> bool:
    """Whether a time of day means anything. A program may write 00:00 after every date."""
    ends = (cell[0] for (field, _), cell in times.cells.items() if field.endswith("_date"))
    return any(end.seconds for end in ends)


def last_days(end: Time, has_clocks: bool) -> list[int]:
    """The last day that an end may mean, the likelier first. Only 00:00 is in doubt."""
    if end.seconds != 0:
        return [end.last]
    return [end.last - 1, end.last] if has_clocks else [end.last, end.last - 1]


def _time(mark: _Mark, dates: Mapping[str, date], calendar: Calendar) -> Time:
    if mark.kind == "week":
        return week_time(mark.number, calendar)
    day = calendar.day_of(dates[mark.text]) if mark.text else mark.number
    return Time(day, day, None, mark.seconds)


@lru_cache(maxsize=8192)
def _parse(text: str, kind: str, form: str) -> _Spans:
    """Nothing if it cannot be read. `kind` is what a bare number counts."""
    if form == "one":
        return ((mark, mark),) if (mark := _mark(text, kind)) else ()
    # A comma may also be a part of a date, so it splits only where that works.
    for separator in (r"[;|]", r"[;|,]") if form == "list" else ("\n",):
        parts = [part.strip() for part in re.split(separator, text) if part.strip()]
        spans = [span for part in parts[: MAX_SPANS + 1] if (span := _span(part, kind))]
        if len(spans) == len(parts) <= MAX_SPANS:
            return tuple(spans)
    return ()


def _span(text: str, kind: str) -> tuple[_Mark, _Mark] | None:
    if mark := _mark(text, kind):
        return mark, mark
    for between in _BETWEEN.finditer(text) if len(text) < _LONGEST_SPAN_TEXT else ():
        first = _mark(text[: between.start()].removeprefix("from "), kind)
        if first and (first.text or "/" not in between[0]):  # 6/8 is more likely a date.
            last = _mark(text[between.end() :], kind if first.text else first.kind)
            if last and last.kind == first.kind:
                return first, last
    return None


def _mark(text: str, kind: str) -> _Mark | None:
    text = plain_whole(text)
    if _SERIAL.fullmatch(text):
        text = serial_text(float(text.replace(",", "."))) or text
    if found := split_date(text):
        if not found[1] or found[1] == "z":
            return _Mark("date", text=found[0])
        clock = parse_clock(found[1])
        return clock and _Mark("date", text=found[0], seconds=clock.seconds)
    if number := _NUMBER.fullmatch(text):
        named = number[1] and ("day" if number[1].startswith("day") else "week")
        return _Mark(named or kind, int(number[2]))
    return None
