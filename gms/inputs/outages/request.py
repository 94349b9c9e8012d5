"""An outage as its row asks for it: in days, before the step is known."""

from dataclasses import dataclass

from gms.model import Calendar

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

    @property
    def span(self) -> Span | None:
        return None if self.start is None else (self.start, self.start + self.days - 1)

    @property
    def last_start(self) -> int | None:
        limits = (self.latest, None if self.finish is None else self.finish - self.days + 1)
        return min((limit for limit in limits if limit is not None), default=None)

    def allows(self, start: int) -> bool:
        if self.start is not None:
            return start == self.start
        is_late = self.last_start is not None and start > self.last_start
        return not is_late and (self.earliest is None or start >= self.earliest)


@dataclass(frozen=True)
class Request:
    """The other fields are those of `Outage`, by the day.

    Attributes:
        source: Its file.
        where: Its file and row.
        service: The days of the horizon in which its unit is in service.
        derate_mw: None for the whole unit.
        crews: One number for all of its days, or one for each.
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

    @property
    def cut_span(self) -> Span | None:
        """The part of `timing.span` in which its unit is in service. It may be empty."""
        if (span := self.timing.span) is None:
            return None
        return max(span[0], self.service[0]), min(span[1], self.service[1])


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
