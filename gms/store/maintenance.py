"""Merging another store in, and removing runs: the work of `gms store`.

A kill leaves each run whole or absent. A merge writes `runs` last, and only reads the other store.
A removal takes the runs first, in one step, and the same command takes any rows that it left.
"""

import hashlib
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from gms.errors import GmsError, refusal, suggest
from gms.notices import option
from gms.paths import local_path
from gms.store import ROWS_AT_ONCE, Store, files
from gms.store.history import OF_RUNS, remove_spare_copies, runs_with_plans_in_force
from gms.store.runs import (
    SET_IDS_PER_RUN,
    Studies,
    histories,
    last_run_id,
    names_for_merge,
    stored_studies,
)
from gms.store.schema import KEYS, RESULT_TABLES, RUN_TABLES, SCENARIO_TABLES, SCHEMAS
from gms.store.snapshot import (
    Connection,
    MixedStoreError,
    identifier,
    open_snapshot,
    refuse_if_mixed,
)

Notify = Callable[[str], None]

_REMOVED_RUNS = "removed-runs.json"

# A run is known by its study and the microsecond at which it began. Those who share a mirror
# cannot count its runs, so there the id comes from that time, and leaves room for `set_id`.
_RUN_IDS = """
    CREATE TABLE run_ids AS
    SELECT
        runs.run_id AS old_id,
        new_name,
        coalesce(held.run_id, if(
            $to_mirror,
            1 + epoch_us(runs.started_at) % 900_000_000_000,
            $last_id + row_number() OVER (PARTITION BY held.run_id ORDER BY runs.started_at)
        )) AS new_id,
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

Choice = Callable[[Studies], list[int]]

# In the order of removal. The runs' other tables go last, as they tell what the runs used.
_OWNERS = {
    "runs": "run_id",
    **{table: key.owner for table, key in KEYS.items() if table not in RUN_TABLES},
    **dict.fromkeys(RUN_TABLES, "run_id"),
}
_USED = {
    "run_id": "SELECT run_id FROM {runs}",
    "scenario_id": """
        SELECT scenario_id FROM scenarios SEMI JOIN {runs} USING (run_id)
        UNION ALL SELECT scenario_id FROM cases SEMI JOIN {runs} USING (run_id)
        UNION ALL SELECT scenario_id FROM planned_replans SEMI JOIN {runs} USING (run_id)
    """,
    "replan_id": "SELECT replan_id FROM planned_replans SEMI JOIN {runs} USING (run_id)",
    # A trial that proved a bound serves every run on its scenario. A replan has scores too.
    "trial_id": """
        WITH used AS (FROM scenarios SEMI JOIN {runs} USING (run_id))
        SELECT trial_id FROM planned_trials SEMI JOIN {runs} USING (run_id)
        UNION ALL SELECT replan_id FROM planned_replans SEMI JOIN {runs} USING (run_id)
        UNION ALL SELECT unnest([ds1_trial_id, ds2_trial_id]) FROM used
        UNION ALL SELECT trial_id FROM trials SEMI JOIN used USING (scenario_id)
        WHERE lower_bound IS NOT NULL
    """,
}


class Merged(NamedTuple):
    """What was new. `shared_studies` were in both stores, and now have the runs of both."""

    runs: int
    trials: int
    shared_studies: list[str]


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


def merge(store: Store, other: Path, notify: Notify) -> Merged:
    root, other = store.path, local_path(other, "OTHER").resolve()
    if files.check_format(other) is None:
        raise refusal(str(other), "There is no store here.", "Give the folder that holds parquet/.")
    if root.exists() and other.samefile(root):
        raise refusal(
            str(other),
            "This is the store itself.",
            "Name the one to add to with " + option("store") + ".",
        )
    with open_snapshot(other, notify) as theirs, store.writing():
        _take_out_copies(root, other, notify)
        with store.in_use():
            merged, _ = add_lacking(root, theirs, str(other), notify)
    store.publish()
    return merged


def add_lacking(
    root: Path, theirs: Connection, source: str, notify: Notify, to_mirror: bool = False
) -> tuple[Merged, dict[str, str]]:
    """Add the rows of `theirs` that are not at `root`. Also gives the name there of each study."""
    tables = (*SCENARIO_TABLES, *RESULT_TABLES)
    with files.exclusive(root, "scenarios"), open_snapshot(root, notify, tables) as ours:
        added = {table: _add_content(root, table, ours, theirs) for table in tables}
    with files.exclusive(root, "runs"):
        names = _add_runs(root, source, theirs, notify, to_mirror)
    new = theirs.sql(
        "SELECT new_name, new_name IN (SELECT study FROM held) FROM run_ids WHERE is_new"
    ).fetchall()
    for name, new_name in names.items():
        if name != new_name and new_name in dict(new):
            here = "the mirror" if to_mirror else "this store"
            notify(f"The study '{name}' of {source} is named '{new_name}' in {here}.")
    shared = sorted({study for study, is_shared in new if is_shared})
    return Merged(len(new), added["trials"], shared), names


def removed_runs(root: Path) -> list[int]:
    """The microsecond at which each began, so that no mirror brings it back."""
    path = root / _REMOVED_RUNS
    return json.loads(path.read_bytes()) if path.exists() else []


def leave_out(connection: Connection, started_us: list[int]) -> None:
    """Make a snapshot as it would be if these runs had been deleted."""
    sql = "SELECT run_id FROM runs WHERE epoch_us(started_at) IN (SELECT unnest(?::BIGINT[]))"
    if run_ids := [run_id for (run_id,) in connection.execute(sql, [started_us]).fetchall()]:
        _choose(connection, lambda _: run_ids, with_unused=False)
        for table, column in _OWNERS.items():
            connection.execute(
                f"ALTER VIEW {table} RENAME TO all_{table};"
                f"CREATE VIEW {table} AS FROM all_{table} ANTI JOIN lost_{column} USING ({column})"
            )


def delete(
    store: Store, study: str, notify: Notify, really: bool, then: Callable[[], object] = lambda: 0
) -> Removal:
    """Every run of the study, and what they use that no other run does.

    Until the last step, `then`, is done, a note of the runs lets this command finish the rest.
    """
    note = store.path / f".gms-deleting-{hashlib.sha256(ascii(study).encode()).hexdigest()[:16]}"
    if study not in (known := store.studies()) and not note.exists():
        raise refusal(str(store.path), f"The store has no study '{study}'.", suggest(study, known))

    def its_runs(studies: Studies) -> list[int]:
        run_ids = [run.run_id for run in studies.get(study, []) if run.run_id]
        run_ids += json.loads(note.read_bytes()) if note.exists() else []
        if really:
            with files.scratch_file(store.path) as scratch:
                scratch.write_text(json.dumps(run_ids))
                files.move_into_place(scratch, note)
        return run_ids

    removal = _remove(store, its_runs, notify, really, with_unused=False)
    if really:
        then()
        note.unlink(missing_ok=True)
    return removal


def prune(store: Store, keep: int, notify: Notify, really: bool) -> Removal:
    """All but each study's `keep` latest runs, and whatever no remaining run uses.

    A run stays, however old, while its study would take its plan as the previous one.
    """
    files.require_store(store.path)

    def old_runs(studies: Studies) -> list[int]:
        spared = runs_with_plans_in_force(store)
        old = (run for runs in studies.values() for own in histories(runs) for run in own[keep:])
        return [run.run_id for run in old if run.run_id and run.run_id not in spared]

    return _remove(store, old_runs, notify, really, with_unused=True)


def _add_content(root: Path, table: str, ours: Connection, theirs: Connection) -> int:
    """Add the rows that we lack, or have only as a failure, and count them."""
    key, settled = KEYS[table].whole, KEYS[table].settled
    held = ours.sql(f"SELECT DISTINCT {key}, {settled} AS is_settled FROM {table}")
    theirs.register("held", pa.table(held))
    lacking = f"""
        FROM {table} LEFT JOIN held USING ({key})
        WHERE is_settled IS NULL OR (NOT is_settled AND {settled})
    """
    return _append(root, table, theirs, lacking)


def _add_runs(
    root: Path, source: str, theirs: Connection, notify: Notify, to_mirror: bool
) -> dict[str, str]:
    with open_snapshot(root, notify, RUN_TABLES, is_mirror=to_mirror) as ours:
        theirs.register("held", pa.table(ours.sql("FROM runs")))
        names = names_for_merge(stored_studies(theirs), stored_studies(ours))
        values = {"names": list(names), "new_names": list(names.values()), "source": source}
        theirs.execute(
            _RUN_IDS, values | {"last_id": last_run_id(root, ours), "to_mirror": to_mirror}
        )
        recorded = {
            table: pa.table(ours.sql(f"SELECT DISTINCT run_id AS new_id FROM {table}"))
            for table in RUN_TABLES.keys() - {"runs"}
        }
    for table, run_ids in recorded.items():
        theirs.register("recorded", run_ids)
        ids = "new_id AS run_id"
        if "set_id" in SCHEMAS[table].names:
            ids += f", set_id + (new_id - old_id) * {SET_IDS_PER_RUN} AS set_id"
        if "since_run_id" in SCHEMAS[table].names:
            ids += ", (SELECT new_id FROM run_ids WHERE old_id = since_run_id) AS since_run_id"
        lacking = f"{table} JOIN run_ids ON run_id = old_id ANTI JOIN recorded USING (new_id)"
        _append(root, table, theirs, f"SELECT {table}.* REPLACE ({ids}) FROM {lacking}")
    _append(root, "runs", theirs, _NEW_RUNS)
    return names


def _append(root: Path, table: str, theirs: Connection, sql: str) -> int:
    schema, counts = SCHEMAS[table], []

    def parts() -> Iterator[pa.Table]:
        rows = theirs.sql(f"SELECT {', '.join(map(identifier, schema.names))} FROM ({sql})")
        for batch in rows.to_arrow_reader(ROWS_AT_ONCE):
            counts.append(batch.num_rows)
            yield pa.Table.from_batches([batch]).cast(schema)

    files.append(root, table, parts())
    return sum(counts)


def _take_out_copies(root: Path, other: Path, notify: Notify) -> None:
    """Remove files that were copied in from the other store. Equal names mean equal content."""
    try:
        refuse_if_mixed(root, notify)
        return
    except MixedStoreError:
        theirs = {
            path.relative_to(other)
            for table in RUN_TABLES
            for path in files.list_files(other, table, thorough=True).sound
        }
        # `runs` goes last, so that the store is refused until it is whole again.
        copies = sorted((p for p in theirs if (root / p).exists()), key=lambda p: "runs" in p.parts)
        if not copies:
            raise
    with files.exclusive(root, "compaction"), files.exclusive(root, "files"):
        for path in copies:
            (root / path).unlink(missing_ok=True)
    notify(f"The copies of {len(copies):,} files of {other} are taken out.")


def _remove(
    store: Store, doomed: Choice, notify: Notify, really: bool, with_unused: bool
) -> Removal:
    root = store.path
    if not really:
        with open_snapshot(root, notify) as connection:
            return _choose(connection, doomed, with_unused)
    with store.writing(), _alone(root):
        with open_snapshot(root, notify) as connection:
            removal = _choose(connection, doomed, with_unused)
            files.mark(root, last_run_id(root, connection))
            _note_doomed_runs(root, connection)
        with files.exclusive(root, "compaction"):
            for table, column in _OWNERS.items():
                if len(removal.keys[column]):
                    _remove_rows(root, table, column, removal.keys[column])
        with store.connect_to(OF_RUNS) as connection:
            remove_spare_copies(connection, root)
        store.publish()
    return removal


def _note_doomed_runs(root: Path, connection: Connection) -> None:
    sql = "SELECT epoch_us(started_at) FROM runs SEMI JOIN doomed USING (run_id)"
    if started_us := [each for (each,) in connection.sql(sql).fetchall()]:
        with files.scratch_file(root) as scratch:
            scratch.write_text(json.dumps(removed_runs(root) + started_us))
            files.move_into_place(scratch, root / _REMOVED_RUNS)


@contextmanager
def _alone(root: Path) -> Iterator[None]:
    with files.exclusive(root, "rows", wait=False) as held:
        if not held:
            raise GmsError(
                f"A study, or another `gms store` command, is running on {root}. "
                "Nothing was removed. Try again when it has ended."
            )
        yield


def _choose(connection: Connection, doomed: Choice, with_unused: bool) -> Removal:
    run_ids = [int(run_id) for run_id in doomed(stored_studies(connection))]
    connection.execute(
        f"CREATE TABLE doomed AS SELECT unnest({run_ids}::BIGINT[]) AS run_id;"
        "CREATE TABLE kept AS SELECT run_id FROM runs ANTI JOIN doomed USING (run_id)"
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
    runs = connection.sql(
        "SELECT study, count(*) FROM runs SEMI JOIN doomed USING (run_id) GROUP BY ALL ORDER BY ALL"
    ).fetchall()
    [(trials, seconds)] = connection.sql(
        "SELECT count(*), coalesce(sum(seconds), 0) "
        "FROM trials SEMI JOIN lost_trial_id USING (trial_id)"
    ).fetchall()
    return Removal(dict(runs), trials, seconds, keys)


def _remove_rows(root: Path, table: str, column: str, keys: pa.ChunkedArray) -> None:
    def is_lost(rows: pa.Table) -> pa.ChunkedArray:
        return pc.is_in(rows[column], value_set=keys)

    paths = files.replaceable_files(root, table, wait=True) or []
    touched = [path for path in paths if pc.any(is_lost(files.read(path, table))).as_py()]
    # Runs in one step. The rest file by file, so that little spare room is needed on the disk.
    for group in [touched] if table == "runs" and touched else ([path] for path in touched):
        parts = (files.read(path, table) for path in group)
        kept = (rows.filter(pc.invert(is_lost(rows))) for rows in parts)
        files.replace_files(root, table, group, kept, wait=True)
