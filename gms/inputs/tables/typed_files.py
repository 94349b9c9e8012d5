"""Workbooks, parquet files and DataFrames, whose cells carry their own types."""

import io
import math
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from datetime import datetime, time, timedelta
from decimal import Decimal
from itertools import product
from typing import Any, NamedTuple
from xml.etree import ElementTree

from gms.errors import refusal
from gms.inputs.tables.table import (
    MAX_CELLS,
    Cell,
    Grid,
    NoValue,
    Percentage,
    check_size,
    check_unpacked,
    has_no_value,
)

UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ElementTree.ParseError)

Marks = dict[tuple[int, int], str]
"""By row and column, from 0: '%' for a percentage, or the text of a cell that has no value."""

TallCells = list[tuple[int, int, int]]
"""The first row, last row and column of each merged cell, from 0."""

_Placed = tuple[ElementTree.Element, range]

_CELL = re.compile(
    rb'c ([^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>]*)(?<!/)>\s*(<(?:\w+:)?f\b.*?</(?:\w+:)?c>)?',
    re.DOTALL,
)
_UNPLACED_CELL = re.compile(rb'<(?:\w+:)?c(?: (?![^>]*\br=")[^>]*)?>')
_ODS = "urn:oasis:names:tc:opendocument:xmlns:"
_ODS_TABLE, _ODS_OFFICE = f"{{{_ODS}table:1.0}}", f"{{{_ODS}office:1.0}}"
_STYLE = re.compile(rb'\bs="(\d+)"')
_BUILT_IN_PERCENT_FORMATS = {"9", "10"}


class Inspection(NamedTuple):
    """By sheet. With `hides_errors`, a cell without a value may have escaped the marks."""

    marks: dict[str, Marks]
    hides_errors: bool
    ods_tall_cells: dict[str, TallCells] | None = None


def inspect_workbook(content: bytes, source: str) -> Inspection:
    if not content.startswith(b"PK"):
        # There an uncalculated formula is an empty text.
        return Inspection(_xls_marks(content), hides_errors=True)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_unpacked(source, sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            # Reading fails here if a member is longer than it claims, which calamine would allow.
            with archive.open(member) as stream:
                while stream.read(1 << 20):
                    pass
        if "content.xml" in archive.namelist():
            return _inspect_ods(archive, source)
        # Libraries that cannot calculate store 0 or nothing, and ask the spreadsheet to do it.
        settings = _elements(archive, "xl/workbook.xml", "calcPr")
        is_stale = any(each.get("fullCalcOnLoad") in ("1", "true") for each in settings)
        relations = _elements(archive, "xl/_rels/workbook.xml.rels", "Relationship")
        targets = {each.get("Id"): each.get("Target", "").split("xl/")[-1] for each in relations}
        percent_styles = _percent_styles(archive)
        marks, is_unsure = {}, False
        for sheet in _elements(archive, "xl/workbook.xml", "sheet"):
            link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
            if (name := f"xl/{targets.get(link)}") in archive.namelist():
                xml = archive.read(name)
                marks[sheet.get("name", "")] = _scan(xml, percent_styles, is_stale, source)
                is_unsure |= bool(_UNPLACED_CELL.search(xml, 0, 100_000))
    return Inspection(marks, hides_errors=is_unsure or not marks)


def _xls_marks(content: bytes) -> dict[str, Marks]:
    import xlrd

    try:
        book = xlrd.open_workbook(
            file_contents=content, formatting_info=True, logfile=io.StringIO()
        )
    except Exception:  # It raises many kinds. Calamine gives the verdict on a damaged file.
        return {}
    percent = {
        key for key, each in book.format_map.items() if _shows_percent(each.format_str or "")
    }
    marks: dict[str, Marks] = {}
    for sheet in book.sheets():
        found = marks[sheet.name] = {}
        for row, cells in enumerate(sheet.get_rows()):
            for column, cell in enumerate(cells):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    found[row, column] = xlrd.error_text_from_code.get(cell.value, "#ERROR!")
                elif cell.value != "" and book.xf_list[cell.xf_index].format_key in percent:
                    found[row, column] = "%"
    return marks


def _inspect_ods(archive: zipfile.ZipFile, source: str) -> Inspection:
    def count(part: ElementTree.Element, what: str) -> int:
        written = part.get(f"{_ODS_TABLE}number-{what}", "1")
        return int(written) if written.isdecimal() else 1

    def places(parts: Iterable[ElementTree.Element], what: str) -> Iterator[_Placed]:
        """Equal rows or cells in a run are written once, with their count."""
        first = 0
        for part in parts:
            span = range(first, first + count(part, f"{what}-repeated"))
            yield part, span
            first = span.stop

    marks: dict[str, Marks] = {}
    merges: dict[str, TallCells] = {}
    for sheet in _elements(archive, "content.xml", "table"):
        name = sheet.get(f"{_ODS_TABLE}name", "")
        marks[name], merges[name] = {}, []
        for row, rows in places(sheet.iter(f"{_ODS_TABLE}table-row"), "rows"):
            for cell, columns in places(row, "columns"):
                if mark := _ods_mark(cell):
                    check_size(source, rows.stop, rows.stop * columns.stop)
                    marks[name] |= dict.fromkeys(product(rows, columns), mark)
                if (height := count(cell, "rows-spanned")) > 1:
                    check_size(source, rows.stop, rows.stop * columns.stop)
                    merges[name] += [(rows.start, rows.start + height - 1, at) for at in columns]
    return Inspection(marks, hides_errors=False, ods_tall_cells=merges)


def _ods_mark(cell: ElementTree.Element) -> str:
    kinds = {value for key, value in cell.items() if key.endswith("}value-type")}
    formula, text = cell.get(f"{_ODS_TABLE}formula"), "".join(cell.itertext()).strip()
    if "error" in kinds or (formula and has_no_value(text)):
        return text or "#ERROR!"
    if formula and "string" not in kinds and not text:
        is_stored = cell.get(f"{_ODS_OFFICE}value", "0") != "0"
        return "" if is_stored else f"={formula.partition('=')[2]}"
    return "%" if "percentage" in kinds else ""


def _shows_percent(number_format: str) -> bool:
    return "%" in re.sub(r'"[^"]*"|\\.', "", number_format)


def _elements(archive: zipfile.ZipFile, name: str, path: str) -> list[ElementTree.Element]:
    if name not in archive.namelist():
        return []
    steps = "/".join(f"{{*}}{step}" for step in path.split("/"))
    return ElementTree.fromstring(archive.read(name)).findall(f".//{steps}")


def _percent_styles(archive: zipfile.ZipFile) -> set[bytes]:
    formats = _BUILT_IN_PERCENT_FORMATS | {
        each.get("numFmtId")
        for each in _elements(archive, "xl/styles.xml", "numFmt")
        if _shows_percent(each.get("formatCode", ""))
    }
    styles = _elements(archive, "xl/styles.xml", "cellXfs/xf")
    return {b"%d" % at for at, style in enumerate(styles) if style.get("numFmtId") in formats}


def _scan(sheet_xml: bytes, percent_styles: set[bytes], is_stale: bool, source: str) -> Marks:
    marks: Marks = {}
    columns: dict[bytes, int] = {}
    last_row = width = 0
    for cell in _CELL.finditer(sheet_xml):
        attributes, letters, digits, formula = cell.groups()
        if letters not in columns:
            columns[letters] = sum((c - 64) * 26**at for at, c in enumerate(letters[::-1]))
            width = max(columns.values())
        last_row = max(last_row, int(digits))
        if last_row * width > MAX_CELLS:
            # A sheet is read as a full rectangle, so one stray cell could fill the memory.
            corner = (letters + digits).decode()
            problem = f"A sheet reaches to cell {corner}; the limit is {MAX_CELLS:,} cells."
            raise refusal(source, problem, "Delete the cells that lie outside the table.")
        place = int(digits) - 1, columns[letters] - 1
        if b't="e"' in attributes:
            marks[place] = "#ERROR!"
        elif formula and not _is_calculated(formula, b't="str"' in attributes, is_stale):
            written = re.search(rb">([^<]*)", formula)
            marks[place] = "=" + (written[1].decode(errors="replace") if written else "")
        elif percent_styles and (style := _STYLE.search(attributes)) and style[1] in percent_styles:
            marks[place] = "%"
    return marks


def _is_calculated(formula: bytes, is_text: bool, is_stale: bool) -> bool:
    stored = re.search(rb"<(?:\w+:)?v>([^<]+)", formula)
    if stored is None:
        return is_text and not is_stale
    return not (is_stale and stored[1] == b"0")


_HALF_SECOND = timedelta(milliseconds=500)


def workbook_grids(content: bytes, source: str) -> Iterator[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        marks, hides_errors, ods_tall_cells = inspect_workbook(content, source)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        cells = 0
        for about in workbook.sheets_metadata:
            if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible:
                sheet = workbook.get_sheet_by_name(about.name, load_merged_cells=not ods_tall_cells)
                cells += sheet.height * sheet.width
                check_size(source, sheet.height, cells)
                values = sheet.to_python(skip_empty_area=False) if sheet.height else []
                rows = [[_cell(value) for value in row] for row in values]
                _apply_marks(rows, marks.get(about.name, {}))
                if ods_tall_cells:
                    merged = ods_tall_cells.get(about.name, [])
                else:
                    merged = [(top, end, at) for (top, at), (end, _) in sheet.merged_cell_ranges]
                tall = [
                    (first, last, column)
                    for first, last, column in merged
                    if first < min(last, len(values)) and column < len(values[first])
                ]
                yield Grid(rows, range(1, len(rows) + 1), about.name, "", hides_errors, tall)
    except (CalamineError, *UNREADABLE) as error:
        hint = "Save it again as xlsx, without a password."
        raise refusal(source, f"This is not a readable workbook ({error}).", hint) from None


def _apply_marks(rows: list[list[Cell]], marks: Marks) -> None:
    for (row, column), mark in marks.items():
        rows += [[] for _ in range(row + 1 - len(rows))]
        cells = rows[row]
        cells += [""] * (column + 1 - len(cells))
        if mark != "%":
            cells[column] = NoValue(mark)
        elif isinstance(cells[column], float):
            cells[column] = Percentage(cells[column])


def parquet_grid(content: bytes, source: str) -> Grid:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        about = file.metadata
        check_size(source, about.num_rows, about.num_rows * about.num_columns)
        groups = map(about.row_group, range(about.num_row_groups))
        check_unpacked(source, sum(group.total_byte_size for group in groups))
        table = file.read()
        columns = [
            # By way of text, so that a single-precision 0.1 does not become 0.10000000149.
            column.cast(pa.string()).cast(pa.float64()) if column.type == pa.float32() else column
            for column in table.columns
        ]
        cells = [[_cell(value) for value in column.to_pylist()] for column in columns]
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        problem = f"This is not a readable parquet file ({error})."
        raise refusal(source, problem, "Export it again.") from None
    header: list[Cell] = [re.sub(r"^__index_level_\d+__$", "", n) for n in table.column_names]
    return Grid([header, *map(list, zip(*cells, strict=True))], range(table.num_rows + 1))


def frame_grid(frame: Any, source: str, most_rows: int) -> Grid:
    """Rows are numbered from 0, as `iloc` takes them."""
    check_size(source, len(frame), frame.size, most_rows)
    if frame.ndim == 1:
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    columns = list(frame.items())
    for level, name in reversed(list(enumerate(frame.index.names))):
        labels = frame.index.get_level_values(level)
        # Whole numbers without a name are only the places that the rows once had.
        if name not in frame.columns and (name is not None or labels.dtype.kind not in "iu"):
            columns.insert(0, ("" if name is None else name, labels.to_series()))
    header: list[Cell] = [
        " ".join(map(str, name if isinstance(name, tuple) else [name])).strip()
        for name, _ in columns
    ]
    cells = []
    for _, column in columns:
        is_single = str(column.dtype).lower() == "float32"
        values = column.astype(str).tolist() if is_single else column.tolist()
        pairs = zip(values, column.isna().tolist(), strict=True)
        cells.append(["" if gap else _cell(float(v) if is_single else v) for v, gap in pairs])
    return Grid([header, *map(list, zip(*cells, strict=True))], range(-1, len(frame)))


def _cell(value: object) -> Cell:
    if value is None:
        return ""
    if isinstance(value, float | int | Decimal) and not isinstance(value, bool):
        return "" if math.isnan(value) else float(value)
    # Spreadsheets keep times as fractions of a day, so 03:00 may come back as 02:59:59.997.
    if isinstance(value, datetime):
        if value.microsecond:
            value = (value + _HALF_SECOND).replace(microsecond=0)
        return value.isoformat(" ")
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return unicodedata.normalize("NFC", str(value)).strip()
