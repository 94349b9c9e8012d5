"""Running batches on threads or a Dask cluster, storing their rows, and showing the progress."""

import asyncio
import logging
import os
import signal
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import wait
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any, cast

from prefect import get_run_logger, task
from prefect.artifacts import create_progress_artifact, update_progress_artifact
from prefect.futures import PrefectWrappedFuture
from prefect.settings import get_current_settings
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from gms.errors import GmsError
from gms.limits import usable_cores
from gms.notices import counted, setting
from gms.report.safe_text import markdown_text
from gms.report.wording import listed
from gms.scratch import remove_abandoned_folders
from gms.store import Store
from gms.study.plan import Plan
from gms.study.trial import Row
from gms_flows.batches import (
    BOUND,
    REPLAN,
    Batch,
    BatchQueue,
    Outcome,
    end_idle_processes,
    warm_kernels,
)
from gms_flows.errors import Resumable, require_dask, require_space
from gms_flows.prefect_internals import without_flow_parameters
from gms_flows.runs import UNCACHED, supervisor
from gms_flows.server import is_loopback
from gms_flows.server.folder import LOOPBACK
from gms_flows.terminal import LINE_INTERVAL_S, say

if TYPE_CHECKING:  # Dask is an extra.
    from distributed import Client, LocalCluster

TICK_S = 0.25
RECOUNT_S = 2.0
NO_WORKERS_DEADLINE_S = 300
# Tasks submitted for each worker: one is waiting as another ends, whatever the flow is doing.
TASKS_PER_SLOT = 2
UI_INTERVAL_S = 5.0
BAR_CELLS = 10
LEAST_SAMPLE_S = 2.0
MAX_LOGGED_ERRORS = 5
CONNECT_DEADLINE_S = 10
MAX_RELAY_THREADS = 1024
INTERRUPT_POLL_S = 0.5

Submitted = PrefectWrappedFuture[Outcome, Any]
Finished = list[tuple[Batch, Outcome]]


@dataclass(frozen=True)
class Pool:
    """`slots` is how many batches can run at once just now. `abandon` gives up on one."""

    description: str
    slots: Callable[[], int]
    submit: Callable[[Batch], Submitted]
    abandon: Callable[[Submitted], None]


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
        self._contact.attempt("progress", partial(self._send, 0.0, tally.describe(0)))
        self._sent_at = self._said_at = self._drawn_at = time.monotonic()

    @contextmanager
    def shown(self) -> Iterator[None]:
        with nullcontext() if self._bar.disable else self._bar:
            try:
                yield
            finally:
                self.refresh(0, last=True)

    def _send(self, percent: float, text: str) -> None:
        """Prefect's page draws no bar, cuts a long line short, and never refreshes itself."""
        bar = ("█" * int(BAR_CELLS * percent / 100)).ljust(BAR_CELLS, "░")
        caption = (
            f"{bar} {text}\n\n{markdown_text(self._title)}\n\n"
            f"At {datetime.now(UTC):%H:%M:%S} UTC. Reload for news."
        )
        if self._artifact_id is None:
            self._artifact_id = create_progress_artifact(percent, description=caption)
        else:
            update_progress_artifact(self._artifact_id, percent, caption)

    def refresh(self, slots: int, *, last: bool = False) -> None:
        now, tally = time.monotonic(), self._tally
        if now - self._drawn_at < 0.2 and not last:
            return
        self._drawn_at, text = now, tally.describe(slots)
        if last and tally.done < tally.total:
            text = f"stopped at {text}"
        self._bar.update(self._bar_id, completed=tally.done, description=text, refresh=True)
        if last or now - self._sent_at >= UI_INTERVAL_S:
            self._sent_at, percent = now, round(100 * tally.done / tally.total, 1)
            self._contact.attempt("progress", partial(self._send, percent, text), patient=last)
        if last or now - self._said_at >= LINE_INTERVAL_S:
            self._said_at = now
            self._logger.info("Trials: %s", text)
            if self._bar.disable and not self._quiet:
                say(f"Trials: {text}")


@task(name="batch", task_run_name="{name}", **UNCACHED)
def batch_task(name: str, work: Callable[[], Outcome]) -> Outcome:
    """Returns rows and writes nothing, so a worker needs no disk."""
    outcome = work()
    errors = [row for row in outcome.rows if row["error"]]
    for row in errors[:MAX_LOGGED_ERRORS]:
        get_run_logger().warning("%s: %s", row.get("trial_id", name), row["error"])
    return outcome


def thread_pool(workers: int) -> AbstractContextManager[Pool]:
    """The kernels release the GIL, so threads use every core. Users' own methods get processes."""
    threads = workers or usable_cores()
    return _threads(counted(threads, "worker"), lambda: threads, threads, Batch.run)


@contextmanager
def dask_pool(address: str, workers: int) -> Iterator[Pool]:
    """The cluster at `address`, or for "local" one of so many workers that is started here."""
    from prefect_dask import DaskTaskRunner

    # Dask logs a traceback for each lost worker or closed connection; the run reports what matters.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    with ExitStack() as stack:
        stack.callback(remove_abandoned_folders)  # Dask ends its workers without their clean-up.
        options: dict[str, Any] = {"timeout": CONNECT_DEADLINE_S}
        if is_local := address == "local":
            cluster = stack.enter_context(_local_cluster(workers or usable_cores()))
            address, options["security"] = cluster.scheduler_address, cluster.security
        runner = stack.enter_context(DaskTaskRunner(address=address, client_kwargs=options))
        try:
            client = runner.client
        except (OSError, ValueError) as error:
            problem = f"Cannot reach a Dask scheduler at {address} ({error})."
            hint = "Start one there, or use " + setting(dask="local")
            raise GmsError(f"{problem} " + hint + ".") from error
        _require_gms(client)
        description = f"the Dask cluster at {address}"
        slots = partial(_slots, client, address)
        if is_loopback(get_current_settings().api.url or "") and not is_local:
            # Threads here record the tasks, so the cluster needs neither server nor secret.
            relay = partial(run_on_cluster, client)
            yield stack.enter_context(_threads(description, slots, MAX_RELAY_THREADS, relay))
        else:
            submit = partial(_submit_to_dask, runner)
            yield Pool(description, slots, submit, lambda future: future.wrapped_future.cancel())


def run_on_cluster(client: "Client", batch: Batch, interrupt: threading.Event) -> Outcome:
    """An outcome with no rows once `interrupt` is set."""

    async def fetch() -> Outcome:
        return await future

    future = client.submit(partial(batch.run, None), pure=False)
    loop = cast(Any, client.loop).asyncio_loop
    # Dask's own timeout cancels a fetch that is under way, and every other that shares its request.
    fetched = asyncio.run_coroutine_threadsafe(fetch(), loop)
    while not wait([fetched], INTERRUPT_POLL_S).done:
        if interrupt.is_set():
            future.release()
            return Outcome([], 0.0)
    return fetched.result()


def dask_setup(_worker: object) -> None:
    """Dask calls this in each local worker. Ctrl-C is for the study, which stops them in order."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"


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


@contextmanager
def _threads(
    description: str,
    slots: Callable[[], int],
    most_threads: int,
    run: Callable[[Batch, threading.Event], Outcome],
) -> Iterator[Pool]:
    interrupt = threading.Event()

    def submit(batch: Batch) -> Submitted:
        work = partial(run, batch, interrupt)
        return runner.submit(batch_task, {"name": batch.name, "work": work})

    with ExitStack() as stack:
        stack.callback(end_idle_processes)
        runner = stack.enter_context(ThreadPoolTaskRunner[Any](max_workers=most_threads))
        stack.callback(interrupt.set)
        yield Pool(description, slots, submit, abandon=lambda _: interrupt.set())


def _submit_to_dask(runner: TaskRunner[Any], batch: Batch) -> Submitted:
    with without_flow_parameters():
        return runner.submit(batch_task, {"name": batch.name, "work": partial(batch.run, None)})


@contextmanager
def _local_cluster(workers: int) -> Iterator["LocalCluster"]:
    """Whoever connects can run code, so it takes a key that only this run has, and has no pages."""
    import dask
    from distributed import LocalCluster

    quiet = {
        "distributed.worker.profile.enabled": False,
        "distributed.scheduler.http.routes": [],
        "distributed.worker.http.routes": [],
        "logging.distributed": "critical",
    }
    with (
        dask.config.set(quiet),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host=LOOPBACK,
            security=True,
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": f"{LOOPBACK}:0", "dashboard": False},
            silence_logs=logging.CRITICAL,
            preload=[__name__],
        ) as cluster,
    ):
        yield cluster


def _slots(client: "Client", address: str) -> int:
    try:
        return sum(client.nthreads().values())
    except Exception as error:  # Dask has several ways to say that a connection has gone.
        raise Resumable(f"The Dask scheduler at {address} has stopped answering.") from error


def _require_gms(client: "Client") -> None:
    def has_gms() -> bool:  # Local, so that it is sent whole to a worker that cannot import it.
        from importlib.util import find_spec

        return all(map(find_spec, ("gms_flows", "prefect_dask")))

    # The scheduler, too, unpickles each task.
    found = {"the scheduler": client.run_on_scheduler(has_gms), **client.run(has_gms)}
    if lacking := [member for member, ready in found.items() if not ready]:
        raise GmsError(
            f"These members of the Dask cluster lack gms: {', '.join(lacking)}. "
            "Install the same version of it, with the extra 'dask', where each one runs."
        )
