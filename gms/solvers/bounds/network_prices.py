"""Prices on each class of outages in each period, which part the problem into periods and outages.

Each period picks the pattern of least net cost, and each outage the start whose periods have the
least prices. Whatever the prices, the sum is a lower bound: this is Lagrangian relaxation. The
constraints are priced likewise. The best prices are sought with each minimum replaced by a soft
one, which has a gradient.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse
from threadpoolctl import ThreadpoolController

from gms.model.arrays import Floats, Ints, Mask
from gms.objectives.network.peaks import PeakSurrogate
from gms.solvers.bounds.network_periods import Period, TrueCuts
from gms.solvers.programme import Choices
from gms.solvers.search import Problem

OPTIMISER_STEPS, MEMORY = 30, 8
ROUNDING = 1e-13

# The limit on BLAS's threads is the whole process's, so only one search may set it at a time.
_blas_lock = threading.Lock()

# As multiples of the softness: how far a price may move in a round, and how hot a walk is.
REACH, WALK_TEMPERATURE = 2.0, 3.0
# A price that keeps moving one way may move this much further in each round.
GROWTH, MOST_REACH = 2.0, 1e4
# Work is counted in multiplications. A round's own is by period, and a solve's by bus.
PERIOD_WORK, SOLVE_WORK = 2e6, 3e4
# For a first try at the proofs of all the periods. Each further try has so many times as much.
PROOF_WORK, PROOF_GROWTH = 1e9, 4
HARD_SLACK = 0.01
# Of the work, the most that solving the network for new cuts may take.
CUTS_SHARE = 0.2


@dataclass
class Branch:
    """The schedules whose starts are all `allowed`. None has a scaled cost below `bound`."""

    allowed: Mask
    prices: Floats
    bound: float = 0.0


class Ascent:
    """Rounds that raise the bound of one branch: better prices, and then better patterns.

    Costs are multiplied by `scale`, which should make a period's about 1.
    """

    def __init__(
        self,
        problem: Problem,
        surrogate: PeakSurrogate,
        known: Ints,
        scale: float,
        must_stop: Callable[[], bool],
    ) -> None:
        self.pricing = pricing = Pricing(problem, surrogate.tables.twin)
        self.root = Branch(
            np.ones(pricing.choices.count, bool), np.zeros(len(pricing.least_prices))
        )
        self.cuts = TrueCuts(
            surrogate, pricing.classes, *pricing.fewest_and_most(self.root.allowed), scale
        )
        patterns = pricing.patterns_of(pricing.choices.to_values(known))
        self.periods = [
            Period(self.cuts.underestimator(at), own, at) for at, own in enumerate(patterns)
        ]
        pricing.by_period(self.root.prices)[:] = _first_prices(self.periods, patterns)
        self.scale, self.work, self.must_stop = scale, 0.0, must_stop
        self._solve_work = SOLVE_WORK * (problem.case.grid.bus_count + 30)
        self._solving_order = np.random.default_rng(0).permutation(len(patterns)).tolist()
        self.enter(self.root)

    def enter(self, branch: Branch) -> None:
        self.branch, pricing = branch, self.pricing
        self._reach, self._last_step = np.zeros((2, len(branch.prices)))
        limits = pricing.fewest_and_most(branch.allowed)
        for period, *own in zip(
            self.periods, *limits, pricing.by_period(branch.prices), strict=True
        ):
            period.limit(*own)

    def climb(self, softness: float) -> None:
        """One round: look for patterns, and then move the prices."""
        branch, periods = self.branch, self.periods
        prices = self.pricing.by_period(branch.prices)
        bests = np.array(list(map(Period.best, periods, prices)))
        for at, period in enumerate(periods):
            if self.must_stop():
                return
            period.explore(
                prices[at], WALK_TEMPERATURE * softness, bests[[at - 1, (at + 1) % len(periods)]]
            )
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

    def prove(self, slack: float, tries: int = 1) -> None:
        """Raise the branch's bound, giving away about `slack` in each period."""
        branch, periods = self.branch, self.periods
        prices = self.pricing.by_period(branch.prices)
        outages_part = self.pricing.outages_part(branch.prices, branch.allowed)
        leasts = np.array(list(map(Period.least_without_cost, periods, prices)))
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

    def add_cuts(self) -> None:
        """Solve the network at each period's best pattern, as far as its share of the work goes."""
        cuts, prices = self.cuts, self.pricing.by_period(self.branch.prices)
        known_count, order = cuts.pool.count, self._solving_order
        for _ in self.periods:
            if cuts.solves * self._solve_work > CUTS_SHARE * self.work or self.must_stop():
                break
            order.append(at := order.pop(0))
            cuts.add_at(at, self.periods[at].best(prices[at]), self.must_stop)
        if cuts.pool.count > known_count:
            for at, period in enumerate(self.periods):
                if not self.must_stop():
                    period.use_cuts(cuts.underestimator(at))


class Pricing:
    """The outages' side of the relaxation. `twin` has the first outage of each one's class.

    `prices` are by period and class, and then by constraint. `allowed` is by column of `choices`.
    """

    def __init__(self, problem: Problem, twin: Ints) -> None:
        outages, periods = problem.case.outages, problem.case.weeks
        self.choices = choices = Choices(problem, problem.resources, problem.links, lambda at: at)
        self.classes, self.class_of_outage = np.unique(twin, return_inverse=True)
        self.shape = (periods, len(self.classes))
        needs = (
            {at: [1.0] * outages[at].weeks for at in np.flatnonzero(twin == class_).tolist()}
            for class_ in self.classes
        )
        by_period = np.arange(periods * len(self.classes)).reshape(-1, periods).T.ravel()
        self._counts = sparse.vstack(list(map(choices.use_by_period, needs)), format="csr")[
            by_period
        ]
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
        """A view of the prices on the classes."""
        return prices[: self._counts.shape[0]].reshape(self.shape)

    def patterns_of(self, values: Floats) -> Floats:
        return self.by_period(self._counts @ values)

    def fewest_and_most(self, allowed: Mask) -> tuple[Floats, Floats]:
        """How many outages of each class each period must have, and can have."""
        own_columns = self._own_columns.multiply(allowed).tocsr()
        covering = (self._counts @ own_columns.T).tocoo()
        is_sure = covering.data == own_columns.sum(axis=1)[covering.col]
        fewest, most = (
            self.by_period(np.bincount(covering.row, counted, covering.shape[0]).astype(float))
            for counted in (is_sure, covering.data > 0)
        )
        return fewest, most

    def outages_part(self, prices: Floats, allowed: Mask) -> float:
        """The outages' part of the bound. The periods' least net costs are the rest."""
        least = self.choices.least_total(np.where(allowed, self._columns @ prices, np.inf))
        rounding = ROUNDING * (np.abs(prices) * (1 + np.abs(self._sides))).sum()
        return float(least - (self._sides * prices).sum() - rounding)

    def chances(self, prices: Floats, allowed: Mask, softness: float) -> tuple[float, Floats]:
        """The outages' soft part of the bound, and the chance of each start."""
        start_prices = np.where(allowed, self._columns @ prices, np.inf)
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
        # Imported late because it is slow to load, and a case with no network has no use for it.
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


def _first_prices(periods: list[Period], patterns: Floats) -> Floats:
    """What each class costs alone, but no more than it does anywhere in the known `patterns`.

    A price that is too low in every period can only rise in one period after another. One far above
    what any good schedule pays is slow to fall, and outages of lines have many such.
    """
    alone = np.array([period.costs_alone() for period in periods])
    return np.minimum(alone, alone.max(axis=0, where=patterns > 0, initial=0.0))
