"""The folder that `gms check --out` writes: a table, a workbook and a page."""

from collections.abc import Callable
from pathlib import Path

from gms.checking.verdicts import Review
from gms.inputs.cases import Reading
from gms.report.manifest import Manifest
from gms.report.safe_text import write_csv
from gms.report.schedule.folder import check_files
from gms.report.verdicts import as_sheets
from gms.report.workbook import write_workbook

PAGE, WORKBOOK, TABLE = "verdicts.html", "verdicts.xlsx", "verdicts.csv"
_MANIFEST = "verdicts"


def check_folder(folder: Path, reading: Reading, overwrite: bool) -> None:
    files = dict.fromkeys((PAGE, WORKBOOK, TABLE), True)
    check_files(Manifest(folder, _MANIFEST), files, reading.input_paths, overwrite)


def write_verdicts(
    folder: Path, reading: Reading, review: Review, notify: Callable[[str], None], overwrite: bool
) -> Path:
    """Write the files, and return the page. A plan in the same folder is left as it is."""
    from gms.report.verdicts.page import verdicts_page  # Matplotlib is slow to import.

    sheets = as_sheets(reading.case, review)
    with Manifest(folder, _MANIFEST).replacing(notify, overwrite) as draft:
        write_csv(draft / TABLE, *sheets["verdicts"])
        write_workbook(draft / WORKBOOK, sheets)
        (draft / PAGE).write_text(verdicts_page(reading, review), encoding="utf-8", newline="\n")
    return folder / PAGE
