"""The least load that must be shed, by a linear programme that HiGHS keeps warm.

Columns: the load served at each bus, the supply used there, each line's flow, each bus's angle.
Rows: the balance at each bus, then for each line with a reactance its DC power flow, which its
phase shift offsets. Only bounds ever change, so each solve starts from the basis of the one before.
"""

from collections.abc import Iterable, Mapping
from functools import lru_cache, partial
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from gms.evaluation.network.loop_flows import loop_flows
from gms.interrupts import check_interrupt
from gms.model.grid import Grid
from gms.model.ratings import Floats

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
