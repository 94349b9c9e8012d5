"""The flows that phase shifts drive around a grid's loops, even when no load is served.

Such a flow may be above a line's limit, and then there need be no dispatch at all. An operator
would change the tap, and not black out the grid. So that line's limit is raised to its loop flow:
it takes no more power in that direction, and serving nothing is always feasible.
"""

from copy import copy
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from gms.evaluation.capacity import lines_out
from gms.model import Case, Schedule
from gms.model.grid import Grid, Ints
from gms.model.ratings import Floats
from gms.words import listed

# Up to so many lines with outages, every set of them is tried.
MOST_LINES_TRIED = 8
_ROUNDING_MW = 1e-6


class LoopFlows(NamedTuple):
    """By line: the shift that acts, and the flow that all the shifts drive with no load."""

    shift_mw: Floats
    flows_mw: Floats

    def raised(self, limits_mw: Floats) -> Floats:
        """The forward and the reverse limits (rows), each at least the loop flow."""
        return np.maximum(limits_mw, [self.flows_mw, -self.flows_mw])


def loop_flows(grid: Grid, out: frozenset[int]) -> LoopFlows:
    is_tied = ~np.isnan(grid.reactance)
    is_tied[list(out)] = False
    shift_mw, flows_mw = np.where(is_tied, grid.shift_mw, 0.0), np.zeros(len(is_tied))
    if not shift_mw.any():
        return LoopFlows(shift_mw, flows_mw)
    lines = np.flatnonzero(is_tied)
    places = np.tile(np.arange(len(lines)), 2), np.append(grid.from_bus[lines], grid.to_bus[lines])
    leaving = sparse.csr_array(
        (np.repeat([1.0, -1.0], len(lines)), places), (len(lines), grid.bus_count)
    )
    reactance = grid.reactance[lines]
    of_angles = sparse.diags_array(np.median(np.abs(reactance)) / reactance) @ leaving
    _, island = connected_components(abs(leaving).T @ abs(leaving))
    grounded = np.zeros(grid.bus_count)
    grounded[np.unique(island, return_index=True)[1]] = 1.0
    try:
        factors = splu((leaving.T @ of_angles + sparse.diags_array(grounded)).tocsc())
    except RuntimeError:  # Reactances cancel around a loop, where no flow could balance a shift.
        return LoopFlows(np.zeros(len(is_tied)), flows_mw)
    flows_mw[lines] = shift_mw[lines] - of_angles @ factors.solve(leaving.T @ shift_mw[lines])
    return LoopFlows(shift_mw, flows_mw)


def loop_flow_notices(case: Case, schedule: Schedule) -> tuple[str, ...]:
    """Names the lines whose limits a loop flow raises in some period, with nothing failed."""
    grid = case.grid
    limits_mw, is_raised = np.array([grid.forward_mw, grid.reverse_mw]), False
    for out in set(lines_out(case, schedule)):
        is_raised |= (loop_flows(grid, out).raised(limits_mw) > limits_mw + _ROUNDING_MW).any(
            axis=0
        )
    if not (names := [case.lines[at].name for at in np.flatnonzero(is_raised)]):
        return ()
    return (
        f"With no load at all, the phase shifts would overload {listed(names)}. Such a line is "
        "allowed that flow, and no more in that direction. Check the shifts and the limits.",
    )


def widened_grid(grid: Grid, lines: Ints) -> Grid | None:
    """The grid with limits that no loop flow passes, whichever of these lines are out.

    It never sheds more than the grid itself. None if the grid's own limits are such.
    """
    if not grid.shift_mw.any():
        return None
    limits_mw = np.array([grid.forward_mw, grid.reverse_mw])
    wider_mw = np.maximum(limits_mw, _most_loop_flows_mw(grid, lines))
    if np.array_equal(wider_mw, limits_mw):
        return None
    wider = copy(grid)
    wider.forward_mw, wider.reverse_mw = wider_mw
    return wider


def _most_loop_flows_mw(grid: Grid, lines: Ints) -> Floats:
    is_tied = ~np.isnan(grid.reactance)
    lines = lines[is_tied[lines]]
    if len(lines) > MOST_LINES_TRIED:
        # No line carries more than the whole of a shift, unless a reactance is negative.
        most_mw = np.inf if (grid.reactance < 0).any() else np.abs(grid.shift_mw).sum()
        return np.where(is_tied, most_mw, 0.0)
    sets = (out for count in range(len(lines) + 1) for out in combinations(lines.tolist(), count))
    flows_mw = np.array([loop_flows(grid, frozenset(out)).flows_mw for out in sets])
    return np.array([flows_mw.max(axis=0), -flows_mw.min(axis=0)])
