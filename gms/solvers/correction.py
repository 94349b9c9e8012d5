"""The loop that searches a surrogate, scores truly and corrects it.

A search needs a cost that is quick, and a sum over periods. Where the true objective is not, the
objective supplies a `Surrogate`. A search heads for whatever that understates, so each schedule
that it proposes is scored truly, which corrects the surrogate for the search that follows.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gms.model.arrays import Floats, Ints
from gms.objectives.costs import Cost, Costs, MustStop, Surrogate, never
from gms.solvers.scoring import Rules, score_periods

# Correcting only to this fraction spares a search many corrections that hardly count.
USUAL_TOLERANCE = 1e-4


class Proposal(NamedTuple):
    """A schedule that a search has found, and the objective that it expects of it."""

    starts: Ints
    expected: float


class Verdict(NamedTuple):
    """A proposal with its true objective. That is only an estimate if `is_true` is False."""

    starts: Ints
    expected: float
    objective: float
    is_true: bool

    def agrees(self, fraction: float = USUAL_TOLERANCE) -> bool:
        return abs(self.objective - self.expected) <= fraction * self.objective

    def is_no_worse(self, fraction: float = 0.0) -> bool:
        return self.objective <= self.expected * (1 + fraction)


class Scorer:
    """One thread's surrogate, and the compiled `cost` that it now gives."""

    def __init__(self, rules: Rules, costs: Costs, surrogate: Surrogate | None = None) -> None:
        self.rules, self.costs = rules, costs
        self.surrogate = (surrogate or costs.surrogate).fork()
        self.cost = self.surrogate.cost()
        self.is_exact = self.surrogate.is_exact
        self._guide = costs.guide and costs.guide.for_one_search()

    @property
    def quick_cost(self) -> Cost:
        """The cheapest cost that can guide a search. `Costs.table` knows of no correction."""
        if self.is_exact:
            return self._guide or self.costs.table()
        return self.surrogate.quick_table() or self.cost

    def fork(self) -> "Scorer":
        """One that knows the same, for another thread."""
        return Scorer(self.rules, self.costs, self.surrogate)

    def period_costs(self, starts: Ints, cost: Cost | None = None) -> Floats:
        periods = self.rules.limits.shape[1]
        costs = np.empty(periods)
        score_periods(cost or self.cost, self.rules, starts, np.empty(periods, np.int64), costs)
        return costs

    def estimate(self, starts: Ints, cost: Cost | None = None) -> float:
        """The objective as the surrogate, or else as `cost`, has it."""
        return float(self.period_costs(starts, cost).sum())

    def propose(self, starts: Ints) -> Proposal:
        return Proposal(starts, self.estimate(starts))

    def survey(self, must_stop: MustStop) -> None:
        """Make the corrections that any search of the case is likely to need."""
        self.surrogate.survey(must_stop)
        self._renew_cost()

    def true_objective(self, starts: Ints, tolerance: float = 0.0) -> float:
        """Score one schedule truly, to within that fraction, however long it takes."""
        self._correct(starts, never, tolerance)
        return self.estimate(starts)

    def correct_all(self, schedules: Iterable[Ints], must_stop: MustStop) -> list[Ints]:
        """Score many truly, and build the cost only once. Returns those that it had time for."""
        scored = [starts for starts in schedules if self.surrogate.correct(starts, must_stop)]
        self._renew_cost()
        return scored

    def recall(self, starts: Ints) -> Floats:
        """The true cost in each period of a schedule that was scored truly before."""
        if (known := self.surrogate.recall(starts)) is not None:
            return known
        if not self.surrogate.remembers:
            self._correct(starts, never, 0.0)
        return self.period_costs(starts)

    def search_and_correct(
        self,
        proposals: Iterable[Proposal],
        until: Callable[[Verdict], bool] = lambda verdict: False,
        tolerance: float = 0.0,
        must_stop: MustStop = never,
    ) -> Iterator[Verdict]:
        """The loop. It scores each proposal truly, corrects `cost`, and yields the verdict.

        Args:
            proposals: The search, as a generator. It finds each schedule on the `cost` that the
                ones before have left.
            until: Whether a verdict settles the matter, so that the search need not go on.
            tolerance: The fraction to which a score must be true.
            must_stop: Cuts a scoring short.
        """
        for starts, expected in proposals:
            is_true = self._correct(starts, must_stop, tolerance)
            verdict = Verdict(starts, expected, self.estimate(starts), is_true)
            yield verdict
            if until(verdict):
                return

    def _correct(self, starts: Ints, must_stop: MustStop, tolerance: float) -> bool:
        is_true = self.surrogate.correct(starts, must_stop, tolerance)
        self._renew_cost()
        return is_true

    def _renew_cost(self) -> None:
        if not self.is_exact:  # An exact cost never changes, so it keeps its caches.
            self.cost = self.surrogate.cost()
