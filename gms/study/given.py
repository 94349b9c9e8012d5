"""The method `given`: a case's plan in force, scored as it stands.

Its parameters hold the plan, so that its trial, like any other, follows from the store alone.
"""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple

from gms.model import Case, Schedule
from gms.notices import listed
from gms.registry import GIVEN_METHOD
from gms.solvers.method import Method, Params

GIVEN = Method(GIVEN_METHOD, 1, lambda search, params: None, Params, deterministic=True)


class GivenPlan(NamedTuple):
    """By the week, its `case` has each outage in every week that the plan's dates touch."""

    case: Case
    starts: Schedule

    @property
    def params(self) -> dict[str, Any]:
        """The start date counts, as broken constraints are told by their dates."""
        start_date = self.case.start_date
        return {
            "starts": [self.starts.get(outage.name) for outage in self.case.outages],
            "start_date": start_date and start_date.isoformat(),
        }


class Verdict(NamedTuple):
    """A plan that lacks an outage has no objective."""

    violations: tuple[str, ...]
    objective: float | None = None
    standard_error: float | None = None
    notices: tuple[str, ...] = ()


def judge_plan(case: Case, params: Mapping[str, Any]) -> Verdict:
    from gms.evaluation import broken_constraints, evaluate

    start_date = params["start_date"]
    case = replace(case, start_date=start_date and date.fromisoformat(start_date))
    pairs = zip(case.outages, params["starts"], strict=True)
    starts = {outage.name: start for outage, start in pairs if start is not None}
    if lacking := [outage.name for outage in case.outages if outage.name not in starts]:
        problem = f"The plan has no start for {listed(lacking)}."
        return Verdict((problem, *broken_constraints(case, starts)))
    score = evaluate(case, starts, indices=False)
    return Verdict(score.violations, score.objective, score.standard_error, score.notices)
