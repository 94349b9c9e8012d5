"""A query in place of a table: the files that it names, their columns' types, and its result.

DuckDB opens no file. Each is read as any other table is, and given to it under the name that the
query uses.
"""

import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import Any

from gms.errors import InputError, refusal
from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log
from gms.inputs.tables.dates import DAY, parse_clock, settle_dates, split_date, tidy_time
from gms.inputs.tables.numbers import is_empty, is_number, read_numbers
from gms.inputs.tables.sandbox import CLOSED, SelectFailed, select_in_sandbox
from gms.inputs.tables.table import (
    MAX_CELLS,
    Cell,
    Percentage,
    Table,
    cell_text,
    check_count,
    check_unpacked,
    has_no_value,
    unguard,
)
from gms.inputs.tables.typed_files import arrow_columns
from gms.notices import counted, quoted
from gms.urls import hidden, may_hold_secret, without_secrets

MAX_QUERY_BYTES = 100_000
MAX_QUERY_FILES = 200

_TABLE_FUNCTIONS = ("range", "generate_series", "unnest")
_SHEET = re.compile(r"(?i)(.+\.(?:xls[xm]?|ods))#(.+)")
_CODE = re.compile(r"0\d+|\d{16,}")  # An id of digits, which a number would not keep.
_HOW_TO_NAME = "Name each file in single quotes, relative to the query: from 'gen.csv'."
_MOST_COLUMNS_SHOWN = 30


@dataclass(frozen=True)
class Select:
    """A query that has been checked.

    Attributes:
        files: By the name that the query uses, each file, and the sheet if it gives one.
        columns: The names that it may mean as columns, in lower case.
        has_star: Whether it also takes columns without naming them.
        has_arithmetic: Whether it multiplies or divides, and so may convert a unit.
    """

    source: str
    sql: str
    files: Mapping[str, tuple[str, str]]
    columns: frozenset[str]
    has_star: bool
    has_arithmetic: bool

    def count_named(self, headers: Sequence[str]) -> int:
        return len(self.columns & {" ".join(header.casefold().split()) for header in headers})

    def names_any(self, headers: Sequence[str]) -> bool:
        return self.count_named(headers) > 0


def parse_select(sql: str, source: str) -> Select:
    nodes = _syntax_nodes(sql, source)

    def of_type(name: str) -> list[dict[str, Any]]:
        return [node for node in nodes if node.get("type") == name]

    for node in of_type("TABLE_FUNCTION"):
        if (name := node["function"].get("function_name", "")).lower() not in _TABLE_FUNCTIONS:
            raise refusal(source, f"A query cannot call {name}.", _HOW_TO_NAME, "query-forbidden")
    own = {each["key"].lower() for node in nodes for each in node.get("cte_map", {}).get("map", ())}
    files = {
        node["table_name"]: _file_of(node, source)
        for node in of_type("BASE_TABLE")
        if node["table_name"].lower() not in own
    }
    check_count("files", len(files), MAX_QUERY_FILES, source)
    if len({name.lower() for name in files}) < len(files):
        problem = "The names of two files differ only in their letter case, which SQL ignores."
        raise refusal(source, problem, "Rename one, or spell both alike.")
    named = (
        name
        for node in nodes
        for key in ("column_names", "using_columns")
        for name in node.get(key, ())
    )
    renamed = any(node.get("column_name_alias") for node in of_type("BASE_TABLE"))
    has_star = bool(of_type("STAR") or of_type("POSITIONAL_REFERENCE") or renamed)
    has_arithmetic = any(node.get("function_name") in ("*", "/", "//") for node in nodes)
    return Select(source, sql, files, frozenset(map(str.casefold, named)), has_star, has_arithmetic)


def run_select(
    select: Select, tables: Mapping[str, Table], most_rows: int, options: ReadOptions, log: Log
) -> Table:
    """`tables` has each of the query's files."""
    import pyarrow as pa

    source, earlier_faults = select.source, len(log.faults)
    typed = {name: _as_arrow(table, select, options, log) for name, table in tables.items()}
    if len(log.faults) > earlier_faults:
        log.raise_faults()
    try:
        result = select_in_sandbox(select.sql, typed, most_rows + 1)
    except SelectFailed as failure:
        raise _explained(failure, source, typed) from None
    if result.num_rows > most_rows or result.num_rows * result.num_columns > MAX_CELLS:
        problem = f"The result is over the limit of {most_rows:,} rows or {MAX_CELLS:,} cells."
        raise refusal(source, problem, "Check its joins.", "query-size")
    check_unpacked(source, result.nbytes)
    for field in result.schema:
        if pa.types.is_nested(field.type) or pa.types.is_interval(field.type):
            problem = f"The column {quoted(field.name)} holds lists, structs or intervals."
            raise refusal(source, problem, "Give a number, a date or a text in each cell.")
    try:
        columns = arrow_columns(result)
    except (OverflowError, ValueError) as error:
        raise refusal(source, f"A value is out of range ({error}).", "Give NULL for it.") from None
    inputs = (f"{name} ({counted(len(table), 'row')})" for name, table in tables.items())
    text = (
        f"the query gave {counted(result.num_rows, 'row')}, from {', '.join(inputs) or 'no file'}"
    )
    log.note(source, text, "query")
    # A note such as "All figures in GW" still holds, unless the query may have converted them.
    notes = () if select.has_arithmetic else tuple(n for t in tables.values() for n in t.notes)
    row_numbers = list(range(1, result.num_rows + 1))
    return Table(source, result.column_names, list(columns), row_numbers, notes=notes)


def _syntax_nodes(sql: str, source: str) -> list[dict[str, Any]]:
    """Each node of the query's syntax tree, if it is one SELECT."""
    import duckdb

    nodes: list[dict[str, Any]] = []

    def collected(node: dict[str, Any]) -> dict[str, Any]:
        nodes.append(node)
        return node

    try:
        with duckdb.connect(config=CLOSED) as connection:
            parsing = connection.execute("SELECT json_serialize_sql(?, skip_null := true)", [sql])
            tree = json.loads(parsing.fetchall()[0][0], object_hook=collected)
    except (duckdb.Error, RecursionError) as error:
        raise refusal(source, f"The query cannot be parsed ({error}).", "Simplify it.") from None
    if tree.get("error_type") == "parser":
        line = sql.encode()[: int(tree.get("position", 0))].count(b"\n") + 1
        hint = "Put a header with spaces in double quotes, and a file or a text in single quotes."
        problem = f"Not valid SQL: {without_secrets(tree['error_message'])}."
        raise refusal(f"{source}, line {line}", problem, hint, "query-sql")
    if len(tree.get("statements", ())) != 1:
        hint = "Use WITH for steps on the way. A PIVOT must list its values with IN."
        raise refusal(source, "A query must be one SELECT.", hint, "query-forbidden")
    return nodes


def _file_of(node: Mapping[str, Any], source: str) -> tuple[str, str]:
    name = node["table_name"]
    if may_hold_secret(name):  # Messages quote a query, and a store keeps a copy of it.
        shown = hidden(name).partition("?")[0]
        problem = f"{shown} has a password or a query string, which may be a secret."
        hint = "Give the credentials in the environment, or name a copy of the file."
        raise refusal(source, problem, hint, "query-forbidden")
    if schema := node.get("schema_name"):
        problem = f"{schema}.{name} is not in quotes."
    elif name.lower().endswith(".sql"):
        problem = f"{quoted(name)} is another query."
    elif "." not in name:
        problem = f"{quoted(name)} is neither a file nor a table of the query's WITH."
    else:
        on_sheet = _SHEET.fullmatch(name)
        return (on_sheet[1], on_sheet[2]) if on_sheet else (name, "")
    raise refusal(source, problem, _HOW_TO_NAME, "query-forbidden")


def _as_arrow(table: Table, select: Select, options: ReadOptions, log: Log) -> Any:
    """A column that the query cannot reach stays text, so that it raises no question."""
    import pyarrow as pa

    arrays: dict[str, Any] = {}
    for column, header in enumerate(table.headers):
        is_taken = not header or header.casefold() in map(str.casefold, arrays)
        name = f"column {column + 1}" if is_taken else header
        if select.has_star or select.names_any([name]):
            values = _typed_values(table, column, options, log)
        else:
            values = table.texts(column)
        if header or any(value not in (None, "") for value in values):
            arrays[name] = pa.array(values)
    return pa.table(arrays)


def _typed_values(table: Table, column: int, options: ReadOptions, log: Log) -> list[Any]:
    """Numbers, dates or times if every cell is one, or else text. An empty cell is None."""
    cells = table.columns[column]
    filled = [cell for cell in dict.fromkeys(cells) if not is_empty(cell)]
    if errors := [
        row for row, cell in enumerate(cells) if has_no_value(cell) and not is_empty(cell)
    ]:
        log.add(table.valueless(errors[0], column))
    elif filled and all(map(_is_date, filled)):
        return _times(table, column, options, log)
    elif all(map(_is_amount, filled)) and (numbers := _numbers(table, column, options, log)):
        return numbers
    return [None if is_empty(cell) else _text(cell) for cell in cells]


def _is_date(cell: Cell) -> bool:
    """Digits alone, such as 20270104, are a number."""
    return isinstance(cell, str) and not cell.isdigit() and bool(split_date(tidy_time(cell)))


def _is_amount(cell: Cell) -> bool:
    return is_number(cell) and not _CODE.fullmatch(str(cell))


def _text(cell: Cell) -> str:
    return f"{100 * cell:.12g}%" if isinstance(cell, Percentage) else unguard(cell_text(cell))


def _numbers(table: Table, column: int, options: ReadOptions, log: Log) -> list[Any] | None:
    """None if a cell has a unit of its own, such as 5%, which a bare number would lose."""
    numbers = read_numbers(table, column, options, log)
    if numbers.units or any(isinstance(cell, Percentage) for cell in table.columns[column]):
        return None
    values = [None if math.isnan(value) else value for value in numbers.values.tolist()]
    if all(value is None or (value.is_integer() and abs(value) < 2**53) for value in values):
        return [None if value is None else int(value) for value in values]
    return values


def _times(table: Table, column: int, options: ReadOptions, log: Log) -> list[Any]:
    """A clock with a zone, a mark or the hour 24 stays text, as a timestamp would lose that."""
    parts = [split_date(tidy_time(text)) for text in table.texts(column)]
    row_of = {part[0]: row for row, part in reversed(list(enumerate(parts))) if part}
    dates = settle_dates(
        list(row_of), lambda text: table.where(row_of[text]), table.source, options, log
    )
    clocks = {rest: parse_clock(rest or "0") for rest in {part[1] for part in parts if part}}
    if clocks.keys() == {""}:
        return [part and dates[part[0]] for part in parts]
    since_midnight = {
        rest: timedelta(seconds=clock.seconds)
        for rest, clock in clocks.items()
        if clock and clock.offset is None and not clock.repeated and clock.seconds < DAY
    }
    if len(since_midnight) < len(clocks):
        return [part and f"{dates[part[0]]} {part[1].upper()}".strip() for part in parts]
    return [
        part and datetime.combine(dates[part[0]], time()) + since_midnight[part[1]]
        for part in parts
    ]


def _explained(failure: SelectFailed, source: str, typed: Mapping[str, Any]) -> InputError:
    if failure.cause != "sql":
        hint = "Check that each join has its condition."
        return refusal(source, str(failure), hint, f"query-{failure.cause}")
    # DuckDB goes on to list a function's forms, and to quote the query.
    problem = " ".join(re.split(r"\n\n|\s*Candidate functions", str(failure))[0].split())[:500]
    hints = ["For text such as 5%, fraction(COLUMN) gives 0.05."] if "VARCHAR" in problem else []
    for name, table in list(typed.items())[:3]:
        shown = ", ".join(f'"{header}"' for header in table.column_names[:_MOST_COLUMNS_SHOWN])
        hints.append(f"{name} has the columns {shown}.")
    return refusal(source, problem.rstrip(".") + ".", " ".join(hints), "query-sql")
