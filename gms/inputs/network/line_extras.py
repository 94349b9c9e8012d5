"""The other columns of a table of lines: those that take a row out, or that the model lacks."""

import numpy as np

from gms.inputs.options import all_of, ignoring, naming
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import Columns
from gms.inputs.tables.labels import parse_header, vocabulary
from gms.inputs.tables.numbers import holds_numbers, is_empty, is_number, peek_numbers
from gms.inputs.tables.table import Table
from gms.inputs.units.status import NO, YES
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
