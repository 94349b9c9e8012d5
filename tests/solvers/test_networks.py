"""Every method with `peak-eens` on a network."""

import threading
from dataclasses import replace
from operator import ne

import numpy as np
import pytest

from gms import NoScheduleError, evaluate, make_scenario, replan, solve
from gms.objectives.network import peaks as peak_surrogate
from gms.registry import METHODS
from gms.solvers.neighbourhood import find_alternatives
from gms.solvers.search import SearchState, prepare
from gms.solvers.start import priority_order
from tests.dated_cases import all_schedules
from tests.grid_cases import (
    FEASIBLE_GRIDS,
    grid_case,
    grid_optimum,
    plain_peak_eens,
    scored_schedules,
)
from tests.small_cases import SHORT_RUNS
from tests.solvers.test_paper_systems import DIRECTED

slow = pytest.mark.slow


GRIDS = [*FEASIBLE_GRIDS[:3], *(pytest.param(seed, marks=slow) for seed in FEASIBLE_GRIDS[3:])]
QUICK = {"effort": 0.05}


@pytest.fixture(params=[pytest.param("in full", marks=slow), "as it goes"])
def correcting(request, monkeypatch):
    """A tiny case is corrected in full, which would leave the way of larger ones untested."""
    if request.param == "as it goes":
        monkeypatch.setattr(peak_surrogate, "TINY_CASE_WORK", 0)
    prepare.cache_clear()
    yield
    prepare.cache_clear()


def every_schedule(search):
    search.score_many([list(each.values()) for each in all_schedules(search.case)])


def test_the_grids_are_a_real_mix():
    cases = [grid_case(seed) for seed in FEASIBLE_GRIDS]
    assert sum(any(not outage.capacity_mw for outage in case.outages) for case in cases) >= 4
    for seed in FEASIBLE_GRIDS[:3]:
        assert solve(grid_case(seed), "one-node").objective > 1.05 * grid_optimum(seed)


def test_a_grid_with_no_schedule_is_proved_to_have_none():
    assert grid_optimum(1) is None
    with pytest.raises(NoScheduleError) as raised:
        solve(grid_case(1))
    assert raised.value.proved


@pytest.mark.parametrize("seed", GRIDS)
def test_every_method_is_scored_exactly_and_the_best_find_the_optimum(seed, correcting):
    case, optimum = grid_case(seed), grid_optimum(seed)
    # The tests of the bound run milp.
    for method in (*(name for name in METHODS if name != "milp"), every_schedule):
        solution = solve(case, method, SHORT_RUNS.get(method), seed=seed)
        assert (solution.schedule, solution.objective) in scored_schedules(seed)
        if method in ("auto", every_schedule):
            assert solution.objective == pytest.approx(optimum, rel=2e-6, abs=1e-9), method


@pytest.mark.parametrize("seed", GRIDS)
def test_a_replan_has_the_best_schedule_for_each_number_of_moves(seed, correcting):
    scored = scored_schedules(seed)
    plan = scored[0][0]
    for point in replan(grid_case(seed), plan).tradeoff:
        near = (
            cost for s, cost in scored if sum(map(ne, s.values(), plan.values())) <= point.moves
        )
        assert point.objective == pytest.approx(min(near), rel=2e-6, abs=1e-9)


@slow
def test_lines_that_never_bind_leave_directed_search_unchanged(built_in):
    case = make_scenario(built_in("1ts-grid"), transfer=100)
    for method, (published, *_) in DIRECTED.items():
        roomy = solve(case, method)
        assert round(roomy.objective, 3) == published
        assert roomy.schedule == solve(built_in("1ts"), method).schedule


@pytest.fixture(scope="module")
def tight(built_in):
    return make_scenario(built_in("1ts-grid"), transfer=0.6)


@slow
def test_knowing_the_grid_is_worth_a_tenth_of_the_risk(tight):
    best = solve(tight, "auto", {"effort": 0.2})
    assert best.objective < 109.4156
    assert best.objective == pytest.approx(
        plain_peak_eens(tight, best.schedule, 61).sum(), rel=2e-3
    )
    assert solve(tight, "one-node").objective > 1.09 * best.objective


@slow
def test_directed_search_on_cuts_makes_the_choices_of_the_programmes(tight):
    found, placed = solve(tight, "ds1").schedule, {}
    for outage in (tight.outages[at] for at in priority_order(tight)[:4]):
        case = replace(tight, outages=[*(o for o in tight.outages if o.name in placed), outage])
        starts = range(outage.earliest_start, outage.latest_start + 1)
        costs = {
            s: evaluate(case, placed | {outage.name: s}, indices=False).objective for s in starts
        }
        placed[outage.name] = found[outage.name]
        assert costs[found[outage.name]] == pytest.approx(min(costs.values()), rel=1e-4)


@slow
def test_a_trial_does_not_depend_on_those_before_it(built_in):
    case, params = make_scenario(built_in("1ts-lines"), transfer=0.7), {"auto": QUICK} | SHORT_RUNS

    def trial(method):
        solution = solve(case, method, params.get(method), seed=5)
        return solution.schedule, solution.objective, solution.evaluations, solution.moves

    prepare.cache_clear()
    first = {method: trial(method) for method in ("auto", "ds2", "de")}
    assert {method: trial(method) for method in reversed(first)} == first


@slow
@pytest.mark.parametrize("seed", range(2))
def test_gaps_in_the_cuts_do_not_leave_annealing_worse_than_its_start(built_in, seed):
    solution = solve(built_in("1ts-lines"), "vfsa", seed=seed)
    assert solution.objective <= 1.005 * solution.start_objective
    assert solution.objective < 80


@slow
@pytest.mark.parametrize(
    ("name", "load_sigma"), [("1ts-lines", 0.05), ("1ts-lines", 0), ("3ts-grid", 0.002)]
)
def test_a_corrected_schedule_stays_exact_as_more_are_corrected(built_in, name, load_sigma):
    case = make_scenario(replace(built_in(name), load_sigma=load_sigma), transfer=0.6)
    search, random = SearchState(case, 1), np.random.default_rng(1)
    rows = random.integers(search.rules.earliest, search.rules.latest + 1, (12, len(case.outages)))
    rows[:, 18:] //= 4  # Many outages at once.
    for starts in rows:
        search.scorer.true_objective(starts)
    for starts in rows:
        schedule = {o.name: at + 1 for o, at in zip(case.outages, starts.tolist(), strict=True)}
        assert search.scorer.estimate(starts) == pytest.approx(
            evaluate(case, schedule, indices=False).objective, rel=1e-6
        )


@slow
def test_other_starts_are_priced_exactly_on_a_small_grid(tight):
    schedule = solve(tight, "ds1").schedule
    objective = evaluate(tight, schedule, indices=False).objective
    found = find_alternatives(tight, schedule, objective)["U155-1"]
    moved = [
        evaluate(tight, schedule | {"U155-1": start}, indices=False).objective
        for start in range(1, 46, 4)
    ]
    assert found.is_exact
    assert objective + found.changes[::4] == pytest.approx(moved, rel=1e-6)


@slow
@pytest.mark.parametrize("method", ["auto", "ds2", "de", "one-node"])
def test_a_search_that_is_stopped_at_once_still_reports_exactly(built_in, method):
    case, stop = make_scenario(built_in("1ts-lines"), transfer=0.65), threading.Event()
    stop.set()
    solution = solve(case, method, interrupt=stop)
    assert solution.objective == evaluate(case, solution.schedule, indices=False).objective
    assert prepare(case).primed is None
