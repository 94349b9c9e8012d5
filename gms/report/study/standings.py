"""How an experiment's methods compare, in sentences. Its axes decide which it gets."""

from collections.abc import Callable, Iterator
from itertools import islice
from statistics import fmean

from gms.notices import counted
from gms.report import wording
from gms.report.study.results import (
    Experiment,
    Row,
    StudyResults,
    grouped,
    median_ratio,
    scenario_of,
    ties,
    unit_of,
)
from gms.report.study.tables import fleets_ranked
from gms.report.wording import listed, shortened
from gms.store.catalog import LEVEL

MAX_SENTENCES_OF_A_KIND = 4


def leaders(results: StudyResults, experiment: Experiment) -> Iterator[str]:
    """Who leads. Ranks among different rivals cannot be averaged, so each field gets a sentence."""
    sets = {each.set_id: vars(each) for each in experiment.sets}
    ranks = sorted(results.summary("scenario_ranks", experiment), key=lambda row: row.set_id)
    fields: dict[frozenset[str], list[Row]] = {}
    for rivals in grouped(ranks, scenario_of).values():
        if len(rivals) > 1 and any(row.is_first for row in rivals):
            field = fields.setdefault(frozenset(row.set_name for row in rivals), [])
            field += (Row(**sets[row.set_id] | vars(row)) for row in rivals)
    for field in islice(fields.values(), MAX_SENTENCES_OF_A_KIND):
        sentence = _leader(results, experiment, field)
        if field[0].budget:
            sentence = f"within the budget, {sentence}"
        if len(fields) > 1:
            places = listed([shortened(name, 64) for name in grouped(field, scenario_of)], 3)
            sentence = f"on {places}, {sentence}"
        yield " ".join([f"{sentence[0].upper()}{sentence[1:]}.", *_best_of_grids(results, field)])


def comparisons(results: StudyResults, experiment: Experiment) -> Iterator[str]:
    for kind in (_published, _shares, _friedman, _gaps, _times, _parameters, _scenarios, _stuck):
        yield from islice(kind(results, experiment), MAX_SENTENCES_OF_A_KIND)


def _leader(results: StudyResults, experiment: Experiment, field: list[Row]) -> str:
    """The sets with the best mean rank, on scenarios that all had the same rivals."""
    by_name, scenarios = grouped(field, lambda row: row.set_name), grouped(field, scenario_of)
    first = _best_ranked(field)
    names = listed([results.short_names[name] for name in first])
    if len(first) == 1:
        among = " on average" if len(scenarios) > 1 else ""
        among += f" among {len(by_name):,} parameter sets" if experiment.varies_parameters else ""
        tests = [t for t in results.pairwise_tests(experiment) if scenario_of(t) in scenarios]
        tests = [t for t in tests if t.is_like_for_like or not field[0].budget]
        lead = _lead(results, first[0], list(scenarios.values()))
        return f"by median objective, {names} ranks first{among}{lead}{_tested(first[0], tests)}"
    if not all(row.is_first for name in first for row in by_name[name]):
        return f"by median objective, {names} share the first rank on average"
    tie = "within the sampling error" if any(r.reference_error for r in field) else "in practice"
    tie += f" on all {len(scenarios):,} scenarios" if len(scenarios) > 1 else ""
    if len(first) == len(by_name):
        return f"no method leads: by median objective, {names} tie {tie}"
    return f"by median objective, {names} share the first rank: they tie {tie}"


def _best_ranked(rows: list[Row]) -> list[str]:
    by_name = grouped(rows, lambda row: row.set_name)
    mean_ranks = {name: fmean(row.rank for row in own) for name, own in by_name.items()}
    best = min(mean_ranks.values())
    return [name for name, rank in mean_ranks.items() if rank == best]


def _best_of_grids(results: StudyResults, field: list[Row]) -> Iterator[str]:
    """Whoever tunes a method wants its best parameters, also where another method leads."""
    overall = set(_best_ranked(field))
    for label, rows in grouped(field, lambda row: row.label).items():
        names, first = {row.set_name for row in rows}, _best_ranked(rows)
        if len(first) < len(names) and not overall & names:
            best = listed([results.short_names[name] for name in first], 3)
            yield f"Of the {len(names):,} sets of {shortened(label)}, the best rank goes to {best}."


def _lead(results: StudyResults, leader: str, scenarios: list[list[Row]]) -> str:
    """On several scenarios, how often the set is first. On one, how far ahead it is."""
    if len(scenarios) > 1:
        firsts = [[row.set_name for row in rivals if row.is_first] for rivals in scenarios]
        alone = firsts.count([leader])
        shared = sum(leader in names for names in firsts) - alone
        text = f": it leads on {alone:,} of {len(scenarios):,} scenarios"
        return text + (f", and ties for the lead on {shared:,}" if shared else "")
    own, second, *_ = sorted(scenarios[0], key=lambda row: row.rank)
    if second.median is None or second.median <= own.median or not second.median:
        return ""
    lead = wording.percent((second.median - own.median) / abs(second.median))
    return f", {lead} below {results.short_names[second.set_name]}"


def _tested(leader: str, tests: list[Row]) -> str:
    """How often the rank tests bear the leader out."""
    own = [t for t in tests if leader in (t.set_a, t.set_b) and t.p_holm is not None]
    if not (testable := [test for test in own if test.is_testable]):
        where = " on any one" if len(grouped(tests, scenario_of)) > 1 else ""
        return f"; there are too few trials for a rank test{where}" if own else ""
    # Holm's correction is within a scenario, and this sentence speaks for them all.
    level = LEVEL / len(grouped(testable, scenario_of))
    won = sum(test.better == leader and test.p_holm < level for test in testable)
    text = f"; it is significantly better in {won:,} of its {counted(len(testable), 'rank test')}"
    if level < LEVEL:
        text += ", corrected over all the scenarios"
    if len(testable) < len(own):
        text += f", and {len(own) - len(testable):,} more had too few trials to tell"
    return text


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
    comparisons = counted(len(rows), "comparison")
    yield f"In {comparisons} with published values, the best result here is {listed(parts)}."


def _shares(results: StudyResults, experiment: Experiment) -> Iterator[str]:
    parts = []
    labels = wording.distinct(experiment.by_label)
    for label, sets in experiment.by_label.items():
        judged = [each for each in sets if each.share_beat_ds2 is not None]
        if trials := sum(each.trials for each in judged):
            wins = round(sum(each.share_beat_ds2 * each.trials for each in judged))
            tied = round(sum(each.share_tie_ds2 * each.trials for each in judged))
            part = f"{wins:,} of {trials:,} for {labels[label]}"
            parts.append(f"{part} ({tied:,} tied)" if tied else part)
    if parts:
        yield f"Trials that beat ds2: {listed(parts, 8)}."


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
        parts = _by_set_name(results, bounded, "median_gap", wording.gap)
        names = [shortened(name, 64) for name in grouped(bounded, scenario_of)]
        place = f" on {listed(names, 3)}" if len(names) < len(experiment.by_scenario) else ""
        yield f"The median trial's gap to the lower bound{place} is {parts}."


def _times(results: StudyResults, experiment: Experiment) -> Iterator[str]:
    """Where a method makes incremental moves, counts of evaluations would flatter it."""
    solved = [each for each in experiment.sets if each.ok]
    if any(each.median_moves for each in solved) and not experiment.varies_parameters:
        parts = _by_set_name(
            results, solved, "median_seconds", lambda time: f"{wording.seconds(time)} s"
        )
        yield f"The median trial takes {parts}."


def _by_set_name(
    results: StudyResults, sets: list[Row], measure: str, written: Callable[[float], str]
) -> str:
    """Each set's highest value over the scenarios, lowest first."""
    by_name = grouped(sets, lambda each: each.set_name)
    highest = sorted((max(getattr(s, measure) for s in by_name[name]), name) for name in by_name)
    parts = [f"{written(value)} for {results.short_names[name]}" for value, name in highest]
    most = 8 if sum(map(len, parts[:8])) < 240 else 3  # The names in a grid are long.
    return listed(parts, most) + (", each on its worst scenario" if len(sets) > len(parts) else "")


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
        first = experiment.by_scenario[scenario][0]
        unit = unit_of(first)
        place = f" on {shortened(scenario, 64)}" if len(experiment.by_scenario) > 1 else ""
        subject = f"The median of {shortened(label)}{place}"
        if ties(first, low.median, high.median):
            value = f"{wording.objective(low.median)} {unit}"
            yield f"{subject} is in practice {value} at every {parameter}."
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
        ends = sorted((median_ratio(row), shortened(scenario_of(row), 64)) for row in cells)
        (low, best), (high, worst) = ((wording.ratio(r), name) for r, name in (ends[0], ends[-1]))
        if low != high:
            yield (
                f"The median of {shortened(label)} runs from {low} times ds2 on {best} to {high} "
                f"on {worst}."
            )


def _stuck(results: StudyResults, experiment: Experiment) -> Iterator[str]:
    rows = results.summary("change_from_start", experiment)
    for label, sets in grouped(rows, lambda row: row.label).items():
        stuck = [
            shortened(scenario, 64)
            for scenario, alike in grouped(sets, scenario_of).items()
            if sum(row.trials for row in alike) > 1
            and all(row.share_improved == 0 for row in alike)
            and not _is_least(experiment.by_scenario[scenario][0], alike[0].median_start)
        ]
        if stuck:
            many = f"{len(stuck):,} of {len(experiment.by_scenario):,} scenarios"
            where = listed(stuck) if len(stuck) <= 3 else many
            yield f"On {where}, no trial of {shortened(label)} improved on its start."


def _is_least(parameter_set: Row, objective: float) -> bool:
    """Whether no schedule could be noticeably better."""
    floor = parameter_set.no_maintenance_objective if parameter_set.is_risk else 0
    return ties(parameter_set, objective, floor)
