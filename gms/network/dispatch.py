"""DC power flow, and the least load that must be shed, by a linear programme that HiGHS keeps warm.

The flows that phase shifts drive around a grid's loops, even with no load, may be above a line's
limit, and then there need be no dispatch at all. An operator would change the tap, and not black
out the grid. So that line's limit is raised to its loop flow: it takes no more power in that
direction, and serving nothing is always feasible.
"""

import math
import threading
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from copy import copy
from functools import lru_cache, partial
from itertools import combinations
from typing import Any, NamedTuple

import highspy
import numpy as np
from cachetools import LRUCache, cached
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from gms.interrupts import Done, Item, check_interrupt, tracked_in_parts
from gms.model import Case, Schedule
from gms.model.arrays import Floats, Ints, Mask
from gms.model.network import Grid
from gms.network.line_states import Shares, line_states, rerated, shares_by_line
from gms.notices import listed

# Up to so many lines with outages, every set of them is tried.
MOST_LINES_TRIED = 8
# Flows, and the balance at a bus, are right to within these.
ROUNDING_MW, BALANCE_MW = 1e-6, 1e-7
# Less than this is the solver's rounding.
NO_SHED_MW = 1e-6
NO_PRICE = 1e-9
# More than any flow. It prices the return of a line that has no limit.
UNLIMITED_MW = 1e7
# Sets of lines out whose loop flows are cached, times the grid's lines.
CACHED_FLOWS = 1_000_000
# An error in a price counts for each of a large grid's MW, so HiGHS's usual tolerance is too much.
_FINE: dict[str, Any] = {"solver": "simplex", "dual_feasibility_tolerance": NO_PRICE}
_ATTEMPTS: tuple[dict[str, Any], ...] = (
    _FINE,
    {"dual_feasibility_tolerance": 1e-7},
    {"solver": "ipm"},
)
# Each option's usual value, and one that saves a third of a warm solve on a large grid. They change
# which of equal duals is found, and so a search's path. The limit catches a solve that cycles.
_SHORT_CUTS: dict[str, tuple[Any, Any]] = {
    "simplex_dual_edge_weight_strategy": (-1, 1),
    "dual_simplex_cost_perturbation_multiplier": (1.0, 0.0),
    "simplex_iteration_limit": (highspy.kHighsIInf, 200_000),
}

# Past so many buses the solves take most of a search's time.
USUAL_BUSES = 130

# The last few results on a network, since a command scores one schedule several times.
RESULTS: LRUCache[Hashable, Any] = LRUCache(12)
cached_result = partial(cached, RESULTS, lock=threading.Lock())


class Cut(NamedTuple):
    """From one solve's duals: a plane that shed is never below, whatever the load and supply.

    The plane is `load_prices @ load - supply_prices @ supply`, less the `rents_mw` of the lines in
    service, each times its share of its usual limits. The rents include what phase shifts are
    worth. It holds while every line with a `loop_prices` other than 0 is in service, and no loop
    flow has raised a limit since.
    """

    prices: Floats
    rents_mw: Floats
    loop_prices: Floats

    @property
    def load_prices(self) -> Floats:
        return np.minimum(self.prices, 1.0)

    @property
    def supply_prices(self) -> Floats:
        return np.maximum(self.prices, 0.0)


class Dispatch:
    """One thread's solver. Only bounds change, so each solve starts from the last one's basis.

    Duals may therefore depend on the solves that came before. The shed does not.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid, self.solves = grid, 0
        buses, lines = grid.bus_count, len(grid.from_bus)
        self._has_reactance = ~np.isnan(grid.reactance)
        self._flow_row = buses + np.cumsum(self._has_reactance) - 1
        self._lines_out: frozenset[int] = frozenset()
        self._ends = np.arange(2 * buses, dtype=np.int32)
        self._zeros = np.zeros(2 * buses)
        self._flows = slice(2 * buses, 2 * buses + lines)
        self._shares: Shares = ()
        self._factors = np.ones(lines)
        self.rated_mw = self._limits_mw = np.array([grid.forward_mw, grid.reverse_mw])
        self._highs, self._has_own_threads = _programme(grid), True
        self._loops_without = lru_cache(CACHED_FLOWS // lines)(partial(loop_flows, grid))
        self._loops = self._loops_without(self._lines_out)
        self._shifters = np.flatnonzero(grid.shift_mw * self._has_reactance)
        self._set_lines(self._shifters.tolist())

    @classmethod
    def for_scoring(cls, grid: Grid) -> "Dispatch":
        """A quicker one, for work whose result does not depend on its duals."""
        dispatch = cls(grid)
        if relative_expense(grid) > 1:
            _set(dispatch._highs, {name: quick for name, (_, quick) in _SHORT_CUTS.items()})
        return dispatch

    def take_out(self, lines: Iterable[int], shares: Shares = ()) -> None:
        """These lines, and no others, are out from now on; and only these have other limits."""
        changed = (wanted := frozenset(lines)) ^ self._lines_out
        if shares is not self._shares and shares != self._shares:
            changed |= {line for line, _ in set(shares) ^ set(self._shares)}
            self._shares, self._factors = shares, shares_by_line(self.grid, shares)
            usual_mw = np.array([self.grid.forward_mw, self.grid.reverse_mw])
            self.rated_mw = self._factors * usual_mw
            self._limits_mw = self._limits_mw if len(self._shifters) else self.rated_mw
        if changed:
            self._lines_out = wanted
            self._set_lines(changed)

    def _set_lines(self, changed: Iterable[int]) -> None:
        """Sets the bounds of these lines, and of any others on which the shifts now act anew."""
        if len(self._shifters):
            self._loops = self._loops_without(self._lines_out)
            old_mw, self._limits_mw = self._limits_mw, self._loops.raised(self.rated_mw)
            relimited = np.flatnonzero((old_mw != self._limits_mw).any(axis=0))
            changed = {*changed, *relimited.tolist(), *self._shifters.tolist()}
        for line in sorted(changed):
            is_out = line in self._lines_out
            forward_mw, reverse_mw = (0.0, 0.0) if is_out else self._limits_mw[:, line]
            self._highs.changeColBounds(self._flows.start + line, -reverse_mw, forward_mw)
            if self._has_reactance[line]:
                offsets = (-np.inf, np.inf) if is_out else (self._loops.shift_mw[line],) * 2
                self._highs.changeRowBounds(int(self._flow_row[line]), *offsets)

    def rerate(self, factors: Floats) -> None:
        """Each line in service has its limits times its factor. Do it after each `take_out`."""
        limits_mw = self._loops.raised(factors * self.rated_mw)
        limits_mw[:, list(self._lines_out)] = 0.0
        columns = np.arange(self._flows.start, self._flows.stop, dtype=np.int32)
        self._highs.changeColsBounds(len(columns), columns, -limits_mw[1], limits_mw[0])

    def shed_mw(self, load_mw: Floats, supply_mw: Floats) -> float:
        """The least load that must go unserved. Both arrays are by bus."""
        check_interrupt()
        highs, upper = self._highs, np.concatenate([load_mw, supply_mw])
        highs.changeColsBounds(len(upper), self._ends, self._zeros, upper)
        self.solves += 1
        if not self._run():
            self._start_afresh()
        shed_mw = float(load_mw.sum()) + highs.getObjectiveValue()
        return shed_mw if shed_mw > NO_SHED_MW else 0.0

    def cut(self) -> Cut:
        """The cut that the last solve gives."""
        solution, grid = self._highs.getSolution(), self.grid
        duals, rents_mw = (
            np.array(solution.row_dual),
            self._limit_rents_mw(solution) / self._factors,
        )
        duals[np.abs(duals) < NO_PRICE] = 0.0
        loop_prices = np.zeros(len(rents_mw))
        loop_prices[self._has_reactance] = duals[grid.bus_count :]
        rents_mw -= loop_prices * self._loops.shift_mw
        return Cut(duals[: grid.bus_count], rents_mw, loop_prices)

    def limit_rents_mw(self) -> Floats:
        """Of the last solve: each line's limit times its price."""
        return self._limit_rents_mw(self._highs.getSolution())

    def _limit_rents_mw(self, solution: highspy.HighsSolution) -> Floats:
        rises = -np.array(solution.col_dual[self._flows])
        rises[np.abs(rises) < NO_PRICE] = 0.0
        forward_mw, reverse_mw = np.minimum(self._limits_mw, UNLIMITED_MW)
        return np.asarray(np.maximum(rises * forward_mw, -rises * reverse_mw))

    def dispatched_mw(self) -> tuple[Floats, Floats, Floats]:
        """Of the last solve: the load served and the supply used by bus, and each line's flow."""
        values, buses = np.array(self._highs.getSolution().col_value), self.grid.bus_count
        return values[:buses], values[buses : 2 * buses], values[self._flows]

    def _run(self) -> bool:
        self._highs.run()
        is_solved = self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        if is_solved and self._has_own_threads:
            # Or else the caller's own models would be held to our one thread, or refused.
            highspy.Highs.resetGlobalScheduler(False)
        return is_solved

    def _start_afresh(self) -> None:
        """Serving nothing is always feasible, so any other outcome is the solver's trouble."""
        highs = self._highs
        # HiGHS refuses a count of threads other than that of this thread's first model.
        highs.setOptionValue("threads", 0)
        self._has_own_threads = False
        for options in _ATTEMPTS:
            highs.clearSolver()
            _set(highs, options)
            if self._run():
                _set(highs, _FINE)
                return
            _set(highs, {name: usual for name, (usual, _) in _SHORT_CUTS.items()})
        raise RuntimeError(f"HiGHS could not dispatch the network: {highs.getModelStatus()}.")


class PowerFlow:
    """DC power flow over some of a grid's lines. A link among them gets a usual reactance.

    Attributes:
        leaving: The grid's `incidence`.
        of_angles: By line and bus: the flow for each unit of angle.
        is_solvable: False if negative reactances cancel the others. `angles` then gives zeros.
    """

    def __init__(self, grid: Grid, is_joined: Mask) -> None:
        is_link = np.isnan(grid.reactance)
        known = np.abs(grid.reactance[is_joined & ~is_link])
        # Only ratios of reactances matter.
        usual = np.median(known) if len(known) else 1.0
        susceptance = is_joined * usual / np.where(is_link, usual, grid.reactance)
        self.leaving, self.island = incidence(grid), islands(grid, is_joined)
        self.of_angles = sparse.diags_array(susceptance) @ self.leaving
        # Each island's angles are fixed by tying one of its buses to the ground.
        grounded = np.zeros(grid.bus_count)
        grounded[np.unique(self.island, return_index=True)[1]] = 1.0
        laplacian = self.leaving.T @ self.of_angles + sparse.diags_array(grounded)
        self.angles: Callable[[Floats], Floats]
        try:
            self.angles, self.is_solvable = splu(laplacian.tocsc()).solve, True
        except RuntimeError:
            self.angles, self.is_solvable = np.zeros_like, False

    def flows_mw(self, injected_mw: Floats, shift_mw: Floats) -> Floats:
        """By line, from the injection at each bus and the phase shift of each line."""
        return self.of_angles @ self.angles(injected_mw - self.leaving.T @ shift_mw) + shift_mw


class Screen:
    """A quick proof that the lines add nothing to a state's shed, which saves its linear programme.

    Each island's supply, or its load if that is the greater, is scaled down to balance. If the
    flows then fit, nothing sheds less. Links get a reactance, as any flow that fits will do.
    """

    def __init__(self, grid: Grid, lines_out: frozenset[int], shares: Shares = ()) -> None:
        grid = rerated(grid, shares)
        # A line with a reactance ties its ends' angles even if it may carry nothing.
        is_joined = (grid.forward_mw + grid.reverse_mw > 0) | ~np.isnan(grid.reactance)
        is_joined[list(lines_out)] = False
        self._grid, self._flow = grid, PowerFlow(grid, is_joined)
        self._shift_mw = (is_joined * grid.shift_mw)[:, np.newaxis]
        places = self._flow.island, np.arange(grid.bus_count)
        self._members = sparse.csr_array((np.ones(grid.bus_count), places))

    def shed_mw(self, load_mw: Floats, supply_mw: Floats) -> Floats:
        """From arrays by state and bus. NaN where the flows do not fit."""
        grid, flow = self._grid, self._flow
        wanted_mw, offered_mw = self._members @ load_mw.T, self._members @ supply_mw.T
        served_mw = np.minimum(wanted_mw, offered_mw)
        given_mw = supply_mw.T * (served_mw / np.maximum(offered_mw, 1e-300))[flow.island]
        given_mw -= load_mw.T * (served_mw / np.maximum(wanted_mw, 1e-300))[flow.island]
        flows_mw = flow.flows_mw(given_mw, self._shift_mw)
        fits = ((grid.forward_mw >= flows_mw.T) & (grid.reverse_mw >= -flows_mw.T)).all(axis=1)
        fits &= (np.abs(flow.leaving.T @ flows_mw - given_mw) < BALANCE_MW).all(axis=0)
        return np.where(fits & flow.is_solvable, (wanted_mw - served_mw).sum(axis=0), np.nan)


class LoopFlows(NamedTuple):
    """By line: the shift that acts, and the flow that all the shifts drive with no load."""

    shift_mw: Floats
    flows_mw: Floats

    def raised(self, limits_mw: Floats) -> Floats:
        """The forward and the reverse limits (rows), each at least the loop flow."""
        return np.maximum(limits_mw, [self.flows_mw, -self.flows_mw])


def loop_flows(grid: Grid, out: frozenset[int]) -> LoopFlows:
    is_tied = tied_lines(grid, out)
    shift_mw = np.where(is_tied, grid.shift_mw, 0.0)
    # Where reactances cancel around a loop, no flow could balance a shift.
    if not shift_mw.any() or not (flow := PowerFlow(grid, is_tied)).is_solvable:
        return LoopFlows(*np.zeros((2, len(is_tied))))
    return LoopFlows(shift_mw, flow.flows_mw(np.zeros(grid.bus_count), shift_mw))


def loop_flow_notices(case: Case, schedule: Schedule) -> tuple[str, ...]:
    """Names the lines whose limits a loop flow raises in some period, with nothing failed."""
    is_raised = False
    for out, shares in set(line_states(case, schedule)):
        grid = rerated(case.grid, shares)
        limits_mw = np.array([grid.forward_mw, grid.reverse_mw])
        raised_mw = loop_flows(grid, out).raised(limits_mw)
        is_raised |= (raised_mw > limits_mw + ROUNDING_MW).any(axis=0)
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


def incidence(grid: Grid) -> sparse.csr_array:
    """By line and bus: 1 where the line leaves, and -1 where it arrives."""
    count = len(grid.from_bus)
    places = np.tile(np.arange(count), 2), np.append(grid.from_bus, grid.to_bus)
    return sparse.csr_array((np.repeat([1.0, -1.0], count), places), (count, grid.bus_count))


def islands(grid: Grid, is_joined: Mask) -> Ints:
    """The number of each bus's island, when only these lines join them."""
    entries = np.ones(is_joined.sum()), (grid.from_bus[is_joined], grid.to_bus[is_joined])
    graph = sparse.csr_array(entries, (grid.bus_count, grid.bus_count))
    return connected_components(graph, directed=False)[1]


def tied_lines(grid: Grid, out: frozenset[int]) -> Mask:
    """The lines in service that have a reactance, and so tie the angles of their ends."""
    is_tied = ~np.isnan(grid.reactance)
    is_tied[list(out)] = False
    return is_tied


def relative_expense(grid: Grid) -> float:
    """How many times dearer than usual a solve is."""
    return max(grid.bus_count / USUAL_BUSES, 1)


def dispatched_in_parts(
    stage: str, grid: Grid, items: Sequence[Item], work: Callable[[Dispatch, Item], Done]
) -> list[Done]:
    """A large grid's items go to every core. A small one's are not worth a second solver."""
    parts = math.ceil(relative_expense(grid))
    return tracked_in_parts(stage, items, parts, lambda: partial(work, Dispatch.for_scoring(grid)))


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


def _set(highs: highspy.Highs, options: Mapping[str, Any]) -> None:
    for name, value in options.items():
        highs.setOptionValue(name, value)


def _programme(grid: Grid) -> highspy.Highs:
    """Columns: the load served at each bus, the supply used there, each flow, and each angle.

    Rows: the balance at each bus, then for each line with a reactance its DC power flow, which its
    phase shift offsets.
    """
    buses, arriving = grid.bus_count, -incidence(grid)
    flowing = np.flatnonzero(~np.isnan(grid.reactance))
    reactance = grid.reactance[flowing]
    # Only ratios of reactances matter, and the solver likes numbers near 1.
    susceptance = (np.median(np.abs(reactance)) if len(flowing) else 1.0) / reactance
    own, picked = (
        sparse.eye_array(buses),
        sparse.eye_array(len(grid.from_bus), format="csr")[flowing],
    )
    angles = sparse.csr_array(arriving[flowing].multiply(susceptance[:, np.newaxis]))
    matrix = sparse.block_array(
        [[-own, own, arriving.T, None], [None, None, picked, angles]], format="csr"
    )
    highs = highspy.Highs()
    _set(highs, {"output_flag": False, "threads": 1, "presolve": "off", **_FINE})
    free, none = np.full(buses, np.inf), np.zeros(0, np.int32)
    lower = np.concatenate([np.zeros(2 * buses), -grid.reverse_mw, -free])
    upper = np.concatenate([np.zeros(2 * buses), grid.forward_mw, free])
    costs = np.where(np.arange(len(lower)) < buses, -1.0, 0.0)
    highs.addCols(len(costs), costs, lower, upper, 0, none, none, np.zeros(0))
    zeros = np.zeros(matrix.shape[0])
    highs.addRows(
        len(zeros), zeros, zeros, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
    )
    return highs
