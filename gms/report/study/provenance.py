"""What a reader needs to repeat a study, or to judge what is missing from it."""

import json
from collections.abc import Iterator

from gms.report import wording
from gms.report.study.results import Row, StudyResults
from gms.report.study.tables import METHOD, SCENARIO, Column, ReportTable, number, text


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
        Column("Reason", lambda row: wording.shortened(row.error or "-", 600), is_text=True),
    ]
    note = "Running the study again retries what failed. gms query failures has the tracebacks."
    return ReportTable("failures", "Cases and trials without a schedule", note, rows, columns, True)


def provenance_tables(results: StudyResults) -> Iterator[ReportTable]:
    yield ReportTable(
        "seeds",
        "Seeds",
        "Each trial's own seed follows from its experiment's. trials.csv lists it, with the "
        "parameters, for gms solve --seed.",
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
