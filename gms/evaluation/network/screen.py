"""A quick proof that the lines add nothing to a state's shed, which saves its linear programme.

Each island's supply, or its load if that is the greater, is scaled down to balance. If the flows
then fit, nothing sheds less. Links are given a reactance, since any flow that fits them will do.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from gms.model.grid import Grid
from gms.model.ratings import Floats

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
