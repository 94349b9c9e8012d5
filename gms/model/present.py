"""The plan that a user has now, which of its periods are ahead, and what may be asked of it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from gms.errors import InputError, refusal, suggest
from gms.model.case import Case, Schedule, own_starts
from gms.model.coercion import coerced
from gms.model.fleet import Outage, Unit, outage_faults
from gms.notices import Fault, Placeholder, option, quoted, setting

FARTHEST_START = 100_000
USUAL_TOLERANCE = 0.01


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
    requests: Sequence[Outage],
    planned: Sequence[Outage],
    assets: Mapping[str, Unit],
    step: str,
    places: Sequence[str],
) -> Iterator[Fault]:
    """A request is as any outage, but it may lie anywhere in time, and follow one of the plan."""
    unit_of = {outage.name: outage.unit for outage in planned}

    def on_its_own(request: Outage) -> Outage:
        after = tuple(name for name in request.after if name not in unit_of)
        return replace(request, earliest_start=1, latest_start=1, after=after)

    unit_mw = {name: unit.capacity_mw for name, unit in assets.items()}
    longest = max((request.weeks for request in requests), default=1)
    yield from outage_faults(list(map(on_its_own, requests)), unit_mw, longest, places, step)
    for request, place in zip(requests, places, strict=True):
        name, unit = quoted(request.name), unit_of.get(request.name, request.unit)
        if unit != request.unit:
            problem = f"{name} is for {quoted(request.unit)}, but in the plan for {quoted(unit)}."
            yield Fault(problem, "Correct its unit, or give it another name.", place, "other-unit")
        if request.is_locked and request.own_start is None and not request.is_fixed:
            problem = f"{name} is fixed, so it has happened, but it has no date."
            yield Fault(problem, "Give its start.", place, "fixed-without-date")
