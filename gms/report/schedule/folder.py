"""The folder that `--out` writes."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from gms.errors import refusal
from gms.evaluation.evaluator import Evaluation
from gms.inputs.cases import Reading
from gms.model import Case, Schedule
from gms.report.safe_text import write_csv
from gms.report.schedule import tables
from gms.solvers.solution import Solution

PAGE = "schedule.html"
DAYS, DAILY_AVAILABILITY, WEATHER_YEARS = "days.csv", "availability_days.csv", "weather_years.csv"

# How each file begins, which tells an earlier result from a planner's own file of that name.
_OPENINGS = {
    "schedule.csv": (b"outage,unit,capacity_mw,start_week,weeks",),
    "weeks.csv": (b"week,peak_mw,out_mw,", b"week,start_date,peak_mw,out_mw,"),
    "availability.csv": (b"unit,week_1",),
    PAGE: (b'<!doctype html>\n<html lang="en" data-generator="gms">',),
}
# Only some cases have these.
_OPTIONAL_OPENINGS = {
    DAYS: (b"day,week,peak_mw,out_mw,", b"day,week,start_date,peak_mw,out_mw,"),
    DAILY_AVAILABILITY: (b"unit,day_1,", b"unit,day_1\n"),
    WEATHER_YEARS: (b"weather_year,peak_mw,least_reserve_mw,objective",),
}


def check_folder(folder: Path, input_paths: Sequence[Path], case: Case) -> None:
    """Refuse, before any search, a folder that is unwritable or where something would be lost."""
    mend, written = "Give --out another folder.", _file_names(case)
    for name in (*written, *_stale_names(folder, written)):
        if not (target := folder / name).exists():
            continue
        if any(path.exists() and target.samefile(path) for path in input_paths):
            fate = "overwritten" if name in written else "lost, as it is of an earlier plan"
            raise refusal(str(target), f"This input would be {fate}.", mend)
        if not _is_result(target):
            raise refusal(str(target), "gms did not write this, and will not replace it.", mend)
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise refusal(str(folder), f"Cannot write here: {error.strerror}.", mend) from None


def write_schedule_files(
    folder: Path,
    reading: Reading,
    schedule: Schedule | None,
    evaluation: Evaluation,
    solution: Solution | None = None,
) -> Path:
    """Write the tables and the page, and return the page. A failure leaves earlier ones whole."""
    from gms.report.schedule.page import schedule_page  # Matplotlib is slow to import.

    case, starts = reading.case, schedule or {}
    check_folder(folder, reading.input_paths, case)
    sheets = {
        "schedule.csv": lambda: tables.schedule_table(case, starts),
        "weeks.csv": lambda: tables.week_table(case, starts, evaluation),
        "availability.csv": lambda: tables.availability_table(case, starts),
        DAYS: lambda: tables.day_table(case, starts, evaluation),
        DAILY_AVAILABILITY: lambda: tables.availability_table(case, starts, "day"),
        WEATHER_YEARS: lambda: tables.weather_table(case, evaluation),
    }
    written = _file_names(case)
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".gms-") as name:
        draft = Path(name)
        for file in sheets.keys() & written:
            write_csv(draft / file, *sheets[file]())
        page = schedule_page(reading, starts, evaluation, solution)
        (draft / PAGE).write_text(page, encoding="utf-8", newline="\n")
        for file in _stale_names(folder, written):
            (folder / file).unlink()
        for file in written:
            (draft / file).replace(folder / file)
    return folder / PAGE


def _file_names(case: Case) -> list[str]:
    daily = [DAYS, DAILY_AVAILABILITY] * case.calendar.by_day
    return [*_OPENINGS, *daily, *[WEATHER_YEARS] * bool(case.load.weather_years)]


def _stale_names(folder: Path, written: list[str]) -> list[str]:
    """The files of an earlier plan that this one will not replace."""
    return [n for n in _OPTIONAL_OPENINGS if n not in written and _is_result(folder / n)]


def _is_result(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as stream:
            return stream.read(100).startswith((_OPENINGS | _OPTIONAL_OPENINGS)[path.name])
    except OSError:
        return False
