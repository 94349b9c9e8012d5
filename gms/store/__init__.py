"""The one way into a store: parquet in, DuckDB out. sql/comments.toml describes its tables."""

from __future__ import annotations

import sys
from collections.abc import Callable, Container, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from datetime import UTC, datetime
from itertools import islice
from os import PathLike
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, Literal

import pyarrow as pa

from gms.model import Case
from gms.model.coercion import coerced, require
from gms.paths import local_path
from gms.store import catalog, files, runs
from gms.store.cases import case_table, named_case
from gms.store.database import publish_database
from gms.store.queries import Result, RowStream, as_sql, fetch_rows, run_query
from gms.store.schema import RUN_TABLES, SCENARIO_TABLES, SCHEMAS, Row, to_arrow
from gms.store.snapshot import Connection, open_snapshot, refuse_if_mixed
from gms.study.trial import BoundSpec

if TYPE_CHECKING:
    from gms.study.plan import Plan
    from gms.study.replan import ReplanSpec

__all__ = ["Result", "Store"]


BATCHES_BETWEEN_COMPACTIONS = 256
ROWS_AT_ONCE = 50_000
BYTES_AT_ONCE = 32 * 2**20


def _to_standard_error(notice: str) -> None:
    print(notice, file=sys.stderr)


class Store:
    """A folder of results. Threads and processes may share it.

    Args:
        path: The folder.
        notify: Is given each notice, such as of a damaged file.
    """

    def __init__(
        self, path: str | Path = "results", notify: Callable[[str], None] = _to_standard_error
    ) -> None:
        require("path", path, str | PathLike, "the path of a folder")
        self.path = local_path(path, "store").resolve()
        self.notify = notify
        self._batches_added = 0

    def check(self) -> None:
        """Refuse a path that this version cannot use as a store. Writes nothing."""
        files.check_format(self.path)

    def connect(self, as_latest: int | None = None) -> AbstractContextManager[Connection]:
        """Every table, view and summary, over the batches finished by now. Writes nothing.

        Args:
            as_latest: A run's id. The summaries then tell of that run alone.
        """
        return self.connect_to(catalog.every_name(), as_latest)

    @contextmanager
    def connect_to(self, names: set[str], as_latest: int | None = None) -> Iterator[Connection]:
        """As `connect`, but sooner, as only these tables and views are defined."""
        files.require_store(self.path)
        with open_snapshot(self.path, self.notify, names, as_latest) as connection:
            catalog.define_functions(connection)
            catalog.define_views(connection, names)
            yield connection

    @contextmanager
    def stream(
        self, sql: str, study: str | None = None, run: int | None = None
    ) -> Iterator[tuple[list[str], RowStream, list[str]]]:
        """As `query`, for more rows than memory holds. Yields as `run_query` does."""
        require("sql", sql, str, "text")
        require("study", study, str | None, "a study's name")
        sql, run = as_sql(sql), coerced("run", run, int | None)
        needed = catalog.needed_by(sql if study is run is None else f"{sql} runs")
        with (
            self.connect_to(needed, as_latest=run) as connection,
            run_query(connection, sql, study, run) as answer,
        ):
            yield answer

    def query(self, sql: str, study: str | None = None, run: int | None = None) -> Result:
        """Run one SELECT statement, over every batch that has finished by now.

        Args:
            sql: The statement, in DuckDB's SQL.
            study: Keep only the rows of this study.
            run: A run's id. Summaries then tell of that run, and not of each study's latest, and
                rows with the `run_id` of another are left out.
        """
        with self.stream(sql, study, run) as (columns, rows, types):
            return Result(columns, list(rows), types)

    def summary(self, name: str, study: str | None = None, run: int | None = None) -> Result:
        """A summary, view or table by its name.

        Args:
            name: Such as method_summary. `gms query` lists them.
            study: Keep only the rows of this study.
            run: The id of the run to tell of. The default is each study's latest.
        """
        return self.query(name, study, run)

    def case(self, scenario_id: str) -> Case:
        """A stored scenario, rebuilt without its files, to solve or evaluate again.

        Args:
            scenario_id: As in `trials`. The name and dates are those of the last run that had it.
        """
        require("scenario_id", scenario_id, str, "text")
        with self.connect_to({*SCENARIO_TABLES, *RUN_TABLES}) as connection:
            return named_case(connection, scenario_id)

    def studies(self) -> list[str]:
        """The name of each study, with the one run most recently last."""
        latest = self.query("SELECT study FROM runs WHERE is_latest ORDER BY started_at, run_id")
        return [study for (study,) in latest.rows]

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """For a whole run. The store is prepared, and nothing is deleted or pruned meanwhile."""
        with ExitStack() as stack:
            with self.writing():
                stack.enter_context(files.keeping_rows(self.path))
            self.prepare()
            yield

    def prepare(self) -> None:
        """Create the store or check every file of it."""
        with self.writing():
            self.path.mkdir(parents=True, exist_ok=True)
            files.mark(self.path)
            with files.exclusive(self.path, "files", wait=False):  # readers cannot create it
                files.remove_abandoned_scratch(self.path)
            files.set_aside_damaged(self.path, self.notify)

    def add_scenarios(self, cases: Iterable[Case]) -> None:
        """Keep each case that is not yet stored, so that it can be rebuilt without its files."""
        by_id = {case.fingerprint: case for case in cases}
        with (
            self.writing(),
            files.exclusive(self.path, "scenarios"),
            open_snapshot(self.path, self.notify, SCENARIO_TABLES) as connection,
        ):
            for table in SCENARIO_TABLES:
                stored = set(connection.sql(f"SELECT DISTINCT scenario_id FROM {table}").fetchall())
                new = (case_table(table, by_id[key]) for key in by_id if (key,) not in stored)
                files.append(self.path, table, _joined(new))

    def begin_run(self, plan: Plan) -> int:
        """Record the plan as its study's latest run, and give the run's id."""
        from gms.study.replan import standing_row  # A query needs none of the readers.

        as_read = [case.reading.case for case in plan.every_case if case.reading]
        self.add_scenarios([*as_read, *plan.cases.values()])
        self.add_replans(
            standing_row(s) for s in self._unstored_replans(plan) if s.present.standing
        )
        origin = runs.origin_of(plan, self.path)
        with self.writing(), files.exclusive(self.path, "runs"):
            with open_snapshot(self.path, self.notify, RUN_TABLES) as connection:
                run_id = runs.last_run_id(self.path, connection) + 1
                name = runs.name_for_run(origin, runs.stored_studies(connection))
            for table, rows in runs.run_rows(plan, run_id, name, origin).items():
                self.add_rows(table, ({"run_id": run_id, **row} for row in rows))
        if name != plan.study.name:
            self.notify(
                f"This study is stored as '{name}', since another had the name "
                f"'{plan.study.name}' first. `gms store list` shows the file of each."
            )
        return run_id

    def study_of(self, run_id: int) -> str | None:
        """The name under which a run is stored."""
        found = self._fetch(["runs"], f"SELECT study FROM runs WHERE run_id = {run_id:d}")
        return found[0][0] if found else None

    def finish_run(
        self,
        run_id: int,
        status: Literal["completed", "failed", "interrupted"],
        error: str | None = None,
    ) -> None:
        names = SCHEMAS["runs"].names
        began = self._fetch(
            ["runs"], f"SELECT {', '.join(names)} FROM runs WHERE run_id = {run_id}"
        )
        end = {"finished_at": datetime.now(UTC), "status": status, "error": error}
        self.add_rows("runs", (dict(zip(names, row, strict=True)) | end for row in began))

    def finished_trials(self, plan: Plan) -> set[str]:
        """The ids of the plan's trials that need no computing. A failed trial does need it."""
        ids = (trial_id for each in plan.every_set for trial_id in each.trial_ids)
        return {key for key, status in self._look_up(ids, "status") if status != "failed"}

    def objectives(self, trial_ids: Iterable[str]) -> dict[str, float | None]:
        """The objective of each of these trials that is stored."""
        return dict(self._look_up(trial_ids, "objective"))

    def seconds(self, trial_ids: Iterable[str]) -> dict[str, float]:
        """The time that each of these trials took, if it is stored and did not fail."""
        found = self._look_up(trial_ids, "if(status = 'failed', NULL, seconds)")
        return {key: seconds for key, seconds in found if seconds is not None}

    def pending_bounds(self, plan: Plan) -> list[BoundSpec]:
        sql = "SELECT scenario_id, bound_version, time_limit_s FROM bounds WHERE error IS NULL"
        stored = {BoundSpec(*row) for row in self._fetch(["bounds"], sql)}
        return [spec for spec in plan.bounds if spec not in stored]

    def pending_replans(self, plan: Plan) -> list[ReplanSpec]:
        """Each that needs a search, once. A failed replan is tried again."""
        return [spec for spec in self._unstored_replans(plan) if not spec.present.standing]

    def add_trials(self, rows: Iterable[Row]) -> None:
        """Keep a batch: all of it, or none."""
        self.add_rows("trials", rows)
        self._batches_added += 1
        if self._batches_added % BATCHES_BETWEEN_COMPACTIONS == 0:
            with self.writing():
                files.compact(self.path, ["trials"])

    def add_bounds(self, rows: Iterable[Row]) -> None:
        self.add_rows("bounds", rows)

    def add_replans(self, rows: Iterable[Row]) -> None:
        self.add_rows("replans", rows)

    def add_rows(self, table: str, rows: Iterable[Row]) -> None:
        """Keep rows of one of `RESULT_TABLES`, or all that a run has in one of `RUN_TABLES`."""
        with self.writing():
            parts = (to_arrow(table, chunk) for chunk in _chunks(rows, ROWS_AT_ONCE))
            files.append(self.path, table, parts)

    def best_trials(self, run_id: int) -> list[SimpleNamespace]:
        """The run's rows of the view `best_trials`."""
        found = self.query(f"FROM best_trials WHERE run_id = {run_id:d} ORDER BY set_id")
        return [SimpleNamespace(**record) for record in found.records()]

    def publish(self) -> None:
        """Merge small files, and bring gms.duckdb up to date. No open client can hold this up."""
        with self.writing():
            refuse_if_mixed(self.path, self.notify)  # merged files could not be taken out again
            files.compact(self.path)
            with files.exclusive(self.path, "database"):
                publish_database(self.path, self.notify)

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Refuses a store of a newer format, and explains a disk that is full or read-only."""
        with files.explaining_write_errors(self.path):
            self.check()
            yield

    def _fetch(self, tables: Container[str], sql: str) -> list[tuple[Any, ...]]:
        with open_snapshot(self.path, self.notify, tables) as connection:
            return connection.sql(sql).fetchall()

    def _unstored_replans(self, plan: Plan) -> list[ReplanSpec]:
        if not plan.replans:
            return []
        stored = set(
            self._fetch(["replans"], "SELECT replan_id FROM replans WHERE status <> 'failed'")
        )
        specs = dict.fromkeys(plan.replans.values())
        return [spec for spec in specs if (spec.replan_id,) not in stored]

    def _look_up(self, trial_ids: Iterable[str], column: str) -> Iterator[tuple[Any, ...]]:
        with open_snapshot(self.path, self.notify, ["trials"]) as connection:
            connection.register("wanted", pa.table({"trial_id": pa.array(trial_ids, pa.string())}))
            found = connection.execute(
                f"SELECT trial_id, {column} FROM trials SEMI JOIN wanted USING (trial_id)"
            )
            yield from fetch_rows(found)


def _joined(parts: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """Joins small tables, without holding many large ones in memory, as weather years make."""
    held, rows, size = [], 0, 0
    for part in parts:
        held.append(part)
        rows, size = rows + part.num_rows, size + part.nbytes
        if rows >= ROWS_AT_ONCE or size >= BYTES_AT_ONCE:
            yield pa.concat_tables(held)
            held, rows, size = [], 0, 0
    if held:
        yield pa.concat_tables(held)


def _chunks(items: Iterable[Any], size: int) -> Iterator[list[Any]]:
    iterator = iter(items)
    while chunk := list(islice(iterator, size)):
        yield chunk
