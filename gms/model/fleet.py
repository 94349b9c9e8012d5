"""Generating units and the outages that they need."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Unit:
    """A firm generating unit."""

    name: str
    capacity_mw: float
    forced_outage_rate: float | None = None


@dataclass(frozen=True)
class Outage:
    """One unbroken spell of maintenance.

    `capacity_mw` is what the outage takes away: the whole unit, or less for a derate. `crews` has
    one number for each week of the outage. The outage starts only when every outage in `after`
    has ended and `min_gap_weeks` more weeks have passed.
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
