"""Finding the table in a source: its sheet, its header, and the rows that are data."""

import hashlib
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from os.path import normpath

from gms.errors import refusal, suggest
from gms.inputs.memory import remembered
from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log
from gms.inputs.tables.dates import split_date, split_range, tidy_time
from gms.inputs.tables.labels import UNIT_OF_WORD, parse_header
from gms.inputs.tables.query import MAX_QUERY_BYTES, Select, parse_select, run_select
from gms.inputs.tables.sources import (
    File,
    FileRead,
    Frame,
    Made,
    Query,
    Source,
    by_query,
    decode,
    read_file,
    split_text,
    unpacked,
)
from gms.inputs.tables.table import (
    MAX_CELLS,
    MAX_ROWS,
    Cell,
    Grid,
    Table,
    cell_text,
    check_count,
    check_size,
    has_no_value,
    unguard,
)
from gms.inputs.tables.typed_files import frame_grid, parquet_grid, workbook_grids
from gms.notices import counted, joined, listed, one_of, quoted, spans
from gms.urls import as_path

NO_HEADER = -1

_MOST_TITLE_ROWS = 100
_FIGURES = re.compile(r"'?[-+\u2212]?\d[\d\s.,:/%'\u2019-]*(?:[eE][-+]?\d+| ?[MGk]Wh?)?")
_RULE = re.compile(r"[-=_+:]*")
_FOOTNOTE = re.compile(r"(?i)\*|\(?\d+ rows|(notes?|sources?|end|generated|exported)\b|.*(: |©)")
_SUMMARY = re.compile(r"(?i)(grand |sub-?)?(totals?|sum|summe|gesamt|average|mean|max(imum)?):?")


@dataclass(frozen=True)
class TableKind:
    """How to know a kind of table.

    Attributes:
        find_header: The row of a grid that is its header, if the grid could be such a table.
        suits: Whether these headers are its own. This tells its sheet from others in a workbook.
        needs: The hint for a file that holds no such table.
        sheet_names: What its sheet is usually called, in lower case and split by spaces.
        name: Such as units or lines: the prefix by which an option reaches only such tables.
    """

    find_header: Callable[[Grid], int | None]
    suits: Callable[[list[str]], bool]
    needs: str
    sheet_names: str
    most_rows: int = MAX_ROWS
    name: str = ""


def read_table(source: Source, kind: TableKind, options: ReadOptions, log: Log) -> Table:
    if isinstance(source, Made):
        table = source.value
    elif isinstance(source, Query):
        table = _answer(source, kind, options, log)
    else:
        table = _find_table(
            read_grids(source, kind.most_rows, options, log), source.name, kind, options, log
        )
    return replace(table, kind=kind.name)


def read_grids(source: File | Frame, most_rows: int, options: ReadOptions, log: Log) -> list[Grid]:
    """The cells of each sheet. The format is known by the content, whatever the file is called."""
    name = source.name
    if isinstance(source, Frame):
        grid = frame_grid(source.frame, name, most_rows)
        log.add(FileRead(name, hashlib.sha256(ascii(grid.rows).encode()).hexdigest()))
        return [grid]
    content = unpacked(read_file(source.path, log), name)
    if content.startswith(b"PAR1"):
        return [parquet_grid(content, name)]
    if content.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        return _sheets(content, name)
    # Splitting takes far longer than counting. Twice the limit allows for blank lines.
    if (lines := content.count(b"\n")) > 2 * most_rows:
        check_size(name, lines, 0, most_rows)
    return [split_text(decode(content, name, options, log), name)]


def header_by_names(grid: Grid, known: Callable[[list[str]], int]) -> int | None:
    """The row with the most `known` names, the first of them if it is repeated."""
    counts = {index: known([cell_text(c) for c in grid.rows[index]]) for index in top_rows(grid)}
    best = max(counts, key=lambda index: (counts[index], filled(grid.rows[index])), default=None)
    return best if best is not None and counts[best] else None


def header_above_data(grid: Grid) -> int | None:
    """The row above the first figures, for tables whose headers may be any words."""
    top = [index for index in top_rows(grid) if not is_comment(grid.rows[index])]
    body = [grid.rows[index] for index in top[len(top) // 2 :]]
    width = max(map(len, body), default=0)
    shares = (sum(is_data(row[c]) for row in body if c < len(row)) for c in range(width))
    column = next((c for c, count in enumerate(shares) if 2 * count > len(body)), None)
    if column is None:
        return None
    least_cells = min(2, sorted(map(filled, body))[len(body) // 2])
    rows = [grid.rows[index] for index in top]
    in_body = [len(row) > column and is_data(row[column]) for row in rows]
    first = next((at for at in range(len(top)) if all(in_body[at : at + 2])), None)
    if first is None:
        return None
    above = [at for at in range(first) if filled(rows[at]) >= least_cells]
    if first and not above and rows[first - 1][0] == "":
        above = [first - 1]  # pandas gives its index no header.
    # A mistyped first time must not pass for the header: such a row has only figures besides.
    while len(above) > 1 and above[-2] == above[-1] - 1:
        last, before = rows[above[-1]], rows[above[-2]]
        mistyped = len(last) > 1 and all(is_data(cell) for cell in last[column + 1 :] or ["x"])
        if filled(before) < filled(last) or not (_only_units(last) or mistyped):
            break
        if mistyped and any(map(is_data, before)):
            break
        above.pop()
    if above:
        return top[above[-1]]
    commented = [i for i in top_rows(grid) if i < top[first] and filled(grid.rows[i]) == width]
    return commented[-1] if commented else NO_HEADER


def filled(row: Sequence[Cell]) -> int:
    return len(row) - row.count("")


def top_rows(grid: Grid) -> list[int]:
    rows = (index for index, row in enumerate(grid.rows) if not is_blank(row))
    return list(islice(rows, _MOST_TITLE_ROWS))


def is_blank(row: Sequence[Cell]) -> bool:
    """Empty, or a line drawn with dashes."""
    if row and isinstance(row[0], str) and row[0][:1].isalnum():
        return False  # Nearly every row ends here, which is much the quicker way.
    return all(isinstance(cell, str) and _RULE.fullmatch(cell) for cell in row)


def is_comment(row: Sequence[Cell]) -> bool:
    """A row such as `#3 boiler,120` is a unit, so a comment must hold no figure in a cell."""
    first = row[0]
    marked = isinstance(first, str) and first.startswith(("#", "//")) and not has_no_value(first)
    return marked and not any(map(is_data, row[1:]))


def is_data(cell: Cell) -> bool:
    if isinstance(cell, float) or _FIGURES.fullmatch(cell):
        return True
    return split_date(split_range(tidy_time(cell))[0]) is not None


def units_row(row: Sequence[Cell]) -> dict[int, str]:
    """The units in a row such as `, MW, %, weeks` under the header; nothing for any other row."""
    texts = [cell_text(cell).strip("()[] ") for cell in row]
    if any(map(is_data, texts)):
        return {}
    units = {
        column: text
        for column, text in enumerate(texts)
        if text.lower() in UNIT_OF_WORD or _is_per_year(text)
    }
    return units if any(len(text) > 1 or text == "%" for text in units.values()) else {}


@remembered
def _sheets(content: bytes, name: str) -> list[Grid]:
    return list(workbook_grids(content, name))


def _answer(source: Query, kind: TableKind, options: ReadOptions, log: Log) -> Table:
    """The result of a query, to which each file that it names is given as a table."""
    content = read_file(source.path, log, MAX_QUERY_BYTES)
    select = parse_select(decode(content, source.name, options, log), source.name)
    any_table = TableKind(
        partial(_header_for_query, select), select.names_any, "It needs a header and rows.", ""
    )
    tables, cells = {}, 0
    for name, (file, sheet) in select.files.items():
        with log.carrying_on():
            named = File(as_path(normpath(as_path(file, source.path.parent))))
            grids = _on_sheet(read_grids(named, MAX_ROWS, options, log), sheet, named.name)
            tables[name] = _find_table(grids, named.name, any_table, options, log)
            cells += len(tables[name]) * len(tables[name].headers)
        check_count("cells in the files of a query", cells, MAX_CELLS, source.name)
    if len(tables) < len(select.files):
        log.raise_faults()
    return run_select(select, tables, kind.most_rows, options, log)


def _on_sheet(grids: list[Grid], sheet: str, source: str) -> list[Grid]:
    found = [grid for grid in grids if not sheet or grid.sheet.casefold() == sheet.casefold()]
    if sheet and not found:
        hint = suggest(sheet, (grid.sheet for grid in grids))
        raise refusal(source, f"There is no sheet {quoted(sheet)}.", hint)
    return found


def _header_for_query(select: Select, grid: Grid) -> int | None:
    """The row with the most columns that the query names, or else the first that is nearly full."""
    row = header_by_names(grid, select.count_named)
    # A row of figures may have such a name by chance.
    if row is not None and not any(map(is_data, grid.rows[row])):
        return row
    top = [index for index in top_rows(grid) if not is_comment(grid.rows[index])]
    most = max((filled(grid.rows[index]) for index in top), default=0)
    # pandas gives its index no header, and a matrix has none in its corner.
    rows = ((index, grid.rows[index]) for index in top)
    first = next((i for i, row in rows if filled(row) + (row[0] == "") >= most), None)
    return NO_HEADER if first is not None and all(map(is_data, grid.rows[first])) else first


def _find_table(
    grids: list[Grid], source: str, kind: TableKind, options: ReadOptions, log: Log
) -> Table:
    found = [(grid, row) for grid in grids if (row := kind.find_header(grid)) is not None]
    if not found:
        top = [grid.rows[index] for grid in grids for index in top_rows(grid)]
        if not top:
            raise refusal(source, "The file is empty.", kind.needs, "no-table")
        problem = f"No table was recognised in rows like {listed(max(top, key=filled), 12)}."
        hint = joined(" ", [kind.needs, by_query(kind.name) if kind.name else ""])
        raise refusal(source, problem, hint, "no-table")
    grid, header_row = _choose_sheet(found, kind, source, options)
    log.used("sheet", grid.sheet.casefold())
    if len(grids) > 1:
        log.note(source, f"read the sheet {quoted(grid.sheet)}", "sheet")
    return _cut_table(grid, header_row, source, log)


def _choose_sheet(
    found: list[tuple[Grid, int]], kind: TableKind, source: str, options: ReadOptions
) -> tuple[Grid, int]:
    suited = [(g, row) for g, row in found if kind.suits([cell_text(c) for c in g.rows[row]])]
    wanted = {name.casefold() for name in options.sheet}
    found = suited or found
    for names in (wanted, set(kind.sheet_names.split())):
        found = [each for each in found if each[0].sheet.casefold() in names] or found
    if len(found) == 1:
        return found[0]
    problem = f"Several sheets could hold this table: {listed(grid.sheet for grid, _ in found)}."
    hint = "Give " + one_of("sheet", *([grid.sheet] for grid, _ in found[:6])) + "."
    raise refusal(source, problem, hint, "which-sheet")


def _cut_table(grid: Grid, header_row: int, source: str, log: Log) -> Table:
    _fill_merged_cells(grid, header_row)
    headers, kept, skipped = _sort_rows(grid, header_row)
    if skipped:
        numbers = spans(grid.row_numbers[index] for index in skipped)
        text = f"skipped {counted(len(skipped), 'row')} of notes or totals: {numbers}"
        log.note(source, text, "rows-skipped")
    width = len(headers)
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
    return Table(source, headers, columns, row_numbers, grid.delimiter, notes)


def _fill_merged_cells(grid: Grid, header_row: int) -> None:
    """Each row of a merged name or status has it. A merged number may be the rows' total."""
    for first, last, column in grid.merged_down:
        if header_row < first and isinstance(text := grid.rows[first][column], str):
            for row in grid.rows[first + 1 : last + 1]:
                if column < len(row):
                    row[column] = text


def _sort_rows(grid: Grid, header_row: int) -> tuple[list[str], list[int], list[int]]:
    """The headers, with the units of a row below them; the rows of data; and those of notes."""
    header = grid.rows[header_row] if header_row != NO_HEADER else []
    headers = [" ".join(unguard(cell_text(cell)).split()) for cell in header]
    if header_row == NO_HEADER:
        headers = [f"column {number + 1}" for number in range(max(map(len, grid.rows)))]
    width = len(headers)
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
    return headers, kept, skipped


def _is_footer(row: list[Cell], after_blank: bool, width: int) -> bool:
    """A lone name could be a unit that lacks its figures, so a note has to look like one."""
    first, *others = [cell for cell in row if cell != ""]
    if isinstance(first, float) or is_data(first) or any(map(has_no_value, others)):
        return False
    if _SUMMARY.fullmatch(first):
        return True
    is_prose = _FOOTNOTE.match(first) or len(first.split()) > 3 or (after_blank and not others)
    return bool(is_prose) and (not any(map(is_data, others)) or (after_blank and len(row) < width))


def _is_per_year(text: str) -> bool:
    """`1/yr` or `days per year`, but not `n/a`."""
    return len(text) < 20 and parse_header(text).is_per_year and not parse_header(text).key


def _only_units(row: Sequence[Cell]) -> bool:
    """`hour, MW` is a header in itself, unlike `, MW`."""
    return bool(units_row(row)) and not re.search(
        r"(?i)\b(hour|week|time|date)", cell_text(row[0]).partition("(")[0]
    )
