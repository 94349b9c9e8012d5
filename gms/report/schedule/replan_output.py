"""What `gms replan` prints."""

import json

from gms.evaluation import Evaluation
from gms.model import Calendar, Case
from gms.registry import find_objective
from gms.report.safe_text import printable
from gms.report.schedule import json_output, text_output
from gms.report.schedule.network_findings import NetworkFindings
from gms.report.schedule.tables import Sheet, chosen_point
from gms.report.schedule.text_output import aligned, figure, indented, shift_text, span_text
from gms.solvers.solution import NEGLIGIBLE, Replan
from gms.words import counted

_MOST_VIOLATIONS = 40
# A long trade-off shows its first points, those around the chosen one, and an even sample.
_FIRST_POINTS, _SAMPLED_POINTS = 12, 10


def plan_faults(violations: tuple[str, ...]) -> str:
    if not violations:
        return "The present plan meets every constraint."
    title = f"The present plan breaks {counted(len(violations), 'constraint')}:"
    return printable("\n".join([title, *indented(violations, _MOST_VIOLATIONS)]))


def as_text(case: Case, result: Replan, evaluation: Evaluation) -> str:
    parts = [text_output.solved(case, result, evaluation), ""]
    if result.has_past:
        parts.append(f"Counting only{span_ahead(case.calendar, result)}:")
    parts += [*aligned(_tradeoff(result)), ""]
    if result.moved:
        parts += [*aligned(_moves(case, result)), ""]
    return printable("\n".join([*parts, _verdict(case.calendar, result)]))


def span_ahead(calendar: Calendar, result: Replan) -> str:
    """The words to put after an objective that leaves out the past."""
    return f" from {calendar.name(result.remaining.first_open)} on" if result.has_past else ""


def moved_records(calendar: Calendar, result: Replan) -> list[dict[str, int | str]]:
    return [
        {"outage": name, "from": _start(calendar, old), "to": _start(calendar, new)}
        | (
            {"from_date": _date(calendar, old), "to_date": _date(calendar, new)}
            if calendar.start_date
            else {}
        )
        for name, old, new in result.moved
    ]


def as_json(
    case: Case, result: Replan, evaluation: Evaluation, network: NetworkFindings | None = None
) -> str:
    moved = moved_records(case.calendar, result)
    tradeoff = [{"moves": moves, "objective": value} for moves, value, _ in result.tradeoff]
    if result.has_past:
        for point, ahead in zip(tradeoff, result.remaining.tradeoff, strict=True):
            point["remaining_objective"] = ahead.objective
    more = {
        "remaining_objective": result.remaining_objective,
        "moved": moved,
        "tradeoff": tradeoff,
        "plan_objective": result.start_objective,
        "plan_remaining_objective": result.remaining.start_objective,
        "plan_violations": result.plan_violations,
    }
    record = json_output.solution_record(case, result, evaluation, network)
    return json.dumps(record | more, indent=2)


def _start(calendar: Calendar, period: int) -> int | str:
    return _date(calendar, period) if calendar.by_day and calendar.start_date else period


def _date(calendar: Calendar, period: int) -> str:
    return str(calendar.date_of(calendar.first_day(period)))


def _moves(case: Case, result: Replan) -> Sheet:
    calendar, lengths = case.calendar, {outage.name: outage.weeks for outage in case.outages}
    rows = []
    for name, *starts in result.moved:
        old, new = ((start, start + lengths[name] - 1) for start in starts)
        times = (span_text(calendar, *old), span_text(calendar, *new))
        rows.append([name, *times, shift_text(calendar, old, new)])
    return Sheet(["moved", "from", "to", "by"], rows)


def _tradeoff(result: Replan) -> Sheet:
    points = result.remaining.tradeoff
    best = points[-1].objective
    chosen, stride = chosen_point(result).moves, max(len(points) // _SAMPLED_POINTS, 1)
    rows = [
        [moves, value, _above(value, best), "chosen" * (moves == chosen)]
        for at, (moves, value, _) in enumerate(points)
        if at < _FIRST_POINTS
        or at % stride == 0
        or at == len(points) - 1
        or abs(moves - chosen) <= 1
    ]
    return Sheet(["moves", "objective", "above the best", ""], rows)


def _above(objective: float, best: float) -> str:
    return f"{objective / best - 1:.2%}" if best > NEGLIGIBLE and objective < 1e4 * best else ""


def _verdict(calendar: Calendar, result: Replan) -> str:
    unit, ahead = find_objective(result.objective_name).unit, result.remaining
    last = ahead.tradeoff[-1]
    text = f"{counted(len(result.moved), 'move')}" if result.moved else "No move"
    text += f", for {figure(ahead.objective)} {unit}{span_ahead(calendar, result)}"
    if result.moved and ahead.start_objective is not None:
        text += f" where the present plan has {figure(ahead.start_objective)}"
    if last.moves > len(result.moved) and result.is_further_gain_too_small:
        text += ". The gain from more moves is too small to matter"
    elif last.moves > len(result.moved):
        best = "best" if result.is_proved else "best that was found"
        text += f". The {best}, {figure(last.objective)}, takes {counted(last.moves, 'move')}"
    return f"{text}."
