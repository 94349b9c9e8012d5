"""Running a user's SQL, which may only read."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import duckdb

from gms.errors import Fault, InputError, suggest
from gms.store import catalog
from gms.store.schema import SCHEMAS
from gms.store.snapshot import Connection, identifier, literal

Rows = Iterator[tuple[Any, ...]]

_READ_ONLY = Fault(
    "gms query only reads, and this is not one SELECT statement.",
    "To export rows, use --format csv. To keep tables of your own, open gms.duckdb in DuckDB.",
)


@dataclass(frozen=True)
class Result:
    columns: list[str]
    rows: list[tuple[Any, ...]]

    def records(self) -> list[dict[str, Any]]:
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]


@contextmanager
def open_query(
    connection: Connection, sql_or_name: str, study: str | None = None
) -> Iterator[tuple[list[str], Rows]]:
    """The names of the columns, and the rows as they come. `study` keeps that study's rows."""
    try:
        connection.execute("SET lock_configuration = true; BEGIN TRANSACTION READ ONLY")
        sql = _checked(connection, sql_or_name)
        cursor = connection.execute(sql if study is None else _of_study(connection, sql, study))
        yield [column[0] for column in cursor.description], fetch_rows(cursor)
    except duckdb.InterruptException:
        raise KeyboardInterrupt from None
    except duckdb.Error as error:
        raise InputError(Fault(str(error).strip())) from None


def _checked(connection: Connection, text: str) -> str:
    text = text.lstrip("\ufeff")
    if re.search("[\ud800-\udfff\0]", text):
        raise InputError(Fault("The query is not UTF-8 text.", "Save or type it as UTF-8."))
    if not text.strip():
        raise InputError(Fault("The query is empty.", "Give SQL, or a summary's name."))
    if word := re.fullmatch(r"\s*([\w-]+)(?:\.sql)?\s*;?\s*", text):
        name, known = word[1].lower().replace("-", "_"), [*catalog.views(), *SCHEMAS]
        if name not in known:
            problem = f"There is no summary, view or table '{word[1]}'."
            raise InputError(Fault(problem, suggest(name, known)))
        return f"FROM {identifier(name)}"
    if not _only_reads(connection, re.sub(r"(?i)^\s*explain\s+(analy[sz]e\s+)?", "", text)):
        raise InputError(_READ_ONLY)
    return text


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


def _of_study(connection: Connection, sql: str, study: str) -> str:
    known = [name for (name,) in connection.sql("SELECT DISTINCT study FROM runs").fetchall()]
    if study not in known:
        raise InputError(Fault(f"The store has no study '{study}'.", suggest(study, known)))
    if "study" in connection.sql(sql).columns:
        return f"FROM query({literal(sql)}) WHERE study = {literal(study)}"
    problem = "These rows have no column named study."
    raise InputError(Fault(problem, "Select one, or filter with WHERE.", "--study"))


def fetch_rows(cursor: Connection) -> Rows:
    """The first rows are fetched at once, so that most errors come before any output."""
    first = cursor.fetchmany(10_000)

    def rows(batch: list[tuple[Any, ...]]) -> Rows:
        while batch:
            yield from batch
            batch = cursor.fetchmany(10_000)

    return rows(first)
