"""Kernel parts that score whole schedules."""

import numpy as np

from gms.kernels.arrays import UNPLACED, unsigned
from gms.kernels.jit import inline, kernel
from gms.model.arrays import Floats, Ints
from gms.objectives.costs import Cost, quick_total, week_cost
from gms.solvers.rules import Rules, is_constrained, total_excess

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
def weight_in(cost: Cost, outage: int, week: int) -> int:
    if len(cost.weight_by_week):
        return cost.weight_by_week[unsigned(outage), unsigned(week)]
    return cost.weight[unsigned(outage)]


@inline
def add_outage(cost: Cost, rules: Rules, keys: Ints, outage: int, start: int, sign: int) -> None:
    """Put an outage's weight into its weeks' keys, or with a `sign` of -1 take it out."""
    weeks = rules.weeks[unsigned(outage)]
    if len(cost.weight_by_week):
        for week in range(start, start + weeks):
            keys[unsigned(week)] += sign * cost.weight_by_week[unsigned(outage), unsigned(week)]
    else:
        add_weight(keys, start, weeks, sign * cost.weight[unsigned(outage)])


@inline
def move_keys(cost: Cost, rules: Rules, keys: Ints, outage: int, old: int, new: int) -> None:
    if len(cost.weight_by_week):
        add_outage(cost, rules, keys, outage, old, -1)
        add_outage(cost, rules, keys, outage, new, 1)
        return
    weight = cost.weight[unsigned(outage)]
    for offset in range(rules.weeks[unsigned(outage)]):
        keys[unsigned(old + offset)] -= weight
        keys[unsigned(new + offset)] += weight


@inline
def step_keys(cost: Cost, key_steps: Ints, outage: int, start: int, weeks: int, sign: int) -> None:
    """As `add_outage`, in an array whose running sum is each week's key."""
    if len(cost.weight_by_week):
        weight = 0
        for week in range(start, start + weeks):
            before, weight = weight, sign * cost.weight_by_week[unsigned(outage), unsigned(week)]
            key_steps[unsigned(week)] += weight - before
    else:
        weight = sign * cost.weight[unsigned(outage)]
        key_steps[unsigned(start)] += weight
    key_steps[unsigned(start + weeks)] -= weight


@inline
def move_steps(cost: Cost, key_steps: Ints, outage: int, old: int, new: int, weeks: int) -> None:
    """Two calls of `step_keys`, but with one test and one look-up for a steady weight."""
    if len(cost.weight_by_week):
        step_keys(cost, key_steps, outage, old, weeks, -1)
        step_keys(cost, key_steps, outage, new, weeks, 1)
        return
    weight = cost.weight[unsigned(outage)]
    key_steps[unsigned(old)] -= weight
    key_steps[unsigned(old + weeks)] += weight
    key_steps[unsigned(new)] += weight
    key_steps[unsigned(new + weeks)] -= weight


@inline
def fill_keys(cost: Cost, rules: Rules, starts: Ints, keys: Ints) -> None:
    for week in range(len(keys)):
        keys[week] = 0
    for outage in range(len(starts)):
        add_outage(cost, rules, keys, outage, starts[outage], 1)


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
            key += is_out * weight_in(cost, outages[bit], week)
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
def weigh_weeks(cost: Cost, rules: Rules, starts: Ints, keys: Ints) -> None:
    fill_keys(cost, rules, starts, keys)


@kernel
def measure_excess(rules: Rules, used: Ints, starts: Ints) -> int:
    return total_excess(rules, used, starts)


@kernel
def score_rows(
    cost: Cost, rules: Rules, rows: Ints, starts: Ints, key_steps: Ints, used: Ints, scores: Floats
) -> float:
    """Starts count from 1 in `rows`. Returns the least of the scores."""
    least = np.inf
    for row in range(len(rows)):
        scores[row] = _score_row(cost, rules, rows[row], starts, key_steps, used)
        least = min(least, scores[row])
    return least


@inline
def _score_row(
    cost: Cost, rules: Rules, row: Ints, starts: Ints, key_steps: Ints, used: Ints
) -> float:
    for week in range(len(key_steps)):
        key_steps[week] = 0
    for outage in range(len(starts)):
        start = starts[outage] = row[outage] - 1
        if not rules.earliest[outage] <= start <= rules.latest[outage]:
            return np.inf
        step_keys(cost, key_steps, outage, start, rules.weeks[outage], 1)
    if is_constrained(rules) and total_excess(rules, used, starts):
        return np.inf
    return total_from_steps(cost, key_steps, starts)
