"""The store's folder: parquet files that are written once, their locks, and their upkeep.

A file is named for its time and its checksum, and appears by a rename. So a crash or a full disk
leaves the old state or the new, and never a part. The system frees the locks on a kill.
"""

import errno
import fcntl
import json
import os
import re
import shutil
import time
import uuid
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Literal

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from gms.errors import GmsError, refusal
from gms.notices import option
from gms.store.schema import FORMAT, FORMAT_KEY, RESULT_TABLES, SCHEMAS

_SCRATCH_PREFIX = ".gms-partial-"
_ABANDONED_AFTER_S = 3600
_FULL_DISK = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_NOT_ALLOWED = (errno.EACCES, errno.EPERM, errno.EROFS)

LockName = Literal["files", "rows", "runs", "scenarios", "compaction", "database", "inputs"]
"""`files` is shared by those who read parquet files, and held alone by one who removes some.

`rows` is shared by studies and merges, which count on the rows that they find, and held alone by
one who removes some.
"""

ALWAYS_VERIFIED_BYTES = 32 * 2**20
_NAME = re.compile(r"(?P<time_us>\d+)-(?P<checksum>[0-9a-f]{8})(?P<merged>-merged)?\.parquet")
_REPLACES_KEY = b"gms_replaces"

MARKER = "gms-store.json"

# Files below the first size are compacted, into files of about the second.
SMALL_BYTES = 4 * 2**20
MERGED_BYTES = 8 * 2**20
FEWEST_TO_MERGE = 8
MOST_TO_MERGE = 1000


@dataclass
class Listing:
    """A table's files. `replaced` ones were merged into another, but are not yet removed."""

    sound: list[Path] = field(default_factory=list)
    damaged: list[Path] = field(default_factory=list)
    replaced: list[Path] = field(default_factory=list)


@contextmanager
def scratch_file(root: Path) -> Iterator[Path]:
    """A hidden name on the store's own disk, removed afterwards unless it was moved into place."""
    path = root / f"{_SCRATCH_PREFIX}{uuid.uuid4().hex}"
    try:
        yield path
    finally:
        _remove(path)


def move_into_place(scratch: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    _flush(scratch)
    scratch.replace(target)
    with suppress(OSError):  # some network disks cannot flush a folder
        _flush(target.parent)


def remove_abandoned_scratch(root: Path) -> None:
    """Clear what killed runs left. A recent file may be another study's, still being written."""
    for path in root.glob(f"{_SCRATCH_PREFIX}*"):
        with suppress(FileNotFoundError):
            if time.time() - path.stat().st_ctime > _ABANDONED_AFTER_S:
                _remove(path)


def set_aside(root: Path, path: Path) -> Path:
    """Move a file to `damaged/`, where it overwrites nothing."""
    folder = root / "damaged"
    folder.mkdir(exist_ok=True)
    name = "-".join(path.relative_to(root).parts[-2:])
    target = folder / f"{name}.damaged"
    while target.exists():
        target = folder / f"{name}.{uuid.uuid4().hex[:6]}.damaged"
    return path.rename(target)


def is_full_disk(error: Exception) -> bool:
    """Arrow and DuckDB give the system's reason only in their text."""
    return any(os.strerror(code) in str(error) for code in _FULL_DISK)


@contextmanager
def explaining_write_errors(root: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, duckdb.Error) as error:
        if is_full_disk(error):
            raise GmsError(
                f"The disk that holds {root} is full. Finished trials are kept: "
                "free some space, and the same command finishes the rest."
            ) from None
        if not isinstance(error, OSError | duckdb.IOException):
            raise
        reason = str(error)
        if isinstance(error, OSError) and error.errno in _NOT_ALLOWED:
            reason = "it is read-only, or wholly or partly another account's"
        raise GmsError(
            f"Cannot write to the store {root}: {reason}. "
            "Put that right, or give a copy or another folder with " + option("store") + "."
        ) from None


@contextmanager
def exclusive(root: Path, name: LockName, wait: bool = True) -> Iterator[bool]:
    """Gives whether the lock is held, which it always is after waiting."""
    (root / ".locks").mkdir(exist_ok=True)
    with (root / ".locks" / name).open("ab") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except BlockingIOError:
            held = False
        else:
            held = True
        yield held


@contextmanager
def keeping_rows(root: Path) -> Iterator[None]:
    """Keeps `delete` and `prune` from removing rows."""
    (root / ".locks").mkdir(parents=True, exist_ok=True)
    with (root / ".locks" / "rows").open("a+b") as file:
        fcntl.flock(file, fcntl.LOCK_SH)
        yield


@contextmanager
def reading(root: Path) -> Iterator[None]:
    """Keeps compaction from removing files. Writes nothing, so it suits a read-only disk."""
    with ExitStack() as stack:
        with suppress(OSError):  # a copy may lack the lock's file, and a disk may lack locks
            descriptor = os.open(root / ".locks" / "files", os.O_RDONLY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_SH)
        yield


def table_folder(root: Path, table: str) -> Path:
    return root / "parquet" / table


def append(root: Path, table: str, parts: Iterable[pa.Table]) -> None:
    """Add one file that holds all the parts, or none if they are empty."""
    filled = (part for part in parts if part.num_rows)
    if (first := next(filled, None)) is not None:
        with scratch_file(root) as scratch:
            name = write(scratch, table, chain([first], filled))
            move_into_place(scratch, table_folder(root, table) / name)


def write(
    scratch: Path, table: str, parts: Iterable[pa.Table], replaces: Sequence[Path] = ()
) -> str:
    """Fill `scratch`, and give the name that it must have in its table's folder."""
    schema = SCHEMAS[table]
    if replaces:
        names = json.dumps([path.name for path in replaces])
        schema = schema.with_metadata({**schema.metadata, _REPLACES_KEY: names})
    with scratch.open("wb") as file, pq.ParquetWriter(file, schema, compression="zstd") as writer:
        for part in parts:
            writer.write_table(part, row_group_size=100_000)
    time_us = time.time_ns() // 1000
    os.utime(scratch, ns=(time_us * 1000, time_us * 1000))
    return f"{time_us}-{_checksum(scratch)}{'-merged' if replaces else ''}.parquet"


def read(path: Path, table: str) -> pa.Table:
    """In today's schema: an older file may lack the later columns."""
    with path.open("rb") as file:
        parts = [SCHEMAS[table].empty_table(), pq.ParquetFile(file).read(use_threads=False)]
    return pa.concat_tables(parts, promote_options="default").cast(SCHEMAS[table])


def footer(path: Path) -> dict[bytes, bytes]:
    with path.open("rb") as file:
        return pq.read_metadata(file).metadata or {}


def list_files(root: Path, table: str, thorough: bool = False) -> Listing:
    """Unless `thorough`, checksums of a large table are verified only where a file was touched."""
    listing, replaced = Listing(), set()
    folder = table_folder(root, table)
    bytes_seen = 0
    # Unlike a glob, this reports a folder that may not be read instead of finding it empty.
    for path in sorted(folder.iterdir()) if folder.is_dir() else ():
        if path.suffix != ".parquet" or path.name.startswith("."):
            continue
        try:
            bytes_seen += path.stat().st_size
            sound = is_sound(path, thorough or bytes_seen <= ALWAYS_VERIFIED_BYTES)
        except FileNotFoundError:
            continue  # another study has just set it aside
        (listing.sound if sound else listing.damaged).append(path)
        if sound and path.stem.endswith("-merged"):
            replaced.update(json.loads(footer(path)[_REPLACES_KEY]))
    listing.replaced = [path for path in listing.sound if path.name in replaced]
    listing.sound = [path for path in listing.sound if path.name not in replaced]
    return listing


def is_sound(path: Path, thorough: bool) -> bool:
    name, status = _NAME.fullmatch(path.name), path.stat()
    if name is None:
        return False
    untouched = status.st_mtime_ns == int(name["time_us"]) * 1000 and status.st_size > 0
    return (untouched and not thorough) or _checksum(path) == name["checksum"]


def vouch_for(path: Path) -> bool:
    """Whether a file from elsewhere is sound. It then gets the time that spares further checks."""
    if not ((name := _NAME.fullmatch(path.name)) and is_sound(path, thorough=True)):
        return False
    os.utime(path, ns=(int(name["time_us"]) * 1000,) * 2)
    return True


def check_format(root: Path) -> int | None:
    """The store's format, or None if there is no store. Without its marker, the files tell."""
    if re.search("[\ud800-\udfff]", str(root)):
        problem = "DuckDB cannot open this path, as it is not UTF-8 text."
        raise refusal(ascii(str(root)), problem, "Rename the folder.")
    blocker = next(path for path in (root, *root.parents) if path.exists())
    if not blocker.is_dir():
        hint = "Give " + option("store") + " a folder, such as the one that holds gms.duckdb."
        raise refusal(str(blocker), "This is a file, and a store is a folder.", hint)
    found = _marked(root, "format") or max(map(_file_format, root.glob("parquet/*/*")), default=0)
    if found > FORMAT:
        problem = f"This store has format {found}, and this gms reads formats up to {FORMAT}."
        elsewhere = "choose another folder with " + option("store") + "."
        raise refusal(str(root), problem, "It was left untouched. Upgrade gms, or " + elsewhere)
    return found or None


def require_store(root: Path) -> None:
    if check_format(root) is None:
        hint = "Run `gms study` first, or name the store with " + option("store") + "."
        raise refusal(str(root), "There is no store here.", hint)


def mark(root: Path, last_run_id: int = 0) -> None:
    """Write the marker. It notes `last_run_id`, so that no later run takes a removed run's id."""
    last_run_id = max(last_run_id, retired_run_id(root))
    if (_marked(root, "format"), retired_run_id(root)) != (FORMAT, last_run_id):
        with scratch_file(root) as scratch:
            scratch.write_text(json.dumps({"format": FORMAT, "last_run_id": last_run_id}) + "\n")
            move_into_place(scratch, root / MARKER)


def retired_run_id(root: Path) -> int:
    return _marked(root, "last_run_id") or 0


def set_aside_damaged(root: Path, notify: Callable[[str], None]) -> None:
    with exclusive(root, "compaction"):
        for table in SCHEMAS:
            for path in list_files(root, table, thorough=True).damaged:
                cure = "computed again" if table in RESULT_TABLES else "recorded again"
                notify(
                    f"{path.relative_to(root)} is damaged, or was not written by gms. It is set "
                    f"aside as {set_aside(root, path)}. What it held is {cure} by each study "
                    "that needs it."
                )


def compact(root: Path, tables: Iterable[str] = SCHEMAS) -> None:
    """Merge small files. This waits for nobody: while the store is read, it is left for later."""
    with exclusive(root, "compaction", wait=False) as held:
        if held:
            for table in tables:
                paths = replaceable_files(root, table, wait=False)
                if paths is None or not all(_merge(root, table, each) for each in _groups(paths)):
                    return


def replaceable_files(root: Path, table: str, wait: bool) -> list[Path] | None:
    """The table's sound files, or None if it is being read. Hold the lock `compaction`."""
    listing = list_files(root, table)
    # A merged file alone says which files it replaces, so those must go before it is merged again.
    with exclusive(root, "files", wait) as unread:
        if not unread:
            return None
        for path in listing.replaced:
            path.unlink()
    return listing.sound


def replace_files(
    root: Path, table: str, old: list[Path], parts: Iterable[pa.Table], wait: bool
) -> bool:
    """Replace files in one rename, as the new one lists the old. Hold the lock `compaction`."""
    with scratch_file(root) as scratch:
        name = write(scratch, table, parts, replaces=old)
        with exclusive(root, "files", wait) as unread:
            if unread:
                move_into_place(scratch, table_folder(root, table) / name)
                for path in old:
                    path.unlink()
            return unread


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def _checksum(path: Path) -> str:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(2**20):
            checksum = zlib.crc32(block, checksum)
    return f"{checksum:08x}"


def _marked(root: Path, key: str) -> int | None:
    with suppress(FileNotFoundError, ValueError, KeyError, TypeError):
        return int(json.loads((root / MARKER).read_bytes())[key])
    return None


def _file_format(path: Path) -> int:
    with suppress(OSError, ValueError, KeyError, pa.ArrowException):
        return int(footer(path)[FORMAT_KEY])
    return 0


def _groups(paths: list[Path]) -> Iterator[list[Path]]:
    group, group_bytes = [], 0
    for path in paths:
        size = path.stat().st_size
        if size < SMALL_BYTES and is_sound(path, thorough=True):
            group.append(path)
            group_bytes += size
            if group_bytes >= MERGED_BYTES or len(group) == MOST_TO_MERGE:
                yield group
                group, group_bytes = [], 0
    if len(group) >= FEWEST_TO_MERGE:
        yield group


def _merge(root: Path, table: str, group: list[Path]) -> bool:
    rows = pa.concat_tables(read(path, table) for path in group)
    return replace_files(root, table, group, [rows], wait=False)
