"""`gms store`: looking after a store that lives for years."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gms.words import counted, duration, listed
from gms_flows.cli.run_options import DEFAULT_STORE, StoreFolder
from gms_flows.terminal import say

if TYPE_CHECKING:
    from gms.store.removal import Removal

store = typer.Typer(no_args_is_help=True, help="List, merge, delete and prune stored studies.")

Yes = Annotated[
    bool, typer.Option("--yes", help="Remove it. Without this, only show what would go.")
]

_RUNS = """
    SELECT
        study, run_id, strftime(started_at, '%Y-%m-%d %H:%M') AS started_utc,
        coalesce(status, 'not ended') AS status,
        (SELECT count(DISTINCT scenario_id) FROM scenarios WHERE run_id = runs.run_id) AS scenarios,
        (
            SELECT count(DISTINCT trial_id) FROM (
                SELECT run_id, trial_id FROM planned_trials
                UNION ALL SELECT run_id, ds1_trial_id FROM scenarios
            ) WHERE run_id = runs.run_id
        ) AS trials,
        {more},
        coalesce(definition ->> 'file', definition ->> 'source') AS file
    FROM runs WHERE {which} ORDER BY study, run_number
"""


@store.command("list")
def list_runs(
    study: Annotated[
        str | None, typer.Argument(metavar="[STUDY]", help="List every run of this study.")
    ] = None,
    store: StoreFolder = DEFAULT_STORE,
) -> None:
    """Each study with its latest run, or each run of one study."""
    from gms.store import Store
    from gms_flows.cli.query_output import print_table

    sql = _RUNS.format(more="run_number AS runs", which="is_latest")
    if study is not None:
        sql = _RUNS.format(more="merged_from", which="true")
    results = Store(store)
    answer = results.query(sql, study)
    print_table(answer.columns, answer.rows)
    size_mb = sum(path.stat().st_size for path in results.path.glob("parquet/*/*")) / 1e6
    say(f"The parquet files of {results.path} take {size_mb:,.1f} MB.")


@store.command()
def merge(
    other: Annotated[Path, typer.Argument(metavar="OTHER", help="The store to read from.")],
    store: StoreFolder = DEFAULT_STORE,
) -> None:
    """Add another store's runs and results to this one. The other is left as it is."""
    from gms.store import Store, merging

    results = Store(store)
    merged = merging.merge(results, other, say)
    if merged.runs or merged.trials:
        print(f"Added {counted(merged.runs, 'run')} and {counted(merged.trials, 'trial')}.")
    else:
        print("The store has every run and trial of the other already.")
    if merged.shared_studies:
        say(
            f"Both stores had {listed(merged.shared_studies)}. Summaries show the run that began "
            "last; `gms report STUDY --run N` and the view trial_history show the others."
        )


@store.command()
def delete(
    study: Annotated[str, typer.Argument(metavar="STUDY", help="The study's name.")],
    store: StoreFolder = DEFAULT_STORE,
    yes: Yes = False,
) -> None:
    """Remove a study's runs and reports, and the trials that no other study uses."""
    from gms.report.study.report_folder import remove_reports
    from gms.store import Store, removal

    results = Store(store)
    _tell(removal.delete(results, study, say, really=yes), yes)
    if yes and (left := remove_reports(results.path, study)):
        say(f"{left} stays, as its remaining files may hold your own work.")


@store.command()
def prune(
    store: StoreFolder = DEFAULT_STORE,
    keep: Annotated[
        int, typer.Option(min=1, max=10**9, metavar="N", help="Runs to keep of each study.")
    ] = 1,
    yes: Yes = False,
) -> None:
    """Remove each study's earlier runs, and the trials that no remaining run uses."""
    from gms.store import Store, removal

    _tell(removal.prune(Store(store), keep, say, really=yes), yes)


def _tell(removal: "Removal", is_done: bool) -> None:
    from gms.report.safe_text import printable

    if removal.is_empty:
        print("There is nothing to remove.")
        return
    print("Removed:" if is_done else "This would remove:")
    for study, runs in removal.runs.items():
        print(f"  {counted(runs, 'run')} of {printable(study)}")
    cost = f", which took {duration(removal.trial_seconds)} to compute" if removal.trials else ""
    print(f"  {counted(removal.trials, 'trial')}{cost}")
    print(f"  {counted(removal.scenarios, 'scenario')}")
    if not is_done:
        print("Nothing has been removed. To go ahead, add --yes.")
