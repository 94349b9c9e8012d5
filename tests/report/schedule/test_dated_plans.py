import csv
import json
from datetime import date

import pytest

from gms.errors import InputError
from gms.evaluation import evaluate
from gms.inputs.cases import Reading
from gms.model import Calendar, Load
from gms.report.schedule import page, printing, tables
from gms.report.schedule.folder import check_folder, write_plan
from gms.report.schedule.plan import Plan
from gms.report.style import date_ticks
from tests.worked_cases import DAYS, SCHEDULE, daily_case, weekly_case

CASE = daily_case()
PLAN = Plan(CASE, SCHEDULE, evaluate(CASE, SCHEDULE))
ALWAYS = {"schedule.csv", "schedule.html", "weeks.csv", "availability.csv"}
ALWAYS |= {"alternatives.csv", "plan.xlsx", ".gms-plan.sha256"}


def write(folder, case=CASE, schedule=SCHEDULE, inputs=()):
    reading = Reading(case, (), {}, inputs)
    return write_plan(folder, reading, Plan(case, schedule or {}, evaluate(case, schedule)))


@pytest.fixture
def no_page(monkeypatch):
    monkeypatch.setattr(page, "schedule_page", lambda *_: "")


def test_rows_give_the_days_the_weeks_touched_and_the_rating_taken():
    header, rows = tables.schedule_table(CASE, SCHEDULE)
    assert header[3:] == ["start_week", "weeks", "start_date", "end_date", "days", "start_day"]
    assert rows == [
        ["overhaul", "gas", 180, 1, 2, "2027-01-09", "2027-01-12", 4, 6],
        ["derate", "gas", 30, 2, 1, "2027-01-11", "2027-01-15", 5, 8],
        ["check", "new", 100, 3, 1, "2027-01-23", "2027-01-25", 3, 20],
    ]
    undated = tables.schedule_table(daily_case(start_date=None), SCHEDULE)
    assert undated.rows[0] == ["overhaul", "gas", 180, 1, 2, 4, 6]
    assert tables.schedule_table(weekly_case(), {"overhaul": 3}).rows == [
        ["overhaul", "gas", 150, 3, 1]
    ]


def test_a_week_has_its_tightest_day_and_the_sum_of_its_risk():
    weeks, days = (table(PLAN) for table in (tables.week_table, tables.day_table))
    assert days.header == ["day", *weeks.header]
    assert [row[:7] for row in weeks.rows] == [
        (1, "2027-01-04", 447, 160, 550, 103, 2),
        (2, "2027-01-11", 449, 180, 550, 101, 4),
        (3, "2027-01-18", 462, 100, 700, 238, 2),
    ]
    assert days.rows[-1][:3] == (22, 3, "2027-01-25")
    for week in weeks.records():
        own = [day for day in days.records() if day["week"] == week["week"]]
        for name in ("objective", "lole_days", "lolh_hours", "eens_mwh"):
            assert week[name] == pytest.approx(sum(day[name] for day in own))


def test_availability_follows_ratings_service_and_the_deeper_outage():
    assert tables.availability_table(PLAN).rows == [
        ["base", 500, 500, 500],
        ["gas", 0, 0, 200],
        ["new", 0, 0, 0],
        ["old", 50, 50, 0],
    ]
    gas = tables.availability_table(PLAN, "day").rows[1]
    assert gas == ["gas", *[160] * 5, 0, 0, 0, 0, 150, 170, 170, *[200] * 10]


def test_each_weather_year_is_reported_as_if_it_were_the_only_one():
    alone = {
        name: evaluate(daily_case(load=load), SCHEDULE)
        for name, load in CASE.load.weather_years.items()
    }
    assert json.loads(printing.as_json(PLAN))["weather_years"] == [
        {"name": name, "objective": each.objective, "indices": vars(each.indices)}
        for name, each in alone.items()
    ]
    assert "weather_years" not in printing.as_json(Plan(CASE, SCHEDULE, alone["mild"]))
    text = printing.as_text(PLAN)
    assert "MWh in 22 days, on average" in text
    assert "101 MW, on 2027-01-12, in the weather year =cold<b>" in text
    assert f"=cold<b>, with an objective of {alone['=cold<b>'].objective:,.2f} MWh" in text


def test_the_worst_of_many_years_is_not_the_one_with_most_reserve_to_square():
    years = {f"y{n}": Load((200.0 + n,) * DAYS) for n in range(200)}
    case = daily_case(load=Load.from_years(years), objective="squared-reserve")
    text = printing.as_text(Plan(case, SCHEDULE, evaluate(case, SCHEDULE)))
    assert len(text.splitlines()) < 30
    assert "y199, by its least reserve" in text


def test_the_page_and_the_files(tmp_path):
    text = " ".join(write(tmp_path).read_text(encoding="utf-8").split())
    said = ("700 to 800 MW, over 22 days", "The days to which", "Blackout", "Not in service")
    for words in (*said, "Fleet (MW)", "Range of the weather years", "overhaul (180 MW)", "10 Jan"):
        assert words in text
    assert "cold<b>" not in text
    with (tmp_path / "weather_years.csv").open() as stream:
        rows = [row[:3] for row in csv.reader(stream)]
    assert rows[1:] == [["mild", "422", "141"], ["'=cold<b>", "462", "101"]]


@pytest.mark.usefixtures("no_page")
def test_an_earlier_plans_files_go_unless_they_are_inputs(tmp_path):
    write(tmp_path)
    write(tmp_path, daily_case(start_date=None))
    optional = {"days.csv", "availability_days.csv", "weather_years.csv"}
    with pytest.raises(InputError, match="This input would be lost"):
        check_folder(tmp_path, (tmp_path / "days.csv",), weekly_case())
    assert {path.name for path in tmp_path.iterdir()} == ALWAYS | optional
    write(tmp_path, weekly_case(), None)
    assert {path.name for path in tmp_path.iterdir()} == ALWAYS


@pytest.mark.usefixtures("no_page")
@pytest.mark.parametrize("name", ["days.csv", "availability_days.csv", "weather_years.csv"])
def test_a_planners_own_file_stays(tmp_path, name):
    (own := tmp_path / name).write_text("weather_year,day,peak_mw\n")
    write(tmp_path, weekly_case(), None, (own,))
    with pytest.raises(InputError) as refused:
        check_folder(tmp_path, (), CASE)
    assert [(f.kind, f.where) for f in refused.value.faults] == [("unknown-file", str(own))]
    assert own.read_text() == "weather_year,day,peak_mw\n"


@pytest.mark.parametrize(
    ("step", "days", "first_labels"),
    [
        ("week", 14, ["30 Dec\n2026", "6 Jan\n2027"]),
        ("day", 14, ["30 Dec\n2026", "31 Dec", "1 Jan\n2027"]),
        ("day", 365, ["Jan\n2027", "Feb"]),
        ("day", 1826, ["Jan\n2027", "Jul", "Jan\n2028"]),
        ("week", 10_957, ["2030", "2035"]),
    ],
)
def test_the_axis_suits_the_horizon(step, days, first_labels):
    labels = list(date_ticks(Calendar(step, days, date(2026, 12, 30))).values())
    assert labels[: len(first_labels)] == first_labels
    assert len(labels) <= 14
