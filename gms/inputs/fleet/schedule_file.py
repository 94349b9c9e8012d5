"""A given schedule: a start for each outage."""

from pathlib import Path

from gms.errors import suggest
from gms.inputs.fleet.names import Names
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import find_columns, kind_of
from gms.inputs.tables.fields import SCHEDULE_FIELDS
from gms.inputs.tables.numbers import is_empty
from gms.inputs.tables.quantities import read_week_numbers, read_whole_weeks
from gms.inputs.tables.table import read_table
from gms.limits import MAX_WEEKS
from gms.model import Case, Schedule
from gms.words import listed, quoted

_MOST_SUGGESTIONS = 20


def read_starts(path: Path, case: Case, state: ReadingState) -> Schedule:
    """A start outside its window is for `evaluate` to report."""
    table = read_table(path, kind_of(SCHEDULE_FIELDS, "schedule plan", state), state)
    columns = find_columns(table, SCHEDULE_FIELDS, state)
    weeks_of = {outage.name: outage.weeks for outage in case.outages}
    known = Names(weeks_of)
    names = [known.resolve(text) for text in table.names(columns["outage"])]
    starts = read_week_numbers(table, columns["start_week"], case.start_date, state)
    units = {unit.name for unit in case.units}
    missing = dict.fromkeys(weeks_of)
    for name in names:
        missing.pop(name, None)
    row_of: dict[str, int] = {}
    for row, name in enumerate(names):
        no_start = is_empty(table.columns[columns["start_week"]][row])
        if name not in weeks_of:
            if not (no_start and name in units):
                mend = suggest(name, missing) if len(state.faults) < _MOST_SUGGESTIONS else ""
                state.fault(table.where(row), f"The case has no outage {quoted(name)}.", mend)
        elif row_of.setdefault(name, row) != row:
            problem = f"{quoted(name)} is also in row {table.row_numbers[row_of[name]]}."
            state.fault(table.where(row), problem, "Give each outage once.")
        elif no_start:
            state.fault(table.where(row), f"{quoted(name)} has no start.", "Give its week.")
        elif abs(starts[row] or 0) > 2 * MAX_WEEKS:
            problem = f"{quoted(name)} starts in week {starts[row]}."
            state.fault(table.where(row), problem, f"Give a week from 1 to {case.weeks}.")
    if missing:
        problem = f"There is no row for {listed(missing, 20)}."
        state.fault(table.source, problem, "Give every outage of the case a start.")
    if "weeks" in columns:
        stated = read_whole_weeks(table, columns["weeks"], state)
        if other := [name for name, row in row_of.items() if abs(stated[row] - weeks_of[name]) > 0]:
            problem = f"the case gives another duration for {listed(other)}; the case's is used"
            state.warn(table.source, problem)
    state.raise_faults()
    return {name: start for name, row in row_of.items() if (start := starts[row]) is not None}
