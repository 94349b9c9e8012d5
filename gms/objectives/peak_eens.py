"""`peak-eens`: the expected excess of a normally distributed peak over the capacity in service."""

import math
from typing import Any

import numpy as np
from scipy.special import erfc, ndtr

from gms.evaluation.adequacy import Floats
from gms.evaluation.evaluator import WeeklyState
from gms.model.case import PAPER_LOAD_SIGMA, Case
from gms.objectives.objective import Objective


def _plain_cost(case: Case, state: WeeklyState) -> Floats:
    """Equation 1 of the paper."""
    sigma_mw = np.array(case.year_sigma_mw(state.load))
    uncertain = sigma_mw > 0
    z = state.reserve_mw / np.where(uncertain, sigma_mw, 1.0)
    expected_mw = sigma_mw * (np.exp(-0.5 * z**2) / np.sqrt(2 * np.pi) - z * ndtr(-z))
    shortfall_mw = np.maximum(np.where(uncertain, expected_mw, -state.reserve_mw), 0.0)
    return shortfall_mw * case.calendar.weeks_per_period


def _compile(case: Case) -> Any:
    from gms.objectives.curve import Floor, curve_costs, sizes_mw

    whole_mw = case.installed_mw - np.array(case.load.peak_mw, dtype=float)
    sigmas_mw = np.array(case.year_sigma_mw(case.load), dtype=float)

    def value_and_slope(weeks: Any, out_mw: Floats) -> tuple[Floats, Floats]:
        reserve_mw, sigma_mw = whole_mw[weeks] - out_mw, sigmas_mw[weeks]
        z = reserve_mw / np.maximum(sigma_mw, 1e-30)
        tail = 0.5 * erfc(z / math.sqrt(2))
        value = sigma_mw * np.exp(-0.5 * z**2) / math.sqrt(2 * math.pi) - reserve_mw * tail
        return np.maximum(value, 0.0), tail

    return curve_costs(case, Floor(sizes_mw(case), value_and_slope), _formula, whole_mw, sigmas_mw)


def _formula(arguments: Any) -> float:
    terms, out_mw = arguments[0]
    reserve_mw, sigma_mw = terms[0] - out_mw, terms[1]
    if sigma_mw == 0:
        return max(-reserve_mw, 0.0)
    z = reserve_mw / sigma_mw
    density = math.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)
    return max(sigma_mw * (density - z * 0.5 * math.erfc(z / math.sqrt(2))), 0.0)


_TITLE = "Expected shortfall at peak"
PEAK_EENS = Objective(
    "peak-eens", "MW", _TITLE, _plain_cost, _compile, usual_load_sigma=PAPER_LOAD_SIGMA
)
