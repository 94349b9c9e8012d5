"""The method `given`, on the case whose figures `present_plans` works out by hand."""

import pytest

import gms
from gms.errors import InputError
from gms.inputs.cases import with_schedule
from gms.store.history import History
from gms.study.trial import run_trial
from tests.inputs.advice import kinds
from tests.store.filling import fill_store, plan_of
from tests.study.present_plans import planned_case

APART = "outage,start_week\na,2\nb,5\n"


def given_rows(case, **keys):
    plan = plan_of({"cases": [case], "methods": ["given"], **keys})
    specs = (spec for spec in plan.trials() if spec.method == "given")
    return [run_trial(plan.cases[spec.scenario_id], spec) for spec in specs]


def test_a_plan_is_scored_as_it_stands_with_what_it_breaks(tmp_path):
    case = planned_case(tmp_path, replan=False)
    broken, kept = given_rows(case, vary={"max_crews": [1, 2]})
    assert (broken["status"], broken["objective"], broken["error"]) == ("infeasible", 211_200, None)
    assert (len(broken["violations"]), broken["start_weeks"]) == (1, [5, 5])
    assert (kept["status"], kept["objective"], kept["violations"]) == ("ok", 211_200, [])
    assert not plan_of({"cases": [case], "methods": ["given"]}).replans


def test_its_id_follows_the_starts_and_the_dates_but_not_the_file(tmp_path):
    def key(*plan, **keys):
        return given_rows(planned_case(tmp_path, *plan, **keys))[0]["trial_id"]

    assert key() == key("outage,start_date\nb,2027-02-01\na,2027-02-01\n")
    assert len({key(), key(APART), key(start_date="2028-01-03")}) == 3


def test_a_plan_that_lacks_an_outage_does_not_hold_and_has_no_objective(tmp_path):
    (row,) = given_rows(planned_case(tmp_path, "outage,start_week\na,2\n"))
    assert (row["status"], row["objective"]) == ("infeasible", None)
    assert "'b'" in row["violations"][0]


def test_without_a_schedule_it_takes_the_own_dates_or_asks(tmp_path):
    case = {"case": planned_case(tmp_path)["case"]}
    (failed,) = plan_of({"cases": [case], "methods": ["given"]}).failed_cases
    assert kinds(failed.error) == {"given-without-plan"}
    rows = "outage,unit,start_date,weeks\na,a,2027-01-11,1\nb,b,2027-02-01,1\n"
    (tmp_path / "north/outages.csv").write_text(rows)
    assert given_rows(case)[0]["objective"] == 171_200


def test_by_the_week_it_counts_each_week_that_the_plan_touches_as_evaluate_does(tmp_path):
    case = planned_case(tmp_path, "outage,start_date\na,2027-01-06\nb,2027-02-01\n", step="week")
    reading = gms.read_case(case["case"], gms.ReadOptions(step="week"))
    longer, starts = with_schedule(reading, tmp_path / "north.csv")
    rows = given_rows(case, reserve=[1, 0.9], diversity=[1, 2])
    expected = [gms.evaluate(gms.make_scenario(longer.case, reserve=r), starts) for r in (1, 0.9)]
    assert [row["objective"] for row in rows] == [each.objective for each in expected]
    assert rows[0]["objective"] == 171_200 - 100 * 260
    with pytest.raises(InputError) as error:
        given_rows(case, diversity=[2])
    assert kinds(error.value) == {"given-diversity"}


def test_each_future_is_asked_of_the_cases_own_previous_plan(tmp_path):
    case = planned_case(tmp_path) | {"schedule": "previous", "replan": False}
    study = {"cases": [case], "methods": ["given"], "vary": {"blackout": [{}, "2-3"]}}
    plan = History(fill_store(tmp_path / "store", study), plan_of(study)).carried_on()
    rows = [run_trial(each.case, each.spec(0)) for each in plan.sets if each.method == "given"]
    scored = [(row["start_weeks"], row["status"]) for row in rows]
    assert scored == [([2, 3], "ok"), ([2, 3], "infeasible")]


@pytest.mark.slow
def test_it_changes_no_comparison_even_where_it_gains_by_breaking_a_limit(tmp_path):
    """No outage may fall in weeks 2 and 3, where the plan has them for an objective of 155,200."""
    case = planned_case(tmp_path, "outage,start_week\na,2\nb,3\n", blackout="2-3", replan=False)
    keys = {"cases": [case], "vary": {"load_scale": [1, 1.01, 1.02]}}
    store = fill_store(tmp_path / "store", {"name": "with", **keys, "methods": ["given", "ds3"]})
    fill_store(store, {"name": "without", **keys, "methods": ["ds3"]})
    with store.connect() as connection:

        def rows(select, study):
            return connection.sql(f"SELECT {select} AND study = '{study}' ORDER BY ALL").fetchall()

        scored = "best, infeasible, share_beat_ds2 FROM method_summary WHERE method = 'given'"
        assert (155_200, 1, None) in rows(scored, "with")
        assert not rows("status FROM failures WHERE true", "with")
        for select in (
            "case_name, method, objective FROM best_trials",
            "set_name, mean_rank, wins FROM method_ranks",
            "set_name, mean_rank, p_value, fleets FROM friedman_test",
            "case_name, set_a, set_b FROM pairwise_tests",
            "case_name, set_name, budget FROM convergence",
            "set_name, share_reached FROM time_to_target",
        ):
            assert rows(f"{select} WHERE true", "with") == rows(f"{select} WHERE true", "without")
            assert rows(f"{select} WHERE true", "with")


@pytest.mark.slow
def test_on_a_network_it_is_scored_at_each_transfer(tmp_path):
    """With b out, the south has only the line: 100 MW, or half of that, for 70 MW."""
    files = {
        "units.csv": "unit,bus,capacity_mw,forced_outage_rate,maintenance_weeks\n"
        "a,north,300,0,0\nb,south,80,0,1\n",
        "buses.csv": "bus,load_share\nnorth,1\nsouth,1\n",
        "lines.csv": "from_bus,to_bus,capacity_mw\nnorth,south,100\n",
        "load.csv": "hour,load_mw\n" + "".join(f"{n + 1},140\n" for n in range(2 * 168)),
    }
    (folder := tmp_path / "grid").mkdir()
    for name, text in files.items():
        (folder / name).write_text(text)
    case = planned_case(tmp_path, "outage,start_week\nb,2\n", "grid", replan=False, load_sigma=0)
    rows = given_rows(case, transfer=[1, 0.5])
    assert [row["objective"] for row in rows] == pytest.approx([0, 20 * 168], abs=1e-6)
    assert [row["status"] for row in rows] == ["ok", "ok"]


def test_it_joins_its_scenarios_options_though_its_outages_touch_more_weeks(tmp_path):
    case = planned_case(tmp_path, "outage,start_date\na,2027-01-06\nb,2027-02-01\n", step="week")
    store = fill_store(
        tmp_path / "store", {"cases": [case | {"replan": False}], "methods": ["given"]}
    )
    sql = "SELECT method FROM scenario_options JOIN best_by_method USING (scenario_id)"
    assert ("given",) in store.query(sql).rows
