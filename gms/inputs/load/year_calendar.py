"""Weather years laid on the days of the year that is planned."""

from calendar import isleap
from collections import defaultdict
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from gms.errors import refusal
from gms.inputs.load.gross_load import in_season
from gms.inputs.load.series import Series
from gms.inputs.load.year_cutting import NEW_YEAR, anniversary
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.dates import HOUR
from gms.words import counted, listed

LEAP_DAY, DAY_BEFORE_LEAP = (2, 29), (2, 28)
WHOLE_YEAR_DAYS = (365, 366)

_MOST_LENGTHS_SHOWN = 6


def months_and_days(series: Series, origin: date) -> list[tuple[int, int]]:
    """Of each of its days. Without dates it begins like `origin`, and only 366 days are leap."""
    first = series.start_date
    if first is None:
        first = anniversary(origin, 2000 - (origin.month > 2) if series.days == 366 else 2001)
    return [(day.month, day.day) for day in (first + timedelta(n) for n in range(series.days))]


def on_planning_year(years: list[Series], state: ReadingState) -> list[Series]:
    asked = state.options.start_date
    start = asked if isinstance(asked, date) else years[0].real_start
    source = years[0].source
    if isinstance(asked, date):
        _note_new_dates(years, asked, state)
    if years[0].timeline is None:
        fitted = [_weeks_from(year, start) for year in _less_week_53(years, state)]
    else:
        orders = [_day_order(year, start, years[0]) for year in years]
        if len(set(map(len, orders))) > 1 and len({year.days for year in years}) == 1:
            orders = [list(range(year.days)) for year in years]  # A count of days, not a season.
        for verb, change in (("is left out of", -1), ("repeats the day before in", 1)):
            pairs = zip(years, orders, strict=True)
            if names := [year.name for year, order in pairs if len(order) - year.days == change]:
                state.note(source, f"to fit the plan, 29 February {verb} {listed(names, 4)}")
        fitted = list(map(_in_order, years, orders))
    _check_lengths(fitted, years)
    return [replace(year, start_date=start) for year in fitted]


def _is_whole(year: Series) -> bool:
    """A leap year in UTC may touch 367 days, and 53 weeks have 371."""
    return 364 <= year.days <= 371


def _note_new_dates(years: list[Series], start: date, state: ReadingState) -> None:
    source, firsts = years[0].source, [year.start_date for year in years]
    if None in firsts:
        text = f"without dates, each weather year is taken to begin on start_date, {start}"
        is_doubtful = _is_whole(years[0]) and not in_season(NEW_YEAR, start)
        doubt = "; if they begin on 1 January, the seasons are shifted" * is_doubtful
        (state.warn if is_doubtful else state.note)(source, text + doubt)
    elif not (apart := [y for y in years if y.start_date and not in_season(y.start_date, start)]):
        if set(firsts) != {start}:
            state.note(source, f"each weather year stands for the load from start_date, {start}")
    elif all(map(_is_whole, apart)):
        text = f"each weather year runs from {start.day} {start:%B} to its end"
        state.note(source, f"to keep the seasons, {text}, and then from its own beginning")
    else:
        text = f"the load from {apart[0].start_date:%d %B} stands for that from start_date, {start}"
        state.warn(source, text)


def _days_to_turn(year: Series, start: date | None) -> int:
    """How far into a whole year the plan's season begins."""
    first = year.start_date
    if start is None or first is None or in_season(first, start) or not _is_whole(year):
        return 0
    later = ((anniversary(start, first.year + n) - first).days for n in (0, 1))
    return next(days for days in later if days >= 0)


def _weeks_from(year: Series, start: date | None) -> Series:
    return year.take(np.roll(np.arange(year.mw.size), -round(_days_to_turn(year, start) / 7)))


def _less_week_53(years: list[Series], state: ReadingState) -> list[Series]:
    if {year.mw.size for year in years} != {52, 53}:
        return years
    names = [year.name for year in years if year.mw.size == 53]
    state.note(years[0].source, f"left out week 53 of {listed(names, 4)}")
    return [year.take(slice(52)) for year in years]


def _day_order(year: Series, start: date | None, first_year: Series) -> list[int]:
    """For each day of the plan, the year's own. With no start, the plan is like the first year."""
    order = np.roll(np.arange(year.days), -_days_to_turn(year, start)).tolist()
    if year.days > 367 or (year.start_date is None and year.days not in WHOLE_YEAR_DAYS):
        return order
    days = months_and_days(year, start or NEW_YEAR)
    has_leap_day = LEAP_DAY in days and year.days != 365
    if start is None:
        needs_leap_day = LEAP_DAY in months_and_days(first_year, NEW_YEAR)
    else:
        needs_leap_day = _meets_leap_day(start, max(year.days - has_leap_day, 1))
    if has_leap_day and not needs_leap_day and year.days > 1:
        order.remove(days.index(LEAP_DAY))
    elif needs_leap_day and not has_leap_day and DAY_BEFORE_LEAP in days:
        before = days.index(DAY_BEFORE_LEAP)
        is_first = (
            start is not None and (start.month, start.day) == LEAP_DAY and order[-1] == before
        )
        order.insert(0 if is_first else order.index(before), before)
    return order


def _meets_leap_day(start: date, days: int) -> bool:
    """A whole year from 1 March may end on it."""
    leap_days = (date(year, 2, 29) for year in (start.year, start.year + 1) if isleap(year))
    return any(0 <= (day - start).days < days + (days == 365) for day in leap_days)


def _in_order(year: Series, order: list[int]) -> Series:
    edges = np.searchsorted(year.day_offsets(), np.arange(year.days + 1))
    rows = np.concatenate([np.arange(edges[day], edges[day + 1]) for day in order])
    moves = np.repeat(np.arange(len(order)) - order, np.diff(edges)[order])
    moved = year.take(rows)
    return replace(moved, timeline=moved.timeline and moved.timeline.later(moves))


def _check_lengths(fitted: list[Series], years: list[Series]) -> None:
    """Clocks may change, and whole years may begin or end part of the way through a day."""
    hours = [y.timeline.duration_s.sum() / HOUR if y.timeline else 24 * y.days for y in fitted]
    is_dated_year = all(year.real_start and _is_whole(year) for year in years)
    is_same_days = len({year.days for year in fitted}) == 1
    if is_same_days and np.ptp(hours) <= (24 if is_dated_year else bool(years[0].start_date)):
        return
    names_of = defaultdict(list)
    for year, length in zip(years, hours, strict=True):
        if year.timeline is None:
            names_of[counted(year.mw.size, "week")].append(year.name)
        else:
            extent = counted(length, "hour") if is_same_days else counted(year.days, "day")
            names_of[extent].append(year.name)
    rarest = sorted(names_of.items(), key=lambda item: len(item[1]))[:_MOST_LENGTHS_SHOWN]
    shown = "; ".join(f"{extent} in {listed(names, 4)}" for extent, names in rarest)
    problem = f"The weather years differ in length: {shown}."
    raise refusal(years[0].source, problem, "Complete the short ones, or remove them.")
