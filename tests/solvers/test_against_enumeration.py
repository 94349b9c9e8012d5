from dataclasses import replace
from itertools import product

import pytest

from gms.errors import NoScheduleError
from gms.evaluation.evaluator import evaluate
from gms.registry import METHODS
from gms.solvers.solve import solve
from tests.small_cases import enumerated_optimum, small_case

# 348 has a cost so steep that its tangents must be scaled down.
SEEDS = [*range(45), 348]
SHORT = {
    "de": {"population": 10, "max_generations": 20},
    "vfsa": {"iterations": 500, "divider": 2},
    "bee": {"max_evaluations": 2000, "visit_iterations": 100},
}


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
                solve(case, method, SHORT.get(method))
            assert raised.value.proved
            assert raised.value.conflict
            continue
        solution = solve(case, method, SHORT.get(method), seed=seed)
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
    if case.objective == "eens":
        assert solution.lower_bound is None
        assert any("no lower bound" in notice for notice in solution.notices)
    else:
        assert optimum * (1 - 1e-5) <= solution.lower_bound <= optimum * (1 + 1e-12)


def plain_directed_search(case, order):
    queue = sorted(case.outages, key=lambda item: (item.capacity_mw, item.weeks), reverse=True)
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
def test_directed_search_matches_a_plain_enumeration(seed, order):
    case = small_case(seed, constrained=False)
    assert solve(case, f"ds{order}").schedule == plain_directed_search(case, order)
