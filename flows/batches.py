"""The work of one task, and the queue that cuts a study into such batches. It needs no Prefect."""

import math
import multiprocessing
import os
import signal
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Container, Iterable
from concurrent.futures import wait
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from operator import attrgetter
from typing import Any

from gms.interrupts import optional_work
from gms.model import Case
from gms.scratch import remove_abandoned_folders
from gms.study.plan import Plan
from gms.study.replan import ReplanSpec, run_replan
from gms.study.trial import BoundSpec, Row, TrialSpec, run_bound, run_trial, trial_row

# Long enough that a task's own cost is lost in it, and short enough that a kill loses little.
BATCH_S = 4.0
MAX_OFFERED = 1000
BOUND, REPLAN = "lower bound", "replanning"
# A Dask worker is never told that a study has ended, so an idle process leaves by itself.
IDLE_S = 60.0
POLL_INTERVAL_S = 0.1

# The executors that are not in use, by the code that each has run.
_idle: defaultdict[object, list[Any]] = defaultdict(list)
_idle_lock = threading.Lock()
_kind = attrgetter("scenario_id", "method", "method_version")


class Outcome:
    """The rows of a batch's first specs. Not a dataclass: Prefect would walk through every row."""

    def __init__(self, rows: list[Row], seconds: float) -> None:
        self.rows = rows
        self.seconds = seconds


@dataclass(frozen=True, repr=False)
class Batch:
    """Work for one task, which takes `specs` in order until `budget_s` has passed."""

    case: Case
    specs: tuple[TrialSpec, ...] | tuple[BoundSpec] | tuple[ReplanSpec]
    budget_s: float = math.inf

    @property
    def kind(self) -> str:
        """A method, or else BOUND or REPLAN."""
        first = self.specs[0]
        if isinstance(first, TrialSpec):
            return first.method
        return BOUND if isinstance(first, BoundSpec) else REPLAN

    @property
    def name(self) -> str:
        first, last = self.specs[0], self.specs[-1]
        if not isinstance(first, TrialSpec) or not isinstance(last, TrialSpec):
            return f"{first.scenario_name}: {self.kind}"
        one_set = first.set_name == last.set_name
        return f"{first.scenario_name}: {first.set_name if one_set else first.method}"

    @optional_work()  # No study keeps a search that was cut short, so none waits for its score.
    def run(self, interrupt: threading.Event | None) -> Outcome:
        began, rows = time.perf_counter(), []
        for spec in self.specs:
            if isinstance(spec, BoundSpec):
                row = run_bound(self.case, spec, interrupt)
            elif isinstance(spec, ReplanSpec):
                row = run_replan(spec, interrupt)
            elif spec.code:
                row = run_trial_apart(self.case, spec, interrupt)
            else:
                row = run_trial(self.case, spec, interrupt)
            if row is None:
                break
            rows.append(row)
            if time.perf_counter() - began >= self.budget_s:
                break
        return Outcome(rows, time.perf_counter() - began)


class BatchQueue:
    """Batches have `size` trials, or else last about BATCH_S and hand back what they left.

    Trials are drawn from `trials` only as needed, so memory does not grow with a study's size.
    Each of `singles` then has a batch to itself.
    """

    def __init__(
        self,
        cases: dict[str, Case],
        trials: Iterable[TrialSpec],
        count: int,
        singles: Iterable[BoundSpec | ReplanSpec] = (),
        size: int = 0,
    ) -> None:
        self._cases = cases
        self._trials = iter(trials)
        self._waiting = count
        self._ahead: deque[TrialSpec] = deque()
        self._singles = deque(singles)
        self._size = size

    def __bool__(self) -> bool:
        return bool(self._waiting or self._singles)

    def take(self, shares: int) -> Batch:
        """At most one of `shares` parts of what is left, so that all workers finish together."""
        if not self._waiting:
            single = self._singles.popleft()
            if isinstance(single, ReplanSpec):
                return Batch(single.present.case, (single,))
            return Batch(self._cases[single.scenario_id], (single,))
        size = self._size or min(MAX_OFFERED, math.ceil(self._waiting / shares))
        specs = [self._next()]
        while len(specs) < min(size, self._waiting):
            spec = self._next()
            if _kind(spec) != _kind(specs[0]):
                self._ahead.appendleft(spec)
                break
            specs.append(spec)
        self._waiting -= len(specs)
        budget_s = math.inf if self._size else BATCH_S
        return Batch(self._cases[specs[0].scenario_id], tuple(specs), budget_s)

    def put_back(self, batch: Batch, done: int) -> None:
        left: tuple[TrialSpec | BoundSpec | ReplanSpec, ...] = batch.specs[done:]
        for spec in reversed(left):
            if not isinstance(spec, TrialSpec):
                self._singles.appendleft(spec)
            else:
                self._ahead.appendleft(spec)
                self._waiting += 1

    def _next(self) -> TrialSpec:
        return self._ahead.popleft() if self._ahead else next(self._trials)


def warm_kernels(
    plan: Plan, methods: Container[str] | None = None, until: Callable[[], bool] = lambda: False
) -> None:
    """Compile what the trials need, so that no trial's time includes that."""
    from gms.solvers.solve import warm_up
    from gms_flows.terminal import announcing_compilation

    needs = {
        (each.scenario.case.objective, each.choice.method): each.scenario.case
        for each in plan.every_set
        if methods is None or each.method in methods
    }
    with announcing_compilation():
        for (_, method), case in needs.items():
            if until():
                return
            with suppress(Exception):  # The method's trials meet the same error, and record it.
                warm_up(case, method)


def run_trial_apart(case: Case, spec: TrialSpec, interrupt: threading.Event | None) -> Row | None:
    """As `run_trial`, but in another process, for a user's own method.

    Such a method holds the GIL, may ignore a request to stop, and may crash Python. There, none of
    that reaches the study. Each version of a method has its own, as Python never forgets an import.
    """
    from loky import BrokenProcessPool

    interrupt = interrupt or threading.Event()
    if interrupt.is_set():
        return None
    with _idle_lock:
        executor = _idle[spec.code].pop() if _idle[spec.code] else _new_executor()
    began = time.perf_counter()
    # A process that starts now inherits this: Ctrl-C is for the study, which then ends it.
    usual = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        future = executor.submit(run_trial, case, spec)
        while not wait([future], POLL_INTERVAL_S).done:
            if interrupt.is_set():
                executor.shutdown(kill_workers=True)
                return None
        row = future.result()
    except BrokenProcessPool as error:
        text = f"The process that ran {spec.method} ended.\n{error}"
        return trial_row(spec, time.perf_counter() - began, {"status": "failed", "error": text})
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, usual)
    with _idle_lock:
        _idle[spec.code].append(executor)
    return row


def end_idle_processes() -> None:
    with _idle_lock:
        for executor in chain(*_idle.values()):
            executor.shutdown(kill_workers=True)
        _idle.clear()
    remove_abandoned_folders()  # Those processes, or an earlier run, may have left some.


def _new_executor() -> Any:
    """With one process, so that a crash or a kill costs only the trial in hand."""
    from loky import ProcessPoolExecutor

    # Dask marks its workers as daemons, which may have no children lest those be left behind.
    multiprocessing.current_process().daemon = False
    return ProcessPoolExecutor(
        1,
        timeout=IDLE_S,
        initializer=_begin_apart,
        initargs=(os.getpid(),),
        env={"PYTHONSAFEPATH": "1", "PYTHONUNBUFFERED": "1"},
    )


def _begin_apart(parent: int) -> None:
    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(5 * POLL_INTERVAL_S)
        os._exit(1)

    os.dup2(2, 1)  # The study's standard output is for its results.
    # A method's own pool must start as it would anywhere, and its children know nothing of loky.
    multiprocessing.set_start_method(None, force=True)
    threading.Thread(target=leave_with_parent, daemon=True).start()
