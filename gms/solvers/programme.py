"""The schedule as an integer programme for HiGHS, and whether any schedule exists.

Interchangeable outages form one *class*, with one variable for each start: how many start then.
That removes the symmetry on which branch and bound would waste its time.
"""

import math
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gms.constraints import Link, Resource, describe_conflict
from gms.errors import NoScheduleError
from gms.kernels.jit import UNPLACED
from gms.model.arrays import Floats, Ints
from gms.model.identity import added_traits
from gms.solvers.scoring import LIMIT_TOLERANCE
from gms.solvers.search import Problem, SearchState

Status = highspy.HighsModelStatus

_ORDERLY = (Status.kOptimal, Status.kTimeLimit, Status.kInterrupt, Status.kSolutionLimit)

Item = TypeVar("Item")

# The proof stands without a conflict set, so shrinking one gets only so long.
CONFLICT_S, CONFLICT_TEST_S = 20.0, 2.0


class Constraints(NamedTuple):
    """`lower <= matrix @ x <= upper`. The matrix may leave out the last columns."""

    matrix: sparse.csr_array
    lower: Floats | float
    upper: Floats | float


@dataclass(frozen=True)
class Programme:
    """Minimise `costs @ x`, with `0 <= x <= upper`."""

    costs: Floats
    upper: Floats
    integral: NDArray[np.bool_]
    rows: list[Constraints]


@dataclass(frozen=True)
class Outcome:
    """`bound` is a lower bound on the optimum, however the solver stopped."""

    values: Floats | None
    bound: float
    finished: bool

    @property
    def infeasible(self) -> bool:
        return self.bound == math.inf


def run_highs(
    programme: Programme,
    seconds: float,
    must_stop: Callable[[], bool],
    start: Floats | None = None,
    **options: Any,
) -> Outcome:
    """Presolve has been known to find a feasible model infeasible, so its word is not taken."""
    end_s = time.monotonic() + seconds
    outcome = _run_once(programme, seconds, must_stop, start, options)
    if outcome.infeasible:
        options["presolve"] = "off"
        return _run_once(programme, end_s - time.monotonic(), must_stop, start, options)
    return outcome


def _run_once(
    programme: Programme,
    seconds: float,
    must_stop: Callable[[], bool],
    start: Floats | None,
    options: Mapping[str, Any],
) -> Outcome:
    if seconds <= 0 or must_stop():
        return Outcome(None, -math.inf, False)
    highs = highspy.Highs()
    usual = {"output_flag": False, "threads": 1, "mip_feasibility_tolerance": 1e-7}
    for name, value in {**usual, "time_limit": float(seconds), **options}.items():
        highs.setOptionValue(name, value)
    _pass_programme(highs, programme)
    is_integral = bool(programme.integral.any())
    if not is_integral:
        # By the largest entry, which copes best with many near-parallel tangents.
        highs.setOptionValue("simplex_scale_strategy", 4)
    elif start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)

    abandoned = threading.Event()

    def heed_stop(event: Any) -> None:
        if abandoned.is_set() or must_stop():
            event.interrupt()

    linear_hooks = (highs.cbSimplexInterrupt, highs.cbIpmInterrupt)
    for hook in (highs.cbMipInterrupt,) if is_integral else linear_hooks:
        hook.subscribe(heed_stop)
    # HiGHS fixes a calling thread's count of threads at its first run, and refuses any other count
    # later. A new thread keeps our count apart from that of the caller's own models.
    with ThreadPoolExecutor(1) as apart:
        try:
            apart.submit(highs.run).result()
        finally:
            abandoned.set()

    status, info = highs.getModelStatus(), highs.getInfo()
    # No programme here is unbounded, so "unbounded or infeasible" means infeasible.
    if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
        return Outcome(None, math.inf, True)
    has_values = info.primal_solution_status == highspy.kSolutionStatusFeasible
    values = np.array(highs.getSolution().col_value) if has_values else None
    bound = -math.inf
    if status == Status.kOptimal and not is_integral:
        bound = info.objective_function_value
    elif is_integral and status in _ORDERLY and math.isfinite(info.mip_dual_bound):
        bound = info.mip_dual_bound
    return Outcome(values, bound, status == Status.kOptimal)


def _pass_programme(highs: highspy.Highs, programme: Programme) -> None:
    columns = len(programme.costs)
    none = np.zeros(0, np.int32)
    highs.addCols(columns, programme.costs, np.zeros(columns), programme.upper, 0, none, none, [])
    integral = np.flatnonzero(programme.integral).astype(np.int32)
    highs.changeColsIntegrality(len(integral), integral, np.ones(len(integral), np.uint8))
    for matrix, lower, upper in programme.rows:
        count = matrix.shape[0]
        least, most = (np.full(count, limit, dtype=float) for limit in (lower, upper))
        entries = (matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
        if count and highs.addRows(count, least, most, *entries) == highspy.HighsStatus.kError:
            raise RuntimeError("HiGHS refused the model's rows.")


class Choices:
    """The variables and rows of a schedule.

    `outages` picks those to schedule. Two are of one class only if their `effect` is equal.
    """

    def __init__(
        self,
        problem: Problem,
        resources: Sequence[Resource],
        links: Sequence[Link],
        effect: Callable[[int], Hashable],
        outages: Sequence[int] | None = None,
    ) -> None:
        case = self.case = problem.case
        self._problem = problem
        self.resources = resources
        chosen = set(range(len(case.outages)) if outages is None else outages)
        self.links = [link for link in links if link.earlier in chosen and link.later in chosen]
        self.classes = self._find_classes(sorted(chosen), effect)
        self._class_of_leader = {members[0]: class_ for class_, members in enumerate(self.classes)}
        windows = [problem.allowed[members[0]] for members in self.classes]
        self._first_column = np.cumsum([0, *map(len, windows)])
        self.class_of_column = np.repeat(np.arange(len(windows)), list(map(len, windows)))
        self.start_of_column = np.concatenate([np.zeros(0, np.int64), *windows])
        self.count = len(self.class_of_column)
        self._class_sizes = np.array(list(map(len, self.classes)), dtype=float)
        self.upper = self._class_sizes[self.class_of_column]
        self.leader_of_column = np.array([own[0] for own in self.classes])[self.class_of_column]

    def _find_classes(
        self, outages: list[int], effect: Callable[[int], Hashable]
    ) -> list[list[int]]:
        ties: dict[int, list[Hashable]] = defaultdict(list)
        for row, resource in enumerate(self.resources):
            for index, need in resource.needs.items():
                ties[index].append((row, tuple(need)))
        for link in self.links:
            ties[link.earlier].append(link.earlier)
            ties[link.later].append(link.later)
        if (by_start := self._problem.costs.by_start) is not None:
            for index in outages:
                ties[index].append(by_start[index].tobytes())
        classes, traits = defaultdict(list), added_traits(self.case)
        for index in outages:
            outage = self.case.outages[index]
            window = (outage.earliest_start, outage.latest_start)
            shape = (outage.weeks, window, self._problem.allowed[index].tobytes())
            classes[effect(index), traits[index], shape, tuple(ties[index])].append(index)
        return list(classes.values())

    def _columns(self, outage: int) -> Ints:
        class_ = self._class_of_leader[outage]
        return np.arange(self._first_column[class_], self._first_column[class_ + 1])

    def use_by_period(self, needs: Mapping[int, Any], is_by_date: bool = False) -> sparse.csr_array:
        """The matrix from the variables to each period's total of a `Resource`'s `needs`."""
        values, periods, columns = [np.zeros(0)], [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
        for outage, need in needs.items():
            if outage in self._class_of_leader:
                own, length = self._columns(outage), self.case.outages[outage].weeks
                periods.append(np.add.outer(self.start_of_column[own], range(length)).ravel())
                values.append(np.take(need, periods[-1]) if is_by_date else np.tile(need, len(own)))
                columns.append(np.repeat(own, length))
        places = (np.concatenate(periods), np.concatenate(columns))
        return sparse.csr_array((np.concatenate(values), places), (self.case.weeks, self.count))

    def rows(self) -> list[Constraints]:
        """Each outage starts once, no resource is exceeded, and precedence holds."""
        entries = (np.ones(self.count), np.arange(self.count), self._first_column)
        rows = [Constraints(sparse.csr_array(entries), self._class_sizes, self._class_sizes)]
        for resource in self.resources:
            use = self.use_by_period(resource.needs, resource.is_by_date)
            limited = np.isfinite(resource.limits)
            if use.nnz:
                # Sums of decimals need some slack, but less than the kernels allow.
                limits = resource.limits[limited] + LIMIT_TOLERANCE / 2
                rows.append(Constraints(use[np.flatnonzero(limited)], -np.inf, limits))
        return rows + [self._link_rows(link) for link in self.links]

    def _link_rows(self, link: Link) -> Constraints:
        """If the later outage has started by some period, the earlier started `lag` before."""
        later, earlier = self._columns(link.later), self._columns(link.earlier)
        periods = self.start_of_column[later, np.newaxis]
        started = (self.start_of_column[later] <= periods).astype(float)
        ready = (self.start_of_column[earlier] + link.lag <= periods).astype(float)
        block = sparse.csr_array(np.hstack([started, -ready]))
        entries = (block.data, np.concatenate([later, earlier])[block.indices], block.indptr)
        return Constraints(sparse.csr_array(entries, (len(later), self.count)), -np.inf, 0.0)

    def by_column(self, by_start: Floats | None) -> Floats:
        """From figures by outage and start, which are zero if there are none."""
        if by_start is None:
            return np.zeros(self.count)
        return by_start[self.leader_of_column, self.start_of_column]

    def least_total(self, column_costs: Floats) -> float:
        """The least `column_costs @ x` if nothing but the windows constrains the starts."""
        return float(np.minimum.reduceat(column_costs, self._first_column[:-1]) @ self._class_sizes)

    def to_values(self, starts: Ints) -> Floats:
        values = np.zeros(self.count)
        for members in self.classes:
            own = self._columns(members[0])
            np.add.at(values, own[np.searchsorted(self.start_of_column[own], starts[members])], 1)
        return values

    def to_starts(self, values: Floats | None) -> Ints | None:
        """The schedule, or None if there are no values, or they are fractional or infeasible."""
        if values is None:
            return None
        counts = np.rint(values[: self.count]).astype(np.int64)
        if np.abs(values[: self.count] - counts).max() > 1e-5:
            return None
        starts = np.full(len(self.case.outages), UNPLACED)
        starts[np.concatenate(self.classes)] = np.repeat(self.start_of_column, counts)
        return starts if self._problem.is_feasible(starts) else None


def find_any_schedule(search: SearchState, seconds: float) -> Ints | None:
    """A feasible schedule, or None if time runs out. Raises `NoScheduleError` if there is none."""
    problem = search.problem
    choices = Choices(problem, problem.resources, problem.links, lambda outage: None)
    outcome = _satisfy(choices, min(seconds, search.seconds_left), search.interrupt.is_set)
    if outcome.infeasible:
        raise NoScheduleError(True, _conflict(search))
    return choices.to_starts(outcome.values)


def _satisfy(choices: Choices, seconds: float, must_stop: Callable[[], bool]) -> Outcome:
    integral = np.ones(choices.count, bool)
    programme = Programme(np.zeros(choices.count), choices.upper, integral, choices.rows())
    return run_highs(programme, seconds, must_stop)


def _conflict(search: SearchState) -> tuple[str, ...]:
    problem, case = search.problem, search.case
    deadline = time.monotonic() + min(CONFLICT_S, max(search.seconds_left, CONFLICT_TEST_S))

    def conflicts(outages: list[int], resources: list[Resource], links: list[Link]) -> bool:
        seconds = min(deadline - time.monotonic(), CONFLICT_TEST_S)
        if not outages or seconds <= 0:
            return False
        choices = Choices(problem, resources, links, lambda outage: None, outages)
        return _satisfy(choices, seconds, search.interrupt.is_set).infeasible

    # Outages with the most freedom are the least likely culprits, so they are tried first.
    freedom = [item.latest_start - item.earliest_start for item in case.outages]
    outages = sorted(range(len(freedom)), key=lambda index: -freedom[index])
    links = _shrink(problem.links, lambda kept: conflicts(outages, problem.resources, kept))
    resources = _shrink(problem.resources, lambda kept: conflicts(outages, kept, links))
    outages = _shrink(outages, lambda kept: conflicts(kept, resources, links))
    limits = _shrink(
        [(row, period) for row in range(len(resources)) for period in range(case.weeks)],
        lambda kept: conflicts(outages, _limited_in(resources, kept), links),
    )
    links = [link for link in links if link.earlier in outages and link.later in outages]
    return describe_conflict(case, sorted(outages), _limited_in(resources, limits), links)


def _shrink(items: Sequence[Item], conflicts: Callable[[list[Item]], bool]) -> list[Item]:
    """Drop ever shorter runs of items for as long as those left still conflict."""
    kept, length = list(items), len(items)
    while length:
        first = 0
        while first < len(kept):
            without = kept[:first] + kept[first + length :]
            if conflicts(without):
                kept = without
            else:
                first += length
        length = min(length // 2, len(kept))
    return kept


def _limited_in(resources: list[Resource], periods: list[tuple[int, int]]) -> list[Resource]:
    """The resources with their limits in only these pairs of row and period."""
    limited = [replace(item, limits=np.full(len(item.limits), np.inf)) for item in resources]
    for row, period in periods:
        limited[row].limits[period] = resources[row].limits[period]
    return limited
