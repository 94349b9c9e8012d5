"""One budget and one start for all random methods."""

from dataclasses import replace

import numpy as np
import pytest

from gms import InputError, NoScheduleError, evaluate, solve
from gms.solvers.annealing import Annealer
from tests.dated_cases import dated_case, feasible_schedules
from tests.grid_cases import FEASIBLE_GRIDS, grid_case
from tests.small_cases import all_schedules, enumerated_optimum, small_case

BUILT_IN = ["auto", "de", "vfsa", "bee"]
FEASIBLE_SEEDS = [seed for seed in range(12) if enumerated_optimum(seed) is not None]


def random_search(search, max_evaluations=300):
    search.score(search.start)
    while not search.must_stop():
        search.score_many(
            search.rng.integers(search.earliest, search.latest + 1, (70, len(search.start)))
        )


def spent(solution):
    return solution.evaluations + solution.moves


def start_of(case, seed):
    starts = solve(case, lambda search: search.start, seed=seed, start_from="random").schedule
    assert evaluate(case, starts, indices=False).feasible
    return tuple(starts.values())


@pytest.mark.parametrize("method", [*BUILT_IN, random_search])
@pytest.mark.parametrize("budget", [1, 2, 7, 300, 4000])
@pytest.mark.parametrize("start_from", ["ds1", "random"])
def test_a_budget_is_spent_and_never_passed(built_in, method, budget, start_from):
    solution = solve(built_in("2ts"), method, budget=budget, start_from=start_from)
    assert budget - 3 <= spent(solution) <= budget
    assert all(1 <= point.evaluations + point.moves <= budget for point in solution.trace)
    assert not solution.notices or budget < 300


@pytest.mark.slow
@pytest.mark.parametrize("method", [*BUILT_IN, random_search])
def test_a_budget_outlasts_the_usual_length_of_each_method(built_in, method):
    assert 699_000 < spent(solve(built_in("2ts"), method, budget=700_000)) <= 700_000


@pytest.mark.slow
@pytest.mark.parametrize("method", [*BUILT_IN, "one-node", random_search])
def test_a_budget_holds_on_networks_by_the_day_and_under_constraints(method):
    cases = [grid_case(seed) for seed in FEASIBLE_GRIDS[:3]]
    cases += [dated_case(seed) for seed in range(6) if feasible_schedules(dated_case(seed))]
    for seed, case in enumerate([*cases, *map(small_case, FEASIBLE_SEEDS)]):
        solution = solve(case, method, seed=seed, budget=600, start_from="random")
        start = dict(zip(solution.schedule, start_of(case, seed), strict=True))
        assert spent(solution) <= 600
        assert solution.start_objective == pytest.approx(evaluate(case, start).objective)


def test_auto_paces_itself_and_is_not_merely_cut_off(built_in, monkeypatch):
    temperatures, step = [], Annealer.step

    def noting(self, members, temperature, *others):
        temperatures.append(temperature)
        return step(self, members, temperature, *others)

    case = built_in("2ts")
    solutions = [solve(case, seed=seed, budget=4000, start_from="random") for seed in range(5)]
    assert np.median([each.objective for each in solutions]) < solve(case, "ds1").objective
    monkeypatch.setattr(Annealer, "step", noting)
    solve(case, budget=4000)
    assert temperatures[-1] < 1e-4 * temperatures[0]


def test_a_time_limit_or_a_proof_does_not_change_a_result_within_a_budget(built_in):
    case = small_case(FEASIBLE_SEEDS[0])
    plain = solve(case, budget=5, start_from="random")
    timed = solve(case, budget=5, start_from="random", time_limit_s=60, certify=True)
    assert (timed.schedule, spent(timed)) == (plain.schedule, spent(plain))
    assert timed.lower_bound is not None


def test_a_seed_gives_every_method_the_same_random_start(built_in):
    case = built_in("1ts")
    starts = [
        {
            solve(case, method, seed=seed, budget=1000, start_from="random").start_objective
            for method in [*BUILT_IN, random_search]
        }
        for seed in (1, 2)
    ]
    assert [len(each) for each in starts] == [1, 1] and starts[0] != starts[1]


def test_random_starts_are_feasible_and_spread_over_all_that_are():
    def feasible(case):
        return {tuple(s.values()) for s in all_schedules(case) if evaluate(case, s).feasible}

    case = next(
        case
        for case in map(small_case, FEASIBLE_SEEDS)
        if 4 <= len(feasible(case)) <= min(30, len(list(all_schedules(case))) / 2)
    )
    assert {start_of(case, seed) for seed in range(200)} == feasible(case)


def test_an_infeasible_case_is_still_proved_so():
    seed = next(seed for seed in range(40) if enumerated_optimum(seed) is None)
    with pytest.raises(NoScheduleError) as caught:
        solve(small_case(seed), budget=100, start_from="random")
    assert caught.value.proved


def test_a_returned_schedule_takes_an_evaluation_of_the_budget(built_in):
    case = built_in("1ts")

    def late(search):
        search.score_many([search.earliest] * 5)
        return search.start

    within, past = (solve(case, late, budget=budget) for budget in (6, 5))
    assert (within.evaluations, within.objective) == (6, within.start_objective)
    assert (past.evaluations, set(past.schedule.values())) == (5, {1})


def test_a_limit_that_the_user_gives_still_holds_and_is_told(built_in):
    short = solve(built_in("1ts"), "bee", {"max_evaluations": 100}, budget=4000)
    assert spent(short) <= 100 and len(short.notices) == 1
    assert spent(solve(built_in("1ts"), "de", {"max_evaluations": 9000}, budget=4000)) == 4000


def test_directed_search_runs_whole_and_says_so(built_in):
    held = solve(built_in("1ts"), "ds2", budget=10, start_from="random")
    whole = solve(built_in("1ts"), "ds2")
    assert (held.schedule, held.evaluations) == (whole.schedule, whole.evaluations)
    assert len(held.notices) == 1


@pytest.mark.parametrize(
    "given", [{"budget": 0}, {"budget": 1.5}, {"budget": True}, {"start_from": "ds2"}]
)
def test_bad_conditions_are_refused(built_in, given):
    with pytest.raises(InputError):
        solve(built_in("1ts"), **given)


@pytest.mark.parametrize("seed", FEASIBLE_SEEDS)
def test_a_violation_is_zero_just_where_the_plain_evaluator_finds_none(seed):
    case, found = small_case(seed), []
    schedules = list(all_schedules(case))[::3]

    def measure(search):
        found.extend(search.violation_many([list(each.values()) for each in schedules]))
        return search.start

    assert solve(case, measure).evaluations == len(schedules)
    feasible = [evaluate(case, each, indices=False).feasible for each in schedules]
    assert [each == 0 for each in found] == feasible and min(found) >= 0


def test_a_violation_measures_how_far_a_schedule_is_out(built_in):
    free, found = built_in("1ts"), []
    pair = tuple(replace(outage, weeks=3, crews=(2.0,) * 3) for outage in free.outages[:2])
    case = replace(free, outages=pair, crew_limits=(3.0,) * free.weeks)

    def measure(search):
        found.extend(map(search.violation, ([1, 4], [1, 3], [1, 1], [-1, 9], [1, 1e30])))
        return search.start

    solve(case, measure)
    # Each week together takes 1 crew too many, of the 2 that an outage needs.
    assert found[:4] == pytest.approx([0, 0.5, 1.5, 2], abs=1e-5) and found[4] > 1e8


def screen_then_score(search):
    rows = search.rng.integers(search.earliest, search.latest + 1, (10, len(search.start)))
    rows[:2] = search.start
    search.score_many(rows[search.violation_many(rows) == 0])


def score_then_measure(search):
    search.score_many([search.start] * 10)
    search.violation_many([search.start] * 10)


def only_measure(search):
    search.violation_many([search.start] * 10)


@pytest.mark.parametrize("step", [screen_then_score, score_then_measure, only_measure])
def test_each_schedule_that_is_measured_or_scored_is_paid_for_once(built_in, step):
    steps = []

    def method(search):
        search.score(search.start)
        search.violation(search.start)
        while not search.must_stop() and len(steps) < 100:
            steps.append(step(search))

    solution = solve(built_in("unit21"), method, budget=201)
    assert (len(steps), solution.evaluations) == (20, 201)


@pytest.mark.parametrize("case", ["unit21", "unit32"])
@pytest.mark.parametrize("budget", [1, 50, 4000])
def test_de_has_a_result_under_tight_constraints_however_short_its_budget(built_in, case, budget):
    seeds = range(8 if budget == 4000 else 1)
    solutions = [solve(built_in(case), "de", seed=seed, budget=budget) for seed in seeds]
    assert all(each.objective <= each.start_objective for each in solutions)


def test_vfsa_says_so_where_its_steps_can_move_nothing(built_in):
    stuck, free = (solve(built_in("unit21"), "vfsa", {"divider": d}, budget=9) for d in (80, 20))
    assert len(stuck.notices) == len(free.notices) + 1
