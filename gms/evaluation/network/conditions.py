"""What a network may meet in one period: each load, and each failure of a unit or a line."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gms.evaluation.adequacy import load_steps_mw
from gms.evaluation.capacity import in_service_mw, lines_out
from gms.evaluation.network.dispatch import NO_SHED_MW
from gms.model import Case, Schedule
from gms.model.grid import Ints
from gms.model.ratings import Floats, outage_rates

Flags = NDArray[np.bool_]


class Loads(NamedTuple):
    """Every step of every year under each step of uncertainty, from the highest net load down.

    `shares` and `supply_mw` are by split and bus, and `gross_mw` is gross of that supply. Sums
    weighted by `hours`, or by `days` (which only a day's peak has), are means over the years.
    Loads with the same `day` are of one day of one year, under one step of uncertainty.
    """

    shares: Floats
    supply_mw: Floats
    split: Ints
    gross_mw: Floats
    net_mw: Floats
    hours: Floats
    days: Floats
    year: Ints
    day: Ints


class Period(NamedTuple):
    """A period under a schedule: the MW of each unit in service, and the lines in maintenance."""

    number: int
    unit_mw: Floats
    lines_out: frozenset[int]


class State(NamedTuple):
    """What one dispatch needs. Arrays are by bus."""

    load_mw: Floats
    supply_mw: Floats
    lines_out: frozenset[int]

    @property
    def short_mw(self) -> float:
        """The shed of one node."""
        return max(float(self.load_mw.sum() - self.supply_mw.sum()), 0.0)


class Conditions:
    """The *parts* that can fail are `units`, then `lines`. `rates` are by period and part."""

    def __init__(self, case: Case) -> None:
        self.case, self.grid = case, case.grid
        unit_rates = np.array([outage_rates(unit, case.weeks) for unit in case.units]).T
        self.units = np.flatnonzero(unit_rates.any(axis=0))
        self.lines = np.flatnonzero(self.grid.line_rates)
        line_rates = np.tile(self.grid.line_rates[self.lines], (case.weeks, 1))
        self.rates = np.hstack([unit_rates[:, self.units], line_rates])
        self._years = [
            (year, series, series.week_slices(case.step), *load_steps_mw(case, year))
            for year in case.load.years
            if (series := year.series) is not None
        ]

    def periods(self, schedule: Schedule) -> list[Period]:
        unit_mw, out = in_service_mw(self.case, schedule).T.copy(), lines_out(self.case, schedule)
        return [Period(number, unit_mw[number], out[number]) for number in range(len(out))]

    def loads(self, period: int) -> Loads:
        splits: dict[bytes, int] = {}
        columns = zip(*self._loads_by_year(period, splits), strict=True)
        split, net_mw, hours, days, year, opens_day = (
            np.concatenate(each, axis=None) for each in columns
        )
        day = np.cumsum(opens_day) - 1
        rows = np.frombuffer(b"".join(splits)).reshape(len(splits), 2, -1)
        shares, supply_mw, order = rows[:, 0], rows[:, 1], np.argsort(-net_mw, kind="stable")
        gross_mw = np.maximum(net_mw + supply_mw.sum(axis=1)[split], 0.0)
        by_load = (each[order] for each in (split, gross_mw, net_mw, hours, days, year, day))
        return Loads(shares, supply_mw, *by_load)

    def _loads_by_year(self, period: int, splits: dict[bytes, int]) -> Iterator[tuple[Floats, ...]]:
        for number, (year, series, spans, loads_mw, chances) in enumerate(self._years):
            steps = np.arange(spans[period].start, spans[period].stop)
            rows = np.hstack(self.grid.split(year, steps if year.placed else steps[:1]))
            split = [splits.setdefault(row.tobytes(), len(splits)) for row in rows]
            net_mw, weights = loads_mw[:, steps], chances[:, np.newaxis] / len(self._years)
            is_peak = np.zeros(net_mw.shape)
            opens_day = np.diff(series.day[steps], prepend=-1) != 0
            firsts = np.flatnonzero(opens_day)
            for first, day_mw in zip(firsts, np.split(net_mw, firsts[1:], axis=1), strict=True):
                is_peak[np.arange(len(net_mw)), first + day_mw.argmax(axis=1)] = 1.0
            hours, days = weights * series.duration_hours[steps], weights * is_peak
            yield tuple(np.broadcast_arrays(split, net_mw, hours, days, number, opens_day))

    def after(self, period: Period, failed: Flags) -> Period:
        """With these parts out too."""
        unit_mw, count = period.unit_mw.copy(), len(self.units)
        unit_mw[self.units[failed[:count]]] = 0.0
        lines = period.lines_out.union(self.lines[failed[count:]].tolist())
        return Period(period.number, unit_mw, lines)

    def state(self, period: Period, loads: Loads, time: int) -> State:
        grid, split = self.grid, loads.split[time]
        firm_mw = np.bincount(grid.bus_of_unit, period.unit_mw, grid.bus_count)
        load_mw = loads.gross_mw[time] * loads.shares[split]
        return State(load_mw, firm_mw + loads.supply_mw[split], period.lines_out)


def added_loss(shed_mw: Floats, short_mw: Floats) -> Floats:
    """What the network adds to LOLH and EENS (rows), for each hour in these states."""
    is_new = (shed_mw > NO_SHED_MW) & (short_mw <= NO_SHED_MW)
    more_mw = np.where(shed_mw > short_mw + NO_SHED_MW, shed_mw - short_mw, 0.0)
    return np.array([is_new, more_mw])


def by_year(values: Floats, year: Ints, years: int) -> Floats:
    """Sums of each row, by year and row."""
    return np.array([np.bincount(year, row, years) for row in values], float).T
