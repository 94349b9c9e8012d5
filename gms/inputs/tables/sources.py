"""Where a table comes from, and the bytes of one that is a file."""

import gzip
import hashlib
import io
import zipfile
import zlib
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from gms.errors import refusal, suggest
from gms.inputs.options import ReadOptions, is_frame
from gms.inputs.reader import Log
from gms.inputs.tables.table import MAX_UNPACKED_BYTES, check_unpacked
from gms.model.coercion import require
from gms.words import listed

MAX_FILE_BYTES = 200_000_000

_WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype", "xl/workbook.xml"}


@dataclass(frozen=True)
class File:
    """A file of text, a workbook or a parquet file, perhaps in an archive."""

    path: Path

    @property
    def name(self) -> str:
        return str(self.path)


@dataclass(frozen=True)
class Query(File):
    """A file that holds one SELECT over other files."""


@dataclass(frozen=True, eq=False)
class Frame:
    """A pandas DataFrame or Series."""

    name: str
    frame: Any


@dataclass(frozen=True, eq=False)
class Made:
    """What a converter made of another program's files: a `Table`, or a series of load."""

    name: str
    value: Any


Source = File | Query | Frame | Made
"""Each has a `name`, by which messages call it."""


@dataclass(frozen=True)
class CaseSources:
    """The source of each table of a case. With a network, it may have no units or no load."""

    units: Source | None = None
    load: tuple[Source, ...] = ()
    subtract: tuple[Source, ...] = ()
    outages: Source | None = None
    crews: Source | None = None
    ratings: Source | None = None
    buses: Source | None = None
    lines: tuple[Source, ...] = ()

    @property
    def has_query(self) -> bool:
        single = (self.units, self.outages, self.crews, self.ratings, self.buses)
        every = (*single, *self.load, *self.subtract, *self.lines)
        return any(isinstance(source, Query) for source in every)


@dataclass(frozen=True)
class FileRead:
    """The finding that a file was read, or a DataFrame, which has no path."""

    name: str
    sha256: str
    path: Path | None = None

    @property
    def short_name(self) -> str:
        return self.path.name if self.path else self.name


def source_of(given: Any, role: str) -> Source:
    """The source for a path or a DataFrame. A DataFrame is called after its role, such as load."""
    if is_frame(given):
        return Frame(f"{role} DataFrame", given)
    require(role, given, str | PathLike, "a path or a pandas DataFrame")
    path = Path(given)
    return Query(path) if path.suffix.lower() == ".sql" else File(path)


def case_sources(units: Any, load: Any, options: ReadOptions) -> CaseSources:
    def one(given: Any, role: str) -> Source | None:
        return None if given is None else source_of(given, role)

    def several(given: Any, role: str) -> tuple[Source, ...]:
        if isinstance(given, list | tuple):
            return tuple(source_of(each, f"{role} {n}") for n, each in enumerate(given, 1))
        return () if given is None else (source_of(given, role),)

    return CaseSources(
        units=one(units, "units"),
        load=several(load, "load"),
        subtract=several(options.subtract, "subtract"),
        outages=one(options.outages, "outages"),
        crews=one(options.crews, "crews"),
        ratings=one(options.ratings, "ratings"),
        buses=one(options.buses, "buses"),
        lines=several(options.lines, "lines"),
    )


def by_query(table: str) -> str:
    """The end of a hint, for a layout that no option can describe. `table` is such as units."""
    return (
        f"For any other layout, give a query, {table}.sql, in its place: see docs/input-queries.md."
    )


def read_file(path: Path, log: Log, limit: int = MAX_FILE_BYTES) -> bytes:
    """The bytes of one of a case's files, whose hash then becomes a part of the reading."""
    content = read_bytes(path, limit)
    log.add(FileRead(str(path), hashlib.sha256(content).hexdigest(), path))
    return content


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        size = path.stat().st_size
        if size <= limit:
            with path.open("rb") as stream:
                content = stream.read(limit + 1)  # A pipe has no size until it is read.
            size = len(content)
    except FileNotFoundError:
        beside = [each.name for each in path.parent.glob("*.*")]
        hint = suggest(path.name, beside) if beside else ""
        hint = hint if hint.startswith("Did") else "Check the path."
        raise refusal(str(path), "No such file.", hint) from None
    except OSError as error:
        raise refusal(str(path), f"{error.strerror}.", "Give a file that can be read.") from None
    if size > limit:
        problem = f"The file is larger than the limit of {limit / 10**6:g} MB."
        raise refusal(str(path), problem, "Keep only the rows and columns that are needed.")
    return content


def unpacked(content: bytes, source: str) -> bytes:
    """The file inside, or the content itself if it is no archive."""
    try:
        if content.startswith(b"\x1f\x8b"):
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_UNPACKED_BYTES + 1)
            check_unpacked(source, len(content))
        elif content.startswith(b"PK\3\4"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if _WORKBOOK_MEMBERS.isdisjoint(archive.namelist()):
                    return _only_member(archive, source)
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError) as error:
        problem = f"This archive or workbook cannot be opened ({error})."
        raise refusal(source, problem, "Download or save it again, without a password.") from None
    return content


def _only_member(archive: zipfile.ZipFile, source: str) -> bytes:
    members = [m for m in archive.infolist() if not m.is_dir() and "__MACOSX" not in m.filename]
    check_unpacked(source, sum(member.file_size for member in members))
    if len(members) != 1:
        problem = f"This archive holds {listed(m.filename for m in members) or 'no file'}."
        raise refusal(source, problem, "Unpack it, and give one file.")
    with archive.open(members[0]) as stream:
        return stream.read(MAX_UNPACKED_BYTES)
