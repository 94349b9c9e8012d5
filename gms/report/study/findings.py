"""What a study found, in sentences computed from its results."""

from collections.abc import Iterator
from statistics import median

from gms.report import wording
from gms.report.safe_text import printable
from gms.report.study.experiment_findings import experiment_findings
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
    """Plain sentences: first on the whole study, then on each of its experiments."""
    sentences = overall_findings(results)
    for experiment in results.experiments:
        found = experiment_findings(results, experiment)
        if len(results.experiments) == 1:
            sentences += found
        elif found:
            sentences.append(f"{experiment.title}: {' '.join(found)}")
    return [printable(sentence) for sentence in sentences]


def overall_findings(results: StudyResults) -> list[str]:
    return [*_completeness(results), *_best_schedules(results)]


def _completeness(results: StudyResults) -> Iterator[str]:
    sets = results.sets
    trials, solved, infeasible, failed = (
        sum(getattr(each, column) for each in sets)
        for column in ("trials", "ok", "infeasible", "failed")
    )
    methods = counted(len({each.method for each in sets}), "method")
    scenarios = counted(len(grouped(sets, scenario_of)), "scenario")
    outcomes = {"gave a schedule": solved, "found no schedule": infeasible, "failed": failed}
    if not trials:
        yield "The study has no finished trial."
    else:
        whole = {trials: "all" if trials > 1 else "it"}
        outcome = listed([f"{whole.get(n, f'{n:,}')} {what}" for what, n in outcomes.items() if n])
        yield f"The study has {counted(trials, 'trial')} of {methods} on {scenarios}: {outcome}."
    planned = sum(each.planned for each in results.of_run("parameter_sets", "set_id"))
    if trials < planned:
        yield (
            f"It is incomplete: {planned - trials:,} of its {planned:,} planned trials have not "
            "finished. Run it again to finish them."
        )
    unread = {shortened(case.case_name) for case in results.of_run("cases") if case.error}
    if unread:
        yield f"{counted(len(unread), 'case')} could not be used: {listed(sorted(unread))}."


def _best_schedules(results: StudyResults) -> Iterator[str]:
    cases = plainest_scenarios(results.sets)
    published = grouped(results.summary("published_comparison"), scenario_of)
    if len(cases) <= MAX_CASES_NAMED:
        for rivals in cases:
            yield _best_schedule(rivals, published.get(scenario_of(rivals[0]), []))
        return
    ratios = [
        min(found)
        for rivals in cases
        if (found := [each.best_ratio for each in rivals if each.best_ratio is not None])
    ]
    if gains := [1 - ratio for ratio in ratios if not wording.tied(ratio, 1) and ratio < 1]:
        yield (
            f"The best schedule is better than that of ds2 on {len(gains):,} of {len(cases):,} "
            f"cases, there by {wording.percent(median(gains))} at the median and by "
            f"{wording.percent(max(gains))} at most."
        )
    elif ratios:
        yield f"No schedule is better than that of ds2 on any of the {len(cases):,} cases."


def _best_schedule(rivals: list[Row], published: list[Row]) -> str:
    solved = [each for each in rivals if each.ok]
    best, first = min(each.best for each in solved), solved[0]
    finders = list(dict.fromkeys(shortened(s.label) for s in solved if wording.tied(s.best, best)))
    comparisons = []
    if first.reference_objective is not None and finders != ["ds2"]:
        comparisons.append(_against(best, first.reference_objective, "ds2"))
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


def _against(value: float, other: float, name: str) -> str:
    if wording.tied(value, other):
        return f"equal to {name}"
    size = f"{wording.percent(abs(value / other - 1))} " if other else ""
    return f"{size}{'below' if value < other else 'above'} {name} ({wording.objective(other)})"
