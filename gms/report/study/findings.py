"""What a study found, in sentences computed from its results."""

from collections.abc import Callable, Iterator
from itertools import islice
from statistics import median
from typing import TYPE_CHECKING, Protocol

from gms.notices import counted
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
from gms.report.study.network import NetworkSection
from gms.report.study.results import (
    Experiment,
    Row,
    StudyResults,
    distance_from_read,
    grouped,
    plainest_scenarios,
    scenario_of,
    unit_of,
)
from gms.report.study.tables import ReportTable, fleets_ranked
from gms.report.wording import listed, shortened
from gms.store.catalog import LEVEL

if TYPE_CHECKING:
    from gms.report.study.drawing import Chart


MAX_SENTENCES_OF_A_KIND = 4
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


SECTIONS: tuple[StudySection, ...] = (NetworkSection(),)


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
    """The experiment's axes decide which sentences it gets."""
    sentences = list(_published(results, experiment))
    for section in sections_of(results):
        sentences += section.findings(results, experiment)
    for kind in (_shares, _leader, _friedman, _gaps, _times, _parameters, _scenarios, _stuck):
        sentences += islice(kind(results, experiment), MAX_SENTENCES_OF_A_KIND)
    return sentences


def _lost_cases(best: list[Row]) -> dict[str, Row]:
    """A case is lost if it has no schedule as it was read or, if that was not run, at all."""
    lost = {}
    for name, trials in grouped(best, lambda trial: trial.case_name).items():
        deciding = [trial for trial in trials if distance_from_read(trial) == 0] or trials
        infeasible = [trial for trial in deciding if trial.status == "infeasible"]
        if infeasible and all(trial.status != "ok" for trial in deciding):
            lost[name] = max(infeasible, key=_is_proof)
    return lost


def _is_proof(trial: Row) -> bool:
    return trial.proof is not None


def _variants_without_schedule(best: list[Row]) -> Iterator[str]:
    lost = _lost_cases(best)
    trials = [t for t in best if t.status == "infeasible" and t.case_name not in lost]
    for is_proof, alike in grouped(trials, _is_proof).items():
        names = listed([shortened(name, 64) for name in grouped(alike, scenario_of)], 4)
        yield f"No schedule {'exists' if is_proof else 'was found'} for {names}."


def _unusable_cases(results: StudyResults) -> Iterator[str]:
    errors = {case.case_name: case.error for case in results.of_run("cases") if case.error}
    if errors:
        names = sorted(errors)
        yield (
            f"{counted(len(names), 'case')} could not be used: "
            f"{listed([shortened(name) for name in names], 20)}. "
            f"{shortened(errors[names[0]], LONGEST_REASON)}"
        )


def _failed_trials(results: StudyResults) -> Iterator[str]:
    if not any(each.failed for each in results.sets):
        return
    (first,) = results.rows(
        """
        SELECT *, count(DISTINCT trial_id) OVER () AS failed FROM trials_vs_reference
        WHERE study = ? AND status = 'failed' ORDER BY set_id, trial LIMIT 1
        """,
        results.study,
    )
    reason = shortened((first.error or "").partition("\nTraceback")[0], LONGEST_REASON)
    yield (
        f"Failed trials: {first.failed:,}. The first is of {shortened(first.set_name, 64)} on "
        f"{shortened(scenario_of(first), 64)}: {reason}"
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


def _published(results: StudyResults, experiment: Experiment) -> Iterator[str]:
    rows = [r for r in results.summary("published_comparison", experiment) if r.best is not None]
    if not rows:
        return

    def verdict(row: Row) -> str:
        if wording.same_as_printed(row.best, row.published_objective):
            return "equal for"
        return "better for" if row.best < row.published_objective else "worse for"

    parts = [
        f"{word} {len(alike)} ({listed(list(dict.fromkeys(row.method for row in alike)))})"
        for word, alike in grouped(rows, verdict).items()
    ]
    published = counted(len(rows), "published value")
    yield f"Against {published}, the best result here is {listed(parts)}."


def _shares(results: StudyResults, experiment: Experiment) -> Iterator[str]:
    parts = []
    for label, sets in experiment.by_label.items():
        judged = [each for each in sets if each.share_beat_ds2 is not None]
        if trials := sum(each.trials for each in judged):
            wins = round(sum(each.share_beat_ds2 * each.trials for each in judged))
            parts.append(f"{wins:,} of {trials:,} for {shortened(label)}")
    if parts:
        yield f"Trials that beat ds2: {listed(parts, 8)}."


def _leader(results: StudyResults, experiment: Experiment) -> Iterator[str]:
    """The set with the best mean rank, and how often the rank tests bear it out."""
    if experiment.varies_parameters or not experiment.by_label:
        return
    scenarios = len(experiment.by_scenario)
    ranks = [r for r in results.summary("method_ranks", experiment) if r.scenarios == scenarios]
    if len(ranks) < 2 or not any(each.ok for each in experiment.sets):
        return
    best_rank = min(row.mean_rank for row in ranks)
    leaders = [row for row in ranks if row.mean_rank == best_rank]
    names = listed([shortened(row.set_name) for row in leaders])
    if len(leaders) > 1:
        yield f"By median objective, {names} share the first rank."
        return
    leader = leaders[0]
    sentence = f"By median objective, {names} ranks first"
    if scenarios > 1:
        sentence += f" on average, and leads on {leader.wins:,} of {scenarios:,} scenarios"
    tests = [
        test
        for test in results.pairwise_tests(experiment)
        if leader.set_name in (test.set_a, test.set_b) and test.p_holm is not None
    ]
    if testable := [test for test in tests if test.is_testable]:
        # Holm's correction is within a scenario, and this sentence speaks for them all.
        level = LEVEL / len(grouped(testable, scenario_of))
        won = sum(test.better == leader.set_name and test.p_holm < level for test in testable)
        sentence += (
            f"; it is significantly better in {won:,} of its {counted(len(testable), 'rank test')}"
        )
        if level < LEVEL:
            sentence += ", corrected over all the scenarios"
        if len(testable) < len(tests):
            sentence += f", and {len(tests) - len(testable):,} more had too few trials to tell"
    elif tests:
        sentence += "; there are too few trials for a rank test"
        sentence += " on any one" if scenarios > 1 else ""
    yield f"{sentence}."


def _friedman(results: StudyResults, experiment: Experiment) -> Iterator[str]:
    if not (rows := results.friedman(experiment)):
        return
    test = rows[0]
    if test.fleets == 1:
        yield (
            f"The {test.scenarios:,} scenarios are variants of one fleet, so they cannot show "
            "that a ranking holds for other fleets."
        )
        return
    verdict = "differ" if test.p_value < LEVEL else "are not shown to differ"
    yield (
        f"By Friedman's test on {fleets_ranked(test)}, the mean ranks {verdict} "
        f"({wording.p_statement(test.p_value)})."
    )


def _gaps(results: StudyResults, experiment: Experiment) -> Iterator[str]:
    bounded = [each for each in experiment.sets if each.median_gap is not None]
    if bounded:
        parts = _by_set_name(bounded, "median_gap", wording.gap)
        yield f"The median trial's gap to the lower bound is {parts}."


def _times(results: StudyResults, experiment: Experiment) -> Iterator[str]:
    """Where a method makes incremental moves, counts of evaluations would flatter it."""
    solved = [each for each in experiment.sets if each.ok]
    if any(each.median_moves for each in solved) and not experiment.varies_parameters:
        parts = _by_set_name(solved, "median_seconds", lambda time: f"{wording.seconds(time)} s")
        yield f"The median trial takes {parts}."


def _by_set_name(sets: list[Row], measure: str, written: Callable[[float], str]) -> str:
    """Each set's highest value over the scenarios, lowest first."""
    by_name = grouped(sets, lambda each: each.set_name)
    highest = sorted((max(getattr(s, measure) for s in by_name[name]), name) for name in by_name)
    parts = [f"{written(value)} for {shortened(name)}" for value, name in highest]
    return listed(parts, 8) + (", each on its worst scenario" if len(sets) > len(parts) else "")


def _parameters(results: StudyResults, experiment: Experiment) -> Iterator[str]:
    if not experiment.varies_parameters:
        return
    rows = [r for r in results.summary("parameter_sensitivity", experiment) if r.median is not None]
    for (scenario, label, parameter), levels in grouped(
        rows, lambda row: (scenario_of(row), row.label, row.parameter)
    ).items():
        if len(levels) < 2:
            continue
        low, high = (pick(levels, key=lambda row: row.median) for pick in (min, max))
        unit = unit_of(experiment.by_scenario[scenario][0])
        place = f" on {shortened(scenario, 64)}" if len(experiment.by_scenario) > 1 else ""
        subject = f"The median of {shortened(label)}{place}"
        if wording.tied(low.median, high.median):
            yield f"{subject} is {wording.objective(low.median)} {unit} at every {parameter}."
        else:
            yield (
                f"{subject} is lowest at {parameter} {low.level} "
                f"({wording.objective(low.median)} {unit}) and highest at {high.level} "
                f"({wording.objective(high.median)} {unit}), a difference that was not tested."
            )


def _scenarios(results: StudyResults, experiment: Experiment) -> Iterator[str]:
    if not experiment.varies_scenarios:
        return
    rows = [r for r in results.summary("scenario_grid", experiment) if r.median_ratio is not None]
    for label, cells in grouped(rows, lambda row: row.label).items():
        low, high = (pick(cells, key=lambda row: row.median_ratio) for pick in (min, max))
        if not wording.tied(low.median_ratio, high.median_ratio):
            yield (
                f"The median of {shortened(label)} runs from {wording.ratio(low.median_ratio)} "
                f"times ds2 on {shortened(scenario_of(low), 64)} to "
                f"{wording.ratio(high.median_ratio)} on {shortened(scenario_of(high), 64)}."
            )


def _stuck(results: StudyResults, experiment: Experiment) -> Iterator[str]:
    rows = results.summary("change_from_start", experiment)
    for label, sets in grouped(rows, lambda row: row.label).items():
        stuck = [
            shortened(scenario, 64)
            for scenario, alike in grouped(sets, scenario_of).items()
            if sum(row.trials for row in alike) > 1
            and all(row.share_improved == 0 and row.median_start for row in alike)
        ]
        if stuck:
            many = f"{len(stuck):,} of {len(experiment.by_scenario):,} scenarios"
            where = listed(stuck) if len(stuck) <= 3 else many
            yield f"On {where}, no trial of {shortened(label)} improved on its start."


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
            said = [sentence, *_sampling_error(best)]
            for section in sections_of(results):
                said += section.best_schedule(best)
            yield " ".join([*said, *_indices(best)])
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
    """The scenario must have a schedule. Of tied trials, one that has indices is preferred."""
    trials = results.best_trials(results.run.run_id)
    own = [trial for trial in trials if trial.scenario_id == scenario_id and trial.status == "ok"]
    return min(own, key=lambda trial: (trial.objective, trial.lole_days is None))


def _sampling_error(best: Row) -> Iterator[str]:
    if error := best.standard_error:
        yield f"That is sampled, with a standard error of {_rough(error)} {unit_of(best)}."


def _indices(best: Row) -> Iterator[str]:
    def with_error(value: float, error: float | None) -> str:
        return wording.objective(value) + (f" ± {_rough(error)}" if error else "")

    if best.lole_days is not None:
        sentence = f"Its LOLE is {with_error(best.lole_days, best.lole_days_error)} days"
        if best.eens_mwh is not None:
            sentence += f", and its EENS {with_error(best.eens_mwh, best.eens_mwh_error)} MWh"
        yield f"{sentence}."


def _rough(error: float) -> str:
    return f"{error:.2g}" if error < 10 else f"{error:,.0f}"


def _against(value: float, other: float, name: str) -> str:
    if wording.tied(value, other):
        return f"equal to {name}"
    size = f"{wording.percent(abs(value / other - 1))} " if other else ""
    return f"{size}{'below' if value < other else 'above'} {name} ({wording.objective(other)})"
