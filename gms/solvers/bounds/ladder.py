"""Lower bounds from a ladder of relaxations.

A convex underestimator of each period's cost is written as the maximum of its tangents, so that a
MILP's bound is a true one. On each rung only the outages above some size must start whole, and the
rest may be spread over several starts. A later rung gives a tighter bound, and the last is the
problem itself. With every outage whole from the outset, HiGHS proves far less in the same time.
"""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from gms.model.arrays import Floats, Ints, Mask
from gms.model.sizes import largest
from gms.solvers.bounds.floors import ConvexFloor
from gms.solvers.programme import Choices, Constraints, Outcome, Programme, run_highs
from gms.solvers.search import Problem, SearchState

# HiGHS's tolerances are absolute, so the known schedule's cost is scaled to this.
SCALED_OBJECTIVE = 1000.0
# Taken off every bound, as a fraction of the known cost, to cover those tolerances.
SAFETY_MARGIN = 1e-8
# A tangent steeper than this, in scaled cost for the largest outage, only harms the numerics.
STEEPEST = 1e3 * SCALED_OBJECTIVE
# Where the first tangents touch, in largest outages either side of the schedule's MW out.
FIRST_OFFSETS = np.array([0.01, 0.025, 0.05, 0.08, 0.12, 0.17, 0.25, 0.4, 0.7, 1.2, 2.5])
BISECTIONS, LEAST_SLOPE = 44, 1e-280

Rung = Mask
"""Which variables must be whole."""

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
    """Closes in on the floor's optimum, from the search's best, until `gap` is proved.

    Each better schedule that turns up goes to `found`. It stops if it cannot beat `rival_bound`.
    """

    def __init__(
        self,
        search: SearchState,
        floor: ConvexFloor,
        gap: float,
        found: Callable[[Ints], None],
        node_limit: int | None = None,
        rival_bound: Callable[[], float] = lambda: -np.inf,
    ) -> None:
        self.search, self.gap = search, gap
        self.relaxation = Relaxation(search.problem, floor, search.best)
        self.best, self.best_cost = search.best, floor.offset + self.relaxation.known_cost
        self.bound = self._offset = floor.offset
        self._found, self._rival_bound = found, rival_bound
        self._options = {} if node_limit is None else {"mip_max_nodes": node_limit}
        self._lock = threading.Lock()

    @property
    def is_closed(self) -> bool:
        return self.best_cost - self.bound <= self.gap * abs(self.best_cost)

    def climb(
        self,
        threads: int = 1,
        dive: bool = False,
        most_rungs: int | None = None,
        last_thread_waits_for: threading.Event | None = None,
    ) -> None:
        """`dive` also rounds each rung's solution to a schedule."""
        sizes_mw = self.relaxation.column_sizes
        masks = [sizes_mw >= share * sizes_mw.max() for share in RUNG_SHARES]
        rungs = list({int(mask.sum()): mask for mask in masks}.values())
        values = self._solve_linear()
        if dive and values is not None:
            self._dive(None, rungs)
        waiting = iter(range(len(rungs))[:most_rungs])

        def work(thread: int) -> None:
            if last_thread_waits_for and 0 < thread == threads - 1:
                last_thread_waits_for.wait()
            for index in waiting:
                values = self._solve_rung(rungs[index])
                if dive and values is not None:
                    self._dive(np.where(rungs[index], np.rint(values), np.nan), rungs[index + 1 :])

        self.search.in_threads(work, threads)

    def _must_stop(self) -> bool:
        is_outdone = self._rival_bound() > self.best_cost - self.gap * abs(self.best_cost)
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
        if (starts := self.relaxation.choices.to_starts(outcome.values)) is not None:
            cost = self._offset + self.relaxation.cost_of(starts)
            with self._lock:
                if cost < self.best_cost:
                    self.best, self.best_cost = starts, cost
                    self._found(starts)
        return outcome

    def _gap_left(self) -> float:
        return max(self.best_cost - self.bound, 0.0) / max(self.relaxation.known_cost, 1e-290)

    def _raise_bound(self, bound: float) -> None:
        with self._lock:
            self.bound = max(self.bound, self._offset + bound)


class Relaxation:
    """Its variables are the choices, then each period's MW out, then each period's cost.

    Its costs and bounds leave out the floor's offset.
    """

    def __init__(self, problem: Problem, floor: ConvexFloor, known: Ints) -> None:
        case, underestimator = problem.case, floor.underestimator
        sizes_mw, is_by_date = largest(underestimator.sizes), underestimator.sizes.ndim > 1
        self.underestimator, self.periods = underestimator, np.arange(case.weeks)
        self.choices = Choices(
            problem,
            problem.resources,
            problem.links,
            lambda outage: underestimator.sizes[outage].tobytes(),
        )
        self._start_costs = self.choices.by_column(floor.by_start)
        self.column_sizes = sizes_mw[self.choices.leader_of_column]
        shape = (len(case.outages), case.weeks)
        by_date = (
            underestimator.sizes if is_by_date else np.broadcast_to(sizes_mw[:, np.newaxis], shape)
        )
        self._out = self.choices.use_by_period(dict(enumerate(by_date)), is_by_date=True)
        self._constraints = self.choices.rows()
        self._largest_mw = float(sizes_mw.max()) or 1.0
        self.known_cost = self.cost_of(known)
        self._scale = SCALED_OBJECTIVE / max(self.known_cost, 1e-290)
        self._tangents: list[Constraints] = []
        self.add_tangents(np.zeros(case.weeks))

    def add_tangents_around(self, out_mw: Floats) -> None:
        for offset in (0, *FIRST_OFFSETS, *-FIRST_OFFSETS):
            points_mw = out_mw + offset * self._largest_mw
            period_costs = self.underestimator.value_and_slope(self.periods, points_mw)[0]
            self.add_tangents(points_mw, (points_mw > 0) & (period_costs < 10 * self.known_cost))

    def add_tangents(self, points_mw: Floats, wanted: Mask | bool = True) -> None:
        value, slope = self.underestimator.value_and_slope(self.periods, points_mw)
        steepness = np.abs(slope) * self._largest_mw * self._scale
        # No cost is negative, so a tangent that is too steep still holds when scaled down.
        scales = self._scale * STEEPEST / np.maximum(steepness, STEEPEST)
        value, slope = value * scales, slope * scales
        periods = np.flatnonzero(wanted & (value + steepness > 1e-9))
        picked = sparse.eye_array(len(self.periods), format="csr")[periods]
        out_terms = sparse.diags_array(-slope[periods] * self._largest_mw) @ picked
        lifts = self._lifts(periods, points_mw, value, slope, scales)
        matrix = sparse.hstack([-lifts, out_terms, picked], format="csr")
        self._tangents.append(Constraints(matrix, (value - slope * points_mw)[periods], np.inf))

    def _lifts(
        self, periods: Ints, points_mw: Floats, value: Floats, slope: Floats, scales: Floats
    ) -> sparse.csr_array:
        """What each outage larger than the tangent's point must add to that tangent.

        Past its point, the curve's height above a tangent is convex and starts from zero, so it is
        at least the sum of its heights at the sizes of the outages in the period. Without this,
        half of a large outage in each of two periods would look far cheaper than it can be.
        """
        lifts = self._out[periods]
        period = np.repeat(periods, np.diff(lifts.indptr))
        beyond_mw = lifts.data - points_mw[period]
        height = self.underestimator.value_and_slope(period, lifts.data)[0] * scales[period]
        height -= value[period] + slope[period] * beyond_mw
        lifts.data = np.where((beyond_mw > 0) & (height > 1e-4), np.minimum(height, STEEPEST), 0.0)
        lifts.eliminate_zeros()
        return lifts

    def out_mw(self, values: Floats) -> Floats:
        return self._out @ values[: self.choices.count]

    def cost_of(self, starts: Ints) -> float:
        out_mw = self.out_mw(values := self.choices.to_values(starts))
        period_costs = self.underestimator.value_and_slope(self.periods, out_mw)[0]
        return float(period_costs.sum() + self._start_costs @ values)

    def level_mw(self, total_mw: float) -> Floats:
        """Spread this total so that one MW more costs the same in every period that has any.

        A large fleet with few constraints can come very close to this.
        """

        def slopes(out_mw: Floats) -> Floats:
            return self.underestimator.value_and_slope(self.periods, out_mw)[1]

        # Slopes span hundreds of powers of ten, so the search is for a sort of logarithm.
        def out_at(level: Floats) -> Floats:
            return _bisect(slopes, LEAST_SLOPE * np.sinh(level), none_mw, none_mw + total_mw)

        none_mw = np.zeros(len(self.periods))
        ends = np.array([slopes(none_mw).min(), slopes(none_mw + total_mw).max()])
        levels = np.arcsinh(ends / LEAST_SLOPE)
        return out_at(_bisect(lambda level: out_at(level).sum(), total_mw, *levels))

    def dual_bound(self, out_mw: Floats) -> float:
        """The bound from one tangent for each period, which needs no solver."""
        value, slope = self.underestimator.value_and_slope(self.periods, out_mw)
        least = self.choices.least_total(self._start_costs + self._out.T @ slope)
        rounding = 1e-12 * float(np.abs(slope) @ out_mw)
        return float((value - slope * out_mw).sum()) + least - rounding

    def refine(self, values: Floats, tolerance: float) -> bool:
        """Add tangents if `values` understates its cost by more than that fraction."""
        out_mw = self.out_mw(values)
        true_cost = self.underestimator.value_and_slope(self.periods, out_mw)[0] * self._scale
        shortfall = np.maximum(true_cost - values[-len(self.periods) :], 0)
        allowed = tolerance * SCALED_OBJECTIVE
        if shortfall.sum() <= allowed:
            return False
        self.add_tangents(out_mw, shortfall > allowed / len(self.periods))
        return self._tangents[-1].matrix.shape[0] > 0

    def solve(
        self,
        integral: Mask,
        seconds: float,
        must_stop: Callable[[], bool],
        start: Ints | None = None,
        fixed: Floats | None = None,
        **options: Any,
    ) -> Outcome:
        """Only the choices marked `integral` must be whole. `fixed` is NaN for a free choice."""
        count, periods = self.choices.count, len(self.periods)
        defines_out = sparse.hstack([self._out / self._largest_mw, -sparse.eye_array(periods)])
        rows = [*self._constraints, Constraints(defines_out.tocsr(), 0.0, 0.0), *self._tangents]
        if fixed is not None:
            held = np.flatnonzero(~np.isnan(fixed))
            rows.append(
                Constraints(sparse.eye_array(count, format="csr")[held], fixed[held], fixed[held])
            )
        # A start that alone costs more than the known schedule need only be kept from paying off.
        start_costs = np.minimum(self._start_costs * self._scale, STEEPEST)
        programme = Programme(
            costs=np.append(start_costs, np.repeat([0.0, 1.0], periods)),
            upper=np.append(self.choices.upper, np.full(2 * periods, np.inf)),
            integral=np.append(integral, np.zeros(2 * periods, bool)),
            rows=rows,
        )
        values = None
        if start is not None:
            out_mw = self.out_mw(values := self.choices.to_values(start))
            period_costs = (
                self.underestimator.value_and_slope(self.periods, out_mw)[0] * self._scale
            )
            values = np.concatenate([values, out_mw / self._largest_mw, period_costs])
        if self.underestimator.has_parallel_tangents:
            # On nearly parallel tangents the simplex method takes ten times as long.
            options["mip_lp_solver" if integral.any() else "solver"] = "ipm"
        outcome = run_highs(programme, seconds, must_stop, values, **options)
        # A schedule is known, so a claim that there is none can only be numerical trouble.
        bound = -np.inf if outcome.infeasible else outcome.bound - SAFETY_MARGIN * SCALED_OBJECTIVE
        return Outcome(outcome.values, bound / self._scale, outcome.finished)


def _bisect(rising: Callable[[Any], Any], target: Any, low: Any, high: Any) -> Floats:
    """Element by element, where `rising` meets `target`, or the nearer end."""
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        is_short = rising(middle) < target
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    return low
