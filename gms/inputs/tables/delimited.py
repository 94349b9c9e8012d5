"""Splitting text into cells."""

import csv
import io
import re
from collections import Counter
from itertools import islice

from gms.errors import refusal
from gms.inputs.tables.grid import Cell, Grid, check_size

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
