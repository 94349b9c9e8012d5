"""gms.duckdb: brought up to date in a copy, which is then swapped in.

Working on a copy keeps all that the user has made in it, and leaves open clients undisturbed.
"""

import fcntl
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import duckdb
import psutil

from gms.scratch import scratch_folder
from gms.store import catalog
from gms.store.files import is_full_disk, move_into_place, scratch_file, set_aside
from gms.store.schema import SCHEMAS
from gms.store.snapshot import Connection, identifier, literal, open_snapshot

# This ends the comment on each of our objects. One that the user has replaced has none.
MARK = "Built by gms, and replaced at the end of each study."

_OBJECTS = """
    SELECT kind, schema_name, name, coalesce(ends_with(comment, ?), false) AS is_ours FROM (
        SELECT 'TABLE' AS kind, database_name, schema_name, table_name AS name, comment
        FROM duckdb_tables()
        UNION ALL SELECT 'VIEW', database_name, schema_name, view_name, comment
        FROM duckdb_views() WHERE NOT internal
        UNION ALL SELECT 'MACRO', database_name, schema_name, function_name, comment
        FROM duckdb_functions() WHERE NOT internal
        UNION ALL SELECT 'SEQUENCE', database_name, schema_name, sequence_name, comment
        FROM duckdb_sequences()
        UNION ALL SELECT 'TYPE', database_name, schema_name, type_name, comment
        FROM duckdb_types() WHERE NOT internal
    ) WHERE database_name = 'gms'
"""
# Our views stay if the macros say that this code defined them, as binding them again is slow.
_CURRENT = """
    SELECT view_name FROM duckdb_views()
    WHERE database_name = 'gms' AND schema_name = 'main' AND ends_with(comment, ?)
        AND {} IN (SELECT comment FROM duckdb_functions() WHERE database_name = 'gms')
"""

DATABASE = "gms.duckdb"
SPARE_DATABASE = "gms-new.duckdb"  # written while a client holds the other
MEMORY_LIMIT = "768MB"


class _InUseError(Exception):
    """A client may still write to the file. Swapping it out would lose what that client writes."""


def publish_database(root: Path, notify: Callable[[str], None]) -> None:
    try:
        _refresh(root / DATABASE, notify)
    except _InUseError:
        readers = "`gms query` has the new ones"
        with suppress(_InUseError):
            _refresh(root / SPARE_DATABASE, notify)
            readers += f", and so has {SPARE_DATABASE} beside it"
        notify(
            f"{root / DATABASE} is open for writing in another program, so it keeps the earlier "
            f"results. {readers}. Close it and run the study again, which computes nothing twice."
        )
    else:
        _retire_spare(root / SPARE_DATABASE, notify)


def _has_users_objects(connection: Connection) -> bool:
    ours = (*catalog.every_name(), *catalog.macros())
    found = connection.execute(_OBJECTS, [MARK]).fetchall()
    return any(not is_ours or name not in ours for *_, name, is_ours in found)


def _replace_own_objects(connection: Connection) -> list[str]:
    """Copy in the snapshot's tables, and define the views over them. Gives notices for the user."""
    stamp = literal(f"Definitions {catalog.definitions_hash()}. {MARK}")
    kept = {name for (name,) in connection.execute(_CURRENT.format(stamp), [MARK]).fetchall()}
    notices = _clear_names(connection, kept)
    connection.execute("CHECKPOINT gms")  # frees the dropped tables' space for the new ones
    scipy_sql = " ".join(catalog.SCIPY_SUMMARIES)
    catalog.define_functions(connection)
    catalog.define_views(connection, catalog.needed_by(scipy_sql), for_many=True)
    connection.execute("USE gms")
    for name in (*SCHEMAS, *catalog.SCIPY_SUMMARIES):  # other clients have no SciPy
        _create(connection, "TABLE", name, f"FROM memory.main.{identifier(name)}")
    for name, statement in catalog.macros().items():
        connection.execute(statement.replace("CREATE MACRO", "CREATE OR REPLACE MACRO"))
        connection.execute(f"COMMENT ON MACRO {name} IS {stamp}")
    for name, select in catalog.views().items():
        if name not in (*catalog.SCIPY_SUMMARIES, *kept):
            _create(connection, "VIEW", name, select)
    return notices


def _create(connection: Connection, kind: str, name: str, select: str) -> None:
    connection.execute(f"CREATE {kind} {identifier(name)} AS\n{select}")
    comments = {f"{kind} {identifier(name)}": f"{catalog.table_comment(name)} {MARK}"}
    for column in connection.sql(f"FROM {identifier(name)}").columns:
        target = f"COLUMN {identifier(name)}.{identifier(column)}"
        comments[target] = catalog.column_comment(name, column)
    statements = (f"COMMENT ON {target} IS {literal(text)};" for target, text in comments.items())
    connection.execute(f"BEGIN; {' '.join(statements)} COMMIT")


def _clear_names(connection: Connection, kept: set[str]) -> list[str]:
    """Drop our objects but the `kept`, and rename those of the user's that have our names."""
    found = [row for row in connection.execute(_OBJECTS, [MARK]).fetchall() if row[1] == "main"]
    taken = {name.lower() for _, _, name, _ in found}
    notices = []
    for kind, _, name, is_ours in found:
        if kind == "MACRO" and name.lower() in catalog.macros() and not is_ours:
            notices.append(f"Your macro {name} is replaced, as gms needs that name.")
        if kind not in ("TABLE", "VIEW") or name.lower() not in catalog.every_name() - kept:
            continue
        if is_ours:
            connection.execute(f"DROP {kind} gms.main.{identifier(name)}")
            continue
        new_name = f"my_{name}"
        while new_name.lower() in taken:
            new_name = f"my_{new_name}"
        connection.execute(
            f"ALTER {kind} gms.main.{identifier(name)} RENAME TO {identifier(new_name)}"
        )
        notices.append(f"Your {kind.lower()} {name} is now {new_name}, as gms needs that name.")
    return notices


def _refresh(path: Path, notify: Callable[[str], None]) -> None:
    try:
        with _holding_off_writers(path) as old, _rebuilt(path, old, notify) as new:
            move_into_place(new, path)
    except duckdb.Error as error:
        old_files = [file for file in (path, _log_of(path)) if file.exists()]
        passing = duckdb.OutOfMemoryException | duckdb.InterruptException
        if not old_files or is_full_disk(error) or isinstance(error, passing):
            raise
        # Only if building afresh works was the fault the old file's.
        with _rebuilt(path, None, notify) as new:
            kept = [set_aside(path.parent, file) for file in old_files]
            notify(
                f"{path.name} could not be brought up to date, and is built anew. The old file, "
                f"with any tables of your own, is kept as {kept[0]}. {str(error).splitlines()[0]}"
            )
            move_into_place(new, path)


@contextmanager
def _rebuilt(path: Path, old: BinaryIO | None, notify: Callable[[str], None]) -> Iterator[Path]:
    with scratch_file(path.parent) as folder, ExitStack() as stack:
        folder.mkdir()
        new = draft = folder / path.name
        if {"?", "\\"} & set(str(folder)):  # DuckDB takes these for a URL's query and a separator
            draft = stack.enter_context(scratch_folder()) / path.name
        if old and path.stat().st_size:
            # Not by its name: closing any second handle on the file would release our lock.
            with draft.open("wb") as copy:
                shutil.copyfileobj(old, copy)
        with open_snapshot(path.parent, notify) as connection:
            connection.execute(f"SET memory_limit = '{MEMORY_LIMIT}'")
            # The oldest storage format opens in every client since DuckDB 1.1.
            _attach(connection, draft, "" if draft.exists() else "STORAGE_VERSION 'v1.0.0'")
            notices = _replace_own_objects(connection)
            connection.execute("CHECKPOINT gms; USE memory; DETACH gms")
        shutil.move(draft, new)
        if old:
            shutil.copymode(path, new)
        yield new
    for notice in notices:
        notify(notice)


def _attach(connection: Connection, path: Path, option: str = "") -> None:
    options = ", ".join(filter(None, ["TYPE duckdb", option]))
    connection.execute(f"ATTACH {literal(path)} AS gms ({options})")


def _log_of(path: Path) -> Path:
    """DuckDB's write-ahead log: changes that are not yet in the file."""
    return path.with_name(f"{path.name}.wal")


@contextmanager
def _holding_off_writers(path: Path) -> Iterator[BinaryIO | None]:
    """The file, if any, under the lock that a read-only client takes; or else _InUseError."""
    if not path.exists():
        if _log_of(path).exists():
            raise duckdb.IOException("its write-ahead log was left without it")
        yield None
        return
    # The system's locks do not show a client in this very process, such as a notebook's.
    for file in psutil.Process().open_files():
        if file.path == str(path) and getattr(file, "mode", "r+") != "r":
            raise _InUseError
    if _log_of(path).exists():
        _fold_in_log(path)
    with path.open("rb") as held:
        try:
            fcntl.lockf(held, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise _InUseError from None
        if _log_of(path).exists():
            raise _InUseError
        yield held


def _fold_in_log(path: Path) -> None:
    try:
        with duckdb.connect() as connection:
            _attach(connection, path)
            connection.execute("CHECKPOINT gms")
    except duckdb.IOException as error:
        if "Could not set lock" in str(error):
            raise _InUseError from None
        raise


def _retire_spare(path: Path, notify: Callable[[str], None]) -> None:
    if not path.exists():
        return
    with (
        suppress(_InUseError, duckdb.Error),
        _holding_off_writers(path),
        duckdb.connect() as connection,
    ):
        _attach(connection, path, "READ_ONLY")
        if not _has_users_objects(connection):
            path.unlink()
            return
    notify(f"{path} is out of date. It is kept, as it is open or holds tables of your own.")
