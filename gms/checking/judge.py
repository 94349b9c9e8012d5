"""The verdict on a request, the nearest start that would be accepted, and several at once."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from gms.amendment import Amendment, Variant
from gms.checking.risk import Criteria, RiskRule, worst_period
from gms.checking.rules import Rules, periods_of
from gms.checking.verdicts import REFUSE, Finding, Together, Verdict
from gms.interrupts import check_interrupt
from gms.model import Case, Outage, Schedule
from gms.notices import listed, quoted
from gms.objectives.pricing import ChangeByStart, Estimate, Pricing


class _Obstacle(NamedTuple):
    ground: str
    reason: str


class Judge:
    """Judges changes to one plan."""

    def __init__(self, case: Case, schedule: Schedule, criteria: Criteria) -> None:
        self._case, self._schedule, self._first_open = case, schedule, criteria.first_open
        self.rules, self.risk = Rules.of_plan(case, schedule), RiskRule(case, schedule, criteria)

    def verdict(self, request: Outage) -> Verdict:
        amendment, calendar = Amendment(self._case, self._schedule, request), self._case.calendar
        changes = cache(lambda pricing: pricing.changes(amendment))
        finding, nearest, date = self._finding(amendment, changes), request.own_start, None
        if not finding.is_accepted:
            nearest = self._nearest(amendment, changes(self.risk.deciding))
        if nearest is not None and calendar.start_date:
            date = calendar.date_of(calendar.first_day(nearest))
        planned = amendment.planned_span
        return Verdict(
            **vars(finding),
            outage=request.name,
            unit=request.unit,
            start=request.own_start,
            weeks=request.weeks,
            planned=(planned[0], planned[-1]) if planned else None,
            nearest_start=nearest,
            nearest_start_date=date,
        )

    def together(self, requests: Sequence[Outage]) -> Together:
        """For requests that are each accepted."""
        starts, rules = {each.name: each.own_start or 0 for each in requests}, self.rules
        for request in requests:
            rules = rules.amended(request, starts[request.name])
        broken = rules.worse_than(self.rules, requests)
        variant = amended_plan(self._case, self._schedule, requests)

        @cache
        def effect(pricing: Pricing) -> Estimate:
            if requests[1:]:
                return pricing.change_to(variant)
            # One alone must have its own verdict again, and so its own tables and samples.
            amendment = Amendment(self._case, self._schedule, requests[0])
            return pricing.changes(amendment)(starts[requests[0].name])

        finding, names, advice = self.risk.finding(effect, broken, len(requests)), [], ""
        if broken:
            names = list(self._clashing(requests))
            advice = f" Without {listed(names)}, the rest break no constraint."
        elif not finding.is_accepted:
            worst = worst_period(effect(self.risk.deciding))
            names = [each.name for each in requests if 0 <= worst - starts[each.name] < each.weeks]
            advice = f" Out then: {listed(names)}."
        return Together(
            **vars(replace(finding, reason=finding.reason + advice * bool(names))),
            outages=tuple(starts),
            conflicting=tuple(names),
            week_cost=self.risk.cost.planned.by_period + effect(self.risk.cost).by_period,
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
        self, amendment: Amendment, changes: Callable[[Pricing], ChangeByStart]
    ) -> Finding:
        request, start = amendment.request, amendment.request.own_start
        finding = Finding(objective_before=self.risk.cost.planned.total)
        if start is None:
            return replace(finding, ground="undated", reason="It has no date.")
        if (span := amendment.span(start)) or request.is_locked:
            effect = cache(lambda pricing: changes(pricing)(start))
            judge = self.risk.happened if request.is_locked else self.risk.finding
            finding = judge(effect, self.rules.worsened_by(amendment, start))
        if not request.is_locked and (obstacle := self._obstacle(amendment, start)):
            return replace(finding, verdict=REFUSE, **obstacle._asdict(), is_close=False)
        if span and start + request.weeks - 1 > self._case.weeks:
            reason = f"{finding.reason} Its part after the horizon is not counted."
            return replace(finding, reason=reason)
        return finding

    def _obstacle(self, amendment: Amendment, start: int) -> _Obstacle | None:
        """Why the request cannot have this start, whatever its risk."""
        calendar, request, span = self._case.calendar, amendment.request, amendment.span(start)
        if span and amendment.planned_span and span[0] == amendment.planned_span[0]:
            return None
        if amendment.planned and (why := self._why_pinned(amendment.planned)):
            when = calendar.when(self._schedule[request.name])
            return _Obstacle("pinned", f"{quoted(request.name)} {why} {when}, so it cannot move.")
        if start < self._first_open:
            first = calendar.when(self._first_open)
            return _Obstacle("past", f"It starts in the past. The earliest start is {first}.")
        if span:
            return None
        if start > calendar.periods or start + request.weeks <= 1:
            horizon = calendar.name(1, calendar.periods)
            return _Obstacle("outside", f"It cannot be judged, as the load covers only {horizon}.")
        return _Obstacle("outside", f"{quoted(request.unit)} is not in service then.")

    def _why_pinned(self, planned: Outage) -> str:
        if self._schedule[planned.name] < self._first_open:
            return "began"
        is_held = planned.is_locked or (planned.is_fixed and planned.own_start is None)
        return "is fixed" if is_held else ""

    def _nearest(self, amendment: Amendment, change: ChangeByStart) -> int | None:
        """The quick tests come first. A period that the request cannot have is tried only once."""
        request, shut = amendment.request, set[int]()
        needs = (request.crews, *(need.amounts for need in request.needs))
        is_even = all(len(set(amounts)) == 1 for amounts in needs)
        is_linked = request.after or any(request.name in o.after for o in self._case.outages)
        for start in self._open_starts(amendment):
            check_interrupt()
            if not shut.isdisjoint(amendment.span(start)):
                continue
            if is_linked and self.rules.worsened_by(amendment, start, links_only=True):
                continue
            if self.risk.allows(change(start).total):
                if not (broken := self.rules.worsened_by(amendment, start)):
                    return start
                shut |= periods_of(broken) if is_even else set()
        return None

    def _open_starts(self, amendment: Amendment) -> list[int]:
        """Those at which all of it can be judged, the nearest first."""
        request, every = amendment.request, np.arange(1, self._case.weeks + 1)
        starts = (
            start
            for start in every[~self.rules.banned(amendment, every)].tolist()
            if len(amendment.span(start)) == request.weeks and not self._obstacle(amendment, start)
        )
        return sorted(starts, key=lambda start: abs(start - (request.own_start or 0)))


def amended_plan(case: Case, schedule: Schedule, requests: Sequence[Outage]) -> Variant:
    """The plan with each request on its own dates."""
    for request in requests:
        case, schedule = Amendment(case, schedule, request).at(request.own_start).of(case)
    return Variant(case.outages, schedule)
