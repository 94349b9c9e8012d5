"""Merging stores, and what happens to files that are copied in by hand."""

import shutil
from itertools import count

import duckdb
import pytest

from gms.errors import InputError
from gms.store import Store, files
from gms.store.maintenance import merge
from gms.store.schema import SCENARIO_TABLES, SCHEMAS
from tests.store.filling import plan_of
from tests.store.scripted import (
    SMALL_STUDY,
    answers,
    computed_ids,
    contents,
    copy_of_format,
    quick_store,
    results,
    scripted_row,
)

OTHER = {"name": "other", "cases": ["2ts", "3ts"], "trials": 4, "methods": ["vfsa", "de"]}


def merged(path, other):
    return merge(Store(path), other, lambda notice: None)


def copy_in(other, path, tables=SCHEMAS):
    for table in tables:
        if (folder := other / "parquet" / table).exists():
            shutil.copytree(folder, path / "parquet" / table, dirs_exist_ok=True)


@pytest.mark.slow
def test_two_stores_answer_each_summary_as_they_did_apart(tmp_path):
    source = copy_of_format(2, tmp_path / "source")
    target = quick_store(tmp_path / "target", OTHER)[0].path
    apart = answers(source) | answers(target)
    untouched = contents(source)

    assert merged(target, source) == (1, 12, [])
    assert answers(target) == apart and apart.keys() == {"format-2", "other"}
    assert contents(source) == untouched
    with duckdb.connect(target / "gms.duckdb", read_only=True) as client:
        assert client.sql("SELECT count(DISTINCT study) FROM method_summary").fetchall() == [(2,)]

    before = contents(target / "parquet")
    assert merged(target, source) == (0, 0, [])
    assert contents(target / "parquet") == before


@pytest.mark.usefixtures("without_database")
@pytest.mark.slow
def test_of_a_study_in_both_the_run_that_began_last_is_the_latest(tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    quick_store(first, SMALL_STUDY | {"trials": 2})
    quick_store(second, SMALL_STUDY | {"trials": 3})
    assert merged(second, first).shared_studies == ["test"]
    runs = "SELECT run_id, run_number, is_latest, merged_from FROM runs ORDER BY run_id"
    assert Store(second).query(runs).rows == [(1, 2, True, None), (2, 1, False, str(first))]
    assert len(results(Store(second))) == 1 + 3
    assert len(results(quick_store(second, SMALL_STUDY | {"trials": 1})[0])) == 1 + 1


@pytest.mark.slow
@pytest.mark.usefixtures("without_database")
def test_a_result_replaces_a_failure_and_an_end_follows_a_start(tmp_path):
    ours, theirs = tmp_path / "ours", Store(tmp_path / "theirs")
    quick_store(ours, run=lambda case, spec: scripted_row(case, spec, "failed"))
    quick_store(theirs.path)
    running = theirs.begin_run(plan_of(OTHER))
    merged(ours, theirs.path)
    assert computed_ids(ours) == []
    status = "SELECT status FROM runs WHERE study = 'other'"
    assert Store(ours).query(status).rows == [(None,)]
    theirs.finish_run(running, "interrupted")
    assert merged(ours, theirs.path).runs == 0
    assert Store(ours).query(status).rows == [("interrupted",)]


@pytest.mark.slow
@pytest.mark.usefixtures("without_database")
def test_a_merge_that_dies_at_any_write_shows_no_part_of_a_run(small_store, tmp_path, monkeypatch):
    source = quick_store(tmp_path / "source", OTHER)[0].path
    target = shutil.copytree(small_store.path, tmp_path / "target")
    before, move = results(Store(target)), files.move_into_place
    for attempt in count():
        # What an attempt has written stays, and the next may write one file more than it did.
        left = iter(range(attempt))
        monkeypatch.setattr(files, "move_into_place", lambda *a, left=left: (next(left), move(*a)))
        try:
            merged(target, source)
        except StopIteration:
            assert results(Store(target)) == before
        else:
            break
    assert attempt > 5
    assert results(Store(target)) == [*results(Store(source)), *before]


@pytest.mark.parametrize("tables", [SCHEMAS, ["planned_trials"], ["runs"]])
@pytest.mark.slow
@pytest.mark.usefixtures("without_database")
def test_runs_that_are_copied_in_are_refused_until_merge_takes_them_out(
    store, tmp_path_factory, tables
):
    other = quick_store(tmp_path_factory.mktemp("other"), OTHER)[0]
    apart = [*results(other), *results(store)]
    copy_in(other.path, store.path, tables)
    for use in (
        lambda: store.summary("method_summary"),
        lambda: quick_store(store.path),
        store.publish,
    ):
        with pytest.raises(InputError, match=r"Run 1 is here twice.*gms store merge OTHER"):
            use()
    merged(store.path, other.path)
    assert results(store) == apart


@pytest.mark.slow
def test_copies_of_results_and_scenarios_double_no_row(store, tmp_path_factory):
    before = answers(store.path, ["method_summary", "best_schedules"])
    copy_in(
        quick_store(tmp_path_factory.mktemp("twin"))[0].path,
        store.path,
        ["trials", *SCENARIO_TABLES],
    )
    assert answers(store.path, ["method_summary", "best_schedules"]) == before


@pytest.mark.usefixtures("without_database")
def test_a_merge_goes_ahead_beside_a_running_study(store, tmp_path_factory):
    other = quick_store(tmp_path_factory.mktemp("other"), OTHER)[0]
    with store.in_use():
        running = store.begin_run(plan_of(SMALL_STUDY))
        assert merged(store.path, other.path).runs == 1
        store.finish_run(running, "completed")
    runs = store.query("SELECT run_id, study, status FROM runs ORDER BY run_id").rows
    assert runs == [(1, "test", "completed"), (2, "test", "completed"), (3, "other", "completed")]


def test_only_another_store_can_be_merged(store, tmp_path_factory):
    with pytest.raises(InputError, match="the store itself"):
        merged(store.path, store.path)
    with pytest.raises(InputError, match="no store here"):
        merged(store.path, tmp_path_factory.mktemp("empty"))
