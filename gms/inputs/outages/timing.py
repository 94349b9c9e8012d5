"""When each outage of a table falls: its dates, duration, window, blackouts and weekdays."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

from gms.errors import InputError, refusal
from gms.inputs.options import all_of, ignoring, setting
from gms.inputs.outages.request import Span, Timing, weeks_for, weeks_touched
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.dates import DAY
from gms.inputs.tables.labels import NO, YES
from gms.inputs.tables.numbers import is_empty
from gms.inputs.tables.table import Table
from gms.inputs.time.spans import MAX_SPANS, Time, Times, has_clock_times, last_days, read_times
from gms.inputs.units.downtime import Duration
from gms.limits import MAX_WEEKS, size_faults
from gms.model import Calendar
from gms.words import counted, quoted

OWN_DATES = ("start_date", "end_date")
WINDOW = ("earliest_start", "latest_start", "latest_finish")

# A row at fault keeps its name, so that links to it bring no further faults.
_STAND_IN = Timing(7, 7)
_FIXED_WORDS = {
    **dict.fromkeys(YES | {"x", "fixed", "firm"}, True),
    **dict.fromkeys(NO | {"flexible", "movable"}, False),
}


class TimingReader:
    """`calendar` is by the day."""

    def __init__(
        self,
        table: Table,
        columns: Mapping[str, int],
        times: Times,
        calendar: Calendar,
        state: ReadingState,
    ) -> None:
        self._table, self._columns, self._times = table, columns, times
        self._calendar, self._state = calendar, state
        self._fixed = table.texts(columns["fixed"]) if "fixed" in columns else [""] * len(table)
        self._has_clocks = has_clock_times(times)
        self._timed = {row for _, row in times.cells} | times.bad

    def read(self, row: int, name: str, duration: Duration | None) -> Timing | None:
        """None if the row has no maintenance."""
        is_plain = row not in self._timed and not self._fixed[row]
        if is_plain and duration and 0 < duration.days <= 7 * MAX_WEEKS:
            return Timing(math.ceil(duration.days), duration.days)  # The usual row, read quickly.
        has_dates = any(self._times.one(field, row) for field in OWN_DATES)
        is_bad = row in self._times.bad
        if not (duration.days if duration else is_bad) and not has_dates:
            return None
        if is_bad or (duration and math.isnan(duration.days)):
            return _STAND_IN
        try:
            return self._timing(row, quoted(name), duration)
        except InputError as error:
            self._state.faults += (replace(f, where=self._table.where(row)) for f in error.faults)
            return _STAND_IN

    def _timing(self, row: int, name: str, duration: Duration | None) -> Timing:
        cells = [self._times.one(field, row) for field in (*OWN_DATES, *WINDOW)]
        start, end, earliest, latest, finish = cells
        for time in cells:
            if time and time.week is not None and time.week < 1:
                raise refusal("", f"{name} has the week {time.week}.", "Weeks count from 1.")
        if duration and duration.days > 7 * MAX_WEEKS:
            problem = f"{name} lasts {duration.days / 7:,.0f} weeks; the limit is {MAX_WEEKS:,}."
            raise refusal("", problem, "Check that the duration is in weeks.")
        if earliest and latest and earliest[:3] == latest[:3]:
            latest = latest._replace(last=latest.first)
            start = start or (earliest if not duration or not end else None)
        span = self._own_span(row, name, start, end, duration)
        is_dated = any(time.week is None for time in (start, end) if time)
        stated_days = duration.days if duration else 0
        if span and (is_dated or not duration):
            stated_days = span[1] - span[0] + 1
        is_fixed, own = self._says_fixed(row), span if any(cells[:2]) else None
        timing = Timing(
            days=math.ceil(stated_days),
            stated_days=stated_days,
            dates=span if is_dated else None,
            earliest=earliest.first if earliest else None,
            latest=latest.last if latest else None,
            finish=finish.last if finish else None,
            has_dated_window=any(time.week is None for time in cells[2:] if time),
            own=own,
            is_locked=is_fixed,
        )
        is_under_way = span is not None and span[0] < 1 <= span[1] and (cells[0] or cells[1])
        if span and (is_fixed or is_under_way or not any(cells[2:])):
            return Timing(
                timing.days, stated_days, span[0], True, timing.dates, own=own, is_locked=is_fixed
            )
        if earliest and earliest.first == timing.last_start:
            span = (earliest.first, earliest.first + timing.days - 1)
            dates = span if earliest.week is None else timing.dates
            return Timing(timing.days, stated_days, span[0], True, dates, is_locked=is_fixed)
        return timing

    def _own_span(
        self, row: int, name: str, start: Time | None, end: Time | None, duration: Duration | None
    ) -> Span | None:
        if start and end:
            return self._between(row, name, start, end, duration)
        if duration is None or not duration.days:
            hint = "Give its duration, or both its start_date and its end_date."
            raise refusal("", f"{name} has a date, but no duration.", hint)
        if start:
            return start.first, start.first + math.ceil(_part(start, 0) + duration.days) - 1
        if end:
            last = last_days(end, self._has_clocks)[0]
            return last - math.ceil(1 - (_part(end, 1) or 1) + duration.days) + 1, last
        return None

    def _between(
        self, row: int, name: str, start: Time, end: Time, duration: Duration | None
    ) -> Span:
        lasts = last_days(end, self._has_clocks)
        spans = [(start.first, last) for last in lasts if last >= start.first]
        if not spans:
            raise refusal("", f"{name} ends before it starts.", "Correct one of its dates.")
        if duration is None:
            return spans[0]
        agreeing = [s for s in spans if s[1] - s[0] + 1 == math.ceil(duration.days)]
        if start.seconds or end.seconds:
            elapsed = end.last + _part(end, 1) - start.first - _part(start, 0)
            agreeing += spans[:1] * (abs(elapsed - duration.days) < 1)
        if duration.is_rough or end.week is not None:
            weeks = math.ceil(duration.days / 7)
            agreeing += (
                s
                for s in spans
                if weeks in (weeks_for(s[1] - s[0] + 1), weeks_touched(s, self._calendar))
            )
        if agreeing:
            return agreeing[0]
        (first, last), headers = spans[0], self._table.headers
        problem = (
            f"{name} has {self._table.shown(row, duration.column)}, but "
            f"{self._calendar.name(first, last)} is {counted(last - first + 1, 'day')}, "
            "with both ends."
        )
        hint = f"Correct one, or to go by the dates give {ignoring(headers[duration.column])}."
        if last - first > duration.days and set(OWN_DATES) <= self._columns.keys():
            opens, closes = (headers[self._columns[field]] for field in OWN_DATES)
            window = all_of("columns", f"earliest_start={opens}", f"latest_finish={closes}")
            hint += f" If the dates are its window, give {window}."
        raise refusal("", problem, hint)

    def _says_fixed(self, row: int) -> bool:
        if is_empty(text := self._fixed[row].lower()):
            return False
        if text not in _FIXED_WORDS:
            column = self._columns["fixed"]
            hint = f"Correct it, or give {ignoring(self._table.headers[column])}."
            raise refusal("", f"{self._table.shown(row, column)} is neither yes nor no.", hint)
        return _FIXED_WORDS[text]


def _part(time: Time, without_clock: float) -> float:
    """The part of its day that has passed, to the nearest quarter of an hour."""
    return without_clock if time.seconds is None else round(96 * time.seconds / DAY) / 96


_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_SETS_OF_DAYS = {
    r"\b(week|work|working |business )days?\b": "mon-fri",
    r"\bweekends?\b": "sat-sun",
    r"\b(any|all)( days?)?\b": "mon-sun",
}


def read_common_blackouts(calendar: Calendar, state: ReadingState) -> tuple[Span, ...]:
    """Those of the option, which hold for every outage that is not fixed."""
    if not (texts := state.options.blackout):
        return ()
    place = "--blackout"
    state.faults += size_faults("spans", len(texts), MAX_SPANS, place)
    texts = texts[:MAX_SPANS]
    table = Table("", [place], [texts], [1] * len(texts))
    times = read_times(table, {"blackout": 0}, calendar, state, lists=["blackout"], place=place)
    spans = [time for cell in times.cells.values() for time in cell]
    state.faults += size_faults("spans", len(spans), MAX_SPANS, place)
    if any(map(is_empty, texts)):
        state.fault(place, "It is empty.", "Write it like 6-8 or 2027-02-08..2027-02-28.")
    if idle := [time for time in spans if time.last < 1 or time.first > calendar.days]:
        name = calendar.name(idle[0].first, idle[0].last)
        state.warn("", f"the blackout of {name} is outside the horizon, and has no effect")
    return merged(spans, calendar.days)


def merged(spans: Iterable[Span | Time], periods: int) -> tuple[Span, ...]:
    """In order, cut to the horizon, and joined where they meet."""
    joined: list[Span] = []
    for first, last in sorted((max(span[0], 1), min(span[1], periods)) for span in spans):
        if first > last:
            continue
        if joined and first <= joined[-1][1] + 1:
            joined[-1] = (joined[-1][0], max(last, joined[-1][1]))
        else:
            joined.append((first, last))
    return tuple(joined)


def read_start_days(
    table: Table, column: int, calendar: Calendar, state: ReadingState
) -> list[tuple[int, ...]]:
    """For each row, as `Outage.start_on` counts them: the horizon's first day is 1."""
    texts = table.texts(column)
    days_of: dict[str, tuple[int, ...]] = {}
    for row, text in enumerate(texts):
        if text in days_of or is_empty(text):
            continue
        days_of[text] = ()
        if not (weekdays := _weekdays(text)):
            problem = f"{table.shown(row, column)} is not a day of the week."
            hint = "Write it like Sat, Mon;Thu or Mon-Fri. A date belongs under start_date."
            state.fault(table.where(row), problem, hint)
        elif len(weekdays) < 7 and calendar.start_date is not None:
            first = calendar.start_date.weekday()
            days_of[text] = tuple(sorted((day - first) % 7 + 1 for day in weekdays))
        elif len(weekdays) < 7 and not state.load_is_unread:
            problem = f"{table.shown(row, column)} names a weekday, but the load has no dates."
            state.fault(table.where(row), problem, f"Give {setting('start_date', 'YYYY-MM-DD')}.")
    return [days_of.get(text, ()) for text in texts]


def _weekdays(text: str) -> set[int]:
    """Monday is 0. Nothing if a word is no weekday."""
    text = text.lower().replace(".", " ")
    for words, days in _SETS_OF_DAYS.items():
        text = re.sub(words, days, text)
    text = re.sub(r" ?(?:[-\u2013]|\bto\b) ?", "-", " ".join(text.split()))
    found: set[int] = set()
    for part in filter(None, re.split(r"[;,|/&+ ]|\b(?:and|or)\b", text)):
        ends = [
            day
            for word in part.split("-")
            for day, name in enumerate(_WEEKDAYS)
            if len(word) > 1 and f"{name}s".startswith(word)
        ]
        if not len(ends) == part.count("-") + 1 <= 2:
            return set()
        found |= {(ends[0] + step) % 7 for step in range((ends[-1] - ends[0]) % 7 + 1)}
    return found
