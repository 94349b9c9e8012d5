from uuid import UUID

import pytest

from gms_flows.server.records import close_task_runs


@pytest.mark.slow
def test_every_page_of_open_task_runs_is_closed(api):
    flow_id = api.post("/flows/", name="many tasks")["id"]
    run_id = api.post("/flow_runs/", flow_id=flow_id, state={"type": "COMPLETED"})["id"]
    for number in range(230):
        task = {"task_key": "task", "dynamic_key": str(number), "state": {"type": "PENDING"}}
        api.post("/task_runs/", flow_run_id=run_id, **task)
    close_task_runs(UUID(run_id), "Closed.")
    crashed = {"state": {"type": {"any_": ["CRASHED"]}}}
    assert (
        api.post("/task_runs/count", flow_runs={"id": {"any_": [run_id]}}, task_runs=crashed) == 230
    )
