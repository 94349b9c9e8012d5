"""A file of megawatts over time: the load, or a profile to take off it."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np

from gms.errors import InputError, refusal, suggest
from gms.inputs.load.layouts import hours_as_rows, zone_attributes, zone_columns, zones_as_columns
from gms.inputs.load.power_columns import PowerColumns
from gms.inputs.load.value_choice import Candidates, choose_load, choose_output, unit_named
from gms.inputs.load.week_rows import is_weekly, read_week_rows, weekly_values
from gms.inputs.options import setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.dates import DAY, HOUR
from gms.inputs.tables.header_row import header_above_data
from gms.inputs.tables.headers import same_name, unit_name
from gms.inputs.tables.numbers import is_empty
from gms.inputs.tables.quantities import Floats
from gms.inputs.tables.table import Table, TableKind, read_table
from gms.inputs.time.day_numbers import Ints, date_of
from gms.inputs.time.stamps import read_stamps
from gms.inputs.time.time_columns import TimeColumns, find_time_columns, names_time
from gms.inputs.time.timeline import Timeline, check_horizon, make_timeline
from gms.words import listed, quoted

_NEEDS = "It needs the columns week and peak_mw, or time and load_mw."
_SAMPLE_ROWS = 500


@dataclass(frozen=True)
class Series:
    """`mw` and `sigma_mw` have a value for each step of `timeline`, or else for each week."""

    source: str
    mw: Floats
    sigma_mw: Floats | None
    timeline: Timeline | None
    start_date: date | None
    unit_is_stated: bool
    peak_mw_of_unit: dict[str, float]


def read_series(
    path: Path, state: ReadingState, unit_names: Collection[str] | None = None
) -> Series:
    """The load or, given the names of the fleet's units in lower case, a profile."""
    is_load = unit_names is None
    sheets = "load demand loads" if is_load else "profile profiles wind solar pv renewables"
    table = read_table(path, TableKind(header_above_data, _suits, _NEEDS, sheets), state)
    if not len(table):
        raise refusal(table.source, "There are no rows under the header.", _NEEDS)
    when = find_time_columns(table, state)
    if (longer := hours_as_rows(table, when, state)) is not None:
        table, when = longer, find_time_columns(longer, state)
    stamps, start_date = None, None
    if is_weekly(table, when):
        times, start_date = read_week_rows(table, when, state)
    else:
        _check_horizon_early(table, when, state)
        stamps = read_stamps(table, when, state)
        times = stamps.less_offset()
    zones = zone_columns(table, times, when)
    powers = PowerColumns(
        table, when.every | {*zones, *zone_attributes(table, zones)}, is_load, state
    )
    rows, values, peaks = _chosen_values(table, powers, zones, times, unit_names, state)
    sigma_mw = powers.sigma_mw(values.sum(axis=1), bool(zones)) if is_load else None
    state.raise_faults()
    columns = values.shape[1]
    if sigma_mw is not None:
        values = np.column_stack([values, sigma_mw])
    timeline = None
    if stamps is None:
        values = weekly_values(table.select(rows.tolist()), times[rows], values)
    else:
        timeline = make_timeline(stamps.take(rows), values, table.source, state)
        values = timeline.values
        start_date = date_of(timeline.wall[0] // DAY) if timeline.dated else None
    mw = values[:, :columns].sum(axis=1)
    if powers.is_energy:
        mw = _average_power(mw, timeline, table.source, state)
    series = Series(
        table.source,
        np.round(mw, 9),
        None if sigma_mw is None else values[:, -1],
        timeline,
        start_date,
        powers.unit_is_stated,
        peaks,
    )
    if stamps is not None and timeline is not None and timeline.duration_s.max() >= DAY:
        return _as_weekly(series, timeline, stamps.marks == "end", state)
    return series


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
            stamps = read_stamps(table.select(rows), when, replace(state, account=[]))
        except InputError:
            return  # The whole column may settle what a sample leaves open.
        check_horizon(stamps, table.source)


def _suits(headers: list[str]) -> bool:
    is_other = any(same_name(h, name) for h in headers for name in ("unit", "outage", "crews"))
    return any(map(names_time, headers)) and not is_other


def _chosen_values(
    table: Table,
    powers: PowerColumns,
    zones: list[int],
    times: Ints,
    unit_names: Collection[str] | None,
    state: ReadingState,
) -> tuple[Ints, Floats, dict[str, float]]:
    """The rows that give the times, the values to add up, and the peak of each unit named."""
    wanted = list(state.options.load_column or ()) if unit_names is None else []

    def choose(found: Candidates) -> list[int]:
        named = [c for c, name in enumerate(found.names) if any(same_name(w, name) for w in wanted)]
        wanted[:] = [w for w in wanted if not any(same_name(w, name) for name in found.names)]
        if wanted and (not zones or found is not powers.candidates):
            mend = suggest(wanted[0], [*found.names, *powers.candidates.names])
            problem = f"There is no column of numbers called {quoted(wanted[0])}."
            raise refusal(f"{table.source}, {setting('load_column', 'NAME')}", problem, mend)
        if unit_names is None:
            return named or choose_load(found, state)
        return choose_output(found, unit_names, state)

    found = powers.candidates
    chosen = choose(found)
    values = powers.accept(chosen)
    rows = np.arange(len(table))
    spare = [h for c, h in enumerate(table.headers) if h and c not in powers.used]
    missed = spare if len(chosen) > 1 else [h for h in spare if "actual" in h.lower()]
    columns = zip(table.headers, table.columns, strict=True)
    if empty := [h for h, cells in columns if h in missed and all(map(is_empty, cells))]:
        state.warn(table.source, f"{listed(empty)} has no values, and is left out")
    if zones:
        names, rows, by_zone = zones_as_columns(table, zones, times, values.sum(axis=1), state)
        state.note(table.source, f"values from {found.shown(chosen)}")
        found = Candidates(table.source, names, lambda zone: by_zone[:, zone])
        chosen = choose(found)
        values, spare = found.matrix(chosen), [n for z, n in enumerate(names) if z not in chosen]
    what = "the sum of " * (len(chosen) > 1) + found.shown(chosen, 4 if unit_names else 12)
    what += f", in {unit_name(powers.unit)}" + " (assumed)" * (not powers.unit_is_stated)
    unused = f"; not used: {listed(spare)}" if spare else ""
    if unit_names is not None:
        state.note(table.source, f"took off the load {what}{unused}")
    else:
        is_doubtful = len(found.names) > 1 and not state.options.load_column
        advice = f"; to choose, give {setting('load_column', 'NAME')}" * is_doubtful
        state.note(table.source, f"load is {what}{unused}{advice}")
    peaks = {
        unit: float(np.nanmax(found.values(column), initial=0))
        for column, name in enumerate(found.names)
        if (unit := unit_named(name, unit_names or ()))
    }
    return rows, values, peaks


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


def _as_weekly(series: Series, timeline: Timeline, marks_end: bool, state: ReadingState) -> Series:
    days = set((timeline.duration_s / DAY).tolist())
    if days not in ({1}, {7}):
        problem = f"The rows are {max(days):g} days apart."
        raise refusal(series.source, problem, "Give load for each hour, day or week.")
    wall = timeline.wall - (6 * DAY if marks_end and days == {7} else 0)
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
