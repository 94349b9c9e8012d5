"""A lower bound on a network, by branch and bound over the outages' starts.

Each branch is bounded by its own prices. The bound of one node is proved beside it, and the
greater of the two is given.
"""

import heapq
import itertools
import threading
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from gms.interrupts import check_interrupt
from gms.limits import usable_cores
from gms.model.arrays import Floats, Ints
from gms.network.dispatch import NO_SHED_MW
from gms.objectives.network.peaks import PeakSurrogate
from gms.solvers.bounds.ladder import Ladder
from gms.solvers.bounds.network_periods import compile_kernels
from gms.solvers.bounds.network_prices import Ascent, Branch
from gms.solvers.programme import Choices
from gms.solvers.search import Problem, SearchState

# The softness of the prices' soft minimum falls from round to round. A period's cost is about 1.
ROOT_SOFTEST, ROOT_HARDEST, ROOT_ROUNDS = 0.1, 4e-4, 48
# In a branch it is these shares of a period's gap, which is taken to be within `PERIOD_GAPS`.
BRANCH_SOFTNESS, PERIOD_GAPS = np.geomspace(0.9, 0.12, 6), (1e-4, 0.015)
DOUBT_SOFTNESS = 0.002
ROUNDS_BETWEEN_CUTS, ROOT_TRIES, BRANCH_TRIES = 6, 5, 4
# A dive fixes the outages in so many stages.
DIVE_STAGES, DIVE_SOFTNESS = 16, (0.008, 0.004, 0.002)
# Taken off the bound, as a fraction of the known cost, to cover the tolerances of the cuts.
SAFETY_MARGIN = 1e-7

# The first prices may take this share of the time left.
ROOT_SHARE = 0.7
# With no clock to stop them, the later rungs would take minutes.
UNTIMED_RUNGS = 1
# For a dive and its first prices: a share of the time left, or else work in multiplications.
ROOT_EFFORT, DIVE_EFFORT = (0.4, 3e10), (0.35, 1e10)
# Without a time limit: the work of branching, and the nodes of each MILP for one node.
BRANCHING_WORK, ONE_NODE_NODES = 1e10, 10


class Branching:
    """Closes in on the optimum until `gap` is proved. `known_cost` is that of some schedule.

    `score` gives the true cost of a feasible schedule.
    """

    def __init__(
        self,
        problem: Problem,
        ascent: Ascent,
        known_cost: float,
        score: Callable[[Ints], float],
        gap: float,
    ) -> None:
        self.problem, self.ascent, self.known_cost = problem, ascent, known_cost
        self.bound, self._gap, self._score = 0.0, gap, score
        # Interchangeable outages can swap their starts, so they are taken to start in order.
        class_of = ascent.pricing.class_of_outage.item
        self._interchangeable = Choices(problem, problem.resources, problem.links, class_of).classes
        self._open: list[tuple[float, int, Branch]] = []
        self._numbers, self._least_closed = itertools.count(), np.inf

    def bound_root(self, spent: Callable[[], float]) -> None:
        """`spent` is the fraction of its time or work that is gone, which may hurry it on."""
        ascent, root = self.ascent, self.ascent.root
        for number in range(ROOT_ROUNDS + 1):
            done = min(max(number / ROOT_ROUNDS, spent()), 1.0)
            softness = ROOT_SOFTEST * (ROOT_HARDEST / ROOT_SOFTEST) ** done
            if number % ROUNDS_BETWEEN_CUTS == 1:
                ascent.add_cuts()
            ascent.climb(softness)
            if done < 1:
                ascent.prove(2 * softness)
            else:
                ascent.prove(softness / 2, ROOT_TRIES)
            self._raise_bound(root.bound)
            if done == 1 or ascent.must_stop() or self._is_beaten(root):
                break
        self._keep(root)

    def branch(self, most_work: float = np.inf) -> None:
        """Always where the bound is least."""
        while True:
            self._raise_bound(min([self._least_closed, *(item[0] for item in self._open[:1])]))
            if not self._open or self.ascent.must_stop() or self.ascent.work >= most_work:
                return
            parent = heapq.heappop(self._open)[-1]
            for child in [parent] if self._is_beaten(parent) else self._halves(parent):
                self._bound_branch(child)
                self._keep(child)

    @property
    def is_finished(self) -> bool:
        return not self._open and self._least_closed < np.inf

    def dive(self, spent: Callable[[], float]) -> Ints:
        """Fix the dearest outages at their likeliest starts, and so on. Constraints may break."""
        ascent, pricing = self.ascent, self.ascent.pricing
        branch = Branch(ascent.root.allowed.copy(), ascent.root.prices)
        ends = pricing.first_column
        waiting = np.argsort(
            -self._worth(branch) * self.problem.rules.lengths, kind="stable"
        ).tolist()
        in_a_stage = -(-len(waiting) // DIVE_STAGES)
        while waiting:
            chances = pricing.chances(branch.prices, branch.allowed, DOUBT_SOFTNESS)[1]
            # Outages of one class would all make for the same periods.
            first_of_class = np.unique(pricing.class_of_outage[waiting], return_index=True)[1]
            is_hurried = spent() >= 1 or ascent.must_stop()
            for place in np.sort(first_of_class)[: None if is_hurried else in_a_stage][::-1]:
                own = slice(ends[waiting[place]], ends[waiting.pop(place) + 1])
                branch.allowed[own] = np.arange(own.stop - own.start) == chances[own].argmax()
            if waiting and not is_hurried:
                ascent.enter(branch)
                for softness in DIVE_SOFTNESS:
                    ascent.climb(softness)
        return np.array(pricing.choices.start_of_column[branch.allowed])

    def _bound_branch(self, branch: Branch) -> None:
        ascent = self.ascent
        if self._is_beaten(branch) or self._is_one_schedule(branch) or ascent.must_stop():
            return
        ascent.enter(branch)
        period_gap = (self.known_cost * ascent.scale - branch.bound) / len(ascent.periods)
        for softness in BRANCH_SOFTNESS * np.clip(period_gap, *PERIOD_GAPS):
            ascent.climb(softness)
            if ascent.estimate() > self.known_cost * ascent.scale:
                ascent.prove(softness / 4, BRANCH_TRIES)
            if self._is_beaten(branch) or ascent.must_stop():
                return
        ascent.add_cuts()
        ascent.prove(softness / 4, BRANCH_TRIES)

    def _keep(self, branch: Branch) -> None:
        if self._is_one_schedule(branch) and not self._is_beaten(branch):
            starts = self.ascent.pricing.choices.start_of_column[branch.allowed]
            cost = self._score(starts) if self.problem.is_feasible(starts) else np.inf
            self.known_cost, branch.bound = min(self.known_cost, cost), cost * self.ascent.scale
        if self._is_beaten(branch):
            self._least_closed = min(self._least_closed, branch.bound)
        else:
            heapq.heappush(self._open, (branch.bound, next(self._numbers), branch))

    def _is_one_schedule(self, branch: Branch) -> bool:
        return bool(branch.allowed.sum() == len(self.problem.allowed))

    def _is_beaten(self, branch: Branch) -> bool:
        return branch.bound >= (1 - self._gap / 2) * self.known_cost * self.ascent.scale

    def _raise_bound(self, scaled: float) -> None:
        bound = min(scaled / self.ascent.scale, self.known_cost) - SAFETY_MARGIN * self.known_cost
        self.bound = max(self.bound, bound)

    def _worth(self, branch: Branch) -> Floats:
        """By outage: the mean price of its class, in the periods where that is likely to be out."""
        pricing = self.ascent.pricing
        chances = pricing.chances(branch.prices, branch.allowed, DOUBT_SOFTNESS)[1]
        prices, counts = np.abs(pricing.by_period(branch.prices)), pricing.patterns_of(chances)
        return np.average(prices, axis=0, weights=counts)[pricing.class_of_outage] + 1e-9

    def _halves(self, parent: Branch) -> list[Branch]:
        """Split at the start of the dearest outage whose start is most in doubt."""
        pricing, worth, options = self.ascent.pricing, self._worth(parent), []
        chances = pricing.chances(parent.prices, parent.allowed, DOUBT_SOFTNESS)[1]
        for members in self._interchangeable:
            length = len(self.problem.allowed[members[0]])
            columns = np.add.outer(pricing.first_column[members], np.arange(length))
            started = chances[columns].sum(axis=0).cumsum()
            for rank, own in enumerate(columns):
                first, last = np.flatnonzero(parent.allowed[own])[[0, -1]]
                if first < last:
                    by_then = (started[first:last] - rank).clip(0, 1)
                    doubt = (by_then * (1 - by_then) + 1e-9).cumsum()
                    cut = first + 1 + np.searchsorted(doubt, doubt[-1] / 2)
                    options.append((doubt[-1] * worth[members[0]], columns, rank, cut))
        _, columns, rank, cut = max(options, key=lambda option: option[0])
        early, late = (Branch(parent.allowed.copy(), parent.prices, parent.bound) for _ in range(2))
        early.allowed[columns[: rank + 1, cut:]] = late.allowed[columns[rank:, :cut]] = False
        return [early, late]


class NetworkProof:
    """The `Proof` for `peak-eens` on a network."""

    is_slow: ClassVar[bool] = True

    def __init__(
        self, search: SearchState, gap: float, found: Callable[[Ints, float], None]
    ) -> None:
        surrogate = search.scorer.surrogate
        assert isinstance(surrogate, PeakSurrogate)
        self.search, self._gap, self._found = search, gap, found
        self._lock, self._is_needless = threading.Lock(), lambda: False
        scale = search.case.weeks / search.best_objective
        self._ascent = Ascent(search.problem, surrogate, search.best, scale, self._must_stop)
        self._branching = Branching(
            search.problem, self._ascent, search.best_objective, self._score, gap
        )
        self._has_root = False

    @staticmethod
    def compile() -> None:
        compile_kernels()

    @property
    def bound(self) -> float:
        return self._branching.bound

    def dive(self) -> Ints:
        self._bound_root(*ROOT_EFFORT)
        return self._branching.dive(self._spending(*DIVE_EFFORT))

    def prove(self, node_limit: int | None = None) -> float:
        search, branching, is_timed = self.search, self._branching, self.search.is_timed
        work = np.inf if is_timed else BRANCHING_WORK
        nodes = node_limit and min(node_limit, ONE_NODE_NODES)
        underestimator = search.costs.underestimator
        assert underestimator is not None
        branching.known_cost = min(branching.known_cost, search.best_objective)

        def rival_bound() -> float:
            return np.inf if branching.is_finished else branching.bound

        ladder = Ladder(search, underestimator, self._gap, lambda _: None, nodes, rival_bound)
        if is_timed:
            self._is_needless = lambda: ladder.bound >= (1 - self._gap) * branching.known_cost
        adds_nothing = ladder.best_cost >= (1 - self._gap) * branching.known_cost

        def climb() -> None:
            threads = usable_cores() if is_timed and adds_nothing else 1
            ladder.climb(threads, most_rungs=None if is_timed else UNTIMED_RUNGS)
            # If the network adds nothing to this schedule either, it is the best there is.
            if is_timed and ladder.is_closed and not (branching.is_finished or self._must_stop()):
                cost = self._score(ladder.best)
                branching.known_cost = min(branching.known_cost, cost)

        def branch() -> None:
            self._bound_root(ROOT_SHARE, work)
            branching.branch(self._ascent.work + work)

        if is_timed:
            search.in_threads(lambda thread: (branch, climb)[thread](), 2)
        else:
            branch()
            climb()
        return self._within_rounding(max(ladder.bound, branching.bound))

    def _spending(self, share: float, work: float) -> Callable[[], float]:
        """How much has gone of that share of the time left, or without a limit of that work."""
        search, ascent = self.search, self._ascent
        began_s, began_work, seconds = search.seconds, ascent.work, share * search.seconds_left
        if not search.is_timed:
            return lambda: (ascent.work - began_work) / work
        return lambda: (search.seconds - began_s) / max(seconds, 1e-9)

    def _bound_root(self, share: float, work: float) -> None:
        if not self._has_root:
            self._has_root = True
            self._branching.bound_root(self._spending(share, work))

    def _within_rounding(self, bound: float) -> float:
        """A network's cost leaves out a shed too small to tell from none. A bound need not."""
        known_cost = min(self._branching.known_cost, self.search.best_objective)
        rounding = NO_SHED_MW * self.search.case.weeks * self.search.scorer.surrogate.factor
        is_rounding = bound <= known_cost + rounding
        return min(bound, known_cost) if is_rounding else bound

    def _must_stop(self) -> bool:
        return self.search.must_stop() or self._is_needless()

    def _score(self, starts: Ints) -> float:
        with self._lock:
            cost = self.search.scorer.true_objective(starts)
            check_interrupt()  # A cost that was not scored in full must not displace the best.
            self._found(starts, cost)
        return cost
