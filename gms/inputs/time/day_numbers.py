"""The day of each row of a load or profile file, counted from 1970."""

import re
from collections.abc import Sequence
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from gms.errors import InputError
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.dates import (
    DAY,
    HOUR,
    MONTH_OF_NAME,
    serial_text,
    settle_dates,
    split_date,
    split_range,
    tidy_time,
)
from gms.inputs.tables.numbers import plain_whole
from gms.inputs.tables.table import Table
from gms.notices import Fault
from gms.words import quoted

Ints = NDArray[np.int64]

EPOCH = date(1970, 1, 1)

_MOST_FAULTS = 20
_SERIAL = re.compile(r"\d+([.,]\d+)?")
_WHOLE = re.compile(r"(?:he|hb|h|hour|week|wk|w)? ?(\d{1,7})(?:[.,]0+)?")


def date_of(day: int) -> date:
    return EPOCH + timedelta(days=int(day))


def moment(wall: int, dated: bool) -> str:
    day, seconds = divmod(int(wall), DAY)
    name = date_of(day) if dated else f"day {day + 1},"
    return f"{name} {seconds // HOUR:02}:{seconds % HOUR // 60:02}"


def unreadable(table: Table, column: int, rows: Sequence[int], what: str, hint: str) -> InputError:
    header = quoted(table.headers[column])
    faults = []
    for row in rows[:_MOST_FAULTS]:
        blank = table.columns[column][row] == ""
        problem = f"{header} is empty." if blank else f"{table.shown(row, column)} is not {what}."
        faults.append(Fault(problem, hint, table.where(row)))
    if more := len(rows[_MOST_FAULTS:]):
        faults.append(Fault(f"And {more:,} more under {header}.", "", table.source))
    return InputError(*faults)


def read_dates(table: Table, column: int, state: ReadingState) -> tuple[Ints, list[str], bool]:
    """Each row's day, the text that follows its date, and whether the cells are ranges."""
    texts = list(map(tidy_time, table.texts(column)))
    is_range = bool(split_range(texts[0])[1])
    if is_range:
        texts = [split_range(text)[0] for text in texts]
    found = [split_date(text) or _from_serial(text) for text in texts]
    if bad := [row for row, each in enumerate(found) if each is None]:
        raise unreadable(table, column, bad, "a date", "Write it like 2027-01-31 23:00.")
    dates, rests = ([each[part] for each in found if each] for part in (0, 1))
    days = settle_dates(
        dates, lambda text: table.where(dates.index(text)), table.source, state, _are_consecutive
    )
    numbers = {text: (day - EPOCH).days for text, day in days.items()}
    return np.array([numbers[text] for text in dates]), rests, is_range


def _from_serial(text: str) -> tuple[str, str] | None:
    written = serial_text(float(text.replace(",", "."))) if _SERIAL.fullmatch(text) else None
    return split_date(written) if written else None


def _are_consecutive(days: list[date]) -> bool:
    return all((later - day).days <= 7 for day, later in pairwise(sorted(days)))


def whole_numbers(table: Table, column: int, is_month: bool = False) -> Ints:
    texts = table.texts(column)
    numbers = {}
    for text in set(texts):
        if match := _WHOLE.fullmatch(
            re.sub(r"(?<=\d)[,. ](?=\d{3}$)(?!000)", "", plain_whole(tidy_time(text)))
        ):
            numbers[text] = int(match[1])
        elif is_month and text[:3].lower() in MONTH_OF_NAME:
            numbers[text] = MONTH_OF_NAME[text[:3].lower()]
    if bad := [row for row, text in enumerate(texts) if text not in numbers]:
        raise unreadable(table, column, bad, "a whole number", "Correct it.")
    return np.array([numbers[text] for text in texts])


def days_from_parts(table: Table, parts: dict[str, int]) -> tuple[Ints, bool]:
    """Days from columns such as year, month and day, and whether they lie in a known year."""
    numbers = {
        part: whole_numbers(table, parts[part], part == "month")
        for part in ("year", "month", "week", "day")
        if part in parts
    }
    ones = np.ones(len(table), dtype=np.int64)
    day = numbers["day"]
    by_month = "month" in numbers and day.max() <= 31
    if not by_month and "week" in numbers and day.max() <= 7:
        return (numbers["week"] - 1) * 7 + day - day.min(), False
    if not by_month and "year" not in numbers:
        return day - 1, False
    month = numbers["month"] if by_month else ones
    has_leap_day = ((month == 2) & (day == 29)).any()
    year = numbers.get("year", ones * (2000 if has_leap_day else 2001))
    year = np.where(year < 100, year + 2000, year)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    first, end = ((months + n).astype("datetime64[D]").astype(np.int64) for n in (0, 1))
    checks = {
        "year": (year <= 1800) | (year >= 9000),
        "month": (month < 1) | (month > 12),
        "day": (day < 1) | (day > (end - first if by_month else 366)),
    }
    for part, wrong in checks.items():
        if bad := np.flatnonzero(wrong).tolist():
            raise unreadable(table, parts[part], bad, f"a {part} of the calendar", "Correct it.")
    days = first + day - 1
    dated = "year" in numbers and int(numbers["year"].min()) > 10  # Not years 1, 2, 3 of a plan.
    return days if dated else days - days.min(), dated
