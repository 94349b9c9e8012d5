"""Workbooks, parquet files and DataFrames, whose cells carry their own types.

Calamine reads a workbook's values and errors. It gives a formula that was never calculated as an
empty cell, which would mean "no maintenance", and 5% as a bare 0.05, and it knows nothing of the
merged cells of an ods file. So those are looked up in the workbook itself, as its marks.
"""

import io
import json
import math
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import cache
from itertools import product
from typing import Any
from xml.etree import ElementTree

from python_calamine import (
    CalamineError,
    CalamineWorkbook,
    CellError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from gms.errors import InputError, refusal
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

_UNREADABLE = (
    CalamineError,
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    RuntimeError,
    ElementTree.ParseError,
)
_HALF_SECOND = timedelta(milliseconds=500)
_PERCENT = "%"
_BUILT_IN_PERCENT_FORMATS = {"9", "10"}
_XLSX_ROW_OR_CELL = re.compile(
    rb"""<(?:\w+:)?(row|c)(?=[\s/>])
    (?=(?:[^>]*?\br=["']([A-Z]{0,3})(\d{1,9})["'])?)  # its place, which a writer may leave out
    ([^>]*)>
    (?:(?<!/>)\s*(<(?:\w+:)?f\b.*?</(?:\w+:)?c>))?    # its formula, and the value stored for it
    """,
    re.DOTALL | re.VERBOSE,
)
_XLSX_STYLE = re.compile(rb"""\bs=["'](\d+)""")
# A FORMULA record whose result is an empty text, as libraries that cannot calculate write it.
_XLS_EMPTY_FORMULA = re.compile(rb"\x06\x00.{8}\x03.{5}\xff\xff", re.DOTALL)
_ODS = "urn:oasis:names:tc:opendocument:xmlns:"
_ODS_TABLE, _ODS_OFFICE = f"{{{_ODS}table:1.0}}", f"{{{_ODS}office:1.0}}"

_Marks = dict[tuple[int, int], str]
"""By row and column, from 0: `_PERCENT`, or the text of a cell that has no value."""

_TallCells = list[tuple[int, int, int]]
"""The first row, last row and column of each merged cell, from 0."""

_Placed = tuple[ElementTree.Element, range]


def workbook_grids(content: bytes, source: str) -> Iterator[Grid]:
    try:
        marks, ods_tall_cells = _inspect(content, source)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        cells = 0
        for about in workbook.sheets_metadata:
            if about.typ != SheetTypeEnum.WorkSheet or about.visible != SheetVisibleEnum.Visible:
                continue
            sheet = workbook.get_sheet_by_name(about.name, load_merged_cells=not ods_tall_cells)
            cells += sheet.height * sheet.width
            check_size(source, sheet.height, cells)
            values = (
                sheet.to_python(skip_empty_area=False, preserve_errors=True) if sheet.height else []
            )
            rows = [[typed_cell(value) for value in row] for row in _with_midnights(values)]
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
            yield Grid(rows, range(1, len(rows) + 1), about.name, merged_down=tall)
    except _UNREADABLE as error:
        raise _unreadable(source, error) from None


def _with_midnights(rows: list[list[Any]]) -> list[list[Any]]:
    """A workbook keeps 00:00 as a plain date. In a column with times of day, it is one of them."""
    for column, values in enumerate(zip(*rows, strict=True)):
        if {date, datetime} <= set(map(type, values)):
            for row in (row for row in rows if type(row[column]) is date):
                row[column] = datetime.combine(row[column], time())
    return rows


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
        # pandas stores its index last, but a column with no header is expected first, as in a CSV.
        is_data = [not name.startswith("__index_level_") for name in table.column_names]
        table = table.select(sorted(range(len(is_data)), key=is_data.__getitem__))
        cells = arrow_columns(table)
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        problem = f"This is not a readable parquet file ({error})."
        raise refusal(source, problem, "Export it again.") from None
    header: list[Cell] = [re.sub(r"^__index_level_\d+__$", "", n) for n in table.column_names]
    return Grid([header, *map(list, zip(*cells, strict=True))], range(table.num_rows + 1))


def arrow_columns(table: Any) -> list[list[Cell]]:
    """The cells of each column of a pyarrow table."""
    import pyarrow as pa

    columns = []
    for field, column in zip(table.schema, table.columns, strict=True):
        if field.type == pa.float32():
            # By way of text, so that a single-precision 0.1 does not become 0.10000000149.
            values = column.cast(pa.string()).cast(pa.float64()).to_pylist()
        elif frequency := _period_frequency(field):
            from pandas import Period

            counts = column.to_pylist()
            values = [None if n is None else Period(ordinal=n, freq=frequency) for n in counts]
        else:
            values = column.to_pylist()
        columns.append([typed_cell(value) for value in values])
    return columns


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
        cells.append(["" if gap else typed_cell(float(v) if is_single else v) for v, gap in pairs])
    return Grid([header, *map(list, zip(*cells, strict=True))], range(-1, len(frame)))


def typed_cell(value: object) -> Cell:
    if value is None:
        return ""
    if isinstance(value, float | int | Decimal) and not isinstance(value, bool):
        return "" if math.isnan(value) else float(value)
    if isinstance(value, CellError):
        return NoValue(value.value)
    # Spreadsheets keep times as fractions of a day, so 03:00 may come back as 02:59:59.997.
    if isinstance(value, datetime):
        if value.microsecond:
            # 9999-12-31 stands for "never", and no time comes after it.
            value = (value + _HALF_SECOND if value.year < 9999 else value).replace(microsecond=0)
        return value.isoformat(" ")
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return unicodedata.normalize("NFC", str(value)).strip()


def _period_frequency(field: Any) -> str | None:
    """pandas stores periods as counts from 1970. Once it is loaded, their type says so itself."""
    metadata = field.metadata or {}
    if metadata.get(b"ARROW:extension:name") == b"pandas.period":
        return json.loads(metadata[b"ARROW:extension:metadata"])["freq"]
    return getattr(field.type, "freq", None)


def _unreadable(source: str, error: Exception) -> InputError:
    hint = "Save it again as xlsx, without a password."
    return refusal(source, f"This is not a readable workbook ({error}).", hint)


def _apply_marks(rows: list[list[Cell]], marks: _Marks) -> None:
    for (row, column), mark in marks.items():
        rows += [[] for _ in range(row + 1 - len(rows))]
        cells = rows[row]
        cells += [""] * (column + 1 - len(cells))
        if mark != _PERCENT:
            cells[column] = NoValue(mark)
        elif isinstance(cells[column], float):
            cells[column] = Percentage(cells[column])


def _inspect(content: bytes, source: str) -> tuple[dict[str, _Marks], dict[str, _TallCells]]:
    """By sheet, the marks, and the tall cells of an ods file. This also checks the true size."""
    if not content.startswith(b"PK"):
        return _xls_marks(content, source), {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_unpacked(source, sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            # Reading fails here if a member is longer than it claims, which calamine would allow.
            with archive.open(member) as stream:
                while stream.read(1 << 20):
                    pass
        if "content.xml" in archive.namelist():
            return _inspect_ods(archive, source)
        return dict(_xlsx_marks(archive, source)), {}


def _xlsx_marks(archive: zipfile.ZipFile, source: str) -> Iterator[tuple[str, _Marks]]:
    # Libraries that cannot calculate store 0 or nothing, and ask the spreadsheet to do it.
    settings = _elements(archive, "xl/workbook.xml", "calcPr")
    is_stale = any(each.get("fullCalcOnLoad") in ("1", "true") for each in settings)
    relations = _elements(archive, "xl/_rels/workbook.xml.rels", "Relationship")
    targets = {each.get("Id"): each.get("Target", "").split("xl/")[-1] for each in relations}
    members = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    percent_styles = _percent_styles(archive)
    for sheet in _elements(archive, "xl/workbook.xml", "sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        if name := members.get(f"xl/{targets.get(link)}".lower()):
            yield sheet.get("name", ""), _scan(archive.read(name), percent_styles, is_stale, source)


def _scan(sheet_xml: bytes, percent_styles: set[bytes], is_stale: bool, source: str) -> _Marks:
    marks: _Marks = {}
    row = column = height = width = 0
    for tag, letters, digits, attributes, formula in map(
        re.Match.groups, _XLSX_ROW_OR_CELL.finditer(sheet_xml)
    ):
        if tag == b"row":
            row, column = int(digits) if digits else row + 1, 0
            continue
        row, column = (int(digits), _column_number(letters)) if letters else (row, column + 1)
        if attributes.endswith(b"/"):
            continue
        if row > height or column > width:
            height, width = max(height, row), max(width, column)
            # A sheet is read as a full rectangle, so one stray cell could fill the memory.
            if height * width > MAX_CELLS:
                problem = (
                    f"A sheet reaches to row {height:,} and column {width:,}; "
                    f"the limit is {MAX_CELLS:,} cells."
                )
                raise refusal(source, problem, "Delete the cells that lie outside the table.")
        if formula and not _is_calculated(formula, b't="str"' in attributes, is_stale):
            written = re.search(rb">([^<]*)", formula)
            marks[row - 1, column - 1] = "=" + (
                written[1].decode(errors="replace") if written else ""
            )
        elif (
            percent_styles
            and (style := _XLSX_STYLE.search(attributes))
            and style[1] in percent_styles
        ):
            marks[row - 1, column - 1] = _PERCENT
    return marks


@cache
def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**at for at, letter in enumerate(reversed(letters)))


def _is_calculated(formula: bytes, is_text: bool, is_stale: bool) -> bool:
    stored = re.search(rb"<(?:\w+:)?v>([^<]+)", formula)
    if stored is None:
        return is_text and not is_stale
    return not (is_stale and stored[1] == b"0")


def _percent_styles(archive: zipfile.ZipFile) -> set[bytes]:
    formats = _BUILT_IN_PERCENT_FORMATS | {
        each.get("numFmtId")
        for each in _elements(archive, "xl/styles.xml", "numFmt")
        if _shows_percent(each.get("formatCode", ""))
    }
    styles = _elements(archive, "xl/styles.xml", "cellXfs/xf")
    return {b"%d" % at for at, style in enumerate(styles) if style.get("numFmtId") in formats}


def _xls_marks(content: bytes, source: str) -> dict[str, _Marks]:
    import xlrd

    try:
        book = xlrd.open_workbook(
            file_contents=content, formatting_info=True, logfile=io.StringIO()
        )
    except Exception as error:  # It raises many kinds for a damaged file.
        raise _unreadable(source, error) from None
    percent = {
        key for key, each in book.format_map.items() if _shows_percent(each.format_str or "")
    }
    has_empty_formulas = bool(_XLS_EMPTY_FORMULA.search(content))
    marks: dict[str, _Marks] = {}
    for sheet in book.sheets():
        found = marks[sheet.name] = {}
        for row, cells in enumerate(sheet.get_rows()):
            for column, cell in enumerate(cells):
                if has_empty_formulas and cell.ctype == xlrd.XL_CELL_TEXT and not cell.value:
                    found[row, column] = "=..."
                elif cell.value != "" and book.xf_list[cell.xf_index].format_key in percent:
                    found[row, column] = _PERCENT
    return marks


def _inspect_ods(
    archive: zipfile.ZipFile, source: str
) -> tuple[dict[str, _Marks], dict[str, _TallCells]]:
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

    marks: dict[str, _Marks] = {}
    merges: dict[str, _TallCells] = {}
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
    return marks, merges


def _ods_mark(cell: ElementTree.Element) -> str:
    kinds = {value for key, value in cell.items() if key.endswith("}value-type")}
    formula, text = cell.get(f"{_ODS_TABLE}formula"), "".join(cell.itertext()).strip()
    if "error" in kinds or (formula and has_no_value(text)):
        return text or "#ERROR!"
    if formula and "string" not in kinds and not text:
        is_stored = cell.get(f"{_ODS_OFFICE}value", "0") != "0"
        return "" if is_stored else f"={formula.partition('=')[2]}"
    return _PERCENT if "percentage" in kinds else ""


def _shows_percent(number_format: str) -> bool:
    return "%" in re.sub(r'"[^"]*"|\\.', "", number_format)


def _elements(archive: zipfile.ZipFile, name: str, path: str) -> list[ElementTree.Element]:
    if name not in archive.namelist():
        return []
    steps = "/".join(f"{{*}}{step}" for step in path.split("/"))
    return ElementTree.fromstring(archive.read(name)).findall(f".//{steps}")
