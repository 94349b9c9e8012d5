"""Load files that do not have one row for each time: a row for each day, or for each zone."""

import re
from dataclasses import replace
from itertools import combinations

import numpy as np

from gms.inputs.dates import HOUR, parse_clock, split_range, tidy_time
from gms.inputs.day_numbers import Ints
from gms.inputs.headers import parse_header, unit_name
from gms.inputs.numbers import holds_numbers, is_empty
from gms.inputs.quantities import Floats
from gms.inputs.reader import Reader, quoted
from gms.inputs.table import Table
from gms.inputs.time_columns import TimeColumns

_STEP_HEADER = re.compile(r"(?:he|hb|hr|hour(?: ?ending)?|h|p|period)?[ _.]?(\d{1,3})(?: \(\w+\))?")
_MOST_ZONES = 2000
_MOST_LABEL_COLUMNS = 8


def hours_as_rows(table: Table, when: TimeColumns, reader: Reader) -> Table | None:
    """A table with a column for each hour of the day, laid out again with a row for each."""
    if when.clock is not None or when.parts.keys() & {"hour", "period"}:
        return None
    labels = {c: label for c, text in enumerate(table.headers) if (label := _step_label(text))}
    days = [table.columns[column] for column in sorted(when.every)]
    if len(labels) not in (24, 25, 48, 50, 96, 100, 288) or not days:
        return None
    if any(
        re.search(r"\d:\d", str(cell))
        for cells in days
        for cell in set(cells[:3]) - {cells[0]}
        if not str(cell).endswith("00:00:00")
    ):
        return None
    last = list(labels)[-1] if len(labels) == 25 else None
    cells = [
        (row, column)
        for row in range(len(table))
        for column in labels
        # Days of ordinary length leave the columns for a long one empty, or put 0 there.
        if not (column == last and table.columns[column][row] in (0.0, "0"))
        and not (
            is_empty(table.columns[column][row]) and column - min(labels) >= len(labels) // 24 * 24
        )
    ]
    kept = [c for c in range(len(table.headers)) if c in when.every or not holds_numbers(table, c)]
    kept = [column for column in kept if column not in labels]
    days_table = replace(
        table, headers=[table.headers[c] for c in kept], columns=[table.columns[c] for c in kept]
    ).select([row for row, _ in cells])
    unit = unit_name(parse_header(table.headers[min(labels)]).unit)
    reader.note(table.source, f"a row for each day, with {len(labels)} columns of steps")
    return replace(
        days_table,
        headers=[*days_table.headers, "hour", f"load ({unit})" if "W" in unit else "load"],
        columns=[
            *days_table.columns,
            [labels[column] for _, column in cells],
            [table.columns[column][row] for row, column in cells],
        ],
    )


def _step_label(header: str) -> str:
    text = tidy_time(header)
    if match := _STEP_HEADER.fullmatch(text):
        return match[1]
    return text if ":" in text and parse_clock(split_range(text)[0]) else ""


def zone_columns(table: Table, times: Ints, when: TimeColumns) -> list[int]:
    """Where each time has several rows, the one or two columns that tell those rows apart."""
    _, time_codes = np.unique(times, return_inverse=True)
    if time_codes.max() + 1 > 0.75 * times.size:
        return []
    codes = {}
    for column in set(range(len(table.headers))) - when.every:
        labels = set(table.columns[column])
        if 1 < len(labels) <= min(_MOST_ZONES, times.size / 2):
            number = {label: at for at, label in enumerate(labels)}
            codes[column] = np.array([number[cell] for cell in table.columns[column]])
    # Names say more than codes do, and the numbers of a load are the least likely labels.
    ranked = sorted(
        codes,
        key=lambda c: (
            codes[c].max() if holds_numbers(table, c) else 0,
            -len(str(table.columns[c][0])),
        ),
    )[:_MOST_LABEL_COLUMNS]
    for columns in (*combinations(ranked, 1), *combinations(ranked, 2)):
        zone = np.zeros(times.size, dtype=np.int64)
        for column in columns:
            zone = zone * _MOST_ZONES + codes[column]
        distinct = np.unique(zone * times.size + time_codes).size
        is_full = np.unique(zone).size * (time_codes.max() + 1) <= 3 * times.size
        if is_full and distinct >= times.size - max(2, times.size // 150):
            return sorted(columns)
    return []


def zones_as_columns(
    table: Table, columns: list[int], times: Ints, values: Floats, reader: Reader
) -> tuple[list[str], Ints, Floats]:
    """The zones, one of the table's rows for each time, and the values by time and zone."""
    labels = [" ".join(each) for each in zip(*map(table.names, columns), strict=True)]
    number = {name: at for at, name in enumerate(dict.fromkeys(labels))}
    zone = np.array([number[label] for label in labels])
    order = np.lexsort((times, zone))
    is_new = np.append(True, (np.diff(zone[order]) != 0) | (np.diff(times[order]) != 0))
    passing = np.empty(times.size, dtype=np.int64)
    position = np.arange(times.size)
    passing[order] = position - np.maximum.accumulate(position * is_new)
    _, rows, slot = np.unique(times * HOUR + passing, return_index=True, return_inverse=True)
    matrix = np.full((rows.size, len(number)), np.nan)
    matrix[slot, zone] = values
    by = " and ".join(quoted(table.headers[column]) for column in columns)
    reader.note(table.source, f"each time has a row for each {by}; these are read as columns")
    in_file_order = np.argsort(rows)
    return list(number), rows[in_file_order], matrix[in_file_order]
