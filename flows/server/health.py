"""The process of the store's own server, seen from outside: does it answer, hang, or exit?"""

import os
import time
from collections.abc import Callable
from contextlib import suppress

import httpx
import psutil

from gms_flows.server.folder import Address
from gms_flows.terminal import say

START_DEADLINE_S = 300
STOP_DEADLINE_S = 60
POLL_INTERVAL_S = 0.05


def answers(address: Address) -> bool:
    with suppress(httpx.TransportError):
        return _ask(address, 1).is_success
    return False


def times_out(address: Address, within_s: float) -> bool:
    try:
        _ask(address, within_s)
    except httpx.TransportError as error:
        return isinstance(error, httpx.TimeoutException)
    return False


def _ask(address: Address, within_s: float) -> httpx.Response:
    return httpx.get(f"{address.api_url}/health", timeout=within_s, trust_env=False, verify=False)


def may_be_starting(address: Address) -> bool:
    """A new server is silent while it migrates its database."""
    with suppress(psutil.Error):
        process = psutil.Process(address.pid)
        is_young = time.time() - process.create_time() < START_DEADLINE_S
        return is_young and process.status() != psutil.STATUS_STOPPED
    return True


def end_hung_server(address: Address) -> None:
    with suppress(psutil.Error):
        process = psutil.Process(address.pid)
        # In another container, the same number is another process.
        if "gms_flows.server.process" in process.cmdline():
            say("The Prefect server hangs, and is killed.")
            process.kill()
            wait_for_exit(address.pid)


def wait_for_exit(pid: int, while_true: Callable[[], bool] = lambda: True) -> None:
    deadline = time.monotonic() + STOP_DEADLINE_S
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(pid)
        while time.monotonic() < deadline and while_true():
            with suppress(psutil.TimeoutExpired):
                process.wait(timeout=POLL_INTERVAL_S)
                return
            if process.status() == psutil.STATUS_ZOMBIE and process.ppid() != os.getpid():
                return
