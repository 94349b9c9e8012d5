"""The cost that a search sees of `eens` in a case with stores, which the simulation corrects.

A period's cost is a blend of three convolutions: with no stores, on the shaved load, and with firm
stores. Simulating a schedule sets the weights, so that the cost has the true slope in each period.
It is then scaled as a whole, to have the true value.
"""

import math
import threading
from dataclasses import replace

import numpy as np
from cachetools import LRUCache, cached

from gms.model import Case, Unit
from gms.model.arrays import Floats, Ints
from gms.model.ratings import rated_mw
from gms.model.sizes import level_out_mw, standing_derates
from gms.objectives.convolution import (
    ConvolutionCost,
    convolution_by_period,
    convolution_costs,
    equivalent_mw_cost,
    unserved_by_mw_out,
)
from gms.objectives.costs import Cost, Costs, CurveCost, MustStop, Surrogate
from gms.storage import unlimited
from gms.storage.estimates import Outcome, searched_outcome, simulator_of
from gms.storage.simulation import Plan

# How far a correction moves the weights. All the way would make a search swing between extremes.
STEP = 0.5
KEPT_OUTCOMES = 256
# By the week, so few outages meet the same periods so often that the cache beats a table.
FEW_OUTAGES = 50


def storage_costs(case: Case) -> Costs:
    """Their base has firm stores."""
    firm = unlimited(case)
    costs = convolution_costs(firm).with_surrogate(StorageSurrogate(case))
    # Another sample may meet a rare loss where the search's own met none.
    return replace(costs, tolerance=math.inf) if simulator_of(case).failing else costs


class StorageSurrogate(Surrogate):
    """Until its first correction, it is the convolution on the shaved load."""

    remembers = False
    is_simulated = True
    expense = 10.0

    def __init__(self, case: Case) -> None:
        self._curves = curves = _Curves(case)
        self._blend, self._best_mwh = np.outer([0.0, 1.0, 0.0], np.ones(case.weeks)), math.inf
        self._unscaled = self._scaled = curves.cost(self._blend)
        self._corrected = b""
        self._table: CurveCost | None = None
        self._is_slow = case.calendar.by_day or len(case.outages) > FEW_OUTAGES

    def recall(self, starts: Ints) -> Floats:
        return self.factor * self._curves.outcome(starts).eens_mwh

    def cost_of_changes(self) -> Cost:
        return self._unscaled.times(self.factor).for_one_search()

    def quick_table(self) -> CurveCost | None:
        if self._is_slow and self._table is None:
            self._table = self._curves.table(self._scaled)
        return self._table if self.factor == 1 else self._table and self._table.times(self.factor)

    def _cost(self) -> Cost:
        return self._scaled

    def _correct(self, starts: Ints, must_stop: MustStop, tolerance: float) -> bool:
        if starts.tobytes() == self._corrected:
            return True
        if must_stop():
            return False
        outcome = self._curves.outcome(starts)
        true_mwh = float(outcome.eens_mwh.sum())
        # A schedule that is far worse than the best says little of those that matter.
        step = STEP * self._best_mwh / true_mwh if true_mwh else STEP
        self._blend = self._blend + min(step, 1.0) * (outcome.blend - self._blend)
        self._best_mwh, self._corrected = min(self._best_mwh, true_mwh), starts.tobytes()
        self._unscaled = cost = self._curves.cost(self._blend)
        own_mwh, self._table = cost.by_period(starts), None
        if true_mwh > 0 and own_mwh.sum() > 1e-12 * true_mwh:
            self._scaled = cost.times(true_mwh / own_mwh.sum())
        else:  # No scale would do, but a cost that is moved keeps its slopes.
            moved_mwh = cost.unserved_mwh + (outcome.eens_mwh - own_mwh)[:, np.newaxis]
            self._scaled = cost._replace(unserved_mwh=moved_mwh)
        return True


class _Curves:
    """What all forks of a surrogate share: the three convolutions, and recent simulations."""

    def __init__(self, case: Case) -> None:
        self._case, self._simulator = case, simulator_of(case)
        # The stores are firm and never fail here, and the curves take back what they cannot give.
        self._firm = firm = unlimited(case, _never_failing)
        self._is_of_store = np.array([case.assets[o.unit].is_store for o in case.outages], bool)
        self._regimes, self._convolution, self._step_mw, self._axis_mw = convolution_by_period(
            firm, bool(self._is_of_store.any())
        )
        plan = Plan(self._simulator, case, standing_derates(case))
        pairs = list(zip(plan.firm_relief_mw, plan.shaved_relief_mw, strict=True))
        more_load_mw = ([most for most, _ in pairs], [most - given for most, given in pairs], None)
        self._unserved_mwh = np.array(
            [unserved_by_mw_out(firm, self._axis_mw, more_mw) for more_mw in more_load_mw]
        )
        plan.sample(range(1))  # This compiles the kernel, off any search's clock.
        self.outcome = cached(LRUCache(KEPT_OUTCOMES), np.ndarray.tobytes, threading.Lock())(
            self._simulate
        )

    def cost(self, blend: Floats) -> ConvolutionCost:
        unserved_mwh = np.einsum("kp,kps->ps", blend, self._unserved_mwh)
        cost = self._convolution._replace(unserved_mwh=unserved_mwh)
        if not self._is_of_store.any():
            return cost
        shift = cost.shift.copy()
        shift[:, self._is_of_store] *= self._firm_shares(unserved_mwh)
        return cost._replace(shift=shift)

    def table(self, cost: ConvolutionCost) -> CurveCost:
        out_mw = np.where(self._is_of_store, cost.shift * self._step_mw, self._regimes.out_mw)
        regimes = self._regimes._replace(out_mw=out_mw)
        return equivalent_mw_cost(self._firm, regimes, cost, self._step_mw)

    def _firm_shares(self, unserved_mwh: Floats) -> Floats:
        """By period and outage of a store, the firm MW that each of its MW is like.

        All the stores together are like the firm MW whose loss would cost as much as theirs.
        """
        case, states = self._case, self._convolution.tables.shape[1]
        tables = self._convolution.tables[case.weeks : -1]
        ratings_mw = {u.name: rated_mw(u, case.weeks) for u in case.stores}
        power_mw, out_mw = np.sum(list(ratings_mw.values()), axis=0), level_out_mw(case)
        worth_mw = np.zeros(case.weeks)
        for period, table in enumerate(tables):
            more_mw = np.linspace(0, power_mw[period], 17)
            firsts = np.searchsorted(self._axis_mw, out_mw[period] + more_mw - self._step_mw / 2)
            rows = [unserved_mwh[period, at : at + states] for at in firsts]
            rows.append(self._unserved_mwh[0, period, firsts[0] : firsts[0] + states])
            *costs_mwh, without_mwh = np.log([row @ table[: len(row)] + 1e-200 for row in rows])
            worth_mw[period] = np.interp(without_mwh, np.maximum.accumulate(costs_mwh), more_mw)
        # It is shared as the cuts in the peak are. A store that cuts nothing still has a part.
        parts_mw = {u.name: case.firm_mw(u) + 0.1 * ratings_mw[u.name] for u in case.stores}
        scale = worth_mw / np.maximum(sum(parts_mw.values()), 1e-9)
        owners = (outage.unit for outage in case.outages if outage.unit in parts_mw)
        shares = [scale * parts_mw[name] / np.maximum(ratings_mw[name], 1e-9) for name in owners]
        return np.asarray(np.minimum(shares, 1.0).T)

    def _simulate(self, starts: Ints) -> Outcome:
        names = (outage.name for outage in self._case.outages)
        return searched_outcome(
            self._simulator, dict(zip(names, (starts + 1).tolist(), strict=True))
        )


def _never_failing(unit: Unit) -> Unit:
    ratings = tuple(replace(each, forced_outage_rate=None) for each in unit.ratings)
    return replace(unit, forced_outage_rate=0.0, ratings=ratings)
