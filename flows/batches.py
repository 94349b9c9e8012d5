"""The work of one task, and the queue that cuts a study into such batches. It needs no Prefect."""

import math
import os
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Container, Iterable
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, Pipe
from operator import attrgetter

from gms.interrupts import optional_work
from gms.model import Case
from gms.study.plan import Plan
from gms.study.replan import ReplanSpec, run_replan
from gms.study.trial import BoundSpec, Row, TrialSpec, run_bound, run_trial, trial_row

# A Dask worker is never told that a study has ended, so an idle process leaves by itself.
IDLE_S = 60.0
INTERRUPT_POLL_S = 0.1

_idle: list["_Worker"] = []
_lock = threading.Lock()


class _Worker:
    """For one version of one method, since Python never forgets what it has imported."""

    def __init__(self, spec: TrialSpec) -> None:
        self.code = spec.code
        self.used_at = time.monotonic()
        self.connection, theirs = Pipe()
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(theirs.fileno()), str(os.getpid())],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=2,  # The study's standard output is for its results.
                start_new_session=True,  # Ctrl-C is for the study, which then ends this.
            )

    def close(self) -> None:
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        self.connection.close()


def run_trial_apart(case: Case, spec: TrialSpec, interrupt: threading.Event | None) -> Row | None:
    """As `run_trial`. A process that dies gives a failed trial."""
    if interrupt and interrupt.is_set():
        return None
    worker, began = _take(spec), time.perf_counter()
    try:
        worker.connection.send((case, spec))
        while not worker.connection.poll(INTERRUPT_POLL_S):
            if interrupt and interrupt.is_set():
                worker.close()
                return None
        row = worker.connection.recv()
    except (EOFError, OSError):
        with suppress(subprocess.TimeoutExpired):
            worker.process.wait(timeout=5)
        worker.close()
        status = worker.process.returncode
        cause = (
            f"by the signal '{signal.strsignal(-status)}'"
            if status < 0
            else f"with status {status}"
        )
        failure = {
            "status": "failed",
            "error": f"The process that ran {spec.method} ended {cause}.",
        }
        return trial_row(spec, time.perf_counter() - began, failure)
    worker.used_at = time.monotonic()
    with _lock:
        _idle.append(worker)
    return row


def close_idle_workers(idle_s: float = 0.0) -> None:
    with _lock:
        for worker in [each for each in _idle if time.monotonic() - each.used_at >= idle_s]:
            _idle.remove(worker)
            worker.close()


def _take(spec: TrialSpec) -> _Worker:
    close_idle_workers(IDLE_S / 2)  # well before they could leave in the middle of a request
    with _lock:
        for worker in _idle:
            if worker.code == spec.code and worker.process.poll() is None:
                _idle.remove(worker)
                return worker
    return _Worker(spec)


def _leave_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(5 * INTERRUPT_POLL_S)
    os._exit(1)


def _serve(connection: Connection, parent: int) -> None:
    threading.Thread(target=_leave_with, args=(parent,), daemon=True).start()
    with suppress(EOFError, OSError):
        while connection.poll(IDLE_S):
            row = run_trial(*connection.recv())
            sys.stdout.flush()
            connection.send(row)


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])), int(sys.argv[2]))


# Long enough that a task's own cost is lost in it, and short enough that a kill loses little.
BATCH_S = 4.0
MAX_OFFERED = 1000
BOUND, REPLAN = "lower bound", "replanning"
_kind = attrgetter("scenario_id", "method", "method_version")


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
    def run(self, interrupt: threading.Event | None) -> "Outcome":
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


class Outcome:
    """The rows of a batch's first specs. Not a dataclass: Prefect would walk through every row."""

    def __init__(self, rows: list[Row], seconds: float) -> None:
        self.rows = rows
        self.seconds = seconds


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
        size: int | None = None,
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
    from gms.solvers.warm_up import warm_up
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
