"""Carrying on while the Prefect server does not answer: trials have no need of it."""

import os
import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import httpx
from prefect.context import get_settings_context, refresh_global_settings_context
from prefect.settings import PREFECT_CLIENT_MAX_RETRIES

from gms_flows.resuming import Resumable

T = TypeVar("T")

RETRY_INTERVAL_S = 5.0
RETURN_DEADLINE_S = 60.0


class Contact:
    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._failed_at: float | None = None
        # Made once: Prefect takes a tenth of a second to check a change of settings.
        usual = get_settings_context()
        hasty = usual.settings.copy_with_update({PREFECT_CLIENT_MAX_RETRIES: 0})
        self._without_retries = partial(usual.model_copy, update={"settings": hasty})

    def attempt(self, request: Callable[[], T]) -> T | None:
        """None on failure. Prefect would retry for a minute, with the workers standing idle."""
        if self._failed_at and time.monotonic() - self._failed_at < RETRY_INTERVAL_S:
            return None
        try:
            with self._without_retries():
                answer = request()
        except httpx.HTTPError:
            if self._failed_at is None:
                self._warn("The Prefect server does not answer. Trials go on, and are stored.")
            self._failed_at = time.monotonic()
            return None
        if self._failed_at is not None:
            self._warn("The Prefect server answers again.")
        self._failed_at = None
        return answer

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
            self.attempt(request)
