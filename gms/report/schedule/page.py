"""One schedule as a page that needs nothing else to open."""

from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from gms.evaluation.evaluator import Evaluation, evaluate
from gms.inputs.cases import Reading
from gms.model import Case, Schedule
from gms.report.gantt import schedule_figure
from gms.report.page import inline_svg, render_page
from gms.report.risk import objective_of, risk_of, years_worst_first
from gms.report.schedule.tables import day_table, schedule_table, weather_table, week_table
from gms.report.schedule.text_output import figure, horizon, megawatts, score_facts, search_facts
from gms.report.schedule.weather_chart import weather_figure
from gms.report.style import figure_svg
from gms.solvers.solution import Solution

_RISKIEST_PERIODS = 8
_MOST_NAMES_IN_A_PERIOD = 6


def schedule_page(
    reading: Reading, schedule: Schedule, evaluation: Evaluation, solution: Solution | None
) -> str:
    case = reading.case if schedule else replace(reading.case, outages=())
    outages = schedule_table(case, schedule).records()
    return render_page(
        "schedule.html.j2",
        figure=figure,
        megawatts=megawatts,
        case=case,
        by_day=case.calendar.by_day,
        horizon=horizon(case),
        fleet_mw=_fleet_mw(case),
        reading=reading,
        file_name=lambda source: Path(source).name,
        scores=score_facts(case, evaluation),
        untouched=score_facts(case, evaluate(case)) if schedule else None,
        search=search_facts(solution) if solution else [],
        notices=[*(solution.notices if solution else ()), *evaluation.notices],
        violations=evaluation.violations,
        chart=figure_svg(schedule_figure(case, schedule, evaluation)),
        riskiest=_riskiest(case, schedule, evaluation, outages),
        risk=risk_of(evaluation),
        most_names=_MOST_NAMES_IN_A_PERIOD,
        weather=_weather(case, evaluation) if evaluation.weather_years else None,
        outages=outages,
        version=version("gms-studies"),
    )


def _fleet_mw(case: Case) -> str:
    least, most = megawatts(case.fleet_mw.min()), megawatts(case.fleet_mw.max())
    return least if least == most else f"{least} to {most}"


def _riskiest(
    case: Case, schedule: Schedule, evaluation: Evaluation, outages: list[dict[str, Any]]
) -> list[dict[str, Any]]:
    table, step = day_table if case.calendar.by_day else week_table, case.step
    periods, risk = table(case, schedule, evaluation).records(), risk_of(evaluation)
    periods.sort(key=lambda period: (-period[risk.column] if risk else 0, period["reserve_mw"]))
    largest_first = sorted(outages, key=lambda outage: -outage["capacity_mw"])
    for period in periods[:_RISKIEST_PERIODS]:
        period["out"] = [
            outage["outage"]
            for outage in largest_first
            if 0 <= period[step] - outage[f"start_{step}"] < outage[f"{step}s"]
        ]
    return periods[:_RISKIEST_PERIODS]


def _weather(case: Case, evaluation: Evaluation) -> dict[str, Any]:
    rows = {row["weather_year"]: row for row in weather_table(case, evaluation).records()}
    return {
        "years": [rows[name] for name in years_worst_first(evaluation)],
        "unit": objective_of(evaluation).unit,
        "chart": inline_svg(figure_svg(weather_figure(evaluation)), "weather"),
    }
