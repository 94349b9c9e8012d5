"""`gms report`: write a study's report again from the store."""

from pathlib import Path
from typing import Annotated

import typer


def report(
    study: Annotated[
        str | None,
        typer.Argument(help="The study's name. Default: the one that ran last.", metavar="[STUDY]"),
    ] = None,
    store: Annotated[Path, typer.Option(help="The store's folder.", metavar="DIR")] = Path(
        "results"
    ),
) -> None:
    """Write a study's report again from the store, and print its path."""
    from gms.report.safe_text import printable
    from gms.report.study.study_report import write_report
    from gms.store import Store

    results = Store(store)
    if study is None:
        study = ["", *results.studies()][-1]
    print(printable(str(write_report(results, study))))
