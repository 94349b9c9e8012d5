"""What moving one outage alone would cost, and what would forbid it."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gms.constraints import Resource, bans, find_links, find_resources
from gms.constraints.starts import WEEKDAY
from gms.interrupts import check_interrupt, tracked
from gms.kernels.jit import kernel, require_compiler
from gms.model import Case, Schedule
from gms.model.arrays import Floats, Ints, Mask
from gms.model.case import with_requests_freed
from gms.model.own_objective import as_stated
from gms.model.ratings import service
from gms.objectives import objective_of
from gms.objectives.costs import Cost, never
from gms.registry import find_objective
from gms.solvers.scoring import LIMIT_TOLERANCE, price_subsets

# A move that adds or saves less than this share of the objective changes almost nothing.
FREE_SHARE = 0.001


class Neighbourhood:
    """The single moves from a schedule that lies within the horizon, feasible or not."""

    def __init__(
        self, case: Case, cost: Cost, starts: Ints, by_start: Floats | None = None
    ) -> None:
        self.case, self.starts, self._cost, self._by_start = case, starts.copy(), cost, by_start
        self._keys = np.zeros(case.weeks, np.int64)
        self._resources: dict[int, list[tuple[Resource, Floats]]] = defaultdict(list)
        for resource in find_resources(case):
            used = np.zeros(case.weeks)
            for outage in resource.needs:
                self._resources[outage].append((resource, used))
        self._links = defaultdict(list)
        for link in find_links(case):
            self._links[link.earlier].append(link)
            self._links[link.later].append(link)
        for outage in range(len(starts)):
            self._book(outage, 1)

    def move(self, outage: int, start: int) -> None:
        self._book(outage, -1)
        self.starts[outage] = start
        self._book(outage, 1)

    def added_costs(self, outage: int) -> Floats:
        """For each start in its window, what the outage would add there to the cost of the rest."""
        own, added = self.case.outages[outage], np.zeros(self.case.weeks)
        reach = (own.earliest_start - 1, own.latest_start - 1 + own.weeks)
        start, others = self.starts[outage], self._keys.copy()
        others[self._span(outage)] -= self._weights(outage)
        _price(self._cost, others, self.starts, np.array([outage]), *reach, np.zeros(2), added)
        self.starts[outage] = start
        added = np.convolve(added, np.ones(own.weeks), "valid")
        return added if self._by_start is None else added + self._by_start[outage, : len(added)]

    def obstacles(self, outage: int) -> Iterator[tuple[str, Mask]]:
        """Each constraint on the outage, and the starts in the horizon that it forbids."""
        own, outages = self.case.outages[outage], self.case.outages
        starts = np.arange(self.case.weeks - own.weeks + 1)
        yield from bans(self.case, own, starts)
        for earlier, later, lag, _ in self._links[outage]:
            if later == outage:
                yield f"after '{outages[earlier].name}'", starts < self.starts[earlier] + lag
            else:
                yield f"before '{outages[later].name}'", starts > self.starts[later] - lag
        for resource, used in self._resources[outage]:
            room = resource.limits - used
            room[self._span(outage)] += self._needs(resource, outage)
            needs = np.array(resource.needs[outage])
            needs = sliding_window_view(needs, own.weeks) if resource.is_by_date else needs
            is_over = (needs > sliding_window_view(room, own.weeks) + LIMIT_TOLERANCE) & (needs > 0)
            yield resource.label, is_over.sum(axis=1) > 0

    def forbidden(self, outage: int) -> Mask:
        """The starts in the horizon that any constraint forbids."""
        return np.any([mask for _, mask in self.obstacles(outage)], axis=0)

    def _span(self, outage: int) -> slice:
        return slice(self.starts[outage], self.starts[outage] + self.case.outages[outage].weeks)

    def _weights(self, outage: int) -> Ints:
        by_period = self._cost.weight_by_week
        return (
            by_period[outage, self._span(outage)] if len(by_period) else self._cost.weight[outage]
        )

    def _needs(self, resource: Resource, outage: int) -> Floats:
        needs = resource.needs[outage]
        return np.array(needs[self._span(outage)] if resource.is_by_date else needs)

    def _book(self, outage: int, sign: int) -> None:
        self._keys[self._span(outage)] += np.multiply(sign, self._weights(outage))
        for resource, used in self._resources[outage]:
            used[self._span(outage)] += sign * self._needs(resource, outage)


@dataclass(frozen=True, eq=False)
class Alternatives:
    """`changes` and `blocked_by` have an item for each start from 1 at which the outage would fit.

    Attributes:
        added: What the outage adds, where it is, to the objective of the rest of the plan.
        changes: What moving it alone would add to the objective. NaN where that is forbidden.
        blocked_by: The constraints that forbid it, split by `; `.
        stretch: The first and the last start around its own that change almost nothing.
        is_exact: False where the figures are a surrogate's estimates, as on a large network.
    """

    added: float
    changes: Floats
    blocked_by: list[str]
    stretch: tuple[int, int]
    is_exact: bool = True


def find_alternatives(case: Case, schedule: Schedule, objective: float) -> dict[str, Alternatives]:
    """Why each outage is where it is. Empty if one lies where no compiled cost can follow it."""
    case = with_requests_freed(case)
    if not schedule or (priced := _with_room_for(case, schedule)) is None:
        return {}
    require_compiler()
    starts = np.array([schedule[outage.name] - 1 for outage in case.outages])
    costs = objective_of(priced).costs(priced)
    surrogate = costs.surrogate
    surrogate.survey(never)
    if not (is_exact := surrogate.correct_around(starts)):
        check_interrupt()  # It may have given up with next to no corrections.
    around, found = Neighbourhood(priced, surrogate.cost_of_changes(), starts, costs.by_start), {}
    nearly_nothing = FREE_SHARE * abs(objective) + find_objective(case.objective).negligible
    for index, outage in enumerate(tracked("Pricing the other starts", case.outages)):
        added, start = around.added_costs(index), int(starts[index])
        others = np.arange(len(added)) + 1
        is_outside = (others < outage.earliest_start) | (others > outage.latest_start)
        blocked_by = np.where(is_outside, "window", "").astype(object)
        for label, mask in around.obstacles(index):
            # Outside the window, nothing else is worth naming.
            mask = mask & ~is_outside
            blocked_by[mask] = [_with_label(text, label) for text in blocked_by[mask]]
        changes = np.where(blocked_by == "", added - added[start], np.nan)
        is_free = np.abs(changes) <= nearly_nothing
        stretch = _stretch(is_free, blocked_by == WEEKDAY, start)
        found[outage.name] = Alternatives(
            float(added[start]), changes, blocked_by.tolist(), stretch, is_exact
        )
    return found


@kernel
def _price(
    cost: Cost,
    keys: Ints,
    starts: Ints,
    outages: Ints,
    first: int,
    end: int,
    pair: Floats,
    added: Floats,
) -> None:
    for period in range(first, end):
        price_subsets(cost, period, keys[period], outages, starts, pair)
        added[period] = pair[1] - pair[0]


def _with_label(labels: str, label: str) -> str:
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
    if tuple(outages) == case.outages:
        return case
    return replace(case, outages=tuple(outages), objective=as_stated(case))
