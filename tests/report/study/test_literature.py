"""The built-in study `literature`, and the figure of a schedule whose objective is no risk."""

from itertools import repeat

import pytest

from gms import Terms
from gms.registry import METHODS
from gms.report.study.findings import findings
from gms.report.study.results import open_results
from gms.report.study.study_report import schedule_charts
from gms.report.study.tables import published_change
from gms.study.study_file import read_study
from tests.report.study.stores import reading, scripted, write_case
from tests.store.filling import fill_store

PUBLISHED = {"unit21": 13_665_000, "unit32": 33_627_292}
FOUND_BY_AUTO = {"unit21": 13_664_879, "unit32": 33_627_072}


def test_every_method_stands_beside_the_published_values_as_they_were_printed(tmp_path):
    def run(case, spec):
        objective = FOUND_BY_AUTO[case.name] if spec.method == "auto" else 34e6
        return scripted(**{spec.method: repeat(objective)})(case, spec)

    study = read_study("literature").model_copy(update={"bounds": None})
    with open_results(fill_store(tmp_path, study, 2, run=run), "literature") as results:
        rows, said = results.summary("published_comparison"), findings(results)
    methods = METHODS.keys() - {"one-node"}  # which is `auto` where there is no network
    assert {(row.case_name, row.method, row.published_objective) for row in rows} == {
        (case, method, value) for case, value in PUBLISHED.items() for method in methods
    }
    of_auto = {row.case_name: published_change(row) for row in rows if row.method == "auto"}
    assert of_auto["unit32"] < of_auto["unit21"] == 0
    assert any("unit21" in each and "equal to the best published" in each for each in said)
    assert any(each.startswith("In 16 comparisons") and "equal for 1" in each for each in said)


def early(case):
    return Terms(by_start=lambda outage, start: start)


@pytest.mark.parametrize("objective", ["peak-eens", "squared-reserve", early])
def test_a_best_schedule_has_a_panel_and_a_caption_of_risk_only_if_it_has_one(tmp_path, objective):
    study = {"cases": [write_case(tmp_path / "case")], "methods": ["ds1"], "objective": objective}
    store = fill_store(tmp_path / "results", study)
    chart = reading(lambda results: next(schedule_charts(results)), store)
    is_risk = objective == "peak-eens"
    assert (len(chart.figure.axes), "risk" in chart.caption) == (2 + is_risk, is_risk)
