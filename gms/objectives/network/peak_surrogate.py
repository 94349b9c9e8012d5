"""The surrogate of `peak-eens` on a network, which gains cuts by solving periods."""

from collections.abc import Iterable, Iterator
from copy import copy
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr

from gms.model import Case
from gms.model.arrays import Floats, Ints
from gms.network.dispatch import NO_SHED_MW, Dispatch, relative_expense
from gms.network.peaks import NEGLIGIBLE_MW, Curve, Peak, shed_curve
from gms.objectives.network.peak_cost import CutPool, EnvelopeCost, PeakTables
from gms.objectives.surrogate import (
    MustStop,
    Surrogate,
    count_sets,
    every_set,
    never,
    outage_sets,
    sets_one_move_away,
)
from gms.progress import tracked

FINEST_TOLERANCE, SURVEY_TOLERANCE = 1e-8, 1e-3
# Limits on the peaks that are solved in one go, as their number times the size of a solve.
TINY_CASE_WORK, SURVEY_WORK, AROUND_WORK = 120_000, 200_000, 500_000
# Calling HiGHS takes as long as solving for this many buses more.
CALL_IN_BUSES = 30

State = tuple[int, tuple[int, ...]]
"""A period, and the outages in it, each as the first of its twins."""


class PeakSurrogate(Surrogate):
    def __init__(self, case: Case) -> None:
        self.tables = tables = PeakTables(case)
        self.pool, self.expense = CutPool(case.grid, tables.lines), relative_expense(case.grid)
        self._dispatch: Dispatch | None = None
        self._tolerances: dict[State, float] = {}
        # Those that a new guess could upset: with no line out, a cut is never a guess.
        self._solved: dict[tuple[State, int], SolvedPeak] = {}
        self._checked_cuts, self._has_barred = 0, False
        self._is_surveyed = self._is_complete = False
        # The mean cost of a peak with no maintenance. Far less than that is not worth a solve.
        self._scale_mw = 0.0
        peaks_in_a_period = sum(map(len, tables.peaks)) / case.weeks
        self._state_work = (case.grid.bus_count + CALL_IN_BUSES) * peaks_in_a_period

    @property
    def never_overstates(self) -> bool:
        tables = self.tables
        return not tables.has_switching or (self._is_complete and not tables.limits_may_change)

    def fork(self) -> Self:
        twin = copy(self)
        twin.pool, twin._dispatch = self.pool.fork(), None
        twin._tolerances, twin._solved = dict(self._tolerances), dict(self._solved)
        return twin

    def correct_around(self, starts: Ints) -> bool:
        cells = len(starts) * self.tables.case.weeks
        if not self._is_complete and cells * self._state_work <= AROUND_WORK:
            self._solve_all(sets_one_move_away(self.tables.case, starts), never, 0.0)
            return self.correct(starts)
        return self.correct(starts) and self._is_complete

    def _cost(self) -> EnvelopeCost:
        self._reconcile()
        return self.tables.cost(self.pool)

    def _correct(self, starts: Ints, must_stop: MustStop, tolerance: float) -> bool:
        return self._solve_all(outage_sets(self.tables.case, starts), must_stop, tolerance)

    def _survey(self, must_stop: MustStop) -> bool:
        """A tiny case is solved whole."""
        if self._is_surveyed:
            return True
        self._is_surveyed, case = True, self.tables.case
        if count_sets(case) * self._state_work <= TINY_CASE_WORK:
            self._is_complete = self._solve_all(every_set(case), must_stop, 0.0)
            return self._is_complete
        highest = max(range(case.weeks), key=case.load.peak_mw.__getitem__)
        self._scale_mw = self._solve((highest, ()), SURVEY_TOLERANCE) / case.weeks
        states = list(dict.fromkeys(self._telling_states()))[: int(SURVEY_WORK / self._state_work)]
        return self._solve_all(states, must_stop, SURVEY_TOLERANCE)

    def _telling_states(self) -> Iterator[State]:
        """Each line out alone, with each other, and with each unit, at a middling load."""
        tables, grid = self.tables, self.tables.case.grid
        period = int(np.argsort(tables.case.load.peak_mw)[tables.case.weeks // 2])
        twins = np.unique(tables.twin)
        lines = twins[tables.line[twins] >= 0].tolist()
        units = sorted(set(twins.tolist()) - set(lines), key=lambda at: -tables.sizes[:, at].max())
        yield from ((period, (line,)) for line in lines)
        at_bus: dict[int, list[int]] = {}
        for outage in lines:
            line = tables.lines[tables.line[outage]]
            for bus in (grid.from_bus[line], grid.to_bus[line]):
                at_bus.setdefault(bus, []).append(outage)
        # Neighbours come first, since the work may run out.
        for own in at_bus.values():
            yield from ((period, pair) for pair in combinations(own, 2))
        if len(lines) * len(twins) * self._state_work <= 2 * SURVEY_WORK:
            yield from ((period, pair) for pair in combinations(lines, 2))
            yield from (self._state(period, (unit, line)) for unit in units for line in lines)

    def _state(self, period: int, outages: Iterable[int]) -> State:
        return period, tuple(sorted(self.tables.twin[list(outages)].tolist()))

    def _solve_all(
        self, sets: Iterable[tuple[int, Iterable[int]]], must_stop: MustStop, tolerance: float
    ) -> bool:
        states = dict.fromkeys(self._state(*each) for each in sets)
        tolerance = max(tolerance, FINEST_TOLERANCE)
        new = [state for state in states if self._tolerances.get(state, np.inf) > tolerance]
        for state in tracked("Learning the network's limits", new):
            if must_stop():
                return False
            self._solve(state, tolerance)
        return True

    def _solve(self, state: State, tolerance: float) -> float:
        """Make the pool agree with the state's peaks. Returns their mean shed."""
        (period, outages), tables, total_mw = state, self.tables, 0.0
        dispatch = self._dispatch = self._dispatch or Dispatch(tables.case.grid)
        lines_out = tables.lines_out(outages)
        negligible_mw = tolerance * self._scale_mw + NEGLIGIBLE_MW
        dispatch.take_out(tables.lines[lines_out].tolist())
        for number, peak in enumerate(tables.peaks[period]):
            supply_mw, excess = tables.supply_mw(period, peak, outages), peak.excess
            curve = shed_curve(
                dispatch, peak.shares, supply_mw, peak.most_mw, excess, tolerance, negligible_mw
            )
            total_mw += (mean_mw := curve.mean_mw(excess))
            slack_mw = tolerance * mean_mw + negligible_mw
            solved = solved_peak(peak, supply_mw, lines_out, curve, slack_mw)
            self._has_barred |= solved.bar_overstating(self.pool)
            solved.add_missing(self.pool)
            if lines_out:
                self._solved[state, number] = solved
        self._tolerances[state] = tolerance
        return total_mw / len(tables.peaks[period])

    def _reconcile(self) -> None:
        """A new cut may overstate a peak solved earlier, and a barred one may leave it short."""
        while self._has_barred or self._checked_cuts < self.pool.count:
            first, self._checked_cuts = self._checked_cuts, self.pool.count
            for solved in self._solved.values():
                self._has_barred |= solved.bar_overstating(self.pool, first)
            for solved in self._solved.values() if self._has_barred else ():
                solved.add_missing(self.pool)
            self._has_barred = False


class SolvedPeak(NamedTuple):
    """The true shed at one peak with one set of outages, with which a pool of cuts must agree.

    `loads_mw` has the curve's kinks and then its end, and `chances` the chance of passing each.
    """

    peak: Peak
    supply_mw: Floats
    lines_out: list[int]
    curve: Curve
    loads_mw: Floats
    sheds_mw: Floats
    chances: Floats
    slack_mw: float

    def bar_overstating(self, pool: CutPool, first: int = 0) -> bool:
        """Bar the guesses, from cut `first` on, that are too high. Returns whether any were."""
        if not self.lines_out or first == pool.count:
            return False
        cuts, values_mw = self._values_mw(pool, first)
        over_mw = values_mw - self.sheds_mw - NO_SHED_MW
        # A cut that is over at a kink may be so from the kink before.
        harm_mw = (over_mw * np.append(1.0, self.chances[:-1])).max(axis=1)
        wrong = cuts[harm_mw > self.slack_mw]
        wrong = wrong[pool.is_guess(wrong, self.lines_out)]
        if len(wrong):
            pool.bar(wrong, self.lines_out)
        return bool(len(wrong))

    def add_missing(self, pool: CutPool) -> bool:
        """Add the cut of each piece of the curve that the pool lacks. Returns whether any were new.

        The pool has a piece if one cut reaches both of its ends. Its middle would not do, as the
        curve may be far below the shed at loads that are unlikely.
        """
        if not self.curve.cuts:
            return False
        short_mw = np.maximum(self.sheds_mw - self._values_mw(pool)[1], 0)
        under_mw = (short_mw[:, :-1] + short_mw[:, 1:]).min(axis=0) / 2
        missing = np.flatnonzero(under_mw * self.chances[:-1] > self.slack_mw / len(under_mw))
        return sum(pool.add(self.curve.cuts[at], self.lines_out) for at in missing) > 0

    def _values_mw(self, pool: CutPool, first: int = 0) -> tuple[Ints, Floats]:
        shares = self.peak.shares
        cuts, slopes, offsets_mw = pool.as_lines(shares, self.supply_mw, self.lines_out, first)
        return cuts, np.outer(slopes, self.loads_mw) - offsets_mw[:, np.newaxis]


def solved_peak(
    peak: Peak, supply_mw: Floats, lines_out: list[int], curve: Curve, slack_mw: float
) -> SolvedPeak:
    loads_mw = np.array([*curve.kinks_mw, peak.most_mw])
    sheds_mw = np.append(0.0, np.cumsum(np.cumsum(curve.rises) * np.diff(loads_mw)))
    short_mw = np.subtract.outer(peak.means_mw, loads_mw)
    sigmas_mw = np.maximum(peak.sigmas_mw, 1e-30)[:, np.newaxis]
    chances = ndtr(short_mw / sigmas_mw).mean(axis=0)
    return SolvedPeak(peak, supply_mw, lines_out, curve, loads_mw, sheds_mw, chances, slack_mw)
