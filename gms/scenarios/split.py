"""Splitting each unit under repair into equal parts, at its bus.

Any schedule of the whole units, copied to their parts, stays feasible and has the same MW out.
"""

from collections.abc import Iterator
from dataclasses import replace

from gms.errors import refusal
from gms.limits import MAX_CALENDAR_CELLS, MAX_OUTAGES, MAX_RATINGS
from gms.model import Case, Outage, Unit
from gms.scenarios.names import Names
from gms.scenarios.owners import by_owner

MAX_PRECEDENCE_PAIRS = 200_000


def split_units(case: Case, parts: int, where: str) -> Case:
    of_units, of_lines = by_owner(case)
    if not of_units:
        return case
    _check_size(case, parts, where)
    repaired = {outage.unit for outage in of_units}
    unit_names = Names(name for name in case.assets if name not in repaired)
    unit_parts: dict[str, list[str]] = {}
    units: list[Unit] = []
    for unit in case.units:
        if unit.name in repaired:
            names = unit_parts[unit.name] = _part_names(unit.name, parts, unit_names)
            part_unit = _part_of(unit, parts)
            units += (replace(part_unit, name=name) for name in names)
        else:
            units.append(unit)

    outage_names = Names(outage.name for outage in of_lines)
    outage_parts = {o.name: _part_names(o.name, parts, outage_names) for o in of_units}
    outage_parts |= {outage.name: [outage.name] for outage in of_lines}
    unit_of = {outage.name: outage.unit for outage in case.outages}
    group_limits, copies = _groups(case, parts)

    def predecessors(outage: Outage, part: int) -> tuple[str, ...]:
        names: list[str] = []
        for earlier in outage.after:
            same_unit = unit_of[earlier] == outage.unit
            names += [outage_parts[earlier][part]] if same_unit else outage_parts[earlier]
        return tuple(names)

    outages = [
        replace(
            outage,
            name=outage_parts[outage.name][part],
            unit=unit_parts[outage.unit][part],
            capacity_mw=outage.capacity_mw / parts,
            crews=tuple(crews / parts for crews in outage.crews),
            groups=tuple(copies[each][part] if each in copies else each for each in outage.groups),
            after=predecessors(outage, part),
        )
        for outage in of_units
        for part in range(parts)
    ]
    for outage in of_lines:
        groups = tuple(name for each in outage.groups for name in copies.get(each, [each]))
        outages.append(replace(outage, groups=groups, after=predecessors(outage, 0)))
    return replace(case, units=tuple(units), outages=tuple(outages), group_limits=group_limits)


def _groups(case: Case, parts: int) -> tuple[dict[str, int], dict[str, list[str]]]:
    """The new limits, and the copies that replace each group of both units and lines.

    A larger limit would let more lines out at once. So such a group has a copy for each part, with
    the old limit, and a line's outage is in them all.
    """
    of_units, of_lines = ({g for each in own for g in each.groups} for own in by_owner(case))
    names = Names(of_units | of_lines)
    copies = {group: _part_names(group, parts, names) for group in sorted(of_units & of_lines)}
    limits: dict[str, int] = {}
    for group in sorted(of_units | of_lines):
        limit = case.group_limits.get(group, 1) * (1 if group in of_lines else parts)
        limits |= dict.fromkeys(copies.get(group, [group]), limit)
    return limits, copies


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
    of_units, of_lines = by_owner(case)
    yield (MAX_OUTAGES - len(of_lines)) // len(of_units), f"{MAX_OUTAGES:,} outages"
    if pairs := sum(len(outage.after) for outage in case.outages):
        limit = f"{MAX_PRECEDENCE_PAIRS:,} pairs of ordered outages"
        yield int((MAX_PRECEDENCE_PAIRS / pairs) ** 0.5), limit
    repaired = {outage.unit for outage in of_units}
    if divided := sum(len(unit.ratings) for unit in case.units if unit.name in repaired):
        room = MAX_RATINGS - sum(len(unit.ratings) for unit in case.units)
        yield 1 + room // divided, f"{MAX_RATINGS:,} ratings"
    is_dated = any(each.blackouts or each.start_on for each in case.outages)
    if is_dated or not all(unit.is_steady for unit in case.units):
        rows = MAX_CALENDAR_CELLS // case.weeks
        most = (rows - len(of_lines)) // len(of_units)
        most = min(most, 1 + (rows - len(case.units)) // len(repaired))
        yield most, f"{MAX_CALENDAR_CELLS:,} pairs of a unit or outage and a {case.step}"
