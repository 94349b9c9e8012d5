"""One period on a network: the cuts that a bound may use, and its least net cost under prices.

Taking a line out can lower the shed, so a cut that leans on a line's reactance is switched off
while that line is out. Cuts of the grid in which such lines are links hold whatever their state.
If outages may let loop flows raise the limits, only the cuts of the widened grid are used.
"""

from collections.abc import Callable
from copy import copy
from functools import cache

import numpy as np

from gms.model.arrays import Floats, Ints, Mask
from gms.network.dispatch import Dispatch
from gms.network.peaks import NEGLIGIBLE_MW, shed_curve
from gms.objectives.costs import Surrogate
from gms.objectives.network.peaks import CutPool, PeakSurrogate, solved_peak
from gms.solvers.bounds.network_kernels import (
    CHANGES,
    STEPS,
    Envelope,
    cost_patterns,
    grow,
    new_tree,
    walk,
)
from gms.solvers.bounds.prices import Ascent, Period, Pricing
from gms.solvers.search import Problem

# With more lines in doubt in a period, too many sets of them would each need cuts of their own.
MOST_SWITCHED_LINES = 8
# A cut that adds less than this share of the cost only slows the proof down.
TOLERANCE = 2e-4
# The limit on peaks times cuts, which sets the memory that the underestimators take.
MOST_CELLS = 2 * 10**7

WALK_STEPS = 200
# The work of solving the network, by bus, and the share of all work that new cuts may take.
SOLVE_WORK, CUTS_SHARE = 3e4, 0.2
# Kernels ignore the clock, so a tree grows in slices of about so many multiplications.
SLICE_WORK = 5 * 10**7


class TrueCuts:
    """Cuts that hold whichever lines are out.

    `classes` has one outage of each class. `fewest` and `most` are by period and class. An
    underestimator is of the period's cost times `scale`.
    """

    def __init__(
        self, surrogate: PeakSurrogate, classes: Ints, fewest: Floats, most: Floats, scale: float
    ) -> None:
        self.tables, self.pool = surrogate.tables, surrogate.pool.fork()
        self.classes, self.fewest, self.most = classes, fewest, most
        tables, case = self.tables, self.tables.case
        self._grid = case.grid
        if tables.has_switching and tables.widened is not None:
            self._grid, self.pool = tables.widened, CutPool(tables.widened, tables.lines)
        self._weight = (
            scale * surrogate.factor * case.calendar.weeks_per_period / len(case.load.years)
        )
        self._line = tables.line[classes]
        # By period, and by each line that has outages.
        may_be_out, must_be_out = (self._by_line(counts) > 0 for counts in (most, fewest))
        self._in_doubt = may_be_out & ~must_be_out & ~np.isnan(case.grid.reactance[tables.lines])
        self._is_switched = self._in_doubt.sum(axis=1) <= MOST_SWITCHED_LINES
        self._unusable = must_be_out | self._in_doubt & ~self._is_switched[:, np.newaxis]
        # No cut exceeds the load, so this much less leaves nothing of it.
        self._off_mw = 2 * max(abs(peak.most_mw) for own in tables.peaks for peak in own) + 1
        self._dispatches: dict[bool, tuple[bytes, Dispatch]] = {}
        self._solved: set[tuple[int, bytes]] = set()
        self.solves = 0
        self._refresh()

    def underestimator(self, period: int) -> Envelope:
        """The period's underestimator, with all the cuts that are known so far."""
        if self.pool.count > len(self._rent_mw):
            self._refresh()
        tables, peaks = self.tables, self.tables.peaks[period]
        cuts = np.flatnonzero(~self._leans[self._unusable[period]].any(axis=0))
        prices = self.pool.prices[cuts]
        shares = np.array([peak.shares for peak in peaks])
        supply_mw = np.array([tables.supply_mw(period, peak, ()) for peak in peaks])
        slopes = np.einsum("pb,cb->pc", shares, np.minimum(prices, 1))
        offsets_mw = np.einsum("pb,cb->pc", supply_mw, np.maximum(prices, 0)) + self._rent_mw[cuts]
        order = slopes.argsort(axis=1)
        return Envelope(
            fewest=self.fewest[period],
            most=self.most[period],
            sizes=tables.sizes[period % len(tables.sizes), self.classes],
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

    def add_at(self, period: int, pattern: Floats, must_stop: Callable[[], bool]) -> None:
        """Raise the period's underestimator at this pattern, by solving the network."""
        state = (period, pattern.tobytes())
        cells = sum(map(len, self.tables.peaks)) * self.pool.count
        if state in self._solved or cells > MOST_CELLS:
            return
        self._solved.add(state)
        in_doubt, is_out = self._in_doubt[period], self._by_line(pattern) > 0
        if not self._is_switched[period] or (in_doubt & is_out).any():
            self._solve(period, pattern, in_doubt, must_stop)
        if self._is_switched[period]:
            self._solve(period, pattern, np.zeros_like(in_doubt), must_stop)

    def _solve(
        self, period: int, pattern: Floats, as_links: Mask, must_stop: Callable[[], bool]
    ) -> None:
        tables = self.tables
        envelope = self.underestimator(period)
        dispatch = self._dispatch(as_links)
        outages = np.repeat(self.classes, pattern.astype(np.int64)).tolist()
        dispatch.take_out(tables.lines[tables.lines_out(outages)].tolist())
        added_mw = np.einsum("s,sc->c", pattern * envelope.sizes, envelope.effects)
        # A period's cost is about 1 when scaled.
        slack_mw = TOLERANCE / self._weight / len(envelope.means_mw) + NEGLIGIBLE_MW
        for number, peak in enumerate(tables.peaks[period]):
            if must_stop():
                return
            supply_mw = tables.supply_mw(period, peak, outages)
            dispatch.solves = 0
            curve = shed_curve(
                dispatch, peak.shares, supply_mw, peak.most_mw, peak.excess, 0.0, slack_mw
            )
            self.solves += dispatch.solves
            solved = solved_peak(peak, supply_mw, [], curve, slack_mw)
            loads_mw, sheds_mw, chances = solved.loads_mw, solved.sheds_mw, solved.chances
            offsets_mw = envelope.offsets_mw[number] - added_mw[envelope.cuts[number]]
            middles_mw = (loads_mw[:-1] + loads_mw[1:]) / 2
            known_mw = (np.outer(middles_mw, envelope.slopes[number]) - offsets_mw).max(axis=1)
            under_mw = (sheds_mw[:-1] + sheds_mw[1:]) / 2 - known_mw.clip(min=0)
            for at in np.flatnonzero(under_mw * chances[:-1] * len(under_mw) > slack_mw):
                self.pool.add(curve.cuts[at], ())

    def _dispatch(self, as_links: Mask) -> Dispatch:
        """The dispatch of the grid is cached, and so is the last one that had links."""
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
        self._effects = np.zeros((len(self.classes), pool.count))
        self._effects[is_line] = line_effects_mw[self._line[is_line]]
        self._effects[~is_line] = pool.prices.T[self.tables.bus[self.classes[~is_line]]].clip(min=0)


def boundable(surrogate: Surrogate) -> PeakSurrogate | None:
    """The cuts hold for `peak-eens`, on lines that are either whole or out."""
    if isinstance(surrogate, PeakSurrogate) and surrogate.tables.of_lines.is_steady:
        return surrogate
    return None


class NetworkAscent(Ascent):
    """Its items are the classes of outages that have the same effect on the network."""

    periods: list["NetworkPeriod"]

    def __init__(
        self,
        problem: Problem,
        surrogate: PeakSurrogate,
        known: Ints,
        scale: float,
        must_stop: Callable[[], bool],
    ) -> None:
        case, twin = problem.case, surrogate.tables.twin
        classes = np.unique(twin)
        items = [
            {at: [1.0] * case.outages[at].weeks for at in np.flatnonzero(twin == class_).tolist()}
            for class_ in classes
        ]
        pricing = Pricing(problem, items, problem.resources)
        limits = pricing.fewest_and_most(np.ones(pricing.choices.count, bool))
        self.cuts = TrueCuts(surrogate, classes, *limits, scale)
        patterns = pricing.patterns_of(pricing.choices.to_values(known))
        periods = [
            NetworkPeriod(self.cuts.underestimator(at), own, at) for at, own in enumerate(patterns)
        ]
        self._solve_work = SOLVE_WORK * (case.grid.bus_count + 30)
        self._solving_order = np.random.default_rng(0).permutation(len(patterns)).tolist()
        super().__init__(pricing, periods, scale, must_stop)

    def add_cuts(self) -> None:
        """Solve the network at each period's best pattern, as far as its share of the work goes."""
        cuts, prices = self.cuts, self.pricing.by_period(self.branch.prices)
        known_count, order = cuts.pool.count, self._solving_order
        for _ in self.periods:
            if cuts.solves * self._solve_work > CUTS_SHARE * self.work or self.must_stop():
                break
            order.append(at := order.pop(0))
            cuts.add_at(at, self.periods[at].best(prices[at]), self.must_stop)
        if cuts.pool.count > known_count:
            for at, period in enumerate(self.periods):
                if not self.must_stop():
                    period.use_cuts(cuts.underestimator(at))


class NetworkPeriod(Period):
    """Its costs are those of an underestimator. A walk finds patterns, and a tree proves."""

    def __init__(self, envelope: Envelope, pattern: Floats, seed: int) -> None:
        self._envelope = envelope
        super().__init__(envelope.fewest, envelope.most, pattern, seed)

    @property
    def envelope(self) -> Envelope:
        return self._envelope._replace(fewest=self.fewest, most=self.most)

    @property
    def step_work(self) -> int:
        """The multiplications in a step of a tree, roughly."""
        envelope = self._envelope
        classes, cuts = envelope.effects.shape
        return (
            classes**2
            + classes * cuts // 2
            + 10 * envelope.cuts.size
            + 200 * len(envelope.means_mw)
        )

    def costs_of(self, patterns: Floats) -> Floats:
        cost_patterns(self._envelope, patterns, costs := np.zeros(len(patterns)))
        return costs

    def use_cuts(self, envelope: Envelope) -> None:
        self._envelope = envelope
        self.costs = self.costs_of(self.patterns)

    def explore(self, prices: Floats, temperature: float, suggested: Floats) -> float:
        """A walk is short enough to count with the round's own work."""
        self._add(suggested.clip(self.fewest, self.most))
        met, costs = np.zeros((WALK_STEPS, len(prices))), np.zeros(WALK_STEPS)
        met[0] = self.best(prices)
        draws = self._random.random((WALK_STEPS, CHANGES + 1))
        walk(self.envelope, prices, temperature, draws, met, costs)
        self._add(met, costs)
        self._keep_best(prices)
        return 0.0

    def prove(
        self, prices: Floats, slack: float, most_work: float, must_stop: Callable[[], bool]
    ) -> tuple[float, float]:
        envelope, step_work = self.envelope, self.step_work
        tree = new_tree(envelope, self.least_known(prices) - slack, self.best(prices))
        most_steps = int(most_work / step_work) + 1
        while not tree.is_finished and tree.marks[STEPS] < most_steps and not must_stop():
            until = min(tree.marks[STEPS] + SLICE_WORK // step_work + 1, most_steps)
            grow(envelope, prices, tree, slack, until)
        self._add(tree.best[np.newaxis])
        return tree.bound, int(tree.marks[STEPS]) * step_work


@cache
def compile_kernels() -> None:
    """Run every kernel on a period of one cut."""
    one, square, first = np.ones(1), np.ones((1, 1)), np.zeros((1, 1), np.int64)
    space, pieces = np.zeros((4, 2)), np.zeros(2, np.int64)
    loads = (np.arange(2), one, one, 1.0)
    envelope = Envelope(0 * one, one, one, square, first, square, square, *loads, space, pieces)
    period = NetworkPeriod(envelope, one, 0)
    period.explore(one, 1.0, square)
    period.prove(one, 1.0, 1.0, lambda: False)
