"""One schedule as a page that needs nothing else to open."""

from dataclasses import replace
from importlib.metadata import version
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from gms.evaluation.adequacy import Floats
from gms.evaluation.evaluator import Evaluation
from gms.inputs.cases import Reading
from gms.model import Case
from gms.model.requests import with_requests_freed
from gms.registry import find_objective
from gms.report import wording
from gms.report.gantt import schedule_figure
from gms.report.outage_size import line_outages
from gms.report.overlays import SHADES, Overlays, differences, spans_of
from gms.report.page import inline_script, inline_svg, render_page
from gms.report.risk import objective_of, years_worst_first
from gms.report.schedule import tables, why_here
from gms.report.schedule.binding_chart import MOST_ROWS, binding_figure
from gms.report.schedule.comparison import differing_rows
from gms.report.schedule.network_section import network_section
from gms.report.schedule.plan import Plan, slight
from gms.report.schedule.summary import summary
from gms.report.schedule.text_output import brief, figure, megawatts, score_facts, search_facts
from gms.report.schedule.tradeoff_chart import tradeoff_figure
from gms.report.schedule.weather_chart import weather_figure
from gms.report.style import figure_svg
from gms.solvers.alternatives import FREE_SHARE
from gms.solvers.ties import small_risk_notices

_RISKIEST_PERIODS = 8
_MOST_NAMES_IN_A_PERIOD = 4
# Beside the largest, a smaller share is only noise to a reader.
_LEAST_SHARE = 1e-4


def schedule_page(reading: Reading, plan: Plan) -> str:
    schedule, evaluation, solution, other = (
        plan.schedule,
        plan.evaluation,
        plan.solution,
        plan.other,
    )
    case = plan.case if schedule else replace(plan.case, outages=())
    shades = {
        name: why_here.shades_of(found, plan.remaining_objective, case.weeks)
        for name, found in plan.alternatives.items()
    }
    untouched = plan.untouched if schedule else None
    overlays = Overlays(other, untouched, plan.margin_mw, shades, _losses_mw(plan))
    # Other starts are those of a request that is free to move, and so is its bar.
    freed = with_requests_freed(case)
    outages = _outages(plan, overlays)
    notices = dict.fromkeys([*(solution.notices if solution else ()), *evaluation.notices])
    in_summary = small_risk_notices(case, evaluation.objective)
    return render_page(
        "schedule.html.j2",
        script=inline_script("tables.js.j2"),
        figure=figure,
        brief=brief,
        megawatts=megawatts,
        wording=wording,
        file_name=lambda source: Path(source).name,
        reading=reading,
        plan=plan,
        case=case,
        by_day=case.calendar.by_day,
        objective=find_objective(case.objective),
        summary=summary(plan),
        scores=_scores(plan),
        search=search_facts(solution) if solution else [],
        notices=[notice for notice in notices if notice not in in_summary],
        differing=differing_rows(case, schedule, other) if other else [],
        tradeoff=_tradeoff(plan),
        chart=figure_svg(schedule_figure(freed, schedule, evaluation, overlays)),
        has_requests=freed is not case,
        shades=SHADES,
        free_share=FREE_SHARE,
        riskiest=_riskiest(plan, outages),
        risk=plan.added_risk,
        most_names=_MOST_NAMES_IN_A_PERIOD,
        weather=_weather(case, evaluation) if evaluation.weather_years else None,
        network=_network(plan),
        slight=slight(evaluation.objective),
        outages=outages,
        has_line_outages=any(each["is_line"] for each in outages),
        has_units=any(each["unit"] != each["outage"] for each in outages),
        version=version("gms-studies"),
    )


def _scores(plan: Plan) -> dict[str, list[tuple[str, str]]]:
    """By the heading of each column."""
    scores = {"With this schedule": plan.evaluation} if plan.schedule else {}
    if plan.other and plan.other.evaluation:
        scores[f"With {plan.other.label.lower()}"] = plan.other.evaluation
    scores["With no maintenance"] = plan.untouched
    return {title: score_facts(plan.case, each) for title, each in scores.items()}


def _outages(plan: Plan, overlays: Overlays) -> list[dict[str, Any]]:
    case, calendar = plan.case, plan.case.calendar
    spans, moved = spans_of(case, plan.schedule), differences(case, plan.schedule, plan.other)
    rows = tables.schedule_table(case, plan.schedule).records()
    of_lines = line_outages(case)
    for row in rows:
        name = row["outage"]
        row["is_line"] = name in of_lines
        row["first"], row["last"] = spans[name]
        if found := plan.alternatives.get(name):
            first, last = found.stretch
            ends = [calendar.name(first, last)]
            if case.start_date:
                ends = [tables.dates_of(calendar, each, each)[0] for each in found.stretch]
            row["added"], row["slack"] = found.added, last - first
            row["is_slight"] = 0 < abs(found.added) < slight(plan.evaluation.objective)
            row["stretch"] = " to ".join(ends) if first < last else "only here"
            row["pins"] = why_here.pins(found, row["first"], plan.remaining_objective)
            row["strip"] = why_here.strip_url(overlays.shades[name], spans[name], moved.get(name))
    return rows


def _riskiest(plan: Plan, outages: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Of the periods that have maintenance. With no outage at all, by their whole risk."""
    case, added = plan.case, plan.added_risk
    table = tables.day_table if case.calendar.by_day else tables.week_table
    periods = table(case, plan.schedule, plan.evaluation, plan.margin_mw).records()
    for index, period in enumerate(periods):
        period["added"] = added.by_period[index] if added else 0
    if outages:
        periods = list(compress(periods, plan.has_maintenance))
    if added and outages:
        least = _LEAST_SHARE * added.by_period.max()
        periods = [period for period in periods if period["added"] >= least]
    ranked_by = added.column if added and not outages else "added"
    periods.sort(key=lambda period: (-period[ranked_by], period["reserve_mw"]))
    largest_first = sorted(outages, key=lambda outage: -outage["capacity_mw"])
    for period in periods[:_RISKIEST_PERIODS]:
        now = period[case.step]
        out = [each for each in largest_first if each["first"] <= now <= each["last"]]
        period["out"] = [each["outage"] for each in out if not each["is_line"]]
        period["lines"] = [each["outage"] for each in out if each["is_line"]]
    return periods[:_RISKIEST_PERIODS]


def _losses_mw(plan: Plan) -> tuple[Floats, Floats] | None:
    if not (losses := plan.network and plan.network.losses):
        return None
    before_mw, after_mw = np.transpose([(loss.shed_before_mw, loss.shed_mw) for loss in losses])
    return (before_mw, after_mw) if after_mw.any() else None


def _network(plan: Plan) -> dict[str, Any] | None:
    if (section := network_section(plan)) and (found := section["bottlenecks"]):
        chart = figure_svg(binding_figure(found, plan.case.calendar, section["saved"]))
        section |= {"chart": inline_svg(chart, "binding"), "charted": MOST_ROWS}
    return section


def _tradeoff(plan: Plan) -> dict[str, Any] | None:
    if not (replan := plan.replan):
        return None
    return {
        "points": tables.tradeoff_table(replan).records(),
        "chart": inline_svg(figure_svg(tradeoff_figure(replan)), "tradeoff"),
    }


def _weather(case: Case, evaluation: Evaluation) -> dict[str, Any]:
    rows = {row["weather_year"]: row for row in tables.weather_table(case, evaluation).records()}
    return {
        "years": [rows[name] for name in years_worst_first(evaluation)],
        "unit": objective_of(evaluation).unit,
        "chart": inline_svg(figure_svg(weather_figure(evaluation)), "weather"),
    }
