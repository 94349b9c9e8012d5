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
    assert result.keys() == {"objective_name", "objective", "feasible", "violations", "indices"}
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
