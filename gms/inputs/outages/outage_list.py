"""Every outage of a case: those of the fleet's rows, and those of outages.csv."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from gms.errors import InputError, suggest
from gms.inputs.options import ignoring
from gms.inputs.outages.own import own_that_stay, read_own_outages
from gms.inputs.outages.request import Request
from gms.inputs.outages.rows import (
    check_partial_outages_have_sizes,
    find_size_column,
    read_outage_rows,
)
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import Columns, kind_with_one_of, with_one_of
from gms.inputs.tables.fields import LINE_NAMES, OUTAGE_FIELDS, Field
from gms.inputs.tables.labels import Names, parse_header
from gms.inputs.tables.numbers import is_empty, parse_number, peek_numbers, with_unit_columns
from gms.inputs.tables.reading import read_table
from gms.inputs.tables.table import Table, check_count
from gms.inputs.time.spans import Horizon
from gms.inputs.units import status
from gms.inputs.units.capacity import is_count
from gms.inputs.units.downtime import read_durations
from gms.inputs.units.fleet import Assets
from gms.inputs.units.register import references
from gms.inputs.units.status import OF_OUTAGES
from gms.limits import MAX_MW, MAX_OUTAGES
from gms.model import Unit
from gms.words import counted, listed, quoted, spans

_MOST_SUGGESTIONS = 20

FIELDS_WITH_LINES = (
    *(
        replace(field, synonyms=f"{field.synonyms} > {LINE_NAMES} equipment element")
        if field.name == "unit"
        else field
        for field in OUTAGE_FIELDS
    ),
    Field("line", LINE_NAMES),
)


def with_lines_as_units(
    table: Table, columns: Columns, lines: Collection[str], state: ReadingState
) -> Table:
    """The table with each row's line in the column of units."""
    own, of_lines = columns.of.get("unit"), columns.of.get("line")
    if own is None and of_lines is not None:
        own = columns.of["unit"] = columns.of.pop("line")
    if own is None:
        return table
    if of_lines is None and parse_header(table.headers[own]).key not in LINE_NAMES.split():
        return table
    of_lines, known, units = own if of_lines is None else of_lines, Names(lines), table.names(own)
    for row, text in enumerate(table.names(of_lines)):
        if is_empty(text):
            continue
        if of_lines != own and not is_empty(units[row]) and units[row] != text:
            problem = f"The row has both {table.shown(row, own)} and {table.shown(row, of_lines)}."
            state.fault(table.where(row), problem, "Give each its own row.")
        units[row] = text if text in known or f"line {text}" not in known else f"line {text}"
        if units[row] not in known:
            hint = suggest(text, lines) if len(state.faults) < _MOST_SUGGESTIONS else ""
            state.fault(table.where(row), f"There is no line {quoted(text)}.", hint)
    return replace(table, columns=[*table.columns[:own], units, *table.columns[own + 1 :]])


def without_zero_sizes(table: Table, columns: Columns, is_line: Sequence[bool]) -> Table:
    """A line's outage takes 0 MW from the fleet, and a file may say so."""
    cells = list(table.columns)
    for column, header in enumerate(table.headers if any(is_line) else ()):
        is_size = column in columns.spare() and parse_header(header).says("capacity|size|mw")
        if is_size or column == columns.of.get("derate_mw"):
            rows = zip(cells[column], table.texts(column), is_line, strict=True)
            cells[column] = [
                "" if of_line and parse_number(text, "point")[0] == 0 else cell
                for cell, text, of_line in rows
            ]
    return replace(table, columns=cells)


def whole_lines(
    requests: Iterable[Request], lines: Collection[str], state: ReadingState
) -> list[Request]:
    found = []
    for request in requests:
        if request.unit in lines and request.derate_mw is not None:
            problem = (
                f"{quoted(request.name)} takes out only a part of the line {quoted(request.unit)}."
            )
            hint = "A line goes out whole: empty the cell, or give each circuit its own line."
            state.fault(request.where, problem, hint)
            request = replace(request, derate_mw=None)
        found.append(request)
    return found


_DURATION = ("weeks", "days")
_LENGTH = (*_DURATION, "end_date")
_SEPARATOR = re.compile(r"\s*[;|,]\s*")


def read_outages(
    fleet: Assets,
    lines: Sequence[Assets],
    schedule: Path | None,
    horizon: Horizon,
    state: ReadingState,
) -> list[Request]:
    requests = [r for each in (fleet, *lines) for r in read_own_outages(each, horizon, state)]
    if state.options.outages is not None:
        with state.carrying_on():
            path = Path(state.options.outages)
            listed_outages, names = _read_file(path, fleet, lines, horizon, state)
            calendar = horizon.calendar()
            requests = own_that_stay(requests, listed_outages, names, schedule, calendar, state)
            requests += listed_outages
            for each in (fleet, *lines):
                _warn_of_lost_groups(each, listed_outages, state)
    check_count("outages", len(requests), MAX_OUTAGES, fleet.table.source)
    return _linked(requests)


def group_limits(outages: list[Request], state: ReadingState) -> dict[str, int]:
    groups = Counter(group for outage in outages for group in outage.groups)
    known = Names(groups)
    limits = {known.resolve(name): limit for name, limit in state.options.groups.items()}
    for name in [name for name in limits if name not in groups]:
        hint = suggest(name, [group for group in groups if group not in limits])
        if hint.startswith("Did"):
            state.fault("[groups]", f"No outage is in the group {quoted(name)}.", hint)
        else:
            state.warn("", f"no outage is in the group {quoted(name)}, so its limit does nothing")
    if lone := [name for name, size in groups.items() if size == 1 and limits.get(name) != 0]:
        state.warn("", f"only one outage is in the group {listed(lone)}; check the spelling")
    return limits


def _read_file(
    path: Path, fleet: Assets, lines: Sequence[Assets], horizon: Horizon, state: ReadingState
) -> tuple[list[Request], dict[str, list[str]]]:
    """The file's outages, and by unit the name in each row, even in one that is cancelled."""
    fields = FIELDS_WITH_LINES if lines else OUTAGE_FIELDS
    table = read_table(path, kind_with_one_of(fields, _LENGTH, "outages maintenance", state), state)
    check_count("outages", len(table), MAX_OUTAGES, table.source)
    whole = with_unit_columns(table)
    columns = Columns(whole, with_one_of(fields, _LENGTH, whole.headers, state), state)
    line_of = {line.name: line for each in lines for line in each.units}
    idle_lines = {name for each in lines for name in each.left_out} - line_of.keys()
    if lines:
        whole = with_lines_as_units(whole, columns, [*line_of, *sorted(idle_lines)], state)
    rows = _rows_that_count(whole, columns, state)
    table = whole.select(rows)
    columns.settle(table)
    if not {"outage", "unit"} <= columns.of.keys() or columns.of.keys().isdisjoint(_LENGTH):
        raise InputError(*state.faults)
    unit_of = line_of | {unit.name: unit for unit in fleet.units}
    idle_lines -= unit_of.keys()
    known = Names([*unit_of, *fleet.left_out, *idle_lines])
    named_units = references(whole, columns, known)
    units = [named_units[row] for row in rows]
    names = table.names(columns.of["outage"])
    idle_units = fleet.left_out - line_of.keys()
    for left_out, why in (
        (idle_units, "unit is not firm capacity"),
        (idle_lines, "line is left out"),
    ):
        if idle := [name for name, unit in zip(names, units, strict=True) if unit in left_out]:
            state.warn(table.source, f"{listed(idle)} not scheduled: the {why}")
    rows = [
        row for row, unit in enumerate(units) if unit not in idle_units and unit not in idle_lines
    ]
    table = table.select(rows)
    owners = [(names[row], unit_of.get(units[row]) or Unit(units[row], MAX_MW)) for row in rows]
    table = without_zero_sizes(table, columns, [unit.name in line_of for _, unit in owners])
    find_size_column(table, columns, np.array([unit.capacity_mw for _, unit in owners]), state)
    check_partial_outages_have_sizes(table, columns, state)
    _refuse_counts(table, columns, state)
    status.check_for_hidden_status(table, columns, OF_OUTAGES, state)
    columns.report(table)
    durations = read_durations(table, columns.of, _DURATION, horizon, state)
    requests = read_outage_rows(table, columns.of, durations, owners, horizon.calendar(), state)
    for row, (name, unit) in enumerate(owners):
        if row not in requests and durations[row] is None:
            hint = "Give its weeks, its days or its dates, or 0 for no maintenance."
            state.fault(table.where(row), f"{quoted(name)} has no duration.", hint)
        elif row not in requests and unit.name not in unit_of:
            problem = f"{quoted(name)} belongs to the unknown unit {quoted(unit.name)}."
            state.fault(table.where(row), problem, "Correct it, or remove the row.")
    row_names = defaultdict(list)
    for unit_name, name in zip(named_units, whole.names(columns.of["outage"]), strict=True):
        row_names[unit_name].append(name)
    return whole_lines(requests.values(), line_of, state), row_names


def _rows_that_count(table: Table, columns: Columns, state: ReadingState) -> list[int]:
    rows, statuses = status.rows_and_statuses(table, columns, OF_OUTAGES, state)
    dropped = status.left_out_by_status(
        table, statuses, rows, OF_OUTAGES, lambda some: counted(len(some), "outage"), state
    )
    for reason, count in Counter(dropped.values()).items():
        numbers = spans(table.row_numbers[row] for row in dropped if dropped[row] == reason)
        where = f"row{'s' * (count > 1)} {numbers}"
        state.note(table.source, f"left out {counted(count, 'outage')} {reason} ({where})")
    return [row for row in rows if row not in dropped]


def _refuse_counts(table: Table, columns: Columns, state: ReadingState) -> None:
    for column in (column for column in columns.spare() if is_count(table, column)):
        for row in np.flatnonzero(np.abs(peek_numbers(table, column, state) - 1) > 0)[:1].tolist():
            problem = f"{table.shown(row, column)} says that this row is not one outage."
            hint = f"Give each its own row, or {ignoring(table.headers[column])}."
            state.fault(table.where(row), problem, hint)


def _warn_of_lost_groups(assets: Assets, requests: list[Request], state: ReadingState) -> None:
    if (column := assets.columns.of.get("group")) is not None:
        cells = zip(assets.units, assets.table.columns[column], strict=True)
        grouped = {unit.name for unit, cell in cells if not is_empty(cell)}
        if lost := [r.name for r in requests if r.unit in grouped and not r.groups]:
            problem = f"no group for {listed(lost)}: an outage does not take its unit's group"
            state.warn(str(state.options.outages), problem)


def _linked(outages: list[Request]) -> list[Request]:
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
