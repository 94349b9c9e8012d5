"""Plans, replans, verdicts and margins of cases with stores, against scoring every schedule."""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest

from benchmarks.storage_cases import BEST_KNOWN, storage_case
from gms import Case, Inflow, Load, Outage, Terms, Unit, check, evaluate, replan, solve
from gms.objectives import objective_of
from gms.registry import METHODS
from gms.solvers import search
from gms.solvers.neighbourhood import find_alternatives
from gms.storage import unlimited
from tests.small_cases import SHORT_RUNS
from tests.storage.stored_energy import load_of, outage

# The lowest peaks are long, and so need more energy than a firm store would suggest.
DAYS = [
    [28, 31, 31, 31, 31, 28],
    [10, 10, 10, 35, 10, 10],
    [12, 12, 34, 12, 12, 12],
    [20, 20, 30, 30, 30, 30],
    [15, 15, 15, 38, 36, 15],
]


@cache
def case_of(rate=0.05, step="week", has_lake=False):
    units = [
        Unit(name, mw, rate, mttr_hours=20)
        for name, mw in zip("abcd", (14, 10, 8, 6 if rate else 3), strict=True)
    ]
    units.append(Unit("cell", 12, rate, energy_mwh=12, mttr_hours=5))
    if has_lake:
        units.append(Unit("lake", 4, 0.0, energy_mwh=12, inflows=[Inflow(1, 2), Inflow(4, 3)]))
    outages = [outage(units[at], len(DAYS)) for at in (0, 1, 4)]
    return Case("five", units, outages, load_of(*DAYS, step=step), step=step)


def score(case, schedule):
    return evaluate(case, schedule, samples=4000, seed=7).objective


@cache
def scores_of(*arguments):
    case = case_of(*arguments)
    names, starts = [each.name for each in case.outages], range(1, len(DAYS) + 1)
    return {
        own: score(case, dict(zip(names, own, strict=True))) for own in product(starts, repeat=3)
    }


def excess(schedule, *arguments):
    scores = scores_of(*arguments)
    return scores[tuple(schedule.values())] / (min(scores.values()) or 1e-9) - 1


@pytest.mark.parametrize(
    "method", [pytest.param(name, marks=[pytest.mark.slow] * (name != "auto")) for name in METHODS]
)
def test_every_method_beats_a_plan_that_takes_the_store_for_firm(method):
    found = solve(case_of(), method, SHORT_RUNS.get(method), certify=True)
    assert (
        (excess(found.schedule) > 0.2) if method == "one-node" else (excess(found.schedule) < 0.05)
    )
    assert found.objective == evaluate(case_of(), found.schedule).objective
    assert found.lower_bound is None


@pytest.mark.parametrize(
    "arguments", [(0.0, "week", False), (0.0, "day", True), (0.05, "day", True)]
)
def test_auto_finds_the_best_with_no_failures_by_the_day_and_with_two_stores(arguments):
    assert excess(solve(case_of(*arguments)).schedule, *arguments) < 0.02


@pytest.mark.parametrize("budget", [None, 5000])
def test_a_trial_depends_only_on_its_case_and_seed(budget):
    def trial(seed):
        found = solve(case_of(), seed=seed, budget=budget)
        return found.schedule, found.objective, found.evaluations, found.moves

    search.prepare.cache_clear()
    first, _ = trial(3), trial(4)
    assert trial(3) == first
    assert first[2] + first[3] <= (budget or np.inf)


def test_a_replan_keeps_the_past_and_finds_the_best_of_the_rest():
    found = replan(case_of(), {"a": 4, "b": 1, "cell": 5}, today=2, tolerance=0)
    rest = {own: value for own, value in scores_of().items() if own[1] == 1 < min(own[0], own[2])}
    assert rest[tuple(found.schedule.values())] <= 1.02 * min(rest.values())
    assert not found.is_proved


def test_a_request_is_judged_by_what_the_simulation_says_it_adds():
    case, plan = case_of(), {"a": 2, "b": 3, "cell": 1}
    before, starts = score(case, plan), range(1, len(DAYS) + 1)
    wider = replace(case, outages=(*case.outages, outage(case.units[3], len(DAYS))))
    rises = {start: score(wider, plan | {"d": start}) / before - 1 for start in starts}
    best, second, *_, worst = sorted(rises, key=rises.get)
    request = Outage("d", "d", 6, 1, worst, worst, (0,), own_start=worst)
    (verdict,) = check(case, plan, [request], tolerance=(rises[best] + rises[second]) / 2).requests
    assert (verdict.verdict, verdict.nearest_start) == ("refuse", best)
    rise = verdict.objective_after / verdict.objective_before - 1
    assert rise == pytest.approx(rises[worst], rel=0.1)


@pytest.mark.parametrize("standard", ["eens=5", "lole=0.5", "lolh=6"])
def test_the_mw_that_a_standard_lacks_would_just_meet_it(standard):
    case, plan = case_of(), {"a": 2, "b": 3, "cell": 1}
    found = evaluate(case, plan, standard=standard).standard

    def with_firm(mw):
        series = replace(case.load.series, load_mw=case.load.series.load_mw - mw)
        indices = evaluate(replace(case, load=Load.from_series(series)), plan).indices
        return next(v for name, v in indices.known().items() if name.startswith(found.index))

    assert with_firm(found.short_mw + 0.2) <= found.limit <= with_firm(found.short_mw - 0.2)


def level(case):
    return Terms(by_reserve=lambda reserve_mw, period: reserve_mw**2)


@pytest.mark.parametrize("objective", ["squared-reserve", level])
def test_an_objective_of_the_reserve_counts_what_a_store_cuts(objective):
    case = replace(case_of(), objective=objective)
    found = evaluate(case, solve(case).schedule)
    assert found.objective == pytest.approx((found.reserve_mw**2).sum())
    assert (found.reserve_mw < evaluate(unlimited(case), solve(case).schedule).reserve_mw).any()
    assert found.index_errors.eens_mwh > 0


@pytest.mark.slow
def test_a_plan_its_margin_and_its_alternatives_on_a_whole_year():
    case = storage_case("battery-15")
    plan = solve(case, params={"effort": 0.2}).schedule
    found = evaluate(case, plan)
    assert found.objective < 1.02 * BEST_KNOWN["battery-15"][0]

    margin_mw = objective_of(case).margin_mw(case, plan, found.week_cost)
    week, series = int(margin_mw.argmax()), case.load.series
    load_mw = series.load_mw + margin_mw[week] * (series.week == week + 1)
    heavier = evaluate(replace(case, load=Load.from_series(replace(series, load_mw=load_mw))), plan)
    assert heavier.week_cost[week] == pytest.approx(found.week_cost.max(), rel=0.15)

    changes = find_alternatives(case, plan, found.objective)["U155-1"].changes
    moved = evaluate(case, plan | {"U155-1": 47})
    assert changes[46] == pytest.approx(moved.objective - found.objective, rel=0.15)
