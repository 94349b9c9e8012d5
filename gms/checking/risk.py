"""How much risk a change to the plan may bring: what the standard leaves, or else a tolerance."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gms.checking.verdicts import ACCEPT, REFUSE, Finding
from gms.model import Case, Schedule
from gms.notices import significant
from gms.objectives import objective_of
from gms.objectives.pricing import Estimate, Pricing
from gms.objectives.risk_pricing import IndexPricing, index_pricing
from gms.standard import CLOSE_ERRORS, Compliance, Standard, compliance

# A user's objective may have no amount that is too small to matter, but its sums are not exact.
_ROUNDING = 1e-12

Effect = Callable[[Pricing], Estimate]
"""What one change to the plan does to each of its figures."""


class Criteria(NamedTuple):
    """What a change is judged by. `first_open` is below 1 if nothing says when today is."""

    first_open: int
    tolerance: float
    standard: Standard | None


class RiskRule:
    """The rule for one plan.

    Attributes:
        cost: The objective.
        index: That of the standard, if there is one.
        ahead: The objective from today on.
        deciding: The index if the plan meets the standard, and otherwise the objective.
        avoidable: That, less what every plan must pay.
        allowance: What one request may add to the objective, if that decides.
    """

    def __init__(self, case: Case, schedule: Schedule, criteria: Criteria) -> None:
        self._case, self._schedule, self._objective = case, schedule, objective_of(case)
        self._tolerance, self._standard = criteria.tolerance, criteria.standard
        self.cost = self._objective.pricing(case, schedule)
        self.ahead = float(self.cost.planned.by_period[max(criteria.first_open, 1) - 1 :].sum())
        rounding = _ROUNDING * float(np.abs(self.cost.planned.by_period).sum())
        self._least = max(self._objective.least_that_matters, rounding)
        self.avoidable = self.ahead - self._objective.unavoidable(case, criteria.first_open)
        self.allowance = max(self._tolerance * abs(self.avoidable), self._least)
        self.index: IndexPricing | None = None
        self.deciding = self.cost
        if self._standard:
            self.index = index_pricing(case, schedule, self._standard.field)
            if self._standard.allows(self.index.planned.total):
                self.deciding = self.index

    def compliance(self) -> Compliance | None:
        if not (self._standard and self.index):
            return None
        value, error = self.index.planned.total, self.index.standard_error
        return compliance(self._case, self._schedule, self._standard, value, error)

    def allows(self, added: float, requests: int = 1) -> bool:
        """`added` is to the figure that decides. Several requests may add what each may."""
        if self._standard and self.deciding is self.index:
            return self._standard.allows(self.deciding.planned.total + added)
        return added <= requests * self.allowance

    def finding(self, effect: Effect, broken: Sequence[str], requests: int = 1) -> Finding:
        """For a change that breaks these constraints."""
        change, figures = effect(self.deciding), self._figures(effect, broken)
        if broken:
            return replace(figures, ground="constraint", reason=str(broken[0]))
        is_within, variance = self.allows(change.total, requests), self.deciding.planned.variance
        side = "within" if is_within else "above"
        if self._standard and self.deciding is self.index:
            ground, room = "standard", self._standard.limit - self.deciding.planned.total
            text = f"{self._index_text(figures)}, {side} the standard of "
            text += f"{significant(self._standard.limit)}."
        else:
            ground, room = "risk", requests * self.allowance
            variance *= (requests * self._tolerance) ** 2
            text = self._cost_text(change.total, f", {side} the {significant(room)} allowed")
        if not is_within:
            text += f" The rise is largest {self._case.calendar.when(worst_period(change))}."
        is_close = abs(change.total - room) < CLOSE_ERRORS * math.sqrt(variance + change.variance)
        text += " That is a close call: other samples could give the other verdict." * is_close
        verdict = ACCEPT if is_within else REFUSE
        return replace(figures, verdict=verdict, ground=ground, reason=text, is_close=is_close)

    def happened(self, effect: Effect, broken: Sequence[str]) -> Finding:
        figures = self._figures(effect, broken)
        text = f"It is fixed, so it cannot be refused. {self._cost_text(effect(self.cost).total)}"
        text += f" {self._index_text(figures)}." if self.index else ""
        return replace(figures, verdict=ACCEPT, ground="happened", reason=text)

    def _figures(self, effect: Effect, broken: Sequence[str]) -> Finding:
        before, change, index = self.cost.planned.total, effect(self.cost), self.index
        return Finding(
            objective_before=before,
            objective_after=before + change.total,
            violations=tuple(map(str, broken)),
            index_after=max(index.planned.total + effect(index).total, 0.0) if index else None,
            standard_error=math.sqrt(change.variance) or None,
        )

    def _index_text(self, figures: Finding) -> str:
        standard, value = self._standard, figures.index_after
        assert standard and value is not None
        return f"{standard.index.upper()} is then {standard.amount(value)}"

    def _cost_text(self, added: float, against: str = "") -> str:
        """`against` sets a rise beside what is allowed."""
        what = "risk" if self._objective.is_risk else "objective"
        if abs(added) <= self._least:
            return f"The {what} changes too little to matter."
        amount = f"{significant(abs(added))} {self._objective.unit}".strip()
        if against and abs(added) < 100 * abs(self.avoidable):
            percent = float(f"{100 * abs(added / self.avoidable):.3g}")
            whole = "what is ahead" if self.avoidable == self.ahead else "the avoidable cost"
            amount += f" ({significant(percent)}% of {whole})"
        return (
            f"The {what} rises by {amount}{against}."
            if added > 0
            else f"The {what} falls by {amount}."
        )


def worst_period(change: Estimate) -> int:
    return int(change.by_period.argmax()) + 1
