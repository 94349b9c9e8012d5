"""What a coordinator reads on a page: the new outage, the risk before, and why each move."""

import re

import pytest

import gms
from gms.inputs.cases import with_schedule
from gms.report.schedule import page, printing
from gms.report.schedule.plan import Plan
from tests.inputs.advice import run

FILES = {
    "units": "unit,capacity_mw,maintenance_weeks\nBase,400,0\nAsh,100,1\nElm,100,1\nOak,50,0\n",
    "load": "week,peak_mw\n1,450\n2,450\n3,450\n4,450\n5,460\n6,600\n",
}
LEAK = "outage,unit,weeks,earliest_start,latest_start\nOak leak,Oak,1,3,3\n"


def explained(case, schedule, solution=None, first_open=1):
    evaluation = gms.evaluate(case, schedule)
    return Plan(case, schedule, evaluation, solution, first_open=first_open).explained()


def test_a_replan_names_the_new_outage_the_risk_before_and_its_reasons(tmp_path):
    (tmp_path / "case").mkdir()
    (old := tmp_path / "old.csv").write_text("outage,start_week\nAsh,1\nElm,3\n")
    reading, given = with_schedule(run(tmp_path / "case", outages=LEAK, **FILES), old, is_plan=True)
    replan = gms.replan(reading.case, given, today=2)
    plan = explained(reading.case, replan.schedule, replan, first_open=2)
    assert replan.new_outages == ("Oak leak",) and [m.outage for m in replan.moved] == ["Elm"]
    (tmp_path / "case" / "outages.csv").unlink()
    before = gms.evaluate(run(tmp_path / "case", **FILES).case, given).week_cost[1:].sum()
    assert plan.objective_before_new == pytest.approx(before)

    html = page.schedule_page(reading, plan)
    summary, moves = (
        re.search(f'id="{name}".*?</{tag}>', html, re.S)[0]
        for name, tag in (("summary", "section"), ("moves", "table"))
    )
    assert "Oak leak, for week 3" in summary and f"{before:.3g} MW" in summary
    assert "The riskiest week ahead is week 6" in summary
    assert "<div>Oak leak</div>" in moves and "meets Oak leak, and adds" in moves
    assert ">Today</text>" in html
    assert "Oak leak  week 3" in printing.as_text(plan)


def test_a_start_that_saves_is_never_one_that_changes_almost_nothing(tmp_path):
    files = FILES | {"load": "week,peak_mw\n1,500\n2,501\n3,501\n4,499\n"}
    plan = explained(run(tmp_path, **files).case, {"Ash": 2, "Elm": 1})
    assert plan.alternatives["Ash"].stretch == (2, 3)
    better = gms.evaluate(plan.case, {"Ash": 4, "Elm": 1}).objective / plan.evaluation.objective
    saving = f"for Ash, a start in week 4 saves {100 * (1 - better):.0f}%"
    assert saving in " ".join(page.summary(plan))
    best = explained(plan.case, {"Ash": 4, "Elm": 1})
    assert "saves" not in " ".join(page.summary(best))
