"""The cells of a file, before anything is known of their meaning."""

from collections.abc import Sequence
from dataclasses import dataclass

from gms.inputs.reader import refusal

MAX_CELLS = 20_000_000
MAX_ROWS = 2_500_000

Cell = str | float
"""A float is a number that the file itself stored as one, so it has no separators to interpret."""


@dataclass(frozen=True)
class Grid:
    """A sheet, or a text file split at `delimiter`. `row_numbers` are those that an editor shows."""

    rows: list[list[Cell]]
    row_numbers: Sequence[int]
    sheet: str = ""
    delimiter: str = ""
    has_percent_format: bool = False


def check_size(source: str, rows: int, cells: int) -> None:
    for count, limit, things in ((rows, MAX_ROWS, "rows"), (cells, MAX_CELLS, "cells")):
        if count > limit:
            problem = f"The file has {count:,} {things}; the limit is {limit:,}."
            raise refusal(source, problem, "Keep only the rows and columns that are needed.")


def cell_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"
