"""The cells of a file, before anything is known of their meaning."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from gms.errors import InputError, refusal
from gms.limits import size_faults

MAX_CELLS = 20_000_000
MAX_ROWS = 2_500_000
MAX_UNPACKED_BYTES = 200_000_000

_ERROR = re.compile(r"#(?:N/A|NV|[A-Z¡¿/0]{3,9}[!?])|Err:\d{3}")

Cell = str | float
"""A float is a number that the file itself stored as one, so it has no separators to interpret."""


class Percentage(float):
    """A fraction that a spreadsheet shows as a percentage: 0.05, seen as 5%."""


class NoValue(str):
    """A spreadsheet's error, or a formula that was never calculated."""


@dataclass(frozen=True)
class Grid:
    """A sheet, or a text split at `delimiter`. `row_numbers` are those that an editor shows.

    With `hides_errors`, a cell that has no value may look like an empty one.
    `merged_down` has the first row, last row and column of each tall cell.
    """

    rows: list[list[Cell]]
    row_numbers: Sequence[int]
    sheet: str = ""
    delimiter: str = ""
    hides_errors: bool = False
    merged_down: Sequence[tuple[int, int, int]] = ()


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
