"""What `check` returns."""

from dataclasses import dataclass, field
from datetime import date

from gms.model.arrays import Floats
from gms.standard import Compliance

ACCEPT, REFUSE = "accept", "refuse"


@dataclass(frozen=True, kw_only=True)
class Finding:
    """Whether a change to the plan can be approved. `Verdict` explains the fields."""

    verdict: str = REFUSE
    ground: str = ""
    reason: str = ""
    objective_before: float
    objective_after: float | None = None
    violations: tuple[str, ...] = ()
    index_after: float | None = None
    standard_error: float | None = None
    is_close: bool = False

    @property
    def is_accepted(self) -> bool:
        return self.verdict == ACCEPT


@dataclass(frozen=True, kw_only=True)
class Verdict(Finding):
    """The answer to one request. Starts are weeks, or by the day days.

    Attributes:
        outage: The request's name.
        unit: Its unit or line. Several are parted by commas.
        start: The start that it asks for. None if it has no date.
        weeks: How long it lasts.
        planned: The first and the last period of the plan's outage that it replaces, if any.
        verdict: "accept" or "refuse".
        ground: What decided it: "risk", "standard", "constraint", "happened", "past", "pinned"
            (the plan's outage cannot move), "outside" (the horizon), "undated" or "uncounted".
        reason: That, in words.
        objective_before: The objective of the plan.
        objective_after: That with this request alone. None if it has no place in the horizon.
        violations: The constraints that it breaks, or breaks by more than the plan does.
        index_after: With a standard, its index with this request alone.
        standard_error: That of the change in the objective, if it is sampled. Otherwise None.
        is_close: Whether other samples could well give the other verdict.
        nearest_start: The nearest start that would be accepted, which for an accepted request is
            its own. Of two that are as near, it is the earlier. None if there is none.
        nearest_start_date: Its date, in a case with dates.
    """

    outage: str
    unit: str
    start: int | None
    weeks: int
    planned: tuple[int, int] | None
    nearest_start: int | None
    nearest_start_date: date | None


@dataclass(frozen=True, kw_only=True)
class Together(Finding):
    """The accepted requests all at once. If refused, the `conflicting` ones are the cause."""

    outages: tuple[str, ...]
    conflicting: tuple[str, ...]
    week_cost: Floats = field(repr=False, compare=False)


@dataclass(frozen=True, kw_only=True)
class Review:
    """The verdicts on a list of requests. "The plan" includes those that have already happened.

    Attributes:
        requests: A `Verdict` for each, in their order.
        together: The accepted ones all at once, with the fields of a `Verdict` from `verdict` to
            `is_close`, and `outages`, `conflicting` and `week_cost`. None if none is accepted.
        objective_name: The objective by which they were judged.
        objective: The plan's.
        remaining_objective: Its part from `today` on.
        week_cost: Its part in each period.
        plan_violations: The constraints that the plan already breaks.
        standard: How the plan stands against the standard, as in an `Evaluation`.
        allowance: What one request may add to the objective. None if the standard decides.
        first_open: The first period that is still ahead.
        notices: What a reader should know of how the figures were found.
    """

    requests: tuple[Verdict, ...]
    together: Together | None
    objective_name: str
    objective: float
    remaining_objective: float
    week_cost: Floats = field(repr=False, compare=False)
    plan_violations: tuple[str, ...]
    standard: Compliance | None
    allowance: float | None
    first_open: int
    notices: tuple[str, ...]

    @property
    def is_clear(self) -> bool:
        """Whether all can be approved at once, in a plan that meets any standard."""
        findings = (*self.requests, *filter(None, [self.together]))
        is_met = self.standard is None or self.standard.is_met
        return is_met and all(each.is_accepted for each in findings)
