"""The constraints that a schedule breaks, in words."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np

from gms.model import Calendar, Case, Outage, Schedule
from gms.model.ratings import Floats, service
from gms.model.requests import freed_outages

# Sums of decimals miss their exact value by far less than this.
TOLERANCE = 1e-6

Problems = Iterator[tuple[int, str]]
"""Each period that has a problem, with its text."""


def find_violations(case: Case, schedule: Schedule, reserve_mw: Floats) -> Iterator[str]:
    """A request that has left its own dates is held to the rules of any other outage."""
    outages = [
        outage if schedule[outage.name] == outage.own_start else freed
        for outage, freed in zip(case.outages, freed_outages(case), strict=True)
        if outage.name in schedule
    ]
    yield from _placement(case, outages, schedule)
    yield from _precedence(case.calendar, outages, schedule)
    yield from _by_time(case.calendar, _overlaps(case, outages, schedule))
    yield from _by_time(case.calendar, _crews(case, outages, schedule))
    yield from reserve_violations(case, reserve_mw)


def reserve_violations(case: Case, reserve_mw: Floats) -> Iterator[str]:
    return _by_time(case.calendar, _short_reserves(case, reserve_mw))


def _short_reserves(case: Case, reserve_mw: Floats) -> Problems:
    if (least_mw := case.min_reserve_mw) is not None:
        for index in np.flatnonzero(reserve_mw < least_mw - TOLERANCE).tolist():
            reserve = f"{reserve_mw[index]:g} MW{_in_worst_year(case, index)}"
            yield index + 1, f"the reserve is {reserve}, below the minimum of {least_mw:g} MW"


def weekdays_text(calendar: Calendar, days: Sequence[int]) -> str:
    if calendar.start_date is None:
        return f"day {' or '.join(map(str, days))} of a week"
    *names, last = (f"{day:%A}" for day in sorted(map(calendar.date_of, days), key=date.weekday))
    return f"{', '.join(names)} or {last}" if names else last


def _by_time(calendar: Calendar, problems: Problems) -> Iterator[str]:
    """Days in a row that have the same problem share a line."""
    runs: list[tuple[list[int], str]] = []
    latest: dict[str, list[int]] = {}
    for period, text in problems:
        if calendar.by_day and text in latest and latest[text][1] == period - 1:
            latest[text][1] = period
        else:
            latest[text] = [period, period]
            runs.append((latest[text], text))
    return (f"{calendar.name(*span).capitalize()}: {text}." for span, text in runs)


def _in_worst_year(case: Case, index: int) -> str:
    if not (years := case.load.weather_years):
        return ""
    return f" in the weather year '{max(years, key=lambda name: years[name].peak_mw[index])}'"


def _placement(case: Case, outages: Sequence[Outage], schedule: Schedule) -> Iterator[str]:
    calendar, units = case.calendar, case.assets
    for outage in outages:
        start, unit = schedule[outage.name], units[outage.unit]
        end, problems = start + outage.weeks - 1, []
        if not outage.earliest_start <= start <= outage.latest_start:
            window = calendar.name(outage.earliest_start, outage.latest_start)
            problems.append(f"outside its window of starts, {window}")
        if start < (unit.commissioned or start) or (
            unit.retired is not None and end > unit.retired
        ):
            first, last = service(unit, case.weeks)
            time = f"only in {calendar.name(first, last)}" if first <= last else "at no time"
            problems.append(f"but '{unit.name}' is in service {time}")
        for first, last in outage.blackouts:
            if start <= last and first <= end:
                problems.append(f"and so falls in its blackout, {calendar.name(first, last)}")
        if outage.start_on and (start - 1) % 7 + 1 not in outage.start_on:
            problems.append(f"but may start only on {weekdays_text(calendar, outage.start_on)}")
        for problem in problems:
            yield f"Outage '{outage.name}' starts {calendar.when(start)}, {problem}."


def _precedence(calendar: Calendar, outages: Sequence[Outage], schedule: Schedule) -> Iterator[str]:
    weeks = {outage.name: outage.weeks for outage in outages}
    for outage in outages:
        for earlier in (name for name in outage.after if name in weeks):
            first_allowed = schedule[earlier] + weeks[earlier] + outage.min_gap_weeks
            if (start := schedule[outage.name]) < first_allowed:
                yield (
                    f"Outage '{outage.name}' starts {calendar.when(start)}, but comes after "
                    f"'{earlier}' and so cannot start before {calendar.name(first_allowed)}."
                )


def _overlaps(case: Case, outages: Sequence[Outage], schedule: Schedule) -> Problems:
    out: dict[tuple[int, str, str], list[str]] = defaultdict(list)
    units = case.assets
    outages_of_unit = Counter(outage.unit for outage in outages)
    for outage in outages:
        sets = [("group", group) for group in outage.groups]
        if outages_of_unit[outage.unit] > 1 and not outage.may_overlap(units[outage.unit]):
            sets.insert(0, ("unit", outage.unit))
        start = schedule[outage.name]
        for period in range(start, start + outage.weeks) if sets else ():
            for kind, name in sets:
                out[period, kind, name].append(outage.name)
    for (period, kind, name), names in out.items():
        limit = case.group_limits.get(name, 1) if kind == "group" else 1
        if len(names) > limit:
            at_once = f"{len(names)} outages at once ({', '.join(names)})"
            yield period, f"{kind} '{name}' has {at_once}, above its limit of {limit}"


def _crews(case: Case, outages: Sequence[Outage], schedule: Schedule) -> Problems:
    if case.crew_limits is None:
        return
    needed: dict[int, float] = defaultdict(float)
    for outage in outages:
        for period, crews in enumerate(outage.crews, start=schedule[outage.name]):
            needed[period] += crews
    for period, limit in enumerate(case.crew_limits, start=1):
        if (crews := needed[period]) > limit + TOLERANCE:
            yield period, f"{crews:g} crews are needed, above the limit of {limit:g}"
