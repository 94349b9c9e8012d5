"""What `gms solve`, `gms replan` and `gms evaluate` print: text for people, or JSON."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from typing import Any

from gms.errors import NoScheduleError
from gms.evaluation import Evaluation
from gms.model import Calendar, Case
from gms.notices import counted, flag, worded
from gms.registry import find_objective
from gms.report.safe_text import printable
from gms.report.schedule import tables
from gms.report.schedule.plan import INDICES, Plan, search_facts, spans_of, years_worst_first
from gms.report.schedule.sections import Fact, OtherPlan, Sheet
from gms.report.schedule.standard import standard_record
from gms.report.wording import dates_of, error_text, figure, megawatts, span_text
from gms.solvers.solution import Replan, Solution

Record = dict[str, Any]

MOST_LINES = 200
_MOST_OLD_VIOLATIONS = 40
_MOST_YEARS, _WORST_YEARS = 50, 20
# A long trade-off shows its first points, those around the chosen one, and an even sample.
_FIRST_POINTS, _SAMPLED_POINTS = 12, 10
_EFFORT_AND_BOUND = ("evaluations", "moves", "seconds", "lower_bound", "gap")
_COSTS = ("objective", "fuel_cost", "cost_per_mwh_saved")
_THE_REST = f"{flag('json')} lists the rest."


def as_text(plan: Plan) -> str:
    if plan.replan:
        return _text([*_solved(plan, plan.replan), "", *_replanned(plan, plan.replan)])
    if plan.solution:
        return _text(_solved(plan, plan.solution))
    return _text(_compared(plan, plan.other) if plan.other else _evaluated(plan))


def as_json(plan: Plan) -> str:
    record = _plan_record(plan)
    if plan.replan:
        record |= _replan_record(plan.case.calendar, plan.replan)
    elif plan.other:
        record["against"] = _comparison_record(plan, plan.other)
    return json.dumps(record, indent=2)


def unevaluated_text(case: Case, solution: Solution) -> str:
    """The schedule alone, for when Ctrl-C leaves no time to evaluate it."""
    lines = _aligned(tables.schedule_table(case, solution.schedule))
    if isinstance(solution, Replan):
        lines += ["", f"This plan makes {counted(len(solution.moved), 'move')}."]
        lines += _aligned(tables.moves_table(case, solution))
    score = "unknown: the schedule meets every constraint, but was not scored"
    if solution.is_scored:
        unit, error = find_objective(case.objective).unit, error_text(solution.standard_error)
        score = f"{figure(solution.objective)} {unit}{error}"
    facts = [Fact(f"Objective ({case.objective})", score), *search_facts(solution)]
    return _text([*lines, "", *_listed(facts)])


def unevaluated_json(case: Case, solution: Solution) -> str:
    record = {
        "method": solution.method,
        "objective_name": solution.objective_name,
        "objective": solution.objective if solution.is_scored else None,
        "feasible": True,
        "indices": None,
        "standard_error": solution.standard_error,
        **_search_record(case, solution),
        "interrupted": True,
    }
    if isinstance(solution, Replan):
        record["moved"] = _moved_records(case.calendar, solution)
    return json.dumps(record, indent=2)


def no_schedule_json(case: Case, method: str, error: NoScheduleError) -> str:
    record: Record = {
        "method": method,
        "objective_name": case.objective,
        "feasible": False,
        **dict.fromkeys(("objective", "indices", *_EFFORT_AND_BOUND)),
        "schedule": [],
        "proved_infeasible": error.proved,
        "conflict": [worded(demand, "terminal") for demand in error.conflict],
    }
    if error.advice:
        record["advice"] = worded(error.advice, "terminal")
    return json.dumps(record, indent=2)


def present_plan_text(violations: Sequence[str]) -> str:
    """What a replan says of the plan that it starts from."""
    if not violations:
        return "The present plan meets every constraint."
    title = f"The present plan breaks {counted(len(violations), 'constraint')}:"
    return _text([title, *_indented(violations, _MOST_OLD_VIOLATIONS)])


def span_ahead(calendar: Calendar, replan: Replan) -> str:
    """The words to put after an objective that leaves out the past."""
    return f" from {calendar.name(replan.remaining.first_open)} on" if replan.has_past else ""


def on_shares(plan: Plan) -> str:
    """A sentence, if percentages are not of the whole objective."""
    if not plan.unavoidable:
        return ""
    return (
        "Percentages are of the avoidable cost: what is above the "
        f"{figure(plan.unavoidable)} that fuel would cost with no maintenance."
    )


def _solved(plan: Plan, solution: Solution) -> list[str]:
    outages = tables.schedule_table(plan.case, plan.schedule)
    lines = _aligned(outages) or ["No unit needs maintenance."]
    lines += (
        f"An outage of 0 MW is that of a {s.asset}." for s in plan.sections if s.own_outages()
    )
    facts = _own_facts(plan) + search_facts(solution)
    lines += ["", *_weather_years(plan), *_listed(facts)]
    for section in plan.sections:
        if table := section.printed_table():
            lines += ["", section.paragraph(plan.evaluation), *_aligned(table)]
    return lines


def _evaluated(plan: Plan) -> list[str]:
    lines = [] if plan.schedule else ["With no maintenance:"]
    lines += _weather_years(plan) + _listed(_own_facts(plan))
    if broken := plan.evaluation.violations:
        lines += ["", f"Broken constraints ({len(broken):,}):", *_indented(broken)]
    elif plan.schedule:
        lines += ["", "The schedule meets every constraint."]
    return lines


def _own_facts(plan: Plan) -> list[Fact]:
    findings = (fact for section in plan.sections for fact in section.findings())
    return [*plan.facts(plan.evaluation), *findings]


def _weather_years(plan: Plan) -> list[str]:
    if not plan.evaluation.weather_years:
        return []
    header, rows = tables.weather_table(plan)
    if len(rows) <= _MOST_YEARS:
        return [*_aligned(Sheet(header, rows)), ""]
    by_name = {row[0]: row for row in rows}
    worst = [by_name[name] for name in years_worst_first(plan.evaluation)[:_WORST_YEARS]]
    note = f"These are the worst {len(worst)} of {len(rows)}."
    note += f" {flag('json')} and {flag('out')} give every year."
    return [*_aligned(Sheet(header, worst)), note, ""]


def _compared(plan: Plan, other: OtherPlan) -> Iterator[str]:
    def facts(evaluation: Evaluation) -> list[Fact]:
        count = len(evaluation.violations)
        broken = Fact("Broken constraints", f"{count:,}", count, "{:,}".format)
        return [*plan.facts(evaluation), broken]

    assert other.evaluation is not None
    names = [plan.name, other.name, "difference"]
    pairs = zip(facts(plan.evaluation), facts(other.evaluation), strict=True)
    rows = [[own.label, own.text, its.text, _difference(own, its)] for own, its in pairs]
    yield from (*_aligned(Sheet(["", *names], rows)), "")
    if rows := [[each.outage, each.new, each.old, each.shift] for each in plan.differences]:
        yield f"Outages that differ ({len(rows):,}):"
        yield from _aligned(Sheet(["outage", *names], rows[:MOST_LINES]))
        if len(rows) > MOST_LINES:
            yield _THE_REST
    else:
        yield "No outage differs."
    for name, evaluation in ((plan.name, plan.evaluation), (other.name, other.evaluation)):
        if broken := evaluation.violations:
            yield from ("", f"Broken constraints of {name} ({len(broken):,}):", *_indented(broken))


def _difference(own: Fact, its: Fact) -> str:
    if own.amount is None or its.amount is None:
        return ""
    text = own.written(own.amount - its.amount)
    return text if text == "0" or text.startswith("-") else f"+{text}"


def _replanned(plan: Plan, replan: Replan) -> Iterator[str]:
    if replan.has_past:
        yield f"Counting only{span_ahead(plan.case.calendar, replan)}:"
    yield from (*_aligned(_tradeoff(replan)), *filter(None, [on_shares(plan)]), "")
    if new := replan.new_outages:
        times = [(name, span_text(plan.case.calendar, *plan.spans[name])) for name in new]
        yield from (*_aligned(Sheet(["new", "when"], times[:MOST_LINES])), "")
    if replan.moved:
        old_spans = spans_of(plan.case, replan.plan)
        rows = [plan.difference(name, old_spans[name])[:4] for name, _, _ in replan.moved]
        yield from (*_aligned(Sheet(["moved", "from", "to", "by"], rows)), "")
    yield _verdict(plan, replan)


def _tradeoff(replan: Replan) -> Sheet:
    points, chosen = replan.remaining.tradeoff, tables.chosen_point(replan).moves
    stride, rows = max(len(points) // _SAMPLED_POINTS, 1), []
    for at, record in enumerate(tables.tradeoff_table(replan).records()):
        moves, above = record["moves"], record["above_best"]
        is_sampled = at < _FIRST_POINTS or at % stride == 0 or at == len(points) - 1
        if is_sampled or abs(moves - chosen) <= 1:
            above_text = f"{above:.2%}" if above is not None and above < 1e4 - 1 else ""
            mark = "chosen" if moves == chosen else ""
            rows.append([moves, points[at].objective, above_text, mark])
    return Sheet(["moves", "objective", "above the best", ""], rows)


def _verdict(plan: Plan, replan: Replan) -> str:
    ahead, moves = replan.remaining, len(replan.moved)
    last, span = ahead.tradeoff[-1], span_ahead(plan.case.calendar, replan)
    text = counted(moves, "move") if moves else "No move"
    text += f", for {figure(ahead.objective)} {plan.objective.unit}{span}"
    if moves and ahead.start_objective is not None:
        text += f" where the present plan has {figure(ahead.start_objective)}"
    if last.moves > moves and replan.is_further_gain_too_small:
        text += ". The gain from more moves is too small to matter"
    elif last.moves > moves:
        best = "best" if replan.is_proved else "best that was found"
        text += f". The {best}, {figure(last.objective)}, takes {counted(last.moves, 'move')}"
    return f"{text}."


def _plan_record(plan: Plan) -> Record:
    evaluation, solution = plan.evaluation, plan.solution
    record: Record = {"method": solution.method} if solution else {}
    record |= {
        "objective_name": evaluation.objective_name,
        "objective": evaluation.objective,
        "feasible": evaluation.feasible,
        **_index_record(evaluation),
        **standard_record(evaluation.standard),
    }
    if solution:
        record |= _search_record(plan.case, solution)
    else:
        record["violations"] = evaluation.violations
    if evaluation.weather_years:
        record["weather_years"] = [
            {"name": name, "objective": year.objective, **_index_record(year)}
            for name, year in evaluation.weather_years.items()
        ]
    for section in plan.sections:
        record |= section.record(evaluation)
    return record


def _index_record(evaluation: Evaluation) -> Record:
    """The indices, and the standard errors of whatever is sampled."""
    record: Record = {"indices": evaluation.indices and asdict(evaluation.indices)}
    if evaluation.standard_error is not None:
        record["standard_error"] = evaluation.standard_error
    if evaluation.index_errors is not None:
        record["index_errors"] = asdict(evaluation.index_errors)
    return record


def _search_record(case: Case, solution: Solution) -> Record:
    effort = {key: getattr(solution, key) for key in _EFFORT_AND_BOUND}
    return effort | {"schedule": tables.schedule_table(case, solution.schedule).records()}


def _comparison_record(plan: Plan, other: OtherPlan) -> Record:
    ours, theirs, calendar = plan.evaluation, other.evaluation, plan.case.calendar
    assert theirs is not None
    outages = []
    for name, its_span in plan.other_spans.items():
        record = {"outage": name, "start": plan.spans[name][0], "against_start": its_span[0]}
        if calendar.start_date:
            record["start_date"] = dates_of(calendar, *plan.spans[name])[0]
            record["against_start_date"] = dates_of(calendar, *its_span)[0]
        outages.append(record)
    indices = None
    if ours.indices and theirs.indices:
        its = theirs.indices.known()
        indices = {name: value - its[name] for name, value in ours.indices.known().items()}
    return _plan_record(Plan(other.case, other.schedule, theirs)) | {
        "least_reserve_mw": float(theirs.reserve_mw.min()),
        "difference": {
            "objective": ours.objective - theirs.objective,
            "indices": indices,
            "least_reserve_mw": float(ours.reserve_mw.min() - theirs.reserve_mw.min()),
        },
        "outages": outages,
    }


def _replan_record(calendar: Calendar, replan: Replan) -> Record:
    tradeoff = [{"moves": moves, "objective": value} for moves, value, _ in replan.tradeoff]
    if replan.has_past:
        for point, ahead in zip(tradeoff, replan.remaining.tradeoff, strict=True):
            point["remaining_objective"] = ahead.objective
    return {
        "remaining_objective": replan.remaining_objective,
        "moved": _moved_records(calendar, replan),
        "new_outages": replan.new_outages,
        "tradeoff": tradeoff,
        "plan_objective": replan.start_objective,
        "plan_remaining_objective": replan.remaining.start_objective,
        "plan_violations": replan.plan_violations,
    }


def _moved_records(calendar: Calendar, replan: Replan) -> list[Record]:
    records = []
    for name, old, new in replan.moved:
        record = {"outage": name, "from": old, "to": new}
        if calendar.start_date:
            old_date, new_date = (dates_of(calendar, start, start)[0] for start in (old, new))
            record |= {"from_date": old_date, "to_date": new_date}
            if calendar.by_day:
                record |= {"from": old_date, "to": new_date}
        records.append(record)
    return records


def _text(lines: Iterable[str]) -> str:
    return printable("\n".join(lines))


def _indented(lines: Sequence[str], most: int = MOST_LINES) -> list[str]:
    shown = [*lines[:most], _THE_REST] if len(lines) > most else lines
    return [f"  {line}" for line in shown]


def _listed(facts: list[Fact]) -> list[str]:
    width = max(len(fact.label) for fact in facts)
    return [f"{fact.label:<{width}}  {fact.text}" for fact in facts]


def _aligned(table: Sheet) -> list[str]:
    """The lines of a table, with text on the left and numbers on the right. None without rows."""
    if not table.rows:
        return []
    columns = []
    for title, *cells in zip(table.header, *table.rows, strict=True):
        is_text = isinstance(cells[0], str)
        shown = figure if title in (*_COSTS, *INDICES) else megawatts
        texts = [title, *(cells if is_text else ("" if c is None else shown(c) for c in cells))]
        width = max(map(len, texts))
        columns.append([text.ljust(width) if is_text else text.rjust(width) for text in texts])
    return ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]
