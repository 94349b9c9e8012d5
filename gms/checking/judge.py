"""The rule for a verdict, and the search for the nearest start that passes it."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gms.amendment import Amendment, Variant
from gms.checking.rules import Rules, periods_of
from gms.checking.verdicts import ACCEPT, REFUSE, Finding, Together, Verdict
from gms.interrupts import check_interrupt
from gms.model import Case, Outage, Schedule
from gms.notices import counted, joined, listed, quoted, significant
from gms.objectives import objective_of
from gms.objectives.pricing import Estimate
from gms.objectives.risk_pricing import IndexPricing
from gms.standard import CLOSE_ERRORS, Standard


class Criteria(NamedTuple):
    """What a change is judged by. `first_open` is below 1 if nothing says when today is."""

    first_open: int
    tolerance: float
    standard: Standard | None


class _Obstacle(NamedTuple):
    ground: str
    reason: str


class Judge:
    """Judges changes to one plan.

    Attributes:
        standard: The standard, if it decides: if there is one, and the plan meets it.
        allowance: Otherwise, what one request may add to the objective.
    """

    def __init__(self, case: Case, schedule: Schedule, criteria: Criteria) -> None:
        self.case, self.schedule, self._criteria = case, schedule, criteria
        self.rules, self._objective = Rules.of_plan(case, schedule), objective_of(case)
        self.cost = self._objective.pricing(case, schedule)
        self.index = criteria.standard and IndexPricing(case, schedule, criteria.standard.field)
        is_met = (
            criteria.standard and self.index and criteria.standard.allows(self.index.planned.total)
        )
        self.standard = criteria.standard if is_met else None
        self.ahead = float(self.cost.planned.by_period[max(criteria.first_open, 1) - 1 :].sum())
        least = self._objective.least_that_matters
        self.allowance = max(criteria.tolerance * abs(self.ahead), least)

    def verdict(self, request: Outage) -> Verdict:
        amendment, start = Amendment(self.case, self.schedule, request), request.own_start
        cost, index = self.cost.changes(amendment), self.index and self.index.changes(amendment)
        finding = Finding(
            verdict=REFUSE, ground="", reason="", objective_before=self.cost.planned.total
        )
        if start is not None and (amendment.span(start) or request.is_locked):
            broken = self.rules.worsened_by(amendment, start)
            finding = self._finding(cost(start), index(start) if index else None, broken)
        if request.is_locked:
            reason = f"It is fixed, so it cannot be refused. {self._effect_text(finding)}"
            finding = replace(
                finding, verdict=ACCEPT, ground="happened", reason=reason, is_close=False
            )
        elif obstacle := self._obstacle(amendment, start):
            finding = replace(finding, verdict=REFUSE, **obstacle._asdict(), is_close=False)
        finding = replace(finding, reason=joined(" ", [finding.reason, _unjudged_text(amendment)]))

        def is_within(other: int) -> bool:
            if self.standard and self.index and index:
                return self.standard.allows(self.index.planned.total + index(other).total)
            return cost(other).total <= self.allowance

        nearest = start if finding.is_accepted else self._nearest(amendment, is_within)
        calendar, span = self.case.calendar, amendment.planned_span
        is_dated = nearest is not None and calendar.start_date is not None
        return Verdict(
            **vars(finding) | {"reason": str(finding.reason)},
            outage=request.name,
            unit=request.unit,
            start=start,
            weeks=request.weeks,
            planned=(span[0], span[-1]) if span else None,
            nearest_start=nearest,
            nearest_start_date=calendar.date_of(calendar.first_day(nearest or 0))
            if is_dated
            else None,
        )

    def together(self, requests: Sequence[Outage], alone: Sequence[Verdict]) -> Together:
        """Requests that are each accepted. Without a standard, they may add what each may."""
        rules = self.rules
        for request in requests:
            rules = rules.amended(request, request.own_start or 0)
        broken = rules.worse_than(self.rules, requests)
        if len(requests) == 1:  # The same samples must give the same verdict.
            amendment, start = Amendment(self.case, self.schedule, requests[0]), alone[0].start or 0
            cost, index = (
                each and each.changes(amendment)(start) for each in (self.cost, self.index)
            )
        else:
            variant = amended_plan(self.case, self.schedule, requests)
            cost, index = (each and each.change_to(variant) for each in (self.cost, self.index))
        assert cost is not None
        finding, conflicting = self._finding(cost, index, broken, len(requests)), []
        if broken:
            conflicting = list(self._clashing(requests))
            advice = f"Without {listed(conflicting)}, the rest break none."
        elif not finding.is_accepted:
            worst = int((index if self.standard and index else cost).by_period.argmax()) + 1
            conflicting = [v.outage for v in alone if 0 <= worst - (v.start or 0) < v.weeks]
            advice = f"Out then: {listed(conflicting)}." if conflicting else ""
        fields: dict[str, Any] = vars(finding)
        if not finding.is_accepted:
            fields = fields | {"reason": f"{finding.reason} {advice}".strip()}
        return Together(
            **fields,
            outages=tuple(request.name for request in requests),
            conflicting=tuple(conflicting),
            week_cost=self.cost.planned.by_period + cost.by_period,
        )

    def _clashing(self, requests: Sequence[Outage]) -> Iterator[str]:
        """Those that break a constraint, if each in turn is approved unless it does."""
        rules = self.rules
        for request in requests:
            start = request.own_start or 0
            if rules.worsened_by(Amendment(rules.case, rules.schedule, request), start):
                yield request.name
            else:
                rules = rules.amended(request, start)

    def _finding(
        self, cost: Estimate, index: Estimate | None, broken: Sequence[str], requests: int = 1
    ) -> Finding:
        before, value = self.cost.planned, None
        if self.index and index:
            value = max(self.index.planned.total + index.total, 0.0)
        finding = Finding(
            verdict=REFUSE,
            ground="constraint",
            reason="",
            objective_before=before.total,
            objective_after=before.total + cost.total,
            violations=tuple(map(str, broken)),
            index_after=value,
            standard_error=math.sqrt(cost.variance) or None,
        )
        if broken:
            return replace(finding, reason=str(broken[0]))
        if self.standard and self.index and index and value is not None:
            ground, change, is_within = "standard", index, self.standard.allows(value)
            gap, variance = value - self.standard.limit, self.index.planned.variance
            text = f"{self.standard.index.upper()} is then {self.standard.amount(value)}, "
            text += f"{'within' if is_within else 'above'} the standard of "
            text += f"{significant(self.standard.limit)}."
        else:
            allowed = requests * self.allowance
            ground, change, is_within = "risk", cost, cost.total <= allowed
            gap, variance = (
                cost.total - allowed,
                (requests * self._criteria.tolerance) ** 2 * before.variance,
            )
            text = self._effect_text(finding, allowed)
        if not is_within:
            when = self.case.calendar.when(int(change.by_period.argmax()) + 1)
            text += f" It adds most {when}."
        if is_close := abs(gap) < CLOSE_ERRORS * math.sqrt(variance + change.variance):
            text += " That is a close call: other samples could give the other verdict."
        verdict = ACCEPT if is_within else REFUSE
        return replace(finding, verdict=verdict, ground=ground, reason=text, is_close=is_close)

    def _effect_text(self, finding: Finding, allowed: float | None = None) -> str:
        objective = self._objective
        added = (finding.objective_after or 0.0) - finding.objective_before
        what = "risk" if objective.is_risk else "objective"
        if abs(added) <= objective.least_that_matters:
            return f"It changes the {what} too little to matter."
        text = f"It {'adds' if added > 0 else 'saves'} {significant(abs(added))} {objective.unit}"
        if abs(added) < 100 * abs(self.ahead):
            percent = float(f"{100 * abs(added / self.ahead):.3g}")
            text += f" ({significant(percent)}% of the {what} ahead)"
        if allowed is not None and added > 0:
            side = "within" if added <= allowed else "above"
            text += f", {side} the {significant(allowed)} allowed"
        return f"{text}."

    def _obstacle(self, amendment: Amendment, start: int | None) -> _Obstacle | None:
        """Why the request cannot have this start, whatever its risk."""
        calendar, name = self.case.calendar, quoted(amendment.request.name)
        if start is None:
            return _Obstacle("undated", "It has no date.")
        span, planned = amendment.span(start), self.schedule.get(amendment.request.name)
        if span and amendment.planned_span and span[0] == amendment.planned_span[0]:
            return None
        if planned is not None and (why := self._why_pinned(amendment)):
            return _Obstacle("pinned", f"{name} {why} {calendar.when(planned)}, so it cannot move.")
        if start < self._criteria.first_open:
            first = calendar.name(self._criteria.first_open)
            return _Obstacle(
                "past", f"It starts in the past: the first open {calendar.step} is {first}."
            )
        if span:
            return None
        if start > calendar.periods or start + amendment.request.weeks <= 1:
            horizon = calendar.name(1, calendar.periods)
            return _Obstacle("outside", f"It cannot be judged, as the load covers only {horizon}.")
        return _Obstacle("outside", f"{quoted(amendment.request.unit)} is not in service then.")

    def _why_pinned(self, amendment: Amendment) -> str:
        if (planned := amendment.planned) is None:
            return ""
        if self.schedule[planned.name] < self._criteria.first_open:
            return "began"
        is_held = planned.is_locked or (planned.is_fixed and planned.own_start is None)
        return "is fixed" if is_held else ""

    def _nearest(self, amendment: Amendment, is_within: Callable[[int], bool]) -> int | None:
        """The quick tests come first. A period that the request cannot have is tried only once."""
        request, shut = amendment.request, set[int]()
        needs = (request.crews, *(need.amounts for need in request.needs))
        is_even = all(len(set(amounts)) == 1 for amounts in needs)
        is_linked = request.after or any(request.name in o.after for o in self.case.outages)
        for start in self._other_starts(amendment):
            check_interrupt()
            if not shut.isdisjoint(amendment.span(start)):
                continue
            if is_linked and self.rules.worsened_by(amendment, start, links_only=True):
                continue
            if is_within(start):
                if not (broken := self.rules.worsened_by(amendment, start)):
                    return start
                shut |= periods_of(broken) if is_even else set()
        return None

    def _other_starts(self, amendment: Amendment) -> list[int]:
        """Those at which all of it can be judged, the nearest first."""
        request = amendment.request
        starts = np.arange(1, self.case.weeks + 1)
        starts = starts[~self.rules.banned(amendment, starts)].tolist()
        starts = [start for start in starts if len(amendment.span(start)) == request.weeks]
        open_starts = (start for start in starts if not self._obstacle(amendment, start))
        return sorted(open_starts, key=lambda start: abs(start - (request.own_start or 0)))


def amended_plan(case: Case, schedule: Schedule, requests: Sequence[Outage]) -> Variant:
    """The plan with each request on its own dates."""
    for request in requests:
        case, schedule = Amendment(case, schedule, request).at(request.own_start).of(case)
    return Variant(case.outages, schedule)


def _unjudged_text(amendment: Amendment) -> str:
    request, case = amendment.request, amendment.case
    if request.own_start is None or not amendment.span(request.own_start):
        return ""
    beyond = request.own_start + request.weeks - 1 - case.weeks
    return f"That leaves out {counted(beyond, case.step)} after the horizon." if beyond > 0 else ""
