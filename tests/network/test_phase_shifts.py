import math
from dataclasses import astuple, replace

import numpy as np
import pytest

from gms import Bus, Case, Line, Load, Unit, evaluate, solve
from gms.network.binding_lines import binding_lines
from gms.network.dispatch import Dispatch, Screen
from gms.network.worst_loss import worst_losses
from gms.solvers.bounds.branching import Branching
from gms.solvers.bounds.network_periods import NetworkAscent
from gms.solvers.search import SearchState
from tests.dated_cases import all_schedules
from tests.failing_grids import enumerated_indices, failing_grid, sample_always, slow, some_schedule
from tests.grid_cases import grid_case, plain_peak_eens, plain_sheds_mw, with_shifts
from tests.network.test_findings import meshed_case
from tests.network.test_indices import by_period
from tests.solvers.bounds.test_network_bound import starts_of

FOUR_DEGREES_MW = math.radians(4) * 100 / 0.1


def twin_lines(shift_mw, weak_mw=50):
    """Each line carries half of the load, and the weak one half of its shift more."""
    lines = (
        Line("weak", "plant", "town", weak_mw, 0.1, shift_mw=shift_mw),
        Line("strong", "plant", "town", 120, 0.1),
    )
    units, buses = [Unit("G", 400, bus="plant")], (Bus("plant"), Bus("town", 1))
    return Case("twins", units, (), Load([150]), "peak-eens", 0, buses=buses, lines=lines)


@pytest.mark.parametrize(
    ("shift_mw", "shed_mw"),
    [(0, 50), (-FOUR_DEGREES_MW, 0), (FOUR_DEGREES_MW, 50 + FOUR_DEGREES_MW), (-100, 10)],
)
def test_a_shift_moves_flow_from_one_line_to_its_twin(shift_mw, shed_mw):
    score = evaluate(twin_lines(shift_mw))
    assert (score.objective, score.notices) == (pytest.approx(shed_mw), ())


@pytest.mark.parametrize(("shift_mw", "shed_mw"), [(-90, 0), (120, 150)])
def test_a_line_that_its_loop_flow_overloads_takes_no_more_that_way(shift_mw, shed_mw):
    score = evaluate(twin_lines(shift_mw, weak_mw=40))
    assert score.objective == pytest.approx(shed_mw)
    assert "would overload 'weak'" in score.notices[0]


def test_a_shift_in_a_loop_whose_reactances_cancel_is_left_out():
    case = twin_lines(30)
    weak, strong = case.lines
    assert evaluate(replace(case, lines=(weak, replace(strong, reactance=-0.1)))).objective == 150


def test_the_price_of_a_shifter_is_that_of_its_limit():
    [[found]] = binding_lines(twin_lines(20), {})
    assert (found.lines, found.saving) == ((0,), pytest.approx(2))


@pytest.mark.parametrize("seed", range(6))
def test_the_shed_its_cut_and_the_screen_agree_with_a_separate_programme(seed):
    case, random = (
        with_shifts(meshed_case(seed)[0], seed, (25, 150)[seed % 2]),
        np.random.default_rng(seed),
    )
    grid, dispatch = case.grid, Dispatch(case.grid)
    for _ in range(4):
        out = frozenset(np.flatnonzero(random.random(len(case.lines)) < 0.15).tolist())
        loads_mw = random.uniform(0, 1, (4, grid.bus_count)) * [[0], [2], [20], [40]]
        supply_mw = random.uniform(-60, 90, grid.bus_count).clip(min=0)
        sheds_mw = plain_sheds_mw(case, {case.lines[at].name for at in out}, loads_mw, supply_mw)
        screened_mw = Screen(grid, out).shed_mw(loads_mw, np.tile(supply_mw, (4, 1)))
        assert not (np.abs(screened_mw - sheds_mw) > 1e-5).any()
        dispatch.take_out(out)
        for at, load_mw in enumerate(loads_mw):
            assert dispatch.shed_mw(load_mw, supply_mw) == pytest.approx(sheds_mw[at], abs=1e-5)
            cut = dispatch.cut()
            covered_mw = cut.supply_prices @ supply_mw + np.delete(cut.rents_mw, list(out)).sum()
            plane_mw = loads_mw @ cut.load_prices - covered_mw
            assert plane_mw[at] == pytest.approx(sheds_mw[at], abs=1e-5)
            assert (plane_mw <= sheds_mw + 1e-5).all()


def test_the_screen_passes_a_state_that_only_the_shift_makes_fit():
    state = np.array([[0.0, 150.0]]), np.array([[400.0, 0.0]])
    fits, misfits = (Screen(twin_lines(mw).grid, frozenset()).shed_mw(*state) for mw in (-70, 70))
    assert (fits[0], np.isnan(misfits[0])) == (0, True)


@pytest.mark.parametrize("seed", [3, *slow(1, 2, *range(4, 8))])
def test_the_indices_agree_with_a_separate_programme(seed, monkeypatch):
    case = with_shifts(failing_grid(seed, failing=3), seed, 40)
    schedule = some_schedule(case, seed)
    expected = enumerated_indices(case, schedule).mean(axis=0)
    assert by_period(evaluate(case, schedule)) == pytest.approx(expected, abs=1e-6)
    sample_always(monkeypatch)
    score = evaluate(case, schedule, samples=200)
    miss = np.abs(astuple(score.indices) - expected.sum(axis=0))
    assert (miss < 4 * np.array(astuple(score.index_errors))).all()


@pytest.mark.parametrize("seed", [0, *slow(*range(1, 6))])
def test_the_worst_loss_is_the_worst_of_all(seed):
    case = replace(with_shifts(meshed_case(seed)[0], seed, 60), outages=(), load=Load([160]))
    shares = np.array([bus.load_share for bus in case.buses])
    state = [160 * shares / shares.sum()], case.grid.by_bus(np.full(len(case.units), 45.0))
    outs = [set(), *({line.name} for line in case.lines)]
    most_mw = max(plain_sheds_mw(case, out, *state)[0] for out in outs)
    assert worst_losses(case, {})[0].shed_mw == pytest.approx(most_mw, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 7, 11, 16])
def test_searches_find_the_optimum_and_no_bound_is_above_it(seed):
    """Loop flows pass a limit in all but the second. Lines have outages in the last two."""
    case = with_shifts(grid_case(seed), seed, 60)
    assert case.grid.shift_mw.any()
    scores = (evaluate(case, each, indices=False) for each in all_schedules(case))
    optimum = min(score.objective for score in scores if score.feasible)
    solution = solve(case, params={"effort": 0.05})
    assert solution.objective == pytest.approx(optimum, rel=1e-5, abs=1e-9)
    assert optimum == pytest.approx(plain_peak_eens(case, solution.schedule).sum(), rel=2e-3)

    # No bound is reported above the known schedule's cost, so a good one would hide a fault.
    search, cost = SearchState(case, 1), 2 * optimum
    search.scorer.true_objective(starts := starts_of(case, solution.schedule))
    ascent = NetworkAscent(
        search.problem, search.scorer.surrogate, starts, case.weeks / cost, lambda: False
    )
    branching = Branching(search.problem, ascent, cost, lambda starts: cost, 1e-6)
    branching.bound_root(lambda: ascent.work / 5e8)
    assert 0.1 * optimum < branching.bound <= optimum * (1 + 1e-9)
