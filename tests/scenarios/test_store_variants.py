"""Variants of a case with a store."""

from dataclasses import replace

import numpy as np
import pytest

from gms import Case, Inflow, InputError, Outage, Unit, evaluate, make_scenario
from tests.worked_cases import hourly

LAKE = Unit(
    "Lake", 60, 0, energy_mwh=900, charge_mw=20, initial_mwh=300, inflows=[Inflow(8, 500, 0)]
)
UNITS = (Unit("A", 100, 0.1, mttr_hours=10), Unit("B", 100, 0.1, mttr_hours=40), LAKE)
OUTAGES = [Outage(unit.name, unit.name, unit.capacity_mw, 1, 1, 2, [1]) for unit in UNITS]
CASE = Case("lake", UNITS, OUTAGES, hourly(np.full(14, 450.0), "week"))


def test_a_store_merges_with_nothing_and_failures_keep_their_frequency():
    lake, merged = make_scenario(CASE, 0.5).units
    assert lake == LAKE
    assert (merged.capacity_mw, merged.mttr_hours) == (200, 16)


@pytest.mark.slow
def test_the_parts_of_a_store_serve_as_the_whole():
    case = replace(CASE, units=[replace(unit, forced_outage_rate=0) for unit in UNITS])
    whole, split = evaluate(case), evaluate(make_scenario(case, 3))
    assert whole.objective > 0
    assert split.week_cost == pytest.approx(whole.week_cost)


def test_a_reserve_is_refused():
    with pytest.raises(InputError) as caught:
        make_scenario(CASE, reserve=0.7)
    assert caught.value.faults[0].kind == "reserve-and-storage"
