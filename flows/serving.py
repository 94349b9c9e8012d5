"""`gms serve`: running deployments on their schedules, and telling how each run ended.

This process asks the server how runs ended, and sends word of them. State hooks cannot do that job.
None is called for a run that cannot start, or that the server has closed for its dead process. And
the others run in the flow's process, which must not hold the addresses, as they are secrets, and
which cannot know that the same fault was told before.
"""

import asyncio
import signal
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from contextvars import copy_context
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from uuid import UUID

import httpx
from prefect import get_client
from prefect.blocks.core import Block
from prefect.blocks.notifications import (
    AppriseNotificationBlock,
    CustomWebhookNotificationBlock,
)
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.sorting import FlowRunSort
from prefect.runner import Runner
from prefect.schedules import Cron, Interval, Schedule
from prefect.types.entrypoint import EntrypointType
from prefect.utilities.urls import url_for
from pydantic import SecretStr

from gms_flows.schedules import SAVED_BLOCK, WEBHOOK, Deployment
from gms_flows.server.records import FINAL_STATES, every
from gms_flows.study import study_flow
from gms_flows.terminal import say

# Runs go one at a time, in order, so one that has just ended is among the latest few.
LATEST_RUNS = 20

MAX_BODY_CHARACTERS = 3_000
POLL_INTERVAL_S = 2
TAG = "gms-serve"
# A Monday. By default, Prefect would count an interval from each start of `gms serve`.
INTERVALS_FROM = "2024-01-01T00:00Z"


def serve_deployments(
    deployments: Mapping[str, Deployment], store_path: Path, ready: Callable[[], None]
) -> None:
    """Ctrl-C cancels the run in hand and pauses the schedules, so that none piles up unserved."""
    # One run at a time: each uses every core.
    runner = Runner(name="gms", limit=1, query_seconds=POLL_INTERVAL_S, pause_on_shutdown=True)
    served_by_id, began = {}, datetime.now(UTC)
    for name, deployment in deployments.items():
        served: Any = study_flow.to_deployment(
            name,
            description=deployment.description or None,
            parameters={**deployment.parameters, "store": str(store_path)},
            schedules=_schedules(deployment),
            paused=False,
            tags=[TAG],
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        served_by_id[runner.add_deployment(served)] = deployment
    _delete_others(set(deployments))
    _skip_missed_runs()
    for deployment_id, deployment in served_by_id.items():
        if deployment.interval_seconds is not None:
            _catch_up(deployment_id, timedelta(seconds=deployment.interval_seconds), began)
    targets = {key: deployment.notify for key, deployment in served_by_id.items()}
    signal.signal(signal.SIGINT, runner.handle_sigterm)
    # A stopping runner ends its run before it marks it cancelled, so it may look crashed meanwhile.
    _tell_endings(Notifier(targets), until=lambda: runner.stopping)
    # Runs inherit this, so Ctrl-C waits until each can stop in order. Other threads still hear it.
    usual = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        ready()
        asyncio.run(runner.start())
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, usual)


class Notifier:
    """`targets` has the addresses of each deployment. Each hears of a lasting fault only once.

    A run that was retried is told of regardless, as someone has tried to mend it.
    """

    def __init__(self, targets: Mapping[Any, Sequence[str]]) -> None:
        self._targets = targets
        self._failed_runs: set[UUID] = set()
        self._sent: dict[UUID | None, set[tuple[str, str]]] = {}

    def consider(self, run: FlowRun) -> None:
        if run.state is None or run.state.is_cancelled():
            return
        if run.state.is_completed():
            self._sent.pop(run.deployment_id, None)
            return
        reason = run.state.message or "It gave no reason."
        subject = f"gms: run '{run.name}' needs attention"
        body = f"{reason[:MAX_BODY_CHARACTERS]}\n\nIt ended as {run.state.name}: {url_for(run)}"
        is_retry = run.run_count > 1 or run.id in self._failed_runs  # It may never have started.
        self._failed_runs.add(run.id)
        before = set() if is_retry else self._sent.get(run.deployment_id, set())
        self._sent[run.deployment_id] = {
            (target, reason)
            for target in self._targets.get(run.deployment_id, ())
            if (target, reason) in before or _send(target, subject, body)
        }


def _schedules(deployment: Deployment) -> list[Schedule]:
    if deployment.cron is not None:
        return [Cron(deployment.cron, timezone=deployment.timezone, active=True)]
    if deployment.interval_seconds is not None:
        interval = timedelta(seconds=deployment.interval_seconds)
        return [Interval(interval, datetime.fromisoformat(INTERVALS_FROM), active=True)]
    return []


def _delete_others(names: set[str]) -> None:
    """Those taken out of the file. Their past runs stay in the history."""
    with get_client(sync_client=True) as client:
        for deployment in every(client.read_deployments):
            if TAG in deployment.tags and deployment.name not in names:
                client.delete_deployment(deployment.id)


def _skip_missed_runs() -> None:
    """A killed `gms serve` leaves its schedules on, and their runs would all start now."""
    overdue = _due_runs({"type": {"any_": ["SCHEDULED"]}})
    with get_client(sync_client=True) as client:
        while missed := [
            run
            for run in client.read_flow_runs(flow_run_filter=overdue)
            if run.auto_scheduled and not run.run_count  # or else it was retried, or resumed
        ]:
            for run in missed:
                client.delete_flow_run(run.id)


def _catch_up(deployment_id: Any, interval: timedelta, began: datetime) -> None:
    """One run, if the last fell due unserved: the machine may always be off at that hour."""
    now = datetime.now(UTC)
    due = now - (now - datetime.fromisoformat(INTERVALS_FROM)) % interval
    since = FlowRunFilter.model_validate(
        {
            "deployment_id": {"any_": [deployment_id]},
            "expected_start_time": {"after_": due, "before_": now},
        }
    )
    with get_client(sync_client=True) as client:
        created = client.read_deployment(deployment_id).created
        is_old = created is not None and created < min(due, began)
        if is_old and not client.read_flow_runs(flow_run_filter=since, limit=1):
            client.create_flow_run_from_deployment(deployment_id)


def _tell_endings(notifier: Notifier, until: Callable[[], bool]) -> None:
    """From a thread of its own. Runs that have ended already are not told."""
    told = {run.state_id for run in _ended_runs()}  # A run that is retried ends more than once.

    def watch() -> None:
        while not until():
            with suppress(httpx.HTTPError):  # A server that has died is being started again.
                for run in reversed(_ended_runs()):
                    if run.state_id not in told and not until():
                        told.add(run.state_id)
                        reason = (run.state.message if run.state else None) or ""
                        say(f"Run '{run.name}' ended as {run.state_name}. {reason}".strip())
                        notifier.consider(run)
            time.sleep(POLL_INTERVAL_S)

    threading.Thread(target=copy_context().run, args=(watch,), daemon=True).start()


def _ended_runs() -> list[FlowRun]:
    """A run that could not start has no end time, and one that was retried may be old."""
    ended = _due_runs(FINAL_STATES)
    with get_client(sync_client=True) as client:
        return [
            run
            for sort in (FlowRunSort.EXPECTED_START_TIME_DESC, FlowRunSort.END_TIME_DESC)
            for run in client.read_flow_runs(flow_run_filter=ended, sort=sort, limit=LATEST_RUNS)
        ]


def _due_runs(states: dict[str, Any]) -> FlowRunFilter:
    return FlowRunFilter.model_validate(
        {
            "tags": {"all_": [TAG]},
            "state": states,
            "expected_start_time": {"before_": datetime.now(UTC)},
            "deployment_id": {"is_null_": False},  # Not the stages, which inherit the tag.
        }
    )


def _send(target: str, subject: str, body: str) -> bool:
    try:
        block = _block(target)
        with block.raise_on_failure():
            block.notify(body, subject)
    except Exception as error:  # Whatever a block does wrong, the schedules must go on.
        say(f"Word could not be sent to {_shown(target)} ({_reason(error)}).")
        return False
    say(f"Word was sent to {_shown(target)}.")
    return True


def _block(target: str) -> Any:
    if SAVED_BLOCK.fullmatch(target):
        return Block.load(target)
    if WEBHOOK.fullmatch(target):
        content = {"subject": "{{subject}}", "body": "{{body}}", "text": "{{subject}}\n{{body}}"}
        return CustomWebhookNotificationBlock(
            name="gms", url=target, json_data=content, headers=None, cookies=None
        )
    return AppriseNotificationBlock(url=SecretStr(target), notify_type="failure")


def _shown(target: str) -> str:
    """Any part of an address but its scheme may be a token."""
    scheme, separator, _ = target.partition("://")
    return f"the {scheme}:// address" if separator else f"the block {target}"


def _reason(error: Exception) -> str:
    """Not the error's own text, which may hold the address."""
    if isinstance(error, httpx.HTTPStatusError):
        return f"it answered {error.response.status_code}"
    if isinstance(error, ValueError) and "Unable to find block" in str(error):
        return "the server has no such block"
    return type(error).__name__
