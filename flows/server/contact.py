"""Carrying on while the Prefect server does not answer: trials have no need of it."""

import os
import threading
import time
from collections.abc import Callable
from contextvars import copy_context
from functools import partial

import httpx
from prefect.context import get_settings_context, refresh_global_settings_context
from prefect.exceptions import PrefectException
from prefect.settings import PREFECT_CLIENT_MAX_RETRIES

from gms_flows.resuming import Resumable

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
