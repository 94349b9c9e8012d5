"""What `replan` returns."""

from dataclasses import dataclass, field
from typing import NamedTuple

from gms.model import Schedule
from gms.solvers.solution import Solution


class Move(NamedTuple):
    outage: str
    old_start: int
    new_start: int


class TradeoffPoint(NamedTuple):
    """The best that is known with at most so many moves."""

    moves: int
    objective: float
    schedule: Schedule


@dataclass(frozen=True)
class Replan(Solution):
    """A `Solution` that stays near a plan.

    It has the same `method`, `objective_name`, `objective`, `schedule`, `evaluations`, `moves`,
    `seconds`, `trace`, `start_objective`, `lower_bound`, `notices` and `standard_error`.
    `start_objective` is that of the plan, if it has every outage. `moves` is still a count of the
    search's effort.

    Attributes:
        moved: Each outage that moves, with `outage`, `old_start` and `new_start`.
        tradeoff: From the fewest moves that are feasible to those that reach the best: `moves`,
            `objective` and `schedule`.
        plan: The starts that it stayed near.
        plan_violations: The constraints that those break.
        is_proved: Whether every schedule was tried. Otherwise each point is the best found.
    """

    moved: tuple[Move, ...] = ()
    tradeoff: tuple[TradeoffPoint, ...] = ()
    plan: Schedule = field(default_factory=dict)
    plan_violations: tuple[str, ...] = ()
    is_proved: bool = False
