"""The method `given`: a case's plan in force, scored as it stands.

Its parameters hold the plan, so that its trial, like any other, follows from the store alone.
"""

from typing import Any, NamedTuple

from gms.model import Case, Schedule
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
