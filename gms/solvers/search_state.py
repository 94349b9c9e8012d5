"""One run of a method: its clock, its counts and its best schedule so far."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from gms.kernels.arrays import Floats, Ints
from gms.kernels.jit import inline
from gms.model import Case
from gms.objectives.costs import Cost, Learner
from gms.solvers.problem import prepare
from gms.solvers.scoring import TIE, score_weeks
from gms.solvers.solution import TracePoint

# Kernels ignore Ctrl-C and the clock, so they run in slices of about this length.
SLICE_S = 0.02
# Past a time limit, as a share of it, for finishing what would otherwise be lost.
GRACE = 0.1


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
        self.evaluations = 0
        self.moves = 0
        self.best: Ints | None = None
        self.best_objective = math.inf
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
        with ThreadPoolExecutor(threads) as pool:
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
