"""The table of buses."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from gms.errors import refusal
from gms.inputs.network.fields import BUS_FIELDS, BUS_NAME, UNIT_AREA
from gms.inputs.options import all_of
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import Columns, kind_of
from gms.inputs.tables.labels import NO, POWER_IN_MW, PlaceNames, parse_header
from gms.inputs.tables.numbers import is_empty, read_numbers
from gms.inputs.tables.reading import read_table
from gms.inputs.tables.row_choice import chosen_rows
from gms.inputs.tables.table import Table, check_count
from gms.limits import MAX_BUSES
from gms.model import Bus
from gms.model.network import bus_faults
from gms.words import listed


@dataclass(frozen=True)
class BusList:
    """`places` has the file and row of each bus, and `aliases` the bus of each second name.

    `source` is empty if there is no table, and the buses are just the ends of the lines.
    """

    buses: list[Bus]
    places: list[str]
    source: str = ""
    aliases: dict[str, str] = field(default_factory=dict)
    are_areas: bool = False

    def names(self) -> PlaceNames:
        return PlaceNames((bus.name for bus in self.buses), self.aliases)


def read_buses(path: Path, state: ReadingState) -> BusList:
    table = read_table(path, kind_of(BUS_FIELDS, "buses bus nodes areas zones", state), state)
    check_count("buses", len(table), MAX_BUSES, table.source)
    if not len(table):
        raise refusal(table.source, "There are no buses under the header.", "Add a row for each.")
    table = table.select(chosen_rows(table, "buses", state)[0])
    columns = Columns(table, BUS_FIELDS, state)
    columns.settle(table)
    state.raise_faults()
    names = table.names(columns.of["bus"])
    aliases = _second_names(table, columns, names)
    _refuse_idle_buses(table, columns, state)
    columns.report(table)
    areas = [""] * len(table)
    if "area" in columns.of:
        spelling = PlaceNames([])
        areas = [spelling.add(text) for text in table.names(columns.of["area"])]
    shares = _shares(table, columns.of.get("load_share"), names, state)
    buses = [
        Bus(name, share, None if is_empty(area) and area != "NA" else area)
        for name, share, area in zip(names, shares, areas, strict=True)
    ]
    places = [table.where(row) for row in range(len(table))]
    state.faults += bus_faults(buses, places)
    are_areas = UNIT_AREA.rank(table.headers[columns.of["bus"]]) not in (None, 0)
    return BusList(buses, places, table.source, aliases, are_areas)


def _second_names(table: Table, columns: Columns, names: list[str]) -> dict[str, str]:
    for column in columns.spare():
        others = table.names(column)
        if BUS_NAME.rank(table.headers[column]) is not None and len(set(others)) == len(others):
            columns.use(column, "a second name")
            return {other: name for other, name in zip(others, names, strict=True) if other}
    return {}


def _refuse_idle_buses(table: Table, columns: Columns, state: ReadingState) -> None:
    for column in columns.spare():
        header, texts = table.headers[column], table.texts(column)
        if parse_header(header).key in ("status", "service", "inservice", "active"):
            for row in [row for row, text in enumerate(texts) if text.lower() in NO][:1]:
                problem = f"{table.shown(row, column)} says that the bus is out of service."
                hint = (
                    f"Leave it out with {all_of('skip', f'buses:{header}={texts[row]}')}, or keep "
                    f"it with {all_of('ignore_columns', header)}."
                )
                state.fault(table.where(row), problem, hint)


def _shares(table: Table, column: int | None, names: list[str], state: ReadingState) -> list[float]:
    """Any weights will do, so a unit matters only where the cells differ in it."""
    if column is None:
        return [0.0] * len(table)
    numbers = read_numbers(table, column, state)
    shares, own_unit = np.nan_to_num(numbers.values), parse_header(table.headers[column]).unit
    units = {row: numbers.units.get(row, own_unit) for row in np.flatnonzero(shares).tolist()}
    kinds = set(units.values())
    if len(kinds) > 1 and (kinds <= POWER_IN_MW.keys() or kinds == {"", "mw"}):
        shares[list(units)] *= [POWER_IN_MW[unit or "mw"] for unit in units.values()]
    elif len(kinds) > 1:
        row = next(row for row, unit in units.items() if unit != next(iter(units.values())))
        problem = f"{table.shown(row, column)} is not in the unit of the rows above."
        state.fault(table.where(row), problem, "Give all the shares in one unit.")
    if blank := [n for n, cell in zip(names, table.columns[column], strict=True) if is_empty(cell)]:
        state.note(table.source, f"no load_share for {listed(blank)}, so it is 0")
    return shares.tolist()
