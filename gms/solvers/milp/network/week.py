"""One week under prices: the patterns that have been worth a look, and the least net cost."""

from collections.abc import Callable
from functools import cache

import numpy as np

from gms.kernels.arrays import Floats
from gms.solvers.milp.network.week_floor import CHANGES, WeekFloor, cost_patterns, walk
from gms.solvers.milp.network.week_proof import STEPS, grow, new_tree

MOST_PATTERNS, WALK_STEPS = 250, 200
# Kernels ignore the clock, so a tree grows in slices of about so many multiplications.
SLICE_WORK = 5 * 10**7


class Week:
    """`patterns` and their `costs` are those that lie within the limits of `floor`."""

    def __init__(self, floor: WeekFloor, pattern: Floats, seed: int) -> None:
        self.floor, self._random = floor, np.random.default_rng(seed)
        self.patterns, self.costs = np.zeros((0, len(pattern))), np.zeros(0)
        self._outside = self.patterns
        self._hashes = self._random.random(len(pattern))
        self._add(pattern[np.newaxis])

    @property
    def step_work(self) -> int:
        """The multiplications in a step of a tree, roughly."""
        sorts, cuts = self.floor.effects.shape
        return (
            sorts**2
            + sorts * cuts // 2
            + 10 * self.floor.cuts.size
            + 200 * len(self.floor.means_mw)
        )

    def costs_alone(self) -> Floats:
        """What one outage of each sort adds to the week, with only those that must be in it."""
        sorts = len(self.floor.fewest)
        patterns = self.floor.fewest + np.eye(sorts + 1, sorts)
        cost_patterns(self.floor, patterns, costs := np.zeros(sorts + 1))
        return costs[:-1] - costs[-1]

    def best(self, prices: Floats) -> Floats:
        return np.array(self.patterns[self._net_costs(prices).argmin()])

    def least_known(self, prices: Floats) -> float:
        return float(self._net_costs(prices).min())

    def least_without_cost(self, prices: Floats) -> float:
        """No cost is negative, so no net cost is below this."""
        return -float(np.maximum(prices * self.floor.fewest, prices * self.floor.most).sum())

    def use_cuts(self, floor: WeekFloor) -> None:
        self.floor = floor._replace(fewest=self.floor.fewest, most=self.floor.most)
        cost_patterns(self.floor, self.patterns, self.costs)

    def limit(self, fewest: Floats, most: Floats, prices: Floats) -> None:
        if (fewest == self.floor.fewest).all() and (most == self.floor.most).all():
            return
        self.floor = self.floor._replace(fewest=fewest, most=most)
        every = np.concatenate([self.patterns, self._outside])
        inside = every.clip(fewest, most)
        self._outside = every[(inside != every).any(axis=1)][: 2 * MOST_PATTERNS]
        self.patterns, self.costs = inside[:0], self.costs[:0]
        self._add(inside)
        self._keep_best(prices)

    def explore(self, prices: Floats, heat: float, hints: Floats) -> None:
        """Look at these patterns, and at those near the best."""
        self._add(hints.clip(self.floor.fewest, self.floor.most))
        met, costs = np.zeros((WALK_STEPS, len(prices))), np.zeros(WALK_STEPS)
        met[0] = self.best(prices)
        walk(self.floor, prices, heat, self._random.random((WALK_STEPS, CHANGES + 1)), met, costs)
        self._add(met, costs)
        self._keep_best(prices)

    def prove(
        self, prices: Floats, slack: float, most_work: float, must_stop: Callable[[], bool]
    ) -> tuple[float, int]:
        """A net cost that no pattern is below, and the work that it took.

        It is within `slack` of the least, unless the work or the time runs out.
        """
        step_work = self.step_work
        tree = new_tree(self.floor, self.least_known(prices) - slack, self.best(prices))
        most_steps = int(most_work / step_work) + 1
        while not tree.is_finished and tree.marks[STEPS] < most_steps and not must_stop():
            until = min(tree.marks[STEPS] + SLICE_WORK // step_work + 1, most_steps)
            grow(self.floor, prices, tree, slack, until)
        self._add(tree.best[np.newaxis])
        return tree.bound, int(tree.marks[STEPS]) * step_work

    def _net_costs(self, prices: Floats) -> Floats:
        return np.asarray(self.costs - np.einsum("ps,s", self.patterns, prices))

    def _add(self, patterns: Floats, costs: Floats | None = None) -> None:
        if costs is None:
            cost_patterns(self.floor, patterns, costs := np.zeros(len(patterns)))
        self.patterns = np.concatenate([self.patterns, patterns])
        self.costs = np.concatenate([self.costs, costs])

    def _keep_best(self, prices: Floats) -> None:
        distinct = np.unique(np.einsum("ps,s", self.patterns, self._hashes), return_index=True)[1]
        kept = distinct[self._net_costs(prices)[distinct].argsort(kind="stable")[:MOST_PATTERNS]]
        self.patterns, self.costs = self.patterns[kept], self.costs[kept]


@cache
def compile_kernels() -> None:
    """On a week of one cut, so that a search can do this off its clock."""
    one, square, first = np.ones(1), np.ones((1, 1)), np.zeros((1, 1), np.int64)
    space, pieces = np.zeros((4, 2)), np.zeros(2, np.int64)
    loads = (np.arange(2), one, one, 1.0)
    floor = WeekFloor(0 * one, one, one, square, first, square, square, *loads, space, pieces)
    week = Week(floor, one, 0)
    week.explore(one, 1.0, square)
    week.prove(one, 1.0, 1.0, lambda: False)
