"""What in a run needs someone's attention. Its findings open with this."""

from collections.abc import Iterator

from gms.errors import PROVED_INFEASIBLE
from gms.report.study.replans import replan_failures, unfinished_replans
from gms.report.study.results import Row, StudyResults, distance_from_read, grouped, scenario_of
from gms.report.wording import listed, shortened
from gms.words import counted

MAX_CASES_EXPLAINED = 3
LONGEST_REASON = 400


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
    """`best` has a run's rows of `best_trials`. A case counts if it has none as read, or at all."""
    lost = _lost_cases(best)
    sentences = []
    for name, trial in list(lost.items())[:MAX_CASES_EXPLAINED]:
        if _is_proof(trial):
            conflict = shortened(trial.error.removeprefix(PROVED_INFEASIBLE), LONGEST_REASON)
            sentences.append(f"Case '{shortened(name, 64)}' is proved infeasible. {conflict}")
        else:
            sentences.append(
                f"No schedule was found for case '{shortened(name, 64)}', though one may exist. "
                "Allow more time, or loosen its constraints."
            )
    if others := [shortened(name) for name in list(lost)[MAX_CASES_EXPLAINED:]]:
        sentences.append(f"Nor is there a schedule for {listed(others, 20)}.")
    return sentences


def _lost_cases(best: list[Row]) -> dict[str, Row]:
    lost = {}
    for name, trials in grouped(best, lambda trial: trial.case_name).items():
        deciding = [trial for trial in trials if distance_from_read(trial) == 0] or trials
        infeasible = [trial for trial in deciding if trial.status == "infeasible"]
        if infeasible and all(trial.status != "ok" for trial in deciding):
            lost[name] = max(infeasible, key=_is_proof)
    return lost


def _is_proof(trial: Row) -> bool:
    return trial.error.startswith(PROVED_INFEASIBLE)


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
    warnings = {
        case.case_name: line.removeprefix("Warning:")
        for case in results.of_run("cases")
        for line in reversed(case.account or [])
        if line.startswith("Warning:")
    }
    if warnings:
        names = sorted(warnings)
        yield (
            f"Reading {listed([shortened(name) for name in names])} gave warnings. The first: "
            f"{shortened(warnings[names[0]], LONGEST_REASON)}"
        )
