"""Directed search of order 1, 2 and 3 (section 2.2 of the paper).

Outages are taken in order of priority. Each step tries every start of the next `order` outages,
with the earlier ones fixed and the later ones left out, and fixes only the first of them.
"""

from typing import NamedTuple

import numpy as np

from gms.kernels.jit import UNPLACED, inline, kernel
from gms.model.arrays import Floats, Ints
from gms.objectives.surrogate import Cost
from gms.solvers.scoring import (
    TIE,
    Rules,
    add_outage,
    add_weight,
    is_constrained,
    lift,
    place,
    price_subsets,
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
    search.run_in_slices(lambda log, steps: _advance(cost, search.rules, state, order, log, steps))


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
                    best = min(best, _best_with_last(rules, state, outages, log))
                _leave(rules, state, outages, 1)
    _leave(rules, state, outages, 0)
    return best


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
        added = 0.0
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
