"""Cells, the grid of them that a file holds, and the table that is found in it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from gms.errors import InputError, refusal
from gms.limits import size_faults
from gms.notices import Fault, quoted

MAX_CELLS = 20_000_000
MAX_ROWS = 2_500_000
MAX_UNPACKED_BYTES = 200_000_000

_ERROR = re.compile(r"#(?:N/A|NV|[A-Z¡¿/0]{3,9}[!?])|Err:\d{3}")
# Apostrophes count as part of the risky start, so that a name which has its own survives the trip.
_RISKY = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20])")

Cell = str | float
"""A float is a number that the file itself stored as one, so it has no separators to interpret."""


class Percentage(float):
    """A fraction that a spreadsheet shows as a percentage: 0.05, seen as 5%."""


class NoValue(str):
    """A spreadsheet's error, or a formula that was never calculated."""


@dataclass(frozen=True)
class Grid:
    """A sheet, or a text split at `delimiter`. `row_numbers` are those that an editor shows.

    `merged_down` has the first row, last row and column of each tall cell.
    """

    rows: list[list[Cell]]
    row_numbers: Sequence[int]
    sheet: str = ""
    delimiter: str = ""
    merged_down: Sequence[tuple[int, int, int]] = ()


@dataclass(frozen=True)
class Table:
    """`notes` has the lines of text above the header and below the rows.

    `unit_columns` gives, for a column of numbers, the column that has the unit of each.
    A table that gms made from another format does not have its file's own headers.
    `kind` is the name of the `TableKind` as which it was read.
    `may_be_query` is whether the user could give a query in its place.
    """

    source: str
    headers: list[str]
    columns: list[Sequence[Cell]]
    row_numbers: list[int]
    delimiter: str = ""
    notes: tuple[str, ...] = ()
    unit_columns: dict[int, int] = field(default_factory=dict)
    has_own_headers: bool = True
    kind: str = ""
    may_be_query: bool = True

    def __len__(self) -> int:
        return len(self.row_numbers)

    def where(self, row: int) -> str:
        return f"{self.source}, row {self.row_numbers[row]}"

    def places(self) -> list[str]:
        return [self.where(row) for row in range(len(self))]

    def shown(self, row: int, column: int) -> str:
        return f"{quoted(self.columns[column][row])} under {quoted(self.headers[column])}"

    def valueless(self, row: int, column: int) -> Fault:
        problem = f"{self.shown(row, column)} is an error or a formula that was never calculated."
        hint = "Open the file in a spreadsheet, correct the cell if need be, and save it as xlsx."
        return Fault(problem, hint, self.where(row))

    def texts(self, column: int) -> list[str]:
        return [cell if type(cell) is str else cell_text(cell) for cell in self.columns[column]]

    def names(self, column: int) -> list[str]:
        texts = (unguard(text) if "'" in text else text for text in self.texts(column))
        return [" ".join(text.split()) for text in texts]

    def with_column(self, column: int, cells: Sequence[Cell]) -> "Table":
        return replace(self, columns=[*self.columns[:column], cells, *self.columns[column + 1 :]])

    def select(self, rows: Sequence[int]) -> "Table":
        columns: list[Sequence[Cell]] = [[cells[row] for row in rows] for cells in self.columns]
        return replace(self, columns=columns, row_numbers=[self.row_numbers[row] for row in rows])


def check_size(source: str, rows: int, cells: int, most_rows: int = MAX_ROWS) -> None:
    for count, limit, things in ((rows, most_rows, "rows"), (cells, MAX_CELLS, "cells")):
        if count > limit:
            problem = f"The file has {count:,} {things}; the limit is {limit:,}."
            raise refusal(source, problem, "Keep only the rows and columns that are needed.")


def check_count(things: str, count: int, limit: int, where: str) -> None:
    if oversize := list(size_faults(things, count, limit, where)):
        raise InputError(*oversize)


def check_unpacked(source: str, size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        problem = f"The file unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB."
        raise refusal(source, problem, "Keep only the rows and columns that are needed.")


def has_no_value(cell: Cell) -> bool:
    """A spreadsheet that is saved as text writes its errors out."""
    return isinstance(cell, NoValue) or (isinstance(cell, str) and bool(_ERROR.fullmatch(cell)))


def cell_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def guard(text: str) -> str:
    return f"'{text}" if _RISKY.match(text) else text


def unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and _RISKY.match(text, 1) else text
