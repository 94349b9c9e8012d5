"""The annealer's kernel: Metropolis moves on each member of a population.

A schedule's energy is its cost plus `penalty` times its excess over the constraints.
"""

import math
from typing import NamedTuple

from gms.kernels.arrays import Floats, Ints, signed, unsigned
from gms.kernels.jit import inline, kernel
from gms.kernels.random_stream import Stream, below, uniform
from gms.objectives.costs import Cost, week_cost
from gms.solvers.annealing.layout import Layout, list_edges, load, unlist_edges
from gms.solvers.annealing.moves import allows, propose
from gms.solvers.rules import Rules, is_constrained, lift, place, total_excess
from gms.solvers.scoring import TIE, copy, move_keys, move_steps

# A rise of more than this many temperatures is refused without a draw.
HOPELESS = 16.0
# Moves of one kind come in bursts, so that the processor can predict their branches.
BURST = 16
# Places in `Tally.counts`: moves scored, and those made from a feasible schedule.
SCORED, FROM_FEASIBLE = range(2)


class Members(NamedTuple):
    starts: Ints
    costs: Floats
    excesses: Ints


class Tally(NamedTuple):
    """The best feasible schedule met, and the effort spent."""

    best: Ints
    best_cost: Floats
    counts: Ints


@kernel
def sweep(
    cost: Cost,
    rules: Rules,
    layout: Layout,
    stream: Stream,
    members: Members,
    temperature: float,
    penalty: float,
    kinds: Ints,
    tries: int,
    tally: Tally,
) -> None:
    """Try `tries` moves on each member, of kinds drawn from `kinds`."""
    for member in range(len(members.costs)):
        total = load(cost, rules, layout, members.starts[member])
        excess = total_excess(rules, layout.used, layout.starts) if is_constrained(rules) else 0
        scored = from_feasible = kind = 0
        for attempt in range(tries):
            if attempt % BURST == 0:
                kind = kinds[below(stream, len(kinds))]
            count = propose(rules, layout, stream, kind)
            if not is_allowed(rules, layout, count):
                continue
            scored += 1
            from_feasible += excess == 0
            rise = try_changes(cost, rules, layout, count)
            allowance = draw_allowance(stream, temperature, rise - penalty * excess)
            if rise - penalty * excess > allowance:
                turn_changes(layout, count)
                continue
            if is_constrained(rules):
                turn_changes(layout, count)
                added = rebook(rules, layout, count)
                if rise + penalty * added > allowance:
                    rebook(rules, layout, count)
                    continue
                excess += added
            keep_changes(cost, rules, layout, count)
            total += rise
            if not excess and total < tally.best_cost[0] * (1 - TIE):
                total = _note_best(layout, tally)
        copy(layout.starts, members.starts[member])
        members.costs[member] = layout.week_costs.sum() if excess else _note_best(layout, tally)
        members.excesses[member] = excess
        tally.counts[SCORED] += scored
        tally.counts[FROM_FEASIBLE] += from_feasible


@inline
def draw_allowance(stream: Stream, temperature: float, least_rise: float) -> float:
    """The rise in energy that this move may make."""
    if least_rise > HOPELESS * temperature:
        return 0.0
    return -temperature * math.log(uniform(stream))


@inline
def is_allowed(rules: Rules, layout: Layout, count: int) -> bool:
    """Whether the new starts are in their windows. A forbidden one there goes to the nearest."""
    allowed = count > 0
    for change in range(count):
        allowed &= allows(rules, layout.changes[change, 0], layout.changes[change, 1])
    if len(rules.nearest) and allowed:
        for change in range(count):
            outage, start = unsigned(layout.changes[change, 0]), layout.changes[change, 1]
            layout.changes[change, 1] = rules.nearest[outage, unsigned(start)]
    return allowed


@inline
def try_changes(cost: Cost, rules: Rules, layout: Layout, count: int) -> float:
    """Set the new starts, leaving the old in `changes`. Returns the rise in cost."""
    steps = layout.key_steps
    early_first = late_first = len(steps)
    early_end = late_end = 0
    for change in range(count):
        outage, new = unsigned(layout.changes[change, 0]), layout.changes[change, 1]
        old, weeks = layout.starts[outage], rules.weeks[outage]
        layout.starts[outage], layout.changes[change, 1] = new, old
        move_steps(cost, steps, outage, old, new, weeks)
        early, late = min(old, new), max(old, new)
        early_first, early_end = min(early_first, early), max(early_end, early + weeks)
        late_first, late_end = min(late_first, late), max(late_end, late + weeks)
    # One loop walks both spans, and jumps the untouched weeks between them.
    skipped = max(late_first - early_end - 1, 0)
    rise, key_change = 0.0, 0
    for position in range(early_first, late_end - skipped):
        week = unsigned(position + skipped * (position > early_end))
        key_change += steps[week]
        steps[week] = 0
        new_cost = week_cost(cost, signed(week), layout.keys[week] + key_change, layout.starts)
        rise += new_cost - layout.week_costs[week]
    steps[unsigned(late_end)] = 0
    return rise


@inline
def turn_changes(layout: Layout, count: int) -> None:
    """Exchange the schedule's starts with those in `changes`."""
    for change in range(count):
        outage, start = unsigned(layout.changes[change, 0]), layout.changes[change, 1]
        layout.starts[outage], layout.changes[change, 1] = start, layout.starts[outage]


@inline
def keep_changes(cost: Cost, rules: Rules, layout: Layout, count: int) -> None:
    for change in range(count):
        outage, old = unsigned(layout.changes[change, 0]), layout.changes[change, 1]
        new = layout.starts[outage]
        unlist_edges(rules, layout, outage, old)
        list_edges(rules, layout, outage, new)
        move_keys(cost, rules, layout.keys, outage, old, new)
    for change in range(count):
        outage = unsigned(layout.changes[change, 0])
        for offset in range(rules.weeks[outage]):
            for week in (layout.changes[change, 1] + offset, layout.starts[outage] + offset):
                key = layout.keys[unsigned(week)]
                layout.week_costs[unsigned(week)] = week_cost(cost, week, key, layout.starts)


@inline
def rebook(rules: Rules, layout: Layout, count: int) -> int:
    """As `turn_changes`, with the resources too. Returns the change in excess."""
    added = 0
    for change in range(count):
        outage, start = layout.changes[change, 0], layout.changes[change, 1]
        layout.changes[change, 1] = layout.starts[outage]
        added += lift(rules, layout.used, layout.starts, outage)
        added += place(rules, layout.used, layout.starts, outage, start)
    return added


@inline
def _note_best(layout: Layout, tally: Tally) -> float:
    """Returns the cost summed afresh, since a running total drifts."""
    total = layout.week_costs.sum()
    if total < tally.best_cost[0] * (1 - TIE):
        tally.best_cost[0] = total
        copy(layout.starts, tally.best)
    return total
