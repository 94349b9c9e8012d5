"""The macros, views and summaries of `sql/`."""

import re
import tomllib
from collections.abc import Collection
from functools import cache
from importlib.resources import files
from itertools import takewhile

from gms.store.schema import SCHEMAS
from gms.store.snapshot import Connection
from gms.store.statistics import register_statistics

# Each may use those before it.
_VIEWS = (
    "run_sets",
    "trial_history",
    "trials_vs_reference",
    "trial_parameters",
    "schedules",
    "traces",
    "gms_progress",
    "best_trials",
    "scenario_ranks",
    "run_replans",
    "replan_schedules",
)
_LOOKS_AT_CATALOG = re.compile(
    "(show|describe|information_schema|query)$|(duckdb|sqlite|pg|query)_"
)
_FIRST_SUMMARY = "method_summary"
SCIPY_SUMMARIES = ("confidence_intervals", "friedman_test", "pairwise_tests")


@cache
def _read(*folder: str) -> dict[str, str]:
    found = sorted(files("gms.sql").joinpath(*folder).iterdir(), key=lambda file: file.name)
    return {
        file.name.removesuffix(".sql"): file.read_text(encoding="utf-8")
        for file in found
        if file.name.endswith(".sql")
    }


def macros() -> dict[str, str]:
    return _read("macros")


def summaries() -> dict[str, str]:
    return {_FIRST_SUMMARY: "", **_read(".")}


def views() -> dict[str, str]:
    """Views and summaries, in an order in which they can be created."""
    return {name: _read("views")[name] for name in _VIEWS} | summaries()


def every_name() -> set[str]:
    return {*SCHEMAS, *views()}


def summary_questions() -> dict[str, str]:
    return {name: question(sql) for name, sql in summaries().items()}


def question(sql: str) -> str:
    """The first paragraph of a file in `sql/`."""
    lines = takewhile(lambda line: line.startswith("-- "), sql.splitlines())
    return " ".join(line.removeprefix("-- ") for line in lines)


def table_comment(name: str) -> str:
    return _comments()["tables"].get(name) or question(views()[name])


def column_comment(table: str, column: str) -> str:
    columns = _comments()["columns"]
    return columns.get(f"{table}.{column}") or columns.get(column, "")


@cache
def _comments() -> dict[str, dict[str, str]]:
    return tomllib.loads((files("gms.sql") / "comments.toml").read_text(encoding="utf-8"))


def needed_by(sql: str) -> set[str]:
    """Each table and view that `sql` may read. Defining only those makes a query start sooner."""
    words = _words(sql)
    if any(_LOOKS_AT_CATALOG.match(word) for word in words):
        return every_name()
    for name, select in reversed(views().items()):
        if name in words:
            words |= _words(re.sub("--.*", "", select))
    return words & every_name()


def _words(sql: str) -> set[str]:
    return set(re.findall(r"\w+", sql.lower()))


def define_functions(connection: Connection) -> None:
    register_statistics(connection)
    for statement in macros().values():
        connection.execute(statement)


def define_views(connection: Connection, names: Collection[str]) -> None:
    """The functions, and the tables and views that these read, must be defined or among them."""
    for name, select in views().items():
        if name in names:
            connection.execute(f"CREATE VIEW {name} AS\n{select}")
