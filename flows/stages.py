"""The stages of a study: ingest, scenarios, trials, store and summarise."""

import re
from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from prefect import get_run_logger, task
from prefect.artifacts import create_markdown_artifact, create_table_artifact
from prefect.states import Failed

from gms.errors import GmsError, refusal
from gms.report.safe_text import markdown_text
from gms.report.study.changes import replan_failures
from gms.report.study.findings import cases_without_schedule, findings
from gms.report.study.results import StudyResults, open_results
from gms.report.study.study_report import report_folder
from gms.report.study.tables import comparison_table
from gms.report.wording import listed
from gms.store import Result, Store
from gms.store.best_trials import best_trials, store_indices
from gms.study.plan import (
    Plan,
    PreparedCase,
    case_entries,
    make_plan,
    make_scenarios,
    read_with_plan,
)
from gms.study.replan import ReplanSpec
from gms.study.trial import BoundSpec, TrialSpec
from gms.words import counted
from gms_flows.batches import BOUND, REPLAN, BatchQueue, warm_kernels
from gms_flows.errors import Incomplete, require_dask, require_space
from gms_flows.fan_out import FanOut, Finished, Pool, ProgressView, Tally, thread_pool
from gms_flows.runs import UNCACHED, Execution, Run, stage


@stage("ingest")
def ingest(run: Run) -> None:
    """Read and validate each case, and store what was read."""
    now = date.today()  # once, so that midnight cannot come between two cases

    def read(case: PreparedCase) -> PreparedCase:
        case = read_with_plan(case.entry, now)
        assert case.reading is not None
        for line in case.reading.account:
            if line.startswith("Warning:"):
                run.warn(f"{case.entry.name}: {line}")
            else:
                get_run_logger().info("%s", line)
        return case

    run.cases = [PreparedCase(entry) for entry in case_entries(run.study)]
    failed = _for_each_case(run, "read", read)
    run.store.add_scenarios([case.reading.case for case in run.cases if case.reading])
    _fail_stage_for(failed)


@stage("scenarios")
def scenarios(run: Run) -> None:
    """Make each case's scenarios, and plan the trials on them."""

    def vary(case: PreparedCase) -> PreparedCase:
        assert case.reading is not None
        return replace(case, scenarios=make_scenarios(run.study, case.entry, case.reading.case))

    failed = _for_each_case(run, "scenarios", vary)
    run.plan = make_plan(run.study, run.cases)
    _fail_stage_for(failed)


def case_failures(failed: list[PreparedCase]) -> list[str]:
    return [f"Case '{case.entry.name}' failed: {case.error}" for case in failed]


def _fail_stage_for(failed: list[PreparedCase]) -> None:
    if failed:
        raise Incomplete("\n".join(case_failures(failed)))


def _for_each_case(
    run: Run, action: str, step: Callable[[PreparedCase], PreparedCase]
) -> list[PreparedCase]:
    """Returns the cases that this step failed on."""

    def advance(index: int) -> Any:
        try:
            run.cases[index] = step(run.cases[index])
        except Exception as error:
            foreseen = isinstance(error, GmsError | OSError)
            message = str(error) if foreseen else f"{type(error).__name__}: {error}"
            get_run_logger().error("%s", message, exc_info=not foreseen)
            run.warn(f"Case '{run.cases[index].entry.name}' has failed; the others go on.")
            run.cases[index] = replace(run.cases[index], error=message)
            return Failed(message=message)
        return None

    sound = [index for index, case in enumerate(run.cases) if case.error is None]
    for count, index in enumerate(sound, 1):
        run.stop.check()
        run.expect_tasks(count)
        name = f"{run.cases[index].entry.name}: {action}"
        _case_task(name, partial(advance, index), return_state=True)
    return [run.cases[index] for index in sound if run.cases[index].error is not None]


@task(name="case", task_run_name="{name}", **UNCACHED)
def _case_task(name: str, work: Callable[[], Any]) -> Any:
    return work()


@stage("trials")
def run_trials(run: Run, quietly: bool = False) -> None:
    """Run the trials, bounds and replans that the store lacks, a batch to a task."""
    _run_pending(run, quietly)
    if run.run_id is not None and (failures := _conclude(run, run.run_id)):
        raise Incomplete("\n".join(failures))


def _conclude(run: Run, run_id: int) -> list[str]:
    best = best_trials(run.store, run_id)
    store_indices(run.store, run.plan.cases, best)
    # In a terminal, a proof of infeasibility is a result, which is read. At night it must be told.
    failures = cases_without_schedule(best) if run.is_unattended else []
    if run.is_unattended and any(c.present for cs in run.plan.prepared.values() for c in cs):
        replans = run.store.query(f"FROM run_replans WHERE run_id = {run_id:d} ORDER BY ALL")
        failures += replan_failures([SimpleNamespace(**row) for row in replans.records()])
    if run.failed_trials:
        failures.append(
            f"Failed trials: {run.failed_trials:,}. The first is {run.first_failure}\n"
            "`gms query failures` lists them in full, and the next run tries them again."
        )
    return failures


def _run_pending(run: Run, quietly: bool) -> None:
    announce = get_run_logger().info if quietly else run.tell
    plan, store = run.plan, run.store
    finished, bounds = store.finished_trials(plan), store.pending_bounds(plan)
    replans = store.pending_replans(plan)
    pending = Counter(spec.method for spec in plan.trials(skip=finished))
    count = pending.total()
    if not count and not bounds and not replans:
        announce(f"All {len(finished):,} trials are in the store; there is nothing to compute.")
        return
    tally = Tally({**pending, BOUND: len(bounds), REPLAN: len(replans)}, _forecast_s(plan))
    queue = BatchQueue(
        plan.cases,
        plan.trials(skip=finished),
        count,
        [*replans, *bounds],
        run.execution.trials_per_task,
    )
    if run.execution.dask is None:
        warm_kernels(plan, set(pending), until=run.stop.is_due)
    with _pool(run.execution) as pool:
        others = {"bound": len(bounds), "replan": len(replans)}
        work = listed([counted(count, "trial"), *(counted(n, of) for of, n in others.items() if n)])
        announce(f"Running {work} on {pool.description}; the store has {len(finished):,} already.")
        view = ProgressView(run, tally, quietly)

        def keep(batches: Finished) -> None:
            _store(run, tally, batches)
            view.refresh(fan_out.slots)

        fan_out = FanOut(pool, queue, keep, run.warn)
        try:
            with view.shown():
                fan_out.run(run.stop)
        finally:
            run.expect_tasks(fan_out.submitted)
    run.regain_server()
    run.stop.check()


def _store(run: Run, tally: Tally, batches: Finished) -> None:
    store = run.store
    adders = {
        TrialSpec: store.add_trials,
        BoundSpec: store.add_bounds,
        ReplanSpec: store.add_replans,
    }
    for kind, add in adders.items():
        rows = [row for each, out in batches if isinstance(each.specs[0], kind) for row in out.rows]
        if rows:
            add(rows)
    for batch, outcome in batches:
        tally.add(batch.kind, len(outcome.rows), outcome.seconds)
        for row in outcome.rows:
            if row["error"] and row.get("status") != "infeasible":
                run.failed_trials += 1
                reason = row["error"].partition("\nTraceback")[0]
                run.first_failure = run.first_failure or f"{batch.name}: {reason}"
    require_space(run.store.path)


def _forecast_s(plan: Plan) -> dict[str, float]:
    """What is known of the cost of work before any of it has run: its time limit."""
    limits = {each.method: each.time_limit_s for each in plan.sets if each.time_limit_s}
    return limits | {BOUND: max((bound.time_limit_s for bound in plan.bounds), default=0.0)}


def _pool(execution: Execution) -> AbstractContextManager[Pool]:
    if execution.dask is None:
        return thread_pool(execution.workers)
    require_dask(execution.dask)
    from gms_flows.dask_pool import dask_pool

    return dask_pool(execution.dask, execution.workers)


class StudyStore(Store):
    """The store, with what the run that has just ended found. `study` is its name there."""

    def __init__(self, path: Path, results: StudyResults, report: Path, own_name: str) -> None:
        super().__init__(path)
        self.study, self._own_name = results.study, own_name
        self.comparison = comparison_table(results)
        self.findings = findings(results)
        self.report = report

    def query(self, sql: str, study: str | None = None) -> Result:
        """A script that asks by the study's own name must not be given another's rows."""
        if study == self._own_name != self.study:
            problem = f"This study is stored as '{self.study}', since another is named '{study}'."
            hint = "Give study=store.study. For the other, open gms.store.Store(store.path)."
            raise refusal("study", problem, hint)
        return super().query(sql, study)


@stage("store")
def close_run(run: Run, run_id: int, error: str | None) -> None:
    """Close the run's record, compact the parquet files, and rebuild gms.duckdb from them."""
    run.store.finish_run(run_id, "failed" if error else "completed", error)
    run.store.publish()


@stage("summarise")
def summarise(run: Run, run_id: int) -> StudyStore:
    """Compare the methods in SQL, and write the report."""
    from gms.report.study.study_report import report_on

    run.tell("Writing the report.")
    study = run.store.study_of(run_id) or run.study.name
    # One snapshot, so that each summary is computed once, and all three tell of the same rows.
    with open_results(run.store, study, run_id) as results:
        page = report_on(results, report_folder(run.store.path, study))
        return StudyStore(run.store.path, results, page, run.study.name)


def publish_artifacts(summary: StudyStore) -> None:
    """On the run that calls this. The keys gather each study's runs on the Artifacts page."""
    study = summary.study
    key = re.sub("[^a-z0-9]+", "-", study.lower()).strip("-") or "study"
    sentences = [*summary.findings, f"The report is {summary.report}."]
    create_markdown_artifact(
        "\n".join(f"- {markdown_text(sentence)}" for sentence in sentences),
        key=f"{key}-findings",
        description=f"Findings of {markdown_text(study)}",
    )
    header, rows = summary.comparison
    if rows:
        create_table_artifact(
            [dict(zip(header, row, strict=True)) for row in rows],
            key=f"{key}-summary",
            description=f"Comparison of methods in {markdown_text(study)}",
        )
