"""Generating units, the outages that they need, and what both must satisfy.

Times are periods, counted from 1: weeks, or days in a case whose step is the day. A `Case` runs the
checks on itself. A file reader runs them first, with the row of each item as `places`.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from graphlib import CycleError, TopologicalSorter
from numbers import Integral, Real
from operator import attrgetter
from typing import Any

from gms.errors import suggest
from gms.limits import MAX_AMOUNT, MAX_MW
from gms.model.coercion import Coerced
from gms.notices import Fault


@dataclass(frozen=True)
class Rating(Coerced):
    """What a unit is like for a time, where that differs from its usual figures.

    Attributes:
        first: The first period.
        last: The last period.
        capacity_mw: Its capacity then, which may be 0. None: as usual.
        forced_outage_rate: Its rate then. None: as usual.
    """

    first: int
    last: int
    capacity_mw: float | None = None
    forced_outage_rate: float | None = None


@dataclass(frozen=True)
class Inflow(Coerced):
    """Energy that reaches a unit as a day opens. It then has min(size, carry x energy + inflow).

    Attributes:
        day: The day of the horizon, from 1, at either step. Week w opens on day 7w - 6.
        inflow_mwh: What arrives, as energy that can be delivered.
        carry: The share of the unit's energy that is kept. 0 starts a new budget.
        weather_year: The name of the weather year that has it. None: all have it.
    """

    day: int
    inflow_mwh: float
    carry: float = 1.0
    weather_year: str | None = None


@dataclass(frozen=True)
class Unit(Coerced):
    """A generating unit. It is firm, unless `energy_mwh` makes it a store, as hydro may be too.

    Attributes:
        name: Its own name.
        capacity_mw: What it gives when in service.
        forced_outage_rate: The chance, from 0 to 1, that it has failed at any one time.
        commissioned: Its first period in service. None: from the start.
        retired: Its last period in service. None: to the end.
        ratings: The times when it has another capacity or rate. They may not overlap.
        bus: The name of its bus, in a case with lines.
        energy_mwh: What it can deliver when full. None: it has no limit.
        charge_mw: The most that a store draws. None: its capacity, or 0 if it has inflows. A
            rating or a derate changes this by the same share as its capacity.
        efficiency: Of a store's round trip, taken on charging. None: 0.85.
        initial_mwh: What a store begins with. None: it is full, or half full if it has inflows.
        inflows: What reaches a store without charging.
        mttr_hours: The mean time to repair a failure. In a case with a store, each unit that can
            fail needs one. In any other case it changes nothing.
        marginal_cost: What each MWh of its output costs, in any one currency. It gives a plan its
            fuel cost, and changes a schedule only under the objective `cost`.
    """

    name: str
    capacity_mw: float
    forced_outage_rate: float | None = None
    commissioned: int | None = None
    retired: int | None = None
    ratings: tuple[Rating, ...] = ()
    bus: str | None = None
    energy_mwh: float | None = None
    charge_mw: float | None = None
    efficiency: float | None = None
    initial_mwh: float | None = None
    inflows: tuple[Inflow, ...] = ()
    mttr_hours: float | None = None
    marginal_cost: float | None = None

    @property
    def is_store(self) -> bool:
        return self.energy_mwh is not None

    @property
    def can_fail(self) -> bool:
        return any([self.forced_outage_rate, *(each.forced_outage_rate for each in self.ratings)])

    @property
    def is_steady(self) -> bool:
        return self.commissioned is None and self.retired is None and not self.ratings


@dataclass(frozen=True)
class Need(Coerced):
    """What an outage needs of a resource other than crews, such as cranes.

    Attributes:
        resource: Its name, as in the case's `resource_limits`.
        amounts: One number for each period of the outage.
    """

    resource: str
    amounts: tuple[float, ...]


Amounts = tuple[float, ...]


@dataclass(frozen=True)
class Outage(Coerced):
    """One unbroken spell of maintenance. By the day, read "day" for "week".

    Attributes:
        name: Its own name, which a schedule uses.
        unit: The name of its unit, or of its line.
        capacity_mw: What it takes away: the whole unit, whatever that is rated at the time, or
            less for a derate. 0 for a line.
        weeks: How long it lasts.
        earliest_start: The first week in which it may start.
        latest_start: The last week in which it may start.
        crews: The crews that it needs, with one number for each of its weeks.
        groups: The exclusion groups that it is in.
        after: The names of outages that must end before it starts.
        min_gap_weeks: The weeks that must pass after those have ended.
        blackouts: Pairs of a first and a last week, within which no part of it may fall.
        start_on: By the day, the days of the week on which it may start, from 1 to 7. Day 1 of
            the horizon is 1. Empty: any.
        own_start: The week for which it is planned or requested, which `replan` stays near. If its
            window is only that week, `solve` leaves it there, but `replan` may move it.
        is_locked: Whether `replan` must leave it where the plan has it.
        needs: What it needs of further resources.
        overlaps: Which outages of its unit it may overlap, if it has only one start: "none",
            those that are "listed" too, as the tickets of an operator's list are, or "any", as
            a failure may. The deepest then counts.
        derate_mw: Of a line, the MW that it takes off the limit. None: the line is out.
    """

    name: str
    unit: str
    capacity_mw: float
    weeks: int
    earliest_start: int
    latest_start: int
    crews: tuple[float, ...]
    groups: tuple[str, ...] = ()
    after: tuple[str, ...] = ()
    min_gap_weeks: int = 0
    blackouts: tuple[tuple[int, ...], ...] = ()
    start_on: tuple[int, ...] = ()
    own_start: int | None = None
    is_locked: bool = False
    needs: tuple[Need, ...] = ()
    overlaps: str = "none"
    derate_mw: float | None = None

    @property
    def is_fixed(self) -> bool:
        return self.earliest_start == self.latest_start

    def is_derate(self, unit: Unit) -> bool:
        return self.derate_mw is not None or self.capacity_mw < unit.capacity_mw * (1 - 1e-9)

    def may_overlap(self, unit: Unit) -> bool:
        """Whether another outage of its unit may meet it, so that only the deeper one counts."""
        return self.is_fixed and (self.overlaps != "none" or self.is_derate(unit))

    def is_exclusive(self, unit: Unit) -> bool:
        """Whether it keeps its unit from other work. A derate that is fixed in time does not."""
        return not (self.is_fixed and (self.overlaps == "any" or self.is_derate(unit)))

    def depth_mw(self, unit: Unit) -> float:
        """The most that it takes, whatever its unit is rated at the time."""
        return self.capacity_mw if self.is_derate(unit) else math.inf

    def need_of(self, resource: str) -> Amounts:
        own = (need.amounts for need in self.needs if need.resource == resource)
        return next(own, (0.0,) * self.weeks)


def work_fields(
    crews: Amounts, needs: Sequence[Need], convert: Callable[[Amounts], Amounts]
) -> dict[str, Any]:
    """An outage's `weeks`, `crews` and `needs`, with each list of amounts converted alike."""
    crews = convert(crews)
    needs = tuple(Need(need.resource, convert(need.amounts)) for need in needs)
    return {"weeks": len(crews), "crews": crews, "needs": needs}


_NAMES_AND_SIZE = ("name", "unit", "after", "capacity_mw", "derate_mw")
_all_but_size = attrgetter(*(f.name for f in fields(Outage) if f.name not in _NAMES_AND_SIZE))

MOST_SUGGESTIONS = 20  # Each compares against every name, which is slow in a large fleet.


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


def rating_faults(units: Sequence[Any], periods: int, kind: str = "unit") -> Iterator[Fault]:
    """Of units, or of lines."""
    for number, unit in enumerate(units, 1):
        place, taken_to = f"{kind} {number}", 0
        if None not in (ends := (unit.commissioned, unit.retired)) and ends != tuple(sorted(ends)):
            problem = f"'{unit.name}' retires before it is commissioned."
            yield Fault(problem, "Correct one of the two.", place)
        for rating in sorted(unit.ratings, key=lambda each: each.first):
            size_mw, rate = rating.capacity_mw, rating.forced_outage_rate
            if not taken_to < rating.first <= rating.last <= periods:
                problem = f"'{unit.name}' has a rating from {rating.first} to {rating.last}."
                yield Fault(problem, f"Give periods from 1 to {periods}, each once.", place)
            if not (within(size_mw or 0, 0, MAX_MW) and within(rate or 0, 0, 1)):
                problem = f"'{unit.name}' has a rating of {size_mw} MW at a rate of {rate}."
                yield Fault(problem, "Give 0 MW or more, and a fraction from 0 to 1.", place)
            taken_to = max(taken_to, rating.last)


def outage_faults(
    outages: Sequence[Outage],
    unit_mw: Mapping[str, float],
    periods: int,
    places: Sequence[str] = (),
    step: str = "week",
) -> Iterator[Fault]:
    """`unit_mw` has 0 for each line."""
    places = places or [f"outage {index + 1}" for index in range(len(outages))]
    yield from name_faults([outage.name for outage in outages], places)
    place_of = {outage.name: place for outage, place in zip(outages, places, strict=True)}
    unknown, sound = 0, set[tuple[object, ...]]()
    for outage, place in zip(outages, places, strict=True):
        # A long list has few different times and sizes, so each is checked once.
        own_mw = unit_mw.get(outage.unit, MAX_MW)
        size, times = (own_mw, outage.capacity_mw, outage.derate_mw), _all_but_size(outage)
        if size in sound and times in sound and outage.unit in unit_mw and not outage.after:
            continue
        references: list[tuple[str, str, Mapping[str, object]]] = [
            ("belongs to the unknown unit", outage.unit, unit_mw),
            *(("comes after the unknown outage", name, place_of) for name in outage.after),
        ]
        for relation, name, known in references:
            if name not in known:
                unknown += 1
                others = (str(each) for each in known if known is unit_mw or each != outage.name)
                hint = suggest(str(name), others) if unknown <= MOST_SUGGESTIONS else ""
                yield Fault(f"'{outage.name}' {relation} '{name}'.", hint, place)
        for problem, hint in (problems := list(_problems(outage, own_mw, periods, step))):
            yield Fault(f"'{outage.name}' {problem}", hint, place)
        sound.update(() if problems else (size, times))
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


def _problems(outage: Outage, unit_mw: float, periods: int, step: str) -> Iterator[tuple[str, str]]:
    if unit_mw == 0 and outage.capacity_mw != 0:
        yield f"takes out {outage.capacity_mw} MW of a line.", "Give 0, and any part as derate_mw."
    if outage.derate_mw is not None and (unit_mw or not within(outage.derate_mw, math.ulp(0))):
        hint = "Give more than 0, and only for a line. A unit's derate is its capacity_mw."
        yield f"has a derate_mw of {outage.derate_mw}.", hint
    if within(unit_mw, math.ulp(0)) and not within(
        outage.capacity_mw, math.ulp(0), unit_mw * (1 + 1e-9)
    ):
        problem = f"takes out {outage.capacity_mw} MW."
        yield problem, f"Give more than 0 and at most its unit's {unit_mw:g} MW."
    if outage.overlaps not in ("none", "listed", "any"):
        yield f"overlaps {outage.overlaps!r}.", "Give 'none', 'listed' or 'any'."
    if not is_whole(outage.min_gap_weeks, 0):
        yield f"has a gap of {outage.min_gap_weeks} {step}s.", "Give a whole number, 0 or more."
    if isinstance(outage.groups, str) or len(set(outage.groups)) != len(outage.groups):
        yield f"has the groups {outage.groups!r}.", "Give a tuple of different names."
    if not is_whole(outage.weeks, 1):
        yield f"lasts {outage.weeks} {step}s.", "Give a whole number, 1 or more."
        return
    needs = {f"the needs of '{need.resource}'": need.amounts for need in outage.needs}
    if len(needs) < len(outage.needs):
        yield "has two needs of one resource.", "Give one for each resource."
    for what, amounts in {"the crew needs": outage.crews, **needs}.items():
        if not isinstance(amounts, tuple | list) or len(amounts) != outage.weeks:
            problem = f"lasts {outage.weeks} {step}s but has {what} {amounts}."
            yield problem, f"Give one number for each {step} of the outage."
        elif not all(within(need, 0, MAX_AMOUNT) for need in set(amounts)):
            yield f"has {what} {amounts}.", f"Give numbers from 0 to {MAX_AMOUNT:,.0f}."
    if outage.blackouts and not all(
        len(span) == 2 and span[0] <= span[1] for span in outage.blackouts
    ):
        yield f"has the blackouts {outage.blackouts}.", f"Give pairs of a first and a last {step}."
    if outage.start_on and (step != "day" or not set(outage.start_on) <= set(range(1, 8))):
        yield f"may start on {outage.start_on}.", "Give days from 1 to 7, in a case by the day."
    yield from _window_problems(outage, periods, step)


def _window_problems(outage: Outage, periods: int, step: str) -> Iterator[tuple[str, str]]:
    first, last, length = outage.earliest_start, outage.latest_start, outage.weeks
    if not is_whole(first, 1) or not isinstance(last, int | Integral):
        hint = f"{step.title()}s are whole and count from 1."
        yield f"may start in {step}s {first} to {last}.", hint
    elif length > periods:
        problem = f"lasts {length} {step}s, but the load covers only {periods}."
        yield problem, f"Check that the duration is in {step}s, or give more load."
    elif (finish := max(first, last) + length - 1) > periods:
        problem = f"would end in {step} {finish}, but the load covers only {periods} {step}s."
        yield problem, f"Let it start by {step} {periods - length + 1}, or give more load."
    elif last < first:
        window = f"{step}s {first} to {last + length - 1}"
        problem = f"lasts {length} {step}s, but its window, {window}, is shorter."
        yield problem, "Widen the window or shorten the outage."


def _cycle_faults(outages: Sequence[Outage], place_of: Mapping[str, str]) -> Iterator[Fault]:
    after = {outage.name: outage.after for outage in outages if outage.after}
    for _ in range(MOST_SUGGESTIONS):
        try:
            TopologicalSorter(after).prepare()
            return
        except CycleError as error:
            cycle = error.args[1][::-1]
        chain = " after ".join(f"'{name}' ({place_of[name]})" for name in cycle[:-1][:12])
        more = " ..." if len(cycle) > 13 else ""
        problem = f"A cycle of 'after': {chain}{more} after '{cycle[0]}'."
        yield Fault(problem, "Remove one of these links.", place_of[cycle[0]])
        for name in cycle:
            after.pop(name, None)
