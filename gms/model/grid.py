"""A case's network as arrays, and its load bus by bus. Everything here counts from 0."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gms.model.load import Load
from gms.model.network import LocalLoad
from gms.model.ratings import Floats

if TYPE_CHECKING:
    from gms.model.case import Case

Ints = NDArray[np.int64]


class Grid:
    """Arrays are by line, in the case's order. A link's `reactance` is NaN."""

    def __init__(self, case: "Case") -> None:
        lines, self.bus_count = case.lines, len(case.buses)
        self.bus_index = index = {bus.name: at for at, bus in enumerate(case.buses)}
        self.line_index = {line.name: at for at, line in enumerate(lines)}
        self.from_bus = np.array([index[line.from_bus] for line in lines], np.int64)
        self.to_bus = np.array([index[line.to_bus] for line in lines], np.int64)
        self.forward_mw = np.array([line.capacity_mw for line in lines], float)
        reverse_mw = np.array([line.reverse_mw for line in lines], float)
        self.reverse_mw = np.where(np.isnan(reverse_mw), self.forward_mw, reverse_mw)
        self.reactance = np.array([line.reactance for line in lines], float)
        self.shift_mw = np.array([line.shift_mw for line in lines], float)
        self.line_rates = np.array([line.forced_outage_rate for line in lines], float)
        self.bus_of_unit = np.array([index[str(unit.bus)] for unit in case.units], np.int64)
        self._load_shares = np.array([bus.load_share for bus in case.buses], float)
        self._areas = np.array([bus.area for bus in case.buses], object)

    def by_bus(self, unit_mw: Floats) -> Floats:
        """Sums an array by unit, or by unit and period."""
        total_mw = np.zeros((self.bus_count, *unit_mw.shape[1:]))
        np.add.at(total_mw, self.bus_of_unit, unit_mw)
        return total_mw

    def split(self, year: Load, steps: Ints) -> "Split":
        """At these steps of the year's series, or without one in these periods."""
        load_mw, supply_mw = np.zeros((2, len(steps), self.bus_count))
        for part in year.placed:
            buses, shares = self._buses_of(part)
            (supply_mw if part.is_supply else load_mw)[:, buses] += np.outer(part.mw[steps], shares)
        # A load below zero is supply, and a supply below zero is load.
        drawn_mw = np.maximum(-supply_mw, 0)
        supply_mw, load_mw = supply_mw + drawn_mw + np.maximum(-load_mw, 0), np.maximum(load_mw, 0)
        if all(part.is_supply for part in year.placed):
            net_mw = np.take(year.peak_mw if year.series is None else year.series.load_mw, steps)
            rest_mw = np.maximum(net_mw + (supply_mw - drawn_mw).sum(axis=1), 0)
            load_mw = np.outer(rest_mw, self._load_shares / self._load_shares.sum())
            if not drawn_mw.any():
                load_mw[:] = self._load_shares  # so that equal shares are equal to the last bit
        load_mw += drawn_mw
        load_mw[~load_mw.any(axis=1)] = self._load_shares if self._load_shares.any() else 1.0
        return Split(load_mw / load_mw.sum(axis=1, keepdims=True), supply_mw)

    def _buses_of(self, part: LocalLoad) -> tuple[Ints, Floats]:
        if part.bus is not None:
            return np.array([self.bus_index[part.bus]]), np.ones(1)
        weights = self._load_shares * (part.area is None or self._areas == part.area)
        buses = np.flatnonzero(weights)
        return buses, weights[buses] / weights.sum()


class Split(NamedTuple):
    """By time and bus. The load that `shares` splits is the net load plus all of `supply_mw`."""

    shares: Floats
    supply_mw: Floats


def peak_steps(year: Load, step: str) -> Ints:
    """For `Grid.split`: the time of each period's peak."""
    if (series := year.series) is None:
        return np.arange(len(year.peak_mw))
    return np.array([at.start + series.load_mw[at].argmax() for at in series.week_slices(step)])
