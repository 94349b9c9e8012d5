"""Leaving no flow run or task run open on the server once its work has ended."""

import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, TypeVar
from uuid import UUID

from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowRunFilter, TaskRunFilter
from prefect.client.schemas.objects import FlowRun, State
from prefect.client.schemas.sorting import FlowRunSort, TaskRunSort
from prefect.exceptions import ObjectNotFound
from prefect.states import Cancelled, Crashed

from gms_flows.server.folder import ServerFolder

Record = TypeVar("Record")

RUN_PREFIX = "run-"
OPEN_STATES: Any = {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}}
FINAL_STATES: Any = {"type": {"any_": ["COMPLETED", "FAILED", "CANCELLED", "CRASHED"]}}
ABANDONED = "Its process ended before it did. Finished trials are kept; run it again for the rest."
POLL_INTERVAL_S = 0.1

_marks = ExitStack()
_marked: set[tuple[Path, UUID]] = set()


def mark_run(folder: ServerFolder, flow_run_id: UUID) -> None:
    """Until `release_runs`, or this process's end. After that, the run is closed if it is open."""
    if (key := (folder.path, flow_run_id)) not in _marked:  # It is, if it was paused and resumed.
        _marks.enter_context(folder.used_by(f"{RUN_PREFIX}{flow_run_id}"))
        _marked.add(key)
        _marks.callback(_marked.discard, key)


def release_runs() -> None:
    _marks.close()


def wait_for_task_runs(flow_run_id: UUID, expected: int | None, patience_s: float) -> None:
    """Task runs reach the server as events, some time after the fact.

    Waits until `expected` of them are final, or their number has stood still for `patience_s`.
    """
    query = {
        "flow_runs": {"id": {"any_": [str(flow_run_id)]}},
        "task_runs": {"state": FINAL_STATES},
    }
    recorded, changed_at = 0, time.monotonic()
    with get_client(sync_client=True) as client:
        while time.monotonic() - changed_at < patience_s:
            count = client.request("POST", "/task_runs/count", json=query).json()
            if expected is not None and count >= expected:
                return
            if count != recorded:
                recorded, changed_at = count, time.monotonic()
            time.sleep(POLL_INTERVAL_S if count < 200 else 5 * POLL_INTERVAL_S)


def close_task_runs(flow_run_id: UUID, message: str) -> None:
    with get_client(sync_client=True) as client:
        for task_run in every(
            client.read_task_runs,
            flow_run_filter=FlowRunFilter(id=_among(flow_run_id)),
            task_run_filter=TaskRunFilter(state=OPEN_STATES),
            sort=TaskRunSort.ID_DESC,
        ):
            client.set_task_run_state(task_run.id, Crashed(message=message), force=True)


def close_abandoned_runs(folder: ServerFolder) -> None:
    """Close the runs on this store whose processes have died."""
    with folder.gate():
        names = folder.user_names(alive=False)
    for name in names:
        if name.startswith(RUN_PREFIX):
            # A run that this server does not know was made against another.
            with get_client(sync_client=True) as client, suppress(ObjectNotFound):
                _close(client, client.read_flow_run(UUID(name.removeprefix(RUN_PREFIX))))
        with folder.gate():
            if name in folder.user_names(alive=False):
                folder.forget_user(name)


def close_all_runs() -> None:
    """For a server without users, on which nothing can still be running."""
    with get_client(sync_client=True) as client:
        for run in _flow_runs(client, FlowRunFilter(state=OPEN_STATES)):
            if run.work_pool_id is None:  # A pool's workers are not counted among the users.
                _close(client, client.read_flow_run(run.id))


def every(read_page: Callable[..., list[Record]], **query: Any) -> list[Record]:
    """The server answers with a page at a time, of a size that it chooses."""
    found: list[Record] = []
    while page := read_page(**query, offset=len(found)):
        found += page
    return found


def _flow_runs(client: SyncPrefectClient, which: FlowRunFilter) -> list[FlowRun]:
    return every(client.read_flow_runs, flow_run_filter=which, sort=FlowRunSort.ID_DESC)


def _among(run_id: UUID) -> Any:
    return {"any_": [run_id]}


def _close(client: SyncPrefectClient, run: FlowRun) -> None:
    stages = FlowRunFilter(parent_flow_run_id=_among(run.id), state=OPEN_STATES)
    for stage in _flow_runs(client, stages):
        wait_for_task_runs(stage.id, expected=None, patience_s=2)
        _close(client, stage)
    close_task_runs(run.id, ABANDONED)
    # One that is paused, or scheduled again, needs no process.
    if run.state is not None and run.state.type.value in OPEN_STATES["type"]["any_"]:
        cancelled = run.state.is_cancelling()
        state: State = Cancelled() if cancelled else Crashed(message=ABANDONED)
        client.set_flow_run_state(run.id, state, force=True)
