"""What every flow here does beside its work: it reports, heeds a stop, and ends in good order."""

import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar, copy_context
from functools import partial, wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar
from uuid import UUID

import httpx
from prefect import Flow, get_client, get_run_logger
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import FlowRun
from prefect.context import FlowRunContext
from prefect.exceptions import ObjectNotFound, Pause, PrefectException, PrefectHTTPStatusError
from prefect.runtime import deployment
from prefect.settings import temporary_settings
from prefect.states import Cancelled, Failed, Pending

from gms.errors import GmsError, refusal
from gms.interrupts import Interrupted, interruptible
from gms.notices import Notice, option
from gms.paths import local_path
from gms.store import Store
from gms.store.mirror import MirroredStore
from gms.study.definition import with_cases_named
from gms.urls import is_url
from gms_flows.errors import DELETED, Incomplete, Resumable, Stopped, require_space
from gms_flows.prefect_internals import deferring_pause, execute
from gms_flows.server import records, run_link
from gms_flows.server.folder import ServerFolder
from gms_flows.terminal import say

P = ParamSpec("P")
R = TypeVar("R")

TERMINAL_DEPLOYMENT = "command-line"
# The store is the only record and the only cache. The default policy would hash every argument.
UNCACHED: dict[str, Any] = {"cache_policy": NO_CACHE, "persist_result": False}
NO_RETRIES: Any = {"client.max_retries": 0}

STOP_POLL_S = 3.0
# How long a run's end waits for its next task run to come on record.
PATIENCE_S, PATIENCE_AFTER_FAULT_S = 30.0, 3.0
# A server is waited for briefly, counts as silent, is asked again, and is given up, after these.
USUAL_ANSWER_S, SILENCE_S, RETRY_INTERVAL_S, RETURN_DEADLINE_S = 0.2, 10.0, 5.0, 60.0

_supervisor: ContextVar["Supervisor | None"] = ContextVar("supervisor", default=None)
# Holds changes of Prefect's settings until `run_here` returns. A user's own flow has none.
_own_settings: ContextVar[ExitStack | None] = ContextVar("own_settings", default=None)


class _GmsFlow(Flow[P, R]):
    def serialize_parameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """Prefect would send every number of a case, and refuse the run if there are many."""
        return super().serialize_parameters(with_cases_named(parameters))


def gms_flow(name: str, run_name: Any) -> Callable[[Callable[P, R]], Flow[P, R]]:
    """As `prefect.flow`, but the flow has a `supervisor()`, and logs no traceback for a `GmsError`.

    A stop ends its run as Cancelled. In both cases the caller still gets the error.
    """

    def decorate(body: Callable[P, R]) -> Flow[P, R]:
        @wraps(body)
        def ending_in_a_state(*args: P.args, **kwargs: P.kwargs) -> Any:
            try:
                with _supervised():
                    return body(*args, **kwargs)
            except Stopped as stop:
                return Cancelled(message=str(stop), data=stop)
            except Interrupted:
                return Cancelled(message=str(Stopped()), data=Stopped())
            except GmsError as error:
                get_run_logger().error("%s", error)
                return Failed(message=str(error), data=error)

        return _GmsFlow(ending_in_a_state, name, flow_run_name=run_name, persist_result=False)

    return decorate


def supervisor() -> "Supervisor":
    current = _supervisor.get()
    assert current is not None, "only a gms_flow may call this"
    return current


def run_here(flow: Flow[..., Any], **parameters: Any) -> Any:
    """Call a flow, but file its run under a deployment, as the UI offers Cancel only for those."""
    description = "Holds the runs that were started in a terminal. It cannot start one itself."
    with ExitStack() as stack:
        stack.callback(_own_settings.reset, _own_settings.set(stack))
        try:
            with get_client(sync_client=True) as client:
                deployment_id = client.create_deployment(
                    client.create_flow(flow),
                    TERMINAL_DEPLOYMENT,
                    description=description,
                    paused=True,
                )
                flow_run = client.create_flow_run_from_deployment(
                    deployment_id, parameters=flow.serialize_parameters(parameters), state=Pending()
                )
        except (PrefectHTTPStatusError, PrefectException):  # A team's server may limit deployments.
            return flow(**parameters)
        while True:
            try:
                return execute(flow, flow_run, parameters)
            except Pause:
                flow_run = _resumed(flow_run.id)


def _resumed(run_id: UUID) -> FlowRun:
    """Resume only schedules a run again, and no other process would take up one of a terminal."""
    say("Paused in Prefect. Resume the run there, or press Ctrl-C to end it.")
    with get_client(sync_client=True) as client:
        try:
            while (state := client.read_flow_run(run_id).state) and state.is_paused():
                time.sleep(STOP_POLL_S)
        except KeyboardInterrupt:
            client.set_flow_run_state(run_id, Cancelled(message=str(Stopped())), force=True)
            raise
        if state and state.is_scheduled():
            client.set_flow_run_state(run_id, Pending(), force=True)
            return client.read_flow_run(run_id)
        if state and state.is_cancelling():
            client.set_flow_run_state(run_id, Cancelled(), force=True)
        raise Stopped((state and state.message) or "Cancelled in Prefect.")


def is_from_deployment() -> bool:
    """Whether a schedule or the UI started this flow, so that no terminal shows what it found."""
    return _flow_run().deployment_id is not None and deployment.name != TERMINAL_DEPLOYMENT


class Supervisor:
    """Watches over the outermost flow of gms, and the stages within it. It holds no result.

    Ctrl-C, and Cancel in the UI, raise nothing where they land, which could be in the middle of a
    write. The stages ask `must_stop`.
    """

    def __init__(self, until_the_end: ExitStack) -> None:
        # The link that users follow leads to the outermost run, so the news goes there.
        self.flow_run = _flow_run()
        self.logger = get_run_logger()
        self.contact = Contact(self.warn)
        self._until_the_end = until_the_end
        self._client = get_client(sync_client=True)
        self._stores: dict[Path, Store] = {}
        self._task_counts: dict[UUID, int] = {}
        self._stop_reason: str | None = None
        self._polled_at = time.monotonic()
        self._is_paused = until_the_end.enter_context(deferring_pause())

    def tell(self, notice: str | Notice, level: int = logging.INFO) -> None:
        """To the terminal, and to the run's log in the UI."""
        self.logger.log(level, "%s", notice)
        say(notice)

    def warn(self, notice: str | Notice) -> None:
        self.tell(notice, logging.WARNING)

    def tell_link(self) -> None:
        link = run_link(self.flow_run.id)
        say(f"Watch this run at {link}" if link else f"Run {self.flow_run.id}")

    def open_store(self, path: str | Path, mirror: str = "") -> Store:
        """The store, which is checked once, and in which nothing is deleted until the run ends.

        With a `mirror`, it takes that in now, and is kept with it for the rest of the run.
        """
        on_worker = self.flow_run.work_pool_id is not None
        hint = "Give one: a worker runs each flow in a temporary folder, which it then deletes."
        if not str(path).strip() or (on_worker and not local_path(path, "store").is_absolute()):
            raise refusal(option("store"), f"'{path}' is not an absolute path.", hint)
        if on_worker and mirror and not (is_url(mirror) or local_path(mirror, "").is_absolute()):
            raise refusal(option("mirror"), f"'{mirror}' is no URL or absolute path.", hint)
        store = MirroredStore(path, mirror, self.warn) if mirror else Store(path, self.warn)
        if store.path not in self._stores:
            require_space(store.path)
            self._until_the_end.enter_context(store.in_use())
            self._stores[store.path] = store
            folder = ServerFolder(store.path)
            if not folder.is_another_accounts():
                records.mark_run(folder, self.flow_run.id)
                records.close_abandoned_runs(folder)
            if isinstance(store, MirroredStore):
                self.tell(store.take_in())
        return self._stores[store.path]

    def must_stop(self) -> bool:
        """Cancelling the outermost run, or the stage that asks, stops both."""
        if self._stop_reason is None and self._is_paused():
            self._stop_reason = "Paused in Prefect."
        if self._stop_reason is None and time.monotonic() - self._polled_at >= STOP_POLL_S:
            run_ids = {self.flow_run.id, _flow_run().id}
            self.contact.attempt("stop", partial(self._ask_if_cancelled, run_ids))
            self._polled_at = time.monotonic()
        return self._stop_reason is not None

    def raise_if_stopped(self) -> None:
        if self.must_stop():
            raise Stopped(str(self._stop_reason))

    def regain_server(self) -> None:
        """For the end of a stage, which the server must record."""
        ask = partial(self._client.request, "GET", "/health")
        if not self.contact.regain(ask, give_up=lambda: self._stop_reason is not None):
            if (settings := _own_settings.get()) is not None:
                # Or else each request that ends a flow would be retried, for minutes in all.
                settings.enter_context(temporary_settings(NO_RETRIES))
            raise Resumable("The Prefect server has not come back.")

    def expect_tasks(self, count: int) -> None:
        """The outermost run ends only once so many task runs of this stage are on record."""
        self._task_counts[_flow_run().id] = count

    def settle_tasks(self, patience_s: float) -> None:
        for stage_id, count in self._task_counts.items():
            records.wait_for_task_runs(stage_id, count, patience_s)
            records.close_task_runs(stage_id, "It was still open when its run ended.")

    @contextmanager
    def heeding_ctrl_c(self) -> Iterator[None]:
        """A second Ctrl-C exits at once, which is as safe for the store as a kill."""
        asked = threading.Event()

        def interrupt(*_: object) -> None:
            if self._stop_reason is not None:
                os._exit(Stopped.exit_status)
            self._stop_reason = "Interrupted."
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

    def _ask_if_cancelled(self, run_ids: set[UUID]) -> None:
        try:
            states = [self._client.read_flow_run(run_id).state for run_id in run_ids]
        except ObjectNotFound:
            self._stop_reason = DELETED
            return
        if any(state and (state.is_cancelling() or state.is_cancelled()) for state in states):
            self._stop_reason = "Cancelled in Prefect."


class Contact:
    """Requests that a run can do without. Trials go on while the Prefect server does not answer.

    Each is sent once, in the name of the flow that made this.
    """

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._failed_at: float | None = None
        self._open: dict[str, _Request] = {}
        with temporary_settings(NO_RETRIES):
            self._context = copy_context()

    def attempt(self, topic: str, send: Callable[[], object], patient: bool = False) -> None:
        """From a thread of its own, as a server that hangs would leave the workers idle.

        Nothing is sent while the last request on the same topic is unanswered.
        """
        wait_s = SILENCE_S if patient and self._failed_at is None else USUAL_ANSWER_S
        if patient and topic in self._open:
            self._open[topic].join(wait_s)
        self._take_stock()
        too_soon = self._failed_at and time.monotonic() - self._failed_at < RETRY_INTERVAL_S
        if topic not in self._open and not too_soon:
            self._open[topic] = request = _Request(partial(self._context.copy().run, send))
            request.start()
            request.join(wait_s)
            self._take_stock()

    def regain(self, request: Callable[[], object], give_up: Callable[[], bool]) -> bool:
        """Whether the server answers, or comes back in time."""
        deadline = time.monotonic() + RETURN_DEADLINE_S
        while self._failed_at is not None:
            if time.monotonic() > deadline or give_up():
                return False
            time.sleep(USUAL_ANSWER_S)
            self.attempt("health", request)
        return True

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


class _Request(threading.Thread):
    def __init__(self, send: Callable[[], object]) -> None:
        super().__init__(daemon=True)
        self._send = send
        self.sent_at = time.monotonic()
        self.has_failed = False

    def run(self) -> None:
        try:
            self._send()
        except (httpx.HTTPError, RuntimeError):  # The second: its flow has closed the client.
            self.has_failed = True
        except PrefectException:  # A refusal is an answer.
            pass


@contextmanager
def _supervised() -> Iterator[None]:
    if _supervisor.get() is not None:
        yield
        return
    with ExitStack() as stack:
        own = Supervisor(stack)
        stack.callback(_supervisor.reset, _supervisor.set(own))
        stack.enter_context(own.heeding_ctrl_c())
        try:
            yield
        except BaseException as error:
            with suppress(httpx.HTTPError):
                in_order = isinstance(error, Incomplete)
                own.settle_tasks(PATIENCE_S if in_order else PATIENCE_AFTER_FAULT_S)
            raise
        own.settle_tasks(PATIENCE_S)


def _flow_run() -> FlowRun:
    context = FlowRunContext.get()
    assert context and context.flow_run, "only a flow may call this"
    return context.flow_run


def _is_news(record: logging.LogRecord) -> bool:
    """As a deployment's run ends, Prefect logs its foreseen failure again, as a traceback.

    If the runner cancels it, Prefect logs that, and then the state that the run had before.
    """
    is_stale = record.msg == "Finished in state Running()"
    return not (is_stale or (record.exc_info and isinstance(record.exc_info[1], GmsError)))


logging.getLogger("prefect.flow_runs").addFilter(_is_news)
