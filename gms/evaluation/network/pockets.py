"""Hazards that the grid's shape gives away: parts of it that hang on one or two lines."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations, islice

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gms.evaluation.network.conditions import Conditions, Flags
from gms.evaluation.network.dispatch import UNLIMITED_MW, Cut
from gms.model.grid import Grid

MOST_TRIED, MOST_KEPT = 2000, 500


def pocket_cuts(conditions: Conditions) -> list[Cut]:
    """The likeliest. A pocket sheds at least its load, less its supply and its lines' limits."""
    grid, case = conditions.grid, conditions.case
    loads = conditions.loads(int(np.argmax(case.load.peak_mw)))
    load_mw = loads.gross_mw[0] * loads.shares.max(axis=0)
    firm_mw = grid.by_bus(conditions.periods({})[0].unit_mw)
    planned = {outage.unit for outage in case.outages}
    chances = np.maximum(grid.line_rates, [(line.name in planned) / 52 for line in case.lines])
    found = []
    for lines in islice(_weak_sets(grid, chances > 0), MOST_TRIED):
        inside = _smaller_side(grid, lines)
        # Roughly, and supposing that a pocket's own units seldom all fail.
        need_mw = load_mw[inside].sum()
        short_mw = max(need_mw - firm_mw[inside].sum(), 0.01 * need_mw)
        if short_mw > 0:
            found.append((chances[list(lines)].prod() * short_mw, inside))
    found.sort(key=lambda each: -each[0])
    return [_cut(grid, inside) for _, inside in found[:MOST_KEPT]]


def _weak_sets(grid: Grid, can_go: Flags) -> Iterator[tuple[int, ...]]:
    """Single lines, then pairs, whose loss splits the grid.

    Each loop gets a random label, and each line the exclusive-or of those of its loops. A line on
    no loop is left with 0, and two lines on just the same loops have equal labels.
    """
    ends = list(zip(grid.from_bus.tolist(), grid.to_bus.tolist(), strict=True))
    labels = np.random.PCG64(0).random_raw(len(ends)).tolist()
    at_bus = defaultdict(list)
    for line, (one, other) in enumerate(ends):
        at_bus[one].append((line, other))
        at_bus[other].append((line, one))
    parent_line: dict[int, int | None] = {}
    for root in range(grid.bus_count):
        stack: list[tuple[int | None, int]] = [(None, root)]
        while stack:
            by, bus = stack.pop()
            if bus not in parent_line:
                parent_line[bus] = by
                stack += at_bus[bus]
    for bus, own in reversed(parent_line.items()):
        if own is not None:
            labels[own] = 0
            for line, _ in at_bus[bus]:
                labels[own] ^= labels[line] if line != own else 0
    alike = defaultdict(list)
    for line in np.flatnonzero(can_go).tolist():
        alike[labels[line]].append(line)
    yield from ((line,) for line in alike.pop(0, []))
    for lines in sorted(alike.values(), key=len):
        yield from combinations(lines, 2)


def _smaller_side(grid: Grid, lines: tuple[int, ...]) -> Flags:
    ends = np.delete(grid.from_bus, lines), np.delete(grid.to_bus, lines)
    graph = sparse.csr_array((np.ones(len(ends[0])), ends), (grid.bus_count, grid.bus_count))
    _, island = connected_components(graph, directed=False)
    sides = (island == island[end[lines[0]]] for end in (grid.from_bus, grid.to_bus))
    return min(sides, key=np.count_nonzero)


def _cut(grid: Grid, inside: Flags) -> Cut:
    starts, ends = inside[grid.from_bus], inside[grid.to_bus]
    rents_mw = np.select([ends & ~starts, starts & ~ends], [grid.forward_mw, grid.reverse_mw])
    return Cut(inside.astype(float), np.minimum(rents_mw, UNLIMITED_MW), np.zeros(len(rents_mw)))
