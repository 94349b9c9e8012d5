"""A user's own objective in the solvers, against enumeration with none of the product's code."""

import math
from dataclasses import replace
from functools import cache, partial
from itertools import product
from operator import ne
from statistics import fmean

import numpy as np
import pytest

import gms
from gms.objectives import sums
from gms.registry import METHODS
from gms.solvers.neighbourhood import find_alternatives
from gms.solvers.search import prepare
from tests import dated_cases
from tests.dated_cases import dated_case, feasible_schedules, plain_scores
from tests.small_cases import SHORT_RUNS, medium_case

WEIGHTS = [
    {},
    {"peak-eens": 2, "squared-reserve": -0.01},
    {"eens": 20},
    {"eens": 0.2, "peak-risk": 3, "peak-eens": 1},
]
# By the day and by the week, with weather years and changing fleets.
SEEDS = [seed for seed in range(24) if len(feasible_schedules(dated_case(seed))) > 10][:8]


def of_reserve(reserve_mw, period):
    return 6 * np.sin(reserve_mw / 9) + period * (reserve_mw < 20) - 9


def of_start(outage, start):
    return 5 * np.cos(start * (1 + int(outage.name[-1], 36))) + (start - outage.earliest_start)


def bumpy(case, weights=(), by_reserve=of_reserve):
    return gms.Terms(unit="EUR", by_reserve=by_reserve, by_start=of_start, weights=dict(weights))


def plainly(case, schedule, weights, by_reserve=of_reserve):
    def of_year(year):
        scores = plain_scores(case, schedule, year) if weights else {}
        total = sum(weight * scores[name] for name, weight in weights.items())
        for period in range(1, case.weeks + 1) if by_reserve else ():
            left_mw = sum(dated_cases._unit_at(case, u, schedule, period)[0] for u in case.units)
            total += by_reserve(round(left_mw - year.peak_mw[period - 1], 6), period)
        return total

    starts = sum(of_start(outage, schedule[outage.name]) for outage in case.outages)
    return fmean(map(of_year, case.load.years)) + starts


@cache
def problem(number):
    """A case, and the value of each of its feasible schedules."""
    case, weights = dated_case(SEEDS[number % len(SEEDS)]), WEIGHTS[number % len(WEIGHTS)]
    by_reserve = None if number == 6 else of_reserve
    values = {
        tuple(each.values()): plainly(case, each, weights, by_reserve)
        for each in feasible_schedules(case)
    }
    return replace(case, objective=partial(bumpy, weights=weights, by_reserve=by_reserve)), values


def named(case, starts):
    return {outage.name: start for outage, start in zip(case.outages, starts, strict=True)}


def scan(search):
    search.score_many(list(product(*search.allowed)))


NUMBERS = [*range(3), *(pytest.param(number, marks=pytest.mark.slow) for number in range(3, 8))]


@pytest.mark.parametrize("number", NUMBERS)
def test_every_method_is_scored_rightly_and_auto_finds_the_optimum(number):
    case, values = problem(number)
    for method in (*METHODS, scan):
        solution = gms.solve(case, method, SHORT_RUNS.get(method), seed=number)
        value = values[tuple(solution.schedule.values())]
        assert solution.objective == pytest.approx(value, abs=1e-7), method
        if method in ("auto", "milp", scan):
            assert value == pytest.approx(min(values.values()), abs=1e-7), method


@pytest.mark.parametrize("number", NUMBERS)
def test_no_bound_exceeds_the_optimum(number):
    case, values = problem(number)
    solution = gms.solve(case, "ds1", certify=True)
    assert solution.lower_bound <= min(values.values()) + 1e-7
    assert 0 <= solution.gap < math.inf


def test_the_problems_are_a_real_mix():
    cases, values = zip(*map(problem, range(3)), strict=True)
    assert {min(each.values()) < 0 for each in values} == {True, False}
    assert any(case.load.weather_years for case in cases)
    assert {dated_case(seed).step for seed in SEEDS} == {"day", "week"}


@pytest.mark.parametrize("number", [0, 2])
def test_a_replan_and_the_other_starts_are_priced_on_the_users_own_outages(number):
    """`of_start` reads the window, which a replan narrows."""
    case, values = problem(number)
    old = max(values, key=values.get)
    today = min(start for start in old if start > min(old))
    day = case.calendar.first_day(today)
    dated = replace(case, start_date=np.datetime64("2027-01-04"))
    result = gms.replan(dated, named(case, old), today=dated.calendar.date_of(day), tolerance=0)
    pairs = {starts: list(zip(old, starts, strict=True)) for starts in values}
    still_open = [s for s in values if all(a == b or min(a, b) >= today for a, b in pairs[s])]
    assert len(result.tradeoff) > 1
    for point in result.tradeoff:
        best = min(values[s] for s in still_open if sum(map(ne, s, old)) <= point.moves)
        assert point.objective == pytest.approx(best)
    assert result.objective == pytest.approx(min(map(values.get, still_open)))
    others = find_alternatives(case, named(case, old), values[old])
    for starts, value in values.items():
        if len(moved := [at for at in range(len(old)) if starts[at] != old[at]]) == 1:
            change = others[case.outages[moved[0]].name].changes[starts[moved[0]] - 1]
            assert change == pytest.approx(value - values[old], abs=1e-7)


def twins(count, weeks, by_start, by_reserve=None):
    units = [gms.Unit(f"u{at}", 10) for at in range(count)]
    outages = [gms.Outage(unit.name, unit.name, 10, 1, 1, weeks, (1,)) for unit in units]
    terms = gms.Terms(by_start=by_start, by_reserve=by_reserve)
    return gms.Case("twins", units, outages, gms.Load([5] * weeks), lambda case: terms)


def test_outages_that_differ_only_in_the_cost_of_their_starts_each_get_their_own_place():
    wanted = np.random.default_rng(1).permutation(12) + 1
    case = twins(
        *(12, 12, lambda outage, start: abs(start - wanted[int(outage.name[1:])]) - 1),
        by_reserve=lambda reserve_mw, period: 100.0 * (reserve_mw < 105),
    )
    for method in ("auto", "milp"):
        solution = gms.solve(case, method, certify=True)
        assert list(solution.schedule.values()) == wanted.tolist()
        assert solution.lower_bound <= solution.objective == -12


@pytest.mark.parametrize("method", ["auto", "bee"])
def test_a_search_goes_on_past_a_cost_of_nothing(method):
    """The first outage would rather share its week, but directed search cannot know that."""
    case = twins(
        *(2, 3, lambda outage, start: 1.0 * (start != (1 if outage.name == "u0" else 3))),
        by_reserve=lambda reserve_mw, period: -5.0 * (reserve_mw < 0) * (period == 2),
    )
    solution = gms.solve(case, method, SHORT_RUNS.get(method))
    assert (solution.start_objective, solution.objective) == (0, -3)


def test_a_replans_tolerance_is_a_share_of_the_size_of_a_negative_objective():
    case = twins(
        2, 3, lambda outage, start: -100 + (start - 1) * (10 if outage.name == "u0" else 0.5)
    )
    plan = {"u0": 3, "u1": 3}
    assert [gms.replan(case, plan, tolerance=each).objective for each in (0, 0.01, 0.2)] == [
        *(-200, -199, -179)
    ]


@pytest.mark.parametrize(("cells", "is_exact"), [(6_000_000, True), (400, False)])
def test_sizes_that_fit_no_table_are_exact_while_their_sums_are_few(cells, is_exact, monkeypatch):
    monkeypatch.setattr(sums, "MAX_TABLE_CELLS", cells)
    case = medium_case(int(is_exact))
    units = [replace(u, capacity_mw=u.capacity_mw / 7 + at / 3) for at, u in enumerate(case.units)]
    pairs = zip(case.outages, units, strict=True)
    outages = [replace(outage, capacity_mw=unit.capacity_mw) for outage, unit in pairs]
    load = gms.Load(np.array(case.load.peak_mw) / 7)
    case = gms.Case("odd", units, outages, load, bumpy)
    search = prepare(case)
    rows = np.random.default_rng(0).integers(1, search.rules.latest + 2, (20, len(outages)))
    searched = []
    solution = gms.solve(case, lambda search: searched.extend(search.score_many(rows)))
    plain = [gms.evaluate(case, named(case, row)).objective for row in rows]
    assert searched == pytest.approx(plain, abs=1e-4 if is_exact else 20)
    assert (search.costs.is_interpolated, bool(solution.notices)) == (not is_exact, not is_exact)
    assert solution.objective == plain[int(np.argmin(searched))]
    if not is_exact:
        assert gms.solve(case, "ds1", certify=True).lower_bound is None


def test_a_weight_of_one_is_the_built_in_objective(built_in):
    case = built_in("2ts")
    own = replace(case, objective=lambda case: gms.Terms(weights={"peak-eens": 1}))
    assert gms.solve(own, "ds2").schedule == gms.solve(case, "ds2").schedule


def test_on_a_network_terms_are_of_one_node_and_a_risk_is_refused(built_in):
    grid = replace(built_in("1ts-grid"), objective=lambda case: gms.Terms(by_reserve=of_reserve))
    solution = gms.solve(grid, "ds1")
    reserve_mw = gms.evaluate(built_in("1ts-grid"), solution.schedule, indices=False).reserve_mw
    assert solution.objective == pytest.approx(of_reserve(reserve_mw, np.arange(1, 53)).sum())
    assert solution.notices
    with pytest.raises(gms.InputError) as caught:
        replace(grid, objective=lambda case: gms.Terms(weights={"peak-eens": 1}))
    assert caught.value.faults[0].kind == "terms-on-a-network"
