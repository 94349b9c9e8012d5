"""The tables of a schedule as one Excel workbook."""

from collections.abc import Mapping
from datetime import date, datetime
from functools import lru_cache
from pathlib import Path
from typing import Any

from gms.inputs.tables.table import guard, unguard
from gms.report.schedule.tables import Sheet

MOST_ROWS, _MOST_CHARACTERS = 1_048_576, 32_767
# So that the workbook stays within what gms reads back.
MOST_CELLS = 3_000_000
_EPOCH, _FIRST_DATE = date(1899, 12, 30), date(1900, 3, 1)
_WIDEST, _SAMPLED_ROWS = 50, 2_000


def write_workbook(path: Path, sheets: Mapping[str, Sheet]) -> None:
    """A table that does not fit leaves a sheet that points to its CSV file."""
    from xlsxwriter import Workbook

    room = MOST_CELLS
    with path.open("wb") as stream, Workbook(stream, {"nan_inf_to_errors": True}) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # The same plan, the same bytes.
        formats = {
            "header": book.add_format({"bold": True, "bottom": 1}),
            "text": book.add_format({"num_format": "@"}),
            "date": book.add_format({"num_format": "yyyy-mm-dd"}),
        }
        for name, table in sheets.items():
            cells = len(table.header) * len(table.rows)
            if name != "schedule" and (cells > room or len(table.rows) >= MOST_ROWS):
                note = f"This table is too large for the workbook. {name}.csv has it all."
                book.add_worksheet(name).write_string(0, 0, note)
            else:
                room -= cells
                _write_sheet(book.add_worksheet(name), table, formats)


def _write_sheet(sheet: Any, table: Sheet, formats: dict[str, Any]) -> None:
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, len(table.rows), len(table.header) - 1)
    for column, title in enumerate(table.header):
        sheet.write_string(0, column, title, formats["header"])
        cells, is_dates = [row[column] for row in table.rows], title.endswith("_date")
        sample = cells[:: len(cells) // _SAMPLED_ROWS + 1]
        longest = max((len(cell) if isinstance(cell, str) else 10 for cell in sample), default=0)
        sheet.set_column(column, column, min(max(len(title) + 4, longest + 2), _WIDEST))
        for row, cell in enumerate(cells, 1):
            if cell is None or cell == "":
                continue
            if not isinstance(cell, str):
                sheet.write_number(row, column, cell)
            elif is_dates and (serial := _serial(cell)):
                sheet.write_number(row, column, serial, formats["date"])
            elif cell.startswith("<r>"):
                # Whole, the library would take it for markup of its own.
                rest = cell[2 : _MOST_CHARACTERS // 8]
                sheet.write_rich_string(row, column, "<", "r", rest, formats["text"])
            else:
                sheet.write_string(row, column, _text(cell), formats["text"])


@lru_cache(maxsize=4096)
def _serial(text: str) -> int | None:
    """Excel counts days, and has none before 1900."""
    day = date.fromisoformat(text)
    return (day - _EPOCH).days if day >= _FIRST_DATE else None


def _text(text: str) -> str:
    """A text cell never runs. Only a name from which reading would take an apostrophe gets one."""
    return (text if unguard(text) == text else guard(text))[:_MOST_CHARACTERS]
