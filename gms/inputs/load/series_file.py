"""A file of megawatts over time: the load, or a profile to take off it."""

from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np

from gms.errors import InputError, refusal
from gms.inputs.load.chosen_values import chosen_values
from gms.inputs.load.layouts import hours_as_rows, zone_attributes, zone_columns
from gms.inputs.load.plants import Plants
from gms.inputs.load.power_columns import PowerColumns
from gms.inputs.load.week_rows import is_weekly, read_week_rows, weekly_values
from gms.inputs.options import setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.dates import DAY, HOUR
from gms.inputs.tables.header_row import header_above_data
from gms.inputs.tables.headers import same_name
from gms.inputs.tables.quantities import Floats
from gms.inputs.tables.row_choice import chosen_rows
from gms.inputs.tables.table import Table, TableKind, read_table
from gms.inputs.time.counted_steps import with_known_step
from gms.inputs.time.day_numbers import Ints, date_of
from gms.inputs.time.stamps import read_stamps
from gms.inputs.time.time_columns import TimeColumns, find_time_columns, names_time
from gms.inputs.time.timeline import Timeline, check_horizon, make_timeline

_NEEDS = "It needs the columns week and peak_mw, or time and load_mw."
_SAMPLE_ROWS = 500


@dataclass(frozen=True)
class Series:
    """`mw` and `sigma_mw` have a value for each step of `timeline`, or else for each week.

    `units` are those of the fleet whose output it holds. `first_week` is the file's own number,
    and `columns` are the names of those that were added up.
    """

    source: str
    mw: Floats
    sigma_mw: Floats | None
    timeline: Timeline | None
    start_date: date | None
    unit_is_stated: bool
    units: frozenset[str] = frozenset()
    marks_end: bool = False
    first_week: int = 1
    columns: frozenset[str] = frozenset()


def read_series(
    path: Path, is_load: bool, plants: Plants, state: ReadingState, is_part: bool = False
) -> Series:
    """With the file's own steps, even days. A part of a longer load may begin in any week."""
    sheets = "load demand loads" if is_load else "profile profiles wind solar pv renewables"
    table = read_table(path, TableKind(header_above_data, _suits, _NEEDS, sheets), state)
    if not len(table):
        raise refusal(table.source, "There are no rows under the header.", _NEEDS)
    kept, chosen_by = chosen_rows(table, "load" if is_load else "subtract", state)
    if chosen_by or len(kept) < len(table):
        table = table.select(kept)
    labels = {table.headers[column] for column in chosen_by}
    when = find_time_columns(table, state)
    if (longer := hours_as_rows(table, when, state)) is not None:
        table, when = longer, find_time_columns(longer, state)
    stamps, start_date = None, None
    if is_weekly(table, when, state):
        times, start_date = read_week_rows(table, when, state)
    else:
        _check_horizon_early(table, when, state)
        stamps = read_stamps(table, when, state)
        times = stamps.less_offset()
    zones = zone_columns(table, times, when)
    taken = when.every | {column for column, h in enumerate(table.headers) if h in labels}
    powers = PowerColumns(table, taken | {*zones, *zone_attributes(table, zones)}, is_load, state)
    try:
        chosen = chosen_values(table, powers, zones, times, plants, state)
    except InputError:
        if stamps is not None and powers.candidates.names and not zones:
            with_known_step(stamps, powers.candidates.values(-1), table, state)  # It may ask too.
        raise
    rows, values = chosen.rows, chosen.values
    if stamps is not None:
        stamps = with_known_step(stamps.take(rows), values.sum(axis=1), table, state)
    sigma_mw = powers.sigma_mw(values.sum(axis=1), bool(zones)) if is_load else None
    state.raise_faults()
    columns = values.shape[1]
    if sigma_mw is not None:
        values = np.column_stack([values, sigma_mw])
    timeline, first_week = None, int(times.min()) if is_part and stamps is None else 1
    if stamps is None:
        values = weekly_values(table.select(rows.tolist()), times[rows], values, first_week)
    else:
        timeline = make_timeline(stamps, values, table.source, state)
        values = timeline.values
        start_date = date_of(timeline.wall[0] // DAY) if timeline.dated else None
    mw = values[:, :columns].sum(axis=1)
    if powers.is_energy:
        mw = _average_power(mw, timeline, table.source, state)
    return Series(
        table.source,
        np.round(mw, 9),
        None if sigma_mw is None else values[:, -1],
        timeline,
        start_date,
        powers.unit_is_stated,
        chosen.units,
        stamps is not None and stamps.marks == "end",
        first_week,
        chosen.names,
    )


def week_numbers(wall: Ints, end_wall: int) -> Ints:
    """Seven days to a week from the first day; a remainder under 4 days joins the last week."""
    first_midnight = wall[0] // DAY * DAY
    weeks = max((end_wall - first_midnight + 3 * DAY) // (7 * DAY), 1)
    return np.clip(np.maximum.accumulate(wall - first_midnight) // (7 * DAY) + 1, 1, weeks)


def _check_horizon_early(table: Table, when: TimeColumns, state: ReadingState) -> None:
    """A few rows show too long a horizon sooner than a million would."""
    if len(table) > 20 * _SAMPLE_ROWS:
        rows = np.linspace(0, len(table) - 1, _SAMPLE_ROWS).astype(int).tolist()
        try:
            stamps = read_stamps(table.select(rows), when, state.aside())
        except InputError:
            return  # The whole column may settle what a sample leaves open.
        if not stamps.step_doubt:
            check_horizon(stamps, table.source)


def _suits(headers: list[str]) -> bool:
    is_other = any(same_name(h, name) for h in headers for name in ("unit", "outage", "crews"))
    return any(map(names_time, headers)) and not is_other


def _average_power(
    mwh: Floats, timeline: Timeline | None, source: str, state: ReadingState
) -> Floats:
    if timeline is None or timeline.duration_s.max() >= DAY:
        problem = "The energy of a day or a week does not give its peak."
        mend = f"Give peaks or hourly load; if these are peaks, give {setting('load_unit', 'MW')}."
        raise refusal(source, problem, mend)
    if (timeline.duration_s != HOUR).any():
        advice = f"if the values are already MW, give {setting('load_unit', 'MW')}"
        state.note(source, f"divided each step's energy by its duration; {advice}")
    return mwh * HOUR / timeline.duration_s


def weekly_unless_hourly(series: Series, state: ReadingState) -> Series:
    """Rows that are a day or a week apart are peaks."""
    if (timeline := series.timeline) is None or timeline.duration_s.max() < DAY:
        return series
    days = set((timeline.duration_s / DAY).tolist())
    if days not in ({1}, {7}):
        problem = f"The rows are {max(days):g} days apart."
        raise refusal(series.source, problem, "Give load for each hour, day or week.")
    wall = timeline.wall - (6 * DAY if series.marks_end and days == {7} else 0)
    week = week_numbers(wall, wall[-1] + timeline.duration_s[-1])
    peaks = np.lexsort((series.mw, week))[np.flatnonzero(np.diff(week, append=0))]
    state.note(series.source, f"each row is the peak of a {'day' if days == {1} else 'week'}")
    return replace(
        series,
        mw=series.mw[peaks],
        sigma_mw=None if series.sigma_mw is None else series.sigma_mw[peaks],
        timeline=None,
        start_date=series.start_date and date_of(wall[0] // DAY),
    )
