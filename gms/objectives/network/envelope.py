"""The `peak-eens` week cost on a network, inside kernels: the mean of the cuts' upper envelope.

For one set of outages each cut is a straight line in the total load. Their envelope is the shed,
wherever the cuts that matter are known, and its mean is one term of Equation 1 for each kink.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from gms.kernels.arrays import Floats, Ints, unsigned
from gms.kernels.jit import inline
from gms.objectives.costs import STEADY_WEIGHTS
from gms.objectives.week_cache import cached_week_cost

# Columns of `outages`, `peaks` and `loads`.
WEEKS, ROW, GROUP = range(3)
SLOPE_ROW, OFFSET_ROW, FIRST_LOAD, END_LOAD = range(4)
MEAN, SIGMA, MOST = range(3)
# Work is counted in products of a cut and an outage.
STEPS_PER_TRY, STEPS_PER_TERM, STEPS_PER_CANDIDATE = 600, 100, 30
# Slopes this close are equal, and kinks whose terms are this small a part of the sum are left out.
PARALLEL, TINY_SHARE = 1e-12, 1e-10


class EnvelopeCost(NamedTuple):
    """A week's key is a hash of its outages. Cut 0 is that of one node: load less all supply."""

    weight: Ints
    outages: Ints
    # By outage, in one row or one for each week: MW, or 1 for a line.
    sizes: Floats
    # By an outage's row and cut: what each unit of its size adds to the cut.
    effects: Floats
    # Where each group of cuts begins. Group 0 always counts, and any other while its line is out.
    groups: Ints
    # Each week has a peak for each way in which its weather years spread the load.
    first_peak: Ints
    peaks: Ints
    loads: Floats
    slopes: Floats
    offsets_mw: Floats
    share_of_load: float
    # Working space: the outages in the week, and four rows by cut.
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

    def work(self) -> float:
        return int(self.steps[0]) / STEPS_PER_TRY

    def week_cost(self, week: int, key: int, starts: Ints) -> float:
        return cached_week_cost(self, week, key, starts)

    def quick_total(self, key_steps: Ints) -> float:
        return np.nan


def compute(arguments: Any) -> float:
    """The cost of a week that is not in the cache. Kernels reach it through `call_far`."""
    cost, week, starts = arguments[0]
    count = 0
    for outage in range(len(starts)):
        cost.members[unsigned(count)] = outage
        count += unsigned(week - starts[outage]) < unsigned(cost.outages[outage, WEEKS])
    members, total = cost.members[:count], 0.0
    cost.steps[0] += 4 * len(starts)
    _add_outages(cost, week, members, 0)
    for outage in members:
        if cost.outages[outage, GROUP]:
            _add_outages(cost, week, members, cost.outages[outage, GROUP])
    for peak in range(cost.first_peak[week], cost.first_peak[week + 1]):
        total += _mean_shed_mw(cost, cost.peaks[peak], members)
    return cost.share_of_load * total


@inline
def _add_outages(cost: EnvelopeCost, week: int, members: Ints, group: int) -> None:
    first, end = cost.groups[group], cost.groups[group + 1]
    added_mw, sizes = cost.space[0, first:end], cost.sizes[week if len(cost.sizes) > 1 else 0]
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
