"""Generating units and the outages that they need."""

from dataclasses import dataclass

from gms.model.coercion import Coerced


@dataclass(frozen=True)
class Unit(Coerced):
    """A firm generating unit.

    Attributes:
        name: Its own name.
        capacity_mw: What it gives when in service.
        forced_outage_rate: The chance, from 0 to 1, that it has failed at any one time.
    """

    name: str
    capacity_mw: float
    forced_outage_rate: float | None = None


@dataclass(frozen=True)
class Outage(Coerced):
    """One unbroken spell of maintenance. Weeks count from 1.

    Attributes:
        name: Its own name, which a schedule uses.
        unit: The name of its unit.
        capacity_mw: What it takes away: the whole unit, or less for a derate.
        weeks: How long it lasts.
        earliest_start: The first week in which it may start.
        latest_start: The last week in which it may start.
        crews: The crews that it needs, with one number for each of its weeks.
        groups: The exclusion groups that it is in.
        after: The names of outages that must end before it starts.
        min_gap_weeks: The weeks that must pass after those have ended.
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
