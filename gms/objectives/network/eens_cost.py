"""The compiled cost of `eens` on a network: that of one node, plus what the lines add.

What they add is looked up if it has been enumerated. Otherwise it is a weighted sum, over fixed
sampled states, of the highest cut less the shed of one node, which is cut 0.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gms.kernels.jit import call_far, far_address, inline, unsigned, vectorised
from gms.model import Case
from gms.model.arrays import Floats, Ints
from gms.model.sizes import level_out_mw, sizes_mw, standing_derates
from gms.network.cuts import Conditions, Cuts, Loads, Period, Planes
from gms.network.dispatch import NO_PLACE
from gms.network.importance import Draws, fitted_distribution
from gms.network.sampling import SEARCH
from gms.objectives.convolution import ConvolutionCost
from gms.objectives.costs import PERIOD_SALT, STEADY_WEIGHTS, cached_period_cost, period_tag
from gms.progress import tracked

Singles = NDArray[np.float32]

# States come in blocks of like ones, so that most cuts can skip most blocks.
BLOCK = 64
# Columns of `outages`.
PERIODS, FIRST_TWIN = range(2)
# Rows of `space`. One for each outage in the period follows.
ONE_NODE, HIGHEST, OWN, FAILED = range(4)
# So many passes over a block take as long as one try of a move.
PASSES_PER_TRY = 12
# Work is counted at a discount, which gives a search the moves that it needs to settle.
WORK_SHARE = 1 / 3

# Far enough below zero that no outage lifts it, and near enough that sums of it stay finite.
VOID_MW = -1e30
STATES_IN_A_PERIOD, FEWEST_STATES, STATES_IN_ALL = 2048, 256, 280_000


class NetworkCost(NamedTuple):
    """A period's key is a hash of its outages, as for one node."""

    weight: Ints
    one_node: ConvolutionCost
    outages: Ints
    # Outages of equal weight, side by side. Whichever are out, the first so many stand for them.
    twins: Ints
    # By outage, in one row or one for each period: MW, or 1 for a line.
    sizes: Floats
    # By outage and cut: what each unit of its size adds.
    effects: Singles
    # By period, block, cut and state, with no maintenance; and the highest of each block.
    heights_mw: Singles
    tops_mw: Singles
    # By period, block, outage and state: whether its unit or line has failed, and is out anyway.
    failed: NDArray[np.uint8]
    # By period, block and state.
    hours: Singles
    # Sorted tags of the periods that have been enumerated, and what the lines add in each.
    known_tags: Ints
    known_mwh: Floats
    members: Ints
    lifts_mw: Singles
    space: Singles
    cache_keys: Ints
    cache_costs: Floats
    passes: Ints
    compute_address: int = 0
    weight_by_week: Ints = STEADY_WEIGHTS

    def for_one_search(self) -> "NetworkCost":
        one_node, count = self.one_node.for_one_search(), len(self.weight)
        return self._replace(
            one_node=one_node,
            members=np.zeros(count, np.int64),
            lifts_mw=np.zeros(self.effects.shape[1], np.float32),
            space=np.zeros((FAILED + count, BLOCK), np.float32),
            # Only `_compute` asks for the cost of one node, so its cache is free for this one.
            cache_keys=one_node.cache_keys,
            cache_costs=one_node.cache_costs,
            passes=np.zeros(1, np.int64),
        )

    def times(self, factor: float) -> "NetworkCost":
        hours, known_mwh = np.float32(factor) * self.hours, factor * self.known_mwh
        return self._replace(one_node=self.one_node.times(factor), hours=hours, known_mwh=known_mwh)

    def work(self) -> float:
        return WORK_SHARE * (self.one_node.work() + int(self.passes[0]) / PASSES_PER_TRY)

    def week_cost(self, period: int, key: int, starts: Ints) -> float:
        return cached_period_cost(self, period, key, starts)

    def quick_total(self, key_steps: Ints) -> float:
        return np.nan


class NetworkOutages:
    """A case's outages as arrays. In `unit` and `line`, each has a place or else `NO_PLACE`.

    `blank` is the cost with nothing added to that of one node.
    """

    def __init__(self, case: Case, one_node: ConvolutionCost) -> None:
        self.case, self.conditions, self.weight = case, Conditions(case), one_node.weight
        places, standing = {u.name: at for at, u in enumerate(case.units)}, standing_derates(case)
        self.unit = np.array([places.get(o.unit, NO_PLACE) for o in case.outages], np.int64)
        self.line = np.array([case.grid.line_index.get(o.unit, NO_PLACE) for o in case.outages])
        lengths = np.array([outage.weeks for outage in case.outages], np.int64)
        self.sizes = np.atleast_2d(sizes_mw(case).T).copy()
        self.sizes[:, self.line >= 0] = 1.0
        fixed = {o.name: o.earliest_start for o in case.outages if o.name in standing}
        self.untouched = self.conditions.periods(fixed)
        twins = np.argsort(self.weight, kind="stable")
        first_twin = np.searchsorted(self.weight[twins], self.weight)
        no_states, ints = np.zeros((case.weeks, 0, 1, BLOCK), np.float32), np.zeros(0, np.int64)
        cost = NetworkCost(
            weight=self.weight,
            one_node=one_node,
            outages=np.column_stack([lengths, first_twin]),
            twins=twins,
            sizes=self.sizes,
            effects=np.zeros((len(twins), 1), np.float32),
            heights_mw=no_states,
            tops_mw=no_states.max(axis=3),
            failed=no_states.astype(np.uint8),
            hours=no_states.max(axis=2),
            known_tags=ints,
            known_mwh=np.zeros(0),
            members=ints,
            lifts_mw=np.zeros(0, np.float32),
            space=np.zeros((0, 0), np.float32),
            cache_keys=ints,
            cache_costs=np.zeros(0),
            passes=ints,
        )
        self.blank = cost._replace(compute_address=far_address(_compute, (cost, 0, ints)))

    def tag(self, period: int, outages: Sequence[int]) -> int:
        """The kernel's `period_tag`, whose sum wraps around at 64 bits."""
        whole = sum(self.weight[list(outages)].tolist()) + (period + 1) * PERIOD_SALT
        return (whole + 2**63) % 2**64 - 2**63

    def period(self, number: int, outages: Sequence[int]) -> Period:
        unit_mw, sizes = self.untouched[number].unit_mw.copy(), self.sizes[number % len(self.sizes)]
        for outage in outages:
            if self.unit[outage] >= 0:
                unit_mw[self.unit[outage]] -= sizes[outage]
        lines = frozenset(self.line[list(outages)].tolist()) - {NO_PLACE}
        return Period(number, np.maximum(unit_mw, 0.0), lines)

    def effects(self, cuts: Cuts) -> Singles:
        """By outage and cut. A cut is void once the line that binds in it is out."""
        buses = self.conditions.grid.bus_of_unit[self.unit]
        of_lines = np.where(cuts.needs & (cuts.rents_mw > 0), VOID_MW, cuts.rents_mw)
        both = of_lines[:, self.line], np.maximum(cuts.prices[:, buses], 0.0)
        return np.ascontiguousarray(np.where(self.line >= 0, *both).T, np.float32)


class SearchStates:
    """Each period's sample, drawn for the maintenance that a level reserve would give it.

    All periods draw on the same random numbers, so that the sample's luck favours none of them.
    """

    def __init__(self, outages: NetworkOutages, cuts: Cuts) -> None:
        self.outages, conditions = outages, outages.conditions
        case, parts = conditions.case, conditions.rates.shape[1]
        count = np.clip(STATES_IN_ALL // case.weeks, FEWEST_STATES, STATES_IN_A_PERIOD)
        self.count = count = int(count) // BLOCK * BLOCK
        random = np.random.default_rng([SEARCH])
        strata = random.permuted(np.tile(np.arange(count), (parts + 2, 1)), axis=1).T
        uniforms = (strata + random.random(strata.shape)) / count
        self.out_mw = level_out_mw(case)
        self.loads: list[Loads] = []
        self.draws: list[Draws] = []
        for period in tracked("Drawing the search's states", outages.untouched):
            left = max(1 - self.out_mw[period.number] / (period.unit_mw.sum() or 1.0), 0.0)
            self._draw(period._replace(unit_mw=left * period.unit_mw), cuts, uniforms)
        part_of_unit = np.full(len(case.units), parts)
        part_of_line = np.full(len(case.lines), parts)
        part_of_unit[conditions.units] = np.arange(len(conditions.units))
        part_of_line[conditions.lines] = np.arange(len(conditions.units), parts)
        own = np.where(outages.line >= 0, part_of_line[outages.line], part_of_unit[outages.unit])
        failed = [np.pad(draws.failed, ((0, 0), (0, 1)))[:, own] for draws in self.draws]
        self.failed = _in_blocks(np.array(failed, np.uint8))
        hours = np.array([draws.hours for draws in self.draws], np.float32)
        self.hours = hours.reshape(case.weeks, -1, BLOCK)

    def _draw(self, period: Period, cuts: Cuts, uniforms: Floats) -> None:
        conditions = self.outages.conditions
        loads = conditions.loads(period.number)
        times, failed, hours = fitted_distribution(conditions, cuts, period, loads).draw(uniforms)
        heights_mw = Planes(conditions, cuts, period, loads).heights_mw(times, failed)
        lines = failed[:, len(conditions.units) :]
        first_line = np.pad(lines, ((0, 0), (0, 1)), constant_values=True).argmax(axis=1)
        order = np.lexsort((heights_mw.max(axis=1), first_line))
        # Only the loads that were drawn are kept, since weather years may have very many.
        kept, times = np.unique(times[order], return_inverse=True)
        splits, split = np.unique(loads.split[kept], return_inverse=True)
        by_load: list[Any] = [each[kept] for each in loads[3:]]
        self.loads.append(Loads(loads.shares[splits], loads.supply_mw[splits], split, *by_load))
        self.draws.append(Draws(times, failed[order], hours[order] / len(hours)))

    def planes(self, cuts: Cuts, period: Period) -> Planes:
        return Planes(self.outages.conditions, cuts, period, self.loads[period.number])

    def heights_mw(self, cuts: Cuts) -> Singles:
        """By period, block, cut and state, with no maintenance."""
        pairs = zip(self.outages.untouched, self.draws, strict=True)
        periods = (self.planes(cuts, period).heights_mw(*draws[:2]) for period, draws in pairs)
        return _in_blocks(np.array([np.maximum(mw, VOID_MW).astype(np.float32) for mw in periods]))


def _in_blocks(values: np.ndarray) -> np.ndarray:
    """From an array by period, state and column."""
    periods, _, columns = values.shape
    return np.ascontiguousarray(values.reshape(periods, -1, BLOCK, columns).swapaxes(2, 3))


def _compute(arguments: Any) -> float:
    """The cost of a period that is not in the cache. Kernels reach it through `call_far`."""
    cost, period, starts = arguments[0]
    total_mwh = call_far(cost.one_node.compute_address, (cost.one_node, period, starts))
    members, tag = cost.members[: _find_members(cost, period, starts)], period_tag(period, 0)
    for outage in members:
        tag += cost.weight[outage]
    low, high = 0, len(cost.known_tags)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if cost.known_tags[middle] < tag else (low, middle)
    if low < len(cost.known_tags) and cost.known_tags[low] == tag:
        return total_mwh + cost.known_mwh[low]
    sizes = cost.sizes[period if len(cost.sizes) > 1 else 0]
    for cut in range(len(cost.lifts_mw)):
        cost.lifts_mw[cut] = 0.0
    for outage in members:
        for cut in range(len(cost.lifts_mw)):
            cost.lifts_mw[cut] += sizes[outage] * cost.effects[outage, cut]
    for block in range(cost.hours.shape[1]):
        total_mwh += _added_mwh(cost, period, block, members, sizes)
    return total_mwh


@inline
def _find_members(cost: NetworkCost, period: int, starts: Ints) -> int:
    """In the order of `twins`, so that sums do not depend on which twins are out."""
    count = 0
    for outage in cost.twins:
        if unsigned(period - starts[outage]) < unsigned(cost.outages[outage, PERIODS]):
            first = cost.outages[outage, FIRST_TWIN]
            follows = count > 0 and cost.members[count - 1] >= first
            cost.members[count] = cost.members[count - 1] + 1 if follows else first
            count += 1
    for member in range(count):
        cost.members[member] = cost.twins[cost.members[member]]
    return count


@inline
def _added_mwh(cost: NetworkCost, period: int, block: int, members: Ints, sizes: Floats) -> float:
    space, tops_mw, passes = cost.space, cost.tops_mw[period, block], 0
    for cut in range(1, len(tops_mw)):
        if tops_mw[cut] + cost.lifts_mw[cut] > 0:
            if not passes:
                for member, outage in enumerate(members):
                    for state in range(BLOCK):
                        space[FAILED + member, state] = cost.failed[period, block, outage, state]
                passes += _heights(cost, period, block, 0, members, sizes) + len(members)
                for state in range(BLOCK):
                    short_mw = max(space[OWN, state], np.float32(0))
                    space[ONE_NODE, state] = space[HIGHEST, state] = short_mw
            passes += _heights(cost, period, block, cut, members, sizes)
            for state in range(BLOCK):
                space[HIGHEST, state] = max(space[HIGHEST, state], space[OWN, state])
    cost.passes[0] += passes + len(tops_mw) // 8
    return _weighted(cost.hours[period, block], space[HIGHEST], space[ONE_NODE]) if passes else 0.0


@inline
def _heights(
    cost: NetworkCost, period: int, block: int, cut: int, members: Ints, sizes: Floats
) -> int:
    """Fills the row `OWN`, and returns the passes that it took."""
    space, lift_mw, passes = cost.space, cost.lifts_mw[cut], 2
    for state in range(BLOCK):
        space[OWN, state] = cost.heights_mw[period, block, cut, state] + lift_mw
    for member, outage in enumerate(members):
        effect_mw = np.float32(sizes[outage] * cost.effects[outage, cut])
        if effect_mw != 0:
            passes += 1
            for state in range(BLOCK):
                space[OWN, state] -= effect_mw * space[FAILED + member, state]
    return passes


@vectorised
def _weighted(hours: Singles, shed_mw: Singles, short_mw: Singles) -> float:
    total_mwh = np.float32(0)
    for state in range(BLOCK):
        total_mwh += hours[state] * (shed_mw[state] - short_mw[state])
    return float(total_mwh)
