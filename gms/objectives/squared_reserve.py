"""`squared-reserve`: the square of each week's reserve, which levels it."""

from dataclasses import replace
from typing import Any

import numpy as np

from gms.adequacy import Floats
from gms.evaluation.evaluator import WeeklyState
from gms.model import Case
from gms.objectives.objective import Objective


def _plain_cost(case: Case, state: WeeklyState) -> Floats:
    return state.reserve_mw**2 * case.calendar.weeks_per_period


def _compile(case: Case) -> Any:
    """The mean of the years' squares is the square of their mean, plus their variance."""
    from gms.model.sizes import capacity_mw, sizes_mw
    from gms.objectives.costs import Floor, curve_costs

    peaks_mw = np.array([year.peak_mw for year in case.load.years], dtype=float)
    whole_mw, variance = capacity_mw(case) - peaks_mw.mean(axis=0), peaks_mw.var(axis=0)
    share = case.calendar.weeks_per_period

    def value_and_slope(weeks: Any, out_mw: Floats) -> tuple[Floats, Floats]:
        reserve_mw = whole_mw[weeks] - out_mw
        return share * (reserve_mw**2 + variance[weeks]), -2 * share * reserve_mw

    curve = Floor(sizes_mw(case), value_and_slope, has_parallel_tangents=True)
    costs = curve_costs(case, curve, _formula, whole_mw, variance, np.full(case.weeks, share))
    return replace(costs, exact_effort=1)


def _formula(arguments: Any) -> float:
    terms, out_mw = arguments[0]
    return terms[2] * ((terms[0] - out_mw) ** 2 + terms[1])


SQUARED_RESERVE = Objective(
    "squared-reserve", "MW²", "Squared reserve", _plain_cost, _compile, is_risk=False
)
