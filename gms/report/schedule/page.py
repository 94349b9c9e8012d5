"""A plan as a page that needs nothing else to open."""

import base64
import io
from dataclasses import replace
from importlib.metadata import version
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import to_rgba_array
from matplotlib.image import imsave

from gms import objectives
from gms.adequacy import lines_out
from gms.constraints.starts import WEEKDAY
from gms.evaluation import Evaluation
from gms.inputs.cases import Reading
from gms.model import Case
from gms.model.arrays import Floats
from gms.model.requests import with_requests_freed
from gms.registry import find_objective
from gms.report import wording
from gms.report.outage_size import line_outages
from gms.report.overlays import SHADES, Overlays, Shades, differences, spans_of
from gms.report.risk import objective_of, risk_of, years_worst_first
from gms.report.schedule import tables
from gms.report.schedule.binding_chart import MOST_ROWS, binding_figure
from gms.report.schedule.charts import schedule_figure, tradeoff_figure, weather_figure
from gms.report.schedule.comparison import differing_rows
from gms.report.schedule.network_section import network_section, network_summary
from gms.report.schedule.plan import Plan, slight
from gms.report.schedule.replan_output import span_ahead
from gms.report.schedule.text_output import (
    brief,
    error_text,
    figure,
    horizon,
    megawatts,
    score_facts,
    search_facts,
    when_text,
)
from gms.report.style import BLACK, BLUE, figure_svg, inline_script, inline_svg, render_page
from gms.solvers.neighbourhood import FREE_SHARE, Alternatives
from gms.solvers.solution import NEGLIGIBLE, Replan, least_that_matters, small_risk_notices
from gms.words import counted

_MOST_NAMED = 3
# An outage that adds less than this share of what the first adds is not worth naming.
_LEAST_SHARE_NAMED = 0.01


def summary(plan: Plan) -> list[str]:
    """A paragraph in each item."""
    paragraphs = [f"{_planned(plan)} {_constraints(plan)}"]
    if replan := plan.replan:
        paragraphs.append(f"{_old_plan(plan, replan)} {_moves(plan, replan)}")
    elif plan.other:
        paragraphs.append(_comparison(plan))
    paragraphs += [_risk(plan), network_summary(plan), _costly_outages(plan)]
    return [text.strip() for text in paragraphs if text]


def _planned(plan: Plan) -> str:
    case, out_mw = plan.case, plan.evaluation.out_mw
    least, most = megawatts(case.fleet_mw.min()), megawatts(case.fleet_mw.max())
    fleet = f"a fleet of {least if least == most else f'{least} to {most}'} MW"
    if case.lines:
        fleet += (
            f" on a network of {len(case.buses):,} buses and {counted(len(case.lines), 'line')}"
        )
    time = horizon(case) + f" from {case.start_date}" * bool(case.start_date)
    if not plan.schedule:
        return f"No maintenance is counted in {fleet}, over {time}."
    outages = counted(len(plan.schedule), "outage")
    at_once = [
        f"At most {megawatts(out_mw.max())} MW is out at once, {_when(plan, out_mw.argmax())}."
    ]
    if of_lines := len(line_outages(case)):
        outages += f" ({of_lines:,} of {'lines' if of_lines > 1 else 'a line'})"
        counts = np.array([len(out) for out in lines_out(case, plan.schedule)])
        most = f"At most {counts.max():,} lines are out at once, {_when(plan, counts.argmax())}."
        at_once = at_once * bool(out_mw.any()) + [most] * bool(counts.max() > 1)
    return " ".join([f"The plan has {outages} in {fleet}, over {time}.", *at_once])


def _constraints(plan: Plan) -> str:
    if broken := plan.evaluation.violations:
        return f"It breaks {counted(len(broken), 'constraint')}, listed below."
    return "Every constraint is met."


def _risk(plan: Plan) -> str:
    reserve_mw, risk, added = plan.evaluation.reserve_mw, risk_of(plan.evaluation), plan.added_risk
    least = f"{megawatts(reserve_mw.min())} MW, {_when(plan, reserve_mw.argmin())}"
    reserve = f"The least reserve is {least}."
    if risk is None or added is None:
        return reserve
    total, by_period = risk.by_period.sum(), added.by_period
    title = risk.title if risk.title[:2].isupper() else risk.title[0].lower() + risk.title[1:]
    text = f"The risk ({title}) is {brief(total)} {risk.unit}"
    errors, is_objective = (
        plan.evaluation.index_errors,
        risk.column == "objective",
    )
    error = (
        plan.evaluation.standard_error if is_objective else (errors.eens_mwh if errors else None)
    )
    text += error_text(error)
    caveat = objectives.objective_of(plan.case).failures_left_out(plan.case)
    if is_objective and caveat:
        text, reserve = f"With no forced outages, t{text[1:]}", f"{caveat} {reserve}"
    if total < least_that_matters(risk.unit):
        return f"{text}: too small to matter, so it hardly tells plans apart. {reserve}"
    if by_period.sum() < slight(total):
        text += f", and is highest {_when(plan, risk.by_period.argmax())}."
        return f"{text}{' Maintenance adds next to nothing to it.' * bool(plan.schedule)} {reserve}"
    share = wording.share(by_period.sum() / total)
    text += f", of which maintenance adds {brief(by_period.sum())} {risk.unit} ({share})."
    worst = np.argsort(-by_period, kind="stable")
    shares = np.cumsum(by_period[worst]) / by_period.sum()
    count = int(np.argmax(shares >= 0.5)) + 1
    where = _when(plan, worst[0])
    if count > 1:
        where = f"in {counted(count, plan.case.step)}, and most of all {where}"
    return f"{text} Of what it adds, {wording.share(shares[count - 1])} falls {where}. {reserve}"


def _costly_outages(plan: Plan) -> str:
    if not (found := plan.alternatives):
        return ""
    objective, sentences = find_objective(plan.case.objective), []
    most = max(each.added for each in found.values())
    if objective.is_risk and most >= slight(plan.evaluation.objective):
        worst = sorted(found, key=lambda name: -found[name].added)[:_MOST_NAMED]
        named = [
            f"{wording.shortened(name, 48)} ({brief(found[name].added)} {objective.unit})"
            for name in worst
            if found[name].added > _LEAST_SHARE_NAMED * most
        ]
        subject = "outages that add most are" if len(named) > 1 else "outage that adds most is"
        sentences.append(f"The {subject} {wording.listed(named)}.")
    free = sum(each.stretch[0] < each.stretch[1] for each in found.values())
    if len(found) > 1:
        count = {0: "none", len(found): "each"}.get(free, f"{free:,}")
        subject = f"{count} of the {len(found):,} outages"
        sentences.append(f"Taken one at a time, {subject} could shift at almost no cost.")
    if sentences and plan.is_estimated:
        sentences.append("On this network, that is an estimate.")
    return " ".join(sentences)


def _old_plan(plan: Plan, replan: Replan) -> str:
    broken, lacking = replan.plan_violations, len(plan.schedule.keys() - replan.plan.keys())
    text = "The old plan met every constraint."
    if broken:
        example = f"{', such as' if len(broken) > 1 else ':'} “{broken[0]}”"
        text = f"The old plan broke {counted(len(broken), 'constraint')}{example}"
    return text + f" It had no dates for {counted(lacking, 'outage')}." * bool(lacking)


def _moves(plan: Plan, replan: Replan) -> str:
    ahead, span = replan.remaining, span_ahead(plan.case.calendar, replan)
    unit, count = find_objective(replan.objective_name).unit, len(replan.moved)
    text = f"The new plan moves {counted(count, 'outage')}" if count else "No outage moves"
    if count == 1:
        text += f", {wording.shortened(replan.moved[0].outage, 48)}"
    if count and (before := ahead.start_objective) is not None:
        text += f", and its objective{span} is {_beside(ahead.objective, before, unit)}"
    best = ahead.tradeoff[-1]
    if best.moves <= count or best.objective >= ahead.objective:
        none = "Further moves would gain nothing"
        return f"{text}. {none if replan.is_proved else 'More moves gave nothing better'}."
    if replan.is_further_gain_too_small:
        return f"{text}. The gain from more moves is too small to matter."
    gain = wording.percent(1 - best.objective / ahead.objective)
    more = counted(best.moves - count, "further move")
    limit = "the best there is" if replan.is_proved else "the best that was found"
    return f"{text}. With {more} the objective{span} would fall by {gain}, to {limit}."


def _comparison(plan: Plan) -> str:
    assert plan.other and plan.other.evaluation
    name, theirs = plan.other.name, plan.other.evaluation
    count = len(differences(plan.case, plan.schedule, plan.other))
    if not count:
        return f"It is the same as the other plan, {name}."
    unit, broken = find_objective(plan.case.objective).unit, len(theirs.violations)
    rules = f"breaks {counted(broken, 'constraint')}" if broken else "meets every constraint"
    return (
        f"It differs in {counted(count, 'outage')} from the other plan, {name}, which {rules}. "
        f"This plan's objective is {_beside(plan.evaluation.objective, theirs.objective, unit)}."
        f"{' Both are sampled, so a small difference may be chance.' * bool(theirs.standard_error)}"
    )


def _beside(ours: float, theirs: float, unit: str) -> str:
    if wording.tied(ours, theirs):
        return f"the same, {brief(ours)} {unit}"
    if not theirs / 10 < ours < 10 * theirs:
        return f"{brief(ours)} {unit} against {brief(theirs)}"
    change = f"{wording.percent(abs(ours / theirs - 1))} {'higher' if ours > theirs else 'lower'}"
    return f"{change}: {brief(ours)} {unit} against {brief(theirs)}"


def _when(plan: Plan, index: np.integer) -> str:
    return when_text(plan.case.calendar, index)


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
        name: shades_of(found, plan.remaining_objective, case.weeks)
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
            row["pins"] = pins(found, row["first"], plan.remaining_objective)
            row["strip"] = strip_url(overlays.shades[name], spans[name], moved.get(name))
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


_FORBIDDEN, _OUTSIDE = (list(SHADES).index(name) for name in ("Forbidden", "Outside its window"))
_BAR, _OTHER_BAR = len(SHADES), len(SHADES) + 1
_COLOURS = np.round(255 * to_rgba_array([*SHADES.values(), BLUE, BLACK])).astype(np.uint8)
_WORDS = {"window": "its window", "not in service": "its unit's service"}


def shades_of(found: Alternatives, objective: float, periods: int) -> Shades:
    free = FREE_SHARE * objective + NEGLIGIBLE
    limits = [-free, free, 0.01 * objective + NEGLIGIBLE, 0.1 * objective + NEGLIGIBLE]
    shades = np.where(np.isnan(found.changes), _FORBIDDEN, np.searchsorted(limits, found.changes))
    shades[[label == "window" for label in found.blocked_by]] = _OUTSIDE
    return np.pad(shades, (0, periods - len(shades)), constant_values=_OUTSIDE)


def strip_url(shades: Shades, span: tuple[int, int], other_span: tuple[int, int] | None) -> str:
    """The outage's row of the Gantt chart, as a picture with a pixel for each period."""
    pixels, stream = np.tile(shades, (7, 1)), io.BytesIO()
    pixels[2:5, span[0] - 1 : span[1]] = _BAR
    if other_span:
        pixels[6, max(other_span[0] - 1, 0) : max(other_span[1], 0)] = _OTHER_BAR
    imsave(stream, _COLOURS[pixels], format="png", metadata={"Software": None})  # type: ignore[dict-item]
    return f"data:image/png;base64,{base64.b64encode(stream.getvalue()).decode()}"


def pins(found: Alternatives, start: int, objective: float) -> list[str]:
    """What ends its free stretch on each side."""
    if broken := found.blocked_by[start - 1]:
        return [f"Here it breaks: {_WORDS.get(broken, broken)}"]
    if found.blocked_by.count("window") == len(found.blocked_by) - 1 > 0:
        return ["Fixed"]
    first, last = found.stretch
    earlier = _pin(found, range(first - 2, -1, -1), objective)
    later = _pin(found, range(last, len(found.changes)), objective)
    if earlier == later:
        return [f"Both ways: {earlier}"]
    return [f"Earlier: {earlier}", f"Later: {later}"]


def _pin(found: Alternatives, outwards: range, objective: float) -> str:
    for index in outwards:
        if not (label := found.blocked_by[index]):
            if (change := found.changes[index]) >= 10 * objective:
                return "adds over 1,000%"
            return f"adds {wording.percent(change / objective)}"
        if label != WEEKDAY:
            return _WORDS.get(label, label)
    return "the horizon"
