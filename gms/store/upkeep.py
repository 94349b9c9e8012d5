"""Keeping the parquet files sound and few."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import pyarrow as pa

from gms.store import locks, parquet_files
from gms.store.disk import move_into_place, scratch_file, set_aside
from gms.store.schema import RESULT_TABLES, SCHEMAS

SMALL_BYTES = 4 * 2**20
MERGED_BYTES = 8 * 2**20
FEWEST_TO_MERGE = 8
MOST_TO_MERGE = 1000


def set_aside_damaged(root: Path, notify: Callable[[str], None]) -> None:
    with locks.exclusive(root, "compaction"):
        for table in SCHEMAS:
            for path in parquet_files.list_files(root, table, thorough=True).damaged:
                cure = "computed again" if table in RESULT_TABLES else "recorded again"
                notify(
                    f"{path.relative_to(root)} is damaged, or was not written by gms. It is set "
                    f"aside as {set_aside(root, path)}. What it held is {cure} by each study "
                    "that needs it."
                )


def compact(root: Path, tables: Iterable[str] = SCHEMAS) -> None:
    """Merge small files. This waits for nobody: while the store is read, it is left for later."""
    with locks.exclusive(root, "compaction", wait=False) as held:
        if held:
            for table in tables:
                if not _compact_table(root, table):
                    return


def _compact_table(root: Path, table: str) -> bool:
    paths = replaceable_files(root, table, wait=False)
    return paths is not None and all(_merge(root, table, group) for group in _groups(paths))


def replaceable_files(root: Path, table: str, wait: bool) -> list[Path] | None:
    """The table's sound files, or None if it is being read. Hold `compaction`."""
    listing = parquet_files.list_files(root, table)
    # A merged file alone says which files it replaces, so those must go before it is merged again.
    with locks.exclusive(root, "files", wait) as unread:
        if not unread:
            return None
        for path in listing.replaced:
            path.unlink()
    return listing.sound


def _groups(paths: list[Path]) -> Iterator[list[Path]]:
    group, group_bytes = [], 0
    for path in paths:
        size = path.stat().st_size
        if size < SMALL_BYTES and parquet_files.is_sound(path, thorough=True):
            group.append(path)
            group_bytes += size
            if group_bytes >= MERGED_BYTES or len(group) == MOST_TO_MERGE:
                yield group
                group, group_bytes = [], 0
    if len(group) >= FEWEST_TO_MERGE:
        yield group


def _merge(root: Path, table: str, group: list[Path]) -> bool:
    rows = pa.concat_tables(parquet_files.read(path, table) for path in group)
    return replace_files(root, table, group, [rows], wait=False)


def replace_files(
    root: Path, table: str, old: list[Path], parts: Iterable[pa.Table], wait: bool
) -> bool:
    """One rename does it, as the new file names those that it replaces. Hold `compaction`."""
    with scratch_file(root) as scratch:
        name = parquet_files.write(scratch, table, parts, replaces=old)
        with locks.exclusive(root, "files", wait) as unread:
            if unread:
                move_into_place(scratch, parquet_files.table_folder(root, table) / name)
                for path in old:
                    path.unlink()
            return unread
