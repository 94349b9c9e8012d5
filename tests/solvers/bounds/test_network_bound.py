import itertools
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from gms import Bus, Case, Line, Load, Outage, ReadOptions, Unit, evaluate, read_case, solve
from gms.objectives import objective_of
from gms.scenarios.network import with_transfer
from gms.solvers.bounds import network_periods
from gms.solvers.bounds.branching import Branching
from gms.solvers.bounds.network_kernels import cost_patterns
from gms.solvers.bounds.network_periods import NetworkAscent
from gms.solvers.methods import milp
from gms.solvers.search import SearchState
from gms.solvers.solve import named_starts, warm_up
from tests.dated_cases import all_schedules
from tests.grid_cases import grid_case, grid_optimum, scored_schedules

slow = pytest.mark.slow
# Grids that have a schedule.
SEEDS = [7, 15, *(pytest.param(seed, marks=slow) for seed in (0, 6, 11, 13, 16))]


def never():
    return False


def starts_of(case, schedule):
    return np.array([schedule[outage.name] - 1 for outage in case.outages])


def costs_on(envelope, patterns):
    cost_patterns(envelope, patterns, costs := np.zeros(len(patterns)))
    return costs


def from_the_worst(seed):
    """No bound is reported above the known schedule's cost, so a good one would hide a fault."""
    case, (worst, cost) = grid_case(seed), max(scored_schedules(seed), key=lambda pair: pair[1])
    search = SearchState(case, 1)
    search.scorer.true_objective(starts := starts_of(case, worst))
    ascent = NetworkAscent(
        search.problem, search.scorer.surrogate, starts, case.weeks / cost, never
    )
    return search, Branching(search.problem, ascent, cost, search.scorer.true_objective, 1e-6)


def triangle():
    """The weak line holds the others back, so the town is better served while it is out."""
    lines = (
        Line("weak", "plant", "town", 10, 0.1),
        Line("in", "plant", "hub", 100, 0.1),
        Line("on", "hub", "town", 100, 0.1),
    )
    units = (Unit("far", 100, bus="plant"), Unit("near", 30, bus="town"))
    outages = (
        Outage("near", "near", 30, 1, 1, 4, (0,)),
        Outage("weak", "weak", 0, 2, 1, 3, (0, 0)),
    )
    buses, load = (Bus("plant", 0), Bus("hub", 0), Bus("town", 1)), Load((40, 50, 70, 60))
    return Case("triangle", units, outages, load, buses=buses, lines=lines)


def without_network(case):
    outages = [outage for outage in case.outages if outage.unit not in case.grid.line_index]
    units = [replace(unit, bus=None) for unit in case.units]
    return replace(case, units=units, outages=outages, buses=(), lines=())


@pytest.mark.parametrize("switched_lines", [0, network_periods.MOST_SWITCHED_LINES])
@pytest.mark.parametrize("seed", SEEDS)
def test_no_underestimator_is_above_the_cost_of_any_schedule(seed, switched_lines, monkeypatch):
    monkeypatch.setattr(network_periods, "MOST_SWITCHED_LINES", switched_lines)
    search, branching = from_the_worst(seed)
    case, ascent, pricing = search.case, branching.ascent, branching.ascent.pricing
    values = (pricing.choices.to_values(starts_of(case, s)) for s, _ in scored_schedules(seed))
    by_week = np.stack(list(map(pricing.patterns_of, values)), axis=1)
    for week, patterns in enumerate(by_week):
        for pattern in patterns:
            ascent.cuts.add_at(week, pattern, never)
    estimates = sum(
        costs_on(ascent.cuts.underestimator(week), own) for week, own in enumerate(by_week)
    )
    costs = np.array([cost for _, cost in scored_schedules(seed)]) * ascent.scale
    assert (estimates <= costs * (1 + 1e-8)).all()
    if switched_lines:
        assert estimates == pytest.approx(costs, abs=1e-3 * case.weeks)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_bound_closes_in_on_the_enumerated_optimum_from_below(seed):
    _, branching = from_the_worst(seed)
    branching.bound_root(lambda: 0.0)
    assert branching.bound <= grid_optimum(seed)
    branching.branch()
    assert branching.is_finished
    assert (1 - 2e-6) * grid_optimum(seed) <= branching.bound <= grid_optimum(seed)


@slow
@pytest.mark.parametrize("week", [14, 30, 50])
def test_a_week_is_bounded_wherever_its_proof_stops(week):
    case = with_transfer(read_case("1ts-grid").case, 0.6)
    search, random = SearchState(case, 1), np.random.default_rng(week)
    starts = random.integers(search.rules.earliest, search.rules.latest + 1)
    scale = case.weeks / search.scorer.true_objective(starts)
    own = NetworkAscent(search.problem, search.scorer.surrogate, starts, scale, never).periods[week]
    counts = (range(int(most) + 1) for most in own.envelope.most)
    patterns = np.array(list(itertools.product(*counts)), float)
    classes = len(own.envelope.most)
    near = costs_on(own.envelope, own.envelope.most / 4 + 1e-6 * np.eye(classes + 1, classes))
    prices = 1e6 * (near[:-1] - near[-1]) * random.uniform(0.7, 1.3, classes)
    least = (costs_on(own.envelope, patterns) - patterns @ prices).min()
    bounds = [
        own.prove(prices, 1e-6, steps * own.step_work, never)[0] for steps in (1, 20, 80, 1e6)
    ]
    assert max(bounds) <= least + 1e-10
    assert bounds[0] < least - 1e-3 < least - 2e-6 < bounds[-1]


@pytest.mark.parametrize("seed", SEEDS)
def test_milp_finds_and_proves_the_optimum(seed):
    solution = solve(grid_case(seed), "milp")
    assert solution.objective == pytest.approx(grid_optimum(seed), rel=2e-6, abs=1e-9)
    assert solution.lower_bound == pytest.approx(solution.objective, rel=2e-6, abs=1e-9)


def test_the_bound_allows_for_an_outage_that_helps():
    case = triangle()
    optimum = min(evaluate(case, each, indices=False).objective for each in all_schedules(case))
    assert optimum < evaluate(case, indices=False).objective / 2
    plain, certified = solve(case, "ds1"), solve(case, "ds1", certify=True)
    assert certified.schedule == plain.schedule
    assert 0.9999 * optimum <= certified.lower_bound <= optimum
    assert solve(without_network(case), certify=True).objective < optimum / 100


def test_with_lines_that_never_bind_the_bound_is_that_of_one_node():
    case = triangle()
    free = with_transfer(replace(case, load=Load((90, 100, 120, 110))), 100)
    one_node = solve(without_network(free), certify=True)
    assert solve(free, certify=True).lower_bound == pytest.approx(one_node.lower_bound, rel=2e-6)


def quick_bound(case):
    """A short run of `auto`, and the bound that a dozen rounds of prices give."""
    known, search = solve(case, "auto", {"effort": 0.05}), SearchState(case, 1)
    scorer = search.scorer
    scorer.true_objective(starts := starts_of(case, known.schedule))
    ascent = NetworkAscent(
        search.problem, scorer.surrogate, starts, case.weeks / known.objective, never
    )
    branching = Branching(search.problem, ascent, known.objective, scorer.true_objective, 1e-6)
    rounds = itertools.count()
    branching.bound_root(lambda: next(rounds) / 12)
    return known.objective, branching.bound


@slow
def test_on_a_tight_grid_the_bound_is_far_above_that_of_one_node():
    _, bound = quick_bound(with_transfer(read_case("1ts-grid").case, 0.6))
    # A schedule with this risk is known, and with no network none has less than 70.86.
    assert 90 < bound <= 107.7076


@slow
@pytest.mark.parametrize("step", ["week", "day"])
def test_the_bound_counts_an_outage_that_is_dear_in_every_week(step):
    """The example's largest tie cannot go out without shedding load."""
    options = ReadOptions(objective="peak-eens", step=step)
    known, bound = quick_bound(
        read_case(Path(__file__).parents[3] / "examples" / "areas", options).case
    )
    assert 0.9 * known < bound < known


@slow
def test_gaps_in_the_cuts_do_not_leave_milp_behind_directed_search():
    case = read_case("1ts-lines").case
    search = SearchState(case, 1)
    milp._directed_starts(search)
    start, best = (
        evaluate(case, named_starts(case, starts), indices=False).objective
        for starts in (search.found.start, search.best)
    )
    assert start <= 1.01 * solve(case, "ds1").objective
    assert best <= 1.01 * solve(case, "ds2").objective


def test_an_interrupt_ends_the_proof_at_once(monkeypatch):
    case, interrupt, rounds, climb = grid_case(6), threading.Event(), [], NetworkAscent.climb
    warm_up(case, milp.MILP)

    def interrupted_climb(ascent, softness):
        rounds.append(softness)
        interrupt.set()
        climb(ascent, softness)

    monkeypatch.setattr(NetworkAscent, "climb", interrupted_climb)
    solution = solve(case, "milp", interrupt=interrupt)
    assert len(rounds) == 1
    assert 0 <= solution.lower_bound < grid_optimum(6)


def test_the_callers_count_of_blas_threads_is_left_as_it_was():
    solve(triangle(), "milp")
    with threadpool_limits(2, "blas"):
        before = threadpool_info()
        solve(triangle(), "milp")
        assert threadpool_info() == before


@slow
def test_milp_gives_eens_on_a_network_a_schedule_and_the_bound_of_one_node():
    case = replace(grid_case(6), objective="eens")
    costs = [evaluate(case, each, indices=False).objective for each, _ in scored_schedules(6)[::8]]
    solution = solve(case, "milp")
    assert solution.objective <= min(costs) * (1 + 1e-6) < max(costs)
    one_node = min(
        objective_of(case).plain_cost(case, s).mean(axis=0).sum() for s, _ in scored_schedules(6)
    )
    assert solution.lower_bound == pytest.approx(one_node, rel=1e-5)
