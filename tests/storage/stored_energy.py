"""Small cases with stores, and their indices by following every state of every unit."""

from collections import defaultdict
from itertools import product
from math import prod

import numpy as np

from gms import Case, Inflow, Load, LoadSeries, Outage, Rating, Unit

STEP_CHANCES = dict(
    zip(range(-3, 4), (0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006), strict=True)
)


def load_of(*days, step="day", hours=1.0):
    """Each list is a day, or by the week the only day of its week."""
    numbers = np.repeat(np.arange(len(days)), [len(day) for day in days])
    day, week = (numbers + 1, numbers // 7 + 1) if step == "day" else (7 * numbers + 1, numbers + 1)
    load_mw = np.concatenate(days).astype(float)
    return Load.from_series(LoadSeries(load_mw, np.full(len(day), hours), week, day), step)


def outage(unit, periods, length=1, mw=None):
    size_mw = mw or unit.capacity_mw
    return Outage(unit.name, unit.name, size_mw, length, 1, periods - length + 1, (0,) * length)


def random_case(seed):
    """With a schedule. Over some seeds, every feature of the model turns up."""
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    years = pick([None], [None], ["dry", "wet"])
    inflows = [Inflow(2, pick(2, 9), pick(0, 0.5, 1), year) for year in years]
    units = (
        Unit("a", 10, 0.2, ratings=pick([], [Rating(2, 2, 8, pick(0.05, 0.5))]), mttr_hours=3),
        Unit("b", 6, pick(0, 0.1), commissioned=pick(None, 2), mttr_hours=pick(1.5, 8)),
        Unit("cell", 4, pick(0, 0.3), energy_mwh=6, charge_mw=3, efficiency=0.5, mttr_hours=2),
        Unit("lake", 3, 0, energy_mwh=10, charge_mw=pick(0, 2), inflows=inflows),
    )[: 4 if seed % 3 else 3]
    step = pick("day", "week")
    loads = {year: load_of(*random.integers(3, 17, (3, 2)), step=step) for year in years}
    outages = (outage(units[1], 3), outage(units[2], 3, mw=pick(1, 4)))
    load = loads.get(None) or Load.from_years(loads)
    case = Case("small", units, outages, load, load_sigma=pick(None, None, 0.1), step=step)
    return case, {"b": pick(2, 3), "cell": pick(1, 2, 3)}


def enumerated(case, schedule):
    """LOLE, LOLH and EENS, for a load by the hour."""
    total = np.zeros(3)
    for name, year in (case.load.weather_years or {None: case.load}).items():
        for step, chance in (STEP_CHANCES if case.load_sigma else {0: 1.0}).items():
            load_mw = year.series.load_mw * (1 + step * (case.load_sigma or 0))
            own = [_follow(case, schedule, name, year.series, load_mw, held) for held in (1, 0)]
            total += chance * np.array([own[0][0], *own[1][1:]])
    return total / len(case.load.years)


def _follow(case, schedule, year, series, load_mw, holds_days):
    """A state has each unit's failure, those that count, the energies, and whether the day lost."""
    stores, sums, last_day = [u for u in case.units if u.is_store], np.zeros(3), 0
    energies = tuple(_initial_mwh(unit) for unit in stores)
    states, last_rates = {((0,) * len(case.units), None, energies, False): 1.0}, None
    for need_mw, day, period in zip(load_mw, series.day, series.periods(case.step), strict=True):
        sizes_mw, rates = zip(*(_rated(case, schedule, u, period) for u in case.units), strict=True)
        after = defaultdict(float)
        for (failed, seen, energies, has_lost), chance in states.items():
            if day != last_day:
                days = range(last_day + 1, day + 1)
                energies = [
                    _opened(u, e, days, year) for u, e in zip(stores, energies, strict=True)
                ]
            olds = last_rates or (0,) * len(rates)
            down = list(map(_chance_of_down, case.units, failed, olds, rates))
            for now in product(*([0, 1] if 0 < each < 1 else [round(each)] for each in down)):
                own = chance * prod(p if bit else 1 - p for p, bit in zip(down, now, strict=True))
                counted = seen if holds_days and day == last_day else now
                working_mw = np.where(counted, 0, sizes_mw)
                left, lost_mw = _dispatch(case.units, working_mw, energies, need_mw)
                is_lost, had_lost = lost_mw > 1e-6, has_lost and day == last_day
                sums += own * np.array([is_lost and not had_lost, is_lost, lost_mw])
                after[now, holds_days and counted, left, is_lost or had_lost] += own
        states, last_rates, last_day = after, rates, day
    return sums


def _initial_mwh(unit):
    usual_mwh = unit.energy_mwh / (2 if unit.inflows else 1)
    return usual_mwh if unit.initial_mwh is None else unit.initial_mwh


def _rated(case, schedule, unit, period):
    now = [each for each in unit.ratings if each.first <= period <= each.last]
    size_mw, rate = (now or [unit])[0].capacity_mw, (now or [unit])[0].forced_outage_rate
    for each in case.outages:
        if each.unit == unit.name and 0 <= period - schedule.get(each.name, -99) < each.weeks:
            size_mw -= each.capacity_mw
    return max(size_mw, 0) * (period >= (unit.commissioned or 1)), rate


def _chance_of_down(unit, is_failed, old, rate):
    """An hour passes at the old rate. The fewest changes then give the new one."""
    down = 0.0
    if old:
        down = 1 - 1 / unit.mttr_hours if is_failed else old / (1 - old) / unit.mttr_hours
    return down * rate / old if rate < old else down + (1 - down) * (rate - old) / (1 - old)


def _opened(unit, energy_mwh, days, year):
    for each in unit.inflows:
        if each.day in days and each.weather_year in (None, year):
            energy_mwh = min(unit.energy_mwh, each.carry * energy_mwh + each.inflow_mwh)
    return energy_mwh


def _dispatch(units, working_mw, energies, need_mw):
    """The energies after an hour, and the MW lost. All stores head for one level of hours left."""
    short_mw, stores = need_mw, []
    for unit, mw in zip(units, working_mw.tolist(), strict=True):
        if unit.is_store:
            charge_mw = (
                (0 if unit.inflows else unit.capacity_mw)
                if unit.charge_mw is None
                else unit.charge_mw
            )
            efficiency = unit.efficiency or 0.85
            stores.append((mw, unit.energy_mwh, efficiency, charge_mw * mw / unit.capacity_mw))
        else:
            short_mw -= mw

    def at_level(hours):
        after, given_mw = [], 0.0
        for (mw, size_mwh, efficiency, charge_mw), now in zip(stores, energies, strict=True):
            if short_mw > 0:
                after.append(min(max(hours * mw, now - mw), now))
            else:
                after.append(max(min(hours * mw, size_mwh, now + efficiency * charge_mw), now))
            given_mw += (now - after[-1]) / (1 if short_mw > 0 else efficiency)
        return after, given_mw

    low, high = 0.0, 1024.0
    for _ in range(42):
        middle = (low + high) / 2
        low, high = (middle, high) if at_level(middle)[1] > short_mw else (low, middle)
    after, given_mw = at_level(low)
    return tuple(round(each, 8) for each in after), max(short_mw - given_mw, 0.0)
