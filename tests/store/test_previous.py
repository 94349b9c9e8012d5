"""`schedule = "previous"`: which plan a run starts from, and when it leaves that alone."""

from datetime import date, timedelta

import pytest

from gms.store.maintenance import prune
from tests.store.nights import FLEET, MONDAY, PEAKS_MW, Nights, squared_reserve

PREVIOUS = {"schedule": "previous"}
QUITE_OTHER = (300, 400, 400, 320, 420)


@pytest.fixture
def nights(tmp_path):
    return Nights(tmp_path)


def plan(nights):
    (row,) = nights.latest("start_weeks, moved", "run_plans")
    return row


def dates(nights):
    return dict(nights.store.query("SELECT outage, start_date FROM replan_schedules").rows)


def next_plan(nights, **keys):
    """That from which the next run would start."""
    (case,) = nights.carry_on(**keys).every_case
    return case.present


def kinds(nights):
    return {each["kind"] for each in nights.latest("account_notices", "cases")[0][0]}


def test_the_first_plan_is_the_best_trial_and_a_rerun_computes_nothing(nights):
    nights.run(**PREVIOUS)
    assert plan(nights) == ([2, 3], None)
    assert nights.run(**PREVIOUS) == 0
    assert plan(nights) == ([2, 3], 0)
    assert dates(nights) == {"a": date(2027, 1, 11), "b": date(2027, 1, 18)}


@pytest.mark.slow
def test_a_plan_that_has_moved_stays_where_it_went(nights):
    """One move a night is allowed, and a second would gain more."""
    keys = PREVIOUS | {"max_moves": 1}
    nights.run(**keys)
    nights.write_load(QUITE_OTHER)
    nights.run(**keys)
    assert plan(nights) == ([1, 3], 1)
    assert nights.run(**keys) == 0
    objective = squared_reserve({"a": 1, "b": 3}, peaks_mw=QUITE_OTHER)
    assert nights.latest("start_weeks, moved, objective", "run_plans") == [([1, 3], 0, objective)]
    assert nights.changes().startswith("Nothing has changed")


@pytest.mark.slow
@pytest.mark.usefixtures("without_database")
def test_runs_that_were_cancelled_or_lost_the_case_are_passed_over_even_by_prune(nights):
    nights.run(**PREVIOUS)
    nights.write_load(QUITE_OTHER)
    nights.run(**PREVIOUS)
    assert plan(nights) == ([1, 4], 2)
    nights.store.finish_run(nights.run_id, "interrupted")
    nights.run(min_reserve_mw=500, **PREVIOUS)
    assert nights.latest("status", "run_plans") == [("infeasible",)]
    nights.write("north/load.csv", "")
    nights.run(**PREVIOUS)
    assert nights.latest("status", "run_plans") == [("unreadable",)]
    assert prune(nights.store, 1, print, really=True).runs == {"test": 2}

    nights.write_load(PEAKS_MW)
    assert next_plan(nights, **PREVIOUS).starts == {"a": 2, "b": 3}


@pytest.mark.slow
def test_a_new_outage_is_placed_and_one_that_is_gone_is_dropped(nights):
    nights.run(**PREVIOUS)
    nights.write_fleet({"c": (60, 1), "b": (80, 1), "base": (440, 0)})
    nights.run(tolerance=0.1, **PREVIOUS)
    assert plan(nights) == ([2, 3], 0)
    assert "outage-gone" in kinds(nights)
    (effect, note), _ = nights.latest("effect, note", "run_changes")
    assert effect == squared_reserve({"b": 3}) - squared_reserve({"a": 2, "b": 3})
    assert "'c'" in note


@pytest.mark.slow
def test_on_a_rolling_horizon_outages_keep_their_dates(nights):
    keys = PREVIOUS | {"tolerance": 10}
    nights.run(**keys)
    nights.write_load(PEAKS_MW, first_day=MONDAY + timedelta(7))
    assert next_plan(nights, **keys).starts == {"a": 1, "b": 2}
    nights.write_load(PEAKS_MW, first_day=MONDAY + timedelta(5))
    assert next_plan(nights, step="week", **keys).error
    nights.run(**keys)
    assert dates(nights) == {"a": date(2027, 1, 11), "b": date(2027, 1, 18)}
    assert next_plan(nights, step="week", **keys).starts == {"a": 1, "b": 2}

    nights.write_load(PEAKS_MW, first_day=MONDAY + timedelta(12))
    nights.run(step="week", **keys)
    moved = dates(nights)
    assert moved["b"] == date(2027, 1, 16) < moved["a"]
    assert "planned-again" in kinds(nights)


def test_work_that_is_under_way_as_the_horizon_rolls_is_not_planned_again(nights):
    nights.write_fleet(FLEET | {"a": (100, 2)})
    nights.run(**PREVIOUS)
    assert plan(nights)[0][0] == 2
    nights.write_load(PEAKS_MW, first_day=MONDAY + timedelta(14))
    assert "'a' is under way" in str(next_plan(nights, **PREVIOUS).error)
    nights.write(
        "north/outages.csv", "outage,unit,start_date,end_date\na,a,2027-01-11,2027-01-24\n"
    )
    present = next_plan(nights, **PREVIOUS)
    assert (present.error, present.starts["a"], present.case.outages[-1].weeks) == (None, 1, 1)


@pytest.mark.slow
def test_a_first_plan_puts_nothing_in_the_past(nights):
    nights.run(today=3, **PREVIOUS)
    assert plan(nights) == ([3, 4], 0)
    assert next_plan(nights, today=3, **PREVIOUS).standing


@pytest.mark.slow
def test_a_file_gives_the_first_plan_and_a_request_that_is_dated_anew_takes_its_date(nights):
    def request(day):
        nights.write("north/outages.csv", f"outage,unit,start_date,weeks\nr,base,{day},1\n")

    nights.write_fleet(FLEET | {"base": (40, 0), "rest": (360, 0)})
    request("2027-01-04")
    nights.run(schedule=nights.write("plan.csv", "outage,start_week\na,4\nb,5\n"), tolerance=10)
    request("2027-01-11")
    nights.run(tolerance=10, **PREVIOUS)
    assert dates(nights) == {"a": date(2027, 1, 25), "b": date(2027, 2, 1), "r": date(2027, 1, 11)}


@pytest.mark.slow
def test_a_variant_starts_from_the_plan_in_force_which_given_scores(nights):
    loads = [{}, {"latest": nights.write_load(QUITE_OTHER, "in/1.csv").replace("1.csv", "*.csv")}]
    study = {"vary": {"load": loads}, "methods": ["ds2", "given"]}
    nights.run(study, **PREVIOUS)
    nights.write_load((320, 400, 400, 300, 420), "in/2.csv")
    nights.run(study, **PREVIOUS)
    plans = nights.latest("start_weeks, moved", "(FROM run_plans ORDER BY case_name)")
    assert plans == [([2, 3], 0), ([4, 1], 2)]
    scored = "(FROM best_by_method WHERE method = 'given' ORDER BY case_name)"
    assert nights.latest("start_weeks", scored) == [([2, 3],), ([2, 3],)]
    assert nights.latest("what, old, new", "run_changes") == [("load", "1.csv", "2.csv")]
    assert not nights.store.pending_replans(nights.carry_on(study, **PREVIOUS))
