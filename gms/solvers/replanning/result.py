"""What `replan` returns."""

from dataclasses import dataclass, field
from typing import NamedTuple

from gms.model import Schedule
from gms.registry import find_objective
from gms.solvers.solution import Solution, least_that_matters


class Move(NamedTuple):
    outage: str
    old_start: int
    new_start: int


class TradeoffPoint(NamedTuple):
    """The best that is known with at most so many moves."""

    moves: int
    objective: float
    schedule: Schedule


class Remaining(NamedTuple):
    """A replan's objectives, counted only from the period `first_open` on."""

    first_open: int
    objective: float
    start_objective: float | None
    tradeoff: tuple[TradeoffPoint, ...]


@dataclass(frozen=True)
class Replan(Solution):
    """A `Solution` that stays near a plan.

    It has the same `method`, `objective_name`, `objective`, `schedule`, `evaluations`, `moves`,
    `seconds`, `trace`, `start_objective`, `lower_bound`, `notices`, `standard_error` and
    `is_scored`. `start_objective` is that of the plan, if it has every outage. `moves` is still a
    count of the search's effort.

    Attributes:
        moved: Each outage that moves, with `outage`, `old_start` and `new_start`.
        tradeoff: From the fewest moves that are feasible to those that reach the best: `moves`,
            `objective` and `schedule`.
        plan: The starts that it stayed near: those given, and else the outages' own dates.
        plan_violations: The constraints that those break.
        is_proved: Whether every schedule was tried. Otherwise each point is the best found.
        remaining_objective: The objective from `today` on, by which the moves were chosen.
        remaining: `objective`, `start_objective` and `tradeoff` from `today` on, and
            `first_open`, the first period that they count.
    """

    moved: tuple[Move, ...] = ()
    tradeoff: tuple[TradeoffPoint, ...] = ()
    plan: Schedule = field(default_factory=dict)
    plan_violations: tuple[str, ...] = ()
    is_proved: bool = False
    _remaining: Remaining | None = field(default=None, repr=False)

    @property
    def remaining(self) -> Remaining:
        return self._remaining or Remaining(1, self.objective, self.start_objective, self.tradeoff)

    @property
    def remaining_objective(self) -> float:
        return self.remaining.objective

    @property
    def has_past(self) -> bool:
        return self.remaining.first_open > 1

    @property
    def is_further_gain_too_small(self) -> bool:
        """Whether all that more moves would gain is too small to matter."""
        gain = self.remaining.objective - self.remaining.tradeoff[-1].objective
        return gain < least_that_matters(find_objective(self.objective_name).unit)
