"""What a Prefect server has on record, asked for as its UI asks."""

import sqlite3
import time
from collections import Counter
from contextlib import closing

import httpx

FINAL = {"COMPLETED", "FAILED", "CANCELLED", "CRASHED"}


class Api:
    def __init__(self, ui_url, secret):
        self.ui_url = ui_url
        self.url = f"{ui_url}/api"
        self.secret = secret
        self.settings = {"PREFECT_API_URL": self.url, "PREFECT_API_AUTH_STRING": secret}
        auth = tuple(secret.split(":"))
        self._client = httpx.Client(base_url=self.url, auth=auth, timeout=60, trust_env=False)

    def post(self, path, **body):
        for _ in range(20):
            response = self._client.post(path, json=body)
            if response.status_code != 503:  # SQLite was busy. Prefect's own client asks again too.
                break
            time.sleep(0.5)
        return response.raise_for_status().json()

    def answers(self):
        try:
            return self._client.get("/health").is_success
        except httpx.TransportError:
            return False

    def find(self, things, **filters):
        return self.post(f"/{things}/filter", **filters)

    def run(self, run_id):
        return self._client.get(f"/flow_runs/{run_id}").raise_for_status().json()

    def state(self, run_id):
        return self.run(run_id)["state_type"]

    def latest_run(self, flow="study"):
        filters = {"flows": {"name": {"any_": [flow]}}}
        started = {"start_time": {"is_null_": False}}
        return self.find("flow_runs", **filters, flow_runs=started, sort="START_TIME_DESC")[0]

    def stages(self, run_id):
        children = {"parent_flow_run_id": {"any_": [run_id]}}
        return self.find("flow_runs", flow_runs=children, sort="START_TIME_ASC")

    def task_runs(self, run_id):
        ids = [run_id, *(stage["id"] for stage in self.stages(run_id))]
        return self.find("task_runs", flow_runs={"id": {"any_": ids}})

    def open_runs(self, run_id):
        runs = [self.run(run_id), *self.stages(run_id), *self.task_runs(run_id)]
        return [run["name"] for run in runs if run["state_type"] not in FINAL]

    def log(self, run_id):
        records = self.find("logs", logs={"flow_run_id": {"any_": [run_id]}})
        return "\n".join(record["message"] for record in records)

    def artifacts_of(self, run_id):
        return self.find("artifacts", artifacts={"flow_run_id": {"any_": [run_id]}})

    def artifacts(self, run_id):
        return {artifact["type"]: artifact for artifact in self.artifacts_of(run_id)}

    def deployments(self):
        return {deployment["name"]: deployment for deployment in self.find("deployments")}

    def start(self, deployment, name=None, **parameters):
        path = f"/deployments/{self.deployments()[deployment]['id']}/create_flow_run"
        return self.post(path, parameters=parameters, **({"name": name} if name else {}))["id"]

    def pause(self, deployment):
        """Its runs that have not begun are dropped."""
        path = f"/deployments/{self.deployments()[deployment]['id']}/pause_deployment"
        self._client.post(path).raise_for_status()

    def cancel(self, run_id):
        self._force(run_id, type="CANCELLING")

    def suspend(self, run_id):
        """What the UI calls Pause."""
        details = {"pause_reschedule": True, "pause_timeout": "2100-01-01T00:00:00Z"}
        self._force(run_id, type="PAUSED", name="Suspended", state_details=details)

    def resume(self, run_id):
        self.post(f"/flow_runs/{run_id}/resume")

    def retry(self, run_id):
        self._force(run_id, type="SCHEDULED", name="AwaitingRetry")

    def _force(self, run_id, **state):
        self.post(f"/flow_runs/{run_id}/set_state", state=state, force=True)


def recorded_states(store, table):
    """The count of each state in the history of a store's own server, which may have stopped."""
    with closing(sqlite3.connect(store / "prefect" / "prefect.db")) as database:
        return Counter(state for (state,) in database.execute(f"SELECT state_type FROM {table}"))
