"""The constraints that a schedule breaks, in words."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from gms.model import Case, Outage, Schedule

# Sums of decimals miss their exact value by far less than this.
TOLERANCE = 1e-6


def weeks_of(outage: Outage, start: int) -> slice:
    """The outage's places in an array by week; any part before week 1 is cut off."""
    return slice(max(start - 1, 0), max(start - 1 + outage.weeks, 0))


def find_violations(
    case: Case, schedule: Schedule, reserve_mw: NDArray[np.float64]
) -> Iterator[str]:
    outages = [outage for outage in case.outages if outage.name in schedule]
    yield from _windows(outages, schedule)
    yield from _precedence(outages, schedule)
    yield from _overlaps(case, outages, schedule)
    yield from _crews(case, outages, schedule)
    if case.min_reserve_mw is not None:
        for index in np.flatnonzero(reserve_mw < case.min_reserve_mw - TOLERANCE):
            yield (
                f"Week {index + 1}: the reserve is {reserve_mw[index]:g} MW, "
                f"below the minimum of {case.min_reserve_mw:g} MW."
            )


def _windows(outages: Sequence[Outage], schedule: Schedule) -> Iterator[str]:
    for outage in outages:
        start = schedule[outage.name]
        if not outage.earliest_start <= start <= outage.latest_start:
            yield (
                f"Outage '{outage.name}' starts in week {start}, outside its window of starts, "
                f"weeks {outage.earliest_start} to {outage.latest_start}."
            )


def _precedence(outages: Sequence[Outage], schedule: Schedule) -> Iterator[str]:
    weeks = {outage.name: outage.weeks for outage in outages}
    for outage in outages:
        for earlier in outage.after:
            first_allowed = schedule[earlier] + weeks[earlier] + outage.min_gap_weeks
            if schedule[outage.name] < first_allowed:
                yield (
                    f"Outage '{outage.name}' starts in week {schedule[outage.name]}, but comes "
                    f"after '{earlier}' and so cannot start before week {first_allowed}."
                )


def _overlaps(case: Case, outages: Sequence[Outage], schedule: Schedule) -> Iterator[str]:
    out: dict[tuple[int, str, str], list[str]] = defaultdict(list)
    outages_of_unit = Counter(outage.unit for outage in outages)
    for outage in outages:
        if outages_of_unit[outage.unit] == 1 and not outage.groups:
            continue
        start = schedule[outage.name]
        for week in range(start, start + outage.weeks):
            out[week, "unit", outage.unit].append(outage.name)
            for group in set(outage.groups):
                out[week, "group", group].append(outage.name)
    for (week, kind, name), names in out.items():
        limit = case.group_limits.get(name, 1) if kind == "group" else 1
        if len(names) > limit:
            yield (
                f"Week {week}: {kind} '{name}' has {len(names)} outages at once "
                f"({', '.join(names)}), above its limit of {limit}."
            )


def _crews(case: Case, outages: Sequence[Outage], schedule: Schedule) -> Iterator[str]:
    if case.crew_limits is None:
        return
    needed: dict[int, float] = defaultdict(float)
    for outage in outages:
        for week, crews in enumerate(outage.crews, start=schedule[outage.name]):
            needed[week] += crews
    for week, limit in enumerate(case.crew_limits, start=1):
        if needed[week] > limit + TOLERANCE:
            yield f"Week {week}: {needed[week]:g} crews are needed, above the limit of {limit:g}."
