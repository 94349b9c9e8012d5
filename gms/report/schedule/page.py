"""A plan as a page that needs nothing else to open."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from gms.constraints.starts import WEEKDAY
from gms.inputs.cases import Reading
from gms.model import Case
from gms.model.arrays import Floats, Ints
from gms.model.case import with_requests_freed
from gms.notices import counted, joined, worded
from gms.objectives import objective_of
from gms.report import wording
from gms.report.safe_text import PathHider
from gms.report.schedule import charts, tables
from gms.report.schedule.plan import Difference, Plan, search_facts, years_worst_first
from gms.report.schedule.printing import on_shares, span_ahead
from gms.report.schedule.provenance import provenance
from gms.report.schedule.sections import Fact, OtherPlan, objective_risk, risk_of
from gms.report.schedule.standard import standard_sentences
from gms.report.style import figure_svg, inline_script, inline_svg, render_page
from gms.report.wording import brief, megawatts, when_text
from gms.solvers.neighbourhood import FREE_SHARE, Alternatives
from gms.solvers.solution import Replan, small_risk_notices

_RISKIEST_PERIODS = 8
_MOST_NAMES_IN_A_PERIOD = 4
_MOST_OUTAGES_NAMED = 3
# An outage or a period that adds less than this share of what the first adds is not shown.
_LEAST_OUTAGE_SHARE, _LEAST_PERIOD_SHARE = 0.01, 1e-4
_FORBIDDEN, _OUTSIDE = map(list(charts.SHADES).index, ("Forbidden", "Outside its window"))
_PIN_WORDS = {"window": "its window", "not in service": "its unit's service"}


def schedule_page(reading: Reading, plan: Plan) -> str:
    """The plan must be explained. The page gets sent on, so paths in it lose their folders."""
    case, evaluation, solution = plan.case, plan.evaluation, plan.solution
    hider = PathHider(path.absolute() for path in reading.input_paths)
    if plan.other:
        plan = replace(plan, other=replace(plan.other, name=hider.in_name(plan.other.name)))
    shades = {name: shades_of(plan, found) for name, found in plan.alternatives.items()}
    # Other starts are those of a request that is free to move, and so is its bar.
    freed = replace(plan, case=with_requests_freed(case))
    outages = _outage_rows(plan, shades)
    notices = dict.fromkeys([*(solution.notices if solution else ()), *evaluation.notices])
    in_summary = small_risk_notices(case, evaluation.objective)

    def heat_map(names: Sequence[str], values: Sequence[Floats], label: str, key: str) -> str:
        return inline_svg(figure_svg(charts.heat_map(names, values, case.calendar, label)), key)

    return render_page(
        "schedule.html.j2",
        script=inline_script("tables.js.j2"),
        wording=wording,
        heat_map=heat_map,
        cost_chart=lambda points: inline_svg(figure_svg(charts.cost_figure(points, plan)), "cost"),
        on_shares=on_shares(plan),
        plan=plan,
        case=case,
        by_day=case.calendar.by_day,
        summary=summary(plan, [n.text for n in reading.notices if n.kind == "scenario"]),
        moves=_move_rows(plan),
        scores=_scores(plan),
        search=search_facts(solution) if solution else [],
        notices=joined(" ", (notice for notice in notices if notice not in in_summary)),
        tradeoff=plan.replan and _tradeoff(plan.replan),
        chart=inline_svg(figure_svg(charts.schedule_figure(freed, shades)), "gantt"),
        has_requests=freed.case is not case,
        shades=charts.SHADES,
        free_share=FREE_SHARE,
        riskiest=_riskiest(plan, outages),
        most_names=_MOST_NAMES_IN_A_PERIOD,
        weather=_weather(plan) if evaluation.weather_years else None,
        slight=objective_risk(evaluation).slight,
        outages=outages,
        **provenance(reading),
    )


def summary(plan: Plan, scenario: Sequence[str] = ()) -> list[str]:
    """The paragraphs with which the page opens. `scenario` says how the case was varied."""
    paragraphs = [" ".join([*_on_the_plan(plan), *scenario])]
    if replan := plan.replan:
        paragraphs.append(" ".join([*_on_the_old_plan(plan, replan), _on_moves(plan, replan)]))
    elif plan.other:
        paragraphs.append(_on_the_other_plan(plan, plan.other))
    paragraphs.append(standard_sentences(plan.evaluation.standard, plan.case))
    paragraphs.append(" ".join(_on_risk(plan)))
    paragraphs += (section.paragraph(plan.evaluation) for section in plan.sections)
    paragraphs.append(" ".join(_on_outages(plan)))
    return [text for text in paragraphs if text]


def shades_of(plan: Plan, found: Alternatives) -> Ints:
    """For each period, the place in `SHADES` of what a start then would mean."""
    shares = np.array([FREE_SHARE, 0.01, 0.1])
    free, *costly = shares * plan.remaining_objective + plan.objective.negligible
    shades = np.searchsorted([-free, free, *costly], found.changes)
    shades[np.isnan(found.changes)] = _FORBIDDEN
    shades[[label == "window" for label in found.blocked_by]] = _OUTSIDE
    return np.pad(shades, (0, plan.case.weeks - len(shades)), constant_values=_OUTSIDE)


def pins(found: Alternatives, start: int, objective: float) -> list[str]:
    """What ends an outage's free stretch on each side."""
    if broken := found.blocked_by[start - 1]:
        return [f"Here it breaks: {_PIN_WORDS.get(broken, broken)}"]
    if found.blocked_by.count("window") == len(found.blocked_by) - 1 > 0:
        return ["Fixed"]
    first, last = found.stretch
    earlier = _pin(found, range(first - 2, -1, -1), objective)
    later = _pin(found, range(last, len(found.changes)), objective)
    if earlier == later:
        return [f"Both ways: {earlier}"]
    return [f"Earlier: {earlier}", f"Later: {later}"]


def _best_saving(plan: Plan, name: str) -> tuple[float, str] | None:
    """What the best other start of one outage would save, if that matters, and that in words."""
    changes, objective = np.nan_to_num(plan.alternatives[name].changes), plan.remaining_objective
    best = int(changes.argmin())
    if -changes[best] <= max(FREE_SHARE * abs(objective), plan.objective.least_that_matters):
        return None
    effect = _effect(changes[best], objective)
    return -changes[best], f"a start {when_text(plan.case.calendar, best)} {effect}"


def _effect(change: float, objective: float) -> str:
    verb = "adds" if change > 0 else "saves"
    if not objective:
        return f"{verb} {brief(abs(change))}"
    if abs(change) >= 10 * abs(objective):
        return f"{verb} over 1,000%"
    return f"{verb} {wording.percent(abs(change / objective))}"


def _pin(found: Alternatives, outwards: range, objective: float) -> str:
    for index in outwards:
        if not (label := found.blocked_by[index]):
            return _effect(found.changes[index], objective)
        if label != WEEKDAY:
            return _PIN_WORDS.get(label, label)
    return "the horizon"


def _scores(plan: Plan) -> dict[str, list[Fact]]:
    """The columns of the table of scores, by their headings."""
    scores = {"With this schedule": plan.evaluation if plan.schedule else None}
    if plan.other:
        scores[f"With {plan.other.label.lower()}"] = plan.other.evaluation
    scores["With no maintenance"] = plan.untouched
    return {title: plan.facts(each) for title, each in scores.items() if each}


def _outage_rows(plan: Plan, shades: dict[str, Ints]) -> list[dict[str, Any]]:
    rows = tables.schedule_table(plan.case, plan.schedule).records()
    for row in rows:
        name = row["outage"]
        row["asset"] = plan.section_of[name].asset if name in plan.section_of else ""
        row["first"], row["last"] = span = plan.spans[name]
        if found := plan.alternatives.get(name):
            row["added"], row["slack"] = found.added, found.stretch[1] - found.stretch[0]
            row["stretch"] = _stretch_text(plan.case, *found.stretch)
            row["pins"] = pins(found, row["first"], plan.remaining_objective)
            if saving := _best_saving(plan, name):
                row["pins"].append(f"Best: {saving[1]}")
            row["strip"] = charts.strip_url(shades[name], span, plan.other_spans.get(name))
    return rows


def _move_rows(plan: Plan) -> list[tuple[Difference, str]]:
    """The outages that differ from the other plan, each with a replan's reason. New ones lead."""
    if (replan := plan.replan) is None:
        return [(each, "") for each in plan.differences]
    rows = []
    for name in (name for name in replan.new_outages if name not in plan.other_spans):
        start, when = plan.schedule[name], wording.span_text(plan.case.calendar, *plan.spans[name])
        why = "It keeps its own dates" if name in replan.plan else "It had no dates"
        rows.append((Difference(name, wording.MISSING, when, "new", start, start), why))
    for each in plan.differences:
        shift = f"new, and {each.shift}" if each.outage in replan.new_outages else each.shift
        rows.append((each._replace(shift=shift), _why_moved(plan, replan, each.outage)))
    return rows


def _why_moved(plan: Plan, replan: Replan, name: str) -> str:
    """What would follow if this outage alone went back."""
    (first, last), found = plan.other_spans[name], plan.alternatives.get(name)
    if found is None:
        return ""
    if not 0 < first <= len(found.changes):
        return "On its old dates it leaves the horizon"
    spans = ((new, plan.spans[new]) for new in replan.new_outages if new != name)
    met = [
        wording.shortened(new, 32) for new, span in spans if span[0] <= last and first <= span[1]
    ]
    text = "On its old dates it " + (f"meets {wording.listed(met, 3)}, and " if met else "")
    if broken := found.blocked_by[first - 1]:
        return f"{text}breaks: {_PIN_WORDS.get(broken, broken)}"
    return text + _effect(found.changes[first - 1], plan.remaining_objective)


def _stretch_text(case: Case, first: int, last: int) -> str:
    if first == last:
        return "only here"
    if not case.start_date:
        return case.calendar.name(first, last)
    return " to ".join(wording.dates_of(case.calendar, start, start)[0] for start in (first, last))


def _riskiest(plan: Plan, outages: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The periods to which maintenance adds most risk. With no outages, those that have most."""
    case, added = plan.case, plan.added_risk
    periods = (tables.day_table if case.calendar.by_day else tables.week_table)(plan).records()
    for index, period in enumerate(periods):
        period["added"] = added.by_period[index] if added else 0
    if outages:
        periods = list(compress(periods, plan.has_maintenance))
    if added and outages:
        least = _LEAST_PERIOD_SHARE * added.by_period.max()
        periods = [period for period in periods if period["added"] >= least]
    ranked_by = added.column if added and not outages else "added"
    periods.sort(key=lambda period: (-period[ranked_by], period["reserve_mw"]))
    largest_first = sorted(outages, key=lambda outage: -outage["capacity_mw"])
    for period in periods[:_RISKIEST_PERIODS]:
        now = period[case.step]
        period["out"] = [each for each in largest_first if each["first"] <= now <= each["last"]]
    return periods[:_RISKIEST_PERIODS]


def _tradeoff(replan: Replan) -> dict[str, Any]:
    return {
        "points": tables.tradeoff_table(replan).records(),
        "chart": inline_svg(figure_svg(charts.tradeoff_figure(replan)), "tradeoff"),
    }


def _weather(plan: Plan) -> dict[str, Any]:
    rows = {row["weather_year"]: row for row in tables.weather_table(plan).records()}
    return {
        "years": [rows[name] for name in years_worst_first(plan.evaluation)],
        "chart": inline_svg(figure_svg(charts.weather_figure(plan.evaluation)), "weather"),
    }


def _on_the_plan(plan: Plan) -> Iterator[str]:
    case, out_mw = plan.case, plan.evaluation.out_mw
    least, most = megawatts(case.fleet_mw.min()), megawatts(case.fleet_mw.max())
    place = f"a fleet of {least if least == most else f'{least} to {most}'} MW"
    place += "".join(section.after_fleet() for section in plan.sections)
    place += f", over {counted(case.weeks, case.step)}"
    if case.start_date:
        place += f" from {case.start_date}"
    if plan.schedule:
        outages = counted(len(plan.schedule), "outage")
        for section in plan.sections:
            if count := len(section.own_outages()):
                assets = f"{section.asset}s" if count > 1 else f"a {section.asset}"
                outages += f" ({count:,} of {assets})"
        yield f"The plan has {outages} in {place}."
        if out_mw.any() or not plan.section_of:
            when = when_text(case.calendar, out_mw.argmax())
            yield f"At most {megawatts(out_mw.max())} MW is out at once, {when}."
        for section in plan.sections:
            if (counts := section.assets_out()).max() > 1:
                when = when_text(case.calendar, counts.argmax())
                yield f"At most {counts.max():,} {section.asset}s are out at once, {when}."
    else:
        yield f"No maintenance is counted in {place}."
    if broken := plan.evaluation.violations:
        yield f"It breaks {counted(len(broken), 'constraint')}, listed below."
    else:
        yield "Every constraint is met."


def _on_risk(plan: Plan) -> Iterator[str]:
    reserve_mw, risk, added = plan.evaluation.reserve_mw, risk_of(plan.evaluation), plan.added_risk
    calendar = plan.case.calendar
    if risk and added:
        title, unit = risk.measure.title, risk.measure.unit
        title = title if title[:2].isupper() else title[0].lower() + title[1:]
        caveat = ""
        if risk.column == "objective":
            caveat = objective_of(plan.case).failures_left_out(plan.case)
        text = f"{'With no forced outages, the' if caveat else 'The'} risk ({title}) is "
        text += f"{brief(risk.total)} {unit}{wording.error_text(risk.standard_error)}"
        if risk.total < risk.measure.least_that_matters:
            yield f"{text}: too small to matter, so it hardly tells plans apart."
        elif added.total < risk.slight:
            yield f"{text}, and is highest {when_text(calendar, risk.by_period.argmax())}."
            if plan.schedule:
                yield "Maintenance adds next to nothing to it."
        else:
            share = wording.share(added.total / risk.total)
            yield f"{text}, of which maintenance adds {brief(added.total)} {unit} ({share})."
            yield _on_when_risk_is_added(plan.case, added.by_period)
            yield _on_riskiest(plan, risk.by_period)
        if caveat:
            yield worded(caveat, "terminal")
    when = when_text(calendar, reserve_mw.argmin())
    yield f"The least reserve is {megawatts(reserve_mw.min())} MW, {when}."


def _on_riskiest(plan: Plan, risks: Floats) -> str:
    past, calendar = int(np.clip(plan.first_open - 1, 0, len(risks) - 1)), plan.case.calendar
    at = past + int(risks[past:].argmax())
    which, share = wording.period_text(calendar, at + 1), wording.share(risks[at] / risks.sum())
    subject = f"{calendar.step} ahead" if past else calendar.step
    return f"The riskiest {subject} is {which}, with {share} of all the risk."


def _on_when_risk_is_added(case: Case, added: Floats) -> str:
    """Tells of the fewest periods that have half of the added risk."""
    worst = np.argsort(-added, kind="stable")
    shares = np.cumsum(added[worst]) / added.sum()
    count, when = int(np.argmax(shares >= 0.5)) + 1, when_text(case.calendar, worst[0])
    if count > 1:
        when = f"in {counted(count, case.step)}, and most of all {when}"
    return f"Of what it adds, {wording.share(shares[count - 1])} falls {when}."


def _on_outages(plan: Plan) -> list[str]:
    found, sentences = plan.alternatives, []
    most = max((each.added for each in found.values()), default=0)
    if plan.objective.is_risk and most >= objective_risk(plan.evaluation).slight:
        worst = sorted(found, key=lambda name: -found[name].added)[:_MOST_OUTAGES_NAMED]
        named = [
            f"{wording.shortened(name, 48)} ({brief(found[name].added)} {plan.objective.unit})"
            for name in worst
            if found[name].added > _LEAST_OUTAGE_SHARE * most
        ]
        subject = "outages that add most are" if len(named) > 1 else "outage that adds most is"
        sentences.append(f"The {subject} {wording.listed(named)}.")
    if len(found) > 1:
        free = sum(each.stretch[0] < each.stretch[1] for each in found.values())
        count = {0: "none", len(found): "each"}.get(free, f"{free:,}")
        subject = f"{count} of the {len(found):,} outages"
        sentences.append(f"Taken one at a time, {subject} could shift with almost no change.")
    # A replan has its own account of what further moves would gain.
    savings = {} if plan.replan else {name: _best_saving(plan, name) for name in found}
    if best := max(((own, name) for name, own in savings.items() if own), default=None):
        (_, saving), name = best
        sentences.append(f"The plan can be bettered: for {wording.shortened(name, 48)}, {saving}.")
    if sentences and plan.where_estimated:
        sentences.append(f"{plan.where_estimated}, that is an estimate.")
    return sentences


def _on_the_old_plan(plan: Plan, replan: Replan) -> Iterator[str]:
    calendar, subject, ahead = plan.case.calendar, "The old plan", replan.remaining
    if replan.has_past:
        yield f"What starts before {calendar.name(ahead.first_open)} stays."
    if new := replan.new_outages:
        named = wording.listed([_with_its_time(plan, replan, name) for name in new], 3)
        are, them = ("are", "them") if new[1:] else ("is", "it")
        yield f"{counted(len(new), 'outage')} {are} new to the plan: {named}."
        before, unit = plan.objective_before_new, plan.objective.unit
        text = f"Without {them}, the objective{span_ahead(calendar, replan)} is "
        text += f"{brief(before)} {unit}"
        if ahead.start_objective is not None:
            text += f"; with {them} and no move, {brief(ahead.start_objective)}"
            subject = f"With {them}, the old plan"
        yield f"{text}."
    if broken := replan.plan_violations:
        example = f"{', such as' if len(broken) > 1 else ':'} “{broken[0]}”"
        yield f"{subject} broke {counted(len(broken), 'constraint')}{example}"
    else:
        yield f"{subject} met every constraint."


def _with_its_time(plan: Plan, replan: Replan, name: str) -> str:
    """The time that was asked for, or else the one that it was given."""
    when = wording.span_text(plan.case.calendar, *plan.other_spans.get(name, plan.spans[name]))
    return f"{wording.shortened(name, 48)}, {'for' if name in replan.plan else 'placed in'} {when}"


def _on_moves(plan: Plan, replan: Replan) -> str:
    ahead, span, count = replan.remaining, span_ahead(plan.case.calendar, replan), len(replan.moved)
    text = f"The new plan moves {counted(count, 'outage')}" if count else "No outage moves"
    if count == 1:
        text += f", {wording.shortened(replan.moved[0].outage, 48)}"
    if count and (before := ahead.start_objective) is not None:
        text += f", and its objective{span} is {_beside(plan, ahead.objective, before)}"
    best = ahead.tradeoff[-1]
    if best.moves <= count or best.objective >= ahead.objective:
        none = "Further moves would gain nothing"
        return f"{text}. {none if replan.is_proved else 'More moves gave nothing better'}."
    if replan.is_further_gain_too_small:
        return f"{text}. The gain from more moves is too small to matter."
    fall = ahead.objective - best.objective
    is_share = ahead.objective and not ahead.unavoidable
    gain = wording.percent(fall / abs(ahead.objective)) if is_share else brief(fall)
    more = counted(best.moves - count, "further move")
    limit = "the best there is" if replan.is_proved else "the best that was found"
    return f"{text}. With {more} the objective{span} would fall by {gain}, to {limit}."


def _on_the_other_plan(plan: Plan, other: OtherPlan) -> str:
    if not (count := len(plan.other_spans)):
        return f"It is the same as the other plan, {other.name}."
    assert other.evaluation is not None
    theirs, broken = other.evaluation, len(other.evaluation.violations)
    rules = f"breaks {counted(broken, 'constraint')}" if broken else "meets every constraint"
    objective = _beside(plan, plan.evaluation.objective, theirs.objective)
    text = f"It differs in {counted(count, 'outage')} from the other plan, {other.name}, which "
    text += f"{rules}. This plan's objective is {objective}."
    if theirs.standard_error:
        text += " Both are sampled, so a small difference may be chance."
    return text


def _beside(plan: Plan, ours: float, theirs: float) -> str:
    """One objective in comparison with another."""
    own = f"{brief(ours)} {plan.objective.unit}"
    if wording.tied(ours, theirs):
        return f"the same, {own}"
    if plan.unavoidable:
        return f"{brief(abs(ours - theirs))} {'higher' if ours > theirs else 'lower'}: {own}"
    if not theirs / 10 < ours < 10 * theirs:
        return f"{own} against {brief(theirs)}"
    change = f"{wording.percent(abs(ours / theirs - 1))} {'higher' if ours > theirs else 'lower'}"
    return f"{change}: {own} against {brief(theirs)}"
