"""Where a table or a TOML file comes from, and how a file becomes bytes, text and cells."""

import csv
import gzip
import hashlib
import io
import re
import tomllib
import unicodedata
import zipfile
import zlib
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

import chardet

from gms.errors import InputError, refusal, suggest
from gms.inputs.memory import remembered
from gms.inputs.options import ReadOptions, is_frame
from gms.inputs.reader import Log
from gms.inputs.tables.table import MAX_UNPACKED_BYTES, Cell, Grid, check_size, check_unpacked
from gms.model.coercion import require
from gms.notices import Placeholder, listed, quoted, setting
from gms.urls import Url, as_path, without_secrets

MAX_FILE_BYTES = 200_000_000
MAX_TOML_BYTES = 5_000_000

_WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype", "xl/workbook.xml"}
# Commas come last: a file with semicolons and decimal commas splits evenly at both.
_DELIMITERS = "\t;|,"
_SAMPLE_CHARACTERS = 200_000
_PADDING = "\0\x1a"  # Old programs end a file with these.
_BEYOND_ASCII = re.compile(r"[^\x00-\x7f]")
# A few letters are too little evidence to choose among all code pages, so only usual ones compete.
_ENCODINGS = (
    *("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"),
    *("cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp932", "cp949", "gb18030"),
)
_NAME_THE_ENCODING = setting(encoding=Placeholder("NAME"))
_download = remembered(Url.download)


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
    requests: Source | None = None
    storage: Source | None = None
    inflows: Source | None = None

    @property
    def has_query(self) -> bool:
        single = (self.units, self.outages, self.crews, self.ratings, self.buses, self.requests)
        every = (*single, self.storage, self.inflows, *self.load, *self.subtract, *self.lines)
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
    path = as_path(given)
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
        storage=one(options.storage, "storage"),
        inflows=one(options.inflows, "inflows"),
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
        if size <= limit and isinstance(path, Url):
            size = len(content := _download(path, limit + 1))
        elif size <= limit:
            with path.open("rb") as stream:
                content = stream.read(limit + 1)  # A pipe has no size until it is read.
            size = len(content)
    except FileNotFoundError:
        if "*" in str(path):
            hint = "Put a file there, or correct the pattern. Only a key written as "
            hint += '{ latest = "forecasts/*.csv" } takes one.'
            raise refusal(str(path), "No such file.", hint, "no-match") from None
        beside = []
        with suppress(InputError):  # A server may give files, but no list of them.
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


def decode(content: bytes, source: str, options: ReadOptions, log: Log) -> str:
    """The text, with plain line ends. A code page that had to be guessed goes into the account."""
    text, guess = _decoded(content, source, options.encoding)
    if guess and (letter := _BEYOND_ASCII.search(text)):
        sample = quoted(text[max(letter.start() - 12, 0) : letter.end() + 12])
        note = f"not UTF-8, so read as {guess} (as in {sample}); if that looks wrong, give "
        log.note(source, note + _NAME_THE_ENCODING, "code-page")
    return text


def read_toml(path: str | Path, log: Log | None = None) -> dict[str, Any]:
    """With no `log` to say that a code page was guessed, no value may rest on such a guess."""
    path = as_path(path)
    text, guess = _decoded(read_file(path, log or Log(), MAX_TOML_BYTES), str(path), None)
    try:
        values = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r" \(at line (\d+), column \d+\)", str(error))
        if place is None:
            raise refusal(str(path), f"Not valid TOML: {error}.", _toml_hint("")) from None
        line = without_secrets(text.split("\n")[int(place[1]) - 1])
        problem = f"Not valid TOML: {str(error).replace(place[0], '')} in {quoted(line)}."
        raise refusal(f"{path}, line {place[1]}", problem, _toml_hint(line)) from None
    if guess and not repr(values).isascii():
        if log is None:
            raise refusal(str(path), "The file is not UTF-8.", "Save it as UTF-8.")
        log.note(str(path), f"not UTF-8, so read as {guess}", "code-page")
    return values


@remembered
def split_text(text: str, source: str) -> Grid:
    if text.lstrip()[:1] in ("<", "{"):
        raise refusal(source, "This is a web page, XML or JSON.", "Save it as CSV or xlsx.")
    declared = re.match(r'"?sep=(.)"?[,;]*\n', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() - 1 :]
    delimiter = declared[1] if declared else _find_delimiter(text[:_SAMPLE_CHARACTERS])
    lines = text.count("\n")
    check_size(source, lines, lines + text.count(delimiter))
    records = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: list[list[Cell]] = []
    row_numbers: list[int] = []
    line = 1
    try:
        for record in records:
            if records.line_num > line and _swallows_rows(record, delimiter):
                raise csv.Error
            rows.append([cell.strip() for cell in record])
            row_numbers.append(line)
            line = records.line_num + 1
    except csv.Error:
        problem = "A quotation mark is never closed, or a cell is far too long."
        raise refusal(f"{source}, row {line}", problem, "Close or remove the mark.") from None
    return Grid(rows, row_numbers, delimiter=delimiter)


def _only_member(archive: zipfile.ZipFile, source: str) -> bytes:
    members = [m for m in archive.infolist() if not m.is_dir() and "__MACOSX" not in m.filename]
    check_unpacked(source, sum(member.file_size for member in members))
    if len(members) != 1:
        problem = f"This archive holds {listed(m.filename for m in members) or 'no file'}."
        raise refusal(source, problem, "Unpack it, and give one file.")
    with archive.open(members[0]) as stream:
        return stream.read(MAX_UNPACKED_BYTES)


def _decoded(content: bytes, source: str, code_page: str | None) -> tuple[str, str]:
    """The text, and the code page if that was guessed. `code_page` is for text that is not UTF."""
    found = _encoding_of(content)
    if found is None:
        raise refusal(source, "This is not a text file.", "Save it as CSV, xlsx or parquet.")
    is_unicode = found.startswith("utf")
    encoding = found if is_unicode else code_page or found
    try:
        text = content.decode(encoding).rstrip(_PADDING)
    except UnicodeError:
        hint = "Save it as UTF-8, or give " + _NAME_THE_ENCODING + "."
        raise refusal(source, f"The file is not valid {encoding}.", hint) from None
    for invisible in "\0\ufeff\u200b":
        text = text.replace(invisible, "")
    text = re.sub(r"\r(?:\r*\n)?", "\n", unicodedata.normalize("NFC", text))
    text = re.sub(r"(?m)^```\w*$", "", text) if "```" in text else text
    return text, "" if is_unicode or code_page else found


def _encoding_of(content: bytes) -> str | None:
    """Lines of ASCII are no evidence, and among thousands chardet takes French for Japanese."""
    sample = content.rstrip(_PADDING.encode())
    if b"\0" not in sample:  # UTF-16 cannot be split into lines before it is decoded.
        sample = b"\n".join(line for line in sample.splitlines() if not line.isascii())
    return chardet.detect(
        sample,
        max_bytes=len(content) + 1,
        include_encodings=_ENCODINGS,
        prefer_superset=True,
        compat_names=False,
    )["encoding"]


def _swallows_rows(record: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines holds what look like further rows of the table."""
    return any(
        line.count(delimiter) >= max(len(record) - 1, 1)
        and re.search(rf"\d[{delimiter}]|\d$", line)
        for cell in record
        for line in cell.split("\n")[1:]
    )


def _find_delimiter(sample: str) -> str:
    """The one that splits the most lines into the same number of cells."""

    def even_lines(delimiter: str) -> int:
        records = csv.reader(io.StringIO(sample), delimiter=delimiter, skipinitialspace=True)
        try:
            widths = Counter(len(record) for record in islice(records, 300) if len(record) > 1)
        except csv.Error:
            return 0
        return max(widths.values(), default=0) + widths.total()

    scores = {delimiter: even_lines(delimiter) for delimiter in _DELIMITERS}
    best = max(scores.values())
    header = next((line for line in sample.split("\n") if line.strip()), "")
    close = [delimiter for delimiter in _DELIMITERS if best and scores[delimiter] >= 0.8 * best]
    return next((each for each in close if each in header), close[0] if close else ",")


def _toml_hint(line: str) -> str:
    if re.search("[\u2018\u2019\u201c\u201d]", line):
        return "Use straight quotes."
    if "\xa0" in line:
        return "Replace the no-break space with a plain one."
    if "\\" in line:
        return "Write paths with forward slashes, or between single quotes."
    if re.search(r"=\s*-?\d+,\d", line):
        return "Write numbers with a decimal point and no thousands separator."
    return 'Write each key once, like name = "text", number = 0.05 or date = 2027-01-04.'
