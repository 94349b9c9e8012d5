"""DC power flow, and the least load that must be shed."""

import threading
from collections.abc import Callable, Hashable, Iterable, Mapping
from copy import copy
from functools import lru_cache, partial
from itertools import combinations
from typing import Any, NamedTuple, TypeVar

import highspy
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from gms.adequacy import lines_out
from gms.interrupts import check_interrupt
from gms.model import Case, Schedule
from gms.model.arrays import Floats, Ints
from gms.model.network import Grid
from gms.words import listed

# Up to so many lines with outages, every set of them is tried.
MOST_LINES_TRIED = 8
_FLOW_ROUNDING_MW = 1e-6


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
        is_raised |= (loop_flows(grid, out).raised(limits_mw) > limits_mw + _FLOW_ROUNDING_MW).any(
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


BALANCE_MW = 1e-7


class Screen:
    """For one set of lines out."""

    def __init__(self, grid: Grid, lines_out: frozenset[int]) -> None:
        lines = np.setdiff1d(np.flatnonzero(grid.forward_mw + grid.reverse_mw), sorted(lines_out))
        # A line with a reactance ties its ends' angles even if it may carry nothing.
        tied = np.setdiff1d(np.flatnonzero(~np.isnan(grid.reactance)), sorted(lines_out))
        lines = np.union1d(lines, tied).astype(np.int64)
        self._forward_mw, self._reverse_mw = grid.forward_mw[lines], grid.reverse_mw[lines]
        reactance, self._shift_mw = grid.reactance[lines], grid.shift_mw[lines, np.newaxis]
        usual = np.median(np.abs(grid.reactance[tied.astype(np.int64)])) if len(tied) else 1.0
        susceptance = usual / np.where(np.isnan(reactance), usual, reactance)
        ends = np.concatenate([grid.from_bus[lines], grid.to_bus[lines]])
        entries = np.repeat([1.0, -1.0], len(lines)), (np.tile(np.arange(len(lines)), 2), ends)
        self._leaving = sparse.csr_array(entries, (len(lines), grid.bus_count))
        self._flows = sparse.diags_array(susceptance, shape=(len(lines),) * 2) @ self._leaving
        _, self._island = connected_components(abs(self._leaving).T @ abs(self._leaving))
        self._members = sparse.csr_array(
            (np.ones(grid.bus_count), (self._island, np.arange(grid.bus_count)))
        )
        grounded = np.zeros(grid.bus_count)
        grounded[np.unique(self._island, return_index=True)[1]] = 1.0
        try:
            self._angles = splu(
                (self._leaving.T @ self._flows + sparse.diags_array(grounded)).tocsc()
            )
        except RuntimeError:  # Negative reactances can cancel the others.
            self._angles = None

    def shed_mw(self, load_mw: Floats, supply_mw: Floats) -> Floats:
        """From arrays by state and bus. NaN where the flows do not fit."""
        if self._angles is None:
            return np.full(len(load_mw), np.nan)
        wanted_mw, offered_mw = self._members @ load_mw.T, self._members @ supply_mw.T
        served_mw = np.minimum(wanted_mw, offered_mw)
        given_mw = supply_mw.T * (served_mw / np.maximum(offered_mw, 1e-300))[self._island]
        given_mw -= load_mw.T * (served_mw / np.maximum(wanted_mw, 1e-300))[self._island]
        angles = self._angles.solve(given_mw - self._leaving.T @ self._shift_mw)
        flows_mw = self._flows @ angles + self._shift_mw
        fits = ((self._forward_mw >= flows_mw.T) & (self._reverse_mw >= -flows_mw.T)).all(axis=1)
        fits &= (np.abs(self._leaving.T @ flows_mw - given_mw) < BALANCE_MW).all(axis=0)
        return np.where(fits, (wanted_mw - served_mw).sum(axis=0), np.nan)


# Less than this is the solver's rounding.
NO_SHED_MW = 1e-6
NO_PRICE = 1e-9
# More than any flow. It prices the return of a line that has no limit.
UNLIMITED_MW = 1e7
# Sets of lines out whose loop flows are kept, times the grid's lines.
KEPT_FLOWS = 50_000
# An error in a price counts for each of a large grid's MW, so HiGHS's usual tolerance is too much.
_FINE: dict[str, Any] = {"solver": "simplex", "dual_feasibility_tolerance": NO_PRICE}
_ATTEMPTS: tuple[dict[str, Any], ...] = (
    _FINE,
    {"dual_feasibility_tolerance": 1e-7},
    {"solver": "ipm"},
)


class Cut(NamedTuple):
    """From one solve's duals: a plane that shed is never below, whatever the load and supply.

    The plane is `load_prices @ load - supply_prices @ supply`, less the `rents_mw` of the lines in
    service, which include what their phase shifts are worth. It holds while every line with a
    `loop_prices` other than 0 is in service, and no loop flow has raised a limit since.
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
    """One thread's solver. Duals may depend on the solves that came before; the shed does not."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.solves = grid, 0
        buses, lines = grid.bus_count, len(grid.from_bus)
        self._has_reactance = ~np.isnan(grid.reactance)
        self._flow_row = buses + np.cumsum(self._has_reactance) - 1
        self._lines_out: frozenset[int] = frozenset()
        self._ends = np.arange(2 * buses, dtype=np.int32)
        self._zeros = np.zeros(2 * buses)
        self._flows = slice(2 * buses, 2 * buses + lines)
        self._rated_mw = self._limits_mw = np.array([grid.forward_mw, grid.reverse_mw])
        self._highs, self._has_own_threads = _programme(grid), True
        self._loops_without = lru_cache(KEPT_FLOWS // lines)(partial(loop_flows, grid))
        self._loops = self._loops_without(self._lines_out)
        self._shifters = np.flatnonzero(grid.shift_mw * self._has_reactance)
        self._set_lines(self._shifters.tolist())

    def take_out(self, lines: Iterable[int]) -> None:
        """These lines, and no others, are out from now on."""
        if changed := (wanted := frozenset(lines)) ^ self._lines_out:
            self._lines_out = wanted
            self._set_lines(changed)

    def _set_lines(self, changed: Iterable[int]) -> None:
        """Sets the bounds of these lines, and of any others on which the shifts now act anew."""
        if len(self._shifters):
            self._loops = self._loops_without(self._lines_out)
            old_mw, self._limits_mw = self._limits_mw, self._loops.raised(self._rated_mw)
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
        limits_mw = self._loops.raised(factors * self._rated_mw)
        limits_mw[:, list(self._lines_out)] = 0.0
        columns = np.arange(self._flows.start, self._flows.stop, dtype=np.int32)
        self._highs.changeColsBounds(len(columns), columns, -limits_mw[1], limits_mw[0])

    def shed_mw(self, load_mw: Floats, supply_mw: Floats) -> float:
        """Both are by bus."""
        check_interrupt()
        highs, upper = self._highs, np.concatenate([load_mw, supply_mw])
        highs.changeColsBounds(len(upper), self._ends, self._zeros, upper)
        self.solves += 1
        if not self._run():
            self._start_afresh()
        shed_mw = float(load_mw.sum()) + highs.getObjectiveValue()
        return shed_mw if shed_mw > NO_SHED_MW else 0.0

    def cut(self) -> Cut:
        """That of the last solve."""
        solution, grid = self._highs.getSolution(), self.grid
        duals, rents_mw = np.array(solution.row_dual), self._limit_rents_mw(solution)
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
        raise RuntimeError(f"HiGHS could not dispatch the network: {highs.getModelStatus()}.")


def _set(highs: highspy.Highs, options: Mapping[str, Any]) -> None:
    for name, value in options.items():
        highs.setOptionValue(name, value)


def _programme(grid: Grid) -> highspy.Highs:
    buses, lines = grid.bus_count, np.arange(len(grid.from_bus))
    entries = np.repeat([-1.0, 1.0], len(lines))
    places = (np.concatenate([grid.from_bus, grid.to_bus]), np.tile(lines, 2))
    arriving = sparse.csr_array((entries, places), (buses, len(lines)))
    flowing = np.flatnonzero(~np.isnan(grid.reactance))
    reactance = grid.reactance[flowing]
    # Only ratios of reactances matter, and the solver likes numbers near 1.
    susceptance = (np.median(np.abs(reactance)) if len(flowing) else 1.0) / reactance
    own, picked = sparse.eye_array(buses), sparse.eye_array(len(lines), format="csr")[flowing]
    angles = sparse.csr_array(arriving.T.tocsr()[flowing].multiply(susceptance[:, np.newaxis]))
    matrix = sparse.block_array(
        [[-own, own, arriving, None], [None, None, picked, angles]], format="csr"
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


KEPT_RESULTS = 12

Result = TypeVar("Result")

_kept: dict[Hashable, Any] = {}
_lock = threading.Lock()


def recalled(key: Hashable, compute: Callable[[], Result]) -> Result:
    """What is kept never changes a result."""
    with _lock:
        known = _kept.pop(key, None)
    known = compute() if known is None else known
    with _lock:
        _kept[key] = known
        if len(_kept) > KEPT_RESULTS:
            del _kept[next(iter(_kept))]
    return known
