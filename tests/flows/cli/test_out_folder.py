import csv
import json
import zipfile

import pandas as pd
import pytest

from gms.evaluation import evaluate
from gms.inputs.cases import read_case
from gms.report.schedule.folder import write_plan
from gms.report.schedule.plan import Plan
from tests.inputs.samples import clean, hours, write
from tests.store.scripted import contents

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


def test_only_untouched_results_are_replaced_unasked(gms, tmp_path):
    write(tmp_path, schedule="outage,start_week\nA,1\nB,2\n")
    before = contents(tmp_path)
    for command in (["solve", *DS1], ["evaluate"], ["replan"]):
        refused = gms(*command, ".", "--out", ".")
        assert (refused.returncode, refused.stdout) == (2, "")
        assert "schedule.csv: gms has no record of writing this" in refused.stderr
    assert contents(tmp_path) == before

    solve = ("solve", ".", *DS1, "--out", "plan")
    assert [gms(*solve).returncode for _ in range(2)] == [0, 0]
    written = (weeks := tmp_path / "plan/weeks.csv").read_text()
    weeks.write_text(f"{written}checked\n")
    assert "weeks.csv: This was changed after gms wrote it" in gms(*solve).stderr
    assert weeks.read_text().endswith("checked\n")
    assert (gms(*solve, "--overwrite").returncode, weeks.read_text()) == (0, written)

    scoring = ("evaluate", ".", "--schedule", "plan/schedule.csv", "--out", "plan/../plan")
    assert "This input would be overwritten" in gms(*scoring, "--overwrite").stderr


@pytest.mark.slow
@pytest.mark.parametrize("command", ["evaluate", "replan"])
def test_no_file_of_a_plan_shows_a_folder_of_the_machine(gms, tmp_path, command):
    folder = tmp_path / "Zelda, Quux"
    for part, start in (("old", 1), ("new", 2)):
        (folder / part).mkdir(parents=True)
        days = hours("2027-01-04" if part == "old" else "2027-01-25", 21)
        write(folder / part, load=clean(days), plan=f"outage,start_week\nA,{start}\nB,4\n")
    (folder / "units.csv").write_text("unit,MW,weeks\nA,500,1\nB,500,1\nC,900,0\n")
    case = ["--units", folder / "units.csv", "--schedule", folder / "new/plan.csv"]
    case += ["--load", folder / "old/load.csv", "--load", folder / "new/load.csv"]
    against = ["--against", folder / "old/plan.csv"] if command == "evaluate" else []
    (out := folder / "plan").mkdir()
    (out / "weeks.csv").write_text("mine")
    assert gms(command, *case, *against, "--out", out, "--overwrite").returncode == 0

    shown = [path.read_bytes() for path in out.iterdir()]
    with zipfile.ZipFile(out / "plan.xlsx") as book:
        shown += map(book.read, book.namelist())
    for secret in (b"Zelda", b"Quux", bytes(tmp_path.parent)):
        assert not any(secret in content for content in shown)
    assert (out / "schedule.html").read_text().count("/load.csv <code>") == 2


@pytest.mark.parametrize(
    "command",
    [
        ["solve", "1ts", "--out"],
        ["evaluate", "1ts", "--out"],
        ["replan", "1ts", "--out"],
        ["query", "--format", "csv", "--out"],
        ["init"],
        ["study", "bounds", "--store"],
        ["serve", "--store"],
        ["report", "--store"],
    ],
    ids=lambda command: command[0],
)
def test_a_url_is_refused_and_makes_no_folder(gms, tmp_path, command):
    refused = gms(*command, "memory://bucket/results")
    assert (refused.returncode, "This is a URL" in refused.stderr) == (2, True)
    assert list(tmp_path.iterdir()) == []


def test_the_page_shows_names_as_text_and_ranks_the_weeks(browser, case_folder):
    reading = read_case(case_folder)
    schedule = dict(zip(NAMES, (3, 3, 4, 4, 1, 5), strict=True))
    path = write_plan(
        case_folder, reading, Plan(reading.case, schedule, evaluate(reading.case, schedule))
    )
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
