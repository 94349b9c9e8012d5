"""Finding the table in a file: its sheet, its header, and the rows that are data."""

import hashlib
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from gms.errors import refusal
from gms.inputs.options import setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.archives import unpacked
from gms.inputs.tables.delimited import split_text
from gms.inputs.tables.formula_guard import unguard
from gms.inputs.tables.grid import MAX_ROWS, Cell, Grid, cell_text, check_size, has_no_value
from gms.inputs.tables.header_row import (
    NO_HEADER,
    filled,
    is_blank,
    is_comment,
    is_data,
    top_rows,
    units_row,
)
from gms.inputs.tables.text_file import decode, read_bytes
from gms.inputs.tables.typed_files import frame_grid, parquet_grid, workbook_grids
from gms.notices import Fault
from gms.words import counted, listed, quoted, spans

_FOOTNOTE = re.compile(r"(?i)\*|\(?\d+ rows|(notes?|sources?|end|generated|exported)\b|.*(: |©)")
_SUMMARY = re.compile(r"(?i)(grand |sub-?)?(totals?|sum|summe|gesamt|average|mean|max(imum)?):?")


@dataclass(frozen=True)
class TableKind:
    """How to know a kind of table. `suits` tells its sheet from the others in a workbook."""

    find_header: Callable[[Grid], int | None]
    suits: Callable[[list[str]], bool]
    needs: str
    sheet_names: str
    most_rows: int = MAX_ROWS


@dataclass(frozen=True)
class Table:
    """`notes` has the lines of text above the header and below the rows.

    `unit_columns` gives, for a column of numbers, the column that has the unit of each.
    A table that gms made from another format does not have its file's own headers.
    """

    source: str
    headers: list[str]
    columns: list[Sequence[Cell]]
    row_numbers: list[int]
    delimiter: str = ""
    notes: tuple[str, ...] = ()
    hides_errors: bool = False
    unit_columns: dict[int, int] = field(default_factory=dict)
    has_own_headers: bool = True

    def __len__(self) -> int:
        return len(self.row_numbers)

    def where(self, row: int) -> str:
        return f"{self.source}, row {self.row_numbers[row]}"

    def shown(self, row: int, column: int) -> str:
        return f"{quoted(self.columns[column][row])} under {quoted(self.headers[column])}"

    def valueless(self, row: int, column: int) -> Fault:
        problem = f"{self.shown(row, column)} is an error or a formula that was never calculated."
        hint = "Open the file in a spreadsheet, correct the cell if need be, and save it."
        return Fault(problem, hint, self.where(row))

    def texts(self, column: int) -> list[str]:
        return [cell_text(cell) for cell in self.columns[column]]

    def names(self, column: int) -> list[str]:
        return [" ".join(unguard(text).split()) for text in self.texts(column)]

    def select(self, rows: Sequence[int]) -> "Table":
        columns: list[Sequence[Cell]] = [[cells[row] for row in rows] for cells in self.columns]
        return replace(self, columns=columns, row_numbers=[self.row_numbers[row] for row in rows])


def read_table(path: Path, kind: TableKind, state: ReadingState) -> Table:
    if path in state.made:
        return state.made[path]
    source, grids = str(path), _read_grids(path, kind, state)
    found = [(grid, row) for grid in grids if (row := kind.find_header(grid)) is not None]
    if not found:
        top = [grid.rows[index] for grid in grids for index in top_rows(grid)]
        if not top:
            raise refusal(source, "The file is empty.", kind.needs)
        widest = listed(max(top, key=filled), 12)
        raise refusal(source, f"No table was recognised in rows like {widest}.", kind.needs)
    grid, header_row = _choose_sheet(found, kind, source, state)
    state.used_options.add(("sheet", grid.sheet.casefold()))
    if len(grids) > 1:
        state.note(source, f"read the sheet {quoted(grid.sheet)}")
    return _cut_table(grid, header_row, source, state)


def _read_grids(path: Path, kind: TableKind, state: ReadingState) -> list[Grid]:
    if path in state.frames:
        grid = frame_grid(state.frames[path], str(path), kind.most_rows)
        state.hashes[path] = hashlib.sha256(ascii(grid.rows).encode()).hexdigest()
        return [grid]
    source, content = str(path), read_bytes(path)
    state.hashes[path] = hashlib.sha256(content).hexdigest()
    content = unpacked(content, source)
    if content.startswith(b"PAR1"):
        return [parquet_grid(content, source)]
    if content.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        return list(workbook_grids(content, source))
    # Splitting takes far longer than counting. Twice the limit allows for blank lines.
    if (lines := content.count(b"\n")) > 2 * kind.most_rows:
        check_size(source, lines, 0, kind.most_rows)
    return [split_text(decode(content, source, state), source)]


def _choose_sheet(
    found: list[tuple[Grid, int]], kind: TableKind, source: str, state: ReadingState
) -> tuple[Grid, int]:
    suited = [(g, row) for g, row in found if kind.suits([cell_text(c) for c in g.rows[row]])]
    wanted = {name.casefold() for name in state.options.sheet}
    found = suited or found
    for names in (wanted, set(kind.sheet_names.split())):
        found = [each for each in found if each[0].sheet.casefold() in names] or found
    if len(found) == 1:
        return found[0]
    problem = f"Several sheets could hold this table: {listed(grid.sheet for grid, _ in found)}."
    raise refusal(source, problem, f"Choose one with {setting('sheet', 'NAME')}.")


def _cut_table(grid: Grid, header_row: int, source: str, state: ReadingState) -> Table:
    header = grid.rows[header_row] if header_row != NO_HEADER else []
    headers = [" ".join(unguard(cell_text(cell)).split()) for cell in header]
    if header_row == NO_HEADER:
        headers = [f"column {number + 1}" for number in range(max(map(len, grid.rows)))]
    width = len(headers)
    for first, last, column in grid.merged_down:
        # Each row of a merged name or status has it. A merged number may be the rows' total.
        if header_row < first and isinstance(text := grid.rows[first][column], str):
            for row in grid.rows[first + 1 : last + 1]:
                row[column : column + 1] = [text] * (column < len(row))
    kept: list[int] = []
    skipped: list[int] = []
    for index in range(header_row + 1, len(grid.rows)):
        row = grid.rows[index]
        if is_blank(row) or row == header:
            continue
        if is_comment(row) or (not header and not kept and not any(map(is_data, row))):
            skipped.append(index)
        elif not kept and (units := units_row(row[:width])):
            headers = [
                f"{h} ({units[c]})" if units.get(c, h) != h else h for c, h in enumerate(headers)
            ]
        else:
            kept.append(index)
    while len(kept) > 1 and _is_footer(grid.rows[kept[-1]], kept[-1] > kept[-2] + 1, width):
        skipped.append(kept.pop())
    if skipped:
        numbers = spans(grid.row_numbers[index] for index in skipped)
        state.note(source, f"skipped {counted(len(skipped), 'row')} of notes or totals: {numbers}")
    rows = [grid.rows[index] for index in kept]
    row_numbers = [grid.row_numbers[index] for index in kept]
    for at, row in enumerate(rows):
        if len(row) != width:
            if filled(row[width:]):
                problem = f"The row has {len(row)} cells, but the header has {width}."
                hint = f"Put quotes round any value with a '{grid.delimiter}' in it."
                raise refusal(f"{source}, row {row_numbers[at]}", problem, hint)
            rows[at] = (row + [""] * width)[:width]
    columns: list[Sequence[Cell]] = list(zip(*rows, strict=True)) or [() for _ in headers]
    for column, cells in enumerate(columns):
        if not headers[column] and any(cell != "" for cell in cells):
            headers[column] = f"column {column + 1}"
    around = (grid.rows[index] for index in (*range(header_row), *skipped))
    notes = tuple(", ".join(cell_text(cell) for cell in row if cell != "") for row in around)
    return Table(source, headers, columns, row_numbers, grid.delimiter, notes, grid.hides_errors)


def _is_footer(row: list[Cell], after_blank: bool, width: int) -> bool:
    """A lone name could be a unit that lacks its figures, so a note has to look like one."""
    first, *others = [cell for cell in row if cell != ""]
    if isinstance(first, float) or is_data(first) or any(map(has_no_value, others)):
        return False
    if _SUMMARY.fullmatch(first):
        return True
    is_prose = _FOOTNOTE.match(first) or len(first.split()) > 3 or (after_blank and not others)
    return bool(is_prose) and (not any(map(is_data, others)) or (after_blank and len(row) < width))
