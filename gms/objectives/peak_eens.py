"""`peak-eens`: the expected excess of a normally distributed peak over the capacity in service."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import erfc, ndtr

from gms import network
from gms.adequacy import Sampling
from gms.model import Case, Schedule
from gms.model.arrays import Floats, Ints
from gms.model.sizes import capacity_mw, sizes_mw
from gms.objectives import ReserveObjective, Score

if TYPE_CHECKING:
    from gms.objectives.costs import Costs


class PeakEens(ReserveObjective):
    def cost_of_reserve(self, case: Case) -> Callable[[Floats], Floats]:
        """Equation 1 of the paper."""
        sigma_mw = np.array([case.year_sigma_mw(year) for year in case.load.years])
        is_uncertain = sigma_mw > 0

        def cost(reserve_mw: Floats) -> Floats:
            z = reserve_mw / np.where(is_uncertain, sigma_mw, 1.0)
            expected_mw = sigma_mw * (np.exp(-0.5 * z**2) / np.sqrt(2 * np.pi) - z * ndtr(-z))
            shortfall_mw = np.maximum(np.where(is_uncertain, expected_mw, -reserve_mw), 0.0)
            return shortfall_mw * case.calendar.weeks_per_period

        return cost

    def score(self, case: Case, schedule: Schedule, sampling: Sampling) -> Score:
        return Score(*network.with_peak_shed(case, schedule, self.plain_cost(case, schedule)))

    def costs(self, case: Case) -> "Costs":
        from gms.objectives.costs import Underestimator, curve_costs
        from gms.objectives.network import with_peak_cuts

        fleet_mw, share = capacity_mw(case), case.calendar.weeks_per_period / len(case.load.years)
        years = [
            (fleet_mw - np.array(year.peak_mw), np.array(case.year_sigma_mw(year), dtype=float))
            for year in case.load.years
        ]

        def value_and_slope(periods: Ints, out_mw: Floats) -> tuple[Any, Any]:
            total = slope = 0.0
            for whole_mw, sigmas_mw in years:
                reserve_mw, sigma_mw = whole_mw[periods] - out_mw, sigmas_mw[periods]
                z = reserve_mw / np.maximum(sigma_mw, 1e-30)
                tail = 0.5 * erfc(z / math.sqrt(2))
                value = sigma_mw * np.exp(-0.5 * z**2) / math.sqrt(2 * math.pi) - reserve_mw * tail
                total, slope = total + np.maximum(value, 0.0), slope + tail
            return share * total, share * slope

        curve = Underestimator(sizes_mw(case), value_and_slope)
        terms = (np.full(case.weeks, share), *(column for year in years for column in year))
        return with_peak_cuts(case, curve_costs(case, curve, _formula, *terms))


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
