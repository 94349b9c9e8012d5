"""The task that runs a batch, and the threads of this process as its workers."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from prefect import get_run_logger, task
from prefect.futures import PrefectWrappedFuture
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from gms.limits import usable_cores
from gms.words import counted
from gms_flows.runtime.batches import Batch, Outcome
from gms_flows.runtime.own_worker import close_idle_workers
from gms_flows.runtime.tasks import UNCACHED

MAX_LOGGED_ERRORS = 5
Submitted = PrefectWrappedFuture[Outcome, Any]


@task(name="batch", task_run_name="{name}", **UNCACHED)
def batch_task(name: str, work: Callable[[], Outcome]) -> Outcome:
    """Returns rows and writes nothing, so a worker needs no disk."""
    outcome = work()
    errors = [row for row in outcome.rows if row["error"]]
    for row in errors[:MAX_LOGGED_ERRORS]:
        get_run_logger().warning("%s: %s", row.get("trial_id", name), row["error"])
    return outcome


@dataclass(frozen=True)
class Pool:
    """`slots` is how many batches can run at once just now. `abandon` gives up on one."""

    description: str
    slots: Callable[[], int]
    submit: Callable[[Batch], Submitted]
    abandon: Callable[[Submitted], None]


def submit_work(runner: TaskRunner[Any], batch: Batch, work: Callable[[], Outcome]) -> Submitted:
    return runner.submit(batch_task, {"name": batch.name, "work": work})


@contextmanager
def thread_pool(workers: int | None) -> Iterator[Pool]:
    """The kernels release the GIL, so threads use every core. Users' own methods get processes."""
    threads = workers or usable_cores()
    interrupt = threading.Event()
    with ExitStack() as stack:
        stack.callback(close_idle_workers)
        runner = stack.enter_context(ThreadPoolTaskRunner[Any](max_workers=threads))
        try:
            yield Pool(
                description=counted(threads, "worker"),
                slots=lambda: threads,
                submit=lambda batch: submit_work(runner, batch, partial(batch.run, interrupt)),
                abandon=lambda _: interrupt.set(),
            )
        finally:
            interrupt.set()
