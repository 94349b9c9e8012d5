"""Load files with a row for each week."""

import re
from dataclasses import replace
from datetime import date

import numpy as np

from gms.errors import InputError, refusal
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.numbers import Floats
from gms.inputs.tables.table import Table
from gms.inputs.time.day_numbers import Ints, date_of, read_dates, unreadable, whole_numbers
from gms.inputs.time.extent import check_weeks, offer_of_years
from gms.inputs.time.time_columns import TimeColumns, marks_in_header
from gms.notices import Fault
from gms.words import spans

_WEEKS_IN_A_YEAR = (52, 53)
_ISO_WEEK = re.compile(r"(?i)(\d{4})[- ]?w(\d\d?)")


def is_weekly(table: Table, when: TimeColumns, state: ReadingState) -> bool:
    """Beside a week, a day or an hour may just say when the peak fell: then weeks do not repeat."""
    if "week" not in when.parts:
        is_undated = when.every <= {when.parts.get("period"), when.parts.get("counter")}
        return is_undated and len(table) in _WEEKS_IN_A_YEAR and not state.options.step_minutes
    finer = [when.date, when.clock, *map(when.parts.get, ("day", "hour", "period"))]
    weeks = table.columns[when.parts["week"]][:14]
    return all(
        len(set(zip(weeks, table.columns[column], strict=False))) == len(set(weeks))
        for column in finer
        if column is not None
    )


def read_week_rows(
    table: Table, when: TimeColumns, state: ReadingState
) -> tuple[Ints, date | None]:
    """Each row's week, and the first day of week 1 if the file gives it."""
    column = when.parts.get("week", when.parts.get("period"))
    if column is None:
        state.note(table.source, f"no dates, so its {len(table)} rows are weeks in order")
        return np.arange(1, len(table) + 1), None
    if _ISO_WEEK.fullmatch(table.texts(column)[0]):
        return _iso_weeks(table, column)
    weeks = whole_numbers(table, column)
    if bad := np.flatnonzero(weeks < 1).tolist():
        raise unreadable(table, column, bad, "a week", "Weeks count from 1.")
    if "year" in when.parts and np.ptp(years := whole_numbers(table, when.parts["year"])):
        weeks = _through_the_years(weeks, years, table.source, state)
    if when.date is not None:
        days = read_dates(table, when.date, replace(state, account=[]))[0] - 7 * (weeks - 1)
        if not np.ptp(days):
            is_end = marks_in_header(table.headers[when.date]) == "end"
            return weeks, date_of(days[0] - 6 * is_end)
    return weeks, None


def _through_the_years(weeks: Ints, years: Ints, source: str, state: ReadingState) -> Ints:
    counted_on, before = weeks.copy(), 0
    for year in np.unique(years):
        rows = years == year
        if before and weeks[rows].min() > 1:
            return weeks
        counted_on[rows] += before
        before = max(int(counted_on[rows].max()), before + 52)
    state.note(source, "weeks count on from one year to the next, and the first is week 1")
    return counted_on - counted_on.min() + 1


def _iso_weeks(table: Table, column: int) -> tuple[Ints, date]:
    mondays, bad = [], []
    for row, text in enumerate(table.texts(column)):
        match = _ISO_WEEK.fullmatch(text)
        try:
            mondays.append(date.fromisocalendar(*map(int, match.groups() if match else "00"), 1))  # type: ignore[call-arg]
        except ValueError:
            bad.append(row)
    if bad:
        raise unreadable(table, column, bad, "a week", "Write it like 2027-W05.")
    first = min(mondays)
    return np.array([(monday - first).days // 7 + 1 for monday in mondays]), first


def weekly_values(
    table: Table, weeks: Ints, values: Floats, first: int, state: ReadingState
) -> Floats:
    """The values in order of week. Every week from the `first` on must be there, once."""
    check_weeks(int(weeks.max()), table.where(int(weeks.argmax())), state)
    if len(weeks) > 2 * weeks.max():
        problem = f"There are {len(weeks):,} rows for {weeks.max()} weeks."
        hint = f"Give each week once, or add a column of times.{offer_of_years(state)}"
        raise refusal(table.source, problem, hint)
    faults, row_of_week = [], dict[int, int]()
    for row, week in enumerate(weeks.tolist()):
        if (other := row_of_week.setdefault(week, row)) != row:
            problem = f"Week {week} is also in row {table.row_numbers[other]}."
            faults.append(Fault(problem, "Give each week once.", table.where(row)))
        elif np.isnan(values[row]).any():
            faults.append(
                Fault(f"Week {week} has an empty cell.", "Give its MW.", table.where(row))
            )
    if missing := set(range(first, weeks.max() + 1)) - row_of_week.keys():
        problem = f"There is no row for week{'s' * (len(missing) > 1)} {spans(missing)}."
        faults.append(Fault(problem, "Number the weeks from 1, with none left out.", table.source))
    if faults:
        raise InputError(*faults)
    return values[np.argsort(weeks)]
