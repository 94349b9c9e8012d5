"""The stages that follow the trials: store and summarise."""

import re
from pathlib import Path

from prefect.artifacts import create_markdown_artifact, create_table_artifact

from gms.report.study.comparison import comparison_table
from gms.report.study.findings import findings
from gms.report.study.results import StudyResults, open_results
from gms_flows.runtime.run import Run, stage


class Summary:
    def __init__(self, results: StudyResults, report: Path) -> None:
        self.header, self.rows = comparison_table(results)
        self.findings = findings(results)
        self.report = report


@stage("store")
def store(run: Run, run_id: int, error: str | None) -> None:
    """Close the run's record, compact the parquet files, and rebuild gms.duckdb from them."""
    run.store.finish_run(run_id, "failed" if error else "completed", error)
    run.store.publish()


@stage("summarise")
def summarise(run: Run) -> Summary:
    """Compare the methods in SQL, and write the report."""
    from gms.report.study.study_report import report_on

    run.tell("Writing the report.")
    # One snapshot, so that each summary is computed once, and all three tell of the same rows.
    with open_results(run.store, run.study.name) as results:
        return Summary(results, report_on(results))


def publish_artifacts(study: str, summary: Summary) -> None:
    """On the run that calls this. The keys gather each study's runs on the Artifacts page."""
    key = re.sub("[^a-z0-9]+", "-", study.lower()).strip("-") or "study"
    sentences = [*summary.findings, f"The report is {summary.report}."]
    create_markdown_artifact(
        "\n".join(f"- {as_text(sentence)}" for sentence in sentences),
        key=f"{key}-findings",
        description=f"Findings of {as_text(study)}",
    )
    if summary.rows:
        create_table_artifact(
            [dict(zip(summary.header, row, strict=True)) for row in summary.rows],
            key=f"{key}-summary",
            description=f"Comparison of methods in {as_text(study)}",
        )


def as_text(text: str) -> str:
    """Names from users' files stay text in Markdown."""
    return re.sub(r"([\\`*_\[\]<>&|~#])", r"\\\1", " ".join(text.split()))
