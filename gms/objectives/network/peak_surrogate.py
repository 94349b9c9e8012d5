"""The surrogate of peak-eens on a network."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from copy import copy
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from gms.interrupts import Interrupted
from gms.model import Case
from gms.model.arrays import Floats, Ints
from gms.network.dispatch import NO_SHED_MW, Dispatch
from gms.network.peaks import NEGLIGIBLE_MW, Curve, Peak, shed_curve
from gms.objectives.costs import Costs
from gms.objectives.network.peak_cost import CutPool, EnvelopeCost, PeakTables
from gms.objectives.surrogate import count_sets, every_set, outages_by_week, sets_one_move_away
from gms.progress import tracked


class Lesson(NamedTuple):
    """`loads_mw` has the curve's kinks and then its end; `chances` is that of passing each."""

    peak: Peak
    supply_mw: Floats
    lines_out: list[int]
    curve: Curve
    loads_mw: Floats
    sheds_mw: Floats
    chances: Floats
    slack_mw: float

    def bar_overstating(self, pool: CutPool, first: int = 0) -> bool:
        """Among the cuts from `first` on. Whether there were any."""
        if not self.lines_out or first == pool.count:
            return False
        cuts, values_mw = self._values_mw(pool, self.loads_mw, first)
        over_mw = values_mw - self.sheds_mw - NO_SHED_MW
        # A cut that is over at a kink may be so from the kink before.
        harm_mw = (over_mw * np.append(1.0, self.chances[:-1])).max(axis=1)
        wrong = cuts[harm_mw > self.slack_mw]
        wrong = wrong[pool.is_guess(wrong, self.lines_out)]
        if len(wrong):
            pool.bar(wrong, self.lines_out)
        return bool(len(wrong))

    def add_missing(self, pool: CutPool) -> bool:
        """Whether there were any. A piece is known if one cut reaches both of its ends.

        Its middle would not do: the curve may be far below the shed at loads that are unlikely.
        """
        if not self.curve.cuts:
            return False
        short_mw = np.maximum(self.sheds_mw - self._values_mw(pool, self.loads_mw)[1], 0)
        under_mw = (short_mw[:, :-1] + short_mw[:, 1:]).min(axis=0) / 2
        missing = np.flatnonzero(under_mw * self.chances[:-1] > self.slack_mw / len(under_mw))
        return sum(pool.add(self.curve.cuts[at], self.lines_out) for at in missing) > 0

    def _values_mw(self, pool: CutPool, loads_mw: Floats, first: int = 0) -> tuple[Ints, Floats]:
        cuts, slopes, offsets_mw = pool.as_lines(
            self.peak.shares, self.supply_mw, self.lines_out, first
        )
        return cuts, np.outer(slopes, loads_mw) - offsets_mw[:, np.newaxis]


def new_lesson(
    peak: Peak, supply_mw: Floats, lines_out: list[int], curve: Curve, slack_mw: float
) -> Lesson:
    loads_mw = np.array([*curve.kinks_mw, peak.most_mw])
    sheds_mw = np.append(0.0, np.cumsum(np.cumsum(curve.rises) * np.diff(loads_mw)))
    short_mw = np.subtract.outer(peak.means_mw, loads_mw)
    sigmas_mw = np.maximum(peak.sigmas_mw, 1e-30)[:, np.newaxis]
    chances = ndtr(short_mw / sigmas_mw).mean(axis=0)
    return Lesson(peak, supply_mw, lines_out, curve, loads_mw, sheds_mw, chances, slack_mw)


State = tuple[int, tuple[int, ...]]
"""A week, and the outages in it, each as its twin."""

FINEST, SURVEY_TOLERANCE = 1e-8, 1e-3
# Limits on the peaks that are solved in one go, as their number times the size of a solve.
TINY_CASE_WORK, SURVEY_WORK, AROUND_WORK = 120_000, 200_000, 500_000
# Calling HiGHS takes as long as solving for this many buses more.
CALL_IN_BUSES = 30


def peak_costs(case: Case, one_node: Costs) -> Costs:
    learner = PeakLearner(PeakTables(case))
    return replace(
        one_node,
        exact=learner.cost(),
        tolerance=np.inf if learner.tables.limits_may_change else one_node.tolerance,
        exact_effort=1,
        learner=learner,
        one_node=one_node,
    )


class PeakLearner:
    def __init__(self, tables: PeakTables) -> None:
        self.tables, self.pool = tables, CutPool(tables.case.grid, tables.lines)
        self._dispatch: Dispatch | None = None
        self._tolerances: dict[State, float] = {}
        # Those that a new guess could upset: with no line out, a cut is never a guess.
        self._lessons: dict[tuple[State, int], Lesson] = {}
        self._checked_cuts, self._has_barred = 0, False
        self._is_surveyed = self._is_complete = False
        # The mean cost of a peak with no maintenance. Far less than that is not worth a solve.
        self._scale_mw = 0.0
        case = tables.case
        peaks_in_a_week = sum(map(len, tables.peaks)) / case.weeks
        self._state_work = (case.grid.bus_count + CALL_IN_BUSES) * peaks_in_a_week

    @property
    def never_overstates(self) -> bool:
        tables = self.tables
        return not tables.has_switching or (self._is_complete and not tables.limits_may_change)

    def fork(self) -> "PeakLearner":
        twin = copy(self)
        twin.pool, twin._dispatch = self.pool.fork(), None
        twin._tolerances, twin._lessons = dict(self._tolerances), dict(self._lessons)
        return twin

    def cost(self) -> EnvelopeCost:
        self._reconcile()
        return self.tables.cost(self.pool)

    def learn(self, starts: Ints, must_stop: Callable[[], bool], tolerance: float = 0.0) -> bool:
        with suppress(Interrupted):
            return self._learn_all(outages_by_week(self.tables.case, starts), must_stop, tolerance)
        return False

    def learn_around(self, starts: Ints) -> bool:
        cells = len(starts) * self.tables.case.weeks
        if not self._is_complete and cells * self._state_work <= AROUND_WORK:
            self._learn_all(sets_one_move_away(self.tables.case, starts), lambda: False, 0.0)
            return self.learn(starts, lambda: False)
        return self.learn(starts, lambda: False) and self._is_complete

    def survey(self, must_stop: Callable[[], bool]) -> None:
        if not self._is_surveyed:
            with suppress(Interrupted):  # The search can still make a start.
                self._survey(must_stop)

    def _survey(self, must_stop: Callable[[], bool]) -> None:
        self._is_surveyed, case = True, self.tables.case
        if count_sets(case) * self._state_work <= TINY_CASE_WORK:
            self._is_complete = self._learn_all(every_set(case), must_stop, 0.0)
            return
        highest = max(range(case.weeks), key=case.load.peak_mw.__getitem__)
        self._scale_mw = self._learn((highest, ()), SURVEY_TOLERANCE) / case.weeks
        states = list(dict.fromkeys(self._telling_states()))
        self._learn_all(states[: int(SURVEY_WORK / self._state_work)], must_stop, SURVEY_TOLERANCE)

    def _telling_states(self) -> Iterator[State]:
        """Each line out alone, with each other, and with each unit, in a week of middling load."""
        tables, grid = self.tables, self.tables.case.grid
        week = int(np.argsort(tables.case.load.peak_mw)[tables.case.weeks // 2])
        twins = np.unique(tables.twin)
        lines = twins[tables.line[twins] >= 0].tolist()
        units = sorted(set(twins.tolist()) - set(lines), key=lambda at: -tables.sizes[:, at].max())
        yield from ((week, (line,)) for line in lines)
        at_bus: dict[int, list[int]] = {}
        for outage in lines:
            line = tables.lines[tables.line[outage]]
            for bus in (grid.from_bus[line], grid.to_bus[line]):
                at_bus.setdefault(bus, []).append(outage)
        # Neighbours come first, since the work may run out.
        for own in at_bus.values():
            yield from ((week, pair) for pair in combinations(own, 2))
        if len(lines) * len(twins) * self._state_work <= 2 * SURVEY_WORK:
            yield from ((week, pair) for pair in combinations(lines, 2))
            yield from (self._state(week, (unit, line)) for unit in units for line in lines)

    def _state(self, week: int, outages: Iterable[int]) -> State:
        return week, tuple(sorted(self.tables.twin[list(outages)].tolist()))

    def _learn_all(
        self,
        sets: Iterable[tuple[int, Iterable[int]]],
        must_stop: Callable[[], bool],
        tolerance: float,
    ) -> bool:
        states, tolerance = (
            dict.fromkeys(self._state(*each) for each in sets),
            max(tolerance, FINEST),
        )
        new = [s for s in states if self._tolerances.get(s, np.inf) > tolerance]
        for state in tracked("Learning the network's limits", new):
            if must_stop():
                return False
            self._learn(state, tolerance)
        return True

    def _learn(self, state: State, tolerance: float) -> float:
        """Returns the mean shed at its peaks."""
        (week, outages), tables, total_mw = state, self.tables, 0.0
        dispatch = self._dispatch = self._dispatch or Dispatch(tables.case.grid)
        lines_out, negligible_mw = tables.lines_out(outages), tolerance * self._scale_mw
        dispatch.take_out(tables.lines[lines_out].tolist())
        for number, peak in enumerate(tables.peaks[week]):
            supply_mw, excess = tables.supply_mw(week, peak, outages), peak.excess
            slack = (tolerance, negligible_mw + NEGLIGIBLE_MW)
            curve = shed_curve(dispatch, peak.shares, supply_mw, peak.most_mw, excess, *slack)
            total_mw += (mean_mw := curve.mean_mw(excess))
            lesson = new_lesson(peak, supply_mw, lines_out, curve, tolerance * mean_mw + slack[1])
            self._has_barred |= lesson.bar_overstating(self.pool)
            lesson.add_missing(self.pool)
            if lines_out:
                self._lessons[state, number] = lesson
        self._tolerances[state] = tolerance
        return total_mw / len(tables.peaks[week])

    def _reconcile(self) -> None:
        """A new cut may overstate an old lesson, and a barred one may leave it short."""
        while self._has_barred or self._checked_cuts < self.pool.count:
            first, self._checked_cuts = self._checked_cuts, self.pool.count
            for lesson in self._lessons.values():
                self._has_barred |= lesson.bar_overstating(self.pool, first)
            for lesson in self._lessons.values() if self._has_barred else ():
                lesson.add_missing(self.pool)
            self._has_barred = False
