"""LOLE on a network, and what must hold between the indices."""

from dataclasses import astuple, replace

import numpy as np
import pytest

from gms import Bus, Case, Line, Load, LoadSeries, LocalLoad, Unit, evaluate
from gms.network import indices
from gms.network.cuts import Cuts
from gms.network.indices import USUAL_SAMPLES
from tests.failing_grids import failing_grid, sample_always, some_schedule


@pytest.fixture(params=["counted", "sampled", "sampled with no cuts"])
def scoring(request, monkeypatch):
    if request.param != "counted":
        sample_always(monkeypatch)
    if request.param == "sampled with no cuts":
        monkeypatch.setattr(Cuts, "plus", lambda self, cuts: self)


@pytest.fixture
def usual_survey(scoring, monkeypatch):
    """A small one may miss a town that is short in one hour of the 48."""
    monkeypatch.setattr(indices, "USUAL_SAMPLES", USUAL_SAMPLES)


def three_towns(east_rate=0.2, west_rate=0.1):
    """Each outer town needs its own unit, and only away from the peak, which is the city's."""
    hours = np.arange(48)
    city_mw = np.where(hours % 24 == 18, 900.0, 400.0)
    east_mw = np.where(np.isin(hours % 24, (11, 12, 13)), 90.0, 30.0)
    west_mw = np.where(hours == 7, 90.0, 30.0)
    parts = {"city": city_mw, "east": east_mw, "west": west_mw}
    series = LoadSeries(sum(parts.values()), np.ones(48), np.ones(48, int), hours // 24 + 1)
    load = replace(Load.from_series(series), local=[LocalLoad(mw, at) for at, mw in parts.items()])
    units = (
        Unit("big", 2000, 0, bus="city"),
        Unit("e", 60, east_rate, bus="east"),
        Unit("w", 60, west_rate, bus="west"),
    )
    lines = [Line(f"to {town}", "city", town, 50) for town in ("east", "west")]
    return Case("towns", units, (), load, "eens", buses=[*map(Bus, parts)], lines=lines)


def test_a_day_is_lost_once_whichever_of_its_hours_shed(usual_survey):
    score = evaluate(three_towns(), samples=1000)
    expected = ((1 - 0.8 * 0.9) + 0.2, 6 * 0.2 + 0.1, 40 * (6 * 0.2 + 0.1))
    found = astuple(score.indices), astuple(score.index_errors)
    for value, error, right in zip(*found, expected, strict=True):
        assert abs(value - right) <= 3 * error + 1e-9 < right


def test_a_day_that_one_node_loses_at_its_peak_is_not_lost_again(scoring):
    case = three_towns(east_rate=1, west_rate=0)
    score = evaluate(replace(case, units=(Unit("big", 800, 0, bus="city"), *case.units[1:])))
    assert score.indices.lole_days == pytest.approx(2)
    assert score.indices.lolh_hours > 2


@pytest.mark.parametrize("seed", [2, 3, 10])
def test_hours_of_loss_are_days_of_loss(scoring, seed):
    case = failing_grid(seed, failing=2)
    score = evaluate(case, some_schedule(case, seed), samples=100)
    assert score.week_lolh_hours.any()
    assert ((score.week_lolh_hours > 0) == (score.week_lole_days > 0)).all()


@pytest.mark.parametrize("seed", [1, 2, 3, 10])
def test_lines_that_never_bind_are_one_node(scoring, seed):
    case = failing_grid(seed, failing=3)
    outages = [each for each in case.outages if each.unit not in case.grid.line_index]
    wide = [replace(o, capacity_mw=1e4, reverse_mw=None, forced_outage_rate=0) for o in case.lines]
    years = {f"y{at}": replace(year, local=()) for at, year in enumerate(case.load.years)}
    one_node = replace(
        case,
        **{"outages": outages, "buses": (), "lines": (), "load": Load.from_years(years)},
        units=[replace(unit, bus=None) for unit in case.units],
        load_sigma=case.load_sigma if not case.load.years[0].local else 0,
    )
    wired = replace(case, outages=outages, lines=wide, load_sigma=one_node.load_sigma)
    schedule = some_schedule(one_node, seed)
    expected = astuple(evaluate(one_node, schedule).indices)
    assert min(expected) > 0
    assert astuple(evaluate(wired, schedule, samples=100).indices) == pytest.approx(expected)


@pytest.mark.slow
def test_the_error_of_lole_is_honest(usual_survey):
    scores = [evaluate(three_towns(), samples=400, seed=seed) for seed in range(30)]
    misses = np.array([score.indices.lole_days - 0.48 for score in scores])
    error = np.mean([score.index_errors.lole_days for score in scores])
    assert abs(misses.mean()) <= 3 * error / np.sqrt(len(scores)) + 1e-9
    assert 0.4 * error <= misses.std() + 1e-9 <= 1.4 * error + 2e-9
