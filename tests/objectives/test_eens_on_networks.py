from dataclasses import replace

import numpy as np
import pytest

from gms import Outage, Unit, evaluate, read_case, replan, solve
from gms.objectives.network import eens as eens_surrogate
from gms.objectives.network.eens import SearchStates
from gms.registry import METHODS
from gms.scenarios.network import with_transfer
from gms.solvers import solve as checking
from gms.solvers.search import SearchState
from tests.failing_grids import cache_apart, failing_grid, sample_always, slow, some_schedule
from tests.objectives.searching import starts_of
from tests.small_cases import SHORT_RUNS, all_schedules


@pytest.mark.parametrize("seed", [3, *slow(2, 4, 7)])
def test_the_cost_of_a_tiny_case_is_exact_and_auto_finds_the_optimum(seed):
    case = failing_grid(seed, failing=2)
    search, schedules = SearchState(case, 1), list(all_schedules(case))
    plain = [evaluate(case, schedule).objective for schedule in schedules]
    searched = [search.scorer.estimate(starts_of(case, schedule)) for schedule in schedules]
    assert searched == pytest.approx(plain, rel=1e-9)
    solution = solve(case)
    assert (solution.objective, solution.standard_error) == (pytest.approx(min(plain)), 0)


@pytest.mark.parametrize("seed", [3, *slow(2, 4)])
def test_few_states_but_many_schedules_are_enumerated_as_the_search_goes(monkeypatch, seed):
    case = failing_grid(seed, periods=4)
    whole = SearchState(case, 1)
    best = min(whole.scorer.estimate(starts_of(case, schedule)) for schedule in all_schedules(case))
    monkeypatch.setattr(eens_surrogate, "MOST_SETS", 0)
    cache_apart(monkeypatch)
    assert not SearchState(case, 1).scorer.surrogate.never_overstates
    assert solve(case).objective == pytest.approx(best)


@pytest.mark.parametrize("seed", [2, *slow(1, *range(3, 8))])
def test_the_sampled_cost_is_near_the_exact_one(monkeypatch, seed):
    case = failing_grid(seed, failing=5)
    schedules = [some_schedule(case, each) for each in range(3)]
    exact = [evaluate(case, schedule).objective for schedule in schedules]
    sample_always(monkeypatch)
    search = SearchState(case, 1)
    searched = [search.scorer.true_objective(starts_of(case, schedule)) for schedule in schedules]
    assert searched == pytest.approx(exact, rel=0.08)


def test_twins_cost_the_same_whichever_is_out(monkeypatch):
    sample_always(monkeypatch)
    case = failing_grid(3)
    twins = [Unit(name, 9.0, 0.2, bus="b0") for name in "xyz"]
    outages = [Outage(unit.name, unit.name, 9.0, 1, 1, 3, (0,)) for unit in twins]
    case = replace(case, units=(*case.units, *twins), outages=(*outages, *case.outages))
    orders = ([0, 0, 1], [0, 1, 0], [1, 0, 0])
    costs = {SearchState(case, 1).scorer.estimate(np.array([*own, 0, 1, 2, 2])) for own in orders}
    assert max(costs) == pytest.approx(min(costs), rel=1e-12)


def all_first(search):
    search.score_many([search.earliest, search.start])


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 3], ids=["weather years", "by the day"])
def test_every_method_runs_on_a_sample_and_repeats(monkeypatch, seed):
    case, runs = failing_grid(seed), []
    for methods in (list, reversed):
        sample_always(monkeypatch)
        order = methods([*METHODS, all_first])
        runs.append({each: solve(case, each, SHORT_RUNS.get(each), seed=3) for each in order})
    for found in ([run[method] for run in runs] for method in runs[0]):
        score = evaluate(case, found[0].schedule)
        assert len({(each.objective, each.evaluations, each.moves) for each in found}) == 1
        assert (found[0].objective, found[0].standard_error) == (
            score.objective,
            score.standard_error,
        )
        assert score.standard_error > 0 and score.notices[-1] in found[0].notices


@pytest.mark.parametrize("is_sampled", [False, True])
@pytest.mark.parametrize("seed", [3, *slow(2)])
def test_a_replan_improves_on_a_poor_plan(monkeypatch, seed, is_sampled):
    if is_sampled:
        sample_always(monkeypatch)
    case = failing_grid(seed)
    poor = max(
        (some_schedule(case, at) for at in range(4)), key=lambda s: evaluate(case, s).objective
    )
    result = replan(case, poor)
    assert result.objective == evaluate(case, result.schedule).objective < result.start_objective
    assert result.is_proved != is_sampled
    assert not any("rounded" in notice for notice in result.notices)


@pytest.mark.parametrize("is_sampled", [False, True])
def test_a_case_with_outages_of_lines_alone_is_solved(monkeypatch, is_sampled):
    case = replace(case := failing_grid(3), outages=case.outages[-1:])
    best = min(all_schedules(case), key=lambda schedule: evaluate(case, schedule).objective)
    if is_sampled:
        sample_always(monkeypatch)
    assert solve(case).schedule == solve(case, "milp").schedule == best


def test_a_search_that_saw_the_network_badly_says_so(monkeypatch):
    sample_always(monkeypatch)
    draw = SearchStates._draw

    def draw_too_heavy(self, *arguments):
        draw(self, *arguments)
        self.draws[-1].hours[:] *= 2

    monkeypatch.setattr(SearchStates, "_draw", draw_too_heavy)
    assert "only roughly" in solve(failing_grid(3), "ds1").notices[-1]


def test_a_fault_in_the_exact_part_is_not_taken_for_noise(monkeypatch):
    sample_always(monkeypatch)
    search = SearchState(case := failing_grid(3), 1)
    starts = starts_of(case, some_schedule(case))
    search.offer(starts, search.scorer.estimate(starts))
    search.costs.base.surrogate.cost().unserved_mwh[:] *= 1.001
    with pytest.raises(RuntimeError, match="fault in gms"):
        checking.checked_solution("ds1", search)


@pytest.mark.slow
def test_the_rts_is_scheduled_better_than_by_one_node_on_fresh_samples():
    case = with_transfer(replace(read_case("rts79-grid").case, objective="eens"), 0.8)
    blind = replace(read_case("rts79").case, objective="eens")
    ours, its = (
        evaluate(case, solve(each, params={"effort": effort}).schedule, samples=1000, seed=7)
        for each, effort in ((case, 0.3), (blind, 1))
    )
    assert ours.objective < its.objective - 2 * its.standard_error
