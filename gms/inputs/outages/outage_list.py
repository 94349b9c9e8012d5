"""Every outage of a case: those that units and lines state, and those of a list of outages."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np

from gms.errors import suggest
from gms.inputs.options import ReadOptions
from gms.inputs.outages.request import UNREADABLE, Request
from gms.inputs.outages.rows import WHOLE_UNIT, read_outage_rows, read_own_outages
from gms.inputs.reader import Log, reader
from gms.inputs.tables.columns import Columns, kind_of
from gms.inputs.tables.dates import Horizon
from gms.inputs.tables.labels import (
    OUTAGE_FIELDS,
    POWER_IN_MW,
    Names,
    keys_of,
    parse_header,
    vocabulary,
)
from gms.inputs.tables.numbers import (
    holds_numbers,
    is_empty,
    parse_number,
    peek_numbers,
    with_unit_columns,
)
from gms.inputs.tables.reading import read_table
from gms.inputs.tables.row_choice import (
    OF_OUTAGES,
    check_for_hidden_status,
    rows_that_count,
)
from gms.inputs.tables.sources import Source
from gms.inputs.tables.table import Table, check_count
from gms.inputs.tables.unused import ignoring
from gms.inputs.units import Assets
from gms.inputs.units.downtime import read_durations
from gms.inputs.units.register import references, with_lines_as_units
from gms.limits import MAX_MW, MAX_OUTAGES
from gms.model import Unit
from gms.model.arrays import Floats
from gms.notices import counted, listed, option, quoted, setting, spans

_DURATION = ("weeks", "days")
_LENGTH = (*_DURATION, "end_date")
_SIZES = ("derate_mw", "available_mw")
_PLAIN_SIZES = vocabulary("capacity mw size")
_PARTIAL_WORDS = ("partial", "partial outage", "derate", "derating")
_SEPARATOR = re.compile(r"\s*[;|,]\s*")
_MOST_NAMED = 50


class _OutageList(NamedTuple):
    """`row_names` has, by unit, the name in each of its rows, even in one that is cancelled."""

    requests: list[Request]
    row_names: Mapping[str, Sequence[str]]
    has_groups: bool
    has_bad_rows: bool


def read_requests(
    fleet: Assets,
    lines: Sequence[Assets],
    source: Source | None,
    planned: Names,
    horizon: Horizon,
    options: ReadOptions,
    log: Log,
) -> list[Request]:
    """`source` is the list of outages, and `planned` has the names in a given schedule."""
    assets = (fleet, *lines)
    requests = [r for each in assets for r in read_own_outages(each, horizon, options, log)]
    if source and (rows := log.take(read_outage_list(source, fleet, lines, horizon, options))):
        days = horizon.calendar().days
        requests = _own_that_stay(requests, rows, planned, days, source.name, options, log)
        requests += rows.requests
        for each in assets if not rows.has_groups else ():
            _ask_about_lost_groups(each, rows.requests, source.name, log)
    check_count("outages", len(requests), MAX_OUTAGES, fleet.table.source)
    return linked(requests)


def group_limits(requests: Sequence[Request], options: ReadOptions, log: Log) -> dict[str, int]:
    groups = Counter(group for request in requests for group in request.groups)
    known = Names(groups)
    limits = {known.resolve(name): limit for name, limit in options.groups.items()}
    unlimited = [group for group in groups if group not in limits]
    for name in (name for name in limits if name not in groups):
        if get_close_matches(name.lower(), map(str.lower, unlimited), cutoff=0.5):
            problem = f"No outage is in the group {quoted(name)}."
            log.fault(option("groups"), problem, suggest(name, unlimited), "unknown-group")
        else:
            text = f"no outage is in the group {quoted(name)}, so its limit does nothing"
            log.warn("", text, "unknown-group")
    if lone := [name for name, size in groups.items() if size == 1 and limits.get(name) != 0]:
        text = f"only one outage is in the group {listed(lone)}; check the spelling"
        log.warn("", text, "lone-group")
    return limits


@reader
def read_outage_list(
    log: Log,
    source: Source,
    fleet: Assets,
    lines: Sequence[Assets],
    horizon: Horizon,
    options: ReadOptions,
) -> _OutageList:
    kind = kind_of(OUTAGE_FIELDS, "outages maintenance", options, _LENGTH)
    whole = with_unit_columns(read_table(source, kind, options, log))
    check_count("outages", len(whole), MAX_OUTAGES, whole.source)
    columns = Columns(whole, OUTAGE_FIELDS, options, log, _LENGTH)
    line_of = {line.name: line for each in lines for line in each.units}
    unit_of = line_of | {unit.name: unit for unit in fleet.units}
    idle_lines = {name for each in lines for name in each.left_out} - unit_of.keys()
    left_out = (fleet.left_out - line_of.keys()) | idle_lines
    whole = with_lines_as_units(whole, columns, [*line_of, *sorted(idle_lines)], log)
    rows = _rows_that_count(whole, columns, options, log)
    columns.settle(whole.select(rows))
    if not {"outage", "unit"} <= columns.of.keys() or columns.of.keys().isdisjoint(_LENGTH):
        log.raise_faults()
    units = references(whole, columns, Names([*unit_of, *left_out]))
    names = whole.names(columns.of["outage"])
    if idle := [names[row] for row in rows if units[row] in left_out]:
        text = f"{listed(idle)} not scheduled: its unit or line is left out of the case"
        log.note(whole.source, text, "outage-of-left-out")
    rows = [row for row in rows if units[row] not in left_out]
    owners = [(names[row], unit_of.get(units[row]) or Unit(units[row], MAX_MW)) for row in rows]
    is_line = [unit.name in line_of for _, unit in owners]
    table = _without_whole_sizes(whole.select(rows), columns, is_line)
    unit_mw = np.array([unit.capacity_mw for _, unit in owners])
    _offer_links(table, columns, Names(names))
    _find_size_column(table, columns, unit_mw, options, log)
    check_for_hidden_status(table, columns, OF_OUTAGES, log)
    columns.report(table)
    durations = read_durations(table, columns.of, _DURATION, horizon, options, log)
    requests = read_outage_rows(table, columns.of, durations, owners, horizon, options, log)
    for row, (name, unit) in enumerate(owners):
        if row not in requests and durations[row] is None:
            hint = "Give its weeks, its days or its dates, or 0 for no maintenance."
            log.fault(table.where(row), f"{quoted(name)} has no duration.", hint)
        elif row not in requests and unit.name not in unit_of:
            problem = f"{quoted(name)} belongs to the unknown unit {quoted(unit.name)}."
            log.fault(table.where(row), problem, "Correct it, or remove the row.")
    row_names = defaultdict(list)
    for unit_name, name in zip(units, names, strict=True):
        row_names[unit_name].append(name)
    has_bad_rows = any(
        requests[row].timing is UNREADABLE if row in requests else duration is None
        for row, duration in enumerate(durations)
    )
    return _OutageList(list(requests.values()), row_names, "group" in columns.of, has_bad_rows)


def _rows_that_count(table: Table, columns: Columns, options: ReadOptions, log: Log) -> list[int]:
    rows, dropped = rows_that_count(
        table, columns, OF_OUTAGES, lambda some: counted(len(some), "outage"), options, log
    )
    for reason, count in Counter(dropped.values()).items():
        numbers = spans(table.row_numbers[row] for row in dropped if dropped[row] == reason)
        where = f"rows {numbers}" if count > 1 else f"row {numbers}"
        log.note(table.source, f"left out {counted(count, 'outage')} {reason} ({where})")
    return rows


def _without_whole_sizes(table: Table, columns: Columns, is_line: Sequence[bool]) -> Table:
    """The table with an empty cell wherever a size says that all goes out.

    That is a word such as `Full`, or the 0 MW that a line's outage takes from the fleet.
    """
    derates = [columns.of["derate_mw"]] if "derate_mw" in columns.of else []
    for column in (*columns.spare(), *derates):
        is_size = column in derates or keys_of(table.headers[column]) & _PLAIN_SIZES
        rows = zip(table.columns[column], table.texts(column), is_line, strict=True)
        cells = [
            ""
            if text.lower() in WHOLE_UNIT
            or (is_size and of_line and parse_number(text, "point")[0] == 0)
            else cell
            for cell, text, of_line in rows
        ]
        table = table.with_column(column, cells)
    return table


def _find_size_column(
    table: Table, columns: Columns, unit_mw: Floats, options: ReadOptions, log: Log
) -> None:
    """Take a plain column of MW for the outages' sizes. Any other column of numbers could be.

    A column that only repeats the capacity of each unit is harmless.
    """
    others = []
    for column in (column for column in columns.spare() if holds_numbers(table, column)):
        header = table.headers[column]
        scale = POWER_IN_MW.get(parse_header(header).unit, 1)
        values_mw = scale * peek_numbers(table, column, options)
        is_plain = keys_of(header) & _PLAIN_SIZES and not (values_mw > unit_mw).any()
        if np.allclose(values_mw, unit_mw):
            columns.pass_over(column)
        elif is_plain and columns.of.keys().isdisjoint(_SIZES):
            columns.of["derate_mw"] = column
        else:
            others.append(column)
    if not columns.of.keys().isdisjoint(_SIZES):
        return
    likenesses = columns.choice().possible_fields
    for column in (column for column in others if not likenesses.get(column)):
        columns.offer(column, *_SIZES)
    for column in columns.spare():
        texts = (text.casefold() for text in table.texts(column))
        for row in [row for row, text in enumerate(texts) if text in _PARTIAL_WORDS][:1]:
            problem = f"{table.shown(row, column)} says that a part of the unit goes out."
            hint = "Add a column derate_mw, or give " + ignoring(table, table.headers[column])
            log.fault(table.where(row), problem, hint + ".", "partial-without-size")


def _offer_links(table: Table, columns: Columns, outages: Names) -> None:
    """A column whose cells name other outages states a constraint, whatever its header."""
    own = table.names(columns.of["outage"])
    for column in (each for each in columns.spare() if not holds_numbers(table, each)):
        pairs = [pair for pair in zip(table.names(column), own, strict=True) if pair[0]]
        if all(text in outages and outages.resolve(text) != name for text, name in pairs):
            columns.offer(column, "after")


def _own_that_stay(
    own: Sequence[Request],
    rows: _OutageList,
    planned: Names,
    days: int,
    source: str,
    options: ReadOptions,
    log: Log,
) -> list[Request]:
    """The units' own outages, less those that their rows in the list replace."""
    choice, own_of, rows_of = options.own_maintenance, _by_unit(own), _by_unit(rows.requests)
    replaced, unsettled = list[str](), []
    for unit in (unit for unit in own_of if unit in rows.row_names):
        log.used("own_maintenance")
        names = Names(rows.row_names[unit])
        others = [each for each in own_of[unit] if each.name not in names]
        replaced += (each.name for each in own_of[unit] if each.name in names)
        if choice == "keep" or (not choice and any(each.name in planned for each in others)):
            continue
        if choice or unit in names or _lasts_as_long(rows_of[unit], own_of[unit], days):
            replaced += (each.name for each in others)
        elif others:
            unsettled.append(unit)
    # A row that is at fault may turn out to be the rest of the work.
    if unsettled and not rows.has_bad_rows:
        first = own_of[unsettled[0]]
        stated = counted(sum(each.timing.days for each in first), "day")
        problem = (
            f"The rows for {listed(unsettled, _MOST_NAMED)} take less out than the maintenance "
            f"that is already stated ({stated} at {first[0].where}), so they may be further work."
        )
        hint = "To schedule both, give " + setting(own_maintenance="keep")
        hint += "; for the rows alone, " + setting(own_maintenance="replace") + "."
        log.fault(source, problem, hint, "own-maintenance")
    if replaced:
        text = f"its rows replace the maintenance of {listed(replaced, _MOST_NAMED)}"
        log.note(source, text, "replaced")
    gone = set(replaced)
    return [each for each in own if each.name not in gone]


def _by_unit(requests: Sequence[Request]) -> dict[str, list[Request]]:
    found = defaultdict(list)
    for request in requests:
        found[request.unit].append(request)
    return found


def _lasts_as_long(rows: Sequence[Request], own: Sequence[Request], days: int) -> bool:
    """A derate cannot stand for an overhaul, nor can work that lies outside the horizon."""

    def days_within(requests: Sequence[Request]) -> int:
        spans = (each.timing.span or (1, each.timing.days) for each in requests)
        return sum(max(min(last, days) - max(first, 1) + 1, 0) for first, last in spans)

    is_whole = any(each.derate_mw is None for each in own)
    counted_rows = [each for each in rows if each.derate_mw is None or not is_whole]
    return days_within(counted_rows) >= days_within(own)


def _ask_about_lost_groups(assets: Assets, rows: Sequence[Request], source: str, log: Log) -> None:
    """The group in a unit's row is that of its own outage, but the user may mean the unit."""
    if (column := assets.columns.of.get("group")) is None:
        return
    cells = zip(assets.units, assets.table.columns[column], strict=True)
    grouped = {unit.name for unit, cell in cells if not is_empty(cell)}
    if lost := [each.name for each in rows if each.unit in grouped]:
        problem = f"{listed(lost)} has no group, though its unit has one."
        hint = "Add a column group, and leave it empty for none. To drop the units' groups, give "
        hint += ignoring(assets.table, assets.table.headers[column]) + "."
        log.fault(source, problem, hint, "lost-group")


def linked(outages: list[Request]) -> list[Request]:
    """The outages with their cells of groups and predecessors split into names."""
    known = Names(outage.name for outage in outages)
    spelling: dict[str, str] = {}

    def groups(text: str) -> tuple[str, ...]:
        names = filter(None, _SEPARATOR.split(text))
        keys = {unicodedata.normalize("NFKC", name).casefold().rstrip("."): name for name in names}
        return tuple(spelling.setdefault(key, name) for key, name in keys.items())

    def predecessors(text: str) -> tuple[str, ...]:
        # A name may itself hold a comma or a space, so the split that gives known names wins.
        splits = [[text], re.split(r"\s*[;|]\s*", text), _SEPARATOR.split(text), text.split()]
        names = next((s for s in splits if all(name in known for name in s if name)), splits[2])
        return tuple(dict.fromkeys(known.resolve(name) for name in names if name))

    return [
        replace(
            outage, groups=groups("".join(outage.groups)), after=predecessors("".join(outage.after))
        )
        if outage.groups or outage.after
        else outage
        for outage in outages
    ]
