"""The periods of a case on one node, whose patterns have their true costs and keep its limits.

Outages are of one class if they have the same effect and the same needs. A class has an item for
each stage at which its needs differ, such as a first week that takes more crews.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gms.constraints import TOLERANCE
from gms.model.arrays import Floats, Ints
from gms.objectives.convolution import NO_KIND, ConvolutionCost
from gms.solvers.bounds.floors import Parts
from gms.solvers.bounds.pattern_kernels import (
    BROKEN,
    MEAN_SHIFT,
    PENDING,
    RATE,
    SIZE,
    Items,
    Query,
    cost_patterns,
    new_space,
    search_patterns,
)
from gms.solvers.bounds.prices import Ascent, Item, Period, Pricing
from gms.solvers.search import Problem

# With more items, or more items times periods, the prices would never settle.
MOST_ITEMS, MOST_PRICES = 300, 40_000
# Nor would they if the cost of one pattern took so many steps of convolution.
MOST_RISK_STEPS = 5 * 10**6
# One search gives at most so many patterns.
MOST_FOUND = 30
# A bound that ignores this share of the doubt is lower by about so many times that share.
LOSS_BY_DOUBT = 4.0
# A proof that runs out of work gives away at least this next time, and less once it has work left.
FIRST_SLACK, LEAST_SLACK, TIGHTENING = 0.01, 1e-3, 0.7
# Kernels ignore the clock, so a search ends after so many multiplications: a third of a second.
MOST_WORK, EXPLORING_WORK = 3e8, 1e7


class Stage(NamedTuple):
    """An item, with its class's first outage and one of that outage's periods."""

    item: Item
    outage: int
    offset: int


def one_node_ascent(
    problem: Problem, parts: Parts, known: Ints, scale: float, must_stop: Callable[[], bool]
) -> Ascent | None:
    """None if the case is too large for patterns."""
    stages = _find_stages(problem, parts)
    if len(stages) > min(MOST_ITEMS, MOST_PRICES / problem.case.weeks):
        return None
    if parts.risk and parts.outages * parts.risk.unserved_mwh.shape[1] > MOST_RISK_STEPS:
        return None
    start_costs = None if parts.by_start is None else scale * parts.by_start
    pricing = Pricing(problem, [stage.item for stage in stages], (), start_costs)
    fewest, most = pricing.fewest_and_most(np.ones(pricing.choices.count, bool))
    patterns, periods = pricing.patterns_of(pricing.choices.to_values(known)), []
    for at, own in enumerate(zip(fewest, most, patterns, strict=True)):
        if must_stop():
            return None
        order = _deciding_order(parts, stages, at, np.flatnonzero(most[at]))
        items = _items(problem, parts, [stages[item] for item in order], most[at, order], at, scale)
        periods.append(NodePeriod(parts, items, order, *own))
    return Ascent(pricing, periods, scale, must_stop)


class NodePeriod(Period):
    """`order` has the place in a pattern of each of its `items`."""

    def __init__(
        self, parts: Parts, items: Items, order: Ints, fewest: Floats, most: Floats, pattern: Floats
    ) -> None:
        self._parts, self._items, self._order = parts, items, order
        self._margin, self._slack, self._searched = 0.0, 0.0, (b"", 0.0)
        # By depth, the share of the variance of failures, or else of the items, that is undecided.
        size, rate = items.failures[:, SIZE], items.failures[:, RATE]
        doubts = np.cumsum((rate * size**2)[::-1])[::-1]
        self._doubt = doubts / doubts[0] if doubts[0] else np.linspace(1, 0, len(doubts))
        self.floor = float(items.curve.min())
        self.pattern_work += parts.outages * len(items.risk) / 4
        super().__init__(fewest, most, pattern, items.period)

    def costs_of(self, patterns: Floats) -> Floats:
        space, costs = new_space(self._items, self._parts.outages), np.zeros(len(patterns))
        cost_patterns(self._parts.cost, self._items, space, self._own(patterns), costs)
        return costs

    def explore(self, prices: Floats, temperature: float, suggested: Floats) -> float:
        self._margin = temperature
        # Where proofs are hard, a node is judged by what its patterns are likely to cost.
        cost = self.costs[self._net_costs(prices).argmin()] - self.floor if self._slack else 0.0
        return self._search(prices, LOSS_BY_DOUBT * cost * self._doubt, EXPLORING_WORK)[1]

    def prove(
        self, prices: Floats, slack: float, most_work: float, must_stop: Callable[[], bool]
    ) -> tuple[float, float]:
        most_work = min(most_work, MOST_WORK)
        least, work = self._search(prices, np.full(len(self._doubt), self._slack), most_work)
        if work > most_work:
            self._slack = max(2 * self._slack, slack, FIRST_SLACK)
        elif work < most_work / 3:
            self._slack *= TIGHTENING * (self._slack > LEAST_SLACK)
        return least, work

    def _search(self, prices: Floats, slacks: Floats, most_work: float) -> tuple[float, float]:
        """A round's proof also finds the next round's patterns, as the prices are the same."""
        state = np.concatenate([prices, slacks, self.fewest, self.most]).tobytes()
        if self._searched[0] == state:
            return self._searched[1], 0.0
        items, query = self._items, self._query(prices, slacks, most_work)
        target = min(self.least_known(prices), BROKEN / 2) + self._margin
        found, net_costs = (
            np.zeros((MOST_FOUND, len(self._order)), np.int64),
            np.full(MOST_FOUND, target),
        )
        space = new_space(items, self._parts.outages)
        least, has_ended = search_patterns(self._parts.cost, items, space, query, found, net_costs)
        patterns = np.zeros((MOST_FOUND, len(prices)))
        patterns[:, self._order] = found
        is_found = net_costs < target
        self._add(patterns[is_found], (net_costs + np.einsum("ps,s", patterns, prices))[is_found])
        self._keep_best(prices)
        if has_ended:
            self._searched = state, least
        return least, float(space.work[0])

    def _query(self, prices: Floats, slacks: Floats, most_work: float) -> Query:
        """Any split of the prices is valid. The curve gets its slope at the best pattern."""
        items, own_prices, best = self._items, prices[self._order], self._own(self.best(prices))
        curve_prices = own_prices
        if len(items.risk):
            keys = best @ items.weights + np.array([-1, 1]) * items.weights.max(initial=1)
            low, high = np.clip(keys // items.cell, 0, len(items.curve) - 1)
            slope = (items.curve[high] - items.curve[low]) / max(high - low, 1) / items.cell
            curve_prices = slope * items.weights
        risk_prices = own_prices - curve_prices
        by_value = np.argsort(-risk_prices / (items.failures[:-1, MEAN_SHIFT] + 1e-100))
        limits = self._own(self.fewest), self._own(self.most)
        return Query(
            *limits,
            best,
            curve_prices,
            risk_prices,
            by_value,
            slacks,
            self._margin,
            float(most_work),
        )

    def _own(self, patterns: Floats) -> Ints:
        return np.ascontiguousarray(patterns[..., self._order], np.int64)


def compile_kernels(parts: Parts) -> None:
    """Run both on a period with no items."""
    none, empty = np.zeros(0, np.int64), np.zeros(0)
    needs = (np.zeros(1, np.int64), none, empty, empty)
    failures = np.zeros((1, PENDING + 1))
    items = Items(0, 1.0, none, none.reshape(0, 0), *needs, np.zeros(1), 1, empty, 0.0, failures)
    NodePeriod(parts, items, none, empty, empty, empty).explore(empty, 0.0, empty)


def _find_stages(problem: Problem, parts: Parts) -> list[Stage]:
    """A need that is given by date is the same at every stage."""
    needs: dict[int, list[tuple[int, tuple[float, ...]]]] = defaultdict(list)
    for row, resource in enumerate(problem.resources):
        for index, need in resource.needs.items():
            needs[index].append((row, tuple(need)))
    classes: dict[Hashable, list[int]] = defaultdict(list)
    for index, outage in enumerate(problem.case.outages):
        classes[parts.effect(index), outage.weeks, tuple(needs[index])].append(index)
    stages = []
    for members in classes.values():
        own = [need for row, need in needs[members[0]] if not problem.resources[row].is_by_date]
        periods = range(problem.case.outages[members[0]].weeks)
        by_offset = [tuple(need[offset] for need in own) for offset in periods]
        for stage in dict.fromkeys(by_offset):
            item = dict.fromkeys(members, tuple(float(each == stage) for each in by_offset))
            stages.append(Stage(item, members[0], by_offset.index(stage)))
    return stages


def _deciding_order(parts: Parts, stages: list[Stage], period: int, possible: Ints) -> Ints:
    """The units whose failures vary most come first, each kind together, and then the heaviest."""
    outages = np.array([stages[item].outage for item in possible], np.int64)
    ranks = [-parts.weights(period)[outages]]
    if (risk := parts.risk) is not None:
        kinds = _kinds(risk, period, outages)[0]
        size, rate = risk.kind_size[kinds], risk.kind_rate[kinds]
        ranks += [kinds, -rate * (1 - rate) * size**2]
    return possible[np.lexsort(ranks)]


def _items(
    problem: Problem, parts: Parts, stages: list[Stage], most: Floats, period: int, scale: float
) -> Items:
    outages = np.array([stage.outage for stage in stages], np.int64)
    weights = parts.weights(period)[outages]
    members = np.full((len(stages), max((len(stage.item) for stage in stages), default=0)), -1)
    for row, stage in zip(members, stages, strict=True):
        row[: len(stage.item)] = list(stage.item)
    needs, limits = _limited_needs(problem, stages, most, period)
    curve, cell = parts.curve(period)
    risk, shift, failures = np.zeros(0), 0.0, np.zeros((len(stages) + 1, PENDING + 1))
    if parts.risk is not None:
        risk, shift = _fill_failures(parts.risk, period, outages, failures)
    by_item = (needs.indptr.astype(np.int64), needs.indices.astype(np.int64), needs.data)
    return Items(
        period,
        scale,
        weights,
        members,
        *by_item,
        limits,
        scale * curve,
        cell,
        scale * risk,
        shift,
        failures,
    )


def _limited_needs(
    problem: Problem, stages: list[Stage], most: Floats, period: int
) -> tuple[sparse.csr_array, Floats]:
    """By item and resource, for those that can run out. So can the outages of a class."""
    rows, limits = [], []
    for resource in problem.resources:
        places = ((s.outage, period if resource.is_by_date else s.offset) for s in stages)
        rows.append(
            [resource.needs[at][when] if at in resource.needs else 0 for at, when in places]
        )
        limits.append(max(resource.limits[period], 0) + TOLERANCE)
    rules = problem.rules
    can_cover = (rules.earliest <= period) & (period < rules.latest + rules.lengths)
    for outage, item in {stage.outage: stage.item for stage in stages}.items():
        rows.append([stage.outage == outage for stage in stages])
        limits.append(can_cover[list(item)].sum())
    needs = np.array(rows, float).reshape(len(rows), len(stages))
    can_run_out = needs @ most >= limits
    return sparse.csr_array(needs[can_run_out].T), np.array(limits, float)[can_run_out]


def _kinds(risk: ConvolutionCost, period: int, outages: Ints) -> Ints:
    """The kind of unit that each takes away, and that it leaves. If equal, both are none."""
    kinds = risk.outages[risk.regime_of_period[period], outages, 2:4].T
    return np.where(kinds[0] == kinds[1], NO_KIND, kinds)


def _fill_failures(
    risk: ConvolutionCost, period: int, outages: Ints, failures: Floats
) -> tuple[Floats, float]:
    """Returns the risk with the units that no item is on, and the place in it of no outage."""
    regime = risk.regime_of_period[period]
    kinds, left = _kinds(risk, period, outages)
    size, rate, fleet = risk.kind_size, risk.kind_rate, risk.fleet_kinds[regime]
    is_last, mean = np.diff(kinds, append=-1) != 0, size * rate
    shifts = risk.shift[regime, outages].clip(min=0)
    failures[:-1] = np.column_stack(
        [
            *(size[kinds], rate[kinds], np.where(is_last, fleet[kinds], -1)),
            *(size[left], rate[left], shifts, (shifts - mean[kinds] + mean[left]).clip(min=0)),
            np.cumsum((is_last * (fleet * mean)[kinds])[::-1])[::-1],
        ]
    )
    # Rounding may carry each outage a step past the fleet's size.
    unserved = risk.unserved_up_to(period, risk.unserved_mwh.shape[1] + len(risk.weight) + 3)
    for kind in np.setdiff1d(np.flatnonzero(fleet * size), kinds).tolist():
        for _ in range(fleet[kind]):
            well, failed = unserved[: -size[kind]], unserved[size[kind] :]
            unserved = (1 - rate[kind]) * well + rate[kind] * failed
    return unserved, float(risk.base_shift[regime])
