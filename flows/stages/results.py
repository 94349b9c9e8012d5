"""The stages that follow the trials: store and summarise."""

import re
from pathlib import Path

from prefect.artifacts import create_markdown_artifact, create_table_artifact

from gms.report.safe_text import markdown_text
from gms.report.study.comparison import comparison_table
from gms.report.study.findings import findings
from gms.report.study.report_folder import report_folder
from gms.report.study.results import StudyResults, open_results
from gms.store import Store
from gms_flows.runtime.run import Run, stage


class StudyStore(Store):
    """The store, with what the run that has just ended found."""

    def __init__(self, path: Path, results: StudyResults, report: Path) -> None:
        super().__init__(path)
        self.comparison = comparison_table(results)
        self.findings = findings(results)
        self.report = report


@stage("store")
def store(run: Run, run_id: int, error: str | None) -> None:
    """Close the run's record, compact the parquet files, and rebuild gms.duckdb from them."""
    run.store.finish_run(run_id, "failed" if error else "completed", error)
    run.store.publish()


@stage("summarise")
def summarise(run: Run) -> StudyStore:
    """Compare the methods in SQL, and write the report."""
    from gms.report.study.study_report import report_on

    run.tell("Writing the report.")
    # One snapshot, so that each summary is computed once, and all three tell of the same rows.
    with open_results(run.store, run.study.name, run.run_id) as results:
        page = report_on(results, report_folder(run.store.path, run.study.name))
        return StudyStore(run.store.path, results, page)


def publish_artifacts(study: str, summary: StudyStore) -> None:
    """On the run that calls this. The keys gather each study's runs on the Artifacts page."""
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
