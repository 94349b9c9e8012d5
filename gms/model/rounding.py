"""From days to whole weeks, never in a plan's favour."""

from dataclasses import replace

import numpy as np

from gms.model.calendar import Calendar
from gms.model.fleet import Unit
from gms.model.ratings import Floats, outage_rates, rated_mw, service, with_ratings


def by_week(pick: np.ufunc, daily: Floats, calendar: Calendar) -> Floats:
    """The least or the most of each week, with `np.minimum` or `np.maximum`."""
    return pick.reduceat(daily, 7 * np.arange(calendar.weeks))


def unit_in_weeks(unit: Unit, calendar: Calendar) -> Unit:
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


def is_rounded(unit: Unit, calendar: Calendar) -> bool:
    """Whether a unit, given by the day, changes its capacity or its outage rate within a week."""
    if unit.is_steady:
        return False
    daily = np.column_stack([rated_mw(unit, calendar.days), outage_rates(unit, calendar.days)])
    least, most = (by_week(pick, daily, calendar) for pick in (np.minimum, np.maximum))
    return bool((least < most).any())
