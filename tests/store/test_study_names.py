"""Which runs are of one study, when study files give the same name."""

import json
import shutil

import pytest

from gms.report.study.changes import changes
from gms.report.study.results import open_results
from gms.store import Store, runs
from gms.store.maintenance import merge, prune
from gms.study.calibration import Calibration
from gms.study.definition import CaseEntry
from gms.study.study_file import read_study
from tests.flows.studies import write_case
from tests.store.scripted import quick_store

pytestmark = pytest.mark.usefixtures("without_database")


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def fleet(tmp_path):
    """Writes, or edits, a case with its study file."""

    def write(folder, capacity_mw=100):
        write_case(tmp_path / folder, capacity_mw)
        (tmp_path / folder / "study.toml").write_text('name = "north"\ncases = ["."]\n')
        return f"{folder}/study.toml"

    return write


def run(study, store="results"):
    """Gives the name under which the run was stored."""
    return quick_store(store, study)[0].studies()[-1]


def run_as_format_2(study, store="results"):
    """That format took the name as given, and had the file only as it was typed."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(runs, "name_for_run", lambda new, _: new.name)
        patch.setattr(runs, "definition_of", lambda it, _: json.dumps(it.model_dump()))
        run(study, store)


def pruned(store="results"):
    removal = prune(Store(store), 1, print, really=False)
    return removal.runs, removal.trials


def changed(study, store="results"):
    with open_results(Store(store), study) as results:
        return " ".join(changes(results))


@pytest.mark.slow
def test_two_files_of_one_name_are_two_studies_even_if_alike(fleet):
    first, second = fleet("a/north"), fleet("b/north")
    assert run(first) == "north"
    assert "stored as 'north-2'" in quick_store("results", second)[1][0]
    assert (pruned(), changed("north-2")) == (({}, 0), "")
    assert [run(first), run(second)] == ["north", "north-2"]


@pytest.mark.slow
def test_a_file_that_is_edited_or_reached_another_way_is_one_study(fleet, tmp_path):
    run(fleet("a/north"))
    (tmp_path / "link").symlink_to("a")
    fleet("a/north", 110)
    assert run("link/north/../north/study.toml") == "north"
    assert "the inputs of north (units.csv) have changed" in changed("north")
    assert pruned() == ({"north": 1}, 2)


@pytest.mark.parametrize("carry", [shutil.move, shutil.copytree])
@pytest.mark.slow
def test_a_project_that_goes_elsewhere_with_its_store_keeps_its_studies(fleet, carry):
    for folder, capacity_mw in (("a", 100), ("b", 110)):
        run(fleet(f"here/{folder}", capacity_mw), "here/results")
    carry("here", "there")
    names = [run(fleet(f"there/{folder}", 120), "there/results") for folder in "ba"]
    assert names == ["north-2", "north"]


def test_a_folder_that_is_renamed_keeps_its_study_but_a_stranger_does_not_inherit_it(fleet):
    run(fleet("a"))
    shutil.move("a", "b")
    assert run("b/study.toml") == "north"
    shutil.rmtree("b")
    assert run(fleet("c", 110)) == "north-2"


@pytest.mark.slow
def test_a_file_is_not_the_built_in_study_or_the_dictionary_of_its_name(tmp_path):
    (tmp_path / "bounds.toml").write_text('cases = ["1ts"]')
    given = [{"name": "bounds", "cases": [case]} for case in ("1ts", "2ts")]
    built_in = read_study("bounds").model_copy(update={"bounds": None})
    names = [run(each) for each in ("./bounds.toml", built_in, *map(read_study, given))]
    assert names == ["bounds", "bounds-2", "bounds-3", "bounds-3"]


@pytest.mark.slow
def test_calibrations_are_told_apart_by_their_cases(fleet):
    def calibrate(folder, capacity_mw):
        fleet(folder, capacity_mw)
        return run(
            Calibration(CaseEntry(name="north", case=folder), trials=2).whole_study(1, [1], 1)
        )

    names = [calibrate("a/north", 100), calibrate("b/north", 100), calibrate("a/north", 110)]
    assert names == ["calibrate-north", "calibrate-north-2", "calibrate-north"]


@pytest.mark.slow
def test_strangers_that_format_2_put_under_one_name_are_not_pruned_or_compared(fleet, monkeypatch):
    for folder, capacity_mw in (("a/north", 100), ("b/north", 110)):
        fleet(folder, capacity_mw)
        with monkeypatch.context() as patch:
            patch.chdir(folder)
            run_as_format_2("study.toml", "../../results")
    assert (pruned(), changed("north")) == (({}, 0), "")
    assert [run(fleet("a/north", 120)), run(fleet("b/north", 130))] == ["north-2", "north"]
    assert changed("north").startswith("Since run 2")
    assert pruned() == ({"north": 1}, 2)


@pytest.mark.slow
def test_a_project_of_format_2_that_was_cloned_keeps_its_study(fleet):
    run_as_format_2(fleet("here/north"), "here/results")
    shutil.copytree("here", "there")
    assert run("there/north/study.toml", "there/results") == "north"


@pytest.mark.parametrize("run_there", [run, run_as_format_2])
@pytest.mark.slow
def test_a_merge_keeps_strangers_apart_each_time(fleet, run_there):
    run(fleet("a/north"), "a/results")
    for capacity_mw in (110, 120):
        run_there(fleet("b/north", capacity_mw), "b/results")
        notices = []
        merge(Store("a/results"), "b/results", notices.append)
        assert "is named 'north-2' in this store" in notices[0]
    studies = Store("a/results").query("SELECT study FROM runs ORDER BY run_id").rows
    assert studies == [("north",), ("north-2",), ("north-2",)]
    assert pruned("a/results") == ({"north-2": 1}, 2)
    assert [run(f"{each}/north/study.toml", "a/results") for each in "ba"] == ["north-2", "north"]
    assert merge(Store("b/results"), "a/results", print).shared_studies == ["north"]
    assert run("b/north/study.toml", "b/results") == "north"


@pytest.mark.slow
def test_a_merge_joins_the_runs_of_a_project_and_of_its_clones(fleet):
    run(fleet("a/north"), "a/results")
    shutil.copytree("a", "with-store")
    run(fleet("with-store/north", 110), "with-store/results")
    run(fleet("without/north"), "without/results")
    for clone in ("with-store", "without"):
        assert merge(Store("a/results"), f"{clone}/results", print).shared_studies == ["north"]
    assert run("a/north/study.toml", "a/results") == "north"
