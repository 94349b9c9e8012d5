from datetime import date

import pandas as pd
import pytest

from gms import ReadOptions, evaluate, read_case_files
from gms.inputs.tables.dates import NO_START_DATE
from gms.model.ratings import outage_rates
from tests.inputs.advice import follow, question, run, sizes
from tests.inputs.samples import account, lines
from tests.inputs.units.two_units import TWO, fleet, kinds_asked

# Week 5 begins on 31 May, and so has one day of winter. Weeks show what is rounded.
MAY = "--start-date 2027-05-03 --step week"
DATED = "--start-date 2027-01-04"  # The usual load has 12 weeks, to 28 March.
LOAD = "week,peak_mw\n" + "".join(f"{week},200\n" for week in range(1, 7))
PLAIN = "unit,capacity_mw,forced_outage_rate\nA,300,0.1\nB,100,0.1\n"
RATINGS = "unit,start_date,end_date,capacity_mw,forced_outage_rate\n"


def fleet_mw(reading):
    return reading.case.fleet_mw.tolist()


@pytest.mark.parametrize(
    ("commissioned", "retired", "weeks"),
    [
        ("2027-05-10", "2027-05-23", [2, 3]),
        ("2027-05-11", "2027-05-29", [3]),
        ("", "2027-05-16", [1, 2]),
        ("2027-05", "", [6]),
        ("1990", "2027-06", [1, 2, 3, 4]),
        ("2027-05-11", "2027-05-20", []),
    ],
)
def test_a_unit_serves_the_weeks_wholly_inside_its_dates(tmp_path, commissioned, retired, weeks):
    units = f"unit,capacity_mw,commissioned,retired\nA,300,,\nB,100,{commissioned},{retired}\n"
    reading = run(tmp_path, MAY, units=units, load=LOAD)
    assert fleet_mw(reading) == [300 + 100 * (week in weeks) for week in range(1, 7)]


@pytest.mark.parametrize(
    ("header", "in_service", "out"),
    [
        ("retired", "2027-03-28", "2027-01-03"),
        ("Planned Retirement Year", "2028", "2027"),
        ("DateOut", "", "2019.0"),
        ("Closure Date", "30/06/2027", "31/12/2026"),
        ("commissioned", "2027-01-04", "2027-03-29"),
        ("In-service year", "2026", "2027"),
        ("COD", "Dec 2026", "2027-03"),
        ("Online date", "46000", "47000"),
        ("Retirement Year,Retirement Month", "2027,4", "2027,1"),
        ("build_year,lifetime", "0,inf", "1997,30"),
    ],
)
def test_service_dates(tmp_path, header, in_service, out):
    units = fleet(header, in_service, out)
    assert sizes(run(tmp_path, DATED, units=units)) == {"A": 900}


@pytest.mark.parametrize("header", ["Retirement date", "Commissioning date"])
def test_a_service_date_is_never_passed_over(tmp_path, header):
    assert kinds_asked(tmp_path, units=fleet(header, "", "2150-01-01")) == [NO_START_DATE]
    units = fleet(header, "", "2027-02-01")
    assert set(run(tmp_path, DATED, units=units).case.fleet_mw) == {900, 1300}
    assert "'3rd quarter' under" in str(
        question(tmp_path, units=fleet(header, "2001", "3rd quarter"))
    )


@pytest.mark.parametrize(
    ("header", "a", "b"),
    [("Commissioned", "1975", "03/04/1998"), ("Retirement date", "", "9999")],
)
def test_dates_that_cannot_matter_ask_nothing(tmp_path, header, a, b):
    assert sizes(run(tmp_path, units=fleet(header, a, b))) == TWO


def test_the_date_of_something_else_is_no_date_of_service(tmp_path):
    units = fleet("Filter online year", 2031, 2001)
    assert sizes(follow(tmp_path, "--ignore-column", typed=DATED, units=units)) == TWO


def test_an_old_load_does_not_bring_an_old_fleet_in_silence(tmp_path):
    load = lines("date,peak_mw", ((f"2015-03-{day:02}", 800) for day in range(1, 29)))
    files = {"units": fleet("commissioned", 1990, 2020), "load": load}
    assert sizes(follow(tmp_path, "--start-date 2015", **files)) == {"A": 900}
    assert sizes(run(tmp_path, "--start-date 2027-03-01", **files)) == TWO


@pytest.mark.parametrize(("year", "asks"), [(2019, True), (2031, False)])
def test_only_a_load_of_the_past_leaves_the_year_to_plan_open(tmp_path, year, asks):
    load = lines("date,peak_mw", ((f"{year}-03-{day:02}", 800) for day in range(1, 29)))
    files = {"units": fleet("commissioned", 1990, 2140), "load": load}
    if asks:
        assert kinds_asked(tmp_path, **files) == [NO_START_DATE]
    else:
        assert sizes(run(tmp_path, **files)) == {"A": 900}


def test_a_bare_end_date_is_asked_about(tmp_path):
    units = fleet("End Date", "2050-12-31", "2020-12-31")
    assert sizes(follow(tmp_path, '--column "retired', typed=DATED, units=units)) == {"A": 900}


def test_by_the_day_both_dates_of_service_count(tmp_path):
    units = "unit,capacity_mw,commissioned,retired\nA,300,,\nB,100,2027-05-05,2027-05-06\n"
    reading = run(tmp_path, "--start-date 2027-05-03", units=units, load=LOAD)
    assert fleet_mw(reading)[:5] == [300, 300, 400, 400, 300]
    assert "'B' comes into service on 2027-05-05; 'B' last serves on 2027-05-06" in account(reading)


def test_a_retirement_before_the_commissioning_is_a_fault(tmp_path):
    units = "unit,capacity_mw,commissioned,retired\nA,300,,\nB,100,2027-05-20,2027-05-06\n"
    assert "row 3: It retires before" in str(question(tmp_path, MAY, units=units, load=LOAD))


@pytest.mark.parametrize(
    "units",
    [
        "unit,capacity_mw,summer_mw,winter_mw\nA,300,240,310\nB,100,80,100\n",
        "unit,Net Winter Capacity (MW),Net Summer Capacity (MW)\nA,310,240\nB,100,80\n",
        "unit,capacity_mw,Summer rating (GW)\nA,310,0.24\nB,100,0.08\n",
        "unit,Nameplate,Summer Capacity,Winter Capacity\nA,999,240,310\nB,100,80,\n",
        "unit,count,summer_mw,winter_mw\nA,2,120,155\nB,1,80,100\n",
    ],
)
def test_seasonal_capacities_ask_for_the_months(tmp_path, units):
    reading = follow(tmp_path, "--summer-months", typed=MAY, units=units, load=LOAD)
    assert fleet_mw(reading) == [410] * 4 + [320] * 2


def test_one_season_can_still_be_named_for_all_the_year(tmp_path):
    units = "unit,summer_mw,winter_mw\nA,240,310\n"
    reading = follow(tmp_path, "--column capacity_mw=summer", typed=MAY, units=units, load=LOAD)
    assert fleet_mw(reading) == [240] * 6


def test_seasons_under_other_headers_can_be_named_and_need_dates(tmp_path):
    files = {"units": "unit,capacity_mw,hot,cold\nA,300,240,310\n", "load": LOAD}
    named = "--column summer_mw=hot --column winter_mw=cold"
    assert kinds_asked(tmp_path, named, **files) == ["summer-months", NO_START_DATE]
    assert kinds_asked(tmp_path, f"{named} --summer-months 6-9", **files) == [NO_START_DATE]
    reading = run(tmp_path, f"{named} {MAY} --summer-months Dec-May", **files)
    assert fleet_mw(reading) == [240] * 5 + [310]


def test_a_third_season_is_not_passed_over(tmp_path):
    units = "unit,summer_mw,winter_mw,spring_mw\nA,240,310,280\n"
    reading = follow(
        tmp_path, "--ignore", typed=f"{MAY} --summer-months 6-9", units=units, load=LOAD
    )
    assert fleet_mw(reading) == [310] * 4 + [240] * 2


def test_a_week_has_its_highest_seasonal_outage_rate(tmp_path):
    units = "unit,capacity_mw,EFORd Summer (%),EFORd Winter (%)\nA,300,4,12\n"
    reading = follow(tmp_path, "--summer-months", typed=MAY, units=units, load=LOAD)
    assert outage_rates(reading.case.units[0], 6).tolist() == [0.12] * 5 + [0.04]


@pytest.mark.parametrize(
    ("typed", "months"), [("6-9", (6, 7, 8, 9)), ("Nov-feb", (11, 12, 1, 2)), ("06,8", (6, 8))]
)
def test_months_are_ranges_or_lists(tmp_path, typed, months):
    reading = run(tmp_path, f"--summer-months {typed}")
    assert reading.options.summer_months == months


@pytest.mark.parametrize("typed", ["13", "6-", "6-7-8", "hot"])
def test_other_text_is_no_month(tmp_path, typed):
    assert "Write 6-9" in str(question(tmp_path, f"--summer-months {typed}"))


def test_ratings_override_the_seasons_and_an_outage_takes_what_is_rated(tmp_path):
    units = "unit,summer_mw,winter_mw,maintenance_weeks,FOR\nA,240,310,2,0.1\nB,100,100,0,0.1\n"
    ratings = f"{RATINGS}a,2027-05-16,2027-05-17,50,\nA,2027-06-13,,,0.3\nB,,2027-05-03,0,\n"
    reading = run(tmp_path, f"{MAY} --summer-months 6-9", units=units, load=LOAD, ratings=ratings)
    assert fleet_mw(reading) == [310, 150, 150, 410, 340, 340]
    assert outage_rates(reading.case.units[0], 6).tolist() == [0.1] * 5 + [0.3]
    assert evaluate(reading.case, {"A": 3}).out_mw.tolist() == [0, 0, 50, 310, 0, 0]


def test_ratings_may_be_a_dataframe():
    units = pd.DataFrame({"unit": ["Bay"], "capacity_mw": [100], "count": [3]})
    days = pd.to_datetime(["2027-05-10"])
    ratings = pd.DataFrame({"unit": "Bay", "start_date": days, "end_date": days, "capacity_mw": 60})
    load = pd.DataFrame({"week": [1, 2, 3], "peak_mw": 100})
    options = ReadOptions(start_date=date(2027, 5, 3), ratings=ratings, step="week")
    assert fleet_mw(read_case_files(units, load, options)) == [300, 180, 300]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("Aa,2027-05-10,2027-05-12,50,", "row 2: The fleet has no unit 'Aa'. Did you mean 'A'?"),
        ("A,2027-05-12,2027-05-10,50,", "row 2: The rating ends before it starts"),
        ("A,2027-05-10,2027-05-12,,", "row 2: The row has no rating"),
        ("A,2027-05-10,2027-05-12,-5,", "row 2: The rating of 'A' is out of range"),
        ("A,2027-05-10,2027-05-12,50,\nA,2027-05-12,,60,", "row 3: Row 2 also gives"),
        ("A,soon,2027-05-12,50,", "row 2: 'soon'"),
    ],
)
def test_a_faulty_rating_names_its_row(tmp_path, rows, message):
    error = question(tmp_path, MAY, units=PLAIN, load=LOAD, ratings=f"{RATINGS}{rows}\n")
    assert message in str(error)


def test_a_derate_is_not_taken_for_a_rating(tmp_path):
    ratings = "unit,start_date,end_date,derate_mw\nA,2027-05-10,2027-05-12,50\n"
    assert "Add capacity_mw" in str(
        question(tmp_path, MAY, units=PLAIN, load=LOAD, ratings=ratings)
    )


def test_a_rating_with_no_unit_far_above_the_usual_is_refused(tmp_path):
    ratings = "unit,start,end,rating\nA,2027-05-10,2027-05-12,250000\n"
    assert kinds_asked(tmp_path, MAY, units=PLAIN, load=LOAD, ratings=ratings) == ["capacity-unit"]


def test_the_fleets_unit_of_capacity_leaves_ratings_in_mw_alone(tmp_path):
    files = {"units": "unit,capacity\nA,300000\n", "ratings": f"{RATINGS}A,,2027-05-09,250,\n"}
    reading = run(tmp_path, f"{MAY} --capacity-unit kW", load=LOAD, **files)
    assert fleet_mw(reading)[:2] == [250, 300]


def test_too_many_ratings_are_refused(tmp_path):
    ratings = RATINGS + "A,,,1,\n" * 200_001
    assert "100,000" in str(question(tmp_path, MAY, units=PLAIN, load=LOAD, ratings=ratings))
