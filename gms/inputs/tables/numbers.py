"""Numbers as people write them, and their units, from a cell, a header or a note."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gms.inputs.options import OPTIONS, ReadOptions
from gms.inputs.reader import Log
from gms.inputs.tables.labels import UNIT_OF_WORD, parse_header, unit_name, vocabulary
from gms.inputs.tables.table import Cell, NoValue, Percentage, Table, has_no_value
from gms.model.arrays import Floats, Mask
from gms.notices import one_of, quoted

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

# "Plants over 100 MW" and "EUR / MWh" state no unit of a column.
_UNIT = re.compile(r"(?i)(?<![\w/])(?<!\d )(?<!per )(?<!/ )(%|per ?cent|[a-z]+)(?![\w/]| /)")
_DATUM = re.compile(r"[:=] ?\d")
_MULTIPLE = re.compile(
    r"(?i)(?:(?:thousand|million)s?(?: of)? |'000s? ?|(?:[(\[x\u00d7]|\bin) ?10[0,^3]* ?|\u4e07)"
    r"[kmg]wh?|[kmg]wh? ?[x\u00d7*] ?10+\b"
)
_NEUTRAL_WORDS = frozenset(UNIT_OF_WORD) | vocabulary(
    "in of the all and are is as a column "
    "note notes unit units figures values data numbers given expressed shown stated measured "
    "everything per cent percentages calendar working business"
)
_TOPIC_OF_OPTION = {
    "capacity_unit": r"capacit|rating|fleet|generat|\b(plants?|stations?|sizes?|power)\b",
    "load_unit": r"load|demand|consum|peak|hourly|power",
    "duration_unit": r"duration|maint|overhaul|outage|length",
    "rate_unit": r"\brates?\b|forced",
    "line_unit": r"capacit|rating|limit|transfer|\blines?\b",
    "repair": r"repair|mtt[fr]",
    "output": r"output|generat|wind|solar|power|factor|profile|electricity",
}
_OTHER_TOPICS = (
    r"price|cost|annual (ener|cons|gen)|start|ramp|emis|storage|repair|mtt[fr]|interval|frequency"
)


@dataclass(frozen=True)
class Numbers:
    """A column's values, NaN where empty or `bad`, and the units that single cells name."""

    values: Floats
    units: dict[int, str]
    bad: list[int]

    def bare(self, cells: Sequence[Cell]) -> Mask:
        """Which of the column's cells hold a number that neither names a unit nor shows as one."""
        is_share = np.array([isinstance(cell, Percentage) for cell in cells], dtype=bool)
        is_bare = ~np.isnan(self.values) & ~is_share
        is_bare[list(self.units)] = False
        return is_bare


def is_empty(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in EMPTY_WORDS and not isinstance(cell, NoValue)


def filled_names(table: Table, column: int | None) -> list[str]:
    """With nothing in place of a word for an empty cell, or in every row if there is no column."""
    if column is None:
        return [""] * len(table)
    return ["" if name.lower() in EMPTY_WORDS else name for name in table.names(column)]


def is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or _split(cell) is not None


def holds_numbers(table: Table, column: int) -> bool:
    """Whether most of a sample of the column's cells that are not empty are numbers."""
    cells = table.columns[column]
    sample = [cell for cell in cells[:: len(cells) // 211 + 1] if not is_empty(cell)]
    sample = sample or [cell for cell in cells if not is_empty(cell)]
    return 2 * sum(is_number(cell) or has_no_value(cell) for cell in sample) > len(sample)


def read_numbers(table: Table, column: int, options: ReadOptions, log: Log) -> Numbers:
    """Each cell that is not a number is a fault."""
    cells = table.columns[column]
    style = decimal_style(table, column, options, log)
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
            log.add(table.valueless(row, column))
        else:
            log.fault(table.where(row), f"{problem}{style_clash}{more}.", "Correct it.")
    return Numbers(np.array(values, dtype=float), units, bad)


def peek_numbers(table: Table, column: int, options: ReadOptions) -> Floats:
    """The values of a column that may never be used, so that its faults do not count."""
    return read_numbers(table, column, options, Log()).values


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


def decimal_style(table: Table, column: int, options: ReadOptions, log: Log) -> str:
    """The decimal mark of a column, `point` or `comma`.

    Only a value such as 1,234 can be read both ways. It follows the option `decimal`, then the
    table's other columns, and then its delimiter. Where those do not tell, it is asked about.
    """
    style, doubtful = _evidence(table, column)
    if style or doubtful is None:
        if style == "comma":
            log.note(table.source, "numbers have decimal commas")
        return style or "point"
    cell = str(table.columns[column][doubtful])
    if options.decimal:
        return options.decimal
    if table.delimiter == "," and "," not in cell:
        return "point"
    others = {_evidence(table, other)[0] for other in range(len(table.columns))} - {None}
    if len(others) == 1:
        style = others.pop()
    elif table.delimiter == "," or (
        table.delimiter != ";" and "," not in cell and not _points_may_group(table.columns[column])
    ):
        style = "point"
    if style is None:
        readings = " or ".join(f"{parse_number(cell, each)[0]:g}" for each in _WRITTEN)
        problem = f"{table.shown(doubtful, column)} could be {readings}."
        hint = "Name the decimal mark with " + one_of("decimal", *_WRITTEN) + "."
        log.fault(table.where(doubtful), problem, hint, "decimal-mark")
        return "point"  # For now, so that the other questions come in the same run.
    value = parse_number(cell, style)[0]
    other = one_of("decimal", *(each for each in _WRITTEN if each != style))
    log.note(table.source, f"read {quoted(cell)} as {value:g}; if not, give " + other)
    return style


def noted_unit(table: Table, column: int, units: Collection[str], topic: str, log: Log) -> str:
    """The one of `units` that a title or a footnote gives this column: "All figures in GW".

    `topic` is the option that would name the unit, or else `repair` or `output`.
    """
    clause_of = {
        unit: clause
        for clause in notes_about(table, column, topic)
        for word in _UNIT.findall(re.sub(r"(?i)percentages", "percent", clause))
        if (unit := UNIT_OF_WORD.get(word.lower().replace(" ", ""), "")) in units
        and (len(word) > 1 or word == "%")
        and word.lower() not in ("hour", "day", "week")
    }
    if not clause_of:
        return ""
    unit, clause = next(iter(clause_of.items()))
    if len(clause_of) > 1:
        names = [unit_name(each) for each in clause_of]
        problem = f"The notes name {' and '.join(names)}, and the header names no unit."
        hint = (
            "Give " + one_of(topic, *names) + "." if topic in OPTIONS else "Put it in the header."
        )
        log.fault(f"{table.source}, {quoted(table.headers[column])}", problem, hint)
    else:
        log.note(table.source, f"took the unit {unit_name(unit)} from the note {quoted(clause)}")
    return unit


def notes_about(table: Table, column: int, topic: str) -> list[str]:
    """The clauses that name this column, or else its topic, or else nothing in particular."""
    clauses = (part.strip() for note in table.notes for part in re.split(r"[;,]|\. | and ", note))
    parsed = {clause: parse_header(clause) for clause in clauses if not _DATUM.search(clause)}
    header, pattern = table.headers[column], _TOPIC_OF_OPTION[topic]
    if topic != "repair" and not parse_header(header).says(_OTHER_TOPICS):
        parsed = {
            clause: words for clause, words in parsed.items() if not words.says(_OTHER_TOPICS)
        }
    stating = [
        clause
        for clause, words in parsed.items()
        if words.unit or words.is_per_year or words.says("per ?cent")
    ]
    for found in (
        [clause for clause in stating if _is_about(clause, header)],
        [clause for clause in stating if parsed[clause].says(pattern)],
        [clause for clause in stating if set(parsed[clause].words) <= _NEUTRAL_WORDS],
    ):
        if found:
            return found
    return []


def with_unit_columns(table: Table) -> Table:
    """A column that holds only units gives them to the column that it names, or that it follows."""
    unit_columns = {}
    for column, header in enumerate(table.headers):
        if not parse_header(header).says(r"\b(units?|uom|measure|einheit)$"):
            continue  # Under `Country`, MW is Malawi.
        cells = {str(cell).lower() for cell in set(table.columns[column])} - {""}
        if cells and cells <= UNIT_OF_WORD.keys() and any(len(cell) > 1 for cell in cells):
            numeric = [c for c in range(len(table.headers)) if holds_numbers(table, c)]
            named = [c for c in numeric if _is_about(header, table.headers[c])]
            for target in named[:1] or [c for c in numeric if c < column][-1:]:
                unit_columns[target] = column
    return replace(table, unit_columns=unit_columns)


def noted_multiple(table: Table, column: int) -> str:
    """A unit with a factor, such as `thousand kW` or `(10 MW)`, in the header or a note."""
    header = table.headers[column]
    texts = (header,) if parse_header(header).unit else (header, *table.notes)
    return next((found[0].strip("([") for text in texts if (found := _MULTIPLE.search(text))), "")


def read_scaled(
    table: Table,
    column: int,
    scales: Mapping[str, float | Floats],
    default_unit: str,
    options: ReadOptions,
    log: Log,
    unit: str = "",
    topic: str = "capacity_unit",
) -> Floats:
    """The column in `default_unit`.

    A cell's own unit comes first, then `unit`, then that of the header, and last a note on `topic`.
    """
    header = table.headers[column]
    unit = unit or parse_header(header).unit
    if unit not in scales:
        unit = (
            noted_unit(table, column, scales.keys() - {"%", "fraction"}, topic, log) or default_unit
        )
    if unit != default_unit:
        units = f"from {unit_name(unit)} to {unit_name(default_unit)}"
        log.note(table.source, f"converted {quoted(header)} {units}")
    numbers = read_numbers(table, column, options, log)
    factors = np.full(len(table), scales[unit], float)
    for row, own_unit in numbers.units.items():
        factors[row] = np.broadcast_to(scales.get(own_unit, math.nan), len(table))[row]
        if own_unit not in scales:
            problem = f"{quoted(table.columns[column][row])} does not suit {quoted(header)}."
            log.fault(table.where(row), problem, f"Give it in {unit_name(default_unit)}.")
    if "fraction" in scales:
        shares = [r for r, cell in enumerate(table.columns[column]) if isinstance(cell, Percentage)]
        factors[shares] = np.broadcast_to(scales["fraction"], len(table))[shares]
    return np.round(np.clip(numbers.values, -1e15, 1e15) * factors / scales[default_unit], 9)


def _plain_numbers(cells: Sequence[Any]) -> Floats | None:
    """The usual column, with nothing but digits and points in it, is read all at once."""
    try:
        if _NOT_PLAIN.search("".join(cells)):
            return None
        values = np.fromiter(map(float, cells), float, len(cells))
    except (TypeError, ValueError):
        return None
    return values if np.isfinite(values).all() else None


def _split(text: str) -> tuple[str, str, str, str] | None:
    text = text.translate(_FULL_WIDTH).removeprefix("'")
    match = _NUMBER.fullmatch(text) if len(text) < 80 else None
    if match is None or (match[4] and match[4].lower() not in UNIT_OF_WORD):
        return None
    digits = re.sub(r"[^0-9.,]", "", match[2]) if _SPACED.fullmatch(match[2]) else match[2]
    sign = "-" if match[1] not in ("", "+") else ""
    return sign, digits, match[3] or "", UNIT_OF_WORD.get(match[4].lower(), "")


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


def _points_may_group(cells: Sequence[Cell]) -> bool:
    """Whether the values with a point are oddly small beside the others, as 1.200 is beside 800."""
    texts = [cell for cell in cells if isinstance(cell, str) and _CLEAN.fullmatch(cell)]
    pointed = max((float(text) for text in texts if "." in text), default=math.inf)
    return any(float(text) > 10 * pointed for text in texts if "." not in text)


def _is_about(clause: str, header: str) -> bool:
    ours, theirs = (
        {w[:5] for w in set(parse_header(t).words) - _NEUTRAL_WORDS} for t in (clause, header)
    )
    return not ours.isdisjoint(theirs)
