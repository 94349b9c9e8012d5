"""What moving one outage alone would cost, and what would forbid it. Periods count from 0."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gms.constraints import bans, find_links, find_resources
from gms.constraints.constraint import Resource
from gms.kernels.jit import kernel
from gms.model import Case
from gms.model.arrays import Floats, Ints, Mask
from gms.objectives.costs import Cost
from gms.solvers.rules import LIMIT_TOLERANCE
from gms.solvers.scoring import price_subsets


class Neighbourhood:
    """Of a schedule that lies within the horizon. It need not be feasible."""

    def __init__(self, case: Case, cost: Cost, starts: Ints) -> None:
        self.case, self.starts, self._cost = case, starts.copy(), cost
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
        return np.convolve(added, np.ones(own.weeks), "valid")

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

    def _span(self, outage: int) -> slice:
        return slice(self.starts[outage], self.starts[outage] + self.case.outages[outage].weeks)

    def _weights(self, outage: int) -> Ints:
        by_week = self._cost.weight_by_week
        return by_week[outage, self._span(outage)] if len(by_week) else self._cost.weight[outage]

    def _needs(self, resource: Resource, outage: int) -> Floats:
        needs = resource.needs[outage]
        return np.array(needs[self._span(outage)] if resource.is_by_date else needs)

    def _book(self, outage: int, sign: int) -> None:
        self._keys[self._span(outage)] += np.multiply(sign, self._weights(outage))
        for resource, used in self._resources[outage]:
            used[self._span(outage)] += sign * self._needs(resource, outage)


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
    for week in range(first, end):
        price_subsets(cost, week, keys[week], outages, starts, pair)
        added[week] = pair[1] - pair[0]
