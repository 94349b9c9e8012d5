"""The short table that ends a study, in the terminal and in Prefect."""

from collections.abc import Callable

from gms.report import wording
from gms.report.study.results import Row, StudyResults, scenario_of, unit_of

TextTable = tuple[list[str], list[list[str]]]

MAX_ROWS = 48
NAME_COLUMNS = ("Experiment", "Case", "Method", "Unit")


def comparison_table(results: StudyResults) -> TextTable:
    """A header and rows of text: one row for each scenario and parameter set, where that is short.

    A longer study shows just its experiments with published values or, failing that, each method
    pooled over an experiment. Columns that would be empty are left out.
    """
    compared = {each.experiment for each in results.sets if each.set_id in results.published}
    for sets in (results.sets, [s for s in results.sets if s.experiment in compared]):
        if 0 < len(sets) <= MAX_ROWS:
            return _by_set(sets, results.published)
    return _pooled(results)


def _by_set(sets: list[Row], published: dict[int, float]) -> TextTable:
    units = {unit_of(each) for each in sets}
    columns: dict[str, Callable[[Row], str]] = {}
    if len({each.experiment for each in sets}) > 1:
        columns["Experiment"] = lambda s: wording.shortened(s.experiment)
    columns["Case"] = lambda s: wording.shortened(scenario_of(s), 48)
    columns["Method"] = lambda s: wording.shortened(s.set_name, 48)
    columns["Trials"] = lambda s: wording.solved_of(s.ok, s.trials)
    if len(units) > 1:
        columns["Unit"] = unit_of
    best = f"Best {unit_of(sets[0])}" if len(units) == 1 else "Best"
    columns[best] = lambda s: wording.objective(s.best)
    if published:
        columns["Published"] = lambda s: wording.objective(published.get(s.set_id))
    columns["Median"] = lambda s: wording.objective(s.median)
    if any(each.best_gap is not None for each in sets):
        columns["Gap"] = lambda s: wording.gap(s.best_gap)
    columns["Beat ds2"] = lambda s: wording.share(s.share_beat_ds2)
    columns["Evals"] = lambda s: wording.short_count(s.median_evaluations)
    if any(each.median_moves for each in sets):
        columns["Moves"] = lambda s: wording.short_count(s.median_moves or None)
    columns["Seconds"] = lambda s: wording.seconds(s.median_seconds)
    return list(columns), [[cell(each) for cell in columns.values()] for each in sets]


def _pooled(results: StudyResults) -> TextTable:
    pools = results.rows(
        """
        SELECT
            experiment, label, count(DISTINCT scenario_id) AS scenarios, count(*) AS trials,
            count(*) FILTER (status = 'ok') AS ok, min(ratio_to_reference) AS best,
            median(ratio_to_reference) AS median, avg(beats_ds2::INTEGER) AS share_beat_ds2,
            median(seconds) FILTER (status = 'ok') AS seconds
        FROM trials_vs_reference WHERE study = ? GROUP BY experiment, label ORDER BY min(set_id)
        """,
        results.study,
    )
    columns: dict[str, Callable[[Row], str]] = {
        "Experiment": lambda pool: wording.shortened(pool.experiment),
        "Method": lambda pool: wording.shortened(pool.label),
        "Scenarios": lambda pool: wording.count(pool.scenarios),
        "Trials": lambda pool: wording.solved_of(pool.ok, pool.trials),
        "Best/ds2": lambda pool: wording.ratio(pool.best),
        "Median/ds2": lambda pool: wording.ratio(pool.median),
        "Beat ds2": lambda pool: wording.share(pool.share_beat_ds2),
        "Seconds": lambda pool: wording.seconds(pool.seconds),
    }
    if len(results.experiments) < 2:
        del columns["Experiment"]
    rows = [[cell(pool) for cell in columns.values()] for pool in pools[:MAX_ROWS]]
    if len(pools) > MAX_ROWS:
        rows.append([f"and {len(pools) - MAX_ROWS:,} more", *[""] * (len(columns) - 1)])
    return list(columns), rows
