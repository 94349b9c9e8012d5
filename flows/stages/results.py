"""The stages that follow the trials: store and summarise."""

import re
from pathlib import Path

from prefect.artifacts import create_markdown_artifact, create_table_artifact

from gms.errors import refusal
from gms.report.safe_text import markdown_text
from gms.report.study.comparison import comparison_table
from gms.report.study.findings import findings
from gms.report.study.report_folder import report_folder
from gms.report.study.results import StudyResults, open_results
from gms.store import Result, Store
from gms_flows.runtime.run import Run, stage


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
def store(run: Run, run_id: int, error: str | None) -> None:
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
