"""What a schedule takes from each unit, and leaves of it."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from gms.model import Case, Outage, Schedule, Unit
from gms.model.ratings import Floats, rated_mw


def weeks_of(outage: Outage, start: int) -> slice:
    """The outage's places in an array by period; any part before the first is cut off."""
    return slice(max(start - 1, 0), max(start - 1 + outage.weeks, 0))


def total_out_mw(case: Case, schedule: Schedule) -> Floats:
    """The capacity in maintenance in each period."""
    total_mw = np.zeros(case.weeks)
    # A schedule may put an outage over a fixed derate even where its window does not reach it.
    units = case.assets
    if not case.is_steady or any(each.may_overlap(units[each.unit]) for each in case.outages):
        return sum((mw for _, mw in _out_by_unit(case, schedule)), total_mw)
    for outage in case.outages:
        if outage.name in schedule:
            total_mw[weeks_of(outage, schedule[outage.name])] += outage.capacity_mw
    return total_mw


def in_service_mw(case: Case, schedule: Schedule) -> Floats:
    """MW of each unit (rows) that is not in maintenance in each period (columns)."""
    left_mw = np.array([rated_mw(unit, case.weeks) for unit in case.units])
    for row, out_mw in _out_by_unit(case, schedule):
        left_mw[row] -= out_mw
    return np.maximum(left_mw, 0.0)


def lines_out(case: Case, schedule: Schedule) -> list[frozenset[int]]:
    """For each period, the places in `case.lines` of those in maintenance."""
    out: list[set[int]] = [set() for _ in range(case.weeks)]
    for outage in case.outages:
        line = case.grid.line_index.get(outage.unit)
        if line is not None and outage.name in schedule:
            for lines in out[weeks_of(outage, schedule[outage.name])]:
                lines.add(line)
    return list(map(frozenset, out))


def _out_by_unit(case: Case, schedule: Schedule) -> Iterator[tuple[int, Floats]]:
    rows = {unit.name: row for row, unit in enumerate(case.units)}
    of_unit = defaultdict(list)
    for outage in case.outages:
        if outage.name in schedule and outage.unit in rows:
            of_unit[rows[outage.unit]].append(outage)
    for row, outages in of_unit.items():
        yield row, _out_mw(case.units[row], outages, schedule, case.weeks)


def _out_mw(unit: Unit, outages: list[Outage], schedule: Schedule, periods: int) -> Floats:
    """Where a fixed derate meets another outage, the deeper one counts."""
    rating_mw = rated_mw(unit, periods)
    derated_mw, taken_mw = np.zeros((2, periods))
    for outage in outages:
        span = weeks_of(outage, schedule[outage.name])
        size_mw = rating_mw[span]
        if outage.is_derate(unit):
            size_mw = np.minimum(size_mw, outage.capacity_mw)
        if outage.may_overlap(unit):
            derated_mw[span] = np.maximum(derated_mw[span], size_mw)
        else:
            taken_mw[span] += size_mw
    return np.maximum(derated_mw, taken_mw)
