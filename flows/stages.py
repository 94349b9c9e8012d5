"""The stages of a study. Each is a flow that takes values and returns the next stage's.

docs/python.md shows them in a user's own flow. A stage in which only some cases or trials fail
raises `Incomplete`, whose `result` is its value.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, Any, TypeVar

from prefect import get_run_logger, task
from prefect.artifacts import MarkdownArtifact, TableArtifact
from prefect.runtime import flow_run
from prefect.states import Failed
from pydantic import BaseModel, Field, WithJsonSchema

from gms.errors import GmsError, refusal
from gms.limits import MAX_WORKERS
from gms.report.safe_text import markdown_text
from gms.report.schedule.tables import week_records
from gms.report.study.changes import replan_failures
from gms.report.study.findings import cases_without_schedule, findings
from gms.report.study.results import StudyResults, open_results
from gms.report.study.study_report import report_folder, report_on
from gms.report.study.tables import comparison_table
from gms.store import Result, Store
from gms.store.history import History
from gms.store.scores import add_no_maintenance, add_scores
from gms.study.definition import Study
from gms.study.plan import (
    CaseReader,
    Plan,
    PreparedCase,
    case_entries,
    experiments_by_case,
    make_plan,
    with_scenarios,
)
from gms.study.study_file import read_study
from gms.urls import hidden
from gms_flows.errors import Incomplete, Stopped
from gms_flows.fan_out import run_pending
from gms_flows.runs import UNCACHED, gms_flow, supervisor

# Plain numbers and text, with 0 for the default: the UI makes a poor form of `int | None`.
_TEXT = WithJsonSchema({"type": "string"})
StudySource = Annotated[str | Path | Mapping[str, Any], _TEXT]
StorePath = Annotated[str | Path, _TEXT]
Count = Annotated[int, Field(ge=0)]
Workers = Annotated[int, Field(ge=0, le=MAX_WORKERS)]
Value = TypeVar("Value")

_checked: ContextVar[Plan | None] = ContextVar("checked", default=None)


# These two are no dataclasses, or Prefect would walk through every number of every case and send
# it to the server. It records only what `__iter__` gives.
class StudyCases:
    """A study, and each of its cases as it was read, or with the reason that it was not."""

    def __init__(self, study: Study, prepared: Sequence[PreparedCase]) -> None:
        self.study, self.prepared = study, tuple(prepared)

    def __iter__(self) -> Iterator[tuple[str, Any]]:
        yield from {"study": self.study.name, "cases": len(self.prepared)}.items()


class StudyPlan:
    """A study's scenarios, and the trials that it asks for on them."""

    def __init__(self, plan: Plan) -> None:
        self.study, self.plan = plan.study, plan

    def __iter__(self) -> Iterator[tuple[str, Any]]:
        yield from {"study": self.study.name, "scenarios": len(self.plan.scenarios)}.items()


class StoredRun(BaseModel, frozen=True):
    """One run of the study `name` in a store. `failures` tells of each part that failed."""

    store: Path
    run_id: int
    name: str
    # Left out of JSON, as those of many cases exceed what Prefect accepts as a flow's parameters.
    failures: tuple[str, ...] = Field(default=(), exclude=True)


class StudyStore(Store):
    """The store, with what the run that has just ended found.

    Attributes:
        study: The study's name in the store.
        run_id: The run's id there, which `summary` takes as `run`.
        case_statuses: By name: ok, infeasible, failed or unreadable, as in the view `run_plans`.
        report: The path of the run's report, or None if none was asked for.
    """

    def __init__(
        self, path: Path, results: StudyResults, report: Path | None, own_name: str
    ) -> None:
        super().__init__(path)
        self.study, self._own_name = results.study, own_name
        self.run_id: int = results.run.run_id
        # Where experiments share a case, one that went wrong comes last, and so counts.
        self.case_statuses: dict[str, str] = {each.case_name: each.status for each in results.plans}
        self.comparison = comparison_table(results)
        self.findings = findings(results)
        self.report = report

    def query(self, sql: str, study: str | None = None, run: int | None = None) -> Result:
        """A script that asks by the study's own name must not be given another's rows."""
        if study == self._own_name != self.study:
            problem = f"This study is stored as '{self.study}', since another is named '{study}'."
            hint = "Give study=store.study. For the other, open gms.store.Store(store.path)."
            raise refusal("study", problem, hint)
        return super().query(sql, study, run)


@contextmanager
def already_read(plan: Plan) -> Iterator[None]:
    """For the flow of a study that was checked just before, so that no file is read twice."""
    token = _checked.set(plan)
    try:
        yield
    finally:
        _checked.reset(token)


def given_study_name() -> str:
    """For the name of a flow run, from its parameter `study`, which has not been read yet."""
    given = flow_run.parameters.get("study", "comparison")
    text = given.get("name", "study") if isinstance(given, Mapping) else given
    return Path(hidden(str(text).strip())).stem or "no study"


@gms_flow("ingest", lambda: f"{given_study_name()}: ingest")
def ingest(study: StudySource, trials: Count = 0) -> StudyCases:
    """Read and check a study, and each of its cases.

    Args:
        study: A built-in study, a study file, or a dictionary with a study file's keys. There a
            method may also be a function, and a case a `gms.Case`.
        trials: Replaces every count of trials. 0: as the study says.
    """
    checked = _checked.get()
    definition = checked.study if checked else read_study(study, trials or None, missing_ok=True)
    for notice in definition.notices:
        supervisor().tell(notice)
    reader, told = CaseReader(), set[tuple[str, str]]()

    def read(case: PreparedCase) -> PreparedCase:
        case = case if case.reading else reader.read(case.entry)
        assert case.reading is not None
        for notice in case.reading.notices:
            text = definition.worded(notice.message)
            if (case.entry.base_name, text) in told:
                continue  # Another variant of the case has said so.
            told.add((case.entry.base_name, text))
            if notice.level == "warning":
                supervisor().warn(f"{case.entry.name}: {text}")
            else:
                get_run_logger().info("%s", text)
        return case

    cases = checked.every_case if checked else list(map(PreparedCase, case_entries(definition)))
    prepared, failed = _for_each_case(definition, cases, "read", read)
    return unless_failed(_case_failures(failed), StudyCases(definition, prepared))


@gms_flow("scenarios", "{cases.study.name}: scenarios")
def plan_trials(cases: StudyCases) -> StudyPlan:
    """Make each case's scenarios, and plan the trials on them.

    Args:
        cases: What `ingest` gave.
    """
    study, experiments = cases.study, experiments_by_case(cases.study)

    def vary(case: PreparedCase) -> PreparedCase:
        return case if case.scenarios else with_scenarios(case, experiments[case.entry])

    prepared, failed = _for_each_case(study, cases.prepared, "scenarios", vary)
    return unless_failed(_case_failures(failed), StudyPlan(make_plan(study, prepared)))


@gms_flow("trials", "{planned.study.name}: trials")
def run_trials(
    planned: StudyPlan,
    store: StorePath = "results",
    workers: Workers = 0,
    trials_per_task: Count = 0,
    dask: str = "",
    needs_schedules: bool = False,
) -> StoredRun:
    """Run the trials, bounds and replans that the store lacks, as one run in its record.

    Args:
        planned: What `plan_trials` gave.
        store: The folder of results.
        workers: Trials to run at once. 0: all cores.
        trials_per_task: Trials in a task. 0: a few seconds' worth.
        dask: A Dask scheduler's address, or local. Empty: no Dask.
        needs_schedules: Fail if a case has no schedule, or its present plan cannot be mended.
    """
    results = supervisor().open_store(store)
    history = History(results, planned.plan)
    plan = history.carried_on()
    run_id = results.begin_run(plan)
    try:
        history.add_changes(plan, run_id)
        failed_trials = run_pending(plan, results, workers, trials_per_task, dask)
        best = results.best_trials(run_id)
        add_scores(results, plan.cases, run_id, week_records)
        add_no_maintenance(results, plan.cases, best)
        failures = _lacking_schedules(results, run_id, best) if needs_schedules else []
    except BaseException as error:
        with suppress(GmsError, OSError):  # On a full disk, the first error is the one to show.
            if isinstance(error, Stopped) or not isinstance(error, Exception):
                results.finish_run(run_id, "interrupted")
            else:
                results.finish_run(run_id, "failed", str(error))
            results.publish()
        raise
    if failed_trials.count:
        failures.append(
            f"Failed trials: {failed_trials.count:,}. The first is {failed_trials.first}\n"
            "`gms query failures` lists them in full, and the next run tries them again."
        )
    every = (*_case_failures(plan.failed_cases), *failures)
    results.finish_run(run_id, "failed" if every else "completed", "\n".join(every) or None)
    run = StoredRun(store=results.path, run_id=run_id, name=plan.study.name, failures=every)
    return unless_failed(failures, run)


@gms_flow("store", "{run.name}: store")
def publish(run: StoredRun) -> StoredRun:
    """Merge the store's small parquet files, and rebuild gms.duckdb from them.

    Args:
        run: What `run_trials` gave. It is returned.
    """
    supervisor().open_store(run.store).publish()
    return run


@gms_flow("summarise", "{run.name}: summarise")
def summarise(run: StoredRun, report: bool = True) -> StudyStore:
    """Compare the methods in SQL, write the report, and show the findings in the UI.

    Args:
        run: What `run_trials` or `publish` gave.
        report: Whether to write the report. `gms report` can do so later.
    """
    supervisor().raise_if_stopped()
    supervisor().tell("Writing the report." if report else "Summarising.")
    store = supervisor().open_store(run.store)
    study = store.study_of(run.run_id) or run.name
    # One snapshot, so that each summary is computed once, and all three tell of the same rows.
    with open_results(store, study, run.run_id) as results:
        page = report_on(results, report_folder(store.path, study)) if report else None
        summary = StudyStore(store.path, results, page, run.name)
    _create_artifacts(summary)
    return summary


def unless_failed(failures: Sequence[str], result: Value) -> Value:
    if failures:
        raise Incomplete("\n".join(failures), result)
    return result


def _case_failures(failed: Sequence[PreparedCase]) -> list[str]:
    return [f"Case '{case.entry.name}' failed: {case.error}" for case in failed]


def _for_each_case(
    study: Study,
    cases: Sequence[PreparedCase],
    action: str,
    step: Callable[[PreparedCase], PreparedCase],
) -> tuple[list[PreparedCase], list[PreparedCase]]:
    """Every case after a task has taken it through `step`, and those that failed in that."""
    advanced, failed, task_count = [], [], 0

    def advance(case: PreparedCase) -> Any:
        try:
            advanced.append(step(case))
        except Exception as error:
            message = _error_text(study, error)
            get_run_logger().error(
                "%s", message, exc_info=not isinstance(error, GmsError | OSError)
            )
            supervisor().warn(f"Case '{case.entry.name}' has failed; the others go on.")
            failed.append(replace(case, error=GmsError(message)))
            advanced.append(failed[-1])
            return Failed(message=message)
        return None

    for case in cases:
        if case.error is not None:
            advanced.append(case)
            continue
        supervisor().raise_if_stopped()
        supervisor().expect_tasks(task_count := task_count + 1)
        _case_task(f"{case.entry.name}: {action}", partial(advance, case), return_state=True)
    return advanced, failed


@task(name="case", task_run_name="{name}", **UNCACHED)
def _case_task(name: str, work: Callable[[], Any]) -> Any:
    """It takes a function, which Prefect does not look into."""
    return work()


def _error_text(study: Study, error: Exception) -> str:
    if isinstance(error, GmsError):
        return study.worded(error.message)
    return str(error) if isinstance(error, OSError) else f"{type(error).__name__}: {error}"


def _lacking_schedules(store: Store, run_id: int, best: list[SimpleNamespace]) -> list[str]:
    replans = store.query(f"FROM run_replans WHERE run_id = {run_id:d} ORDER BY ALL").records()
    rows = [SimpleNamespace(**row) for row in replans]
    return [*cases_without_schedule(best), *replan_failures(rows)]


def _create_artifacts(summary: StudyStore) -> None:
    """On the run that the printed link opens. The keys gather a study's runs in the UI."""
    run_id, title = supervisor().flow_run.id, markdown_text(summary.study)
    key = re.sub("[^a-z0-9]+", "-", summary.study.lower()).strip("-") or "study"
    where = f"The report is {summary.report}." if summary.report else "This run has no report."
    sentences = [*summary.findings, where]
    MarkdownArtifact(
        markdown="\n".join(f"- {markdown_text(sentence)}" for sentence in sentences),
        key=f"{key}-findings",
        description=f"Findings of {title}",
        flow_run_id=run_id,
    ).create()
    header, rows = summary.comparison
    if rows:
        TableArtifact(
            table=[dict(zip(header, row, strict=True)) for row in rows],
            key=f"{key}-summary",
            description=f"Comparison of methods in {title}",
            flow_run_id=run_id,
        ).create()
