"""What needs attention, and what has changed since the last run."""

import re
import shutil

import pytest

from gms.report.study.findings import findings
from gms.store import Store
from tests.report.study.stores import reading, write_case
from tests.store.filling import finish, plan_of
from tests.store.nights import begin

ONE_UNIT = [("a", 100, 1), ("base", 400, 0)]
PEAKS_MW = (400, 300, 400, 400)


@pytest.fixture
def night(tmp_path):
    """Writes the cases, runs them, and gives the findings, less the time of the last run."""

    def run(study=None, is_read=True, **cases):
        shutil.rmtree(tmp_path / "cases", ignore_errors=True)
        folders = [
            write_case(tmp_path / "cases" / name, ONE_UNIT, **{"peaks_mw": PEAKS_MW} | keys)
            for name, keys in cases.items()
        ]
        run.store = store = Store(tmp_path)
        finish(store, *begin(store, {"cases": folders, "methods": ["ds2"]} | (study or {})))
        said = reading(findings, store) if is_read else []
        return [re.sub(r" \([\d: -]+ UTC\)", "", each) for each in said]

    return run


@pytest.mark.slow
def test_findings_open_with_what_needs_attention_and_then_what_changed(night):
    assert night(north={}, south={}, west={})[0].startswith("The study has")
    assert night(north={}, south={}, west={})[0] == "Nothing has changed since run 1."
    night.store.begin_run(plan_of({"cases": ["1ts"], "methods": ["ds2"]}))  # and is killed

    said = night(
        north={"peaks_mw": (400, 400, 400, 325)},
        south={"settings": "min_reserve_mw = 150"},
        east={},
    )
    assert said[0].startswith("Needs attention: Case 'south' is proved infeasible. These cannot")
    assert [said[1], said[4]] == [
        "Since run 2, the inputs of north (load.csv) and south (min_reserve_mw) have changed; "
        "east is new; west is gone.",
        "On south, there was a schedule, and now there is none.",
    ]
    history = "SELECT objective FROM best_trials WHERE case_name = 'north' ORDER BY run_id"
    *_, (before,), (now,) = night.store.query(history).rows
    assert said[5] == (
        f"On north, the best objective rose from {before:#.5g} to {now:#.5g} MW "
        f"(+{now / before - 1:.0%}), and 1 of 1 outage moved: a from week 2 to week 4."
    )


def test_an_outage_that_keeps_its_date_on_a_rolling_horizon_has_not_moved(night):
    night(is_read=False, north={"settings": "start_date = 2027-01-04"})
    said = night(north={"settings": "start_date = 2027-01-11", "peaks_mw": (300, 400, 400, 400)})
    assert any(each.endswith("and no outage moved.") for each in said)


@pytest.mark.slow
def test_a_change_of_method_is_named_as_the_cause(night):
    night(is_read=False, north={})
    assert night({"methods": ["ds3"]}, north={})[0] == (
        "Since run 1, methods went from ds2 to ds3. No best schedule has changed."
    )


@pytest.mark.slow
def test_a_variant_without_a_schedule_is_told_apart_from_its_case(night):
    said = night({"reserve": [0.5, 1]}, north={"settings": "min_reserve_mw = 90"})
    assert said[0] == "Needs attention: No schedule exists for north (reserve 0.5)."
    assert said[1].startswith("The study has")
