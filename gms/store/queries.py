"""Running a user's SQL, which may only read."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from typing import Any

import duckdb

from gms.errors import InputError, suggest
from gms.notices import Fault
from gms.store import catalog
from gms.store.snapshot import Connection, identifier, literal

RowStream = Iterator[tuple[Any, ...]]

_READ_ONLY = Fault(
    "gms query only reads, and this is not one SELECT statement.",
    "To export rows, use --out FILE. To keep tables of your own, open gms.duckdb in DuckDB.",
)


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
    connection: Connection, sql: str, study: str | None
) -> Iterator[tuple[list[str], RowStream, list[str]]]:
    """Yields the names of the columns, the rows, and the columns' SQL types."""
    try:
        connection.execute("SET lock_configuration = true; BEGIN TRANSACTION READ ONLY")
        if not _only_reads(connection, re.sub(r"(?i)^\s*explain\s+(analy[sz]e\s+)?", "", sql)):
            raise InputError(_READ_ONLY)
        cursor = connection.execute(sql if study is None else _of_study(connection, sql, study))
        names, types = ([str(column[part]) for column in cursor.description] for part in (0, 1))
        yield names, fetch_rows(cursor), types
    except duckdb.InterruptException:
        raise KeyboardInterrupt from None
    except duckdb.Error as error:
        missing = re.match(r'Catalog Error: Table with name "?(.+?)"? does not exist', str(error))
        raise InputError(_unknown_name(missing[1]) if missing else Fault(str(error))) from None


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


def _of_study(connection: Connection, sql: str, study: str) -> str:
    known = [name for (name,) in connection.sql("SELECT DISTINCT study FROM runs").fetchall()]
    if study not in known:
        raise InputError(Fault(f"The store has no study '{study}'.", suggest(study, known)))
    inner = re.sub(r";\s*(--.*\s*)*$", "", sql)
    if "study" in connection.sql(inner).columns:
        return f"FROM ({inner}\n) WHERE study = {literal(study)}"
    problem = "These rows have no column named study."
    raise InputError(Fault(problem, "Select one, or filter with WHERE.", "--study"))


def fetch_rows(cursor: Connection) -> RowStream:
    """The first rows are fetched at once, so that most errors come before any output."""
    first = cursor.fetchmany(10_000)
    later = iter(lambda: cursor.fetchmany(10_000), [])
    return chain(first, chain.from_iterable(later))
