"""The folder that `--out` writes."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from gms.errors import refusal
from gms.evaluation.evaluator import Evaluation
from gms.inputs.cases import Reading
from gms.model import Schedule
from gms.report.safe_text import write_csv
from gms.report.schedule.tables import availability_table, schedule_table, week_table
from gms.solvers.solution import Solution

PAGE = "schedule.html"

# How each file begins, which tells an earlier result from a planner's own file of that name.
_OPENINGS = {
    "schedule.csv": (b"outage,unit,capacity_mw,start_week,weeks",),
    "weeks.csv": (b"week,peak_mw,out_mw,", b"week,start_date,peak_mw,out_mw,"),
    "availability.csv": (b"unit,week_1",),
    PAGE: (b'<!doctype html>\n<html lang="en" data-generator="gms">',),
}


def check_folder(folder: Path, input_paths: Sequence[Path]) -> None:
    """Refuse, before any search, a folder that is unwritable or where something would be lost."""
    mend = "Give --out another folder."
    for name, openings in _OPENINGS.items():
        if not (target := folder / name).exists():
            continue
        if any(path.exists() and target.samefile(path) for path in input_paths):
            raise refusal(str(target), "This input would be overwritten.", mend)
        if not target.is_file() or not target.read_bytes().startswith(openings):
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
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".gms-") as name:
        draft = Path(name)
        write_csv(draft / "schedule.csv", *schedule_table(case, starts))
        write_csv(draft / "weeks.csv", *week_table(case, starts, evaluation))
        write_csv(draft / "availability.csv", *availability_table(case, starts))
        page = schedule_page(reading, starts, evaluation, solution)
        (draft / PAGE).write_text(page, encoding="utf-8", newline="\n")
        for file in _OPENINGS:
            (draft / file).replace(folder / file)
    return folder / PAGE
