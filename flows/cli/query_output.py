"""Printing rows as a table, as CSV or as JSON."""

import json
import math
import shutil
import sys
from collections.abc import Iterable, Sequence
from datetime import date, time
from decimal import Decimal
from itertools import islice
from typing import Any

from rich.cells import cell_len

from gms.report.safe_text import printable, write_csv

MAX_TABLE_ROWS = 10_000
_GAP = "  "


def print_csv(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    write_csv(sys.stdout, columns, ([_flat(value) for value in row] for row in rows))


def print_json(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """A list of objects, one to a line."""
    keys: list[str] = []
    for column in columns:
        while column in keys:  # a join can give two columns one name
            column += "_"
        keys.append(column)
    opening = "["
    for row in rows:
        sys.stdout.write(f"{opening}\n{json.dumps(_plain(dict(zip(keys, row, strict=True))))}")
        opening = ","
    print("[]" if opening == "[" else "\n]")


def print_table(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Nothing is cut to fit: columns too many for a terminal go on in a further block."""
    remaining = iter(rows)
    shown = list(islice(remaining, MAX_TABLE_ROWS))
    laid_out = [_column(name, [row[index] for row in shown]) for index, name in enumerate(columns)]
    blocks = [laid_out]
    if sys.stdout.isatty():
        blocks = _blocks(laid_out, shutil.get_terminal_size().columns)
    for number, block in enumerate(blocks):
        lines = (_GAP.join(cells).rstrip() for cells in zip(*block, strict=True))
        print("\n" * bool(number) + "\n".join(lines))
    if next(remaining, None) is not None:
        print(
            f"Only the first {len(shown):,} rows are shown; --format csv gives all.",
            file=sys.stderr,
        )
    elif not shown:
        print("No rows.", file=sys.stderr)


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
    is_numeric = any(type(value) in (int, float, Decimal) for value in values)
    return aligned([_text(value) for value in (name, *values)], is_numeric)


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


PRINTERS = {"table": print_table, "csv": print_csv, "json": print_json}
