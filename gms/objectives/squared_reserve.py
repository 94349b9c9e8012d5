"""`squared-reserve`: the square of each week's reserve, which levels it."""

from typing import Any

import numpy as np

from gms.evaluation.adequacy import Floats
from gms.evaluation.evaluator import WeeklyState
from gms.model import Case
from gms.objectives.objective import Objective


def _plain_cost(case: Case, state: WeeklyState) -> Floats:
    return state.reserve_mw**2 * case.calendar.weeks_per_period


def _compile(case: Case) -> Any:
    from gms.objectives.curve import Floor, curve_costs, sizes_mw

    whole_mw = case.installed_mw - np.array(case.load.peak_mw, dtype=float)

    def value_and_slope(weeks: Any, out_mw: Floats) -> tuple[Floats, Floats]:
        reserve_mw = whole_mw[weeks] - out_mw
        return reserve_mw**2, -2 * reserve_mw

    curve = Floor(sizes_mw(case), value_and_slope, has_parallel_tangents=True)
    return curve_costs(case, curve, _formula, whole_mw)


def _formula(arguments: Any) -> float:
    terms, out_mw = arguments[0]
    return (terms[0] - out_mw) ** 2


SQUARED_RESERVE = Objective(
    "squared-reserve", "MW²", "Squared reserve", _plain_cost, _compile, is_risk=False
)
