"""An exact MILP for any objective, where few outages can share a week.

Each week picks one *pattern*, the set of outages in it, at that set's true cost.
"""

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
from gms.solvers.scoring import price_subsets
from gms.solvers.search_state import SearchState

MOST_PATTERNS = 20_000


def has_few_patterns(search: SearchState) -> bool:
    weeks = range(search.case.weeks)
    return sum(2 ** len(_candidates(search.rules, week)) for week in weeks) <= MOST_PATTERNS


def solve_patterns(search: SearchState, **options: Any) -> None:
    problem, case = search.problem, search.case
    choices = Choices(problem, problem.resources, problem.links, effect=lambda outage: outage)
    costs, chosen_weeks, members = _patterns(search)
    # A pattern that costs more than a whole schedule is of no use, and would spoil the scaling.
    useful = np.flatnonzero(costs <= search.best_objective * (1 + 1e-9))
    in_week = sparse.vstack(
        [choices.weekly_use({index: [1.0] * item.weeks}) for index, item in enumerate(case.outages)]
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
    if starts is not None and problem.is_feasible(starts):
        search.offer(starts, search.score(starts))


def _candidates(rules: Rules, week: int) -> Ints:
    return np.flatnonzero((rules.earliest <= week) & (week < rules.latest + rules.weeks))


def _patterns(search: SearchState) -> tuple[Floats, sparse.csr_array, sparse.csr_array]:
    """Each pattern's cost, and the matrices from patterns to weeks and to outage-weeks."""
    weeks, count = search.case.weeks, len(search.rules.weeks)
    costs, members = [], []
    for week in range(weeks):
        outages = _candidates(search.rules, week)
        costs.append(np.zeros(2 ** len(outages)))
        _price(search.cost, week, outages, np.full(count, UNPLACED), costs[-1])
        bit, subset = np.nonzero(np.arange(len(costs[-1])) >> np.arange(len(outages))[:, None] & 1)
        entries = (np.ones(len(bit)), (outages[bit] * weeks + week, subset))
        members.append(sparse.csr_array(entries, (count * weeks, len(costs[-1]))))
    chosen_weeks = sparse.block_diag([np.ones((1, len(own))) for own in costs], format="csr")
    return np.concatenate(costs), chosen_weeks, sparse.hstack(members, format="csr")


@kernel
def _price(cost: Cost, week: int, outages: Ints, starts: Ints, subset_costs: Floats) -> None:
    price_subsets(cost, week, 0, outages, starts, subset_costs)
