"""A cost on one node, taken apart into what a bound can reason about, and the floors under it."""

from collections.abc import Hashable
from functools import cache
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from gms.adequacy import one_node_risks
from gms.kernels.jit import UNPLACED, kernel, week_cost
from gms.model.arrays import Floats, Ints
from gms.objectives.convolution import ConvolutionCost, convolution_floor
from gms.objectives.costs import (
    MAX_TABLE_CELLS,
    Cost,
    CurveCost,
    MustStop,
    Underestimator,
    possible_outages,
    straight_pieces,
)
from gms.objectives.sums import find_knots
from gms.solvers.scoring import NO_START_COSTS, Rules, score_periods, weight_in
from gms.solvers.search import Problem

MOST_CELLS = 8192
# The convex floor gives up risks below this share of those under the known schedule's outages.
SMALL_RISK = 0.15


class ConvexFloor(NamedTuple):
    """No schedule costs less than the sum of these. Only the `offset` may be negative."""

    underestimator: Underestimator
    by_start: Floats | None = None
    offset: float = 0.0


class Parts:
    """The cost of the periods, as a `risk` of unserved energy and one other `cost`.

    Without forced outages there is no risk. Of a cost that is no curve, only the least is known.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._whole = problem, problem.costs.base
        self.by_start, self.outages = self._whole.by_start, len(problem.allowed)
        parts = self._whole.parts or (self._whole,)
        self._risks = [each for part in parts for each in part.risks]
        self.risk: ConvolutionCost | None = None
        if floors := [convolution_floor(case).times(factor) for case, factor in self._risks]:
            unserved_mwh = np.sum([each.unserved_mwh for each in floors], axis=0)
            self.risk = floors[0]._replace(unserved_mwh=unserved_mwh).for_one_search()
        most_keys = MAX_TABLE_CELLS // problem.case.weeks
        self._find_keys = cache(lambda weights: find_knots(weights, most_keys))
        self._other, zeros = parts[0], np.zeros((problem.case.weeks, 1))
        self.cost: Cost = CurveCost(np.zeros(self.outages, np.int64), zeros, 1.0, zeros, 0)
        if not self._other.risks:
            self.cost = self._other.surrogate.cost()

    def cost_of(self, starts: Ints) -> float:
        """It is the true cost, or below it where capacities are rounded."""
        rules = self._problem.rules
        total = _total(self.cost.for_one_search(), rules, starts)
        if self.risk is not None:
            total += _total(self.risk, rules._replace(start_costs=NO_START_COSTS), starts)
        return total

    def effect(self, outage: int) -> Hashable:
        """It is equal for outages that no period can tell apart."""
        cost, in_risk = self.cost, self.risk and self.risk.weight[outage]
        return cost.weight[outage], cost.weight_by_week[outage : outage + 1].tobytes(), in_risk

    def weights(self, period: int) -> Ints:
        """What each outage adds to the period's key."""
        cost = self.cost
        return cost.weight_by_week[:, period] if len(cost.weight_by_week) else cost.weight

    def curve(self, period: int) -> tuple[Floats, int]:
        """The least of the `cost` in each cell of the keys that may occur, and a cell's keys."""
        cost, underestimator = self.cost, self._other.underestimator
        weights = self.weights(period)[possible_outages(self._problem.case, period)]
        if self._whole.is_supermodular:
            return self._alone(period, []), 1
        if not isinstance(cost, CurveCost):
            return np.array([self._whole.least]), 1
        last_key = int(weights.sum())
        cell = last_key // MOST_CELLS + 1
        firsts = np.arange(0, last_key + 1, cell)
        if last_key < cost.table.shape[1]:
            return np.minimum.reduceat(cost.table[period, : last_key + 1], firsts), cell
        if underestimator is not None:
            values, slopes = underestimator.value_and_slope(
                np.array([period]), firsts.astype(float) * cost.step
            )
            return values + np.minimum(slopes, 0) * cell * cost.step, cell
        keys, are_all = self._find_keys(tuple(sorted(weights.tolist())))
        if not (are_all or self._whole.is_interpolated):
            return np.array([self._whole.least]), 1
        _tabulate(cost, period, keys, costs := np.empty(len(keys)))
        # A cell in which no key can fall may have any value.
        cells, places = np.unique(keys // cell, return_index=True)
        return np.interp(firsts // cell, cells, np.minimum.reduceat(costs, places)), cell

    def convex_floor(self, known: Ints, must_stop: MustStop) -> ConvexFloor:
        """The objective's own, or else one under its risk, or else the hull of its curve."""
        offset, by_start = 0.0, self.by_start
        if by_start is not None:
            pairs = zip(by_start, self._problem.allowed, strict=True)
            least = np.array([costs[starts].min() for costs, starts in pairs])
            offset, by_start = float(least.sum()), by_start - least[:, np.newaxis]
        if self._whole.underestimator is not None:
            return ConvexFloor(self._whole.underestimator, by_start, offset)
        periods = range(self._problem.case.weeks)
        curves, cells = zip(*map(self.curve, periods), strict=True)
        offset += sum(float(curve.min()) for curve in curves)
        if self._whole.is_supermodular:
            return ConvexFloor(self._sum_of_each_alone(must_stop), by_start, offset)
        if self.risk is not None:
            risks = [by * one_node_risks(case, {})[-1].eens_mwh for case, by in self._risks]
            added = self._under_added_risk(self.risk, np.sum(risks, axis=0), known, must_stop)
            return ConvexFloor(added, by_start, offset + float(np.sum(risks)))
        sizes = np.column_stack([self.weights(at) / cells[at] for at in periods])
        sizes *= [len(curve) > 1 for curve in curves]
        hulls = np.array(list(map(_hull, curves, cells)))
        return ConvexFloor(straight_pieces(hulls, 1.0, sizes), by_start, offset)

    def _alone(self, period: int, outages: list[int]) -> Floats:
        """The period's cost with each of these outages alone, and last with none."""
        starts, costs = np.full(self.outages, UNPLACED), np.empty(len(outages) + 1)
        _price_alone(self.cost, period, np.array(outages, np.int64), starts, costs)
        return costs

    def _sum_of_each_alone(self, must_stop: MustStop) -> Underestimator:
        case = self._problem.case
        added = np.zeros((self.outages, case.weeks))
        for period in takewhile(lambda _: not must_stop(), range(case.weeks)):
            costs = self._alone(period, outages := possible_outages(case, period))
            added[outages, period] = np.maximum(costs[:-1] - costs[-1], 0)
        step = float(added.max()) or 1.0
        return straight_pieces(np.tile([0.0, step], (case.weeks, 1)), 1.0, added / step)

    def _under_added_risk(
        self, risk: ConvolutionCost, least: Floats, known: Ints, must_stop: MustStop
    ) -> Underestimator:
        """What so many steps more of load add to the `least` risk, which is that of no maintenance.

        A tangent to it holds if each outage counts for its size less what is likely to have failed
        anyway, given that load is lost. That chance is at most the unit's rate, times the factor
        by which its failure raises the chance of a loss.
        """
        case, lengths = self._problem.case, self._problem.rules.lengths
        periods = np.arange(case.weeks)[:, np.newaxis]
        shifts = risk.shift[risk.regime_of_period]
        known_steps = (shifts * ((known <= periods) & (periods < known + lengths))).sum(axis=1)
        reach, largest = int(2 * known_steps.max()) + 2, int(risk.kind_size.max())
        risks, tables = np.zeros((case.weeks, reach + largest + 1)), risk.fleet_tables()
        for period, regime in takewhile(
            lambda _: not must_stop(), enumerate(risk.regime_of_period)
        ):
            first = int(risk.base_shift[regime])
            unserved = risk.unserved_up_to(period, first + reach + largest + tables.shape[1])
            risks[period] = np.correlate(unserved[first:], tables[regime])
        known_risks = risks[periods[:, 0], known_steps.astype(int)]
        small = SMALL_RISK * np.average(known_risks, weights=known_steps + 1e-9)
        for period, (own, sizes) in enumerate(zip(risks, shifts, strict=True)):
            slopes = np.diff(own)
            first = int(np.append((own[:reach] > small) & (slopes[:reach] > 0), True).argmax())
            if first == reach:
                own[:] = 0.0
                continue
            own[:first] = (own[first] + slopes[first] * np.arange(-first, 0)).clip(min=0)
            steps, places = np.unique(risk.kind_size, return_inverse=True)
            factors = [
                (slopes[first + at : reach + at] / slopes[first:reach]).max() for at in steps
            ]
            chances = np.minimum(risk.kind_rate * np.take(factors, places), 1)
            kinds, left = risk.outages[risk.regime_of_period[period], :, 2:4].T
            sizes -= (risk.kind_size[kinds] - risk.kind_size[left]) * chances[kinds]
        added = (risks[:, : reach + 1] - least[:, np.newaxis]).clip(min=0)
        return straight_pieces(added, 1.0, shifts.T.clip(min=0))


def _total(cost: Cost, rules: Rules, starts: Ints) -> float:
    periods = rules.limits.shape[1]
    score_periods(cost, rules, starts, np.empty(periods, np.int64), costs := np.empty(periods))
    return float(costs.sum())


@kernel
def _tabulate(cost: Cost, period: int, keys: Ints, costs: Floats) -> None:
    for at in range(len(keys)):
        costs[at] = week_cost(cost, period, keys[at], keys[:0])


@kernel
def _price_alone(cost: Cost, period: int, outages: Ints, starts: Ints, costs: Floats) -> None:
    for at, outage in enumerate(outages):
        starts[outage] = period
        costs[at] = week_cost(cost, period, weight_in(cost, outage, period), starts)
        starts[outage] = UNPLACED
    costs[-1] = week_cost(cost, period, 0, starts)


def _hull(curve: Floats, cell: int) -> Floats:
    """The greatest convex function under the cells, at their edges, above the least of them."""
    # Imported late because it is slow to load.
    from scipy.optimize import isotonic_regression

    edges = np.append(curve, curve[-1])
    if cell > 1:
        edges[1:] = np.minimum(edges[1:], curve)
    slopes = isotonic_regression(np.diff(edges[: max(len(curve) + (cell > 1), 2)])).x
    slopes = np.append(slopes, np.full(MOST_CELLS - len(slopes), max(slopes[-1], 0)))
    return np.cumsum([edges[0] - curve.min(), *slopes]).clip(min=0)
