"""Lower bounds. A proof gives the greater of two, which it works on side by side.

The ladder solves MILPs on a convex floor under the cost. It is the tighter for a convex cost with
few limits, and it serves a fleet of any size. Prices let each period pick a pattern of outages at
its true cost, so they also hold where the cost has any shape, or limits or lines bind.
"""

import threading
from collections.abc import Callable
from functools import cached_property

import numpy as np

from gms.interrupts import check_interrupt
from gms.limits import usable_cores
from gms.model.arrays import Ints
from gms.network.dispatch import NO_SHED_MW
from gms.solvers.bounds import network_periods, patterns
from gms.solvers.bounds.branching import Branching
from gms.solvers.bounds.floors import ConvexFloor, Parts
from gms.solvers.bounds.ladder import Ladder
from gms.solvers.bounds.prices import Ascent
from gms.solvers.search import SearchState

# The first prices may take this share of the time left, or less where the ladder may need it.
ROOT_SHARE, RIVALLED_ROOT_SHARE = 0.7, 0.2
# Likewise the sweeps.
SWEEPS_SHARE = 0.5
# With no clock, the likelier to close the gap goes first. With few starts that is the ladder.
FEW_CHOICES = 200
# With no clock to stop them, the later rungs would take minutes.
UNTIMED_RUNGS = 1
# For a dive and its first prices: a share of the time left, or else work in multiplications.
ROOT_EFFORT, DIVE_EFFORT = (0.4, 3e10), (0.35, 1e10)
# Without a time limit: the work of each stage, and on a network the nodes of each MILP.
STAGE_WORK, ONE_NODE_NODES = 1e10, 10


class Proof:
    """Raises a bound until it is within `gap` of the search's best.

    Each schedule that it scores on the way goes to `found`, with its true objective. Of the costs
    that need correcting, only `peak-eens` on a network is bounded as it is. Any other gets the
    bound of its base.
    """

    def __init__(
        self, search: SearchState, gap: float, found: Callable[[Ints, float], None]
    ) -> None:
        self.search, self._gap, self._found = search, gap, found
        surrogate, base = search.scorer.surrogate, search.costs.base.surrogate
        self._network = network_periods.boundable(surrogate)
        self._parts = Parts(search.problem) if base.is_exact and not self._network else None
        self._lock, self._is_needless = threading.Lock(), lambda: False
        self._known_cost = self._cost_of_best()
        self._has_root = False
        if not search.interrupt.is_set():
            search.compile(self._compile)

    @property
    def bound(self) -> float:
        """What the prices have proved so far."""
        return self._branching.bound if self._has_root and self._branching else -np.inf

    def dive(self) -> Ints | None:
        """A schedule that the prices suggest, which may break constraints."""
        if (branching := self._branching) is None:
            return None
        self._bound_root(branching, *ROOT_EFFORT)
        return branching.dive(self._spending(branching, *DIVE_EFFORT))

    def prove(self, node_limit: int | None = None, dive: bool = False) -> float:
        """Returns the bound. A `node_limit` stands in for a time limit, and repeats exactly.

        `dive` also rounds the ladder's solutions to schedules.
        """
        search = self.search
        self._known_cost = min(self._known_cost, self._cost_of_best())
        if self._network:
            node_limit = node_limit and min(node_limit, ONE_NODE_NODES)
        ladder = Ladder(search, self._floor, self._gap, self._take, node_limit, self._rival_bound)
        self._is_needless = lambda: self._is_closed_by(ladder.bound)
        is_small = ladder.relaxation.choices.count <= FEW_CHOICES
        if search.is_timed:
            self._side_by_side(ladder, dive)
        elif self._is_convex and (is_small or not search.problem.resources):
            ladder.climb(dive=dive)
            self._price(ladder)
        else:
            self._price(ladder)
            ladder.climb(dive=dive, most_rungs=None if dive or self._is_convex else UNTIMED_RUNGS)
        return self._within_rounding(max(ladder.bound, self.bound))

    @property
    def _is_convex(self) -> bool:
        """Whether the ladder alone could close the gap, if it had the time."""
        return self._parts is not None and self.search.costs.underestimator is not None

    @cached_property
    def _floor(self) -> ConvexFloor:
        if self._parts is not None:
            return self._parts.convex_floor(self.search.best, self.search.must_stop)
        assert self.search.costs.underestimator is not None
        return ConvexFloor(self.search.costs.underestimator)

    @cached_property
    def _branching(self) -> Branching | None:
        """None where prices can add nothing."""
        search, above_floor = self.search, self._known_cost - self._floor.offset
        if self._must_stop() or self._is_closed_by(self._floor.offset):
            return None
        setting = (search.best, search.case.weeks / above_floor, self._must_stop)
        ascent: Ascent | None = None
        if self._network:
            ascent = network_periods.NetworkAscent(search.problem, self._network, *setting)
        elif self._parts:
            ascent = patterns.one_node_ascent(search.problem, self._parts, *setting)
        if ascent is None:
            return None
        return Branching(search.problem, ascent, self._known_cost, self._score, self._gap)

    def _compile(self) -> None:
        if self._network:
            network_periods.compile_kernels()
        elif self._parts:
            patterns.compile_kernels(self._parts)

    def _side_by_side(self, ladder: Ladder, dive: bool) -> None:
        """The ladder takes over the prices' core once they have done what they can."""
        is_free = threading.Event()
        threads = usable_cores()
        if self._network and self._is_closed_by(ladder.best_cost):
            is_free.set()  # The network adds nothing to the best, so the ladder may close the gap.

        def price() -> None:
            try:
                self._price(ladder)
            finally:
                is_free.set()

        def climb() -> None:
            ladder.climb(threads, dive, last_thread_waits_for=is_free)
            # If the network adds nothing to this schedule either, it is the best there is.
            if self._network and ladder.is_closed and not self._must_stop():
                self._score(ladder.best)

        self.search.in_threads(lambda thread: (price, climb)[thread](), 2)

    def _price(self, ladder: Ladder) -> None:
        if (branching := self._branching) is None:
            return
        branching.known_cost = min(branching.known_cost, self._known_cost)
        self._bound_root(
            branching, RIVALLED_ROOT_SHARE if self._is_convex else ROOT_SHARE, STAGE_WORK
        )
        if self._is_convex:
            self._is_needless = lambda: (
                ladder.bound > self.bound or self._is_closed_by(ladder.bound)
            )
        if self._parts:
            branching.sweep(self._spending(branching, SWEEPS_SHARE, STAGE_WORK))
        branching.branch(np.inf if self.search.is_timed else branching.ascent.work + STAGE_WORK)

    def _bound_root(self, branching: Branching, share: float, work: float) -> None:
        if not self._has_root:
            self._has_root = True
            branching.bound_root(spent := self._spending(branching, share, work))
            if self._parts:
                branching.sharpen_root(spent)

    def _spending(self, branching: Branching, share: float, work: float) -> Callable[[], float]:
        """How much has gone of that share of the time left, or without a limit of that work."""
        search, ascent = self.search, branching.ascent
        began_s, began_work, seconds = search.seconds, ascent.work, share * search.seconds_left
        if not search.is_timed:
            return lambda: (ascent.work - began_work) / work
        return lambda: (search.seconds - began_s) / max(seconds, 1e-9)

    def _rival_bound(self) -> float:
        is_finished = self._has_root and self._branching and self._branching.is_finished
        return np.inf if is_finished or self._is_closed_by(self.bound) else self.bound

    def _is_closed_by(self, bound: float) -> bool:
        return bound >= self._known_cost - self._gap * abs(self._known_cost)

    def _must_stop(self) -> bool:
        return self.search.must_stop() or self._is_needless()

    def _within_rounding(self, bound: float) -> float:
        """A network's cost leaves out a shed too small to tell from none. A bound need not."""
        if self._network is None:
            return bound
        rounding = NO_SHED_MW * self.search.case.weeks * self._network.factor
        return min(bound, self._known_cost) if bound <= self._known_cost + rounding else bound

    def _cost_of_best(self) -> float:
        return self._parts.cost_of(self.search.best) if self._parts else self.search.best_objective

    def _take(self, starts: Ints) -> None:
        """A schedule that the ladder found. On a network it says little, and is dear to score."""
        if self._network is None:
            self._score(starts)

    def _score(self, starts: Ints) -> float:
        """The cost that is being bounded."""
        scorer = self.search.scorer
        with self._lock:
            cost = self._parts.cost_of(starts) if self._parts else None
            if cost is None or cost < self._known_cost:
                objective = scorer.true_objective(starts)
                check_interrupt()  # A cost that was not scored in full must not displace the best.
                self._found(starts, objective)
                cost = objective if cost is None else cost
            self._known_cost = min(self._known_cost, cost)
            if self._has_root and self._branching:
                self._branching.known_cost = self._known_cost
        return cost
