"""Where a case is replanned, the report and the store show that plan, and not a fresh one."""

import pytest

import gms
from gms.report.schedule.tables import week_records
from gms.report.study.changes import replan_findings
from gms.report.study.study_report import schedule_charts
from gms.store.maintenance import prune
from gms.store.scores import add_scores
from tests.report.study.stores import reading
from tests.store.filling import fill_store, plan_of
from tests.study.present_plans import planned_case


@pytest.mark.slow
def test_the_chart_the_indices_and_the_weeks_are_the_replans_and_outlast_a_prune(tmp_path):
    """A poor plan is within its tolerance. The trials run at another reserve than the replan."""
    case = planned_case(tmp_path, "outage,start_week\na,1\nb,4\n", tolerance=10, objective="eens")
    rows = "a,100,1,0.1\nb,80,1,0.1\nbase,400,0,0.01\n"
    (tmp_path / "north/units.csv").write_text(
        f"unit,capacity_mw,maintenance_weeks,forced_outage_rate\n{rows}"
    )
    hours = (f"{n + 1},{(490, 300, 320, 450, 420)[n // 168]}\n" for n in range(5 * 168))
    (tmp_path / "north/load.csv").write_text("hour,load_mw\n" + "".join(hours))
    study = {"cases": [case], "reserve": 1.1, "methods": ["ds2"]}
    store, plan = fill_store(tmp_path / "store", study), plan_of(study)
    add_scores(store, plan.cases, 1, week_records)
    assert prune(store, 1, print, really=False).is_empty

    expected = gms.evaluate(plan.every_case[0].reading.case, {"a": 1, "b": 4})
    assert store.query("SELECT lole_days FROM run_plans").rows == [(expected.indices.lole_days,)]
    assert store.query("SELECT out_mw FROM plan_periods").rows == [(mw,) for mw in expected.out_mw]
    said, chart = reading(lambda r: (" ".join(replan_findings(r)), *schedule_charts(r)), store)
    assert f"{expected.objective:,.3f}" in chart.caption
    assert all(part in said for part in (f"{expected.indices.lole_days:#.5g}", "reserve", "1000%"))
