"""`solve` gives no schedule that the plain evaluator scores otherwise than the kernels."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.fleets import random_fleet, with_prices
from gms import Load, make_scenario, solve
from gms.objectives import Score, load_objective, multiple_of
from gms.registry import OBJECTIVES
from tests.small_cases import EVERY_OBJECTIVE, small_case


@pytest.mark.parametrize("name", EVERY_OBJECTIVE)
@pytest.mark.parametrize("factor", [0.999, 1.001, np.nan])
def test_a_disagreement_fails_loudly(monkeypatch, name, factor):
    case = with_prices(small_case(1, constrained=False))
    right = load_objective(name)
    wrong = multiple_of(right, 1, name=name, unit="", title="")
    monkeypatch.setattr(
        type(wrong), "score", lambda self, *of: Score(factor * right.score(*of).costs)
    )
    monkeypatch.setitem(OBJECTIVES, name, wrong)
    with pytest.raises(RuntimeError, match="and the plain evaluator at"):
        solve(replace(case, objective=name), "ds1")


@pytest.mark.parametrize("units", [4, 20, 60])
@pytest.mark.parametrize("reserve", [0.2, 1, 2])
def test_rounded_capacities_raise_no_false_alarm_at_any_level_of_risk(units, reserve):
    case = random_fleet(units, "eens", seed=units)
    case = make_scenario(case, reserve=min(reserve, 1 + units / 60))
    assert solve(case, "ds1").objective >= 0


def test_nor_does_a_load_that_equals_the_capacity():
    case = replace(random_fleet(3), load_sigma=0)
    spare_mw = case.installed_mw - max(outage.capacity_mw for outage in case.outages)
    assert solve(replace(case, load=Load((spare_mw,) * 52)), "ds1").objective < 1e-9
