"""`gms report`: write a study's report again from the store."""

from typing import Annotated

import typer

from gms_flows.cli.run_options import DEFAULT_STORE, StoreFolder


def report(
    study: Annotated[
        str | None,
        typer.Argument(help="The study's name. Default: the one that ran last.", metavar="[STUDY]"),
    ] = None,
    store: StoreFolder = DEFAULT_STORE,
    run: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=10**11,
            metavar="N",
            help="An earlier run, as `gms store list STUDY` shows. [default: the latest]",
        ),
    ] = None,
) -> None:
    """Write a study's report again from the store, and print its path."""
    from gms.report.safe_text import printable
    from gms.report.study.study_report import write_report
    from gms.store import Store

    results = Store(store)
    if study is None:
        study = (run and results.study_of(run)) or ["", *results.studies()][-1]
    print(printable(str(write_report(results, study, run))))
