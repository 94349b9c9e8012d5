"""The compiled costs and constraints against the plain evaluator."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import spearmanr

from benchmarks.fleets import random_fleet
from gms import solve
from gms.evaluation import evaluate
from gms.registry import OBJECTIVES
from gms.solvers.search import SearchState
from tests.small_cases import small_case


def random_schedules(case, seed, count):
    random = np.random.default_rng(seed)
    windows = np.array([(item.earliest_start, item.latest_start + 1) for item in case.outages])
    for _ in range(count):
        starts = random.integers(*windows.T)
        yield starts - 1, {item.name: at for item, at in zip(case.outages, starts, strict=True)}


@given(st.integers(0, 10_000))
def test_kernels_agree_on_small_constrained_cases(seed):
    case = small_case(seed)
    if evaluate(case).violations:  # short of reserve with no maintenance: `solve` refuses it first
        case = replace(case, min_reserve_mw=None)
    search = SearchState(case, seed)
    for starts, schedule in random_schedules(case, seed, 20):
        evaluation = evaluate(case, schedule, indices=False)
        assert search.problem.is_feasible(starts) == evaluation.feasible
        if not any("unit '" in violation for violation in evaluation.violations):
            assert search.score(starts) == pytest.approx(evaluation.objective, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_kernels_agree_on_a_fleet_of_decimal_capacities(objective):
    case = random_fleet(40, objective)
    search = SearchState(case, 1)
    # The compiled convolution rounds decimal capacities to its states; the others are exact.
    tolerance = 3e-3 if objective in ("eens", "peak-risk", "cost") else 1e-9
    for starts, schedule in random_schedules(case, 1, 2):
        expected = evaluate(case, schedule, indices=False).objective
        assert search.score(starts) == pytest.approx(expected, rel=tolerance)


def test_incremental_outage_tables_do_not_drift():
    """Dividing out a unit that often fails magnifies rounding the most."""
    case = random_fleet(12, "eens")
    units = (
        replace(unit, capacity_mw=round(unit.capacity_mw), forced_outage_rate=0.39)
        for unit in case.units
    )
    outages = (replace(each, capacity_mw=round(each.capacity_mw)) for each in case.outages)
    case = replace(case, units=units, outages=outages)
    search = SearchState(case, 1)
    for starts, schedule in random_schedules(case, 1, 3000):  # noqa: B007
        objective = search.score(starts)
    assert objective == pytest.approx(evaluate(case, schedule).objective, rel=1e-9)


def test_an_error_in_an_outage_table_is_washed_out_by_its_rebuild():
    """Rounding builds up too slowly to see, so an error is put in. Only a rebuild can remove it."""
    case = random_fleet(16, "eens")
    search, names = SearchState(case, 1), [outage.name for outage in case.outages]

    def error_after(moves):
        for rank in moves:  # In Gray code, one outage at a time enters or leaves the first week.
            starts = 20 * ((rank ^ rank >> 1) >> np.arange(16) & 1)
            objective = search.score(starts)
        return objective / evaluate(case, dict(zip(names, starts + 1, strict=True))).objective - 1

    error_after([0])
    search.cost.tables[0] *= 1.5
    assert error_after(range(1, 10)) > 0.01
    assert abs(error_after(range(10, 200))) < 1e-4


def test_the_table_for_eens_follows_it_among_good_schedules(built_in):
    case = built_in("rts79")
    search, best = SearchState(case, 1), solve(case, "ds2").schedule
    best = np.array([best[outage.name] - 1 for outage in case.outages])
    exact, quick = [], []
    for index, (starts, _) in enumerate(random_schedules(case, 1, 200)):
        near = np.where(np.arange(len(best)) == index % len(best), starts, best)
        exact.append(search.score(near))
        quick.append(search.score(near, search.costs.table()))
    errors = np.abs(np.divide(quick, exact) - 1)
    assert np.median(errors) < 0.02
    assert errors.max() < 0.12
    assert spearmanr(quick, exact).statistic > 0.99
