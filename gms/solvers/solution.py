"""What a solver returns."""

from dataclasses import dataclass, field
from typing import NamedTuple

from gms.model import Schedule

# In the objective's unit. Below this, the tails that a compiled cost leaves out may be all of it.
NEGLIGIBLE = 1e-9
SMALL_RISK = 1e-6
_HOURS_IN_A_WEEK = 168


def least_that_matters(unit: str) -> float:
    """A risk or a gain below this is too small to matter: one watt, or one watt for a week."""
    return SMALL_RISK * (_HOURS_IN_A_WEEK if unit == "MWh" else 1)


class TracePoint(NamedTuple):
    """A new best schedule, and the effort spent up to it."""

    evaluations: int
    moves: int
    seconds: float
    objective: float


@dataclass(frozen=True)
class Solution:
    """A feasible schedule, checked and scored by the plain evaluator.

    Attributes:
        method: The method's name.
        objective_name: The case's objective.
        objective: Its value.
        schedule: The start week of each outage, by name.
        evaluations: Whole schedules scored.
        moves: Changes scored over only the weeks that they touch.
        seconds: The search alone, without compilation.
        trace: At most 200 improvements, each with evaluations, moves, seconds and objective.
        start_objective: That of the schedule which the method began from, where it has one.
        lower_bound: No schedule is better than this. None unless it was proved.
        gap: (objective - lower_bound) / objective, or None.
        notices: Anything else that a reader of the result should know.
        standard_error: That of `objective`, where it is sampled. Otherwise None.
        is_scored: False if an interrupt left no time to score the schedule. `objective` is then
            the search's own estimate, which on a network may be far too low.
    """

    method: str
    objective_name: str
    objective: float
    schedule: Schedule
    evaluations: int
    moves: int
    seconds: float
    trace: tuple[TracePoint, ...]
    start_objective: float | None = None
    lower_bound: float | None = None
    notices: tuple[str, ...] = ()
    # By keyword, so that the fields of a `Replan` keep their places.
    standard_error: float | None = field(default=None, kw_only=True)
    is_scored: bool = field(default=True, kw_only=True)

    @property
    def gap(self) -> float | None:
        """The most by which the objective could still fall, as a fraction of it."""
        if self.lower_bound is None:
            return None
        return (self.objective - self.lower_bound) / self.objective if self.objective else 0.0
