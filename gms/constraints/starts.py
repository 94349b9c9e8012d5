"""The constraints on one outage's start: its unit's service, its blackouts and its window."""

from collections.abc import Iterable, Iterator
from datetime import date

import numpy as np

from gms.constraints import Constraint, Placement, breach, counts_in_words, start_violation
from gms.model import Calendar, Case, Outage
from gms.model.arrays import Ints, Mask
from gms.model.calendar import is_on_weekdays
from gms.model.ratings import service

# The label of a start on the wrong day of the week. A run of good starts carries on across these.
WEEKDAY = "weekday"
_MOST_NAMED = 10


class InService(Constraint):
    """An outage lies wholly between its unit's commissioning and its retirement."""

    def summary(self, case: Case) -> Iterable[str]:
        return ()  # The account gives these dates with the fleet.

    def violations(self, case: Case, placed: Placement) -> Iterator[str]:
        for outage in placed.outages:
            start, unit = placed.starts[outage.name], case.assets[outage.unit]
            is_early = unit.commissioned is not None and start < unit.commissioned
            if is_early or (unit.retired is not None and start + outage.weeks - 1 > unit.retired):
                first, last = service(unit, case.weeks)
                span = case.calendar.name(first, last)
                time = f"only in {span}" if first <= last else "at no time"
                problem = f"but '{unit.name}' is in service {time}"
                yield start_violation(case, outage, start, problem)

    def bans(self, case: Case, outage: Outage, starts: Ints) -> Iterator[tuple[str, Mask]]:
        unit = case.assets[outage.unit]
        if unit.commissioned is not None:
            yield "not in service", starts < unit.commissioned
        if unit.retired is not None:
            yield "not in service", starts + outage.weeks - 1 > unit.retired

    def ban_texts(self, case: Case, outage: Outage) -> Iterator[str]:
        first, last = service(case.assets[outage.unit], case.weeks)
        if (first, last) != (1, case.weeks):
            time = case.calendar.name(first, last) if first <= last else "never"
            yield f"needs its unit in service ({time})"


class Blackouts(Constraint):
    """No part of an outage falls in one of its blackouts."""

    def summary(self, case: Case) -> Iterable[str]:
        spans = {span for outage in case.outages for span in outage.blackouts}
        return counts_in_words({"blackout": len(spans)})

    def violations(self, case: Case, placed: Placement) -> Iterator[str]:
        for outage in placed.outages:
            start = placed.starts[outage.name]
            for first, last in outage.blackouts:
                if (inside := min(last + 1, start + outage.weeks) - max(first, start)) > 0:
                    problem = f"and so falls in its blackout, {case.calendar.name(first, last)}"
                    text = start_violation(case, outage, start, problem)
                    yield breach(text, f"'{outage.name}' out of {first} to {last}", inside)

    def bans(self, case: Case, outage: Outage, starts: Ints) -> Iterator[tuple[str, Mask]]:
        for first, last in outage.blackouts:
            yield "blackout", (starts <= last) & (first < starts + outage.weeks)

    def ban_texts(self, case: Case, outage: Outage) -> Iterator[str]:
        if spans := [case.calendar.name(*span) for span in outage.blackouts]:
            more = " ..." if len(spans) > _MOST_NAMED else ""
            yield f"keeps out of {' and '.join(spans[:_MOST_NAMED])}{more}"


class Window(Constraint):
    """An outage starts within its window, and on one of its weekdays if it has any."""

    def summary(self, case: Case) -> Iterable[str]:
        slack = [(o.latest_start - o.earliest_start, case.weeks - o.weeks) for o in case.outages]
        counts = {
            "window": sum(0 < own < most for own, most in slack),
            "fixed outage": sum(outage.is_fixed for outage in case.outages),
            "weekday rule": sum(bool(outage.start_on) for outage in case.outages),
        }
        return counts_in_words(counts)

    def violations(self, case: Case, placed: Placement) -> Iterator[str]:
        for outage in placed.outages:
            start = placed.starts[outage.name]
            if not outage.earliest_start <= start <= outage.latest_start:
                problem = f"outside its window of starts, {_window(case.calendar, outage)}"
                yield start_violation(case, outage, start, problem)
            if not is_on_weekdays(start, outage.start_on):
                problem = f"but may start only on {_weekdays(case.calendar, outage)}"
                yield start_violation(case, outage, start, problem)

    def bans(self, case: Case, outage: Outage, starts: Ints) -> Iterator[tuple[str, Mask]]:
        if starts[0] < outage.earliest_start or starts[-1] > outage.latest_start:
            yield "window", (starts < outage.earliest_start) | (starts > outage.latest_start)
        if outage.start_on:
            yield WEEKDAY, ~np.isin((starts - 1) % 7 + 1, outage.start_on)

    def ban_texts(self, case: Case, outage: Outage) -> Iterator[str]:
        weekdays = f"on {_weekdays(case.calendar, outage)} " if outage.start_on else ""
        yield f"starts {weekdays}in {_window(case.calendar, outage)}"


def _window(calendar: Calendar, outage: Outage) -> str:
    return calendar.name(outage.earliest_start, outage.latest_start)


def _weekdays(calendar: Calendar, outage: Outage) -> str:
    if calendar.start_date is None:
        return f"day {' or '.join(map(str, outage.start_on))} of a week"
    dates = sorted(map(calendar.date_of, outage.start_on), key=date.weekday)
    *names, last = (f"{day:%A}" for day in dates)
    return f"{', '.join(names)} or {last}" if names else last
