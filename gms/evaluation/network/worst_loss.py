"""For each period, the one further loss of a line that would shed most at its peak."""

from typing import NamedTuple

import numpy as np

from gms.evaluation.capacity import in_service_mw, lines_out
from gms.evaluation.network.dispatch import Dispatch
from gms.evaluation.network.loss_bounds import Rerouting, most_served_mw
from gms.evaluation.network.peaks import find_peaks
from gms.model import Case, Schedule
from gms.model.grid import Grid, Ints
from gms.model.ratings import Floats
from gms.progress import tracked

# Sheds that differ by less than this are the same.
TIE_MW = 1e-4
# Dispatches within these parts of each line's limits leave ever more room for a loss.
_RERATINGS = (1.0, 0.9, 0.8, 0.65, 0.5)
_FEW_LINES = 8


class WorstLoss(NamedTuple):
    """`line` is a place in `case.lines`, or None if no loss would add to the shed.

    The peak is the forecast one, of the `year` in which it is highest. No unit has failed.
    """

    line: int | None
    shed_mw: float
    shed_before_mw: float
    year: int


def worst_losses(case: Case, schedule: Schedule) -> list[WorstLoss]:
    firm_mw, out = case.grid.by_bus(in_service_mw(case, schedule)).T, lines_out(case, schedule)
    years = np.argmax([year.peak_mw for year in case.load.years], axis=0).tolist()
    search, peaks, found = _Search(case.grid), find_peaks(case), {}
    # Periods with the same lines out follow each other, as they share their rerouting.
    order = sorted(range(case.weeks), key=lambda period: sorted(out[period]))
    for period in tracked("Trying the loss of each line", order):
        year = years[period]
        peak = next(each for each in peaks[period] if year in each.years)
        load_mw = max(peak.means_mw[peak.years.index(year)], 0.0) * peak.shares
        worst = search.worst(out[period], load_mw, firm_mw[period] + peak.supply_mw)
        found[period] = WorstLoss(*worst, year)
    return [found[period] for period in range(case.weeks)]


class _Search:
    def __init__(self, grid: Grid) -> None:
        self._grid, self._dispatch = grid, Dispatch(grid)
        self._rerated = {factor: Dispatch(grid) for factor in _RERATINGS}
        self._out: frozenset[int] = frozenset()
        self._rerouting = Rerouting(grid, self._out)
        self._last_worst: int | None = None

    def worst(
        self, out: frozenset[int], load_mw: Floats, supply_mw: Floats
    ) -> tuple[int | None, float, float]:
        """The line, the shed without it, and the shed with it."""

        def shed_mw(*lost: int) -> float:
            self._dispatch.take_out(out.union(lost))
            return self._dispatch.shed_mw(load_mw, supply_mw)

        if out != self._out:
            self._out, self._rerouting = out, Rerouting(self._grid, out)
        worst, most_mw = None, (before_mw := shed_mw())
        # The worst of one period is often that of the next, and rules out most others.
        if (line := self._last_worst) is not None and (mw := shed_mw(line)) > most_mw + TIE_MW:
            worst, most_mw = line, mw
        for line, bound_mw in self._suspects(load_mw, supply_mw, most_mw):
            if bound_mw > most_mw + TIE_MW and (mw := shed_mw(line)) > most_mw + TIE_MW:
                worst, most_mw = line, mw
        self._last_worst = worst
        return worst, most_mw, before_mw

    def _suspects(
        self, load_mw: Floats, supply_mw: Floats, known_mw: float
    ) -> list[tuple[int, float]]:
        """The lines whose loss may shed more than is known, with their bounds, highest first."""
        grid, total_mw, bolder = self._grid, float(load_mw.sum()), None
        lost: Ints = np.setdiff1d(np.arange(len(grid.from_bus)), list(self._out)).astype(np.int64)
        bounds_mw = np.full(len(lost), total_mw)
        for factor, dispatch in self._rerated.items():
            if len(lost) <= _FEW_LINES and bolder is not None:
                break
            dispatch.take_out(self._out)
            dispatch.rerate(np.where(self._rerouting.splits, 1.0, factor))
            dispatch.shed_mw(load_mw, supply_mw)
            carried = self._rerouting.carry(*dispatch.dispatched_mw(), lost)
            served_mw = most_served_mw(grid, carried, self._rerouting.idle(lost))
            if bolder is not None:
                served_mw = np.maximum(served_mw, most_served_mw(grid, bolder, carried))
            bounds_mw = np.minimum(bounds_mw, total_mw - served_mw)
            kept = np.flatnonzero(bounds_mw > known_mw + TIE_MW)
            lost, bounds_mw, bolder = lost[kept], bounds_mw[kept], carried.rows(kept)
        order = np.argsort(-bounds_mw, kind="stable")
        return list(zip(lost[order].tolist(), bounds_mw[order].tolist(), strict=True))
