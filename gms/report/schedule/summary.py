"""The sentences with which a schedule's page opens."""

import numpy as np

from gms.evaluation.capacity import lines_out
from gms.registry import find_objective
from gms.report import wording
from gms.report.outage_size import line_outages
from gms.report.overlays import differences
from gms.report.risk import risk_of
from gms.report.schedule.network_section import network_summary
from gms.report.schedule.plan import Plan, slight
from gms.report.schedule.replan_output import span_ahead
from gms.report.schedule.text_output import brief, error_text, horizon, megawatts, when_text
from gms.solvers.replanning.result import Replan
from gms.solvers.solution import least_that_matters
from gms.words import counted

_MOST_NAMED = 3
# An outage that adds less than this share of what the first adds is not worth naming.
_LEAST_SHARE = 0.01


def summary(plan: Plan) -> list[str]:
    """A paragraph in each item."""
    paragraphs = [f"{_planned(plan)} {_constraints(plan)}"]
    if replan := plan.replan:
        paragraphs.append(f"{_old_plan(plan, replan)} {_moves(plan, replan)}")
    elif plan.other:
        paragraphs.append(_comparison(plan))
    paragraphs += [_risk(plan), network_summary(plan), _outages(plan)]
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
    caveat = find_objective(plan.case.objective).failures_left_out(plan.case)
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


def _outages(plan: Plan) -> str:
    if not (found := plan.alternatives):
        return ""
    objective, sentences = find_objective(plan.case.objective), []
    most = max(each.added for each in found.values())
    if objective.is_risk and most >= slight(plan.evaluation.objective):
        worst = sorted(found, key=lambda name: -found[name].added)[:_MOST_NAMED]
        named = [
            f"{wording.shortened(name, 48)} ({brief(found[name].added)} {objective.unit})"
            for name in worst
            if found[name].added > _LEAST_SHARE * most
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
