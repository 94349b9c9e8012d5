"""What a workbook knows and calamine does not pass on, and its size before it is unpacked.

Calamine gives an error or an uncalculated formula as an empty cell, which would mean "no
maintenance", and 5% as a bare 0.05. It knows nothing of the merged cells of an ods file.
"""

import io
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from itertools import product
from typing import NamedTuple
from xml.etree import ElementTree

from gms.errors import refusal
from gms.inputs.tables.grid import MAX_CELLS, check_size, check_unpacked, has_no_value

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
