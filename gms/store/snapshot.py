"""The parquet files of one moment, as tables in DuckDB."""

import glob
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb
import pyarrow as pa

from gms.errors import InputError
from gms.notices import Fault
from gms.scratch import scratch_folder
from gms.store import files
from gms.store.schema import DEFAULTS, FLAG, KEYS, REAL, RUN_TABLES, SCHEMAS, TEXT, UTC_TIME, WHOLE

Connection = duckdb.DuckDBPyConnection

# A run has a row in `runs` for its start and one for its end. In other tables it is in one file.
_CLASH = """
    SELECT run_id, list(DISTINCT file_index) FROM {source} GROUP BY run_id
    HAVING min({mark}) <> max({mark}) ORDER BY run_id LIMIT 1
"""

# A run that began here follows all that the store had by then, whatever the clock said. One that
# was merged in has a high id however old it is, and so takes its place by its time.
_RUNS = """
    SELECT
        * EXCLUDE (merged_from, moment, place), {is_latest} AS is_latest, merged_from,
        place AS run_number
    FROM (
        SELECT *, row_number() OVER (PARTITION BY study ORDER BY moment, run_id) AS place
        FROM (
            SELECT *, if(
                merged_from IS NULL,
                max(started_at) OVER (PARTITION BY study ORDER BY run_id),
                started_at
            ) AS moment
            FROM ({rows})
        )
    )
"""
_SQL_TYPES = {
    TEXT: "VARCHAR",
    WHOLE: "BIGINT",
    REAL: "DOUBLE",
    FLAG: "BOOLEAN",
    UTC_TIME: "TIMESTAMP",
    pa.int32(): "INTEGER",
    pa.date32(): "DATE",
}


class MixedStoreError(InputError):
    """Another store's files were copied in by hand.

    Each store counts its runs from 1, so such runs would be joined to one another's plans. Trials
    and scenarios are named for their content, and come to no harm.
    """


def literal(text: object) -> str:
    return "'" + str(text).replace("'", "''") + "'"


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


@contextmanager
def open_snapshot(
    root: Path,
    notify: Callable[[str], None],
    tables: Container[str] = SCHEMAS,
    as_latest: int | None = None,
    is_mirror: bool = False,
) -> Iterator[Connection]:
    """A database in memory, with a view of each table. Nothing is written to the store.

    With `as_latest`, that run alone counts as a latest one, and so the summaries tell of it.
    In a mirror, an id is one run's for good, but two stores may both have sent that run.
    """
    is_latest = "place = max(place) OVER (PARTITION BY study)"
    if as_latest is not None:
        is_latest = f"run_id = {as_latest:d}"
    with (
        files.reading(root),
        scratch_folder() as spill,
        duckdb.connect(config={"temp_directory": f"{spill}/spill"}) as connection,
    ):
        connection.execute(
            "SET autoinstall_known_extensions = false;"
            "SET parquet_metadata_cache = true; SET python_enable_replacements = false;"
            "SET GLOBAL TimeZone = 'UTC';"  # Stored times are in UTC, and do not say so.
            "CREATE SCHEMA gms_files"
        )
        # In a notebook without ipywidgets there is no bar, and DuckDB refuses the setting.
        with suppress(duckdb.InvalidInputException):
            connection.execute("SET enable_progress_bar = false")
        readable_root = root
        if "\\" in str(root):  # in a pattern, DuckDB takes a backslash for a separator
            readable_root = Path(spill, "store")
            readable_root.symlink_to(root)
        for table in (name for name in SCHEMAS if name in tables):
            listing = files.list_files(root, table)
            for path in listing.damaged:
                notify(f"{path} is damaged, and is left out. Run the study again to replace it.")
            paths = [readable_root / path.relative_to(root) for path in listing.sound]
            if paths:
                source = _read_files(table, paths)
                rows = _select(connection, table, source)
                if is_mirror and table not in KEYS:
                    rows += " QUALIFY file_index = min(file_index) OVER (PARTITION BY run_id)"
                else:
                    _refuse_mixed_runs(connection, root, table, source, listing.sound)
            else:
                rows = _no_rows(table)
            if table == "runs":
                rows = _RUNS.format(rows=rows, is_latest=is_latest)
            connection.execute(f"CREATE VIEW {identifier(table)} AS {rows}")
        yield connection


def refuse_if_mixed(root: Path, notify: Callable[[str], None]) -> None:
    with open_snapshot(root, notify, RUN_TABLES):
        pass


def _refuse_mixed_runs(
    connection: Connection, root: Path, table: str, source: str, paths: list[Path]
) -> None:
    """`source` is the SQL that reads the table's `paths`."""
    if table not in RUN_TABLES or (table != "runs" and len(paths) == 1):
        return
    mark = "started_at" if table == "runs" else "file_index"
    for run_id, places in connection.sql(_CLASH.format(source=source, mark=mark)).fetchall():
        names = ", ".join(str(paths[place].relative_to(root)) for place in sorted(places))
        problem = (
            f"Run {run_id} is here twice ({names}), as when another store's files are copied in. "
            "Summaries would mix the two up."
        )
        hint = (
            "Run `gms store merge OTHER`, where OTHER is that store: it takes the copies out, and "
            "brings their runs in under new ids. Or move the copies out yourself."
        )
        raise MixedStoreError(Fault(problem, hint, str(root)))


def _no_rows(table: str) -> str:
    nulls = (f"NULL::{_sql_type(each.type)} AS {identifier(each.name)}" for each in SCHEMAS[table])
    return f"SELECT {', '.join(nulls)} WHERE false"


def _read_files(table: str, paths: list[Path]) -> str:
    names = ", ".join(literal(glob.escape(str(path))) for path in paths)
    # With the columns spelt out, one that an older file lacks reads as null.
    column = "'{0}': {{name: '{0}', type: '{1}', default_value: NULL}}"
    columns = ", ".join(column.format(each.name, _sql_type(each.type)) for each in SCHEMAS[table])
    return f"read_parquet([{names}], hive_partitioning = false, schema = MAP {{{columns}}})"


def _select(connection: Connection, table: str, source: str) -> str:
    """The SQL for the table's rows, with only the preferred one of each key."""
    select = f"SELECT {', '.join(map(_column, SCHEMAS[table].names))} FROM {source}"
    if table not in KEYS:
        return select
    # Found once, so that no query pays for a window over every trial.
    key, preference = KEYS[table].columns, KEYS[table].preference or KEYS[table].owner
    outdated = f"gms_files.outdated_{table}"
    repeated = f"gms_files.repeated_{table}"
    if not connection.execute(
        f"CREATE TABLE {repeated} AS "
        f"SELECT hash({key}) AS key_hash FROM {source} GROUP BY ALL HAVING count(*) > 1"
    ).fetchall()[0][0]:
        return select
    connection.execute(
        f"""
        CREATE TABLE {outdated} AS
        SELECT file_index AS file, file_row_number AS file_row FROM {source}
        WHERE hash({key}) IN (FROM {repeated})
        QUALIFY row_number() OVER (PARTITION BY {key} ORDER BY {preference}, file, file_row) > 1
        """
    )
    return f"{select} ANTI JOIN {outdated} ON file_index = file AND file_row_number = file_row"


def _column(name: str) -> str:
    """The reader's own default would miss old files that were compacted, which hold nulls."""
    quoted = identifier(name)
    return f"coalesce({quoted}, {DEFAULTS[name]}) AS {quoted}" if name in DEFAULTS else quoted


def _sql_type(kind: pa.DataType) -> str:
    if pa.types.is_list(kind):
        return f"{_sql_type(kind.value_type)}[]"
    if pa.types.is_struct(kind):
        return f"STRUCT({', '.join(f'{each.name} {_sql_type(each.type)}' for each in kind)})"
    return _SQL_TYPES[kind]
