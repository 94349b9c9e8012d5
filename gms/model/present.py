"""The plan that a user has now, which of its periods are ahead, and what may be asked of it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from gms.errors import InputError, refusal, suggest
from gms.model.case import Case, Schedule, own_starts
from gms.model.coercion import Coerced, coerced
from gms.model.fleet import Outage, Unit, outage_faults
from gms.notices import Fault, Placeholder, listed, option, quoted, setting

FARTHEST_START = 100_000
USUAL_TOLERANCE = 0.01


@dataclass(frozen=True)
class Ticket(Coerced):
    """One request, which gets one verdict however many steps and units it has.

    Attributes:
        name: The name of its verdict.
        parts: An outage for each step on each unit. They move only together.
        replaces: Outages of the plan that it changes, beside those that have a part's name.
        uncounted: Its rows that take 0 MW, or a unit that is left out of the case.
    """

    name: str
    parts: tuple[Outage, ...]
    replaces: tuple[str, ...] = ()
    uncounted: tuple[Outage, ...] = ()

    @property
    def shown(self) -> tuple[Outage, ...]:
        return self.parts or self.uncounted

    @cached_property
    def start(self) -> int | None:
        return min((o.own_start for o in self.shown if o.own_start is not None), default=None)

    @cached_property
    def offsets(self) -> list[int]:
        """The periods from its start to that of each part."""
        return [0 if o.own_start is None else o.own_start - (self.start or 0) for o in self.shown]

    @cached_property
    def weeks(self) -> int:
        return max(at + part.weeks for at, part in zip(self.offsets, self.shown, strict=True))

    @property
    def is_locked(self) -> bool:
        return any(part.is_locked for part in self.parts)

    @cached_property
    def outage_names(self) -> frozenset[str]:
        return frozenset((*self.replaces, *(part.name for part in self.parts)))

    def is_linked_to(self, other: Outage) -> bool:
        comes_later = not self.outage_names.isdisjoint(other.after)
        return comes_later or any(other.name in part.after for part in self.parts)


def present_plan(case: Case, schedule: Schedule | None) -> Schedule:
    """An outage that the schedule lacks has its own dates as its place, if it has any."""
    names = [outage.name for outage in case.outages]
    if schedule is None:
        if names and all(outage.own_start is None for outage in case.outages):
            hint = (
                "Give "
                + setting(schedule=Placeholder("FILE"))
                + ", or give the outages a start_date."
            )
            raise refusal("", "There is no plan to stay near.", hint)
        return own_starts(case)
    plan = coerced("schedule", schedule, Mapping[str, int])
    faults = [
        Fault(f"The case has no outage '{n}'.", suggest(n, names))
        for n in sorted(plan.keys() - set(names))[:20]
    ]
    far = (name for name, start in plan.items() if abs(start) > FARTHEST_START)
    faults += (Fault(f"'{name}' starts far outside the horizon.", "Correct it.") for name in far)
    if faults:
        raise InputError(*faults)
    return {**own_starts(case), **plan}


def checked_tolerance(tolerance: float | None) -> float:
    tolerance = coerced("tolerance", tolerance, float | None)
    if tolerance is not None and not 0 <= tolerance < math.inf:
        raise refusal("", f"The tolerance is {tolerance}.", "Give a fraction: 0.01 for 1%.")
    return USUAL_TOLERANCE if tolerance is None else tolerance


def first_open_period(case: Case, today: date | int | None) -> int:
    """The first period that does not begin before today. A number is a week, at either step."""
    calendar = case.calendar
    if today is None:
        return 1 - FARTHEST_START
    if isinstance(today, date | np.datetime64):
        if calendar.start_date is None:
            hint = "Give a week, or " + option("start_date") + "."
            raise refusal(option("today"), "The case has no dates.", hint)
        day = calendar.day_of(coerced("today", today, date))
    else:
        day = 7 * coerced("today", today, int) - 6
    if day > calendar.days:
        problem = f"{today} is after the horizon, which ends {calendar.when(case.weeks)}."
        raise refusal(option("today"), problem, "Give an earlier time, or a later load.")
    return calendar.period_of(day - 1) + 1


def request_faults(
    tickets: Sequence[Ticket],
    planned: Sequence[Outage],
    assets: Mapping[str, Unit],
    step: str,
    places: Sequence[str],
) -> Iterator[Fault]:
    """A request is as any outage, but it may lie anywhere in time, and follow one of the plan."""
    unit_of, parts, places_of_parts = {each.name: each.unit for each in planned}, [], []
    for ticket, place in zip(tickets, places, strict=True):
        name, units = quoted(ticket.name), [part.unit for part in ticket.parts]
        changed = [(unit_of.get(part.name), [part.unit]) for part in ticket.parts]
        changed += ((unit_of.get(old), units) for old in ticket.replaces)
        for unit, own in [pair for pair in changed if pair[0] not in (None, *pair[1])][:1]:
            problem = f"{name} is for {listed(own)}, but in the plan for {quoted(unit)}."
            yield Fault(problem, "Correct its unit, or give it another name.", place, "other-unit")
        if not ticket.shown:
            yield Fault(f"{name} has no parts.", "Give it an outage.", place, "no-parts")
        elif ticket.is_locked and ticket.start is None:
            problem = f"{name} is fixed, so it has happened, but it has no date."
            yield Fault(problem, "Give its start.", place, "fixed-without-date")
        elif ticket.is_locked and not all(part.is_locked for part in ticket.parts):
            hint = "Give those that have happened another name than those that are asked for."
            yield Fault(f"Only some rows of {name} are fixed.", hint, place, "partly-fixed")
        for part in ticket.parts:
            after = tuple(other for other in part.after if other not in unit_of)
            parts.append(replace(part, earliest_start=1, latest_start=1, after=after))
            places_of_parts.append(place)
    unit_mw = {name: unit.capacity_mw for name, unit in assets.items()}
    longest = max((part.weeks for part in parts), default=1)
    yield from outage_faults(parts, unit_mw, longest, places_of_parts, step)
