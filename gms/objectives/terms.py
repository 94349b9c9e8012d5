"""A user's own objective. The plain cost calls the user's functions; the solvers get tables."""

from dataclasses import dataclass, replace
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from gms.adequacy import reserve_by_year_mw
from gms.model import Case, Schedule
from gms.model.arrays import Floats
from gms.model.own_objective import OwnDeclaration
from gms.model.sizes import capacity_mw
from gms.model.terms import CheckedTerms
from gms.objectives import Objective, load_objective
from gms.objectives.pricing import Estimate, Pricing, ScoredPricing, WeightedPricing

if TYPE_CHECKING:
    from gms.objectives.costs import Costs
    from gms.objectives.sums import Curve


@dataclass(frozen=True, kw_only=True)
class TermsObjective(OwnDeclaration, Objective):
    @property
    def built_in_parts(self) -> list[tuple[float, Objective]]:
        return [(w, load_objective(name)) for name, (w, _) in self.parameters["weights"].items()]

    def plain_cost(self, case: Case, schedule: Schedule) -> Floats:
        parts = (weight * part.plain_cost(case, schedule) for weight, part in self.built_in_parts)
        return sum(parts, self._own_cost(case, schedule))

    def pricing(self, case: Case, schedule: Schedule) -> Pricing:
        """The user's functions may depend on the outages, so they score each plan whole."""
        own = ScoredPricing(case, schedule, lambda *plan: Estimate(self._own_cost(*plan).mean(0)))
        parts = ((weight, part.pricing(case, schedule)) for weight, part in self.built_in_parts)
        return WeightedPricing((1.0, own), *parts)

    def _own_cost(self, case: Case, schedule: Schedule) -> Floats:
        """The cost of a start counts in the period of that start."""
        costs = np.zeros((len(case.load.years), case.weeks))
        with self.terms_of(case) as own:
            if own.terms.by_reserve:
                periods = np.arange(1, case.weeks + 1)
                costs += own.of_reserves(reserve_by_year_mw(case, schedule), periods)
            for outage, start in schedule.items() if own.terms.by_start else ():
                period = min(max(start, 1), case.weeks)
                costs[:, period - 1] += own.of_starts(outage, np.array([start]))
        return costs

    def costs(self, case: Case) -> "Costs":
        from gms.objectives.sums import sum_of_costs

        parts = [part.costs(case).times(weight) for weight, part in self.built_in_parts]
        with self.terms_of(case) as own:
            self.require_unchanged(case, own)
            curve = _curve(case, own) if own.terms.by_reserve else None
            # A negative weight leaves a part no longer convex, so it too must be tabulated.
            is_alone = len(parts) == 1 and not curve and min(own.terms.weights.values()) > 0
            costs = parts[0] if is_alone else sum_of_costs(case, parts, curve)
            by_start = _start_costs(case, own) if own.terms.by_start else None
        return replace(costs, by_start=by_start, least=-inf)


def _curve(case: Case, own: CheckedTerms) -> "Curve":
    fleet_mw, peaks_mw = capacity_mw(case), np.array([year.peak_mw for year in case.load.years])

    def curve(period: int, out_mw: Floats) -> Floats:
        left_mw = np.maximum(fleet_mw[period] - out_mw, 0.0)
        by_year = (own.of_reserves(left_mw - peak, period + 1) for peak in peaks_mw[:, period])
        return sum(by_year, np.zeros(len(out_mw))) / len(peaks_mw)

    return curve


def _start_costs(case: Case, own: CheckedTerms) -> Floats:
    costs = np.zeros((len(case.outages), case.weeks))
    for row, outage in zip(costs, case.outages, strict=True):
        starts = np.arange(outage.earliest_start, outage.latest_start + 1)
        row[starts - 1] = own.of_starts(outage.name, starts)
    return costs
