"""The commands on a store of results: query, report and store."""

import json
import math
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from datetime import date, time
from decimal import Decimal
from enum import StrEnum
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.cells import cell_len

from gms.errors import InputError, refusal
from gms.notices import counted, duration, listed
from gms.paths import local_path
from gms.report.safe_text import latex_text, markdown_text, printable, write_csv
from gms.urls import is_url
from gms_flows.cli import DEFAULT_STORE, Overwrite, StoreFolder
from gms_flows.terminal import say

if TYPE_CHECKING:
    from gms.store.maintenance import Removal

store = typer.Typer(no_args_is_help=True, help="List, merge, delete and prune stored studies.")
Yes = Annotated[
    bool, typer.Option("--yes", help="Remove it. Without this, only show what would go.")
]
_RUNS = """
    SELECT
        study, run_id, strftime(started_at, '%Y-%m-%d %H:%M') AS started_utc,
        coalesce(status, 'not ended') AS status,
        (SELECT count(DISTINCT scenario_id) FROM scenarios WHERE run_id = runs.run_id) AS scenarios,
        (
            SELECT count(DISTINCT trial_id) FROM (
                SELECT run_id, trial_id FROM planned_trials
                UNION ALL SELECT run_id, ds1_trial_id FROM scenarios
            ) WHERE run_id = runs.run_id
        ) AS trials,
        {more},
        coalesce(definition ->> 'file', definition ->> 'source') AS file
    FROM runs WHERE {which} ORDER BY study, run_number
"""
MAX_TABLE_ROWS = 10_000
_GAP = "  "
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


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    markdown = "markdown"
    latex = "latex"
    parquet = "parquet"


def query(
    sql: Annotated[
        str | None,
        typer.Argument(
            metavar="[SQL, NAME or FILE.sql]",
            help="A SELECT statement, a file that holds one, or the name of a summary, view or "
            "table. Leave it out to list the summaries; give - to read standard input.",
            show_default=False,
        ),
    ] = None,
    store: StoreFolder = DEFAULT_STORE,
    output_format: Annotated[
        Format | None,
        typer.Option(
            "--format",
            case_sensitive=False,
            help="How to give the rows. [default: by the ending of --out, or else table]",
        ),
    ] = None,
    study: Annotated[
        str | None, typer.Option(metavar="NAME", help="Keep only the rows of this study.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the rows to this file.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Run read-only SQL, or a named summary, over the results of studies."""
    from gms.store import Store
    from gms.store.catalog import summary_questions
    from gms.store.queries import decoded, read_if_file

    results = Store(store)
    write = row_writer(output_format, out, results.path, overwrite)
    if sql is None:
        write(["summary", "question"], summary_questions().items(), ["VARCHAR"] * 2)
        return
    text = decoded(sys.stdin.buffer.read()) if sql == "-" else read_if_file(sql)
    try:
        with results.stream(text, study) as answer:
            write(*answer)
    except InputError as error:
        if sql in ("-", text):
            raise
        raise InputError(*(replace(f, where=f.where or sql) for f in error.faults)) from None


def report(
    study: Annotated[
        str | None,
        typer.Argument(help="The study's name. Default: the one that ran last.", metavar="[STUDY]"),
    ] = None,
    store: StoreFolder = DEFAULT_STORE,
    run: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=10**11,
            metavar="N",
            help="An earlier run, as `gms store list STUDY` shows. [default: the latest]",
        ),
    ] = None,
) -> None:
    """Write a study's report again from the store, and print its path."""
    from gms.report.study.study_report import write_report
    from gms.store import Store

    results = Store(store)
    if study is None:
        study = (run and results.study_of(run)) or ["", *results.studies()][-1]
    print(printable(str(write_report(results, study, run))))


@store.command("list")
def list_runs(
    study: Annotated[
        str | None, typer.Argument(metavar="[STUDY]", help="List every run of this study.")
    ] = None,
    store: StoreFolder = DEFAULT_STORE,
) -> None:
    """Each study with its latest run, or each run of one study."""
    from gms.store import Store

    sql = _RUNS.format(more="run_number AS runs", which="is_latest")
    if study is not None:
        sql = _RUNS.format(more="merged_from", which="true")
    results = Store(store)
    answer = results.query(sql, study)
    print_table(answer.columns, answer.rows)
    size_mb = sum(path.stat().st_size for path in results.path.glob("parquet/*/*")) / 1e6
    say(f"The parquet files of {results.path} take {size_mb:,.1f} MB.")


@store.command()
def merge(
    other: Annotated[
        str, typer.Argument(metavar="OTHER", help="The store to read from, or a mirror's URL.")
    ],
    store: StoreFolder = DEFAULT_STORE,
) -> None:
    """Add the runs and results of another store, or of a mirror. That is left as it is."""
    from gms.store import Store, maintenance, mirror

    results = Store(store)
    if is_url(other):
        merged = mirror.merge_mirror(results, other)
    else:
        merged = maintenance.merge(results, Path(other), say)
    if merged.runs or merged.trials:
        print(f"Added {counted(merged.runs, 'run')} and {counted(merged.trials, 'trial')}.")
    else:
        print("The store has every run and trial of the other already.")
    if merged.shared_studies:
        say(
            f"Both stores had {listed(merged.shared_studies)}. Summaries show the run that began "
            "last; `gms report STUDY --run N` and the view trial_history show the others."
        )


@store.command()
def delete(
    study: Annotated[str, typer.Argument(metavar="STUDY", help="The study's name.")],
    store: StoreFolder = DEFAULT_STORE,
    yes: Yes = False,
) -> None:
    """Remove a study's runs and reports, and the trials that no other study uses."""
    from gms.report.study.study_report import remove_reports
    from gms.store import Store, maintenance

    results = Store(store)

    def remove_its_reports() -> None:
        if left := remove_reports(results.path, study):
            say(f"{left} stays, as its remaining files may hold your own work.")

    _tell(maintenance.delete(results, study, say, yes, then=remove_its_reports), yes, results.path)


@store.command()
def prune(
    store: StoreFolder = DEFAULT_STORE,
    keep: Annotated[
        int, typer.Option(min=1, max=10**9, metavar="N", help="Runs to keep of each study.")
    ] = 1,
    yes: Yes = False,
) -> None:
    """Remove each study's earlier runs, and the trials that no remaining run uses."""
    from gms.store import Store, maintenance

    results = Store(store)
    _tell(maintenance.prune(results, keep, say, really=yes), yes, results.path)


def _tell(removal: "Removal", is_done: bool, root: Path) -> None:
    from gms.store.mirror import mirrors_of

    if removal.is_empty:
        print("There is nothing to remove.")
        return
    print("Removed:" if is_done else "This would remove:")
    for study, runs in removal.runs.items():
        print(f"  {counted(runs, 'run')} of {printable(study)}")
    cost = f", which took {duration(removal.trial_seconds)} to compute" if removal.trials else ""
    print(f"  {counted(removal.trials, 'trial')}{cost}")
    print(f"  {counted(removal.scenarios, 'scenario')}")
    for address in mirrors_of(root):
        print(
            f"The mirror {address} keeps what it was sent. A new store takes that in, "
            "but this one only by `gms store merge`."
        )
    if not is_done:
        print("Nothing has been removed. To go ahead, add --yes.")


def print_csv(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    write_csv(sys.stdout, columns, ([_flat(value) for value in row] for row in rows))


def print_json(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """A list of objects, one to a line."""
    keys, opening = distinct(columns), "["
    for row in rows:
        sys.stdout.write(f"{opening}\n{json.dumps(_plain(dict(zip(keys, row, strict=True))))}")
        opening = ","
    print("[]" if opening == "[" else "\n]")


def distinct(columns: Sequence[str]) -> list[str]:
    """A join can give two columns one name."""
    names: list[str] = []
    for column in columns:
        while column in names:
            column += "_"
        names.append(column)
    return names


def print_markdown(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with _by_column(columns, rows) as values:
        rule = ["--:" if _is_numeric(each) else ":--" for each in values]
        header, *body = _escaped(columns, values, markdown_text)
        for cells in (header, rule, *body):
            print(f"| {' | '.join(cells)} |")


def print_latex(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """A tabular that needs no package."""

    with _by_column(columns, rows) as values:
        sides = "".join("r" if _is_numeric(each) else "l" for each in values)
        header, *body = (" & ".join(row) + r" \\" for row in _escaped(columns, values, latex_text))
        lines = (header, r"\hline", *body, r"\hline")
        print(rf"\begin{{tabular}}{{{sides}}}", r"\hline", *lines, r"\end{tabular}", sep="\n")


def _escaped(
    columns: Sequence[str], values: list[list[Any]], escape: Callable[[str], str]
) -> list[list[str]]:
    return [[escape(_text(cell)) for cell in row] for row in (columns, *zip(*values, strict=True))]


@contextmanager
def _by_column(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> Iterator[list[list[Any]]]:
    """As many rows as anyone would read, and afterwards a word on the rest."""
    remaining = iter(rows)
    shown = list(islice(remaining, MAX_TABLE_ROWS))
    yield [[row[index] for row in shown] for index in range(len(columns))]
    if next(remaining, None) is not None:
        say(f"Only the first {len(shown):,} rows are shown; --format csv gives all.")
    elif not shown:
        say("No rows.")


def print_table(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Nothing is cut to fit: columns too many for a terminal go on in a further block."""
    with _by_column(columns, rows) as values:
        _print_blocks(list(map(_column, columns, values)))


def _print_blocks(laid_out: list[list[str]]) -> None:
    blocks = [laid_out]
    if sys.stdout.isatty():
        blocks = _blocks(laid_out, shutil.get_terminal_size().columns)
    for number, block in enumerate(blocks):
        lines = (_GAP.join(cells).rstrip() for cells in zip(*block, strict=True))
        if number:
            print()
        print("\n".join(lines))


def _blocks(columns: list[list[str]], width: int) -> list[list[list[str]]]:
    def fits(block: list[list[str]]) -> bool:
        return cell_len(_GAP.join(cells[0] for cells in block)) <= width

    if fits(columns):
        return [columns]
    numbers = _column("#", list(range(1, len(columns[0]) - 1)))
    blocks = [[numbers]]
    for column in columns:
        if len(blocks[-1]) > 1 and not fits([*blocks[-1], column]):
            blocks.append([numbers])
        blocks[-1].append(column)
    return blocks


def _column(name: str, values: list[Any]) -> list[str]:
    return aligned([_text(value) for value in (name, *values)], _is_numeric(values))


def _is_numeric(values: list[Any]) -> bool:
    return any(type(value) in (int, float, Decimal) for value in values)


def aligned(texts: Sequence[str], to_right: bool) -> list[str]:
    """A header, a rule and the cells below, all of one width."""
    width = max(map(cell_len, texts))
    padded = ((text, " " * (width - cell_len(text))) for text in texts)
    header, *cells = (padding + text if to_right else text + padding for text, padding in padded)
    return [header, "-" * width, *cells]


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if 1e7 <= abs(value) < 1e15 else f"{value:.7g}"
    text = "" if value is None else str(_flat(value))
    return printable(text).replace("\n", "\\n").replace("\t", "\\t")


def _flat(value: Any) -> Any:
    if isinstance(value, list | tuple | dict | bool):
        return json.dumps(_plain(value), ensure_ascii=False)
    return value


def _plain(value: Any) -> Any:
    """The value in JSON's own types. JSON has no infinity and no NaN, so those are null."""
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, date | time):
        return value.isoformat()
    return value if value is None or isinstance(value, str | int) else str(value)


PRINTERS = {
    "table": print_table,
    "csv": print_csv,
    "json": print_json,
    "markdown": print_markdown,
    "latex": print_latex,
}


def row_writer(form: str | None, out: Path | None, store_path: Path, overwrite: bool) -> RowWriter:
    """Takes the columns' names, the rows, and the columns' SQL types."""
    from gms.report.manifest import Manifest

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
    from gms.store.database import DATABASE
    from gms.store.files import MARKER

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
    """Not by DuckDB's COPY, which would write a sum of whole numbers as a float."""
    import pyarrow.parquet as pq

    from gms.store import Result

    remaining = iter(rows)

    def next_part() -> Any:
        return Result(columns, list(islice(remaining, ROWS_AT_ONCE)), types).arrow()

    part = next_part()
    with file.open("wb") as stream, pq.ParquetWriter(stream, part.schema) as writer:
        while part.num_rows:
            writer.write_table(part.cast(writer.schema))
            part = next_part()
