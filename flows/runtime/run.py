"""One run of a flow: what its stages share, and how it ends in good order."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import copy_context
from dataclasses import dataclass
from functools import partial, wraps
from typing import Any, ParamSpec, TypeVar
from uuid import UUID

import httpx
from prefect import flow, get_run_logger
from prefect.runtime import flow_run
from prefect.states import Cancelled, Failed

from gms.errors import GmsError, InputError
from gms.interrupts import Interrupted
from gms.notices import Fault
from gms.paths import local_path
from gms.store import Store
from gms.study.cases import PreparedCase
from gms.study.definition import Study
from gms.study.plan import Plan
from gms_flows.disk import require_space
from gms_flows.resuming import Incomplete, Stopped
from gms_flows.runtime import launching
from gms_flows.runtime.stopping import Stop, current_run
from gms_flows.server import records
from gms_flows.server.connection import run_link
from gms_flows.server.contact import Contact
from gms_flows.server.folder import ServerFolder
from gms_flows.terminal import say

P = ParamSpec("P")
R = TypeVar("R")

PATIENCE_S = 30.0
PATIENCE_AFTER_FAULT_S = 3.0


@dataclass(frozen=True)
class Execution:
    """Where and how trials run. None of it can change a result."""

    workers: int | None = None
    trials_per_task: int | None = None
    dask: str | None = None


class Run:
    """Not a dataclass: Prefect would walk through the whole plan at each stage."""

    study: Study
    cases: list[PreparedCase]
    plan: Plan
    run_id: int | None = None

    def __init__(self, store: str, execution: Execution) -> None:
        self.store = Store(store, notify=self.warn)
        # The link that users follow leads to the outermost run, so the news goes there.
        self.logger = get_run_logger()
        self._outermost_context = copy_context()
        self.execution = execution
        self.contact = Contact(self.warn)
        self.stop = Stop(self.contact)
        self.failed_trials = 0
        self.first_failure = ""
        self.is_unattended = launching.is_from_deployment()
        self._task_counts: dict[UUID, int] = {}

    def __iter__(self) -> Iterator[tuple[str, Any]]:
        """What the UI shows among a stage's parameters."""
        yield from {"store": str(self.store.path), **vars(self.execution)}.items()

    def in_outermost_flow(self, action: Callable[P, R], *args: P.args, **kwargs: P.kwargs) -> R:
        return self._outermost_context.copy().run(action, *args, **kwargs)

    def tell(self, message: str, level: int = logging.INFO) -> None:
        """To the terminal, and to the run's log in the UI."""
        self.logger.log(level, "%s", message)
        say(message)

    def warn(self, message: str) -> None:
        self.tell(message, logging.WARNING)

    def regain_server(self) -> None:
        ask = partial(current_run().client.request, "GET", "/health")
        self.contact.regain(ask, give_up=lambda: self.stop.reason is not None)

    def expect_tasks(self, count: int) -> None:
        self._task_counts[UUID(flow_run.id)] = count

    def settle_tasks(self, patience_s: float) -> None:
        for stage_id, count in self._task_counts.items():
            records.wait_for_task_runs(stage_id, count, patience_s)
            records.close_task_runs(stage_id, "It was still open when its run ended.")


@contextmanager
def open_run(store: str, execution: Execution) -> Iterator[Run]:
    """For the outermost flow, which then ends only once all its task runs are on record."""
    _require_lasting_path(store)
    run = Run(store, execution)
    link = run_link(UUID(flow_run.id))
    say(f"Watch this run at {link}" if link else f"Run {flow_run.id}")
    require_space(run.store.path)
    with run.stop.on_ctrl_c(), run.store.in_use():
        folder = ServerFolder(run.store.path)
        if not folder.is_another_accounts():
            records.mark_run(folder, UUID(flow_run.id))
            records.close_abandoned_runs(folder)
        try:
            yield run
        except BaseException as error:
            with suppress(httpx.HTTPError):
                in_order = isinstance(error, Incomplete)
                run.settle_tasks(PATIENCE_S if in_order else PATIENCE_AFTER_FAULT_S)
            raise
        run.settle_tasks(PATIENCE_S)


def gms_flow(name: str, run_name: Any, **options: Any) -> Callable[[Callable[P, R]], Any]:
    """A flow whose foreseen failures end its run with their message, and log no traceback."""

    def decorate(body: Callable[P, R]) -> Any:
        @wraps(body)
        def ending_in_a_state(*args: P.args, **kwargs: P.kwargs) -> Any:
            try:
                return body(*args, **kwargs)
            except Stopped as stop:
                return Cancelled(message=str(stop), data=stop)
            except Interrupted:
                return Cancelled(message=str(Stopped()), data=Stopped())
            except GmsError as error:
                get_run_logger().error("%s", error)
                return Failed(message=str(error), data=error)

        return flow(name=name, flow_run_name=run_name, persist_result=False, **options)(
            ending_in_a_state
        )

    return decorate


def _is_news(record: logging.LogRecord) -> bool:
    """As a deployment's run ends, Prefect logs its foreseen failure again, as a traceback."""
    return not (record.exc_info and isinstance(record.exc_info[1], GmsError))


logging.getLogger("prefect.flow_runs").addFilter(_is_news)


def stage(name: str) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """A subflow whose first parameter is the `Run`."""
    return gms_flow(name, f"{{run.study.name}}: {name}", validate_parameters=False)


def _require_lasting_path(store: str) -> None:
    on_worker = current_run().flow_run.work_pool_id is not None  # type: ignore[union-attr]
    if not store.strip() or (on_worker and not local_path(store, "store").is_absolute()):
        problem = f"'{store}' is not an absolute path."
        hint = "Give one: a worker runs each flow in a temporary folder, which it then deletes."
        raise InputError(Fault(problem, hint, "store"))
