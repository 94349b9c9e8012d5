"""Between schedules of equal risk, the more level reserve."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gms.model import Case
from gms.model.arrays import Ints
from gms.objectives import objective_of
from gms.registry import find_objective
from gms.solvers.neighbourhood import Neighbourhood
from gms.solvers.scoring import TIE, score_weeks
from gms.solvers.search import SearchState, prepare
from gms.solvers.solution import least_that_matters

LEVELLING = "squared-reserve"
# In the objective's unit. Below this, a compiled cost cannot tell risks apart.
NIL_RISK = 1e-18
MOST_SWEEPS = 6
# On a network, a move may prove to add risk. The levelling then starts again, this often at most.
MOST_LESSONS, LEARNED_TIE = 5, 1e-7


def levelling_case(case: Case) -> Case:
    return replace(case, objective=LEVELLING)


def has_ties(search: SearchState, starts: Ints) -> bool:
    """Whether some periods have no risk that counts beside that of the rest."""
    keys, costs = np.zeros(search.case.weeks, np.int64), np.zeros(search.case.weeks)
    score_weeks(search.cost, search.rules, starts, keys, costs)
    is_nil = costs <= TIE * costs.sum() + NIL_RISK
    return find_objective(search.case.objective).is_risk and bool(is_nil.sum() > 1)


def levelled(search: SearchState, starts: Ints, outages: Sequence[int]) -> Ints:
    """Move these one at a time, while that levels the reserve and adds no risk."""
    if search.learner is None:
        return _levelled(search, starts, outages)
    most_risk = search.learn(starts) * (1 + LEARNED_TIE) + NIL_RISK
    for _ in range(MOST_LESSONS):
        if search.learn(found := _levelled(search, starts, outages)) <= most_risk:
            return found
        if search.is_overdue():
            break
    return starts


def _levelled(search: SearchState, starts: Ints, outages: Sequence[int]) -> Ints:
    case, level_case = search.case, levelling_case(search.case)
    risk = Neighbourhood(case, search.cost, starts)
    level = Neighbourhood(level_case, prepare(level_case).costs.exact, starts)
    search.compile(lambda: (risk.added_costs(0), level.added_costs(0)))
    slack = (TIE * search.objective(starts) + NIL_RISK) / (MOST_SWEEPS * len(starts))
    largest_first = sorted(outages, key=lambda index: -case.outages[index].capacity_mw)
    for _ in range(MOST_SWEEPS):
        before = risk.starts.copy()
        for outage in largest_first:
            if search.is_overdue():
                break
            start, added, squares = (
                risk.starts[outage],
                risk.added_costs(outage),
                level.added_costs(outage),
            )
            is_out = np.any([mask for _, mask in risk.obstacles(outage)], axis=0)
            squares[is_out | (added > added[start] + slack)] = np.inf
            if squares[best := int(squares.argmin())] < squares[start] - 1e-9 * abs(squares[start]):
                risk.move(outage, best)
                level.move(outage, best)
        if np.array_equal(before, risk.starts):
            break
    return risk.starts if search.problem.is_feasible(risk.starts) else starts


def small_risk_notices(case: Case, objective: float) -> list[str]:
    chosen = objective_of(case)
    if not chosen.is_risk or objective >= least_that_matters(chosen.unit):
        return []
    level = f"To plan for a level reserve alone, give --objective {LEVELLING}."
    if caveat := chosen.failures_left_out(case):
        return [
            f"With no forced outages, the risk is {objective:.2g} {chosen.unit}: too small to "
            f"matter, so it hardly tells plans apart. {caveat} {level}"
        ]
    return [
        f"The risk, {objective:.2g} {chosen.unit}, is too small to matter, so it hardly tells "
        f"plans apart. {level}"
    ]
