"""A table of lines, transformers or links."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gms.inputs.network.fields import LINE_FIELDS
from gms.inputs.network.line_derates import derate_column, split_at_derates
from gms.inputs.network.line_extras import check_other_columns, rows_in_service, rows_with_lines
from gms.inputs.network.line_limits import check_limits, read_limits, read_reverse_limits
from gms.inputs.network.line_rates import claim_rate_columns, read_line_rates
from gms.inputs.network.line_shifts import read_shifts
from gms.inputs.network.reactances import read_reactances
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import Columns, column_called, kind_of
from gms.inputs.tables.grid import check_count
from gms.inputs.tables.numbers import is_empty, with_unit_columns
from gms.inputs.tables.row_choice import chosen_rows
from gms.inputs.tables.table import Table, read_table
from gms.limits import MAX_LINES
from gms.model import Line
from gms.words import listed, quoted


@dataclass(frozen=True)
class LineList:
    """A line for each row of `table`, with its names as written. `left_out` names the others."""

    lines: list[Line]
    table: Table
    columns: Columns
    reactance_unit: str
    left_out: set[str]


def read_lines(path: Path, state: ReadingState) -> LineList:
    kind = kind_of(LINE_FIELDS, "lines branches branch links interconnectors", state)
    whole = with_unit_columns(read_table(path, kind, state))
    check_count("lines", len(whole), MAX_LINES, whole.source)
    columns = Columns(whole, LINE_FIELDS, state)
    _claim_known_layouts(whole, columns)
    claim_rate_columns(whole, columns, state)
    rows, chosen_by = chosen_rows(whole, "lines", state) if len(whole) else ([], set())
    rows = rows_with_lines(whole, rows, columns, state)
    table = whole.select(rows_in_service(whole, rows, chosen_by, columns, state))
    columns.settle(table)
    if columns.unsettled:
        state.raise_faults()
    of = columns.of
    starts, ends = table.names(of["from_bus"]), table.names(of["to_bus"])
    names = table.names(of["line"]) if "line" in of else [""] * len(table)
    left_out = set(whole.names(of["line"])) - {*names, ""} if "line" in of else set()
    shown = [name or f"{start}-{end}" for name, start, end in zip(names, starts, ends, strict=True)]
    for field, texts in (("from_bus", starts), ("to_bus", ends)):
        for row in [row for row, text in enumerate(texts) if not text][:20]:
            state.fault(
                table.where(row), f"{quoted(shown[row])} has no {field}.", "Give both ends."
            )
    if "" in (*starts, *ends):
        state.raise_faults()
    reactances, unit = read_reactances(table, columns, state)
    forward_mw, reverse_mw = (
        read_limits(table, of["capacity_mw"], state),
        np.full(len(table), np.nan),
    )
    if "reverse_mw" in of:
        reverse_mw = read_reverse_limits(table, of["reverse_mw"], state)
    is_link = np.isnan(reactances)
    check_limits(table, of["capacity_mw"], shown, (forward_mw, reverse_mw), is_link, state)
    rates = read_line_rates(table, columns, shown, state)
    shifts_mw = read_shifts(table, columns, reactances, unit, state)
    derates = derate_column(table, columns, state)
    check_other_columns(table, columns, state)
    columns.report(table)
    if "reactance" in of:
        cells = zip(shown, table.columns[of["reactance"]], strict=True)
        if links := [name for name, cell in cells if is_empty(cell)]:
            state.note(table.source, f"no reactance for {listed(links)}, so each is a link")
    forward_mw = np.nan_to_num(forward_mw, nan=1, posinf=math.inf)
    figures = np.column_stack([forward_mw, reactances, rates, reverse_mw, shifts_mw]).tolist()
    lines = [
        Line(name, start, end, mw, _or_none(reactance), rate, _or_none(back_mw), shift_mw)
        for name, start, end, (mw, reactance, rate, back_mw, shift_mw) in zip(
            names, starts, ends, figures, strict=True
        )
    ]
    if derates is not None:
        lines, table = split_at_derates(lines, table, derates, state)
    return LineList(lines, table, columns, unit, left_out)


def _or_none(value: float) -> float | None:
    return None if math.isnan(value) else value


def _claim_known_layouts(table: Table, columns: Columns) -> None:
    """Headers that mean a field only beside certain others."""

    def claim(field: str, header: str) -> None:
        if field not in columns.of and (column := column_called(table.headers, header)) is not None:
            columns.of[field] = column

    def has(header: str) -> bool:
        return column_called(table.headers, header) is not None

    if has("Control Mode"):  # RTS-GMLC's table of DC lines
        claim("capacity_mw", "MW Load")
    for place in ("bus", "node", "area", "zone", "region"):
        for first, second in ("01", "12", "ab", "ij"):
            for gap in ("", " "):
                if has(place + gap + first) and has(place + gap + second):
                    claim("from_bus", place + gap + first)
                    claim("to_bus", place + gap + second)
