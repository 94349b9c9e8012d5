"""Splitting each unit under repair into equal parts.

Any schedule of the whole units, copied to their parts, stays feasible and has the same MW out.
"""

from collections.abc import Iterator
from dataclasses import replace

from gms.errors import refusal
from gms.limits import MAX_CALENDAR_CELLS, MAX_OUTAGES, MAX_RATINGS
from gms.model import Case, Outage, Unit
from gms.scenarios.names import Names

MAX_PRECEDENCE_PAIRS = 200_000


def split_units(case: Case, parts: int, where: str) -> Case:
    if not case.outages:
        return case
    _check_size(case, parts, where)
    repaired = {outage.unit for outage in case.outages}
    unit_names = Names(unit.name for unit in case.units if unit.name not in repaired)
    unit_parts: dict[str, list[str]] = {}
    units: list[Unit] = []
    for unit in case.units:
        if unit.name in repaired:
            names = unit_parts[unit.name] = _part_names(unit.name, parts, unit_names)
            part_unit = _part_of(unit, parts)
            units += (replace(part_unit, name=name) for name in names)
        else:
            units.append(unit)

    outage_names = Names()
    outage_parts = {o.name: _part_names(o.name, parts, outage_names) for o in case.outages}
    unit_of = {outage.name: outage.unit for outage in case.outages}

    def predecessors(outage: Outage, part: int) -> tuple[str, ...]:
        names: list[str] = []
        for earlier in outage.after:
            same_unit = unit_of[earlier] == outage.unit
            names += [outage_parts[earlier][part]] if same_unit else outage_parts[earlier]
        return tuple(names)

    outages = tuple(
        replace(
            outage,
            name=outage_parts[outage.name][part],
            unit=unit_parts[outage.unit][part],
            capacity_mw=outage.capacity_mw / parts,
            crews=tuple(crews / parts for crews in outage.crews),
            after=predecessors(outage, part),
        )
        for outage in case.outages
        for part in range(parts)
    )
    groups = sorted({group for outage in case.outages for group in outage.groups})
    group_limits = {group: parts * case.group_limits.get(group, 1) for group in groups}
    return replace(case, units=tuple(units), outages=outages, group_limits=group_limits)


def _part_of(unit: Unit, parts: int) -> Unit:
    ratings = tuple(
        each if each.capacity_mw is None else replace(each, capacity_mw=each.capacity_mw / parts)
        for each in unit.ratings
    )
    return replace(unit, capacity_mw=unit.capacity_mw / parts, ratings=ratings)


def _part_names(name: str, parts: int, names: Names) -> list[str]:
    return [names.claim(f"{name}/{part}") for part in range(1, parts + 1)]


def _check_size(case: Case, parts: int, where: str) -> None:
    most, limit = min(_most_parts(case), key=lambda pair: pair[0])
    if parts > most:
        problem = f"That would pass the limit of {limit}."
        raise refusal(where, problem, f"Use a diversity of at most {max(most, 1)}.")


def _most_parts(case: Case) -> Iterator[tuple[int, str]]:
    """What each limit allows, and the limit in words."""
    yield MAX_OUTAGES // len(case.outages), f"{MAX_OUTAGES:,} outages"
    if pairs := sum(len(outage.after) for outage in case.outages):
        limit = f"{MAX_PRECEDENCE_PAIRS:,} pairs of ordered outages"
        yield int((MAX_PRECEDENCE_PAIRS / pairs) ** 0.5), limit
    repaired = {outage.unit for outage in case.outages}
    if divided := sum(len(unit.ratings) for unit in case.units if unit.name in repaired):
        room = MAX_RATINGS - sum(len(unit.ratings) for unit in case.units)
        yield 1 + room // divided, f"{MAX_RATINGS:,} ratings"
    is_dated = any(each.blackouts or each.start_on for each in case.outages)
    if is_dated or not all(unit.is_steady for unit in case.units):
        rows = MAX_CALENDAR_CELLS // case.weeks
        most = min(rows // len(case.outages), 1 + (rows - len(case.units)) // len(repaired))
        yield most, f"{MAX_CALENDAR_CELLS:,} pairs of a unit or outage and a {case.step}"
