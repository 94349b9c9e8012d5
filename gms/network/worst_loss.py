"""For each period, the one further loss of a line that would shed most at its peak."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from gms.adequacy import in_service_mw
from gms.interrupts import tracked_in_parts
from gms.model import Case, Schedule
from gms.model.arrays import Floats, Ints
from gms.model.network import Grid
from gms.network.dispatch import (
    ROUNDING_MW,
    Dispatch,
    PowerFlow,
    loop_flows,
    relative_expense,
    tied_lines,
)
from gms.network.line_states import LineState, Shares, line_states, rerated
from gms.network.peaks import find_peaks

# A line is the only path between its ends if the others would take less of a transfer than this.
_NO_OTHER_PATH = 1e-7
_COLUMNS_AT_ONCE = 16

# Sheds that differ by less than this are the same.
TIE_MW = 1e-4
# Dispatches within these parts of each line's limits leave ever more room for a loss.
_RERATINGS = (1.0, 0.9, 0.8, 0.65, 0.5)
_FEW_LINES = 8
# Each part holds tables of lines by lines.
_MOST_PARTS = 4


class WorstLoss(NamedTuple):
    """`line` is a place in `case.lines`, or None if no loss would add to the shed.

    The peak is the forecast one, of the `year` in which it is highest. No unit has failed.
    """

    line: int | None
    shed_mw: float
    shed_before_mw: float
    year: int


def worst_losses(case: Case, schedule: Schedule) -> list[WorstLoss]:
    firm_mw, out = case.grid.by_bus(in_service_mw(case, schedule)).T, line_states(case, schedule)
    years = np.argmax([year.peak_mw for year in case.load.years], axis=0).tolist()
    peaks, found = find_peaks(case), {}

    def try_losses(search: _Search, period: int) -> None:
        year = years[period]
        peak = next(each for each in peaks[period] if year in each.years)
        load_mw = max(peak.means_mw[peak.years.index(year)], 0.0) * peak.shares
        worst = search.worst(out[period], load_mw, firm_mw[period] + peak.supply_mw)
        found[period] = WorstLoss(*worst, year)

    # Periods with the same lines out follow each other, as they share their rerouting.
    order = sorted(range(case.weeks), key=lambda period: sorted(out[period].out))
    parts = min(math.ceil(relative_expense(case.grid)), _MOST_PARTS)
    stage = "Trying the loss of each line"
    tracked_in_parts(stage, order, parts, lambda: partial(try_losses, _Search(case.grid)))
    return [found[period] for period in range(case.weeks)]


class _Search:
    def __init__(self, grid: Grid) -> None:
        self._grid, self._dispatch = grid, Dispatch.for_scoring(grid)
        self._rerated = {factor: Dispatch.for_scoring(grid) for factor in _RERATINGS}
        self._out: frozenset[int] = frozenset()
        self._rerouting = Rerouting(grid, self._out)
        self._last_worst: int | None = None

    def worst(
        self, state: LineState, load_mw: Floats, supply_mw: Floats
    ) -> tuple[int | None, float, float]:
        """The line, the shed without it, and the shed with it."""
        out, shares = state

        def shed_mw(*lost: int) -> float:
            self._dispatch.take_out(out.union(lost), shares)
            return self._dispatch.shed_mw(load_mw, supply_mw)

        if out != self._out:
            self._out, self._rerouting = out, Rerouting(self._grid, out)
        worst, most_mw = None, (before_mw := shed_mw())
        # The worst of one period is often that of the next, and rules out most others.
        if (line := self._last_worst) is not None and (mw := shed_mw(line)) > most_mw + TIE_MW:
            worst, most_mw = line, mw
        for line, bound_mw in self._suspects(shares, load_mw, supply_mw, most_mw):
            if bound_mw > most_mw + TIE_MW and (mw := shed_mw(line)) > most_mw + TIE_MW:
                worst, most_mw = line, mw
        self._last_worst = worst
        return worst, most_mw, before_mw

    def _suspects(
        self, shares: Shares, load_mw: Floats, supply_mw: Floats, known_mw: float
    ) -> list[tuple[int, float]]:
        """The lines whose loss may shed more than is known, with their bounds, highest first."""
        grid, total_mw, bolder = rerated(self._grid, shares), float(load_mw.sum()), None
        lost: Ints = np.setdiff1d(np.arange(len(grid.from_bus)), list(self._out)).astype(np.int64)
        bounds_mw = np.full(len(lost), total_mw)
        for factor, dispatch in self._rerated.items():
            if len(lost) <= _FEW_LINES and bolder is not None:
                break
            dispatch.take_out(self._out, shares)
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


class Carried(NamedTuple):
    """A row for each lost line. `served_mw` is NaN where the dispatch could not be carried over."""

    served_mw: Floats
    flows_mw: Floats

    def rows(self, kept: Ints) -> "Carried":
        return Carried(self.served_mw[kept], self.flows_mw[kept])


class Rerouting:
    """Upper bounds on the shed after the loss of each line, with no linear programme for any.

    A dispatch is carried over to the grid without the line: its flow takes the other paths, or
    where there are none, one side generates less and the other sheds. That may overload lines. But
    any mix of two such dispatches is a dispatch too, and one that overloads nothing is a bound.
    """

    def __init__(self, grid: Grid, out: frozenset[int]) -> None:
        self._grid, lines = grid, np.arange(len(grid.from_bus))
        self._loop_flows_mw = loop_flows(grid, out).flows_mw
        # If it is not solvable the buses fail to balance, so that nothing is proved.
        self._flow = flow = PowerFlow(grid, tied_lines(grid, out))
        island, angles = flow.island, self._angles(flow.leaving.T.toarray())
        shifts = np.ascontiguousarray((flow.of_angles @ angles).T)
        elsewhere = 1 - shifts.diagonal()
        is_bridge = np.abs(elsewhere) < _NO_OTHER_PATH
        self.splits = is_bridge | (island[grid.from_bus] != island[grid.to_bus])
        # By lost line: the change in every flow, for each MW that it carried.
        self._shifts = shifts / np.where(self.splits, np.inf, elsewhere)[:, np.newaxis]
        self._shifts[lines, lines] = -1.0
        self._errors = np.abs(flow.leaving.T @ self._shifts.T).sum(axis=0)
        # Across a bridge, a transfer leaves one angle on each side.
        first, second = (
            np.abs(angles - angles[end, lines]).T for end in (grid.from_bus, grid.to_bus)
        )
        is_meshed = ~is_bridge[:, np.newaxis]
        self._sides = (
            (island == island[grid.from_bus, np.newaxis]) & (is_meshed | (first < second)),
            (island == island[grid.to_bus, np.newaxis]) & (is_meshed | (second < first)),
        )

    def carry(self, served_mw: Floats, used_mw: Floats, flows_mw: Floats, lost: Ints) -> Carried:
        """From a dispatch, as `Dispatch.dispatched_mw` gives it."""
        own_mw = flows_mw[lost]
        after_mw = self._shifts[lost] * own_mw[:, np.newaxis]
        after_mw += flows_mw
        total_mw = np.full(len(lost), served_mw.sum())
        errors_mw = self._errors[lost] * np.abs(own_mw)
        if len(rows := np.flatnonzero(self.splits[lost] & (own_mw != 0))):
            changes_mw, errors_mw[rows] = self._parted(served_mw, used_mw, own_mw[rows], lost[rows])
            after_mw[rows] = flows_mw + changes_mw
            total_mw[rows] -= np.abs(own_mw[rows])
        return Carried(np.where(errors_mw <= ROUNDING_MW, total_mw, np.nan), after_mw)

    def idle(self, lost: Ints) -> Carried:
        """The dispatch that serves nothing, in which only the phase shifts drive flows."""
        nothing_mw = np.zeros(self._grid.bus_count)
        return self.carry(nothing_mw, nothing_mw, self._loop_flows_mw, lost)

    def _angles(self, injected_mw: Floats) -> Floats:
        """A few columns at a time: more would start BLAS's threads, which only spin."""
        parts = np.array_split(injected_mw, injected_mw.shape[1] // _COLUMNS_AT_ONCE + 1, axis=1)
        return np.hstack([self._flow.angles(part) for part in parts])

    def _parted(
        self, served_mw: Floats, used_mw: Floats, own_mw: Floats, lost: Ints
    ) -> tuple[Floats, Floats]:
        """The change in the flows, and by how much the buses then fail to balance."""
        first, second = (side[lost] for side in self._sides)
        is_forward, size_mw = own_mw[:, np.newaxis] > 0, np.abs(own_mw)
        injected_mw = np.zeros(first.shape)
        for sign, side, amounts_mw in (
            (-1, np.where(is_forward, first, second), used_mw),
            (1, np.where(is_forward, second, first), served_mw),
        ):
            # A side that has too little to give up is left out of balance.
            share = size_mw / np.maximum((side * amounts_mw).sum(axis=1), size_mw)
            injected_mw += side * np.outer(sign * share, amounts_mw)
        rows, grid = np.arange(len(lost)), self._grid
        # A link's flow is no matter of angles, so its ends must take it back.
        link_mw = own_mw * np.isnan(grid.reactance[lost])
        pushed_mw = injected_mw.copy()
        pushed_mw[rows, grid.from_bus[lost]] += link_mw
        pushed_mw[rows, grid.to_bus[lost]] -= link_mw
        changes_mw = self._flow.of_angles @ self._angles(pushed_mw.T)
        changes_mw[lost, rows] = -own_mw
        return changes_mw.T, np.abs(self._flow.leaving.T @ changes_mw - injected_mw.T).sum(axis=0)


def most_served_mw(grid: Grid, bold: Carried, wary: Carried) -> Floats:
    """By lost line, what the best mix of the two serves that overloads no line; or else 0."""
    upper_mw, lower_mw = grid.forward_mw + ROUNDING_MW, -grid.reverse_mw - ROUNDING_MW
    is_over = (bold.flows_mw > upper_mw) | (bold.flows_mw < lower_mw)
    is_over |= (wary.flows_mw > upper_mw) | (wary.flows_mw < lower_mw)
    rows, lines = np.nonzero(is_over)
    start_mw = wary.flows_mw[rows, lines]
    with np.errstate(divide="ignore", invalid="ignore"):
        ends = (np.array([lower_mw[lines], upper_mw[lines]]) - start_mw) / (
            bold.flows_mw[rows, lines] - start_mw
        )
    # The least and the most of `bold` that the mix may have.
    least, most = np.zeros(len(bold.served_mw)), np.ones(len(bold.served_mw))
    np.maximum.at(least, rows, ends.min(axis=0))
    np.minimum.at(most, rows, ends.max(axis=0))
    share = np.clip(most, 0, 1)
    served_mw = np.nan_to_num(share * bold.served_mw + (1 - share) * wary.served_mw)
    return np.where(least <= most, served_mw, 0)
