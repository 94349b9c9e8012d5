"""`gms query`: read-only SQL over a store."""

import codecs
import sys
from enum import StrEnum
from typing import Annotated

import typer

from gms_flows.cli.run_options import DEFAULT_STORE, StoreFolder


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def query(
    sql: Annotated[
        str | None,
        typer.Argument(
            metavar="[SQL or NAME]",
            help="A SELECT statement, or the name of a summary, view or table. "
            "Leave it out to list the summaries; give - to read standard input.",
            show_default=False,
        ),
    ] = None,
    store: StoreFolder = DEFAULT_STORE,
    output_format: Annotated[
        Format, typer.Option("--format", case_sensitive=False, help="How to print the rows.")
    ] = Format.table,
    study: Annotated[
        str | None, typer.Option(metavar="NAME", help="Keep only the rows of this study.")
    ] = None,
) -> None:
    """Run read-only SQL, or a named summary, over the results of studies."""
    from gms.store import Store
    from gms.store.catalog import summary_questions
    from gms_flows.cli.query_output import PRINTERS

    show = PRINTERS[output_format]
    if sql is None:
        show(["summary", "question"], summary_questions().items())
        return
    text = _standard_input() if sql == "-" else sql
    with Store(store).stream(text, study) as (columns, rows, _):
        show(columns, rows)


def _standard_input() -> str:
    content = sys.stdin.buffer.read()
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):  # as PowerShell saves it
        return content.decode("utf-16", "replace")
    return content.decode("utf-8", "surrogateescape")
