"""What units and outages must satisfy.

A `Case` runs these on itself. A file reader runs them first, with the row of each item as `places`.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from numbers import Integral, Real

from gms.errors import Fault, suggest
from gms.limits import MAX_MW
from gms.model.fleet import Outage, Unit

_MOST_SUGGESTIONS = 20  # Each compares against every name, which is slow in a large fleet.


def within(value: object, low: float, high: float = math.inf) -> bool:
    """Whether this is a number in the range. NaN is in none."""
    return isinstance(value, float | int | Real) and low <= float(value) <= high


def is_whole(value: object, low: int) -> bool:
    return isinstance(value, int | Integral) and int(value) >= low


def unit_faults(units: Sequence[Unit], places: Sequence[str] = ()) -> Iterator[Fault]:
    places = places or [f"unit {index + 1}" for index in range(len(units))]
    yield from name_faults([unit.name for unit in units], places)
    for unit, place in zip(units, places, strict=True):
        if not within(unit.capacity_mw, math.ulp(0), MAX_MW):
            problem = f"'{unit.name}' has a capacity of {unit.capacity_mw} MW."
            yield Fault(problem, f"Give more than 0 and at most {MAX_MW:,.0f}.", place)
        rate = unit.forced_outage_rate
        if rate is not None and not within(rate, 0, 1):
            problem = f"'{unit.name}' has a forced outage rate of {rate}."
            yield Fault(problem, "Give a fraction from 0 to 1.", place)


def outage_faults(
    outages: Sequence[Outage],
    unit_mw: Mapping[str, float],
    horizon_weeks: int,
    places: Sequence[str] = (),
) -> Iterator[Fault]:
    places = places or [f"outage {index + 1}" for index in range(len(outages))]
    yield from name_faults([outage.name for outage in outages], places)
    place_of = {outage.name: place for outage, place in zip(outages, places, strict=True)}
    unknown = 0
    for outage, place in zip(outages, places, strict=True):
        references: list[tuple[str, str, Mapping[str, object]]] = [
            ("belongs to the unknown unit", outage.unit, unit_mw),
            *(("comes after the unknown outage", name, place_of) for name in outage.after),
        ]
        for relation, name, known in references:
            if name not in known:
                unknown += 1
                others = (str(each) for each in known if known is unit_mw or each != outage.name)
                mend = suggest(str(name), others) if unknown <= _MOST_SUGGESTIONS else ""
                yield Fault(f"'{outage.name}' {relation} '{name}'.", mend, place)
        for problem, mend in _problems(outage, unit_mw.get(outage.unit, MAX_MW), horizon_weeks):
            yield Fault(f"'{outage.name}' {problem}", mend, place)
    yield from _cycle_faults(outages, place_of)


def name_faults(names: Sequence[str], places: Sequence[str]) -> Iterator[Fault]:
    first_place: dict[str, str] = {}
    for name, place in zip(names, places, strict=True):
        if not isinstance(name, str) or not name.strip():
            yield Fault("The name is missing.", "Give it one, as text.", place)
        elif name in first_place:
            problem = f"Duplicate name '{name}', first used in {first_place[name]}."
            yield Fault(problem, "Give each its own name.", place)
        else:
            first_place[name] = place


def _problems(outage: Outage, unit_mw: float, horizon_weeks: int) -> Iterator[tuple[str, str]]:
    if within(unit_mw, math.ulp(0)) and not within(
        outage.capacity_mw, math.ulp(0), unit_mw * (1 + 1e-9)
    ):
        problem = f"takes out {outage.capacity_mw} MW."
        yield problem, f"Give more than 0 and at most its unit's {unit_mw:g} MW."
    if not is_whole(outage.min_gap_weeks, 0):
        yield f"has a gap of {outage.min_gap_weeks} weeks.", "Give a whole number, 0 or more."
    if isinstance(outage.groups, str) or len(set(outage.groups)) != len(outage.groups):
        yield f"has the groups {outage.groups!r}.", "Give a tuple of different names."
    if not is_whole(outage.weeks, 1):
        yield f"lasts {outage.weeks} weeks.", "Give a whole number, 1 or more."
        return
    if not isinstance(outage.crews, tuple | list) or len(outage.crews) != outage.weeks:
        problem = f"lasts {outage.weeks} weeks but has the crew needs {outage.crews}."
        yield problem, "Give one number for each week of the outage."
    elif not all(within(need, 0, MAX_MW) for need in outage.crews):
        yield f"has the crew needs {outage.crews}.", "Give numbers of 0 or more."
    yield from _window_problems(outage, horizon_weeks)


def _window_problems(outage: Outage, horizon_weeks: int) -> Iterator[tuple[str, str]]:
    first, last, weeks = outage.earliest_start, outage.latest_start, outage.weeks
    if not is_whole(first, 1) or not isinstance(last, int | Integral):
        yield f"may start in weeks {first} to {last}.", "Weeks are whole and count from 1."
    elif weeks > horizon_weeks:
        problem = f"lasts {weeks} weeks, but the load covers only {horizon_weeks}."
        yield problem, "Check that the duration is in weeks, or give more load."
    elif (finish := max(first, last) + weeks - 1) > horizon_weeks:
        problem = f"would end in week {finish}, but the load covers only {horizon_weeks} weeks."
        yield problem, f"Let it start by week {horizon_weeks - weeks + 1}, or give more load."
    elif last < first:
        window = f"weeks {first} to {last + weeks - 1}"
        problem = f"lasts {weeks} weeks, but its window, {window}, is shorter."
        yield problem, "Widen the window or shorten the outage."


def _cycle_faults(outages: Sequence[Outage], place_of: Mapping[str, str]) -> Iterator[Fault]:
    after = {outage.name: outage.after for outage in outages if outage.after}
    for _ in range(_MOST_SUGGESTIONS):
        try:
            TopologicalSorter(after).prepare()
            return
        except CycleError as error:
            cycle = error.args[1][::-1]
        chain = " after ".join(f"'{name}' ({place_of[name]})" for name in cycle[:-1][:12])
        problem = f"A cycle of 'after': {chain}{' ...' * (len(cycle) > 13)} after '{cycle[0]}'."
        yield Fault(problem, "Remove one of these links.", place_of[cycle[0]])
        for name in cycle:
            after.pop(name, None)
