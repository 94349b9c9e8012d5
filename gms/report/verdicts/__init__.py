"""The verdicts on requests: as text for the terminal, as JSON, and as tables."""

import json
from collections.abc import Iterator
from typing import Any

from gms.checking.verdicts import Finding, Review, Verdict
from gms.model import Calendar, Case
from gms.notices import counted, significant
from gms.registry import find_objective
from gms.report.safe_text import printable
from gms.report.schedule.printing import present_plan_text
from gms.report.schedule.sections import Sheet
from gms.report.schedule.standard import standard_record, standard_sentences
from gms.report.wording import dates_of, period_text, shift_text, span_text

_MOST_VIOLATIONS = 5
_OF_TOGETHER = ("outages", "conflicting")


def as_text(case: Case, review: Review) -> str:
    lines = [present_plan_text(review.plan_violations), *basis(case, review), ""]
    for each in review.requests:
        title = f"{each.outage} ({each.unit}), {asked_text(case.calendar, each)}"
        lines += _entry(each, label(each), title)
        if not each.is_accepted:
            lines.append(f"{'':8}Nearest start that would do: {nearest_text(case.calendar, each)}.")
    if (together := review.together) and len(together.outages) > 1:
        title = f"The {len(together.outages):,} accepted requests together"
        lines += ["", *_entry(together, together.verdict, title)]
    return printable("\n".join([*lines, "", *outcome(review)]))


def as_json(case: Case, review: Review) -> str:
    record = {
        "objective_name": review.objective_name,
        "objective": review.objective,
        "remaining_objective": review.remaining_objective,
        "allowance": review.allowance,
        "plan_violations": review.plan_violations,
        **standard_record(review.standard),
        "requests": [_request_record(case.calendar, each) for each in review.requests],
        "together": review.together and _finding_record(review.together, *_OF_TOGETHER),
    }
    return json.dumps(record, indent=2)


def as_sheets(case: Case, review: Review) -> dict[str, Sheet]:
    records = [_request_record(case.calendar, each) for each in review.requests]
    sheets = {"verdicts": _sheet(records)}
    if together := review.together:
        sheets["together"] = _sheet([_finding_record(together, *_OF_TOGETHER)])
    summary = [*outcome(review), *basis(case, review), *review.plan_violations]
    return sheets | {"summary": Sheet(["summary"], [[line] for line in summary])}


def label(verdict: Verdict) -> str:
    """What has happened was not approved, so people are not told that it was accepted."""
    return "fixed" if verdict.ground == "happened" else verdict.verdict


def asked_text(calendar: Calendar, verdict: Verdict) -> str:
    text = f"{counted(verdict.weeks, calendar.step)} with no date"
    if verdict.start is not None:
        text = span_text(calendar, verdict.start, verdict.start + verdict.weeks - 1)
    return (
        f"{text}, in place of {span_text(calendar, *verdict.planned)}" if verdict.planned else text
    )


def nearest_text(calendar: Calendar, verdict: Verdict) -> str:
    if (nearest := verdict.nearest_start) is None:
        return "none"
    text = period_text(calendar, nearest)
    if verdict.planned and verdict.planned[0] == nearest:
        return f"{text}, as planned"
    if verdict.start is None:
        return text
    return f"{text}, {shift_text(calendar, (verdict.start, 0), (nearest, 0))}"


def basis(case: Case, review: Review) -> Iterator[str]:
    """Sentences on the plan, and on the rule by which the requests were judged."""
    objective = find_objective(review.objective_name)
    what = "risk" if objective.is_risk else "objective"
    has_happened = any(each.ground == "happened" for each in review.requests)
    text = f"With the fixed rows, the plan's {what}" if has_happened else f"The plan's {what}"
    text += f" ({review.objective_name}) is {significant(review.objective)} {objective.unit}"
    if review.first_open > 1:
        since = case.calendar.name(review.first_open)
        text += f", and {significant(review.remaining_objective)} from {since} on"
    yield f"{text}."
    if review.standard:
        yield standard_sentences(review.standard, case)
    rule = "must keep the plan within the standard"
    if review.allowance is not None:
        rule = f"may add at most {significant(review.allowance)} {objective.unit}"
    worse = ", or make a breach worse" if review.plan_violations else ""
    yield f"A request {rule}, and must not break a constraint{worse}."


def outcome(review: Review) -> Iterator[str]:
    """Sentences on what can be approved."""
    labels = list(map(label, review.requests))
    counts = {"accepted": "accept", "refused": "refuse", "fixed": "fixed"}
    parts = [f"{labels.count(own):,} {word}" for word, own in counts.items() if own in labels]
    yield f"{counted(len(labels), 'request')}: {', '.join(parts)}." if parts else "No requests."
    if (together := review.together) and len(together.outages) > 1:
        can = "can" if together.is_accepted else "cannot"
        yield f"The accepted ones {can} all be approved at once."
    if len(labels) > 1 and any(v.nearest_start and not v.is_accepted for v in review.requests):
        yield "A nearest start holds for its request alone, so check new dates again."


def reasons(finding: Finding) -> list[str]:
    """Its reason, and the violations that are not in that."""
    others = finding.violations[finding.ground == "constraint" :]
    rest = [f"And {len(others) - _MOST_VIOLATIONS:,} more."] * (len(others) > _MOST_VIOLATIONS)
    return [finding.reason, *others[:_MOST_VIOLATIONS], *rest]


def _entry(finding: Finding, word: str, title: str) -> list[str]:
    return [f"{word:8}{title}", *(f"{'':8}{text}" for text in reasons(finding))]


def _request_record(calendar: Calendar, verdict: Verdict) -> dict[str, Any]:
    start, nearest = verdict.start, verdict.nearest_start_date
    dates = [] if start is None else dates_of(calendar, start, start + verdict.weeks - 1)
    return {
        "outage": verdict.outage,
        "unit": verdict.unit,
        "start_date": dates[0] if dates else None,
        "end_date": dates[1] if dates else None,
        "verdict": verdict.verdict,
        "nearest_start_date": nearest and str(nearest),
        **_finding_record(verdict, "start", "nearest_start"),
        "planned_start": verdict.planned and verdict.planned[0],
    }


def _finding_record(finding: Finding, *more: str) -> dict[str, Any]:
    return {name: getattr(finding, name) for name in (*Finding.__annotations__, *more)}


def _sheet(records: list[dict[str, Any]]) -> Sheet:
    def cell(value: Any) -> Any:
        if isinstance(value, bool):
            return "yes" if value else ""
        return "; ".join(value) if isinstance(value, tuple) else value

    header = list(records[0]) if records else ["outage", "verdict"]
    return Sheet(header, [list(map(cell, record.values())) for record in records])
