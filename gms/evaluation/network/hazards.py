"""The known ways to shed load. Each *hazard* is a cut: a plane that shed is never below.

In one period a hazard is a sum of independent terms, one for the load and one for each part that
fails. So it says where to sample, and gives a cheap first guess at any state's shed.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gms.evaluation.network.conditions import Conditions, Flags, Loads, Period
from gms.evaluation.network.dispatch import Cut
from gms.model.grid import Grid, Ints
from gms.model.ratings import Floats

ONE_NODE = 0


class Hazards(NamedTuple):
    """By hazard, then by bus or line. A hazard holds while the lines that it `needs` are in."""

    prices: Floats
    rents_mw: Floats
    needs: Flags

    @classmethod
    def of_one_node(cls, grid: Grid) -> "Hazards":
        """A shortage of the whole system, which stays the first of any hazards."""
        lines = np.zeros((1, len(grid.from_bus)))
        return cls(np.ones((1, grid.bus_count)), lines, lines.astype(bool))

    def plus(self, cuts: Iterable[Cut]) -> "Hazards":
        rows = [(cut.prices, cut.rents_mw, cut.loop_prices != 0) for cut in cuts]
        if not rows:
            return self
        columns = zip(self, zip(*rows, strict=True), strict=True)
        prices, rents_mw, needs = (np.vstack([old, *new]) for old, new in columns)
        return Hazards(prices, rents_mw, needs)

    def only(self, places: Ints) -> "Hazards":
        return Hazards(self.prices[places], self.rents_mw[places], self.needs[places])

    def hold_without(self, lines: frozenset[int]) -> Flags:
        return np.asarray(~self.needs[:, sorted(lines)].any(axis=1))


class Planes:
    """Hazards in one period. `loss_mw`, by part and hazard, is what a failure adds."""

    def __init__(self, conditions: Conditions, hazards: Hazards, period: Period, loads: Loads):
        grid, units, lines = conditions.grid, conditions.units, conditions.lines
        self.loads, self.holds = loads, hazards.hold_without(period.lines_out)
        supply_prices, rents_mw = np.maximum(hazards.prices, 0.0), hazards.rents_mw.copy()
        rents_mw[:, sorted(period.lines_out)] = 0.0
        worth_mw = supply_prices[:, grid.bus_of_unit] * period.unit_mw
        self.loss_mw = np.vstack([worth_mw[:, units].T, rents_mw[:, lines].T])
        self.loss_mw[conditions.rates[period.number] == 0] = 0.0
        self._first_line, self._needs = len(units), hazards.needs[:, lines].T.astype(np.float32)
        # einsum keeps to one core, where a matrix product would start BLAS's threads.
        self._slopes = np.einsum("sb,hb->sh", loads.shares, np.minimum(hazards.prices, 1.0))
        self._covered_mw = np.einsum("sb,hb->sh", loads.supply_mw, supply_prices)
        self._covered_mw += worth_mw.sum(axis=1) + rents_mw.sum(axis=1)

    def intact_mw(self, times: Ints | slice) -> Floats:
        """By load and hazard, with no failure."""
        split, gross_mw = self.loads.split[times], self.loads.gross_mw[times, np.newaxis]
        if len(self._slopes) == 1:
            return gross_mw * self._slopes - self._covered_mw
        return gross_mw * self._slopes[split] - self._covered_mw[split]

    def lifts_mw(self, failed: Flags) -> Floats:
        """By state and hazard: what the failures add, or minus infinity if it needs one of them."""
        lifts_mw: Floats = sparse.csr_array(failed) @ self.loss_mw
        broken = np.flatnonzero(failed[:, self._first_line :].any(axis=1))
        is_void = sparse.csr_array(failed[broken, self._first_line :]) @ self._needs > 0
        lifts_mw[broken] = np.where(is_void, -np.inf, lifts_mw[broken])
        return lifts_mw

    def heights_mw(self, times: Ints, failed: Flags) -> Floats:
        """By state and hazard."""
        heights_mw = self.intact_mw(times)
        heights_mw += self.lifts_mw(failed)
        return heights_mw

    def least_shed_mw(self, times: Ints, failed: Flags) -> tuple[Floats, Floats]:
        """For each state: what the hazards prove, and the shed of one node."""
        heights_mw = self.heights_mw(times, failed)
        least_mw = heights_mw.max(axis=1, where=self.holds, initial=0.0)
        return least_mw, np.maximum(heights_mw[:, ONE_NODE], 0.0)
