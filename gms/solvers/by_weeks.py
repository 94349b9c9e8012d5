"""A case by the day, coarsened to weeks so that a search can settle the seasons quickly.

Nothing is rounded in the plan's favour, so a schedule of the weeks is also one of the days.
"""

import math
from dataclasses import replace

import numpy as np

from gms.errors import InputError
from gms.kernels.arrays import Ints
from gms.model import Calendar, Case, Load, Outage
from gms.model.rounding import by_week, unit_in_weeks

# Where whole weeks would add more than this to the maintenance, they mislead.
MOST_GROWTH = 1.25


def in_weeks(case: Case) -> Case | None:
    """None where weeks do not suit the case."""
    calendar = replace(case.calendar, step="week")
    movable = [outage for outage in case.outages if not outage.is_fixed]
    work = sum(outage.capacity_mw * outage.weeks for outage in movable)
    rounded = sum(outage.capacity_mw * 7 * math.ceil(outage.weeks / 7) for outage in movable)
    # Lines have no MW, so their outages are measured by their length alone.
    days = [outage.weeks for outage in movable if not outage.capacity_mw]
    if sum(7 * math.ceil(length / 7) for length in days) > 2 * MOST_GROWTH * sum(days):
        return None
    if rounded > MOST_GROWTH * work or any(o.start_on and 1 not in o.start_on for o in movable):
        return None
    limits = case.crew_limits and tuple(by_week(np.minimum, np.array(case.crew_limits), calendar))
    try:
        return replace(
            case,
            units=tuple(unit_in_weeks(unit, calendar) for unit in case.units),
            outages=tuple(_outage(outage, calendar) for outage in case.outages),
            load=_load(case.load, calendar),
            crew_limits=limits,
            step="week",
        )
    except InputError:  # A window holds no whole week.
        return None


def in_days(case: Case, week_starts: Ints) -> Ints:
    pairs = zip(case.outages, week_starts.tolist(), strict=True)
    return np.array([o.earliest_start - 1 if o.is_fixed else 7 * week for o, week in pairs])


def _outage(outage: Outage, calendar: Calendar) -> Outage:
    if outage.is_fixed:
        days = outage.earliest_start + np.arange(outage.weeks)
        week_of_day = np.array([calendar.week_of(day) for day in days.tolist()])
        earliest = latest = int(week_of_day[0])
    else:
        week_of_day = np.arange(outage.weeks) // 7
        earliest = calendar.week_of(outage.earliest_start - 1) + 1
        latest = min(calendar.week_of(outage.latest_start), calendar.weeks - int(week_of_day[-1]))
    crews = np.maximum.reduceat(outage.crews, np.unique(week_of_day, return_index=True)[1])
    return replace(
        outage,
        weeks=len(crews),
        earliest_start=earliest,
        latest_start=latest,
        crews=tuple(crews.tolist()),
        min_gap_weeks=math.ceil(outage.min_gap_weeks / 7),
        blackouts=tuple(tuple(map(calendar.week_of, span)) for span in outage.blackouts),
        start_on=(),
        own_start=None,
    )


def _load(load: Load, calendar: Calendar) -> Load:
    if years := load.weather_years:
        return Load.from_years({name: _load(year, calendar) for name, year in years.items()})
    if (series := load.series) is not None:
        weeks = np.minimum((series.day + 6) // 7, calendar.weeks)
        return replace(Load.from_series(replace(series, week=weeks)), local=load.local)

    def highest(daily_mw: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(by_week(np.maximum, np.array(daily_mw), calendar).tolist())

    spans = np.split(np.arange(len(load.peak_mw)), 7 * np.arange(1, calendar.weeks))
    days = [max(span, key=load.peak_mw.__getitem__) for span in spans] if load.local else []
    local = tuple(replace(part, mw=part.mw[days]) for part in load.local)
    return Load(highest(load.peak_mw), load.sigma_mw and highest(load.sigma_mw), local=local)
