import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import duckdb
import pyarrow.parquet as pq
import pytest

from gms.errors import InputError
from gms.evaluation import evaluate
from gms.inputs.cases import read_case
from gms.store import Store
from gms.store.schema import FORMAT, SCHEMAS
from tests.store.filling import fill_store, plan_of
from tests.store.scripted import (
    SMALL_STUDY,
    SMALL_STUDY_TRIALS,
    by_seed,
    computed_ids,
    contents,
    quick_store,
    results,
    scripted_row,
)


def test_a_stored_schedule_scores_its_stored_objective(tmp_path):
    study = {"cases": ["1ts"], "trials": 2, "methods": [{"method": "de"}]}
    store, case = fill_store(tmp_path, study), read_case("1ts").case
    rows = store.query(
        "SELECT objective, map_from_entries(list((outage, start_week))) "
        "FROM trials JOIN schedules USING (trial_id) GROUP BY trial_id, objective"
    ).rows
    assert len(rows) == 4
    for objective, schedule in rows:
        assert evaluate(case, schedule).objective == objective
    [(reference,)] = store.query("SELECT DISTINCT reference_objective FROM method_summary").rows
    assert round(reference, 3) == 71.278


def test_a_second_run_computes_nothing_and_the_first_stays_in_the_history(tmp_path):
    assert len(computed_ids(tmp_path)) == SMALL_STUDY_TRIALS
    assert computed_ids(tmp_path) == []
    assert len(computed_ids(tmp_path, {**SMALL_STUDY, "trials": 13})) == 3
    assert Store(tmp_path).query(
        "SELECT run_id, is_latest, runs.status, count(*) "
        "FROM runs JOIN trial_history USING (run_id) GROUP BY ALL ORDER BY ALL"
    ).rows == [(1, False, "completed", 11), (2, False, "completed", 11), (3, True, "completed", 14)]


def test_a_failed_trial_is_tried_again_and_an_infeasible_one_is_not(tmp_path):
    def flawed(case, spec):
        return scripted_row(case, spec, "failed" if spec.method == "de" else "infeasible")

    store, _ = quick_store(tmp_path, run=flawed)
    assert len(computed_ids(tmp_path, run=flawed)) == 10
    assert store.query("SELECT trials, failed FROM method_summary").rows == [(1, 0), (10, 10)]
    assert len(computed_ids(tmp_path)) == 10
    assert store.query("SELECT trials, ok FROM method_summary").rows == [(1, 0), (10, 10)]


def test_a_running_study_shows_its_finished_batches(tmp_path):
    store, plan = Store(tmp_path), plan_of(SMALL_STUDY)
    store.prepare()
    assert store.studies() == []
    store.begin_run(plan)
    progress = "SELECT planned, trials FROM method_summary"
    assert store.query(progress).rows == [(1, 0), (10, 0)]
    specs = list(plan.trials())[:5]
    store.add_trials(by_seed(plan.cases[spec.scenario_id], spec) for spec in specs)
    assert store.query(progress).rows == [(1, 1), (10, 3)]
    assert store.query("SELECT status FROM runs").rows == [(None,)]
    assert store.objectives([specs[0].trial_id, "absent"]) == {specs[0].trial_id: 51}


@pytest.mark.slow
def test_studies_that_share_a_store_at_once_each_have_every_trial_once(small_store, tmp_path):
    def run(name):
        quick_store(tmp_path / "shared", {**SMALL_STUDY, "name": name}, batch_size=1, publish=True)

    with ThreadPoolExecutor() as pool:
        list(pool.map(run, "ab"))
    expected = [(name, *row[1:]) for name in "ab" for row in results(small_store)]
    shared = Store(tmp_path / "shared")
    assert results(shared) == expected
    assert shared.query("SELECT count(*) FROM units").rows == [(32,)]
    with duckdb.connect(shared.path / "gms.duckdb", read_only=True) as client:
        assert client.sql("SELECT count(*) FROM trials_vs_reference").fetchall() == [(22,)]


def test_what_was_read_is_stored(tmp_path):
    store, _ = quick_store(tmp_path, {"cases": ["rts79"]})
    assert store.query(
        "SELECT (SELECT sum(capacity_mw) FROM units), (SELECT max(peak_mw) FROM load), "
        "(SELECT sum(duration_hours) FROM load_steps), (SELECT objective_name FROM problems), "
        "(SELECT count(DISTINCT sha256) FROM input_files)"
    ).rows == [(3405, 2850, 8736, "eens", 2)]


def test_a_case_that_cannot_be_read_is_recorded_beside_the_others(tmp_path):
    study = {"cases": ["1ts", {"name": "bad", "case": "1ts", "objective": "eens"}]}
    store, _ = quick_store(tmp_path, study)
    assert store.query("SELECT case_name, status FROM failures").rows == [("bad", "failed")]
    assert store.query("SELECT case_name, ok FROM method_summary").rows == [("1ts", 1)]


def test_a_case_that_crashed_its_reader_is_recorded(tmp_path):
    plan, store = plan_of(SMALL_STUDY), Store(tmp_path)
    [case] = plan.prepared["test"]
    store.prepare()
    store.begin_run(replace(plan, prepared={"test": [replace(case, error="MemoryError")]}))
    assert store.query("SELECT error FROM cases").rows == [("MemoryError",)]


def test_every_file_has_its_tables_schema_and_the_format(tmp_path):
    quick_store(tmp_path, run=lambda case, spec: scripted_row(case, spec, "failed"))
    files = list(tmp_path.glob("parquet/*/*"))
    assert len(files) > 10
    for path in files:
        assert pq.read_schema(path).equals(SCHEMAS[path.parent.name])
        assert pq.read_schema(path).metadata[b"gms_format"] == b"3"


@pytest.mark.parametrize("name", ["it's [a] *?{b} %20 #é;\"", "method=back\\slash[1]"])
@pytest.mark.slow
def test_odd_characters_in_the_path_and_in_names(tmp_path, name):
    store, _ = quick_store(tmp_path / name, {**SMALL_STUDY, "name": name}, publish=True)
    assert [row["method"] for row in store.summary("method_summary", name).records()] == [
        "ds2",
        "de",
    ]
    assert store.query("SELECT DISTINCT method FROM trials ORDER BY 1").rows[0] == ("de",)
    assert [path.name for path in tmp_path.iterdir()] == [name]
    assert (store.path / "gms.duckdb").is_file()


def test_a_newer_format_is_refused_untouched(store, tmp_path):
    (tmp_path / "gms-store.json").write_text(json.dumps({"format": FORMAT + 1, "more": "keys"}))
    before, plan = contents(tmp_path), plan_of(SMALL_STUDY)
    for action in (
        store.check,
        store.prepare,
        store.publish,
        store.studies,
        lambda: store.begin_run(plan),
        lambda: store.add_trials([{"trial_id": "a"}]),
    ):
        with pytest.raises(InputError, match=rf"format {FORMAT + 1}.*Upgrade gms"):
            action()
    assert contents(tmp_path) == before


def test_without_its_marker_a_store_is_known_by_its_files(store, tmp_path):
    (tmp_path / "gms-store.json").write_text("")
    assert store.studies() == ["test"]
    newer = SCHEMAS["trials"].with_metadata({"gms_format": str(FORMAT + 1)}).empty_table()
    pq.write_table(newer, tmp_path / "parquet/trials/newer.parquet")
    with pytest.raises(InputError, match=f"format {FORMAT + 1}"):
        store.prepare()


def test_a_moved_store_opens_and_computes_nothing_again(store, tmp_path_factory):
    expected = results(store)
    moved = store.path.rename(tmp_path_factory.mktemp("elsewhere") / "moved")
    for path in moved.glob("parquet/*/*"):
        path.touch()  # as a copy that keeps no times does
    shutil.rmtree(moved / ".locks")
    assert results(Store(moved)) == expected
    assert computed_ids(moved) == []


def test_a_path_that_is_no_store(tmp_path):
    with pytest.raises(InputError, match="no store here"):
        Store(tmp_path / "absent").studies()
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="is a file"):
        Store(tmp_path / "file" / "inside").check()
    assert [path.name for path in tmp_path.iterdir()] == ["file"]
