"""A study with present plans, night after night."""

import pytest

from gms_flows.cli.studies import print_dry_run
from gms_flows.errors import Incomplete
from gms_flows.study import study_flow
from tests.store.filling import plan_of
from tests.study.present_plans import planned_case


@pytest.mark.slow
def test_each_run_replans_what_has_changed_and_a_faulty_plan_fails_one_at_night(
    api, no_report, tmp_path, monkeypatch, capsys
):
    cases = [planned_case(tmp_path), planned_case(tmp_path, "outage,start_week\nc,1\n", "south")]
    study, path = {"name": "nightly", "cases": cases, "methods": ["ds2"]}, tmp_path / "results"

    def replannings():
        tasks = api.task_runs(api.latest_run()["id"])
        return [task["name"] for task in tasks if "replanning" in task["name"]]

    print_dry_run(plan_of(study), path, 1)
    said = capsys.readouterr().out
    assert "It has 1 replan, with 1 left to run.\nThe plan of 'south' cannot be used." in said
    store = study_flow(study, str(path), workers=1)
    assert replannings() == ["north: replanning"]
    moves = "SELECT case_name, outage, old_start_week, start_week FROM replan_moves"
    assert store.query(moves).rows == [("north", "a", 5, 2), ("north", "b", 5, 3)]
    assert "would move 2 outages" in api.artifacts(api.latest_run()["id"])["markdown"]["data"]

    monkeypatch.setattr("gms_flows.study.is_from_deployment", lambda: True)
    with pytest.raises(Incomplete, match="The plan of 'south' could not be used"):
        study_flow(study, str(path), workers=1)
    assert replannings() == []

    planned_case(tmp_path, "outage,start_week\na,2\nb,1\n", "south")
    store = study_flow(study, str(path), workers=1)
    assert replannings() == ["south: replanning"]
    assert store.query(moves).rows[2:] == [("south", "b", 1, 3)]
    assert any("the inputs of south (south.csv) have changed" in each for each in store.findings)
