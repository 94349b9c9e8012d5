"""Schedules by date. Day 1 is Monday 1 March 2027."""

import json

import pytest

from tests.inputs.samples import write

FILES = {
    "units": "unit,capacity_mw\nA,500\nB,400\nC,800\n",
    "outages": "outage,unit,days,group\nx,A,7,yard\ny,B,10,yard\n",
    "case": "start_date = 2027-03-01\nmin_reserve_mw = 0",
}


def scored(gms, folder, plan, *flags, **files):
    write(folder, plan=plan, **FILES | files)
    return gms("evaluate", ".", "--schedule", "plan.csv", "--json", *flags)


def test_an_outage_counts_in_each_week_that_it_touches(gms, tmp_path):
    plan = "outage,start_date,end_date\nx,2027-03-12,2027-03-18\ny,2027-03-15,2027-03-24\n"
    for flags, when in (((), "2027-03-15 to 2027-03-18"), (("--step", "week"), "Week 3")):
        done = scored(gms, tmp_path, plan, *flags)
        assert done.returncode == 3
        assert f"{when}: the reserve is -203 MW" in done.stdout
        assert f"{when}: group 'yard' has 2" in done.stdout
        assert "try --step day" not in done.stderr


def test_a_conflict_that_only_whole_weeks_have(gms, tmp_path):
    plan = "outage,start_date\nx,2027-03-10\ny,2027-03-17\n"
    assert scored(gms, tmp_path, plan).returncode == 0
    done = scored(gms, tmp_path, plan, "--step", "week")
    assert (done.returncode, "try --step day" in done.stderr) == (3, True)


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("start_week,start_date", "5,2027-03-01", "7,2027-04-12"),
        ("start_day,start_date", "2,2027-03-01", "43,2027-04-12"),
        ("start_week,weeks", "1,2", "7,2"),
        ("start_week,days", "1,6", "7,10"),
        ("start_week,end_date", "1,2027-03-14", "7,2027-04-25"),
        ("start_date,end_date", "2027-03-02,2027-03-09", "2027-04-12,2027-04-21"),
        ("start_date,end_date,days", "2027-03-02,2027-03-08,8", "2027-04-12,2027-04-21,10"),
    ],
)
def test_a_row_that_disagrees_is_a_fault(gms, tmp_path, header, first, second):
    done = scored(gms, tmp_path, f"outage,{header}\nx,{first}\ny,{second}\n")
    assert done.returncode == 2
    assert ("plan.csv, row 2" in done.stderr, "row 3" in done.stderr) == (True, False)
    assert "disagree" in done.stderr


@pytest.mark.parametrize("step", ["week", "day"])
def test_true_dates_of_cut_and_dropped_outages(gms, tmp_path, step):
    outages = (
        "outage,unit,start_date,end_date\n"
        "x,A,2027-02-20,2027-03-03\ny,B,2027-05-20,2027-06-30\nz,B,2027-01-05,2027-01-09\n"
    )
    done = scored(gms, tmp_path, outages, "--step", step, outages=outages)
    assert (done.returncode, "'z' was dropped from the case" in done.stderr) == (0, True)


@pytest.mark.parametrize("step", ["week", "day"])
@pytest.mark.parametrize("case", ["start_date = 2027-03-01", ""])
def test_what_solve_writes_reads_back(gms, tmp_path, step, case):
    outages = "outage,unit,days,start_day\nx,A,3,\ny,B,10,\nz,C,9,-3\nw,C,9,80\n"
    write(tmp_path, **FILES | {"outages": outages, "case": case})
    solved = gms("solve", ".", "--step", step, "--method", "ds1", "--json", "--out", "out")
    flags = ["--step", step] * (step == "week")
    done = gms("evaluate", ".", "--schedule", "out/schedule.csv", "--json", *flags)
    assert done.returncode == 0, done.stderr
    objectives = [json.loads(each.stdout)["objective"] for each in (solved, done)]
    assert objectives[0] == pytest.approx(objectives[1])


@pytest.mark.parametrize(("days", "has_advice"), [(3, True), (5, False)])
def test_solve_says_whether_days_would_help(gms, tmp_path, days, has_advice):
    outages = f"outage,unit,days,group,latest_finish\nx,A,{days},yard,1\ny,B,3,yard,1\n"
    write(tmp_path, **FILES | {"outages": outages})
    done = gms("solve", ".", "--step", "week", "--method", "ds1", "--json")
    assert (done.returncode, "--step day" in done.stderr) == (3, has_advice)
    assert ("there is a schedule" in json.loads(done.stdout).get("advice", "")) == has_advice
