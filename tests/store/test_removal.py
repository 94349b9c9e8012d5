"""Deleting and pruning: what remains answers as before, wherever the removal is cut short."""

import shutil

import duckdb
import pytest

from gms.errors import GmsError, InputError
from gms.report.study.study_report import report_files
from gms.store import Store
from gms.store.maintenance import delete, prune
from gms.store.schema import SCHEMAS
from gms_flows.cli.results import delete as delete_command
from tests.command import kill_gms
from tests.store.scripted import (
    SMALL_STUDY,
    answers,
    by_seed,
    computed_ids,
    contents,
    copy_of_format,
    quick_store,
    results,
)

KEPT = SMALL_STUDY | {"name": "kept", "trials": 4}
DOOMED = {"name": "doomed", "cases": ["1ts", "2ts"], "trials": 6, "methods": ["de", "milp"]}


def proving(case, spec):
    return by_seed(case, spec) | ({"lower_bound": 40.0} if spec.method == "milp" else {})


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    """Runs 1 and 2 are of `kept`, with 8 and then 4 trials of de. Run 3 is of `doomed`."""
    path = tmp_path_factory.mktemp("both")
    for study in (KEPT | {"trials": 8}, KEPT):
        quick_store(path, study, batch_size=3)
    return quick_store(path, DOOMED, proving)[0].path


@pytest.fixture
def store(both, tmp_path):
    return Store(shutil.copytree(both, tmp_path / "store"))


def row_counts(store):
    with store.connect() as connection:
        return {table: len(connection.sql(f"FROM {table}").fetchall()) for table in SCHEMAS}


@pytest.mark.usefixtures("without_database")
def test_without_consent_nothing_is_written_and_the_same_is_shown(store):
    before = contents(store.path)
    shown = [delete(store, "doomed", print, really=False), prune(store, 1, print, really=False)]
    assert contents(store.path) == before
    # On 2ts: ds1, ds2, milp and six of de. Trials 7 and 8 of de on 1ts.
    assert [(each.runs, each.trials, each.scenarios) for each in shown] == [
        ({"doomed": 1}, 9, 1),
        ({"kept": 1}, 2, 0),
    ]
    assert delete(store, "doomed", print, really=True).trials == 9
    with pytest.raises(InputError, match="Did you mean 'kept'"):
        delete(store, "kpet", print, really=True)


@pytest.mark.slow
def test_what_remains_answers_as_before_even_with_a_bound_that_the_other_study_proved(store):
    before = answers(store.path)["kept"]
    assert before["gap_to_bound"]
    delete(store, "doomed", print, really=True)
    assert prune(store, 2, print, really=False).is_empty
    assert prune(store, 1, print, really=True).trials == 4
    assert answers(store.path)["kept"] == before
    counts = row_counts(store)
    assert (counts["runs"], counts["trials"], counts["problems"]) == (1, 2 + 4 + 1, 1)
    with duckdb.connect(store.path / "gms.duckdb", read_only=True) as client:
        assert client.sql("SELECT run_id FROM runs").fetchall() == [(2,)]
    assert computed_ids(store.path, KEPT) == []
    assert store.query("SELECT max(run_id) FROM runs").rows == [(4,)]


@pytest.mark.slow
def test_a_store_of_format_1_is_emptied_but_for_the_users_own_tables(tmp_path):
    store = Store(copy_of_format(1, tmp_path / "store"))
    delete(store, "format-1", print, really=True)
    assert set(row_counts(store).values()) == {0}
    with duckdb.connect(store.path / "gms.duckdb", read_only=True) as client:
        assert client.sql("FROM mine").fetchall() == [(42,)]


def test_nothing_is_removed_from_under_a_running_study(store):
    before = contents(store.path / "parquet")
    with Store(store.path).in_use(), pytest.raises(GmsError, match="Nothing was removed"):
        prune(store, 1, print, really=True)
    assert contents(store.path / "parquet") == before


@pytest.mark.slow
@pytest.mark.parametrize(
    ("step", "pattern"),
    [
        (2, "runs/*"),
        (2, "trials/*"),
        (1, "planned_trials/*"),
        (1, "doomed/report.html"),
    ],
)
@pytest.mark.usefixtures("without_database")
def test_a_killed_deletion_is_finished_by_the_same_command(store, tmp_path, step, pattern):
    whole, undisturbed = results(store), Store(shutil.copytree(store.path, tmp_path / "other"))
    delete(undisturbed, "doomed", print, really=True)
    with report_files(store.path / "reports/doomed", print) as files:
        files.page("A page")
    kill_gms(step, pattern, "store", "delete", "doomed", "--yes", "--store", store.path)
    assert results(store) in (whole, results(undisturbed))
    delete_command("doomed", store.path, yes=True)
    assert (results(store), row_counts(store)) == (results(undisturbed), row_counts(undisturbed))
    assert not (store.path / "reports/doomed").exists()
    with pytest.raises(InputError, match="no study 'doomed'"):
        delete(store, "doomed", print, really=True)
