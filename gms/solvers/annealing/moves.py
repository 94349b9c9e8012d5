"""The annealer's moves. Each lists new starts in `layout.changes`, and returns how many.

A good schedule is nearly level, so moving one outage alone rarely helps. The compound moves fill
the hole that it leaves with what it displaces.
"""

from gms.kernels.arrays import signed, unsigned
from gms.kernels.jit import inline
from gms.kernels.random_stream import Stream, below
from gms.solvers.annealing.layout import END, MOST_CHANGES, NONE, START, Layout, outage_at
from gms.solvers.rules import Rules

MOVE_KINDS = 8
RELOCATE, SHIFT, SWAP_ALIKE, SWAP_ANY, REORDER, EXCHANGE, SWAP_BLOCKS, SWAP_RUNS = range(MOVE_KINDS)
# The most outages that an exchange looks at in one week.
EXCHANGE_LOOKS = 4


@inline
def propose(rules: Rules, layout: Layout, stream: Stream, kind: int) -> int:
    outage = below(stream, len(layout.starts))
    if kind == RELOCATE:
        return _add(layout, 0, outage, _any_start(rules, stream, outage))
    if kind == SHIFT:
        return _shift_run(rules, layout, stream, outage)
    if kind == SWAP_ALIKE:
        return _swap(rules, layout, outage, _alike(layout, stream, outage), below(stream, 2))
    if kind == SWAP_ANY:
        edge = below(stream, 2)
        week = _any_start(rules, stream, outage) + edge * _weeks(rules, outage)
        return _swap(rules, layout, outage, outage_at(layout, stream, edge, week), edge)
    if kind == REORDER:
        return _reorder(rules, layout, stream, outage)
    if kind == EXCHANGE:
        return _exchange(rules, layout, stream, outage)
    if kind == SWAP_RUNS:
        return _swap_runs(rules, layout, stream, outage)
    return _swap_blocks(rules, layout, stream, outage)


@inline
def _add(layout: Layout, count: int, outage: int, start: int) -> int:
    layout.changes[unsigned(count), 0] = outage
    layout.changes[unsigned(count), 1] = start
    return count + 1


@inline
def _start(layout: Layout, outage: int) -> int:
    return layout.starts[unsigned(outage)]


@inline
def _weeks(rules: Rules, outage: int) -> int:
    return rules.weeks[unsigned(outage)]


@inline
def allows(rules: Rules, outage: int, start: int) -> bool:
    index = unsigned(outage)
    return (rules.earliest[index] <= start) & (start <= rules.latest[index])


@inline
def _any_start(rules: Rules, stream: Stream, outage: int) -> int:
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
    offset = edge * (_weeks(rules, second) - _weeks(rules, first))
    _add(layout, 0, first, _start(layout, second) + offset)
    return _add(layout, 1, second, _start(layout, first) - offset)


@inline
def _next_in_run(rules: Rules, layout: Layout, stream: Stream, outage: int, edge: int) -> int:
    """An outage that touches this edge of `outage` from outside."""
    week = _start(layout, outage) + edge * _weeks(rules, outage)
    return outage_at(layout, stream, 1 - edge, week)


@inline
def _shift_run(rules: Rules, layout: Layout, stream: Stream, outage: int) -> int:
    """Move a run of back-to-back outages by up to a week, which changes little but its two ends."""
    step = 2 * below(stream, 2) - 1
    if rules.periods_in_a_week > 1:
        step *= 1 if below(stream, 2) else 1 + below(stream, rules.periods_in_a_week)
    count = 0
    for _ in range(1 + below(stream, 1 + below(stream, 4))):
        count = _add(layout, count, outage, _start(layout, outage) + step)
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
        start += direction * _weeks(rules, other)
        count = _add(
            layout, count, other, _start(layout, other) - direction * _weeks(rules, outage)
        )
    return _add(layout, count, outage, start) if count else 0


@inline
def _swap_runs(rules: Rules, layout: Layout, stream: Stream, outage: int) -> int:
    """Swap two runs of back-to-back outages, lengthening the shorter until they end together."""
    other = _alike(layout, stream, outage)
    if other == NONE:
        return 0
    edge = below(stream, 2)
    length, other_length = _weeks(rules, outage), _weeks(rules, other)
    distance = _start(layout, other) - _start(layout, outage) + edge * (other_length - length)
    _add(layout, 0, outage, _start(layout, outage) + distance)
    count = _add(layout, 1, other, _start(layout, other) - distance)
    for _ in range(3):
        if other_length < length:
            outage, other, length, other_length = other, outage, other_length, length
            distance = -distance
        outage = _next_in_run(rules, layout, stream, outage, 1 - edge)
        if outage == NONE:
            break
        length += _weeks(rules, outage)
        count = _add(layout, count, outage, _start(layout, outage) + distance)
        if length == other_length:
            break
    return count if count > 2 and max(length, other_length) <= abs(distance) else 0


@inline
def _exchange(rules: Rules, layout: Layout, stream: Stream, outage: int) -> int:
    """Move an outage, and bring back each outage from there that makes the trade more even."""
    start, weeks = _any_start(rules, stream, outage), _weeks(rules, outage)
    distance = start - _start(layout, outage)
    surplus = layout.surplus
    first, last = max(start - 1, 0), min(start + weeks + 1, len(surplus))
    for week in range(first, last):
        inside = (start <= week) & (week < start + weeks)
        surplus[unsigned(week)] = inside * layout.sizes[unsigned(outage)]
    count = _add(layout, 0, outage, start)
    for week in range(first, last - 1):
        present = layout.edge_counts[START, unsigned(week)]
        slot = below(stream, present)
        for _ in range(min(present, EXCHANGE_LOOKS, MOST_CHANGES - count)):
            slot = slot + 1 if slot + 1 < present else 0
            other = signed(layout.edge_outages[START, unsigned(week), unsigned(slot)])
            end, size = week + _weeks(rules, other), layout.sizes[unsigned(other)]
            if end > last or other == outage:
                continue
            gain = 0.0
            for covered in range(week, end):
                gain += 2 * surplus[unsigned(covered)] - size
            if gain > 0 and allows(rules, other, week - distance):
                count = _add(layout, count, other, week - distance)
                for covered in range(week, end):
                    surplus[unsigned(covered)] -= size
    return count if count > 1 else 0


@inline
def _swap_blocks(rules: Rules, layout: Layout, stream: Stream, outage: int) -> int:
    """Swap all that lies within a span of weeks with all that lies within another."""
    here, there = _start(layout, outage), _any_start(rules, stream, outage)
    length = _weeks(rules, outage) + below(stream, 1 + below(stream, 8))
    back = below(stream, length - _weeks(rules, outage) + 1)
    here, there = min(here, there) - back, max(here, there) - back
    # Spans that would overlap become neighbours of unequal length, which change places.
    lengths = (min(length, there - here), length)
    count = 0
    for side in range(2):
        first = there if side else here
        distance = here - there if side else max(there - here, length)
        last = min(first + lengths[side], len(layout.keys))
        for week in range(max(first, 0), last):
            for slot in range(layout.edge_counts[START, unsigned(week)]):
                other = signed(layout.edge_outages[START, unsigned(week), unsigned(slot)])
                if week + _weeks(rules, other) <= last and allows(rules, other, week + distance):
                    if count == MOST_CHANGES:
                        return 0
                    count = _add(layout, count, other, week + distance)
    return count
