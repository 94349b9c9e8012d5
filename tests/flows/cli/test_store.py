"""`gms store`, `gms report --run` and `gms study --dry-run`."""

import re

import pytest

from gms.report.study.study_report import report_files
from gms.study import plan as forecast
from tests.flows.studies import write_study
from tests.report.study.stores import table_of, text_of
from tests.store.scripted import SMALL_STUDY, contents, quick_store


@pytest.fixture
def store(tmp_path):
    for trials in (5, 2):
        quick_store(tmp_path / "results", SMALL_STUDY | {"trials": trials, "methods": ["de"]})
    return tmp_path / "results"


def cells(done):
    return [re.split(r"\s\s+", line.strip()) for line in done.stdout.splitlines()[2:]]


@pytest.mark.slow
def test_studies_are_listed_merged_pruned_and_deleted(gms, store):
    quick_store(store.parent / "laptop", SMALL_STUDY | {"name": "mine", "cases": ["2ts"]})
    assert gms("store", "merge", "laptop").stdout == "Added 1 run and 12 trials.\n"
    assert "already" in gms("store", "merge", "laptop").stdout
    assert [[*row[:2], *row[3:-1]] for row in cells(gms("store", "list"))] == [
        ["mine", "3", "completed", "1", "12", "1"],
        ["test", "2", "completed", "1", "4", "2"],
    ]
    assert [row[5] for row in cells(gms("store", "list", "test"))] == ["7", "4"]

    before = contents(store)
    assert "1 run of test\n  3 trials, which took 6 s to compute" in gms("store", "prune").stdout
    assert "add --yes" in gms("store", "delete", "mine").stdout
    assert contents(store) == before
    assert "Removed" in gms("store", "prune", "--yes").stdout

    report = store / "reports/mine"
    with report_files(report, print) as files:
        files.page("A page")
        files.table("trials", ["trial"], [])
    for name in ("report.html", "notes.txt"):
        (report / name).write_text("My notes")
    assert f"{report} stays" in gms("store", "delete", "mine", "--yes").stderr
    assert {path.name for path in report.iterdir()} == {"report.html", "notes.txt"}
    assert [row[0] for row in cells(gms("store", "list"))] == ["test"]


@pytest.mark.slow
def test_an_earlier_run_is_reported_beside_the_latest(gms, store):
    page = store / "reports/test/run-1/report.html"
    assert gms("report", "test", "--run", 1).stdout == f"{page}\n"
    assert "run 1," in text_of(page)
    assert len(table_of(page, "trials")) == 1 + 5
    refused = gms("report", "test", "--run", 7)
    assert (refused.returncode, "has no run 7. Choose from: 1-2." in refused.stderr) == (2, True)


def test_a_dry_run_counts_and_changes_nothing(gms, tmp_path):
    study = write_study(tmp_path, trials=30, cases=("1ts", "2ts"))
    said = gms("study", study, "--dry-run").stdout
    assert "2 scenarios and 64 trials. The store has 0 already, which leaves 64 to run." in said
    assert list(tmp_path.iterdir()) == [study]

    quick_store(tmp_path / "results", study, trials=10)  # Its trials took 2 s each.
    before = contents(tmp_path)
    said = gms("study", study, "--dry-run", "--workers", 1).stdout
    assert "The store has 24 already, which leaves 40 to run." in said
    assert "Roughly 80 s on 1 core" in said
    assert contents(tmp_path) == before


def test_a_dry_run_does_not_wait_for_a_long_trial(gms, tmp_path, monkeypatch):
    monkeypatch.setattr(forecast, "PROBING_S", 0.2)
    study = write_study(tmp_path, iterations=10**12)
    assert re.search(r"vfsa +3 +over ", gms("study", study, "--dry-run").stdout)
    study.write_text(study.read_text() + "time_limit = 600\n")
    assert re.search(r"vfsa +3 +30 minutes", gms("study", study, "--dry-run").stdout)
