"""The folder that `--out` writes: a plan's tables as CSV and as a workbook, and its page."""

import tempfile
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path

from gms.errors import refusal
from gms.inputs.cases import Reading
from gms.model import Case, Schedule
from gms.notices import Notice, option
from gms.report.manifest import Manifest
from gms.report.safe_text import write_csv
from gms.report.schedule.plan import Plan
from gms.report.schedule.sections import PlanSection
from gms.report.schedule.tables import plan_tables, schedule_table
from gms.report.workbook import write_workbook

PAGE, WORKBOOK = "schedule.html", "plan.xlsx"
_MANIFEST = "plan"


def check_folder(
    folder: Path,
    input_paths: Sequence[Path],
    case: Case,
    is_replan: bool = False,
    overwrite: bool = False,
    asked: Collection[type[PlanSection]] = (),
) -> list[Notice]:
    """Refuse, before any search, a folder that is unwritable or where something would be lost.

    Returns a warning for each file of the user's that would pass for a part of the new plan.
    """
    tables = plan_tables(case, is_replan, asked)
    possible = {f"{name}.csv": bool(make) for name, make in tables.items()}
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
    tables = plan_tables(plan.case, plan.replan is not None, list(map(type, plan.sections)))
    sheets = {name: sheet for name, make in tables.items() if make and (sheet := make(plan))}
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
