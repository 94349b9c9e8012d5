"""The objective `cost`, against dispatching every state, and against enumeration."""

from dataclasses import replace
from functools import cache
from itertools import pairwise
from statistics import fmean

import numpy as np
import pytest

import gms
from benchmarks.fleets import random_fleet, with_prices
from gms import fuel
from gms.objectives import load_objective, multiple_of
from gms.registry import METHODS
from gms.solvers.search import SearchState
from tests.dated_cases import dated_case, feasible_schedules, plain_fuel, plain_scores
from tests.inputs.advice import kinds
from tests.objectives.test_costs import random_schedules
from tests.small_cases import SHORT_RUNS

slow = pytest.mark.slow
# Between them they have both steps, weather years, derates, ratings and every constraint.
SEEDS = [seed for seed in range(16) if feasible_schedules(dated_case(seed))]
VOLL = 300


@cache
def priced(seed):
    """With prices that may be equal, nothing or negative."""
    case = dated_case(seed)
    prices = np.random.default_rng(seed).choice([-60, 0, 12.5, 12.5, 40, 90], len(case.units))
    units = [replace(u, marginal_cost=p) for u, p in zip(case.units, prices, strict=True)]
    return replace(case, units=units, objective="cost", voll=VOLL)


def dispatched(case, schedule):
    """The fuel cost and EENS, by none of the product's code."""
    return (
        fmean(plain_fuel(case, schedule, year) for year in case.load.years),
        fmean(plain_scores(case, schedule, year)["eens"] for year in case.load.years),
    )


@cache
def enumerated(seed):
    return np.array([dispatched(priced(seed), s) for s in feasible_schedules(priced(seed))])


@pytest.mark.parametrize("seed", SEEDS)
def test_the_cost_is_that_of_dispatching_every_state(seed):
    case = priced(seed)
    search = SearchState(case, 1)
    for schedule in feasible_schedules(case)[::60]:
        fuel_cost, eens_mwh = dispatched(case, schedule)
        score, total = gms.evaluate(case, schedule), fuel_cost + VOLL * eens_mwh
        assert (score.fuel_cost, score.objective) == pytest.approx((fuel_cost, total), rel=1e-9)
        starts = np.array([schedule[outage.name] - 1 for outage in case.outages])
        assert search.score(starts) == pytest.approx(total, rel=1e-9)


@pytest.mark.parametrize("seed", SEEDS[:3])
def test_so_it_is_with_an_uncertain_load_that_is_at_times_below_zero(seed):
    case = priced(seed)
    series = case.load.years[0].series
    load = gms.Load.from_series(
        replace(series, load_mw=3 * (series.load_mw - series.load_mw.min()) - 20), case.step
    )
    case, schedule = replace(case, load=load, load_sigma=0.1), feasible_schedules(case)[0]
    assert load.series.load_mw.min() < 0
    score = gms.evaluate(replace(case, min_reserve_mw=None), schedule)
    assert score.fuel_cost == pytest.approx(plain_fuel(case, schedule, load), rel=1e-9)
    starts = np.array([schedule[outage.name] - 1 for outage in case.outages])
    search = SearchState(replace(case, min_reserve_mw=None), 1)
    assert search.score(starts) == pytest.approx(score.objective, rel=1e-9)


def test_each_weather_year_has_its_own_fuel_cost():
    case = next(priced(seed) for seed in SEEDS if priced(seed).load.weather_years)
    schedule = feasible_schedules(case)[0]
    for name, year in gms.evaluate(case, schedule).weather_years.items():
        expected = plain_fuel(case, schedule, case.load.weather_years[name])
        assert year.fuel_cost == pytest.approx(expected, rel=1e-9)


def test_rts79_has_the_cost_that_a_separate_program_found(built_in):
    case = replace(built_in("rts79"), objective="cost", voll=10_000)
    assert gms.evaluate(case).objective == pytest.approx(165_937_084, abs=1)


def test_a_price_is_a_part_of_the_id_only_where_the_objective_uses_it(built_in):
    case = built_in("rts79")
    dearer = replace(case, units=[replace(u, marginal_cost=7) for u in case.units], voll=500)
    assert dearer.fingerprint == case.fingerprint
    others = [(case, 500), (case, 600), (dearer, 500)]
    assert len({replace(c, objective="cost", voll=v).fingerprint for c, v in others}) == 3


def test_coarse_states_change_the_fuel_cost_very_little(monkeypatch):
    case = random_fleet(30, "cost")
    fine = gms.evaluate(case).fuel_cost
    monkeypatch.setattr(fuel, "MOST_UPDATES", 1)
    assert 0 < abs(gms.evaluate(case).fuel_cost / fine - 1) < 1e-6


@pytest.mark.parametrize(
    ("name", "changes", "kind"),
    [
        ("rts79", {"voll": None}, "no-voll"),
        ("rts79", {"voll": 150}, "bad-voll"),
        ("rts79", {"voll": np.nan}, "bad-voll"),
        ("rts79-grid", {}, "cost-on-a-network"),
        ("1ts", {}, "objective-needs"),
    ],
)
def test_what_it_cannot_price_is_refused(built_in, name, changes, kind):
    with pytest.raises(gms.InputError) as raised:
        replace(built_in(name), **{"objective": "cost", "voll": 1e4} | changes)
    assert kinds(raised.value) == {kind}


def test_no_fuel_cost_passes_over_lines_or_stores(built_in):
    case, on_grid = built_in("rts79"), replace(built_in("rts79-grid"), objective="squared-reserve")
    score = gms.evaluate(on_grid, indices=False)
    assert (score.fuel_cost, score.one_node_fuel_cost) == (None, gms.evaluate(case).fuel_cost)
    units = [replace(unit, mttr_hours=50) for unit in case.units]
    units.append(gms.Unit("Battery", 50, 0, energy_mwh=200, marginal_cost=0))
    stored = replace(case, units=units, objective="squared-reserve")
    assert gms.evaluate(stored, indices=False).one_node_fuel_cost is None
    for refused in (
        lambda: replace(stored, objective="cost", voll=1e4),
        lambda: gms.cost_tradeoff(stored),
    ):
        with pytest.raises(gms.InputError, match=r"energy|stores"):
            refused()


def test_a_merged_unit_keeps_the_cost_of_full_output(built_in):
    def hourly(case):
        return sum(unit.capacity_mw * unit.marginal_cost for unit in case.units)

    case = built_in("rts79")
    for diversity in (0.5, 2):
        assert hourly(gms.make_scenario(case, diversity)) == pytest.approx(hourly(case))


def test_a_request_is_judged_by_the_avoidable_cost(built_in):
    case = replace(built_in("rts79"), objective="cost", voll=10_000)
    plan = {outage.name: 9 + at for at, outage in enumerate(case.outages)}
    review = gms.check(case, plan, [])
    avoidable = gms.evaluate(case, plan).objective - gms.evaluate(case).fuel_cost
    assert review.allowance == pytest.approx(0.01 * avoidable)


@slow
@pytest.mark.parametrize("seed", SEEDS)
def test_auto_finds_the_enumerated_optimum_and_no_method_or_bound_passes_it(seed):
    case, optimum = priced(seed), (enumerated(seed) @ [1, VOLL]).min()
    rounding = 1e-9 * abs(optimum)
    for method in METHODS:
        found = gms.solve(case, method, SHORT_RUNS.get(method), seed=seed)
        assert found.objective >= optimum - rounding
        if method in ("auto", "milp"):
            assert found.objective == pytest.approx(optimum, rel=2e-6), method
    assert (
        optimum - 1e4 * rounding
        <= gms.solve(case, "ds1", certify=True).lower_bound
        <= optimum + rounding
    )


@slow
@pytest.mark.parametrize("seed", SEEDS)
def test_the_tradeoff_has_the_best_plan_at_every_value_of_lost_load(seed):
    case, plans = priced(seed), enumerated(seed)
    points = gms.cost_tradeoff(case)
    found = np.array([dispatched(case, point.schedule) for point in points])
    assert found == pytest.approx(np.array([(p.fuel_cost, p.eens_mwh) for p in points]))
    steps = [safer.cost_per_mwh_saved(cheaper) for cheaper, safer in pairwise(points)]
    assert steps == sorted(steps) and all(step > 0 for step in steps)
    for voll in (90, 200, 1e3, 1e4, 1e9):
        assert (found @ [1, voll]).min() == pytest.approx((plans @ [1, voll]).min(), rel=1e-6)


@slow
def test_a_replan_stops_within_its_tolerance_of_the_avoidable_cost(built_in):
    case = replace(built_in("rts79"), objective="cost", voll=10_000)
    result = gms.replan(case, gms.solve(case, "ds1").schedule, effort=0.05)
    best, unavoidable = result.tradeoff[-1].objective, gms.evaluate(case).fuel_cost
    enough = [p.moves for p in result.tradeoff if p.objective <= best + 0.01 * (best - unavoidable)]
    by_the_total = [p.moves for p in result.tradeoff if p.objective <= 1.01 * best]
    assert len(result.moved) == enough[0] > by_the_total[0]


@slow
def test_the_guide_follows_the_cost_with_more_prices_than_it_has_levels():
    case = random_fleet(60, "cost")
    search, best = SearchState(case, 1), gms.solve(case, "ds1").schedule
    best = np.array([best[outage.name] - 1 for outage in case.outages])
    nearby = [
        np.where(np.arange(60) == at % 60, starts, best)
        for at, (starts, _) in enumerate(random_schedules(case, 1, 120))
    ]
    exact, quick = (
        [search.score(s, cost) for s in nearby] for cost in (None, search.scorer.quick_cost)
    )
    assert np.corrcoef(exact, quick)[0, 1] > 0.99
    assert gms.solve(case, "ds1", certify=True).lower_bound is None  # Its capacities are rounded.


@slow
def test_a_multiple_of_it_is_searched_alike():
    case = with_prices(dated_case(SEEDS[0]))
    thousands = multiple_of(load_objective("cost"), 1e-3, name="k", unit="k", title="k").carried()
    plain, scaled = (gms.solve(replace(case, objective=name)) for name in ("cost", thousands))
    assert scaled.objective == pytest.approx(plain.objective / 1000)
