"""`squared-reserve`: the square of each period's reserve, which levels it."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from gms.model import Case
from gms.model.arrays import Floats, Ints
from gms.model.sizes import capacity_mw, sizes_mw
from gms.objectives import ReserveObjective

if TYPE_CHECKING:
    from gms.objectives.costs import Costs


class SquaredReserve(ReserveObjective):
    def cost_of_reserve(self, case: Case) -> Callable[[Floats], Floats]:
        return lambda reserve_mw: reserve_mw**2 * case.calendar.weeks_per_period

    def costs(self, case: Case) -> "Costs":
        """The mean of the years' squares is the square of their mean, plus their variance."""
        from gms.objectives.costs import Underestimator, curve_costs

        peaks_mw = np.array([year.peak_mw for year in case.load.years], dtype=float)
        whole_mw, variance = capacity_mw(case) - peaks_mw.mean(axis=0), peaks_mw.var(axis=0)
        share = case.calendar.weeks_per_period

        def value_and_slope(periods: Ints, out_mw: Floats) -> tuple[Floats, Floats]:
            reserve_mw = whole_mw[periods] - out_mw
            return share * (reserve_mw**2 + variance[periods]), -2 * share * reserve_mw

        curve = Underestimator(sizes_mw(case), value_and_slope, has_parallel_tangents=True)
        costs = curve_costs(case, curve, _formula, whole_mw, variance, np.full(case.weeks, share))
        return replace(costs, exact_effort=1)


def _formula(arguments: Any) -> float:
    terms, out_mw = arguments[0]
    return terms[2] * ((terms[0] - out_mw) ** 2 + terms[1])
