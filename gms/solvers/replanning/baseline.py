"""The plan to stay near, and the case that is left once the past and the locked outages stay."""

from collections import Counter
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from gms.errors import NoScheduleError
from gms.evaluation import broken_constraints
from gms.kernels.jit import UNPLACED
from gms.model import Case, Outage, Schedule
from gms.model.arrays import Ints
from gms.model.case import with_requests_freed
from gms.model.own_objective import as_stated
from gms.model.present import first_open_period, present_plan


class Baseline(NamedTuple):
    """A plan to stay near.

    Attributes:
        case: The case with only the starts that are still open.
        home: Each outage's start in `plan`, from 0, or `UNPLACED`.
        first_open: The first period that is still ahead.
        new_outages: Those that the given plan lacked.
    """

    plan: Schedule
    violations: tuple[str, ...]
    case: Case
    home: Ints
    first_open: int
    new_outages: tuple[str, ...]


def find_baseline(case: Case, schedule: Schedule | None, today: date | int | None) -> Baseline:
    plan, freed = present_plan(case, schedule), with_requests_freed(case)
    first = first_open_period(case, today)
    # Whatever the plan says, an outage with a single start is there.
    starts = dict(plan) | {o.name: o.earliest_start for o in freed.outages if o.is_fixed}
    staying = {
        o.name: starts[o.name]
        for o in freed.outages
        if o.name in starts and (o.is_locked or starts[o.name] < first)
    }
    # What has begun, or is locked, is exempt from a blackout of the whole case.
    outages = [
        own if staying.get(own.name, UNPLACED) == own.own_start else other
        for own, other in zip(case.outages, freed.outages, strict=True)
    ]
    freed = replace(freed, outages=tuple(outages), request_blackouts=(), objective=as_stated(case))
    if broken := broken_constraints(freed, staying):
        raise NoScheduleError(
            True, ("Among the outages that have begun, or are fixed:", *broken[:20])
        )
    if late := [o.name for o in outages if o.name not in staying and o.latest_start < first]:
        when = case.calendar.name(first)
        lines = (
            f"Outage '{name}' has not begun, and must start before {when}." for name in late[:20]
        )
        raise NoScheduleError(True, tuple(lines))
    home = np.array([plan.get(outage.name, UNPLACED + 1) - 1 for outage in outages], np.int64)
    narrowed = _narrowed(freed, staying, first)
    new = tuple(o.name for o in outages if o.name not in (plan if schedule is None else schedule))
    return Baseline(plan, broken_constraints(freed, plan), narrowed, home, max(first, 1), new)


def _narrowed(case: Case, staying: Schedule, first: int) -> Case:
    def narrowed(outage: Outage) -> Outage:
        if (start := staying.get(outage.name)) is not None:
            return replace(outage, earliest_start=start, latest_start=start)
        return replace(outage, earliest_start=max(outage.earliest_start, first))

    units, outages = case.assets, list(map(narrowed, case.outages))
    counts, groups = Counter(o.unit for o in outages), {g for o in outages for g in o.groups}
    # A derate that only now has a single start must not gain the right to be overlapped.
    for old, new in zip(case.outages, tuple(outages), strict=True):
        unit, group = units[old.unit], f"outages of {old.unit}"
        if (
            counts[old.unit] > 1
            and new.may_overlap(unit)
            and not old.is_fixed
            and group not in groups
        ):
            groups.add(group)
            for index, other in enumerate(case.outages):
                if other.unit == old.unit and other.is_exclusive(unit):
                    outages[index] = replace(outages[index], groups=(*other.groups, group))
    return replace(case, outages=tuple(outages))
