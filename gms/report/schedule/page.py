"""One schedule as a page that needs nothing else to open."""

from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

from gms.evaluation.evaluator import Evaluation, evaluate
from gms.inputs.cases import Reading
from gms.model import Schedule
from gms.registry import find_objective
from gms.report.gantt import schedule_figure
from gms.report.page import render_page
from gms.report.schedule.tables import schedule_table, week_table
from gms.report.schedule.text_output import figure, megawatts, score_facts, search_facts
from gms.report.style import figure_svg
from gms.solvers.solution import Solution

_RISKIEST_WEEKS = 8
_MOST_NAMES_IN_A_WEEK = 6


def schedule_page(
    reading: Reading, schedule: Schedule, evaluation: Evaluation, solution: Solution | None
) -> str:
    case = reading.case if schedule else replace(reading.case, outages=())
    outages = schedule_table(case, schedule).records()
    weeks = week_table(case, schedule, evaluation).records()
    risk, risk_title = _risk_measure(evaluation)
    weeks.sort(key=lambda week: (-week[risk] if risk else 0, week["reserve_mw"]))
    largest_first = sorted(outages, key=lambda outage: -outage["capacity_mw"])
    for week in weeks[:_RISKIEST_WEEKS]:
        week["out"] = [
            outage["outage"]
            for outage in largest_first
            if 0 <= week["week"] - outage["start_week"] < outage["weeks"]
        ]
    return render_page(
        "schedule.html.j2",
        figure=figure,
        megawatts=megawatts,
        case=case,
        reading=reading,
        file_name=lambda source: Path(source).name,
        scores=score_facts(case, evaluation),
        untouched=score_facts(case, evaluate(case)) if schedule else None,
        search=search_facts(solution) if solution else [],
        notices=[*(solution.notices if solution else ()), *evaluation.notices],
        violations=evaluation.violations,
        chart=figure_svg(schedule_figure(case, schedule, evaluation)),
        riskiest=weeks[:_RISKIEST_WEEKS],
        risk=risk,
        risk_title=risk_title,
        total_risk=sum(week[risk] for week in weeks) if risk else 0,
        most_names=_MOST_NAMES_IN_A_WEEK,
        outages=outages,
        version=version("gms-studies"),
    )


def _risk_measure(evaluation: Evaluation) -> tuple[str, str]:
    """Without any measure of risk, weeks rank by their reserve alone."""
    if (objective := find_objective(evaluation.objective_name)).is_risk:
        return "objective", f"{objective.title} ({objective.unit})"
    return ("eens_mwh", "EENS (MWh)") if evaluation.indices else ("", "")
