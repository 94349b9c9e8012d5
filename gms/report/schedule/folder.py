"""The folder that `--out` writes: a plan's tables as CSV and as a workbook, and its page."""

import tempfile
from collections.abc import Callable, Mapping, Sequence
from datetime import date, datetime
from functools import lru_cache
from pathlib import Path
from typing import Any

from gms.errors import refusal
from gms.inputs.cases import Reading
from gms.inputs.tables.table import guard, unguard
from gms.model import Case, Schedule
from gms.notices import Notice, option
from gms.report.manifest import Manifest
from gms.report.safe_text import write_csv
from gms.report.schedule.plan import Plan
from gms.report.schedule.sections import Sheet
from gms.report.schedule.tables import plan_tables, schedule_table

PAGE, WORKBOOK = "schedule.html", "plan.xlsx"
_MANIFEST = "plan"

MOST_ROWS, _MOST_CHARACTERS = 1_048_576, 32_767
# So that the workbook stays within what gms reads back.
MOST_CELLS = 3_000_000
_EPOCH, _FIRST_DATE = date(1899, 12, 30), date(1900, 3, 1)
_WIDEST, _SAMPLED_ROWS = 50, 2_000


def check_folder(
    folder: Path,
    input_paths: Sequence[Path],
    case: Case,
    is_replan: bool = False,
    overwrite: bool = False,
) -> list[Notice]:
    """Refuse, before any search, a folder that is unwritable or where something would be lost.

    Returns a warning for each file of the user's that would pass for a part of the new plan.
    """
    possible = {f"{name}.csv": bool(make) for name, make in plan_tables(case, is_replan).items()}
    possible |= {PAGE: True, WORKBOOK: True}
    return check_files(Manifest(folder, _MANIFEST), possible, input_paths, overwrite)


def check_files(
    manifest: Manifest, possible: Mapping[str, bool], input_paths: Sequence[Path], overwrite: bool
) -> list[Notice]:
    """`possible` has each file that such a result can have, and whether this one has it."""
    hint, folder = "Give " + option("out") + " another folder.", manifest.folder
    written, earlier = [name for name in possible if possible[name]], manifest.untouched()
    present = [name for name in possible if (folder / name).exists()]
    inputs = [
        name
        for name in present
        if any(path.exists() and (folder / name).samefile(path) for path in input_paths)
    ]
    for name in inputs:
        if name in written or name in earlier:
            fate = "overwritten" if name in written else "lost, as it is of an earlier plan"
            raise refusal(str(folder / name), f"This input would be {fate}.", hint)
    if not overwrite:
        manifest.refuse_to_replace_users_files(written)
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise refusal(str(folder), f"Cannot write here: {error.strerror}.", hint) from None
    fate = " folder is not of this plan, but may be yours and stays"
    return [
        Notice(f"the {name} in the " + option("out") + fate, level="warning", kind="foreign-file")
        for name in present
        if name not in (*written, *earlier, *inputs)
    ]


def write_plan(
    folder: Path,
    reading: Reading,
    plan: Plan,
    notify: Callable[[str], None] = print,
    overwrite: bool = False,
) -> Path:
    """Write the tables and the page, and return the page. A failure leaves earlier ones whole.

    `notify` is told of a file that was edited after `check_folder`, and so is moved aside.
    """
    from gms.report.schedule.page import schedule_page  # Matplotlib is slow to import.

    plan = plan.explained()
    tables = plan_tables(plan.case, plan.replan is not None)
    sheets = {name: make(plan) for name, make in tables.items() if make}
    with Manifest(folder, _MANIFEST).replacing(notify, overwrite) as draft:
        for name, sheet in sheets.items():
            write_csv(draft / f"{name}.csv", *sheet)
        write_workbook(draft / WORKBOOK, sheets)
        (draft / PAGE).write_text(schedule_page(reading, plan), encoding="utf-8", newline="\n")
    return folder / PAGE


def write_schedule_alone(
    folder: Path, case: Case, schedule: Schedule, notify: Callable[[str], None], overwrite: bool
) -> Path:
    """Write only the schedule, in place of all the files of an earlier plan, and return it."""
    with Manifest(folder, _MANIFEST).replacing(notify, overwrite) as draft:
        write_csv(draft / "schedule.csv", *schedule_table(case, schedule))
    return folder / "schedule.csv"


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
    """The date as Excel's count of days. None for one before 1900, which Excel lacks."""
    day = date.fromisoformat(text)
    return (day - _EPOCH).days if day >= _FIRST_DATE else None


def _text(text: str) -> str:
    """A text cell never runs. Only a name from which reading would take an apostrophe gets one."""
    return (text if unguard(text) == text else guard(text))[:_MOST_CHARACTERS]
