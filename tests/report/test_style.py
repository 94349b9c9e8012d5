"""A chart that is too wide for a phone, and too tall for a page, can be read on both."""

import pytest

from gms import Case, Load, Outage, Unit, evaluate
from gms.inputs.cases import Reading
from gms.report.schedule.page import schedule_page
from gms.report.schedule.plan import Plan
from tests.report.pages import printed, smallest_chart_text_px


@pytest.mark.slow
def test_a_tall_gantt_chart_keeps_its_text_readable_and_prints_every_row(browser, tmp_path):
    names = [f"G{number:03}" for number in range(100)]
    units = [Unit(name, 10) for name in names]
    outages = [Outage(name, name, 10, 1, 1, 20, (0,)) for name in names]
    case = Case("tall", units, outages, Load((850,) * 20))
    schedule = {name: 1 + place % 20 for place, name in enumerate(names)}
    plan = Plan(case, schedule, evaluate(case, schedule), untouched=evaluate(case))
    tab = browser.new_page()
    tab.set_content(schedule_page(Reading(case, (), {}), plan))
    assert smallest_chart_text_px(tab) >= 9
    paper = printed(tab, tmp_path)
    assert paper.smallest_text_pt >= 7
    rows = [{name for name in names if f"{name} (10 MW)" in page} for page in paper.pages]
    first, second = filter(None, rows)
    assert first | second == set(names) and len(first & second) <= 2
