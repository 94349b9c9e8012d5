"""Printing rows as a table, CSV, JSON, Markdown or LaTeX."""

import json
import math
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date, time
from decimal import Decimal
from itertools import islice
from typing import Any

from rich.cells import cell_len

from gms.report.safe_text import latex_text, markdown_text, printable, write_csv
from gms_flows.terminal import say

MAX_TABLE_ROWS = 10_000
_GAP = "  "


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
        print("\n" * bool(number) + "\n".join(lines))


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
