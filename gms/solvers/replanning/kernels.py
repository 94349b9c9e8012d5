"""The best schedule known for each number of moves, and annealing under a cap on moves."""

from typing import NamedTuple

import numpy as np

from gms.kernels.jit import UNPLACED, inline, kernel, subroutine
from gms.kernels.random_stream import Stream, below
from gms.model.arrays import Floats, Ints
from gms.objectives.costs import Cost
from gms.solvers.annealing.kernels import (
    MOVE_KINDS,
    Layout,
    add_change,
    any_start,
    draw_allowance,
    is_allowed,
    keep_changes,
    load,
    propose,
    rebook,
    summed_cost,
    try_changes,
    turn_changes,
)
from gms.solvers.scoring import Rules, copy, is_constrained, kernel_to_beat, to_beat, total_excess

# A walk's moves. The last two kinds are any of the annealer's own.
KINDS = 10
RELOCATE, NUDGE, GO_HOME, TRADE, HAND_OVER, SWAP, DISPLACE, TRADE_PAIR, ANY = range(KINDS - 1)


class Frontier(NamedTuple):
    """`starts`, `costs` and `distances` are by the number of moves. Unknown costs are infinite."""

    home: Ints
    starts: Ints
    costs: Floats
    distances: Ints
    # One number: no feasible schedule has fewer moves.
    least_moves: Ints

    def known(self) -> list[int]:
        return np.flatnonzero(self.costs < np.inf).tolist()

    def best_within(self, moves: int) -> int:
        """The fewest moves that reach the least cost of any with at most so many."""
        costs = self.costs[: moves + 1]
        return int(np.argmax(costs <= -to_beat(-costs.min())))


class Thermostat(NamedTuple):
    """The temperature is multiplied by `cooling` at each try. `penalty` is for a unit of excess."""

    temperature: float
    cooling: float
    penalty: float


def new_frontier(home: Ints, most_moves: int) -> Frontier:
    rows = most_moves + 1
    starts = np.zeros((rows, len(home)), np.int64)
    return Frontier(
        home, starts, np.full(rows, np.inf), np.zeros(rows, np.int64), np.zeros(1, np.int64)
    )


@kernel
def offer_rows(frontier: Frontier, rows: Ints, costs: Floats) -> None:
    for row in range(len(rows)):
        moves, distance = measure(frontier, rows[row])
        if costs[row] < np.inf and would_keep(frontier, moves, costs[row], distance):
            keep(frontier, rows[row], moves, costs[row], distance)


@kernel
def walk(
    cost: Cost,
    rules: Rules,
    layout: Layout,
    stream: Stream,
    frontier: Frontier,
    starts: Ints,
    loose: Ints,
    cap: int,
    thermostat: Thermostat,
    tries: int,
) -> None:
    """`loose` is working space, for the outages that can be put anywhere without a further move."""
    total, temperature = load(cost, rules, layout, starts), thermostat.temperature
    excess = total_excess(rules, layout.used, layout.starts)
    moves, distance = measure(frontier, starts)
    loose_count = _list_loose(rules, frontier, starts, loose)
    for _ in range(tries):
        temperature *= thermostat.cooling
        count = _propose(rules, layout, stream, frontier, loose[:loose_count])
        if not is_allowed(rules, layout, count):
            continue
        new_moves, new_distance, has_turnover = _measure_changes(
            frontier, layout, count, moves, distance
        )
        if new_moves > max(cap, moves) + 1:
            continue
        rise = try_changes(cost, rules, layout, count)
        # What is left of a far costlier schedule is mostly rounding.
        is_record = abs(total + rise) >= 0.001 * abs(total) and would_keep(
            frontier, new_moves, total + rise, new_distance
        )
        allowance = draw_allowance(stream, temperature, rise - thermostat.penalty * excess)
        may_go = new_moves <= max(cap, moves) and rise - thermostat.penalty * excess <= allowance
        if not (may_go or is_record):
            turn_changes(layout, count)
            continue
        added = 0
        if is_constrained(rules):
            turn_changes(layout, count)
            added = rebook(rules, layout, count)
        if is_record and excess + added == 0:
            keep(frontier, layout.starts, new_moves, total + rise, new_distance)
        if not may_go or rise + thermostat.penalty * added > allowance:
            if is_constrained(rules):
                rebook(rules, layout, count)
            else:
                turn_changes(layout, count)
            continue
        keep_changes(cost, rules, layout, count)
        total, excess = summed_cost(rules, layout), excess + added
        moves, distance = new_moves, new_distance
        if not excess and would_keep(frontier, moves, total, distance):
            keep(frontier, layout.starts, moves, total, distance)
        if has_turnover:
            loose_count = _list_loose(rules, frontier, layout.starts, loose)
    copy(layout.starts, starts)


@inline
def distance_of(frontier: Frontier, outage: int, start: int) -> int:
    """0 for an outage that the plan lacks, wherever it is."""
    home = frontier.home[outage]
    return 0 if home == UNPLACED else abs(start - home)


@inline
def would_keep(frontier: Frontier, moves: int, cost: float, distance: int) -> bool:
    """Between equal costs, the shorter distance wins."""
    if moves >= len(frontier.costs):
        return False
    known = frontier.costs[moves]
    is_nearer = distance < frontier.distances[moves]
    return cost < kernel_to_beat(known) or (is_nearer and cost <= -kernel_to_beat(-known))


@subroutine
def keep(frontier: Frontier, starts: Ints, moves: int, cost: float, distance: int) -> None:
    copy(starts, frontier.starts[moves])
    frontier.costs[moves], frontier.distances[moves] = cost, distance


@inline
def measure(frontier: Frontier, starts: Ints) -> tuple[int, int]:
    """The moves, and their distance."""
    moves = distance = 0
    for outage in range(len(starts)):
        own = distance_of(frontier, outage, starts[outage])
        moves, distance = moves + (own > 0), distance + own
    return moves, distance


@subroutine
def _list_loose(rules: Rules, frontier: Frontier, starts: Ints, loose: Ints) -> int:
    count = 0
    for outage in range(len(starts)):
        if (
            starts[outage] != frontier.home[outage]
            and rules.earliest[outage] < rules.latest[outage]
        ):
            loose[count] = outage
            count += 1
    return count


@inline
def _measure_changes(
    frontier: Frontier, layout: Layout, count: int, moves: int, distance: int
) -> tuple[int, int, bool]:
    """The moves and the distance after the changes, and whether any outage leaves or comes home."""
    has_turnover = False
    for change in range(count):
        outage = layout.changes[change, 0]
        old = distance_of(frontier, outage, layout.starts[outage])
        new = distance_of(frontier, outage, layout.changes[change, 1])
        moves, distance = moves + (new > 0) - (old > 0), distance + new - old
        has_turnover |= (new > 0) != (old > 0)
    return moves, distance, has_turnover


@inline
def _propose(rules: Rules, layout: Layout, stream: Stream, frontier: Frontier, loose: Ints) -> int:
    kind, other = below(stream, KINDS), below(stream, len(layout.starts))
    if kind >= ANY or not len(loose):
        return propose(rules, layout, stream, below(stream, MOVE_KINDS) * below(stream, 2))
    outage = loose[below(stream, len(loose))]
    start, home = layout.starts[outage], frontier.home[outage]
    if kind == RELOCATE or (home == UNPLACED and kind in (GO_HOME, TRADE, HAND_OVER, TRADE_PAIR)):
        return add_change(layout, 0, outage, any_start(rules, stream, outage))
    if kind == NUDGE:
        step = 1 + below(stream, 2 * rules.periods_in_a_week)
        return add_change(layout, 0, outage, start + (step if below(stream, 2) else -step))
    if kind == GO_HOME:
        return add_change(layout, 0, outage, home)
    if kind in (SWAP, DISPLACE):
        other = loose[below(stream, len(loose))]
    if other == outage:
        return 0
    # The other outage takes this one's place, from its start or up to its end.
    place = start + below(stream, 2) * (rules.lengths[outage] - rules.lengths[other])
    if kind in (TRADE, HAND_OVER):
        add_change(layout, 0, outage, home)
        return add_change(
            layout, 1, other, any_start(rules, stream, other) if kind == TRADE else place
        )
    if kind == DISPLACE:
        add_change(layout, 0, outage, any_start(rules, stream, outage))
        return add_change(layout, 1, other, place)
    add_change(layout, 0, outage, layout.starts[other])
    add_change(layout, 1, other, place)
    third = loose[below(stream, len(loose))]
    if kind == SWAP or third == outage or third == other or frontier.home[third] == UNPLACED:  # noqa: SIM109
        return 2
    return add_change(layout, 2, third, frontier.home[third])
