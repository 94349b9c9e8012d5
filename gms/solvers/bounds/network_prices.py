"""Lagrangian prices, which part the problem on a network into periods and outages."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gms.model.arrays import Floats, Ints, Mask
from gms.objectives.network.peak_surrogate import PeakLearner
from gms.solvers.bounds.network_periods import TrueCuts, Week
from gms.solvers.programme import Choices
from gms.solvers.search import Problem

OPTIMISER_STEPS, MEMORY = 30, 8
ROUNDING = 1e-13


class Pricing:
    """`twin` is by outage: the first of its sort.

    `prices` are by week and sort, and then by constraint. `allowed` is by column of `choices`.
    """

    def __init__(self, problem: Problem, twin: Ints) -> None:
        outages, weeks = problem.case.outages, problem.case.weeks
        self.choices = choices = Choices(problem, problem.resources, problem.links, lambda at: at)
        self.sorts, self.sort_of_outage = np.unique(twin, return_inverse=True)
        self.shape = (weeks, len(self.sorts))
        needs = (
            {at: [1.0] * outages[at].weeks for at in np.flatnonzero(twin == sort).tolist()}
            for sort in self.sorts
        )
        by_week = np.arange(weeks * len(self.sorts)).reshape(-1, weeks).T.ravel()
        self._counts = sparse.vstack(list(map(choices.weekly_use, needs)), format="csr")[by_week]
        once, *limits = choices.rows()
        self.first_column, self._own_columns = once.matrix.indptr, once.matrix
        rows, sides = [self._counts], [np.zeros(len(by_week))]
        for matrix, _, upper in limits:
            largest = np.abs(matrix.data).max(initial=0.0) or 1.0
            rows.append(matrix / largest)
            sides.append(np.full(matrix.shape[0], upper / largest))
        self._rows, self._sides = sparse.vstack(rows, format="csr"), np.concatenate(sides)
        self._columns = self._rows.T.tocsr()
        self.least_prices = np.where(np.arange(len(self._sides)) < len(by_week), -np.inf, 0.0)

    def by_week(self, prices: Floats) -> Floats:
        """A view of those on the sorts."""
        return prices[: self._counts.shape[0]].reshape(self.shape)

    def patterns_of(self, values: Floats) -> Floats:
        return self.by_week(self._counts @ values)

    def fewest_and_most(self, allowed: Mask) -> tuple[Floats, Floats]:
        """By week and sort."""
        own_columns = self._own_columns.multiply(allowed).tocsr()
        covering = (self._counts @ own_columns.T).tocoo()
        is_sure = covering.data == own_columns.sum(axis=1)[covering.col]
        fewest, most = (
            self.by_week(np.bincount(covering.row, counted, covering.shape[0]).astype(float))
            for counted in (is_sure, covering.data > 0)
        )
        return fewest, most

    def outages_part(self, prices: Floats, allowed: Mask) -> float:
        """Of the bound. The weeks' least net costs are the rest."""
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
        """Better prices within `reach` of these, as if each week had only those patterns."""
        # Imported late because it is slow to load, and a case with no network has no use for it.
        from scipy.optimize import Bounds, minimize

        firsts, all_costs = np.cumsum([0, *map(len, costs)]), np.concatenate(costs)
        picks = sparse.csr_array(np.concatenate(patterns))
        weeks = np.repeat(np.arange(len(costs)), np.diff(picks.indptr[firsts]))
        entries = (picks.data, picks.indices + weeks * self.shape[1], picks.indptr)
        picks = sparse.csr_array(entries, (len(all_costs), len(prices)))
        picks_by_price = picks.T

        def loss(tried: Floats) -> tuple[float, Floats]:
            weeks_part, picked = _soft_least(all_costs - picks @ tried, firsts, softness)
            outages_part, started = self.chances(tried, allowed, softness)
            gradient = picks_by_price @ picked + self._sides - self._rows @ started
            return -weeks_part - outages_part, gradient

        def heed_stop(_: Floats) -> None:
            if must_stop():
                raise StopIteration

        lower, upper = np.maximum(prices - reach, self.least_prices), prices + reach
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


def _soft_least(values: Floats, firsts: Ints, softness: float) -> tuple[float, Floats]:
    """The sum of the soft least of each run of values, and its gradient."""
    lengths, least = np.diff(firsts), np.minimum.reduceat(values, firsts[:-1])
    odds = np.exp(np.maximum((np.repeat(least, lengths) - values) / softness, -50.0))
    sums = np.add.reduceat(odds, firsts[:-1])
    return float((least - softness * np.log(sums)).sum()), odds / np.repeat(sums, lengths)


# As multiples of the softness: how far a price may move in a round, and the heat of a walk.
REACH, HEAT = 2.0, 3.0
# A price that keeps moving one way may move this much further in each round.
GROWTH, MOST_REACH = 2.0, 1e4
# Work is counted in multiplications. A round's own is by week, and a solve's by bus.
WEEK_WORK, SOLVE_WORK = 2e6, 3e4
# For a first try at the proofs of all the weeks. Each further try has so many times as much.
PROOF_WORK, PROOF_GROWTH = 1e9, 4
HARD_SLACK = 0.01
LEARNING_SHARE = 0.2


@dataclass
class Branch:
    """The schedules whose starts are all `allowed`. None has a scaled cost below `bound`."""

    allowed: Mask
    prices: Floats
    bound: float = 0.0


class Ascent:
    """Costs are multiplied by `scale`, which should make a week's about 1."""

    def __init__(
        self,
        problem: Problem,
        learner: PeakLearner,
        known: Ints,
        scale: float,
        must_stop: Callable[[], bool],
    ) -> None:
        self.pricing = pricing = Pricing(problem, learner.tables.twin)
        self.root = Branch(
            np.ones(pricing.choices.count, bool), np.zeros(len(pricing.least_prices))
        )
        self.cuts = TrueCuts(
            learner, pricing.sorts, *pricing.fewest_and_most(self.root.allowed), scale
        )
        patterns = pricing.patterns_of(pricing.choices.to_values(known))
        self.weeks = [Week(self.cuts.floor(at), own, at) for at, own in enumerate(patterns)]
        pricing.by_week(self.root.prices)[:] = _first_prices(self.weeks, patterns)
        self.scale, self.work, self.must_stop = scale, 0.0, must_stop
        self._solve_work = SOLVE_WORK * (problem.case.grid.bus_count + 30)
        self._learning_order = np.random.default_rng(0).permutation(len(patterns)).tolist()
        self.enter(self.root)

    def enter(self, branch: Branch) -> None:
        self.branch, pricing = branch, self.pricing
        self._reach, self._last_step = np.zeros((2, len(branch.prices)))
        limits = pricing.fewest_and_most(branch.allowed)
        for week, *own in zip(self.weeks, *limits, pricing.by_week(branch.prices), strict=True):
            week.limit(*own)

    def climb(self, softness: float) -> None:
        """One round."""
        branch, weeks = self.branch, self.weeks
        prices = self.pricing.by_week(branch.prices)
        bests = np.array(list(map(Week.best, weeks, prices)))
        for at, week in enumerate(weeks):
            if self.must_stop():
                return
            week.explore(prices[at], HEAT * softness, bests[[at - 1, (at + 1) % len(weeks)]])
        self.work += WEEK_WORK * len(weeks)
        reach = np.clip(self._reach, REACH * softness, MOST_REACH)
        known = [week.patterns for week in weeks], [week.costs for week in weeks]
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
        least = sum(map(Week.least_known, self.weeks, self.pricing.by_week(prices)))
        return least + self.pricing.outages_part(prices, allowed)

    def prove(self, slack: float, tries: int = 1) -> None:
        """Raise the branch's bound, giving away about `slack` in each week."""
        branch, weeks = self.branch, self.weeks
        prices = self.pricing.by_week(branch.prices)
        outages_part = self.pricing.outages_part(branch.prices, branch.allowed)
        leasts = np.array(list(map(Week.least_without_cost, weeks, prices)))
        for number in range(tries):
            most_work = PROOF_WORK * PROOF_GROWTH**number / len(weeks)
            for at, week in enumerate(weeks):
                doubt = week.least_known(prices[at]) - leasts[at]
                if doubt > 1.01 * slack and not self.must_stop():
                    # A week that is hard to prove is closed in on by degrees.
                    given = max(slack, min(doubt / PROOF_GROWTH, HARD_SLACK) * (number > 0))
                    least, work = week.prove(prices[at], given, most_work, self.must_stop)
                    leasts[at], self.work = max(leasts[at], least), self.work + work
        branch.bound = max(branch.bound, outages_part + float(leasts.sum()))

    def learn(self) -> None:
        """Solve the network at each week's best pattern, as far as its share of the work goes."""
        cuts, prices = self.cuts, self.pricing.by_week(self.branch.prices)
        known_count, order = cuts.pool.count, self._learning_order
        for _ in self.weeks:
            if cuts.solves * self._solve_work > LEARNING_SHARE * self.work or self.must_stop():
                break
            order.append(at := order.pop(0))
            cuts.learn(at, self.weeks[at].best(prices[at]), self.must_stop)
        if cuts.pool.count > known_count:
            for at, week in enumerate(self.weeks):
                if not self.must_stop():
                    week.use_cuts(cuts.floor(at))


def _first_prices(weeks: list[Week], patterns: Floats) -> Floats:
    """What each sort costs alone, but no more than it does anywhere in the known `patterns`.

    A price that is too low in every week can only rise in one week after another. One far above
    what any good schedule pays is slow to fall, and outages of lines have many such.
    """
    alone = np.array([week.costs_alone() for week in weeks])
    return np.minimum(alone, alone.max(axis=0, where=patterns > 0, initial=0.0))
