"""The squared reserve of four weeks, small enough to work out by hand."""

import csv
import json
from dataclasses import replace
from datetime import date, datetime

import numba
import openpyxl
import pandas as pd
import pytest

from gms.errors import InputError, NoScheduleError
from gms.evaluation import evaluate
from gms.inputs.cases import Reading
from gms.model import Case, Load, Outage, Unit
from gms.notices import setting
from gms.report.schedule import page, printing
from gms.report.schedule.folder import check_folder, write_plan
from gms.report.schedule.page import pins, shades_of, summary
from gms.report.schedule.plan import Plan
from gms.report.schedule.sections import Sheet
from gms.report.workbook import write_workbook
from gms.solvers.solution import Move, Remaining, Replan, TradeoffPoint
from tests import worked_cases

# With no maintenance the reserves are 50, 80, 70 and 40 MW.
CASE = Case(
    "small",
    (Unit("base", 170), Unit("A", 20), Unit("B", 10)),
    (Outage("A", "A", 20, 1, 1, 4, (1,)), Outage("B", "B", 10, 1, 2, 4, (1,))),
    Load((150, 120, 130, 160)),
    "squared-reserve",
    crew_limits=(1, 1, 1, 1),
    start_date=date(2027, 1, 4),
)
BEST, NEW, OLD = {"A": 2, "B": 3}, {"A": 2, "B": 4}, {"A": 4, "B": 4}
REPLAN = Replan(
    *("replan", "squared-reserve", 11_900, NEW, 0, 0, 0.0, ()),
    start_objective=13_900,
    moved=(Move("A", 4, 2),),
    remaining=Remaining(
        1, 11_900, 13_900, (TradeoffPoint(1, 11_900, NEW), TradeoffPoint(2, 11_300, BEST))
    ),
    plan=OLD,
    plan_violations=evaluate(CASE, OLD).violations,
    is_proved=True,
)


def plan_of(schedule=BEST, solution=None, case=CASE, **more):
    return Plan(case, schedule, evaluate(case, schedule), solution, **more)


def write(folder, *plan, overwrite=False, **more):
    plan = plan_of(*plan, **more)
    return write_plan(folder, Reading(plan.case, (), {}), plan, overwrite=overwrite)


def rows(path):
    with path.open(encoding="utf-8") as stream:
        return list(csv.reader(stream))


@pytest.fixture
def no_page(monkeypatch):
    monkeypatch.setattr(page, "schedule_page", lambda *_: "")


@pytest.mark.usefixtures("no_page")
def test_each_start_has_its_change_or_what_forbids_it(tmp_path):
    write(tmp_path)
    header, *found = rows(tmp_path / "alternatives.csv")
    assert header == ["outage", "start", "change", "blocked_by", "start_date"]
    assert found[1] == ["A", "2", "0.0", "", "2027-01-11"]
    assert [row[3] or round(float(row[2])) for row in found] == [
        *(1200, 0, "crews", 1600),
        *("window", "crews", 0, 600),
    ]
    assert all(not row[2] for row in found if row[3])


def test_pins_shades_and_today():
    def found(first_open):
        return plan_of(first_open=first_open).explained().alternatives

    a, b = found(1).values()
    assert pins(a, 2, 11_300) == ["Earlier: adds 11%", "Later: crews"]
    assert shades_of(plan_of(), a).tolist() == [4, 1, 5, 4]
    assert shades_of(plan_of(), b).tolist() == [6, 5, 1, 3]
    a, b = found(3).values()
    assert a.blocked_by == ["today", "", "today", "today"]
    assert b.blocked_by == ["window", "today", "", ""]


def test_the_page_says_why_starts_were_not_priced(tmp_path, monkeypatch):
    outside = {"A": 5, "B": 3}
    assert "outside the horizon" in plan_of(outside).explained().why_unpriced
    monkeypatch.setattr(numba.config, "DISABLE_JIT", True)
    assert "not priced.</b> NUMBA_DISABLE_JIT is set" in write(tmp_path).read_text("utf-8")
    assert len(rows(tmp_path / "alternatives.csv")) == 1


@pytest.mark.usefixtures("no_page")
def test_the_margin_is_the_last_column_and_a_week_has_its_least(tmp_path):
    write(tmp_path, case=replace(CASE, min_reserve_mw=35))
    assert [row[-1] for row in rows(tmp_path / "weeks.csv")] == ["margin_mw", "15", "25", "25", "5"]
    write(tmp_path, case=replace(CASE, min_reserve_mw=35), margin_risk=2500)
    assert [row[-1] for row in rows(tmp_path / "weeks.csv")[1:]] == ["15", "0", "0", "5"]
    write(tmp_path, worked_cases.SCHEDULE, case=worked_cases.daily_case())
    days = rows(tmp_path / "days.csv")[1:]
    for week in rows(tmp_path / "weeks.csv")[1:]:
        assert float(week[-1]) == min(float(day[-1]) for day in days if day[1] == week[0])


@pytest.mark.usefixtures("no_page")
def test_a_replans_tables_come_and_go(tmp_path):
    write(tmp_path, NEW, REPLAN)
    assert rows(tmp_path / "moves.csv")[1:] == [
        ["A", "4", "2", "-2", "2027-01-25", "2027-01-31", "2027-01-11", "2027-01-17"]
    ]
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert list(book["tradeoff"].values)[1:] == [
        (1, 11_900, pytest.approx(600 / 11_300), "yes"),
        (2, 11_300, 0, None),
    ]
    first = ("A", "A", 20, 2, 1, datetime(2027, 1, 11), datetime(2027, 1, 17))
    assert list(book["schedule"].values)[1] == first
    assert {sheet.freeze_panes for sheet in book} == {"B2"}
    assert {f"{name}.csv" for name in book.sheetnames} == {p.name for p in tmp_path.glob("*.csv")}
    write(tmp_path)
    assert not (tmp_path / "moves.csv").exists() and not (tmp_path / "tradeoff.csv").exists()


def test_names_stay_text_and_limits_hold_in_the_workbook(tmp_path, monkeypatch):
    names = ["=1+1", "007", "1-2", "2027-01-04", "<r>&</r>", "{=A1}", "mailto:a", "x" * 40_000]
    monkeypatch.setattr("gms.report.workbook.MOST_ROWS", 10)
    sheets = {
        "schedule": Sheet(["outage"], [[name] for name in names]),
        "long": Sheet(["n"], [[n] for n in range(10)]),
    }
    write_workbook(tmp_path / "plan.xlsx", sheets)
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    cells = [(cell.value, cell.data_type) for cell in book["schedule"]["A"][1:]]
    assert cells == [(name[:32_767], "s") for name in names]
    assert "long.csv has it all" in book["long"]["A1"].value


@pytest.mark.parametrize("count", [0, 1, 2, 6])
def test_the_workbooks_cells_have_their_values_and_styles_in_two_readers(tmp_path, count):
    names = [" a\tb ", "a\x07\r\n", "_x0041_", "<&>\"'", "Ünit 🔌", "\uffff"][:count]
    cells = [[name, 0.1 + at, "2027-01-04", None, "", at] for at, name in enumerate(names)]
    header = ["outage", "mw", "start_date", "change", "blocked_by", "start"]
    write_workbook(path := tmp_path / "plan.xlsx", {"schedule": Sheet(header, cells)})
    read = pd.read_excel(path, header=None, engine="calamine", na_filter=False).values.tolist()
    day = datetime(2027, 1, 4)
    assert read[0] == header
    assert read[1:6] == [[name, 0.1 + at, day, "", "", at] for at, name in enumerate(names[:5])]
    sheet = openpyxl.load_workbook(path)["schedule"]
    assert sheet["F1"].font.bold and sheet.auto_filter.ref == f"A1:F{count + 1}"
    for row in list(sheet.rows)[1:]:
        assert [cell.number_format for cell in row[:3]] == ["@", "General", "yyyy-mm-dd"]


@pytest.mark.usefixtures("no_page")
def test_an_edited_workbook_is_refused_and_an_edited_table_of_another_plan_stays(tmp_path):
    write(tmp_path, NEW, REPLAN)
    assert check_folder(tmp_path, (), CASE) == []
    openpyxl.load_workbook(tmp_path / "plan.xlsx").save(tmp_path / "plan.xlsx")
    (tmp_path / "moves.csv").write_text("outage,to\n")
    with pytest.raises(InputError, match=r"plan\.xlsx: This was changed"):
        check_folder(tmp_path, (), CASE)
    (warning,) = check_folder(tmp_path, (), CASE, overwrite=True)
    assert (warning.level, warning.kind) == ("warning", "foreign-file")
    assert "moves.csv" in warning.text
    write(tmp_path, overwrite=True)
    assert (tmp_path / "moves.csv").read_text() == "outage,to\n"
    assert not (tmp_path / "tradeoff.csv").exists()


def test_a_replan_that_ctrl_c_left_unscored_is_still_printed():
    cut_short = replace(REPLAN, is_scored=False)
    lines = printing.unevaluated_text(CASE, cut_short).splitlines()
    assert lines[1].split()[:4] == ["A", "A", "20", "2"] and "not scored" in lines[-2]
    record = json.loads(printing.unevaluated_json(CASE, cut_short))
    assert (record["objective"], record["interrupted"]) == (None, True)
    assert [(each["from"], each["to_date"]) for each in record["moved"]] == [(4, "2027-01-11")]


def test_the_json_of_no_schedule_words_its_advice_for_the_terminal():
    error = NoScheduleError(True, ("At most 0 moves.",), "Give " + setting(max_moves=1))
    record = json.loads(printing.no_schedule_json(CASE, "replan", error))
    assert (record["conflict"], record["advice"]) == (["At most 0 moves."], "Give --max-moves 1")


def test_the_summary_of_a_replan():
    first, moves, *_ = summary(plan_of(NEW, REPLAN).explained())
    assert "2 outages in a fleet of 200 MW" in first
    assert "At most 20 MW is out at once, in week 2 (from 2027-01-11)" in first
    assert "broke 1 constraint: “Week 4: 2 crews are needed" in moves
    assert "moves 1 outage, A, and its objective is 14% lower: 11,900 MW² against 13,900" in moves
    assert "With 1 further move the objective would fall by 5.0%, to the best there is" in moves


def test_the_page_ranks_by_the_risk_that_maintenance_adds(tmp_path):
    case = replace(CASE, objective="peak-eens", load=Load((150, 170, 130, 230)))
    score, without = evaluate(case, BEST), evaluate(case)
    assert score.week_cost.argmax() == 3
    text = write(tmp_path, case=case).read_text("utf-8")
    added_mw = score.objective - without.objective
    assert f"maintenance adds {added_mw:.3g} MW" in text
    assert f"The outage that adds most is A ({added_mw:.3g} MW)" in text
    ranked = text.partition('id="riskiest"')[2].partition("</table>")[0]
    assert "2027-01-11" in ranked and "2027-01-25" not in ranked
    case = replace(case, load=Load((50, 50, 50, 50)))
    assert "too small to matter" in summary(plan_of(case=case).explained())[1]


@pytest.mark.slow
def test_search_and_sorting_by_keyboard_and_the_page_without_scripts(browser, tmp_path):
    url = write(tmp_path, NEW, REPLAN).as_uri()
    tab = browser.new_page()
    tab.goto(url)
    names = tab.locator("#schedule tbody tr:visible td:first-child")
    for order, expected in (("ascending", ["B", "A"]), ("descending", ["A", "B"])):
        tab.get_by_role("button", name="MW out").press("Enter")
        assert names.all_text_contents() == expected
        assert tab.locator("#schedule th[aria-sort]").get_attribute("aria-sort") == order
    # As text, -2,800 would come after -700.
    tab.get_by_role("button", name="Adds").press("Space")
    assert names.all_text_contents() == ["A", "B"]
    tab.get_by_label("Search the outages").fill("2027-01-31")
    assert names.all_text_contents() == ["B"]
    assert tab.locator("output").text_content().startswith("1 of 2")
    assert tab.locator("#tradeoff .chosen td").all_text_contents()[:3] == ["1", "11,900.0", "5.3%"]
    change, why = tab.locator("#moves td").all_text_contents()[-2:]
    assert change == "2 weeks earlier" and why.endswith("breaks: crews")
    assert {"The old plan", "Chosen: 1 move"} <= set(tab.locator("svg text").all_text_contents())

    plain = browser.new_context(java_script_enabled=False).new_page()
    plain.goto(url)
    assert plain.locator("#schedule tbody tr:visible").count() == 2
    assert plain.locator("input, button").count() == 0
