"""A small case with all that a calendar allows, and figures that can be worked out by hand."""

from dataclasses import replace
from datetime import date

import numpy as np

from gms.model import Case, Load, LoadSeries, Outage, Rating, Unit

DAYS = 22  # The third week has 8.
SCHEDULE = {"overhaul": 6, "derate": 8, "check": 20}
UNITS = (
    Unit("base", 500, 0.05),
    Unit("gas", 200, 0.1, ratings=(Rating(1, 7, 160), Rating(8, 10, 180, 0.2))),
    Unit("new", 100, 0.1, commissioned=17),
    Unit("old", 50, 0.1, retired=14),
)
OUTAGES = (
    Outage("overhaul", "gas", 200, 4, 2, 19, (1, 2, 3, 1), blackouts=((12, 14),), start_on=(2, 6)),
    Outage("derate", "gas", 30, 5, 8, 8, (1,) * 5),
    Outage("check", "new", 100, 3, 1, 20, (2,) * 3, after=("overhaul",), min_gap_weeks=2),
)


def hourly(peaks_mw, step="day"):
    """Each day is at its peak for an hour, and else at half of it."""
    day = np.repeat(np.arange(1, len(peaks_mw) + 1), 24)
    week = np.minimum((day + 6) // 7, (len(peaks_mw) + 3) // 7)
    load_mw = np.outer(peaks_mw, [0.5] * 23 + [1]).ravel()
    return Load.from_series(LoadSeries(load_mw, np.ones(len(day)), week, day), step)


def daily_case(**changes):
    """The load rises by 1 MW a day from 401 MW, and is 40 MW higher in the cold year."""
    peaks_mw = 400.0 + np.arange(1, DAYS + 1)
    load = Load.from_years({"mild": hourly(peaks_mw), "=cold<b>": hourly(peaks_mw + 40)})
    limits = (5, 4, *[9] * (DAYS - 2))
    case = Case("dated", UNITS, OUTAGES, load, "eens", crew_limits=limits, step="day")
    return replace(case, **{"start_date": date(2027, 1, 4)} | changes)


def weekly_case(**changes):
    units = (
        Unit("base", 500, 0.05, commissioned=0, retired=4),
        Unit("gas", 200, 0.1, ratings=(Rating(3, 3, 150), Rating(1, 1, None, 0.2))),
        Unit("old", 50, 0.1, commissioned=2, retired=3),
    )
    outages = (Outage("overhaul", "gas", 200, 1, 1, 3, (1,), blackouts=((1, 2),)),)
    load = hourly(400.0 + np.arange(DAYS), "week")
    return replace(Case("weekly", units, outages, load), **changes)
