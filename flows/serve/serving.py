"""Registering deployments with the store's server, and running them until told to stop."""

import asyncio
import signal
from collections.abc import Callable, Mapping
from datetime import UTC, datetime, timedelta
from pathlib import Path

from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.runner import Runner
from prefect.schedules import Cron, Interval, Schedule
from prefect.types.entrypoint import EntrypointType

from gms_flows.serve.deployments import Deployment
from gms_flows.serve.endings import tell_endings
from gms_flows.serve.notifying import Notifier
from gms_flows.server.records import every
from gms_flows.study import study_flow

POLL_INTERVAL_S = 2
TAG = "gms-serve"


def serve_deployments(
    deployments: Mapping[str, Deployment], store_path: Path, ready: Callable[[], None]
) -> None:
    """Ctrl-C cancels the run in hand and pauses the schedules, so that none piles up unserved."""
    # One run at a time: each uses every core.
    runner = Runner(name="gms", limit=1, query_seconds=POLL_INTERVAL_S, pause_on_shutdown=True)
    targets = {}
    for name, deployment in deployments.items():
        deployment_id = runner.add_deployment(
            study_flow.to_deployment(
                name,
                description=deployment.description or None,
                parameters={**deployment.parameters, "store": str(store_path)},
                schedules=_schedules(deployment),
                paused=False,
                tags=[TAG],
                entrypoint_type=EntrypointType.MODULE_PATH,
            )
        )
        targets[deployment_id] = deployment.notify
    _delete_others(set(deployments))
    _skip_missed_runs()
    signal.signal(signal.SIGINT, runner.handle_sigterm)
    # A stopping runner ends its run before it marks it cancelled, so it may look crashed meanwhile.
    tell_endings(TAG, Notifier(targets).consider, until=lambda: runner.stopping)
    # Runs inherit this, so Ctrl-C waits until each can stop in order. Other threads still hear it.
    usual = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        ready()
        asyncio.run(runner.start())
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, usual)


def _schedules(deployment: Deployment) -> list[Schedule]:
    if deployment.cron is not None:
        return [Cron(deployment.cron, timezone=deployment.timezone, active=True)]
    if deployment.interval_seconds is not None:
        return [Interval(timedelta(seconds=deployment.interval_seconds), active=True)]
    return []


def _delete_others(names: set[str]) -> None:
    """Those taken out of the file. Their past runs stay in the history."""
    with get_client(sync_client=True) as client:
        for deployment in every(client.read_deployments):
            if TAG in deployment.tags and deployment.name not in names:
                client.delete_deployment(deployment.id)


def _skip_missed_runs() -> None:
    """A killed `gms serve` leaves its schedules on, and their runs would all start now."""
    overdue = FlowRunFilter.model_validate(
        {
            "tags": {"all_": [TAG]},
            "state": {"type": {"any_": ["SCHEDULED"]}},
            "expected_start_time": {"before_": datetime.now(UTC)},
        }
    )
    with get_client(sync_client=True) as client:
        while missed := [
            run for run in client.read_flow_runs(flow_run_filter=overdue) if run.auto_scheduled
        ]:
            for run in missed:
                client.delete_flow_run(run.id)
