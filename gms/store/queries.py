"""A user's SQL, which may only read, and its answer."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb
import pyarrow as pa

from gms.errors import InputError, refusal, suggest
from gms.notices import Fault, option, spans
from gms.store import catalog
from gms.store.snapshot import Connection, identifier, literal

if TYPE_CHECKING:
    from pandas import DataFrame


RowStream = Iterator[tuple[Any, ...]]

_READ_ONLY = Fault(
    "gms query only reads, and this is not one SELECT statement.",
    "To export rows, use `gms query --out FILE`. To keep tables of your own, open gms.duckdb in "
    "DuckDB.",
)

MAX_BYTES = 2**20
_STATEMENT = re.compile(r"(?i)\b(select|from|describe|summarize)\s")  # may end in a column, `t.sql`


@dataclass(frozen=True)
class Result:
    """The answer to a query.

    Attributes:
        columns: The name of each column.
        rows: A tuple for each row.
        types: The SQL type of each column.
    """

    columns: list[str]
    rows: list[tuple[Any, ...]]
    types: list[str] = field(default_factory=list, repr=False, compare=False)

    def records(self) -> list[dict[str, Any]]:
        """A dictionary for each row."""
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]

    def arrow(self) -> pa.Table:
        """The rows as an Arrow table. Columns keep their types even where there are no rows."""
        # DuckDB's sums of integers have 128 bits, which Arrow could hold only as decimals.
        nulls = ", ".join(f"NULL::{'BIGINT' if each == 'HUGEINT' else each}" for each in self.types)
        with duckdb.connect() as connection:
            schema = pa.table(connection.sql(f"SELECT {nulls} LIMIT 0")).schema
        columns = ([row[index] for row in self.rows] for index in range(len(self.columns)))
        return pa.table(list(map(_array, columns, schema.types)), names=self.columns)

    def df(self) -> "DataFrame":
        """The rows as a pandas DataFrame."""
        table = self.arrow()
        columns = [
            c.cast(pa.float64()) if pa.types.is_decimal(c.type) else c for c in table.columns
        ]
        return pa.table(columns, names=self.columns).to_pandas()


def as_sql(sql_or_name: str) -> str:
    """The SQL that a name stands for; other text as it is."""
    text = sql_or_name.lstrip("\ufeff")
    if re.search("[\ud800-\udfff\0]", text):
        raise InputError(Fault("The query is not UTF-8 text.", "Save or type it as UTF-8."))
    if not text.strip():
        raise InputError(Fault("The query is empty.", "Give SQL, or a summary's name."))
    word = re.fullmatch(r"\s*([\w-]+)(?:\.sql)?\s*;?\s*", text)
    if word is None:
        return text
    name = word[1].lower().replace("-", "_")
    if name not in catalog.every_name():
        raise InputError(_unknown_name(word[1]))
    return f"FROM {identifier(name)}"


@contextmanager
def run_query(
    connection: Connection, sql: str, study: str | None, run_id: int | None = None
) -> Iterator[tuple[list[str], RowStream, list[str]]]:
    """Yields the names of the columns, the rows, and the columns' SQL types."""
    try:
        connection.execute("SET lock_configuration = true; BEGIN TRANSACTION READ ONLY")
        if not _only_reads(connection, re.sub(r"(?i)^\s*explain\s+(analy[sz]e\s+)?", "", sql)):
            raise InputError(_READ_ONLY)
        if (study, run_id) != (None, None):
            require_run(connection, study, run_id)
        sql = sql if run_id is None else _of_run(connection, sql, run_id)
        cursor = connection.execute(sql if study is None else _of_study(connection, sql, study))
        names, types = ([str(column[part]) for column in cursor.description] for part in (0, 1))
        yield names, fetch_rows(cursor), types
    except duckdb.InterruptException:
        raise KeyboardInterrupt from None
    except duckdb.Error as error:
        missing = re.match(r'Catalog Error: Table with name "?(.+?)"? does not exist', str(error))
        raise InputError(_unknown_name(missing[1]) if missing else Fault(str(error))) from None


def fetch_rows(cursor: Connection) -> RowStream:
    """The first rows are fetched at once, so that most errors come before any output."""
    first = cursor.fetchmany(10_000)
    later = iter(lambda: cursor.fetchmany(10_000), [])
    return chain(first, chain.from_iterable(later))


def read_if_file(argument: str) -> str:
    """The text of the .sql file that the argument names, or else the argument."""
    if not argument.lower().endswith(".sql"):
        return argument
    path = Path(argument).expanduser()
    if not os.path.isfile(path):  # noqa: PTH113 - Path's would raise on a long statement
        is_name = argument[:-4].lower().replace("-", "_") in catalog.every_name()
        if is_name or _STATEMENT.search(argument):
            return argument
        raise refusal(argument, "There is no such file.", "`gms query` lists the summaries.")
    if path.stat().st_size > MAX_BYTES:
        raise refusal(argument, "The file is larger than 1 MB.", "Give one SELECT statement.")
    return decoded(path.read_bytes())


def decoded(content: bytes) -> str:
    """The text of a file of SQL. Bytes that are not UTF-8 are kept, for `as_sql` to refuse."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):  # as PowerShell saves it
        return content.decode("utf-16", "replace")
    # DuckDB would not end a comment at an old Macintosh's line break.
    return re.sub("\r(?!\n)", "\n", content.decode("utf-8", "surrogateescape"))


def _array(values: list[Any], kind: pa.DataType) -> pa.Array:
    try:
        return pa.array(values, kind)
    except (pa.ArrowException, TypeError, OverflowError):  # such as a UUID
        return pa.array([None if value is None else str(value) for value in values])


def _unknown_name(name: str) -> Fault:
    hint = suggest(name, [*catalog.summaries(), *sorted(catalog.every_name())])
    own = "To query a table of your own, open gms.duckdb in DuckDB."
    return Fault(f"There is no summary, view or table '{name}'.", f"{hint} {own}")


def _only_reads(connection: Connection, sql: str) -> bool:
    kinds = [statement.type.name for statement in connection.extract_statements(sql)]
    is_pivot = kinds == ["MULTI"] and "pivot" in sql.lower()
    if kinds != ["SELECT"] and not is_pivot:
        return False
    if "copy" not in sql.lower():
        return True
    # A WITH clause may hold a COPY, which writes a file even in a read-only transaction.
    [(_, plan)] = connection.execute(f"EXPLAIN (FORMAT json) {sql}").fetchall()
    return not re.search(r'"name": "\w*COPY', plan)


def require_run(
    connection: Connection, study: str | None, run_id: int | None, where: str = ""
) -> None:
    """Refuse a study or a run that the store lacks. None stands for any."""
    runs = dict(connection.sql("SELECT run_id, study FROM runs ORDER BY run_id").fetchall())
    known = [each for each, its_study in runs.items() if study in (None, its_study)]
    if study is not None and not known:
        hint = suggest(study, runs.values()) if runs else "Run `gms study`."
        raise refusal(where, f"The store has no study '{study}'.", hint)
    if known and run_id not in (None, *known):
        owner = "The store" if study is None else f"The study '{study}'"
        hint = f"Choose from: {spans(known)}."
        raise refusal(option("run"), f"{owner} has no run {run_id}.", hint, "unknown-run")


def _of_study(connection: Connection, sql: str, study: str) -> str:
    inner = _without_semicolon(sql)
    if "study" in connection.sql(inner).columns:
        return f"FROM ({inner}\n) WHERE study = {literal(study)}"
    problem = "These rows have no column named study."
    raise InputError(Fault(problem, "Select one, or filter with WHERE.", option("study")))


def _of_run(connection: Connection, sql: str, run_id: int) -> str:
    """The snapshot takes this run as the latest, which is all that rows without a run_id need."""
    inner = _without_semicolon(sql)
    has_runs = "run_id" in connection.sql(inner).columns
    return f"FROM ({inner}\n) WHERE run_id = {run_id:d}" if has_runs else sql


def _without_semicolon(sql: str) -> str:
    return re.sub(r";\s*(--.*\s*)*$", "", sql)
