"""Cases for the benchmarks: built-in systems multiplied, and random fleets."""

from dataclasses import replace

import numpy as np

from gms.model import Case, Load, LoadSeries, Outage, Unit

WEEKS = 52


def multiplied(case: Case, copies: int) -> Case:
    """So many copies of every unit, under so many times the weekly load."""
    tags = [f"-{copy}" for copy in range(copies)]
    return replace(
        case,
        name=f"{case.name} x {copies}",
        units=tuple(replace(unit, name=unit.name + tag) for tag in tags for unit in case.units),
        outages=tuple(
            replace(outage, name=outage.name + tag, unit=outage.unit + tag)
            for tag in tags
            for outage in case.outages
        ),
        load=Load(tuple(copies * peak_mw for peak_mw in case.load.peak_mw)),
    )


def random_fleet(
    units: int, objective: str = "peak-eens", constrained: bool = False, seed: int = 1
) -> Case:
    """Units of about 100 MW with decimal capacities, under an hourly load with two seasons.

    `constrained` adds windows, a crew limit, exclusion groups and precedence.
    """
    random = np.random.default_rng(seed)
    sizes_mw = np.round(np.clip(random.lognormal(4.2, 0.9, units), 5, 900), 2)
    rates = np.round(random.uniform(0.02, 0.1, units), 3)
    fleet = tuple(
        Unit(f"u{index}", size_mw, rate)
        for index, (size_mw, rate) in enumerate(zip(sizes_mw.tolist(), rates.tolist(), strict=True))
    )
    outages = [_outage(random, unit, constrained) for unit in fleet]
    crew_limits = None
    if constrained:
        crew_weeks = sum(sum(outage.crews) for outage in outages)
        crew_limits = (max(float(np.ceil(1.5 * crew_weeks / WEEKS)), 4.0),) * WEEKS
        outages = [
            replace(outage, groups=(f"plant{index // 4}",)) for index, outage in enumerate(outages)
        ]
        for index in range(0, units - 5, 10):
            first, second = sorted(
                outages[index : index + 6 : 5], key=lambda item: item.latest_start
            )
            if first.earliest_start + first.weeks + 6 < second.latest_start:
                outages[outages.index(second)] = replace(second, after=(first.name,))
    load = _hourly_load(random, (0.94 - 0.55 / np.sqrt(units)) * float(sizes_mw.sum()))
    name = f"{units} units{', constrained' * constrained}, {objective}"
    case = Case(name, fleet, tuple(outages), load, crew_limits=crew_limits)
    return replace(with_prices(case, seed), objective=objective)


def with_prices(case: Case, seed: int = 1) -> Case:
    """Random ones, of which some are equal, and a value of lost load."""
    prices = np.random.default_rng(seed).integers(0, 2 * len(case.units), len(case.units))
    units = [
        replace(unit, marginal_cost=round(50 * price / len(prices), 2))
        for unit, price in zip(case.units, prices.tolist(), strict=True)
    ]
    return replace(case, units=tuple(units), voll=1000)


def _outage(random: np.random.Generator, unit: Unit, constrained: bool) -> Outage:
    weeks = int(np.clip(round(np.log2(unit.capacity_mw) - 3 + random.normal()), 1, 8))
    earliest, latest = 1, WEEKS + 1 - weeks
    if constrained and random.random() < 0.5:
        earliest = int(random.integers(1, 26))
        latest = min(earliest + int(random.integers(15, 30)), latest)
    crews = (float(random.integers(1, 4)),) * weeks
    return Outage(unit.name, unit.name, unit.capacity_mw, weeks, earliest, latest, crews)


def _hourly_load(random: np.random.Generator, peak_mw: float) -> Load:
    hour = np.arange(168 * WEEKS)
    season = 0.11 * np.cos(4 * np.pi * hour / len(hour)) + 0.03 * np.cos(
        2 * np.pi * hour / len(hour)
    )
    weather = np.repeat(random.normal(0, 0.025, WEEKS), 168)
    shape = (1 + season + weather) * (1 - 0.17 * np.cos(2 * np.pi * hour / 24))
    shape *= np.where(hour // 24 % 7 >= 5, 0.88, 1.0)
    load_mw = np.round(shape / shape.max() * peak_mw, 1)
    return Load.from_series(
        LoadSeries(load_mw, np.ones(len(hour)), hour // 168 + 1, hour // 24 + 1)
    )
