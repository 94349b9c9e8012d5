"""The units of a case, from the rows of its fleet list."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from gms.errors import refusal
from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log, reader
from gms.inputs.tables.columns import ColumnChoice
from gms.inputs.tables.dates import Horizon
from gms.inputs.tables.labels import parse_header
from gms.inputs.tables.numbers import is_empty
from gms.inputs.tables.row_choice import skipping
from gms.inputs.tables.sources import Source, by_query
from gms.inputs.tables.table import Table, check_count
from gms.inputs.tables.unused import naming
from gms.inputs.units.changes import Service, read_ratings, read_service, with_changes
from gms.inputs.units.downtime import read_rates
from gms.inputs.units.prices import with_prices
from gms.inputs.units.register import Register, note_left_out, unclear_names
from gms.limits import MAX_MW, MAX_UNITS
from gms.model import Rating, Unit
from gms.model.fleet import name_faults, unit_faults
from gms.notices import Fault, Placeholder, joined, listed, quoted, setting

_ID_HEADER = r"\b(id|uid|idnr|eic|duid|code|identifier)\b|nummer|^column \d"
_MOST_CHOICES = 8


@dataclass(frozen=True)
class Assets:
    """Units or lines, as the rows of a table that may also give their maintenance.

    `table` has a row for each of `units`. A line stands as a unit of its own capacity.
    """

    units: list[Unit]
    table: Table
    columns: ColumnChoice
    left_out: set[str]


@dataclass(frozen=True)
class Fleet(Assets):
    """The units by the day, the list that they came from, and the ratings of lines too.

    `rows` has each unit's row of that list. Their limits on energy come from `inputs/storage`.
    """

    register: Register
    rows: list[int]
    ratings: Mapping[str, list[Rating]]


@reader
def make_fleet(
    log: Log,
    register: Register,
    profiled: Collection[str],
    horizon: Horizon,
    ratings: Source | None,
    lines: Sequence[Assets],
    options: ReadOptions,
) -> Fleet:
    """`profiled` has the units whose output is taken off the load, in lower case."""
    rows, service = _firm_rows(register, profiled, horizon, options, log)
    columns = register.columns.using(service.roles)
    columns.report(register.table.select(rows), log)
    unit_mw, row_counts, _ = register.sizes
    empty = [row for row in rows if unit_mw[row] == 0 or row_counts[row] == 0]
    note_left_out(register, dict.fromkeys(empty, "of 0 MW"), log)
    rows = sorted(set(rows) - set(empty))
    _check_some_are_left(register, rows, options, log)
    # Until the load is read, it is not known which rows have a profile.
    if horizon.days or not options.subtract:
        _ask_about_types(register, sorted(register.doubtful.intersection(rows)), log)
    table = register.table.select(rows)
    names = _distinct_names(table, columns, [register.names[row] for row in rows], options, log)
    if "capacity_mw" not in columns.unsettled:
        _check_capacities_are_given(table, columns.of["capacity_mw"], names, log)
    rates = read_rates(table, columns.of, names, options, log)
    counts = row_counts[rows].astype(int).tolist()
    check_count("units", sum(counts), MAX_UNITS, table.source)
    # A capacity that could not be read is already a fault, and must not cause further ones.
    sizes_mw = [MAX_MW if math.isnan(mw) else round(mw, 9) for mw in unit_mw[rows].tolist()]
    copies = [(at, n) for at, count in enumerate(counts) for n in range(1, count + 1)]
    units = [
        Unit(f"{names[at]} {n}" if counts[at] > 1 else names[at], sizes_mw[at], rates[at])
        for at, n in copies
    ]
    if several := [u.name for u, (at, _) in zip(units, copies, strict=True) if counts[at] > 1]:
        log.note(table.source, f"a row with a count is that many units: {listed(several)}")
    table = table.select([at for at, _ in copies])
    log.add(*unit_faults(units, table.places()))
    units = with_prices(units, table, columns, options, log)
    left_out = set(register.names) - {register.names[row] for row in rows} - {u.name for u in units}
    of_units = [rows[at] for at, _ in copies]
    rated: dict[str, list[Rating]] = {}
    if ratings is not None:
        kept = [line for each in lines for line in each.units]
        idle = {name for each in lines for name in each.left_out}
        read = read_ratings(ratings, units, of_units, register, kept, idle, horizon, options)
        rated = log.take(read) or {}
    units = with_changes(units, register, of_units, service.days, rated, horizon, options, log)
    return Fleet(units, table, columns, left_out, register, of_units, rated)


def _firm_rows(
    register: Register, profiled: Collection[str], horizon: Horizon, options: ReadOptions, log: Log
) -> tuple[list[int], Service]:
    """The firm rows that have no profile and that serve in the horizon, and when they do."""
    table, names, firm = register.table, register.names, set(register.firm)
    taken_off = [row for row in register.running if names[row].casefold() in profiled]
    rows = sorted(firm - set(taken_off))
    reasons = {row: "whose output is taken off the load" for row in taken_off if row in firm}
    service = read_service(
        table, register.columns.spare(), [*rows, *taken_off], horizon, options, log
    )
    if absent := [row for row in taken_off if row in service.absent or row in service.days]:
        named = listed(names[row] for row in absent)
        problem = f"{named} has a profile, but is not in service throughout."
        hint = "Put 0 in the profile while it is not, and empty its dates; or leave it out: "
        hint += leaving_out(register, absent, set(register.running) - set(absent)) or "remove it"
        log.fault(table.where(absent[0]), problem, hint + ".", "profile-out-of-service")
    note_left_out(register, service.absent | reasons, log)
    return [row for row in rows if row not in service.absent], service


def _check_some_are_left(
    register: Register, rows: list[int], options: ReadOptions, log: Log
) -> None:
    source = register.table.source
    if not rows:
        hint = "Check the capacities, statuses and dates, or give "
        hint += setting(firm=[Placeholder("NAME")]) + "."
        raise refusal(source, "No firm unit is left in the fleet.", hint)
    kept = {register.names[row].casefold() for row in rows}
    gone = {name.casefold() for name in register.names} - kept
    if lost := [name for name in options.firm if name.casefold() in gone]:
        log.warn(source, f"{listed(lost)} is left out, although it is given as firm", "not-firm")


def _ask_about_types(register: Register, rows: list[int], log: Log) -> None:
    if not rows or "unit" in register.columns.unsettled:
        return
    rows_of = defaultdict(list)
    for row in rows:
        rows_of[", ".join(register.labels[row]) or register.names[row]].append(row)
    sizes_mw = {label: round(register.sizes.total_mw(own), 3) for label, own in rows_of.items()}
    shown = (quoted(label) + (f", {mw:,.10g} MW" if mw else "") for label, mw in sizes_mw.items())
    problem = f"It is not known whether these are firm capacity: {'; '.join(shown)}."
    known = set(register.running) - register.doubtful
    hint = "To leave them out, as wind and solar are, give "
    hint += leaving_out(register, rows, known) or "them such a type"
    hint += "; to count them, " + setting(firm=called(register, rows, known))
    hint += ". Each may have either answer. For storage, add a column energy_mwh."
    log.fault(register.table.where(rows[0]), problem, hint, "unknown-type")


def called(register: Register, rows: Sequence[int], others: Collection[int] = ()) -> list[str]:
    """The types, or else names, that reach `rows` and none of `others`: by default, the rest."""
    others = others or set(register.running) - set(rows)
    shared = {label.casefold() for row in others for label in register.labels[row]}
    labels = ([t for t in register.labels[row] if t.casefold() not in shared] for row in rows)
    pairs = zip(rows, labels, strict=True)
    return list(dict.fromkeys(own[0] if own else register.names[row] for row, own in pairs))


def leaving_out(register: Register, rows: list[int], others: Collection[int]) -> str:
    """Advice that leaves out `rows`, by their types or names, and none of `others`; or nothing."""
    table, skip, left = register.table, {}, rows
    for role in ("type", "unit", "plant", "block"):
        for column in (column for column, own in register.columns.roles.items() if own == role):
            cells = table.names(column)
            shared = {cells[row].casefold() for row in others}
            own = [row for row in left if cells[row].casefold() not in shared]
            if own := [row for row in own if not is_empty(cells[row])]:
                skip[f"units:{table.headers[column]}"] = list(dict.fromkeys(cells[r] for r in own))
                left = sorted(set(left) - set(own))
    return "" if left else setting(skip=skip)


def _distinct_names(
    table: Table, columns: ColumnChoice, names: list[str], options: ReadOptions, log: Log
) -> list[str]:
    """The names of the rows that count, with a number after those that still repeat."""
    if "unit" in columns.unsettled:
        return [f"row {number}" for number in table.row_numbers]
    if not (rows := unclear_names(names)):
        return names
    numbered, seen = list(names), Counter[str]()
    for row in rows:
        seen[names[row]] += 1
        numbered[row] = f"{names[row] or 'unit'} ({seen[names[row]]})"
    if options.repeated_names:
        log.used("repeated_names")
        log.note(table.source, f"numbered the names that repeat, as in {quoted(numbered[rows[0]])}")
    else:
        log.add(_question_of_names(table, columns, names, rows))
        numbered[rows[0]] = names[rows[0]] or numbered[rows[0]]  # Other files may refer to it.
    return numbered


def _question_of_names(
    table: Table, columns: ColumnChoice, names: list[str], rows: list[int]
) -> Fault:
    """The rows of one name may be several units, or one unit by year, season or owner."""
    first = next(name_faults([names[row] for row in rows], [table.where(row) for row in rows]))
    others = [name for name in dict.fromkeys(names[row] for row in rows) if name][1:]
    problem = f"{first.problem} So are {listed(others)}." if others else first.problem
    hint = "Give each its own name, or if each row is a unit, " + setting(repeated_names="number")
    ids, versions = list[str](), list[str]()
    for column in columns.spare():
        header, cells = table.headers[column], table.names(column)
        if len(set(zip(names, cells, strict=True))) < len(names):
            continue
        if parse_header(header).says(_ID_HEADER):
            ids.append(header)
        else:
            complete = [cell for cell, n in Counter(cells).items() if n == len(set(names))]
            versions += (setting(where={f"units:{header}": cell}) for cell in complete)
    if ids:
        hint += " or " + naming(table, "block", ids[0])
    if versions:
        hint += ". If a unit has a row for each version of it, choose one: "
        hint += joined(" or ", versions[:_MOST_CHOICES])
    return Fault(problem, hint + f". {by_query('units')}", first.where, "repeated-name")


def _check_capacities_are_given(table: Table, column: int, names: list[str], log: Log) -> None:
    if rows := [row for row, cell in enumerate(table.columns[column]) if is_empty(cell)]:
        problem = f"{listed(names[row] for row in rows)} has no capacity."
        hint = "Give its MW, or leave it out: " + skipping(table, table.headers[column], [""])
        log.fault(table.where(rows[0]), problem, hint + ".", "no-capacity")
