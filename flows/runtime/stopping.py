"""Requests to stop a run: Ctrl-C, and Cancel in the UI.

Neither raises where it lands, which could be in the middle of a write. The run asks `is_due`.
After Ctrl-C, long work on a network raises `Interrupted`.
"""

import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from uuid import UUID

from prefect.context import FlowRunContext
from prefect.exceptions import ObjectNotFound

from gms.interrupts import interruptible
from gms_flows.resuming import DELETED, Stopped
from gms_flows.server.contact import Contact

POLL_INTERVAL_S = 3.0


class Stop:
    """Made in the outermost flow. Cancelling that, or the stage that is running, stops the run."""

    def __init__(self, contact: Contact) -> None:
        self._contact = contact
        self.reason: str | None = None
        self._root_id = current_run().flow_run.id  # type: ignore[union-attr]
        self._polled_at = time.monotonic()

    def is_due(self) -> bool:
        if self.reason is None and time.monotonic() - self._polled_at >= POLL_INTERVAL_S:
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
