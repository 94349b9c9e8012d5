"""The tables of a study. The page shows the main columns, and the CSV file has them all."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from gms.notices import counted
from gms.report import wording
from gms.report.study.results import (
    Experiment,
    Row,
    StudyResults,
    grouped,
    is_reference,
    median_ratio,
    scenario_of,
    unit_of,
)

MAX_ROWS_SHOWN = 100
_VERDICTS = {True: "neither shown", False: "too few trials", None: wording.MISSING}

TextTable = tuple[list[str], list[list[str]]]

MAX_ROWS_PRINTED = 48
NAME_COLUMNS = ("Experiment", "Case", "Method", "Unit")


@dataclass(frozen=True)
class Column:
    heading: str
    cell: Callable[[Row], str]
    is_text: bool = False


@dataclass(frozen=True)
class ReportTable:
    """A table for the page and for the CSV file `name`. Unless `opened`, it starts folded."""

    name: str
    title: str
    note: str
    rows: list[Row]
    columns: list[Column]
    opened: bool = False

    def shown(self) -> tuple[list[Column], list[list[str]]]:
        """The columns that have a value, and the first rows' cells."""
        rows = self.rows[:MAX_ROWS_SHOWN]
        kept = [c for c in self.columns if any(c.cell(row) != wording.MISSING for row in rows)]
        return kept, [[column.cell(row) for column in kept] for row in rows]


SCENARIO = Column("Scenario", scenario_of, is_text=True)
TRIALS = Column("Trials", lambda row: wording.solved_of(row.ok, row.trials))


def number(heading: str, key: str, written: Callable[[Any], str] = wording.objective) -> Column:
    return Column(heading, lambda row: written(getattr(row, key)))


def text(heading: str, key: str) -> Column:
    return Column(heading, lambda row: str(getattr(row, key) or wording.MISSING), is_text=True)


def _added(row: Row) -> str:
    if not row.is_risk or row.added is None:
        return wording.MISSING
    return "~0" if abs(row.added) <= row.tie_margin else wording.objective(row.added)


def _change(which: str, row: Row) -> str:
    return wording.change(0 if row.share_unchanged == 1 else getattr(row, f"{which}_change"))


def _beat_or_tie(row: Row) -> str:
    is_tie = row.share_tie_ds2 == 1 and not is_reference(row)
    return "tie" if is_tie else wording.share(row.share_beat_ds2)


_ADDED, _BEAT_OR_TIE = Column("Added", _added), Column("Beat ds2", _beat_or_tie)
METHOD, _LABEL = text("Method", "set_name"), text("Method", "label")
_BEST, _MEDIAN = number("Best", "best"), number("Median", "median")
_MEDIAN_RATIO = Column("Median / ds2", lambda row: wording.ratio(median_ratio(row)))
_BEAT_DS2 = number("Beat ds2", "share_beat_ds2", wording.share)
_EVALUATIONS = number("Evals", "median_evaluations", wording.short_count)

_IN_BUDGET = {True: "outside", False: "within", None: wording.MISSING}
_BUDGET = Column("Budget", lambda row: _IN_BUDGET[row.is_outside_budget], is_text=True)
_MOVES = number("Moves", "median_moves", lambda moves: wording.short_count(moves or None))
_EFFORT = _BUDGET, _EVALUATIONS, _MOVES, number("Seconds", "median_seconds", wording.seconds)

_RESULTS = [
    *(SCENARIO, METHOD, TRIALS, _BEST, _MEDIAN, number("Worst", "worst")),
    *(_ADDED, _MEDIAN_RATIO),
    number("Best gap", "best_gap", wording.gap),
    number("Median gap", "median_gap", wording.gap),
    *(_BEAT_OR_TIE, number("Beat ds1", "share_beat_ds1", wording.share)),
    *_EFFORT,
]
_PUBLISHED = [
    *(SCENARIO, METHOD, number("Published", "published_objective"), _BEST, _MEDIAN),
    Column("Best against published", lambda row: wording.change(published_change(row))),
    number("Published evaluations", "published_evaluations", wording.short_count),
    *(_EVALUATIONS, text("Source", "source")),
]
_GRID = [
    *(SCENARIO, _LABEL, TRIALS, number("ds2", "reference_objective"), _BEST, _MEDIAN),
    *(number("Best / ds2", "best_ratio", wording.ratio), _MEDIAN_RATIO, _BEAT_DS2),
]
_SENSITIVITY = [
    *(SCENARIO, _LABEL, text("Parameter", "parameter"), text("Value", "level"), TRIALS),
    *(_BEST, number("Lower quartile", "q1"), _MEDIAN, number("Upper quartile", "q3")),
    *(_BEAT_DS2, _EVALUATIONS),
]
_CHANGE = [
    *(SCENARIO, METHOD, number("Start", "median_start")),
    *(Column(which.title(), partial(_change, which)) for which in ("best", "median", "worst")),
    number("Improved", "share_improved", wording.share),
    number("Unchanged", "share_unchanged", wording.share),
    number("Worsened", "share_worsened", wording.share),
]
_RANKS = [
    *(METHOD, number("Scenarios", "scenarios", wording.count)),
    number("Mean rank", "mean_rank", wording.rank),
    number("Best rank", "best_rank", wording.rank),
    number("Worst rank", "worst_rank", wording.rank),
    number("First on", "wins", wording.count),
    number("Mean of median / ds2", "mean_median_ratio", wording.ratio),
]
_TESTS = [
    *(SCENARIO, text("A", "set_a"), text("B", "set_b"), text("Test", "test")),
    number("p", "p_value", wording.p_value),
    number("p after Holm", "p_holm", wording.p_value),
    number("A12", "a12", wording.rank),
    Column("Better", lambda row: row.better or _VERDICTS[row.is_testable], is_text=True),
]
_LIKE = Column("Like for like", lambda row: "yes" if row.is_like_for_like else "no", is_text=True)
_FRIEDMAN = [
    *(METHOD, number("Scenarios", "scenarios", wording.count)),
    number("Fleets", "fleets", wording.count),
    number("Mean rank", "mean_rank", wording.rank),
    number("Critical difference", "critical_difference", wording.rank),
    *(number("Statistic", "statistic", wording.rank), number("p", "p_value", wording.p_value)),
]


def published_change(row: Row) -> float | None:
    """The best result relative to a published one, which is rounded: equal as printed is equal."""
    if row.best is not None and wording.same_as_printed(row.best, row.published_objective):
        return 0.0
    return row.relative_difference


def fleets_ranked(test: Row) -> str:
    """What a row of `friedman_test` covers."""
    fleets = counted(test.fleets, "fleet")
    return fleets if test.scenarios == test.fleets else f"{fleets} ({test.scenarios:,} scenarios)"


def experiment_tables(results: StudyResults, experiment: Experiment) -> Iterator[ReportTable]:
    def table(
        name: str, title: str, note: str, columns: list[Column], **shown: bool
    ) -> ReportTable:
        return ReportTable(name, title, note, results.summary(name, experiment), columns, **shown)

    unit = f"Objectives are in {_units(experiment)}."
    is_random = any(not each.deterministic for each in experiment.sets)
    added = "Added is what the median schedule adds to the risk with no maintenance. "
    yield table(
        "method_summary",
        "Results",
        f"{unit} {added if any(each.is_risk for each in experiment.sets) else ''}"
        "Evals (whole schedules scored), moves (changes scored incrementally) and "
        "seconds are medians for one trial. A gap is (objective - lower bound) / objective. Trials "
        "without a schedule count as not beating ds2 or ds1, as do leads "
        "that are too small to matter or within sampling error.",
        _RESULTS,
        opened=len(experiment.sets) <= 30,
    )
    yield table("published_comparison", "Beside published values", unit, _PUBLISHED, opened=True)
    if experiment.varies_scenarios and experiment.varies_parameters:
        yield table("scenario_grid", "Scenarios, with parameter sets pooled", unit, _GRID)
    if experiment.varies_parameters:
        note = f"{unit} A draw's range is cut into tenths."
        yield table("parameter_sensitivity", "Sensitivity to parameters", note, _SENSITIVITY)
    if len(experiment.by_scenario) > 1 and experiment.by_label:
        note = "On each scenario, rank 1 has the lowest median."
        if any(each.budget for each in experiment.sets):
            note += " Only the sets within the budget are ranked."
        else:
            note += " The study had no budget, so the sets may have spent very different efforts."
        yield table("method_ranks", "Ranks across scenarios", note, _RANKS)
    if (ranked := results.friedman(experiment)) and ranked[0].fleets > 1:
        note = (
            "Over the scenarios on which every set ran. Each fleet ranks the sets once, however "
            "many variants it has. Mean ranks further apart than the critical difference differ."
        )
        yield ReportTable("friedman_test", "Friedman's test", note, ranked, _FRIEDMAN)
    if is_random:
        note = f"{unit} A negative change is an improvement."
        yield table("change_from_start", "Change from the starting schedule", note, _CHANGE)
        yield table("confidence_intervals", "95% confidence intervals", unit, _INTERVALS)
        note = (
            "A12 is the chance that a trial of A is better than one of B, ties counting half. "
            "A set is named as better where p after Holm's correction is below 0.05. The "
            "correction is within a scenario, so among many scenarios a few such may be chance. "
            "A pair is like for like if both had the same budget and the same starts."
        )
        tests = results.pairwise_tests(experiment)
        yield ReportTable("pairwise_tests", "Pairwise rank tests", note, tests, [*_TESTS, _LIKE])


def failure_table(results: StudyResults) -> ReportTable:
    """Alike failures share a row: a thousand trials tend to fail for one reason."""
    rows = results.rows(
        """
        SELECT
            experiment, case_name, diversity, reserve, set_name, status,
            split_part(error, chr(10) || 'Traceback', 1) AS error,
            nullif(count(trial_id), 0) AS trials, transfer
        FROM failures WHERE study = ? GROUP BY ALL
        ORDER BY experiment, case_name, diversity, reserve, transfer, set_name, status, error
        """,
        results.study,
    )
    columns = [
        *([text("Experiment", "experiment")] if len(results.experiments) > 1 else []),
        *(SCENARIO, METHOD, text("Status", "status"), number("Trials", "trials", wording.count)),
        Column("Reason", lambda row: wording.first_lines(row.error or "-", 600), is_text=True),
    ]
    note = "Running the study again retries what failed. gms query failures has the tracebacks."
    return ReportTable("failures", "Cases and trials without a schedule", note, rows, columns, True)


def provenance_tables(results: StudyResults) -> Iterator[ReportTable]:
    """What a reader needs to repeat the study."""
    yield ReportTable(
        "seeds",
        "Seeds",
        "Each trial's own seed follows from its experiment's. trials.csv lists it, with the "
        "parameters, for gms solve --seed. The command gms verify computes the trials again.",
        [Row(experiment=each.name, seed=each.seed) for each in results.experiments],
        [text("Experiment", "experiment"), number("Seed", "seed", str)],
        opened=True,
    )
    yield ReportTable(
        "versions",
        "Versions",
        "A method's version rises with any change that can alter its results. That of a "
        "user's own method is a hash of its code.",
        _versions(results),
        [text("Part", "part"), text("Version", "version")],
        opened=True,
    )
    yield ReportTable(
        "input_files",
        "Input files",
        "",
        results.rows(
            """
            SELECT DISTINCT case_name, file, sha256 FROM input_files WHERE run_id = ? ORDER BY ALL
            """,
            results.run.run_id,
        ),
        [text("Case", "case_name"), text("File", "file"), text("SHA-256", "sha256")],
        opened=True,
    )
    yield ReportTable(
        "cases",
        "What was read from each case",
        "",
        results.rows(
            """
            SELECT DISTINCT case_name, source, array_to_string(account, chr(10)) AS account
            FROM cases WHERE run_id = ? AND error IS NULL ORDER BY ALL
            """,
            results.run.run_id,
        ),
        [text("Case", "case_name"), text("Source", "source"), text("Account", "account")],
    )


def comparison_table(results: StudyResults) -> TextTable:
    """The short table that ends a study in the terminal: a row for each parameter set.

    A longer study shows just its experiments with published values or, failing that, each method
    pooled over an experiment. Columns that would be empty are left out.
    """
    compared = {each.experiment for each in results.sets if each.set_id in results.published}
    for sets in (results.sets, [s for s in results.sets if s.experiment in compared]):
        if 0 < len(sets) <= MAX_ROWS_PRINTED:
            return _by_set(sets, results.published)
    return _pooled(results)


def _interval(heading: str, key: str, written: Callable[[Any], str]) -> Column:
    def cell(row: Row) -> str:
        low, high = getattr(row, f"{key}_low"), getattr(row, f"{key}_high")
        return wording.MISSING if None in (low, high) else f"{written(low)} to {written(high)}"

    return Column(heading, cell)


_INTERVALS = [
    *(SCENARIO, METHOD, TRIALS, _MEDIAN, _interval("Its interval", "median", wording.objective)),
    *(number("Mean", "mean"), _interval("Its interval", "mean", wording.objective)),
    *(_BEAT_DS2, _interval("Its interval", "share", wording.share)),
]


def _units(experiment: Experiment) -> str:
    by_unit = grouped(experiment.sets, unit_of)
    if len(by_unit) < 2:
        return "".join(by_unit)
    return "; ".join(
        f"{unit} for {wording.listed(list(grouped(sets, lambda each: each.case_name)))}"
        for unit, sets in by_unit.items()
    )


def _versions(results: StudyResults) -> list[Row]:
    methods = results.rows(
        """
        SELECT DISTINCT 'method ' || method AS part, method_version::VARCHAR AS version
        FROM trials WHERE trial_id IN (SELECT trial_id FROM trials_vs_reference WHERE study = ?)
        ORDER BY ALL
        """,
        results.study,
    )
    software = json.loads(results.run.versions or "{}")
    return [Row(part=part, version=version) for part, version in software.items()] + methods


def _by_set(sets: list[Row], published: dict[int, float]) -> TextTable:
    units = {unit_of(each) for each in sets}
    columns = [
        *([_name("Experiment", sets, lambda s: s.experiment)] if _has_experiments(sets) else []),
        *(_name("Case", sets, scenario_of), _name("Method", sets, lambda s: s.set_name), TRIALS),
        *([Column("Unit", unit_of)] if len(units) > 1 else []),
        number(f"Best {unit_of(sets[0])}" if len(units) == 1 else "Best", "best"),
        Column("Published", lambda s: wording.objective(published.get(s.set_id))),
        *(_MEDIAN, _ADDED, number("Gap", "best_gap", wording.gap), _BEAT_OR_TIE),
        *_EFFORT,
    ]
    return _as_text(sets, columns)


def _pooled(results: StudyResults) -> TextTable:
    pools = results.rows(
        """
        SELECT
            experiment, label, count(DISTINCT scenario_id) AS scenarios, count(*) AS trials,
            count(*) FILTER (status = 'ok') AS ok, min(ratio_to_reference) AS best,
            median(ratio_to_reference) AS median, avg(beats_ds2::INTEGER) AS share_beat_ds2,
            median(seconds) FILTER (status = 'ok') AS seconds,
            bool_or(is_outside_budget) AS is_outside_budget
        FROM trials_vs_reference JOIN gms_budgets USING (set_id)
        WHERE study = ? AND method <> 'given' GROUP BY experiment, label ORDER BY min(set_id)
        """,
        results.study,
    )
    columns = [
        *([_name("Experiment", pools, lambda p: p.experiment)] if _has_experiments(pools) else []),
        _name("Method", pools, lambda pool: pool.label),
        *(number("Scenarios", "scenarios", wording.count), TRIALS),
        *(number("Best/ds2", "best", wording.ratio), number("Median/ds2", "median", wording.ratio)),
        *(_BEAT_DS2, _BUDGET, number("Seconds", "seconds", wording.seconds)),
    ]
    header, rows = _as_text(pools[:MAX_ROWS_PRINTED], columns)
    if len(pools) > MAX_ROWS_PRINTED:
        rows.append([f"and {len(pools) - MAX_ROWS_PRINTED:,} more", *[""] * (len(header) - 1)])
    return header, rows


def _has_experiments(rows: list[Row]) -> bool:
    return len({row.experiment for row in rows}) > 1


def _name(heading: str, rows: list[Row], name_of: Callable[[Row], str]) -> Column:
    names = wording.distinct(map(name_of, rows), 48)
    return Column(heading, lambda row: names[name_of(row)])


def _as_text(rows: list[Row], columns: list[Column]) -> TextTable:
    kept, cells = ReportTable("", "", "", rows, columns).shown()
    return [column.heading for column in kept], cells
