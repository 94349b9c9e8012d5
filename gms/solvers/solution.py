"""What `solve` and `replan` return."""

from dataclasses import dataclass, field
from typing import NamedTuple

from gms.model import Case, Schedule
from gms.notices import joined, setting
from gms.objectives import objective_of
from gms.registry import LEVELLING, find_objective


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
            Under a time limit on over 130 buses it is right to about 0.1%, or else None.
        lower_bound: No schedule is better than this. None unless it was proved.
        gap: (objective - lower_bound) / abs(objective), or None.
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
    standard_error: float | None = None
    is_scored: bool = True

    @property
    def gap(self) -> float | None:
        """The most by which the objective could still fall, as a fraction of it."""
        if self.lower_bound is None:
            return None
        if self.objective == 0:
            return 0.0 if self.lower_bound > -1e-6 else None
        return (self.objective - self.lower_bound) / abs(self.objective)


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
    """A replan's objectives, counted only from the period `first_open` on.

    A tolerance is a fraction of what is left of them above the `unavoidable` part.
    """

    first_open: int
    objective: float
    start_objective: float | None
    tradeoff: tuple[TradeoffPoint, ...]
    unavoidable: float = 0.0


@dataclass(frozen=True, kw_only=True)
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
        new_outages: The names of those that the given plan lacked.
        is_proved: Whether every schedule was tried. Otherwise each point is the best found.
        remaining_objective: The objective from `today` on, by which the moves were chosen.
        remaining: `objective`, `start_objective` and `tradeoff` from `today` on, and
            `first_open`, the first period that they count.
    """

    moved: tuple[Move, ...]
    plan: Schedule
    plan_violations: tuple[str, ...]
    is_proved: bool
    remaining: Remaining = field(repr=False)
    new_outages: tuple[str, ...] = ()

    @property
    def tradeoff(self) -> tuple[TradeoffPoint, ...]:
        ahead = self.remaining.objective

        def with_past(point: TradeoffPoint) -> TradeoffPoint:
            total = self.objective - ahead + point.objective
            return point._replace(objective=self.objective if point.objective == ahead else total)

        return tuple(map(with_past, self.remaining.tradeoff))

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
        return gain < find_objective(self.objective_name).least_that_matters


def small_risk_notices(case: Case, objective: float) -> list[str]:
    """A notice, if the risk is so small that it hardly tells plans apart."""
    chosen = find_objective(case.objective)
    if not chosen.is_risk or objective >= chosen.least_that_matters:
        return []
    risk = f"{objective:.2g} {chosen.unit}"
    caveat = objective_of(case).failures_left_out(case)
    opening = f"With no forced outages, the risk is {risk}:" if caveat else f"The risk, {risk}, is"
    advice = "To plan for a level reserve alone, give " + setting(objective=LEVELLING) + "."
    finding = f"{opening} too small to matter, so it hardly tells plans apart."
    return [joined(" ", [finding, caveat, advice])]
