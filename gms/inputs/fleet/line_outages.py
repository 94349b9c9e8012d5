"""The rows of outages.csv that name a line, as their unit or in a column of its own."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from gms.errors import suggest
from gms.inputs.fleet.request import Request
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import Columns
from gms.inputs.tables.fields import LINE_NAMES, OUTAGE_FIELDS, Field
from gms.inputs.tables.labels import Names, parse_header
from gms.inputs.tables.numbers import is_empty, parse_number
from gms.inputs.tables.table import Table
from gms.words import quoted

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
