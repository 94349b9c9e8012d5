import json
from datetime import datetime, timedelta

import pytest
from openpyxl import load_workbook

from tests.failing_grids import slow
from tests.report.pages import PHONE, printed, smallest_chart_text_px

HEADER = "outage,unit,start_date,end_date"
CHECK = ("check", ".", "--schedule", "plan.csv", "--requests", "requests.csv")


@pytest.fixture(autouse=True)
def _case(tmp_path):
    """Eight weeks from Monday 4 January. Only in the fifth does the load need all three units."""
    hours = (datetime(2027, 1, 4) + timedelta(hours=n) for n in range(8 * 168))
    load = "".join(f"{time},{250 if n // 168 == 4 else 150}\n" for n, time in enumerate(hours))
    files = {
        "units.csv": "unit,capacity_mw,forced_outage_rate\nA,100,0\nB,100,0\nC,100,0\n",
        "load.csv": f"time,load_mw\n{load}",
        "outages.csv": "outage,unit,weeks,latest_finish,derate_mw,group\n"
        "overhaul,A,2,4,,site\nlimit,B,1,,20,site\n",
        "plan.csv": "outage,start_week\noverhaul,2\nlimit,8\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)


@pytest.fixture
def check(gms, tmp_path):
    def run(rows, *flags, header=HEADER):
        (tmp_path / "requests.csv").write_text("\n".join([header, *rows]) + "\n")
        return gms(*CHECK, *flags)

    return run


def answers(run):
    requests = json.loads(run.stdout)["requests"]
    return [(each["verdict"], each["ground"], each["nearest_start_date"]) for each in requests]


def test_requests_by_the_day_against_a_weekly_plan(check):
    rows = {
        "fine,C,2027-01-27,2027-01-29,": ("accept", "risk", "2027-01-27"),
        "peak,C,2027-02-06,2027-02-08,": ("refuse", "risk", "2027-02-08"),
        "late,C,2027-01-04,2027-01-05,": ("refuse", "past", "2027-01-25"),
        "far,C,2027-06-01,2027-06-02,": ("refuse", "outside", "2027-02-27"),
        "across,C,2027-02-27,2027-03-09,": ("accept", "risk", "2027-02-27"),
        "undated,C,,,3": ("refuse", "undated", "2027-01-25"),
        "in its group,B,2027-01-20,2027-01-20,": ("refuse", "constraint", "2027-01-25"),
        "Overhaul,A,2027-01-25,2027-01-31,": ("refuse", "pinned", "2027-01-11"),
    }
    run = check(rows, "--today", "2027-01-12", "--json", header=f"{HEADER},days")
    assert (run.returncode, answers(run)) == (3, list(rows.values()))
    peak = json.loads(run.stdout)["requests"][1]
    assert (peak["objective_before"], peak["objective_after"]) == (0, 2 * 24 * 50)


@pytest.mark.parametrize(
    ("row", "answer"),
    [
        ("overhaul,A,2027-01-11,2027-01-27", ("accept", "risk", "2027-01-11")),
        ("overhaul,A,2027-02-08,2027-02-21", ("refuse", "constraint", "2027-01-18")),
        ("overhaul,A,2027-01-04,2027-01-31", ("accept", "risk", "2027-01-04")),
        # It stays a derate of 20 MW, for which the fifth week has room.
        ("limit,B,2027-02-01,2027-02-07", ("accept", "risk", "2027-02-01")),
        ("limit,B,2027-01-18,2027-01-24", ("refuse", "constraint", "2027-01-25")),
    ],
)
def test_a_move_keeps_the_rules_and_the_size_of_its_outage(check, row, answer):
    run = check([row], "--json")
    assert (answers(run), run.returncode) == ([answer], 0 if answer[0] == "accept" else 3)


def test_a_blackout_holds_for_requests_but_not_for_a_failure(check):
    rows = ["work,C,2027-01-26,2027-01-26,", "trip,A,2027-01-20,2027-01-26,yes"]
    flags = ("--blackout", "2027-01-25..2027-01-27", "--json")
    run = check(rows, *flags, header=f"{HEADER},fixed")
    expected = [("refuse", "constraint", "2027-01-28"), ("accept", "happened", "2027-01-20")]
    assert answers(run) == expected


def test_a_standard_decides_while_the_plan_meets_it(check):
    rows = ["one day,C,2027-02-01,2027-02-01", "another,C,2027-02-03,2027-02-03"]
    run = check(rows, "--standard", "lole=1.5", "--json")
    result = json.loads(run.stdout)
    assert [answer[:2] for answer in answers(run)] == [("accept", "standard")] * 2
    assert (result["together"]["verdict"], result["together"]["index_after"]) == ("refuse", 2)
    assert (run.returncode, result["standard"]["short_mw"]) == (3, -50)


def test_a_request_for_a_part_of_a_line(check, tmp_path):
    (tmp_path / "units.csv").write_text(
        "unit,capacity_mw,forced_outage_rate,bus\nA,100,0,n\nB,100,0,n\nC,200,0,n\n"
    )
    (tmp_path / "buses.csv").write_text("bus,load_share\nn,0\ns,1\n")
    (tmp_path / "lines.csv").write_text("line,from_bus,to_bus,capacity_mw\ntie,n,s,260\n")
    rows = ["part,tie,2027-02-01,2027-02-07,100", "all,tie,2027-01-04,2027-01-10,"]
    run = check(rows, "--json", header=f"{HEADER},derate_mw")
    assert answers(run) == [("refuse", "risk", "2027-01-25"), ("refuse", "risk", None)]
    assert json.loads(run.stdout)["requests"][0]["objective_after"] == pytest.approx(90 * 168)


def test_a_fault_names_its_row(check):
    run = check(["fine,C,2027-01-27,2027-01-29", "overhaul,C,2027-01-27,2027-01-29"])
    assert (run.returncode, run.stdout) == (2, "")
    assert "requests.csv, row 3" in run.stderr


def test_each_ticket_gets_one_verdict_in_the_files_order(check, tmp_path):
    (tmp_path / "units.csv").write_text(
        "unit,capacity_mw,forced_outage_rate,status\n"
        "A,100,0,active\nB,100,0,active\nC,100,0,active\nD,100,0,retired\n"
    )
    rows = [
        "old,D,2027-02-01,2027-02-02,",
        "overhaul,A,2027-01-11,2027-01-14,",
        "both,B,2027-01-27,2027-01-27,",
        "overhaul,A,2027-01-15,2027-01-20,50",
        "both,C,2027-01-27,2027-01-28,",
        "test run,C,2027-02-01,2027-02-02,0",
        "steps,C,2027-01-30,2027-02-01,",
        "steps,C,2027-02-02,2027-02-09,40",
    ]
    run = check(rows, "--json", header=f"{HEADER},derate_mw")
    keys = ("outage", "unit", "end_date", "verdict", "ground", "nearest_start_date")
    assert [tuple(map(each.get, keys)) for each in json.loads(run.stdout)["requests"]] == [
        ("old", "D", "2027-02-02", "accept", "uncounted", "2027-02-01"),
        ("overhaul", "A", "2027-01-20", "accept", "risk", "2027-01-11"),
        ("both", "B, C", "2027-01-28", "refuse", "risk", None),
        ("test run", "C", "2027-02-02", "accept", "uncounted", "2027-02-01"),
        ("steps", "C", "2027-02-09", "refuse", "risk", "2027-01-29"),
    ]


@pytest.mark.parametrize("command", ["evaluate", *slow("replan", "solve")])
def test_a_missed_standard_gives_status_3_after_the_result(gms, command):
    plan = () if command == "solve" else ("--schedule", "plan.csv")
    for scale, status in ((1, 0), (1.24, 3)):
        run = gms(command, ".", *plan, "--load-scale", scale, "--standard", "eens=168", "--json")
        standard = json.loads(run.stdout)["standard"]
        assert (run.returncode, standard["is_met"]) == (status, not status)
    assert standard == {
        "index": "eens",
        "limit": 168,
        "value": 1680,
        "is_met": False,
        "short_mw": 9,
    }


@pytest.mark.slow
def test_the_workbook_and_the_page(check, tmp_path, browser):
    rows = ["=<b>x,C,2027-02-06,2027-02-08", "fine,C,2027-01-27,2027-01-29"]
    assert check(rows, "--out", tmp_path / "out").returncode == 3
    header, first, _ = load_workbook(tmp_path / "out" / "verdicts.xlsx")["verdicts"].values
    record = dict(zip(header, first, strict=True))
    assert (record["outage"], record["nearest_start_date"]) == ("=<b>x", datetime(2027, 2, 8))
    page, tab = tmp_path / "out" / "verdicts.html", browser.new_page()
    assert str(tmp_path) not in page.read_text(encoding="utf-8")
    tab.goto(page.as_uri())
    cells = tab.locator("#verdicts tbody tr").first.locator("td").all_inner_texts()
    assert (cells[0], cells[1], cells[4][:10]) == ("=<b>x", "refuse", "2027-02-08")
    assert printed(tab, tmp_path).smallest_text_pt >= 6
    assert smallest_chart_text_px(tab) >= 9
    reason = tab.locator("#verdicts td.reason").first.bounding_box()
    assert reason["x"] + reason["width"] <= PHONE["width"]
