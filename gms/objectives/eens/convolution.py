"""The `eens` week cost inside kernels: a cache in front of an incremental outage table.

Each week keeps the forced-outage table of the last set of units that it was asked about. A new
set divides out the units that left and convolves those that returned. Units of equal size and
rate are one *kind*, so sets that differ only by twins share a cache entry. Weeks in which
the units and the outages' sizes are the same have one *regime*.
"""

from typing import Any, NamedTuple

import numpy as np

from gms.kernels.arrays import Floats, Ints, unsigned
from gms.kernels.jit import inline, subroutine, vectorised
from gms.objectives.costs import STEADY_WEIGHTS
from gms.objectives.week_cache import cached_week_cost

NO_KIND = 0
# Dividing a unit out magnifies rounding by rate / (1 - rate) at each step, so units that fail
# more often than this are left out of the base table and only ever convolved in.
MAX_DIVISIBLE_RATE = 0.4
UPDATES_BEFORE_REBUILD = 64
NEEDS_REBUILD = 10**9
# Updating this many states of a table takes as long as one try of a move.
STATES_PER_TRY = 600


class ConvolutionCost(NamedTuple):
    """A week's key is a sum of random weights: a hash of the kinds of outage in it."""

    weight: Ints
    regime_of_week: Ints
    # By regime and outage: weeks, unit, kind that leaves, kind that stands in for a derated unit.
    outages: Ints
    # By regime and outage: how far it moves the week along `unserved_mwh`, in steps.
    shift: Floats
    base_shift: Floats
    kind_size: Ints
    kind_rate: Floats
    # By regime and kind.
    fleet_kinds: Ints
    # By week, then by steps unavailable for either reason.
    unserved_mwh: Floats
    # A row for each week, then a base table for each regime, then working space.
    tables: Floats
    table_kinds: Ints
    table_updates: Ints
    unit_seen: Ints
    cache_keys: Ints
    cache_costs: Floats
    # Cache misses, and table states updated.
    counts: Ints
    compute_address: int = 0
    weight_by_week: Ints = STEADY_WEIGHTS

    def for_one_search(self) -> "ConvolutionCost":
        slots = 1 << int(np.clip(len(self.weight) // 2 + 12, 14, 21))
        return self._replace(
            tables=self.tables.copy(),
            table_kinds=self.table_kinds.copy(),
            table_updates=self.table_updates.copy(),
            unit_seen=self.unit_seen.copy(),
            cache_keys=np.zeros(slots, np.int64),
            cache_costs=np.zeros(slots),
            counts=np.zeros(2, np.int64),
        )

    def work(self) -> float:
        return int(self.counts[1]) / STATES_PER_TRY

    def week_cost(self, week: int, key: int, starts: Ints) -> float:
        return cached_week_cost(self, week, key, starts)

    def quick_total(self, key_steps: Ints) -> float:
        return np.nan


def compute(arguments: Any) -> float:
    """The cost of a week that is not in the cache. Kernels reach it through `call_far`."""
    cost, week, starts = arguments[0]
    cost.counts[0] += 1
    regime, wanted = cost.regime_of_week[week], cost.table_kinds[-1]
    outages = cost.outages[regime]
    for kind in range(len(wanted)):
        wanted[kind] = cost.fleet_kinds[regime, kind]
    shift = cost.base_shift[regime]
    for outage in range(len(starts)):
        # One comparison, which seldom holds. The first of two would be a coin toss.
        if unsigned(week - starts[outage]) < unsigned(outages[outage, 0]):
            unit = outages[outage, 1]
            # A search may pass through overlapping outages of a unit, which leaves only once.
            if cost.unit_seen[unit] != cost.counts[0]:
                cost.unit_seen[unit] = cost.counts[0]
                wanted[outages[outage, 2]] -= 1
                wanted[outages[outage, 3]] += 1
                shift += cost.shift[regime, outage]
    _update_table(cost, week, wanted)

    whole = max(int(shift + 1e-9), 0)
    part = shift - whole
    expected_mwh = _dot(cost.tables[week], cost.unserved_mwh[week, whole:])
    if part > 1e-9:
        next_mwh = _dot(cost.tables[week], cost.unserved_mwh[week, whole + 1 :])
        expected_mwh += part * (next_mwh - expected_mwh)
    cost.counts[1] += cost.tables.shape[1] + 4 * len(starts)
    return max(expected_mwh, 0.0)


@inline
def _update_table(cost: ConvolutionCost, week: int, wanted: Ints) -> None:
    base_row = len(cost.regime_of_week) + cost.regime_of_week[week]
    table, held, base = cost.tables[week], cost.table_kinds[week], cost.table_kinds[base_row]
    from_held = from_base = 0
    for kind in range(NO_KIND + 1, len(wanted)):
        from_held += abs(wanted[kind] - held[kind])
        from_base += abs(wanted[kind] - base[kind])
        if wanted[kind] < held[kind] and cost.kind_rate[kind] > MAX_DIVISIBLE_RATE:
            cost.table_updates[week] = NEEDS_REBUILD
    stale = cost.table_updates[week] >= UPDATES_BEFORE_REBUILD + 4 * from_base
    if stale or from_base < from_held:
        _copy(cost.tables[base_row], table)
        for kind in range(len(wanted)):
            held[kind] = base[kind]
        cost.table_updates[week] = 0
    for kind in range(NO_KIND + 1, len(wanted)):
        while held[kind] != wanted[kind]:
            if held[kind] > wanted[kind]:
                _divide(table, cost.kind_size[kind], cost.kind_rate[kind])
                held[kind] -= 1
            else:
                _convolve(table, cost.kind_size[kind], cost.kind_rate[kind], cost.tables[-1])
                held[kind] += 1
            cost.table_updates[week] += 1
            cost.counts[1] += 3 * len(table)


@subroutine
def _convolve(table: Floats, size: int, rate: float, spare: Floats) -> None:
    for state in range(len(table)):
        spare[state] = rate * table[state]
        table[state] *= 1 - rate
    moved = table[size:]
    for state in range(len(moved)):
        moved[state] += spare[state]


@subroutine
def _divide(table: Floats, size: int, rate: float) -> None:
    """Undo `_convolve`. Each block of `size` states depends only on the block before it."""
    scale = 1 / (1 - rate)
    for state in range(min(size, len(table))):
        table[state] *= scale
    for first in range(size, len(table), size):
        block, before = table[first : first + size], table[first - size : first]
        for state in range(len(block)):
            block[state] = (block[state] - rate * before[state]) * scale


@subroutine
def _copy(source: Floats, target: Floats) -> None:
    for state in range(len(source)):
        target[state] = source[state]


@vectorised
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for state in range(min(len(left), len(right))):
        total += left[state] * right[state]
    return total
