"""Where a query's rows go: to standard output, or to a file that appears whole or not at all."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import redirect_stdout
from itertools import islice
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from gms.errors import refusal
from gms.paths import local_path
from gms.report.manifest import Manifest
from gms.store import Result
from gms.store.database import DATABASE
from gms.store.format_version import MARKER
from gms_flows.cli.query_output import PRINTERS, distinct
from gms_flows.terminal import say

Rows = Iterable[tuple[Any, ...]]
RowWriter = Callable[[Sequence[str], Rows, list[str]], None]

ROWS_AT_ONCE = 100_000
_BY_ENDING = {
    ".csv": "csv",
    ".json": "json",
    ".md": "markdown",
    ".tex": "latex",
    ".parquet": "parquet",
    ".txt": "table",
}


def row_writer(form: str | None, out: Path | None, store_path: Path, overwrite: bool) -> RowWriter:
    """Takes the columns' names, the rows, and the columns' SQL types."""
    if out is None:
        if form == "parquet":
            raise refusal("--format", "Parquet is not text.", "Add --out FILE.parquet.")
        return lambda columns, rows, _: PRINTERS[form or "table"](columns, rows)
    out = local_path(out, "--out")
    path = _checked(out, store_path)
    chosen = form or _BY_ENDING.get(out.suffix.lower())
    if chosen is None:
        hint = f"Add --format, or end it in one of {', '.join(_BY_ENDING)}."
        raise refusal(f"--out {out}", "The name does not tell the format.", hint)
    is_stream = out.exists() and not out.is_file()  # a pipe or a device, which must not be replaced
    manifest = Manifest(path.parent, f"query-{path.name}")
    if not (is_stream or overwrite):
        manifest.refuse_to_replace_users_files([path.name])

    def fill(file: Path, columns: Sequence[str], rows: Rows, types: list[str]) -> None:
        if chosen == "parquet":
            _write_parquet(file, distinct(columns), rows, types)
            return
        with file.open("w", encoding="utf-8", newline="") as stream, redirect_stdout(stream):
            PRINTERS[chosen](columns, rows)

    def write(columns: Sequence[str], rows: Rows, types: list[str]) -> None:
        if is_stream:
            fill(out, columns, rows, types)
            return
        with manifest.replacing(say, overwrite) as draft:
            fill(draft / path.name, columns, rows, types)

    return write


def _checked(out: Path, store_path: Path) -> Path:
    path, where = out.resolve(), f"--out {out}"
    if path.is_dir():
        raise refusal(where, "This is a folder.", "Name a file.")
    if not out.exists() and not path.parent.is_dir():
        raise refusal(where, f"There is no folder {path.parent}.", "Make it first.")
    own = ("parquet", "prefect", DATABASE, MARKER)
    if path.suffix.lower() == ".sql" or any(path.is_relative_to(store_path / name) for name in own):
        problem = "This would overwrite a query, or a part of the store."
        raise refusal(where, problem, "Choose another name.")
    return path


def _write_parquet(file: Path, columns: list[str], rows: Rows, types: list[str]) -> None:
    remaining = iter(rows)

    def next_part() -> Any:
        return Result(columns, list(islice(remaining, ROWS_AT_ONCE)), types).arrow()

    part = next_part()
    with file.open("wb") as stream, pq.ParquetWriter(stream, part.schema) as writer:
        while part.num_rows:
            writer.write_table(part.cast(writer.schema))
            part = next_part()
