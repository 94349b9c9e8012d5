"""The times at which an outage may not fall, and the weekdays on which it may start."""

import re
from collections.abc import Iterable

from gms.inputs.fleet.request import Span
from gms.inputs.options import setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.numbers import is_empty
from gms.inputs.tables.table import Table
from gms.inputs.time.spans import MAX_SPANS, Time, read_times
from gms.limits import size_faults
from gms.model import Calendar

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_SETS_OF_DAYS = {
    r"\b(week|work|working |business )days?\b": "mon-fri",
    r"\bweekends?\b": "sat-sun",
    r"\b(any|all)( days?)?\b": "mon-sun",
}


def read_common_blackouts(calendar: Calendar, state: ReadingState) -> tuple[Span, ...]:
    """Those of the option, which hold for every outage that is not fixed."""
    if not (texts := state.options.blackout):
        return ()
    place = "--blackout"
    state.faults += size_faults("spans", len(texts), MAX_SPANS, place)
    texts = texts[:MAX_SPANS]
    table = Table("", [place], [texts], [1] * len(texts))
    times = read_times(table, {"blackout": 0}, calendar, state, lists=["blackout"], place=place)
    spans = [time for cell in times.cells.values() for time in cell]
    state.faults += size_faults("spans", len(spans), MAX_SPANS, place)
    if any(map(is_empty, texts)):
        state.fault(place, "It is empty.", "Write it like 6-8 or 2027-02-08..2027-02-28.")
    if idle := [time for time in spans if time.last < 1 or time.first > calendar.days]:
        name = calendar.name(idle[0].first, idle[0].last)
        state.warn("", f"the blackout of {name} is outside the horizon, and has no effect")
    return merged(spans, calendar.days)


def merged(spans: Iterable[Span | Time], periods: int) -> tuple[Span, ...]:
    """In order, cut to the horizon, and joined where they meet."""
    joined: list[Span] = []
    for first, last in sorted((max(span[0], 1), min(span[1], periods)) for span in spans):
        if first > last:
            continue
        if joined and first <= joined[-1][1] + 1:
            joined[-1] = (joined[-1][0], max(last, joined[-1][1]))
        else:
            joined.append((first, last))
    return tuple(joined)


def read_start_days(
    table: Table, column: int, calendar: Calendar, state: ReadingState
) -> list[tuple[int, ...]]:
    """For each row, as `Outage.start_on` counts them: the horizon's first day is 1."""
    texts = table.texts(column)
    days_of: dict[str, tuple[int, ...]] = {}
    for row, text in enumerate(texts):
        if text in days_of or is_empty(text):
            continue
        days_of[text] = ()
        if not (weekdays := _weekdays(text)):
            problem = f"{table.shown(row, column)} is not a day of the week."
            hint = "Write it like Sat, Mon;Thu or Mon-Fri. A date belongs under start_date."
            state.fault(table.where(row), problem, hint)
        elif len(weekdays) < 7 and calendar.start_date is not None:
            first = calendar.start_date.weekday()
            days_of[text] = tuple(sorted((day - first) % 7 + 1 for day in weekdays))
        elif len(weekdays) < 7 and not state.load_is_unread:
            problem = f"{table.shown(row, column)} names a weekday, but the load has no dates."
            state.fault(table.where(row), problem, f"Give {setting('start_date', 'YYYY-MM-DD')}.")
    return [days_of.get(text, ()) for text in texts]


def _weekdays(text: str) -> set[int]:
    """Monday is 0. Nothing if a word is no weekday."""
    text = text.lower().replace(".", " ")
    for words, days in _SETS_OF_DAYS.items():
        text = re.sub(words, days, text)
    text = re.sub(r" ?(?:[-\u2013]|\bto\b) ?", "-", " ".join(text.split()))
    found: set[int] = set()
    for part in filter(None, re.split(r"[;,|/&+ ]|\b(?:and|or)\b", text)):
        ends = [
            day
            for word in part.split("-")
            for day, name in enumerate(_WEEKDAYS)
            if len(word) > 1 and f"{name}s".startswith(word)
        ]
        if not len(ends) == part.count("-") + 1 <= 2:
            return set()
        found |= {(ends[0] + step) % 7 for step in range((ends[-1] - ends[0]) % 7 + 1)}
    return found
