"""The plan that a user has now, and which of its periods are still ahead."""

from collections.abc import Mapping
from datetime import date

import numpy as np

from gms.errors import InputError, refusal, suggest
from gms.model.case import Case, Schedule, own_starts
from gms.model.coercion import coerced
from gms.notices import Fault, Placeholder, option, setting

FARTHEST_START = 100_000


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
