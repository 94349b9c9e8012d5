import csv
import json

import pandas as pd
import pytest

from gms.evaluation.evaluator import evaluate
from gms.inputs.cases import read_case
from gms.report.schedule.folder import write_schedule_files
from tests.inputs.samples import clean, hours, write

NAMES = ["=SUM(A1:A9)", "'=quoted", "<script>alert(1)</script>", "$1 & $2", 'Süd, "2"', "007"]
DS1 = ("--method", "ds1")


@pytest.fixture
def case_folder(tmp_path):
    write(tmp_path, load=clean(hours("2027-01-04", 42)))
    with (tmp_path / "units.csv").open("w", encoding="utf-8", newline="") as stream:
        rows = ([f"'{name}" if name[0] == "'" else name, 350.5, 2, 0.05] for name in NAMES)
        csv.writer(stream).writerows([["unit", "MW", "weeks", "FOR"], *rows])
    return tmp_path


def test_the_tables_agree_and_the_schedule_reads_back(gms, case_folder):
    solved = json.loads(gms("solve", ".", *DS1, "--out", "plan", "--json").stdout)
    assert {each["outage"] for each in solved["schedule"]} == set(NAMES)
    schedule, weeks, available = (
        pd.read_csv(f"plan/{name}.csv") for name in ("schedule", "weeks", "availability")
    )
    for names in (schedule.outage, schedule.unit, available.unit):
        assert "'=SUM(A1:A9)" in set(names)
    first_days = pd.Timestamp("2027-01-04") + pd.to_timedelta(7 * schedule.start_week - 7, "D")
    assert (pd.to_datetime(schedule.start_date) == first_days).all()
    assert ((pd.to_datetime(schedule.end_date) - first_days).dt.days == 13).all()
    assert available.drop(columns="unit").sum().tolist() == weeks.available_mw.tolist()
    assert (weeks.available_mw - weeks.peak_mw).tolist() == weeks.reserve_mw.tolist()
    assert weeks.out_mw.sum() == 6 * 2 * 350.5
    assert weeks.eens_mwh.sum() == pytest.approx(solved["objective"])

    for path in ("plan/schedule.csv", "plan/plan.xlsx"):
        scored = json.loads(gms("evaluate", ".", "--schedule", path, "--json").stdout)
        assert (scored["indices"], scored["feasible"]) == (solved["indices"], True)


def test_only_earlier_results_are_replaced(gms, tmp_path):
    own = "outage,start_week\nA,1\nB,2\n"
    write(tmp_path, schedule=own)
    assert "gms did not write this" in gms("solve", ".", *DS1, "--out", ".").stderr
    assert (tmp_path / "schedule.csv").read_text() == own
    assert [gms("solve", ".", *DS1, "--out", "plan").returncode for _ in range(2)] == [0, 0]
    done = gms("evaluate", ".", "--schedule", "plan/schedule.csv", "--out", "plan/../plan")
    assert done.returncode == 2
    assert "This input would be overwritten" in done.stderr


def test_the_page_shows_names_as_text_and_ranks_the_weeks(browser, case_folder):
    reading = read_case(case_folder)
    schedule = dict(zip(NAMES, (3, 3, 4, 4, 1, 5), strict=True))
    path = write_schedule_files(case_folder, reading, schedule, evaluate(reading.case, schedule))
    page, events = browser.new_page(), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda happening: events.append(happening))
    page.on("request", lambda request: events.append(request.url))
    page.goto(path.as_uri())
    assert events == [path.as_uri()]
    assert set(page.locator("#schedule td:first-child").all_text_contents()) == set(NAMES)
    assert {f"{name} (350.5 MW)" for name in NAMES} <= set(
        page.locator("svg text").all_text_contents()
    )
    assert page.locator("#riskiest td").first.text_content() == "4"
