"""Cutting a stream of trials into batches, each of one scenario and one method."""

import math
import threading
import time
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from operator import attrgetter

from gms.model import Case
from gms.study.trial import BoundSpec, Row, TrialSpec, run_bound, run_trial
from gms_flows.runtime.own_worker import run_trial_apart

# Long enough that a task's own cost is lost in it, and short enough that a kill loses little.
BATCH_S = 4.0
MAX_OFFERED = 1000
_kind = attrgetter("scenario_id", "method", "method_version")


@dataclass(frozen=True, repr=False)
class Batch:
    """Work for one task, which takes `specs` in order until `budget_s` has passed."""

    case: Case
    specs: tuple[TrialSpec, ...] | tuple[BoundSpec]
    budget_s: float = math.inf

    @property
    def is_bound(self) -> bool:
        return isinstance(self.specs[0], BoundSpec)

    @property
    def name(self) -> str:
        first, last = self.specs[0], self.specs[-1]
        if isinstance(first, BoundSpec) or isinstance(last, BoundSpec):
            return f"{first.scenario_name}: lower bound"
        one_set = first.set_name == last.set_name
        return f"{first.scenario_name}: {first.set_name if one_set else first.method}"

    def run(self, interrupt: threading.Event | None) -> "Outcome":
        began, rows = time.perf_counter(), []
        for spec in self.specs:
            if isinstance(spec, BoundSpec):
                row = run_bound(self.case, spec, interrupt)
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
    """

    def __init__(
        self,
        cases: dict[str, Case],
        trials: Iterable[TrialSpec],
        count: int,
        bounds: Iterable[BoundSpec] = (),
        size: int | None = None,
    ) -> None:
        self._cases = cases
        self._trials = iter(trials)
        self._waiting = count
        self._ahead: deque[TrialSpec] = deque()
        self._bounds = deque(bounds)
        self._size = size

    def __bool__(self) -> bool:
        return bool(self._waiting or self._bounds)

    def take(self, shares: int) -> Batch:
        """At most one of `shares` parts of what is left, so that all workers finish together."""
        if not self._waiting:
            bound = self._bounds.popleft()
            return Batch(self._cases[bound.scenario_id], (bound,))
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
        left: tuple[TrialSpec | BoundSpec, ...] = batch.specs[done:]
        for spec in reversed(left):
            if isinstance(spec, BoundSpec):
                self._bounds.appendleft(spec)
            else:
                self._ahead.appendleft(spec)
                self._waiting += 1

    def _next(self) -> TrialSpec:
        return self._ahead.popleft() if self._ahead else next(self._trials)
