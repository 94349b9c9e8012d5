"""Replanning, alternatives and margins against enumeration."""

from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pytest

from gms import Case, InputError, Load, NoScheduleError, Outage, Unit, evaluate, replan, solve
from gms.model import LoadSeries
from gms.objectives import objective_of
from gms.solvers.neighbourhood import find_alternatives
from gms.solvers.replanning import tradeoff
from tests.dated_cases import all_schedules, dated_case, feasible_schedules, plain_objective

SEEDS = range(18)


@cache
def scored(seed):
    case = dated_case(seed)
    return [(each, plain_objective(case, each)) for each in feasible_schedules(case)]


def present_plan(seed):
    """Often infeasible, and one time in three without an outage."""
    schedules = all_schedules(dated_case(seed))
    plan = schedules[np.random.default_rng(seed).integers(len(schedules))]
    return {name: start for name, start in plan.items() if seed % 3 or name != "o1"}


def fewest_good_enough(case, rows):
    """Of pairs of moves and objective: within 1% of the best, less moves that gain too little."""
    best, price = min(value for _, value in rows), 168e-6 if case.objective == "eens" else 1e-6
    enough = min(moves for moves, value in rows if value <= 1.01 * best)
    return min((value + price * moves, moves) for moves, value in rows if moves <= enough)[1]


def shifts(plan, schedule):
    return [abs(schedule[name] - start) for name, start in plan.items() if schedule[name] != start]


@pytest.mark.parametrize("is_enumerated", [True, pytest.param(False, marks=pytest.mark.slow)])
@pytest.mark.parametrize("seed", SEEDS)
def test_every_point_of_the_tradeoff_is_the_best_and_nearest(seed, is_enumerated, monkeypatch):
    if not is_enumerated:
        monkeypatch.setattr(tradeoff, "MOST_ENUMERATED_STARTS", 0)
    case, plan = dated_case(seed), present_plan(seed)
    if not scored(seed):
        with pytest.raises(NoScheduleError):
            replan(case, plan)
        return
    rows = [(len(own := shifts(plan, each)), value, sum(own)) for each, value in scored(seed)]
    best, result = min(value for _, value, _ in rows), replan(case, plan)
    assert result.is_proved == is_enumerated
    assert result.tradeoff[0].moves == min(rows)[0]
    assert result.tradeoff[-1].objective == pytest.approx(best, rel=1e-9)
    for moves, objective, schedule in result.tradeoff:
        least = min(value for count, value, _ in rows if count <= moves)
        assert [objective, plain_objective(case, schedule)] == pytest.approx([least] * 2, rel=1e-9)
        nearest = min((n, far) for n, value, far in rows if value <= least * (1 + 1e-12))
        assert (len(shifts(plan, schedule)), sum(shifts(plan, schedule))) == nearest
    assert len(result.moved) == fewest_good_enough(case, [row[:2] for row in rows])
    assert evaluate(case, result.schedule).feasible
    fewest = result.tradeoff[0]
    assert replan(case, plan, max_moves=fewest.moves).objective == pytest.approx(fewest.objective)
    if fewest.moves:
        assert result.plan_violations or len(plan) < len(case.outages)
        with pytest.raises(NoScheduleError, match=f"max_moves={fewest.moves} or more") as raised:
            replan(case, plan, max_moves=fewest.moves - 1)
        assert raised.value.proved


@pytest.mark.parametrize("seed", SEEDS)
def test_what_has_begun_stays_and_nothing_is_put_in_the_past(seed):
    case, plan = replace(dated_case(seed), start_date=date(2027, 1, 1)), present_plan(seed)
    today, first = (date(2027, 1, 5), 5) if case.step == "day" else (date(2027, 1, 12), 3)
    known = {o.name: o.earliest_start for o in case.outages if o.is_fixed} | plan
    allowed = [
        (each, value)
        for each, value in scored(seed)
        if all(
            start == known[name] if known.get(name, first) < first else start >= first
            for name, start in each.items()
        )
    ]
    if not allowed:
        with pytest.raises(NoScheduleError):
            replan(case, plan, today=today)
        return
    best = min(value for _, value in allowed)
    assert replan(case, plan, today=today, tolerance=0).objective == pytest.approx(best)
    past = evaluate(case, allowed[0][0]).week_cost[: first - 1].sum()
    rows = [(len(shifts(plan, each)), max(value - past, 0)) for each, value in allowed]
    result = replan(case, plan, today=today)
    assert len(result.moved) == fewest_good_enough(case, rows)
    for moves, objective, _ in result.remaining.tradeoff:
        least = min(value for count, value in rows if count <= moves)
        assert objective == pytest.approx(least, abs=1e-9 * past + 1e-12)
    assert result.remaining_objective + past == pytest.approx(result.objective)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_moves_are_exactly_the_outages_whose_starts_differ(seed):
    """From the plan, or from their own dates where the plan lacks them."""
    random = np.random.default_rng([seed, 7])
    units, outages, plan, places = [Unit("base", 300)], [], {}, {}
    for name in "abcd":
        own, planned, kind = random.integers(1, 7, 3).tolist()
        window = (own, own) if kind <= 3 else (1, 6)
        dates = {"own_start": own, "is_locked": kind == 1} if kind < 6 else {}
        units.append(Unit(name, float(random.integers(30, 120))))
        outages.append(Outage(name, name, units[-1].capacity_mw, 1, *window, (1,), **dates))
        places |= {name: own} if dates else {}
        plan |= {name: planned} if kind > 1 and random.random() < 0.5 else {}
    places |= plan
    case = Case("drawn", units, outages, Load(random.uniform(350, 520, 6)), "peak-eens")
    for goal in ({}, {"max_moves": 0}, {"max_moves": 1}, {"today": 3}):
        result = replan(case, plan, **goal)
        starts = result.schedule
        differing = {
            (name, old, starts[name]) for name, old in places.items() if starts[name] != old
        }
        assert sorted(result.moved) == sorted(differing)
        assert len(differing) <= goal.get("max_moves", 4)
        assert all(len(shifts(places, each)) <= moves for moves, _, each in result.tradeoff)


@pytest.mark.parametrize("is_enumerated", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_risk_that_is_past_hides_no_gain(is_enumerated, monkeypatch):
    """Week 1 was 5,000 MW short. Ahead, the plan is 30 MW short in week 2 and 10 in week 3."""
    if not is_enumerated:
        monkeypatch.setattr(tradeoff, "MOST_ENUMERATED_STARTS", 0)
    units = [Unit("a", 100), Unit("b", 60), Unit("c", 200)]
    outages = [Outage(u.name, u.name, u.capacity_mw, 1, 1, 5, (1,)) for u in units[:2]]
    case = Case("sunk", units, outages, Load((5360, 290, 310, 250, 302)), "peak-eens", 0)
    result = replan(case, {"a": 2, "b": 3}, today=2)
    assert result.moved == (("a", 2, 4), ("b", 3, 2))
    assert (result.objective, result.start_objective) == (5000, 5040)
    assert (result.remaining_objective, result.remaining.start_objective) == (0, 40)
    assert [point.objective for point in result.remaining.tradeoff] == [40, 10, 0]
    assert [point.objective for point in result.tradeoff] == [5040, 5010, 5000]
    assert replan(replace(case, outages=()), {}, today=2).remaining_objective == 0


@pytest.mark.parametrize(
    ("objective", "base_mw", "rate", "gain", "moves"),
    [
        ("peak-eens", 1180, 0, 9.04e-8, 0),
        ("peak-eens", 1120, 0, 5.68e-5, 1),
        ("eens", 999, 5e-7, 168 * 5e-7, 0),
        ("eens", 999, 2e-6, 168 * 2e-6, 1),
    ],
)
def test_a_gain_under_a_watt_buys_no_move(objective, base_mw, rate, gain, moves):
    """The load is flat, at 1,000 MW in week 1 and 700 in week 2."""
    units = [Unit("a", 100, 0), Unit("base", base_mw, 0), Unit("spare", 100, rate)]
    weeks = np.array([1, 2])
    series = LoadSeries(np.array([1000.0, 700]), np.full(2, 168.0), weeks, 7 * weeks)
    outages = [Outage("a", "a", 100, 1, 1, 2, (1,))]
    case = Case("calm", units, outages, Load.from_series(series), objective)
    for goal in ({}, {"max_moves": 1}):
        result = replan(case, {"a": 1}, **goal)
        assert (len(result.moved), result.tradeoff[-1].moves) == (moves, 1)
    assert result.start_objective - result.tradeoff[-1].objective == pytest.approx(gain, rel=0.01)
    assert any("too small to matter" in notice for notice in result.notices)
    assert replan(case, {"a": 1}, tolerance=0).schedule == {"a": 2}


@pytest.mark.parametrize("seed", SEEDS)
def test_each_alternative_is_what_that_move_would_add(seed):
    case, values = dated_case(seed), {tuple(each.values()): value for each, value in scored(seed)}
    for schedule, objective in scored(seed)[::50]:
        for name, found in find_alternatives(case, schedule, objective).items():
            moved = [
                tuple((schedule | {name: at + 1}).values()) for at in range(len(found.changes))
            ]
            expected = [values.get(each, np.nan) - objective for each in moved]
            assert found.changes == pytest.approx(expected, abs=1e-9 * (1 + objective), nan_ok=True)
            assert list(map(bool, found.blocked_by)) == [each not in values for each in moved]


def with_firm_mw_out(case, out_mw):
    """A unit that never fails, and is as large in each period as what must go, is as more load."""

    def raised(year):
        series = year.series
        more_mw = out_mw[series.periods(case.step) - 1]
        load = Load.from_series(replace(series, load_mw=series.load_mw + more_mw), case.step)
        return replace(load, sigma_mw=0.05 * np.array(year.peak_mw))

    return replace(
        case, load=Load.from_years({str(n): raised(y) for n, y in enumerate(case.load.years)})
    )


@pytest.mark.parametrize("seed", [seed for seed in SEEDS if scored(seed)])
def test_the_margin_meets_its_limit_and_a_hundredth_more_passes_it(seed):
    case, schedule = dated_case(seed), scored(seed)[0][0]
    evaluation = evaluate(case, schedule)
    margins_mw, limit = (
        objective_of(case).margin_mw(case, schedule, evaluation.week_cost),
        evaluation.week_cost.max(),
    )
    at, past = (evaluate(with_firm_mw_out(case, k * margins_mw), schedule) for k in (1, 1.01))
    assert at.feasible
    assert (at.week_cost <= limit * (1 + 1e-6)).all()
    is_short = past.reserve_mw < 0
    assert ((past.week_cost > limit) | is_short | (margins_mw < 0.02)).all()
    assert margins_mw.max() > 1


def requests(**changes):
    """Both ask for the peak, in week 2."""
    units = (Unit("a", 100), Unit("b", 60), Unit("c", 200))
    outages = [Outage(u.name, u.name, u.capacity_mw, 1, 2, 2, (1,), own_start=2) for u in units[:2]]
    outages[0] = replace(outages[0], **changes)
    return Case("requests", units, outages, Load((200, 300, 260, 230)))


def test_a_request_stays_for_solve_and_may_move_for_replan():
    assert solve(requests()).schedule == {"a": 2, "b": 2}
    result = replan(requests(), tolerance=0)
    assert result.moved == (("a", 2, 1), ("b", 2, 4))
    assert evaluate(requests(), result.schedule).feasible
    assert replan(requests(is_locked=True), tolerance=0).schedule == {"a": 2, "b": 1}
    assert not evaluate(requests(is_locked=True), result.schedule).feasible


def test_a_request_that_moves_over_a_fixed_derate_takes_its_unit_out_only_once():
    limit = Outage("limit", "a", 30, 1, 1, 1, (0,))
    case = replace(requests(), outages=(*requests().outages, limit))
    result = replan(case, tolerance=0)
    assert evaluate(case, result.schedule).out_mw.tolist() == [100, 0, 0, 60]


def test_a_request_must_leave_a_blackout_of_the_whole_case_unless_it_is_locked():
    case = replace(requests(is_locked=True), request_blackouts=((1, 3),))
    result = replan(case, tolerance=100)
    assert result.schedule == {"a": 2, "b": 4}
    assert result.plan_violations == (
        "Outage 'b' starts in week 2, and so falls in its blackout, weeks 1 to 3.",
    )


@pytest.mark.slow
def test_a_plan_within_the_tolerance_comes_back_with_no_move(built_in):
    case = built_in("1ts")
    plan = solve(case, "ds2").schedule  # 0.6% above the best
    result = replan(case, plan, effort=0.05)
    assert (result.moved, result.schedule) == ((), plan)
    assert result.tradeoff[-1].objective < 0.998 * result.objective


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"tolerance": 0.1, "max_moves": 1}, "Give one of them"),
        ({"tolerance": -1}, "0.01 for 1%"),
        ({"max_moves": -1}, "0 or more"),
        ({"today": 9}, "after the horizon"),
        ({"today": date(2027, 1, 1)}, "no dates"),
        ({"schedule": {"aa": 1}}, "Did you mean 'a'"),
    ],
)
def test_a_wrong_argument_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        replan(requests(), **arguments)


def test_there_must_be_a_plan(built_in):
    with pytest.raises(InputError, match="no plan to stay near"):
        replan(built_in("1ts"))


@pytest.mark.parametrize("first_peak_mw", [500, 1100])
def test_between_equal_risks_auto_levels_the_reserve(first_peak_mw):
    """With 1,100 MW the first week is short whatever the plan, and the rest still tie."""
    units = [Unit(f"u{index}", 100) for index in range(10)]
    outages = [Outage(unit.name, unit.name, 100, 1, 1, 8, (1,)) for unit in units[:6]]
    load = Load((first_peak_mw, 500, 500, 500, 500, 300, 300, 300))
    solution = solve(case := Case("ties", units, outages, load, load_sigma=0))
    assert evaluate(case, solution.schedule).out_mw.tolist() == [0] * 5 + [200] * 3
    assert any("too small to matter" in line for line in solution.notices) == (first_peak_mw == 500)
