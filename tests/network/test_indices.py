from dataclasses import astuple, replace

import numpy as np
import pytest

from gms import Bus, Case, InputError, Line, Load, LoadSeries, Outage, Unit, evaluate, read_case
from gms.network.cuts import Cuts
from gms.network.dispatch import RESULTS, Dispatch, Screen
from gms.scenarios.network import with_transfer
from tests.failing_grids import enumerated_indices, failing_grid, sample_always, slow, some_schedule


def flat_load(mw, hours=1):
    ones = np.ones(hours, np.int64)
    return Load.from_series(LoadSeries(np.full(hours, mw), np.ones(hours), ones, ones))


def by_period(evaluation):
    return np.column_stack(
        [evaluation.week_lole_days, evaluation.week_lolh_hours, evaluation.week_eens_mwh]
    )


@pytest.fixture
def always_sampled(monkeypatch):
    sample_always(monkeypatch)


def two_areas():
    """The example in the tests of PRAS."""
    units = (Unit("a", 15, 0.1, bus="A"), Unit("b", 15, 0.1, bus="B"))
    grid = {"buses": (Bus("A", 8), Bus("B", 9)), "lines": (Line("tie", "A", "B", 8, None, 0.1),)}
    return Case("two areas", units, (), flat_load(17.0), "eens", **grid)


def test_two_areas_give_the_figures_of_pras():
    score = evaluate(two_areas())
    assert astuple(score.indices) == pytest.approx((0.19, 0.19, 0.647))
    assert (score.objective, score.standard_error) == (pytest.approx(0.647), 0)
    assert astuple(score.index_errors) == (0, 0, 0)
    assert score.one_node_week_cost == pytest.approx([0.18 * 2 + 0.01 * 17])
    assert not any("sampled" in notice for notice in score.notices)


def test_another_objective_has_the_indices_of_the_network_but_no_error():
    score = evaluate(replace(two_areas(), objective="peak-eens"))
    assert (score.indices.eens_mwh, score.standard_error) == (pytest.approx(0.647), None)


def test_one_node_has_no_errors():
    score = evaluate(replace(two_areas(), buses=(), lines=(), units=(Unit("a", 20, 0.1),)))
    assert (score.standard_error, score.index_errors) == (None, None)


@pytest.mark.parametrize("seed", [3, 4, *slow(1, 2, *range(5, 15))])
def test_few_states_agree_with_a_separate_programme(seed):
    case = failing_grid(seed, failing=3)
    schedule = some_schedule(case, seed)
    score, expected = evaluate(case, schedule), enumerated_indices(case, schedule)
    assert score.objective > score.one_node_week_cost.sum()
    assert by_period(score) == pytest.approx(expected.mean(axis=0), abs=1e-7)
    for year, own in zip(score.weather_years.values(), expected, strict=False):
        assert by_period(year) == pytest.approx(own, abs=1e-7)
        assert (year.objective, year.standard_error) == (pytest.approx(own[:, 2].sum()), 0)


def test_the_screen_never_disagrees_with_the_programme():
    random, passed = np.random.default_rng(0), []
    for seed in range(15):
        grid = failing_grid(seed).grid
        out = frozenset(np.flatnonzero(random.random(len(grid.from_bus)) < 0.3).tolist())
        load_mw, supply_mw = random.uniform(-10, 30, (2, 30, grid.bus_count)).clip(min=0)
        (dispatch := Dispatch(grid)).take_out(out)
        for at, shed_mw in enumerate(Screen(grid, out).shed_mw(load_mw, supply_mw)):
            passed.append(not np.isnan(shed_mw))
            if passed[-1]:
                assert shed_mw == pytest.approx(dispatch.shed_mw(load_mw[at], supply_mw[at]))
    assert 0.2 < np.mean(passed) < 0.9


@pytest.mark.slow
@pytest.mark.parametrize("knows_cuts", [True, False])
def test_errors_cover_the_exact_figures(monkeypatch, knows_cuts):
    cases = [failing_grid(seed, 3, 6, (0.2, 0.01)[seed % 2]) for seed in range(1, 8)]
    exact = [evaluate(case, some_schedule(case)) for case in cases]
    sample_always(monkeypatch)
    if not knows_cuts:
        monkeypatch.setattr(Cuts, "plus", lambda self, cuts: self)
    misses = []
    for case, truth in zip(cases, exact, strict=True):
        for seed in range(3):
            score = evaluate(case, some_schedule(case), samples=400, seed=seed)
            years = zip(score.weather_years.values(), truth.weather_years.values(), strict=True)
            for ours, its in [(score, truth), *years]:
                miss = np.subtract(astuple(ours.indices), astuple(its.indices))
                misses.append(miss / astuple(ours.index_errors))
    assert np.mean(np.abs(misses) < 2) > 0.9
    # With no cut to aim at, a sample can miss a rare state that holds much of the risk.
    assert np.abs(misses).max() < 5 or not knows_cuts
    assert np.abs(np.mean(misses, axis=0)).max() < 0.5
    assert np.std(misses, axis=0).min() > 0.5


def test_a_sample_is_a_pure_function_of_its_seed(always_sampled):
    case = failing_grid(3)
    first, other = (evaluate(case, samples=100, seed=seed) for seed in (0, 1))
    RESULTS.clear()
    assert evaluate(case, samples=100).indices == first.indices != other.indices
    assert "sampled" in first.notices[-1]


def test_a_sample_that_met_nothing_does_not_claim_to_be_exact(always_sampled):
    case = failing_grid(0)
    ring = [replace(o, capacity_mw=1e4, reverse_mw=None, forced_outage_rate=0) for o in case.lines]
    score = evaluate(replace(case, lines=tuple(ring)), samples=100)
    assert score.objective == score.one_node_week_cost.sum()
    assert min(astuple(score.index_errors)) > 0
    assert "does not rule out" in score.notices[-1]


def test_a_rare_loss_in_a_pocket_is_found_beside_a_system_with_plenty():
    """The town is short only if its three units fail, and one of its two lines."""
    units = [Unit(f"far{at}", 100, 0.05, bus="far") for at in range(40)]
    units += [Unit(f"town{at}", 40, 0.01, bus="town") for at in range(3)]
    lines = tuple(Line(name, "far", "town", 70, 0.1, 0.001) for name in "ab")
    buses = (Bus("far", 9), Bus("town", 1))
    score = evaluate(Case("pocket", units, (), flat_load(1000.0), "eens", buses=buses, lines=lines))
    no_line_mw = 3 * 0.01 * 0.99**2 * 20 + 3 * 0.01**2 * 0.99 * 60 + 0.01**3 * 100
    expected_mwh = 2 * 0.001 * 0.999 * 0.01**3 * 30 + 0.001**2 * no_line_mw
    assert abs(score.objective - expected_mwh) < 3 * score.standard_error < 0.1 * expected_mwh


@pytest.mark.slow
def test_many_towns_that_each_hang_on_two_lines_are_all_counted():
    """No sample of a few hundred states would meet each pair, so the grid's shape must tell."""
    towns = [Bus(f"town{at}", 1) for at in range(60)]
    lines = [Line(t.name + way, "hub", t.name, 99, 0.1, 0.001) for t in towns for way in "ab"]
    grid = {"buses": (Bus("hub"), *towns), "lines": lines}
    case = Case("star", (Unit("plant", 999, 0, bus="hub"),), (), flat_load(600.0), "eens", **grid)
    score, expected_mwh = evaluate(case, samples=300), 600 * 0.001**2
    assert abs(score.objective - expected_mwh) < min(3 * score.standard_error, 0.2 * expected_mwh)


def rts79_grid(transfer):
    return with_transfer(replace(read_case("rts79-grid").case, objective="eens"), transfer)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("transfer", "mean_mw", "error_mw"),
    [(1, 0.1483, 0.0015), (0.9, 0.1676, 0.0032), (0.8, 0.1863, 0.0048)],
)
def test_the_rts_gives_the_figures_of_tindemans_and_strbac(transfer, mean_mw, error_mw):
    score = evaluate(rts79_grid(transfer), samples=1000)
    assert score.standard_error < 0.01 * score.objective
    assert score.objective / 8736 == pytest.approx(mean_mw, abs=3 * error_mw)
    assert score.one_node_week_cost.sum() / 8736 == pytest.approx(0.1346, abs=5e-5)


@pytest.mark.slow
def test_schedules_share_their_samples():
    case = rts79_grid(0.8)
    unit = next(unit for unit in case.units if unit.capacity_mw == 12)
    case = replace(case, outages=(Outage("o", unit.name, 12, 1, 1, 52, (0,)),))
    one, other = (evaluate(case, {"o": start}, samples=1000) for start in (11, 12))
    apart = np.delete(one.week_cost - other.week_cost, [10, 11])
    assert np.linalg.norm(apart) < 0.1 * one.standard_error


@pytest.mark.parametrize(
    "wrong", [{"samples": 99}, {"samples": 10**7}, {"samples": "many"}, {"seed": -1}, {"seed": 0.5}]
)
def test_samples_and_seeds_out_of_range_are_refused(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        evaluate(two_areas(), **wrong)
