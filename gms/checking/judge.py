"""The verdict on a request, the nearest start that would be accepted, and several at once."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from gms.amendment import Amendment, Variant
from gms.checking.risk import Criteria, RiskRule, worst_period
from gms.checking.rules import Rules, periods_of
from gms.checking.verdicts import ACCEPT, REFUSE, Finding, Together, Verdict
from gms.interrupts import check_interrupt
from gms.model import Case, Schedule
from gms.model.present import Ticket
from gms.notices import listed, quoted
from gms.objectives.pricing import ChangeByStart, Estimate, Pricing


class Judge:
    """Judges changes to one plan."""

    def __init__(self, case: Case, schedule: Schedule, criteria: Criteria) -> None:
        self._case, self._schedule, self._first_open = case, schedule, criteria.first_open
        self.rules, self.risk = Rules.of_plan(case, schedule), RiskRule(case, schedule, criteria)

    def verdict(self, ticket: Ticket) -> Verdict:
        amendment, calendar = Amendment(self._case, self._schedule, ticket), self._case.calendar
        changes = cache(lambda pricing: pricing.changes(amendment))
        finding, nearest, date = self._finding(amendment, changes), ticket.start, None
        if not finding.is_accepted:
            nearest = self._nearest(amendment, changes(self.risk.deciding))
        if nearest is not None and calendar.start_date:
            date = calendar.date_of(calendar.first_day(nearest))
        planned = amendment.planned_periods
        return Verdict(
            **vars(finding),
            outage=ticket.name,
            unit=", ".join(dict.fromkeys(part.unit for part in ticket.shown)),
            start=ticket.start,
            weeks=ticket.weeks,
            planned=(planned[0], planned[-1]) if planned else None,
            nearest_start=nearest,
            nearest_start_date=date,
        )

    def together(self, tickets: Sequence[Ticket]) -> Together:
        """For requests that are each accepted."""
        counted = [each for each in tickets if each.parts]
        amendments = [Amendment(self._case, self._schedule, each) for each in counted]
        variant = amended_plan(self._case, self._schedule, counted)
        broken = Rules.of_plan(*variant.of(self._case)).worse_than(self.rules, counted)

        @cache
        def effect(pricing: Pricing) -> Estimate:
            if len(counted) != 1:
                return pricing.change_to(variant)
            # One alone must have its own verdict again, and so its own tables and samples.
            return pricing.changes(amendments[0])(counted[0].start or 0)

        finding, names, advice = self.risk.finding(effect, broken, len(counted)), [], ""
        if broken:
            names = list(self._clashing(counted))
            advice = f" Without {listed(names)}, the rest break no constraint."
        elif not finding.is_accepted:
            worst = worst_period(effect(self.risk.deciding))
            names = [a.ticket.name for a in amendments if worst in a.parts_out(a.ticket.start or 0)]
            advice = f" Out then: {listed(names)}."
        return Together(
            **vars(_adding(finding, advice * bool(names))),
            outages=tuple(each.name for each in tickets),
            conflicting=tuple(names),
            week_cost=self.risk.cost.planned.by_period + effect(self.risk.cost).by_period,
        )

    def _clashing(self, tickets: Sequence[Ticket]) -> Iterator[str]:
        """Those that break a constraint, if each in turn is approved unless it does."""
        rules = self.rules
        for ticket in tickets:
            amendment, start = Amendment(rules.case, rules.schedule, ticket), ticket.start or 0
            if rules.worsened_by(amendment, start):
                yield ticket.name
            else:
                rules = rules.amended(amendment, start)

    def _finding(
        self, amendment: Amendment, changes: Callable[[Pricing], ChangeByStart]
    ) -> Finding:
        ticket, total = amendment.ticket, self.risk.cost.planned.total
        finding = Finding(objective_before=total)
        if not ticket.parts:
            text = "It takes 0 MW, or what is left out of the case, so it changes no figure."
            finding = replace(finding, objective_after=total)
            return replace(finding, verdict=ACCEPT, ground="uncounted", reason=text)
        if (start := ticket.start) is None:
            return replace(finding, ground="undated", reason="It has no date.")
        effect = cache(lambda pricing: changes(pricing)(start))
        if (is_within := bool(amendment.parts_out(start))) or ticket.is_locked:
            judge = self.risk.happened if ticket.is_locked else self.risk.finding
            finding = judge(effect, self.rules.worsened_by(amendment, start))
        if not ticket.is_locked and (obstacle := self._obstacle(amendment, start)):
            ground, text = obstacle
            return replace(finding, verdict=REFUSE, ground=ground, reason=text, is_close=False)
        if not (finding.is_accepted or finding.violations):
            names = self._others_out(ticket, worst_period(effect(self.risk.deciding)))
            finding = _adding(finding, f" Also out then: {listed(names, 3)}." * bool(names))
        is_cut = is_within and start + ticket.weeks - 1 > self._case.weeks
        return _adding(finding, " Its part after the horizon is not counted." * is_cut)

    def _others_out(self, ticket: Ticket, period: int) -> list[str]:
        """The plan's outages in this period, the largest first."""
        out = (o for o in self._case.outages if 0 <= period - self._schedule[o.name] < o.weeks)
        ranked = sorted(out, key=lambda each: -each.capacity_mw)
        return [each.name for each in ranked if each.name not in ticket.outage_names]

    def _obstacle(self, amendment: Amendment, start: int) -> tuple[str, str] | None:
        """The ground and the reason, if the request cannot have this start whatever its risk."""
        calendar, ticket, out = self._case.calendar, amendment.ticket, amendment.parts_out(start)
        if out and [min(out)] == amendment.planned_periods[:1]:
            return None
        for each in amendment.planned:
            is_held = each.is_locked or (each.is_fixed and each.own_start is None)
            if (first := self._schedule[each.name]) < self._first_open or is_held:
                why = "began" if first < self._first_open else "is fixed"
                text = f"{quoted(each.name)} {why} {calendar.when(first)}, so it cannot move."
                return "pinned", text
        if start < self._first_open:
            when = calendar.when(self._first_open)
            return "past", f"It starts in the past. The earliest start is {when}."
        if out:
            return None
        if start > calendar.periods or start + ticket.weeks <= 1:
            horizon = calendar.name(1, calendar.periods)
            return "outside", f"It cannot be judged, as the load covers only {horizon}."
        return "outside", f"{quoted(ticket.parts[0].unit)} is not in service then."

    def _nearest(self, amendment: Amendment, change: ChangeByStart) -> int | None:
        """The quick tests come first, and a period that has no room is tried only once."""
        ticket, full = amendment.ticket, set[int]()
        first, *others = ticket.parts
        needs = (first.crews, *(need.amounts for need in first.needs))
        needs_the_same_throughout = not others and all(len(set(own)) == 1 for own in needs)
        is_linked = any(ticket.is_linked_to(each) for each in self._case.outages)
        every = np.arange(1, self._case.weeks + 1)
        starts = every[~self.rules.banned(amendment, every)].tolist()
        for start in sorted(starts, key=lambda each: abs(each - (ticket.start or 0))):
            check_interrupt()
            if not full.isdisjoint(range(start, start + ticket.weeks)):
                continue
            if not amendment.is_uncut(start) or self._obstacle(amendment, start):
                continue
            if is_linked and self.rules.worsened_by(amendment, start, links_only=True):
                continue
            if self.risk.allows(change(start).total):
                if not (broken := self.rules.worsened_by(amendment, start)):
                    return start
                full |= periods_of(broken) if needs_the_same_throughout else set()
        return None


def amended_plan(case: Case, schedule: Schedule, tickets: Sequence[Ticket]) -> Variant:
    """The plan with each request on its own dates."""
    for ticket in tickets:
        case, schedule = Amendment(case, schedule, ticket).at(ticket.start or 0).of(case)
    return Variant(case.outages, schedule)


def _adding(finding: Finding, text: str) -> Finding:
    return replace(finding, reason=finding.reason + text)
