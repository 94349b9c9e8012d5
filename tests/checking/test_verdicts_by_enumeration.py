"""Each verdict and nearest start, against the plain evaluator at every start."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import gms
from gms.registry import find_objective
from tests.dated_cases import all_schedules, dated_case, is_plainly_feasible
from tests.failing_grids import failing_grid, some_schedule
from tests.objectives.crew_bill import crew_bill
from tests.objectives.lost_load import LOST_LOAD

FIELDS = {"lole": "lole_days", "lolh": "lolh_hours", "eens": "eens_mwh"}


def dated(name, unit, size_mw, start, weeks, **more):
    crews = more.pop("crews", (1.0,) * weeks)
    return gms.Outage(name, unit, size_mw, weeks, start, start, crews, own_start=start, **more)


def some_requests(case, random):
    """New outages and derates, and moves of the plan's outages with another length or size."""
    requests, assets = [], list(case.assets.values())
    for number in range(4):
        unit, weeks = assets[random.integers(len(assets))], int(random.integers(1, 3))
        start = int(
            random.integers(unit.commissioned or 1, (unit.retired or case.weeks) - weeks + 2)
        )
        size_mw = unit.capacity_mw * random.choice([1, 1, 0.5, 0.013]).item()
        crews = tuple(random.integers(0, 3, weeks).tolist())
        groups = ("site",) * (random.random() < 0.3)
        requests.append(
            dated(f"r{number}", unit.name, size_mw, start, weeks, crews=crews, groups=groups)
        )
    for outage in case.outages[:2]:
        unit, weeks = case.assets[outage.unit], int(random.integers(1, 3))
        last = min(outage.latest_start, (unit.retired or case.weeks) - weeks + 1)
        first = max(outage.earliest_start, unit.commissioned or 1)
        if first < last:
            requests.append(
                replace(
                    outage,
                    **{"weeks": weeks, "crews": (1.0,) * weeks, "latest_start": last},
                    capacity_mw=outage.capacity_mw * random.choice([1, 0.5]).item(),
                    own_start=int(random.integers(first, last + 1)),
                )
            )
    return requests


def with_request(case, plan, request, start):
    if request.is_fixed:
        request = replace(request, earliest_start=start, latest_start=start, own_start=None)
    others = [outage for outage in case.outages if outage.name != request.name]
    return replace(case, outages=(*others, request)), plan | {request.name: start}


def breaches(case, plan, score):
    """How far each rule is broken, worked out here and not by the constraints."""
    found, lengths = Counter(), {outage.name: outage.weeks for outage in case.outages}
    for outage in case.outages:
        start, unit = plan[outage.name], case.assets[outage.unit]
        periods = range(start, start + outage.weeks)
        is_off = not outage.earliest_start <= start <= outage.latest_start
        is_off |= start < (unit.commissioned or 1) or periods[-1] > (unit.retired or case.weeks)
        is_off |= bool(outage.start_on) and (start - 1) % 7 + 1 not in outage.start_on
        found["start", outage.name, start] = int(is_off)
        for first, last in outage.blackouts:
            found[outage.name, first, last] = sum(first <= at <= last for at in periods)
        for name in outage.after:
            found[outage.name, name] = plan[name] + lengths[name] - start
        is_exempt = outage.overlaps == "any" or (outage.is_fixed and outage.is_derate(unit))
        for at, crews in zip(periods, outage.crews, strict=True):
            limits = {outage.unit: (not is_exempt, 1), "site": (len(outage.groups), 1)}
            limits |= {"crews": (crews, case.crew_limits[0])} if case.crew_limits else {}
            for rule, (need, limit) in limits.items():
                found[rule, at] = found.get((rule, at), -limit) + need
    if case.min_reserve_mw is not None:
        found.update(dict(enumerate(case.min_reserve_mw - score.reserve_mw)))
    return +found


def assert_as_enumerated(case, plan, requests, today, tolerance, index, headroom):
    """`headroom` is the standard's limit over what the plan has. Returns the grounds."""
    before = gms.evaluate(case, plan)
    limit = index and getattr(before.indices, FIELDS[index]) * headroom
    standard = index and f"{index}={limit!r}"
    review = gms.check(case, plan, requests, today=today, tolerance=tolerance, standard=standard)
    first = 1 if today is None else 7 * today - 6 if case.step == "day" else today
    least = find_objective(case.objective).least_that_matters
    allowance = max(tolerance * abs(before.week_cost[first - 1 :].sum()), least)
    old = breaches(case, plan, before)

    def is_acceptable(request, start):
        other = with_request(case, plan, request, start)
        after = gms.evaluate(*other)
        is_kept = all(far <= old[rule] + 1e-6 for rule, far in breaches(*other, after).items())
        assert not before.feasible or is_kept == after.feasible
        planned = plan.get(request.name, first)
        is_open = min(start, planned) >= first or plan.get(request.name) == start
        if index and (headroom >= 1 or not limit):
            return is_open and is_kept and getattr(after.indices, FIELDS[index]) <= limit + 1e-12
        return is_open and is_kept and after.objective - before.objective <= allowance

    for request, verdict in zip(requests, review.requests, strict=True):
        asked, unit = request.own_start, case.assets[request.unit]
        starts = range(unit.commissioned or 1, (unit.retired or case.weeks) - request.weeks + 2)
        in_order = sorted(starts, key=lambda start: abs(start - asked))
        nearest = next((start for start in in_order if is_acceptable(request, start)), None)
        assert (verdict.is_accepted, verdict.nearest_start) == (nearest == asked, nearest), verdict
        after = gms.evaluate(*with_request(case, plan, request, asked))
        assert verdict.objective_before == pytest.approx(before.objective, rel=1e-9, abs=1e-10)
        assert verdict.objective_after == pytest.approx(after.objective, rel=1e-9, abs=1e-10)
        if index:
            assert verdict.index_after == pytest.approx(getattr(after.indices, FIELDS[index]))
    if review.together:
        for request in (each for each in requests if each.name in review.together.outages):
            case, plan = with_request(case, plan, request, request.own_start)
        after = gms.evaluate(case, plan)
        assert review.together.objective_after == pytest.approx(after.objective)
        is_kept = all(far <= old[rule] + 1e-6 for rule, far in breaches(case, plan, after).items())
        assert is_kept == (not review.together.violations)
    return [(each.verdict, each.ground) for each in review.requests]


def judged(seed, objective=None):
    random, case = np.random.default_rng(seed), dated_case(seed)
    usual = "eens" if case.objective == "squared-reserve" else case.objective
    case = replace(case, objective=objective or usual)
    if seed % 5 == 0:  # Too high a rate for the series, and a reserve that the plan breaks.
        units = (replace(case.units[0], forced_outage_rate=0.6), *case.units[1:])
        case = replace(case, units=units, min_reserve_mw=0.3 * case.installed_mw)
    plans = all_schedules(case)
    plans = [plans[at] for at in random.permutation(len(plans))]
    plan = next((p for p in plans if seed % 2 or is_plainly_feasible(case, p)), plans[0])
    index, today = [None, "lole", None, "eens", "lolh"][seed // 2 % 5], [None, None, 2][seed % 3]
    settings = (today, [0.01, 0.3, 0][seed // 3 % 3], index, 0.9 if seed % 7 == 0 else 1.17)
    return assert_as_enumerated(case, plan, some_requests(case, random), *settings)


@pytest.mark.parametrize("seeds", [range(12), pytest.param(range(12, 60), marks=pytest.mark.slow)])
def test_on_one_node(seeds):
    grounds = {ground for seed in seeds for ground in judged(seed)}
    both = {
        (verdict, ground) for verdict in ("accept", "refuse") for ground in ("risk", "standard")
    }
    assert grounds >= both | {("refuse", "constraint"), ("refuse", "past"), ("refuse", "pinned")}


@pytest.mark.parametrize("objective", [crew_bill(2), LOST_LOAD], ids=lambda each: each.name)
def test_with_an_added_objective(objective, monkeypatch):
    monkeypatch.setattr("gms.registry._installed_objective", lambda *_: objective)
    assert {"accept", "refuse"} == {verdict for verdict, _ in judged(4, objective.name)}


def below_zero(case):
    return gms.Terms(
        by_reserve=lambda reserve_mw, period: -np.minimum(reserve_mw, 40),
        by_start=lambda outage, start: 3.0 * abs(start - 5),
        weights={"eens": 0.5},
    )


@pytest.mark.slow
def test_with_terms_whose_sum_is_below_zero():
    assert gms.evaluate(replace(dated_case(4), objective=below_zero)).objective < 0
    assert {("accept", "risk"), ("refuse", "risk")} <= {
        *judged(1, below_zero),
        *judged(4, below_zero),
    }


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 7))]
)
def test_on_a_network(seed):
    case, random = failing_grid(seed, periods=4, failing=2), np.random.default_rng(seed)
    case = replace(case, objective=["eens", "peak-eens", "peak-risk"][seed % 3])
    requests = [dated("work", case.lines[0].name, 0, 2, 1), *some_requests(case, random)[2:]]
    index = "lolh" if seed % 2 else None
    assert_as_enumerated(case, some_schedule(case), requests, None, 0.1, index, 1.02)
