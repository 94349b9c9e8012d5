"""When each unit is in service: the days on which it is commissioned and retires."""

import re
from datetime import date, timedelta
from typing import NamedTuple

from gms.inputs.fleet.horizon import Horizon
from gms.inputs.fleet.status_words import NO, YES
from gms.inputs.options import ignoring, setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import Columns, column_called, named_column
from gms.inputs.tables.dates import MONTH_OF_NAME, serial_text, settle_dates, split_date, tidy_time
from gms.inputs.tables.grid import NoValue, has_no_value
from gms.inputs.tables.headers import parse_header
from gms.inputs.tables.numbers import peek_numbers
from gms.inputs.tables.table import Table
from gms.words import listed, quoted

_HEADERS = {
    "retired": r"retir|\bret year|year off|off ?line|"
    r"decommission|date ?out\b|shut ?down|\bclos(ure|ing|ed|e)\b|stilllegung|"
    r"end (year|of (life|service|operation))|out of service|deactivat|mothball|withdraw|"
    r"\b(last|exit) (operating )?year|(available|service|operation|valid) (to|until|end)|\beol\b",
    "commissioned": r"commission|\bin ?service|\bon ?line|operating (year|date)|commercial|\bcod\b|"
    r"date ?in\b|\bbuil[dt]\b|\b(start|startup|first|entry) (operating )?year|inbetrieb|vintage|"
    r"(year|date) (of )?(operation|open)|operation(al)? (year|date|start|since)|opening|"
    r"(available|service|valid) (from|start)",
}
_OTHER_HEADERS = r"cost|price|\b(can|mw|time|hours?|capacity|original|scrubber|scr|sncr|aci|new)\b"
_YEAR = re.compile(r"(?<![\d.])(?:18[5-9]\d|19\d\d|2[01]\d\d)(?!\d)|(?<=\d\d\.)(?:19|2[01])\d\d$")
_NEVER = re.compile(r"-?[01](\.0+)?|9999(\.0+)?|(\d\d[-/.]){2}9999.*|9999-.*")
_OUTAGE_DATE = {"commissioned": "startdate", "retired": "enddate"}
_MOST_YEARS_TO_AN_OUTAGE = 1
_DAY = timedelta(days=1)


class _Time(NamedTuple):
    """A day, or the month or years that a cell names in place of one."""

    first: date
    last: date
    column: int


class Service(NamedTuple):
    """By row: why one is never in service, and the first and last day of one that partly is."""

    absent: dict[int, str]
    days: dict[int, tuple[int, int]]


def read_service(
    table: Table, columns: Columns, names: list[str], horizon: Horizon, state: ReadingState
) -> Service:
    times = {role: _read_role(table, columns, role, horizon, state) for role in _HEADERS}
    times["retired"] = (
        _ends_of_life(table, columns, times["commissioned"], state) | times["retired"]
    )
    if horizon.start_date is None:
        if not state.load_is_unread:
            _ask_for_start_date(table, times, state)
        return Service({}, {})
    length = horizon.days or 7 * horizon.weeks
    start, end = horizon.start_date, horizon.start_date + (length - 1) * _DAY
    reasons: dict[int, str] = {}
    days: dict[int, tuple[int, int]] = {}
    for role, found in times.items():
        for row, time in found.items():
            # A unit is out during the whole of a month or a year that stands for a day.
            margin = _DAY * (time.first != time.last)
            first, last = (
                (start, time.first - margin) if role == "retired" else (time.last + margin, end)
            )
            if last < start or first > end:
                when = (
                    f"retired before {start}" if role == "retired" else f"not in service by {end}"
                )
                reasons.setdefault(row, when)
            elif first > start or last < end:
                known = days.get(row, (1, length))
                ends = [(day - start).days + 1 for day in (first, last)]
                days[row] = max(known[0], ends[0]), min(known[1], ends[1])
    for row in (row for row, (first, last) in days.items() if first > last):
        if times["retired"][row].last < times["commissioned"][row].first:
            problem = f"{quoted(names[row])} retires before it is commissioned."
            state.fault(table.where(row), problem, "Correct one of the two dates.")
        reasons.setdefault(row, "with no day of service that is certain")
    if state.options.start_date is None:
        past = [
            r for found in times.values() for r, t in found.items() if end < t.first < date.today()
        ]
        if past:
            problem = (
                f"the fleet is that of {end}, and {listed(names[r] for r in past)} came or went"
            )
            advice = f"to plan a later time, give {setting('start_date', 'YYYY-MM-DD')}"
            state.warn(table.source, f"{problem} since; {advice}")
    return Service(reasons, {row: own for row, own in days.items() if row not in reasons})


def _read_role(
    table: Table, columns: Columns, role: str, horizon: Horizon, state: ReadingState
) -> dict[int, _Time]:
    """Of several columns, an exact day is taken first, and then the shortest service."""
    named = named_column(table.headers, role, state)
    found = (
        [named]
        if named is not None
        else [c for c in columns.spare() if _is(table, c, role, horizon)]
    )
    times: dict[int, _Time] = {}

    def preference(time: _Time) -> tuple[bool, int]:
        return time.first != time.last, time.first.toordinal() * (1 if role == "retired" else -1)

    for column in found:
        columns.use(column, role)
        for row, time in _read_times(table, columns, column, horizon, state).items():
            times[row] = min(time, times.get(row, time), key=preference)
    return times


def _is(table: Table, column: int, role: str, horizon: Horizon) -> bool:
    header = parse_header(table.headers[column])
    if header.full_key == role:
        return True
    if header.full_key == _OUTAGE_DATE[role]:
        # These are an outage's own dates, unless they lie years from the plan.
        years = [int(year) for text in set(table.texts(column)) for year in _YEAR.findall(text)]
        return any(
            abs(year - _first_year(horizon)) > _MOST_YEARS_TO_AN_OUTAGE + horizon.weeks // 52
            for year in years
        )
    if not header.says(_HEADERS[role]) or header.says(_OTHER_HEADERS):
        return False
    if role != "retired" and header.says(_HEADERS["retired"]):
        return False
    texts = (_as_date_text(text) for text in set(table.texts(column)))
    is_formula = any(isinstance(cell, NoValue) for cell in table.columns[column])
    return is_formula or any(_YEAR.search(text) or split_date(text) for text in texts)


def _first_year(horizon: Horizon) -> int:
    return (horizon.start_date or date.today()).year


def _as_date_text(text: str) -> str:
    is_serial = re.fullmatch(r"\d{5}(\.\d+)?", text)
    return tidy_time((is_serial and serial_text(float(text))) or text)


def _read_times(
    table: Table, columns: Columns, column: int, horizon: Horizon, state: ReadingState
) -> dict[int, _Time]:
    header, texts = table.headers[column], list(map(_as_date_text, table.texts(column)))
    month_column = column_called(table.headers, re.sub("(?i)year", "month", header))
    months = [""] * len(table)
    if month_column is not None and month_column != column:
        columns.use(month_column, f"the month of {quoted(header)}")
        months = table.texts(month_column)
    times, dated = {}, {}
    for row, text in enumerate(texts):
        years = [int(year) for year in _YEAR.findall(text)]
        if has_no_value(table.columns[column][row]):
            continue  # The account of the columns names it.
        if _NEVER.fullmatch(text) or text in NO or not (text in YES or re.search(r"\d", text)):
            continue
        if found := split_date(text):
            dated[row] = found[0]
        elif not years:
            hint = f"Write it like 2027-06-30 or 2027, or give {ignoring(header)}."
            state.fault(table.where(row), f"{table.shown(row, column)} is not a date.", hint)
        if years:
            month = _month(f"{text} {months[row]}") if len(years) == 1 else 0
            after = date(max(years) + (month in (0, 12)), month % 12 + 1, 1)
            times[row] = _Time(date(min(years), month or 1, 1), after - _DAY, column)
    # The order of day and month is worth a question only in a year of the plan.
    year = _first_year(horizon)
    near = range(year, year + horizon.weeks // 52 + 2)
    if any(row not in times or times[row].first.year in near for row in dated):
        places = {text: table.where(row) for row, text in dated.items()}
        days = settle_dates(list(places), places.__getitem__, table.source, state)
        times |= {row: _Time(days[text], days[text], column) for row, text in dated.items()}
    return times


def _month(text: str) -> int:
    """The month in `2027-06`, `Jun 2027` or `2027 6`, or 0."""
    rest = _YEAR.sub("", re.sub(r"(?<=\d{4})\.\d+|\.0+$", "", text.lower())).strip("-/. ")
    return int(rest) if rest.isdecimal() and int(rest) <= 12 else MONTH_OF_NAME.get(rest[:3], 0)


def _ends_of_life(
    table: Table, columns: Columns, commissioned: dict[int, _Time], state: ReadingState
) -> dict[int, _Time]:
    """In PyPSA's files a unit goes when its lifetime, counted from its build year, is over."""
    column = column_called(table.headers, "lifetime")
    if column is None or column not in columns.spare() or "build_year" not in table.headers:
        return {}
    columns.use(column, "years in service")
    lives = peek_numbers(table, column, state)
    years = {
        r: t.first.year + int(lives[r]) for r, t in commissioned.items() if 0 < lives[r] < 1000
    }
    return {row: _Time(date(year, 1, 1), date(year, 12, 31), column) for row, year in years.items()}


def _ask_for_start_date(
    table: Table, times: dict[str, dict[int, _Time]], state: ReadingState
) -> None:
    """A plan is for the future, so a day of commissioning that has passed needs no question."""
    coming = {row: time for row, time in times["commissioned"].items() if time.first > date.today()}
    if open_times := times["retired"] | coming:
        row = min(open_times)
        problem = (
            f"{table.shown(row, open_times[row].column)} says when a unit is in service, but the "
            "load has no dates."
        )
        state.fault(table.where(row), problem, f"Give {setting('start_date', 'YYYY-MM-DD')}.")
