"""Real trials and bounds, from the plan to the store."""

import json
import threading
from dataclasses import replace
from itertools import product

import pytest

from gms.errors import NoScheduleError, describe
from gms.evaluation import evaluate
from gms.notices import setting
from gms.solvers.solve import solve
from gms.study.trial import run_bound, run_trial, stored_text
from tests.store.filling import fill_store, plan_of
from tests.study.case_folder import write_case


@pytest.fixture
def study(tmp_path):
    method = {"method": "de", "params": {"population": 5, "max_generations": 20}}
    return {"cases": [write_case(tmp_path / "north")], "trials": 2, "methods": [method]}


def last_trial(study):
    plan = plan_of(study)
    *_, spec = plan.trials()
    return plan.cases[spec.scenario_id], spec


def test_a_trial_is_repeated_by_solving_with_its_seed(study):
    case, spec = last_trial(study)
    row = run_trial(case, spec)
    again = solve(case, row["method"], json.loads(row["params"]), seed=row["seed"])
    assert (row["status"], row["objective"]) == ("ok", again.objective)
    assert row["start_weeks"] == [again.schedule[name] for name in "ABC"]
    assert row["evaluations"] == again.evaluations


def test_whatever_goes_wrong_gives_a_row(study):
    case, spec = last_trial(study)
    for row, status, error in (
        (run_trial(replace(case, min_reserve_mw=100), spec), "infeasible", "proved infeasible"),
        (run_trial(case, replace(spec, method_version=0)), "failed", "Install the same gms"),
        (run_trial(case, replace(spec, params="{")), "failed", "JSONDecodeError"),
    ):
        assert (row["trial_id"], row["status"], row["objective"]) == (spec.trial_id, status, None)
        assert error in row["error"]


def test_interrupted_work_gives_no_row(study):
    interrupt = threading.Event()
    interrupt.set()
    case, spec = last_trial(study)
    assert run_trial(case, spec, interrupt) is None
    assert run_bound(case, plan_of(study | {"bounds": True}).bounds[0], interrupt) is None


def test_a_requested_bound_is_stored_once_and_meets_the_enumerated_optimum(study, tmp_path):
    study["bounds"] = {"time_limit": 30}
    case, _ = last_trial(study)
    schedules = product(range(1, 6), range(1, 7), range(1, 7))
    optimum = min(evaluate(case, dict(zip("ABC", s, strict=True))).objective for s in schedules)
    store = fill_store(tmp_path / "store", study)
    assert store.pending_bounds(plan_of(study)) == []
    rows = store.query("SELECT lower_bound, best, best_gap FROM gap_to_bound").rows
    assert len(rows) == 2
    for bound, best, gap in rows:
        assert optimum * 0.999 <= bound <= optimum * (1 + 1e-9)
        assert gap == pytest.approx(1 - bound / best, abs=1e-6)


def test_stored_advice_names_the_keys_of_a_study():
    error = NoScheduleError(False, advice="Try " + setting(step="day") + ".")
    text = stored_text(describe(error))
    assert ("Raise time_limit," in text, text.endswith('Try step = "day".')) == (True, True)
