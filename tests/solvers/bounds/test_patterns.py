"""Each part of the bound on one node, alone and from the worst schedule, against enumeration.

No bound is reported above the known schedule's cost, so a good one would hide a fault.
"""

import threading
from dataclasses import replace
from functools import cache
from itertools import count, product

import numpy as np
import pytest

from benchmarks.fleets import random_fleet, with_prices
from gms import Terms, evaluate, read_case, solve
from gms.objectives import convolution
from gms.objectives.eens import Eens
from gms.registry import OBJECTIVES
from gms.solvers.bounds import Proof, floors, patterns
from gms.solvers.bounds.branching import Branching
from gms.solvers.bounds.floors import Parts
from gms.solvers.bounds.ladder import Relaxation
from gms.solvers.bounds.patterns import NodePeriod, one_node_ascent
from gms.solvers.bounds.sweep import Sweep
from gms.solvers.search import Problem, SearchState
from tests.dated_cases import all_schedules, dated_case
from tests.small_cases import EVERY_OBJECTIVE, small_case

slow = pytest.mark.slow


def with_decimals(seed):
    case = small_case(seed)
    factors = {unit.name: 1 + at / 997 for at, unit in enumerate(case.units)}
    return replace(
        case,
        units=[
            replace(u, capacity_mw=round(u.capacity_mw * factors[u.name], 5)) for u in case.units
        ],
        outages=[
            replace(o, capacity_mw=round(o.capacity_mw * factors[o.unit], 5)) for o in case.outages
        ],
    )


SOURCES = {"small": small_case, "dated": dated_case, "decimal": with_decimals}
# Cases that have a schedule. Between them they have every constraint, derates and ratings.
CASES = [("small", 12), ("dated", 10)]
CASES += [pytest.param(*each, marks=slow) for each in (("small", 5), ("dated", 6))]
every_case = pytest.mark.parametrize(("source", "seed"), CASES)


def wavy(case):
    """Not convex, of either sign, and with a cost by start that tells twins apart."""
    return Terms(
        unit="MW",
        by_reserve=lambda reserve_mw, period: 20 * np.sin(reserve_mw / 15 + period) - 30,
        by_start=lambda outage, start: 4.0 * np.cos(start * ord(outage.name[-1])),
    )


def wavy_with_risks(case):
    return replace(wavy(case), weights={"eens": 0.5, "peak-risk": 2, "peak-eens": -1})


def convex_with_starts(case):
    return replace(wavy(case), by_reserve=None, weights={"peak-eens": 3})


def concave(case):
    return Terms(unit="MW²", weights={"squared-reserve": -1})


OWN = (wavy, wavy_with_risks, convex_with_starts, concave)
every_objective = pytest.mark.parametrize("objective", [*EVERY_OBJECTIVE, *OWN])


def never():
    return False


def starts_of(case, schedule):
    return np.array([schedule[outage.name] - 1 for outage in case.outages])


@cache
def enumerated(source, seed, objective):
    """The case, and its feasible schedules with their plain objectives, from the best."""
    case = replace(with_prices(SOURCES[source](seed)), objective=objective)
    problem, scored = Problem(case), []
    for schedule in all_schedules(case):
        if problem.is_feasible(starts := starts_of(case, schedule)):
            scored.append((evaluate(case, schedule, indices=False).objective, starts))
    return case, sorted(scored, key=lambda pair: pair[0])


def from_the_worst(case, scored):
    problem, (worst, starts) = Problem(case), scored[-1]
    scale = case.weeks / (worst - scored[0][0])
    ascent = one_node_ascent(problem, Parts(problem), starts, scale, never)
    costs = {own.tobytes(): cost for cost, own in scored}
    return Branching(problem, ascent, worst, lambda own: costs[own.tobytes()], 1e-6)


def costs_by_patterns(ascent, starts):
    pricing = ascent.pricing
    values = pricing.choices.to_values(starts)
    pairs = zip(ascent.periods, pricing.patterns_of(values), strict=True)
    total = sum(period.costs_of(pattern[np.newaxis])[0] for period, pattern in pairs)
    return (total + pricing.start_costs @ values) / ascent.scale


@every_objective
@every_case
def test_the_bound_closes_in_on_the_optimum_from_below(source, seed, objective):
    case, scored = enumerated(source, seed, objective)
    branching, (optimum, _) = from_the_worst(case, scored), scored[0]
    ascent, rounds, rounding = branching.ascent, count(), 1e-9 * abs(optimum)
    for cost, starts in scored[::10]:
        assert costs_by_patterns(ascent, starts) == pytest.approx(cost)
    branching.bound_root(lambda: next(rounds) / 16)
    assert optimum - 0.2 * (scored[-1][0] - optimum) < branching.bound <= optimum

    sweep = Sweep(branching.problem, ascent, branching._interchangeable, ascent.prove(0.0))
    bounds = [sweep.run(width, np.inf, never)[0] / ascent.scale for width in (1, 3, 10, 1000)]
    assert max(bounds) <= optimum + rounding
    assert bounds[-1] == pytest.approx(optimum)

    branching.branch()
    assert branching.is_finished
    assert optimum - 2e-6 * abs(optimum) <= branching.bound <= optimum


@every_objective
@every_case
@pytest.mark.parametrize("cells", [7, floors.MOST_CELLS])
def test_a_period_is_bounded_at_any_prices_wherever_its_search_stops(
    source, seed, objective, cells, monkeypatch
):
    monkeypatch.setattr(floors, "MOST_CELLS", cells)
    random = np.random.default_rng(seed)
    for period in from_the_worst(*enumerated(source, seed, objective)).ascent.periods:
        counts = (
            range(int(low), int(high) + 1)
            for low, high in zip(period.fewest, period.most, strict=True)
        )
        every = np.array(list(product(*counts)), float)
        alone = period.costs_alone()
        prices = np.where(alone < 1e6, alone, 1) * random.uniform(-0.5, 4, len(alone))
        least = (period.costs_of(every) - every @ prices).min()
        bounds = [period.prove(prices, 0.0, work, never)[0] for work in (0, 300, *[1e9] * 12)]
        assert max(bounds) <= least + 1e-9
        assert bounds[-1] == pytest.approx(least, abs=1e-9)


@every_objective
@every_case
def test_no_schedule_is_below_the_convex_floor(source, seed, objective):
    case, scored = enumerated(source, seed, objective)
    problem = Problem(case)
    floor = Parts(problem).convex_floor(scored[0][1], never)
    relaxation = Relaxation(problem, floor, scored[0][1])
    for cost, starts in scored:
        assert floor.offset + relaxation.cost_of(starts) <= cost + 1e-9 * abs(cost)


@every_case
def test_rounded_capacities_can_only_lower_a_pattern(source, seed, monkeypatch):
    monkeypatch.setattr(convolution, "MAX_STEPS_IN_FLEET", 150)
    case, scored = enumerated(source, seed, "eens")
    ascent = from_the_worst(case, scored).ascent
    ratios = [costs_by_patterns(ascent, starts) / cost for cost, starts in scored]
    assert 0.75 < min(ratios) <= max(ratios) < 1


@pytest.mark.parametrize("objective", ["peak-eens", "eens", *OWN])
@pytest.mark.parametrize("method", ["ds1", pytest.param("milp", marks=slow)])
def test_capacities_that_fit_no_table_have_a_true_bound(method, objective):
    case, scored = enumerated("decimal", 12, objective)
    bound, optimum = solve(case, method, certify=True).lower_bound, scored[0][0]
    assert optimum - 5e-3 * abs(optimum) < bound <= optimum + 1e-9 * abs(optimum)


class Opaque(Eens):
    """Its cost is no curve, and it does not say that it is a risk."""

    def costs(self, case):
        return replace(super().costs(case), risks=())


@slow
def test_a_cost_of_which_nothing_is_known_is_still_bounded(monkeypatch):
    monkeypatch.setitem(OBJECTIVES, "opaque", Opaque(name="opaque", unit="MWh", title="Opaque"))
    test_the_bound_closes_in_on_the_optimum_from_below("small", 12, "opaque")


def quick_proof(case, schedule):
    search = SearchState(case, 1)
    search.offer(starts := starts_of(case, schedule), search.score(starts))
    return search, Proof(search, 1e-6, search.offer)


@slow
def test_milp_closes_the_21_unit_system():
    case = read_case("unit21").case
    solution = solve(case, "milp")
    assert solution.objective == 13_664_879
    assert 0 <= solution.gap <= 1e-6


@slow
def test_prices_alone_bound_eens_on_rts79_within_two_percent():
    case = read_case("rts79").case
    _, proof = quick_proof(case, solve(case, "ds1").schedule)
    proof._bound_root(proof._branching, 1.0, np.inf)
    assert 0.98 * 1945.91 < proof.bound < 1945.9  # A schedule with that EENS is known.


@slow
def test_a_fleet_with_too_many_patterns_has_the_bound_of_the_convex_floor(monkeypatch):
    monkeypatch.setattr(patterns, "MOST_ITEMS", 10)
    case = random_fleet(60, "eens", False, seed=2)
    search, proof = quick_proof(case, solve(case, "ds1").schedule)
    no_maintenance = evaluate(case, indices=False).objective
    assert 1.1 * no_maintenance < proof.prove(1) < search.best_objective
    assert proof._branching is None


def test_an_interrupt_ends_the_proof_at_once_with_a_true_bound(monkeypatch):
    (case, scored), interrupt = enumerated("small", 12, "eens"), threading.Event()
    searches, explore = [], NodePeriod.explore

    def interrupted(period, prices, *others):
        if len(prices):  # It is not just being compiled.
            searches.append(period)
            interrupt.set()
        return explore(period, prices, *others)

    solve(case, "milp")
    monkeypatch.setattr(NodePeriod, "explore", interrupted)
    solution = solve(case, "milp", interrupt=interrupt)
    assert len(searches) == 1
    assert 0 <= solution.lower_bound < scored[0][0]
