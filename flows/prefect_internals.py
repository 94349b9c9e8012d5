"""Every use of Prefect beyond its documented API, with its reason. Check them on an upgrade."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from coolname.data import config as name_parts
from prefect import Flow
from prefect.client.schemas.objects import FlowRun
from prefect.context import FlowRunContext, get_run_context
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


@contextmanager
def deferring_pause() -> Iterator[Callable[[], bool]]:
    """Yields whether Pause was asked for, which then takes effect only as this flow returns.

    Prefect would raise it in any task or subflow, which loses their rows and leaves them Running.
    """
    context = FlowRunContext.get()
    assert context is not None, "only a flow may call this"
    request = context.flow_run_suspension_request
    with context.model_copy(update={"flow_run_suspension_request": type(request)()}):
        yield request.is_requested


def is_made_up(run_name: str) -> bool:
    """Prefect does not record whether a name was typed. Its own are such as brave-otter."""
    words: Any = name_parts
    animals = (words[kind]["words"] for kind in words["subj"]["lists"])
    return run_name.islower() and any(run_name.partition("-")[2] in each for each in animals)
