import os
from pathlib import Path

import numpy as np
import pytest

from gms import ReadOptions, make_scenario, read_case_files
from gms.network.dispatch import Cut, Dispatch
from gms.network.peaks import find_peaks, normal_excess, shed_curve

ONE_BUS = np.ones(1)


class RoundingDispatch:
    """A known curve, from a solver that stops at any piece within `error_mw` of the highest."""

    def __init__(self, seed, error_mw):
        self.random, self.error_mw = np.random.default_rng(seed), error_mw
        self.kinks_mw = np.sort(self.random.uniform(900, 1200, 400))
        self.rises = self.random.dirichlet(np.full(400, 0.2))
        self.slopes = self.rises.cumsum()
        self.offsets_mw = (self.rises * self.kinks_mw).cumsum()

    def shed_mw(self, load_mw, supply_mw):
        values_mw = self.slopes * load_mw[0] - self.offsets_mw
        self.piece = self.random.choice(
            np.flatnonzero(values_mw >= values_mw.max() - self.error_mw)
        )
        return max(values_mw.max(), 0.0)

    def cut(self):
        return Cut(self.slopes[[self.piece]], np.zeros(0), np.zeros(0))


@pytest.mark.parametrize("error_mw", [0, 1e-4])
def test_a_solvers_rounding_does_not_add_up_along_the_curve(error_mw):
    excess = normal_excess([1000], [50])
    for seed in range(10):
        known = RoundingDispatch(seed, error_mw)
        curve = shed_curve(known, ONE_BUS, ONE_BUS, 1425, excess)
        expected_mw = known.rises @ [excess(mw) for mw in known.kinks_mw]
        assert curve.mean_mw(excess) == pytest.approx(expected_mw, abs=1e-6 + 2 * error_mw)
        assert (np.diff([*curve.kinks_mw, 1425]) > 0).all()


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4])
def test_a_rough_curve_is_below_the_true_one_by_at_most_its_tolerance(tolerance):
    known, excess = RoundingDispatch(1, 0), normal_excess([1000], [50])
    curve = shed_curve(known, ONE_BUS, ONE_BUS, 1425, excess, tolerance)
    expected_mw = known.rises @ [excess(mw) for mw in known.kinks_mw]
    assert expected_mw / (1 + tolerance) <= curve.mean_mw(excess) <= expected_mw
    assert len(curve.kinks_mw) < 100


@pytest.mark.slow
def test_the_curve_of_a_large_grid_meets_a_solve_at_any_load():
    path = Path(os.environ.get("PGLIB", ""), "pglib_opf_case1354_pegase.m")
    if not path.exists():
        pytest.skip("set PGLIB to the folder with pglib's cases")
    case = make_scenario(read_case_files(options=ReadOptions(network=path)).case, transfer=0.8)
    unit_mw = np.array([unit.capacity_mw for unit in case.units])
    unit_mw[::12] = 0
    [peak], supply_mw = find_peaks(case)[0], case.grid.by_bus(unit_mw)
    curve = shed_curve(Dispatch(case.grid), peak.shares, supply_mw, peak.most_mw, peak.excess)
    other = Dispatch(case.grid)
    for load_mw in peak.means_mw[0] * np.linspace(0.9, 1.15, 20):
        on_curve_mw = curve.mean_mw(normal_excess([load_mw], [0]))
        assert on_curve_mw == pytest.approx(
            other.shed_mw(load_mw * peak.shares, supply_mw), abs=1e-5
        )
