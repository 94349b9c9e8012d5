"""One run of a method: the case as kernels see it, the clock, the counts and the best schedule."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache, cached

from gms.constraints import allowed_starts, find_links, find_resources
from gms.errors import NoScheduleError
from gms.interrupts import interruptible_pool
from gms.kernels.jit import inline
from gms.model import Case
from gms.model.arrays import Floats, Ints
from gms.notices import Phrase, joined
from gms.objectives import objective_of
from gms.objectives.costs import Cost, Costs, Surrogate
from gms.solvers.conditions import NO_CONDITIONS
from gms.solvers.correction import Proposal, Scorer, Verdict
from gms.solvers.scoring import measure_rows, pack_rules, to_beat
from gms.solvers.solution import TracePoint

KEPT_PROBLEMS = 4

# Kernels ignore Ctrl-C and the clock, so they run in slices of about this length.
SLICE_S = 0.02
# Past a time limit, as a share of it, for finishing what would otherwise be lost.
GRACE = 0.1
NO_LIMIT = 2**62
# The fraction to which a start is scored truly, and the share of the time left that this may take.
START_TOLERANCE, START_SCORING_SHARE = 1e-3, 0.4


class Problem:
    """A case as the kernels see it. Threads share it."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.allowed = allowed_starts(case)
        self.resources = find_resources(case)
        self.links = find_links(case)
        self.costs = objective_of(case).costs(case)
        self.rules = pack_rules(case, self.resources, self.links, self.allowed, self.costs.by_start)
        # The surrogate after priming. It is the same whichever search sets it.
        self.primed: Surrogate | None = None

    def is_feasible(self, starts: Ints) -> bool:
        rules = self.rules
        in_windows = bool(((rules.earliest <= starts) & (starts <= rules.latest)).all())
        return in_windows and not self.excesses(starts[np.newaxis])[0]

    def excesses(self, rows: Ints) -> Ints:
        """How far each schedule breaks the constraints. Its starts must be in their windows."""
        excesses = np.empty(len(rows), np.int64)
        measure_rows(self.rules, rows, np.empty_like(self.rules.limits), excesses)
        return excesses


@cached(LRUCache(KEPT_PROBLEMS), key=lambda case: case.fingerprint, condition=threading.Condition())
def prepare(case: Case) -> Problem:
    """The problem of `case`. It is cached, as a study solves each case many times."""
    return Problem(case)


class NoResultError(NoScheduleError):
    """The case has a feasible schedule, but the method found none. `advice` is the message."""

    @property
    def message(self) -> Phrase:
        return Phrase(self.advice)


@dataclass
class Findings:
    """What one run of a method has found.

    Attributes:
        start: The schedule that it began from, if it had one.
        contenders: Schedules that it scored, each with its cost on the surrogate at the time.
    """

    best: Ints | None = None
    objective: float = math.inf
    start: Ints | None = None
    contenders: list[Proposal] = field(default_factory=list)
    trace: list[TracePoint] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)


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
    """What a built-in method is handed. Periods count from 0.

    Attributes:
        conditions: The budget and the start that it shares with other methods, if any.
        common_start: That start, once it is made.
        max_evaluations: A limit that the method's own parameters set, on all of its runs.
        give_up_s: Ends a search that has a budget of work, without making it a timed one.
        scores_once: Whether an exact score is so slow that only the plain evaluator makes one.
        is_guessing: Whether there was no time for even a rough score of the best schedule.
    """

    def __init__(
        self,
        case: Case,
        seed: int,
        time_limit_s: float | None = None,
        interrupt: threading.Event | None = None,
    ) -> None:
        self.case, self.seed = case, seed
        self.problem = prepare(case)
        self.rules = self.problem.rules
        self.scorer = Scorer(self.rules, self.problem.costs)
        self.found = Findings()
        self.lower_bound: float | None = None
        self.conditions = NO_CONDITIONS
        self.common_start: Ints | None = None
        self.max_evaluations: int | None = None
        self.evaluations = self.moves = 0
        self.time_limit_s, self.give_up_s = time_limit_s, math.inf
        self.scores_once = self.is_guessing = False
        self.interrupt = interrupt or threading.Event()
        self._began = time.perf_counter()
        self._lock = threading.RLock()

    def spawn(self, case: Case, time_limit_s: float | None) -> "SearchState":
        """A search on the side, with its own clock, counts and findings."""
        return SearchState(case, self.seed, time_limit_s, self.interrupt)

    @property
    def costs(self) -> Costs:
        return self.scorer.costs

    @property
    def cost(self) -> Cost:
        """The compiled cost, as far as it has been corrected."""
        return self.scorer.cost

    @property
    def best(self) -> Ints:
        assert self.found.best is not None
        return self.found.best

    @property
    def best_objective(self) -> float:
        return self.found.objective

    @property
    def is_unbeatable(self) -> bool:
        """Whether the best schedule costs the least that the objective can be."""
        return self.best_objective == self.costs.least and not self.is_guessing

    @property
    def is_timed(self) -> bool:
        return self.time_limit_s is not None

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    @property
    def seconds_left(self) -> float:
        return (self.give_up_s if self.time_limit_s is None else self.time_limit_s) - self.seconds

    @property
    def has_budget(self) -> bool:
        return self.conditions.budget is not None

    @property
    def effort(self) -> int:
        return self.evaluations + self.moves

    @property
    def effort_left(self) -> int:
        """The evaluations and moves that the budget and the method's own limit still allow."""
        most = min(self.conditions.budget or NO_LIMIT, self.max_evaluations or NO_LIMIT)
        return most - self.evaluations - self.moves

    def must_stop(self) -> bool:
        return self.interrupt.is_set() or self.seconds_left <= 0

    def is_overdue(self) -> bool:
        """Whether even the grace after the time limit has passed."""
        return self.interrupt.is_set() or self.seconds_left < -GRACE * (self.time_limit_s or 0)

    def score(self, starts: Ints, cost: Cost | None = None) -> float:
        """The scorer's estimate, counted as an evaluation. A second thread brings its own cost."""
        self.count(evaluations=1)
        return self.scorer.estimate(starts, cost)

    def count(self, evaluations: int = 0, moves: int = 0) -> None:
        with self._lock:
            self.evaluations += evaluations
            self.moves += moves

    @contextmanager
    def free_of_charge(self) -> Iterator[None]:
        """What is scored meanwhile counts as no evaluation and no move, and no budget holds it."""
        evaluations, moves, points = self.evaluations, self.moves, len(self.found.trace)
        limits = self.conditions, self.max_evaluations
        self.conditions, self.max_evaluations = self.conditions._replace(budget=None), None
        try:
            yield
        finally:
            self.conditions, self.max_evaluations = limits
            self.evaluations, self.moves, trace = evaluations, moves, self.found.trace
            trace[points:] = [
                p._replace(evaluations=evaluations, moves=moves) for p in trace[points:]
            ]

    def offer(self, starts: Ints, objective: float) -> None:
        """Keep a feasible schedule if it is the best so far."""
        with self._lock:
            if objective < to_beat(self.found.objective):
                self.replace_best(starts.copy(), objective)
                self.found.contenders.append(Proposal(self.best, objective))
                self._trace(TracePoint(self.evaluations, self.moves, self.seconds, objective))

    def offer_if_true(self, verdict: Verdict) -> None:
        if verdict.is_true:
            self.offer(verdict.starts, verdict.objective)

    def offer_guess(self, verdict: Verdict, scorer: Scorer) -> None:
        """Against a best that is a guess, and that later corrections may have shown to be worse."""
        with self._lock:
            if self.is_guessing and verdict.objective <= scorer.estimate(self.best):
                self.found.objective, self.found.trace = math.inf, []
                self.is_guessing = not verdict.is_true
                self.offer(verdict.starts, verdict.objective)

    def offer_start(self, starts: Ints) -> None:
        """Score it roughly. If it `scores_once`, that may not take the time that is to search."""
        is_first = self.found.best is None
        # A guess cannot be set against a best that was scored.
        may_guess = self.scores_once and (is_first or self.is_guessing)
        until_s = self.seconds + START_SCORING_SHARE * self.seconds_left if may_guess else math.inf
        (verdict,) = self.scorer.search_and_correct(
            [self.scorer.propose(starts)],
            tolerance=START_TOLERANCE,
            must_stop=lambda: self.seconds > until_s,
        )
        if self.is_guessing and not is_first:
            self.offer_guess(verdict, self.scorer)
        else:
            self.offer(starts, verdict.objective)
            self.is_guessing = may_guess and not verdict.is_true

    def replace_best(self, starts: Ints, objective: float) -> None:
        self.found.best, self.found.objective = starts, objective

    def score_best_truly(self) -> None:
        """On an exact cost the method's own figure stands, for the plain evaluator to check."""
        if not self.scorer.is_exact:
            score = self.scorer.estimate if self.scores_once else self.scorer.true_objective
            self.found.objective = score(self.best)

    def forget_best(self) -> None:
        """Leave the method with no result, so that it gets no credit for its start."""
        self.found = Findings(start=self.found.start, notices=self.found.notices)

    def note(self, notice: str) -> None:
        """Tell the user this with the result."""
        self.found.notices.append(notice)

    def require_result(self, method: str, hint: str) -> None:
        """Refuse to end with no schedule. A cancel, which no study keeps, gives the start."""
        found = self.found
        if found.best is not None:
            return
        if found.start is None or not self.interrupt.is_set():
            limit = " within its time limit" if self.seconds_left <= 0 else ""
            problem = f"The case has a feasible schedule, but {method} found none{limit}."
            raise NoResultError(proved=False, advice=joined(" ", [problem, *found.notices, hint]))
        self.offer(found.start, self.scorer.estimate(found.start))
        self.note(f"{method} had found no schedule yet, so this is its start.")

    def in_threads(self, work: Callable[[int], None], threads: int) -> None:
        """Call `work(thread)` in each. An error, or the caller's Ctrl-C, ends them all."""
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
        trace = self.found.trace
        if not trace or point.objective < to_beat(trace[-1].objective):
            trace.append(point)
