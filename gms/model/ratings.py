"""A unit's or a line's capacity and outage rate, period by period.

Days are rounded to whole weeks against a plan, never in its favour.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from gms.model.arrays import Floats
from gms.model.calendar import Calendar
from gms.model.fleet import Outage, Rating, Unit
from gms.model.network import Line

Asset = TypeVar("Asset", Unit, Line)


def service(unit: Unit | Line, periods: int) -> tuple[int, int]:
    """The first and the last period of the horizon in which the unit is in service."""
    first = 1 if unit.commissioned is None else max(unit.commissioned, 1)
    return first, periods if unit.retired is None else min(unit.retired, periods)


def rated_mw(unit: Unit | Line, periods: int) -> Floats:
    """0 while it is not in service."""
    capacity_mw = np.full(periods, float(unit.capacity_mw))
    for rating in unit.ratings:
        if rating.capacity_mw is not None:
            capacity_mw[rating.first - 1 : rating.last] = rating.capacity_mw
    first, last = service(unit, periods)
    capacity_mw[: first - 1] = capacity_mw[max(last, 0) :] = 0
    return capacity_mw


def outage_rates(unit: Unit | Line, periods: int) -> Floats:
    """NaN where there is none."""
    rates = np.full(periods, unit.forced_outage_rate, dtype=float)
    for rating in unit.ratings:
        if rating.forced_outage_rate is not None:
            rates[rating.first - 1 : rating.last] = rating.forced_outage_rate
    return rates


def with_ratings(unit: Asset, capacity_mw: Floats, rates: Floats) -> Asset:
    """The unit with a `Rating` for each run of periods in service that is not as usual."""
    first, last = service(unit, len(capacity_mw))
    values = np.column_stack([capacity_mw, np.nan_to_num(rates, nan=-1)])[first - 1 : max(last, 0)]
    is_new = (values != np.vstack([[math.nan] * 2, values])[:-1]).any(axis=1)
    starts: list[int] = np.flatnonzero(is_new).tolist()
    ratings = []
    for start, end in zip(starts, [*starts[1:], len(values)], strict=False):
        size_mw, rate = values[start].tolist()
        own_mw = None if size_mw == unit.capacity_mw else size_mw
        own_rate = None if rate in (unit.forced_outage_rate, -1) else rate
        if (own_mw, own_rate) != (None, None):
            ratings.append(Rating(first + start, first + end - 1, own_mw, own_rate))
    return replace(unit, ratings=tuple(ratings))


def overlapped_derates(units: Sequence[Unit], outages: Sequence[Outage]) -> dict[str, list[Outage]]:
    """By unit, the outages that may be overlapped, and that another of its outages could reach."""
    of_unit = defaultdict(list)
    for outage in outages:
        of_unit[outage.unit].append(outage)
    found = {}
    for unit in units:
        own = of_unit.get(unit.name, [])
        if len(own) > 1 and (derates := [each for each in own if each.may_overlap(unit)]):
            candidates = np.zeros(max(each.latest_start + each.weeks for each in own))
            for each in own:
                candidates[_reach(each)] += 1
            if shared := [each for each in derates if candidates[_reach(each)].max() > 1]:
                found[unit.name] = shared
    return found


def _reach(outage: Outage) -> slice:
    return slice(outage.earliest_start, outage.latest_start + outage.weeks)


def by_week(pick: np.ufunc, daily: Floats, calendar: Calendar) -> Floats:
    """The least or the most of each week, with `np.minimum` or `np.maximum`."""
    return pick.reduceat(daily, 7 * np.arange(calendar.weeks))


def unit_in_weeks(unit: Asset, calendar: Calendar) -> Asset:
    """In service in the weeks that it serves throughout, each at its worst rating."""
    if unit.is_steady:
        return unit
    first_day, last_day = service(unit, calendar.days)
    first, last = calendar.week_of(first_day - 1) + 1, calendar.week_of(last_day + 1) - 1
    last = calendar.weeks if last_day == calendar.days else last
    if first > last:
        return replace(unit, commissioned=None, retired=0, ratings=())
    commissioned, retired = first if first > 1 else None, last if last < calendar.weeks else None
    return with_ratings(
        replace(unit, commissioned=commissioned, retired=retired),
        by_week(np.minimum, rated_mw(unit, calendar.days), calendar),
        by_week(np.maximum, outage_rates(unit, calendar.days), calendar),
    )


def is_rounded(unit: Unit | Line, calendar: Calendar) -> bool:
    """Whether a unit, given by the day, changes its capacity or its outage rate within a week."""
    if unit.is_steady:
        return False
    daily = np.column_stack([rated_mw(unit, calendar.days), outage_rates(unit, calendar.days)])
    least, most = (by_week(pick, daily, calendar) for pick in (np.minimum, np.maximum))
    return bool((least < most).any())
