"""Kernel parts that score whole schedules."""

import numpy as np

from gms.kernels.arrays import UNPLACED, Floats, Ints, unsigned
from gms.kernels.jit import inline, kernel
from gms.objectives.costs import Cost, quick_total, week_cost
from gms.solvers.rules import Rules, total_excess

# Objectives this close, as a fraction, are equal: rounding must not decide between schedules.
TIE = 1e-12


@inline
def copy(source: Ints, target: Ints) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@inline
def add_weight(keys: Ints, start: int, weeks: int, weight: int) -> None:
    for week in range(start, start + weeks):
        keys[unsigned(week)] += weight


@inline
def move_outage(
    cost: Cost, rules: Rules, starts: Ints, keys: Ints, outage: int, start: int
) -> None:
    old, weight = starts[outage], cost.weight[outage]
    for offset in range(rules.weeks[outage]):
        keys[unsigned(old + offset)] -= weight
        keys[unsigned(start + offset)] += weight
    starts[outage] = start


@inline
def step_keys(key_steps: Ints, old: int, new: int, weeks: int, weight: int) -> None:
    """Note a move in an array whose running sum is the change in each week's key."""
    key_steps[unsigned(old)] -= weight
    key_steps[unsigned(old + weeks)] += weight
    key_steps[unsigned(new)] += weight
    key_steps[unsigned(new + weeks)] -= weight


@inline
def fill_keys(cost: Cost, rules: Rules, starts: Ints, keys: Ints) -> None:
    for week in range(len(keys)):
        keys[week] = 0
    for outage in range(len(starts)):
        add_weight(keys, starts[outage], rules.weeks[outage], cost.weight[outage])


@inline
def total_cost(cost: Cost, keys: Ints, starts: Ints) -> float:
    # Two running sums, so that an addition need not wait for the one before it.
    even = odd = 0.0
    for pair in range(len(keys) // 2):
        even += week_cost(cost, 2 * pair, keys[2 * pair], starts)
        odd += week_cost(cost, 2 * pair + 1, keys[2 * pair + 1], starts)
    if len(keys) % 2:
        even += week_cost(cost, len(keys) - 1, keys[len(keys) - 1], starts)
    return even + odd


@inline
def total_from_steps(cost: Cost, key_steps: Ints, starts: Ints) -> float:
    """Every week is scored afresh."""
    total = quick_total(cost, key_steps)
    if np.isnan(total):
        total, key = 0.0, 0
        for week in range(len(key_steps) - 1):
            key += key_steps[week]
            total += week_cost(cost, week, key, starts)
    return total


@inline
def price_subsets(
    cost: Cost, week: int, others_key: int, outages: Ints, starts: Ints, subset_costs: Floats
) -> None:
    """The cost of `week` with each subset (a bit mask) of these unplaced outages added to it."""
    for rank in range(1 << len(outages)):
        subset = rank ^ (rank >> 1)  # Gray code: one outage changes at a time
        key = others_key
        for bit in range(len(outages)):
            is_out = (subset >> bit) & 1
            starts[outages[bit]] = week if is_out else UNPLACED
            key += is_out * cost.weight[outages[bit]]
        subset_costs[subset] = week_cost(cost, week, key, starts)
    for outage in outages:
        starts[outage] = UNPLACED


@kernel
def score_weeks(cost: Cost, rules: Rules, starts: Ints, keys: Ints, week_costs: Floats) -> None:
    """Fill the key and the cost of each week."""
    fill_keys(cost, rules, starts, keys)
    for week in range(len(keys)):
        week_costs[week] = week_cost(cost, week, keys[week], starts)


@kernel
def measure_excess(rules: Rules, used: Ints, starts: Ints) -> int:
    return total_excess(rules, used, starts)
