"""A case as the kernel sees it, and many years of it on every core.

A stratum is one weather year at one step of the load's uncertainty. Each has as many simulated
years as any other, and random numbers of its own.
"""

import hashlib
import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gms.adequacy import in_service_mw, load_steps_mw, relieved_risks
from gms.interrupts import check_interrupt, interruptible_pool
from gms.kernels.jit import require_compiler
from gms.limits import usable_cores
from gms.model import Case, Load, Schedule, Unit
from gms.model.arrays import Floats
from gms.model.ratings import outage_rates, rated_mw
from gms.model.shaving import run_starts
from gms.model.storage import daily_inflows, store_figures
from gms.storage import kernel
from gms.storage.kernel import Failures, Stores, Year

# A usual sample has so many years, or fewer if they would take over this work, about a second.
USUAL_YEARS, USUAL_WORK = 2**14, 3e8
LEAST_YEARS, PILOT_YEARS, BLOCKS = 64, 16, 16
# So that a stratum has a variance.
LEAST_IN_A_STRATUM = 2
# The streams of reported figures and of a search are apart, whatever the seed.
REPORTING, SEARCHING = range(2)


class Sample(NamedTuple):
    """The kernel's figures: sums by stratum and period, and totals by stratum and year."""

    sums: Floats
    totals: Floats

    @property
    def years(self) -> int:
        """In each stratum."""
        return int(self.totals.shape[1])

    def joined(self, later: "Sample") -> "Sample":
        return Sample(self.sums + later.sums, np.hstack([self.totals, later.totals]))


class Simulator:
    """All that maintenance does not change. It serves any outages of the case's units.

    Attributes:
        weights: By weather year and stratum, the stratum's chance in that year.
    """

    def __init__(self, case: Case) -> None:
        require_compiler()
        self.case = case
        self.is_store = np.array([unit.is_store for unit in case.units])
        self.failing = [row for row, unit in enumerate(case.units) if unit.can_fail]
        self.failures = _failures(case, self.failing)
        years = case.load.weather_years or {"": case.load}
        self.years = [_year(case, name, year) for name, year in years.items()]
        loads_mw, chances = zip(
            *(load_steps_mw(case, year) for year in years.values()), strict=True
        )
        self.strata = [(at, load_mw) for at, own in enumerate(loads_mw) for load_mw in own]
        is_own = np.equal.outer(range(len(years)), [at for at, _ in self.strata])
        self.weights = is_own * np.concatenate(chances)

    @cached_property
    def usual_years(self) -> int:
        """For each stratum. It follows the work that a year takes, and never the clock."""
        if not self.failing:
            return LEAST_IN_A_STRATUM
        pilot = Plan(self, self.case, {}).sample(
            range(self.in_each(PILOT_YEARS)), block=PILOT_YEARS
        )
        work = pilot.sums[..., kernel.WORK].sum() / pilot.years / len(self.strata)
        years = 2 ** math.floor(math.log2(USUAL_WORK / work))
        return self.in_each(min(max(years, LEAST_YEARS), USUAL_YEARS))

    def in_each(self, years: int) -> int:
        """Each stratum's share of so many years."""
        return max(math.ceil(years / len(self.strata)), LEAST_IN_A_STRATUM)


class Plan:
    """One schedule, ready to simulate. `case` may have other outages than the simulator's.

    Attributes:
        firm_relief_mw: By weather year and step, what the stores would give if they were firm.
        shaved_relief_mw: What they give to cut the load's peaks.
    """

    def __init__(self, simulator: Simulator, case: Case, schedule: Schedule) -> None:
        self.simulator, self.case, self.schedule = simulator, case, schedule
        left_mw, is_store = in_service_mw(case, schedule), simulator.is_store
        self._units_mw, power_mw = left_mw[~is_store].sum(axis=0), left_mw[is_store]
        self._failures = simulator.failures._replace(size_mw=left_mw[simulator.failing])
        self._stores = _stores(case, power_mw)
        rating_mw = np.array([rated_mw(unit, case.weeks) for unit in case.stores])
        shaving = simulator.case.shaving
        shares = np.array(
            [power_mw[p].sum(axis=0) / rating_mw[p].sum(axis=0).clip(1e-9) for p in shaving.pools]
        )
        self._periods = [year.period_of_day[year.day_of_step] for year in simulator.years]
        self.firm_relief_mw = [power_mw.sum(axis=0)[own] for own in self._periods]
        pairs = zip(shaving.given_mw, self._periods, strict=True)
        self.shaved_relief_mw = [(given_mw * shares[:, own]).sum(axis=0) for given_mw, own in pairs]

    @cached_property
    def exact(self) -> Floats:
        """By convolution, on the shaved load and with firm stores: by year, period and index."""
        reliefs_mw = [self.shaved_relief_mw, self.firm_relief_mw]
        return relieved_risks(self.case, self.schedule, reliefs_mw).swapaxes(2, 3)

    def sample(
        self,
        years: range,
        stream: tuple[int, int] = (REPORTING, 0),
        holds_days: bool = False,
        block: int = 0,
    ) -> Sample:
        """These years of each stratum. With `holds_days`, units keep their state through a day."""
        block = block or max(self.simulator.usual_years * len(self.simulator.strata) // BLOCKS, 1)
        strata = list(self._strata(holds_days))
        sums = np.zeros((len(strata), self.case.weeks, kernel.FIGURES))
        totals = np.zeros((len(strata), len(years), kernel.YEARLY_FIGURES))
        seeds = [
            np.random.PCG64([*stream, at]).advance(years.start).random_raw(len(years))
            for at in range(len(strata))
        ]

        def run(task: tuple[int, int]) -> Floats:
            check_interrupt()
            at, rows, own = task[0], slice(task[1], task[1] + block), np.zeros(sums.shape[1:])
            state = kernel.new_state(strata[at], self._stores)
            model = strata[at], self._failures, self._stores
            kernel.simulate(*model, state, seeds[at][rows], own, totals[at, rows])
            return own

        tasks = [(at, first) for at in range(len(strata)) for first in range(0, len(years), block)]
        with interruptible_pool(usable_cores()) as pool:
            # Blocks are added in order, so that the cores cannot change the last digit.
            for (at, _), own in zip(tasks, pool.map(run, tasks), strict=True):
                sums[at] += own
        return Sample(sums, totals)

    def _strata(self, holds_days: bool) -> Iterator[Year]:
        for at, load_mw in self.simulator.strata:
            year, margin_mw = self.simulator.years[at], self._units_mw[self._periods[at]] - load_mw
            days, shaved_mw = year.first_step_of_day, margin_mw + self.shaved_relief_mw[at]
            if holds_days:
                year = year._replace(step_of_hour=days[np.searchsorted(days, year.step_of_hour)])
            yield year._replace(
                margin_mw=margin_mw,
                shaved_margin_mw=shaved_mw,
                safe_mw=np.minimum.reduceat(np.minimum(margin_mw, shaved_mw), days[:-1]),
            )


def _year(case: Case, name: str, load: Load) -> Year:
    """Units change state on the hour, and a step has the state of the hour that it opens in."""
    series = load.series
    assert series is not None
    hours, periods = np.ascontiguousarray(series.duration_hours), series.periods(case.step) - 1
    hour_of_step = np.floor(np.cumsum(hours) - hours + 1e-6).astype(np.int64)
    end_hour, days = int(hour_of_step[-1]) + 1, run_starts(series.day, periods)
    edges, unset = np.append(days, len(hours)), np.zeros(0)
    return Year(
        hours,
        unset,
        unset,
        np.repeat(np.arange(len(days)), np.diff(edges)),
        np.searchsorted(hour_of_step, np.arange(end_hour + 1)),
        np.append(hour_of_step[run_starts(periods)], end_hour),
        edges,
        periods[days],
        unset,
        *daily_inflows(case.stores, name, series.day[days]),
    )


def _failures(case: Case, rows: list[int]) -> Failures:
    units = [case.units[row] for row in rows]
    places = {unit.name: at for at, unit in enumerate(case.stores)}
    spells = [list(_spells(unit, case.weeks)) for unit in units]
    table = np.array([spell for own in spells for spell in own], dtype=float).reshape(-1, 4)
    # By name, so that a unit keeps its failures in a case with other units.
    digests = (hashlib.sha256(unit.name.encode(errors="replace")).digest() for unit in units)
    return Failures(
        keys=np.array([int.from_bytes(each[:8], "little") for each in digests], np.uint64),
        store_of_unit=np.array([places.get(u.name, kernel.NO_STORE) for u in units], np.int64),
        size_mw=np.zeros((0, 0)),
        first_spell=np.cumsum([0, *map(len, spells)], dtype=np.int64),
        end_period=table[:, 0].astype(np.int64),
        rate=table[:, 1].copy(),
        stay=table[:, 2:].copy(),
    )


def _spells(unit: Unit, periods: int) -> Iterator[tuple[float, ...]]:
    """The end, the rate and both `Failures.stay` of each."""
    assert unit.mttr_hours is not None
    rates = np.nan_to_num(outage_rates(unit, periods))
    for end in np.flatnonzero(np.diff(rates, append=-1)).tolist():
        rate = float(rates[end])
        # No state can last under an hour. Both then last longer, which keeps the rate.
        cycle_hours = max(unit.mttr_hours * (1 - rate), rate, 1 - rate)
        chances = np.clip(np.array([rate, 1 - rate]) / cycle_hours, 1e-300, 1 - 1e-16)
        yield end + 1, rate, *(1 / np.log1p(-chances))


def _stores(case: Case, power_mw: Floats) -> Stores:
    figures = np.array([store_figures(unit) for unit in case.stores], dtype=float)
    size_mwh, charge_mw, efficiency, initial_mwh = figures.T.copy()
    by_period_mw = np.ascontiguousarray(power_mw.T)
    shares = by_period_mw / [unit.capacity_mw for unit in case.stores]
    return Stores(size_mwh, efficiency, initial_mwh, by_period_mw, shares * charge_mw)
