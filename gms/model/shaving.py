"""The load with its peaks cut by the stores, as they would be if nothing ever failed.

That gives the MW for which a store counts in the reserve. It is also the simulation's control, and
the shape of the cost that a search sees. It is never reported as risk.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gms.model.arrays import Floats, Ints, Mask
from gms.model.fleet import Unit
from gms.model.load import Load, LoadSeries
from gms.model.ratings import rated_mw
from gms.model.storage import daily_inflows, store_figures

_BISECTIONS, _LEVELS = 32, 96


class Shaving(NamedTuple):
    """Like stores are pooled, and the pools cut the load in turn.

    Attributes:
        pools: The places of each pool's members among the stores.
        given_mw: For each weather year, by pool and step. It is negative while a pool charges.
        firm_mw: By store and period, the MW by which it lowers the highest peak of any year.
    """

    pools: list[list[int]]
    given_mw: list[Floats]
    firm_mw: dict[str, Floats]


def shave(stores: Sequence[Unit], load: Load, step: str) -> Shaving:
    periods, pools = len(load.peak_mw), _pools(stores)
    power_mw = np.array([rated_mw(unit, periods) for unit in stores])
    given_mw, peaks_mw = [], np.full((len(pools) + 1, periods), -np.inf)
    for name, year in (load.weather_years or {"": load}).items():
        series = year.series
        assert series is not None
        left_mw, of_step = [series.load_mw], series.periods(step) - 1
        for pool in pools:
            members = [stores[at] for at in pool]
            shaver = _Shaver(members, power_mw[pool].sum(axis=0)[of_step], series, left_mw[-1])
            left_mw.append(shaver.lowest(name))
        given_mw.append(-np.diff(left_mw, axis=0))
        peaks_mw = np.maximum(peaks_mw, np.maximum.reduceat(left_mw, run_starts(of_step), axis=1))
    firm_mw = {}
    for pool, cut_mw in zip(pools, -np.diff(peaks_mw, axis=0), strict=True):
        share = np.clip(cut_mw / np.maximum(power_mw[pool].sum(axis=0), 1e-9), 0, 1)
        for at in pool:
            tenths = np.floor(10 * share * power_mw[at] + 1e-3)
            firm_mw[stores[at].name] = np.minimum(tenths / 10, power_mw[at])
    return Shaving(pools, given_mw, firm_mw)


def run_starts(*labels: Ints) -> Ints:
    """The places at which any of these changes."""
    return np.flatnonzero(np.diff(labels, prepend=-1).any(axis=0))


def _pools(stores: Sequence[Unit]) -> list[list[int]]:
    """The longest first, since a short store does most with the narrow peaks that are left."""
    pools = defaultdict(list)
    for at, unit in enumerate(stores):
        size_mwh, charge_mw, _, _ = store_figures(unit)
        length = round(2 * math.log2(size_mwh / unit.capacity_mw))
        is_budget = any(each.carry < 1 for each in unit.inflows)
        pools[charge_mw > 0, -length, bool(unit.inflows), is_budget].append(at)
    return [pools[key] for key in sorted(pools)]


class _Shaver:
    """One pool, on one year's load. A window is a run of steps that are cut to one level."""

    def __init__(self, units: list[Unit], power_mw: Floats, series: LoadSeries, load_mw: Floats):
        self._units, self._power_mw, self._series, self._load_mw = units, power_mw, series, load_mw
        self._sizes_mwh, charge_mw, efficiency, initial_mwh = np.array(
            [store_figures(unit) for unit in units], dtype=float
        ).T
        self._size_mwh, self._initial_mwh = self._sizes_mwh.sum(), initial_mwh.sum()
        self._efficiency = np.average(efficiency, weights=self._sizes_mwh)
        self._charge_mw = power_mw * charge_mw.sum() / sum(unit.capacity_mw for unit in units)
        self._range_mw = (load_mw - power_mw).min() - 1, (load_mw + self._charge_mw).max()

    def lowest(self, year: str) -> Floats:
        """The load after whichever use leaves the lowest weekly peaks."""
        days, weeks = run_starts(self._series.day), run_starts(self._series.week)
        loads_mw = [self._drawn_down(days, year)]
        if self._charge_mw.any():
            loads_mw += [self._cycled(days), self._cycled(weeks)]
        return min(loads_mw, key=lambda mw: np.maximum.reduceat(mw, weeks).sum())

    def _cycled(self, windows: Ints) -> Floats:
        """Each window's peak is cut with what its valley can put back."""

        def stored_mwh(level_mw: Floats) -> Floats:
            return self._efficiency * self._mwh(self._fill_mw(level_mw), windows)

        def is_covered(level_mw: Floats) -> Mask:
            most_mwh = np.minimum(self._size_mwh, stored_mwh(level_mw))
            return self._mwh(self._cut_mw(level_mw), windows) <= most_mwh

        cut_mw = self._cut_mw(self._least_level(windows, is_covered))
        used_mwh = self._mwh(cut_mw, windows)
        floor_mw = self._least_level(windows, lambda level_mw: stored_mwh(level_mw) >= used_mwh)
        return self._load_mw - cut_mw + self._fill_mw(floor_mw)

    def _drawn_down(self, days: Ints, year: str) -> Floats:
        """With no charging, each day is cut to the lowest level that the energy can sustain."""
        inflows_mwh, carries = daily_inflows(self._units, year, self._series.day[days])
        inflow_mwh, carry = inflows_mwh.sum(axis=1), carries @ self._sizes_mwh / self._size_mwh
        levels_mw = np.linspace(*self._range_mw[::-1], _LEVELS)
        used_mwh = np.array([self._mwh(self._cut_mw(mw), days) for mw in levels_mw]).T
        # By day and level, what it must open with to hold that level from then on.
        needed_mwh = used_mwh.copy()
        for day in np.flatnonzero(carry[1:] > 0)[::-1] + 1:
            lacking_mwh = np.minimum(needed_mwh[day], self._size_mwh) - inflow_mwh[day]
            needed_mwh[day - 1] += np.maximum(lacking_mwh, 0) / max(carry[day], 1e-9)
        energy_mwh, allowed_mwh = self._initial_mwh, np.empty(len(days))
        for day in range(len(days)):
            energy_mwh = min(carry[day] * energy_mwh + inflow_mwh[day], self._size_mwh)
            allowed_mwh[day] = np.interp(energy_mwh, needed_mwh[day], used_mwh[day])
            energy_mwh -= allowed_mwh[day]
        level_mw = self._least_level(
            days, lambda level_mw: self._mwh(self._cut_mw(level_mw), days) <= allowed_mwh
        )
        return self._load_mw - self._cut_mw(level_mw)

    def _least_level(self, windows: Ints, holds: Callable[[Floats], Mask]) -> Floats:
        """By step, the least level at which this holds for the step's window."""
        lengths = np.diff(windows, append=len(self._load_mw))
        low_mw, high_mw = (np.full(len(windows), mw) for mw in self._range_mw)
        for _ in range(_BISECTIONS):
            middle_mw = (low_mw + high_mw) / 2
            is_enough = holds(np.repeat(middle_mw, lengths))
            low_mw, high_mw = np.where(is_enough, (low_mw, middle_mw), (middle_mw, high_mw))
        return np.repeat(high_mw, lengths)

    def _cut_mw(self, level_mw: Floats) -> Floats:
        return np.minimum(np.maximum(self._load_mw - level_mw, 0), self._power_mw)

    def _fill_mw(self, level_mw: Floats) -> Floats:
        return np.minimum(np.maximum(level_mw - self._load_mw, 0), self._charge_mw)

    def _mwh(self, power_mw: Floats, windows: Ints) -> Floats:
        return np.add.reduceat(power_mw * self._series.duration_hours, windows)
