"""Cells that say when: dates and clock times, numbers of weeks or days, and spans of these."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import cache, lru_cache
from typing import NamedTuple

from gms.errors import refusal
from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log
from gms.inputs.tables.labels import parse_header
from gms.inputs.tables.numbers import is_empty, plain_whole
from gms.inputs.tables.table import Table, has_no_value
from gms.inputs.zones import (
    EPOCH,
    HOURS_AHEAD,
    LoadClock,
    asking_for_zone,
    offset_in,
    zone_named_in,
    zone_of_file,
)
from gms.limits import MAX_WEEKS
from gms.model import Calendar
from gms.notices import Placeholder, one_of, option, quoted, setting

HOUR, DAY = 3600, 86_400

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
MONTH_OF_NAME = {name: number for number, name in enumerate(_MONTHS.split(), 1)}
_MONTH = rf"(?:{_MONTHS.replace(' ', '|')})[a-z]*\.?"
# In `Jan 4 23:00`, 23 is no year.
_YEAR = r"(?:\d{4}|(?<! )\d\d|\d\d(?!:))"
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?("
    r"\d{4}(?P<mark>[-/.])\d\d?(?P=mark)\d\d?"
    rf"|\d\d?[-/.] ?\d\d?[-/.] ?{_YEAR}"
    rf"|\d\d?(?:st|nd|rd|th|\.)?[-/ ]?{_MONTH}[-/, ]*{_YEAR}"
    rf"|{_MONTH}[- ]\d\d?(?:st|nd|rd|th)?,?[- ]{_YEAR}"
    rf"|\d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?"
    r"|(?:19|2\d)\d\d[01]\d[0-3]\d(?=\d\d|\b|t)"
    r")(?:(?<=\d{8})|(?!\d))[t_,: ]*(.*)"
)
_CLOCK = re.compile(
    r"(?:he ?|h)?(\d\d?)(?:[:.h]?(\d\d)(?:[:.]?(\d\d)([.,]\d+)?)?)?(?: ?(?:h|hrs|uhr)\b)?"
    r" ?(?:([ap])\.? ?m\b\.?)?"
    r" ?\(?([a-z]{1,4}|\*)?\)? ?(?:([-+])(\d\d?):?(\d\d)?)?(?: ?\[[\w/]+\]| utc)?"
)
_RANGE = re.compile(
    r" (?:-|\u2013|to) |(?<=[\dz])/(?=\d{4}-)|(?<=^\d\d:\d\d)[-\u2013](?=\d\d:\d\d$)"
)
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_REPEAT_MARKS = ("dst", "x", "*", "b")


class Clock(NamedTuple):
    """Seconds since midnight, the offset from UTC if known, and a mark on a repeated hour."""

    seconds: int
    offset: int | None = None
    repeated: bool = False


def tidy_time(text: str) -> str:
    return " ".join(text.lower().removeprefix("'").split())


def split_range(text: str) -> tuple[str, str]:
    """The start and end of `A - B`, or the text and nothing."""
    start, *end = _RANGE.split(text, maxsplit=1)
    return start, "".join(end)


def split_date(text: str) -> tuple[str, str] | None:
    """The date at the head of a tidy text, and whatever follows it."""
    match = _DATE.fullmatch(text) if len(text) < 100 else None
    return (match[1], match[3]) if match else None


@lru_cache(maxsize=8192)
def parse_clock(text: str) -> Clock | None:
    match = _CLOCK.fullmatch({"midnight": "0", "noon": "12"}.get(text, text))
    if match is None:
        return None
    hour, minute, second = (int(part or 0) for part in match.group(1, 2, 3))
    fraction, half, zone, sign, offset_hours, offset_minutes = match.group(4, 5, 6, 7, 8, 9)
    if hour > (12 if half else 25) or minute > 59 or second > 59:
        return None
    if half:
        hour = hour % 12 + (12 if half == "p" else 0)
    second += bool(fraction and fraction[1] >= "5")
    offset = HOURS_AHEAD[zone] * HOUR if zone in HOURS_AHEAD else None
    if sign:
        offset = int(f"{sign}1") * (int(offset_hours) * HOUR + int(offset_minutes or 0) * 60)
    return Clock(hour * HOUR + minute * 60 + second, offset, zone in _REPEAT_MARKS)


def serial_text(number: float) -> str | None:
    """A time stored as a number: a spreadsheet's count of days, or Unix seconds or milliseconds."""
    if 20_000 < number < 80_000:
        moment = datetime(1899, 12, 30) + timedelta(minutes=round(number * 1440))
        return moment.isoformat(" ").removesuffix(" 00:00:00")
    for per_second in (1, 1000):
        if 6e8 < number / per_second < 4e9:
            return f"{datetime(1970, 1, 1) + timedelta(seconds=round(number / per_second))}z"
    return None


def _to_date(text: str, order: str) -> date | None:
    parts = re.findall(r"\d+", text)
    if name := re.search(_MONTH, text):
        day, year = parts[::-1] if len(parts[0]) == 4 else parts
        month = str(MONTH_OF_NAME[name[0][:3]])
    elif len(parts) == 1:
        year, month, day = text[:4], text[4:6], text[6:]
    else:
        order = "ymd" if len(parts[0]) == 4 else order
        if order == "ymd" and len(parts[2]) == 4:
            return None
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
    full_year = int(year) if len(year) == 4 else int(year) + (2000 if int(year) < 70 else 1900)
    try:
        return date(full_year, int(month), int(day)) if 1800 < full_year < 9000 else None
    except ValueError:
        return None


def settle_dates(
    texts: Sequence[str],
    where: Callable[[str], str],
    source: str,
    options: ReadOptions,
    log: Log,
    fits: Callable[[list[date]], bool] = lambda _: False,
) -> dict[str, date]:
    """Each text's date, under the one order of day and month that suits them all.

    Where several orders give real dates, `fits` tells which of them could be meant. A doubt that
    remains is a fault, and the first order is used until it is settled.
    """
    texts = list(dict.fromkeys(texts))
    readings = {order: [_to_date(text, order) for text in texts] for order in _ORDERS}
    valid = {
        order: [day for day in days if day] for order, days in readings.items() if None not in days
    }
    asked, orders_that_fit = options.date_order, set(valid)
    if not valid or (list(valid) == ["ymd"] and asked != "ymd" and not fits(valid["ymd"])):
        nearest = min(("dmy", "mdy"), key=lambda order: readings[order].count(None))
        text = texts[readings[nearest].index(None)]
        problem = f"{quoted(text)} is not a date, in the order of day and month that others have."
        raise refusal(where(text), problem, "Correct it.")
    if len({tuple(days) for days in valid.values()}) > 1:
        likely = [order for order, days in valid.items() if fits(days)]
        likely = likely or [order for order in valid if order != "ymd"]
        if "dmy" in likely and all("." in text for text in texts):
            likely = ["dmy"]  # No country puts the month first and writes dots.
        if asked in valid:
            likely = [asked]
        if len({tuple(valid[order]) for order in likely}) > 1:
            row = next(i for i in range(len(texts)) if len({valid[o][i] for o in likely}) > 1)
            days = " or ".join(dict.fromkeys(f"{valid[o][row]:%d %B %Y}" for o in likely))
            problem = f"{quoted(texts[row])} could be {days}."
            hint = "Give " + one_of("date_order", *likely) + "."
            log.fault(where(texts[row]), problem, hint, "date-order")
        valid = {likely[0]: valid[likely[0]]}
    order, settled = next(iter(valid.items()))
    if readings["dmy"] != readings["mdy"]:
        text = f"dates are {_ORDERS[order]}"
        if asked and asked not in orders_that_fit:
            text += f"; they cannot be {asked}, so " + option("date_order") + " is not used here"
        log.note(source, text, "date-order")
    return dict(zip(texts, settled, strict=True))


MAX_SPANS = 200
NO_START_DATE = "no-start-date"
"""The kind of a fault that may go away with the load's dates, if the load could not be read."""

_NUMBER = re.compile(r"(?:(weeks?|wks?|kw|cw|w|days?)\.? ?)?([-+]?\d{1,9})(?:[.,]0+)?")
_SERIAL = re.compile(r"\d{5}(?:[.,]\d+)?|\d{10}|\d{13}")
_BETWEEN = re.compile(r" ?(?:[-/\u2013\u2014]|\.\.+|to|until|through|bis) ?")
_LONGEST_SPAN_TEXT = 120


@dataclass(frozen=True)
class Horizon:
    """What other readers need to know of the load's time. If it could not be read, `days` is 0.

    There is then no `clock` either.
    """

    weeks: int
    start_date: date | None
    step_hours: float = 168
    days: int = 0
    clock: LoadClock | None = None

    def calendar(self, step: str = "day") -> Calendar:
        return Calendar(step, self.days or 7 * self.weeks, self.start_date)


class Time(NamedTuple):
    """A first and a last day, counted from the horizon's first.

    `week` is the first week's number, if the cell counts weeks. `seconds` is its time of day. One
    that `is_zoned` is a true moment, even at 00:00.
    """

    first: int
    last: int
    week: int | None = None
    seconds: int | None = None
    is_zoned: bool = False


class _Mark(NamedTuple):
    """A number of a week or a day, or else the text of a date."""

    kind: str
    number: int = 0
    text: str = ""
    seconds: int | None = None
    offset: int | None = None


_Spans = tuple[tuple[_Mark, _Mark], ...]


@dataclass(frozen=True)
class Times:
    """By field and row, the times of each cell that has any. `bad` has the rows at fault."""

    cells: dict[tuple[str, int], list[Time]]
    bad: set[int]

    def one(self, field: str, row: int) -> Time | None:
        return self.cells.get((field, row), [None])[0]

    def rows(self, fields: Sequence[str], count: int) -> list[tuple[Time | None, ...]]:
        """For each row, the time in each of these fields."""
        columns = {field: list[Time | None]([None] * count) for field in fields}
        for (field, row), times in self.cells.items():
            if field in columns:
                columns[field][row] = times[0]
        return list(zip(*columns.values(), strict=True))


def read_times(
    table: Table,
    columns: Mapping[str, int],
    calendar: Calendar,
    options: ReadOptions,
    log: Log,
    spans: Collection[str] = (),
    lists: Collection[str] = (),
    place: str = "",
    clock: LoadClock | None = None,
) -> Times:
    """The columns are read together, so that all their dates settle the order of day and month.

    A cell holds one time, or one span in the fields of `spans`, or several in those of `lists`.
    `place` is for a table that is no file. Times of day are moved to the `clock`, if one is given.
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
        distinct = list(dict.fromkeys(cells := table.texts(column)))
        tidied = zip(distinct, _with_midnights(list(map(tidy_time, distinct))), strict=True)
        text_of = {cell: text for cell, text in tidied if not is_empty(text)}
        for row, text in enumerate(map(text_of.get, cells)):
            if text is None:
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
    zones = _zones(table, columns, parsed, clock, options, log) if clock and columns else {}

    @cache
    def time_of(mark: _Mark, field: str) -> Time:
        time = _time(mark, dates, calendar)
        if clock is None or mark.seconds is None:
            return time
        return _on_clock(time, mark.offset, zones[field], clock, calendar)

    known: dict[tuple[str, _Spans], list[Time]] = {}
    for (field, row), marks in parsed.items():
        if (same := known.get((field, marks))) is not None:
            times.cells[field, row] = same
            continue
        if not dates and any(first.text for first, _ in marks):
            times.bad.add(row)
            continue
        ends = [[time_of(mark, field) for mark in span] for span in marks]
        if any(abs(end.week or 0) > 2 * MAX_WEEKS for span in ends for end in span):
            refuse(field, row, "is not a week", f"Give one from 1 to {calendar.weeks}, or a date.")
        elif any(last.first < first.first for first, last in ends):
            refuse(field, row, "ends before it begins", "Put the earlier time first.")
        else:
            own = [first._replace(last=last.last) for first, last in ends]
            times.cells[field, row] = known[field, marks] = own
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
    return any(end.seconds or end.is_zoned for end in ends)


def last_days(end: Time, has_clocks: bool) -> list[int]:
    """The last day that an end may mean, the likelier first. Only 00:00 is in doubt."""
    if end.seconds != 0:
        return [end.last]
    return [end.last - 1, end.last] if has_clocks else [end.last, end.last - 1]


def _with_midnights(texts: list[str]) -> list[str]:
    """Among a spreadsheet's counts of days that have fractions, a whole one is at 00:00."""
    if not any(re.fullmatch(r"\d{5}[.,]0*[1-9]\d*", text) for text in texts):
        return texts
    days = (re.fullmatch(r"(\d{5})([.,]0*)?", text) for text in texts)
    dates = (day and serial_text(float(day[1])) for day in days)
    return [f"{day} 00:00" if day else text for day, text in zip(dates, texts, strict=True)]


def _zones(
    table: Table,
    columns: Mapping[str, int],
    parsed: Mapping[tuple[str, int], _Spans],
    clock: LoadClock,
    options: ReadOptions,
    log: Log,
) -> dict[str, tzinfo | None]:
    """By field, the zone of the times that state none. It is None for the load's own.

    Times with no zone, or with a local one, can be taken for the load's. Those in UTC cannot.
    """
    headers = {field: table.headers[column] for field, column in columns.items()}
    texts = [*headers.values(), *(note for note in table.notes if "times" in note.lower())]
    named = {field: zone_named_in([header, *texts]) for field, header in headers.items()}
    zones = {
        field: zone_of_file(table.source, table.kind, zone, options.time_zone, log)
        for field, zone in named.items()
    }
    timed = [(key[0], mark) for key, ((mark, _), *_) in parsed.items() if mark.seconds is not None]
    offsets = {mark.offset for _, mark in timed if mark.offset is not None}
    bare = [(field, mark.seconds or 0) for field, mark in timed if mark.offset is None]
    bare_fields = {field for field, _ in bare}
    is_foreign = offsets == {0} or max(offsets, default=0) - min(offsets, default=0) > HOUR
    is_foreign |= any(zones[field] == UTC or zones[field] != named[field] for field in bare_fields)
    # Whole days are often written from 00:00 to 23:59.
    is_unzoned = any(zones[field] is None and 0 < at < DAY - 60 for field, at in bare)
    labels = [each for each in table.headers if parse_header(each).says(r"time ?zone$|^tz$")]
    if is_foreign and not clock.is_known:
        problem = "Its times have a zone, and the load, by whose days a plan goes, gives none."
        log.fault(table.source, problem, asking_for_zone("load"), "time-zone")
    elif is_unzoned and (clock.is_utc or labels):
        why = f"its column {quoted(labels[0])} is not read" if labels else "the load is in UTC"
        problem = f"Its times give no zone, and {why}."
        log.fault(table.source, problem, asking_for_zone(table.kind), "time-zone")
    elif clock.is_known and (
        offsets or {zones[field] for field in bare_fields} - {None, clock.zone}
    ):
        log.note(table.source, "its times are put on the load's clock", "time-zone")
    return {field: None if zone == clock.zone else zone for field, zone in zones.items()}


def _on_clock(
    time: Time, offset: int | None, zone: tzinfo | None, clock: LoadClock, calendar: Calendar
) -> Time:
    """A time of day on the load's clock. Its own `offset` comes before the `zone` of its column."""
    seconds = time.seconds or 0
    wall_s = (calendar.date_of(time.first) - EPOCH.date()).days * DAY + seconds
    own = offset_in(zone, wall_s) if offset is None and zone else offset
    if own is None or not clock.is_known or not (shift := clock.offset_at(wall_s - own) - own):
        return time._replace(is_zoned=offset is not None)
    days, seconds = divmod(seconds + shift, DAY)
    return Time(time.first + days, time.first + days, None, seconds, True)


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
        return clock and _Mark("date", text=found[0], seconds=clock.seconds, offset=clock.offset)
    if number := _NUMBER.fullmatch(text):
        named = number[1] and ("day" if number[1].startswith("day") else "week")
        return _Mark(named or kind, int(number[2]))
    return None
