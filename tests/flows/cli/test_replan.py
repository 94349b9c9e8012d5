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


def test_a_plan_that_no_move_can_mend_says_why(gms, tmp_path):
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
