"""A verdict on each request for an outage, against a plan that stays as it is."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date
from itertools import chain

from gms.checking.judge import Judge, amended_plan
from gms.checking.risk import Criteria
from gms.checking.verdicts import Review, Verdict
from gms.errors import InputError, refusal
from gms.interrupts import tracked
from gms.limits import MAX_REQUESTS, size_faults
from gms.model import Case, Outage, Schedule
from gms.model.case import require_case
from gms.model.coercion import coerced, type_faults
from gms.model.network import rerating_faults
from gms.model.present import (
    Ticket,
    checked_tolerance,
    first_open_period,
    present_plan,
    request_faults,
)
from gms.network import unheeded_notices
from gms.notices import Fault, Placeholder, listed, setting
from gms.registry import LEVELLING, find_objective
from gms.standard import checked_standard


def check(
    case: Case,
    schedule: Schedule | None,
    requests: Sequence[Outage | Ticket],
    *,
    today: date | int | None = None,
    tolerance: float | None = None,
    standard: str | None = None,
) -> Review:
    """Judge each request alone against a plan, and then the accepted ones together.

    A request is accepted if it breaks no constraint by more than the plan does, and the plan
    still meets the standard. If the plan meets none, it may add `tolerance` of the risk ahead.

    Args:
        case: The problem.
        schedule: The plan. An outage that it lacks is on its own dates. None: all are.
        requests: Each asks for its `own_start`, or else for the only start of its window. One that
            has the name of an outage of the case replaces it. One that `is_locked` has already
            happened: it is never refused, and the others are judged with it in the plan. A
            `Ticket` is one request of several such outages.
        today: A date, or a week. No request may start before it, or move an outage that did.
        tolerance: A fraction of the objective from `today` on. Default 0.01.
        standard: A limit on `lole`, `lolh` or `eens` over the horizon, such as "lole=0.1".

    Raises:
        InputError: An argument is wrong, or the plan has no start for an outage.
    """
    require_case(case)
    first_open = first_open_period(case, today)
    criteria = Criteria(first_open, checked_tolerance(tolerance), checked_standard(standard, case))
    plan, asked, notices = _whole_plan(case, schedule), _checked_tickets(case, requests), []
    if case.objective == LEVELLING:
        case = replace(case, objective="")
        notices.append(
            f"Any outage lowers {LEVELLING}, so requests are judged by {case.objective}."
        )
    judge, happened = Judge(case, plan, criteria), [each for each in asked if each.is_locked]
    verdicts = _verdicts(judge, happened)
    if happened:
        case, plan = amended_plan(case, plan, happened).of(case)
        judge = Judge(case, plan, criteria)
    verdicts |= _verdicts(judge, others := [each for each in asked if not each.is_locked])
    accepted = [each for each in others if verdicts[each].is_accepted]
    risk = judge.risk
    notices += [*risk.cost.notices, *(risk.index.notices if risk.index else ())]
    notices += () if find_objective(case.objective).is_risk else unheeded_notices(case)
    return Review(
        requests=tuple(verdicts[each] for each in asked),
        together=judge.together(accepted) if accepted else None,
        objective_name=case.objective,
        objective=risk.cost.planned.total,
        remaining_objective=risk.ahead,
        week_cost=risk.cost.planned.by_period,
        plan_violations=tuple(map(str, judge.rules.breaches())),
        standard=risk.compliance(),
        allowance=risk.allowance if risk.deciding is risk.cost else None,
        first_open=max(first_open, 1),
        notices=tuple(dict.fromkeys(notices)),
    )


def _verdicts(judge: Judge, tickets: Sequence[Ticket]) -> dict[Ticket, Verdict]:
    return {each: judge.verdict(each) for each in tracked("Judging the requests", tickets)}


def _whole_plan(case: Case, schedule: Schedule | None) -> Schedule:
    plan = present_plan(case, {} if schedule is None else schedule)
    if lacking := [outage.name for outage in case.outages if outage.name not in plan]:
        hint = "Give " + setting(schedule=Placeholder("FILE")) + " with a start for every outage."
        raise refusal("", f"The plan has no start for {listed(lacking)}.", hint, "no-plan")
    return plan


def _checked_tickets(case: Case, requests: Sequence[Outage | Ticket]) -> list[Ticket]:
    """Each part has its `own_start` if it has a date, and the case's rules for all requests."""

    def prepared(part: Outage) -> Outage:
        start = part.earliest_start if part.own_start is None and part.is_fixed else part.own_start
        if part.is_locked and start is not None:
            part = replace(part, earliest_start=start, latest_start=start)
            return replace(part, own_start=start, after=(), overlaps="any")
        blackouts = tuple(dict.fromkeys((*part.blackouts, *case.request_blackouts)))
        return replace(part, own_start=start, blackouts=blackouts)

    requests = coerced("requests", requests, tuple[Outage | Ticket, ...])
    places = [f"request {number}" for number in range(1, len(requests) + 1)]
    _raise(size_faults("requests", len(requests), MAX_REQUESTS))
    _raise(chain.from_iterable(map(type_faults, requests, places)))
    tickets = [
        each if isinstance(each, Ticket) else Ticket(each.name, (each,)) for each in requests
    ]
    tickets = [replace(each, parts=tuple(map(prepared, each.parts))) for each in tickets]
    _raise(request_faults(tickets, case.outages, case.assets, case.step, places))
    _raise(rerating_faults(case.lines, [part for each in tickets for part in each.parts]))
    return tickets


def _raise(faults: Iterable[Fault]) -> None:
    if found := list(faults):
        raise InputError(*found)
