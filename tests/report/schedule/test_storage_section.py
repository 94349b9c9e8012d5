"""What a plan's outputs say of storage."""

import csv
import json

import numpy as np
import pytest

from gms import Case, Outage, Unit, evaluate
from gms.inputs.cases import Reading
from gms.report.schedule import printing
from gms.report.schedule.folder import write_plan
from gms.report.schedule.plan import Plan
from tests.report.pages import smallest_chart_text_px
from tests.worked_cases import hourly

pytestmark = pytest.mark.slow

# Each day's peak is 50 MW short. In week 1 the store has the power for that, but only 30 MWh.
# In week 2 it is out. So 15 MW that are always there would leave the same 490 MWh unserved.
CASE = Case(
    "cell",
    (Unit("Plant", 650, 0), Unit("<b>Cell", 100, 0, energy_mwh=30)),
    (Outage("Cell", "<b>Cell", 100, 1, 1, 2, (1,)),),
    hourly(np.full(14, 700.0), "week"),
)


def test_every_output_has_the_worth_and_the_weeks_short_of_energy(tmp_path, browser):
    plan = Plan(CASE, {"Cell": 2}, evaluate(CASE, {"Cell": 2}))
    found = json.loads(printing.as_json(plan))["storage"]
    assert (found["firm_mw"], found["eens_without_mwh"]) == pytest.approx((15, 700), rel=1e-4)
    assert found["energy_limited_periods"] == [1]
    assert "15 firm MW" in printing.as_text(plan)
    page = write_plan(tmp_path, Reading(CASE, (), {}), plan, print)
    weeks = csv.DictReader((tmp_path / "weeks.csv").read_text(encoding="utf-8-sig").splitlines())
    assert [float(week["energy_short_mwh"]) for week in weeks] == pytest.approx([140, 0])
    tab = browser.new_page()
    tab.goto(page.as_uri())
    assert "15 firm MW" in tab.inner_text("#summary")
    assert tab.locator("#stores tbody td").first.inner_text() == "<b>Cell"
    assert tab.locator("#energy tbody td").all_inner_texts() == ["week 1", "140", "140", "100%"]
    assert smallest_chart_text_px(tab) >= 9
