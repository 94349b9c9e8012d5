"""The folder that `--out` writes."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from gms.errors import refusal
from gms.evaluation.evaluator import Evaluation
from gms.inputs.cases import Reading
from gms.model import Case, Schedule
from gms.report.overlays import OtherPlan
from gms.report.safe_text import write_csv
from gms.report.schedule import tables
from gms.report.schedule.network_findings import NetworkFindings
from gms.report.schedule.workbook import is_untouched_workbook, write_workbook
from gms.solvers.replanning.result import Replan
from gms.solvers.solution import Solution

if TYPE_CHECKING:
    from gms.report.schedule.plan import Plan

PAGE, WORKBOOK = "schedule.html", "plan.xlsx"
DAYS, DAILY_AVAILABILITY, WEATHER_YEARS = "days.csv", "availability_days.csv", "weather_years.csv"
ALTERNATIVES, MOVES, TRADEOFF = "alternatives.csv", "moves.csv", "tradeoff.csv"
BINDING, LOSSES = "binding_lines.csv", "worst_losses.csv"

# How each file begins, which tells an earlier result from a planner's own file of that name.
_OPENINGS = {
    "schedule.csv": (b"outage,unit,capacity_mw,start_week,weeks",),
    "weeks.csv": (b"week,peak_mw,out_mw,", b"week,start_date,peak_mw,out_mw,"),
    "availability.csv": (b"unit,week_1",),
    ALTERNATIVES: (b"outage,start,change,blocked_by",),
    PAGE: (b'<!doctype html>\n<html lang="en" data-generator="gms">',),
}
# Only some plans have these.
_OPTIONAL_OPENINGS = {
    DAYS: (b"day,week,peak_mw,out_mw,", b"day,week,start_date,peak_mw,out_mw,"),
    DAILY_AVAILABILITY: (b"unit,day_1,", b"unit,day_1\n"),
    WEATHER_YEARS: (b"weather_year,peak_mw,least_reserve_mw,objective",),
    MOVES: (b"outage,old_start,new_start,shift",),
    TRADEOFF: (b"moves,objective,above_best,chosen",),
    BINDING: tuple(b"%s,line,from_bus,to_bus,capacity_mw,saving_" % s for s in (b"week", b"day")),
    LOSSES: (b"week,lost_line,from_bus,", b"day,lost_line,from_bus,"),
}
# A planner may well have a file of such a name. The result does without it, and the run goes on.
_DISPENSABLE = (WORKBOOK, ALTERNATIVES, MOVES, TRADEOFF, BINDING, LOSSES)


def check_folder(
    folder: Path, input_paths: Sequence[Path], case: Case, is_replan: bool = False
) -> list[str]:
    """Refuse, before any search, a folder that is unwritable or where something would be lost.

    Returns a warning for each file that will be left out, as the planner has one of its name.
    """
    mend, written = "Give --out another folder.", _file_names(folder, case, is_replan)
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
    return [
        f"Warning: the {name} in the --out folder is your own, or was edited, so it stays and is "
        "not of this plan; to get a new one, rename it or give another folder"
        for name in _wanted_names(case, is_replan)
        if name not in written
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
) -> Path:
    """Write the tables and the page, and return the page. A failure leaves earlier ones whole.

    `first_open` is a replan's today, as a period: other starts before it are forbidden.
    """
    # Matplotlib and Numba are slow to import.
    from gms.report.schedule.page import schedule_page
    from gms.report.schedule.plan import study_plan

    case, is_replan = reading.case, isinstance(solution, Replan)
    warnings = check_folder(folder, reading.input_paths, case, is_replan)
    reading = replace(reading, account=(*reading.account, *warnings))
    plan = study_plan(
        case, schedule or {}, evaluation, solution, against, margin_risk, first_open, network
    )
    sheets, written = _sheets(plan), _file_names(folder, case, is_replan)
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".gms-") as name:
        draft = Path(name)
        for file in sheets.keys() & written:
            write_csv(draft / file, *sheets[file])
        if WORKBOOK in written:
            write_workbook(draft / WORKBOOK, {Path(file).stem: sheets[file] for file in sheets})
        (draft / PAGE).write_text(schedule_page(reading, plan), encoding="utf-8", newline="\n")
        for file in _stale_names(folder, written):
            (folder / file).unlink()
        for file in written:
            (draft / file).replace(folder / file)
    return folder / PAGE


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


def _wanted_names(case: Case, is_replan: bool) -> list[str]:
    daily, moves = [DAYS, DAILY_AVAILABILITY] * case.calendar.by_day, [MOVES, TRADEOFF] * is_replan
    years = [WEATHER_YEARS] * bool(case.load.weather_years)
    return [*_OPENINGS, WORKBOOK, *daily, *years, *moves, *[BINDING, LOSSES] * bool(case.lines)]


def _file_names(folder: Path, case: Case, is_replan: bool) -> list[str]:
    """Those that will be written."""
    own = [n for n in _DISPENSABLE if (folder / n).exists() and not _is_result(folder / n)]
    return [name for name in _wanted_names(case, is_replan) if name not in own]


def _stale_names(folder: Path, written: list[str]) -> list[str]:
    """The files of an earlier plan that this one will not replace."""
    return [n for n in _OPTIONAL_OPENINGS if n not in written and _is_result(folder / n)]


def _is_result(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        if path.name == WORKBOOK:
            return is_untouched_workbook(path)
        with path.open("rb") as stream:
            return stream.read(100).startswith((_OPENINGS | _OPTIONAL_OPENINGS)[path.name])
    except OSError:
        return False
