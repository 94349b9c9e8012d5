"""A schedule with all that is worked out for its tables and its page."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from gms.adequacy import lines_out
from gms.errors import GmsError
from gms.evaluation import Evaluation, evaluate
from gms.interrupts import interruptible_pool, optional_work
from gms.limits import usable_cores
from gms.model import Case, Schedule
from gms.model.arrays import Floats
from gms.objectives import objective_of
from gms.report.overlays import OtherPlan
from gms.report.risk import Risk, risk_of
from gms.report.schedule.network_findings import NetworkFindings, study_network
from gms.solvers.neighbourhood import Alternatives, find_alternatives
from gms.solvers.solution import SMALL_RISK, Replan, Solution

MOST_STARTS = 5_000_000
_SLIGHT_SHARE = 1e-6
TODAY = "today"


@dataclass(frozen=True)
class Plan:
    """`untouched` is the score of no maintenance. `why_unpriced` explains no `alternatives`.

    A plan has either `margin_mw` or, on a network, `network`.
    """

    case: Case
    schedule: Schedule
    evaluation: Evaluation
    untouched: Evaluation
    solution: Solution | None
    other: OtherPlan | None
    margin_risk: float | None
    margin_mw: Floats | None
    alternatives: dict[str, Alternatives]
    why_unpriced: str
    network: NetworkFindings | None = None

    @property
    def remaining_objective(self) -> float:
        """What the cost of another start is judged against: in a replan, the past is left out."""
        return _remaining_objective(self.evaluation, self.solution)

    @property
    def replan(self) -> Replan | None:
        return self.solution if isinstance(self.solution, Replan) else None

    @property
    def is_estimated(self) -> bool:
        """Whether the other starts are."""
        return not all(each.is_exact for each in self.alternatives.values())

    @property
    def has_maintenance(self) -> NDArray[np.bool_]:
        """By period."""
        if not self.case.lines:
            return self.evaluation.out_mw > 0
        has_lines_out = [bool(out) for out in lines_out(self.case, self.schedule)]
        return (self.evaluation.out_mw > 0) | has_lines_out

    @property
    def added_risk(self) -> Risk | None:
        """What maintenance adds in each period."""
        risk, without = risk_of(self.evaluation), risk_of(self.untouched)
        if risk is None or without is None:
            return None
        added = np.maximum(risk.by_period - without.by_period, 0)
        return risk._replace(by_period=np.where(self.has_maintenance, added, 0.0))


def slight(total: float) -> float:
    """The part of a total below which nothing is worth a reader's attention."""
    return max(SMALL_RISK, _SLIGHT_SHARE * total)


def study_plan(
    case: Case,
    schedule: Schedule,
    evaluation: Evaluation,
    solution: Solution | None = None,
    other: OtherPlan | None = None,
    margin_risk: float | None = None,
    first_open: int = 1,
    network: NetworkFindings | None = None,
) -> Plan:
    """`network` is for a caller that has it already."""
    network = network or study_network(case, schedule)
    old = solution.plan if isinstance(solution, Replan) and solution.moved else None
    # For a large fleet each of these takes seconds, most of them outside the GIL.
    with interruptible_pool(usable_cores()) as pool:
        margins = pool.submit(
            objective_of(case).margin_mw, case, schedule, evaluation.week_cost, margin_risk
        )
        untouched = pool.submit(lambda: evaluate(case) if schedule else evaluation)
        found, why_unpriced = _alternatives(
            case, schedule, _remaining_objective(evaluation, solution)
        )
        if old is not None:
            old_score = evaluate(case, old) if len(old) == len(case.outages) else None
            other = OtherPlan("the old plan", case, old, old_score, "The old plan")
    if first_open > 1:
        found = {name: _from(first_open, each, schedule[name]) for name, each in found.items()}
    scores = (evaluation, untouched.result(), solution, other)
    return Plan(
        case, schedule, *scores, margin_risk, margins.result(), found, why_unpriced, network
    )


def _remaining_objective(evaluation: Evaluation, solution: Solution | None) -> float:
    return solution.remaining_objective if isinstance(solution, Replan) else evaluation.objective


def _alternatives(
    case: Case, schedule: Schedule, objective: float
) -> tuple[dict[str, Alternatives], str]:
    if (starts := len(schedule) * case.weeks) > MOST_STARTS:
        return {}, f"There are {starts:,} of them, and the limit is {MOST_STARTS:,}."
    try:
        with optional_work():
            found = find_alternatives(case, schedule, objective)
    except GmsError as error:  # The score stands, though the compiled costs cannot be had.
        return {}, str(error)
    if found or not schedule:
        return found, ""
    return {}, (
        "An outage lies outside the horizon or its unit's time in service, or a fixed derate that "
        "other outages may overlap is off its dates."
    )


def _from(first_open: int, found: Alternatives, start: int) -> Alternatives:
    """What has begun stays, and nothing else may go into the past."""
    starts = np.arange(len(found.changes)) + 1
    is_shut = starts != start if start < first_open else starts < first_open
    blocked_by = [
        TODAY if shut and label != "window" else label
        for shut, label in zip(is_shut.tolist(), found.blocked_by, strict=True)
    ]
    changes, (first, last) = np.where(is_shut, np.nan, found.changes), found.stretch
    free = [n for n in range(first, last + 1) if n == start or not blocked_by[n - 1]]
    return replace(found, changes=changes, blocked_by=blocked_by, stretch=(free[0], free[-1]))
