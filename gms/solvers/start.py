"""The feasible schedule, from directed search, with which every method starts."""

import math

import numpy as np

from gms.kernels.arrays import UNPLACED, Ints
from gms.objectives.costs import Cost
from gms.solvers.placement import place_in_order, priority_order
from gms.solvers.search_state import SearchState

START_TOLERANCE = 1e-3


def feasible_start(search: SearchState, cost: Cost | None = None) -> Ints:
    """The `ds1` schedule, recorded as the start of the search. It is free to every method."""
    with search.free_of_charge():
        starts = directed_schedule(search, 1, cost=cost)
    search.start = starts.copy()
    return starts


def quick_start(search: SearchState) -> Ints:
    """On the stand-in; or on a network, which has no close one, on what a survey learns."""
    if search.learner is None:
        return feasible_start(search, search.costs.stand_in())
    return learned_start(search)


def learned_start(search: SearchState) -> Ints:
    """As `feasible_start`, on a network of which nothing has been learned yet."""
    assert search.learner is not None
    search.learner.survey(lambda: search.must_stop() or search.seconds > search.seconds_left)
    search.use_learner(search.learner)
    starts = feasible_start(search)
    search.best_objective, search.trace = math.inf, []
    search.offer(starts, search.learn(starts, START_TOLERANCE))
    return starts


def directed_schedule(
    search: SearchState, order: int, priority: str = "capacity", cost: Cost | None = None
) -> Ints:
    queue = priority_order(search.case, priority)
    starts = directed_starts(search, order, queue, search.cost if cost is None else cost)
    if (starts == UNPLACED).any():
        # Imported here because most searches never need its kernels.
        from gms.solvers.rescue import rescue

        starts = rescue(search, starts, queue)
    search.offer(starts, search.objective(starts))
    return starts


def directed_starts(search: SearchState, order: int, queue: Ints, cost: Cost) -> Ints:
    """One pass of directed search, which may leave some outages `UNPLACED`."""
    starts = np.full(len(queue), UNPLACED)
    place_in_order(search, order, queue, cost, starts)
    return starts
