"""What every flow here does beside its work: it reports, heeds a stop, and ends in good order."""

import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import copy_context
from dataclasses import dataclass
from functools import partial, wraps
from typing import Any, ParamSpec, TypeVar
from uuid import UUID

import httpx
from prefect import Flow, flow, get_client, get_run_logger
from prefect.cache_policies import NO_CACHE
from prefect.context import FlowRunContext, get_settings_context, refresh_global_settings_context
from prefect.exceptions import ObjectNotFound, PrefectException, PrefectHTTPStatusError
from prefect.flow_engine import run_flow
from prefect.runtime import deployment, flow_run
from prefect.settings import PREFECT_CLIENT_MAX_RETRIES
from prefect.states import Cancelled, Failed, Pending

from gms.errors import GmsError, InputError
from gms.interrupts import Interrupted, interruptible
from gms.notices import Fault
from gms.paths import local_path
from gms.store import Store
from gms.study.definition import Study
from gms.study.plan import Plan, PreparedCase
from gms_flows.errors import DELETED, Incomplete, Resumable, Stopped, require_space
from gms_flows.server import records, run_link
from gms_flows.server.folder import ServerFolder
from gms_flows.terminal import say

USUAL_ANSWER_S = 0.2
SILENCE_S = 10.0
RETRY_INTERVAL_S = 5.0
RETURN_DEADLINE_S = 60.0


class _Request(threading.Thread):
    def __init__(self, send: Callable[[], object]) -> None:
        super().__init__(daemon=True)
        self._send, self._caller = send, copy_context()
        self.sent_at = time.monotonic()
        self.has_failed = False

    def run(self) -> None:
        try:
            self._caller.run(self._send)
        except (httpx.HTTPError, RuntimeError):  # The second: its flow has closed the client.
            self.has_failed = True
        except PrefectException:  # A refusal is an answer.
            pass


class Contact:
    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._failed_at: float | None = None
        self._open: dict[str, _Request] = {}
        # Made once: Prefect takes a tenth of a second to check a change of settings.
        usual = get_settings_context()
        hasty = usual.settings.copy_with_update({PREFECT_CLIENT_MAX_RETRIES: 0})
        self._without_retries = partial(usual.model_copy, update={"settings": hasty})

    def attempt(self, topic: str, send: Callable[[], object], patient: bool = False) -> None:
        """From a thread of its own, as a server that hangs would leave the workers idle.

        Nothing is sent while the last request on the same topic is unanswered.
        """

        def send_once() -> None:
            with self._without_retries():
                send()

        wait_s = SILENCE_S if patient and self._failed_at is None else USUAL_ANSWER_S
        if patient and topic in self._open:
            self._open[topic].join(wait_s)
        self._take_stock()
        too_soon = self._failed_at and time.monotonic() - self._failed_at < RETRY_INTERVAL_S
        if topic not in self._open and not too_soon:
            self._open[topic] = request = _Request(send_once)
            request.start()
            request.join(wait_s)
            self._take_stock()

    def _take_stock(self) -> None:
        for topic, request in list(self._open.items()):
            if not request.is_alive():
                del self._open[topic]
                self._note(has_answered=not request.has_failed)
            elif self._failed_at is None and time.monotonic() - request.sent_at >= SILENCE_S:
                self._note(has_answered=False)

    def _note(self, has_answered: bool) -> None:
        if has_answered and self._failed_at is not None:
            self._warn("The Prefect server answers again.")
        elif not has_answered and self._failed_at is None:
            self._warn("The Prefect server does not answer. Trials go on, and are stored.")
        self._failed_at = None if has_answered else time.monotonic()

    def regain(self, request: Callable[[], object], give_up: Callable[[], bool]) -> None:
        """For the end of a stage, which the server must record."""
        deadline = time.monotonic() + RETURN_DEADLINE_S
        while self._failed_at is not None:
            if time.monotonic() > deadline or give_up():
                # Or else each request that ends a flow would be retried, for minutes in all.
                os.environ["PREFECT_CLIENT_MAX_RETRIES"] = "0"
                refresh_global_settings_context()
                raise Resumable("The Prefect server has not come back.")
            time.sleep(0.2)
            self.attempt("health", request)


STOP_POLL_S = 3.0


class Stop:
    """Made in the outermost flow. Cancelling that, or the stage that is running, stops the run."""

    def __init__(self, contact: Contact) -> None:
        self._contact = contact
        self.reason: str | None = None
        self._root_id = current_run().flow_run.id  # type: ignore[union-attr]
        self._polled_at = time.monotonic()

    def is_due(self) -> bool:
        if self.reason is None and time.monotonic() - self._polled_at >= STOP_POLL_S:
            self._contact.attempt("stop", self._ask_server)
            self._polled_at = time.monotonic()
        return self.reason is not None

    def _ask_server(self) -> None:
        for run_id in {self._root_id, current_run().flow_run.id}:  # type: ignore[union-attr]
            if request := _request_on_record(run_id):
                self.reason = request

    def check(self) -> None:
        if self.reason is not None or self.is_due():
            raise Stopped(str(self.reason))

    @contextmanager
    def on_ctrl_c(self) -> Iterator[None]:
        """A second Ctrl-C exits at once, which is as safe for the store as a kill."""

        asked = threading.Event()

        def interrupt(*_: object) -> None:
            if self.reason is not None:
                os._exit(Stopped.exit_status)
            self.reason = "Interrupted."
            asked.set()
            os.write(2, b"\nStopping. Press Ctrl-C again to leave at once.\n")

        if threading.current_thread() is not threading.main_thread():
            yield
            return
        usual = signal.signal(signal.SIGINT, interrupt)
        blocked = signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})  # by `gms serve`
        try:
            with interruptible(asked):
                yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, blocked)
            signal.signal(signal.SIGINT, usual)


def _request_on_record(run_id: UUID) -> str | None:
    try:
        state = current_run().client.read_flow_run(run_id).state  # type: ignore[union-attr]
    except ObjectNotFound:
        return DELETED
    cancelled = state and (state.is_cancelling() or state.is_cancelled())
    return "Cancelled in Prefect." if cancelled else None


def current_run() -> FlowRunContext:
    context = FlowRunContext.get()
    assert context is not None, "only a flow may call this"
    return context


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
        self.is_unattended = is_from_deployment()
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


DEPLOYMENT = "command-line"
DESCRIPTION = "Holds the runs that were started in a terminal. It cannot start one itself."


def run_here(flow: Flow[..., Any], **parameters: Any) -> Any:
    """The UI offers Cancel only for the runs of a deployment, so the run is filed under one."""
    try:
        with get_client(sync_client=True) as client:
            deployment_id = client.create_deployment(
                client.create_flow(flow), DEPLOYMENT, description=DESCRIPTION, paused=True
            )
            flow_run = client.create_flow_run_from_deployment(
                deployment_id, parameters=flow.serialize_parameters(parameters), state=Pending()
            )
    except (PrefectHTTPStatusError, PrefectException):  # A team's server may limit deployments.
        return flow(**parameters)
    return run_flow(flow, flow_run, parameters)


def is_from_deployment() -> bool:
    """Whether a schedule or the UI started this flow, so that no terminal shows what it found."""
    context = FlowRunContext.get()
    has_deployment = bool(context and context.flow_run and context.flow_run.deployment_id)
    return has_deployment and deployment.name != DEPLOYMENT


# The store is the only record and the only cache. The default policy would hash every argument.
UNCACHED: dict[str, Any] = {"cache_policy": NO_CACHE, "persist_result": False}
