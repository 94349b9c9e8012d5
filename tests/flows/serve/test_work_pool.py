"""prefect.yaml, used as docs/operations.md says."""

import sys
from importlib.resources import files

import pytest

from tests.flows.server_api import FINAL
from tests.flows.studies import stored_rows, undisturbed_rows, write_study

PREFECT = (sys.executable, "-m", "prefect", "--no-prompt")


@pytest.mark.slow
def test_a_worker_runs_a_deployment_into_the_store(configured, served):
    study, api = write_study(configured.folder), served.api
    configured.environment.update(GMS_STORE=str(configured.store), GMS_NIGHTLY_STUDY=str(study))
    prefect_file = files("gms_flows.deployments") / "prefect.yaml"
    configured.start(*PREFECT, "work-pool", "create", "gms", "--type", "process").finish()
    configured.start(*PREFECT, "deploy", "--all", "--prefect-file", prefect_file).finish()
    run_id = api.start("pool-nightly")
    worker = configured.start(*PREFECT, "worker", "start", "--pool", "gms", "--limit", 1)
    worker.until(lambda: api.state(run_id) in FINAL)
    assert api.state(run_id) == "COMPLETED", worker.stderr
    assert api.run(run_id)["work_pool_name"] == "gms"
    assert stored_rows(configured.store) == undisturbed_rows(study)
