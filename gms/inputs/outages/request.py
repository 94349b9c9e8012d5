"""An outage as its row asks for it, and how the row's cells settle when it falls.

All is in days, as the step of the plan is not yet known.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from gms.errors import InputError, refusal
from gms.inputs.reader import Log
from gms.inputs.tables.dates import DAY, Time, Times, has_clock_times, last_days
from gms.inputs.tables.labels import NO, YES
from gms.inputs.tables.numbers import is_empty
from gms.inputs.tables.table import Table
from gms.inputs.tables.unused import ignoring
from gms.inputs.units.downtime import Duration
from gms.limits import MAX_WEEKS
from gms.model import Calendar, Need
from gms.notices import counted, quoted, setting

OWN_DATES = ("start_date", "end_date")
WINDOW = ("earliest_start", "latest_start", "latest_finish")

_FIXED_WORDS = {
    **dict.fromkeys(YES | {"x", "fixed", "firm"}, True),
    **dict.fromkeys(NO | {"flexible", "movable"}, False),
}

Span = tuple[int, int]
"""A first and a last day."""


@dataclass(frozen=True)
class Timing:
    """Days count from the horizon's first, and carry on past both of its ends.

    Attributes:
        days: The whole days that it takes.
        stated_days: The same, before rounding up.
        start: Its first day, if it cannot move.
        is_fixed: Whether its row says so. The ends of the horizon can also leave only one start.
        dates: Its own first and last day, if the row has dates.
        earliest: The first day on which it may start.
        latest: The last day on which it may start.
        finish: The last day on which it may end.
        has_dated_window: Whether any of those three is a date, and not a week.
        own: The days for which it is requested, by date or by week.
        is_locked: Whether a replan must leave it where it is.
        is_open: Whether its row has no end, so that it lasts beyond the horizon.
    """

    days: int
    stated_days: float
    start: int | None = None
    is_fixed: bool = False
    dates: Span | None = None
    earliest: int | None = None
    latest: int | None = None
    finish: int | None = None
    has_dated_window: bool = False
    own: Span | None = None
    is_locked: bool = False
    is_open: bool = False

    @property
    def span(self) -> Span | None:
        return None if self.start is None else (self.start, self.start + self.days - 1)

    @property
    def is_dated(self) -> bool:
        """Whether it stays on days of its own, as against a window that leaves only one start."""
        return self.start is not None and self.own is not None

    @property
    def last_start(self) -> int | None:
        limits = (self.latest, None if self.finish is None else self.finish - self.days + 1)
        return min((limit for limit in limits if limit is not None), default=None)

    def allows(self, start: int) -> bool:
        if self.start is not None:
            return start == self.start
        is_late = self.last_start is not None and start > self.last_start
        return not is_late and (self.earliest is None or start >= self.earliest)


UNREADABLE = Timing(7, 7)
"""The timing of a row at fault, which keeps its name so that links to it bring no more faults."""


@dataclass(frozen=True)
class Request:
    """The other fields are those of `Outage`, by the day.

    Attributes:
        source: Its file.
        where: Its file and row.
        service: The days of the horizon in which its unit is in service.
        derate_mw: None for the whole unit.
        crews: One number for all of its days, or one for each.
        needs: Likewise.
        ticket: In a list of outages, the id in its row, or else a name that is made for that.
        is_part: Whether it is one of several outages of its ticket, which cannot move apart.
        overrun_days: How much of its `timing` was added to what the row asks for.
    """

    name: str
    unit: str
    source: str
    where: str
    timing: Timing
    service: Span
    derate_mw: float | None
    crews: tuple[float, ...]
    groups: tuple[str, ...]
    after: tuple[str, ...]
    gap_days: int
    blackouts: tuple[Span, ...]
    start_on: tuple[int, ...]
    needs: tuple[Need, ...] = ()
    overrun_days: int = 0
    ticket: str = ""
    is_part: bool = False

    @property
    def whole_name(self) -> str:
        """That of the ticket of which it is a part, or else its own."""
        return self.ticket if self.is_part else self.name

    @property
    def cut_span(self) -> Span | None:
        """The part of `timing.span` in which its unit is in service. It may be empty."""
        if (span := self.timing.span) is None:
            return None
        return max(span[0], self.service[0]), min(span[1], self.service[1])


class TimingReader:
    """Finds the timing of each row of a table. The `calendar` is by the day."""

    def __init__(
        self, table: Table, columns: Mapping[str, int], times: Times, calendar: Calendar, log: Log
    ) -> None:
        self._table, self._columns, self._times = table, columns, times
        self._calendar, self._log = calendar, log
        self._fixed = table.texts(columns["fixed"]) if "fixed" in columns else [""] * len(table)
        self._has_clocks = has_clock_times(times)
        self._cells = times.rows((*OWN_DATES, *WINDOW), len(table))
        # A long list has few different rows, and one that is sound is worked out once.
        self._known: dict[tuple[object, ...], Timing] = {}

    def read(self, row: int, name: str, duration: Duration | None) -> Timing | None:
        """Gives None if the row has no maintenance."""
        has_dates, is_bad = any(self._cells[row][:2]), row in self._times.bad
        if not (duration.days if duration else is_bad) and not has_dates:
            return None
        if is_bad or (duration and math.isnan(duration.days)):
            return UNREADABLE
        try:
            if (key := (self._cells[row], self._fixed[row], duration)) not in self._known:
                self._known[key] = self._timing(row, quoted(name), duration)
            return self._known[key]
        except InputError as error:
            self._log.add(*(replace(f, where=self._table.where(row)) for f in error.faults))
            return UNREADABLE

    def _timing(self, row: int, name: str, duration: Duration | None) -> Timing:
        start, end, earliest, latest, finish = cells = self._cells[row]
        for time in cells:
            if time and time.week is not None and time.week < 1:
                raise refusal("", f"{name} has the week {time.week}.", "Weeks count from 1.")
        if duration and duration.days > 7 * MAX_WEEKS and not (start and end):
            problem = f"{name} lasts {duration.days / 7:,.0f} weeks; the limit is {MAX_WEEKS:,}."
            raise refusal("", problem, "Check that the duration is in weeks.")
        if earliest and latest and earliest[:3] == latest[:3]:
            latest = latest._replace(last=latest.first)
            start = start or (earliest if not duration or not end else None)
        may_be_open = self._table.kind == "outages" and "end_date" in self._columns
        if may_be_open and start and start.week is None and not (duration or any(cells[1:])):
            to_end = start.first, max(start.first, self._calendar.days + 1)
            days = length_of(to_end)
            timing = Timing(days, days, start.first, True, to_end, own=to_end)
            return replace(timing, is_locked=self._says_fixed(row), is_open=True)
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
        """The days from one date to the other. A duration beside them must agree."""
        lasts = last_days(end, self._has_clocks)
        spans = [(start.first, last) for last in lasts if last >= start.first]
        if not spans:
            raise refusal("", f"{name} ends before it starts.", "Correct one of its dates.")
        if duration is None:
            return spans[0]
        agreeing = [span for span in spans if length_of(span) == math.ceil(duration.days)]
        elapsed_days = end.last + _part(end, 1) - start.first - _part(start, 0)
        if (start.seconds or end.seconds) and abs(elapsed_days - duration.days) < 1:
            agreeing.append(spans[0])
        if duration.is_rough or end.week is not None:
            weeks = math.ceil(duration.days / 7)
            agreeing += (
                span
                for span in spans
                if weeks in (weeks_for(length_of(span)), weeks_touched(span, self._calendar))
            )
        if agreeing:
            return agreeing[0]
        table, days = self._table, length_of(spans[0])
        problem = (
            f"{name} has {table.shown(row, duration.column)}, but "
            f"{self._calendar.name(*spans[0])} is {counted(days, 'day')}, with both ends."
        )
        hint = "Correct one, or to go by the dates give "
        hint += ignoring(table, table.headers[duration.column]) + "."
        if days - 1 > duration.days and set(OWN_DATES) <= self._columns.keys():
            opens, closes = (table.headers[self._columns[field]] for field in OWN_DATES)
            window = setting(columns={"earliest_start": opens, "latest_finish": closes})
            hint += " If the dates are its window, give " + window + "."
        raise refusal("", problem, hint)

    def _says_fixed(self, row: int) -> bool:
        if is_empty(text := self._fixed[row].lower()):
            return False
        if text not in _FIXED_WORDS:
            table, column = self._table, self._columns["fixed"]
            hint = "Correct it, or give " + ignoring(table, table.headers[column]) + "."
            raise refusal("", f"{table.shown(row, column)} is neither yes nor no.", hint)
        return _FIXED_WORDS[text]


def length_of(span: Span) -> int:
    return span[1] - span[0] + 1


def weeks_for(days: int) -> int:
    return -(-days // 7)


def weeks_touched(span: Span, calendar: Calendar) -> int:
    return calendar.week_of(span[1]) - calendar.week_of(span[0]) + 1


def begins_a_week(day: int, calendar: Calendar) -> bool:
    """Outside the horizon any day will do, as an outage is cut there."""
    return not 1 < day <= calendar.days or day == 7 * calendar.week_of(day) - 6


def ends_a_week(day: int, calendar: Calendar) -> bool:
    return not 1 <= day < calendar.days or (day % 7 == 0 and day < 7 * calendar.weeks)


def fits_weeks(span: Span, calendar: Calendar) -> bool:
    return begins_a_week(span[0], calendar) and ends_a_week(span[1], calendar)


def merged(spans: Iterable[Span | Time], periods: int) -> tuple[Span, ...]:
    """The spans in order, cut to the horizon, and joined where they meet."""
    joined: list[Span] = []
    for first, last in sorted((max(span[0], 1), min(span[1], periods)) for span in spans):
        if first > last:
            continue
        if joined and first <= joined[-1][1] + 1:
            joined[-1] = (joined[-1][0], max(last, joined[-1][1]))
        else:
            joined.append((first, last))
    return tuple(joined)


def _part(time: Time, without_clock: float) -> float:
    """The part of its day that has passed, to the nearest quarter of an hour."""
    return without_clock if time.seconds is None else round(96 * time.seconds / DAY) / 96
