"""Prices on each item in each period, which part the problem into periods and outages.

An *item* stands for outages that a period cannot tell apart, and a *pattern* says how many of each
item are in the period. A pattern's *net cost* is its cost less the prices of its items.

Each period picks the pattern of least net cost, and each outage the start whose periods have the
least prices. Whatever the prices, the sum is a lower bound: this is Lagrangian relaxation. The
constraints are priced likewise. The best prices are sought with each minimum replaced by a soft
one, which has a gradient.
"""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse
from threadpoolctl import ThreadpoolController

from gms.constraints import Resource
from gms.model.arrays import Floats, Ints, Mask
from gms.solvers.programme import Choices
from gms.solvers.search import Problem

OPTIMISER_STEPS, MEMORY, MOST_PATTERNS = 30, 8, 250
ROUNDING = 1e-13

# The limit on BLAS's threads is the whole process's, so only one search may set it at a time.
_blas_lock = threading.Lock()

# As multiples of the softness: how far a price may move in a round, and how far above the least net
# cost a pattern is worth a look.
REACH, TEMPERATURE = 2.0, 3.0
# A price that keeps moving one way may move this much further in each round.
GROWTH, MOST_REACH = 2.0, 1e4
# Work is counted in multiplications. This is a round's own, in each period.
PERIOD_WORK = 2e6
# For a first try at the proofs of all the periods. Each further try has so many times as much.
PROOF_WORK, PROOF_GROWTH = 1e9, 4
HARD_SLACK = 0.01

Item = Mapping[int, Sequence[float]]
"""By outage: 1 for each of its own periods in which it counts as the item, and else 0."""


@dataclass
class Branch:
    """The schedules whose starts are all `allowed`. None has a scaled cost below `bound`."""

    allowed: Mask
    prices: Floats
    bound: float


class Period(ABC):
    """One period's `patterns` that have been worth a look, and their scaled `costs`.

    The patterns have from `fewest` to `most` of each item. No pattern costs less than `floor`.
    """

    floor = 0.0
    # The multiplications in finding the cost of one pattern, roughly.
    pattern_work = 3e3

    def __init__(self, fewest: Floats, most: Floats, pattern: Floats, seed: int) -> None:
        self.fewest, self.most, self._random = fewest, most, np.random.default_rng(seed)
        self.patterns, self.costs = np.zeros((0, len(pattern))), np.zeros(0)
        self._outside = self.patterns
        self._hashes = self._random.random(len(pattern))
        self._add(pattern[np.newaxis])

    @abstractmethod
    def costs_of(self, patterns: Floats) -> Floats:
        """They are never above the true costs."""

    @abstractmethod
    def explore(self, prices: Floats, temperature: float, suggested: Floats) -> float:
        """Look for patterns of a low net cost, perhaps among those suggested. Returns the work."""

    @abstractmethod
    def prove(
        self, prices: Floats, slack: float, most_work: float, must_stop: Callable[[], bool]
    ) -> tuple[float, float]:
        """A net cost that no pattern is below, and the work that it took.

        It is within `slack` of the least, unless the work or the time runs out.
        """

    def costs_alone(self) -> Floats:
        """What one of each item adds to the period, with only those that must be in it."""
        items = len(self.fewest)
        costs = self.costs_of(self.fewest + np.eye(items + 1, items))
        return costs[:-1] - costs[-1]

    def best(self, prices: Floats) -> Floats:
        return np.array(self.patterns[self._net_costs(prices).argmin()])

    def least_known(self, prices: Floats) -> float:
        return float(self._net_costs(prices).min())

    def least_at_floor(self, prices: Floats) -> float:
        """No net cost is below this."""
        return self.floor - float(np.maximum(prices * self.fewest, prices * self.most).sum())

    def limit(self, fewest: Floats, most: Floats, prices: Floats) -> None:
        if (fewest == self.fewest).all() and (most == self.most).all():
            return
        self.fewest, self.most = fewest, most
        every = np.concatenate([self.patterns, self._outside])
        inside = every.clip(fewest, most)
        self._outside = every[(inside != every).any(axis=1)][: 2 * MOST_PATTERNS]
        self.patterns, self.costs = inside[:0], self.costs[:0]
        self._add(inside)
        self._keep_best(prices)

    def _net_costs(self, prices: Floats) -> Floats:
        return np.asarray(self.costs - np.einsum("ps,s", self.patterns, prices))

    def _add(self, patterns: Floats, costs: Floats | None = None) -> None:
        self.patterns = np.concatenate([self.patterns, patterns])
        self.costs = np.append(self.costs, self.costs_of(patterns) if costs is None else costs)

    def _keep_best(self, prices: Floats) -> None:
        distinct = np.unique(np.einsum("ps,s", self.patterns, self._hashes), return_index=True)[1]
        kept = distinct[self._net_costs(prices)[distinct].argsort(kind="stable")[:MOST_PATTERNS]]
        self.patterns, self.costs = self.patterns[kept], self.costs[kept]


class Ascent:
    """Rounds that raise the bound of one branch: better prices, and then better patterns.

    Costs are multiplied by `scale`, which should make a period's about 1 above its floor. Each
    period begins with one pattern, that of a good schedule.
    """

    def __init__(
        self,
        pricing: "Pricing",
        periods: Sequence[Period],
        scale: float,
        must_stop: Callable[[], bool],
    ) -> None:
        self.pricing, self.periods = pricing, periods
        self.scale, self.work, self.must_stop = scale, 0.0, must_stop
        allowed, prices = np.ones(pricing.choices.count, bool), np.zeros(len(pricing.least_prices))
        floor = sum(period.floor for period in periods) + pricing.outages_part(prices, allowed)
        self.root = Branch(allowed, prices, floor)
        pricing.by_period(prices)[:] = _first_prices(periods, must_stop)
        self.enter(self.root)

    def enter(self, branch: Branch) -> bool:
        """False if it had to stop first. Nothing may then be proved."""
        self.branch, pricing = branch, self.pricing
        self._reach, self._last_step = np.zeros((2, len(branch.prices)))
        limits = pricing.fewest_and_most(branch.allowed)
        for period, *own in zip(
            self.periods, *limits, pricing.by_period(branch.prices), strict=True
        ):
            if self.must_stop():
                return False
            period.limit(*own)
        return True

    def climb(self, softness: float) -> None:
        """One round: look for patterns, and then move the prices."""
        branch, periods = self.branch, self.periods
        prices = self.pricing.by_period(branch.prices)
        bests = np.array(list(map(Period.best, periods, prices)))
        for at, period in enumerate(periods):
            if self.must_stop():
                return
            beside = bests[[at - 1, (at + 1) % len(periods)]]
            self.work += period.explore(prices[at], TEMPERATURE * softness, beside)
        self.work += PERIOD_WORK * len(periods)
        reach = np.clip(self._reach, REACH * softness, MOST_REACH)
        known = [period.patterns for period in periods], [period.costs for period in periods]
        improved = self.pricing.improved(
            branch.prices, reach, branch.allowed, *known, softness, self.must_stop
        )
        step, branch.prices = improved - branch.prices, improved
        is_held_back = (np.abs(step) > reach / 2) & (step * self._last_step > 0)
        self._reach = np.where(is_held_back, reach * GROWTH, reach / GROWTH)
        self._last_step = step

    def estimate(self) -> float:
        """The bound, if the known patterns were all that there are."""
        prices, allowed = self.branch.prices, self.branch.allowed
        least = sum(map(Period.least_known, self.periods, self.pricing.by_period(prices)))
        return least + self.pricing.outages_part(prices, allowed)

    def prove(self, slack: float, tries: int = 1) -> Floats:
        """Raise the branch's bound, giving away about `slack` in each period.

        Returns the net cost that no pattern of each period is below.
        """
        branch, periods = self.branch, self.periods
        prices = self.pricing.by_period(branch.prices)
        outages_part = self.pricing.outages_part(branch.prices, branch.allowed)
        leasts = np.array(list(map(Period.least_at_floor, periods, prices)))
        for number in range(tries):
            most_work = PROOF_WORK * PROOF_GROWTH**number / len(periods)
            for at, period in enumerate(periods):
                doubt = period.least_known(prices[at]) - leasts[at]
                if doubt > 1.01 * slack and not self.must_stop():
                    # A period that is hard to prove is closed in on by degrees.
                    given = max(slack, min(doubt / PROOF_GROWTH, HARD_SLACK) * (number > 0))
                    least, work = period.prove(prices[at], given, most_work, self.must_stop)
                    leasts[at], self.work = max(leasts[at], least), self.work + work
        branch.bound = max(branch.bound, outages_part + float(leasts.sum()))
        return leasts

    def add_cuts(self) -> None:
        """Bring the periods' costs closer to the true ones, where they are not true already."""


class Pricing:
    """The outages' side of the relaxation. It prices the links, and these `resources`.

    `prices` are by period and item, and then by constraint. `allowed` is by column of `choices`.
    Outages of one class count as the same items. `start_costs` are scaled, by outage and start.
    """

    def __init__(
        self,
        problem: Problem,
        items: Sequence[Item],
        resources: Sequence[Resource],
        start_costs: Floats | None = None,
    ) -> None:
        periods = problem.case.weeks
        self.choices = choices = Choices(problem, resources, problem.links, lambda at: at)
        self.start_costs = choices.by_column(start_costs)
        self.shape = (periods, len(items))
        # By outage and its own period. Past its end is the number of no item.
        self.item_at = np.full((len(problem.allowed), problem.rules.lengths.max() + 1), len(items))
        for number, item in enumerate(items):
            for outage, counts in item.items():
                self.item_at[outage, np.flatnonzero(counts)] = number
        self.class_of_outage = self.item_at[:, 0]
        by_period = np.arange(periods * len(items)).reshape(-1, periods).T.ravel()
        self._counts = sparse.vstack(list(map(choices.use_by_period, items)), "csr")[by_period]
        self._counts.eliminate_zeros()
        once, *limits = choices.rows()
        self.first_column, self._own_columns = once.matrix.indptr, once.matrix
        rows, sides = [self._counts], [np.zeros(len(by_period))]
        for matrix, _, upper in limits:
            largest = np.abs(matrix.data).max(initial=0.0) or 1.0
            rows.append(matrix / largest)
            sides.append(np.full(matrix.shape[0], upper / largest))
        self._rows, self._sides = sparse.vstack(rows, format="csr"), np.concatenate(sides)
        self._columns = self._rows.T.tocsr()
        self.least_prices = np.where(np.arange(len(self._sides)) < len(by_period), -np.inf, 0.0)

    def by_period(self, prices: Floats) -> Floats:
        """A view of the prices on the items."""
        return prices[: self._counts.shape[0]].reshape(self.shape)

    def patterns_of(self, values: Floats) -> Floats:
        return self.by_period(self._counts @ values)

    def fewest_and_most(self, allowed: Mask) -> tuple[Floats, Floats]:
        """How many of each item each period must have, and can have."""
        own_columns = self._own_columns.multiply(allowed).tocsr()
        covering = (self._counts @ own_columns.T).tocoo()
        is_sure = covering.data == own_columns.sum(axis=1)[covering.col]
        fewest, most = (
            self.by_period(np.bincount(covering.row, counted, covering.shape[0]).astype(float))
            for counted in (is_sure, covering.data > 0)
        )
        return fewest, most

    def start_prices(self, prices: Floats, allowed: Mask) -> Floats:
        """By column: its own cost, and the prices of all that it uses."""
        return np.where(allowed, self.start_costs + self._columns @ prices, np.inf)

    def outages_part(self, prices: Floats, allowed: Mask) -> float:
        """The outages' part of the bound. The periods' least net costs are the rest."""
        least = self.choices.least_total(self.start_prices(prices, allowed))
        rounding = ROUNDING * (np.abs(prices) * (1 + np.abs(self._sides))).sum()
        return float(least - (self._sides * prices).sum() - rounding)

    def chances(self, prices: Floats, allowed: Mask, softness: float) -> tuple[float, Floats]:
        """The outages' soft part of the bound, and the chance of each start."""
        start_prices = self.start_prices(prices, allowed)
        total, chances = _soft_least(start_prices, self.first_column, softness)
        return total - float((self._sides * prices).sum()), chances

    def improved(
        self,
        prices: Floats,
        reach: Floats,
        allowed: Mask,
        patterns: list[Floats],
        costs: list[Floats],
        softness: float,
        must_stop: Callable[[], bool],
    ) -> Floats:
        """Better prices within `reach` of these, as if each period had only those patterns."""
        # Imported late because it is slow to load, and a small case may have no use for it.
        from scipy.optimize import Bounds, minimize

        firsts, all_costs = np.cumsum([0, *map(len, costs)]), np.concatenate(costs)
        picks = sparse.csr_array(np.concatenate(patterns))
        periods = np.repeat(np.arange(len(costs)), np.diff(picks.indptr[firsts]))
        entries = (picks.data, picks.indices + periods * self.shape[1], picks.indptr)
        picks = sparse.csr_array(entries, (len(all_costs), len(prices)))
        picks_by_price = picks.T

        def loss(tried: Floats) -> tuple[float, Floats]:
            periods_part, picked = _soft_least(all_costs - picks @ tried, firsts, softness)
            outages_part, started = self.chances(tried, allowed, softness)
            gradient = picks_by_price @ picked + self._sides - self._rows @ started
            return -periods_part - outages_part, gradient

        def heed_stop(_: Floats) -> None:
            if must_stop():
                raise StopIteration

        lower, upper = np.maximum(prices - reach, self.least_prices), prices + reach
        # Its matrices are tiny. On a busy machine, BLAS's threads make it ten times slower.
        with _blas_lock, _thread_pools().limit(limits=1, user_api="blas"):
            found = minimize(
                loss,
                prices,
                jac=True,
                method="L-BFGS-B",
                bounds=Bounds(lower, upper),
                callback=heed_stop,
                options={"maxiter": OPTIMISER_STEPS, "maxcor": MEMORY, "ftol": 0.0, "gtol": 1e-9},
            ).x
        return np.clip(found, lower, upper) if np.isfinite(found).all() else prices


@cache
def _thread_pools() -> ThreadpoolController:
    """Those of the libraries that are loaded at the first call."""
    return ThreadpoolController()


def _soft_least(values: Floats, firsts: Ints, softness: float) -> tuple[float, Floats]:
    """The sum of the soft least of each run of values, and its gradient."""
    lengths, least = np.diff(firsts), np.minimum.reduceat(values, firsts[:-1])
    odds = np.exp(np.maximum((np.repeat(least, lengths) - values) / softness, -50.0))
    sums = np.add.reduceat(odds, firsts[:-1])
    return float((least - softness * np.log(sums)).sum()), odds / np.repeat(sums, lengths)


def _first_prices(periods: Sequence[Period], must_stop: Callable[[], bool]) -> Floats:
    """What each item costs alone, but no more than it does anywhere in the known schedule.

    A price that is too low in every period can only rise in one period after another. One far above
    what any good schedule pays is slow to fall, and outages of lines have many such.
    """
    alone = np.array([0 * own.most if must_stop() else own.costs_alone() for own in periods])
    patterns = np.array([period.patterns[0] for period in periods])
    return np.minimum(alone, alone.max(axis=0, where=patterns > 0, initial=0.0))
