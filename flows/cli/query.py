"""`gms query`: read-only SQL over a store."""

import sys
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from gms.errors import InputError
from gms_flows.cli.run_options import DEFAULT_STORE, Overwrite, StoreFolder


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    markdown = "markdown"
    latex = "latex"
    parquet = "parquet"


def query(
    sql: Annotated[
        str | None,
        typer.Argument(
            metavar="[SQL, NAME or FILE.sql]",
            help="A SELECT statement, a file that holds one, or the name of a summary, view or "
            "table. Leave it out to list the summaries; give - to read standard input.",
            show_default=False,
        ),
    ] = None,
    store: StoreFolder = DEFAULT_STORE,
    output_format: Annotated[
        Format | None,
        typer.Option(
            "--format",
            case_sensitive=False,
            help="How to give the rows. [default: by the ending of --out, or else table]",
        ),
    ] = None,
    study: Annotated[
        str | None, typer.Option(metavar="NAME", help="Keep only the rows of this study.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the rows to this file.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Run read-only SQL, or a named summary, over the results of studies."""
    from gms.store import Store
    from gms.store.catalog import summary_questions
    from gms.store.sql_file import decoded, read_if_file
    from gms_flows.cli.query_target import row_writer

    results = Store(store)
    write = row_writer(output_format, out, results.path, overwrite)
    if sql is None:
        write(["summary", "question"], summary_questions().items(), ["VARCHAR"] * 2)
        return
    text = decoded(sys.stdin.buffer.read()) if sql == "-" else read_if_file(sql)
    try:
        with results.stream(text, study) as answer:
            write(*answer)
    except InputError as error:
        if sql in ("-", text):
            raise
        raise InputError(*(replace(f, where=f.where or sql) for f in error.faults)) from None
