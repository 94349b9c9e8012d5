"""Load files that do not have one row for each time."""

import re
from dataclasses import replace
from datetime import date
from itertools import combinations

import numpy as np

from gms.errors import InputError, refusal
from gms.inputs.load.network_places import Places
from gms.inputs.options import setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.dates import DAY, HOUR, parse_clock, split_range, tidy_time
from gms.inputs.tables.labels import parse_header, unit_name, vocabulary
from gms.inputs.tables.numbers import holds_numbers, is_empty
from gms.inputs.tables.table import Table
from gms.inputs.time.time_columns import (
    Ints,
    TimeColumns,
    date_of,
    has_times,
    marks_in_header,
    read_dates,
    unreadable,
    whole_numbers,
)
from gms.inputs.time.timeline import check_weeks, offer_of_years
from gms.model.arrays import Floats
from gms.notices import Fault
from gms.words import quoted, spans

_STEP_HEADER = re.compile(r"(?:he|hb|hr|hour(?: ?ending)?|h|p|period)?[ _.]?(\d{1,3})(?: \(\w+\))?")
_VALUE_WORDS = vocabulary("mw gw kw mwh load demand value peak")
_VERSION_WORDS = vocabulary("scenario sample")
_MOST_ZONES = 2000
_MOST_LABEL_COLUMNS = 8


def hours_as_rows(
    table: Table, when: TimeColumns, places: Places | None, state: ReadingState
) -> Table | None:
    """A table with a column for each hour of the day, laid out again with a row for each."""
    if when.clock is not None or when.parts.keys() & {"hour", "period"}:
        return None
    labels = {c: label for c, text in enumerate(table.headers) if (label := _step_label(text))}
    if len(labels) not in (24, 25, 48, 50, 96, 100, 288) or not when.every:
        return None
    if when.date is not None and has_times(table, [when.date]):
        return None
    if places is not None and _are_places(table, when, list(labels), places, state):
        return None
    # Days of ordinary length leave the columns for a long one empty, or put 0 there.
    extra = list(labels)[len(labels) // 24 * 24 :]
    cells = [
        (row, column)
        for row in range(len(table))
        for column in labels
        if not (column in extra and table.columns[column][row] in (0.0, "0"))
        and not (
            is_empty(table.columns[column][row]) and (column in extra or 0 < row < len(table) - 1)
        )
    ]
    kept = [c for c in range(len(table.headers)) if c in when.every or not holds_numbers(table, c)]
    kept = [column for column in kept if column not in labels]
    days_table = replace(
        table, headers=[table.headers[c] for c in kept], columns=[table.columns[c] for c in kept]
    ).select([row for row, _ in cells])
    unit = unit_name(parse_header(table.headers[min(labels)]).unit)
    state.note(table.source, f"a row for each day, with {len(labels)} columns of steps")
    return replace(
        days_table,
        headers=[*days_table.headers, "hour", f"load ({unit})" if "W" in unit else "load"],
        columns=[
            *days_table.columns,
            [labels[column] for _, column in cells],
            [table.columns[column][row] for row, column in cells],
        ],
    )


def _are_places(
    table: Table, when: TimeColumns, columns: list[int], places: Places, state: ReadingState
) -> bool:
    """The columns 1 to 24 may be the buses of a well-known test system."""
    if not all(places.named(table.headers[column]) for column in columns):
        return False
    if when.date is None and when.parts.keys() == {"week"}:
        return True
    if state.options.load_by is None:
        problem = f"The {len(columns)} numbered columns could be times of the day, or buses."
        as_buses, as_times = setting("load_by", "bus"), setting("load_by", "share")
        hint = f"For buses, give {as_buses}; for times, {as_times}."
        raise refusal(table.source, problem, hint)
    return state.options.load_by != "share"


def _step_label(header: str) -> str:
    text = tidy_time(header)
    if match := _STEP_HEADER.fullmatch(text):
        return match[1]
    return text if ":" in text and parse_clock(split_range(text)[0]) else ""


def zone_columns(table: Table, times: Ints, when: TimeColumns) -> list[int]:
    """Where each time has several rows, the one or two columns that tell those rows apart."""
    _, time_codes = np.unique(times, return_inverse=True)
    if time_codes.max() + 1 > 0.75 * times.size:
        return []
    codes = {}
    for column in set(range(len(table.headers))) - when.every:
        labels = set(table.columns[column])
        if 1 < len(labels) <= min(_MOST_ZONES, times.size / 2):
            number = {label: at for at, label in enumerate(labels)}
            codes[column] = np.array([number[cell] for cell in table.columns[column]])
    # Names say more than codes do, and the numbers of a load are the least likely labels.
    ranked = sorted(
        codes,
        key=lambda c: (
            codes[c].max() if holds_numbers(table, c) else 0,
            -len(str(table.columns[c][0])),
        ),
    )[:_MOST_LABEL_COLUMNS]
    for columns in (*combinations(ranked, 1), *combinations(ranked, 2)):
        zone = np.zeros(times.size, dtype=np.int64)
        for column in columns:
            zone = zone * _MOST_ZONES + codes[column]
        distinct = np.unique(zone * times.size + time_codes).size
        is_full = np.unique(zone).size * (time_codes.max() + 1) <= 3 * times.size
        if is_full and distinct >= times.size - max(2, times.size // 150):
            return sorted(columns)
    return []


def zone_attributes(table: Table, zones: list[int]) -> set[int]:
    """The columns that only describe a zone, such as its code: they never change within one."""
    labels = list(zip(*(table.columns[column] for column in zones), strict=True))
    numeric = {c for c in range(len(table.headers)) if zones and holds_numbers(table, c)}
    fixed = {
        column
        for column in numeric
        if len(set(zip(labels, table.columns[column], strict=True))) == len(set(labels))
        and not parse_header(table.headers[column]).has(_VALUE_WORDS)
    }
    return fixed if numeric - fixed else set()


def zones_as_columns(
    table: Table, columns: list[int], times: Ints, values: Floats, state: ReadingState
) -> tuple[list[str], Ints, Floats]:
    """The zones, one of the table's rows for each time, and the values by time and zone."""
    labels = [" ".join(each) for each in zip(*map(table.names, columns), strict=True)]
    by = " and ".join(quoted(table.headers[column]) for column in columns)
    if parse_header(by).has(_VERSION_WORDS):
        labels = [f"scenario {label}" for label in labels]  # Such columns are never added up.
    number = {name: at for at, name in enumerate(dict.fromkeys(labels))}
    could_be_hours = labels[0][:1].isdigit() and not parse_header(by).says(r"\b(bus|node)\b")
    if len(number) in (24, 25, 48, 50, 96) and not (times % DAY).any() and could_be_hours:
        problem = f"Each day has a row for each {by}. Is that the hour?"
        raise refusal(table.source, problem, f"If so, give {setting('columns', 'time=HEADER')}.")
    zone = np.array([number[label] for label in labels])
    order = np.lexsort((times, zone))
    is_new = np.append(True, (np.diff(zone[order]) != 0) | (np.diff(times[order]) != 0))
    passing = np.empty(times.size, dtype=np.int64)
    position = np.arange(times.size)
    passing[order] = position - np.maximum.accumulate(position * is_new)
    _, rows, slot = np.unique(times * HOUR + passing, return_index=True, return_inverse=True)
    matrix = np.full((rows.size, len(number)), np.nan)
    matrix[slot, zone] = values
    state.note(table.source, f"each time has a row for each {by}; these are read as columns")
    in_file_order = np.argsort(rows)
    return list(number), rows[in_file_order], matrix[in_file_order]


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
