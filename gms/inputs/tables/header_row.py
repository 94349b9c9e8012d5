"""Telling a table's header from the titles above it and the data below."""

import re
from collections.abc import Callable, Sequence
from itertools import islice

from gms.inputs.tables.dates import split_date, split_range, tidy_time
from gms.inputs.tables.grid import Cell, Grid, cell_text, has_no_value
from gms.inputs.tables.labels import UNIT_OF_WORD, parse_header

NO_HEADER = -1

_MOST_TITLE_ROWS = 100
_FIGURES = re.compile(r"'?[-+\u2212]?\d[\d\s.,:/%'\u2019-]*(?:[eE][-+]?\d+| ?[MGk]Wh?)?")
_RULE = re.compile(r"[-=_+:]*")


def filled(row: Sequence[Cell]) -> int:
    return len(row) - row.count("")


def top_rows(grid: Grid) -> list[int]:
    rows = (index for index, row in enumerate(grid.rows) if not is_blank(row))
    return list(islice(rows, _MOST_TITLE_ROWS))


def is_blank(row: Sequence[Cell]) -> bool:
    """Empty, or a line drawn with dashes."""
    if row and isinstance(row[0], str) and row[0][:1].isalnum():
        return False  # Nearly every row ends here, which is much the quicker way.
    return all(isinstance(cell, str) and _RULE.fullmatch(cell) for cell in row)


def is_comment(row: Sequence[Cell]) -> bool:
    """A row such as `#3 boiler,120` is a unit, so a comment must hold no figure in a cell."""
    first = row[0]
    marked = isinstance(first, str) and first.startswith(("#", "//")) and not has_no_value(first)
    return marked and not any(map(is_data, row[1:]))


def is_data(cell: Cell) -> bool:
    if isinstance(cell, float) or _FIGURES.fullmatch(cell):
        return True
    return split_date(split_range(tidy_time(cell))[0]) is not None


def units_row(row: Sequence[Cell]) -> dict[int, str]:
    """The units in a row such as `, MW, %, weeks` under the header; nothing for any other row."""
    texts = [cell_text(cell).strip("()[] ") for cell in row]
    if any(map(is_data, texts)):
        return {}
    units = {
        column: text
        for column, text in enumerate(texts)
        if text.lower() in UNIT_OF_WORD or _is_per_year(text)
    }
    return units if any(len(text) > 1 for text in units.values()) else {}


def _is_per_year(text: str) -> bool:
    """`1/yr` or `days per year`, but not `n/a`."""
    return len(text) < 20 and parse_header(text).is_per_year and not parse_header(text).key


def header_by_names(grid: Grid, known: Callable[[list[str]], int]) -> int | None:
    """The row with the most `known` names, the first of them if it is repeated."""
    counts = {index: known([cell_text(c) for c in grid.rows[index]]) for index in top_rows(grid)}
    best = max(counts, key=lambda index: (counts[index], filled(grid.rows[index])), default=None)
    return best if best is not None and counts[best] else None


def header_above_data(grid: Grid) -> int | None:
    """The row above the first figures, for tables whose headers may be any words."""
    top = [index for index in top_rows(grid) if not is_comment(grid.rows[index])]
    body = [grid.rows[index] for index in top[len(top) // 2 :]]
    width = max(map(len, body), default=0)
    shares = (sum(is_data(row[c]) for row in body if c < len(row)) for c in range(width))
    column = next((c for c, count in enumerate(shares) if 2 * count > len(body)), None)
    if column is None:
        return None
    least_cells = min(2, sorted(map(filled, body))[len(body) // 2])
    rows = [grid.rows[index] for index in top]
    in_body = [len(row) > column and is_data(row[column]) for row in rows]
    first = next((at for at in range(len(top)) if all(in_body[at : at + 2])), None)
    if first is None:
        return None
    above = [at for at in range(first) if filled(rows[at]) >= least_cells]
    if first and not above and rows[first - 1][0] == "":
        above = [first - 1]  # pandas gives its index no header.
    # A mistyped first time must not pass for the header: such a row has only figures besides.
    while len(above) > 1 and above[-2] == above[-1] - 1:
        last, before = rows[above[-1]], rows[above[-2]]
        mistyped = len(last) > 1 and all(is_data(cell) for cell in last[column + 1 :] or ["x"])
        if filled(before) < filled(last) or not (_only_units(last) or mistyped):
            break
        if mistyped and any(map(is_data, before)):
            break
        above.pop()
    if above:
        return top[above[-1]]
    commented = [i for i in top_rows(grid) if i < top[first] and filled(grid.rows[i]) == width]
    return commented[-1] if commented else NO_HEADER


def _only_units(row: Sequence[Cell]) -> bool:
    """`hour, MW` is a header in itself, unlike `, MW`."""
    return bool(units_row(row)) and not re.search(
        r"(?i)\b(hour|week|time|date)", cell_text(row[0]).partition("(")[0]
    )
