"""Kernels that find a period's patterns of least net cost on one node, and rule out the rest.

The search decides the count of one item after another, within the period's limits. The cost has two
parts, and each has its own bound for the items that are still open.

- A *curve* of the period's key may have any shape. A knapsack over the keys gives its least net
  cost, as if nothing were limited.
- The *risk* is the unserved energy as a function of the steps of capacity that are out. Units that
  are known to stay in service are convolved into it, and the rest count as their mean. As the
  function is convex, that can only lower it, and little is lost once the large units are decided.
"""

from typing import NamedTuple

import numpy as np

from gms.kernels.jit import UNPLACED, inline, kernel, subroutine, week_cost
from gms.model.arrays import Floats, Ints
from gms.objectives.costs import Cost

# The cost of a pattern that breaks a limit. It is finite so that a period always has a pattern.
BROKEN = 1e9
# Visiting a node takes about as long as so many multiplications.
NODE_WORK = 30

# Columns of `Items.failures`. The first three are of the units that the item is on, and the next
# two of what a derate leaves of one. `PENDING` is the mean failure of all units still undecided.
SIZE, RATE, UNITS, LEFT_SIZE, LEFT_RATE, SHIFT, MEAN_SHIFT, PENDING = range(8)
# Columns of `Space.path`.
COUNT, TRIED, KEY, TAKEN, ROW, TOP = range(6)


class Items(NamedTuple):
    """The items that one period can have, in the order in which they are decided."""

    period: int
    scale: float
    weights: Ints
    # By item, the outages that it may stand for, and then -1.
    members: Ints
    # Entries `first_need[item]` up to `first_need[item + 1]` hold a resource and an amount of it.
    first_need: Ints
    resources: Ints
    amounts: Floats
    limits: Floats
    # The least of the curve in each cell of so many keys.
    curve: Floats
    cell: int
    # Empty if there is no risk. `shift` is the place in it of the period with no outage.
    risk: Floats
    shift: float
    # By item, and one row more. `UNITS` is -1 where the next item is on the same kind of unit.
    failures: Floats


class Space(NamedTuple):
    """Working space, most of it by depth."""

    path: Ints
    shifts: Floats
    paid: Floats
    risks: Floats
    knapsack: Floats
    room: Floats
    starts: Ints
    work: Ints


class Query(NamedTuple):
    """The limits and prices of one search, by item. It begins at the pattern `first`."""

    fewest: Ints
    most: Ints
    first: Ints
    curve_prices: Floats
    risk_prices: Floats
    # The items, from the one that pays best for the risk that it adds.
    by_value: Ints
    # By depth: a node is left if it could gain no more than this.
    slacks: Floats
    margin: float
    most_work: float


def new_space(items: Items, outages: int) -> Space:
    depths = len(items.weights) + 1
    risks = np.empty((depths, len(items.risk)))
    risks[0] = items.risk
    path = np.zeros((depths, 6), np.int64)
    path[0, TOP] = len(items.risk) - 1
    return Space(
        path=path,
        shifts=np.full(depths, items.shift),
        paid=np.zeros(depths),
        risks=risks,
        knapsack=np.empty((depths, len(items.curve))),
        room=items.limits.copy(),
        starts=np.full(outages, UNPLACED),
        work=np.zeros(1, np.int64),
    )


@kernel
def cost_patterns(cost: Cost, items: Items, space: Space, patterns: Ints, costs: Floats) -> None:
    for row in range(len(patterns)):
        fits = True
        for item in range(patterns.shape[1]):
            fits = _take(items, space, item, patterns[row, item]) and fits
            if fits:
                _descend(items, space, item)
        costs[row] = _leaf_cost(cost, items, space) if fits else BROKEN
        for item in range(patterns.shape[1]):
            _take(items, space, item, 0)


@kernel
def search_patterns(
    cost: Cost, items: Items, space: Space, query: Query, found: Ints, net_costs: Floats
) -> tuple[float, bool]:
    """A net cost that no pattern is below, and whether the search ended before its work ran out.

    `net_costs` comes filled with a target. The best patterns below it, and within the margin of the
    least, go into `found`.
    """
    _fill_knapsack(items, space, query)
    most_work = space.work[0] + query.most_work
    path, leaf_depth = space.path, len(items.weights)
    least = least_left = target = net_costs[0]
    depth, root_bound = 0, _bound(items, space, query, 0)
    while depth >= 0:
        if space.work[0] > most_work:
            return min(root_bound, least), False
        if depth == leaf_depth:
            net_cost = _leaf_cost(cost, items, space) - space.paid[depth]
            if net_cost < target:
                least = min(least, net_cost)
                target = min(_keep(path, net_cost, found, net_costs), least + query.margin)
            depth -= 1
            continue
        fewest, counts = query.fewest[depth], query.most[depth] - query.fewest[depth] + 1
        if path[depth, TRIED] == counts:
            path[depth, TRIED] = 0
            _take(items, space, depth, 0)
            depth -= 1
            continue
        count = query.first[depth] + path[depth, TRIED]
        count -= counts * (count >= fewest + counts)
        path[depth, TRIED] += 1
        space.work[0] += NODE_WORK
        if _take(items, space, depth, count):
            _descend(items, space, depth)
            price = query.curve_prices[depth] + query.risk_prices[depth]
            space.paid[depth + 1] = space.paid[depth] + count * price
            bound = _bound(items, space, query, depth + 1)
            if bound < target - query.slacks[depth + 1]:
                depth += 1
            else:
                least_left = min(least_left, bound)
    return min(least, least_left), True


@inline
def _keep(path: Ints, net_cost: float, found: Ints, net_costs: Floats) -> float:
    """Put the pattern in the place of the worst. Returns the net cost of the worst that is left."""
    worst = 0
    for row in range(len(net_costs)):
        worst = row if net_costs[row] > net_costs[worst] else worst
    net_costs[worst] = net_cost
    for item in range(found.shape[1]):
        found[worst, item] = path[item, COUNT]
    for other in net_costs:
        net_cost = max(net_cost, other)
    return net_cost


@inline
def _take(items: Items, space: Space, item: int, count: int) -> bool:
    """Set the item's count. Returns whether its resources suffice."""
    more, fits = count - space.path[item, COUNT], True
    space.path[item, COUNT] = count
    for need in range(items.first_need[item], items.first_need[item + 1]):
        space.room[items.resources[need]] -= more * items.amounts[need]
        fits &= space.room[items.resources[need]] >= 0
    return fits


@inline
def _descend(items: Items, space: Space, item: int) -> None:
    path, count = space.path, space.path[item, COUNT]
    path[item + 1, KEY] = path[item, KEY] + count * items.weights[item]
    if len(items.risk):
        _add_failures(items.failures[item], space, item + 1, count)


@subroutine
def _add_failures(failures: Floats, space: Space, depth: int, count: int) -> None:
    here, above = space.path[depth], space.path[depth - 1]
    here[ROW], here[TOP], here[TAKEN] = above[ROW], above[TOP], above[TAKEN] + count
    space.shifts[depth] = space.shifts[depth - 1] + count * failures[SHIFT]
    _convolve(space, depth, count, int(failures[LEFT_SIZE]), failures[LEFT_RATE])
    if failures[UNITS] >= 0:
        staying, here[TAKEN] = int(failures[UNITS]) - here[TAKEN], 0
        _convolve(space, depth, staying, int(failures[SIZE]), failures[RATE])


@inline
def _convolve(space: Space, depth: int, units: int, size: int, rate: float) -> None:
    """Only the steps that the undecided units can still reach are kept up."""
    here, first = space.path[depth], int(space.shifts[depth])
    for _ in range(units if size else 0):
        here[TOP] -= size
        well, failed = space.risks[here[ROW], first:], space.risks[here[ROW], first + size :]
        mixed, here[ROW] = space.risks[depth, first : here[TOP] + 1], depth
        for step in range(len(mixed)):
            mixed[step] = (1 - rate) * well[step] + rate * failed[step]
        space.work[0] += len(mixed)


@subroutine
def _leaf_cost(cost: Cost, items: Items, space: Space) -> float:
    depth, starts = len(items.weights), space.starts
    for outage in range(len(starts)):
        starts[outage] = UNPLACED
    for item in range(depth):
        wanted = space.path[item, COUNT]
        for outage in items.members[item, : items.members.shape[1] if wanted else 0]:
            if wanted and outage >= 0 and starts[outage] == UNPLACED:
                starts[outage], wanted = items.period, wanted - 1
    space.work[0] += NODE_WORK + 2 * len(starts)
    total = items.scale * week_cost(cost, items.period, space.path[depth, KEY], starts)
    return total + _risk_at(space, depth, space.shifts[depth]) if len(items.risk) else total


@inline
def _risk_at(space: Space, depth: int, shift: float) -> float:
    risk, step = space.risks[space.path[depth, ROW]], int(shift)
    return risk[step] + (shift - step) * (risk[step + 1] - risk[step])


@subroutine
def _fill_knapsack(items: Items, space: Space, query: Query) -> None:
    """By depth and cell, the least that the curve less the prices of the open items can be."""
    last, rise = len(items.curve) - 1, len(items.curve) > 1
    for cell in range(last + 1):
        space.knapsack[-1, cell] = items.curve[cell]
    for item in range(len(items.weights) - 1, -1, -1):
        least, below = space.knapsack[item], space.knapsack[item + 1]
        for cell in range(last + 1):
            least[cell] = np.inf
        for count in range(query.fewest[item], query.most[item] + 1):
            keys, price = rise * count * items.weights[item], count * query.curve_prices[item]
            # Unless they fill whole cells, the keys may end in either of two.
            for cells in range(keys // items.cell, (keys - 1) // items.cell + 2):
                reached = below[min(cells, last) :]
                for cell in range(len(reached)):
                    least[cell] = min(least[cell], reached[cell] - price)
                space.work[0] += len(reached)


@inline
def _bound(items: Items, space: Space, query: Query, depth: int) -> float:
    """No pattern that begins as the path does has a lower net cost."""
    cell = space.path[depth, KEY] // items.cell if len(items.curve) > 1 else 0
    bound = space.knapsack[depth, cell] - space.paid[depth]
    return bound + _least_net_risk(items, space, query, depth) if len(items.risk) else bound


@subroutine
def _least_net_risk(items: Items, space: Space, query: Query, depth: int) -> float:
    """Open items are added, in fractions, for as long as they pay more than the risk grows."""
    failures, here = items.failures, space.path[depth]
    risk, last = space.risks[here[ROW]], here[TOP] - 1
    shift, paid = space.shifts[depth] + failures[depth, PENDING], 0.0
    shift -= here[TAKEN] * failures[depth, SIZE] * failures[depth, RATE]
    for item in range(depth, len(query.most)):
        shift += query.fewest[item] * failures[item, MEAN_SHIFT]
        paid += query.fewest[item] * query.risk_prices[item]
    shift = min(max(shift, space.shifts[depth]), last)
    for item in query.by_value:
        price, size = query.risk_prices[item], failures[item, MEAN_SHIFT]
        free = query.most[item] - query.fewest[item]
        if item < depth or price <= 0:
            continue
        if size == 0:
            paid += free * price
            continue
        end = min(shift + free * size, last)
        low, high = int(shift), int(end) + 1
        while low < high:
            middle = (low + high) // 2
            if (risk[middle + 1] - risk[middle]) * size < price:
                low = middle + 1
            else:
                high = middle
        added = min(max(low, shift), end) - shift
        shift, paid = shift + added, paid + added / size * price
    space.work[0] += 10 * len(query.most)
    return _risk_at(space, depth, shift) - paid
