"""What a study found, in sentences computed from its results."""

from collections.abc import Iterator
from statistics import median
from typing import TYPE_CHECKING, Protocol

from gms.notices import counted
from gms.registry import find_objective
from gms.report import wording
from gms.report.safe_text import printable
from gms.report.study.changes import (
    LONGEST_REASON,
    MAX_CASES_EXPLAINED,
    changes,
    replan_failures,
    replan_findings,
    unfinished_replans,
)
from gms.report.study.effort import held_equal
from gms.report.study.network import NetworkSection
from gms.report.study.results import (
    Experiment,
    Row,
    StudyResults,
    distance_from_read,
    grouped,
    is_variant,
    plainest_scenarios,
    scenario_of,
    ties,
    unit_of,
)
from gms.report.study.standings import comparisons, leaders
from gms.report.study.tables import ReportTable
from gms.report.study.what_if import WhatIfSection
from gms.report.wording import listed, shortened

if TYPE_CHECKING:
    from gms.report.study.drawing import Chart


MAX_CASES_NAMED = 4


class StudySection(Protocol):
    """What one subject, such as the network, adds to a study's report. `SECTIONS` lists them.

    Attributes:
        columns: Those that mean nothing without the subject. CSV files then leave them out.
    """

    columns: tuple[str, ...]

    def applies(self, results: StudyResults) -> bool:
        """Whether any case of the run has the subject. If none has, nothing else is asked."""

    def best_schedule(self, trial: Row) -> Iterator[str]:
        """Sentences on a case's best schedule, from its row of `best_trials`."""

    def findings(self, results: StudyResults, experiment: Experiment) -> Iterator[str]: ...

    def tables(self, results: StudyResults, experiment: Experiment) -> Iterator[ReportTable]: ...

    def charts(self, results: StudyResults, experiment: Experiment) -> Iterator["Chart"]: ...


SECTIONS: tuple[StudySection, ...] = (
    WhatIfSection(),
    NetworkSection(),
)


def findings(results: StudyResults) -> list[str]:
    """Sentences on what needs attention, replans, changes, the study and its experiments."""
    sentences = [f"Needs attention: {sentence}" for sentence in results.cached(needs_attention)]
    sentences += [
        *results.cached(replan_findings),
        *results.cached(changes),
        *results.cached(overall_findings),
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


def needs_attention(results: StudyResults) -> list[str]:
    best = results.best_trials(results.run.run_id)
    return [
        *_unusable_cases(results),
        *cases_without_schedule(best),
        *replan_failures(results.replans),
        *unfinished_replans(results.replans),
        *_variants_without_schedule(best),
        *_failed_trials(results),
        *_unfinished_trials(results),
        *_warnings(results),
    ]


def cases_without_schedule(best: list[Row]) -> list[str]:
    """Sentences on the cases that have no schedule, from a run's rows of `best_trials`."""
    lost = _lost_cases(best)
    sentences = []
    for name, trial in list(lost.items())[:MAX_CASES_EXPLAINED]:
        if trial.proof:
            conflict = shortened(trial.proof, LONGEST_REASON)
            sentences.append(f"Case '{shortened(name, 64)}' is proved infeasible. {conflict}")
        else:
            sentences.append(
                f"No schedule was found for case '{shortened(name, 64)}', though one may exist. "
                "Allow more time, or loosen its constraints."
            )
    if others := [shortened(name) for name in list(lost)[MAX_CASES_EXPLAINED:]]:
        sentences.append(f"Nor is there a schedule for {listed(others, 20)}.")
    return sentences


def sections_of(results: StudyResults) -> list[StudySection]:
    return [section for section in SECTIONS if section.applies(results)]


def experiment_findings(results: StudyResults, experiment: Experiment) -> list[str]:
    sentences = [*leaders(results, experiment), *held_equal(results, experiment)]
    for section in sections_of(results):
        sentences += section.findings(results, experiment)
    return [*sentences, *comparisons(results, experiment)]


def _lost_cases(best: list[Row]) -> dict[str, Row]:
    """A case is lost if it has no schedule as it was read or, if that was not run, at all."""
    lost = {}
    for name, trials in grouped(best, lambda trial: trial.base_case).items():
        own = [trial for trial in trials if not is_variant(trial)]
        deciding = [trial for trial in own if distance_from_read(trial) == 0] or own
        infeasible = [trial for trial in deciding if trial.status == "infeasible"]
        if infeasible and all(trial.status != "ok" for trial in deciding):
            lost[name] = max(infeasible, key=_is_proof)
    return lost


def _is_proof(trial: Row) -> bool:
    return trial.proof is not None


def _variants_without_schedule(best: list[Row]) -> Iterator[str]:
    lost = _lost_cases(best)
    trials = [t for t in best if t.status == "infeasible" and t.case_name not in lost]
    trials = [trial for trial in trials if not is_variant(trial)]  # A what-if has its answer.
    for is_proof, alike in grouped(trials, _is_proof).items():
        names = listed([shortened(name, 64) for name in grouped(alike, scenario_of)], 4)
        yield f"No schedule {'exists' if is_proof else 'was found'} for {names}."


def _unusable_cases(results: StudyResults) -> Iterator[str]:
    errors = {case.case_name: case.error for case in results.of_run("cases") if case.error}
    names = wording.distinct(sorted(errors))
    for name in list(names)[:MAX_CASES_EXPLAINED]:
        reason = wording.first_lines(errors[name], LONGEST_REASON)
        yield f"Case '{names[name]}' could not be used. {reason}"
    if others := list(names.values())[MAX_CASES_EXPLAINED:]:
        yield f"Nor could {listed(others, 20)} be used."


def _failed_trials(results: StudyResults) -> Iterator[str]:
    if not results.trial_counts.failed:
        return
    found = results.rows(
        """
        SELECT *, count(DISTINCT trial_id) OVER () AS failed FROM trials_vs_reference
        WHERE study = ? AND status = 'failed' ORDER BY set_id, trial LIMIT 1
        """,
        results.study,
    )
    for first in found:
        reason = shortened((first.error or "").partition("\nTraceback")[0], LONGEST_REASON)
        yield (
            f"Failed trials: {first.failed:,}. The first is of "
            f"{results.short_names[first.set_name]} on {shortened(scenario_of(first), 64)}: "
            f"{reason}"
        )


def _unfinished_trials(results: StudyResults) -> Iterator[str]:
    counts = results.trial_counts
    if unfinished := counts.planned - counts.finished:
        yield (
            f"The run is incomplete: {unfinished:,} of its {counts.planned:,} planned trials have "
            "not finished. Run it again to finish them."
        )


def _warnings(results: StudyResults) -> Iterator[str]:
    warned = results.rows(
        """
        SELECT DISTINCT ON (case_name)
            case_name, [n.text FOR n IN account_notices IF n.level = 'warning'][1] AS warning
        FROM cases WHERE run_id = ? AND warning IS NOT NULL ORDER BY case_name, experiment
        """,
        results.run.run_id,
    )
    if warned:
        names = listed([shortened(case.case_name) for case in warned])
        first = shortened(warned[0].warning, LONGEST_REASON)
        yield f"Reading {names} gave warnings. The first: {first}"


def _size(results: StudyResults) -> str:
    counts = results.trial_counts
    if not (trials := counts.finished):
        return "The study has no finished trial."
    methods = counted(counts.methods, "method")
    scenarios = counted(len(grouped(results.sets, scenario_of)), "scenario")
    outcomes = {
        "gave a schedule": counts.ok,
        "found no schedule": counts.infeasible,
        "scored the plan in force": counts.scored,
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
            best = results.best_trial(rivals[0].scenario_id)
            said = [sentence, *_sampling_error(best)]
            for section in sections_of(results):
                said += section.best_schedule(best)
            yield " ".join([*said, *wording.indices("Its", best), *_added(rivals[0], best)])
        return
    bests = [min((s for s in rivals if s.ok), key=lambda each: each.best) for rivals in cases]
    ahead = [each for each in bests if each.share_beat_ds2 and each.reference_objective]
    if gains := [abs(each.best / each.reference_objective - 1) for each in ahead]:
        yield (
            f"The best schedule is better than that of ds2 on {len(gains):,} of {len(cases):,} "
            f"cases, there by {wording.percent(median(gains))} at the median and by "
            f"{wording.percent(max(gains))} at most."
        )
    elif any(each.reference_objective is not None for each in bests):
        yield f"No schedule beats that of ds2 on any of the {len(cases):,} cases."
    if shares := sorted(max(s.best_added, 0) / s.best for s in bests if s.is_risk and s.best):
        span = " to ".join(dict.fromkeys(map(wording.share, (shares[0], shares[-1]))))
        yield (
            f"Maintenance causes {span} of the risk of the best schedules. No plan can remove the "
            "rest."
        )


def _added(scenario: Row, best: Row) -> Iterator[str]:
    """What a plan can change. Only for a risk or a cost is no maintenance the least possible."""
    if not (scenario.is_risk or find_objective(scenario.objective_name).uses_prices):
        return
    unit, without = unit_of(best), scenario.no_maintenance_objective
    opening = f"With no maintenance the objective would be {wording.objective(without)} {unit}"
    if scenario.is_risk and best.objective <= scenario.tie_margin:
        yield "That risk is too small to matter, so it hardly tells plans apart."
    elif ties(scenario, best.objective, without):
        yield f"{opening}: maintenance adds next to nothing, so no plan could gain much."
    elif best.added < 0:
        yield f"{opening}."
    else:
        sentence = f"{opening}, so maintenance adds {wording.brief(best.added)} {unit}"
        if scenario.is_risk:
            sentence += f" ({wording.percent(best.added / best.objective)} of the risk)"
        reference = scenario.reference_objective
        if reference is not None and not ties(scenario, best.objective, reference):
            sentence += f", against {wording.brief(reference - without)} with ds2"
        yield f"{sentence}. No plan can remove the rest."


def _best_schedule(rivals: list[Row], published: list[Row]) -> str:
    solved = [each for each in rivals if each.ok]
    best, first = min(each.best for each in solved), solved[0]
    finders = list(wording.distinct(s.label for s in solved if ties(s, s.best, best)).values())
    beside = []
    if first.reference_objective is not None and finders != ["ds2"]:
        reference = first.reference_objective
        if wording.tied(best, reference) or any(each.share_beat_ds2 for each in solved):
            beside.append(_against(best, reference, "ds2"))
        elif ties(first, best, reference):
            beside.append("in practice the same as ds2")
        else:
            beside.append(f"within the sampling error of ds2 ({wording.objective(reference)})")
    if published:
        record = min(row.published_objective for row in published)
        as_printed = wording.same_as_printed(best, record)
        beside.append(_against(record if as_printed else best, record, "the best published value"))
    sentence = (
        f"On {shortened(scenario_of(first), 64)}, the best schedule ({listed(finders, 4)}) has an "
        f"objective of {wording.objective(best)} {unit_of(first)}"
    )
    sentence += f", {listed(beside)}." if beside else "."
    if gaps := [s.best_gap for s in solved if s.best_gap is not None and s.best == best]:
        if min(gaps) < wording.RELATIVE_TIE:
            return f"{sentence} It is proved optimal."
        limit = wording.percent_at_most(min(gaps))
        return f"{sentence} It is proved that no schedule is more than {limit} better."
    return sentence


def _sampling_error(best: Row) -> Iterator[str]:
    if error := best.standard_error:
        yield f"That is sampled, with a standard error of {wording.rough(error)} {unit_of(best)}."


def _against(value: float, other: float, name: str) -> str:
    if wording.tied(value, other):
        return f"equal to {name}"
    size = f"{wording.percent(abs(value / other - 1))} " if other else ""
    return f"{size}{'below' if value < other else 'above'} {name} ({wording.objective(other)})"
