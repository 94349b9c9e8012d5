"""Bringing another store's runs and results into this one. The other is only read.

Results go in first and `runs` last, so a merge that is killed shows no run without its trials.
"""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from gms.errors import refusal
from gms.paths import local_path
from gms.store import locks, parquet_files
from gms.store.format_version import check_format
from gms.store.mixing import MixedStoreError
from gms.store.run_rows import SET_IDS_PER_RUN, last_run_id
from gms.store.schema import KEYS, RESULT_TABLES, RUN_TABLES, SCENARIO_TABLES, SCHEMAS
from gms.store.snapshot import Connection, identifier, open_snapshot, refuse_if_mixed
from gms.store.store import ROWS_AT_ONCE, Store
from gms.store.study_names import names_for_merge, stored_studies

Notify = Callable[[str], None]

# A run is known by its study and the microsecond at which it began.
_RUN_IDS = """
    CREATE TABLE run_ids AS
    SELECT
        runs.run_id AS old_id,
        new_name,
        coalesce(
            held.run_id, $last_id + row_number() OVER (PARTITION BY held.run_id ORDER BY old_id)
        ) AS new_id,
        held.run_id IS NULL AS is_new,
        held.finished_at IS NULL AND runs.finished_at IS NOT NULL AS has_ended_since,
        if(is_new, $source, held.merged_from) AS source
    FROM runs
    JOIN (SELECT unnest($names::VARCHAR[]) AS study, unnest($new_names::VARCHAR[]) AS new_name)
        USING (study)
    LEFT JOIN held ON held.study = new_name AND held.started_at = runs.started_at
"""
_NEW_RUNS = """
    SELECT runs.* REPLACE (new_id AS run_id, new_name AS study, source AS merged_from)
    FROM runs JOIN run_ids ON run_id = old_id
    WHERE is_new OR has_ended_since
"""


class Merged(NamedTuple):
    """What was new. `shared_studies` were in both stores, and now have the runs of both."""

    runs: int
    trials: int
    shared_studies: list[str]


def merge(store: Store, other: Path, notify: Notify) -> Merged:
    root, other = store.path, local_path(other, "OTHER").resolve()
    if check_format(other) is None:
        raise refusal(str(other), "There is no store here.", "Give the folder that holds parquet/.")
    if root.exists() and other.samefile(root):
        raise refusal(
            str(other), "This is the store itself.", "Name the one to add to with --store."
        )
    with open_snapshot(other, notify) as theirs, store.writing():
        _take_out_copies(root, other, notify)
        with store.in_use():
            with locks.exclusive(root, "scenarios"):
                added = {
                    table: _add_content(root, table, theirs, notify)
                    for table in (*SCENARIO_TABLES, *RESULT_TABLES)
                }
            with locks.exclusive(root, "runs"):
                runs, shared_studies = _add_runs(root, other, theirs, notify)
    store.publish()
    return Merged(runs, added["trials"], shared_studies)


def _add_content(root: Path, table: str, theirs: Connection, notify: Notify) -> int:
    key, settled = KEYS[table].whole, KEYS[table].settled
    with open_snapshot(root, notify, [table]) as ours:
        held = ours.sql(f"SELECT DISTINCT {key}, {settled} AS is_settled FROM {table}")
        theirs.register("held", pa.table(held))
    lacking = f"""
        FROM {table} LEFT JOIN held USING ({key})
        WHERE is_settled IS NULL OR (NOT is_settled AND {settled})
    """
    return _append(root, table, theirs, lacking)


def _add_runs(root: Path, other: Path, theirs: Connection, notify: Notify) -> tuple[int, list[str]]:
    with open_snapshot(root, notify, RUN_TABLES) as ours:
        theirs.register("held", pa.table(ours.sql("FROM runs")))
        names = names_for_merge(stored_studies(theirs), stored_studies(ours))
        values = {"names": list(names), "new_names": list(names.values()), "source": str(other)}
        theirs.execute(_RUN_IDS, values | {"last_id": last_run_id(root, ours)})
        recorded = {
            table: pa.table(ours.sql(f"SELECT DISTINCT run_id AS new_id FROM {table}"))
            for table in RUN_TABLES.keys() - {"runs"}
        }
    for table, run_ids in recorded.items():
        theirs.register("recorded", run_ids)
        ids = "new_id AS run_id"
        if "set_id" in SCHEMAS[table].names:
            ids += f", set_id + (new_id - old_id) * {SET_IDS_PER_RUN} AS set_id"
        lacking = f"{table} JOIN run_ids ON run_id = old_id ANTI JOIN recorded USING (new_id)"
        _append(root, table, theirs, f"SELECT {table}.* REPLACE ({ids}) FROM {lacking}")
    _append(root, "runs", theirs, _NEW_RUNS)
    for name, new_name in names.items():
        if name != new_name:
            notify(f"The study '{name}' of {other} is named '{new_name}' in this store.")
    studies = theirs.sql(
        "SELECT new_name, new_name IN (SELECT study FROM held) FROM run_ids WHERE is_new"
    ).fetchall()
    return len(studies), sorted({study for study, is_shared in studies if is_shared})


def _append(root: Path, table: str, theirs: Connection, sql: str) -> int:
    schema, counts = SCHEMAS[table], []

    def parts() -> Iterator[pa.Table]:
        rows = theirs.sql(f"SELECT {', '.join(map(identifier, schema.names))} FROM ({sql})")
        for batch in rows.to_arrow_reader(ROWS_AT_ONCE):
            counts.append(batch.num_rows)
            yield pa.Table.from_batches([batch]).cast(schema)

    parquet_files.append(root, table, parts())
    return sum(counts)


def _take_out_copies(root: Path, other: Path, notify: Notify) -> None:
    """Mend a store into which the other's files were copied. A name holds its file's checksum."""
    try:
        refuse_if_mixed(root, notify)
        return
    except MixedStoreError:
        theirs = {
            path.relative_to(other)
            for table in RUN_TABLES
            for path in parquet_files.list_files(other, table, thorough=True).sound
        }
        # `runs` goes last, so that the store is refused until it is whole again.
        copies = sorted((p for p in theirs if (root / p).exists()), key=lambda p: "runs" in p.parts)
        if not copies:
            raise
    with locks.exclusive(root, "compaction"), locks.exclusive(root, "files"):
        for path in copies:
            (root / path).unlink(missing_ok=True)
    notify(f"The copies of {len(copies):,} files of {other} are taken out.")
