"""The record: parquet files that are written once, and named for their time and their checksum."""

import json
import os
import re
import time
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from gms.store.disk import move_into_place, scratch_file
from gms.store.schema import SCHEMAS

ALWAYS_VERIFIED_BYTES = 32 * 2**20
_NAME = re.compile(r"(?P<time_us>\d+)-(?P<checksum>[0-9a-f]{8})(?P<merged>-merged)?\.parquet")
_REPLACES_KEY = b"gms_replaces"


@dataclass
class Listing:
    """A table's files. `replaced` ones were merged into another, but are not yet removed."""

    sound: list[Path] = field(default_factory=list)
    damaged: list[Path] = field(default_factory=list)
    replaced: list[Path] = field(default_factory=list)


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
    # Unlike a glob, this reports a folder that may not be read instead of finding it empty.
    bytes_seen = 0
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


def _checksum(path: Path) -> str:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(2**20):
            checksum = zlib.crc32(block, checksum)
    return f"{checksum:08x}"
