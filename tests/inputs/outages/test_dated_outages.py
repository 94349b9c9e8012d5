"""Outages and crews by date. Day 1 is Monday 1 March 2027, and the horizon has 84 days."""

import math

import pytest

from gms.evaluation import evaluate
from gms.notices import worded
from tests.inputs.advice import follow, kinds, question, run
from tests.inputs.samples import account, clean, hours

PLAIN = {"units": "unit,capacity_mw\nA,1200\nB,800\n", "case": "start_date = 2027-03-01"}
RETIRING = "unit,capacity_mw,retired\nA,1200,2027-03-24\nB,800,\n"


def dated(folder, outages=None, typed="", **files):
    return run(folder, typed, **PLAIN | {"outages": outages} | files)


def fault(folder, outages=None, typed="", **files):
    error = question(folder, typed, **PLAIN | {"outages": outages} | files)
    return worded(error.message, "terminal")


def times(reading):
    return {o.name: (o.earliest_start, o.latest_start, o.weeks) for o in reading.case.outages}


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("start_date,end_date", "2027-03-17,2027-03-26"),
        ("From,To", "17.03.2027,26.03.2027"),
        ("Outage Start,Planned End", "3/17/27 08:00,3/27/27 00:00"),
        ("Start,End", "2027-03-17 00:00,2027-03-26 23:59"),
        ("Start,End", "2027-03-17 00:00,2027-03-26 00:00"),
        ("Start,End,days", "2027-03-17 00:00,2027-03-27 00:00,10"),
        ("Start,End,Duration (h)", "2027-03-17 08:00,2027-03-26 08:00,216"),
        ("Start,End,weeks", "46463,46472,2"),
        ("start_date,days", "17 Mar 2027,10"),
        ("end_date,Duration (days)", "2027-03-26,10"),
        ("start_day,weeks,days", "17,2,10"),
        ("days,earliest_start,latest_start", "10,2027-03-17,2027-03-17"),
        ("days,earliest_start,latest_finish", "10,2027-03-17,2027-03-26"),
        ("start_date,days,earliest_start,fixed", "2027-03-17,10,1,yes"),
    ],
)
def test_an_outage_stays_on_its_dates(tmp_path, header, cells):
    outages = f"Ticket,Unit,{header}\n7,A,{cells}\n"
    reading = dated(tmp_path, outages)
    assert (reading.case.step, times(reading)) == ("day", {"7": (17, 17, 10)})
    assert "Step: day, as the days of '7'" in account(reading)
    reading = dated(tmp_path, outages, "--step week")
    assert (reading.case.is_rounded, times(reading)) == (True, {"7": (3, 3, 2)})


def test_weeks_days_and_dates_in_one_file(tmp_path):
    outages = (
        "outage,unit,weeks,days,start_date,end_date,earliest_start,latest_start,after,min_gap_days\n"
        "w,A,2,,,,2,4,,\nd,A,,3,,,,,w,8\nf,B,,,2027-03-08,2027-03-21,,,,\n"
        "e,B,1,,,,6,6,,\nm,B,1,,2027-05-03,,9,,,\n"
    )
    case = (reading := dated(tmp_path, outages, "--step week")).case
    assert (case.step, case.is_rounded, case.outages[1].min_gap_weeks) == ("week", True, 2)
    assert list(times(reading).values()) == [
        (2, 4, 2),
        (1, 12, 1),
        (2, 2, 2),
        (6, 6, 1),
        (9, 12, 1),
    ]
    reading = dated(tmp_path, outages)
    expected = [(8, 28, 14), (1, 82, 3), (8, 8, 14), (36, 36, 7), (57, 78, 7)]
    assert (list(times(reading).values()), reading.case.outages[1].min_gap_weeks) == (expected, 8)


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("start_date,end_date,days", "2027-03-17,2027-03-26,9", "is 10 days, with both ends"),
        ("start_date,end_date", "2027-03-17,2027-03-16", "ends before it starts"),
        ("start_date,end_date", ",2027-03-17", "has a date, but no duration"),
        ("start_date,days", "2027-03-17 - 2027-03-20,4", "is not a week or a date"),
        ("start_date,days", "04/05/2027,4", "--date-order dmy"),
        ("weeks,days", "1,10", "disagree"),
        ("days,fixed", "3,perhaps", "neither yes nor no"),
        ("days,start_on", "3,Mon;Funday", "is not a day of the week"),
        ("days,start_on", "7,Sat", "as every week does. Give --step day"),
        ("days,start_on,start_date", "3,Sat,2027-03-17", "starts on a Wednesday"),
        ("days,blackout", "3,8-6", "ends before it begins"),
        ("days,blackout", "3,8-12 Mar 2027", "is not a span"),
        ("days,blackout", "3," + "1;" * 300, "over 200 spans"),
        ("days,earliest_start,latest_finish", "7,2027-03-03,2027-03-12", "Give --step day"),
        ("days,earliest_start,latest_finish", "7,2027-03-03,2027-03-08", "03-08, is shorter"),
    ],
)
def test_a_row_at_fault(tmp_path, header, cells, expected):
    message = fault(tmp_path, f"outage,unit,{header}\nx,A,{cells}\n")
    assert expected in message
    assert "faults" not in message
    assert "outages.csv, row 2" in message


def test_dates_that_are_a_window(tmp_path):
    outages = "outage,unit,weeks,From,To\nx,A,1,2027-03-03,2027-04-07\n"
    reading = follow(tmp_path, "--column", outages=outages, **PLAIN)
    assert times(reading) == {"x": (2, 5, 1)}


def test_the_ends_of_the_horizon(tmp_path):
    outages = (
        "outage,unit,days,start_date,earliest_start,latest_finish,crews,after,min_gap_days\n"
        "done,A,7,2027-02-15,,,,,\nnext,A,7,,,,,done,17\n"
        "begun,B,21,2027-02-22,,,9 5 2,,\nwide,B,7,,2026-01-01,2028-01-01,,begun,\n"
        "late,A,14,2027-05-17,,,3 4,,\nlater,A,7,,,,,late,\n"
        "before,B,7,,,,,,\nbeyond,B,7,2027-05-31,,,,before,14\n"
    )
    reading = dated(tmp_path, outages)
    assert times(reading) == {
        "next": (3, 12, 1),
        "begun": (1, 1, 2),
        "wide": (1, 12, 1),
        "late": (12, 12, 1),
        "before": (1, 11, 1),
    }
    assert [o.crews for o in reading.case.outages[1:4:2]] == [(5, 2), (3,)]
    assert [o.after for o in reading.case.outages[:3]] == [(), (), ("begun",)]
    assert "dropped 'done', 'later', 'beyond', outside the horizon" in account(reading)
    assert "cut 'begun', already under way" in account(reading)
    reading = dated(tmp_path, outages, "--step day")
    assert (times(reading)["next"], times(reading)["before"]) == ((11, 78, 7), (1, 71, 7))
    assert reading.case.outages[1].crews == (5,) * 7 + (2,) * 7


def test_odd_days_at_the_end_belong_to_the_last_week(tmp_path):
    outages = "outage,unit,weeks,earliest_start\nx,A,1,2\n"
    short, long = (clean(hours("2027-03-01", days)) for days in (11, 17))
    assert times(dated(tmp_path, outages, load=short)) == {"x": (2, 2, 1)}
    assert times(dated(tmp_path, outages, "--step day", load=short)) == {"x": (8, 8, 4)}
    outages = "outage,unit,start_date,end_date\nx,A,2027-03-16,2027-03-20\n"
    assert times(dated(tmp_path, outages, "--step week", load=long)) == {"x": (2, 2, 1)}


def test_maintenance_needs_its_unit_in_service(tmp_path):
    outages = (
        "outage,unit,days,start_date,after\nfirst,B,7,,\nlong,A,30,,first\ntight,A,23,,\n"
        "cut,A,14,2027-03-15,\nfree,A,7,,long\n"
    )
    reading = dated(tmp_path, outages, "--step week", units=RETIRING)
    assert times(reading) == {"first": (1, 12, 1), "cut": (3, 3, 1), "free": (1, 3, 1)}
    assert reading.case.outages[-1].after == ("first",)
    assert "dropped 'long', with no room while its unit is in service\n" in account(reading)
    assert "'tight', with no room while its unit is in service, except by" in account(reading)
    found = times(dated(tmp_path, outages, "--step day", units=RETIRING))
    assert (found["tight"], found["cut"], found["free"]) == ((1, 2, 23), (15, 15, 10), (1, 18, 7))


def test_blackouts_and_weekdays(tmp_path):
    outages = (
        "outage,unit,days,start_date,blackout,start_on\n"
        "x,A,7,,2027-03-14 to 2027-03-15; 10,Sat-Mon\ny,B,7,2027-04-05,,\n"
    )
    typed = "--blackout '6-7;2027-05-20..2027-09-01'"
    free, fixed = dated(tmp_path, outages, typed).case.outages
    assert (free.blackouts, fixed.blackouts) == (((2, 3), (6, 7), (10, 10), (12, 12)), ())
    free = dated(tmp_path, outages, f"{typed} --step day --start-date 2027-03-03").case.outages[0]
    assert (free.blackouts, free.start_on) == (((12, 13), (36, 49), (64, 70), (79, 84)), (4, 5, 6))
    assert "--blackout: 'soon' is not a span" in fault(tmp_path, outages, "--blackout soon")
    assert "--start-date" in fault(tmp_path, "outage,unit,days,start_on\nx,A,1,Mon\n", case="")


def test_a_derate_is_of_the_rating_at_its_time(tmp_path):
    ratings = "unit,start_date,end_date,capacity_mw\nA,2027-03-01,2027-03-28,1000\n"
    outages = (
        "outage,unit,weeks,start_date,derate_mw,available_mw\nshare,A,1,2027-03-01,10%,\n"
        "rest,A,1,2027-03-08,,700\nall,A,1,2027-03-15,1000,\nfree,A,1,,10%,\n"
    )
    steady = dated(tmp_path, outages.removesuffix("free,A,1,,10%,\n"), ratings=ratings)
    assert [outage.capacity_mw for outage in steady.case.outages] == [100, 300, 1200]
    at_highest = follow(tmp_path, "--column", outages=outages, ratings=ratings, **PLAIN)
    assert at_highest.case.outages[-1].capacity_mw == 120


def test_a_fixed_derate_lies_under_an_outage(tmp_path):
    outages = "outage,unit,weeks,start_date,derate_mw\nd,A,3,2027-03-01,45\no,A,1,2027-03-08,\n"
    result = evaluate(dated(tmp_path, outages).case, {"d": 1, "o": 2})
    assert (result.feasible, result.out_mw[:4].tolist()) == (True, [45, 1200, 45, 0])


def test_dates_in_the_fleets_own_rows(tmp_path):
    units = "unit,MW,Start Date,End Date\nA,1200,2027-03-17,2027-03-26\nB,800,,\n"
    reading = dated(tmp_path, units=units)
    assert (times(reading), reading.unused_columns) == ({"A": (17, 17, 10)}, {})
    assert "not used" not in account(reading)
    units = "unit,MW,maintenance_weeks,maintenance_days\nA,1200,2,\nB,800,,3\n"
    assert times(dated(tmp_path, None, "--step day", units=units)) == {
        "A": (1, 71, 14),
        "B": (1, 82, 3),
    }
    files = PLAIN | {"units": "unit,MW,weeks,start_date\nA,1200,1,2027-03-15\nB,800,0,\n"}
    assert times(follow(tmp_path, "--column start_date", **files)) == {"A": (3, 3, 1)}
    assert times(follow(tmp_path, "--column commissioned", **files)) == {"A": (3, 12, 1)}
    units = "unit,MW,weeks,Start Date\nA,1200,1,2027-03-15\nB,800,0,1990-01-01\n"
    files = PLAIN | {"units": units}
    assert times(follow(tmp_path, '--column "commissioned', **files)) == {"A": (3, 12, 1)}


@pytest.mark.parametrize(
    "crews",
    [
        "week,crews\n2027-03-10 - 2027-03-16,1\n4,0\n",
        "Date,Crews\n10 Mar 2027 to 16 Mar 2027,1\n2027-03-22/2027-03-28,0\n",
        "From,To,Crews\n10/03/2027,16/03/2027,1\n22/03/2027,28/03/2027,0\n",
        "week,start_date,end_date,crews\n,2027-03-10,2027-03-16,1\n4,,,0\n",
    ],
)
def test_crews_by_date(tmp_path, crews):
    case = dated(tmp_path, None, "--max-crews 5", crews=crews).case
    assert (case.crew_limits[:5], case.is_rounded) == ((5, 1, 1, 0, 5), True)
    limits = dated(tmp_path, None, "--max-crews 5 --step day", crews=crews).case.crew_limits
    assert limits == (5,) * 9 + (1,) * 7 + (5,) * 5 + (0,) * 7 + (5,) * 56


def test_dates_a_week_apart_may_be_weeks_or_days(tmp_path):
    files = PLAIN | {"crews": "date,crews\n2027-03-01,1\n2027-03-08,2\n2027-03-15,3\n"}
    for answer, second in (("--column week", 1), ("--column start_date", math.inf)):
        limits = follow(tmp_path, answer, typed="--step day", **files).case.crew_limits
        assert (limits[0], limits[1], limits[7]) == (1, second, 2)


def test_a_week_needs_the_crews_of_its_busiest_day(tmp_path):
    outages = "outage,unit,days,start_date,crews\nx,A,3,2027-03-06,2 4 1\n"
    assert dated(tmp_path, outages).case.outages[0].crews == (2, 4, 1)
    assert dated(tmp_path, outages, "--step week").case.outages[0].crews == (4, 1)


def test_too_many_days(tmp_path):
    load = "week,peak_mw\n" + "".join(f"{week},900\n" for week in range(1, 301))
    outages = "outage,unit,days,start_date\nx,A,3,2027-03-06\n"
    assert "2,100 days; by the day the limit is 1,830" in fault(tmp_path, outages, load=load)
    assert follow(tmp_path, "--step week", outages=outages, load=load, **PLAIN).case.weeks == 300


def test_an_outage_of_hours_may_not_swallow_the_horizon(tmp_path):
    files = {"load": clean(hours("2027-03-01", 1)), "outages": "outage,unit,Duration (h)\nx,A,3\n"}
    assert kinds(question(tmp_path, **PLAIN | files)) == {"short-horizon"}
    files["load"] = clean(hours("2027-03-01", 4))
    assert times(run(tmp_path, **PLAIN | files)) == {"x": (1, 4, 1)}
