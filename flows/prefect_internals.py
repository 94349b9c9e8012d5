"""Every use of Prefect beyond its documented API, with its reason. Check them on an upgrade."""

from contextlib import AbstractContextManager
from typing import Any

from prefect import Flow
from prefect.client.schemas.objects import FlowRun
from prefect.context import get_run_context
from prefect.events.worker import EventsWorker
from prefect.flow_engine import run_flow
from prefect.logging.handlers import APILogWorker

SEND_DEADLINE_S = 10


def execute(flow: Flow[..., Any], flow_run: FlowRun, parameters: dict[str, Any]) -> Any:
    """Run a flow in this process, as a run that the server has already.

    A call of the flow makes a run of no deployment, which the UI cannot cancel. `run_deployment`
    needs another process, which could neither be handed a function nor hand back the result.
    """
    return run_flow(flow, flow_run, parameters)


def send_last_records() -> None:
    """Prefect sends its last logs and events as Python exits, when the server may have stopped."""
    for worker in (APILogWorker, EventsWorker):
        worker.drain_all(timeout=SEND_DEADLINE_S)


def without_flow_parameters() -> AbstractContextManager[Any]:
    """Prefect sends a flow's parameters to Dask with every task, and ours hold the whole plan."""
    return get_run_context().model_copy(update={"parameters": {}})
