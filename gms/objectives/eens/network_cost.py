"""The `eens` week cost on a network, inside kernels: that of one node, plus what the lines add.

What they add is looked up if it has been enumerated. Otherwise it is a weighted sum, over fixed
sampled states, of the highest hazard less the shed of one node, which is hazard 0.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gms.kernels.arrays import Floats, Ints, unsigned
from gms.kernels.far_call import call_far
from gms.kernels.jit import inline, vectorised
from gms.objectives.costs import STEADY_WEIGHTS
from gms.objectives.eens.convolution import ConvolutionCost
from gms.objectives.week_cache import cached_week_cost, week_tag

Singles = NDArray[np.float32]

# States come in blocks of like ones, so that most hazards can skip most blocks.
BLOCK = 64
# Columns of `outages`.
WEEKS, FIRST_TWIN = range(2)
# Rows of `space`. One for each outage in the week follows.
ONE_NODE, HIGHEST, OWN, FAILED = range(4)
# So many passes over a block take as long as one try of a move.
PASSES_PER_TRY = 12
# Work is counted at a discount, which gives a search the moves that it needs to settle.
WORK_SHARE = 1 / 3


class NetworkCost(NamedTuple):
    """A week's key is a hash of its outages, as for one node."""

    weight: Ints
    one_node: ConvolutionCost
    outages: Ints
    # Outages of equal weight, side by side. Whichever are out, the first so many stand for them.
    twins: Ints
    # By outage, in one row or one for each week: MW, or 1 for a line.
    sizes: Floats
    # By outage and hazard: what each unit of its size adds.
    effects: Singles
    # By week, block, hazard and state, with no maintenance; and the highest of each block.
    heights_mw: Singles
    tops_mw: Singles
    # By week, block, outage and state: whether its unit or line has failed, and is out anyway.
    failed: NDArray[np.uint8]
    # By week, block and state.
    hours: Singles
    # Sorted tags of the weeks that have been enumerated, and what the lines add in each.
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
            # Only `compute` asks for the cost of one node, so its cache is free for this one.
            cache_keys=one_node.cache_keys,
            cache_costs=one_node.cache_costs,
            passes=np.zeros(1, np.int64),
        )

    def work(self) -> float:
        return WORK_SHARE * (self.one_node.work() + int(self.passes[0]) / PASSES_PER_TRY)

    def week_cost(self, week: int, key: int, starts: Ints) -> float:
        return cached_week_cost(self, week, key, starts)

    def quick_total(self, key_steps: Ints) -> float:
        return np.nan


def compute(arguments: Any) -> float:
    """The cost of a week that is not in the cache. Kernels reach it through `call_far`."""
    cost, week, starts = arguments[0]
    total_mwh = call_far(cost.one_node.compute_address, (cost.one_node, week, starts))
    members, tag = cost.members[: _find_members(cost, week, starts)], week_tag(week, 0)
    for outage in members:
        tag += cost.weight[outage]
    low, high = 0, len(cost.known_tags)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if cost.known_tags[middle] < tag else (low, middle)
    if low < len(cost.known_tags) and cost.known_tags[low] == tag:
        return total_mwh + cost.known_mwh[low]
    sizes = cost.sizes[week if len(cost.sizes) > 1 else 0]
    for hazard in range(len(cost.lifts_mw)):
        cost.lifts_mw[hazard] = 0.0
    for outage in members:
        for hazard in range(len(cost.lifts_mw)):
            cost.lifts_mw[hazard] += sizes[outage] * cost.effects[outage, hazard]
    for block in range(cost.hours.shape[1]):
        total_mwh += _added_mwh(cost, week, block, members, sizes)
    return total_mwh


@inline
def _find_members(cost: NetworkCost, week: int, starts: Ints) -> int:
    """In the order of `twins`, so that sums do not depend on which twins are out."""
    count = 0
    for outage in cost.twins:
        if unsigned(week - starts[outage]) < unsigned(cost.outages[outage, WEEKS]):
            first = cost.outages[outage, FIRST_TWIN]
            follows = count > 0 and cost.members[count - 1] >= first
            cost.members[count] = cost.members[count - 1] + 1 if follows else first
            count += 1
    for member in range(count):
        cost.members[member] = cost.twins[cost.members[member]]
    return count


@inline
def _added_mwh(cost: NetworkCost, week: int, block: int, members: Ints, sizes: Floats) -> float:
    space, tops_mw, passes = cost.space, cost.tops_mw[week, block], 0
    for hazard in range(1, len(tops_mw)):
        if tops_mw[hazard] + cost.lifts_mw[hazard] > 0:
            if not passes:
                for member, outage in enumerate(members):
                    for state in range(BLOCK):
                        space[FAILED + member, state] = cost.failed[week, block, outage, state]
                passes += _heights(cost, week, block, 0, members, sizes) + len(members)
                for state in range(BLOCK):
                    short_mw = max(space[OWN, state], np.float32(0))
                    space[ONE_NODE, state] = space[HIGHEST, state] = short_mw
            passes += _heights(cost, week, block, hazard, members, sizes)
            for state in range(BLOCK):
                space[HIGHEST, state] = max(space[HIGHEST, state], space[OWN, state])
    cost.passes[0] += passes + len(tops_mw) // 8
    return _weighted(cost.hours[week, block], space[HIGHEST], space[ONE_NODE]) if passes else 0.0


@inline
def _heights(
    cost: NetworkCost, week: int, block: int, hazard: int, members: Ints, sizes: Floats
) -> int:
    """Fills the row `OWN`, and returns the passes that it took."""
    space, lift_mw, passes = cost.space, cost.lifts_mw[hazard], 2
    for state in range(BLOCK):
        space[OWN, state] = cost.heights_mw[week, block, hazard, state] + lift_mw
    for member, outage in enumerate(members):
        effect_mw = np.float32(sizes[outage] * cost.effects[outage, hazard])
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
