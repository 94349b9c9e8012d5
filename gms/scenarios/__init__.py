"""Variants of a case, as in section 3.1 of the paper. docs/model.md gives the rules."""

import math
from dataclasses import replace

import numpy as np

from gms.errors import refusal
from gms.model import Case, Load
from gms.model.arrays import Floats
from gms.model.case import require_case
from gms.model.coercion import coerced
from gms.model.load import peak_steps
from gms.notices import option
from gms.scenarios.diversity import with_diversity
from gms.scenarios.network import with_transfer


def make_scenario(
    case: Case, diversity: float = 1.0, reserve: float = 1.0, transfer: float = 1.0
) -> Case:
    """A variant of a case, with a finer or coarser repair list, or more or less reserve or grid.

    Args:
        case: The case to vary.
        diversity: 2, 3, ... splits each unit under repair; 0.5, 0.33, ... merges them.
        reserve: The fraction of the reserve that is left. Below 1, the load rises.
        transfer: What each line's capacity is multiplied by.
    """
    require_case(case)
    diversity, reserve = coerced("diversity", diversity, float), coerced("reserve", reserve, float)
    case = with_transfer(case, coerced("transfer", transfer, float))
    return with_diversity(with_reserve(case, reserve), diversity)


def with_reserve(case: Case, fraction: float) -> Case:
    """Load L becomes C - r (C - L), for the fraction r and the fleet's capacity C at the time."""
    if fraction == 1:
        return case
    where = f"{case.name}, reserve {fraction:g}"
    if not (math.isfinite(fraction) and fraction > 0):
        raise refusal(where, "The reserve must be above 0.", "Write 0.7 for 70%.")
    if case.stores:
        problem = (
            "What a store adds to the reserve depends on the load, so no load has this reserve."
        )
        hint = "Vary " + option("load_scale") + " instead."
        raise refusal(where, problem, hint, "reserve-and-storage")
    if not case.load.weather_years:
        return replace(case, load=_moved_load(case, case.load, fraction, where))
    years = {
        name: _moved_load(case, year, fraction, where, f" in the weather year '{name}'")
        for name, year in case.load.weather_years.items()
    }
    return replace(case, load=Load.from_years(years))


def _moved_load(case: Case, load: Load, fraction: float, where: str, in_year: str = "") -> Load:
    def moved(load_mw: Floats, fleet_mw: Floats) -> Floats:
        # Rounded, or float error could lift a load just above a capacity that equals it.
        return np.round(fleet_mw - fraction * (fleet_mw - load_mw), 6)

    old_peak_mw = np.array(load.peak_mw, dtype=float)
    peak_mw = moved(old_peak_mw, case.fleet_mw)
    has_load = old_peak_mw > 0
    if (emptied := np.flatnonzero(has_load & (peak_mw <= 0))).size:
        period = case.calendar.name(int(emptied[0]) + 1)
        problem = f"That much reserve leaves {period} with no load{in_year}."
        raise refusal(where, problem, "The reserve is a fraction: write 0.7 for 70%.")

    # A stated deviation keeps its share of the period's gross peak. Its share of each hour's load
    # would blow up wherever that passes through zero.
    supply_mw = load.supply_mw[peak_steps(load, case.step)]
    old_mw, new_mw = old_peak_mw + supply_mw, peak_mw + supply_mw
    growth = np.divide(new_mw, old_mw, out=np.ones(case.weeks), where=has_load & (old_mw > 0))
    sigma_mw = None if load.sigma_mw is None else tuple((growth * load.sigma_mw).tolist())
    series = load.series
    if series is not None:
        periods = series.periods(case.step) - 1
        series = replace(
            series,
            load_mw=moved(series.load_mw, case.fleet_mw[periods]),
            sigma_mw=None if series.sigma_mw is None else series.sigma_mw * growth[periods],
        )
    # The local parts stay: they spread the new load as they did the old, and supply is no load.
    return replace(load, peak_mw=tuple(peak_mw.tolist()), sigma_mw=sigma_mw, series=series)
