"""Each row's capacity: its column, its seasons, and how many units share it."""

from typing import NamedTuple

import numpy as np

from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log
from gms.inputs.tables.columns import Columns, named_column
from gms.inputs.tables.labels import CAPACITY, POWER_IN_MW, RATE, Topic, parse_header
from gms.inputs.tables.numbers import (
    holds_numbers,
    is_empty,
    noted_multiple,
    read_numbers,
    read_scaled,
)
from gms.inputs.tables.table import Table, has_no_value
from gms.inputs.tables.unused import ignoring, naming
from gms.limits import MAX_UNITS
from gms.model.arrays import Floats
from gms.notices import listed, one_of, quoted, setting, spans

SEASONS = {"summer": r"summer|sum|sommer|(pmax|cap\w*) s", "winter": r"winter|win|(pmax|cap\w*) w"}

_CAPACITY_WORDS = "capacity capability cap nameplate rating pmax icap"
_KINDS_OF_CAPACITY = (
    "net gross max maximum installed rated registered dependable firm unit total upper lower "
    "aggregated current output mw mwe gw kw"
)
_CAPACITY = Topic(f"{_CAPACITY_WORDS.replace(' ', '|')}|p nom opt", _KINDS_OF_CAPACITY)
_WORDS_BESIDE_A_SEASON = {
    CAPACITY.name: f"{_CAPACITY_WORDS} {_KINDS_OF_CAPACITY}",
    RATE.name: "for efor eford equivalent forced outage rate % pct percent fraction",
}
_SEASONAL_FIELD = {CAPACITY.name: "{}_mw", RATE.name: "{}_forced_outage_rate"}

_UNITS = "units|sets|machines|gens|generators|turbines|engines"
_COUNT = Topic(
    rf"(unit)?count|nunits|quantity|qty|anzahl|{_UNITS}|(number|no|num) (of )?blocks",
    "n no nr nb num number total installed existing identical unit generator",
)
_PLAIN_CAPACITY = Topic(r"capacity|pmax|[mgk]w", "max summer winter")

Seasons = dict[str, dict[str, int]]
"""The columns that hold for one season, by field and then by season."""


class Sizes(NamedTuple):
    """A row of a fleet list is `counts` like units of `unit_mw` each, which is NaN if not known.

    Where seasons differ, `unit_mw` is the higher, and `season_shares` has each one's part of it.
    """

    unit_mw: Floats
    counts: Floats
    season_shares: dict[str, Floats]

    def total_mw(self, rows: list[int]) -> float:
        return float(np.nansum(self.unit_mw[rows] * self.counts[rows]))


def find_seasons(table: Table, columns: Columns, options: ReadOptions, log: Log) -> Seasons:
    """The columns of the seasons. Capacities of other kinds become rivals of the first."""
    first = table.headers[columns.of[CAPACITY.name]] if CAPACITY.name in columns.of else ""
    if first and (CAPACITY.name in columns.named or first != CAPACITY.name):
        others = (c for c in columns.spare() if _CAPACITY.covers(table.headers[c]))
        # Beside what exists, a planning model's other capacities are limits on what it may build.
        if not parse_header(first).says("existing"):
            columns.add_rivals(CAPACITY.name, [c for c in others if holds_numbers(table, c)])
    return {field: _take_seasons(table, columns, field, options, log) for field in _SEASONAL_FIELD}


def read_sizes(
    table: Table,
    columns: Columns,
    seasons: dict[str, int],
    running: list[int],
    firm: list[int],
    options: ReadOptions,
    log: Log,
) -> Sizes:
    """Settle the columns, and read the rows that run. A bad cell in another row is no fault."""
    of_running = table.select(running)
    unit_mw, counts = rough_capacities(table, columns, options), np.ones(len(table))
    count = named_column(table, "count", options, log)
    if count is None:
        count = next((column for column in columns.spare() if _is_count(table, column)), None)
    if count is not None:
        columns.use(count, "count")
        counts[running] = read_counts(of_running, count, "units", MAX_UNITS, options, log)
    columns.settle(table.select(firm or running))
    unit_mw[running], shares = np.nan, {}
    if CAPACITY.name not in columns.unsettled:
        usual_mw = read_capacities(of_running, columns.of[CAPACITY.name], options, log)
        by_season = _seasonal_mw(of_running, seasons, usual_mw, options, log)
        unit_mw[running] = most_mw = np.maximum(*by_season.values())
        for season in SEASONS if seasons else ():
            shares[season] = np.ones(len(table))
            shares[season][running] = by_season[season] / np.where(most_mw > 0, most_mw, 1)
    if count is not None:
        several = [row for row in running if counts[row] > 1]
        if options.capacity_per:
            log.used("capacity_per")
        if options.capacity_per == "row":
            unit_mw[several] /= counts[several]
        elif not options.capacity_per:
            unit_mw[_unclear_rows(table, columns, count, several, firm, options, log)] = np.nan
    return Sizes(unit_mw, counts, shares)


def rough_capacities(table: Table, columns: Columns, options: ReadOptions) -> Floats:
    """For messages, while the column may be in doubt. They are NaN if there is none."""
    if CAPACITY.name not in columns.of:
        return np.full(len(table), np.nan)
    return read_capacities(table, columns.of[CAPACITY.name], options, Log())


def read_capacities(table: Table, column: int, options: ReadOptions, log: Log) -> Floats:
    unit = (options.capacity_unit or "").lower()
    if table.kind != "units" and parse_header(table.headers[column]).unit:
        unit = ""  # The option is for the fleet, and for other headers only if they name none.
    if not unit and (multiple := noted_multiple(table, column)):
        problem = f"{quoted(table.headers[column])} seems to be in {quoted(multiple)}."
        hint = "Give " + one_of("capacity_unit", "MW", "GW", "kW") + ", or convert it to MW."
        log.fault(table.source, problem, hint, "capacity-unit")
    return read_scaled(table, column, POWER_IN_MW, "mw", options, log, unit)


def read_counts(
    table: Table, column: int, things: str, most: int, options: ReadOptions, log: Log
) -> Floats:
    """The count is 1 for an empty cell, and for one that is at fault."""
    counts = np.nan_to_num(read_numbers(table, column, options, log).values, nan=1)
    for row in np.flatnonzero((counts < 0) | (counts > most) | (counts % 1 > 0)).tolist():
        problem = f"{table.shown(row, column)} is not a count of {things}."
        hint = f"Give a whole number up to {most:,}, or " + ignoring(table, table.headers[column])
        log.fault(table.where(row), problem, hint + ".", "bad-count")
        counts[row] = 1
    return counts


def _is_count(table: Table, column: int) -> bool:
    return _COUNT.covers(table.headers[column]) and (
        holds_numbers(table, column) or any(map(has_no_value, table.columns[column]))
    )


def _unclear_rows(
    table: Table,
    columns: Columns,
    count: int,
    several: list[int],
    firm: list[int],
    options: ReadOptions,
    log: Log,
) -> list[int]:
    """Of the rows of `several` units, those whose capacity may be the whole row's."""
    headers = [table.headers[column] for column in columns.rivals.get(CAPACITY.name, ())]
    is_own_count = table.headers[count].lower() == "count" or "count" in options.columns
    if headers and is_own_count and all(map(_PLAIN_CAPACITY.covers, headers)):
        return []
    # PLEXOS has `Units` and `Max Capacity`, which is that of each.
    says_each = [parse_header(h).says(r"\b(unit|each)\b|^max capacity") for h in headers]
    if headers and all(says_each):
        return sorted(set(several) - set(firm))  # A wind farm's capacity is seldom a turbine's.
    if (row := min(set(several) & set(firm), default=None)) is not None:
        problem = f"With {table.shown(row, count)}, the capacity could be each unit's or the row's."
        hint = "Give " + one_of("capacity_per", "unit", "row") + "."
        log.fault(table.where(row), problem, hint, "capacity-per")
    return several


def _take_seasons(
    table: Table, columns: Columns, field: str, options: ReadOptions, log: Log
) -> dict[str, int]:
    """By season, the column of `field`. Until the months are given, such columns are its rivals."""
    rivals, found, is_named = columns.rivals.get(field, []), {}, False
    for season in SEASONS:
        candidates = dict.fromkeys([*rivals, *columns.spare()])
        own = [column for column in candidates if _is_of_season(table, column, season, field)]
        columns.pass_over(*own)
        named = named_column(table, _SEASONAL_FIELD[field].format(season), options, log)
        is_named |= named is not None
        if own := own if named is None else [named]:
            found[season] = own
    seasonal = [column for own in found.values() for column in own]
    usual = [column for column in rivals if column not in seasonal]
    months = "Say which months are summer, such as " + setting(summer_months="6-9")
    if len(usual) + len(found) < 2 or (options.summer_months is None and not is_named):
        columns.add_rivals(field, seasonal)
        if len(usual) + len(found) > 1 and found:
            columns.advice[field] = months + ". For one figure all year, give "
        return {}
    if options.summer_months is None:
        log.fault(table.source, f"{field} is given by season.", months + ".", "summer-months")
    for season, own in found.items():
        log.used("summer_months")
        name, headers = _SEASONAL_FIELD[field].format(season), [table.headers[c] for c in own]
        columns.use(own[0], name)
        if len(own) > 1:
            hint = "Give " + naming(table, name, *headers) + "."
            log.fault(
                table.source, f"{listed(headers)} could each be {name}.", hint, "which-column"
            )
    taken = {season: own[0] for season, own in found.items()}
    if taken and field not in columns.named:
        # The figure for all the year serves only where a season has none.
        cells = (cell for column in taken.values() for cell in table.columns[column])
        if not usual or (len(taken) == len(SEASONS) and not any(map(is_empty, cells))):
            columns.pass_over(*usual)
            usual = list(taken.values())[-1:]
        columns.rivals[field], columns.of[field] = usual, usual[0]
    return taken


def _is_of_season(table: Table, column: int, season: str, field: str) -> bool:
    header = table.headers[column]
    is_rate = parse_header(header).says(r"\be?ford?\b|outage rate")
    return (
        is_rate == (field == RATE.name)
        and Topic(SEASONS[season], _WORDS_BESIDE_A_SEASON[field]).covers(header)
        and holds_numbers(table, column)
    )


def _seasonal_mw(
    table: Table, seasons: dict[str, int], usual_mw: Floats, options: ReadOptions, log: Log
) -> dict[str, Floats]:
    """By season. Where one has no column or an empty cell, it has the usual capacity."""
    sizes_mw = dict.fromkeys(SEASONS, usual_mw)
    for season, column in seasons.items():
        own_mw = read_capacities(table, column, options, log)
        for row in np.flatnonzero(own_mw < 0).tolist():
            problem = f"{table.shown(row, column)} is negative."
            log.fault(table.where(row), problem, "Give 0 or more.")
        if blank := np.flatnonzero(np.isnan(own_mw) & (usual_mw > 0)).tolist():
            rows = spans(table.row_numbers[row] for row in blank)
            log.note(table.source, f"no {season} capacity in rows {rows}, so the usual one is used")
        sizes_mw[season] = np.where(np.isnan(own_mw), usual_mw, own_mw)
    return sizes_mw
