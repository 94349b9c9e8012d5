"""The feasible schedule with which every method starts: directed search, rescued from dead ends."""

import numpy as np

from gms.errors import NoScheduleError, refusal
from gms.kernels.jit import UNPLACED
from gms.model import Case
from gms.model.arrays import Ints
from gms.objectives.costs import CurveCost
from gms.objectives.surrogate import Cost
from gms.solvers.annealing.annealer import Annealer, default_work, new_members
from gms.solvers.annealing.kernels import RELOCATE
from gms.solvers.placement import place_in_order
from gms.solvers.search import SearchState

# The fraction to which a start is scored truly.
START_TOLERANCE = 1e-3
USUAL_REPAIR_EFFORT = 0.2

# Each attempt: a repair with this share of `auto`'s default work, then a MILP for these seconds.
# Under a time limit, the last MILP has all the time that is left.
ATTEMPTS = ((USUAL_REPAIR_EFFORT, 10.0), (5.0, 50.0))
# In units of the largest need of a resource, for one period.
REPAIR_HOT, REPAIR_COLD = 0.5, 0.01
REPAIR_STEP_WORK = 50_000
DESCENT_STEPS = 20


def feasible_start(search: SearchState, cost: Cost | None = None) -> Ints:
    """The `ds1` schedule, recorded as the start of the search. It is free to every method."""
    with search.free_of_charge():
        starts = directed_schedule(search, 1, cost=cost)
    search.found.start = starts.copy()
    return starts


def quick_start(search: SearchState) -> None:
    """As `feasible_start`, but on the quick cost after a survey, and then scored truly."""
    scorer = search.scorer
    scorer.survey(lambda: search.must_stop() or search.seconds > search.seconds_left)
    starts = feasible_start(search, scorer.quick_cost)
    search.forget_best()
    search.offer(starts, scorer.true_objective(starts, START_TOLERANCE))


def directed_schedule(
    search: SearchState, order: int, priority: str = "capacity", cost: Cost | None = None
) -> Ints:
    """Run directed search, rescue it from any dead end, and offer its schedule."""
    queue = priority_order(search.case, priority)
    starts = directed_starts(search, order, queue, search.cost if cost is None else cost)
    if (starts == UNPLACED).any():
        starts = _rescue(search, starts, queue)
    search.offer(starts, search.scorer.estimate(starts))
    return starts


def directed_starts(search: SearchState, order: int, queue: Ints, cost: Cost) -> Ints:
    """One pass of directed search, which may leave some outages `UNPLACED`."""
    starts = np.full(len(queue), UNPLACED)
    place_in_order(search, order, queue, cost, starts)
    return starts


def priority_order(case: Case, priority: str = "capacity") -> Ints:
    """The outages in the order in which directed search places them."""
    keys: list[tuple[float, ...]] = [(item.capacity_mw, item.weeks) for item in case.outages]
    if priority == "criterion":
        rates = {name: unit.forced_outage_rate for name, unit in case.assets.items()}
        if unrated := [item.unit for item in case.outages if rates[item.unit] is None]:
            problem = (
                f"priority = 'criterion' needs outage rates, and unit '{unrated[0]}' has none."
            )
            hint = "Add a forced_outage_rate column, or use priority = 'capacity'."
            raise refusal("", problem, hint)
        keys = [  # Equation 7
            (round(item.capacity_mw * item.weeks * (rates[item.unit] or 0.0), 9), *key)
            for item, key in zip(case.outages, keys, strict=True)
        ]
    return np.array(sorted(range(len(keys)), key=keys.__getitem__, reverse=True), np.int64)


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


def _rescue(search: SearchState, starts: Ints, queue: Ints) -> Ints:
    """Complete `starts`, or raise `NoScheduleError`. The seed plays no part."""
    if search.must_stop():
        # The rest at first order takes a moment, and is better than no schedule.
        unhurried = SearchState(search.case, seed=0)
        place_in_order(unhurried, 1, queue, search.costs.table(), starts)
        search.count(evaluations=unhurried.evaluations)
        if (starts != UNPLACED).all():
            search.note("Directed search was stopped, and finished at first order.")
            return starts
    stuck = next(index for index in queue if starts[index] == UNPLACED)
    found, means = _feasible_schedule(search, starts)
    name = search.case.outages[stuck].name
    search.note(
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


def _descend(search: SearchState, starts: Ints) -> Ints:
    """Move single outages while that helps: so far the schedule has ignored the objective."""
    descender = Annealer(search, search.costs.table(), 0)
    members = new_members(starts[np.newaxis].copy())
    for _ in range(DESCENT_STEPS):
        descender.step(members, 0.0, 1e200, 50 * len(starts), np.array([RELOCATE]))
        if search.must_stop():
            break
    return descender.best
