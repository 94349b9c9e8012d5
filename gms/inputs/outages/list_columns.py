"""The columns of a list of outages that only their cells can settle."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from functools import cache

import numpy as np

from gms.inputs.options import ReadOptions
from gms.inputs.outages.filings import ids_of
from gms.inputs.outages.rows import WHOLE_UNIT
from gms.inputs.reader import Log
from gms.inputs.tables.columns import Columns
from gms.inputs.tables.labels import (
    OUTAGE_FIELDS,
    POWER_IN_MW,
    Names,
    keys_of,
    parse_header,
    vocabulary,
)
from gms.inputs.tables.numbers import holds_numbers, is_empty, parse_number, peek_numbers
from gms.inputs.tables.sources import by_query
from gms.inputs.tables.table import Table
from gms.inputs.tables.unused import ignoring, naming
from gms.inputs.units.register import is_block, references
from gms.model.arrays import Floats
from gms.notices import quoted

_SIZES = ("derate_mw", "available_mw")
_PLAIN_SIZES = vocabulary("capacity mw size")
_PARTIAL_WORDS = ("partial", "partial outage", "derate", "derating")
_OF_UNITS = r"unit|resource|asset|generat|plant|station|facility|equipment|name|\bnom\b|eic|duid"
_END = next(field for field in OUTAGE_FIELDS if field.name == "end_date")
_OPEN_END = re.compile(
    r"(?i)tb[acd]|open|ongoing|unknown|indefinite(ly)?|until further notice|ufn|.*\b9999\b.*"
)


def find_units(
    table: Table, columns: Columns, names: Sequence[str], rows: Collection[str]
) -> list[str]:
    """Each row's unit. A list may have its name, its code and its plant: the fleet's own counts.

    Beside the `names` of units and lines, a cell may name one of the fleet's counted `rows`.
    """
    single, known = Names(names), Names([*names, *rows])
    blocks = [column for column in columns.spare() if is_block(table.headers[column])]

    def named() -> list[str]:
        units = list(map(cache(known.resolve), references(table, columns, single)))
        # A number that no unit of a counted row has must not pass for the whole row.
        for column in blocks:
            pairs = zip(units, table.texts(column), strict=True)
            units = [f"{u} {n}" if u in rows and n.isdecimal() else u for u, n in pairs]
        return units

    own = named() if "unit" in columns.of else [""] * len(table)
    if "unit" in columns.named:
        return own
    others = columns.spare()
    if "unit" not in columns.of and "outage" in columns.of and "outage" not in columns.named:
        others.append(columns.of["outage"])

    def matches(cells: Sequence[str]) -> int:
        return sum(count for name, count in Counter(cells).items() if name in known)

    found = {
        column: matches(table.names(column))
        for column in others
        if parse_header(table.headers[column]).says(_OF_UNITS)
    }
    best = max(found, key=found.__getitem__, default=None)
    if best is not None and found[best] > matches(own):
        if best == columns.of.get("outage"):
            columns.withdraw("outage")
        columns.pass_over(*columns.rivals.pop("unit", ()))
        columns.of["unit"] = best
        return named()
    if rivals := columns.rivals.get("unit"):
        columns.pass_over(*rivals)
        cells = {column: table.names(column) for column in rivals[1:]}
        columns.rivals["unit"] = [
            c for c in rivals if c not in cells or matches(cells[c]) >= matches(own)
        ]
    return own


def with_open_ends(table: Table, columns: Columns) -> Table:
    """The table with an empty cell for each end such as `TBD` or 9999-12-31."""
    for column in columns.rivals.get("end_date", ()):
        cells = ["" if _OPEN_END.fullmatch(str(cell)) else cell for cell in table.columns[column]]
        table = table.with_column(column, cells)
    return table


def check_for_other_ends(table: Table, columns: Columns, log: Log) -> None:
    """An empty actual end is not an open one, if the row has a planned end."""
    if (own := columns.of.get("end_date")) is None or "end_date" in columns.unsettled:
        return
    empty = [row for row, cell in enumerate(table.columns[own]) if is_empty(cell)]
    for column in (c for c in columns.spare() if _END.rank(table.headers[c]) is not None):
        for row in [row for row in empty if not is_empty(table.columns[column][row])][:1]:
            header = table.headers[column]
            problem = (
                f"{quoted(table.headers[own])} is empty, but there is {table.shown(row, column)}."
            )
            hint = "To go by that column, give " + naming(table, "end_date", header)
            hint += (
                "; to leave the end open, " + ignoring(table, header) + ". " + by_query(table.kind)
            )
            log.fault(table.where(row), problem, hint, "two-ends")


def without_whole_sizes(table: Table, columns: Columns, is_line: Sequence[bool]) -> Table:
    """The table with an empty cell wherever a size says that all goes out.

    That is a word such as `Full`, or the 0 MW that a line's outage takes from the fleet.
    """
    derates = [columns.of["derate_mw"]] if "derate_mw" in columns.of else []
    counts = [columns.of["units_out"]] if "units_out" in columns.of else []
    for column in (*columns.spare(), *derates, *counts):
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


def find_size_column(
    table: Table,
    columns: Columns,
    unit_mw: Floats,
    has_like_units: bool,
    options: ReadOptions,
    log: Log,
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
        columns.offer(column, *_SIZES, *["units_out"] * has_like_units)
    for column in columns.spare():
        texts = (text.casefold() for text in table.texts(column))
        for row in [row for row, text in enumerate(texts) if text in _PARTIAL_WORDS][:1]:
            problem = f"{table.shown(row, column)} says that a part of the unit goes out."
            hint = "Add a column derate_mw, or give " + ignoring(table, table.headers[column])
            log.fault(table.where(row), problem, hint + ".", "partial-without-size")


def ask_for_ids(table: Table, columns: Columns, planned: Names, log: Log) -> None:
    """Without its name, a request to move an outage would count on top of that outage."""
    for column in columns.spare() if "outage" not in columns.of else ():
        if any(text in planned for text in table.names(column)):
            header = table.headers[column]
            problem = f"{quoted(header)} names outages of the plan, and is not read."
            hint = "If the requests change those, give " + naming(table, "outage", header)
            log.fault(table.source, problem, hint + "; if not, " + ignoring(table, header) + ".")


def offer_links(table: Table, columns: Columns, outages: Names) -> None:
    """A column whose cells name other outages states a constraint, whatever its header."""
    own = ids_of(table, columns)
    for column in (each for each in columns.spare() if not holds_numbers(table, each)):
        pairs = [pair for pair in zip(table.names(column), own, strict=True) if pair[0]]
        if all(text in outages and outages.resolve(text) != name for text, name in pairs):
            columns.offer(column, "after")
