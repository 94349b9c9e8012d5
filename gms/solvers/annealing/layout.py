"""One schedule as the annealer holds it, indexed by the weeks in which outages start and end."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gms.kernels.arrays import Floats, Ints, signed, unsigned
from gms.kernels.jit import inline
from gms.kernels.random_stream import Stream, below
from gms.model import Case
from gms.model.identity import added_traits
from gms.objectives.costs import Cost, week_cost
from gms.objectives.sizes import largest, sizes_mw
from gms.solvers.rules import Rules
from gms.solvers.scoring import copy, fill_keys

# An outage's two edges: its first week, and the week after its last.
START, END = range(2)
NONE = -1
MOST_CHANGES = 64


class Layout(NamedTuple):
    starts: Ints
    keys: Ints
    week_costs: Floats
    used: Ints
    # By edge and week: how many outages have that edge there, and which.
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
    # Working space for moves, by week.
    surplus: Floats
    sizes: Floats


def new_layout(case: Case, rules: Rules, weights: Ints) -> Layout:
    sizes, count, weeks = largest(sizes_mw(case)), len(weights), case.weeks
    is_free = (np.diff(rules.first_need) == 0) & (np.diff(rules.first_link) == 0)
    own = np.where(is_free, -1, np.arange(count))
    effects = np.unique(weights, return_inverse=True)[1]
    windows = (rules.earliest, rules.latest)
    traits = np.column_stack([sizes, rules.weeks, effects, *windows, own, added_traits(case)])
    _, kinds, kind_counts = np.unique(traits, axis=0, return_inverse=True, return_counts=True)
    ends = np.cumsum(kind_counts)
    return Layout(
        starts=np.zeros(count, np.int64),
        keys=np.zeros(weeks, np.int64),
        week_costs=np.zeros(weeks),
        used=np.zeros_like(rules.limits),
        edge_counts=np.zeros((2, weeks + 1), np.int64),
        edge_outages=np.zeros((2, weeks + 1, count), np.int32),
        edge_slots=np.zeros((2, count), np.int64),
        by_size=np.argsort(kinds, kind="stable"),
        twins=np.column_stack([ends - kind_counts, ends])[kinds],
        changes=np.zeros((MOST_CHANGES, 2), np.int64),
        key_steps=np.zeros(weeks + 1, np.int64),
        surplus=np.zeros(weeks),
        sizes=sizes,
    )


@inline
def load(cost: Cost, rules: Rules, layout: Layout, starts: Ints) -> float:
    """Take on a schedule. Returns its cost."""
    copy(starts, layout.starts)
    fill_keys(cost, rules, starts, layout.keys)
    for week in range(len(layout.keys) + 1):
        layout.edge_counts[START, week] = layout.edge_counts[END, week] = 0
    for outage in range(len(starts)):
        list_edges(rules, layout, outage, starts[outage])
    total = 0.0
    for week in range(len(layout.keys)):
        layout.week_costs[week] = week_cost(cost, week, layout.keys[week], starts)
        total += layout.week_costs[week]
    return total


@inline
def list_edges(rules: Rules, layout: Layout, outage: int, start: int) -> None:
    for edge in range(2):
        week = unsigned(start + edge * rules.weeks[outage])
        slot = layout.edge_counts[edge, week]
        layout.edge_outages[edge, week, unsigned(slot)] = outage
        layout.edge_slots[edge, outage] = slot
        layout.edge_counts[edge, week] = slot + 1


@inline
def unlist_edges(rules: Rules, layout: Layout, outage: int, start: int) -> None:
    for edge in range(2):
        week = unsigned(start + edge * rules.weeks[outage])
        last_slot = layout.edge_counts[edge, week] - 1
        last = layout.edge_outages[edge, week, unsigned(last_slot)]
        slot = layout.edge_slots[edge, outage]
        layout.edge_outages[edge, week, unsigned(slot)] = last
        layout.edge_slots[edge, unsigned(last)] = slot
        layout.edge_counts[edge, week] = last_slot


@inline
def outage_at(layout: Layout, stream: Stream, edge: int, week: int) -> int:
    """A random outage with that edge in that week, or `NONE`."""
    count = layout.edge_counts[unsigned(edge), unsigned(week)]
    slot = unsigned(below(stream, count))
    return signed(layout.edge_outages[unsigned(edge), unsigned(week), slot]) if count else NONE
