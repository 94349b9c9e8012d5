import json

import pytest

from tests.inputs.samples import write


@pytest.mark.parametrize(
    ("load_sigma", "lole_days", "lolh_hours", "eens_mwh"),
    [
        (0, 1.36886, 9.39418, 1176.30),
        (0.02, 1.45110, 10.01962, 1270.71),
        (0.05, 1.91129, 13.55229, 1842.09),
    ],
)
def test_rts79_with_no_maintenance(gms, load_sigma, lole_days, lolh_hours, eens_mwh):
    result = json.loads(gms("evaluate", "rts79", "--load-sigma", load_sigma, "--json").stdout)
    scores = {"objective", "indices", "fuel_cost"}
    assert result.keys() == {"objective_name", "feasible", "violations", *scores}
    indices = result["indices"]
    assert round(indices["lole_days"], 5) == lole_days
    assert round(indices["lolh_hours"], 5) == lolh_hours
    assert round(indices["eens_mwh"], 2) == eens_mwh


def test_a_given_schedule_is_scored(gms, tmp_path):
    write(tmp_path, plan="outage,start_week\nA,1\nB,12\n")
    done = gms(
        "evaluate", ".", "--schedule", "plan.csv", "--objective", "squared-reserve", "--json"
    )
    out_mw = {1: 1200, 12: 800.5}
    expected = sum((2000.5 - out_mw.get(week, 0) - 1000 - week) ** 2 for week in range(1, 13))
    assert (done.returncode, json.loads(done.stdout)["objective"]) == (0, pytest.approx(expected))


def test_broken_constraints_end_with_status_3(gms, tmp_path):
    write(tmp_path, plan="outage,start_week\nA,13\nB,0\n", case="min_reserve_mw = 989")
    done = gms("evaluate", ".", "--schedule", "plan.csv", "--out", "out")
    assert done.returncode == 3
    assert "Broken constraints (3)" in done.stdout
    assert "Broken constraints (3)" in (tmp_path / "out" / "schedule.html").read_text("utf-8")


def test_a_start_that_is_no_week_is_bad_input(gms, tmp_path):
    write(tmp_path, plan="outage,start_week\nA,99999999\nB,1\n")
    done = gms("evaluate", ".", "--schedule", "plan.csv")
    assert done.returncode == 2
    assert "plan.csv, row 2" in done.stderr


SQUARED = ("evaluate", ".", "--objective", "squared-reserve")
DATED = ("--start-date", "2027-01-04")


def test_two_plans_side_by_side(gms, tmp_path):
    plans = {"a": "outage,start_week\nA,1\nB,12\n", "b": "outage,start_week\nA,1\nB,1\n"}
    write(tmp_path, **plans, case="max_crews = 1")
    both = (*SQUARED, "--schedule", "a.csv", "--against", "b.csv")
    done = gms(*both, "--json")
    against = json.loads(done.stdout)["against"]
    gap = 200.5**2 + 188**2 - 1001**2 - 988.5**2
    assert (done.returncode, against["feasible"], against["least_reserve_mw"]) == (0, False, -1001)
    assert against["difference"] == {"objective": gap, "indices": None, "least_reserve_mw": 800.5}
    assert against["outages"] == [{"outage": "B", "start": 12, "against_start": 1}]
    text = " ".join(gms(*both, "--out", "out").stdout.split())
    assert "-200.5 MW, in week 1 -1,001 MW, in week 1 +800.5 Broken constraints 0 1 -1" in text
    assert "B week 12 week 1 11 weeks later Broken constraints of b.csv (1)" in text
    page = (tmp_path / "out" / "schedule.html").read_text("utf-8")
    assert "differs in 1 outage from the other plan, b.csv, which breaks 1 constraint" in page
    assert page.count(">The other plan</text>") == 3
    assert gms(*SQUARED, "--schedule", "b.csv", "--against", "a.csv").returncode == 3
    alone = gms(*SQUARED, "--against", "a.csv")
    assert alone.returncode == 2 and "Give both" in alone.stderr


def test_either_plan_sets_the_step_and_lengthens_only_its_own_outages(gms, tmp_path):
    whole = "outage,start_date\nA,2027-01-04\nB,2027-02-01\n"
    write(tmp_path, a=whole, b=whole.replace("02-01", "02-03"))

    def scored(*flags):
        return json.loads(gms(*SQUARED, *DATED, "--json", "--schedule", *flags).stdout)

    (differing,) = scored("a.csv", "--against", "b.csv")["against"]["outages"]
    assert list(differing.values()) == ["B", 29, 31, "2027-02-01", "2027-02-03"]
    for first, second in (("a.csv", "b.csv"), ("b.csv", "a.csv")):
        both = scored(first, "--against", second, "--step", "week")
        alone = [scored(name, "--step", "week")["objective"] for name in (first, second)]
        assert [both["objective"], both["against"]["objective"]] == alone
        assert alone[0] != alone[1] and len(both["against"]["outages"]) == 1


def test_leaving_an_outages_own_dates_brings_a_notice(gms, tmp_path):
    outages = "outage,unit,start_date,end_date\nfix,A,2027-01-11,2027-01-17\n"
    units = "unit,capacity_mw\nA,1200\nB,800\n"
    write(tmp_path, units=units, outages=outages, plan="outage,start_week\nfix,5\n")
    done = gms(*SQUARED, *DATED, "--schedule", "plan.csv")
    assert done.returncode == 0
    assert "plan.csv moves 1 outage off the dates that the case gives: 'fix'" in done.stderr


def test_the_margins_limit_is_checked_and_needs_out(gms, tmp_path):
    write(tmp_path)
    for command, bad in (("evaluate", "-1"), ("evaluate", "nan"), ("solve", "inf")):
        done = gms(command, ".", "--margin-risk", bad, "--out", "out")
        assert done.returncode == 2 and "Give 0 or more" in done.stderr
    assert "--margin-risk is not used" in gms(*SQUARED, "--margin-risk", "0").stderr
    gms(*SQUARED, "--margin-risk", 1000**2, "--out", "out")
    # The limit would allow a reserve of -1,000 MW, but a margin ends where the reserve does.
    assert (tmp_path / "out" / "weeks.csv").read_text().splitlines()[1].endswith(",999.5")
