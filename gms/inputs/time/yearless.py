"""Days that have a month but no year, as in files that hold many weather years."""

import re
from dataclasses import replace

import numpy as np

from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.dates import MONTH_OF_NAME, tidy_time
from gms.inputs.tables.table import Table
from gms.inputs.time.day_numbers import Ints, unreadable, whole_numbers
from gms.inputs.time.time_columns import find_time_columns, names_time

_PART = rf"(\d\d?|(?:{'|'.join(MONTH_OF_NAME)})[a-z]*)"
_DAY_AND_MONTH = re.compile(rf"{_PART}(?:[./-] ?| ){_PART}\.?(?: (\d\d?:\d\d.*))?")
_LEAP_YEAR = 2000


def with_stand_in_year(table: Table, state: ReadingState) -> Table | None:
    """The table with a column of years added, if it gives only months and days."""
    when = find_time_columns(table, state)
    if when.date is not None:
        return None
    if {"month", "day"} <= when.parts.keys():
        if "year" in when.parts:
            return None
        month, day = (whole_numbers(table, when.parts[p], p == "month") for p in ("month", "day"))
    elif (column := _date_column(table)) is not None:
        month, day, clocks = _read_days(table, column)
        added = {"month": month.astype(str).tolist(), "day": day.astype(str).tolist()}
        added |= {"time": clocks} if any(clocks) else {}
        replaced = (column, when.parts.get("month"), when.parts.get("day"))
        kept = [c for c in range(len(table.headers)) if c not in replaced]
        table = replace(
            table,
            headers=[*added, *(table.headers[c] for c in kept)],
            columns=[*added.values(), *(table.columns[c] for c in kept)],
        )
        if "year" in when.parts:
            return table
    else:
        return None
    place = 100 * month + day
    is_forward = np.sign(np.diff(place)).sum() >= 0
    is_next_year = (place < place[0 if is_forward else -1]) & _passes_new_year(place, is_forward)
    leap_rows = np.flatnonzero(place == 229)
    first = _LEAP_YEAR - is_next_year[leap_rows[0]] if leap_rows.size else _LEAP_YEAR + 1
    years = (first + is_next_year).astype(str).tolist()
    return replace(table, headers=[*table.headers, "year"], columns=[*table.columns, years])


def _passes_new_year(place: Ints, is_forward: bool) -> bool:
    """In rows that are in order, as shuffled ones say nothing of where the year begins."""
    moves = np.diff(place if is_forward else place[::-1])
    return bool((moves < 0).any() and (moves[moves < 0] < -300).all())


def _date_column(table: Table) -> int | None:
    for column, header in enumerate(table.headers):
        sample = table.columns[column][:: len(table) // 53 + 1]
        texts = [tidy_time(cell) for cell in sample if isinstance(cell, str)]
        fitting = [
            t for t in texts if _DAY_AND_MONTH.fullmatch(t) and not t.endswith((".0", ".00"))
        ]
        is_named = names_time(header) and re.search(r"(?i)dat|day|tag|stamp|time$", header)
        if is_named and 2 * sum(not re.fullmatch(r"\d+\.\d", t) for t in fitting) > len(sample):
            return column
    return None


def _read_days(table: Table, column: int) -> tuple[Ints, Ints, list[str]]:
    """Months, days and clock times. The part that changes more often is the day."""
    found = [_DAY_AND_MONTH.fullmatch(tidy_time(text)) for text in table.texts(column)]
    if bad := [row for row, match in enumerate(found) if match is None]:
        raise unreadable(table, column, bad, "a day and month", "Write it like the others.")
    parts = [[match[at] or "" for match in found if match] for at in (1, 2, 3)]
    first, second = (
        np.array([MONTH_OF_NAME.get(text[:3]) or int(text) for text in part]) for part in parts[:2]
    )
    is_day_first = np.count_nonzero(np.diff(first)) >= np.count_nonzero(np.diff(second))
    return (second, first, parts[2]) if is_day_first else (first, second, parts[2])
