"""A fleet list as its file has it: each row's name, size and kind, and whether it runs."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from gms.errors import refusal
from gms.inputs.fleet import capacity, counts, status
from gms.inputs.fleet.firmness import check_for_hidden_type, type_labels
from gms.inputs.fleet.seasons import SEASONS
from gms.inputs.fleet.status_words import OF_UNITS
from gms.inputs.fleet.unit_names import listed_names
from gms.inputs.options import argument, setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import Columns, kind_of
from gms.inputs.tables.fields import UNIT_FIELDS
from gms.inputs.tables.grid import check_count
from gms.inputs.tables.headers import POWER_IN_MW, parse_header
from gms.inputs.tables.noted_units import with_unit_columns
from gms.inputs.tables.numbers import peek_numbers
from gms.inputs.tables.plant_kinds import variable_kind
from gms.inputs.tables.quantities import Floats
from gms.inputs.tables.table import Table, read_table
from gms.limits import MAX_UNITS
from gms.words import counted, listed, quoted, spans


@dataclass(frozen=True)
class Register:
    """`running` are the rows that options and statuses leave, and `firm` those of a firm kind.

    A row is `counts` like units, of `unit_mw` each. That is NaN where it is not known.
    `rough_firm_mw` has a value even while the column of capacities is in doubt.
    `seasons` has the columns by field and season, and `season_shares` each season's part of
    `unit_mw`, which is then the higher of the two.
    """

    table: Table
    columns: Columns
    names: list[str]
    labels: list[list[str]]
    unit_mw: Floats
    counts: Floats
    running: list[int]
    firm: list[int]
    rough_firm_mw: float
    seasons: dict[str, dict[str, int]]
    season_shares: dict[str, Floats] = field(default_factory=dict)

    @property
    def unit_is_stated(self) -> bool:
        column = self.columns.of["capacity_mw"]
        texts = (self.table.headers[column], self.table.texts(column)[0])
        return any(parse_header(re.sub(r"\d", " ", text)).unit in POWER_IN_MW for text in texts)

    def row_mw(self, rows: list[int]) -> float:
        return float(np.nansum(self.unit_mw[rows] * self.counts[rows]))

    def note_left_out(self, reasons: dict[int, str], state: ReadingState) -> None:
        rows_of = defaultdict(list)
        for row, reason in reasons.items():
            rows_of[reason].append(row)
        for reason, rows in rows_of.items():
            size = f"{round(mw, 3):,.10g} MW: " if (mw := self.row_mw(rows)) else ""
            examples = listed((self.names[row] for row in rows), 2)
            units = counted(np.maximum(self.counts[rows], 1).sum(), "unit")
            text = f"left out of firm capacity {units} {reason} ({size}{examples})"
            if (kind := _kind(self.labels[rows[0]])) and reason == f"of {kind}":
                text += f"; to keep, give {setting('firm', argument(kind))}"
            state.note(self.table.source, text)


def read_register(path: Path, state: ReadingState) -> Register:
    """A column that is in doubt leaves a fault, and the reading goes on to the other questions."""
    table = read_table(path, kind_of(UNIT_FIELDS, "units fleet generators gen", state), state)
    check_count("units", len(table), MAX_UNITS, table.source)
    if not len(table):
        raise refusal(table.source, "There are no units under the header.", "Add a row for each.")
    table = with_unit_columns(table)
    columns = Columns(table, UNIT_FIELDS, state)
    table = _without_totals(table, columns, state)
    labels = type_labels(table, columns, state)
    rows, statuses = status.rows_and_statuses(table, columns, OF_UNITS, state)
    seasons = capacity.add_rivals(table.select(rows), columns, state)
    names = [f"row {number}" for number in table.row_numbers]
    if "unit" in columns.of:
        names = listed_names(table, columns, state)
    not_firm = _not_firm(rows, names, labels, state)
    rough_mw = np.full(len(table), math.nan)
    if "capacity_mw" in columns.of:
        rough_mw = capacity.read_capacities(table, columns.of["capacity_mw"], state.aside())

    def size(some: list[int]) -> str:
        harmless = () if state.options.subtract else not_firm
        some = [row for row in some if row not in harmless and rough_mw[row] != 0]
        mw = f" of {round(np.nansum(rough_mw[some]), 3):,.10g} MW" * ("capacity_mw" in columns.of)
        return f"{counted(len(some), 'row')}{mw}" if some else ""

    idle = status.left_out_by_status(table, statuses, rows, OF_UNITS, size, state)
    running = [row for row in rows if row not in idle]
    firm = [row for row in running if row not in not_firm]
    register = Register(
        table,
        columns,
        names,
        labels,
        rough_mw,
        np.ones(len(table)),
        running,
        firm,
        float(np.nansum(rough_mw[firm])),
        seasons,
    )
    _settle_sizes(register, state)
    register = replace(register, rough_firm_mw=register.row_mw(firm) or register.rough_firm_mw)
    register.note_left_out(not_firm | idle, state)
    counted_rows = table.select(firm)
    status.check_for_hidden_status(counted_rows, columns, OF_UNITS, state)
    check_for_hidden_type(counted_rows, columns, [labels[row] for row in rows], state)
    return register


def _settle_sizes(register: Register, state: ReadingState) -> None:
    """Fill in the sizes of the rows that run. A bad cell in another row is no fault."""
    table, columns, running = register.table, register.columns, register.running
    of_running = table.select(running)
    if (count := counts.count_column(table, columns, state)) is not None:
        columns.use(count, "count")
        register.counts[running] = counts.read_counts(of_running, count, "units", MAX_UNITS, state)
    columns.settle(table.select(register.firm or running))
    register.unit_mw[running] = math.nan
    if "capacity_mw" not in columns.unsettled:
        column = columns.of["capacity_mw"]
        register.unit_mw[running] = capacity.read_capacities(of_running, column, state)
        if register.seasons["capacity_mw"]:
            _settle_seasons(register, of_running, state)
    if count is not None:
        several = [row for row in running if register.counts[row] > 1]
        example = min(set(several) & set(register.firm), default=None)
        is_per_row = counts.is_per_row(table, columns, count, example, state)
        if is_per_row is None:
            register.unit_mw[several] = math.nan
        elif is_per_row:
            register.unit_mw[several] = (register.unit_mw / np.maximum(register.counts, 1))[several]
        elif not state.options.capacity_per and table.headers[count] != "count":
            # A wind farm's capacity is seldom that of each turbine.
            register.unit_mw[sorted(set(several) - set(register.firm))] = math.nan


def _settle_seasons(register: Register, table: Table, state: ReadingState) -> None:
    """`table` has the rows that run."""
    sizes_mw = dict.fromkeys(SEASONS, register.unit_mw[register.running])
    for season, column in register.seasons["capacity_mw"].items():
        own_mw = capacity.read_capacities(table, column, state)
        for row in np.flatnonzero(own_mw < 0).tolist():
            state.fault(
                table.where(row), f"{table.shown(row, column)} is negative.", "Give 0 or more."
            )
        if blank := np.flatnonzero(np.isnan(own_mw) & (sizes_mw[season] > 0)).tolist():
            names = listed(register.names[register.running[row]] for row in blank)
            usual = quoted(table.headers[register.columns.of["capacity_mw"]])
            state.note(table.source, f"no {season} capacity for {names}, so {usual} is used")
        sizes_mw[season] = np.where(np.isnan(own_mw), sizes_mw[season], own_mw)
    most_mw = register.unit_mw[register.running] = np.maximum(*sizes_mw.values())
    for season, own_mw in sizes_mw.items():
        shares = register.season_shares[season] = np.ones(len(register.table))
        shares[register.running] = own_mw / np.where(most_mw > 0, most_mw, 1)


def _kind(labels: list[str]) -> str:
    return variable_kind(" ".join(labels))


def _not_firm(
    rows: list[int], names: list[str], labels: list[list[str]], state: ReadingState
) -> dict[int, str]:
    insisted = {name.casefold() for name in state.options.firm}
    reasons = {}
    for row in rows:
        kind = _kind(labels[row])
        matches = insisted & {text.casefold() for text in (names[row], kind, *labels[row])}
        state.used_options |= {("firm", text) for text in matches}
        if kind and not matches:
            reasons[row] = f"of {kind}"
    return reasons


def _without_totals(table: Table, columns: Columns, state: ReadingState) -> Table:
    """Less each row that is called a total, or has no name, and is the sum of others."""
    if not {"unit", "capacity_mw"} <= columns.of.keys():
        return table
    sizes = np.nan_to_num(peek_numbers(table, columns.of["capacity_mw"], state)).tolist()
    names = table.names(columns.of["unit"])
    texts = (
        name or " ".join(str(cells[row]) for cells in table.columns)
        for row, name in enumerate(names)
    )
    called = [bool(re.search(r"(?i)\b(sub-?)?totals?\b", text)) for text in texts]
    everything = sum(size for size, is_total in zip(sizes, called, strict=True) if not is_total)
    totals, since_last, so_far = set(), 0.0, 0.0
    for row, (name, size) in enumerate(zip(names, sizes, strict=True)):
        sums = [since_last, so_far, everything] if called[row] else []
        if row == len(names) - 1 and (not name or "total" in name.casefold()):
            sums.append(so_far)
        if size and any(math.isclose(size, each, rel_tol=1e-3) for each in sums):
            totals.add(row)
            since_last = 0
        else:
            since_last, so_far = since_last + size, so_far + size
    if totals:
        numbers = spans(table.row_numbers[row] for row in totals)
        state.note(table.source, f"skipped {counted(len(totals), 'row')} of totals: {numbers}")
    return table.select([row for row in range(len(table)) if row not in totals])
