"""ratings.csv: a unit's capacity or outage rate between two dates."""

import math
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from gms.errors import InputError, refusal, suggest
from gms.inputs.fleet.capacity import read_capacities
from gms.inputs.fleet.horizon import Horizon
from gms.inputs.fleet.names import Names
from gms.inputs.fleet.outage_dates import has_clock_times, last_days
from gms.inputs.fleet.rates import read_rates
from gms.inputs.fleet.register import Register
from gms.inputs.fleet.unit_names import references
from gms.inputs.options import ignoring
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import Columns, kind_of
from gms.inputs.tables.fields import CAPACITY, OUTAGE_FIELDS, RATE, Field
from gms.inputs.tables.grid import check_count
from gms.inputs.tables.headers import parse_header
from gms.inputs.tables.noted_units import with_unit_columns
from gms.inputs.tables.table import Table, read_table
from gms.inputs.tables.times import read_times
from gms.limits import MAX_MW, MAX_RATING_ROWS
from gms.model import Rating, Unit
from gms.words import counted, listed, quoted

_FIELDS = (
    next(field for field in OUTAGE_FIELDS if field.name == "unit"),
    Field("start_date", "start from begin firstday validfrom datefrom fromdate", required=True),
    Field("end_date", "end to until finish lastday validto dateto todate", required=True),
    replace(
        CAPACITY,
        synonyms=f"{CAPACITY.synonyms} available availablecapacity deratedto deratedcapacity",
        required=False,
    ),
    RATE,
)
_COULD_BE_A_RATING = r"derat|reduc|unavail|factor|%|\bout\b|status|count"
_MOST_SUGGESTIONS = 20
_FAR_ABOVE_USUAL = 2


def read_ratings(
    path: Path,
    units: list[Unit],
    listed_names: list[str],
    register: Register,
    horizon: Horizon,
    state: ReadingState,
) -> dict[str, list[Rating]]:
    """By unit, in days. A row of the fleet that has a count goes by its `listed_names` too."""
    table = read_table(path, kind_of(_FIELDS, "ratings rating", state), state)
    check_count("ratings", len(table), MAX_RATING_ROWS, table.source)
    table = with_unit_columns(table)
    columns = Columns(table, _FIELDS, state)
    columns.settle(table)
    if columns.unsettled:
        raise InputError()
    units_called = defaultdict(list)
    for unit, name in zip(units, listed_names, strict=True):
        units_called[name].append(unit)
    called = {**units_called, **{unit.name: [unit] for unit in units}}
    names = references(table, columns, Names([*called, *register.names]))
    _check_columns(table, columns, state)
    ratings = _read_rows(table, columns.of, names, horizon, state)
    if "unit" in register.columns.unsettled:
        return {}
    known = {*called, *register.names}
    for row, name in enumerate(names):
        if name not in known:
            hint = suggest(name, called) if len(state.faults) < _MOST_SUGGESTIONS else ""
            state.fault(table.where(row), f"The fleet has no unit {quoted(name)}.", hint)
    if idle := [name for name in dict.fromkeys(names) if name in known and name not in called]:
        state.warn(table.source, f"{listed(idle)} not rated: the unit is not firm capacity")
    rows_of = defaultdict(list)
    for row, rating in ratings.items():
        for unit in called.get(names[row], ()):
            rows_of[unit.name].append(row)
            if (rating.capacity_mw or 0) > _FAR_ABOVE_USUAL * unit.capacity_mw:
                problem = f"{quoted(unit.name)} is rated at over twice its usual capacity"
                state.warn(table.source, f"{problem}; check the units of both files")
    for name, rows in rows_of.items():
        _check_overlaps(table, name, {row: ratings[row] for row in rows}, state)
    return {name: [ratings[row] for row in rows] for name, rows in rows_of.items()}


def _check_columns(table: Table, columns: Columns, state: ReadingState) -> None:
    if not columns.of.keys() & {CAPACITY.name, RATE.name}:
        hint = "Add capacity_mw, the MW that the unit has in those days, or forced_outage_rate."
        raise refusal(table.source, "No column gives a rating.", hint)
    for header in (table.headers[column] for column in columns.spare()):
        if parse_header(header).says(_COULD_BE_A_RATING):
            problem = f"{quoted(header)} could change a rating, and is not read."
            hint = f"Work it into capacity_mw, and give {ignoring(header)}."
            state.fault(table.source, problem, hint)
    columns.report(table)


def _read_rows(
    table: Table, columns: dict[str, int], names: list[str], horizon: Horizon, state: ReadingState
) -> dict[int, Rating]:
    """By row, cut to the horizon. An empty date leaves that end open."""
    sizes_mw = np.full(len(table), math.nan)
    if CAPACITY.name in columns:
        sizes_mw = read_capacities(table, columns[CAPACITY.name], state)
    rates = read_rates(table, columns, names, state)
    ends = {field: columns[field] for field in ("start_date", "end_date")}
    times = read_times(table, ends, horizon.calendar(), state)
    has_clocks = has_clock_times(times)
    ratings, outside = {}, 0
    for row, (size_mw, rate) in enumerate(zip(sizes_mw.tolist(), rates, strict=True)):
        if row in times.bad:
            continue
        (start, end), where = (times.one(field, row) for field in ends), table.where(row)
        first, last = start.first if start else None, last_days(end, has_clocks)[0] if end else None
        if first is not None and last is not None and last < first:
            state.fault(where, "The rating ends before it starts.", "Correct one of the dates.")
        elif math.isnan(size_mw) and rate is None:
            state.fault(where, "The row has no rating.", "Give a capacity or a rate, or remove it.")
        elif size_mw < 0 or size_mw > MAX_MW or not 0 <= (rate or 0) <= 1:
            hint = "Give 0 MW or more, and a rate from 0 to 1."
            state.fault(where, f"The rating of {quoted(names[row])} is out of range.", hint)
        else:
            first = 1 if first is None else max(first, 1)
            last = horizon.days if last is None else min(last, horizon.days)
            outside += first > last
            if first <= last:
                ratings[row] = Rating(first, last, None if math.isnan(size_mw) else size_mw, rate)
    if outside and not state.load_is_unread:
        text = f"passed over {counted(outside, 'rating')} outside the horizon"
        (state.note if ratings else state.warn)(table.source, text)
    return ratings


def _check_overlaps(
    table: Table, name: str, ratings: dict[int, Rating], state: ReadingState
) -> None:
    for field in (CAPACITY.name, RATE.name):
        rows = [row for row, rating in ratings.items() if getattr(rating, field) is not None]
        for earlier, row in pairwise(sorted(rows, key=lambda row: ratings[row].first)):
            if ratings[row].first <= ratings[earlier].last:
                other = f"Row {table.row_numbers[earlier]} also gives the {field} of {quoted(name)}"
                problem = f"{other} on some of these days."
                state.fault(table.where(row), problem, "Give each day once. Both dates count.")
