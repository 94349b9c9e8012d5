"""Under a time limit on a large network, only the plain evaluator scores a schedule exactly."""

import numpy as np
import pytest

from gms import evaluate, make_scenario, read_case, solve
from gms.network import dispatch
from gms.objectives.network.peaks import PeakSurrogate
from gms.solvers import search
from gms.solvers.annealing import rounds
from gms.solvers.methods import find_method
from gms.solvers.solve import warm_up
from tests.grid_cases import grid_case, grid_optimum, scored_schedules


@pytest.fixture(autouse=True)
def _every_grid_is_large(monkeypatch):
    monkeypatch.setattr(dispatch, "USUAL_BUSES", 2)


@pytest.fixture
def no_time_to_score(monkeypatch):
    monkeypatch.setattr(search, "START_SCORING_SHARE", 0)
    monkeypatch.setattr(rounds, "GUESSING_SHARE", 0)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "one-node", "ds1"])
def test_the_search_makes_no_exact_score_and_the_evaluator_one(monkeypatch, method):
    case = make_scenario(read_case("1ts-grid").case, transfer=0.6)
    warm_up(case, find_method(method))
    dispatch.RESULTS.clear()
    tolerances, correct = [], PeakSurrogate._correct

    def recording(self, starts, must_stop, tolerance):
        tolerances.append(tolerance)
        return correct(self, starts, must_stop, tolerance)

    monkeypatch.setattr(PeakSurrogate, "_correct", recording)
    monkeypatch.setattr("gms.solvers.methods.auto.has_ties", lambda *_: False)
    solution = solve(case, method, time_limit_s=1)
    assert min(tolerances) >= 1e-4 and len(dispatch.RESULTS) == 1
    assert solution.objective == evaluate(case, solution.schedule).objective


@pytest.mark.slow
@pytest.mark.usefixtures("no_time_to_score")
def test_with_no_time_to_score_it_still_searches_and_owns_up_to_a_wrong_guess(monkeypatch):
    monkeypatch.setattr(PeakSurrogate, "_survey", lambda *_: True)
    case = make_scenario(read_case("1ts-grid").case, transfer=0.6)
    solution = solve(case, time_limit_s=1)
    assert solution.moves > 0 and solution.start_objective is None
    assert solution.objective == evaluate(case, solution.schedule).objective
    assert any("guess this schedule's objective" in notice for notice in solution.notices)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 6, 7])
def test_a_guess_gives_way_to_the_optimum_once_that_is_scored(monkeypatch, seed):
    monkeypatch.setattr(search, "START_SCORING_SHARE", 0)
    monkeypatch.setattr(rounds, "GUESSING_SHARE", 1)
    monkeypatch.setattr(PeakSurrogate, "_survey", lambda *_: True)
    solution = solve(grid_case(seed), time_limit_s=2)
    assert solution.objective == pytest.approx(grid_optimum(seed), rel=2e-3, abs=1e-6)


@pytest.mark.slow
def test_a_later_start_is_scored_whole_if_the_first_was(monkeypatch):
    case = grid_case(0)
    best = min(scored_schedules(0), key=lambda each: each[1])[0]
    state = search.SearchState(case, 1, time_limit_s=3600)
    state.scores_once = True
    state.offer(state.rules.latest, 1e9)
    monkeypatch.setattr(search, "START_SCORING_SHARE", -1)
    state.offer_start(np.array([best[outage.name] - 1 for outage in case.outages]))
    assert not state.is_guessing
    assert state.best_objective == pytest.approx(evaluate(case, best).objective, rel=1e-3)
