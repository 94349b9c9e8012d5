"""Units that are limited in energy: the figures that they may leave out, and their checks.

A `Case` runs the checks on itself. A file reader runs them first, with each unit's row as `places`.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gms.limits import MAX_INFLOWS, MAX_MW, MAX_MWH, MAX_REPAIR_HOURS, MAX_STORES, size_faults
from gms.model.arrays import Floats, Ints
from gms.model.fleet import Unit, within
from gms.model.load import Load
from gms.notices import Fault, listed, quoted

USUAL_EFFICIENCY = 0.85


class StoreFigures(NamedTuple):
    """A store's fields, with the default in place of each that it leaves out."""

    energy_mwh: float
    charge_mw: float
    efficiency: float
    initial_mwh: float


def store_figures(unit: Unit) -> StoreFigures:
    assert unit.energy_mwh is not None
    size_mwh = unit.energy_mwh
    charge_mw, initial_mwh = (0.0, size_mwh / 2) if unit.inflows else (unit.capacity_mw, size_mwh)
    return StoreFigures(
        size_mwh,
        charge_mw if unit.charge_mw is None else unit.charge_mw,
        USUAL_EFFICIENCY if unit.efficiency is None else unit.efficiency,
        initial_mwh if unit.initial_mwh is None else unit.initial_mwh,
    )


def daily_inflows(stores: Sequence[Unit], year: str, days: Ints) -> tuple[Floats, Floats]:
    """By each of these rising days and by store, the inflow and the carry in that weather year."""
    inflow_mwh, carry = (
        np.zeros((len(days) + 1, len(stores))),
        np.ones((len(days) + 1, len(stores))),
    )
    for column, unit in enumerate(stores):
        own = [each for each in unit.inflows if each.weather_year in (None, year)]
        rows = np.searchsorted(days, [each.day for each in own])
        np.add.at(inflow_mwh[:, column], rows, [each.inflow_mwh for each in own])
        np.minimum.at(carry[:, column], rows, [each.carry for each in own])
    return inflow_mwh[:-1], carry[:-1]


def store_faults(units: Sequence[Unit], places: Sequence[str] = ()) -> Iterator[Fault]:
    yield from size_faults("stores", sum(unit.is_store for unit in units), MAX_STORES)
    yield from size_faults("inflows", sum(len(unit.inflows) for unit in units), MAX_INFLOWS)
    for at, unit in enumerate(units):
        for problem, hint in _problems(unit):
            yield Fault(f"{quoted(unit.name)} {problem}", hint, _place(places, at), "store-figures")


def repair_faults(units: Sequence[Unit], places: Sequence[str] = ()) -> Iterator[Fault]:
    """With a store, it matters how long failures last, and not only how likely they are."""
    if not any(unit.is_store for unit in units):
        return
    failing = [(at, unit) for at, unit in enumerate(units) if unit.can_fail]
    if lacking := [at for at, unit in failing if unit.mttr_hours is None]:
        problem = (
            "What storage is worth depends on how long failures last, and there is no repair "
            f"time for {listed(units[at].name for at in lacking)}."
        )
        hint = "Give each unit that can fail its mttr_hours."
        yield Fault(problem, hint, _place(places, lacking[0]), "no-repair-time")
    for at, unit in failing:
        if (hours := unit.mttr_hours) is not None and not within(hours, 1e-3, MAX_REPAIR_HOURS):
            problem = f"{quoted(unit.name)} can fail, and has a repair time of {hours} hours."
            hint = f"Give more than 0 and at most {MAX_REPAIR_HOURS:,}."
            yield Fault(problem, hint, _place(places, at), "store-figures")


def store_load_faults(units: Sequence[Unit], load: Load, where: str = "load") -> Iterator[Fault]:
    """Stores need every step of the load, and their inflows must fit its days and years."""
    if not (stores := [unit for unit in units if unit.is_store]):
        return
    if (series := load.years[0].series) is None or not load.is_hourly:
        problem = (
            f"Peaks cannot show when {listed(u.name for u in stores)} would run out of energy."
        )
        hint = (
            "Give the load of each hour. Or give each such unit no energy limit, and as its "
            "capacity the MW that you trust it for."
        )
        yield Fault(problem, hint, where, "store-needs-hours")
        return
    days, years = int(series.day[-1]), load.weather_years.keys()
    for unit in stores:
        name, named = quoted(unit.name), {each.weather_year for each in unit.inflows} - {None}
        if outside := [each.day for each in unit.inflows if not 1 <= each.day <= days]:
            problem = f"{name} has an inflow on day {outside[0]}."
            yield Fault(problem, f"Give days from 1 to {days}.", "inflows", "inflow-misfit")
        if named and named != years:
            problem = (
                f"{name} has inflows for the weather years {listed(sorted(map(str, named)))}, and "
                f"the load has {listed(years) if years else 'none'}."
            )
            hint = "Give inflows for each of the load's years, or one set for all."
            yield Fault(problem, hint, "inflows", "inflow-misfit")


def _place(places: Sequence[str], at: int) -> str:
    return places[at] if places else f"unit {at + 1}"


def _problems(unit: Unit) -> Iterator[tuple[str, str]]:
    if not unit.is_store:
        if unit.inflows or (unit.charge_mw, unit.efficiency, unit.initial_mwh) != (None,) * 3:
            yield "has a store's figures, but no energy_mwh.", "Give what it can deliver when full."
        return
    size_mwh, charge_mw, efficiency, initial_mwh = store_figures(unit)
    if not within(size_mwh, math.ulp(0), MAX_MWH):
        yield f"holds {size_mwh} MWh.", f"Give more than 0 and at most {MAX_MWH:,.0f}."
    elif not within(initial_mwh, 0, size_mwh):
        yield f"begins with {initial_mwh} MWh.", f"Give from 0 to its {size_mwh:,.12g} MWh."
    if unit.charge_mw is not None and not within(charge_mw, 0, MAX_MW):
        yield f"charges at {charge_mw} MW.", f"Give from 0 to {MAX_MW:,.0f}."
    if not within(efficiency, 0.01, 1):
        yield f"has an efficiency of {efficiency}.", "Give a fraction from 0.01 to 1: 0.85 for 85%."
    for each in unit.inflows:
        if not (within(each.inflow_mwh, 0, MAX_MWH) and within(each.carry, 0, 1)):
            problem = f"has an inflow of {each.inflow_mwh} MWh with a carry of {each.carry}."
            yield problem, "Give 0 MWh or more, and a fraction from 0 to 1."
            return
