"""Numbers as people write them: decimal commas, thousands separators, units after the digits."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gms.inputs.options import setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.grid import Cell, NoValue, Percentage, has_no_value
from gms.inputs.tables.headers import UNIT_OF_WORD, vocabulary
from gms.inputs.tables.table import Table
from gms.words import quoted

EMPTY_WORDS = vocabulary("- -- \u2013 \u2014 . na n/a n.a. n/e #n/a nan null none nil \\n") | {""}

_CLEAN = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_NOT_PLAIN = re.compile(r"[^-0-9.]")
_NUMBER = re.compile(
    r"([-+\u2212\u2013]?)\s*([.,]?[0-9](?:[0-9.,'\u2019\s]*[0-9])?\.?)([eE][-+]?[0-9]+)?\s*([^\d\s]*)"
)
_SPACED = re.compile(r"[0-9]{1,3}(?:['\u2019\s][0-9]{3})+(?:[.,][0-9]+)?")
_WRITTEN = {
    "point": re.compile(r"(?:[0-9]*|[1-9][0-9]{0,2}(?:,[0-9]{2,3})*,[0-9]{3})(?:\.[0-9]*)?"),
    "comma": re.compile(r"(?:[0-9]*|[1-9][0-9]{0,2}(?:\.[0-9]{3})+)(?:,[0-9]*)?"),
}
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("%"), ord("9") + 1)}
_MOST_FAULTS = 20


@dataclass(frozen=True)
class Numbers:
    """A column's values, NaN where empty or `bad`, and the units that single cells name."""

    values: NDArray[np.float64]
    units: dict[int, str]
    bad: list[int]

    def bare(self, cells: Sequence[Cell]) -> NDArray[np.bool_]:
        """Which of the column's cells hold a number that neither names a unit nor shows as one."""
        is_share = np.array([isinstance(cell, Percentage) for cell in cells], dtype=bool)
        is_bare = ~np.isnan(self.values) & ~is_share
        is_bare[list(self.units)] = False
        return is_bare


def is_empty(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in EMPTY_WORDS and not isinstance(cell, NoValue)


def is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or _split(cell) is not None


def holds_numbers(table: Table, column: int) -> bool:
    cells = table.columns[column]
    sample = [cell for cell in cells[:: len(cells) // 211 + 1] if not is_empty(cell)]
    sample = sample or [cell for cell in cells if not is_empty(cell)]
    return 2 * sum(is_number(cell) or has_no_value(cell) for cell in sample) > len(sample)


def read_numbers(table: Table, column: int, state: ReadingState) -> Numbers:
    """Each cell that is not a number becomes a fault of `state`."""
    cells = table.columns[column]
    style = decimal_style(table, column, state)
    is_bare = style == "point" and column not in table.unit_columns
    if is_bare and (plain := _plain_numbers(cells)) is not None:
        return Numbers(plain, {}, [])
    values, units, bad = [], {}, []
    for row, cell in enumerate(cells):
        if isinstance(cell, float) or (style == "point" and _CLEAN.fullmatch(cell)):
            value = float(cell)
        elif is_empty(cell):
            values.append(math.nan)
            continue
        else:
            value, unit = parse_number(cell, style)
            if unit:
                units[row] = unit
        if not math.isfinite(value):
            bad.append(row)
            value = math.nan
        values.append(value)
    if column in table.unit_columns:
        words = enumerate(table.texts(table.unit_columns[column]))
        units = {row: UNIT_OF_WORD[word.lower()] for row, word in words if word} | units
    for row in bad[:_MOST_FAULTS]:
        problem = f"{table.shown(row, column)} is not a number"
        style_clash = f" with a decimal {style}, as others are" if is_number(cells[row]) else ""
        more = f" ({len(bad):,} cells in all)" if row == bad[0] and bad[_MOST_FAULTS:] else ""
        if has_no_value(cells[row]):
            state.faults.append(table.valueless(row, column))
        else:
            state.fault(table.where(row), f"{problem}{style_clash}{more}.", "Correct it.")
    return Numbers(np.array(values, dtype=float), units, bad)


def _plain_numbers(cells: Sequence[Any]) -> NDArray[np.float64] | None:
    """The usual column, with nothing but digits and points in it, is read all at once."""
    try:
        if _NOT_PLAIN.search("".join(cells)):
            return None
        values = np.fromiter(map(float, cells), float, len(cells))
    except (TypeError, ValueError):
        return None
    return values if np.isfinite(values).all() else None


def peek_numbers(table: Table, column: int, state: ReadingState) -> NDArray[np.float64]:
    """The values of a column that may never be used, so that its faults do not count."""
    return read_numbers(table, column, state.aside()).values


def parse_number(text: str, style: str) -> tuple[float, str]:
    """The value, or NaN, and the unit written after it."""
    if (parts := _split(text)) is None or not _WRITTEN[style].fullmatch(parts[1]):
        return math.nan, ""
    sign, digits, exponent, unit = parts
    plain = digits.replace("," if style == "point" else ".", "").replace(",", ".")
    return float(sign + plain + exponent), unit


def plain_whole(text: str) -> str:
    """`1.2E+01` as `12`; any other text as it is."""
    is_exponent = "e" in text.lower() and _CLEAN.fullmatch(text)
    return f"{float(text):.15g}" if is_exponent else text


def _split(text: str) -> tuple[str, str, str, str] | None:
    text = text.translate(_FULL_WIDTH).removeprefix("'")
    match = _NUMBER.fullmatch(text) if len(text) < 80 else None
    if match is None or (match[4] and match[4].lower() not in UNIT_OF_WORD):
        return None
    digits = re.sub(r"[^0-9.,]", "", match[2]) if _SPACED.fullmatch(match[2]) else match[2]
    sign = "-" if match[1] not in ("", "+") else ""
    return sign, digits, match[3] or "", UNIT_OF_WORD.get(match[4].lower(), "")


def decimal_style(table: Table, column: int, state: ReadingState) -> str:
    """'point' or 'comma'. Only a value such as 1,234 or 1.234 can be read both ways."""
    style, doubtful = _evidence(table, column)
    if style or doubtful is None:
        if style == "comma":
            state.note(table.source, "numbers have decimal commas")
        return style or "point"
    cell = str(table.columns[column][doubtful])
    if state.options.decimal:
        return state.options.decimal
    if table.delimiter == "," and "," not in cell:
        return "point"
    others = {_evidence(table, other)[0] for other in range(len(table.columns))} - {None}
    if len(others) == 1:
        style = others.pop()
    elif table.delimiter == "," or (table.delimiter != ";" and "," not in cell):
        style = "point"
    if style is None:
        readings = " or ".join(f"{parse_number(cell, each)[0]:g}" for each in _WRITTEN)
        problem = f"{table.shown(doubtful, column)} could be {readings}."
        hint = f"Name the decimal mark with {setting('decimal')}."
        state.fault(table.where(doubtful), problem, hint)
        return "point"  # For now, so that the other questions come in the same run.
    value = parse_number(cell, style)[0]
    state.note(table.source, f"read {quoted(cell)} as {value:g}; else {setting('decimal')}")
    return style


def _evidence(table: Table, column: int) -> tuple[str | None, int | None]:
    """The style that the column's own cells prove, and the first row that fits both styles."""
    votes = dict.fromkeys(_WRITTEN, 0)
    doubtful = None
    for row, cell in enumerate(table.columns[column]):
        if isinstance(cell, str) and ("." in cell or "," in cell) and (parts := _split(cell)):
            fits = [style for style, pattern in _WRITTEN.items() if pattern.fullmatch(parts[1])]
            if len(fits) == 1:
                votes[fits[0]] += 1
                if votes[fits[0]] == 50:
                    break
            elif fits and doubtful is None:
                doubtful = row
    return (max(votes, key=votes.__getitem__) if any(votes.values()) else None), doubtful
