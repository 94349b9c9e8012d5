"""A study's report: one page, with its figures as SVG and PDF and its tables as CSV beside it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from gms.report import style
from gms.report.page import inline_svg, render_page
from gms.report.study.attention import needs_attention
from gms.report.study.changes import changes
from gms.report.study.experiment_findings import experiment_findings
from gms.report.study.figures.acceptance import acceptance_charts
from gms.report.study.figures.best_schedule import schedule_charts
from gms.report.study.figures.change import change_charts
from gms.report.study.figures.convergence import convergence_charts
from gms.report.study.figures.drawing import Chart
from gms.report.study.figures.outcomes import outcome_charts
from gms.report.study.figures.parameters import parameter_charts
from gms.report.study.figures.ranks import rank_charts
from gms.report.study.figures.scenario_grid import scenario_charts
from gms.report.study.figures.targets import target_charts
from gms.report.study.figures.transfer import transfer_charts
from gms.report.study.findings import overall_findings
from gms.report.study.provenance import failure_table, provenance_tables
from gms.report.study.replan_tables import replan_tables
from gms.report.study.replans import replan_findings
from gms.report.study.report_folder import PAGE, ReportFiles, report_files, report_folder
from gms.report.study.results import Experiment, StudyResults, open_results
from gms.report.study.tables import ReportTable, experiment_tables
from gms.report.study.transfers import transfer_tables
from gms.store import Store

MAX_FIGURES_OF_A_KIND = 8

_KINDS = (
    *(transfer_charts, outcome_charts, parameter_charts, scenario_charts, change_charts),
    *(convergence_charts, target_charts, rank_charts),
)

# Too long for a page. Each is (its view, its order, what it holds).
_DATA = {
    "trials": ("trials_vs_reference", "set_id, trial", "every trial, its seed and parameters"),
    "best_schedules": ("best_schedules", "set_id, start_day, outage", "each scenario's best"),
    "convergence": ("convergence", "set_id, budget", "the best objective so far, by budget"),
    "success_rate": ("success_rate", "set_id, budget", "the share that reached ds2, by budget"),
    "time_to_target": ("time_to_target", "ALL", "the share of targets reached, by time"),
}
_NETWORK_COLUMNS = ("transfer", "standard_error", "one_node_objective")
_WEATHER = "best_weather_years"
_WEATHER_DATA = {_WEATHER: (_WEATHER, "set_id, weather_year", "the best, in each weather year")}
_PLACE = "experiment, case_name"
_REPLAN_DATA = {
    "replan_moves": ("replan_moves", f"{_PLACE}, old_start_day, outage", "every case's moves"),
    "replan_tradeoff": ("replan_tradeoff", f"{_PLACE}, moves", "every case's trade-off"),
    "replan_schedules": ("replan_schedules", f"{_PLACE}, start_day, outage", "each whole new plan"),
}


@dataclass(frozen=True)
class _Figure:
    svg: str
    caption: str
    paths: list[str]


@dataclass(frozen=True)
class _Section:
    title: str
    description: str = ""
    findings: list[str] = field(default_factory=list)
    figures: list[_Figure] = field(default_factory=list)
    tables: list[tuple[ReportTable, str]] = field(default_factory=list)
    omissions: list[str] = field(default_factory=list)


def write_report(store: Store, study: str, run_id: int | None = None) -> Path:
    """Write the report on a run, by default the study's latest. Returns the page's path."""
    with open_results(store, study, run_id) as results:
        return report_on(results, report_folder(store.path, study, run_id))


def report_on(results: StudyResults, folder: Path) -> Path:
    left_out = () if results.has_network else _NETWORK_COLUMNS
    with report_files(folder, results.store.notify, left_out) as files:
        sections = [_Section("Replanning", tables=_tables(replan_tables(results), files))]
        sections += [_experiment(results, each, files) for each in results.experiments]
        sections += _study_sections(results, files)
        has_years = results.rows("FROM weather_scores LIMIT 1") and results.summary(_WEATHER)
        views = _DATA | (_WEATHER_DATA if has_years else {})
        views |= _REPLAN_DATA if results.replans else {}
        data = [
            (files.table(name, *results.stream(view, order)), meaning)
            for name, (view, order, meaning) in views.items()
        ]
        page = render_page(
            "study.html.j2",
            run=results.run,
            attention=results.said(needs_attention),
            replans=results.said(replan_findings),
            changes=results.said(changes),
            findings=overall_findings(results),
            several=len(results.experiments) > 1,
            sections=[each for each in sections if each.figures or each.tables],
            data=data,
        )
        files.page(page)
    return folder / PAGE


def _experiment(results: StudyResults, experiment: Experiment, files: ReportFiles) -> _Section:
    several = len(results.experiments) > 1
    prefix = f"{experiment.name[:32]} " if several else ""
    figures, omissions = [], []
    for kind in _KINDS:
        charts = kind(results, experiment)
        figures += _figures(islice(charts, MAX_FIGURES_OF_A_KIND), files, prefix)
        if next(charts, None):
            omissions.append(f"Only the first {MAX_FIGURES_OF_A_KIND} figures of a kind are drawn.")
    if not results.tests_pairs:
        omissions.append(
            f"The study's {results.pair_count:,} pairs of parameter sets are too many to test "
            "here. The command gms query pairwise_tests tests them all."
        )
    tables = [*transfer_tables(results, experiment), *experiment_tables(results, experiment)]
    return _Section(
        experiment.title if several else "Results",
        experiment.description if several else "",
        experiment_findings(results, experiment),
        figures,
        _tables(tables, files, prefix),
        list(dict.fromkeys(omissions)),
    )


def _study_sections(results: StudyResults, files: ReportFiles) -> Iterator[_Section]:
    yield _Section("Acceptance in annealing", figures=_figures(acceptance_charts(results), files))
    yield _Section("Best schedules", figures=_figures(schedule_charts(results), files))
    yield _Section("Without a schedule", tables=_tables([failure_table(results)], files))
    yield _Section("Seeds, versions and inputs", tables=_tables(provenance_tables(results), files))


@style.figure_style()
def _figures(charts: Iterable[Chart], files: ReportFiles, prefix: str = "") -> list[_Figure]:
    figures = []
    for chart in charts:
        svg = style.figure_svg(chart.figure)
        paths = files.figure(prefix + chart.name, svg, style.figure_pdf(chart.figure))
        figures.append(_Figure(inline_svg(svg, Path(paths[0]).stem), chart.caption, paths))
    return figures


def _tables(
    tables: Iterable[ReportTable], files: ReportFiles, prefix: str = ""
) -> list[tuple[ReportTable, str]]:
    written = []
    for table in (table for table in tables if table.rows):
        rows = (list(vars(row).values()) for row in table.rows)
        written.append((table, files.table(prefix + table.name, list(vars(table.rows[0])), rows)))
    return written
