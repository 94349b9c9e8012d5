"""`peak-eens`: the expected excess of a normally distributed peak over the capacity in service."""

import math
from typing import Any

import numpy as np
from scipy.special import erfc, ndtr

from gms.adequacy import Floats
from gms.evaluation.evaluator import WeeklyState
from gms.model.case import PAPER_LOAD_SIGMA, Case, Schedule
from gms.objectives.objective import Objective


def _plain_cost(case: Case, state: WeeklyState) -> Floats:
    """Equation 1 of the paper."""
    sigma_mw = np.array(case.year_sigma_mw(state.load))
    uncertain = sigma_mw > 0
    z = state.reserve_mw / np.where(uncertain, sigma_mw, 1.0)
    expected_mw = sigma_mw * (np.exp(-0.5 * z**2) / np.sqrt(2 * np.pi) - z * ndtr(-z))
    shortfall_mw = np.maximum(np.where(uncertain, expected_mw, -state.reserve_mw), 0.0)
    return shortfall_mw * case.calendar.weeks_per_period


def _network_cost(case: Case, schedule: Schedule) -> Floats:
    # Imported late because HiGHS and SciPy's sparse matrices are slow to load.
    from gms.network.peaks import peak_shed_mw

    return peak_shed_mw(case, schedule) * case.calendar.weeks_per_period


def _compile_network(case: Case, one_node: Any) -> Any:
    from gms.objectives.network.peak_surrogate import peak_costs

    return peak_costs(case, one_node)


def _compile(case: Case) -> Any:
    from gms.model.sizes import capacity_mw, sizes_mw
    from gms.objectives.costs import Floor, curve_costs

    fleet_mw, share = capacity_mw(case), case.calendar.weeks_per_period / len(case.load.years)
    years = [
        (fleet_mw - np.array(year.peak_mw), np.array(case.year_sigma_mw(year), dtype=float))
        for year in case.load.years
    ]

    def value_and_slope(weeks: Any, out_mw: Floats) -> tuple[Any, Any]:
        total = slope = 0.0
        for whole_mw, sigmas_mw in years:
            reserve_mw, sigma_mw = whole_mw[weeks] - out_mw, sigmas_mw[weeks]
            z = reserve_mw / np.maximum(sigma_mw, 1e-30)
            tail = 0.5 * erfc(z / math.sqrt(2))
            value = sigma_mw * np.exp(-0.5 * z**2) / math.sqrt(2 * math.pi) - reserve_mw * tail
            total, slope = total + np.maximum(value, 0.0), slope + tail
        return share * total, share * slope

    terms = (np.full(case.weeks, share), *(column for year in years for column in year))
    return curve_costs(case, Floor(sizes_mw(case), value_and_slope), _formula, *terms)


def _formula(arguments: Any) -> float:
    """The terms are a year's share, then each year's whole reserve and deviation."""
    terms, out_mw = arguments[0]
    total = 0.0
    for at in range(1, len(terms), 2):
        reserve_mw, sigma_mw = terms[at] - out_mw, terms[at + 1]
        if sigma_mw == 0:
            total += max(-reserve_mw, 0.0)
        else:
            z = reserve_mw / sigma_mw
            density = math.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)
            total += max(sigma_mw * (density - z * 0.5 * math.erfc(z / math.sqrt(2))), 0.0)
    return terms[0] * total


_TITLE = "Expected shortfall at peak"
PEAK_EENS = Objective(
    "peak-eens",
    "MW",
    _TITLE,
    _plain_cost,
    _compile,
    usual_load_sigma=PAPER_LOAD_SIGMA,
    network_cost=_network_cost,
    compile_network=_compile_network,
)
