"""The study flow, run in this process against a real server."""

import json
import shutil

import duckdb
import pytest

import gms.solvers.solve
from gms.errors import InputError
from gms.store import Store
from gms_flows.errors import Incomplete
from gms_flows.study import study_flow
from tests.flows.processes import wait_for
from tests.flows.studies import (
    finish_times,
    stored_rows,
    undisturbed_rows,
    write_case,
    write_study,
)


@pytest.fixture(scope="module")
def finished(api, tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    study = write_study(folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gms_flows.stages.report_on", lambda _, folder: folder / "report.html")
        summary = study_flow(study, folder / "results", workers=1, trials_per_task=1)
    run_id = api.latest_run()["id"]
    return study, folder / "results", run_id, summary, api.task_runs(run_id)


@pytest.mark.slow
def test_one_worker_and_single_trials_give_the_rows_of_a_plain_loop(finished):
    study, store, *_ = finished
    assert stored_rows(store) == undisturbed_rows(study)


@pytest.mark.slow
def test_stages_and_tasks_are_named_and_final_when_the_run_ends(api, finished):
    _, _, run_id, _, task_runs = finished
    stages = ["ingest", "scenarios", "trials", "store", "summarise"]
    assert [stage["name"] for stage in api.stages(run_id)] == [f"small: {name}" for name in stages]
    own = sorted(task["name"] for task in task_runs if task["flow_run_id"] != run_id)
    actions = ["ds1", "ds2", "read", "scenarios", "vfsa", "vfsa", "vfsa"]
    assert own == [f"2ts: {action}" for action in actions]
    assert {task["state_type"] for task in task_runs} == {"COMPLETED"}


@pytest.mark.slow
def test_the_run_has_its_progress_table_findings_and_log(api, finished):
    _, _, run_id, summary, _ = finished
    artifacts = api.artifacts(run_id)
    assert artifacts["progress"]["data"] == 100
    reference, _ = json.loads(artifacts["table"]["data"])
    assert (reference["Method"], reference["Median"]) == ("ds2", "124.022")
    assert "On 2ts" in artifacts["markdown"]["data"]
    assert summary.report.parent.name == "small"
    wait_for(lambda: "Running 5 trials on 1 worker" in api.log(run_id))


@pytest.mark.slow
def test_a_second_file_of_one_name_computes_nothing_and_never_gets_the_firsts_rows(
    api, no_report, finished, tmp_path
):
    store = shutil.copytree(finished[1], tmp_path / "results")
    (folder := tmp_path / "elsewhere").mkdir()
    before = finish_times(store)
    with duckdb.connect(store / "gms.duckdb"):  # An open client holds nothing up.
        second = study_flow(write_study(folder, trials=2), store)
    assert finish_times(store) == before
    trials_stage = api.stages(api.latest_run()["id"])[2]
    assert api.task_runs(trials_stage["id"]) == []
    assert second.report.parent.name == second.study == "small-2"
    assert len(second.summary("trials_vs_reference", second.study).rows) == 3
    with pytest.raises(InputError, match="stored as 'small-2'"):
        second.summary("method_summary", study="small")


@pytest.mark.slow
def test_a_damaged_file_is_set_aside_and_its_trials_are_computed_again(
    api, no_report, finished, tmp_path
):
    study, store = finished[0], shutil.copytree(finished[1], tmp_path / "results")
    damaged = min(store.glob("**/trials/*.parquet"))
    damaged.write_bytes(damaged.read_bytes()[:100])
    study_flow(study, store)
    assert stored_rows(store) == undisturbed_rows(study)
    wait_for(lambda: f"{damaged.name} is damaged" in api.log(api.latest_run()["id"]))


@pytest.mark.slow
def test_failures_spare_the_rest_and_the_next_run_computes_only_what_is_lacking(
    api, no_report, tmp_path, monkeypatch
):
    store = tmp_path / "results"
    write_case(tmp_path / "north")
    write_case(tmp_path / "south", capacity_mw="plenty")
    study = write_study(tmp_path, cases=("north", "south"))
    real_solve, seeds = gms.solvers.solve.solve, []

    def failing_once(case, method, *arguments, seed, **options):
        if method == "vfsa":
            seeds.append(seed)
            if len(seeds) == 1:
                raise MemoryError("no room")
        return real_solve(case, method, *arguments, seed=seed, **options)

    monkeypatch.setattr(gms.solvers.solve, "solve", failing_once)
    with pytest.raises(Incomplete):
        study_flow(study, store, workers=2, trials_per_task=3)
    ended = api.latest_run()
    assert ended["state_type"] == "FAILED"
    assert "Case 'south' failed" in ended["state"]["message"]
    assert "Failed trials: 1." in ended["state"]["message"]
    assert api.open_runs(ended["id"]) == []
    failed = [stage["name"] for stage in api.stages(ended["id"]) if stage["state_type"] == "FAILED"]
    assert failed == ["small: ingest", "small: trials"]
    sql = "SELECT status, split_part(error, chr(10), 1) FROM trials WHERE method = 'vfsa'"
    outcomes = Store(store).query(sql).rows
    assert sorted(outcomes) == [("failed", "MemoryError: no room"), ("ok", None), ("ok", None)]

    write_case(tmp_path / "south", capacity_mw=90)
    study_flow(study, store, workers=2)
    assert len(seeds) == 3 + 1 + 3
    assert stored_rows(store) == undisturbed_rows(study)
