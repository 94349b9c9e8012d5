"""Which columns of a load or profile file say when, and the day of each row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from gms.errors import InputError
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import is_ignored, named_column
from gms.inputs.tables.dates import (
    DAY,
    HOUR,
    MONTH_OF_NAME,
    parse_clock,
    serial_text,
    settle_dates,
    split_date,
    split_range,
    tidy_time,
)
from gms.inputs.tables.fields import WEEK
from gms.inputs.tables.labels import parse_header, same_name, vocabulary
from gms.inputs.tables.numbers import is_empty, plain_whole
from gms.inputs.tables.table import Table, cell_text
from gms.notices import Fault
from gms.words import quoted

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


@dataclass(frozen=True)
class TimeColumns:
    """`date` holds dates, with times or without; `clock` holds times of day.

    `parts` has the columns of numbers, such as year or hour. `every` also has those not needed.
    """

    date: int | None
    clock: int | None
    parts: dict[str, int]
    every: set[int]


def find_time_columns(table: Table, state: ReadingState) -> TimeColumns:
    dates, clocks, every = [], [], set()
    parts: dict[str, int] = {}
    chosen = named_column(table.headers, "time", state)
    loads = state.options.load_column or ()
    for column, header in enumerate(table.headers):
        if is_ignored(header, state) or any(same_name(name, header) for name in loads):
            continue
        sample = _sample(table, column)
        is_named = column == chosen or names_time(header)
        part = _part_of(header)
        if _mostly([_is_date(text, is_named, column == 0) for text in sample]):
            dates.append(column)
        elif _mostly([_is_clock(text) for text in sample]):
            clocks.append(column)
        elif column == chosen:
            parts["hour"] = column
        elif part is None or (column and _is_zone_code(header, part, sample)):
            continue
        elif _mostly([part == "month" or bool(re.search(r"\d", text)) for text in sample]):
            parts.setdefault(part, column)
        every.add(column)
    if (week := named_column(table.headers, "week", state)) is not None:
        parts["week"] = week
        every.add(week)

    def preference(column: int) -> tuple[bool, ...]:
        """Days and weeks are those of the local clock, and a start needs no step to be known."""
        header = table.headers[column]
        return (
            column != chosen,
            parse_header(header).has(_CLERICAL_WORDS),
            says_utc(header) and bool(clocks or parts or has_times(table, dates, local=True)),
            not has_times(table, [column]),
            marks_in_header(header) == "end",
        )

    date, clock = (min(found, key=preference, default=None) for found in (dates, clocks))
    if (
        date is not None
        and len(table) > 1
        and "day" in parts
        and len(set(_sample(table, date))) < 2
    ):
        date = None  # One date in every row is that of the export.
    return TimeColumns(date, clock, parts, every)


def names_time(header: str) -> bool:
    parsed = parse_header(header)
    is_power = parsed.has(vocabulary("load demand peak mw gw kw mwh"))
    return not is_power and (_part_of(header) is not None or parsed.has(_TIME_WORDS))


def marks_in_header(header: str) -> str:
    """'start' or 'end' if the header says which end of its step a time marks."""
    parsed = parse_header(header)
    if parsed.has(_START_WORDS) or "starttime" in parsed.full_key:
        return "start"
    return "end" if parsed.has(_END_WORDS) or "endtime" in parsed.full_key else ""


def says_utc(header: str) -> bool:
    return parse_header(header).has(vocabulary("utc gmt")) and not re.search(r"[-+] ?\d", header)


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
    if re.fullmatch(r"[\d]+([.,]\d+)?", text):
        if is_named and serial_text(float(text.replace(",", "."))):
            return True
        if not (is_named or is_first):
            return False
    return split_date(split_range(text)[0]) is not None


def _is_clock(text: str) -> bool:
    start = split_range(text)[0]
    return bool(re.search(r":|\d ?[ap]\.? ?m", start)) and parse_clock(start) is not None


def has_times(table: Table, columns: list[int], local: bool = False) -> bool:
    for column in columns:
        if not (local and says_utc(table.headers[column])):
            found = (split_date(split_range(text)[0]) for text in _sample(table, column))
            clocks = (parse_clock(each[1]) for each in found if each)
            if len({clock.seconds for clock in clocks if clock}) > 1:
                return True
    return False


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
