"""Dates and clock times as they are written, with day and month settled from a whole column."""

import calendar
import re
from collections.abc import Callable, Sequence
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from gms.errors import refusal
from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log
from gms.notices import one_of, option
from gms.words import quoted

HOUR, DAY = 3600, 86_400

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
MONTH_OF_NAME = {name: number for number, name in enumerate(_MONTHS.split(), 1)}
_MONTH = rf"(?:{_MONTHS.replace(' ', '|')})[a-z]*\.?"
# In `Jan 4 23:00`, 23 is no year.
_YEAR = r"(?:\d{4}|(?<! )\d\d|\d\d(?!:))"
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?("
    r"\d{4}(?P<mark>[-/.])\d\d?(?P=mark)\d\d?"
    rf"|\d\d?[-/.] ?\d\d?[-/.] ?{_YEAR}"
    rf"|\d\d?(?:st|nd|rd|th|\.)?[-/ ]?{_MONTH}[-/, ]*{_YEAR}"
    rf"|{_MONTH}[- ]\d\d?(?:st|nd|rd|th)?,?[- ]{_YEAR}"
    rf"|\d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?"
    r"|(?:19|2\d)\d\d[01]\d[0-3]\d(?=\d\d|\b|t)"
    r")(?:(?<=\d{8})|(?!\d))[t_,: ]*(.*)"
)
_CLOCK = re.compile(
    r"(?:he ?|h)?(\d\d?)(?:[:.h]?(\d\d)(?:[:.]?(\d\d)([.,]\d+)?)?)?(?: ?(?:h|hrs|uhr)\b)?"
    r" ?(?:([ap])\.? ?m\b\.?)?"
    r" ?\(?([a-z]{1,4}|\*)?\)? ?(?:([-+])(\d\d?):?(\d\d)?)?(?: ?\[[\w/]+\]| utc)?"
)
_RANGE = re.compile(
    r" (?:-|\u2013|to) |(?<=[\dz])/(?=\d{4}-)|(?<=^\d\d:\d\d)[-\u2013](?=\d\d:\d\d$)"
)
# Where a name serves several places, what counts is that summer time is an hour ahead of standard.
_ZONE_HOURS = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "bst": 1, "west": 1, "cet": 1, "mez": 1},
    **{"cest": 2, "mesz": 2, "eet": 2, "eest": 3, "msk": 3, "jst": 9, "aest": 10, "aedt": 11},
    **{"nzst": 12, "nzdt": 13, "adt": -3, "ast": -4, "edt": -4, "est": -5, "cdt": -5, "cst": -6},
    **{"mdt": -6, "mst": -7, "pdt": -7, "pst": -8, "akdt": -8, "akst": -9, "hst": -10},
}
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_REPEAT_MARKS = ("dst", "x", "*", "b")


class Clock(NamedTuple):
    """Seconds since midnight, the offset from UTC if known, and a mark on a repeated hour."""

    seconds: int
    offset: int | None = None
    repeated: bool = False


def tidy_time(text: str) -> str:
    return " ".join(text.lower().removeprefix("'").split())


def split_range(text: str) -> tuple[str, str]:
    """The start and end of `A - B`, or the text and nothing."""
    start, *end = _RANGE.split(text, maxsplit=1)
    return start, "".join(end)


def split_date(text: str) -> tuple[str, str] | None:
    """The date at the head of a tidy text, and whatever follows it."""
    match = _DATE.fullmatch(text) if len(text) < 100 else None
    return (match[1], match[3]) if match else None


@lru_cache(maxsize=8192)
def parse_clock(text: str) -> Clock | None:
    match = _CLOCK.fullmatch({"midnight": "0", "noon": "12"}.get(text, text))
    if match is None:
        return None
    hour, minute, second = (int(part or 0) for part in match.group(1, 2, 3))
    fraction, half, zone, sign, offset_hours, offset_minutes = match.group(4, 5, 6, 7, 8, 9)
    if hour > (12 if half else 25) or minute > 59 or second > 59:
        return None
    if half:
        hour = hour % 12 + (12 if half == "p" else 0)
    second += bool(fraction and fraction[1] >= "5")
    offset = _ZONE_HOURS[zone] * HOUR if zone in _ZONE_HOURS else None
    if sign:
        offset = int(f"{sign}1") * (int(offset_hours) * HOUR + int(offset_minutes or 0) * 60)
    return Clock(hour * HOUR + minute * 60 + second, offset, zone in _REPEAT_MARKS)


def serial_text(number: float) -> str | None:
    """A time stored as a number: a spreadsheet's count of days, or Unix seconds or milliseconds."""
    if 20_000 < number < 80_000:
        moment = datetime(1899, 12, 30) + timedelta(minutes=round(number * 1440))
        return moment.isoformat(" ").removesuffix(" 00:00:00")
    for per_second in (1, 1000):
        if 6e8 < number / per_second < 4e9:
            return f"{datetime(1970, 1, 1) + timedelta(seconds=round(number / per_second))}z"
    return None


def _to_date(text: str, order: str) -> date | None:
    parts = re.findall(r"\d+", text)
    if name := re.search(_MONTH, text):
        day, year = parts[::-1] if len(parts[0]) == 4 else parts
        month = str(MONTH_OF_NAME[name[0][:3]])
    elif len(parts) == 1:
        year, month, day = text[:4], text[4:6], text[6:]
    else:
        order = "ymd" if len(parts[0]) == 4 else order
        if order == "ymd" and len(parts[2]) == 4:
            return None
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
    full_year = int(year) if len(year) == 4 else int(year) + (2000 if int(year) < 70 else 1900)
    if not (1800 < full_year < 9000 and 1 <= int(month) <= 12):
        return None
    in_month = 1 <= int(day) <= calendar.monthrange(full_year, int(month))[1]
    return date(full_year, int(month), int(day)) if in_month else None


def settle_dates(
    texts: Sequence[str],
    where: Callable[[str], str],
    source: str,
    options: ReadOptions,
    log: Log,
    fits: Callable[[list[date]], bool] = lambda _: False,
) -> dict[str, date]:
    """Each text's date, under the one order of day and month that suits them all.

    Where several orders give real dates, `fits` tells which of them could be meant. A doubt that
    remains is a fault, and the first order is used until it is settled.
    """
    texts = list(dict.fromkeys(texts))
    readings = {order: [_to_date(text, order) for text in texts] for order in _ORDERS}
    valid = {
        order: [day for day in days if day] for order, days in readings.items() if None not in days
    }
    asked, orders_that_fit = options.date_order, set(valid)
    if not valid or (list(valid) == ["ymd"] and asked != "ymd" and not fits(valid["ymd"])):
        nearest = min(("dmy", "mdy"), key=lambda order: readings[order].count(None))
        text = texts[readings[nearest].index(None)]
        problem = f"{quoted(text)} is not a date, in the order of day and month that others have."
        raise refusal(where(text), problem, "Correct it.")
    if len({tuple(days) for days in valid.values()}) > 1:
        likely = [order for order, days in valid.items() if fits(days)]
        likely = likely or [order for order in valid if order != "ymd"]
        if "dmy" in likely and all("." in text for text in texts):
            likely = ["dmy"]  # No country puts the month first and writes dots.
        if asked in valid:
            likely = [asked]
        if len({tuple(valid[order]) for order in likely}) > 1:
            row = next(i for i in range(len(texts)) if len({valid[o][i] for o in likely}) > 1)
            days = " or ".join(dict.fromkeys(f"{valid[o][row]:%d %B %Y}" for o in likely))
            problem = f"{quoted(texts[row])} could be {days}."
            hint = "Give " + one_of("date_order", *likely) + "."
            log.fault(where(texts[row]), problem, hint, "date-order")
        valid = {likely[0]: valid[likely[0]]}
    order, settled = next(iter(valid.items()))
    if readings["dmy"] != readings["mdy"]:
        text = f"dates are {_ORDERS[order]}"
        if asked and asked not in orders_that_fit:
            text += f"; they cannot be {asked}, so " + option("date_order") + " is not used here"
        log.note(source, text, "date-order")
    return dict(zip(texts, settled, strict=True))
