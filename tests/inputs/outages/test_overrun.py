"""An overrun gives the case that longer durations would, and a plan keeps its starts."""

import pytest

import gms
from gms.inputs.cases import read_case, with_schedule
from tests.inputs.advice import kinds, question, run

UNITS = "unit,capacity_mw\nA,700\nB,400\nC,300\n"
LOAD = "week,peak_mw\n" + "".join(f"{week},600\n" for week in range(1, 13))
HEADER = "outage,unit,days,earliest_start,latest_finish,start_date\n"


def read(folder, rows, typed=""):
    typed += " --start-date 2027-01-04"
    return run(folder, typed, units=UNITS, load=LOAD, outages=HEADER + rows)


@pytest.mark.parametrize(("overrun", "step"), [(7, "week"), (3, "day")])
def test_it_equals_a_list_with_longer_durations(tmp_path, overrun, step):
    def rows(more):
        return f"a,A,{14 + more},2,9,\nb,B,{7 + more},,,\nc,C,{14 + more},,,2027-02-01\n"

    overrunning = read(tmp_path, rows(0), f"--overrun-days {overrun}").case
    assert overrunning.step == step
    assert overrunning.fingerprint == read(tmp_path, rows(overrun)).case.fingerprint


def test_what_has_no_room_overruns_its_window_and_the_past_stays_past(tmp_path):
    rows = "a,A,14,2,4,\nb,B,7,11,,\nc,C,7,,,2026-12-21\n"
    reading = read(tmp_path, rows, "--overrun-days 14")
    starts = {o.name: (o.earliest_start, o.latest_start, o.weeks) for o in reading.case.outages}
    assert starts == {"a": (2, 3, 4), "b": (11, 11, 2)}
    assert "overrun-window" in kinds(reading)


@pytest.mark.parametrize(
    "plan",
    [
        "outage,start_week,weeks\na,2,2\nb,4,1\n",
        "outage,start_date,end_date\na,2027-01-11,2027-01-24\nb,2027-01-25,2027-01-31\n",
        "outage,end_date\na,2027-01-24\nb,2027-01-31\n",
    ],
)
@pytest.mark.parametrize(("overrun", "starts"), [(7, (2, 4)), (2, (8, 22))])
def test_a_plan_keeps_its_starts_and_so_breaks_the_limit(tmp_path, plan, overrun, starts):
    read(tmp_path, "a,A,14,,,\nb,B,7,,,\n")
    (path := tmp_path / "plan.csv").write_text(plan)
    for days, holds in ((0, True), (overrun, False)):
        options = gms.ReadOptions(overrun_days=days, max_crews=1, start_date="2027-01-04")
        reading, schedule = with_schedule(read_case(tmp_path, options, schedule=path), path)
        assert gms.evaluate(reading.case, schedule).feasible == holds
    assert tuple(schedule.values()) == starts
    assert "outdated-length" not in kinds(reading)


def test_it_cannot_be_negative(tmp_path):
    assert kinds(question(tmp_path, "--overrun-days -1")) == {"bad-option"}
