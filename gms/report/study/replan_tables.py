"""The tables of each replan in a study's report."""

from collections.abc import Iterator

from gms.report import wording
from gms.report.study.replans import changed_outages, start_text, tradeoff_points, without_the_past
from gms.report.study.results import Row, StudyResults, unit_of
from gms.report.study.tables import Column, ReportTable, number, text

MAX_ROWS_OPENED = 15

_OUTAGES = [
    text("Outage", "outage"),
    text("Unit", "unit"),
    number("MW", "capacity_mw", lambda mw: f"{mw:,.6g}"),
    number("Days", "days", wording.count),
    Column("Old start", lambda row: start_text(row, "old_")),
    number("Old end", "old_end_date", lambda day: str(day or wording.MISSING)),
    Column("New start", start_text),
    number("New end", "end_date", lambda day: str(day or wording.MISSING)),
    number("Shift (days)", "shift_days", lambda days: f"{days:+,}" if days else wording.MISSING),
]
_STANDING = [
    number("Above the best", "above_best", wording.gap),
    Column("Chosen", lambda row: "yes" if row.is_chosen else ""),
]


def replan_tables(results: StudyResults) -> Iterator[ReportTable]:
    for replan in results.replans:
        place = f"{replan.experiment}, " if len(results.experiments) > 1 else ""
        place = wording.shortened(place + replan.case_name, 48)
        for name, title, note, rows, columns in _parts(results, replan):
            is_opened = len(results.replans) == 1 and len(rows) <= MAX_ROWS_OPENED
            title = f"{place}: {title}"
            yield ReportTable(f"{name} {place}", title, note, rows, columns, is_opened)


def _parts(
    results: StudyResults, replan: Row
) -> Iterator[tuple[str, str, str, list[Row], list[Column]]]:
    faults = [Row(violation=fault) for fault in replan.violations or ()]
    columns = [text("Broken constraint", "violation")]
    yield "replan_violations", "what is wrong with the present plan", "", faults, columns
    if replan.status != "ok":
        return
    outages, note = changed_outages(results, replan), "The largest come first."
    moves = [row for row in outages if row.shift_days]
    yield "replan_moves", "what would move", note, moves, _OUTAGES
    new = [row for row in outages if not row.shift_days]
    yield "replan_additions", "where the outages that the plan lacks would go", note, new, _OUTAGES
    points = tradeoff_points(results, replan)
    replan, _, span = without_the_past(replan, points)
    compared = number("Objective", "remaining_objective" if span else "objective")
    columns = [number("Moves", "moves", wording.count), compared, *_STANDING]
    note = f"Objectives are in {unit_of(replan)}{span}."
    if replan.old_objective is not None:
        note += f" The present plan has {wording.objective(replan.old_objective)}."
    note += " Every schedule was tried." if replan.is_proved else " Each is the best found."
    yield "replan_tradeoff", "the best objective for each number of moves", note, points, columns
