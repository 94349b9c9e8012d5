"""gms.duckdb: brought up to date in a copy, which is then swapped in.

Working on a copy keeps all that the user has made in it, and leaves open clients undisturbed.
"""

import fcntl
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb
import psutil

from gms.store.database_objects import has_users_objects, replace_own_objects
from gms.store.disk import is_full_disk, move_into_place, scratch_file, set_aside
from gms.store.snapshot import Connection, literal, open_snapshot

DATABASE = "gms.duckdb"
STAND_IN = "gms-new.duckdb"
MEMORY_LIMIT = "768MB"


class _InUseError(Exception):
    """A client may still write to the file. Swapping it out would lose what that client writes."""


def publish_database(root: Path, notify: Callable[[str], None]) -> None:
    try:
        _refresh(root / DATABASE, notify)
    except _InUseError:
        readers = "`gms query` has the new ones"
        with suppress(_InUseError):
            _refresh(root / STAND_IN, notify)
            readers += f", and so has {STAND_IN} beside it"
        notify(
            f"{root / DATABASE} is open for writing in another program, so it keeps the earlier "
            f"results. {readers}. The first study to end after it is closed brings it up to date."
        )
    else:
        _retire_stand_in(root / STAND_IN, notify)


def _refresh(path: Path, notify: Callable[[str], None]) -> None:
    try:
        with _holding_off_writers(path):
            _rebuild(path, notify)
        return
    except (duckdb.Error, MemoryError) as error:
        if is_full_disk(error) or isinstance(error, MemoryError | duckdb.OutOfMemoryException):
            raise
        if not (old := [file for file in (path, _log_of(path)) if file.exists()]):
            raise
        reason = str(error).splitlines()[0]
    kept = [set_aside(path.parent, file) for file in old]
    notify(
        f"{path.name} could not be brought up to date, and is built anew ({reason}). "
        f"The old file, with any tables of your own, is kept as {kept[0]}."
    )
    _rebuild(path, notify)


def _rebuild(path: Path, notify: Callable[[str], None]) -> None:
    with scratch_file(path.parent) as folder, open_snapshot(path.parent, notify) as connection:
        folder.mkdir()
        copy = folder / path.name
        if path.exists():
            shutil.copy(path, copy)
        connection.execute(f"SET memory_limit = '{MEMORY_LIMIT}'")
        connection.execute("SET preserve_insertion_order = false")
        # The oldest storage format opens in every client since DuckDB 1.0.
        _attach(connection, copy, "STORAGE_VERSION 'v1.0.0'" if not copy.exists() else "")
        notices = replace_own_objects(connection)
        connection.execute("CHECKPOINT gms; USE memory; DETACH gms")
        move_into_place(copy, path)
    for notice in notices:
        notify(notice)


def _attach(connection: Connection, path: Path, option: str = "") -> None:
    options = ", ".join(filter(None, ["TYPE duckdb", option]))
    connection.execute(f"ATTACH {literal(path)} AS gms ({options})")


def _log_of(path: Path) -> Path:
    """DuckDB's write-ahead log: changes that are not yet in the file."""
    return path.with_name(f"{path.name}.wal")


@contextmanager
def _holding_off_writers(path: Path) -> Iterator[None]:
    """Take the lock that a read-only client takes, or raise _InUseError."""
    if not path.exists():
        if _log_of(path).exists():
            raise duckdb.IOException("its write-ahead log was left without it")
        yield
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
        yield


def _fold_in_log(path: Path) -> None:
    try:
        with duckdb.connect() as connection:
            _attach(connection, path)
            connection.execute("CHECKPOINT gms")
    except duckdb.IOException as error:
        if "Could not set lock" in str(error):
            raise _InUseError from None
        raise


def _retire_stand_in(path: Path, notify: Callable[[str], None]) -> None:
    if not path.exists():
        return
    with suppress(_InUseError, duckdb.Error), _holding_off_writers(path):
        with duckdb.connect() as connection:
            _attach(connection, path, "READ_ONLY")
            if not has_users_objects(connection):
                path.unlink()
                return
    notify(f"{path} is out of date. It is kept, as it is open or holds tables of your own.")
