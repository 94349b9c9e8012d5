"""Lower bounds from a ladder of relaxations.

On each rung only the outages above some size must start whole; the rest may be spread over
several starts. Every rung gives a true bound, a later rung a tighter one, and the last rung is the
problem itself. With every outage whole from the outset, HiGHS proves far less in the same time.
"""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gms.kernels.arrays import Floats, Ints
from gms.objectives.costs import Floor
from gms.solvers.milp.highs import Outcome
from gms.solvers.milp.relaxation import Relaxation
from gms.solvers.search_state import SearchState

Rung = NDArray[np.bool_]

# The least size that must be whole on each rung, as a share of the largest outage.
RUNG_SHARES = (*(0.75 / 2**halvings for halvings in range(6)), 0.0)
MOST_REFINEMENTS = 40
# With more variables than this, even the linear programme may not end in time.
MANY_CHOICES = 5000
# Below this fraction of the cost, HiGHS's own tolerances decide.
FINEST = 5e-8
DIVE_OPTIONS: dict[str, Any] = {"mip_max_nodes": 100, "mip_rel_gap": 1e-4}
# A step of a dive gets one of at most so many parts of the time left.
DIVE_TIME_PARTS = 3


class Ladder:
    """Closes in on the optimum of `floor` from the search's best schedule, until `gap` is proved.

    Each better schedule that turns up goes to `found`. It stops if it cannot beat `rival_bound`.
    """

    def __init__(
        self,
        search: SearchState,
        floor: Floor,
        gap: float,
        found: Callable[[Ints], None],
        node_limit: int | None = None,
        rival_bound: Callable[[], float] = lambda: 0.0,
    ) -> None:
        assert search.best is not None
        self.search, self.gap = search, gap
        self.relaxation = Relaxation(search.problem, floor, search.best)
        self.best, self.best_cost = search.best, self.relaxation.known_cost
        self.bound = 0.0
        self._found, self._rival_bound = found, rival_bound
        self._options = {} if node_limit is None else {"mip_max_nodes": node_limit}
        self._lock = threading.Lock()

    @property
    def is_closed(self) -> bool:
        return self.best_cost - self.bound <= self.gap * self.best_cost

    def climb(self, threads: int = 1, dive: bool = False, most_rungs: int | None = None) -> None:
        """`dive` also rounds each rung's solution to a schedule."""
        sizes_mw = self.relaxation.column_sizes
        masks = [sizes_mw >= share * sizes_mw.max() for share in RUNG_SHARES]
        rungs = list({int(mask.sum()): mask for mask in masks}.values())
        values = self._solve_linear()
        if dive and values is not None:
            self._dive(None, rungs)
        waiting = iter(range(len(rungs))[:most_rungs])

        def work(_: int) -> None:
            for index in waiting:
                values = self._solve_rung(rungs[index])
                if dive and values is not None:
                    self._dive(np.where(rungs[index], np.rint(values), np.nan), rungs[index + 1 :])

        self.search.in_threads(work, threads)

    def _must_stop(self) -> bool:
        is_outdone = self._rival_bound() > (1 - self.gap) * self.best_cost
        return self.is_closed or is_outdone or self.search.must_stop()

    def _solve_linear(self) -> Floats | None:
        relaxation = self.relaxation
        known_mw = relaxation.out_mw(relaxation.choices.to_values(self.best))
        self._raise_bound(relaxation.dual_bound(known_mw))
        if relaxation.choices.count > MANY_CHOICES:
            self._raise_bound(relaxation.dual_bound(relaxation.level_mw(float(known_mw.sum()))))
        if self._must_stop():
            return None
        relaxation.add_tangents_around(known_mw)
        values = self._solve_rung(np.zeros(relaxation.choices.count, bool))
        if values is not None:
            relaxation.add_tangents_around(relaxation.out_mw(values))
        return values

    def _solve_rung(self, rung: Rung) -> Floats | None:
        """Solve again for as long as coarse tangents, not fractions, make up much of the gap."""
        values = None
        for _ in range(MOST_REFINEMENTS):
            if self._must_stop():
                break
            # Only the last rung can close the gap, so the others need not be solved so finely.
            gap = max(self.gap / 2, 0.0 if rung.all() else self._gap_left() / 200)
            seconds = self.search.seconds_left
            outcome = self._solve(rung, seconds, self.best, None, mip_rel_gap=gap, **self._options)
            self._raise_bound(outcome.bound)
            if outcome.values is None:
                break
            values = outcome.values[: len(rung)]
            share = 0.25 if rung.any() else 0.01
            is_coarse = self.relaxation.refine(
                outcome.values, max(share * self._gap_left(), FINEST)
            )
            if not (is_coarse and outcome.finished):
                break
        return values

    def _dive(self, fixed: Floats | None, rungs: list[Rung]) -> None:
        """Make one rung after another whole, and keep each as it is from then on."""
        for index, rung in enumerate(rungs):
            if self._must_stop():
                return
            seconds = self.search.seconds_left / min(len(rungs) - index + 1, DIVE_TIME_PARTS)
            values = self._solve(rung, seconds, fixed=fixed, **DIVE_OPTIONS).values
            if values is None:
                return
            self.relaxation.refine(values, max(0.01 * self._gap_left(), FINEST))
            fixed = np.where(rung, np.rint(values[: len(rung)]), np.nan)

    def _solve(
        self,
        rung: Rung,
        seconds: float,
        start: Ints | None = None,
        fixed: Floats | None = None,
        **options: float,
    ) -> Outcome:
        outcome = self.relaxation.solve(rung, seconds, self._must_stop, start, fixed, **options)
        starts = (
            None if outcome.values is None else self.relaxation.choices.to_starts(outcome.values)
        )
        if starts is not None and self.search.problem.is_feasible(starts):
            cost = self.relaxation.cost_of(starts)
            with self._lock:
                if cost < self.best_cost:
                    self.best, self.best_cost = starts, cost
                    self._found(starts)
        return outcome

    def _gap_left(self) -> float:
        return max(self.best_cost - self.bound, 0.0) / max(self.relaxation.known_cost, 1e-290)

    def _raise_bound(self, bound: float) -> None:
        with self._lock:
            self.bound = max(self.bound, bound)
