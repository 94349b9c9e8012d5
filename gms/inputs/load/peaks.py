"""A series cut into the weeks or the days of a plan."""

from dataclasses import replace

import numpy as np

from gms.errors import refusal
from gms.inputs.load.series import Series
from gms.inputs.options import setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.dates import DAY, HOUR
from gms.inputs.time.day_numbers import Ints
from gms.model import Load, LoadSeries, LocalLoad
from gms.words import counted


def with_peaks(series: Series, state: ReadingState) -> Series:
    """Rows that are a day or a week apart are peaks. Those of weeks need no timeline."""
    if (timeline := series.timeline) is None or series.is_hourly:
        return series
    days = set((timeline.duration_s / DAY).tolist())
    if days not in ({1}, {7}):
        problem = f"The rows are {max(days - {1, 7} or days):g} days apart."
        raise refusal(series.source, problem, "Give load for each hour, day or week.")
    state.note(series.source, f"each row is the peak of a {'day' if days == {1} else 'week'}")
    if days == {1}:
        return series
    return replace(series.take(slice(None), -6 * series.marks_end), timeline=None)


def week_of_steps(series: Series) -> Ints:
    """Seven days to a week from the first day; a remainder under 4 days joins the last week."""
    if (line := series.timeline) is None:
        return np.arange(1, series.mw.size + 1)
    length_s = line.wall[-1] + line.duration_s[-1] - line.wall[0] // DAY * DAY
    return np.minimum(series.day_offsets() // 7 + 1, max((length_s + 3 * DAY) // (7 * DAY), 1))


def weekly(series: Series) -> Series:
    """The peak of each week."""
    week = week_of_steps(series)
    peaks = np.lexsort((series.mw, week))[np.flatnonzero(np.diff(week, append=0))]
    return replace(series.take(peaks), timeline=None)


def days_of(series: Series) -> int:
    """A last part of a day joins the day before, where as a day it would make one more week."""
    return min(series.days, 7 * int(week_of_steps(series)[-1]) + 3)


def load_by_week(series: Series) -> Load:
    if series.timeline is None:
        return _peaks(series, 1)
    return replace(Load.from_series(_steps(series, series.days)), local=_local(series, 1))


def load_by_day(series: Series) -> Load:
    if series.timeline is None:
        return _peaks(series, 7)
    load = Load.from_series(_steps(series, days_of(series)), "day")
    return replace(load, local=_local(series, 1))


def note_part_periods(series: Series, state: ReadingState) -> None:
    if (timeline := series.timeline) is None:
        return
    weeks = int(week_of_steps(series)[-1])
    if (last_days := series.days - 7 * (weeks - 1)) != 7:
        state.note(series.source, f"the last week, {weeks}, has {counted(last_days, 'day')}")
    first_hours = 24 - timeline.wall[0] % DAY / HOUR
    if series.is_hourly and timeline.dated and first_hours < 12:
        advice = f"to begin on the next, give {setting('start_date', 'YYYY-MM-DD')}"
        state.note(series.source, f"the first day has {counted(first_hours, 'hour')}; {advice}")


def _steps(series: Series, days: int) -> LoadSeries:
    assert series.timeline is not None
    hours, day = series.timeline.duration_s / HOUR, np.minimum(series.day_offsets() + 1, days)
    week = week_of_steps(series)
    return LoadSeries(series.mw, hours, week, day, series.sigma_mw, not series.is_hourly)


def _peaks(series: Series, times: int) -> Load:
    sigma_mw = None if series.sigma_mw is None else tuple(series.sigma_mw.repeat(times).tolist())
    return Load(tuple(series.mw.repeat(times).tolist()), sigma_mw, local=_local(series, times))


def _local(series: Series, times: int) -> tuple[LocalLoad, ...]:
    return tuple(LocalLoad(mw.repeat(times), *place) for place, mw in series.local.items())
