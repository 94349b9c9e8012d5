"""The annealer's kernels: a schedule's layout, the moves on it, and the Metropolis sweep.

A good schedule is nearly level, so moving one outage alone rarely helps. The compound moves fill
the hole that it leaves with what it displaces. Each move lists new starts in `layout.changes`, and
returns how many. A schedule's energy is its cost plus `penalty` times its excess over the
constraints.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gms.kernels.jit import inline, kernel, signed, unsigned, week_cost
from gms.kernels.random_stream import Stream, below, uniform
from gms.model import Case
from gms.model.arrays import Floats, Ints
from gms.model.identity import added_traits
from gms.model.sizes import largest, sizes_mw
from gms.objectives.costs import Cost, CurveCost
from gms.solvers.scoring import (
    Rules,
    copy,
    cost_of_starts,
    fill_keys,
    is_constrained,
    kernel_to_beat,
    lift,
    move_keys,
    move_steps,
    place,
    start_cost,
    total_excess,
)

# An outage's two edges: its first period, and the period after its last.
START, END = range(2)
NONE = -1
MOST_CHANGES = 64

MOVE_KINDS = 8
RELOCATE, SHIFT, SWAP_ALIKE, SWAP_ANY, REORDER, EXCHANGE, SWAP_BLOCKS, SWAP_RUNS = range(MOVE_KINDS)
# The most outages that an exchange looks at in one period.
EXCHANGE_LOOKS = 4

# A rise of more than this many temperatures is refused without a draw.
HOPELESS = 16.0
# Moves of one kind come in bursts, so that the processor can predict their branches.
BURST = 16
# Places in `Tally.counts`: moves scored, and those made from a feasible schedule.
SCORED, FROM_FEASIBLE = range(2)


class Layout(NamedTuple):
    """One schedule, indexed by the periods in which its outages start and end."""

    starts: Ints
    keys: Ints
    period_costs: Floats
    used: Ints
    # By edge and period: how many outages have that edge there, and which.
    edge_counts: Ints
    edge_outages: NDArray[np.int32]
    # By edge and outage: its place in `edge_outages`.
    edge_slots: Ints
    # The outages in order of size, and for each the span of that order that is interchangeable.
    by_size: Ints
    twins: Ints
    # The move on trial: outages with their new starts, and the steps that it makes in the keys.
    changes: Ints
    key_steps: Ints
    # Working space for moves, by period.
    surplus: Floats
    sizes: Floats


class Members(NamedTuple):
    """A population, with a row for each member."""

    starts: Ints
    costs: Floats
    excesses: Ints


class Tally(NamedTuple):
    """The best feasible schedule met, and the effort spent."""

    best: Ints
    best_cost: Floats
    counts: Ints


def new_layout(case: Case, rules: Rules, weights: Ints) -> Layout:
    sizes, count, periods = largest(sizes_mw(case)), len(weights), case.weeks
    is_free = (np.diff(rules.first_need) == 0) & (np.diff(rules.first_link) == 0)
    own = np.where(is_free, -1, np.arange(count))
    effects = np.unique(weights, return_inverse=True)[1]
    windows = (rules.earliest, rules.latest)
    traits = np.column_stack([sizes, rules.lengths, effects, *windows, own, added_traits(case)])
    if len(rules.start_costs):
        traits = np.hstack([traits, rules.start_costs])
    _, kinds, kind_counts = np.unique(traits, axis=0, return_inverse=True, return_counts=True)
    ends = np.cumsum(kind_counts)
    return Layout(
        starts=np.zeros(count, np.int64),
        keys=np.zeros(periods, np.int64),
        period_costs=np.zeros(periods),
        used=np.zeros_like(rules.limits),
        edge_counts=np.zeros((2, periods + 1), np.int64),
        edge_outages=np.zeros((2, periods + 1, count), np.int32),
        edge_slots=np.zeros((2, count), np.int64),
        by_size=np.argsort(kinds, kind="stable"),
        twins=np.column_stack([ends - kind_counts, ends])[kinds],
        changes=np.zeros((MOST_CHANGES, 2), np.int64),
        key_steps=np.zeros(periods + 1, np.int64),
        surplus=np.zeros(periods),
        sizes=sizes,
    )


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
            if not excess and total < kernel_to_beat(tally.best_cost[0]):
                total = _note_best(rules, layout, tally)
        copy(layout.starts, members.starts[member])
        members.costs[member] = (
            summed_cost(rules, layout) if excess else _note_best(rules, layout, tally)
        )
        members.excesses[member] = excess
        tally.counts[SCORED] += scored
        tally.counts[FROM_FEASIBLE] += from_feasible


@kernel
def measure_stiffness(
    cost: CurveCost, rules: Rules, starts: Ints, keys: Ints, stiffness: Floats
) -> None:
    """The cost's second difference over each outage: the price of a bump of its size and length."""
    fill_keys(cost, rules, starts, keys)
    for outage in range(len(starts)):
        half = (cost.weight[outage] + 1) // 2
        for period in range(starts[outage], starts[outage] + rules.lengths[outage]):
            low = max(keys[period] - 2 * half, 0)
            ends = week_cost(cost, period, low, starts)
            ends += week_cost(cost, period, low + 2 * half, starts)
            stiffness[outage] += 4 * (ends - 2 * week_cost(cost, period, low + half, starts))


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
    early_end = late_end = key_change = 0
    rise = 0.0
    for change in range(count):
        outage, new = unsigned(layout.changes[change, 0]), layout.changes[change, 1]
        old, periods = layout.starts[outage], rules.lengths[outage]
        layout.starts[outage], layout.changes[change, 1] = new, old
        move_steps(cost, steps, outage, old, new, periods)
        if len(rules.start_costs):
            rise += start_cost(rules, outage, new) - start_cost(rules, outage, old)
        early, late = min(old, new), max(old, new)
        early_first, early_end = min(early_first, early), max(early_end, early + periods)
        late_first, late_end = min(late_first, late), max(late_end, late + periods)
    # One loop walks both spans, and jumps the untouched periods between them.
    skipped = max(late_first - early_end - 1, 0)
    for position in range(early_first, late_end - skipped):
        period = unsigned(position + skipped * (position > early_end))
        key_change += steps[period]
        steps[period] = 0
        new_cost = week_cost(cost, signed(period), layout.keys[period] + key_change, layout.starts)
        rise += new_cost - layout.period_costs[period]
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
        for offset in range(rules.lengths[outage]):
            for period in (layout.changes[change, 1] + offset, layout.starts[outage] + offset):
                key = layout.keys[unsigned(period)]
                layout.period_costs[unsigned(period)] = week_cost(cost, period, key, layout.starts)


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
def summed_cost(rules: Rules, layout: Layout) -> float:
    return layout.period_costs.sum() + cost_of_starts(rules, layout.starts)


@inline
def _note_best(rules: Rules, layout: Layout, tally: Tally) -> float:
    """Returns the cost summed afresh, since a running total drifts."""
    total = summed_cost(rules, layout)
    if total < kernel_to_beat(tally.best_cost[0]):
        tally.best_cost[0] = total
        copy(layout.starts, tally.best)
    return total


@inline
def load(cost: Cost, rules: Rules, layout: Layout, starts: Ints) -> float:
    """Take on a schedule. Returns its cost."""
    copy(starts, layout.starts)
    fill_keys(cost, rules, starts, layout.keys)
    for period in range(len(layout.keys) + 1):
        layout.edge_counts[START, period] = layout.edge_counts[END, period] = 0
    for outage in range(len(starts)):
        list_edges(rules, layout, outage, starts[outage])
    total = cost_of_starts(rules, starts)
    for period in range(len(layout.keys)):
        layout.period_costs[period] = week_cost(cost, period, layout.keys[period], starts)
        total += layout.period_costs[period]
    return total


@inline
def list_edges(rules: Rules, layout: Layout, outage: int, start: int) -> None:
    for edge in range(2):
        period = unsigned(start + edge * rules.lengths[outage])
        slot = layout.edge_counts[edge, period]
        layout.edge_outages[edge, period, unsigned(slot)] = outage
        layout.edge_slots[edge, outage] = slot
        layout.edge_counts[edge, period] = slot + 1


@inline
def unlist_edges(rules: Rules, layout: Layout, outage: int, start: int) -> None:
    for edge in range(2):
        period = unsigned(start + edge * rules.lengths[outage])
        last_slot = layout.edge_counts[edge, period] - 1
        last = layout.edge_outages[edge, period, unsigned(last_slot)]
        slot = layout.edge_slots[edge, outage]
        layout.edge_outages[edge, period, unsigned(slot)] = last
        layout.edge_slots[edge, unsigned(last)] = slot
        layout.edge_counts[edge, period] = last_slot


@inline
def outage_at(layout: Layout, stream: Stream, edge: int, period: int) -> int:
    """A random outage with that edge in that period, or `NONE`."""
    count = layout.edge_counts[unsigned(edge), unsigned(period)]
    slot = unsigned(below(stream, count))
    return signed(layout.edge_outages[unsigned(edge), unsigned(period), slot]) if count else NONE


@inline
def propose(rules: Rules, layout: Layout, stream: Stream, kind: int) -> int:
    outage = below(stream, len(layout.starts))
    if kind == RELOCATE:
        return add_change(layout, 0, outage, any_start(rules, stream, outage))
    if kind == SHIFT:
        return _shift_run(rules, layout, stream, outage)
    if kind == SWAP_ALIKE:
        return _swap(rules, layout, outage, _alike(layout, stream, outage), below(stream, 2))
    if kind == SWAP_ANY:
        edge = below(stream, 2)
        period = any_start(rules, stream, outage) + edge * _length(rules, outage)
        return _swap(rules, layout, outage, outage_at(layout, stream, edge, period), edge)
    if kind == REORDER:
        return _reorder(rules, layout, stream, outage)
    if kind == EXCHANGE:
        return _exchange(rules, layout, stream, outage)
    if kind == SWAP_RUNS:
        return _swap_runs(rules, layout, stream, outage)
    return _swap_blocks(rules, layout, stream, outage)


@inline
def add_change(layout: Layout, count: int, outage: int, start: int) -> int:
    layout.changes[unsigned(count), 0] = outage
    layout.changes[unsigned(count), 1] = start
    return count + 1


@inline
def _start(layout: Layout, outage: int) -> int:
    return layout.starts[unsigned(outage)]


@inline
def _length(rules: Rules, outage: int) -> int:
    return rules.lengths[unsigned(outage)]


@inline
def allows(rules: Rules, outage: int, start: int) -> bool:
    index = unsigned(outage)
    return (rules.earliest[index] <= start) & (start <= rules.latest[index])


@inline
def any_start(rules: Rules, stream: Stream, outage: int) -> int:
    earliest = rules.earliest[unsigned(outage)]
    return earliest + below(stream, rules.latest[unsigned(outage)] - earliest + 1)


@inline
def _alike(layout: Layout, stream: Stream, outage: int) -> int:
    """An outage of much the same size, but not an interchangeable one."""
    count = len(layout.starts)
    distance = below(stream, 1 + below(stream, count // 2 + 1))
    index = unsigned(outage)
    rank = layout.twins[index, 1] + distance
    rank = rank if below(stream, 2) else layout.twins[index, 0] - 1 - distance
    return layout.by_size[unsigned(rank)] if 0 <= rank < count else NONE


@inline
def _swap(rules: Rules, layout: Layout, first: int, second: int, edge: int) -> int:
    """Each takes the other's start, or the other's end."""
    if second == NONE or second == first:  # noqa: SIM109
        return 0
    offset = edge * (_length(rules, second) - _length(rules, first))
    add_change(layout, 0, first, _start(layout, second) + offset)
    return add_change(layout, 1, second, _start(layout, first) - offset)


@inline
def _next_in_run(rules: Rules, layout: Layout, stream: Stream, outage: int, edge: int) -> int:
    """An outage that touches this edge of `outage` from outside."""
    period = _start(layout, outage) + edge * _length(rules, outage)
    return outage_at(layout, stream, 1 - edge, period)


@inline
def _shift_run(rules: Rules, layout: Layout, stream: Stream, outage: int) -> int:
    """Move a run of back-to-back outages by up to a week, which changes little but its two ends."""
    step = 2 * below(stream, 2) - 1
    if rules.periods_in_a_week > 1:
        step *= 1 if below(stream, 2) else 1 + below(stream, rules.periods_in_a_week)
    count = 0
    for _ in range(1 + below(stream, 1 + below(stream, 4))):
        count = add_change(layout, count, outage, _start(layout, outage) + step)
        outage = _next_in_run(rules, layout, stream, outage, END)
        if outage == NONE:
            break
    return count


@inline
def _reorder(rules: Rules, layout: Layout, stream: Stream, outage: int) -> int:
    """Take an outage from one end of a run to the other, and slide the rest along."""
    edge = below(stream, 2)
    direction = 2 * edge - 1
    start, other, count = _start(layout, outage), outage, 0
    for _ in range(1 + below(stream, 3)):
        other = _next_in_run(rules, layout, stream, other, edge)
        if other == NONE:
            break
        start += direction * _length(rules, other)
        count = add_change(
            layout, count, other, _start(layout, other) - direction * _length(rules, outage)
        )
    return add_change(layout, count, outage, start) if count else 0


@inline
def _swap_runs(rules: Rules, layout: Layout, stream: Stream, outage: int) -> int:
    """Swap two runs of back-to-back outages, lengthening the shorter until they end together."""
    other = _alike(layout, stream, outage)
    if other == NONE:
        return 0
    edge = below(stream, 2)
    length, other_length = _length(rules, outage), _length(rules, other)
    distance = _start(layout, other) - _start(layout, outage) + edge * (other_length - length)
    add_change(layout, 0, outage, _start(layout, outage) + distance)
    count = add_change(layout, 1, other, _start(layout, other) - distance)
    for _ in range(3):
        if other_length < length:
            outage, other, length, other_length = other, outage, other_length, length
            distance = -distance
        outage = _next_in_run(rules, layout, stream, outage, 1 - edge)
        if outage == NONE:
            break
        length += _length(rules, outage)
        count = add_change(layout, count, outage, _start(layout, outage) + distance)
        if length == other_length:
            break
    return count if count > 2 and max(length, other_length) <= abs(distance) else 0


@inline
def _exchange(rules: Rules, layout: Layout, stream: Stream, outage: int) -> int:
    """Move an outage, and bring back each outage from there that makes the trade more even."""
    start, periods = any_start(rules, stream, outage), _length(rules, outage)
    distance = start - _start(layout, outage)
    surplus = layout.surplus
    first, last = max(start - 1, 0), min(start + periods + 1, len(surplus))
    for period in range(first, last):
        inside = (start <= period) & (period < start + periods)
        surplus[unsigned(period)] = inside * layout.sizes[unsigned(outage)]
    count = add_change(layout, 0, outage, start)
    for period in range(first, last - 1):
        present = layout.edge_counts[START, unsigned(period)]
        slot = below(stream, present)
        for _ in range(min(present, EXCHANGE_LOOKS, MOST_CHANGES - count)):
            slot = slot + 1 if slot + 1 < present else 0
            other = signed(layout.edge_outages[START, unsigned(period), unsigned(slot)])
            end, size = period + _length(rules, other), layout.sizes[unsigned(other)]
            if end > last or other == outage:
                continue
            gain = 0.0
            for covered in range(period, end):
                gain += 2 * surplus[unsigned(covered)] - size
            if gain > 0 and allows(rules, other, period - distance):
                count = add_change(layout, count, other, period - distance)
                for covered in range(period, end):
                    surplus[unsigned(covered)] -= size
    return count if count > 1 else 0


@inline
def _swap_blocks(rules: Rules, layout: Layout, stream: Stream, outage: int) -> int:
    """Swap all that lies within a span of periods with all that lies within another."""
    here, there = _start(layout, outage), any_start(rules, stream, outage)
    length = _length(rules, outage) + below(stream, 1 + below(stream, 8))
    back = below(stream, length - _length(rules, outage) + 1)
    here, there = min(here, there) - back, max(here, there) - back
    # Spans that would overlap become neighbours of unequal length, which change places.
    lengths = (min(length, there - here), length)
    count = 0
    for side in range(2):
        first = there if side else here
        distance = here - there if side else max(there - here, length)
        last = min(first + lengths[side], len(layout.keys))
        for period in range(max(first, 0), last):
            for slot in range(layout.edge_counts[START, unsigned(period)]):
                other = signed(layout.edge_outages[START, unsigned(period), unsigned(slot)])
                if period + _length(rules, other) <= last and allows(
                    rules, other, period + distance
                ):
                    if count == MOST_CHANGES:
                        return 0
                    count = add_change(layout, count, other, period + distance)
    return count
