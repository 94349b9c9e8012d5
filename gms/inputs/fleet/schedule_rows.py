"""What each row of a schedule says of its outage's time, before it is held against a case."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from gms.errors import InputError
from gms.inputs.fleet.outage_dates import has_clock_times, last_days
from gms.inputs.fleet.request import Span, begins_a_week, ends_a_week, weeks_for, weeks_touched
from gms.inputs.options import ReadOptions
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import column_called, find_columns, kind_with_one_of, with_one_of
from gms.inputs.tables.fields import SCHEDULE_FIELDS
from gms.inputs.tables.table import Table, read_table
from gms.inputs.time.spans import Time, read_times
from gms.inputs.units.downtime import Duration, read_stated_lengths
from gms.model import Calendar

_STARTS = ("start_week", "start_date", "start_day")
_WHEN = (*_STARTS, "end_date")


class Row(NamedTuple):
    """`lasts` has the last days that its end may mean. A row that `is_bad` has had its fault."""

    name: str
    starts: Sequence[Time]
    end: Time | None
    lasts: Sequence[int]
    lengths: Sequence[Duration]
    is_bad: bool

    def suits(self, span: Span, calendar: Calendar) -> bool:
        """Whether these days have the end and the lengths that the row states."""
        if self.end and self.end.week is not None:
            ends_right = is_in(span[1], [self.end.week], calendar)
        else:
            ends_right = not self.end or span[1] in self.lasts
        return ends_right and all(_has_length(span, length, calendar) for length in self.lengths)


def is_in(day: int, weeks: list[int], calendar: Calendar) -> bool:
    return not weeks or weeks[0] in (calendar.week_of(day), weeks_for(day))


def _has_length(span: Span, length: Duration, calendar: Calendar) -> bool:
    days = span[1] - span[0] + 1
    if math.ceil(length.days) == days:
        return True
    touched = (weeks_touched(span, calendar), weeks_for(span[1]) - weeks_for(span[0]) + 1)
    is_weekly = length.days % 7 == 0 or not calendar.by_day
    return (
        length.is_rough and is_weekly and math.ceil(length.days / 7) in (weeks_for(days), *touched)
    )


def read_rows(path: Path, calendar: Calendar, state: ReadingState) -> tuple[Table, list[Row], bool]:
    """The table, its rows, and whether it has the column that only a plan by the day has."""
    table = read_table(
        path, kind_with_one_of(SCHEDULE_FIELDS, _WHEN, "schedule plan", state), state
    )
    table = _with_lines_as_units(table)
    columns = find_columns(table, with_one_of(SCHEDULE_FIELDS, _WHEN, table.headers, state), state)
    times = read_times(table, {f: columns[f] for f in _WHEN if f in columns}, calendar, state)
    lengths = read_stated_lengths(table, columns, ("weeks", "days"), state)
    has_clocks, rows = has_clock_times(times), []
    for row, name in enumerate(table.names(columns["outage"])):
        starts = [time for field in _STARTS if (time := times.one(field, row))]
        end = times.one("end_date", row)
        stated = [length for column in lengths if (length := column[row])]
        is_bad = row in times.bad or any(math.isnan(length.days) for length in stated)
        rows.append(
            Row(name, starts, end, last_days(end, has_clocks) if end else (), stated, is_bad)
        )
    return table, rows, "start_day" in columns


def _with_lines_as_units(table: Table) -> Table:
    """Where a row names either a unit or a line, the two columns become one."""
    units, lines = (column_called(table.headers, name) for name in ("unit", "line"))
    if units is None or lines is None or "" not in table.columns[units]:
        return table
    headers, columns = list(table.headers), list(table.columns)
    pairs = zip(table.texts(units), table.texts(lines), strict=True)
    headers[lines], columns[units] = "", [unit or line for unit, line in pairs]
    return replace(table, headers=headers, columns=columns)


def peek_rows(path: Path, calendar: Calendar, options: ReadOptions) -> tuple[list[Row], bool]:
    """As `read_rows`, before there is a case. The file's faults wait until it is read for one."""
    with suppress(InputError):
        return read_rows(path, calendar, ReadingState(options))[1:]
    return [], False


def needs_days(path: Path, calendar: Calendar, options: ReadOptions) -> bool:
    """Whether a schedule is not in whole weeks."""
    rows, counts_days = peek_rows(path, calendar, options)
    return counts_days or not all(_fits_weeks(row, calendar) for row in rows if not row.is_bad)


def _fits_weeks(row: Row, calendar: Calendar) -> bool:
    firsts = [time.first for time in row.starts if time.week is None]
    days = [math.ceil(length.days) for length in row.lengths if not length.is_rough]
    lasts = row.lasts or [first + count - 1 for first in firsts for count in days]
    if lasts and not any(ends_a_week(last, calendar) for last in lasts):
        return False
    return all(begins_a_week(first, calendar) for first in firsts)
