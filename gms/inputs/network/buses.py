"""The table of buses, and the bus of each unit."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gms.errors import refusal
from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log, reader
from gms.inputs.tables.columns import Columns, kind_of, named_column
from gms.inputs.tables.labels import POWER_IN_MW, Field, PlaceNames, parse_header
from gms.inputs.tables.numbers import holds_numbers, is_empty, peek_numbers, read_numbers
from gms.inputs.tables.reading import read_table
from gms.inputs.tables.row_choice import chosen_rows
from gms.inputs.tables.sources import Source
from gms.inputs.tables.table import Table, check_count
from gms.inputs.tables.unused import claim_columns, is_ignored, naming
from gms.inputs.units.register import Register
from gms.limits import MAX_BUSES
from gms.model import Bus
from gms.model.network import bus_faults
from gms.notices import listed

_NUMBERS = "busid busi busno busnumber busnum node nodeid nodeno nodenumber"
_NAMES = "busname nodename substation substationname"
_AREAS = (
    "area areaid areaname > zone zoneid zonename region regionid regionname loadzone biddingzone"
)
_FIELDS = (
    Field("bus", f"{_NUMBERS} > id number > {_NAMES} name > {_AREAS}", required=True),
    Field(
        "load_share",
        "share loadweight weight loadfraction participation participationfactor "
        "loadparticipationfactor demandshare > load demand pd pload peakload peakdemand peak",
        like=r"load|demand|share",
        units="mw gw kw % fraction",
    ),
    Field("area", _AREAS),
)
_SECOND_NAME = Field("bus_name", f"{_NAMES} name")
_UNIT_BUS = Field("bus", f"{_NUMBERS} genbus atbus > {_NAMES}")
_UNIT_AREA = Field("bus", _AREAS.replace(">", "") + " location country")
_MOST_CHOICES = 6


@dataclass(frozen=True)
class BusList:
    """The buses of a network.

    Attributes:
        places: The file and row of each.
        source: Their table. It is empty if the buses are just the ends of the lines.
        aliases: The bus of each second name.
        are_areas: Whether their table calls them areas.
    """

    buses: tuple[Bus, ...] = ()
    places: tuple[str, ...] = ()
    source: str = ""
    aliases: dict[str, str] = field(default_factory=dict)
    are_areas: bool = False

    @cached_property
    def names(self) -> PlaceNames:
        return PlaceNames((bus.name for bus in self.buses), self.aliases)


@reader
def read_buses(log: Log, source: Source, options: ReadOptions) -> BusList:
    table = read_table(
        source, kind_of(_FIELDS, "buses bus nodes areas zones", options), options, log
    )
    check_count("buses", len(table), MAX_BUSES, table.source)
    if not len(table):
        raise refusal(table.source, "There are no buses under the header.", "Add a row for each.")
    rows, chosen_by = chosen_rows(table, "buses", options, log)
    table = table.select(rows)
    columns = Columns(table, _FIELDS, options, log)
    columns.settle(table)
    log.raise_faults()
    names = table.names(columns.of["bus"])
    aliases = _second_names(table, columns, names)
    columns.pass_over(
        *chosen_by, *(c for c in columns.spare() if _is_idle_shunt(table, c, options))
    )
    columns.report(table)
    areas: list[str | None] = [None] * len(table)
    if "area" in columns.of:
        spelling = PlaceNames([])
        texts = map(spelling.add, table.names(columns.of["area"]))
        areas = [None if is_empty(text) and text != "NA" else text for text in texts]
    shares = [0.0] * len(table)
    if "load_share" in columns.of:
        shares = _shares(table, columns.of["load_share"], names, options, log)
    buses = tuple(map(Bus, names, shares, areas))
    places = tuple(map(table.where, range(len(table))))
    log.add(*bus_faults(buses, places))
    are_areas = _UNIT_AREA.rank(table.headers[columns.of["bus"]]) not in (None, 0)
    return BusList(buses, places, table.source, aliases, are_areas)


def find_bus_column(
    register: Register, buses: BusList, has_only_links: bool, options: ReadOptions, log: Log
) -> int | None:
    """The fleet's column of buses, or None with a question."""
    table = register.table.select(register.running)
    if (named := named_column(table, "bus", options, log)) is not None:
        claim_columns(table, {named: "bus"}, log)
        return named
    headers = table.headers
    free = [c for c, header in enumerate(headers) if not is_ignored(table, header, options)]
    found = [column for column in free if _UNIT_BUS.rank(headers[column]) is not None]
    if not found and _may_be_areas(buses, has_only_links):
        found = [column for column in free if _UNIT_AREA.rank(headers[column]) is not None]
    found = [column for column in found if headers[column] == "bus"] or found
    at = {
        c: tuple(map(buses.names.find, table.names(c))) for c in found or register.columns.spare()
    }
    most = max((sum(map(bool, at[column])) for column in found), default=0)
    best = sorted({at[c]: c for c in reversed(found) if sum(map(bool, at[c])) == most}.values())
    if len(best) == 1:
        claim_columns(table, {best[0]: "bus"}, log)
        return best[0]
    choices = best or [column for column in at if all(at[column])]
    offered = [headers[column] for column in choices[:_MOST_CHOICES]]
    if best:
        problem, hint = f"Several columns could be bus: {listed(offered)}.", "Give "
    else:
        problem = "No column for bus, which every unit needs once there are lines."
        hint = "Add one, or give "
    hint += naming(table, "bus", *offered or ["HEADER"]) + "."
    log.fault(table.source, problem, hint, "which-column")
    return None


def _may_be_areas(buses: BusList, has_only_links: bool) -> bool:
    """Whether the buses may be what a fleet calls areas. On a numbered grid, area 1 is no bus."""
    if any(bus.area not in (None, bus.name) and buses.names.find(bus.area) for bus in buses.buses):
        return False
    is_numbered = any(bus.name.isdecimal() for bus in buses.buses)
    return buses.are_areas or has_only_links or not is_numbered


def _second_names(table: Table, columns: Columns, names: list[str]) -> dict[str, str]:
    for column in columns.spare():
        others = table.names(column)
        if _SECOND_NAME.rank(table.headers[column]) is not None and len(set(others)) == len(others):
            columns.use(column, "a second name")
            return {other: name for other, name in zip(others, names, strict=True) if other}
    return {}


def _is_idle_shunt(table: Table, column: int, options: ReadOptions) -> bool:
    """A shunt that draws any power would be load."""
    is_shunt = parse_header(table.headers[column]).says(r"\bshunt\b|^gs$")
    return (
        is_shunt and holds_numbers(table, column) and not peek_numbers(table, column, options).any()
    )


def _shares(
    table: Table, column: int, names: list[str], options: ReadOptions, log: Log
) -> list[float]:
    """Any weights will do, so a unit matters only where the cells differ in it."""
    numbers = read_numbers(table, column, options, log)
    shares, own_unit = np.nan_to_num(numbers.values), parse_header(table.headers[column]).unit
    units = {row: numbers.units.get(row, own_unit) for row in np.flatnonzero(shares).tolist()}
    kinds = set(units.values())
    if len(kinds) > 1 and (kinds <= POWER_IN_MW.keys() or kinds == {"", "mw"}):
        shares[list(units)] *= [POWER_IN_MW[unit or "mw"] for unit in units.values()]
    elif len(kinds) > 1:
        row = next(row for row, unit in units.items() if unit != next(iter(units.values())))
        problem = f"{table.shown(row, column)} is not in the unit of the rows above."
        log.fault(table.where(row), problem, "Give all the shares in one unit.")
    if blank := [n for n, cell in zip(names, table.columns[column], strict=True) if is_empty(cell)]:
        log.note(table.source, f"no load_share for {listed(blank)}, so it is 0")
    return shares.tolist()
