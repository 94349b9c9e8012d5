"""Stored trials are computed again from the store alone, and an altered value is found."""

import shutil
from collections import Counter
from dataclasses import replace
from pathlib import Path

import duckdb
import pyarrow.parquet as pq
import pytest
from typer import Exit

from gms import InputError
from gms.solvers.methods import de
from gms.store import Store, files
from gms.store.schema import to_arrow
from gms.store.verification import Obstacle, open_run
from gms.study.trial import run_trial
from gms_flows.cli.verifying import verify
from tests.report.study.stores import write_case
from tests.store.filling import fill_store

OWN = """
from pathlib import Path

import gms

Path({mark!r}).touch()

def early(case):
    Path({mark!r}).touch()
    return gms.Terms(unit="EUR", by_start=lambda outage, start: start - 9.0)

def wander(search):
    while not search.must_stop():
        search.score(search.rng.integers(search.earliest, search.latest + 1))
"""


def filled(folder, methods, **keys):
    """A store whose case's files are gone."""
    study = {"cases": [write_case(folder / "case")], "trials": 2, "methods": methods, **keys}
    store = fill_store(folder / "results", study)
    shutil.rmtree(folder / "case")
    return store


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("verified")
    return filled(folder, ["auto", "de", "vfsa"], budget=200, start_from="random")


@pytest.fixture
def store(original, tmp_path):
    return Store(shutil.copytree(original.path, tmp_path / "results"), lambda notice: None)


def findings_of(store, study="test", trust=False):
    with open_run(store, study, None, trust) as run:
        return [*run.missing, *(each.verify(run_trial) for each in run.trials(run.trial_ids))]


def outcomes(store, **options):
    return Counter(
        "different" if each.differences else each.obstacle or "same"
        for each in findings_of(store, **options)
    )


def alter(store, table, column, change, **match):
    """Change one value, and write the file again with a checksum that fits."""
    [path] = files.list_files(store.path, table).sound
    rows = files.read(path, table).to_pylist()
    row = next(row for row in rows if match.items() <= row.items())
    row[column] = change(row[column])
    path.unlink()
    files.append(store.path, table, [to_arrow(table, rows)])
    return row


def status_of(store, **options):
    try:
        verify("test", store.path, workers=1, **options)
    except Exit as ended:
        return ended.exit_code
    return 0


def test_an_untouched_store_passes_and_is_left_as_it_was(store):
    before = set(store.path.glob("parquet/*/*"))
    assert outcomes(store) == {"same": 8}
    assert status_of(store) == 0 and set(store.path.glob("parquet/*/*")) == before


@pytest.mark.parametrize(
    ("column", "change"),
    [
        ("objective", lambda value: value * (1 - 1e-7)),
        ("evaluations", lambda value: value - 1),
        ("start_weeks", lambda starts: [starts[0] % 4 + 1, *starts[1:]]),
        ("trace", lambda points: [points[0] | {"objective": 1.0}, *points[1:]]),
        ("status", lambda _: "infeasible"),
        ("budget", lambda _: 100),
        ("time_limit_s", lambda _: 1e-9),
        ("method_version", lambda _: 99),
    ],
)
def test_one_altered_value_is_found(store, column, change):
    row = alter(store, "trials", column, change, method="de")
    assert [each.trial_id for each in findings_of(store) if each.differences] == [row["trial_id"]]


def test_the_command_lists_a_difference_and_ends_with_status_1(store, capsys):
    row = alter(store, "trials", "objective", lambda _: 1.25, method="auto")
    assert status_of(store) == 1
    [line] = [each for each in capsys.readouterr().out.splitlines() if row["trial_id"] in each]
    assert line.split()[2:5] == ["auto", "objective", "1.25"]


def test_an_altered_scenario_is_found(store):
    alter(store, "load", "peak_mw", lambda mw: mw + 1)
    assert outcomes(store) == {"different": 8}


@pytest.mark.parametrize(("column", "different"), [("objective", 1), ("seconds", 0)])
def test_a_value_is_found_in_a_file_that_was_edited_in_place(store, column, different):
    [path] = files.list_files(store.path, "trials").sound
    rows = pq.read_table(path).to_pylist()
    rows[3][column] += 1
    pq.write_table(to_arrow("trials", rows), path)
    assert outcomes(store) == Counter(same=8 - different, different=different)
    assert status_of(store) == status_of(store, sample=1) == 1


def test_a_file_that_cannot_be_read_is_no_pass(store):
    [path] = files.list_files(store.path, "trials").sound
    path.write_bytes(path.read_bytes()[:-20])
    assert outcomes(store) == {"different": 8}


def test_a_value_that_was_altered_in_the_database_is_found(store):
    with store.connect_to({"trials"}) as record:
        trials = to_arrow("trials", record.sql("FROM trials").to_arrow_table().to_pylist())
    with duckdb.connect(store.path / "gms.duckdb") as database:
        database.from_arrow(trials).create("trials")
        database.execute("UPDATE trials SET objective = 0 WHERE method = 'ds2'")
    assert outcomes(store) == {"same": 7, "different": 1}


def test_a_sample_takes_from_every_method(store):
    with open_run(store, "test", None, False) as run:
        assert len({each.row["method"] for each in run.trials(run.sample(5))}) == 5
        assert run.sample(100) == run.trial_ids


def test_another_version_is_not_passed_but_its_schedule_is_scored(store, monkeypatch):
    monkeypatch.setattr(de, "DE", replace(de.DE, version=99))
    assert outcomes(store) == {"same": 6, Obstacle.OTHER_VERSION: 2}
    assert status_of(store) == 3
    alter(store, "trials", "objective", lambda value: value / 2, method="de")
    assert outcomes(store) == {"same": 6, Obstacle.OTHER_VERSION: 1, "different": 1}


def test_only_a_time_limit_that_was_reached_keeps_a_trial_from_being_repeated(tmp_path):
    methods = [
        {"method": "auto", "time_limit": 0.02},
        {"method": "de", "time_limit": 600, "params": {"max_generations": 2}},
    ]
    assert outcomes(filled(tmp_path, methods)) == {"same": 4, Obstacle.TIME_LIMIT: 2}


def test_stored_code_runs_only_if_it_is_trusted(tmp_path):
    source, mark = tmp_path / "own.py", tmp_path / "ran"
    source.write_text(OWN.format(mark=str(mark)))
    store = filled(tmp_path, [f"{source}:wander"], budget=20)
    source.unlink()
    mark.unlink()
    assert outcomes(store) == {"same": 2, Obstacle.UNTRUSTED: 2}
    assert status_of(store) == 3 and not mark.exists()
    assert outcomes(store, trust=True) == {"same": 4}


def test_a_stored_objective_runs_only_if_it_is_trusted(tmp_path):
    source, mark = tmp_path / "own.py", tmp_path / "ran"
    source.write_text(OWN.format(mark=str(mark)))
    held = {"budget": 50, "start_from": "random"}
    store = filled(tmp_path, ["auto", "de"], objective=f"{source}:early", **held)
    source.unlink()
    mark.unlink()
    assert outcomes(store) == {Obstacle.UNTRUSTED: 6} and not mark.exists()
    assert outcomes(store, trust=True) == {"same": 6}


def test_an_objective_that_fails_here_makes_no_schedule_infeasible(tmp_path):
    source, mark = tmp_path / "own.py", tmp_path / "folder" / "ran"
    mark.parent.mkdir()
    source.write_text(OWN.format(mark=str(mark)))
    store = filled(tmp_path, ["de"], objective=f"{source}:early", budget=20)
    with open_run(store, "test", None, True) as run:
        trials = list(run.trials(run.trial_ids))
        shutil.rmtree(mark.parent)
        findings = [each.verify(run_trial) for each in trials]
    assert {(each.obstacle, each.differences, each.is_rescored) for each in findings} == {
        (Obstacle.FAILS_HERE, (), False)
    }


@pytest.mark.parametrize("starts", [[0, 1, 1], [1, 99, 1], [1, 1], [1, None, 1], None])
def test_an_impossible_schedule_is_found_in_a_trial_that_is_not_repeated(
    store, monkeypatch, starts
):
    monkeypatch.setattr(de, "DE", replace(de.DE, version=99))
    alter(store, "trials", "start_weeks", lambda _: starts, method="de")
    assert outcomes(store)["different"] == 1


def test_an_unknown_study_or_run_is_refused(store):
    for study, run_id in (("tset", None), ("test", 9)):
        with pytest.raises(InputError), open_run(store, study, run_id, False):
            pass


@pytest.mark.slow
def test_a_store_of_a_released_format_shows_no_difference(tmp_path):
    store = Store(shutil.copytree(Path(__file__).with_name("format_2"), tmp_path / "old"))
    found = sum((outcomes(store, study=study) for study in store.studies()), Counter())
    assert found["same"] and not found["different"]
