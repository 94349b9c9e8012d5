"""Breaks ties between schedules of equal risk, in favour of the more level reserve."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gms.model import Case
from gms.model.arrays import Ints
from gms.registry import find_objective
from gms.solvers.correction import Proposal, Verdict
from gms.solvers.neighbourhood import Neighbourhood
from gms.solvers.scoring import TIE
from gms.solvers.search import SearchState, prepare
from gms.solvers.solution import LEVELLING

MOST_SWEEPS = 6

# A move may prove to add risk when it is scored truly. The levelling then starts again.
MOST_TRIES, TRUE_TIE = 5, 1e-7


def levelling_case(case: Case) -> Case:
    return replace(case, objective=LEVELLING)


def nil_risk(case: Case) -> float:
    """Below this, a compiled cost cannot tell risks apart."""
    return 1e-9 * find_objective(case.objective).negligible


def has_ties(search: SearchState, starts: Ints) -> bool:
    """Whether some periods have no risk that counts beside that of the rest."""
    costs = search.scorer.period_costs(starts)
    is_nil = costs <= TIE * costs.sum() + nil_risk(search.case)
    return find_objective(search.case.objective).is_risk and bool(is_nil.sum() > 1)


def levelled(search: SearchState, starts: Ints, outages: Sequence[int]) -> Ints:
    """Move these outages one at a time, while that levels the reserve and adds no risk."""
    most_risk = search.scorer.true_objective(starts) * (1 + TRUE_TIE) + nil_risk(search.case)

    def tries() -> Iterator[Proposal]:
        for _ in range(MOST_TRIES):
            yield Proposal(_level_on_surrogate(search, starts, outages), most_risk)
            if search.is_overdue():
                return

    *_, last = search.scorer.search_and_correct(tries(), Verdict.is_no_worse)
    return last.starts if last.is_no_worse() else starts


def _level_on_surrogate(search: SearchState, starts: Ints, outages: Sequence[int]) -> Ints:
    case, level_case = search.case, levelling_case(search.case)
    risk = Neighbourhood(case, search.cost, starts)
    level = Neighbourhood(level_case, prepare(level_case).costs.surrogate.cost(), starts)
    search.compile(lambda: (risk.added_costs(0), level.added_costs(0)))
    slack = (TIE * search.scorer.estimate(starts) + nil_risk(case)) / (MOST_SWEEPS * len(starts))
    largest_first = sorted(outages, key=lambda index: -case.outages[index].capacity_mw)
    for _ in range(MOST_SWEEPS):
        before = risk.starts.copy()
        for outage in largest_first:
            if search.is_overdue():
                break
            start = risk.starts[outage]
            added, squares = risk.added_costs(outage), level.added_costs(outage)
            squares[risk.forbidden(outage) | (added > added[start] + slack)] = np.inf
            if squares[best := int(squares.argmin())] < squares[start] - 1e-9 * abs(squares[start]):
                risk.move(outage, best)
                level.move(outage, best)
        if np.array_equal(before, risk.starts):
            break
    return risk.starts if search.problem.is_feasible(risk.starts) else starts
