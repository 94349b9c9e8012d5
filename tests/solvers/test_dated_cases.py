"""Days, changing fleets and weather years, against answers that share no code with the product."""

from contextlib import suppress
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from gms import Case, Load, NoScheduleError, Outage, Rating, Unit, evaluate, solve
from gms.notices import worded
from gms.registry import METHODS, OBJECTIVES
from gms.solvers.annealing.kernels import sweep
from gms.solvers.methods.auto import in_weeks
from tests.dated_cases import (
    all_schedules,
    dated_case,
    feasible_schedules,
    is_plainly_feasible,
    plain_objective,
    plain_scores,
)
from tests.small_cases import SHORT_RUNS

SEEDS = range(24)


def test_the_cases_are_a_real_mix():
    cases = [dated_case(seed) for seed in SEEDS]
    solvable = [case for case in cases if feasible_schedules(case)]
    assert 2 <= len(cases) - len(solvable) <= 10
    for has in (
        lambda case: case.load.weather_years,
        lambda case: case.overlapped_derates,
        lambda case: case.step == "week",
        lambda case: case.min_reserve_mw,
        lambda case: any(outage.blackouts for outage in case.outages),
        lambda case: any(outage.start_on for outage in case.outages),
        lambda case: any(unit.retired for unit in case.units),
        lambda case: any(unit.commissioned for unit in case.units),
    ):
        assert sum(bool(has(case)) for case in solvable) >= 3


@pytest.mark.parametrize("seed", SEEDS)
def test_the_evaluator_agrees_with_a_calculation_hour_by_hour(seed):
    case = dated_case(seed)
    for schedule in all_schedules(case)[::11]:
        assert evaluate(case, schedule, indices=False).feasible == is_plainly_feasible(
            case, schedule
        )
    for schedule in feasible_schedules(case)[::40]:
        evaluation = evaluate(case, schedule)
        assert evaluation.objective == pytest.approx(plain_objective(case, schedule), rel=1e-9)
        years = evaluation.weather_years.values() or [evaluation]
        for own, year in zip(years, case.load.years, strict=True):
            scores = plain_scores(case, schedule, year)
            expected = [scores[key] for key in (case.objective, "lole_days", "lolh_hours", "eens")]
            assert [own.objective, *vars(own.indices).values()] == pytest.approx(expected, rel=1e-9)


def every_schedule(search):
    search.score_many([list(each.values()) for each in all_schedules(search.case)])


@pytest.mark.parametrize("seed", SEEDS)
def test_every_method_is_feasible_the_best_are_optimal_and_no_bound_is_higher(seed):
    case = dated_case(seed)
    if not (schedules := feasible_schedules(case)):
        with pytest.raises(NoScheduleError) as raised:
            solve(case)
        assert raised.value.proved and raised.value.conflict
        return
    optimum = min(plain_objective(case, schedule) for schedule in schedules)
    for method in (*METHODS, every_schedule):
        solution = solve(case, method, SHORT_RUNS.get(method), seed=seed)
        assert solution.schedule in schedules
        if method in ("auto", "milp", every_schedule):
            assert solution.objective == pytest.approx(optimum, rel=2e-6), method
    bound = solve(case, "ds1", certify=True).lower_bound
    assert optimum * (1 - 1e-5) <= bound <= optimum * (1 + 1e-9)


def by_the_day(case):
    outages = (
        replace(
            each,
            weeks=7 * each.weeks,
            earliest_start=7 * each.earliest_start - 6,
            latest_start=7 * each.latest_start - 6,
            crews=np.repeat(each.crews, 7),
        )
        for each in case.outages
    )
    series = case.load.series
    load = Load.from_series(series, "day") if series else Load(np.repeat(case.load.peak_mw, 7))
    return replace(case, outages=outages, load=load, step="day")


@pytest.mark.parametrize(
    ("name", "objective"),
    list(zip(("1ts", "rts79", "2ts", "1ts", "rts79"), OBJECTIVES, strict=True)),
)
def test_whole_weeks_score_alike_at_both_steps(built_in, name, objective):
    weekly = replace(built_in(name), objective=objective, voll=1e4)
    daily, schedule = by_the_day(weekly), solve(weekly, "ds1").schedule
    evaluation = evaluate(daily, {name: 7 * week - 6 for name, week in schedule.items()})
    assert evaluation.objective == pytest.approx(evaluate(weekly, schedule).objective, rel=1e-12)
    assert in_weeks(daily).fingerprint == weekly.fingerprint


def test_auto_by_the_day_never_ends_above_its_plan_by_the_week(built_in):
    weekly, params = built_in("1ts"), {"effort": 0.05}
    daily_objective = solve(by_the_day(weekly), params=params).objective
    assert daily_objective <= solve(weekly, params=params).objective * (1 + 1e-12)


def test_like_units_with_unlike_ratings_are_not_interchangeable_in_a_bound():
    units = (
        Unit("a", 100, ratings=(Rating(1, 1, 10),)),
        Unit("b", 100, ratings=(Rating(2, 2, 10),)),
    )
    outages = tuple(Outage(unit.name, unit.name, 100, 1, 1, 2, (1,)) for unit in units)
    solution = solve(Case("pair", units, outages, Load((50, 50)), "squared-reserve"), certify=True)
    # Each leaves at its full rating, which leaves 10 MW for 50 MW of load.
    assert solution.schedule == {"a": 2, "b": 1}
    assert solution.lower_bound == pytest.approx(2 * 40**2, rel=1e-5)


def test_an_outage_with_no_start_left_is_named_with_its_rules():
    outage = Outage("job", "a", 100, 2, 1, 3, (1, 1), blackouts=((2, 2),))
    case = Case("tight", (Unit("a", 100, retired=3),), (outage,), Load((50,) * 4))
    with pytest.raises(NoScheduleError) as raised:
        solve(case)
    assert raised.value.conflict == (
        "Outage 'job' lasts 2 weeks, needs its unit in service (weeks 1 to 3), keeps out of week 2 "
        "and starts in weeks 1 to 3.",
    )
    assert not raised.value.advice
    with pytest.raises(NoScheduleError) as raised:
        solve(replace(case, is_rounded=True))
    assert "--step day" in worded(raised.value.message, "terminal")


def test_no_case_makes_the_annealer_compile_again():
    """An array of another layout would, for many seconds and on the clock."""
    units = (Unit("a", 100, 0.1, retired=3), Unit("b", 50, 0.1))
    outages = tuple(Outage(unit.name, unit.name, unit.capacity_mw, 1, 1, 3, (1,)) for unit in units)
    for case in (Case("steady sizes", units, outages, Load((50,) * 4)), *map(dated_case, SEEDS)):
        with suppress(NoScheduleError):
            solve(case, params={"effort": 0.01})
    kinds_of_cost = [cost.instance_class for cost, *_ in sweep.signatures]
    assert len(kinds_of_cost) == len(set(kinds_of_cost)) >= 2


def test_weekdays_are_named_from_monday_whatever_day_the_horizon_begins():
    outage = Outage("job", "a", 100, 1, 1, 7, (1,), start_on=(1, 4, 5))
    case = Case(
        "days",
        (Unit("a", 100),),
        (outage,),
        Load((0,) * 7),
        start_date=date(2027, 1, 1),
        step="day",
    )
    assert evaluate(case, {"job": 2}).violations == (
        "Outage 'job' starts on 2027-01-02, but may start only on Monday, Tuesday or Friday.",
    )
