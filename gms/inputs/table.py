"""Finding the table in a file: its sheet, its header, and the rows that are data."""

import hashlib
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from gms.inputs.delimited import split_text
from gms.inputs.formula_guard import unguard
from gms.inputs.grid import Cell, Grid, cell_text
from gms.inputs.headers import UNIT_OF_WORD
from gms.inputs.options import setting
from gms.inputs.reader import Reader, counted, listed, quoted, refusal
from gms.inputs.text_file import decode, read_bytes
from gms.inputs.typed_files import parquet_grid, workbook_grids

_MOST_TITLE_ROWS = 100
_DATA = re.compile(r"[-+]?\d[\d\s.,:/%-]*|\d+[-/.]\w+[-/.]\d+.*")


@dataclass(frozen=True)
class TableKind:
    """How to know a kind of table: `fit` is 0 for a row that cannot be its header."""

    fit: Callable[[Sequence[str]], int]
    needs: str
    sheet_names: str


@dataclass(frozen=True)
class Table:
    source: str
    headers: list[str]
    columns: list[Sequence[Cell]]
    row_numbers: list[int]
    delimiter: str = ""
    has_percent_format: bool = False

    def where(self, row: int) -> str:
        return f"{self.source}, row {self.row_numbers[row]}"

    def texts(self, column: int) -> list[str]:
        return [cell_text(cell) for cell in self.columns[column]]

    def names(self, column: int) -> list[str]:
        return [" ".join(unguard(text).split()) for text in self.texts(column)]

    def select(self, rows: Sequence[int]) -> "Table":
        columns: list[Sequence[Cell]] = [[cells[row] for row in rows] for cells in self.columns]
        numbers = [self.row_numbers[row] for row in rows]
        return Table(
            self.source, self.headers, columns, numbers, self.delimiter, self.has_percent_format
        )


def read_table(path: Path, kind: TableKind, reader: Reader) -> Table:
    source, content = str(path), read_bytes(path)
    reader.hashes[path] = hashlib.sha256(content).hexdigest()
    if content.startswith(b"PAR1"):
        grids = [parquet_grid(content, source)]
    elif content.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        grids = list(workbook_grids(content, source))
    else:
        grids = [split_text(decode(content, source, reader), source)]
    found = [(grid, row) for grid in grids if (row := _header_row(grid, kind)) is not None]
    if not found:
        top = [row for grid in grids for row in grid.rows[:_MOST_TITLE_ROWS] if _filled(row)]
        if not top:
            raise refusal(source, "The file is empty.", kind.needs)
        widest = max(top, key=_filled)
        raise refusal(source, f"No header row was recognised in {listed(widest, 12)}.", kind.needs)
    grid, header_row = found[0] if len(found) == 1 else _choose_sheet(found, kind, source, reader)
    reader.used_options.add(("sheet", grid.sheet.casefold()))
    if len(grids) > 1:
        reader.note(source, f"read the sheet {quoted(grid.sheet)}")
    return _cut_table(grid, header_row, source, reader)


def _choose_sheet(
    found: list[tuple[Grid, int]], kind: TableKind, source: str, reader: Reader
) -> tuple[Grid, int]:
    wanted = {name.casefold() for name in reader.options.sheet}
    for names in (wanted, set(kind.sheet_names.split())):
        if len(named := [each for each in found if each[0].sheet.casefold() in names]) == 1:
            return named[0]
    problem = f"Several sheets could hold this table: {listed(grid.sheet for grid, _ in found)}."
    raise refusal(source, problem, f"Choose one with {setting('sheet', 'NAME')}.")


def _filled(row: Sequence[Cell]) -> int:
    return len(row) - row.count("")


def _header_row(grid: Grid, kind: TableKind) -> int | None:
    """The row that fits best. A title may hold a header's word, but it fills fewer cells."""
    filled = (index for index, row in enumerate(grid.rows) if _filled(row))
    top = list(islice(filled, _MOST_TITLE_ROWS))
    widths = sorted(_filled(grid.rows[index]) for index in top[-20:])
    least_cells = min(2, widths[len(widths) // 2]) if widths else 0
    best, best_fit = None, (0, 0)
    for index in top:
        texts = [cell_text(cell) for cell in grid.rows[index]]
        if _filled(texts) >= least_cells and (fit := kind.fit(texts)):
            words = sum(not _DATA.fullmatch(text) for text in texts if text)
            if (fit, words) > best_fit and (best is None or _is_title(grid, best, index)):
                best, best_fit = index, (fit, words)
    return best


def _is_title(grid: Grid, earlier: int, later: int) -> bool:
    """Whether no data lies between two rows that could each be the header."""
    width = _filled(grid.rows[later])
    return not any(
        _filled(row) > max(2, width / 2) and any(_DATA.fullmatch(cell_text(c)) for c in row)
        for row in grid.rows[earlier + 1 : later]
    )


def _cut_table(grid: Grid, header_row: int, source: str, reader: Reader) -> Table:
    header = grid.rows[header_row]
    headers = [" ".join(unguard(cell_text(cell)).split()) for cell in header]
    width = len(headers)
    rows: list[list[Cell]] = []
    numbers: list[int] = []
    remarks: list[int] = []
    body = zip(grid.rows[header_row + 1 :], grid.row_numbers[header_row + 1 :], strict=True)
    for row, number in body:
        filled = _filled(row)
        if not filled or row == header:
            continue
        if filled == 1 and isinstance(row[0], str) and row[0].startswith(("#", "//")):
            remarks.append(number)
        elif not rows and (units := _units_row(row)):
            for column, unit in units.items():
                headers[column : column + 1] = [f"{each} ({unit})" for each in headers[column:][:1]]
        elif len(row) > width and _filled(row[width:]):
            problem = f"The row has {len(row)} cells, but the header has {width}."
            mend = f"Put quotes round any value with a '{grid.delimiter}' in it, or add a header."
            raise refusal(f"{source}, row {number}", problem, mend)
        else:
            rows.append(row if len(row) == width else (row + [""] * width)[:width])
            numbers.append(number)
    if remarks:
        reader.note(source, f"skipped {counted(len(remarks), 'comment row')}")
    columns: list[Sequence[Cell]] = list(zip(*rows, strict=True)) or [() for _ in headers]
    return Table(source, headers, columns, numbers, grid.delimiter, grid.has_percent_format)


def _units_row(row: list[Cell]) -> dict[int, str]:
    """The units in a row such as `, MW, %, weeks` under the header; nothing for any other row."""
    texts = [cell_text(cell).strip("()[] ") for cell in row]
    if any(_DATA.fullmatch(text) for text in texts):
        return {}
    units = {column: text for column, text in enumerate(texts) if text.lower() in UNIT_OF_WORD}
    return units if any(len(text) > 1 for text in units.values()) else {}
