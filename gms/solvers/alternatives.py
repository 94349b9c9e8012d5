"""Why each outage is where it is: what every other start would add, or what forbids it."""

from dataclasses import dataclass, replace

import numpy as np

from gms.constraints.starts import WEEKDAY
from gms.interrupts import check_interrupt
from gms.kernels.jit import require_compiler
from gms.model import Case, Schedule
from gms.model.arrays import Floats, Mask
from gms.model.ratings import service
from gms.model.requests import with_requests_freed
from gms.registry import find_objective
from gms.solvers.neighbourhood import Neighbourhood
from gms.solvers.solution import NEGLIGIBLE

# A move that adds less than this share of the objective costs almost nothing.
FREE_SHARE = 0.001


@dataclass(frozen=True, eq=False)
class Alternatives:
    """`changes` and `blocked_by` have an item for each start from 1 at which the outage would fit.

    Attributes:
        added: What the outage adds, where it is, to the objective of the rest of the plan.
        changes: What moving it alone would add to the objective. NaN where that is forbidden.
        blocked_by: The constraints that forbid it, split by `; `.
        stretch: The first and the last start around its own that cost almost nothing.
        is_exact: False on a large network, where the figures come from the cuts that are known.
    """

    added: float
    changes: Floats
    blocked_by: list[str]
    stretch: tuple[int, int]
    is_exact: bool = True


def find_alternatives(case: Case, schedule: Schedule, objective: float) -> dict[str, Alternatives]:
    """By outage. Empty if the schedule has one where the compiled costs cannot follow it."""
    case = with_requests_freed(case)
    if not schedule or (priced := _with_room_for(case, schedule)) is None:
        return {}
    require_compiler()
    starts = np.array([schedule[outage.name] - 1 for outage in case.outages])
    costs, is_exact = find_objective(case.objective).costs(priced), True
    if (learner := costs.learner) is not None:
        learner.survey(lambda: False)
        is_exact = learner.learn_around(starts)
        check_interrupt()  # The learner may have given up with next to no cuts.
    cost = costs.exact.for_one_search() if learner is None else learner.cost()
    around, found = Neighbourhood(priced, cost, starts), {}
    for index, outage in enumerate(case.outages):
        added, start = around.added_costs(index), int(starts[index])
        others = np.arange(len(added)) + 1
        is_outside = (others < outage.earliest_start) | (others > outage.latest_start)
        blocked_by = np.where(is_outside, "window", "").astype(object)
        for label, mask in around.obstacles(index):
            # Outside the window, nothing else is worth naming.
            mask = mask & ~is_outside
            blocked_by[mask] = [_with(text, label) for text in blocked_by[mask]]
        changes = np.where(blocked_by == "", added - added[start], np.nan)
        is_free = changes <= FREE_SHARE * objective + NEGLIGIBLE
        stretch = _stretch(is_free, blocked_by == WEEKDAY, start)
        found[outage.name] = Alternatives(
            float(added[start]), changes, blocked_by.tolist(), stretch, is_exact
        )
    return found


def _with(labels: str, label: str) -> str:
    return labels if labels.endswith(label) else f"{labels}; {label}".removeprefix("; ")


def _stretch(is_free: Mask, is_skipped: Mask, start: int) -> tuple[int, int]:
    is_free[start] = True
    runs = np.cumsum(~(is_free | is_skipped))
    own = np.flatnonzero(is_free & (runs == runs[start]))
    return int(own[0]) + 1, int(own[-1]) + 1


def _with_room_for(case: Case, schedule: Schedule) -> Case | None:
    """The case with windows that hold the schedule's starts."""
    units, outages = case.assets, []
    for outage in case.outages:
        start, (first, last) = schedule[outage.name], service(units[outage.unit], case.weeks)
        earliest, latest = min(outage.earliest_start, start), max(outage.latest_start, start)
        is_adrift = earliest < latest and outage in case.overlapped_derates.get(outage.unit, ())
        if is_adrift or not first <= start <= last - outage.weeks + 1:
            return None
        outages.append(replace(outage, earliest_start=earliest, latest_start=latest))
    return case if tuple(outages) == case.outages else replace(case, outages=tuple(outages))
