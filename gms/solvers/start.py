"""Directed search (section 2.2 of the paper), which gives every method its feasible start.

Outages are taken in order of priority. Each step tries every start of the next `order` outages,
with the earlier ones fixed and the later ones left out, and fixes only the first of them. A dead
end is rescued by repair, or by an integer programme.
"""

from typing import NamedTuple

import numpy as np

from gms.errors import NoScheduleError, refusal
from gms.interrupts import report_progress
from gms.kernels.jit import UNPLACED, inline, kernel
from gms.kernels.random_stream import new_stream
from gms.model import Case
from gms.model.arrays import Floats, Ints
from gms.objectives.costs import Cost, CurveCost
from gms.solvers.annealing import Annealer, default_work, new_members
from gms.solvers.annealing.kernels import RELOCATE, SHIFT, SWAP_ANY
from gms.solvers.scoring import (
    NO_START_COSTS,
    TIE,
    Rules,
    add_outage,
    add_weight,
    is_constrained,
    lift,
    place,
    price_subsets,
    start_cost,
)
from gms.solvers.search import Log, SearchState, count_evaluation

# Places in `Placement.cursor`.
STEP, NEXT_START = range(2)


class Placement(NamedTuple):
    queue: Ints
    starts: Ints
    keys: Ints
    used: Ints
    cursor: Ints
    # The cost of each period with each subset (a bit mask) of this step's outages in it.
    subset_cost: Floats
    period_subset: Ints
    # For each start of this step's first outage, the least total that the others can reach.
    best_total: Floats


def place_in_order(search: SearchState, order: int, queue: Ints, cost: Cost, starts: Ints) -> None:
    """Fill in the `starts` that are `UNPLACED`. After a dead end or a stop, some still are."""
    periods = search.case.weeks
    state = Placement(
        queue=queue,
        starts=starts,
        keys=np.zeros(periods, np.int64),
        used=np.zeros_like(search.rules.limits),
        cursor=np.zeros(2, np.int64),
        subset_cost=np.zeros((2**order, periods)),
        period_subset=np.zeros(periods, np.int64),
        best_total=np.zeros(periods),
    )

    def advance(log: Log, steps: int) -> bool:
        report_progress("Placing the outages", state.cursor[STEP] / len(queue))
        return _advance(cost, search.rules, state, order, log, steps)

    search.run_in_slices(advance)
    report_progress("Placing the outages", 1.0)


@kernel
def _advance(cost: Cost, rules: Rules, state: Placement, order: int, log: Log, steps: int) -> bool:
    cursor = state.cursor
    for _ in range(steps):
        if cursor[STEP] == len(state.queue):
            return True
        outages = state.queue[cursor[STEP] : cursor[STEP] + order]
        first = outages[0]
        if state.starts[first] != UNPLACED:
            _fix(cost, rules, state, first, state.starts[first])
            continue
        if cursor[NEXT_START] == 0:
            # Price every way in which these outages can share a period; the rest is look-ups.
            for period, key in enumerate(state.keys):
                price_subsets(
                    cost, period, key, outages, state.starts, state.subset_cost[:, period]
                )
        start = rules.earliest[first] + cursor[NEXT_START]
        state.best_total[start] = _best_total(rules, state, outages, start, log)
        cursor[NEXT_START] += 1
        if start == rules.latest[first]:
            start = _choose(rules, state.best_total, first, order > 1)
            if start == UNPLACED:
                return True
            _fix(cost, rules, state, first, start)
    return False


@inline
def _fix(cost: Cost, rules: Rules, state: Placement, outage: int, start: int) -> None:
    place(rules, state.used, state.starts, outage, start)
    add_outage(cost, rules, state.keys, outage, start, 1)
    state.cursor[STEP] += 1
    state.cursor[NEXT_START] = 0


@inline
def _best_total(rules: Rules, state: Placement, outages: Ints, start: int, log: Log) -> float:
    best = np.inf
    if _enter(rules, state, outages, 0, start):
        if len(outages) == 1:
            count_evaluation(log)
            best = _current_total(state)
        elif len(outages) == 2:
            best = _best_with_last(rules, state, outages, log)
        else:
            for second in range(rules.earliest[outages[1]], rules.latest[outages[1]] + 1):
                if _enter(rules, state, outages, 1, second):
                    total = _best_with_last(rules, state, outages, log)
                    best = min(best, total + start_cost(rules, outages[1], second))
                _leave(rules, state, outages, 1)
    _leave(rules, state, outages, 0)
    return best + start_cost(rules, outages[0], start)


@inline
def _best_with_last(rules: Rules, state: Placement, outages: Ints, log: Log) -> float:
    last, bit = outages[-1], 1 << (len(outages) - 1)
    least_added = np.inf
    for start in range(rules.earliest[last], rules.latest[last] + 1):
        if is_constrained(rules):
            excess = place(rules, state.used, state.starts, last, start)
            lift(rules, state.used, state.starts, last)
            if excess:
                continue
        count_evaluation(log)
        added = start_cost(rules, last, start)
        for period in range(start, start + rules.lengths[last]):
            subset = state.period_subset[period]
            added += state.subset_cost[subset | bit, period] - state.subset_cost[subset, period]
        least_added = min(least_added, added)
    return _current_total(state) + least_added


@inline
def _current_total(state: Placement) -> float:
    total = 0.0
    for period in range(len(state.keys)):
        total += state.subset_cost[state.period_subset[period], period]
    return total


@inline
def _enter(rules: Rules, state: Placement, outages: Ints, bit: int, start: int) -> bool:
    add_weight(state.period_subset, start, rules.lengths[outages[bit]], 1 << bit)
    return place(rules, state.used, state.starts, outages[bit], start) == 0


@inline
def _leave(rules: Rules, state: Placement, outages: Ints, bit: int) -> None:
    outage = outages[bit]
    add_weight(state.period_subset, state.starts[outage], rules.lengths[outage], -(1 << bit))
    lift(rules, state.used, state.starts, outage)


@inline
def _choose(rules: Rules, totals: Floats, outage: int, take_last_tie: bool) -> int:
    """First order takes the first of tied minima, and the others the last, as the tables need."""
    least = np.inf
    for start in range(rules.earliest[outage], rules.latest[outage] + 1):
        least = min(least, totals[start])
    chosen = UNPLACED
    for start in range(rules.earliest[outage], rules.latest[outage] + 1):
        tied = least < np.inf and totals[start] <= least + TIE * abs(least)
        if tied and (take_last_tie or chosen == UNPLACED):
            chosen = start
    return chosen


USUAL_REPAIR_EFFORT = 0.2

# Each attempt: a repair with this share of `auto`'s default work, then a MILP for these seconds.
# Under a time limit, the last MILP has all the time that is left.
ATTEMPTS = ((USUAL_REPAIR_EFFORT, 10.0), (5.0, 50.0))
# In units of the largest need of a resource, for one period.
REPAIR_HOT, REPAIR_COLD = 0.5, 0.01
REPAIR_STEP_WORK = 50_000
DESCENT_STEPS = 20
# A penalty at which no move breaks a constraint.
FORBIDDING = 1e200
# Keeps the draws of a random start apart from those of any method or thread with the same seed.
START_STREAM = 2**31
WANDERING_TRIES = 200


def feasible_start(search: SearchState, cost: Cost | None = None) -> Ints:
    """The search's start, as its best schedule so far. Under a budget that score has its price."""
    starts = unscored_start(search, cost)
    search.count(evaluations=int(search.has_budget))
    search.offer(starts, search.scorer.estimate(starts))
    return starts


def unscored_start(search: SearchState, cost: Cost | None = None) -> Ints:
    """The common start, or else the `ds1` schedule. It is free, and is no result until scored."""
    if (starts := search.common_start) is None:
        with search.free_of_charge():
            starts = directed_schedule(search, 1, cost=cost)
    search.found.start = starts.copy()
    search.forget_best()
    return starts.copy()


def random_schedule(search: SearchState) -> Ints:
    """A feasible schedule that only the seed and the constraints decide.

    Each start is drawn evenly from those allowed. A draw that breaks a constraint is repaired, and
    then wanders among feasible schedules, so that it keeps no mark of how it was repaired.
    """
    random = np.random.default_rng(new_stream(search.seed, START_STREAM))
    starts = np.array([random.choice(allowed) for allowed in search.problem.allowed])
    if search.problem.is_feasible(starts):
        return starts
    rules, seed = search.rules, int(random.integers(2**62))
    found, _ = _feasible_schedule(search, starts.clip(rules.earliest, rules.latest), seed)
    return wandered(search, found[np.newaxis], seed)[0]


def wandered(search: SearchState, rows: Ints, seed: int) -> Ints:
    """Where each feasible schedule ends after many random moves, blind to the objective."""
    members, kinds = new_members(rows.copy()), np.array([RELOCATE, SHIFT, SWAP_ANY])
    wanderer = _blind_annealer(search, seed, START_STREAM, 1)
    with search.free_of_charge():
        wanderer.step(members, 1.0, FORBIDDING, WANDERING_TRIES * rows.size, kinds)
    return members.starts


def quick_start(search: SearchState) -> None:
    """As `feasible_start`, but on the quick cost after a survey, and then scored truly."""
    scorer = search.scorer
    scorer.survey(lambda: search.must_stop() or search.seconds > search.seconds_left)
    starts = feasible_start(search, scorer.quick_cost)
    search.forget_best()
    search.offer_start(starts)


def directed_schedule(
    search: SearchState,
    order: int,
    priority: str = "capacity",
    cost: Cost | None = None,
    is_result: bool = False,
) -> Ints:
    """Run directed search, rescue it from any dead end, and offer its schedule.

    A dead end is worth a notice only if this `is_result`, and not another method's start.
    """
    queue = priority_order(search.case, priority)
    starts = directed_starts(search, order, queue, search.cost if cost is None else cost)
    if (starts == UNPLACED).any():
        starts = _rescue(search, starts, queue, is_result)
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


def repair(search: SearchState, starts: Ints, effort: float, seed: int = 0) -> Ints | None:
    """Anneal on a cost of nothing, so that the energy is the excess over the constraints alone."""
    rules, repairer = search.rules, _blind_annealer(search, seed)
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


def _blind_annealer(search: SearchState, seed: int, *purpose: int) -> Annealer:
    """One that sees the constraints, and nothing of the objective."""
    rules, nothing = search.rules, np.zeros((search.case.weeks, 1))
    no_cost = CurveCost(np.zeros_like(rules.lengths), nothing, 1.0, nothing, formula_address=0)
    annealer = Annealer(search, no_cost, seed, *purpose)
    annealer.rules = rules._replace(start_costs=NO_START_COSTS)
    return annealer


def _rescue(search: SearchState, starts: Ints, queue: Ints, is_result: bool) -> Ints:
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
    if is_result:
        text = f"Directed search reached a dead end at outage '{search.case.outages[stuck].name}'."
        search.note(f"{text} A feasible schedule was found by {means} instead.")
    return _descend(search, found)


def _feasible_schedule(search: SearchState, starts: Ints, seed: int = 0) -> tuple[Ints, str]:
    for attempt, (effort, milp_s) in enumerate(ATTEMPTS, start=1):
        if (found := repair(search, starts, effort, seed)) is not None:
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
        descender.step(members, 0.0, FORBIDDING, 50 * len(starts), np.array([RELOCATE]))
        if search.must_stop():
            break
    return descender.best
