"""A given schedule: a start for each outage."""

from pathlib import Path

from gms.errors import suggest
from gms.inputs.columns import find_columns, kind_of
from gms.inputs.fields import SCHEDULE_FIELDS
from gms.inputs.names import Names
from gms.inputs.numbers import is_empty
from gms.inputs.options import ReadOptions, tidy
from gms.inputs.quantities import read_week_numbers, read_whole_weeks
from gms.inputs.reader import Reader, listed, quoted
from gms.inputs.table import read_table
from gms.model import Case, Schedule
from gms.model.limits import MAX_WEEKS

_MOST_SUGGESTIONS = 20


def read_schedule(
    path: str | Path, case: Case, options: ReadOptions | None = None
) -> tuple[Schedule, tuple[str, ...]]:
    """The schedule and an account of it. A start outside its window is for `evaluate` to report."""
    reader = Reader(tidy(options or ReadOptions()))
    table = read_table(Path(path), kind_of(SCHEDULE_FIELDS, "schedule plan", reader), reader)
    columns = find_columns(table, SCHEDULE_FIELDS, reader)
    weeks_of = {outage.name: outage.weeks for outage in case.outages}
    known = Names(weeks_of)
    names = [known.resolve(text) for text in table.names(columns["outage"])]
    starts = read_week_numbers(table, columns["start_week"], case.start_date, reader)
    units = {unit.name for unit in case.units}
    missing = dict.fromkeys(weeks_of)
    for name in names:
        missing.pop(name, None)
    row_of: dict[str, int] = {}
    for row, name in enumerate(names):
        no_start = is_empty(table.columns[columns["start_week"]][row])
        if name not in weeks_of:
            if not (no_start and name in units):
                mend = suggest(name, missing) if len(reader.faults) < _MOST_SUGGESTIONS else ""
                reader.fault(table.where(row), f"The case has no outage {quoted(name)}.", mend)
        elif row_of.setdefault(name, row) != row:
            problem = f"{quoted(name)} is also in row {table.row_numbers[row_of[name]]}."
            reader.fault(table.where(row), problem, "Give each outage once.")
        elif no_start:
            reader.fault(table.where(row), f"{quoted(name)} has no start.", "Give its week.")
        elif abs(starts[row] or 0) > 2 * MAX_WEEKS:
            problem = f"{quoted(name)} starts in week {starts[row]}."
            reader.fault(table.where(row), problem, f"Give a week from 1 to {case.weeks}.")
    if missing:
        problem = f"There is no row for {listed(missing, 20)}."
        reader.fault(table.source, problem, "Give every outage of the case a start.")
    if "weeks" in columns:
        stated = read_whole_weeks(table, columns["weeks"], reader)
        if other := [name for name, row in row_of.items() if abs(stated[row] - weeks_of[name]) > 0]:
            problem = f"the case gives another duration for {listed(other)}; the case's is used"
            reader.warn(table.source, problem)
    reader.raise_faults()
    schedule = {name: start for name, row in row_of.items() if (start := starts[row]) is not None}
    return schedule, tuple(reader.account)
