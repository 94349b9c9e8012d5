"""Which columns of a load or profile file say when, and the day of each row."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gms.errors import InputError
from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log
from gms.inputs.tables.columns import named_column
from gms.inputs.tables.dates import (
    MONTH_OF_NAME,
    parse_clock,
    serial_text,
    settle_dates,
    split_date,
    split_range,
    tidy_time,
)
from gms.inputs.tables.labels import WEEK, parse_header, same_name, vocabulary
from gms.inputs.tables.numbers import is_empty, plain_whole
from gms.inputs.tables.table import Table, cell_text
from gms.inputs.tables.unused import is_ignored
from gms.model.arrays import Ints
from gms.notices import Fault, quoted

EPOCH = date(1970, 1, 1)
LEAP_YEAR = 2000
"""Days that have no year are put in this one if they include 29 February, or else in the next."""
MOST_YEARS_OF_A_PLAN = 10
"""A column of years that stays this low counts the years of a plan, and gives no dates."""

_PARTS = {
    "year": vocabulary("year yr yyyy jahr annee ano anno"),
    "month": vocabulary("month mon mo mm monat mois mes mese"),
    "week": frozenset(WEEK.ranks) | vocabulary("weekofyear isoweek semaine semana"),
    "day": vocabulary("day dd dy dayofmonth dayofyear doy tag jour dia giorno"),
    "hour": vocabulary(
        "hour hours hr h hh he hb hourending hourend hrend hrending hourbeginning hourbegin "
        "hourstarting hourstart hournumber hourno hourofday hourofyear hourindex oprhr oprhour "
        "deliveryhour tradinghour hourendingest stunde heure hora ora time t"
    ),
    "minute": vocabulary("minute minutes min"),
    "period": vocabulary(
        "period periods settlementperiod tradingperiod periodid sp interval oprinterval "
        "deliveryinterval tradinginterval halfhour quarter step timestep periodo"
    ),
    "counter": vocabulary("timeindex timepoint timepoints snapshot snapshots"),
    "weekday": vocabulary("weekday dayofweek dow"),
}
_TIME_WORDS = vocabulary(
    "time date datetime timestamp stamp datum zeit fecha dt utc gmt epoch unix hour day "
    "period interval week settlementdate mtu"
)
_END_WORDS = vocabulary("end ending ended he to until bis fin hourending settlementdate")
_START_WORDS = vocabulary("start starting begin beginning commencing hb from von debut")
_CLERICAL_WORDS = vocabulary("updated update created published modified issued revised")
_SERIAL = re.compile(r"\d+([.,]\d+)?")
_ISO_WEEK = re.compile(r"(\d{4})[- ]?w(\d\d?)")

_WHOLE = re.compile(r"(?:he|hb|h|hour|week|wk|w)? ?(\d{1,7})(?:[.,]0+)?")
_DAY_OR_MONTH = rf"(\d\d?|(?:{'|'.join(MONTH_OF_NAME)})[a-z]*)"
_DAY_AND_MONTH = re.compile(rf"{_DAY_OR_MONTH}(?:[./-] ?| ){_DAY_OR_MONTH}\.?(?: (\d\d?:\d\d.*))?")
_MOST_FAULTS = 20


@dataclass(frozen=True)
class TimeColumns:
    """The columns of a table that say when.

    Attributes:
        date: Holds dates, with times or without.
        clock: Holds times of day.
        parts: The columns of numbers, by what they count, such as year or hour.
        every: These, and the other columns that only say the time again.
        day_and_month: Stands for `date` where the days have no year.
    """

    date: int | None
    clock: int | None
    parts: dict[str, int]
    every: set[int]
    day_and_month: int | None = None


class Days(NamedTuple):
    """The day of each row, and the columns that gave it.

    Attributes:
        numbers: Counted from 1970 if `dated`, and otherwise from the file's first day.
        is_yearless: Whether only the months and days are the file's own.
        clocks: What follows each date in its cell, if the dates are in one column.
        is_range: Whether the cells are ranges, of which the starts were taken.
    """

    numbers: Ints
    columns: list[int]
    dated: bool = True
    is_yearless: bool = False
    clocks: Sequence[str] = ()
    is_range: bool = False


def find_time_columns(table: Table, options: ReadOptions, log: Log) -> TimeColumns:
    dates, clocks, every = [], [], set()
    parts: dict[str, int] = {}
    chosen = named_column(table, "time", options, log)
    for column, header in enumerate(table.headers):
        is_load = any(same_name(name, header) for name in options.load_column or ())
        if is_load or is_ignored(table, header, options):
            continue
        sample, part = _sample(table, column), _part_of(header)
        is_named = column == chosen or names_time(header)
        if _mostly([_is_date(text, is_named, column == 0) for text in sample]):
            dates.append(column)
            if column != chosen and not has_time_word(header):
                continue  # It says when only if no other column does.
        elif _mostly([_is_clock(text) for text in sample]):
            clocks.append(column)
        elif column == chosen:
            parts["hour"] = column
        elif part is None or (column and _is_zone_code(header, part, sample)):
            continue
        elif _mostly([part == "month" or bool(re.search(r"\d", text)) for text in sample]):
            parts.setdefault(part, column)
        every.add(column)
    if (week := named_column(table, "week", options, log)) is not None:
        parts["week"] = week
        every.add(week)

    def preference(column: int) -> tuple[bool, ...]:
        """Days and weeks are those of the local clock, and a start needs no step to be known."""
        header = table.headers[column]
        return (
            column != chosen,
            column not in every and column > 0,
            parse_header(header).has(_CLERICAL_WORDS),
            says_utc(header) and bool(clocks or parts or has_times(table, dates, local=True)),
            not has_times(table, [column]),
            marks_in_header(header) == "end",
        )

    date, clock = (min(found, key=preference, default=None) for found in (dates, clocks))
    if date is not None:
        is_of_the_export = len(table) > 1 and len(set(_sample(table, date))) < 2
        if "day" not in parts or (date in every and not is_of_the_export):
            return TimeColumns(date, clock, parts, every | {date})
    yearless = None if {"month", "day"} <= parts.keys() else _day_and_month(table, chosen)
    parts = {part: column for part, column in parts.items() if column != yearless}
    every |= set() if yearless is None else {yearless}
    return TimeColumns(None, clock, parts, every, yearless)


def names_time(header: str) -> bool:
    parsed = parse_header(header)
    is_power = parsed.has(vocabulary("load demand peak mw gw kw mwh"))
    return not is_power and (_part_of(header) is not None or parsed.has(_TIME_WORDS))


def has_time_word(header: str) -> bool:
    """Whether a column of dates under this header can only be about the time of its row."""
    words = _TIME_WORDS | _START_WORDS | _END_WORDS | _CLERICAL_WORDS
    return parse_header(header).has(words) or parse_header(header).says(r"time|^column \d+$")


def marks_in_header(header: str) -> str:
    """'start' or 'end' if the header says which end of its step a time marks."""
    parsed = parse_header(header)
    if parsed.has(_START_WORDS) or "starttime" in parsed.full_key:
        return "start"
    return "end" if parsed.has(_END_WORDS) or "endtime" in parsed.full_key else ""


def says_utc(header: str) -> bool:
    return parse_header(header).has(vocabulary("utc gmt")) and not re.search(r"[-+] ?\d", header)


def has_times(table: Table, columns: list[int], local: bool = False) -> bool:
    """Whether one of these columns of dates has times of day too. If `local`, not those in UTC."""
    for column in columns:
        if not (local and says_utc(table.headers[column])):
            found = (split_date(split_range(text)[0]) for text in _sample(table, column))
            clocks = (parse_clock(each[1]) for each in found if each)
            if len({clock.seconds for clock in clocks if clock}) > 1:
                return True
    return False


def read_days(table: Table, when: TimeColumns, options: ReadOptions, log: Log) -> Days | None:
    """None if no column gives the day."""
    if when.date is not None:
        return read_dates(table, when.date, options, log)
    if (column := when.day_and_month) is not None:
        month, day, clocks = _read_day_and_month(table, column, options)
        parts = when.parts | {"month": column, "day": column}
        return _calendar_days(table, parts, month, day)._replace(columns=[column], clocks=clocks)
    if "day" not in when.parts:
        return None
    parts = {p: c for p, c in when.parts.items() if p in ("year", "month", "week", "day")}
    day, columns = whole_numbers(table, parts["day"]), list(parts.values())
    if "month" in parts and day.max() <= 31:
        return _calendar_days(table, parts, whole_numbers(table, parts["month"], True), day)
    if "week" in parts and day.max() <= 7:
        weeks = whole_numbers(table, parts["week"])
        return Days((weeks - 1) * 7 + day - day.min(), columns, dated=False)
    if "year" in parts:
        return _calendar_days(table, parts, None, day)
    return Days(day - 1, columns, dated=False)


def read_dates(table: Table, column: int, options: ReadOptions, log: Log) -> Days:
    cells = table.columns[column]
    is_range = bool(split_range(tidy_time(cell_text(cells[0])))[1])
    date_and_clock = {}
    for cell in dict.fromkeys(cells):
        text = tidy_time(cell_text(cell))
        text = split_range(text)[0] if is_range else text
        if found := split_date(text) or _from_number(text):
            date_and_clock[cell] = found
    if bad := [row for row, cell in enumerate(cells) if cell not in date_and_clock]:
        raise unreadable(table, column, bad, "a date", "Write it like 2027-01-31 23:00.")
    rows = [date_and_clock[cell] for cell in cells]
    dates, clocks = [day for day, _ in rows], [clock for _, clock in rows]

    def where(text: str) -> str:
        return table.where(dates.index(text))

    days = settle_dates(dates, where, table.source, options, log, _are_consecutive)
    number_of = {text: (day - EPOCH).days for text, day in days.items()}
    numbers = np.array([number_of[text] for text in dates])
    return Days(numbers, [column], clocks=clocks, is_range=is_range)


def whole_numbers(table: Table, column: int, is_month: bool = False) -> Ints:
    texts = table.texts(column)
    numbers = {}
    for text in set(texts):
        ungrouped = re.sub(r"(?<=\d)[,. ](?=\d{3}$)(?!000)", "", plain_whole(tidy_time(text)))
        if match := _WHOLE.fullmatch(ungrouped):
            numbers[text] = int(match[1])
        elif is_month and text[:3].lower() in MONTH_OF_NAME:
            numbers[text] = MONTH_OF_NAME[text[:3].lower()]
    if bad := [row for row, text in enumerate(texts) if text not in numbers]:
        raise unreadable(table, column, bad, "a whole number", "Correct it.")
    return np.array([numbers[text] for text in texts])


def date_of(day: int) -> date:
    return EPOCH + timedelta(days=int(day))


def unreadable(table: Table, column: int, rows: Sequence[int], what: str, hint: str) -> InputError:
    """The error for these cells, each of which is not `what`, such as "a date"."""
    header = quoted(table.headers[column])
    faults = []
    for row in rows[:_MOST_FAULTS]:
        blank = table.columns[column][row] == ""
        problem = f"{header} is empty." if blank else f"{table.shown(row, column)} is not {what}."
        faults.append(Fault(problem, hint, table.where(row), "bad-time"))
    if more := len(rows[_MOST_FAULTS:]):
        faults.append(Fault(f"And {more:,} more under {header}.", "", table.source, "bad-time"))
    return InputError(*faults)


def _part_of(header: str) -> str | None:
    """`Hour (1-24)` is an hour, but `Hour (MW)` and `Min (MW)` are not."""
    if parse_header(header).unit.endswith(("w", "wh")):
        return None
    key = parse_header(re.sub(r"[(\[].*", "", header)).full_key
    return next((part for part, keys in _PARTS.items() if key in keys), None)


def _is_zone_code(header: str, part: str, sample: list[str]) -> bool:
    """`MO`, `SP` or `H` is a month, a period or an hour only if its numbers could be."""
    if len(header) > 3 or header.lower() == "day":
        return False
    numbers = [float(text) for text in sample if re.fullmatch(r"-?\d+(\.\d+)?", text)]
    moves = {later - number for number, later in pairwise(numbers[:20])}
    is_counter = len(moves) <= 3 or (part == "year" and len(set(numbers)) <= 35)
    return any(number % 1 for number in numbers) or not (is_counter or max(numbers) <= 60)


def _sample(table: Table, column: int) -> list[str]:
    cells = table.columns[column]
    spread = (*cells[:30], *cells[:: len(cells) // 53 + 1])
    return [tidy_time(cell_text(cell)) for cell in spread if not is_empty(cell)]


def _mostly(flags: list[bool]) -> bool:
    return 2 * sum(flags) > len(flags)


def _is_date(text: str, is_named: bool, is_first: bool) -> bool:
    """Bare digits could as well be a load, so they need a header or a place that says otherwise."""
    if is_named and _from_number(text):
        return True
    if _SERIAL.fullmatch(text) and not (is_named or is_first):
        return False
    return split_date(split_range(text)[0]) is not None


def _is_clock(text: str) -> bool:
    start = split_range(text)[0]
    return bool(re.search(r":|\d ?[ap]\.? ?m", start)) and parse_clock(start) is not None


def _from_number(text: str) -> tuple[str, str] | None:
    """As `split_date`, for a time that is stored as a number, or the Monday of `2027-W05`."""
    if week := _ISO_WEEK.fullmatch(text):
        with suppress(ValueError):
            return str(date.fromisocalendar(int(week[1]), int(week[2]), 1)), ""
    written = serial_text(float(text.replace(",", "."))) if _SERIAL.fullmatch(text) else None
    return split_date(written) if written else None


def _are_consecutive(days: list[date]) -> bool:
    return all((later - day).days <= 7 for day, later in pairwise(sorted(days)))


def _day_and_month(table: Table, chosen: int | None) -> int | None:
    """`01.02` could be a number, so it needs a time of day after it or a header that says so."""
    for column, header in enumerate(table.headers):
        says_so = names_time(header) and parse_header(header).says("dat|day|tag|stamp|time$")
        fitting = [
            (match := _DAY_AND_MONTH.fullmatch(text)) is not None
            and bool(match[3] or says_so or column == chosen)
            and not re.fullmatch(r"\d+\.(\d|00)", text)
            for text in _sample(table, column)
        ]
        if _mostly(fitting):
            return column
    return None


def _read_day_and_month(
    table: Table, column: int, options: ReadOptions
) -> tuple[Ints, Ints, list[str]]:
    """Months, days and clock times. The part that changes more often is the day."""
    found = [_DAY_AND_MONTH.fullmatch(tidy_time(text)) for text in table.texts(column)]
    if bad := [row for row, match in enumerate(found) if match is None]:
        raise unreadable(table, column, bad, "a day and month", "Write it like the others.")
    *texts, clocks = ([match[at] or "" for match in found if match] for at in (1, 2, 3))
    first, second = (np.array([MONTH_OF_NAME.get(t[:3]) or int(t) for t in each]) for each in texts)
    if not (texts[0][0] + texts[1][0]).isdecimal():
        is_day_first = texts[0][0].isdecimal()
    elif options.date_order:
        is_day_first = options.date_order == "dmy"
    else:
        is_day_first = np.count_nonzero(np.diff(first)) >= np.count_nonzero(np.diff(second))
    return (second, first, clocks) if is_day_first else (first, second, clocks)


def _calendar_days(table: Table, parts: dict[str, int], month: Ints | None, day: Ints) -> Days:
    """With no `month`, the days are those of the year."""
    year = whole_numbers(table, parts["year"]) if "year" in parts else np.ones_like(day)
    dated = int(year.min()) > MOST_YEARS_OF_A_PLAN
    is_yearless = month is not None and not dated and not np.ptp(year)
    if month is not None and is_yearless:
        year, dated = _years_of_yearless(100 * month + day), True
    year = np.where(year < 100, year + 2000, year)
    months = ((year - 1970) * 12 + (0 if month is None else month - 1)).astype("datetime64[M]")
    first, end = ((months + n).astype("datetime64[D]").astype(np.int64) for n in (0, 1))
    checks = {
        "year": (year <= 1800) | (year >= 9000),
        "month": month is not None and (month < 1) | (month > 12),
        "day": (day < 1) | (day > (366 if month is None else end - first)),
    }
    for part, wrong in checks.items():
        if bad := np.flatnonzero(wrong).tolist():
            raise unreadable(table, parts[part], bad, f"a {part} of the calendar", "Correct it.")
    days = first + day - 1
    columns = [column for part, column in parts.items() if part in checks]
    return Days(days if dated else days - days.min(), columns, dated, is_yearless)


def _years_of_yearless(month_day: Ints) -> Ints:
    """`month_day` is 1231 for 31 December. Only rows that are in order can pass a new year."""
    in_order = month_day if np.sign(np.diff(month_day)).sum() >= 0 else month_day[::-1]
    moves = np.diff(in_order)
    is_next_year = (month_day < in_order[0]) & (moves[moves < 0] < -300).all()
    leap_days = is_next_year[month_day == 229]
    return (LEAP_YEAR - leap_days[0] if leap_days.size else LEAP_YEAR + 1) + is_next_year
