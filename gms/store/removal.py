"""Removing runs, and the results that only they use.

The runs go first, in one step. A kill after that leaves only rows that nothing shows, and the next
prune takes those.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from gms.errors import GmsError, refusal, suggest
from gms.store import locks, parquet_files, upkeep
from gms.store.format_version import mark, require_store
from gms.store.run_rows import last_run_id
from gms.store.schema import KEYS, RUN_TABLES
from gms.store.snapshot import Connection, open_snapshot
from gms.store.store import Store
from gms.store.study_names import Origin, Studies, histories, stored_studies

Choice = Callable[[Studies], list[Origin]]

_OWNERS = dict.fromkeys(RUN_TABLES, "run_id") | {table: key.owner for table, key in KEYS.items()}
_USED = {
    "run_id": "SELECT run_id FROM {runs}",
    "scenario_id": """
        SELECT scenario_id FROM scenarios SEMI JOIN {runs} USING (run_id)
        UNION ALL SELECT scenario_id FROM cases SEMI JOIN {runs} USING (run_id)
        UNION ALL SELECT scenario_id FROM planned_replans SEMI JOIN {runs} USING (run_id)
    """,
    "replan_id": "SELECT replan_id FROM planned_replans SEMI JOIN {runs} USING (run_id)",
    # A trial that proved a bound serves every run on its scenario.
    "trial_id": """
        WITH used AS (FROM scenarios SEMI JOIN {runs} USING (run_id))
        SELECT trial_id FROM planned_trials SEMI JOIN {runs} USING (run_id)
        UNION ALL SELECT unnest([ds1_trial_id, ds2_trial_id]) FROM used
        UNION ALL SELECT trial_id FROM trials SEMI JOIN used USING (scenario_id)
        WHERE lower_bound IS NOT NULL
    """,
}


@dataclass(frozen=True)
class Removal:
    """What goes: the count of runs of each study, and the keys of the rows, by column."""

    runs: dict[str, int]
    trials: int
    trial_seconds: float
    keys: dict[str, pa.ChunkedArray]

    @property
    def scenarios(self) -> int:
        return len(self.keys["scenario_id"])

    @property
    def is_empty(self) -> bool:
        return not any(map(len, self.keys.values()))


def delete(store: Store, study: str, notify: Callable[[str], None], really: bool) -> Removal:
    """Every run of the study, and what they use that no other run does."""
    if study not in (known := store.studies()):
        raise refusal(str(store.path), f"The store has no study '{study}'.", suggest(study, known))
    return _remove(store, lambda studies: studies.get(study, []), notify, really, with_unused=False)


def prune(store: Store, keep: int, notify: Callable[[str], None], really: bool) -> Removal:
    """All but each study's `keep` latest runs, and whatever no remaining run uses."""
    require_store(store.path)

    def old_runs(studies: Studies) -> list[Origin]:
        return [run for runs in studies.values() for own in histories(runs) for run in own[keep:]]

    return _remove(store, old_runs, notify, really, with_unused=True)


def _remove(
    store: Store, doomed: Choice, notify: Callable[[str], None], really: bool, with_unused: bool
) -> Removal:
    root = store.path
    if not really:
        with open_snapshot(root, notify) as connection:
            return _choose(connection, doomed, with_unused)
    with store.writing(), _alone(root):
        with open_snapshot(root, notify) as connection:
            removal = _choose(connection, doomed, with_unused)
            mark(root, last_run_id(root, connection))
        with locks.exclusive(root, "compaction"):
            for table, column in _OWNERS.items():
                if len(removal.keys[column]):
                    _remove_rows(root, table, column, removal.keys[column])
        store.publish()
    return removal


@contextmanager
def _alone(root: Path) -> Iterator[None]:
    with locks.exclusive(root, "rows", wait=False) as held:
        if not held:
            raise GmsError(
                f"A study, or another `gms store` command, is running on {root}. "
                "Nothing was removed. Try again when it has ended."
            )
        yield


def _choose(connection: Connection, doomed: Choice, with_unused: bool) -> Removal:
    run_ids = [run.run_id for run in doomed(stored_studies(connection))]
    connection.execute(
        f"CREATE TABLE fates AS SELECT run_id, study, run_id IN {run_ids} AS is_doomed FROM runs;"
        "CREATE VIEW doomed AS FROM fates WHERE is_doomed;"
        "CREATE VIEW kept AS FROM fates WHERE NOT is_doomed"
    )
    keys = {}
    for column, used in _USED.items():
        tables = (table for table, key in _OWNERS.items() if key == column)
        stored = " UNION ALL ".join(f"SELECT DISTINCT {column} FROM {table}" for table in tables)
        candidates = stored if with_unused else used.format(runs="doomed")
        connection.execute(
            f"CREATE TABLE lost_{column} AS FROM ({candidates}) WHERE {column} IS NOT NULL "
            f"EXCEPT FROM ({used.format(runs='kept')})"
        )
        keys[column] = pa.table(connection.sql(f"FROM lost_{column}"))[column]
    runs = connection.sql("SELECT study, count(*) FROM doomed GROUP BY ALL ORDER BY ALL").fetchall()
    [(trials, seconds)] = connection.sql(
        "SELECT count(*), coalesce(sum(seconds), 0) "
        "FROM trials SEMI JOIN lost_trial_id USING (trial_id)"
    ).fetchall()
    return Removal(dict(runs), trials, seconds, keys)


def _remove_rows(root: Path, table: str, column: str, keys: pa.ChunkedArray) -> None:
    def is_lost(rows: pa.Table) -> pa.ChunkedArray:
        return pc.is_in(rows[column], value_set=keys)

    paths = upkeep.replaceable_files(root, table, wait=True) or []
    touched = [path for path in paths if pc.any(is_lost(parquet_files.read(path, table))).as_py()]
    # Runs in one step. The rest file by file, so that little spare room is needed on the disk.
    for group in [touched] if table == "runs" and touched else ([path] for path in touched):
        parts = (parquet_files.read(path, table) for path in group)
        kept = (rows.filter(pc.invert(is_lost(rows))) for rows in parts)
        upkeep.replace_files(root, table, group, kept, wait=True)
