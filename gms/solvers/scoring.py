"""The constraints as arrays, and the kernels that check and score schedules. Periods count from 0.

An outage needs an amount of a *resource* in each of its periods, and each period has a limit.
Amounts are integers, so that running sums never drift, and are scaled so that a resource's largest
need is `FULL_NEED`. A period's *key* is the sum of the weights of its outages, by which a cost
looks it up.
"""

from typing import NamedTuple

import numpy as np

from gms.constraints import Link, Resource
from gms.kernels.jit import UNPLACED, inline, kernel, quick_total, unsigned, week_cost
from gms.model import Case
from gms.model.arrays import Floats, Ints
from gms.objectives.costs import Cost

FULL_NEED = 2**36
# Half of what the plain evaluator allows, so that it accepts whatever the kernels do.
LIMIT_TOLERANCE = 5e-7

# Objectives this close, as a fraction, are equal: rounding must not decide between schedules.
TIE = 1e-12
NO_START_COSTS = np.zeros((0, 0))


class Rules(NamedTuple):
    """A case's constraints, and what each start costs. The first three arrays are by outage."""

    lengths: Ints
    earliest: Ints
    latest: Ints
    # Rows `first_need[outage]` up to `first_need[outage + 1]` of `needs` hold a resource, the
    # place of the outage's amounts by period in `amounts`, and 1 if those are by date or else 0.
    first_need: Ints
    needs: Ints
    amounts: Ints
    limits: Ints
    # Likewise; a row holds the other outage, the lag, and 1 if the other is later or else -1.
    first_link: Ints
    links: Ints
    # By outage and start, the nearest start that it may have. No rows if windows say it all.
    nearest: Ints
    periods_in_a_week: int
    # By outage and start. No rows if the objective is a sum over periods alone.
    start_costs: Floats


def pack_rules(
    case: Case,
    resources: list[Resource],
    links: list[Link],
    allowed: list[Ints],
    start_costs: Floats | None = None,
) -> Rules:
    needs: list[list[tuple[int, ...]]] = [[] for _ in case.outages]
    amounts: list[int] = []
    limits = np.zeros((len(resources), case.weeks), np.int64)
    for row, resource in enumerate(resources):
        largest = [max(need) for need in resource.needs.values()] or [1.0]
        scale = FULL_NEED / (max(largest) or 1)
        limits[row] = np.clip(resource.limits + LIMIT_TOLERANCE, -1, 2 * sum(largest)) * scale
        for outage, need in resource.needs.items():
            needs[outage].append((row, len(amounts), resource.is_by_date))
            amounts.extend(int(amount * scale) for amount in need)
    neighbours: list[list[tuple[int, ...]]] = [[] for _ in case.outages]
    for earlier, later, lag, _ in links:
        neighbours[earlier].append((later, lag, 1))
        neighbours[later].append((earlier, lag, -1))
    earliest, latest = _tight_windows(allowed, links)
    return Rules(
        np.array([outage.weeks for outage in case.outages], np.int64),
        earliest,
        latest,
        *_flatten(needs, columns=3),
        np.array(amounts, np.int64),
        limits,
        *_flatten(neighbours, columns=3),
        _nearest_starts(allowed, earliest, latest, case.weeks),
        7 if case.calendar.by_day else 1,
        NO_START_COSTS if start_costs is None else start_costs,
    )


def _flatten(rows: list[list[tuple[int, ...]]], columns: int) -> tuple[Ints, Ints]:
    firsts = np.cumsum([0, *map(len, rows)], dtype=np.int64)
    return firsts, np.array([row for own in rows for row in own], np.int64).reshape(-1, columns)


def _nearest_starts(allowed: list[Ints], earliest: Ints, latest: Ints, periods: int) -> Ints:
    if all(starts[-1] - starts[0] + 1 == len(starts) for starts in allowed):
        return np.zeros((0, 0), np.int64)
    nearest = np.empty((len(allowed), periods), np.int64)
    for row, starts, first, last in zip(nearest, allowed, earliest, latest, strict=True):
        inside = starts[(first <= starts) & (starts <= last)]
        row[:] = inside[np.searchsorted((inside[1:] + inside[:-1]) / 2, np.arange(periods))]
    return nearest


def _tight_windows(allowed: list[Ints], links: list[Link]) -> tuple[Ints, Ints]:
    """Windows without the starts that precedence rules out; as given, if that leaves none."""
    given = (
        np.array([starts[0] for starts in allowed], np.int64),
        np.array([starts[-1] for starts in allowed], np.int64),
    )
    earliest, latest = given[0].copy(), given[1].copy()
    has_gaps = latest - earliest + 1 > list(map(len, allowed))
    earlier, later, lag = np.array([link[:3] for link in links], np.int64).reshape(-1, 3).T
    while (
        (earliest[later] < earliest[earlier] + lag) | (latest[earlier] > latest[later] - lag)
    ).any():
        np.maximum.at(earliest, later, earliest[earlier] + lag)
        np.minimum.at(latest, earlier, latest[later] - lag)
        if (earliest > latest).any():
            return given
        for index in np.flatnonzero(has_gaps).tolist():
            starts = allowed[index]
            starts = starts[(earliest[index] <= starts) & (starts <= latest[index])]
            if not starts.size:
                return given
            earliest[index], latest[index] = starts[0], starts[-1]
    return earliest, latest


def to_beat(objective: float) -> float:
    """What another objective must be below, to be better by more than rounding."""
    return objective * (1 - TIE if objective > 0 else 1 + TIE)


kernel_to_beat = inline(to_beat)


@inline
def start_cost(rules: Rules, outage: int, start: int) -> float:
    return rules.start_costs[unsigned(outage), unsigned(start)] if len(rules.start_costs) else 0.0


@inline
def cost_of_starts(rules: Rules, starts: Ints) -> float:
    total = 0.0
    for outage in range(len(rules.start_costs)):
        total += rules.start_costs[unsigned(outage), unsigned(starts[outage])]
    return total


@inline
def is_constrained(rules: Rules) -> bool:
    return len(rules.needs) + len(rules.links) + len(rules.nearest) > 0


@inline
def nearest_start(rules: Rules, outage: int, start: int) -> int:
    """The start nearest to this one that the outage may have."""
    index = unsigned(outage)
    start = min(max(start, rules.earliest[index]), rules.latest[index])
    return rules.nearest[index, unsigned(start)] if len(rules.nearest) else start


@inline
def book(rules: Rules, used: Ints, outage: int, start: int, sign: int) -> int:
    """Take (`sign` 1) or free (-1) the outage's resources. Returns the change in excess."""
    is_forbidden = len(rules.nearest) and rules.nearest[outage, start] != start
    change = sign * FULL_NEED if is_forbidden else 0
    for need in range(rules.first_need[outage], rules.first_need[outage + 1]):
        resource = rules.needs[need, 0]
        first_amount = rules.needs[need, 1] + start * rules.needs[need, 2]
        for offset in range(rules.lengths[outage]):
            period = start + offset
            over = used[resource, period] - rules.limits[resource, period]
            amount = sign * rules.amounts[first_amount + offset]
            used[resource, period] += amount
            change += max(over + amount, 0) - max(over, 0)
    return change


@inline
def link_excess(rules: Rules, starts: Ints, outage: int, start: int) -> int:
    """How far `start` breaks precedence with the outages that are placed."""
    short_periods = 0
    for link in range(rules.first_link[outage], rules.first_link[outage + 1]):
        other_start = starts[rules.links[link, 0]]
        if other_start != UNPLACED:
            lead = rules.links[link, 2] * (other_start - start)
            short_periods += max(rules.links[link, 1] - lead, 0)
    return short_periods * FULL_NEED


@inline
def place(rules: Rules, used: Ints, starts: Ints, outage: int, start: int) -> int:
    """Put an unplaced outage in the schedule. Returns the excess that this adds."""
    starts[outage] = start
    return book(rules, used, outage, start, 1) + link_excess(rules, starts, outage, start)


@inline
def lift(rules: Rules, used: Ints, starts: Ints, outage: int) -> int:
    """Take an outage out of the schedule. Returns the change in excess, zero or less."""
    start = starts[outage]
    starts[outage] = UNPLACED
    return book(rules, used, outage, start, -1) - link_excess(rules, starts, outage, start)


@inline
def total_excess(rules: Rules, used: Ints, starts: Ints) -> int:
    """Fill `used` for a whole schedule. The result is zero only if the schedule is feasible."""
    for resource in range(used.shape[0]):
        for period in range(used.shape[1]):
            used[resource, period] = 0
    excess = 0
    for outage in range(len(starts)):
        excess += book(rules, used, outage, starts[outage], 1)
        excess += link_excess(rules, starts, outage, starts[outage]) // 2
    return excess


@inline
def copy(source: Ints, target: Ints) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@inline
def add_weight(keys: Ints, start: int, periods: int, weight: int) -> None:
    for period in range(start, start + periods):
        keys[unsigned(period)] += weight


@inline
def weight_in(cost: Cost, outage: int, period: int) -> int:
    if len(cost.weight_by_week):
        return cost.weight_by_week[unsigned(outage), unsigned(period)]
    return cost.weight[unsigned(outage)]


@inline
def add_outage(cost: Cost, rules: Rules, keys: Ints, outage: int, start: int, sign: int) -> None:
    """Put an outage's weight into its periods' keys, or with a `sign` of -1 take it out."""
    periods = rules.lengths[unsigned(outage)]
    if len(cost.weight_by_week):
        for period in range(start, start + periods):
            keys[unsigned(period)] += sign * cost.weight_by_week[unsigned(outage), unsigned(period)]
    else:
        add_weight(keys, start, periods, sign * cost.weight[unsigned(outage)])


@inline
def move_keys(cost: Cost, rules: Rules, keys: Ints, outage: int, old: int, new: int) -> None:
    if len(cost.weight_by_week):
        add_outage(cost, rules, keys, outage, old, -1)
        add_outage(cost, rules, keys, outage, new, 1)
        return
    weight = cost.weight[unsigned(outage)]
    for offset in range(rules.lengths[unsigned(outage)]):
        keys[unsigned(old + offset)] -= weight
        keys[unsigned(new + offset)] += weight


@inline
def step_keys(
    cost: Cost, key_steps: Ints, outage: int, start: int, periods: int, sign: int
) -> None:
    """As `add_outage`, in an array whose running sum is each period's key."""
    if len(cost.weight_by_week):
        weight = 0
        for period in range(start, start + periods):
            before, weight = weight, sign * cost.weight_by_week[unsigned(outage), unsigned(period)]
            key_steps[unsigned(period)] += weight - before
    else:
        weight = sign * cost.weight[unsigned(outage)]
        key_steps[unsigned(start)] += weight
    key_steps[unsigned(start + periods)] -= weight


@inline
def move_steps(cost: Cost, key_steps: Ints, outage: int, old: int, new: int, periods: int) -> None:
    """Two calls of `step_keys`, but with one test and one look-up for a steady weight."""
    if len(cost.weight_by_week):
        step_keys(cost, key_steps, outage, old, periods, -1)
        step_keys(cost, key_steps, outage, new, periods, 1)
        return
    weight = cost.weight[unsigned(outage)]
    key_steps[unsigned(old)] -= weight
    key_steps[unsigned(old + periods)] += weight
    key_steps[unsigned(new)] += weight
    key_steps[unsigned(new + periods)] -= weight


@inline
def fill_keys(cost: Cost, rules: Rules, starts: Ints, keys: Ints) -> None:
    for period in range(len(keys)):
        keys[period] = 0
    for outage in range(len(starts)):
        add_outage(cost, rules, keys, outage, starts[outage], 1)


@inline
def total_cost(cost: Cost, rules: Rules, keys: Ints, starts: Ints) -> float:
    # Two running sums, so that an addition need not wait for the one before it.
    even = odd = 0.0
    for pair in range(len(keys) // 2):
        even += week_cost(cost, 2 * pair, keys[2 * pair], starts)
        odd += week_cost(cost, 2 * pair + 1, keys[2 * pair + 1], starts)
    if len(keys) % 2:
        even += week_cost(cost, len(keys) - 1, keys[len(keys) - 1], starts)
    return even + odd + cost_of_starts(rules, starts)


@inline
def total_from_steps(cost: Cost, rules: Rules, key_steps: Ints, starts: Ints) -> float:
    """Every period is scored afresh."""
    total = quick_total(cost, key_steps)
    if np.isnan(total):
        total, key = 0.0, 0
        for period in range(len(key_steps) - 1):
            key += key_steps[period]
            total += week_cost(cost, period, key, starts)
    return total + cost_of_starts(rules, starts)


@inline
def price_subsets(
    cost: Cost, period: int, others_key: int, outages: Ints, starts: Ints, subset_costs: Floats
) -> None:
    """The cost of `period` with each subset (a bit mask) of these unplaced outages added to it."""
    for rank in range(1 << len(outages)):
        subset = rank ^ (rank >> 1)  # Gray code: one outage changes at a time
        key = others_key
        for bit in range(len(outages)):
            is_out = (subset >> bit) & 1
            starts[outages[bit]] = period if is_out else UNPLACED
            key += is_out * weight_in(cost, outages[bit], period)
        subset_costs[subset] = week_cost(cost, period, key, starts)
    for outage in outages:
        starts[outage] = UNPLACED


@kernel
def score_periods(cost: Cost, rules: Rules, starts: Ints, keys: Ints, period_costs: Floats) -> None:
    """Fill the key and the cost of each period, with that of the starts in it."""
    fill_keys(cost, rules, starts, keys)
    for period in range(len(keys)):
        period_costs[period] = week_cost(cost, period, keys[period], starts)
    for outage in range(len(rules.start_costs)):
        period_costs[starts[outage]] += start_cost(rules, outage, starts[outage])


@kernel
def weigh_periods(cost: Cost, rules: Rules, starts: Ints, keys: Ints) -> None:
    fill_keys(cost, rules, starts, keys)


@kernel
def measure_rows(rules: Rules, rows: Ints, used: Ints, excesses: Ints) -> None:
    for row in range(len(rows)):
        excesses[row] = total_excess(rules, used, rows[row])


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
    for period in range(len(key_steps)):
        key_steps[period] = 0
    for outage in range(len(starts)):
        start = starts[outage] = row[outage] - 1
        if not rules.earliest[outage] <= start <= rules.latest[outage]:
            return np.inf
        step_keys(cost, key_steps, outage, start, rules.lengths[outage], 1)
    if is_constrained(rules) and total_excess(rules, used, starts):
        return np.inf
    return total_from_steps(cost, rules, key_steps, starts)
