"""Under a time limit on a large network, only the plain evaluator scores a schedule exactly."""

import pytest

from gms import evaluate, make_scenario, read_case, solve
from gms.network import dispatch
from gms.objectives.network.peaks import PeakSurrogate
from gms.solvers import search
from gms.solvers.annealing import rounds
from gms.solvers.methods import find_method
from gms.solvers.solve import warm_up
from tests.grid_cases import grid_case, grid_optimum


@pytest.fixture(autouse=True)
def _every_grid_is_large(monkeypatch):
    monkeypatch.setattr(dispatch, "USUAL_BUSES", 2)


@pytest.fixture
def no_time_to_score(monkeypatch):
    monkeypatch.setattr(search, "LAST_START_SHARE", 0)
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
    monkeypatch.setattr(search, "LAST_START_SHARE", 0)
    monkeypatch.setattr(rounds, "GUESSING_SHARE", 1)
    monkeypatch.setattr(PeakSurrogate, "_survey", lambda *_: True)
    solution = solve(grid_case(seed), time_limit_s=2)
    assert solution.objective == pytest.approx(grid_optimum(seed), rel=2e-3, abs=1e-6)
