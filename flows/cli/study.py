"""gms study."""

from typing import TYPE_CHECKING, Annotated

import typer

from gms_flows.cli.run_options import DEFAULT_STORE, Dask, StoreFolder, TrialsPerTask, Workers

if TYPE_CHECKING:
    from gms_flows.stages.results import StudyStore


def study(
    name: Annotated[
        str, typer.Argument(metavar="[NAME or FILE.toml]", help="A built-in study or a study file.")
    ] = "comparison",
    store: StoreFolder = DEFAULT_STORE,
    trials: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Replace every count of trials in the study."),
    ] = None,
    workers: Workers = None,
    trials_per_task: TrialsPerTask = None,
    dask: Dask = None,
    dry_run: Annotated[
        bool,
        typer.Option("--dry-run", help="Say what would run, and for how long. Changes nothing."),
    ] = False,
) -> None:
    """Run a study as a Prefect flow, print the comparison, and write the report.

    Trials that the store already holds are not run again.
    """
    from gms.study.plan import plan_study
    from gms.study.study_file import read_study
    from gms_flows.cli.signals import ending_cleanly
    from gms_flows.runtime.starting import flow_server

    with ending_cleanly():
        plan = plan_study(read_study(name, trials))
        if dry_run:
            from gms_flows.cli.dry_run import print_dry_run

            print_dry_run(plan, store, workers)
            return
        with flow_server(store, dask, plan) as store_path:
            from gms_flows.resuming import Incomplete
            from gms_flows.runtime.launching import run_here
            from gms_flows.study import study_flow

            try:
                summary = run_here(
                    study_flow,
                    study=name,
                    store=str(store_path),
                    trials=trials or 0,
                    workers=workers or 0,
                    trials_per_task=trials_per_task or 0,
                    dask=dask or "",
                )
            except Incomplete as error:
                _show(error.result)
                raise
            _show(summary)


def _show(summary: "StudyStore") -> None:
    from gms_flows.cli.comparison_view import print_comparison

    print_comparison(*summary.comparison, summary.findings)
    print(f"\nReport: {summary.report}", flush=True)
