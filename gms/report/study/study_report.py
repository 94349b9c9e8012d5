"""A study's report: one page, with its figures as SVG and PDF and its tables as CSV beside it."""

import hashlib
import re
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import compress
from pathlib import Path

from gms.evaluation import evaluate
from gms.notices import counted
from gms.registry import LEVELLING, find_objective
from gms.report import wording
from gms.report.manifest import Manifest
from gms.report.safe_text import write_csv
from gms.report.schedule.charts import schedule_figure
from gms.report.schedule.plan import Plan
from gms.report.schedule.sections import risk_of
from gms.report.study.causes import changes_table
from gms.report.study.changes import changes, replan_findings, replan_tables
from gms.report.study.drawing import Chart, shown_of
from gms.report.study.figures import RECORD, Drawn, Figures
from gms.report.study.findings import (
    SECTIONS,
    experiment_findings,
    needs_attention,
    overall_findings,
    sections_of,
)
from gms.report.study.outcome_figures import (
    added_charts,
    outcome_charts,
    parameter_charts,
    rank_charts,
    scenario_charts,
)
from gms.report.study.progress_figures import (
    acceptance_charts,
    change_charts,
    convergence_charts,
    target_charts,
)
from gms.report.study.results import (
    Experiment,
    StudyResults,
    open_results,
    plainest_scenarios,
    scenario_of,
    unit_of,
)
from gms.report.study.tables import ReportTable, experiment_tables, failure_table, provenance_tables
from gms.report.style import render_page
from gms.store import Store

PAGE = "report.html"

_MANIFEST = "report"
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d")

MAX_SCHEDULES_DRAWN = 6
MAX_FIGURES_OF_A_KIND = 8

_KINDS = (
    *(added_charts, outcome_charts, parameter_charts, scenario_charts, change_charts),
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
_WEATHER = "best_weather_years"
_WEATHER_DATA = {_WEATHER: (_WEATHER, "set_id, weather_year", "the best, in each weather year")}
_PLACE = "experiment, case_name"
_REPLAN_DATA = {
    "replan_moves": ("replan_moves", f"{_PLACE}, old_start_day, outage", "every case's moves"),
    "replan_tradeoff": ("replan_tradeoff", f"{_PLACE}, moves", "every case's trade-off"),
    "replan_schedules": ("replan_schedules", f"{_PLACE}, start_day, outage", "each whole new plan"),
    "plan_periods": ("plan_periods", f"{_PLACE}, week", "its reserve and risk in each week"),
}


class ReportFiles:
    """The files of one report. Each method writes one, and returns its path from the page.

    Tables are written without the columns that are `left_out`.
    """

    def __init__(self, folder: Path, left_out: Container[str] = ()) -> None:
        self._folder, self._left_out = folder, left_out

    def figure(self, name: str, svg: str, pdf: bytes) -> list[str]:
        paths = [self._claim("figures", name, suffix) for suffix in ("svg", "pdf")]
        for path, content in zip(paths, (svg.encode(), pdf), strict=True):
            (self._folder / path).write_bytes(content)
        return paths

    def table(self, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
        path = self._claim("tables", name, "csv")
        kept = [column not in self._left_out for column in header]
        cells = (list(compress(row, kept)) for row in rows)
        write_csv(self._folder / path, list(compress(header, kept)), cells)
        return path

    def page(self, text: str, name: str = PAGE) -> None:
        (self._folder / name).write_text(text, encoding="utf-8")

    def _claim(self, kind: str, name: str, suffix: str) -> str:
        (self._folder / kind).mkdir(exist_ok=True)
        path, copy = f"{kind}/{slug(name)}.{suffix}", 1
        while (self._folder / path).exists():
            copy += 1
            path = f"{kind}/{slug(name)}-{copy}.{suffix}"
        return path


@dataclass(frozen=True)
class _Chapter:
    title: str
    description: str = ""
    findings: list[str] = field(default_factory=list)
    figures: list[Drawn] = field(default_factory=list)
    tables: list[tuple[ReportTable, str]] = field(default_factory=list)
    omissions: list[str] = field(default_factory=list)


def write_report(store: Store, study: str, run_id: int | None = None) -> Path:
    """Write the report on a run, by default the study's latest. Returns the page's path."""
    with open_results(store, study, run_id) as results, store.writing():
        return report_on(results, report_folder(store.path, study, run_id))


def report_on(results: StudyResults, folder: Path) -> Path:
    """Write the report on results that are open, and return the page's path."""
    left_out = {column for section in SECTIONS for column in section.columns}
    left_out -= {column for section in sections_of(results) for column in section.columns}
    figures = Figures(results, folder, Manifest(folder, _MANIFEST).untouched())
    with report_files(folder, results.store.notify, left_out) as files:
        chapters = [_Chapter("Changes", tables=_tables([changes_table(results)], files))]
        chapters += [_Chapter("Replanning", tables=_tables(replan_tables(results), files))]
        chapters += [_experiment(results, each, files, figures) for each in results.experiments]
        chapters += _closing_chapters(results, files, figures)
        has_years = results.rows("FROM weather_scores LIMIT 1") and results.summary(_WEATHER)
        views = _DATA | (_WEATHER_DATA if has_years else {})
        views |= _REPLAN_DATA if results.replans else {}
        data = [
            (files.table(name, *results.stream(view, order)), meaning)
            for name, (view, order, meaning) in views.items()
        ]
        files.page(figures.write(files.figure), RECORD)
        page = render_page(
            "study.html.j2",
            run=results.run,
            attention=results.cached(needs_attention),
            replans=results.cached(replan_findings),
            changes=results.cached(changes),
            findings=results.cached(overall_findings),
            several=len(results.experiments) > 1,
            chapters=[each for each in chapters if each.figures or each.tables],
            data=data,
        )
        files.page(page)
    return folder / PAGE


def slug(name: str) -> str:
    """A file name that is safe anywhere."""
    return re.sub(r"[^a-z0-9_]+", "-", name.lower())[:80].strip("-")


def folder_name(study: str) -> str:
    """The study's name if that is safe; otherwise a hash keeps `A/b` apart from `a b`."""
    if slug(study) == study and not _WINDOWS_DEVICE.fullmatch(study):
        return study
    return f"{slug(study) or 'study'}-{hashlib.sha256(study.encode()).hexdigest()[:8]}"


def report_folder(store_path: Path, study: str, run_id: int | None = None) -> Path:
    """A run that is asked for by its id has a folder of its own, within that of the latest."""
    folder = store_path / "reports" / folder_name(study)
    return folder if run_id is None else folder / f"run-{run_id}"


def remove_reports(store_path: Path, study: str) -> Path | None:
    """Remove the reports, but not what the user added or changed. Returns any folder left."""
    latest = report_folder(store_path, study)
    for folder in (*latest.glob("run-*/"), latest):
        Manifest(folder, _MANIFEST).remove()
    return latest if latest.exists() else None


@contextmanager
def report_files(
    folder: Path, notify: Callable[[str], None], left_out: Container[str] = ()
) -> Iterator[ReportFiles]:
    """A run may be unattended, so nothing is refused: a file that the user changed moves aside."""
    # Outside the folder, which gets sent on: the user's notes are no part of the new report.
    kept = folder.with_name(f"{folder.name}.kept")
    with Manifest(folder, _MANIFEST, kept).replacing(notify) as draft:
        yield ReportFiles(draft, left_out)


def schedule_charts(results: StudyResults) -> Iterator[Chart]:
    """Each case's replan, or else its best schedule on the scenario nearest the case as read."""
    cases = plainest_scenarios(results.sets)
    shown = cases[:MAX_SCHEDULES_DRAWN]
    plans = results.plans if results.replans else []
    replans = {(p.case_name, p.objective_name): p for p in plans if p.replan_id and p.start_weeks}
    for first, *_ in shown:
        if plan := replans.get((first.case_name, first.objective_name)):
            case = results.case(plan)
            subject = f"The replan of {wording.shortened(first.case_name, 64)}"
            origin = "It is the plan to follow"
        else:
            case, plan = results.case(first), results.best_trial(first.scenario_id)
            subject = f"The best schedule for {wording.shortened(scenario_of(first), 64)}"
            origin = f"It is by {results.short_names[plan.set_name]} with seed {plan.seed}"
        if not case.outages:
            continue
        if find_objective(case.objective).is_own:  # It is not drawn, and its code must not run.
            case = replace(case, objective=LEVELLING)
        names = (outage.name for outage in case.outages)
        schedule = dict(zip(names, plan.start_days or plan.start_weeks, strict=True))
        years = len(case.load.weather_years)
        mean = f" as the mean of {counted(years, 'weather year')}" if years else ""
        # The figure shows the indices only in place of an objective that is no risk.
        score = partial(evaluate, case, indices=not find_objective(case.objective).is_risk)
        drawn = Plan(case, schedule, score(schedule), untouched=score())
        caption = (
            f"{subject}, with the reserve {'and risk ' if risk_of(drawn.evaluation) else ''}of "
            f"each {case.step}. Its objective is {wording.objective(plan.objective)} "
            f"{unit_of(first)}{mean}. {origin}.{shown_of(len(shown), len(cases), 'cases')}"
        )
        figure = schedule_figure(drawn, or_objective=False)
        yield Chart(f"schedule {first.case_name}", figure, caption)


def _experiment(
    results: StudyResults, experiment: Experiment, files: ReportFiles, figures: Figures
) -> _Chapter:
    several = len(results.experiments) > 1
    prefix = f"{experiment.name[:32]} " if several else ""
    drawn, omissions, sections = [], [], sections_of(results)
    for kind in (*(section.charts for section in sections), *_KINDS):
        group = figures.of(kind(results, experiment), prefix, MAX_FIGURES_OF_A_KIND)
        drawn += group.drawn
        if group.has_more:
            omissions.append(f"Only the first {MAX_FIGURES_OF_A_KIND} figures of a kind are drawn.")
    if not results.tests_pairs:
        omissions.append(
            f"The study's {results.pair_count:,} pairs of parameter sets are too many to test "
            "here. The command gms query pairwise_tests tests them all."
        )
    tables = [table for section in sections for table in section.tables(results, experiment)]
    tables += experiment_tables(results, experiment)
    return _Chapter(
        experiment.title if several else "Results",
        experiment.description if several else "",
        experiment_findings(results, experiment),
        drawn,
        _tables(tables, files, prefix),
        list(dict.fromkeys(omissions)),
    )


def _closing_chapters(
    results: StudyResults, files: ReportFiles, figures: Figures
) -> Iterator[_Chapter]:
    yield _Chapter("Acceptance in annealing", figures=figures.of(acceptance_charts(results)).drawn)
    yield _Chapter("Schedules", figures=figures.of(schedule_charts(results)).drawn)
    yield _Chapter("Without a schedule", tables=_tables([failure_table(results)], files))
    yield _Chapter("Seeds, versions and inputs", tables=_tables(provenance_tables(results), files))


def _tables(
    tables: Iterable[ReportTable], files: ReportFiles, prefix: str = ""
) -> list[tuple[ReportTable, str]]:
    written = []
    for table in (table for table in tables if table.rows):
        rows = (list(vars(row).values()) for row in table.rows)
        written.append((table, files.table(prefix + table.name, list(vars(table.rows[0])), rows)))
    return written
