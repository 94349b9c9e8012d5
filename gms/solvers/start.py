"""The methods `ds1`, `ds2` and `ds3`, and the feasible start that the other methods share."""

import numpy as np

from gms.kernels.arrays import UNPLACED, Ints
from gms.objectives.week_cost import Cost
from gms.solvers.parameters import DirectedParams
from gms.solvers.placement import place_in_order, priority_order
from gms.solvers.search import Search


def first_order(search: Search, params: DirectedParams) -> None:
    directed_schedule(search, 1, params.priority)


def second_order(search: Search, params: DirectedParams) -> None:
    directed_schedule(search, 2, params.priority)


def third_order(search: Search, params: DirectedParams) -> None:
    directed_schedule(search, 3, params.priority)


def feasible_start(search: Search, cost: Cost | None = None) -> Ints:
    """The `ds1` schedule, recorded as the start of the search."""
    starts = directed_schedule(search, 1, cost=cost)
    search.start = starts.copy()
    return starts


def directed_schedule(
    search: Search, order: int, priority: str = "capacity", cost: Cost | None = None
) -> Ints:
    queue = priority_order(search.problem.case, priority)
    starts = directed_starts(search, order, queue, search.cost if cost is None else cost)
    if (starts == UNPLACED).any():
        # Imported here because most searches never need its kernels.
        from gms.solvers.rescue import rescue

        starts = rescue(search, starts, queue)
    objective = search.score(starts)
    search.evaluations -= 1  # the last step has counted this schedule
    search.offer(starts, objective)
    return starts


def directed_starts(search: Search, order: int, queue: Ints, cost: Cost) -> Ints:
    """One pass of directed search, which may leave some outages `UNPLACED`."""
    starts = np.full(len(queue), UNPLACED)
    place_in_order(search, order, queue, cost, starts)
    return starts
