"""Keeping every worker busy with batches, storing their rows, and showing how far they are."""

import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

from prefect import get_run_logger
from prefect.artifacts import create_progress_artifact, update_progress_artifact
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from gms.report.wording import listed
from gms.store import Store
from gms.study.plan import Plan
from gms.study.trial import Row
from gms.words import counted
from gms_flows.batches import BOUND, REPLAN, Batch, BatchQueue, Outcome, warm_kernels
from gms_flows.errors import Resumable, require_dask, require_space
from gms_flows.pools import Pool, Submitted, dask_pool, thread_pool
from gms_flows.runs import supervisor
from gms_flows.terminal import LINE_INTERVAL_S, say

TICK_S = 0.25
RECOUNT_S = 2.0
NO_WORKERS_DEADLINE_S = 300
# Tasks submitted for each worker: one is waiting as another ends, whatever the flow is doing.
TASKS_PER_SLOT = 2
UI_INTERVAL_S = 5.0
LEAST_SAMPLE_S = 2.0

Finished = list[tuple[Batch, Outcome]]


@dataclass
class FailedTrials:
    count: int = 0
    first: str = ""

    def add(self, batch: Batch, outcome: Outcome) -> None:
        for row in outcome.rows:
            if row["error"] and row.get("status") != "infeasible":
                self.count += 1
                reason = row["error"].partition("\n")[0]
                self.first = self.first or f"{batch.name}: {reason}"


def run_pending(
    plan: Plan, store: Store, workers: int, trials_per_task: int, dask: str, quietly: bool = False
) -> FailedTrials:
    """Run the trials, bounds and replans that the store lacks, and store each batch as it ends."""
    announce = get_run_logger().info if quietly else supervisor().tell
    finished = store.finished_trials(plan)
    bounds, replans = store.pending_bounds(plan), store.pending_replans(plan)
    pending = Counter(each.method for each, _ in plan.pending(finished))
    count, failed = pending.total(), FailedTrials()
    if not count and not bounds and not replans:
        announce(f"All {len(finished):,} trials are in the store; there is nothing to compute.")
        return failed
    tally = Tally({**pending, BOUND: len(bounds), REPLAN: len(replans)}, _time_limits_s(plan))
    trials = plan.trials(skip=finished)
    queue = BatchQueue(plan.cases, trials, count, [*replans, *bounds], trials_per_task)
    with _ready_pool(plan, set(pending), workers, dask.strip()) as pool:
        others = {"bound": len(bounds), "replan": len(replans)}
        work = listed([counted(count, "trial"), *(counted(n, of) for of, n in others.items() if n)])
        announce(f"Running {work} on {pool.description}; the store has {len(finished):,} already.")
        view = ProgressView(f"Trials of {plan.study.name}", tally, quietly)

        def keep(batches: Finished) -> None:
            _store_rows(store, batches)
            for batch, outcome in batches:
                tally.add(batch.kind, len(outcome.rows), outcome.seconds)
                failed.add(batch, outcome)
            view.refresh(fan_out.slots)

        fan_out = FanOut(pool, queue, keep, supervisor().warn)
        try:
            with view.shown():
                fan_out.run(supervisor().must_stop)
        finally:
            supervisor().expect_tasks(fan_out.submitted)
    supervisor().regain_server()
    supervisor().raise_if_stopped()
    return failed


class FanOut:
    """`keep` gets the batches that have ended, and is called a few times a second regardless."""

    def __init__(
        self,
        pool: Pool,
        queue: BatchQueue,
        keep: Callable[[Finished], None],
        warn: Callable[[str], None],
    ) -> None:
        self.pool = pool
        self.queue = queue
        self.keep = keep
        self.warn = warn
        self.submitted = 0
        self.slots = pool.slots()
        self._counted_at = self._staffed_at = time.monotonic()
        self._running: dict[Submitted, Batch] = {}
        self._ended: SimpleQueue[Submitted] = SimpleQueue()

    def run(self, must_stop: Callable[[], bool]) -> None:
        try:
            while (self.queue or self._running) and not must_stop():
                self._recount_slots()
                self._submit()
                self._collect()
        except Exception:
            self._abandon()
            raise
        except BaseException:  # A signal: the disk and the workers are sound, so save what can be.
            self._wind_down()
            raise
        self._wind_down()

    def _submit(self) -> None:
        window = TASKS_PER_SLOT * self.slots
        while self.queue and len(self._running) < window:
            batch = self.queue.take(window)
            future = self.pool.submit(batch)
            self._running[future] = batch
            self.submitted += 1
            future.wrapped_future.add_done_callback(lambda _, ended=future: self._ended.put(ended))

    def _collect(self, *, winding_down: bool = False) -> None:
        ended = []
        with suppress(Empty):
            ended.append(self._ended.get(timeout=TICK_S))
            while True:
                ended.append(self._ended.get_nowait())
        finished, failure = [], None
        for future in ended:
            batch = self._running.pop(future)
            try:
                outcome = future.result()
            except BaseException as error:  # Not a trial's error, which is a row: the worker's.
                failure = failure or (batch, error)
            else:
                self.queue.put_back(batch, len(outcome.rows))
                finished.append((batch, outcome))
        self.keep(finished)
        if failure and not winding_down:
            self.pool.slots()  # Raises if it is the whole cluster that has gone.
            batch, cause = failure
            raise Resumable(
                f"A worker could not run '{batch.name}' ({type(cause).__name__}: {cause})."
            ) from cause

    def _recount_slots(self) -> None:
        """Workers of a cluster come and go."""
        now = time.monotonic()
        if now - self._counted_at < RECOUNT_S:
            return
        previous, self.slots = self.slots, self.pool.slots()
        if self.slots:
            self._staffed_at = now
        elif previous or self._counted_at == self._staffed_at:
            self.warn(f"There are no workers on {self.pool.description}; waiting for one.")
        elif now - self._staffed_at > NO_WORKERS_DEADLINE_S:
            raise Resumable(
                f"No worker joined {self.pool.description} in {NO_WORKERS_DEADLINE_S} s."
            )
        self._counted_at = now

    def _abandon(self) -> None:
        for future in self._running:
            with suppress(Exception):  # A cluster that has gone has nothing to cancel.
                self.pool.abandon(future)

    def _wind_down(self) -> None:
        self._abandon()
        while self._running:
            self._collect(winding_down=True)


class Tally:
    """Kinds of work differ in cost a hundredfold, so each is forecast from its own mean."""

    def __init__(self, pending: Mapping[str, int], forecast_s: Mapping[str, float]) -> None:
        self.pending = Counter(pending)
        self.total = self.pending.total()
        self._forecast_s = forecast_s
        self._done = Counter[str]()
        self._seconds: dict[str, float] = {}

    @property
    def done(self) -> int:
        return self._done.total()

    def add(self, kind: str, count: int, seconds: float) -> None:
        if count:
            self._done[kind] += count
            self._seconds[kind] = self._seconds.get(kind, 0.0) + seconds

    def seconds_left(self, slots: int) -> float | None:
        if sum(self._seconds.values()) < LEAST_SAMPLE_S or not slots:
            return None
        mean_s = dict(self._forecast_s) | {k: s / self._done[k] for k, s in self._seconds.items()}
        # The quick baselines run first, and say little of a method that has yet to start.
        unseen_s = max(seconds / self._done[kind] for kind, seconds in self._seconds.items())
        left = self.pending - self._done
        return sum(count * mean_s.get(kind, unseen_s) for kind, count in left.items()) / slots

    def describe(self, slots: int) -> str:
        text = f"{self.done:,} of {self.total:,}"
        if self.done == self.total or (left_s := self.seconds_left(slots)) is None:
            return text
        return f"{text}, about {timedelta(seconds=round(left_s))} left"


class ProgressView:
    """A bar on a terminal; elsewhere, such as in a log file, a line now and then."""

    def __init__(self, title: str, tally: Tally, quiet: bool) -> None:
        self._quiet = quiet
        self._logger = supervisor().logger
        self._contact = supervisor().contact
        self._title = title
        self._tally = tally
        self._bar = Progress(
            TextColumn("Trials"),
            BarColumn(),
            TextColumn("{task.description}"),
            console=Console(stderr=True),
            disable=not sys.stderr.isatty(),
            auto_refresh=False,
            transient=quiet,
        )
        self._bar_id = self._bar.add_task(tally.describe(0), total=tally.total)
        self._artifact_id: Any = None
        self._contact.attempt("progress", partial(self._send, 0.0, self._title))
        self._sent_at = self._said_at = self._drawn_at = time.monotonic()

    @contextmanager
    def shown(self) -> Iterator[None]:
        with nullcontext() if self._bar.disable else self._bar:
            yield
            self.refresh(0, last=True)

    def _send(self, percent: float, caption: str) -> None:
        if self._artifact_id is None:
            self._artifact_id = create_progress_artifact(percent, description=caption)
        else:
            update_progress_artifact(self._artifact_id, percent, caption)

    def refresh(self, slots: int, *, last: bool = False) -> None:
        now, tally = time.monotonic(), self._tally
        if now - self._drawn_at < 0.2 and not last:
            return
        self._drawn_at, text = now, tally.describe(slots)
        self._bar.update(self._bar_id, completed=tally.done, description=text, refresh=True)
        if last or now - self._sent_at >= UI_INTERVAL_S:
            self._sent_at, percent = now, round(100 * tally.done / tally.total, 1)
            caption = f"{self._title}: {text}"
            self._contact.attempt("progress", partial(self._send, percent, caption), patient=last)
        if last or now - self._said_at >= LINE_INTERVAL_S:
            self._said_at = now
            self._logger.info("Trials: %s", text)
            if self._bar.disable and not self._quiet:
                say(f"Trials: {text}")


def _ready_pool(
    plan: Plan, methods: set[str], workers: int, dask: str
) -> AbstractContextManager[Pool]:
    if dask:
        require_dask(dask)
        return dask_pool(dask, workers)
    warm_kernels(plan, methods, until=supervisor().must_stop)
    return thread_pool(workers)


def _store_rows(store: Store, batches: Finished) -> None:
    adders = {BOUND: store.add_bounds, REPLAN: store.add_replans}
    rows_by_adder: dict[Callable[..., None], list[Row]] = {}
    for batch, outcome in batches:
        add = adders.get(batch.kind, store.add_trials)
        rows_by_adder.setdefault(add, []).extend(outcome.rows)
    for add, rows in rows_by_adder.items():
        if rows:
            add(rows)
    require_space(store.path)


def _time_limits_s(plan: Plan) -> dict[str, float]:
    """All that is known of the cost of work before any of it has run."""
    limits = {each.method: each.time_limit_s for each in plan.sets if each.time_limit_s}
    return limits | {BOUND: max((bound.time_limit_s for bound in plan.bounds), default=0.0)}
