"""A table of lines, transformers or links."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gms.inputs.network.fields import LINE_FIELDS
from gms.inputs.network.line_figures import (
    check_limits,
    claim_rate_columns,
    read_limits,
    read_line_rates,
    read_reactances,
    read_reverse_limits,
    read_shifts,
)
from gms.inputs.options import all_of, ignoring, naming
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import Columns, column_called, kind_of, named_column
from gms.inputs.tables.labels import NO, POWER_IN_MW, YES, parse_header, vocabulary
from gms.inputs.tables.numbers import (
    holds_numbers,
    is_empty,
    is_number,
    peek_numbers,
    read_scaled,
    with_unit_columns,
)
from gms.inputs.tables.reading import read_table
from gms.inputs.tables.row_choice import chosen_rows
from gms.inputs.tables.table import Table, check_count
from gms.limits import MAX_LINES
from gms.model import Line
from gms.model.arrays import Floats
from gms.words import counted, listed, quoted, spans

_STATUS = r"^((br|line|branch) )?(status|state|stat|in ?service|active|enabled|online|closed)$"
_IN_SERVICE = YES | {"in", "on", "in service", "operating", "operational", "existing", "closed"}
_OUT_OF_SERVICE = NO | {"out", "off", "out of service", "open", "retired", "decommissioned"}
_IN_SERVICE |= vocabulary("active online 1.0")
_OUT_OF_SERVICE |= vocabulary("inactive offline 0.0")
_CIRCUITS = r"^(n |num |no of |number of )?(circuits|parallel)$|^count$"
_OTHER_WAY = r"revers|backw|\bback\b|\bmin(imum)? flow|\b(import|export)|\bp ?min\b|\bb to a\b"
_FAILING = r"forced|unplanned|failure|availability|outage rate|\be?ford?\b"
# What each says, and the values that change nothing.
_LEFT_OUT = (
    (r"^(tr |tap |turns )?ratio$|^tap$", "tap ratios, so each reactance is used as it stands", 1),
    (r"^r( line| pu| ohms?)?$|resistance|\bloss(es)?\b|efficiency", "losses", 0),
    (r"\b(lte|ste|emergency)\b|^rate [bc]$", "emergency ratings", 0),
    (r"\btran(s|sient)? out ?rate|for trans", "transient outages", 0),
    (r"station (for|scheduled)", "outages of converter stations", 0),
)
_DATED = r"commission|retire|build year|service (date|year|from)|summer|winter|derat"


def rows_in_service(
    table: Table, rows: list[int], chosen_by: set[int], columns: Columns, state: ReadingState
) -> list[int]:
    """A column by which the user chose the rows has had its say."""
    for column in columns.spare():
        header, texts = table.headers[column], table.texts(column)
        if column in chosen_by or not parse_header(header).says(_STATUS):
            continue
        columns.use(column, "status")
        words = {row: texts[row].lower() for row in rows if not is_empty(texts[row])}
        if odd := [r for r, word in words.items() if word not in _IN_SERVICE | _OUT_OF_SERVICE]:
            problem = f"It is not clear whether {table.shown(odd[0], column)} is in service."
            skipping = all_of("skip", f"lines:{header}={texts[odd[0]]}")
            state.fault(
                table.where(odd[0]),
                problem,
                f"If not, give {skipping}; if all are, {ignoring(header)}.",
            )
        if idle := {row for row, word in words.items() if word in _OUT_OF_SERVICE}:
            numbers = f"row{'s' * (len(idle) > 1)} {spans(table.row_numbers[row] for row in idle)}"
            state.note(
                table.source, f"left out {counted(len(idle), 'line')} not in service ({numbers})"
            )
        rows = [row for row in rows if row not in idle]
    return rows


def rows_with_lines(
    table: Table, rows: list[int], columns: Columns, state: ReadingState
) -> list[int]:
    """Some tables list their zones beside their lines, and so have rows with nothing of a line."""
    others = {
        row
        for row in rows
        if all(is_empty(table.columns[column][row]) for column in columns.of.values())
        and not any(is_number(cells[row]) for cells in table.columns)
        and columns.of.keys() >= {"from_bus", "to_bus"}
    }
    if others:
        numbers = spans(table.row_numbers[row] for row in others)
        state.note(table.source, f"skipped {counted(len(others), 'row')} with no line: {numbers}")
    return [row for row in rows if row not in others]


def check_other_columns(table: Table, columns: Columns, state: ReadingState) -> None:
    """Ask about those that could change the answer, and name those that the model leaves out."""
    left_out: dict[str, list[str]] = {}
    has_rates = bool(columns.of.keys() & {"forced_outage_rate", "failures_per_year", "mttf"})
    for column in columns.spare():
        header = table.headers[column]
        words = parse_header(header)
        if words.says(_DATED) and not all(map(is_empty, table.columns[column])):
            text = "each line is in service throughout, at one rating"
            state.warn(table.source, f"{quoted(header)} is not used: {text}")
        has_no_limits = any(text.lower().lstrip("-") == "inf" for text in table.texts(column))
        if not (holds_numbers(table, column) or has_no_limits):
            continue
        values = np.nan_to_num(peek_numbers(table, column, state))
        if words.says(_CIRCUITS) and (rows := np.flatnonzero(values > 1).tolist()):
            problem = f"{table.shown(rows[0], column)} says that this row is not one line."
            hint = f"Give each its own row; or if the figures are for all, {ignoring(header)}."
            state.fault(table.where(rows[0]), problem, hint)
        elif words.says(_OTHER_WAY) and "reverse_mw" not in columns.of:
            problem = f"{quoted(header)} may be the capacity from to_bus to from_bus."
            hint = f"If so, give {naming('reverse_mw', header)}; if not, {ignoring(header)}."
            state.fault(table.source, problem, hint)
        elif words.says(_FAILING) and not has_rates:
            advice = f"for the share of time out, give {naming('forced_outage_rate', header)}"
            state.warn(table.source, f"not used: {quoted(header)}; {advice}")
        for pattern, what, neutral in _LEFT_OUT:
            if words.says(pattern) and not np.isin(values, (0, neutral)).all():
                left_out.setdefault(what, []).append(header)
    if left_out:
        shown = "; ".join(f"{what} ({listed(headers, 2)})" for what, headers in left_out.items())
        state.note(table.source, f"the model leaves out {shown}")


_DERATE = r"^(maintenance pu|derate( [mgk]w| %)?)$"


def derate_column(table: Table, columns: Columns, state: ReadingState) -> int | None:
    column = named_column(table.headers, "derate_mw", state)
    if column is None and columns.of.keys() & {"maintenance_weeks", "maintenance_days"}:
        headers = {at: parse_header(table.headers[at]) for at in columns.spare()}
        column = next((at for at, header in headers.items() if header.says(_DERATE)), None)
    if column is not None:
        columns.use(column, "derate_mw")
    return column


def split_at_derates(
    lines: list[Line], table: Table, column: int, state: ReadingState
) -> tuple[list[Line], Table]:
    """Each link becomes the part that goes out, and a further one, with an empty row, that stays.

    The two fail apart and have their own names, so the user must have asked for it.
    """
    shares, header = _shares(lines, table, column, state), table.headers[column]
    rows = np.flatnonzero((shares > 0) & (shares < 1)).tolist()
    are_links = all(lines[row].reactance is None for row in rows)
    if rows and not (are_links and "derate_mw" in state.options.columns):
        problem = (
            f"{table.shown(rows[0], column)} takes out only a part, but a line goes out whole."
        )
        splitting = f"To make two links of each such row, give {naming('derate_mw', header)}"
        hint = splitting if are_links else "Give each circuit its own row"
        state.fault(
            table.where(rows[0]), problem, f"{hint}; to take all of it out, {ignoring(header)}."
        )
        return lines, table
    rests = [_part(lines[row], 1 - shares[row]) for row in rows]
    rests = [replace(rest, name=rest.name and f"{rest.name} (rest)") for rest in rests]
    if rests:
        names = listed(rest.name or f"{rest.from_bus}-{rest.to_bus}" for rest in rests)
        state.note(table.source, f"what stays in service during maintenance is a link: {names}")
    longer = table.select([*range(len(table)), *rows])
    return (
        [_part(line, shares[row]) if row in rows else line for row, line in enumerate(lines)]
        + rests,
        replace(longer, columns=[[*cells, *[""] * len(rows)] for cells in table.columns]),
    )


def _shares(lines: list[Line], table: Table, column: int, state: ReadingState) -> Floats:
    """The share of each line that goes out, or NaN for an empty cell."""
    whole_mw = np.array([line.capacity_mw or line.reverse_mw or 1 for line in lines])
    scales: dict[str, float | Floats] = {unit: mw / whole_mw for unit, mw in POWER_IN_MW.items()}
    unit = "" if parse_header(table.headers[column]).unit else "mw"
    scales |= {"fraction": 1, "%": 0.01}
    own = replace(state, account=[])
    return read_scaled(table, column, scales, "fraction", own, unit)


def _part(line: Line, share: float) -> Line:
    reverse_mw = line.reverse_mw and round(float(line.reverse_mw * share), 6)
    return replace(
        line, capacity_mw=round(float(line.capacity_mw * share), 6), reverse_mw=reverse_mw
    )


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
