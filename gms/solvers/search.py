"""One run of a method: the case as kernels see it, the clock, the counts and the best schedule."""

import math
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from gms.constraints import allowed_starts, find_links, find_resources
from gms.errors import NoScheduleError
from gms.interrupts import interruptible_pool
from gms.kernels.jit import inline
from gms.model import Case
from gms.model.arrays import Floats, Ints
from gms.objectives import objective_of
from gms.objectives.costs import Learner
from gms.objectives.surrogate import Cost
from gms.solvers.scoring import TIE, measure_excess, pack_rules, score_weeks
from gms.solvers.solution import TracePoint

KEPT_PROBLEMS = 4


class Problem:
    """Read-only, so that threads can share it."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.allowed = allowed_starts(case)
        self.resources = find_resources(case)
        self.links = find_links(case)
        self.rules = pack_rules(case, self.resources, self.links, self.allowed)
        self.costs = objective_of(case).costs(case)
        # What `learning.prime` has learned of a network. It is the same whoever sets it.
        self.primed: Learner | None = None

    def is_feasible(self, starts: Ints) -> bool:
        return measure_excess(self.rules, np.zeros_like(self.rules.limits), starts) == 0


_problems: OrderedDict[str, Problem] = OrderedDict()
_lock = threading.Lock()


def prepare(case: Case) -> Problem:
    """The problem of `case`, from a small cache: a study solves each case many times."""
    with _lock:
        problem = _problems.pop(case.fingerprint, None) or Problem(case)
        _problems[case.fingerprint] = problem
        if len(_problems) > KEPT_PROBLEMS:
            _problems.popitem(last=False)
        return problem


# Kernels ignore Ctrl-C and the clock, so they run in slices of about this length.
SLICE_S = 0.02
# Past a time limit, as a share of it, for finishing what would otherwise be lost.
GRACE = 0.1
NO_BUDGET = 2**62


class NoResultError(NoScheduleError):
    """The case has a feasible schedule, but the method found none. `advice` is the message."""

    def __str__(self) -> str:
        return self.advice


class Log(NamedTuple):
    """What a kernel did in one slice: evaluations made, and its improvements with their counts."""

    counts: Ints
    points: Floats


@inline
def count_evaluation(log: Log) -> None:
    log.counts[0] += 1


@inline
def note_improvement(log: Log, objective: float) -> None:
    point = min(log.counts[1], len(log.points) - 1)
    log.points[point, 0] = log.counts[0]
    log.points[point, 1] = objective
    log.counts[1] = point + 1


class SearchState:
    def __init__(
        self,
        case: Case,
        seed: int,
        time_limit_s: float | None = None,
        interrupt: threading.Event | None = None,
    ) -> None:
        self.case = case
        self.problem = problem = prepare(case)
        self.rules, self.costs = problem.rules, problem.costs
        self.cost = problem.costs.exact.for_one_search()
        self.learner = problem.costs.learner and problem.costs.learner.fork()
        self.seed = seed
        self.time_limit_s = time_limit_s
        # Ends a search that has a budget of work, without making it a timed one.
        self.give_up_s = math.inf
        self.interrupt = interrupt or threading.Event()
        # The most evaluations that the method may make, in all of its runs on a network.
        self.budget: int | None = None
        self.evaluations = 0
        self.moves = 0
        self.best: Ints | None = None
        self.best_objective = math.inf
        # On a network: schedules that the method scored, and their costs on the cuts then.
        self.contenders: list[tuple[float, Ints]] = []
        self.start: Ints | None = None
        self.lower_bound: float | None = None
        self.trace: list[TracePoint] = []
        self.notices: list[str] = []
        self._began = time.perf_counter()
        self._lock = threading.Lock()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    @property
    def seconds_left(self) -> float:
        return (self.give_up_s if self.time_limit_s is None else self.time_limit_s) - self.seconds

    @property
    def evaluations_left(self) -> int:
        return (self.budget or NO_BUDGET) - self.evaluations

    def must_stop(self) -> bool:
        return self.interrupt.is_set() or self.seconds_left <= 0

    def is_overdue(self) -> bool:
        return self.interrupt.is_set() or self.seconds_left < -GRACE * (self.time_limit_s or 0)

    def use_learner(self, learner: Learner) -> None:
        self.learner, self.cost = learner, learner.cost()

    def ignore_network(self) -> None:
        if (one_node := self.costs.one_node) is not None:
            self.costs, self.cost, self.learner = one_node, one_node.exact.for_one_search(), None

    def learn(self, starts: Ints, tolerance: float = 0.0) -> float:
        """The true objective, or within that fraction of it. On a network, `cost` learns it."""
        if self.learner is not None:
            self.learner.learn(starts, lambda: False, tolerance)
            self.use_learner(self.learner)
        return self.objective(starts)

    def in_threads(self, work: Callable[[int], None], threads: int) -> None:
        """An error, or a Ctrl-C that the caller handles, ends them all at once."""
        with interruptible_pool(threads) as pool:
            try:
                list(pool.map(work, range(threads)))
            except BaseException:
                self.time_limit_s = 0.0  # Not `interrupt`, which other searches may share.
                raise

    def compile(self, step: Callable[[], object]) -> None:
        """Run `step` off the clock. It is for kernels that few searches need."""
        began = time.perf_counter()
        step()
        self._began += time.perf_counter() - began

    @contextmanager
    def free_of_charge(self) -> Iterator[None]:
        """What is scored meanwhile counts as no evaluation and no move."""
        evaluations, moves, points = self.evaluations, self.moves, len(self.trace)
        try:
            yield
        finally:
            self.evaluations, self.moves = evaluations, moves
            self.trace[points:] = [
                point._replace(evaluations=evaluations, moves=moves)
                for point in self.trace[points:]
            ]

    def objective(self, starts: Ints, cost: Cost | None = None) -> float:
        """A second thread must bring its own `cost`, which may hold caches."""
        weeks = self.case.weeks
        week_costs = np.empty(weeks)
        score_weeks(cost or self.cost, self.rules, starts, np.empty(weeks, np.int64), week_costs)
        return float(week_costs.sum())

    def score(self, starts: Ints, cost: Cost | None = None) -> float:
        """The objective, counted as an evaluation."""
        self.count(evaluations=1)
        return self.objective(starts, cost)

    def offer(self, starts: Ints, objective: float) -> None:
        """Keep a feasible schedule if it is the best so far."""
        with self._lock:
            if objective < self.best_objective * (1 - TIE):
                self.best, self.best_objective = starts.copy(), objective
                self._trace(TracePoint(self.evaluations, self.moves, self.seconds, objective))
                if self.learner is not None:
                    self.contenders.append((objective, self.best))

    def forget_best(self) -> None:
        """Leave the method with no result, so that it gets no credit for its start."""
        self.best, self.best_objective, self.trace, self.contenders = None, math.inf, [], []

    def require_result(self, method: str, hint: str) -> None:
        """Refuse to end with no schedule. A cancel, which no study keeps, gives the start."""
        if self.best is not None:
            return
        if self.start is None or not self.interrupt.is_set():
            limit = " within its time limit" if self.seconds_left <= 0 else ""
            problem = f"The case has a feasible schedule, but {method} found none{limit}."
            raise NoResultError(proved=False, advice=" ".join([problem, *self.notices, hint]))
        self.offer(self.start, self.objective(self.start))
        self.notices.append(f"{method} had found no schedule yet, so this is its start.")

    def count(self, evaluations: int = 0, moves: int = 0) -> None:
        with self._lock:
            self.evaluations += evaluations
            self.moves += moves

    def run_in_slices(self, advance: Callable[[Log, int], bool], first_steps: int = 16) -> None:
        """Call `advance(log, steps)` until it says that it has finished, or time is up.

        The size of a slice follows the clock, so it must have no effect on the result.
        """
        log = Log(np.zeros(2, np.int64), np.zeros((512, 2)))
        steps, finished = first_steps, False
        while not finished and not self.must_stop():
            began_s = self.seconds
            log.counts[:] = 0
            finished = advance(log, steps)
            took_s = self.seconds - began_s
            evaluations, improvements = log.counts.tolist()
            for made, objective in log.points[:improvements].tolist():
                at_s = began_s + took_s * made / max(evaluations, 1)
                self._trace(TracePoint(self.evaluations + int(made), self.moves, at_s, objective))
            self.evaluations += evaluations
            steps = max(1, int(steps * min(16.0, SLICE_S / max(took_s, 1e-9))))

    def _trace(self, point: TracePoint) -> None:
        if not self.trace or point.objective < self.trace[-1].objective * (1 - TIE):
            self.trace.append(point)
