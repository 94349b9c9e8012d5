"""The tables of a study's report. The page shows the main columns; the CSV file has them all."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from gms.report import wording
from gms.report.study.results import Experiment, Row, StudyResults, grouped, scenario_of, unit_of
from gms.words import counted

MAX_ROWS_SHOWN = 100


@dataclass(frozen=True)
class Column:
    heading: str
    cell: Callable[[Row], str]
    is_text: bool = False


@dataclass(frozen=True)
class ReportTable:
    """`name` is the summary that the rows come from. A table that is not `opened` starts folded."""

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


def number(heading: str, key: str, written: Callable[[Any], str] = wording.objective) -> Column:
    return Column(heading, lambda row: written(getattr(row, key)))


def text(heading: str, key: str) -> Column:
    return Column(heading, lambda row: str(getattr(row, key) or wording.MISSING), is_text=True)


def _interval(heading: str, key: str, written: Callable[[Any], str]) -> Column:
    def cell(row: Row) -> str:
        low, high = getattr(row, f"{key}_low"), getattr(row, f"{key}_high")
        return wording.MISSING if None in (low, high) else f"{written(low)} to {written(high)}"

    return Column(heading, cell)


SCENARIO = Column("Scenario", scenario_of, is_text=True)
METHOD, _LABEL = text("Method", "set_name"), text("Method", "label")
TRIALS = Column("Trials", lambda row: wording.solved_of(row.ok, row.trials))
_BEST, _MEDIAN = number("Best", "best"), number("Median", "median")
_MEDIAN_RATIO = number("Median / ds2", "median_ratio", wording.ratio)
_BEAT_DS2 = number("Beat ds2", "share_beat_ds2", wording.share)
_EVALUATIONS = number("Evaluations", "median_evaluations", wording.count)

_RESULTS = [
    *(SCENARIO, METHOD, TRIALS, _BEST, _MEDIAN, number("Worst", "worst"), _MEDIAN_RATIO),
    number("Best gap", "best_gap", wording.gap),
    number("Median gap", "median_gap", wording.gap),
    *(_BEAT_DS2, number("Beat ds1", "share_beat_ds1", wording.share), _EVALUATIONS),
    number("Moves", "median_moves", lambda moves: wording.count(moves or None)),
    number("Time (s)", "median_seconds", wording.seconds),
]
_PUBLISHED = [
    *(SCENARIO, METHOD, number("Published", "published_objective"), _BEST, _MEDIAN),
    Column("Best against published", lambda row: wording.change(published_change(row))),
    number("Published evaluations", "published_evaluations", wording.count),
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
    *(number(k.title(), f"{k}_change", wording.change) for k in ("best", "median", "worst")),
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
_INTERVALS = [
    *(SCENARIO, METHOD, TRIALS, _MEDIAN, _interval("Its interval", "median", wording.objective)),
    *(number("Mean", "mean"), _interval("Its interval", "mean", wording.objective)),
    *(_BEAT_DS2, _interval("Its interval", "share", wording.share)),
]
_VERDICTS = {True: "neither shown", False: "too few trials", None: wording.MISSING}
_TESTS = [
    *(SCENARIO, text("A", "set_a"), text("B", "set_b"), text("Test", "test")),
    number("p", "p_value", wording.p_value),
    number("p after Holm", "p_holm", wording.p_value),
    number("A12", "a12", wording.rank),
    Column("Better", lambda row: row.better or _VERDICTS[row.is_testable], is_text=True),
]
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
    yield table(
        "method_summary",
        "Results",
        f"{unit} Evaluations (whole schedules scored), moves (changes scored incrementally) and "
        "time are medians for one trial. A gap is (objective - lower bound) / objective. Trials "
        "without a schedule count as not beating ds2 or ds1, as do leads within sampling error.",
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
            "correction is within a scenario, so among many scenarios a few such may be chance."
        )
        yield table("pairwise_tests", "Pairwise rank tests", note, _TESTS)


def _units(experiment: Experiment) -> str:
    by_unit = grouped(experiment.sets, unit_of)
    if len(by_unit) < 2:
        return "".join(by_unit)
    return "; ".join(
        f"{unit} for {wording.listed(list(grouped(sets, lambda each: each.case_name)))}"
        for unit, sets in by_unit.items()
    )
