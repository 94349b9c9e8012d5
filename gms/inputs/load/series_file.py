"""A file of megawatts over time: the load, or a profile to take off it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np

from gms.errors import InputError, refusal, suggest
from gms.inputs.load.column_choice import choose_load, choose_output, header_of_years, scales_to_mw
from gms.inputs.load.layouts import (
    hours_as_rows,
    is_weekly,
    read_week_rows,
    weekly_values,
    zone_attributes,
    zone_columns,
    zones_as_columns,
)
from gms.inputs.load.network_places import (
    Place,
    Places,
    Plants,
    load_places,
    placed_columns,
    supply_places,
)
from gms.inputs.load.power_columns import Candidates, PowerColumns
from gms.inputs.load.series import Series
from gms.inputs.options import setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.dates import DAY, HOUR
from gms.inputs.tables.labels import same_name, unit_name
from gms.inputs.tables.numbers import is_empty
from gms.inputs.tables.reading import TableKind, header_above_data, read_table
from gms.inputs.tables.row_choice import chosen_rows
from gms.inputs.tables.table import Table
from gms.inputs.time.stamps import Stamps, read_stamps, with_known_step
from gms.inputs.time.time_columns import Ints, TimeColumns, date_of, find_time_columns, names_time
from gms.inputs.time.timeline import Timeline, check_horizon, make_timeline
from gms.model.arrays import Floats
from gms.words import listed, quoted


@dataclass(frozen=True)
class Chosen:
    """The `rows` of the table that give the times, their `values`, and the `units` they are of.

    On a network, `places` has the place of each column of `values`, where that is known.
    """

    rows: Ints
    values: Floats
    units: frozenset[str]
    names: frozenset[str]
    places: Sequence[Place | None]


def chosen_values(
    table: Table,
    powers: PowerColumns,
    zones: list[int],
    times: Ints,
    plants: Plants,
    state: ReadingState,
) -> Chosen:
    is_load = powers.is_load
    option = "load_column" if is_load else "subtract_column"
    wanted = list(getattr(state.options, option) or ())

    def choose(found: Candidates, is_last: bool) -> list[int]:
        named = [c for c, name in enumerate(found.names) if any(same_name(w, name) for w in wanted)]
        met = [w for w in wanted if any(same_name(w, name) for name in found.names)]
        state.used_options |= {(option, name) for name in met}
        wanted[:] = [name for name in wanted if name not in met]
        if is_load and wanted and is_last:
            hint = suggest(wanted[0], [*found.names, *powers.candidates.names])
            problem = f"There is no column of numbers called {quoted(wanted[0])}."
            raise refusal(f"{table.source}, {setting(option, 'NAME')}", problem, hint)
        if is_load and is_last and plants.places is not None:
            named = named or placed_columns(found, plants.places, state)
        if is_load:
            return named or choose_load(found, plants.firm_mw, state)
        return named or choose_output(found, plants, state)

    found = powers.candidates
    chosen = choose(found, not zones)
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
        unit, label = found.unit(chosen[0]), " ".join(table.headers[column] for column in zones)
        found = Candidates(
            table.source, names, lambda zone: by_zone[:, zone], lambda _: unit, label
        )
        chosen = choose(found, True)
        values = found.matrix(chosen)
        spare = [*(name for zone, name in enumerate(names) if zone not in chosen), *spare]
    what = "the sum of " * (len(chosen) > 1) + found.shown(chosen, 12 if is_load else 4)
    scales = np.ones(len(chosen)) if is_load else scales_to_mw(found, chosen, plants, state)
    if (scales == 1).all():
        what += f", in {unit_name(powers.unit)}" + " (assumed)" * (not powers.unit_is_stated)
    what += state.unused(table.source, spare)
    used = frozenset(found.names[column] for column in chosen)
    if is_load:
        is_doubtful = len(found.names) > 1 and not state.options.load_column
        advice = f"; to choose, give {setting('load_column', 'NAME')}" * is_doubtful
        state.note(table.source, f"load is {what}{advice}")
        places = load_places(found, chosen, plants.places, state) if plants.places else ()
        return Chosen(rows, values, frozenset(), used, places)
    state.note(table.source, f"took off the load {what}")
    # A total stands for the units that it holds, unless the user chose the columns.
    is_by_name = any(
        same_name(w, found.names[c]) for w in state.options.subtract_column for c in chosen
    )
    covered = (found.names[column] for column in chosen) if is_by_name else found.names
    units = frozenset(filter(None, map(plants.named, covered)))
    places = supply_places(found, chosen, plants, plants.places, state) if plants.places else ()
    return Chosen(rows, values * scales, units, used, places)


_NEEDS = "It needs the columns week and peak_mw, or time and load_mw."
_SAMPLE_ROWS = 500


@dataclass(frozen=True)
class TimedTable:
    """A table with each row's time: its `stamps`, or else its week. `taken` holds no power."""

    table: Table
    times: Ints
    stamps: Stamps | None
    start_date: date | None
    zones: list[int]
    taken: set[int]

    def select(self, rows: Ints) -> "TimedTable":
        stamps = self.stamps and self.stamps.take(rows)
        table = self.table.select(rows.tolist())
        return replace(self, table=table, times=self.times[rows], stamps=stamps)


def read_series(
    path: Path, is_load: bool, plants: Plants, state: ReadingState, is_part: bool = False
) -> Series:
    """The file as one series. A part of a longer load may begin in any week."""
    table, labels = read_rows(path, is_load, state)
    return series_of(
        with_times(table, labels, plants.places, state), is_load, plants, state, is_part
    )


def read_rows(path: Path, is_load: bool, state: ReadingState) -> tuple[Table, set[str]]:
    """The rows that are wanted, and the headers by which they were chosen."""
    sheets = "load demand loads" if is_load else "profile profiles wind solar pv renewables"
    find_header = header_of_years if state.options.weather_years else header_above_data
    table = read_table(path, TableKind(find_header, _suits, _NEEDS, sheets), state)
    if not len(table):
        raise refusal(table.source, "There are no rows under the header.", _NEEDS)
    kept, chosen_by = chosen_rows(table, "load" if is_load else "subtract", state)
    if chosen_by or len(kept) < len(table):
        table = table.select(kept)
    return table, {table.headers[column] for column in chosen_by}


def with_times(
    table: Table, labels: set[str], places: Places | None, state: ReadingState
) -> TimedTable:
    when = find_time_columns(table, state)
    if (longer := hours_as_rows(table, when, places, state)) is not None:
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
    taken |= {*zones, *zone_attributes(table, zones)}
    return TimedTable(table, times, stamps, start_date, zones, taken)


def series_of(
    timed: TimedTable, is_load: bool, plants: Plants, state: ReadingState, is_part: bool
) -> Series:
    """With the file's own steps, even days."""
    table, times, stamps, zones = timed.table, timed.times, timed.stamps, timed.zones
    powers, start_date = PowerColumns(table, timed.taken, is_load, state), timed.start_date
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
        values = weekly_values(table.select(rows.tolist()), times[rows], values, first_week, state)
    else:
        timeline = make_timeline(stamps, values, table.source, state)
        values = timeline.values
        start_date = date_of(timeline.wall[0] // DAY) if timeline.dated else None
    mw = values[:, :columns].sum(axis=1)
    local = _by_place(values, chosen.places)
    if powers.is_energy:
        mw = _average_power(mw, timeline, table.source, state)
        local = {
            at: _average_power(mwh, timeline, table.source, state) for at, mwh in local.items()
        }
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
        local={place: np.round(part, 9) for place, part in local.items()},
    )


def _by_place(values: Floats, places: Sequence[Place | None]) -> dict[Place, Floats]:
    """In an order that does not depend on that of the file's columns."""
    sums: dict[Place, Floats] = {}
    for place, column in zip(places, values.T, strict=False):
        if place is not None:
            sums[place] = sums.get(place, 0) + column
    return {place: sums[place] for place in sorted(sums, key=str)}


def _check_horizon_early(table: Table, when: TimeColumns, state: ReadingState) -> None:
    """A few rows show too long a horizon sooner than a million would."""
    if len(table) > 20 * _SAMPLE_ROWS:
        rows = np.linspace(0, len(table) - 1, _SAMPLE_ROWS).astype(int).tolist()
        try:
            stamps = read_stamps(table.select(rows), when, state.aside())
        except InputError:
            return  # The whole column may settle what a sample leaves open.
        if not stamps.step_doubt:
            check_horizon(stamps, table.source, state)


def _suits(headers: list[str]) -> bool:
    is_other = any(same_name(h, name) for h in headers for name in ("unit", "outage", "crews"))
    return any(map(names_time, headers)) and not is_other


def _average_power(
    mwh: Floats, timeline: Timeline | None, source: str, state: ReadingState
) -> Floats:
    if timeline is None or timeline.duration_s.max() >= DAY:
        problem = "The energy of a day or a week does not give its peak."
        hint = f"Give peaks or hourly load; if these are peaks, give {setting('load_unit', 'MW')}."
        raise refusal(source, problem, hint)
    if (timeline.duration_s != HOUR).any():
        advice = f"if the values are already MW, give {setting('load_unit', 'MW')}"
        state.note(source, f"divided each step's energy by its duration; {advice}")
    return mwh * HOUR / timeline.duration_s
