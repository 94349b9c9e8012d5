"""Two plans side by side, for `gms evaluate --against`."""

from typing import Any

from gms.evaluation import Evaluation
from gms.model import Case, Schedule
from gms.report.overlays import OtherPlan, differences, spans_of
from gms.report.risk import network_risk
from gms.report.safe_text import printable
from gms.report.schedule import json_output
from gms.report.schedule.tables import Sheet, dates_of
from gms.report.schedule.text_output import (
    MOST_LINES,
    aligned,
    figure,
    indented,
    megawatts,
    score_facts,
    shift_text,
    span_text,
)


def as_text(case: Case, schedule: Schedule, ours: Evaluation, name: str, other: OtherPlan) -> str:
    theirs = other.evaluation
    assert theirs is not None
    gaps = _gaps(ours, theirs)
    changes = [figure(gap) for gap in (gaps["objective"], *(gaps["indices"] or {}).values())]
    if (own_risk := network_risk(ours)) and (its_risk := network_risk(theirs)):
        changes.insert(1, figure(own_risk.by_period.sum() - its_risk.by_period.sum()))
    changes += [megawatts(gaps["least_reserve_mw"]), *[""] * bool(ours.weather_years)]
    facts = zip(score_facts(case, ours), score_facts(other.case, theirs), changes, strict=True)
    rows = [[label, own, its, _signed(change)] for (label, own), (_, its), change in facts]
    own_count, its_count = len(ours.violations), len(theirs.violations)
    counts = (f"{own_count:,}", f"{its_count:,}", _signed(f"{own_count - its_count:,}"))
    rows.append(["Broken constraints", *counts])
    lines = aligned(Sheet(["", name, other.name, "difference"], rows))
    if differing := differing_rows(case, schedule, other):
        shown = [[outage, own, its, shift] for outage, its, own, shift, *_ in differing]
        lines += ["", f"Outages that differ ({len(shown):,}):"]
        lines += aligned(Sheet(["outage", name, other.name, "difference"], shown[:MOST_LINES]))
        lines += ["--json lists the rest."] * (len(shown) > MOST_LINES)
    else:
        lines += ["", "No outage differs."]
    for title, broken in ((name, ours.violations), (other.name, theirs.violations)):
        lines += ["", f"Broken constraints of {title} ({len(broken):,}):"] * bool(broken)
        lines += indented(broken)
    return printable("\n".join(lines))


def as_record(case: Case, schedule: Schedule, ours: Evaluation, other: OtherPlan) -> dict[str, Any]:
    theirs = other.evaluation
    assert theirs is not None
    spans, outages = spans_of(case, schedule), []
    for name, span in differences(case, schedule, other).items():
        record = {"outage": name, "start": spans[name][0], "against_start": span[0]}
        if case.start_date:
            record["start_date"] = dates_of(case.calendar, *spans[name])[0]
            record["against_start_date"] = dates_of(case.calendar, *span)[0]
        outages.append(record)
    return json_output.evaluation_record(theirs) | {
        "least_reserve_mw": float(theirs.reserve_mw.min()),
        "difference": _gaps(ours, theirs),
        "outages": outages,
    }


def differing_rows(
    case: Case, schedule: Schedule, other: OtherPlan
) -> list[tuple[str, str, str, str, int, int]]:
    """Each outage with its time in the other plan and in this, the shift, and the two starts."""
    calendar, spans, rows = case.calendar, spans_of(case, schedule), []
    for name, old in differences(case, schedule, other).items():
        new = spans[name]
        times = (span_text(calendar, *old), span_text(calendar, *new))
        rows.append((name, *times, shift_text(calendar, old, new), old[0], new[0]))
    return rows


def _gaps(ours: Evaluation, theirs: Evaluation) -> dict[str, Any]:
    """Ours less theirs."""
    indices = None
    if ours.indices and theirs.indices:
        its = theirs.indices.known()
        indices = {name: value - its[name] for name, value in ours.indices.known().items()}
    return {
        "objective": ours.objective - theirs.objective,
        "indices": indices,
        "least_reserve_mw": float(ours.reserve_mw.min() - theirs.reserve_mw.min()),
    }


def _signed(number: str) -> str:
    return number if number in ("", "0") or number.startswith("-") else f"+{number}"
