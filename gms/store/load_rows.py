"""A scenario's load as columns. Days and weather years have tables of their own, so that a sum
over `load` or `load_steps` counts each time once.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from gms.model import Case, Load

Columns = dict[str, Any]
"""An array, or one value for every row. Infinity and what is left out are null."""


def _peaks(case: Case, load: Load) -> Columns:
    periods, by_day = np.arange(1, case.weeks + 1), case.calendar.by_day
    return {
        "week": np.minimum((periods + 6) // 7, case.calendar.weeks) if by_day else periods,
        "day": periods if by_day else None,
        "peak_mw": np.array(load.peak_mw, dtype=float),
        "sigma_mw": None if load.sigma_mw is None else np.array(load.sigma_mw, dtype=float),
    }


def _periods(case: Case) -> Columns:
    limits = np.array(case.crew_limits or [np.inf] * case.weeks, dtype=float)
    return _peaks(case, case.load) | {"crew_limit": limits, "fleet_mw": case.fleet_mw}


def _weeks(case: Case) -> Iterator[Columns]:
    """By the day, a week has its highest peak, its fewest crews and its smallest fleet."""
    periods = _periods(case)
    weeks, firsts = np.unique(periods["week"], return_index=True)
    highest = np.lexsort((-periods["peak_mw"], periods["week"]))[firsts]
    yield {
        "week": weeks,
        "peak_mw": periods["peak_mw"][highest],
        "sigma_mw": None if periods["sigma_mw"] is None else periods["sigma_mw"][highest],
        **{name: np.minimum.reduceat(periods[name], firsts) for name in ("crew_limit", "fleet_mw")},
    }


def _days(case: Case) -> Iterator[Columns]:
    if case.calendar.by_day:
        yield _periods(case)


def _steps(load: Load) -> Iterator[Columns]:
    if (series := load.series) is not None:
        yield vars(series) | {"step": np.arange(1, len(series.load_mw) + 1)}


def _years(case: Case) -> Iterator[tuple[Columns, Load]]:
    for position, (name, load) in enumerate(case.load.weather_years.items(), 1):
        yield {"position": position, "weather_year": name}, load


PARTS: dict[str, Callable[[Case], Iterator[Columns]]] = {
    "load": _weeks,
    "load_days": _days,
    "load_steps": lambda case: _steps(case.load),
    "weather_peaks": lambda case: (key | _peaks(case, load) for key, load in _years(case)),
    "weather_steps": lambda case: (
        key | steps for key, load in _years(case) for steps in _steps(load)
    ),
}
