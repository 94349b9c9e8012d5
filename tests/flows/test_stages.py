"""The stages, called in a flow of the user's own."""

import json
import re
from pathlib import Path

import pytest
from prefect import flow
from prefect.exceptions import ParameterTypeError

from gms.store import Store
from gms_flows.errors import Incomplete
from gms_flows.stages import StoredRun, ingest, plan_trials, publish, run_trials, summarise
from tests.flows.studies import stored_rows, undisturbed_rows, write_case, write_study

PAGE = Path(__file__).parents[2] / "docs" / "python.md"


@pytest.mark.slow
def test_the_flow_in_the_manual_runs(api, no_report, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    [example] = re.findall(r"```py\n(from prefect .*?)```", PAGE.read_text("utf-8"), re.DOTALL)
    exec(example, names := {})
    study = write_study(tmp_path)
    best = names["nightly"](study)
    rows = stored_rows(tmp_path / "results")
    assert rows == undisturbed_rows(study)
    assert best == min(objective for _, _, _, objective, *_ in rows)
    assert (tmp_path / "results" / "gms.duckdb").is_file()

    stages = api.stages(api.latest_run("nightly")["id"])
    names = ["ingest", "scenarios", "trials", "store", "summarise"]
    assert [stage["name"] for stage in stages] == [f"small: {name}" for name in names]
    assert {stage["state_type"] for stage in stages} == {"COMPLETED"}
    assert stages[2]["parameters"]["planned"] == {"study": "small", "scenarios": 1}


@pytest.mark.slow
def test_a_value_serves_again_and_the_last_stage_runs_alone_from_its_record(
    api, no_report, tmp_path
):
    write_case(tmp_path / "south", capacity_mw="plenty")
    with pytest.raises(Incomplete, match="Case 'south' failed") as failed:
        ingest(write_study(tmp_path, cases=("2ts", "south")), trials=1)
    planned = plan_trials(failed.value.result)
    first, second = (run_trials(planned, tmp_path / name, workers=1) for name in "ab")
    assert stored_rows(first.store) == stored_rows(second.store) != []
    assert first.failures == (str(failed.value),)
    assert Store(first.store).query("SELECT status FROM runs").rows == [("failed",)]
    assert summarise(json.loads(second.model_dump_json())).path == second.store


@pytest.mark.slow
def test_the_faults_of_many_cases_do_not_keep_the_later_stages_from_starting(api, tmp_path):
    """Together they are longer than the 512 KB of parameters that a Prefect server accepts."""
    failures = tuple(f"Case '{number}' failed: {'why ' * 700}" for number in range(200))
    run = StoredRun(store=tmp_path / "results", run_id=1, name="many", failures=failures)
    assert publish(run).failures == failures


@pytest.mark.slow
def test_parameters_are_validated(api, tmp_path):
    @flow
    def careless():
        return run_trials("comparison", tmp_path / "results", workers=-1)

    with pytest.raises(ParameterTypeError, match=r"(?s)planned.*workers"):
        careless()
    assert not (tmp_path / "results").exists()
