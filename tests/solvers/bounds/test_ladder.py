import numpy as np
import pytest

from gms import Case, Load, Outage, Unit
from gms.solvers.bounds.floors import ConvexFloor
from gms.solvers.bounds.ladder import Relaxation
from gms.solvers.search import prepare
from tests.small_cases import medium_case, optimum_by_weeks


def relaxation_of(case):
    problem = prepare(case)
    return Relaxation(problem, ConvexFloor(problem.costs.underestimator), problem.rules.earliest)


def test_maintenance_is_poured_into_the_weeks_of_lowest_load():
    outage = Outage("a", "A", 50, 1, 1, 4, (1,))
    case = Case("c", (Unit("A", 500),), (outage,), Load((100, 130, 160, 300)), "squared-reserve")
    assert relaxation_of(case).level_mw(120) == pytest.approx([70, 40, 10, 0], abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_the_level_bound_is_the_cost_of_the_level_and_below_the_optimum(seed):
    case = medium_case(seed)
    relaxation = relaxation_of(case)
    total_mw = sum(outage.capacity_mw * outage.weeks for outage in case.outages)
    level_mw = relaxation.level_mw(total_mw)
    values, slopes = relaxation.underestimator.value_and_slope(np.arange(case.weeks), level_mw)
    assert level_mw.sum() == pytest.approx(total_mw, rel=1e-3)
    assert slopes[level_mw > 1] == pytest.approx(slopes.min(), rel=1e-3)
    assert 0.99 * values.sum() <= relaxation.dual_bound(level_mw) <= optimum_by_weeks(case)
