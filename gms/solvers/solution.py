"""What a solver returns."""

from dataclasses import dataclass
from typing import NamedTuple

from gms.model import Schedule


class TracePoint(NamedTuple):
    """A new best schedule, and the effort spent up to it."""

    evaluations: int
    moves: int
    seconds: float
    objective: float


@dataclass(frozen=True)
class Solution:
    """A feasible schedule, checked and scored by the plain evaluator.

    `evaluations` counts whole schedules scored; `moves` counts changes scored incrementally.
    `seconds` is the search alone, without compilation. `start_objective` belongs to the schedule
    that the method began from, where it has one.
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

    @property
    def gap(self) -> float | None:
        """The most by which the objective could still fall, as a fraction of it."""
        if self.lower_bound is None:
            return None
        return (self.objective - self.lower_bound) / self.objective if self.objective else 0.0
