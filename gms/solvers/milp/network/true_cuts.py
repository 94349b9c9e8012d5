"""The cuts that a bound may use, each as a plane that holds whichever lines are out.

Taking a line out can lower the shed, so a cut that leans on a line's reactance is switched off
while that line is out. Cuts of the grid in which such lines are links hold whatever their state.
If outages may let loop flows raise the limits, only the cuts of the widened grid are used.
"""

from collections.abc import Callable
from copy import copy

import numpy as np

from gms.evaluation.network.dispatch import Dispatch
from gms.evaluation.network.shed_curve import NEGLIGIBLE_MW, shed_curve
from gms.kernels.arrays import Floats, Ints, Mask
from gms.objectives.network.cut_pool import CutPool
from gms.objectives.network.lessons import new_lesson
from gms.objectives.network.peak_learner import PeakLearner
from gms.solvers.milp.network.week_floor import WeekFloor

# With more lines in doubt in a week, too many sets of them would each need cuts of their own.
MOST_SWITCHED_LINES = 8
# Of the cost. Cuts that add less only slow the floors down.
TOLERANCE = 2e-4
# Of peaks times cuts, which sets the memory that the floors take.
MOST_CELLS = 2 * 10**7


class TrueCuts:
    """`sorts` has one outage of each sort. `fewest` and `most` are by week and sort.

    A floor's cost is the week's cost times `scale`.
    """

    def __init__(
        self, learner: PeakLearner, sorts: Ints, fewest: Floats, most: Floats, scale: float
    ) -> None:
        self.tables, self.pool = learner.tables, learner.pool.fork()
        self.sorts, self.fewest, self.most = sorts, fewest, most
        tables, case = self.tables, self.tables.case
        self._grid = case.grid
        if tables.has_switching and tables.widened is not None:
            self._grid, self.pool = tables.widened, CutPool(tables.widened, tables.lines)
        self._weight = scale * case.calendar.weeks_per_period / len(case.load.years)
        self._line = tables.line[sorts]
        # By week, and by each line that has outages.
        may_be_out, must_be_out = (self._by_line(counts) > 0 for counts in (most, fewest))
        self._in_doubt = may_be_out & ~must_be_out & ~np.isnan(case.grid.reactance[tables.lines])
        self._is_switched = self._in_doubt.sum(axis=1) <= MOST_SWITCHED_LINES
        self._unusable = must_be_out | self._in_doubt & ~self._is_switched[:, np.newaxis]
        # No cut exceeds the load, so this much less leaves nothing of it.
        self._off_mw = 2 * max(abs(peak.most_mw) for own in tables.peaks for peak in own) + 1
        self._dispatches: dict[bool, tuple[bytes, Dispatch]] = {}
        self._learned: set[tuple[int, bytes]] = set()
        self.solves = 0
        self._refresh()

    def floor(self, week: int) -> WeekFloor:
        """With all that has been learned so far."""
        if self.pool.count > len(self._rent_mw):
            self._refresh()
        tables, peaks = self.tables, self.tables.peaks[week]
        cuts = np.flatnonzero(~self._leans[self._unusable[week]].any(axis=0))
        prices = self.pool.prices[cuts]
        shares = np.array([peak.shares for peak in peaks])
        supply_mw = np.array([tables.supply_mw(week, peak, ()) for peak in peaks])
        slopes = np.einsum("pb,cb->pc", shares, np.minimum(prices, 1))
        offsets_mw = np.einsum("pb,cb->pc", supply_mw, np.maximum(prices, 0)) + self._rent_mw[cuts]
        order = slopes.argsort(axis=1)
        return WeekFloor(
            fewest=self.fewest[week],
            most=self.most[week],
            sizes=tables.sizes[week % len(tables.sizes), self.sorts],
            effects=self._effects,
            cuts=cuts[order],
            slopes=np.take_along_axis(slopes, order, axis=1),
            offsets_mw=np.take_along_axis(offsets_mw, order, axis=1),
            first_load=np.cumsum([0, *(len(peak.years) for peak in peaks)]),
            means_mw=np.array([mw for peak in peaks for mw in peak.means_mw], float),
            sigmas_mw=np.array([mw for peak in peaks for mw in peak.sigmas_mw], float),
            weight=self._weight,
            space=np.zeros((4, self.pool.count + 1)),
            pieces=np.zeros(self.pool.count + 1, np.int64),
        )

    def learn(self, week: int, pattern: Floats, must_stop: Callable[[], bool]) -> None:
        """Raise the week's floor at this pattern, by solving the network."""
        state, cells = (week, pattern.tobytes()), sum(map(len, self.tables.peaks)) * self.pool.count
        if state in self._learned or cells > MOST_CELLS:
            return
        self._learned.add(state)
        in_doubt, is_out = self._in_doubt[week], self._by_line(pattern) > 0
        if not self._is_switched[week] or (in_doubt & is_out).any():
            self._solve(week, pattern, in_doubt, must_stop)
        if self._is_switched[week]:
            self._solve(week, pattern, np.zeros_like(in_doubt), must_stop)

    def _solve(
        self, week: int, pattern: Floats, as_links: Mask, must_stop: Callable[[], bool]
    ) -> None:
        tables, floor, dispatch = self.tables, self.floor(week), self._dispatch(as_links)
        outages = np.repeat(self.sorts, pattern.astype(np.int64)).tolist()
        dispatch.take_out(tables.lines[tables.lines_out(outages)].tolist())
        added_mw = np.einsum("s,sc->c", pattern * floor.sizes, floor.effects)
        # A week's cost is about 1 when scaled.
        slack_mw = TOLERANCE / self._weight / len(floor.means_mw) + NEGLIGIBLE_MW
        for number, peak in enumerate(tables.peaks[week]):
            if must_stop():
                return
            supply_mw = tables.supply_mw(week, peak, outages)
            dispatch.solves = 0
            curve = shed_curve(
                dispatch, peak.shares, supply_mw, peak.most_mw, peak.excess, 0.0, slack_mw
            )
            self.solves += dispatch.solves
            lesson = new_lesson(peak, supply_mw, [], curve, slack_mw)
            loads_mw, sheds_mw, chances = lesson.loads_mw, lesson.sheds_mw, lesson.chances
            offsets_mw = floor.offsets_mw[number] - added_mw[floor.cuts[number]]
            middles_mw = (loads_mw[:-1] + loads_mw[1:]) / 2
            known_mw = (np.outer(middles_mw, floor.slopes[number]) - offsets_mw).max(axis=1)
            under_mw = (sheds_mw[:-1] + sheds_mw[1:]) / 2 - known_mw.clip(min=0)
            for at in np.flatnonzero(under_mw * chances[:-1] * len(under_mw) > slack_mw):
                self.pool.add(curve.cuts[at], ())

    def _dispatch(self, as_links: Mask) -> Dispatch:
        """The grid's own is kept, and the last one with links."""
        slot, key = bool(as_links.any()), as_links.tobytes()
        if slot not in self._dispatches or self._dispatches[slot][0] != key:
            grid = copy(self._grid)
            grid.reactance = grid.reactance.copy()
            grid.reactance[self.tables.lines[as_links]] = np.nan
            self._dispatches[slot] = key, Dispatch(grid)
        return self._dispatches[slot][1]

    def _by_line(self, counts: Floats) -> Floats:
        return counts @ (self._line[:, np.newaxis] == np.arange(len(self.tables.lines)))

    def _refresh(self) -> None:
        pool, is_line = self.pool, self._line >= 0
        cuts, lines = np.arange(pool.count), range(len(self.tables.lines))
        leans = [pool.is_guess(cuts, [line]) for line in lines]
        self._leans = np.array(leans, bool).reshape(len(lines), pool.count)
        rents_mw = np.where(self._leans, 0.0, pool.line_effects_mw.T)
        # A line with no limit has a vast rent. Any that switches the cut off will do as well.
        self._rent_mw = pool.rent_mw - np.maximum(rents_mw - self._off_mw, 0).sum(axis=0)
        line_effects_mw = np.where(self._leans, -self._off_mw, np.minimum(rents_mw, self._off_mw))
        self._effects = np.zeros((len(self.sorts), pool.count))
        self._effects[is_line] = line_effects_mw[self._line[is_line]]
        self._effects[~is_line] = pool.prices.T[self.tables.bus[self.sorts[~is_line]]].clip(min=0)
