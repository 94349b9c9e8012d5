"""Text files: from bytes to text, and from text to cells or to TOML values."""

import codecs
import csv
import io
import re
import tomllib
import unicodedata
from collections import Counter
from itertools import islice
from pathlib import Path
from typing import Any

from gms.errors import refusal
from gms.inputs.options import setting
from gms.inputs.reader import Log
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.sources import read_bytes
from gms.inputs.tables.table import Cell, Grid, check_size
from gms.words import quoted

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CYRILLIC_WORD = re.compile(rb"[\xa8\xb9\xc0-\xdf]*[\xb8\xe0-\xff]*")
_WINDOWS_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, 1253, 1255, 1256, 932, 936, 949, 950)]


def decode(content: bytes, source: str, options: Any, log: Any = None) -> str:
    if log is None:
        options, log = options.options, options
    encoding = _marked_encoding(content)
    if encoding is None:
        try:
            content.decode("utf-8")
            encoding = "utf-8"
        except UnicodeDecodeError:
            if not options.encoding and (mended := _mended_utf8(content)):
                log.note(source, "UTF-8 with some stray bytes, which were read as cp1252")
                return decode(mended, source, options, log)
            encoding = options.encoding or _guess_code_page(content, source, log)
    try:
        text = content.decode(encoding).rstrip("\0\x1a")
    except UnicodeError:
        hint = f"Save it as UTF-8, or give {setting('encoding', 'NAME')}."
        raise refusal(source, f"The file is not valid {encoding}.", hint) from None
    if "\0" in text and re.search("[\1-\6]", text):
        raise refusal(source, "This is not a text file.", "Save it as CSV, xlsx or parquet.")
    for invisible in "\0\ufeff\u200b":
        text = text.replace(invisible, "")
    text = re.sub(r"\r+\n|\r", "\n", unicodedata.normalize("NFC", text))
    return re.sub(r"(?m)^```\w*$", "", text) if "```" in text else text


def _mended_utf8(content: bytes) -> bytes | None:
    """A UTF-8 file that was then edited in a Windows program, as plain UTF-8."""
    text = content.decode("utf-8", "surrogateescape")
    strays = len(re.findall("[\udc80-\udcff]", text))
    if len(re.findall("[\x80-\ud7ff]", text)) < 3 * strays:
        return None
    return re.sub(
        "[\udc80-\udcff]+",
        lambda run: run[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace"),
        text,
    ).encode()


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each digit and separator.
    even, odd = content[:2000:2], content[1:2000:2]
    if odd.count(0) > len(odd) / 3 and even.count(0) < len(even) / 20:
        return "utf-16-le"
    if even.count(0) > len(even) / 3 and odd.count(0) < len(odd) / 20:
        return "utf-16-be"
    return None


def _guess_code_page(content: bytes, source: str, log: Log) -> str:
    """Only names depend on the guess: digits and separators are the same in every code page."""
    from charset_normalizer import from_bytes

    words = re.findall(rb"[A-Za-z\x80-\xff]*[\x80-\xff][!-+@-~\x80-\xff]*", content[:1_000_000])
    sample = b" ".join(dict.fromkeys(words))
    # Lone accents are too little to tell code pages apart, and Western text is the likeliest.
    encoding = "cp1252"
    if re.search(rb"[\x8d\x8f\x9d]|[A-Za-z][\xa3\xb3\xb9][a-z]", sample):
        encoding = "cp1250"
    if all(map(_CYRILLIC_WORD.fullmatch, re.findall(rb"[\x80-\xff]+", sample))) and re.search(
        rb"[\xe0-\xff]{3}", sample
    ):
        encoding = "cp1251"
    elif re.search(rb"[\x80-\xff]{4}|[\x81\x90]", sample):
        best = from_bytes(sample, cp_isolation=_WINDOWS_PAGES).best()
        encoding = best.encoding if best else encoding
    example = b" ".join(sample.split()[:3]).decode(encoding, "replace")[:40]
    log.note(
        source,
        f"not UTF-8, so read as {encoding} (as in '{example}'); if that looks wrong, give "
        f"{setting('encoding', 'NAME')}",
    )
    return encoding


# Commas come last: a file with semicolons and decimal commas splits evenly at both.
_DELIMITERS = "\t;|,"
_SAMPLE_CHARACTERS = 200_000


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


MAX_TOML_BYTES = 5_000_000


def read_toml(path: str | Path) -> dict[str, Any]:
    """There is no account here to show a guessed code page, so no value may rest on one."""
    state = ReadingState()
    table = parse_toml(read_bytes(Path(path), MAX_TOML_BYTES), str(path), state)
    if state.account and not repr(table).isascii():
        raise refusal(str(path), "The file is not UTF-8.", "Save it as UTF-8.")
    return table


def parse_toml(content: bytes, source: str, state: ReadingState) -> dict[str, Any]:
    text = decode(content, source, state)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r" \(at line (\d+), column \d+\)", str(error))
        if place is None:
            raise refusal(source, f"Not valid TOML: {error}.", _hint("")) from None
        line = text.split("\n")[int(place[1]) - 1]
        problem = f"Not valid TOML: {str(error).replace(place[0], '')} in {quoted(line)}."
        raise refusal(f"{source}, line {place[1]}", problem, _hint(line)) from None


def _hint(line: str) -> str:
    if re.search("[\u2018\u2019\u201c\u201d]", line):
        return "Use straight quotes."
    if "\xa0" in line:
        return "Replace the no-break space with a plain one."
    if "\\" in line:
        return "Write paths with forward slashes, or between single quotes."
    if re.search(r"=\s*-?\d+,\d", line):
        return "Write numbers with a decimal point and no thousands separator."
    return 'Write each key once, like name = "text", number = 0.05 or date = 2027-01-04.'
