"""What an xlsx file knows and calamine does not pass on, and its size before it is unpacked.

Calamine gives an error or an uncalculated formula as an empty cell, which would mean "no
maintenance", and 5% as a bare 0.05.
"""

import io
import re
import zipfile
import zlib
from xml.etree import ElementTree

from gms.errors import refusal
from gms.inputs.tables.grid import MAX_CELLS, check_unpacked

UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ElementTree.ParseError)

Marks = dict[tuple[int, int], str]
"""By row and column, from 0: '%' for a percentage, or the text of a cell that has no value."""

_CELL = re.compile(
    rb'c ([^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>]*)(?<!/)>(<(?:\w+:)?f\b.*?</(?:\w+:)?c>)?'
)
_STYLE = re.compile(rb'\bs="(\d+)"')
_BUILT_IN_PERCENT_FORMATS = {"9", "10"}


def inspect_workbook(content: bytes, source: str) -> dict[str, Marks]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_unpacked(source, sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            # Reading fails here if a member is longer than it claims, which calamine would allow.
            with archive.open(member) as stream:
                while stream.read(1 << 20):
                    pass
        relations = _elements(archive, "xl/_rels/workbook.xml.rels", "Relationship")
        targets = {each.get("Id"): each.get("Target", "").split("xl/")[-1] for each in relations}
        percent_styles = _percent_styles(archive)
        marks = {}
        for sheet in _elements(archive, "xl/workbook.xml", "sheet"):
            link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
            if (name := f"xl/{targets.get(link)}") in archive.namelist():
                marks[sheet.get("name", "")] = _scan(archive.read(name), percent_styles, source)
    return marks


def _elements(archive: zipfile.ZipFile, name: str, path: str) -> list[ElementTree.Element]:
    if name not in archive.namelist():
        return []
    steps = "/".join(f"{{*}}{step}" for step in path.split("/"))
    return ElementTree.fromstring(archive.read(name)).findall(f".//{steps}")


def _percent_styles(archive: zipfile.ZipFile) -> set[bytes]:
    formats = _BUILT_IN_PERCENT_FORMATS | {
        each.get("numFmtId")
        for each in _elements(archive, "xl/styles.xml", "numFmt")
        if "%" in re.sub(r'"[^"]*"|\\.', "", each.get("formatCode", ""))
    }
    styles = _elements(archive, "xl/styles.xml", "cellXfs/xf")
    return {b"%d" % at for at, style in enumerate(styles) if style.get("numFmtId") in formats}


def _scan(sheet_xml: bytes, percent_styles: set[bytes], source: str) -> Marks:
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
        elif formula and b't="str"' not in attributes and not re.search(rb"v>[^<]", formula):
            written = re.search(rb">([^<]*)", formula)
            marks[place] = "=" + (written[1].decode(errors="replace") if written else "")
        elif percent_styles and (style := _STYLE.search(attributes)) and style[1] in percent_styles:
            marks[place] = "%"
    return marks
