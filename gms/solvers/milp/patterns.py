"""An exact MILP for any objective, where few outages can share a week.

Each week picks one *pattern*, the set of outages in it, at that set's true cost.
"""

from copy import copy
from typing import Any

import numpy as np
from scipy import sparse

from gms.kernels.arrays import UNPLACED, Floats, Ints
from gms.kernels.jit import kernel
from gms.objectives.costs import Cost
from gms.solvers.milp.choices import Choices
from gms.solvers.milp.highs import Constraints, Programme, run_highs
from gms.solvers.milp.relaxation import SCALED_OBJECTIVE
from gms.solvers.rules import Rules
from gms.solvers.scoring import add_outage, price_subsets
from gms.solvers.search_state import SearchState

MOST_PATTERNS = 20_000


def has_few_patterns(search: SearchState) -> bool:
    weeks = range(search.case.weeks)
    return sum(2 ** len(_candidates(search.rules, week)) for week in weeks) <= MOST_PATTERNS


def solve_patterns(search: SearchState, **options: Any) -> None:
    starts = best_by_patterns(search, np.arange(len(search.rules.weeks)), **options)
    if starts is not None:
        search.offer(starts, search.score(starts))


def best_by_patterns(search: SearchState, free: Ints, **options: Any) -> Ints | None:
    """The search's best schedule with the `free` outages moved, unless HiGHS finds none."""
    assert search.best is not None
    problem, case, held = copy(search.problem), search.case, search.best.copy()
    held[free] = UNPLACED
    pairs = zip(problem.allowed, held, strict=True)
    problem.allowed = [own if start == UNPLACED else np.array([start]) for own, start in pairs]
    choices = Choices(problem, problem.resources, problem.links, effect=lambda outage: outage)
    costs, chosen_weeks, members = _patterns(search, free, held)
    # A pattern that costs more than a whole schedule is of no use, and would spoil the scaling.
    useful = np.flatnonzero(costs <= search.best_objective * (1 + 1e-9))
    in_week = sparse.vstack(
        [choices.weekly_use({at: [1.0] * case.outages[at].weeks}) for at in free]
    )
    no_choices = sparse.csr_array((case.weeks, choices.count))
    rows = [
        *choices.rows(),
        Constraints(sparse.hstack([no_choices, chosen_weeks[:, useful]], format="csr"), 1.0, 1.0),
        Constraints(sparse.hstack([-in_week, members[:, useful]], format="csr"), 0.0, 0.0),
    ]
    scaled_costs = costs[useful] / search.best_objective * SCALED_OBJECTIVE
    columns = choices.count + len(useful)
    programme = Programme(
        costs=np.append(np.zeros(choices.count), scaled_costs),
        upper=np.ones(columns),
        integral=np.arange(columns) < choices.count,
        rows=rows,
    )
    values = run_highs(programme, search.seconds_left, search.must_stop, **options).values
    starts = None if values is None else choices.to_starts(values)
    return starts if starts is not None and problem.is_feasible(starts) else None


def _candidates(rules: Rules, week: int) -> Ints:
    return np.flatnonzero((rules.earliest <= week) & (week < rules.latest + rules.weeks))


def _patterns(
    search: SearchState, free: Ints, held: Ints
) -> tuple[Floats, sparse.csr_array, sparse.csr_array]:
    """Each pattern's cost, and the matrices from patterns to weeks and to free outages' weeks."""
    weeks = search.case.weeks
    costs, members, keys = [], [], np.zeros(weeks, np.int64)
    _weigh_held(search.cost, search.rules, held, keys)
    for week in range(weeks):
        places = np.flatnonzero(np.isin(free, _candidates(search.rules, week)))
        costs.append(np.zeros(2 ** len(places)))
        _price(search.cost, week, keys[week], free[places], held, costs[-1])
        bit, subset = np.nonzero(np.arange(len(costs[-1])) >> np.arange(len(places))[:, None] & 1)
        entries = (np.ones(len(bit)), (places[bit] * weeks + week, subset))
        members.append(sparse.csr_array(entries, (len(free) * weeks, len(costs[-1]))))
    chosen_weeks = sparse.block_diag([np.ones((1, len(own))) for own in costs], format="csr")
    return np.concatenate(costs), chosen_weeks, sparse.hstack(members, format="csr")


@kernel
def _weigh_held(cost: Cost, rules: Rules, held: Ints, keys: Ints) -> None:
    for outage in range(len(held)):
        if held[outage] != UNPLACED:
            add_outage(cost, rules, keys, outage, held[outage], 1)


@kernel
def _price(
    cost: Cost, week: int, key: int, outages: Ints, starts: Ints, subset_costs: Floats
) -> None:
    price_subsets(cost, week, key, outages, starts, subset_costs)
