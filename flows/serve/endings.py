"""Telling the terminal of `gms serve` how each run ended.

The server is asked, as a run that is killed, or cannot start, says nothing itself.
"""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime

import httpx
from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.sorting import FlowRunSort

from gms_flows.server.records import FINAL_STATES
from gms_flows.terminal import say

POLL_INTERVAL_S = 3
# Runs go one at a time, in order, so one that has just ended is among the latest few.
LATEST_RUNS = 20


def tell_endings(tag: str, pass_on: Callable[[FlowRun], None], until: Callable[[], bool]) -> None:
    """From a thread of its own. Runs that have ended already are not told."""
    told = {run.id for run in _ended_runs(tag)}

    def watch() -> None:
        while not until():
            with suppress(httpx.HTTPError):  # A server that has died is being started again.
                for run in reversed(_ended_runs(tag)):
                    if run.id not in told and not until():
                        told.add(run.id)
                        _tell(run)
                        pass_on(run)
            time.sleep(POLL_INTERVAL_S)

    threading.Thread(target=watch, daemon=True).start()


def _ended_runs(tag: str) -> list[FlowRun]:
    ended = FlowRunFilter.model_validate(
        {
            "tags": {"all_": [tag]},
            "state": FINAL_STATES,
            "expected_start_time": {"before_": datetime.now(UTC)},
            "deployment_id": {"is_null_": False},  # Not the stages, which inherit the tag.
        }
    )
    with get_client(sync_client=True) as client:
        return client.read_flow_runs(
            flow_run_filter=ended, sort=FlowRunSort.EXPECTED_START_TIME_DESC, limit=LATEST_RUNS
        )


def _tell(run: FlowRun) -> None:
    reason = (run.state.message if run.state else None) or ""
    say(f"Run '{run.name}' ended as {run.state_name}. {reason}".strip())
