"""Day 1 is Monday 1 March 2027. With nothing out, the reserves are 160, 60, 100 and 130 MW."""

import json

import pytest

from tests.inputs.samples import write

FILES = {
    "units": "unit,capacity_mw\nA,100\nB,60\nC,200\n",
    "load": "week,peak_mw\n1,200\n2,300\n3,260\n4,230\n",
    "case": 'start_date = 2027-03-01\nmin_reserve_mw = 0\nobjective = "squared-reserve"',
}
WEEK_2 = "2027-03-08,2027-03-14"
REQUESTS = f"outage,unit,start_date,end_date,fixed\na,A,{WEEK_2},{{}}\nb,B,{WEEK_2},{{}}\n"
UNDATED = "outage,unit,weeks,fixed\na,A,1,\nb,B,2,{}\n"


def replanned(gms, folder, *flags, **files):
    write(folder, **FILES | files)
    done = gms("replan", ".", "--json", *flags, *("--schedule", "plan.csv") * ("plan" in files))
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout), done.stderr


def moves(result):
    return {move["outage"]: (move["from"], move["to"]) for move in result["moved"]}


def test_requests_are_checked_first_and_moved_as_little_as_will_do(gms, tmp_path):
    result, _ = replanned(gms, tmp_path, "--max-moves", "1", outages=REQUESTS.format("", ""))
    assert result["moved"] == [
        {"outage": "a", "from": 2, "to": 1, "from_date": "2027-03-08", "to_date": "2027-03-01"}
    ]
    assert result["tradeoff"] == [
        {"moves": 1, "objective": 60**2 + 0 + 100**2 + 130**2},
        {"moves": 2, "objective": 60**2 + 60**2 + 100**2 + 70**2},
    ]
    text = gms("replan", ".", "--out", "new").stdout
    assert text.startswith(
        "The present plan breaks 1 constraint:\n  Week 2: the reserve is -100 MW"
    )
    assert "2027-03-22 to 2027-03-28 (week 4)  2 weeks later" in text
    assert gms("evaluate", ".", "--schedule", "new/schedule.csv").returncode == 0
    again = json.loads(gms("replan", ".", "--schedule", "new/schedule.csv", "--json").stdout)
    assert (again["moved"], again["plan_violations"]) == ([], [])


@pytest.mark.parametrize(
    ("flags", "fixed", "expected"),
    [
        ((), "yes", {"a": (2, 1)}),
        (("--today", "2"), "yes", {"a": (2, 4)}),
        (("--today", "2027-03-02"), "yes", {"a": (2, 4)}),
        (("--blackout", "1;4"), "yes", {"a": (2, 3)}),
        (("--blackout", "2", "--tolerance", "9"), "", {"a": (2, 1), "b": (2, 4)}),
        (("--step", "day"), "yes", {"a": ("2027-03-08", "2027-03-01")}),
    ],
)
def test_what_may_move_and_where(gms, tmp_path, flags, fixed, expected):
    result, _ = replanned(gms, tmp_path, *flags, outages=REQUESTS.format("", fixed))
    assert moves(result) == expected


def test_a_plan_that_no_move_can_hint_says_why(gms, tmp_path):
    write(tmp_path, **FILES, outages=REQUESTS.format("", ""))
    done = gms("replan", ".", "--today", "3", "--json")
    assert done.returncode == 3
    assert "Week 2: the reserve is -100 MW" in json.loads(done.stdout)["conflict"][1]


def test_an_old_plan_may_lack_outages_and_have_old_lengths(gms, tmp_path):
    plan = "outage,start_week,weeks\nb,2,1\n"
    result, notices = replanned(gms, tmp_path, outages=UNDATED.format("yes"), plan=plan)
    assert {row["outage"]: (row["start_week"], row["weeks"]) for row in result["schedule"]} == {
        "a": (1, 1),
        "b": (2, 2),
    }
    assert (result["moved"], result["plan_objective"]) == ([], None)
    for words in ("another length for 'b'", "no start for 'a'", "only replan holds it"):
        assert words in notices


def test_a_finished_outage_is_passed_over_but_a_misspelt_one_is_not(gms, tmp_path):
    plan = "outage,start_week\na,1\nb,3\nold,1\n"
    assert "no outage 'old'" in replanned(gms, tmp_path, outages=UNDATED.format(""), plan=plan)[1]
    write(tmp_path, **FILES, plan="outage,start_week\naa,1\nb,3\n")
    done = gms("replan", ".", "--schedule", "plan.csv")
    assert (done.returncode, "Did you mean 'a'?" in done.stderr) == (2, True)


def test_a_new_request_has_its_own_dates_as_its_place_in_the_plan(gms, tmp_path):
    files = {
        "outages": f"outage,unit,weeks,start_date,end_date\na,A,1,,\nb,B,,{WEEK_2}\n",
        "plan": "outage,start_week\na,1\n",
    }
    result, notices = replanned(gms, tmp_path, "--max-moves", "0", **files)
    assert [row["start_week"] for row in result["schedule"]] == [1, 2]
    assert result["objective"] == result["plan_objective"] == result["remaining_objective"]
    assert "no start for 'b', so each has its own dates" in notices
    assert moves(replanned(gms, tmp_path, **files)[0]) == {"b": (2, 4)}


def test_a_weekly_plan_is_scored_and_replanned_by_the_day(gms, tmp_path):
    write(tmp_path, **FILES, outages="outage,unit,days\na,A,3\n")
    assert gms("solve", ".", "--step", "week", "--method", "ds1", "--out", "old").returncode == 0
    write(tmp_path, **FILES, outages="outage,unit,days,start_date\na,A,3,\nb,B,2,2027-03-24\n")
    scored = gms("evaluate", ".", "--schedule", "old/schedule.csv", "--json")
    assert scored.returncode == 0, scored.stderr
    squares = 3 * 60**2 + 4 * 160**2 + 7 * 60**2 + 7 * 100**2 + 2 * 70**2 + 5 * 130**2
    assert json.loads(scored.stdout)["objective"] == pytest.approx(squares / 7)
    done = gms("replan", ".", "--schedule", "old/schedule.csv", "--max-moves", "0", "--json")
    assert [row["start_day"] for row in json.loads(done.stdout)["schedule"]] == [1, 24]
    assert "Warning" not in done.stderr


def test_gains_are_told_of_what_is_still_ahead(gms, tmp_path):
    """Week 1 was 4,000 MW short. In week 2 the outage leaves 40 MW short, and in week 3 none."""
    files = {
        "case": 'objective = "peak-eens"\nload_sigma = 0\nodd_loads = "keep"',
        "load": "week,peak_mw\n1,4360\n2,300\n3,260\n4,361\n",
        "outages": "outage,unit,weeks\na,A,1\n",
        "plan": "outage,start_week\na,2\n",
    }
    result, _ = replanned(gms, tmp_path, "--today", "2", **files)
    assert (result["remaining_objective"], result["plan_remaining_objective"]) == (1, 41)
    assert result["tradeoff"][-1] == {"moves": 1, "objective": 4001, "remaining_objective": 1}
    text = gms("replan", ".", "--schedule", "plan.csv", "--today", "2", "--out", "new").stdout
    assert "1 move, for 1.00000 MW from week 2 on where the present plan has 41.0000." in text
    assert (tmp_path / "new/tradeoff.csv").read_text().splitlines()[1] == "0,4041.0,40.0,,41.0"
    page = (tmp_path / "new/schedule.html").read_text("utf-8")
    assert "its objective from week 2 on is 1 MW against 41" in page
    assert "Both ways: adds over 1,000%" in page


def test_an_outage_that_runs_past_the_horizon_is_not_moved_in_its_cut_length(gms, tmp_path):
    outages = "outage,unit,start_date,end_date\nb,B,2027-03-22,2027-04-30\n"
    assert replanned(gms, tmp_path, outages=outages)[0]["moved"] == []


@pytest.mark.parametrize(
    ("flags", "message"), [((), "no plan to stay near"), (("--today", "24/5/27"), "2027-05-24")]
)
def test_bad_usage(gms, tmp_path, flags, message):
    write(tmp_path, **FILES, outages=UNDATED.format(""))
    done = gms("replan", ".", *flags)
    assert (done.returncode, message in done.stderr) == (2, True)
