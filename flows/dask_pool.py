"""A Dask cluster as the workers: one started here, or the user's."""

import asyncio
import logging
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import wait
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, cast

import dask
from distributed import Client, LocalCluster
from prefect.context import FlowRunContext
from prefect.settings import get_current_settings
from prefect.task_runners import ThreadPoolTaskRunner
from prefect_dask import DaskTaskRunner

from gms.errors import GmsError
from gms.limits import usable_cores
from gms_flows.batches import Batch, Outcome
from gms_flows.errors import Resumable, is_loopback
from gms_flows.fan_out import Pool, Submitted, submit_work
from gms_flows.server.folder import LOOPBACK

CONNECT_DEADLINE_S = 10
MAX_RELAY_THREADS = 1024
INTERRUPT_POLL_S = 0.5


@contextmanager
def dask_pool(address: str, workers: int | None) -> Iterator[Pool]:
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
            raise GmsError(
                f"Cannot reach a Dask scheduler at {address} ({error}). "
                "Start one there, or use --dask local."
            ) from error
        _require_gms(client)
        description = f"the Dask cluster at {address}"
        slots = partial(_slots, client, address)
        if is_loopback(get_current_settings().api.url or "") and not is_local:
            yield stack.enter_context(_relaying_pool(client, description, slots))
        else:
            submit = partial(_submit, runner)
            yield Pool(description, slots, submit, lambda future: future.wrapped_future.cancel())


def _submit(runner: DaskTaskRunner, batch: Batch) -> Submitted:
    context = FlowRunContext.get()
    assert context is not None
    # The flow's parameters would travel with every task, and they hold the whole plan.
    with context.model_copy(update={"parameters": {}}):
        return submit_work(runner, batch, partial(batch.run, None))


@contextmanager
def _relaying_pool(client: Client, description: str, slots: Callable[[], int]) -> Iterator[Pool]:
    """Records the tasks from here, so the cluster needs neither the server nor its secret."""
    interrupt = threading.Event()

    def submit(batch: Batch) -> Submitted:
        work = partial(run_on_cluster, client, partial(batch.run, None), interrupt)
        return submit_work(runner, batch, work)

    with ThreadPoolTaskRunner[Any](max_workers=MAX_RELAY_THREADS) as runner:
        try:
            yield Pool(description, slots, submit, abandon=lambda _: interrupt.set())
        finally:
            interrupt.set()


def run_on_cluster(
    client: Client, work: Callable[[], Outcome], interrupt: threading.Event
) -> Outcome:
    """An outcome with no rows once `interrupt` is set."""

    async def fetch() -> Outcome:
        return await future

    future = client.submit(work, pure=False)
    loop = cast(Any, client.loop).asyncio_loop
    # Dask's own timeout cancels a fetch that is under way, and every other that shares its request.
    fetched = asyncio.run_coroutine_threadsafe(fetch(), loop)
    while not wait([fetched], INTERRUPT_POLL_S).done:
        if interrupt.is_set():
            future.release()
            return Outcome([], 0.0)
    return fetched.result()


@contextmanager
def _local_cluster(workers: int) -> Iterator[LocalCluster]:
    """Whoever connects can run code, so it takes a key that only this run has, and has no pages."""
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


def dask_setup(_worker: object) -> None:
    """Dask calls this in each local worker. Ctrl-C is for the study, which stops them in order."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"


def _slots(client: Client, address: str) -> int:
    try:
        return sum(client.nthreads().values())
    except Exception as error:  # Dask has several ways to say that a connection has gone.
        raise Resumable(f"The Dask scheduler at {address} has stopped answering.") from error


def _require_gms(client: Client) -> None:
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
