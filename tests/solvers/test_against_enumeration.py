from dataclasses import replace
from itertools import product
from operator import ne

import pytest

from gms.errors import InputError, NoScheduleError
from gms.evaluation import evaluate
from gms.registry import METHODS
from gms.solvers.solve import solve
from tests.small_cases import (
    SHORT_RUNS,
    enumerated_optimum,
    medium_case,
    optimum_by_weeks,
    small_case,
)

# 348 has a cost so steep that its tangents must be scaled down.
SEEDS = [*range(36), 348]


def test_the_cases_are_a_real_mix():
    notices = [
        solve(small_case(seed), "ds1").notices
        for seed in SEEDS
        if enumerated_optimum(seed) is not None
    ]
    assert len(SEEDS) - len(notices) >= 5
    assert sum("dead end" in " ".join(lines) for lines in notices) >= 3


@pytest.mark.parametrize("seed", SEEDS)
def test_every_method_agrees_on_feasibility_and_the_best_find_the_optimum(seed):
    case, optimum = small_case(seed), enumerated_optimum(seed)
    for method in METHODS:
        if optimum is None:
            with pytest.raises(NoScheduleError) as raised:
                solve(case, method, SHORT_RUNS.get(method))
            assert raised.value.proved
            assert raised.value.conflict
            continue
        solution = solve(case, method, SHORT_RUNS.get(method), seed=seed)
        assert evaluate(case, solution.schedule).feasible
        assert solution.objective >= optimum * (1 - 1e-12)
        if method in ("auto", "milp"):
            assert solution.objective == pytest.approx(optimum, rel=2e-6), method


@pytest.mark.parametrize("seed", SEEDS)
def test_the_bound_is_tight_and_never_exceeds_the_optimum(seed):
    case, optimum = small_case(seed), enumerated_optimum(seed)
    if optimum is None:
        with pytest.raises(NoScheduleError):
            solve(case, "ds1", certify=True)
        return
    # ds1 is often above the optimum, so its own objective cannot hide a bound that is too high.
    solution = solve(case, "ds1", certify=True)
    assert solution.schedule == solve(case, "ds1").schedule
    assert optimum * (1 - 1e-5) <= solution.lower_bound <= optimum * (1 + 1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_the_bound_and_auto_meet_the_optimum_of_up_to_ten_outages(seed):
    case = medium_case(seed)
    optimum = optimum_by_weeks(case)
    bound = solve(case, "ds1", certify=True).lower_bound
    assert optimum * (1 - 1e-5) <= bound <= optimum * (1 + 1e-9)
    assert solve(case).objective == pytest.approx(optimum, rel=1e-9)


def plain_directed_search(case, order, priority):
    rates = {unit.name: unit.forced_outage_rate for unit in case.units}

    def rank(item):
        criterion = round(item.capacity_mw * item.weeks * rates[item.unit], 9)
        return criterion * (priority == "criterion"), item.capacity_mw, item.weeks

    queue = sorted(case.outages, key=rank, reverse=True)
    fixed = {}
    for step, first in enumerate(queue):
        group, partial = (
            queue[step : step + order],
            replace(case, outages=tuple(queue[: step + order])),
        )
        scored = []
        for starts in product(
            *(range(item.earliest_start, item.latest_start + 1) for item in group)
        ):
            trial = {
                **fixed,
                **{item.name: start for item, start in zip(group, starts, strict=True)},
            }
            scored.append((evaluate(partial, trial, indices=False).objective, starts[0]))
        least = min(scored)[0]
        tied = [start for objective, start in scored if objective <= least * (1 + 1e-12)]
        fixed[first.name] = tied[0] if order == 1 else tied[-1]
    return fixed


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("seed", range(9))
@pytest.mark.parametrize("priority", ["capacity", "criterion"])
def test_directed_search_matches_a_plain_enumeration(seed, order, priority):
    case = small_case(seed, constrained=False)
    schedule = solve(case, f"ds{order}", {"priority": priority}).schedule
    assert schedule == plain_directed_search(case, order, priority)


def test_the_criterion_is_another_order_and_needs_outage_rates():
    cases = [small_case(seed, constrained=False) for seed in range(9)]
    orders = ("capacity", "criterion")
    assert any(ne(*(plain_directed_search(case, 1, each) for each in orders)) for case in cases)
    with pytest.raises(InputError, match="unit 'u0' has none"):
        solve(medium_case(0), "ds1", {"priority": "criterion"})
