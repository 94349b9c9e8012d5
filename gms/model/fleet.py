"""Generating units and the outages that they need.

Times are periods, counted from 1: weeks, or days in a case whose step is the day.
"""

from dataclasses import dataclass

from gms.model.coercion import Coerced


@dataclass(frozen=True)
class Rating(Coerced):
    """What a unit is like for a time, where that differs from its usual figures.

    Attributes:
        first: The first period.
        last: The last period.
        capacity_mw: Its capacity then, which may be 0. None: as usual.
        forced_outage_rate: Its rate then. None: as usual.
    """

    first: int
    last: int
    capacity_mw: float | None = None
    forced_outage_rate: float | None = None


@dataclass(frozen=True)
class Unit(Coerced):
    """A firm generating unit.

    Attributes:
        name: Its own name.
        capacity_mw: What it gives when in service.
        forced_outage_rate: The chance, from 0 to 1, that it has failed at any one time.
        commissioned: Its first period in service. None: from the start.
        retired: Its last period in service. None: to the end.
        ratings: The times when it has another capacity or rate. They may not overlap.
        bus: The name of its bus, in a case with lines.
    """

    name: str
    capacity_mw: float
    forced_outage_rate: float | None = None
    commissioned: int | None = None
    retired: int | None = None
    ratings: tuple[Rating, ...] = ()
    bus: str | None = None

    @property
    def is_steady(self) -> bool:
        return self.commissioned is None and self.retired is None and not self.ratings


@dataclass(frozen=True)
class Outage(Coerced):
    """One unbroken spell of maintenance. By the day, read "day" for "week".

    Attributes:
        name: Its own name, which a schedule uses.
        unit: The name of its unit, or of its line.
        capacity_mw: What it takes away: the whole unit, whatever that is rated at the time, or
            less for a derate. 0 for a line.
        weeks: How long it lasts.
        earliest_start: The first week in which it may start.
        latest_start: The last week in which it may start.
        crews: The crews that it needs, with one number for each of its weeks.
        groups: The exclusion groups that it is in.
        after: The names of outages that must end before it starts.
        min_gap_weeks: The weeks that must pass after those have ended.
        blackouts: Pairs of a first and a last week, within which no part of it may fall.
        start_on: By the day, the days of the week on which it may start, from 1 to 7. Day 1 of
            the horizon is 1. Empty: any.
        own_start: The week for which it is planned or requested, which `replan` stays near. If its
            window is only that week, `solve` leaves it there, but `replan` may move it.
        is_locked: Whether `replan` must leave it where the plan has it.
    """

    name: str
    unit: str
    capacity_mw: float
    weeks: int
    earliest_start: int
    latest_start: int
    crews: tuple[float, ...]
    groups: tuple[str, ...] = ()
    after: tuple[str, ...] = ()
    min_gap_weeks: int = 0
    blackouts: tuple[tuple[int, ...], ...] = ()
    start_on: tuple[int, ...] = ()
    own_start: int | None = None
    is_locked: bool = False

    @property
    def is_fixed(self) -> bool:
        return self.earliest_start == self.latest_start

    def is_derate(self, unit: Unit) -> bool:
        return self.capacity_mw < unit.capacity_mw * (1 - 1e-9)

    def may_overlap(self, unit: Unit) -> bool:
        """A derate that is fixed in time may lie under its unit's other outages."""
        return self.is_fixed and self.is_derate(unit)
