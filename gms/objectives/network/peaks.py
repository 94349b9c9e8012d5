"""`peak-eens` on a network: its compiled cost over a pool of cuts, and its surrogate.

For one set of outages each cut is a straight line in the total load. Their envelope is the shed,
wherever the cuts that matter are known, and its mean is one term of Equation 1 for each kink.
"""

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from copy import copy
from itertools import combinations
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import ndtr

from gms.interrupts import tracked
from gms.kernels.jit import far_address, inline, unsigned
from gms.model import Case
from gms.model.arrays import Floats, Ints, Mask
from gms.model.network import Grid
from gms.model.ratings import rated_mw
from gms.model.sizes import derated_mw, sizes_mw
from gms.network.dispatch import NO_SHED_MW, Cut, Dispatch, relative_expense, widened_grid
from gms.network.line_states import NO_PLACE, LineOutages
from gms.network.peaks import NEGLIGIBLE_MW, Curve, Peak, find_peaks, shed_curve
from gms.objectives.costs import (
    STEADY_WEIGHTS,
    MustStop,
    Surrogate,
    cached_period_cost,
    count_sets,
    every_set,
    never,
    outage_sets,
    sets_one_move_away,
)

# Columns of `outages`, `peaks` and `loads`.
PERIODS, ROW, GROUP = range(3)
SLOPE_ROW, OFFSET_ROW, FIRST_LOAD, END_LOAD = range(4)
MEAN, SIGMA, MOST = range(3)
# Work is counted in products of a cut and an outage.
STEPS_PER_TRY, STEPS_PER_TERM, STEPS_PER_CANDIDATE = 600, 100, 30
# Slopes this close are equal, and kinks whose terms are this small a part of the sum are left out.
PARALLEL, TINY_SHARE = 1e-12, 1e-10

ALWAYS = -1
BARRED_MW = -1e30


class EnvelopeCost(NamedTuple):
    """A period's key is a hash of its outages. Cut 0 is that of one node: load less all supply."""

    weight: Ints
    outages: Ints
    # By outage, in one row or one for each period: MW, or the share of a line.
    sizes: Floats
    # By an outage's row and cut: what each unit of its size adds to the cut.
    effects: Floats
    # Where each group of cuts begins. Group 0 always counts, and any other while its line is out.
    groups: Ints
    # Each period has a peak for each way in which its weather years spread the load.
    first_peak: Ints
    peaks: Ints
    loads: Floats
    slopes: Floats
    offsets_mw: Floats
    share_of_load: float
    # Working space: the outages in the period, and four rows by cut.
    members: Ints
    space: Floats
    cache_keys: Ints
    cache_costs: Floats
    steps: Ints
    compute_address: int = 0
    weight_by_week: Ints = STEADY_WEIGHTS

    def for_one_search(self) -> "EnvelopeCost":
        slots = 1 << int(np.clip(len(self.weight) // 2 + 10, 14, 18))
        return self._replace(
            members=np.zeros(len(self.weight) + 1, np.int64),
            space=np.zeros((4, self.effects.shape[1] + 1)),
            cache_keys=np.zeros(slots, np.int64),
            cache_costs=np.zeros(slots),
            steps=np.zeros(1, np.int64),
        )

    def times(self, factor: float) -> "EnvelopeCost":
        return self._replace(share_of_load=factor * self.share_of_load)

    def work(self) -> float:
        return int(self.steps[0]) / STEPS_PER_TRY

    def week_cost(self, period: int, key: int, starts: Ints) -> float:
        return cached_period_cost(self, period, key, starts)

    def quick_total(self, key_steps: Ints) -> float:
        return np.nan


class CutPool:
    """The cuts that one search knows, and the sets of lines out to which it applies each.

    A cut is exact in how it treats units, and lines that it does not route power around. With any
    other line out it is only a guess, as losing a line can relieve the one that binds. It is
    applied all the same, since most lines are far from it, until a solve shows that it overstates.

    Arrays are by cut, and then by bus or by each of `lines`: those that have an outage or change.
    """

    def __init__(self, grid: Grid, lines: Ints) -> None:
        self.lines, self.count = lines, 0
        self._places: dict[bytes, int] = {}
        self._prices = np.zeros((0, grid.bus_count))
        # By line: its rent, what its outage adds to the cut, and how much that leans on its loops.
        self._rents_mw, self._line_effects_mw, self._loop_prices = np.zeros((3, 0, len(lines)))
        self._rent_mw, self._trigger = np.zeros(0), np.zeros(0, np.int64)
        no_lines = np.zeros(len(grid.from_bus))
        self.add(Cut(np.ones(grid.bus_count), no_lines, no_lines), ())

    @property
    def prices(self) -> Floats:
        return self._prices[: self.count]

    @property
    def rent_mw(self) -> Floats:
        """With every line in service."""
        return self._rent_mw[: self.count]

    @property
    def rents_mw(self) -> Floats:
        return self._rents_mw[: self.count]

    @property
    def line_effects_mw(self) -> Floats:
        return self._line_effects_mw[: self.count]

    @property
    def trigger(self) -> Ints:
        """The line that must be out for the cut to be worth a look, or `ALWAYS`."""
        return self._trigger[: self.count]

    def fork(self) -> "CutPool":
        twin = copy(self)
        vars(twin).update({name: copy(value) for name, value in vars(self).items()})
        return twin

    def add(self, cut: Cut, out: Sequence[int]) -> None:
        """Keep the cut if it is new. `out` has the places in `lines` of those out."""
        rents_mw, loop_prices = cut.rents_mw[self.lines], np.abs(cut.loop_prices[self.lines])
        trigger = max(out, key=rents_mw.item) if rents_mw[list(out)].any() else ALWAYS
        figures = np.concatenate([cut.prices, [cut.rents_mw.sum()], rents_mw]).round(8) + 0.0
        traits = (figures, [trigger], loop_prices > 0)
        if self._places.setdefault(np.concatenate(traits).tobytes(), self.count) < self.count:
            return
        if self.count == len(self._prices):
            self._grow()
        at, self.count = self.count, self.count + 1
        self._prices[at], self._loop_prices[at] = cut.prices, loop_prices
        self._rents_mw[at] = rents_mw
        self._rent_mw[at], self._trigger[at] = cut.rents_mw.sum(), trigger
        # Nothing is left of a cut once the line that binds in it is out.
        self._line_effects_mw[at] = np.where(loop_prices * rents_mw > 0, BARRED_MW, rents_mw)

    def rent_with_mw(self, cuts: Ints, line_shares: Floats | None) -> Floats:
        """With each of `lines` at a share of its limits. A cut that needs one at 0 is barred."""
        if line_shares is None:
            return self._rent_mw[cuts]
        rent_mw = self._rent_mw[cuts] + np.einsum("cl,l", self._rents_mw[cuts], line_shares - 1)
        return rent_mw - BARRED_MW * self.is_guess(cuts, np.flatnonzero(line_shares == 0).tolist())

    def as_lines(
        self,
        shares: Floats,
        supply_mw: Floats,
        out: Sequence[int],
        first: int = 0,
        line_shares: Floats | None = None,
    ) -> tuple[Ints, Floats, Floats]:
        """The cuts that count, from `first` on, with the slope and offset of each in total load."""
        counts = np.zeros(len(self.lines) + 1, bool)
        counts[[*out, ALWAYS]] = True
        cuts = first + np.flatnonzero(counts[self.trigger[first:]])
        prices = self._prices[cuts]
        offsets_mw = np.einsum("cb,b", np.maximum(prices, 0), supply_mw)
        offsets_mw += self.rent_with_mw(cuts, line_shares)
        for line in out:
            share = 1.0 if line_shares is None else line_shares[line]
            offsets_mw -= share * self._line_effects_mw[cuts, line]
        return cuts, np.einsum("cb,b", np.minimum(prices, 1), shares), offsets_mw

    def is_guess(self, cuts: Ints, out: Sequence[int]) -> Mask:
        return np.asarray(self._loop_prices[cuts][:, list(out)].any(axis=1))

    def bar(self, cuts: Ints, out: Sequence[int]) -> None:
        """Stop applying each with the one of these lines out that it leans on most."""
        lines = np.array(out)[self._loop_prices[cuts][:, list(out)].argmax(axis=1)]
        self._line_effects_mw[cuts, lines] = BARRED_MW

    def _grow(self) -> None:
        for name in (
            "_prices",
            "_rents_mw",
            "_line_effects_mw",
            "_loop_prices",
            "_rent_mw",
            "_trigger",
        ):
            held = getattr(self, name)
            more = np.zeros((len(held) + 16, *held.shape[1:]), held.dtype)
            setattr(self, name, np.concatenate([held, more]))


class PeakTables:
    """A case as read-only arrays, from which a pool of cuts makes a cost.

    `lines` are the case's lines that have an outage or change. By outage, `bus` has that of its
    unit, and `line` the place in `lines` of the one that it takes out whole; either may be
    `NO_PLACE`. There is a `widened` grid if a loop flow may be above a line's limit.
    """

    def __init__(self, case: Case) -> None:
        self.case, grid = case, case.grid
        owners = [case.assets[outage.unit] for outage in case.outages]
        self.bus = np.array([grid.bus_index.get(o.bus or "", NO_PLACE) for o in owners], np.int64)
        self.of_lines = of_lines = LineOutages(case)
        self.lines, self.line = of_lines.lines, np.where(of_lines.is_whole, of_lines.line, NO_PLACE)
        self.widened = widened_grid(grid, self.lines)
        self.weeks = np.array([outage.weeks for outage in case.outages], np.int64)
        self.sizes = of_lines.sizes(sizes_mw(case))
        self.peaks = find_peaks(case)
        unit_mw = [rated_mw(unit, case.weeks) - derated_mw(case, unit) for unit in case.units]
        self._firm_mw = grid.by_bus(np.array(unit_mw)).T
        effects: dict[Hashable, int] = {}
        # Outages with the same effect have the same twin: the first of them.
        self.twin = np.array(
            [
                effects.setdefault((*places, sizes.tobytes()), at)
                for at, (*places, sizes) in enumerate(
                    zip(self.bus, self.line, of_lines.line, self.sizes.T, strict=True)
                )
            ],
            np.int64,
        )
        self._buses = np.unique(self.bus[self.bus >= 0])
        self._blank, self._shares, self._supplies = self._without_cuts()

    @property
    def has_switching(self) -> bool:
        """Whether a line with a reactance has an outage."""
        lines = self.lines[self.of_lines.line[self.of_lines.line >= 0]]
        return not np.isnan(self.case.grid.reactance[lines]).all()

    @property
    def limits_may_change(self) -> bool:
        """Whether an outage may let a loop flow raise a limit, where any cut may be too high."""
        if not self.of_lines.is_steady:
            return bool(self.case.grid.shift_mw.any())
        return self.has_switching and self.widened is not None

    def supply_mw(self, period: int, peak: Peak, outages: Sequence[int]) -> Floats:
        """By bus, with these out."""
        supply_mw, sizes = self._firm_mw[period].copy(), self.sizes[period % len(self.sizes)]
        for outage in outages:
            if self.bus[outage] >= 0:
                supply_mw[self.bus[outage]] -= sizes[outage]
        return np.maximum(supply_mw, 0) + peak.supply_mw

    def lines_out(self, outages: Sequence[int]) -> list[int]:
        return sorted(set(self.line[list(outages)].tolist()) - {NO_PLACE})

    def cost(self, pool: CutPool) -> EnvelopeCost:
        # einsum keeps to one core, and gives the same sums on any count of them.
        slopes = np.einsum("sb,cb->sc", self._shares, np.minimum(pool.prices, 1))
        order = np.lexsort((-slopes.mean(axis=0), np.arange(pool.count) > 0, pool.trigger))
        supply_prices = np.maximum(pool.prices[order], 0)
        columns = [supply_prices[:, self._buses], pool.line_effects_mw[order]]
        supply_mw, line_shares = np.hsplit(self._supplies, [self.case.grid.bus_count])
        offsets_mw = np.einsum("sb,cb->sc", np.ascontiguousarray(supply_mw), supply_prices)
        if self.of_lines.is_steady:
            offsets_mw += pool.rent_mw[order]
        else:
            columns.append(pool.rents_mw[order])
            offsets_mw += [pool.rent_with_mw(order, own) for own in line_shares]
        effects = np.hstack(columns)
        return self._blank._replace(
            effects=np.ascontiguousarray(effects.T),
            groups=np.searchsorted(pool.trigger[order], np.arange(-1, len(self.lines) + 1)),
            slopes=np.ascontiguousarray(slopes[:, order]),
            offsets_mw=np.ascontiguousarray(offsets_mw),
        )

    def _without_cuts(self) -> tuple[EnvelopeCost, Floats, Floats]:
        """Also the distinct shares of load, and supplies with shares of lines, of its peaks."""
        case = self.case
        peaks = [(period, peak) for period, own in enumerate(self.peaks) for peak in own]
        shares, share_rows = _distinct([peak.shares for _, peak in peaks])
        supply_mw, supply_rows = _distinct(
            [
                np.append(self.supply_mw(at, peak, ()), self.of_lines.shares[at])
                for at, peak in peaks
            ]
        )
        ends = np.cumsum([0, *(len(peak.years) for _, peak in peaks)])
        loads = [
            (mean_mw, sigma_mw, most_mw)
            for _, peak in peaks
            for most_mw in [peak.most_mw]
            for mean_mw, sigma_mw in zip(peak.means_mw, peak.sigmas_mw, strict=True)
        ]
        line, is_whole = self.of_lines.line, self.of_lines.is_whole
        line_rows = len(self._buses) + line + len(self.lines) * ~is_whole
        rows = np.where(line >= 0, line_rows, np.searchsorted(self._buses, self.bus))
        floats, ints = np.zeros((0, 0)), np.zeros(0, np.int64)
        cost = EnvelopeCost(
            weight=np.random.PCG64(0).random_raw(len(self.twin)).view(np.int64)[self.twin],
            outages=np.column_stack([self.weeks, rows, self.line + 1]),
            sizes=self.sizes,
            effects=floats,
            groups=ints,
            first_peak=np.cumsum([0, *map(len, self.peaks)]),
            peaks=np.column_stack([share_rows, supply_rows, ends[:-1], ends[1:]]),
            loads=np.array(loads, float),
            slopes=floats,
            offsets_mw=floats,
            share_of_load=case.calendar.weeks_per_period / len(case.load.years),
            members=ints,
            space=floats,
            cache_keys=ints,
            cache_costs=np.zeros(0),
            steps=ints,
        )
        address = far_address(_compute, (cost, 0, ints))
        return cost._replace(compute_address=address), shares, supply_mw


def _distinct(rows: list[Floats]) -> tuple[Floats, Ints]:
    seen: dict[bytes, int] = {}
    places = np.array([seen.setdefault(row.tobytes(), len(seen)) for row in rows], np.int64)
    return np.array([rows[at] for at in np.unique(places, return_index=True)[1]]), places


def _compute(arguments: Any) -> float:
    """The cost of a period that is not in the cache. Kernels reach it through `call_far`."""
    cost, period, starts = arguments[0]
    count = 0
    for outage in range(len(starts)):
        cost.members[unsigned(count)] = outage
        count += unsigned(period - starts[outage]) < unsigned(cost.outages[outage, PERIODS])
    members, total = cost.members[:count], 0.0
    cost.steps[0] += 4 * len(starts)
    _add_outages(cost, period, members, 0)
    for outage in members:
        if cost.outages[outage, GROUP]:
            _add_outages(cost, period, members, cost.outages[outage, GROUP])
    for peak in range(cost.first_peak[period], cost.first_peak[period + 1]):
        total += _mean_shed_mw(cost, cost.peaks[peak], members)
    return cost.share_of_load * total


@inline
def _add_outages(cost: EnvelopeCost, period: int, members: Ints, group: int) -> None:
    first, end = cost.groups[group], cost.groups[group + 1]
    added_mw, sizes = cost.space[0, first:end], cost.sizes[period if len(cost.sizes) > 1 else 0]
    for cut in range(len(added_mw)):
        added_mw[cut] = 0.0
    for outage in members:
        size, effects = sizes[outage], cost.effects[cost.outages[outage, ROW], first:end]
        for cut in range(len(added_mw)):
            added_mw[cut] += size * effects[cut]
    cost.steps[0] += (len(members) + 4) * len(added_mw)


@inline
def _mean_shed_mw(cost: EnvelopeCost, peak: Ints, members: Ints) -> float:
    supply_mw = cost.offsets_mw[peak[OFFSET_ROW], 0] - cost.space[0, 0]
    # No cut is steeper than that of one node, so one that is 0 up to its kink never counts.
    top_mw = min(supply_mw, cost.loads[peak[FIRST_LOAD], MOST])
    count = _gather(cost, peak, 0, top_mw, 0)
    for outage in members:
        # The guard is for a line that has two outages at once, as a search may pass through.
        group = cost.outages[outage, GROUP]
        if group and count + cost.groups[group + 1] - cost.groups[group] < cost.space.shape[1]:
            count = _gather(cost, peak, group, top_mw, count)
    slopes, offsets_mw, kinks_mw = cost.space[1], cost.space[2], cost.space[3]
    slopes[count], offsets_mw[count] = 1.0, supply_mw
    for cut in range(count // 2):
        other = count - 1 - cut
        slopes[cut], slopes[other] = slopes[other], slopes[cut]
        offsets_mw[cut], offsets_mw[other] = offsets_mw[other], offsets_mw[cut]
    cost.steps[0] += STEPS_PER_CANDIDATE * count
    _sort_by_slope(slopes, offsets_mw, count + 1)
    total = below = 0.0
    for kink in range(_keep_envelope(slopes, offsets_mw, kinks_mw, count + 1)):
        excess_mw = 0.0
        for load in range(peak[FIRST_LOAD], peak[END_LOAD]):
            excess_mw += _excess_mw(
                cost.loads[load, MEAN] - kinks_mw[kink], cost.loads[load, SIGMA]
            )
            cost.steps[0] += STEPS_PER_TERM
        total += (slopes[kink] - below) * excess_mw
        below = slopes[kink]
        if excess_mw <= TINY_SHARE * total:
            break
    return total


@inline
def _gather(cost: EnvelopeCost, peak: Ints, group: int, top_mw: float, count: int) -> int:
    """List the group's cuts that are above 0 at that load, less most that others hide.

    A cut is hidden by a steeper one that leaves 0 sooner, so this starts from the steepest.
    """
    first, end = max(cost.groups[group], 1), cost.groups[group + 1]
    slopes, added_mw = cost.slopes[peak[SLOPE_ROW], first:end], cost.space[0, first:end]
    offsets_mw, hider_slope, hider_mw = cost.offsets_mw[peak[OFFSET_ROW], first:end], 2.0, top_mw
    for cut in range(len(slopes)):
        slope, offset_mw = slopes[cut], offsets_mw[cut] - added_mw[cut]
        if slope * (top_mw if slope > hider_slope else hider_mw) > offset_mw and slope > PARALLEL:
            cost.space[1, unsigned(count)], cost.space[2, unsigned(count)] = slope, offset_mw
            count += 1
            hider_slope, hider_mw = slope, offset_mw / slope
    return count


@inline
def _sort_by_slope(slopes: Floats, offsets_mw: Floats, count: int) -> None:
    """By insertion, since each group is nearly in order."""
    for cut in range(1, count):
        slope, offset_mw, place = slopes[cut], offsets_mw[cut], cut
        if slopes[unsigned(cut - 1)] > slope:
            while place and slopes[unsigned(place - 1)] > slope:
                slopes[unsigned(place)] = slopes[unsigned(place - 1)]
                offsets_mw[unsigned(place)] = offsets_mw[unsigned(place - 1)]
                place -= 1
            slopes[unsigned(place)], offsets_mw[unsigned(place)] = slope, offset_mw


@inline
def _keep_envelope(slopes: Floats, offsets_mw: Floats, kinks_mw: Floats, count: int) -> int:
    """Leaves, at the front, the lines of the envelope and the load at which each takes over."""
    kept = 0
    for cut in range(count):
        slope, offset_mw = slopes[cut], offsets_mw[cut]
        while kept:
            last = unsigned(kept - 1)
            if offset_mw - offsets_mw[last] > kinks_mw[last] * (slope - slopes[last]):
                break
            kept -= 1
        last = unsigned(max(kept - 1, 0))
        rise = slope - slopes[last] if kept else slope
        if rise > PARALLEL:
            kinks_mw[unsigned(kept)] = (offset_mw - offsets_mw[last] if kept else offset_mw) / rise
            slopes[unsigned(kept)], offsets_mw[unsigned(kept)] = slope, offset_mw
            kept += 1
    return kept


@inline
def _excess_mw(short_mw: float, sigma_mw: float) -> float:
    if sigma_mw == 0:
        return max(short_mw, 0.0)
    z = short_mw / sigma_mw
    density = math.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)
    return max(sigma_mw * density + short_mw * 0.5 * math.erfc(-z / math.sqrt(2)), 0.0)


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
        is_exact = self._is_complete and tables.of_lines.is_steady
        return not tables.limits_may_change and (is_exact or not tables.has_switching)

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
        lines = twins[tables.of_lines.line[twins] >= 0].tolist()
        units = sorted(set(twins.tolist()) - set(lines), key=lambda at: -tables.sizes[:, at].max())
        yield from ((period, (line,)) for line in lines)
        at_bus: dict[int, list[int]] = {}
        for outage in lines:
            line = tables.lines[tables.of_lines.line[outage]]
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
        of_lines = tables.of_lines
        dispatch.take_out(*of_lines.state(period, outages))
        line_shares = None if of_lines.is_steady else of_lines.shares_with(period, outages, False)
        for number, peak in enumerate(tables.peaks[period]):
            supply_mw, excess = tables.supply_mw(period, peak, outages), peak.excess
            curve = shed_curve(
                dispatch, peak.shares, supply_mw, peak.most_mw, excess, tolerance, negligible_mw
            )
            total_mw += (mean_mw := curve.mean_mw(excess))
            slack_mw = tolerance * mean_mw + negligible_mw
            solved = solved_peak(peak, supply_mw, lines_out, curve, slack_mw)
            solved = solved._replace(line_shares=line_shares)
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
    line_shares: Floats | None = None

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

    def add_missing(self, pool: CutPool) -> None:
        """Add the cut of each piece of the curve that the pool lacks.

        The pool has a piece if one cut reaches both of its ends. Its middle would not do, as the
        curve may be far below the shed at loads that are unlikely.
        """
        if not self.curve.cuts:
            return
        short_mw = np.maximum(self.sheds_mw - self._values_mw(pool)[1], 0)
        under_mw = (short_mw[:, :-1] + short_mw[:, 1:]).min(axis=0) / 2
        missing = np.flatnonzero(under_mw * self.chances[:-1] > self.slack_mw / len(under_mw))
        for at in missing:
            pool.add(self.curve.cuts[at], self.lines_out)

    def _values_mw(self, pool: CutPool, first: int = 0) -> tuple[Ints, Floats]:
        cuts, slopes, offsets_mw = pool.as_lines(
            self.peak.shares, self.supply_mw, self.lines_out, first, self.line_shares
        )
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
