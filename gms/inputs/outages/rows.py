"""Outages from the rows of a table. Lists of units, lines and outages share these columns."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from gms.inputs.options import ignoring, naming
from gms.inputs.outages.crews import read_crew_needs
from gms.inputs.outages.request import Request, Timing
from gms.inputs.outages.timing import OWN_DATES, WINDOW, TimingReader, merged, read_start_days
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import Columns
from gms.inputs.tables.labels import POWER_IN_MW, keys_of, parse_header, vocabulary
from gms.inputs.tables.numbers import is_empty, read_numbers, read_scaled
from gms.inputs.tables.table import Table, has_no_value
from gms.inputs.time.spans import read_times
from gms.inputs.units.downtime import Duration, read_gaps
from gms.limits import MAX_MW, MAX_WEEKS
from gms.model import Calendar, Unit
from gms.model.arrays import Floats
from gms.model.ratings import rated_mw, service
from gms.words import listed, quoted

_PLAIN_SIZES = vocabulary("capacity mw size")
_ANY_SIZE = (
    r"\b([mgk]we?|size|pmax|output|level|limit|impact|amount|fraction)\b|%|percent|capacit|derat|"
    r"reduc|curtail|availab|partial|restrict"
)
_NO_SIZE = r"install|nominal|nameplate|\brated|\bp?min|icap|cost|price|complet|\bunit (size|cap)"
_WHOLE_UNIT = vocabulary("full whole all total")
_PARTIAL_WORDS = ("partial", "partial outage", "derate", "derating")
_LEAST_TELLING_MW = 10


def find_size_column(table: Table, columns: Columns, unit_mw: Floats, state: ReadingState) -> None:
    """In a list of outages, any column of MW may be the size. It is used, or asked about."""
    if columns.of.keys() & {"derate_mw", "available_mw"}:
        return
    for column in columns.spare():
        header = table.headers[column]
        words = parse_header(header)
        cells = table.texts(column)
        is_size = words.says(_ANY_SIZE) or any(
            re.fullmatch(r"[\d.,]+ ?[MGk]W", cell) for cell in cells
        )
        if not is_size or words.says(_NO_SIZE) or words.unit.endswith("wh"):
            continue
        sizes_mw = _in_mw(table, column, unit_mw, state.aside())
        # While a unit's own size is in doubt, so is whether this is all of it.
        differs = np.abs(sizes_mw - unit_mw) > 1e-6
        partial = np.flatnonzero(
            differs | np.array([*map(has_no_value, table.columns[column])], dtype=bool)
        )
        is_plain = keys_of(header) & _PLAIN_SIZES and not (sizes_mw > unit_mw).any()
        if partial.size and is_plain and "derate_mw" not in columns.of:
            columns.of["derate_mw"] = column
        elif partial.size:
            row = int(partial[0])
            problem = f"{table.shown(row, column)} may be the size of the outage."
            hint = (
                f"If it is what goes out, give {naming('derate_mw', header)}; if it is what stays, "
                f"{naming('available_mw', header)}; if neither, {ignoring(header)}."
            )
            state.fault(table.where(row), problem, hint)


def check_partial_outages_have_sizes(table: Table, columns: Columns, state: ReadingState) -> None:
    for column in columns.spare() if not columns.of.keys() & {"derate_mw", "available_mw"} else ():
        texts = (text.casefold() for text in table.texts(column))
        for row in [row for row, text in enumerate(texts) if text in _PARTIAL_WORDS][:1]:
            problem = f"{table.shown(row, column)} says that a part of the unit goes out."
            hint = f"Add a column derate_mw, or give {ignoring(table.headers[column])}."
            state.fault(table.where(row), problem, hint)


def read_derates(
    table: Table,
    columns: Mapping[str, int],
    owners: Sequence[tuple[str, Unit]],
    timings: Sequence[Timing | None],
    days: int,
    state: ReadingState,
) -> list[float | None]:
    """None for the whole unit. A share, or what stays, is of the unit's rating at the time."""
    if not owners or not columns.keys() & {"derate_mw", "available_mw"}:
        return [None] * len(table)
    pairs = zip(owners, timings, strict=True)
    lowest_mw, highest_mw = np.array(
        [_ratings_mw(unit, at, days) for (_, unit), at in pairs], float
    ).T
    sizes_mw = _read_sizes(table, columns, highest_mw, state)
    if (lowest_mw < highest_mw).any():
        differs = np.abs(sizes_mw - _read_sizes(table, columns, lowest_mw, state.aside())) > 1e-6
        if rows := np.flatnonzero(differs & (sizes_mw < highest_mw)).tolist():
            names = listed(owners[row][0] for row in rows)
            problem = f"the unit's rating is not one figure at the time of {names}"
            state.warn(table.source, f"{problem}, so the derate is worked out from the highest")
    derates_mw: list[float | None] = []
    for row, ((_, unit), size_mw) in enumerate(zip(owners, sizes_mw.tolist(), strict=True)):
        if size_mw <= 0 and timings[row]:
            hint = "Give the MW taken out, or leave the cell empty for the whole unit."
            state.fault(table.where(row), f"The derate is {size_mw:g}.", hint)
        is_whole = highest_mw[row] - 1e-9 <= size_mw <= unit.capacity_mw
        derates_mw.append(size_mw if size_mw > 0 and not is_whole else None)
    return derates_mw


def _ratings_mw(unit: Unit, timing: Timing | None, days: int) -> tuple[float, float]:
    """The lowest and the highest that the unit has, on the days that the outage can reach."""
    if timing is not None and unit.ratings:
        last = days if timing.last_start is None else timing.last_start + timing.days - 1
        first, last = timing.span or (timing.earliest or 1, last)
        ratings_mw = rated_mw(unit, days)[max(first - 1, 0) : max(last, 0)]
        if ratings_mw.any():
            return ratings_mw[ratings_mw > 0].min(), ratings_mw.max()
    return unit.capacity_mw, unit.capacity_mw


def _read_sizes(
    table: Table, columns: Mapping[str, int], unit_mw: Floats, state: ReadingState
) -> Floats:
    """NaN for the whole unit."""
    sizes_mw = np.full(len(table), math.nan)
    if "derate_mw" in columns:
        sizes_mw = _in_mw(table, columns["derate_mw"], unit_mw, state)
    if (column := columns.get("available_mw")) is not None:
        rest_mw = np.round(unit_mw - _in_mw(table, column, unit_mw, state), 9)
        rest_mw[unit_mw == MAX_MW] = math.nan
        for row in np.flatnonzero(np.abs(sizes_mw - rest_mw) > 0.5 + 0.01 * unit_mw)[:1].tolist():
            out = table.shown(row, columns["derate_mw"])
            problem = f"{out} and {table.shown(row, column)} do not add up to {unit_mw[row]:g} MW."
            hint = f"Correct one, or give {ignoring(table.headers[column])}."
            state.fault(table.where(row), problem, hint)
        sizes_mw = np.where(np.isnan(sizes_mw), rest_mw, sizes_mw)
    return sizes_mw


def _in_mw(table: Table, column: int, unit_mw: Floats, state: ReadingState) -> Floats:
    """From MW, or from a share of the unit."""
    scales: dict[str, float | Floats] = {**POWER_IN_MW, "%": unit_mw / 100, "fraction": unit_mw}
    header = table.headers[column]
    cells = ["" if str(cell).lower() in _WHOLE_UNIT else cell for cell in table.columns[column]]
    table = replace(table, columns=[*table.columns[:column], cells, *table.columns[column + 1 :]])
    unit = parse_header(header).unit
    values_mw = read_scaled(table, column, scales, "mw", state)
    numbers = read_numbers(table, column, state.aside())
    bare = np.where(numbers.bare(cells), numbers.values, math.nan)
    rows = np.flatnonzero((bare > 0) & (unit_mw > _LEAST_TELLING_MW))
    if not unit and rows.size and np.nanmax(bare) <= 1:
        problem = f"{table.shown(rows[0], column)} could be MW, or a share of the unit."
        hint = f"Call the column {quoted(f'{header} (MW)')} or {quoted(f'{header} (fraction)')}."
        state.fault(table.where(rows[0]), problem, f"{hint} If it is neither: {ignoring(header)}.")
    return values_mw


def read_outage_rows(
    table: Table,
    columns: Mapping[str, int],
    durations: Sequence[Duration | None],
    owners: Sequence[tuple[str, Unit]],
    calendar: Calendar,
    state: ReadingState,
) -> dict[int, Request]:
    """By row. `owners` has the outage's name and its unit for each row. All is by the day.

    `groups` and `after` hold the cell as it is written: splitting it takes every outage's name.
    """

    def texts(field: str) -> list[str]:
        cells = table.names(columns[field]) if field in columns else [""] * len(table)
        return ["" if is_empty(text) else text for text in cells]

    of_times = {f: columns[f] for f in (*OWN_DATES, *WINDOW, "blackout") if f in columns}
    times = read_times(table, of_times, calendar, state, lists=["blackout"])
    reader = TimingReader(table, columns, times, calendar, state)
    timings = [reader.read(row, name, durations[row]) for row, (name, _) in enumerate(owners)]
    derates_mw = read_derates(table, columns, owners, timings, calendar.days, state)
    gaps = read_gaps(table, columns, state)
    start_days: list[tuple[int, ...]] = [()] * len(table)
    if "start_on" in columns:
        start_days = read_start_days(table, columns["start_on"], calendar, state)
    crews, groups, after = texts("crews"), texts("group"), texts("after")
    requests = {}
    for row, ((name, unit), timing, gap) in enumerate(zip(owners, timings, gaps, strict=True)):
        if timing is None:
            continue
        gap_days = math.ceil(min(gap.days, 7 * MAX_WEEKS)) if gap and gap.days > 0 else 0
        if gap_days and not after[row]:
            problem = f"{quoted(name)} has min_gap_weeks but nothing under 'after', so no gap holds"
            state.warn(table.source, problem)
        requests[row] = Request(
            name=name,
            unit=unit.name,
            source=table.source,
            where=table.where(row),
            timing=timing,
            service=service(unit, calendar.days),
            derate_mw=derates_mw[row],
            crews=read_crew_needs(
                "" if row in times.bad else crews[row], timing, calendar, table, row, state
            ),
            groups=(groups[row],) if groups[row] else (),
            after=(after[row],) if after[row] else (),
            gap_days=gap_days,
            blackouts=merged(times.cells.get(("blackout", row), ()), calendar.days),
            start_on=start_days[row],
        )
    if free := [r.name for r in requests.values() if r.timing.dates and not r.timing.is_fixed]:
        state.note(table.source, f"{listed(free)} may move, having a window as well as dates")
    if loose := [r.name for r in requests.values() if r.timing.is_locked and not r.timing.is_fixed]:
        problem = f"{listed(loose)} is fixed but has no start_date"
        state.warn(table.source, f"{problem}, so solve may move it, and only replan holds it")
    return requests
