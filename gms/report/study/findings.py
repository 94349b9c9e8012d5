"""What a study found, in sentences computed from its results."""

from collections.abc import Iterator
from statistics import median

from gms.report import wording
from gms.report.safe_text import printable
from gms.report.study.attention import needs_attention
from gms.report.study.changes import changes
from gms.report.study.experiment_findings import experiment_findings
from gms.report.study.replans import replan_findings
from gms.report.study.results import (
    Row,
    StudyResults,
    grouped,
    plainest_scenarios,
    scenario_of,
    unit_of,
)
from gms.report.wording import listed, shortened
from gms.words import counted

MAX_CASES_NAMED = 4


def findings(results: StudyResults) -> list[str]:
    """Sentences: what needs attention, replans, what has changed, the study, its experiments."""
    sentences = [f"Needs attention: {sentence}" for sentence in results.said(needs_attention)]
    sentences += [
        *results.said(replan_findings),
        *results.said(changes),
        *overall_findings(results),
    ]
    for experiment in results.experiments:
        found = experiment_findings(results, experiment)
        if len(results.experiments) == 1:
            sentences += found
        elif found:
            sentences.append(f"{experiment.title}: {' '.join(found)}")
    return [printable(sentence) for sentence in sentences]


def overall_findings(results: StudyResults) -> list[str]:
    return [_size(results), *_best_schedules(results)]


def _size(results: StudyResults) -> str:
    counts = results.trial_counts
    if not (trials := counts.finished):
        return "The study has no finished trial."
    methods = counted(counts.methods, "method")
    scenarios = counted(len(grouped(results.sets, scenario_of)), "scenario")
    outcomes = {
        "gave a schedule": counts.ok,
        "found no schedule": counts.infeasible,
        "failed": counts.failed,
    }
    whole = {trials: "all" if trials > 1 else "it"}
    outcome = listed([f"{whole.get(n, f'{n:,}')} {what}" for what, n in outcomes.items() if n])
    sentence = f"The study has {counted(trials, 'trial')} of {methods} on {scenarios}: {outcome}."
    if counts.unlisted:
        sentence += f" The tables leave out {counts.unlisted:,} of ds1, which is only a baseline."
    return sentence


def _best_schedules(results: StudyResults) -> Iterator[str]:
    cases = plainest_scenarios(results.sets)
    published = grouped(results.summary("published_comparison"), scenario_of)
    if len(cases) <= MAX_CASES_NAMED:
        for rivals in cases:
            sentence = _best_schedule(rivals, published.get(scenario_of(rivals[0]), []))
            best = _best_trial(results, rivals[0].scenario_id)
            yield sentence + _on_network(best) + _indices(best)
        return
    leads = ([1 - each.best_ratio for each in rivals if each.share_beat_ds2] for rivals in cases)
    if gains := [max(found) for found in leads if found]:
        yield (
            f"The best schedule is better than that of ds2 on {len(gains):,} of {len(cases):,} "
            f"cases, there by {wording.percent(median(gains))} at the median and by "
            f"{wording.percent(max(gains))} at most."
        )
    elif any(each.best_ratio is not None for rivals in cases for each in rivals):
        yield f"No schedule beats that of ds2 on any of the {len(cases):,} cases."


def _best_schedule(rivals: list[Row], published: list[Row]) -> str:
    solved = [each for each in rivals if each.ok]
    best, first = min(each.best for each in solved), solved[0]
    finders = list(dict.fromkeys(shortened(s.label) for s in solved if wording.tied(s.best, best)))
    comparisons = []
    if first.reference_objective is not None and finders != ["ds2"]:
        reference = first.reference_objective
        if wording.tied(best, reference) or any(each.share_beat_ds2 for each in solved):
            comparisons.append(_against(best, reference, "ds2"))
        else:
            comparisons.append(f"within the sampling error of ds2 ({wording.objective(reference)})")
    if published:
        record = min(row.published_objective for row in published)
        as_printed = wording.same_as_printed(best, record)
        comparisons.append(
            _against(record if as_printed else best, record, "the best published value")
        )
    sentence = (
        f"On {shortened(scenario_of(first), 64)}, the best schedule ({listed(finders, 4)}) has an "
        f"objective of {wording.objective(best)} {unit_of(first)}"
    )
    sentence += f", {listed(comparisons)}." if comparisons else "."
    if gaps := [s.best_gap for s in solved if s.best_gap is not None and s.best == best]:
        if min(gaps) < wording.RELATIVE_TIE:
            return f"{sentence} It is proved optimal."
        limit = wording.percent_at_most(min(gaps))
        return f"{sentence} It is proved that no schedule is more than {limit} better."
    return sentence


def _best_trial(results: StudyResults, scenario_id: str) -> Row:
    """Of a scenario that has a schedule."""
    trials = results.best_trials(results.run.run_id)
    own = [trial for trial in trials if trial.scenario_id == scenario_id and trial.status == "ok"]
    return min(own, key=lambda trial: (trial.objective, trial.lole_days is None))


def _on_network(best: Row) -> str:
    sentences, unit, one_node = "", unit_of(best), best.one_node_objective
    if error := best.standard_error:
        sentences += f" That is sampled, with a standard error of {_rough(error)} {unit}."
    if one_node is not None and not wording.same_as_printed(one_node, best.objective):
        sentences += f" As one node it would have {wording.objective(one_node)} {unit}."
    return sentences


def _indices(best: Row) -> str:
    if best.lole_days is None:
        return ""
    lole, eens = (
        wording.objective(value) + (f" ± {_rough(error)}" if error else "")
        for value, error in (
            (best.lole_days, best.lole_days_error),
            (best.eens_mwh, best.eens_mwh_error),
        )
    )
    if best.eens_mwh is None:
        return f" Its LOLE is {lole} days."
    return f" Its LOLE is {lole} days, and its EENS {eens} MWh."


def _rough(error: float) -> str:
    return f"{error:.2g}" if error < 10 else f"{error:,.0f}"


def _against(value: float, other: float, name: str) -> str:
    if wording.tied(value, other):
        return f"equal to {name}"
    size = f"{wording.percent(abs(value / other - 1))} " if other else ""
    return f"{size}{'below' if value < other else 'above'} {name} ({wording.objective(other)})"
