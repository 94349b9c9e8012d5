"""The task that runs a batch, and its workers: the threads of this process, or a Dask cluster."""

import asyncio
import logging
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import wait
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, cast

from prefect import get_run_logger, task
from prefect.futures import PrefectWrappedFuture
from prefect.settings import get_current_settings
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from gms.errors import GmsError
from gms.limits import usable_cores
from gms.notices import setting
from gms.words import counted
from gms_flows.batches import Batch, Outcome, end_idle_processes
from gms_flows.errors import Resumable
from gms_flows.prefect_internals import without_flow_parameters
from gms_flows.runs import UNCACHED
from gms_flows.server import is_loopback
from gms_flows.server.folder import LOOPBACK

if TYPE_CHECKING:  # Dask is an extra.
    from distributed import Client, LocalCluster

MAX_LOGGED_ERRORS = 5
CONNECT_DEADLINE_S = 10
MAX_RELAY_THREADS = 1024
INTERRUPT_POLL_S = 0.5

Submitted = PrefectWrappedFuture[Outcome, Any]


@dataclass(frozen=True)
class Pool:
    """`slots` is how many batches can run at once just now. `abandon` gives up on one."""

    description: str
    slots: Callable[[], int]
    submit: Callable[[Batch], Submitted]
    abandon: Callable[[Submitted], None]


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
