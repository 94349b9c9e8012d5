"""The feasible schedule with which every method starts: directed search, rescued from dead ends."""

import math

import numpy as np

from gms.errors import NoScheduleError
from gms.kernels.jit import UNPLACED
from gms.model.arrays import Ints
from gms.objectives.costs import CurveCost
from gms.objectives.surrogate import Cost
from gms.solvers.annealing.annealer import Annealer, default_work, new_members
from gms.solvers.annealing.kernels import RELOCATE
from gms.solvers.placement import place_in_order, priority_order
from gms.solvers.search import SearchState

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

        starts = rescue(search, starts, queue)
    search.offer(starts, search.objective(starts))
    return starts


def directed_starts(search: SearchState, order: int, queue: Ints, cost: Cost) -> Ints:
    """One pass of directed search, which may leave some outages `UNPLACED`."""
    starts = np.full(len(queue), UNPLACED)
    place_in_order(search, order, queue, cost, starts)
    return starts


# Each attempt: a repair with this share of `auto`'s default work, then a MILP for these seconds.
# Under a time limit, the last MILP has all the time that is left.
ATTEMPTS = ((0.2, 10.0), (5.0, 50.0))
# In units of the largest need of a resource, for one week.
REPAIR_HOT, REPAIR_COLD = 0.5, 0.01
REPAIR_STEP_WORK = 50_000
DESCENT_STEPS = 20


def rescue(search: SearchState, starts: Ints, queue: Ints) -> Ints:
    """Complete `starts`, or raise `NoScheduleError`. The seed plays no part."""
    if search.must_stop():
        # The rest at first order takes a moment, and is better than no schedule.
        unhurried = SearchState(search.case, seed=0)
        place_in_order(unhurried, 1, queue, search.costs.stand_in(), starts)
        search.count(evaluations=unhurried.evaluations)
        if (starts != UNPLACED).all():
            search.notices.append("Directed search was stopped, and finished at first order.")
            return starts
    stuck = next(index for index in queue if starts[index] == UNPLACED)
    found, means = _feasible_schedule(search, starts)
    name = search.case.outages[stuck].name
    search.notices.append(
        f"Directed search reached a dead end at outage '{name}'. "
        f"A feasible schedule was found by {means} instead."
    )
    return _descend(search, found)


def _feasible_schedule(search: SearchState, starts: Ints) -> tuple[Ints, str]:
    for attempt, (effort, milp_s) in enumerate(ATTEMPTS, start=1):
        if (found := repair(search, starts, effort)) is not None:
            return found, "repair"
        # Imported late because HiGHS and SciPy's sparse matrices are slow to load.
        from gms.solvers.programme import find_any_schedule

        if attempt == len(ATTEMPTS) and search.time_limit_s is not None:
            milp_s = search.seconds_left
        if (found := find_any_schedule(search, milp_s)) is not None:
            return found, "a MILP"
    raise NoScheduleError(proved=False)


def repair(search: SearchState, starts: Ints, effort: float) -> Ints | None:
    """Anneal on a cost of nothing, so that the energy is the excess over the constraints alone."""
    rules, nothing = search.rules, np.zeros((search.case.weeks, 1))
    no_cost = CurveCost(np.zeros_like(starts), nothing, 1.0, nothing, formula_address=0)
    repairer = Annealer(search, no_cost, 0)
    members = new_members(np.where(starts == UNPLACED, rules.earliest, starts)[np.newaxis])
    search.compile(lambda: repairer.step(members, REPAIR_COLD, 1.0, work=1))
    work = effort * default_work(rules)
    steps = max(int(work / REPAIR_STEP_WORK), 10)
    for temperature in np.geomspace(REPAIR_HOT, REPAIR_COLD, steps):
        if search.must_stop():
            return None
        repairer.step(members, temperature, 1.0, work / steps)
        if repairer.best_cost == 0:
            return repairer.best
    return None


def _descend(search: SearchState, starts: Ints) -> Ints:
    """Move single outages while that helps: so far the schedule has ignored the objective."""
    descender = Annealer(search, search.costs.stand_in(), 0)
    members = new_members(starts[np.newaxis].copy())
    for _ in range(DESCENT_STEPS):
        descender.step(members, 0.0, 1e200, 50 * len(starts), np.array([RELOCATE]))
        if search.must_stop():
            break
    return descender.best
