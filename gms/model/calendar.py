"""The periods of a plan, and their days and dates."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, timedelta

STEPS = ("week", "day")


@dataclass(frozen=True)
class Calendar:
    """Periods, weeks and days count from 1, and carry on past both ends of the horizon.

    A remainder of under 4 days joins the last week, which so has 4 to 10 days.
    """

    step: str
    days: int
    start_date: date | None = None

    @property
    def by_day(self) -> bool:
        return self.step == "day"

    @property
    def weeks(self) -> int:
        return max((self.days + 3) // 7, 1)

    @property
    def periods(self) -> int:
        return self.days if self.by_day else self.weeks

    @property
    def weeks_per_period(self) -> float:
        """The weight of one period's peak, so that a sum over peaks is alike at both steps."""
        return 1 / 7 if self.by_day else 1.0

    def week_of(self, day: int) -> int:
        week = (day - 1) // 7 + 1
        return min(week, self.weeks) if day <= self.days else week

    def period_of(self, day: int) -> int:
        return day if self.by_day else self.week_of(day)

    def first_day(self, period: int) -> int:
        return period if self.by_day else 7 * period - 6

    def last_day(self, period: int) -> int:
        if self.by_day:
            return period
        return self.days if period == self.weeks else 7 * period

    def date_of(self, day: int) -> date:
        assert self.start_date is not None
        return self.start_date + timedelta(days=day - 1)

    def day_of(self, when: date) -> int:
        assert self.start_date is not None
        return (when - self.start_date).days + 1

    def name(self, first: int, last: int | None = None) -> str:
        """`week 3`, `days 5 to 9`, or by the day a date where it is known."""
        ends = [first] if last in (None, first) else [first, last or 0]
        if self.by_day and self.start_date and all(abs(day) < 50_000 for day in ends):
            return " to ".join(str(self.date_of(day)) for day in ends)
        return f"{self.step} {first}" if len(ends) == 1 else f"{self.step}s {first} to {last}"

    def when(self, period: int) -> str:
        """`in week 3`, or `on 2027-01-05`."""
        return f"{'on' if self.by_day else 'in'} {self.name(period)}"


def is_on_weekdays(day: int, weekdays: Collection[int]) -> bool:
    """Day 1 of the horizon is weekday 1. With no `weekdays`, any day will do."""
    return not weekdays or (day - 1) % 7 + 1 in weekdays
