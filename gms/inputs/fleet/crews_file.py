"""The crews at hand in each week: crews.csv, and `max_crews` for the weeks that it leaves out."""

import math
import re
from dataclasses import replace
from pathlib import Path

from gms.inputs.fleet.horizon import Horizon
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import find_columns, kind_of
from gms.inputs.tables.fields import CREW_FIELDS
from gms.inputs.tables.numbers import is_empty, read_numbers
from gms.inputs.tables.quantities import read_week_numbers
from gms.inputs.tables.table import Table, read_table
from gms.words import spans

_SPAN = re.compile(r"(\d{1,4}) ?(?:-|\u2013|to|\.\.) ?(\d{1,4})")


def read_crew_limits(horizon: Horizon, state: ReadingState) -> tuple[float, ...] | None:
    usual, source = state.options.max_crews, state.options.crews
    if source is None:
        return None if usual is None else (float(usual),) * horizon.weeks
    limits = _read_file(Path(source), horizon, state)
    weeks = range(1, horizon.weeks + 1)
    if unlisted := [week for week in weeks if week not in limits]:
        rule = "no limit" if usual is None else f"max_crews ({usual:g}) is the limit"
        state.note(str(source), f"{rule} in weeks {spans(unlisted)}, which the file does not list")
    return tuple(limits.get(week, math.inf if usual is None else float(usual)) for week in weeks)


def _read_file(path: Path, horizon: Horizon, state: ReadingState) -> dict[int, float]:
    table = read_table(path, kind_of(CREW_FIELDS, "crews crew", state), state)
    columns = find_columns(table, CREW_FIELDS, state)
    crews = read_numbers(table, columns["crews"], state).values.tolist()
    firsts, lasts = (_span_ends(table, columns["week"], end, horizon, state) for end in (1, 2))
    limits: dict[int, float] = {}
    row_of_week: dict[int, int] = {}
    for row, (first, last) in enumerate(zip(firsts, lasts, strict=True)):
        where = table.where(row)
        if first is None or last is None:
            if is_empty(table.columns[columns["week"]][row]):
                state.fault(where, "The week is missing.", "Give its number.")
        elif not 1 <= first <= last:
            state.fault(where, "There is no such week.", "Weeks count from 1.")
        elif crews[row] < 0:
            state.fault(where, f"There are {crews[row]:g} crews.", "Give 0 or more.")
        else:
            if last > horizon.weeks:
                state.warn(table.source, f"weeks after {horizon.weeks} have no load and are unused")
            for week in range(first, min(last, horizon.weeks) + 1):
                if (other := row_of_week.setdefault(week, row)) != row:
                    problem = f"Week {week} is also in row {table.row_numbers[other]}."
                    state.fault(where, problem, "Give each week once.")
                    break
                if not math.isnan(crews[row]):
                    limits[week] = crews[row]
    return limits


def _span_ends(
    table: Table, column: int, end: int, horizon: Horizon, state: ReadingState
) -> list[int | None]:
    """The first (1) or last (2) week of each cell, which is one week or a span such as 10-14."""
    cells = [span[end] if (span := _SPAN.fullmatch(text)) else text for text in table.texts(column)]
    ends = replace(table, headers=[table.headers[column]], columns=[cells])
    return read_week_numbers(ends, 0, horizon.start_date, state)
