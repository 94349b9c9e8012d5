"""The folder that `--out` writes."""

import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gms.errors import refusal
from gms.evaluation import Evaluation
from gms.inputs.cases import Reading
from gms.inputs.tables.table import guard, unguard
from gms.model import Case, Schedule
from gms.report.manifest import Manifest
from gms.report.overlays import OtherPlan
from gms.report.safe_text import PathHider, write_csv
from gms.report.schedule import tables
from gms.report.schedule.network_findings import NetworkFindings
from gms.report.schedule.tables import Sheet
from gms.solvers.solution import Solution

if TYPE_CHECKING:
    from gms.report.schedule.plan import Plan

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


PAGE, WORKBOOK = "schedule.html", "plan.xlsx"
DAYS, DAILY_AVAILABILITY, WEATHER_YEARS = "days.csv", "availability_days.csv", "weather_years.csv"
ALTERNATIVES, MOVES, TRADEOFF = "alternatives.csv", "moves.csv", "tradeoff.csv"
BINDING, LOSSES = "binding_lines.csv", "worst_losses.csv"

_MANIFEST = "plan"
_ALWAYS = ("schedule.csv", "weeks.csv", "availability.csv", ALTERNATIVES, PAGE, WORKBOOK)
_SOMETIMES = (DAYS, DAILY_AVAILABILITY, WEATHER_YEARS, MOVES, TRADEOFF, BINDING, LOSSES)


def check_folder(
    folder: Path,
    input_paths: Sequence[Path],
    case: Case,
    is_replan: bool = False,
    overwrite: bool = False,
) -> list[str]:
    """Refuse, before any search, a folder that is unwritable or where something would be lost.

    Returns a warning for each file of the user's that would pass for a part of the new plan.
    """
    hint, manifest = "Give --out another folder.", Manifest(folder, _MANIFEST)
    written, earlier = _file_names(case, is_replan), manifest.untouched()
    present = [name for name in (*_ALWAYS, *_SOMETIMES) if (folder / name).exists()]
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
    return [
        f"Warning: the {name} in the --out folder is not of this plan, but may be yours and stays"
        for name in present
        if name not in (*written, *earlier, *inputs)
    ]


def write_schedule_files(
    folder: Path,
    reading: Reading,
    schedule: Schedule | None,
    evaluation: Evaluation,
    solution: Solution | None = None,
    *,
    margin_risk: float | None = None,
    against: OtherPlan | None = None,
    first_open: int = 1,
    network: NetworkFindings | None = None,
    overwrite: bool = False,
    notify: Callable[[str], None] = print,
) -> Path:
    """Write the tables and the page, and return the page. A failure leaves earlier ones whole.

    `first_open` is a replan's today, as a period: other starts before it are forbidden.
    `notify` is told of a file that was edited after `check_folder`, and so is moved aside.
    """
    # Matplotlib and Numba are slow to import.
    from gms.report.schedule.page import schedule_page
    from gms.report.schedule.plan import study_plan

    hider = PathHider(path.absolute() for path in reading.input_paths)
    reading = replace(
        reading,
        notices=tuple(replace(n, text=hider.in_text(n.text)) for n in reading.notices),
        input_hashes={hider.in_name(name): each for name, each in reading.input_hashes.items()},
    )
    against = against and replace(against, name=hider.in_name(against.name))
    plan = study_plan(
        *(reading.case, schedule or {}, evaluation, solution),
        *(against, margin_risk, first_open, network),
    )
    sheets = _sheets(plan)
    with Manifest(folder, _MANIFEST).replacing(notify, overwrite) as draft:
        for file, sheet in sheets.items():
            write_csv(draft / file, *sheet)
        write_workbook(draft / WORKBOOK, {Path(file).stem: sheets[file] for file in sheets})
        (draft / PAGE).write_text(schedule_page(reading, plan), encoding="utf-8", newline="\n")
    return folder / PAGE


def write_schedule_alone(
    folder: Path, case: Case, schedule: Schedule, notify: Callable[[str], None], overwrite: bool
) -> Path:
    """Write only the schedule, in place of all the files of an earlier plan, and return it."""
    with Manifest(folder, _MANIFEST).replacing(notify, overwrite) as draft:
        write_csv(draft / "schedule.csv", *tables.schedule_table(case, schedule))
    return folder / "schedule.csv"


def _sheets(plan: "Plan") -> dict[str, tables.Sheet]:
    """In the workbook's order, with the largest last."""
    case, starts, evaluation = plan.case, plan.schedule, plan.evaluation
    sheets = {"schedule.csv": tables.schedule_table(case, starts)}
    if replan := plan.replan:
        sheets[MOVES] = tables.moves_table(case, replan)
        sheets[TRADEOFF] = tables.tradeoff_table(replan)
    sheets["weeks.csv"] = tables.week_table(case, starts, evaluation, plan.margin_mw)
    if case.calendar.by_day:
        sheets[DAYS] = tables.day_table(case, starts, evaluation, plan.margin_mw)
    if case.load.weather_years:
        sheets[WEATHER_YEARS] = tables.weather_table(case, evaluation)
    if network := plan.network:
        sheets[BINDING], sheets[LOSSES] = network.binding_table(), network.loss_table()
    sheets["availability.csv"] = tables.availability_table(case, starts)
    if case.calendar.by_day:
        sheets[DAILY_AVAILABILITY] = tables.availability_table(case, starts, "day")
    return sheets | {ALTERNATIVES: tables.alternatives_table(case, plan.alternatives)}


def _file_names(case: Case, is_replan: bool) -> list[str]:
    daily, moves = [DAYS, DAILY_AVAILABILITY] * case.calendar.by_day, [MOVES, TRADEOFF] * is_replan
    years = [WEATHER_YEARS] * bool(case.load.weather_years)
    return [*_ALWAYS, *daily, *years, *moves, *[BINDING, LOSSES] * bool(case.lines)]
