from dataclasses import replace

import numpy as np
import pytest

from gms import Bus, Case, Line, Load, Outage, Unit, evaluate, make_scenario
from gms.model.load import peak_steps
from gms.network.dispatch import Dispatch
from tests.dated_cases import all_schedules
from tests.failing_grids import slow
from tests.grid_cases import grid_case, plain_peak_eens, plain_sheds_mw

# Seeds of grids with no load uncertainty, and some schedule that has no unit out twice.
CERTAIN_LOADS = sorted(set(range(5, 60, 2)) - {21, 23, 29, 35, 47})


def triangle(direct_mw=40.0):
    """Two thirds of the flow take the direct line, and a third goes round."""
    buses = (Bus("plant"), Bus("corner"), Bus("town", 1))
    lines = (
        Line("direct", "plant", "town", direct_mw, 0.1),
        Line("first leg", "plant", "corner", 100, 0.1),
        Line("second leg", "corner", "town", 100, 0.1),
    )
    works = Outage("works", "direct", 0, 1, 1, 2, (0,))
    units = (Unit("coal", 200, bus="plant"),)
    return Case("triangle", units, (works,), Load((90, 90)), load_sigma=0, buses=buses, lines=lines)


def test_taking_a_weak_line_out_can_help():
    result = evaluate(triangle(), {"works": 2})
    assert result.week_cost == pytest.approx([30, 0])
    assert result.one_node_week_cost.tolist() == [0, 0]


def test_a_link_carries_only_what_it_is_told_to():
    case = triangle()
    link = replace(case.lines[0], reactance=None)
    assert evaluate(replace(case, lines=(link, *case.lines[1:]))).objective == 0


def test_squared_reserve_says_that_it_knows_no_network():
    result = evaluate(replace(triangle(), objective="squared-reserve"), {"works": 1})
    assert result.objective == 2 * 110**2
    assert "knows no network" in result.notices[0]


def without_double_booking(case):
    """Where a unit is out twice at once, the product and the plain answer count it differently."""
    cheap = replace(case, objective="squared-reserve")
    return next(
        schedule
        for schedule in all_schedules(case)[::-1]
        if "unit '" not in " ".join(evaluate(cheap, schedule, indices=False).violations)
    )


@pytest.mark.parametrize("seed", [*CERTAIN_LOADS, 4, *slow(0, 6, 12)])
def test_the_evaluator_agrees_with_a_separate_programme(seed):
    case = grid_case(seed)
    schedule = without_double_booking(case)
    tolerance = {"rel": 3e-3, "abs": 1e-4} if case.load_sigma else {"abs": 1e-6}
    expected = pytest.approx(plain_peak_eens(case, schedule, 201), **tolerance)
    assert evaluate(case, schedule, indices=False).week_cost == expected


@pytest.mark.parametrize("seed", range(12))
def test_a_cut_holds_for_any_supply_and_for_any_lines_that_it_claims(seed):
    case, random = grid_case(seed), np.random.default_rng(seed)
    dispatch, year, states = Dispatch(case.grid), case.load.years[0], []
    shares = case.grid.split(year, peak_steps(year, case.step)).shares[0]
    for _ in range(12):
        is_out = random.random(len(case.lines)) < 0.25
        load_mw, supply_mw = random.uniform(40, 120) * shares, random.uniform(0, 50, len(shares))
        dispatch.take_out(np.flatnonzero(is_out).tolist())
        shed_mw = dispatch.shed_mw(load_mw, supply_mw)
        names = {line.name for line, gone in zip(case.lines, is_out, strict=True) if gone}
        plain_mw = plain_sheds_mw(case, names, load_mw[np.newaxis], supply_mw)[0]
        assert shed_mw == pytest.approx(plain_mw, abs=1e-6)
        states.append((dispatch.cut(), is_out, load_mw, supply_mw, shed_mw))
    for origin, (cut, *_) in enumerate(states):
        for at, (_, is_out, load_mw, supply_mw, shed_mw) in enumerate(states):
            plane_mw = cut.load_prices @ load_mw - cut.supply_prices @ supply_mw
            plane_mw -= cut.rents_mw[~is_out].sum()
            assert at != origin or plane_mw == pytest.approx(shed_mw, abs=1e-6)
            assert cut.loop_prices[is_out].any() or plane_mw <= shed_mw + 1e-6


def test_lines_that_never_bind_change_nothing(built_in):
    schedule = {outage.name: 2 * at + 1 for at, outage in enumerate(built_in("1ts").outages)}
    roomy = make_scenario(built_in("1ts-grid"), transfer=100)
    expected = evaluate(built_in("1ts"), schedule).week_cost
    assert evaluate(roomy, schedule).week_cost == pytest.approx(expected, rel=1e-9, abs=1e-12)
