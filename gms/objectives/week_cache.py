"""Inside kernels: the cache in front of a week's cost, where that is too slow to work out anew.

Such a cost has `cache_keys`, `cache_costs`, and the `compute_address` of what fills them. Its
weights are random, so a week's key is a hash of the outages in it.
"""

from typing import Any

from gms.kernels.arrays import signed, unsigned
from gms.kernels.jit import call_far, inline
from gms.model.arrays import Ints

WEEK_SALT = 0x2545F4914F6CDD1D


@inline
def week_tag(week: int, key: int) -> int:
    return key + (week + 1) * WEEK_SALT


@inline
def cached_week_cost(cost: Any, week: int, key: int, starts: Ints) -> float:
    tag = week_tag(week, key)
    slot = unsigned((tag ^ (tag >> 32)) & (len(cost.cache_keys) - 1))
    if cost.cache_keys[slot] != tag:
        cost.cache_keys[slot] = tag
        cost.cache_costs[slot] = call_far(cost.compute_address, (cost, signed(week), starts))
    return cost.cache_costs[slot]
