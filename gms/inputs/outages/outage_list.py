"""Every outage of a case: those that units and lines state, and those of a list of outages."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np

from gms.errors import suggest
from gms.inputs.options import ReadOptions
from gms.inputs.outages.filings import ids_of, standing_rows
from gms.inputs.outages.like_units import (
    LikeUnits,
    as_one,
    find_like_units,
    on_like_units,
    sized_by_count,
    units_out,
)
from gms.inputs.outages.list_columns import (
    ask_for_ids,
    check_for_other_ends,
    find_size_column,
    find_units,
    offer_links,
    with_open_ends,
    without_whole_sizes,
)
from gms.inputs.outages.request import UNREADABLE, Request
from gms.inputs.outages.rows import read_outage_rows, read_own_outages
from gms.inputs.outages.tickets import ticket_outages
from gms.inputs.reader import Log, reader
from gms.inputs.tables.columns import Columns, kind_of
from gms.inputs.tables.dates import Horizon
from gms.inputs.tables.labels import OUTAGE_FIELDS, Names
from gms.inputs.tables.numbers import is_empty, with_unit_columns
from gms.inputs.tables.reading import TableKind, read_table
from gms.inputs.tables.row_choice import OF_OUTAGES, check_for_hidden_status, skipping
from gms.inputs.tables.sources import Source
from gms.inputs.tables.table import Table, check_count
from gms.inputs.tables.unused import ignoring
from gms.inputs.units import Assets
from gms.inputs.units.downtime import read_durations
from gms.inputs.units.register import with_lines_as_units
from gms.limits import MAX_MW, MAX_OUTAGES
from gms.model import Unit
from gms.notices import counted, listed, option, quoted, setting

_DURATION = ("weeks", "days")
_LENGTH = (*_DURATION, "end_date")
_TELLING = ("outage", "start_date")
_SEPARATOR = re.compile(r"\s*[;|,]\s*")
_MOST_NAMED = 50


class OutageList(NamedTuple):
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
    plan: Sequence[Request] | None = None,
) -> OutageList:
    """The outages that stand, of a list as a planner writes it or as an operator publishes it.

    With a `plan` they are requests, so those that take nothing from the case are kept too.
    """
    whole = with_unit_columns(read_table(source, _kind(options), options, log))
    check_count("outages", len(whole), MAX_OUTAGES, whole.source)
    columns = Columns(whole, OUTAGE_FIELDS, options, log, _LENGTH)
    line_of = {line.name: line for each in lines for line in each.units}
    like = {name: own for name, own in find_like_units(fleet).items() if name not in line_of}
    unit_of = line_of | {unit.name: unit for unit in fleet.units}
    unit_of |= {name: as_one(name, own[0], len(own)) for name, own in like.items()}
    idle_lines = {name for each in lines for name in each.left_out} - unit_of.keys()
    left_out = (fleet.left_out - line_of.keys()) | idle_lines
    whole = with_lines_as_units(whole, columns, [*line_of, *sorted(idle_lines)], log)
    whole = with_open_ends(whole, columns)
    units = find_units(whole, columns, [*(unit_of.keys() - like.keys()), *left_out], like)
    whole, rows = standing_rows(whole, columns, units, horizon, options, log)
    columns.settle(whole.select(rows))
    if "unit" not in columns.of or columns.of.keys().isdisjoint(_LENGTH):
        log.raise_faults()
    ids = ids_of(whole, columns)
    if plan is not None:
        unit_of, left_out = {name: Unit(name, MAX_MW) for name in left_out} | unit_of, set()
    if idle := [ids[row] or units[row] for row in rows if units[row] in left_out]:
        text = (
            f"{listed(dict.fromkeys(idle))} not scheduled: its unit or line is left out of the case"
        )
        log.note(whole.source, text, "outage-of-left-out")
    rows = [row for row in rows if units[row] not in left_out]
    owners = [
        (ids[row] or units[row], unit_of.get(units[row]) or Unit(units[row], MAX_MW))
        for row in rows
    ]
    is_line = [unit.name in line_of for _, unit in owners]
    table = without_whole_sizes(whole.select(rows), columns, is_line)
    # Beside a number of units, a capacity is that of each one.
    counted_as = like if "units_out" in columns.of else {}
    unit_mw = [counted_as.get(unit.name, [unit])[0].capacity_mw for _, unit in owners]
    if plan:
        ask_for_ids(table, columns, Names(r.whole_name for r in plan if r.name != r.unit), log)
    offer_links(table, columns, Names(filter(None, ids)))
    find_size_column(table, columns, np.array(unit_mw), bool(like), options, log)
    check_for_hidden_status(table, columns, OF_OUTAGES, log)
    check_for_other_ends(table, columns, log)
    columns.report(table)
    requests, has_bad_rows = _read_rows(table, columns.of, owners, like, horizon, options, log)
    calendar = horizon.calendar()
    if "unit" not in fleet.columns.unsettled:
        requests = _of_known_units(table, columns, requests, owners, unit_of, calendar.days, log)
    outages = ticket_outages(table, columns, requests, plan is not None, calendar, log)
    outages = on_like_units(outages, like, plan or (), calendar.days, log)
    row_names = defaultdict(list)
    for unit_name, name in (*zip(units, ids, strict=True), *((o.unit, o.name) for o in outages)):
        row_names[unit_name].append(name)
    return OutageList(outages, row_names, "group" in columns.of, has_bad_rows)


def _kind(options: ReadOptions) -> TableKind:
    """Its sheet has ids or starts too, which tells it from a fleet's with weeks of maintenance."""
    kind = kind_of(OUTAGE_FIELDS, "outages maintenance", options, _LENGTH)
    telling = [field for field in OUTAGE_FIELDS if field.name in _TELLING]
    tells = kind_of(telling, kind.name, options, _TELLING).suits
    return replace(kind, suits=lambda headers: kind.suits(headers) and tells(headers))


def _read_rows(
    table: Table,
    columns: Mapping[str, int],
    owners: list[tuple[str, Unit]],
    like: LikeUnits,
    horizon: Horizon,
    options: ReadOptions,
    log: Log,
) -> tuple[dict[int, Request], bool]:
    """The outage of each row that has one, and whether the time of any row is at fault."""
    counts = units_out(table, columns, [unit for _, unit in owners], like, options, log)
    owners = list(owners)
    for row, count in counts.items() if "available_mw" not in columns else ():
        name, unit = owners[row]
        if unit.name in like and count:  # What stays is of the whole row, but a share is of these.
            owners[row] = name, as_one(unit.name, like[unit.name][0], count)
    durations = read_durations(table, columns, _DURATION, horizon, options, log)
    requests = read_outage_rows(table, columns, durations, owners, horizon, options, log)
    if lacking := [row for row, each in enumerate(durations) if row not in requests and not each]:
        hint = "Give its weeks, its days or its dates, or 0 for no maintenance."
        for row in lacking:
            log.fault(table.where(row), f"{quoted(owners[row][0])} has no duration.", hint)
    days = horizon.calendar().days
    for row in counts.keys() & requests.keys():
        unit = like.get(requests[row].unit, [owners[row][1]])[0]
        requests[row] = sized_by_count(requests[row], counts[row], unit, days, log)
    return requests, bool(lacking) or any(r.timing is UNREADABLE for r in requests.values())


def _of_known_units(
    table: Table,
    columns: Columns,
    requests: dict[int, Request],
    owners: Sequence[tuple[str, Unit]],
    known: Collection[str],
    days: int,
    log: Log,
) -> dict[int, Request]:
    """A public list may cover more than the case. Rows outside the horizon need no question."""

    def matters(row: int) -> bool:
        span = requests[row].timing.span if row in requests else None
        return span is None or (span[0] <= days and span[1] >= 1)

    rows = [row for row, (_, unit) in enumerate(owners) if unit.name not in known and matters(row)]
    if not rows:
        return requests
    column, (name, unit) = columns.of["unit"], owners[rows[0]]
    cells = table.names(column)
    unknown = list(dict.fromkeys(cells[row] for row in rows))
    problem = f"{quoted(name)} belongs to the unknown unit {quoted(unit.name)}."
    hint = suggest(unit.name, known)
    if unknown[1:]:
        hint += f" Also unknown: {listed(unknown[1:], _MOST_NAMED)}."
    of_known = {cell for cell, (_, own) in zip(cells, owners, strict=True) if own.name in known}
    if unknown[_MOST_NAMED:] or of_known.intersection(unknown):
        hint += " To keep only the fleet's units, give a query: see docs/input-queries.md."
    else:
        hint += " If that is no part of the case, give "
        hint += skipping(table, table.headers[column], unknown) + "."
    if "unit" not in columns.unsettled:
        log.fault(table.where(rows[0]), problem, hint, "unknown-unit")
    return {row: requests[row] for row in sorted(requests.keys() - set(rows))}


def _own_that_stay(
    own: Sequence[Request],
    rows: OutageList,
    planned: Names,
    days: int,
    source: str,
    options: ReadOptions,
    log: Log,
) -> list[Request]:
    """The units' own outages, less those that their rows in the list replace."""
    choice, own_of, rows_of = options.own_maintenance, grouped(own), grouped(rows.requests)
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


def grouped(requests: Sequence[Request], by: str = "unit") -> dict[str, list[Request]]:
    found = defaultdict(list)
    for request in requests:
        found[getattr(request, by)].append(request)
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
    """The outages with their cells of groups and predecessors split into names.

    What comes after a ticket comes after each of its parts.
    """
    if not any(outage.groups or outage.after for outage in outages):
        return outages
    tickets = grouped([outage for outage in outages if outage.is_part], "ticket")
    parts = {ticket: [each.name for each in own] for ticket, own in tickets.items()}
    known = Names([*(outage.name for outage in outages), *parts])
    spelling: dict[str, str] = {}

    def groups(text: str) -> tuple[str, ...]:
        names = filter(None, _SEPARATOR.split(text))
        keys = {unicodedata.normalize("NFKC", name).casefold().rstrip("."): name for name in names}
        return tuple(spelling.setdefault(key, name) for key, name in keys.items())

    def predecessors(text: str) -> tuple[str, ...]:
        # A name may itself hold a comma or a space, so the split that gives known names wins.
        splits = [[text], re.split(r"\s*[;|]\s*", text), _SEPARATOR.split(text), text.split()]
        names = next((s for s in splits if all(name in known for name in s if name)), splits[2])
        named = (known.resolve(name) for name in names if name)
        return tuple(dict.fromkeys(name for each in named for name in parts.get(each, [each])))

    return [
        replace(
            outage, groups=groups("".join(outage.groups)), after=predecessors("".join(outage.after))
        )
        if outage.groups or outage.after
        else outage
        for outage in outages
    ]
