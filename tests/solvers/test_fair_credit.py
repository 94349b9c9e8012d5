"""A method gets credit for what it scored itself within its budget, and for nothing else."""

import threading
import time
from dataclasses import replace

import numpy as np
import pytest

from gms import NoScheduleError, evaluate, make_scenario, solve
from gms.objectives.network import peaks as peak_surrogate
from gms.solvers import reruns
from gms.solvers.search import prepare
from tests.grid_cases import FEASIBLE_GRIDS, grid_case
from tests.small_cases import SHORT_RUNS
from tests.store.filling import fill_store


def random_rows(search, count):
    return search.rng.integers(search.earliest, search.latest + 1, (count, len(search.start)))


def random_search(search, max_evaluations=300):
    while not search.must_stop():
        search.score_many(random_rows(search, 70))


def infeasible_only(search):
    search.score(search.start + 99)


def starts_of(solution):
    return list(solution.schedule.values())


def test_random_search_loses_to_directed_search_in_a_study(tmp_path):
    study = {"cases": ["1ts"], "trials": 8, "methods": ["ds1", random_search, infeasible_only]}
    store = fill_store(tmp_path, study)
    ranks = store.query("SELECT label, mean_rank FROM method_ranks").rows
    assert ranks == [("ds2", 1), ("ds1", 2), ("random_search", 3), ("infeasible_only", 4)]
    test = "SELECT better FROM pairwise_tests WHERE set_a = 'ds1' AND set_b = 'random_search'"
    assert store.query(test).rows == [("ds1",)]
    assert store.query("SELECT share_worsened FROM change_from_start").rows == [(1,)]
    curve = "SELECT min(best), max(budget) FROM convergence WHERE label = 'random_search'"
    [(best, budget)] = store.query(curve).rows
    assert best > 76 and budget == 500
    none = "SELECT DISTINCT status, objective FROM trials WHERE method = 'infeasible_only'"
    assert store.query(none).rows == [("infeasible", None)]


def test_the_result_and_the_trace_are_those_of_the_scores_within_the_budget(built_in):
    case, scores = built_in("1ts"), []

    def greedy(search):
        scores.extend(search.score_many([*random_rows(search, 40), search.start]))
        scores.append(search.score(search.start))
        return search.start

    solution = solve(case, greedy, {"max_evaluations": 40})
    bests, firsts = np.unique(np.minimum.accumulate(scores[:40]), return_index=True)
    assert solution.evaluations == 40
    assert [point.evaluations - 1 for point in solution.trace] == firsts[::-1].tolist()
    assert [point.objective for point in solution.trace] == pytest.approx(bests[::-1])
    assert solution.objective > solution.start_objective == pytest.approx(scores[-1])
    assert "returned is not used" in solution.notices[0]
    assert solve(case, greedy, {"max_evaluations": 41}).objective == solution.start_objective


def test_after_the_time_limit_only_one_more_call_counts(built_in):
    def slow(search):
        while not search.must_stop():
            time.sleep(0.001)
        search.score(search.earliest)
        search.score(search.start)

    solution = solve(built_in("1ts"), slow, time_limit_s=0.01)
    assert (set(starts_of(solution)), solution.evaluations) == ({1}, 1)


def test_a_method_that_finds_nothing_has_no_result_unless_it_was_cancelled(built_in):
    case, cancel = built_in("1ts"), threading.Event()
    for method in (infeasible_only, lambda search: None):
        with pytest.raises(NoScheduleError, match=r"has a feasible schedule, but .* found none"):
            solve(case, method)
    cancelled = solve(case, lambda search: cancel.set(), interrupt=cancel)
    assert cancelled.schedule == solve(case, "ds1").schedule


def test_de_gets_no_credit_for_its_start_either(built_in):
    case = built_in("1ts")
    ds1 = solve(case, "ds1").schedule
    in_a_row = sorted(case.outages, key=lambda outage: ds1[outage.name])
    out_mw = [
        sum(o.capacity_mw for o in in_a_row if 0 <= week - ds1[o.name] < o.weeks)
        for week in range(1, case.weeks + 1)
    ]
    least_mw = min(case.installed_mw - np.array(out_mw) - case.load.peak_mw)
    tight = replace(case, min_reserve_mw=float(least_mw))
    outcomes = []
    for seed in range(20):
        try:
            outcomes.append(solve(tight, "de", {"max_evaluations": 1}, seed=seed).schedule)
        except NoScheduleError:
            outcomes.append(None)
    assert None in outcomes and ds1 not in outcomes


@pytest.mark.parametrize("method", ["de", "vfsa", "bee", random_search])
def test_the_start_is_free_and_the_budget_is_spent(built_in, method):
    """The start takes 846 evaluations. A step of annealing may need two."""
    assert solve(built_in("1ts"), method, {"max_evaluations": 200}).evaluations in (199, 200)


def test_auto_has_its_start_at_no_effort(built_in):
    solution = solve(built_in("1ts"), "auto", {"effort": 0.005})
    assert solution.trace[0][:2] == (0, 0) and solution.evaluations < 846


@pytest.fixture
def rough_cuts(monkeypatch):
    """Nothing is corrected beforehand, so the cuts mislead a method, and it is run again."""
    monkeypatch.setattr(peak_surrogate, "TINY_CASE_WORK", 0)
    for step in ("_prime", "_settle_start"):
        monkeypatch.setattr(reruns, step, lambda search: None)
    prepare.cache_clear()
    yield
    prepare.cache_clear()


def test_on_a_network_all_runs_share_one_budget_and_the_best_that_was_scored_wins(rough_cuts):
    rerun = 0
    for seed in FEASIBLE_GRIDS:
        case, scored, given = grid_case(seed), [], []

        def few(search, max_evaluations, scored=scored, given=given):
            given.append(max_evaluations)
            rows = [search.start, *random_rows(search, 7)][:max_evaluations]
            scored.extend(rows)
            search.score_many(rows)

        solution = solve(case, few, {"max_evaluations": 12}, seed=seed)
        assert given in ([12], [12, 4]) and solution.evaluations == len(scored)
        assert starts_of(solution) in [row.tolist() for row in scored]
        if all(outage.capacity_mw for outage in case.outages):  # or else a cut may overstate
            names = [outage.name for outage in case.outages]
            schedules = (dict(zip(names, row.tolist(), strict=True)) for row in scored)
            plain = [evaluate(case, schedule, indices=False) for schedule in schedules]
            best = min(each.objective for each in plain if each.feasible)
            assert solution.objective == pytest.approx(best, rel=2e-4, abs=1e-9)
        rerun += len(given) > 1
        for method in ("vfsa", "bee"):
            params = SHORT_RUNS[method] | {"max_evaluations": 150}
            assert solve(case, method, params, seed=seed).evaluations <= 150
    assert rerun >= 3


@pytest.mark.slow
def test_on_a_network_a_budget_does_not_leave_a_method_with_a_worse_start(built_in):
    solution = solve(built_in("1ts-lines"), "vfsa", {"max_evaluations": 100})
    assert solution.objective <= solution.start_objective < 80


@pytest.mark.slow
def test_on_a_network_a_misled_method_is_not_given_the_start(built_in, rough_cuts):
    solution = solve(make_scenario(built_in("1ts-grid"), transfer=0.6), random_search)
    assert "estimated its schedule" in solution.notices[0]
    assert solution.objective > 1.2 * solution.start_objective
    assert solution.evaluations == 300
