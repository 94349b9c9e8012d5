"""Reports on studies that went badly or are oddly shaped, and the command that writes them."""

import hashlib
import shutil
from pathlib import Path

import pytest

from gms.errors import InputError
from gms.inputs.cases import read_case
from gms.report.study.results import open_results
from gms.report.study.study_report import write_report
from gms.report.study.tables import comparison_table
from gms.store import Store
from tests.command import run_gms
from tests.report.study.stores import (
    figure_names,
    reading,
    scripted,
    table_of,
    text_of,
    undrawn,
    write_case,
)
from tests.store.filling import fill_store, plan_of

SHORT_DE = {"method": "de", "params": {"max_generations": 5}}


@pytest.mark.slow
def test_one_trial_is_reported_from_the_store_alone(tmp_path):
    case = write_case(tmp_path / "north")
    digest = hashlib.sha256(Path(case, "units.csv").read_bytes()).hexdigest()
    fill_store(tmp_path / "results", {"cases": [case], "trials": 1, "methods": [SHORT_DE]})
    shutil.rmtree(case)

    done = run_gms("report", cwd=tmp_path)
    page = tmp_path.resolve() / "results/reports/test/report.html"
    assert (done.returncode, done.stdout, done.stderr) == (0, f"{page}\n", "")
    assert figure_names(page) == {
        "outcomes",
        "convergence",
        "convergence-gap",
        "time-to-target",
        "schedule-north",
    }
    assert digest in text_of(page)
    assert [row["method"] for row in table_of(page, "trials")] == ["ds2", "de"]
    assert {"gms", "python", "method de"} <= {row["part"] for row in table_of(page, "versions")}


@pytest.mark.slow
def test_a_failed_run_gives_its_cause_beside_what_needs_attention(tmp_path):
    store = Store(tmp_path)
    store.prepare()
    run_id = store.begin_run(plan_of({"cases": ["1ts"], "methods": ["ds2"]}))
    store.finish_run(run_id, "failed", "The disk is full.")
    text = text_of(write_report(store, "test"))
    assert "have not finished" in text
    assert "The disk is full." in text


@pytest.mark.slow
def test_a_run_with_no_finished_trial_says_so(tmp_path):
    store = Store(tmp_path)
    with pytest.raises(InputError, match="no store"):
        write_report(store, "test")
    store.prepare()
    with pytest.raises(InputError, match="has no study"):
        write_report(store, "test")
    store.begin_run(plan_of({"cases": ["1ts"], "trials": 3, "methods": [SHORT_DE]}))
    with pytest.raises(InputError, match="Did you mean 'test'"):
        write_report(store, "tset")

    page = write_report(store, "test")
    assert "This run had not ended" in text_of(page)
    assert "5 of its 5 planned trials have not finished" in text_of(page)
    assert figure_names(page) == set()
    assert [row[2:] for row in reading(comparison_table, store)[1]] == [["0"]] * 2


@pytest.mark.slow
def test_a_study_with_no_schedule_gives_the_reasons_and_no_empty_figure(tmp_path):
    bad = write_case(tmp_path / "bad", units=[("a", "much", 1)])
    study = {"cases": ["1ts", bad], "trials": 2, "methods": [SHORT_DE]}
    run = scripted(ds1=["infeasible"], ds2=["infeasible"], de=["failed", "failed"])
    page = write_report(fill_store(tmp_path / "results", study, run=run), "test")
    assert figure_names(page) == set()
    assert "Case 'bad' could not be used." in text_of(page)
    assert [(r["set_name"], r["trials"], r["error"]) for r in table_of(page, "failures")][:2] == [
        ("de", "2", "it was failed"),
        ("ds2", "1", "it was infeasible"),
    ]


@pytest.mark.slow
@undrawn()
def test_a_reference_of_zero_divides_nothing(tmp_path):
    study = {"cases": ["1ts"], "reserve": [1, 2], "trials": 2, "methods": [SHORT_DE]}
    run = scripted(ds1=[0, 0], ds2=[0, 0], de=[0, 3, 0, 0])
    page = write_report(fill_store(tmp_path, study, run=run), "test")
    assert "has an objective of 0.000 MW, equal to ds2." in text_of(page)
    assert not {"inf", "nan", "None"} & set(text_of(page).split())
    ratios = [
        row["ratio_to_reference"] for row in table_of(page, "trials") if row["method"] == "de"
    ]
    assert ratios == ["1.0", "", "1.0", "1.0"]


def test_a_stored_case_is_the_case_that_was_read(tmp_path):
    folder = Path(write_case(tmp_path / "north", settings="max_crews = 3\nmin_reserve_mw = 5"))
    outages = "outage,unit,weeks,crews,group,after,derate_mw\nx,a,2,2 1,g,,40\na,a,1,1,g,x,\n"
    (folder / "outages.csv").write_text(outages)
    store = Store(tmp_path / "results")
    store.prepare()
    store.begin_run(plan_of({"cases": [str(folder), "rts79"], "methods": [{"method": "ds2"}]}))
    with open_results(store, "test") as results:
        rebuilt = [results.case(each).fingerprint for each in results.sets]
    assert rebuilt == [read_case(source).case.fingerprint for source in (folder, "rts79")]
