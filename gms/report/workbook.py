"""Tables as the sheets of an Excel workbook.

XlsxWriter makes all of it but the cells. It takes ten seconds for a large plan's two million, and
since those repeat few values, they are spelt out here, once for each value in a column.
"""

import io
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape
from zipfile import ZIP_DEFLATED, ZipFile

from gms.inputs.tables.table import guard, unguard
from gms.report.schedule.sections import Sheet

MOST_ROWS, _MOST_CHARACTERS = 1_048_576, 32_767
# So that the workbook stays within what gms reads back.
MOST_CELLS = 3_000_000
_EPOCH, _FIRST_DATE = date(1899, 12, 30), date(1900, 3, 1)
_WIDEST, _SAMPLED_ROWS = 50, 2_000

# Styles are numbered in the order of their first use.
_STYLES = ({"bold": True, "bottom": 1}, {"num_format": "@"}, {"num_format": "yyyy-mm-dd"})
_HEADER, _TEXT, _DATE = 1, 2, 3
# Excel writes what XML cannot hold as _x0007_, and likewise the first mark of text of that form.
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9a-fA-F]{4}_)")


def write_workbook(path: Path, sheets: Mapping[str, Sheet]) -> None:
    """A table that does not fit leaves a sheet that points to its CSV file."""
    fitted, room = {}, MOST_CELLS
    for name, table in sheets.items():
        cells = len(table.header) * len(table.rows)
        if name != "schedule" and (cells > room or len(table.rows) >= MOST_ROWS):
            note = f"This table is too large for the workbook. {name}.csv has it all."
            fitted[name] = Sheet([note], [])
        else:
            fitted[name], room = table, room - cells
    tables = {f"xl/worksheets/sheet{n}.xml": table for n, table in enumerate(fitted.values(), 1)}
    with ZipFile(_without_cells(fitted)) as blank, ZipFile(path, "w") as book:
        for part in blank.infolist():
            content = blank.read(part).decode()
            if part.filename in tables:
                before, _, after = re.split("</?sheetData>", content)
                rows = "".join(_rows(tables[part.filename]))
                content = f"{before}<sheetData>{rows}</sheetData>{after}"
            book.writestr(part, content, ZIP_DEFLATED, compresslevel=1)


def _without_cells(sheets: Mapping[str, Sheet]) -> io.BytesIO:
    from xlsxwriter import Workbook

    with Workbook(stream := io.BytesIO()) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # The same plan, the same bytes.
        styles = [book.add_format(style) for style in _STYLES]
        for name, (header, rows) in sheets.items():
            sheet, sample = book.add_worksheet(name), rows[:: len(rows) // _SAMPLED_ROWS + 1]
            sheet.freeze_panes(1, 1)
            sheet.autofilter(0, 0, len(rows), len(header) - 1)
            # Blanks bring the styles into use, and give the sheet its size.
            for row, style in enumerate(styles):
                sheet.write_blank(row, 0, None, style)
            sheet.write_blank(len(rows), len(header) - 1, None, styles[min(len(rows), 2)])
            for at, title in enumerate(header):
                widths = (len(row[at]) + 2 if isinstance(row[at], str) else 12 for row in sample)
                sheet.set_column(at, at, min(max([len(title) + 4, *widths]), _WIDEST))
    return stream


def _rows(table: Sheet) -> Iterator[str]:
    from xlsxwriter.utility import xl_col_to_name

    numbers = list(map(str, range(1, len(table.rows) + 2)))
    columns = [[f'<row r="{number}">' for number in numbers]]
    for at, title in enumerate(table.header):
        letters, values = xl_col_to_name(at), [row[at] for row in table.rows]
        content_of = {value: _content(value, title.endswith("_date")) for value in set(values)}
        contents: Sequence[str] = [_text(title, _HEADER), *map(content_of.__getitem__, values)]
        cells = zip(numbers, contents, strict=True)
        columns.append([content and f'<c r="{letters}{n}"{content}</c>' for n, content in cells])
    return map("".join, zip(*columns, ["</row>"] * len(numbers), strict=True))


def _content(value: Any, is_date: bool) -> str:
    """What follows a cell's address. An empty cell has nothing."""
    if value is None or value == "":
        return ""
    if not isinstance(value, str):
        return f"><v>{value:.16G}</v>" if math.isfinite(value) else ' t="e"><v>#NUM!</v>'
    if is_date and (day := date.fromisoformat(value)) >= _FIRST_DATE:  # Excel has no earlier ones.
        return f' s="{_DATE}"><v>{(day - _EPOCH).days}</v>'
    # A text cell never runs. Only a name from which reading would take an apostrophe gets one.
    return _text(value if unguard(value) == value else guard(value), _TEXT)


def _text(text: str, style: int) -> str:
    text = _UNWRITABLE.sub(lambda mark: f"_x{ord(mark[0]):04X}_", text[:_MOST_CHARACTERS])
    return f' s="{style}" t="inlineStr"><is><t xml:space="preserve">{escape(text)}</t></is>'
