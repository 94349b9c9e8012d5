"""The greater of two bounds, proved side by side: that of the network, and that of one node."""

import threading
from collections.abc import Callable

import numpy as np

from gms.evaluation.network.dispatch import NO_SHED_MW
from gms.interrupts import check_interrupt
from gms.kernels.arrays import Ints
from gms.limits import usable_cores
from gms.objectives.network.peak_learner import PeakLearner
from gms.solvers.milp.ladder import Ladder
from gms.solvers.milp.network.ascent import Ascent
from gms.solvers.milp.network.branching import Branching
from gms.solvers.search_state import SearchState

# Of the time left, the most that the first prices may take.
ROOT_SHARE = 0.7
# With no clock to stop them, the later rungs would take minutes.
UNTIMED_RUNGS = 1


def has_network_bound(search: SearchState) -> bool:
    return isinstance(search.learner, PeakLearner)


class NetworkBound:
    """From the search's best schedule, which must cost something.

    Each schedule that it scores goes to `found`, with its true cost.
    """

    def __init__(
        self, search: SearchState, gap: float, found: Callable[[Ints, float], None]
    ) -> None:
        assert isinstance(search.learner, PeakLearner) and search.best is not None
        self.search, self._gap, self._found = search, gap, found
        self._lock, self._is_needless = threading.Lock(), lambda: False
        scale = search.case.weeks / search.best_objective
        self._ascent = Ascent(search.problem, search.learner, search.best, scale, self._must_stop)
        self.branching = Branching(
            search.problem, self._ascent, search.best_objective, self._score, gap
        )
        self._has_root = False

    def spending(self, share: float, work: float) -> Callable[[], float]:
        """How much has gone of that share of the time left, or without a limit of that work."""
        search, ascent = self.search, self._ascent
        began_s, began_work, seconds = search.seconds, ascent.work, share * search.seconds_left
        if search.time_limit_s is None:
            return lambda: (ascent.work - began_work) / work
        return lambda: (search.seconds - began_s) / max(seconds, 1e-9)

    def bound_root(self, share: float = ROOT_SHARE, work: float = np.inf) -> None:
        if not self._has_root:
            self._has_root = True
            self.branching.bound_root(self.spending(share, work))

    def prove(self, work: float = np.inf, node_limit: int | None = None) -> float:
        """With no time limit, the result repeats exactly."""
        search, branching, floor = self.search, self.branching, self.search.costs.floor
        assert floor is not None
        branching.known_cost = min(branching.known_cost, search.best_objective)

        def rival_bound() -> float:
            return np.inf if branching.is_finished else branching.bound

        ladder = Ladder(search, floor, self._gap, lambda starts: None, node_limit, rival_bound)
        is_timed = search.time_limit_s is not None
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
            self.bound_root(work=work)
            branching.branch(self._ascent.work + work)

        if is_timed:
            search.in_threads(lambda thread: (branch, climb)[thread](), 2)
        else:
            branch()
            climb()
        return self._within_rounding(max(ladder.bound, branching.bound))

    def _within_rounding(self, bound: float) -> float:
        """A network's cost leaves out a shed too small to tell from none. A bound need not."""
        known_cost = min(self.branching.known_cost, self.search.best_objective)
        is_rounding = bound <= known_cost + NO_SHED_MW * self.search.case.weeks
        return min(bound, known_cost) if is_rounding else bound

    def _must_stop(self) -> bool:
        return self.search.must_stop() or self._is_needless()

    def _score(self, starts: Ints) -> float:
        with self._lock:
            cost = self.search.learn(starts)
            check_interrupt()  # A cost that was not learned in full must not displace the best.
            self._found(starts, cost)
        return cost
