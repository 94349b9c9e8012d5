"""The MW that each outage takes from the fleet, as the compiled costs count them.

A fixed derate that another outage could overlap is taken off its unit beforehand. It then has no
size of its own, and the other outage takes only what is left, so that sizes still add up. An
outage of the whole unit that may be overlapped counts as the deepest of derates.
"""

import numpy as np

from gms.model import Case, Outage, Schedule, Unit
from gms.model.arrays import Floats
from gms.model.ratings import service


def standing_derates(case: Case) -> Schedule:
    return {o.name: o.earliest_start for own in case.overlapped_derates.values() for o in own}


def derated_mw(case: Case, unit: Unit) -> Floats:
    """What the standing derates take from a unit in each period."""
    depth_mw = np.zeros(case.weeks)
    for derate in case.overlapped_derates.get(unit.name, ()):
        span = slice(derate.earliest_start - 1, derate.earliest_start - 1 + derate.weeks)
        depth_mw[span] = np.maximum(depth_mw[span], derate.depth_mw(unit))
    return np.minimum(depth_mw, case.firm_mw(unit))


def capacity_mw(case: Case) -> Floats:
    """The fleet in each period, less the standing derates."""
    derated = (unit for unit in case.units if unit.name in case.overlapped_derates)
    return case.fleet_mw - sum(derated_mw(case, unit) for unit in derated)


def sizes_by_period_mw(case: Case) -> Floats:
    """By outage and period."""
    units, standing = case.assets, standing_derates(case)
    sizes, of_unit = np.zeros((len(case.outages), case.weeks)), {}
    for row, outage in enumerate(case.outages):
        if outage.name not in standing:
            unit = units[outage.unit]
            if unit.name not in of_unit:
                of_unit[unit.name] = case.firm_mw(unit), derated_mw(case, unit)
            rating_mw, taken_mw = of_unit[unit.name]
            sizes[row] = np.minimum(rating_mw, outage.depth_mw(unit)) - taken_mw
    return sizes.clip(min=0).round(9)


def sizes_mw(case: Case) -> Floats:
    """By outage; and also by period, if the size of any depends on when it is."""
    if case.is_steady:
        return np.array([outage.capacity_mw for outage in case.outages], dtype=float)
    return simplest(case, sizes_by_period_mw(case))


def simplest(case: Case, amounts: Floats) -> Floats:
    """Amounts by outage and period, or by outage alone if each is the same wherever it may be."""
    units, amounts = case.assets, amounts.copy()
    for row, outage in zip(amounts, case.outages, strict=True):
        first, last = _reach(outage, units[outage.unit], case.weeks)
        row[:first], row[last:] = row[first], row[last]
    return amounts if np.ptp(amounts, axis=1).any() else amounts[:, 0].copy()


def _reach(outage: Outage, unit: Unit, periods: int) -> tuple[int, int]:
    """The places of the first and the last period that the outage could cover."""
    in_service = service(unit, periods)
    first = min(max(outage.earliest_start, in_service[0]), periods)
    return first - 1, max(min(outage.latest_start + outage.weeks - 1, in_service[1]), first) - 1


def largest(amounts: Floats) -> Floats:
    """Of each outage."""
    return amounts if amounts.ndim == 1 else amounts.max(axis=1)


def level_out_mw(case: Case) -> Floats:
    """The MW out in each period if maintenance could be poured in until the reserve is level."""
    need_mw = np.mean([year.peak_mw for year in case.load.years], axis=0)
    need_mw += case.fleet_mw.max() - case.fleet_mw
    work = sum(outage.capacity_mw * outage.weeks for outage in case.outages)
    level_mw = ((work + np.cumsum(np.sort(need_mw))) / np.arange(1, case.weeks + 1)).min()
    return np.maximum(level_mw - need_mw, 0.0)


def likely_most_out_mw(case: Case) -> float:
    """More MW than a search often has out in one period."""
    sizes = [float(outage.capacity_mw) for outage in case.outages]
    return min(sum(sizes), 2 * float(level_out_mw(case).max()) + 4 * max(sizes))
