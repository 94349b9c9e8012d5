"""One series of several years, cut at the anniversaries of a day."""

from dataclasses import replace
from datetime import date, timedelta
from itertools import count

import numpy as np

from gms.inputs.load.gross_load import in_season
from gms.inputs.load.series import Series
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.dates import DAY, HOUR
from gms.words import counted

NEW_YEAR = date(2001, 1, 1)


def anniversary(day: date, year: int) -> date:
    """That of 29 February is 1 March in a common year."""
    return date(year, day.month, 1) + timedelta(day.day - 1)


def first_day(series: Series) -> date | None:
    """A few hours before midnight, as in a file in UTC, are not the first day."""
    line = series.timeline
    is_late = line is not None and series.is_hourly and line.wall[0] % DAY > 12 * HOUR
    return series.start_date and series.start_date + timedelta(int(is_late))


def name_by_date(series: Series) -> str:
    if (first := series.real_start) is None:
        return ""
    if in_season(first, NEW_YEAR) and series.days > 183:
        return str((first + timedelta(183)).year)
    last = first + timedelta(series.days - 1)
    return str(first.year) + f"/{last.year % 100:02}" * (last.year > first.year)


def whole_years(series: Series, at: date | None, state: ReadingState) -> list[Series]:
    """Its years from the month and day of `at`, or from its first day. There may be none."""
    spans = _dated_spans(series, at) if series.start_date else _counted_spans(series)
    offsets, years = series.day_offsets(), []
    for number, (begin, end) in enumerate(spans, 1):
        year = series.take(slice(*np.searchsorted(offsets, (begin, end)).tolist()), begin)
        years.append(replace(year, name=name_by_date(year) or f"year {number}"))
    if not spans:
        return []
    if series.start_date is None:
        text = f"no dates, so it is cut into years of {spans[0][1]} days"
    else:
        text = f"cut into years at each {_day_and_month(at or first_day(series) or NEW_YEAR)}"
    state.note(series.source, text)
    for which, days in (("first", spans[0][0]), ("last", series.days - spans[-1][1])):
        if days > 0:
            state.note(series.source, f"left out the {which} {counted(days, 'day')}, a part-year")
    if skipped := (spans[-1][1] - spans[0][0] - sum(end - begin for begin, end in spans)) // 7:
        state.note(series.source, f"left out the 53rd week of {counted(skipped, 'year')}")
    return years


def seasons(series: Series, at: date, days: int) -> list[Series]:
    """The same few weeks or months of each of its years, with a day more for 29 February."""
    first, offsets, found = series.start_date, series.day_offsets(), []
    assert first is not None
    for year in range(first.year, first.year + series.days // 365 + 2):
        begin = (anniversary(at, year) - first).days
        begin = begin if series.timeline else 7 * round(begin / 7)
        if 0 <= begin <= series.days - days:
            rows = np.searchsorted(offsets, (begin, begin + days, begin + days + 1)).tolist()
            name = name_by_date(series.take(slice(*rows[:2]), begin))
            found.append(replace(series.take(slice(*rows[::2]), begin), name=name))
    return found


def _day_and_month(day: date) -> str:
    return f"{day.day} {day:%B}"


def _dated_spans(series: Series, at: date | None) -> list[tuple[int, int]]:
    """Each year's first day and the day after its last, counted from the series' first."""
    first, at, spans = series.start_date, at or first_day(series), list[tuple[int, int]]()
    assert first is not None and at is not None
    days = series.days
    if (line := series.timeline) is not None and series.is_hourly:
        days -= 0 < (line.wall[-1] + line.duration_s[-1]) % DAY < 12 * HOUR
    for year in count(first.year - 1):
        begin, end = ((anniversary(at, year + n) - first).days for n in (0, 1))
        if line is None:
            begin = 7 * round(begin / 7)
            begin -= 7 * (begin + 364 - days == 7 and bool(spans) and spans[-1][1] < begin)
            end = begin + 364
        # Some data sets keep 365 days in a leap year, by leaving out its last.
        if min(end, begin + 365) > days:
            break
        if begin >= 0:
            spans.append((begin, min(end, days)))
    return spans


def _counted_spans(series: Series) -> list[tuple[int, int]]:
    lengths = (365, 364, 366) if series.timeline else (364, 371)
    length = next((each for each in lengths if series.days % each == 0), lengths[0])
    return [(end - length, end) for end in range(length, series.days + 1, length)]
