"""The options that several commands have in common."""

from pathlib import Path
from typing import Annotated

import typer

from gms.limits import MAX_WORKERS

DEFAULT_STORE = Path("results")

StoreFolder = Annotated[Path, typer.Option(metavar="DIR", help="The folder of results.")]
Overwrite = Annotated[
    bool,
    typer.Option(
        "--overwrite", help="Let --out replace files that were edited, or that gms did not write."
    ),
]
Workers = Annotated[
    int | None,
    typer.Option(
        min=1, max=MAX_WORKERS, metavar="N", help="Trials to run at once. [default: all cores]"
    ),
]
TrialsPerTask = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="Trials in a task. [default: a few seconds' worth]"),
]
Dask = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS|local", help="Run trials on this Dask scheduler, or on one started here."
    ),
]
