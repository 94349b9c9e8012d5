"""What one experiment found. Its axes decide which sentences it gets."""

from collections.abc import Callable, Iterator
from itertools import islice

from gms.report import wording
from gms.report.study.results import Experiment, Row, StudyResults, grouped, scenario_of, unit_of
from gms.report.study.tables import fleets_ranked
from gms.report.study.transfers import cases_without_lines, cost_of_ignoring, ranks_by_transfer
from gms.report.wording import listed, shortened
from gms.store.rank_tests import LEVEL
from gms.words import counted

MAX_SENTENCES_OF_A_KIND = 4


def experiment_findings(results: StudyResults, experiment: Experiment) -> list[str]:
    kinds = (
        _published,
        cost_of_ignoring,
        ranks_by_transfer,
        cases_without_lines,
        _shares,
        _leader,
        _friedman,
        _gaps,
        _times,
        _parameters,
        _scenarios,
        _stuck,
    )
    return [
        sentence
        for kind in kinds
        for sentence in islice(kind(results, experiment), MAX_SENTENCES_OF_A_KIND)
    ]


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
    yield f"Against {published}, the same method's best result here is {listed(parts)}."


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
        for test in results.summary("pairwise_tests", experiment)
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
        sentence += "; there are too few trials for a rank test" + " on any one" * (scenarios > 1)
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
