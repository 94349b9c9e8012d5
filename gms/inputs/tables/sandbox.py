"""Running one SELECT over given tables, in a process of its own.

DuckDB's settings keep a query from files, the network and extensions. But its limits of time and
memory do not reach inside one call of a function, such as a huge `repeat`. So this file also runs
as a script, which its caller watches, and ends if need be.
"""

import pickle
import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from tempfile import TemporaryFile
from typing import Any

MAX_SECONDS = 60
MAX_MEMORY_BYTES = 2_000_000_000

CLOSED: dict[str, Any] = {
    "enable_external_access": False,
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "python_enable_replacements": False,
    "temp_directory": "",
    "threads": 1,  # so that rows come in the same order each time
}
"""DuckDB's settings for a connection that can reach nothing outside itself."""

_WATCH_EVERY_S = 0.02
_FRACTION = """CREATE MACRO fraction(cell) AS
    replace(rtrim(cell::TEXT, '% '), ',', '.')::DOUBLE / if(suffix(cell::TEXT, '%'), 100, 1)"""


class SelectFailed(Exception):
    """`cause` is sql, time or memory."""

    def __init__(self, cause: str, message: str) -> None:
        super().__init__(message)
        self.cause = cause


def select_in_sandbox(sql: str, tables: Mapping[str, Any], most_rows: int) -> Any:
    """The first rows of the result. The tables, and the result, are pyarrow's."""
    with TemporaryFile() as request, TemporaryFile() as reply:
        pickle.dump((sql, tables, most_rows), request)
        request.seek(0)
        # Without -P, numbers.py in this folder would hide the standard module of that name.
        command = [sys.executable, "-P", __file__]
        process = subprocess.Popen(command, stdin=request, stdout=reply, stderr=subprocess.DEVNULL)
        try:
            _watch(process)
        finally:
            process.kill()
            process.wait()
        if process.returncode:
            raise SelectFailed("sql", f"DuckDB ended with status {process.returncode}.")
        reply.seek(0)
        result = pickle.load(reply)
    if isinstance(result, str):
        raise SelectFailed("sql", result)
    return result


def _watch(process: "subprocess.Popen[bytes]") -> None:
    import psutil

    deadline = time.monotonic() + MAX_SECONDS
    while process.poll() is None:
        if time.monotonic() > deadline:
            raise SelectFailed("time", f"The query ran past the limit of {MAX_SECONDS:g} s.")
        with suppress(psutil.NoSuchProcess):
            # On Windows, the python of a virtual environment starts the real one as its child.
            own = psutil.Process(process.pid)
            if sum(each.memory_info().rss for each in (own, *own.children())) > MAX_MEMORY_BYTES:
                limit = f"{MAX_MEMORY_BYTES / 1e9:g} GB"
                raise SelectFailed("memory", f"The query needs more than the limit of {limit}.")
        time.sleep(_WATCH_EVERY_S)


def _select(sql: str, tables: Mapping[str, Any], most_rows: int) -> Any:
    """The result, or the text of its error."""
    import duckdb

    # These limits lie beyond the caller's. They hold if the caller is itself killed.
    limits: dict[str, Any] = {
        "max_execution_time": 2000 * MAX_SECONDS,
        "memory_limit": f"{2 * MAX_MEMORY_BYTES}B",
    }
    connection = duckdb.connect(config=CLOSED | limits)
    connection.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
    connection.execute(_FRACTION)
    for name, table in tables.items():
        connection.register(name, table)
    connection.execute("SET lock_configuration = true")
    try:
        return connection.sql(sql).limit(most_rows).to_arrow_table()
    except (duckdb.Error, OSError) as error:
        return str(error)


if __name__ == "__main__":
    pickle.dump(_select(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
