"""The compiled cost of `peak-eens` on a network: the mean of the upper envelope of some cuts.

For one set of outages each cut is a straight line in the total load. Their envelope is the shed,
wherever the cuts that matter are known, and its mean is one term of Equation 1 for each kink.
"""

import math
from collections.abc import Hashable, Sequence
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from gms.kernels.jit import far_address, inline, unsigned
from gms.model import Case
from gms.model.arrays import Floats, Ints, Mask
from gms.model.network import Grid
from gms.model.ratings import rated_mw
from gms.model.sizes import derated_mw, sizes_mw
from gms.network.dispatch import NO_PLACE, Cut, widened_grid
from gms.network.peaks import Peak, find_peaks
from gms.objectives.costs import STEADY_WEIGHTS, cached_period_cost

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
    # By outage, in one row or one for each period: MW, or 1 for a line.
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

    Arrays are by cut, and then by bus or by each of `lines`: those that have an outage.
    """

    def __init__(self, grid: Grid, lines: Ints) -> None:
        self.lines, self.count = lines, 0
        self._places: dict[bytes, int] = {}
        self._prices = np.zeros((0, grid.bus_count))
        # By line: what its outage adds to the cut, and how much the cut leans on its reactance.
        self._line_effects_mw, self._loop_prices = np.zeros((2, 0, len(lines)))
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

    def add(self, cut: Cut, out: Sequence[int]) -> bool:
        """Returns whether the cut is new. `out` has the places in `lines` of those out."""
        rents_mw, loop_prices = cut.rents_mw[self.lines], np.abs(cut.loop_prices[self.lines])
        trigger = max(out, key=rents_mw.item) if rents_mw[list(out)].any() else ALWAYS
        figures = np.concatenate([cut.prices, [cut.rents_mw.sum()], rents_mw]).round(8) + 0.0
        traits = (figures, [trigger], loop_prices > 0)
        if self._places.setdefault(np.concatenate(traits).tobytes(), self.count) < self.count:
            return False
        if self.count == len(self._prices):
            self._grow()
        at, self.count = self.count, self.count + 1
        self._prices[at], self._loop_prices[at] = cut.prices, loop_prices
        self._rent_mw[at], self._trigger[at] = cut.rents_mw.sum(), trigger
        # Nothing is left of a cut once the line that binds in it is out.
        self._line_effects_mw[at] = np.where(loop_prices * rents_mw > 0, BARRED_MW, rents_mw)
        return True

    def as_lines(
        self, shares: Floats, supply_mw: Floats, out: Sequence[int], first: int = 0
    ) -> tuple[Ints, Floats, Floats]:
        """The cuts that count, from `first` on, with the slope and offset of each in total load."""
        counts = np.zeros(len(self.lines) + 1, bool)
        counts[[*out, ALWAYS]] = True
        cuts = first + np.flatnonzero(counts[self.trigger[first:]])
        prices = self._prices[cuts]
        offsets_mw = np.einsum("cb,b", np.maximum(prices, 0), supply_mw) + self._rent_mw[cuts]
        for line in out:
            offsets_mw -= self._line_effects_mw[cuts, line]
        return cuts, np.einsum("cb,b", np.minimum(prices, 1), shares), offsets_mw

    def is_guess(self, cuts: Ints, out: Sequence[int]) -> Mask:
        return np.asarray(self._loop_prices[cuts][:, list(out)].any(axis=1))

    def bar(self, cuts: Ints, out: Sequence[int]) -> None:
        """Stop applying each with the one of these lines out that it leans on most."""
        lines = np.array(out)[self._loop_prices[cuts][:, list(out)].argmax(axis=1)]
        self._line_effects_mw[cuts, lines] = BARRED_MW

    def _grow(self) -> None:
        for name in ("_prices", "_line_effects_mw", "_loop_prices", "_rent_mw", "_trigger"):
            held = getattr(self, name)
            more = np.zeros((len(held) + 16, *held.shape[1:]), held.dtype)
            setattr(self, name, np.concatenate([held, more]))


class PeakTables:
    """A case as read-only arrays, from which a pool of cuts makes a cost.

    `lines` are the case's lines that have an outage. By outage, `bus` has that of its unit, and
    `line` its place in `lines`; either may be `NO_PLACE`. There is a `widened` grid if a loop flow
    may be above a line's limit.
    """

    def __init__(self, case: Case) -> None:
        self.case, grid = case, case.grid
        owners = [case.assets[outage.unit] for outage in case.outages]
        self.bus = np.array([grid.bus_index.get(o.bus or "", NO_PLACE) for o in owners], np.int64)
        own_lines = np.array([grid.line_index.get(o.name, NO_PLACE) for o in owners], np.int64)
        self.lines = np.unique(own_lines[own_lines >= 0])
        self.line = np.where(own_lines >= 0, np.searchsorted(self.lines, own_lines), NO_PLACE)
        self.widened = widened_grid(grid, self.lines)
        self.weeks = np.array([outage.weeks for outage in case.outages], np.int64)
        self.sizes = np.ascontiguousarray(np.atleast_2d(sizes_mw(case).T))
        self.sizes[:, self.line >= 0] = 1.0
        self.peaks = find_peaks(case)
        unit_mw = [rated_mw(unit, case.weeks) - derated_mw(case, unit) for unit in case.units]
        self._firm_mw = grid.by_bus(np.array(unit_mw)).T
        effects: dict[Hashable, int] = {}
        # Outages with the same effect have the same twin: the first of them.
        self.twin = np.array(
            [
                effects.setdefault((bus, line, sizes.tobytes()), at)
                for at, (bus, line, sizes) in enumerate(
                    zip(self.bus, self.line, self.sizes.T, strict=True)
                )
            ],
            np.int64,
        )
        self._buses = np.unique(self.bus[self.bus >= 0])
        self._blank, self._shares, self._supply_mw = self._without_cuts()

    @property
    def has_switching(self) -> bool:
        """Whether a line with a reactance has an outage."""
        return not np.isnan(self.case.grid.reactance[self.lines]).all()

    @property
    def limits_may_change(self) -> bool:
        """Whether an outage may let a loop flow raise a limit, where any cut may be too high."""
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
        effects = np.hstack([supply_prices[:, self._buses], pool.line_effects_mw[order]])
        offsets_mw = np.einsum("sb,cb->sc", self._supply_mw, supply_prices) + pool.rent_mw[order]
        return self._blank._replace(
            effects=np.ascontiguousarray(effects.T),
            groups=np.searchsorted(pool.trigger[order], np.arange(-1, len(self.lines) + 1)),
            slopes=np.ascontiguousarray(slopes[:, order]),
            offsets_mw=np.ascontiguousarray(offsets_mw),
        )

    def _without_cuts(self) -> tuple[EnvelopeCost, Floats, Floats]:
        """Also the distinct shares of load, and the distinct supplies, that its peaks refer to."""
        case = self.case
        peaks = [(period, peak) for period, own in enumerate(self.peaks) for peak in own]
        shares, share_rows = _distinct([peak.shares for _, peak in peaks])
        supply_mw, supply_rows = _distinct(
            [self.supply_mw(period, peak, ()) for period, peak in peaks]
        )
        ends = np.cumsum([0, *(len(peak.years) for _, peak in peaks)])
        loads = [
            (mean_mw, sigma_mw, most_mw)
            for _, peak in peaks
            for most_mw in [peak.most_mw]
            for mean_mw, sigma_mw in zip(peak.means_mw, peak.sigmas_mw, strict=True)
        ]
        bus_rows = np.searchsorted(self._buses, self.bus)
        rows = np.where(self.line >= 0, len(self._buses) + self.line, bus_rows)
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
