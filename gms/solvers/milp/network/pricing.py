"""Prices on each sort of outage in each week, which part the problem into weeks and outages.

Each week picks the pattern of least net cost, and each outage the start whose weeks have the least
prices. Whatever the prices, the sum is a lower bound. The constraints are priced likewise. The
best prices are sought with each least replaced by a soft one, which has a gradient.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from gms.kernels.arrays import Floats, Ints, Mask
from gms.solvers.milp.choices import Choices
from gms.solvers.problem import Problem

STEPS, MEMORY = 30, 8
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
            options={"maxiter": STEPS, "maxcor": MEMORY, "ftol": 0.0, "gtol": 1e-9},
        ).x
        return np.clip(found, lower, upper) if np.isfinite(found).all() else prices


def _soft_least(values: Floats, firsts: Ints, softness: float) -> tuple[float, Floats]:
    """The sum of the soft least of each run of values, and its gradient."""
    lengths, least = np.diff(firsts), np.minimum.reduceat(values, firsts[:-1])
    odds = np.exp(np.maximum((np.repeat(least, lengths) - values) / softness, -50.0))
    sums = np.add.reduceat(odds, firsts[:-1])
    return float((least - softness * np.log(sums)).sum()), odds / np.repeat(sums, lengths)
