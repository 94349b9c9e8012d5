from functools import partialmethod
from uuid import UUID

import pytest
from prefect.client.orchestration import SyncPrefectClient

from gms_flows.server.records import close_task_runs


@pytest.mark.slow
def test_every_page_of_open_task_runs_is_closed(api, monkeypatch):
    small_pages = partialmethod(SyncPrefectClient.read_task_runs, limit=2)
    monkeypatch.setattr(SyncPrefectClient, "read_task_runs", small_pages)
    flow_id = api.post("/flows/", name="many tasks")["id"]
    run_id = api.post("/flow_runs/", flow_id=flow_id, state={"type": "COMPLETED"})["id"]
    for number in range(5):
        task = {"task_key": "task", "dynamic_key": str(number), "state": {"type": "PENDING"}}
        api.post("/task_runs/", flow_run_id=run_id, **task)
    close_task_runs(UUID(run_id), "Closed.")
    assert [task["state_type"] for task in api.task_runs(run_id)] == ["CRASHED"] * 5
