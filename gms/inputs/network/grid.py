"""The tables of buses and lines as one network, with the units and the load on it."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from gms.errors import refusal
from gms.inputs.load.network_places import Places
from gms.inputs.network.buses import BusList, read_buses
from gms.inputs.network.fields import BUS_FIELDS, LINE_FIELDS, UNIT_AREA, UNIT_BUS
from gms.inputs.network.line_figures import check_one_unit
from gms.inputs.network.lines import LineList, read_lines
from gms.inputs.network.scope import scoped
from gms.inputs.options import naming, setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import is_ignored, named_column
from gms.inputs.tables.fields import OWN_DATE_FIELDS
from gms.inputs.tables.labels import PlaceNames
from gms.inputs.tables.numbers import is_empty
from gms.inputs.tables.table import check_count
from gms.inputs.tables.unused import claim_columns
from gms.inputs.units.fleet import Assets, Fleet
from gms.inputs.units.register import Register
from gms.limits import MAX_BUSES, MAX_LINE_FILES, MAX_LINES, MAX_MW
from gms.model import Bus, Line, Load, Unit
from gms.model.network import line_faults, local_load_faults, unit_bus_faults, unsupplied_faults
from gms.notices import Fault
from gms.words import listed, quoted


@dataclass(frozen=True)
class Network:
    buses: BusList
    files: list[LineList]

    @cached_property
    def lines(self) -> list[Line]:
        return [line for file in self.files for line in file.lines]

    @cached_property
    def places(self) -> list[str]:
        """The file and row of each line."""
        return [file.table.where(row) for file in self.files for row in range(len(file.table))]

    @cached_property
    def names(self) -> PlaceNames:
        return self.buses.names()

    @property
    def assets(self) -> list[Assets]:
        """The lines of each file, as what outages can take out."""
        return [
            Assets(
                [Unit(line.name, min(line.capacity_mw, MAX_MW)) for line in file.lines],
                file.table,
                file.columns,
                file.left_out,
            )
            for file in self.files
        ]

    @property
    def is_zonal(self) -> bool:
        """Whether the buses may be what a fleet list calls areas."""
        if any(
            bus.area not in (None, bus.name) and self.names.find(bus.area)
            for bus in self.buses.buses
        ):
            return False
        is_numbered = any(bus.name.isdecimal() for bus in self.buses.buses)
        has_only_links = all(line.reactance is None for line in self.lines)
        return self.buses.are_areas or has_only_links or not is_numbered

    def explained(self, fault: Fault) -> Fault:
        """A fault of an unknown bus, with where the known ones come from."""
        if "unknown bus" not in fault.problem:
            return fault
        origin = f"Or add it to {self.buses.source}."
        if not self.buses.source:
            origin = "With no buses.csv, the buses are the ends of the lines."
        return replace(fault, hint=f"{fault.hint} {origin}")


def read_network(unit_names: Collection[str], state: ReadingState) -> Network | None:
    """None with no lines. Tables that cannot be read raise, with the faults of them all."""
    paths, options = list(map(Path, state.options.lines)), state.options
    if not paths:
        if options.buses is not None:
            advice = f"give lines.csv or {setting('lines', 'FILE')}"
            state.warn(str(options.buses), f"not used, as there are no lines; {advice}")
        return None
    check_count("files of lines", len(paths), MAX_LINE_FILES, "")
    buses, files = None, []
    if options.buses is not None:
        with scoped("buses", BUS_FIELDS, state) as own:
            buses = read_buses(Path(options.buses), own)
    for at, path in enumerate(paths):
        with scoped("lines", (*LINE_FIELDS, *OWN_DATE_FIELDS), state) as own:
            if path.resolve() in map(Path.resolve, paths[:at]):
                raise refusal(str(path), "This file is given twice.", "Give it once.")
            files.append(read_lines(path, own))
    if len(files) < len(paths) or (buses is None and options.buses is not None):
        state.raise_faults()
    if not (count := sum(len(file.lines) for file in files)):
        hint = "Add a row for each; or to plan on one node, leave the file out."
        raise refusal(files[0].table.source, "There are no lines in service.", hint)
    check_count("lines", count, MAX_LINES, files[-1].table.source)
    buses = buses or _ends(files)
    network = Network(buses, _named(files, buses.names(), unit_names, state))
    network = _with_directions(network, state)
    _check(network, unit_names, state)
    return network


def _ends(files: list[LineList]) -> BusList:
    names, places = PlaceNames([]), dict[str, str]()
    for file in files:
        for row, line in enumerate(file.lines):
            for end in (line.from_bus, line.to_bus):
                places.setdefault(names.add(end), file.table.where(row))
    check_count("buses", len(places), MAX_BUSES, files[-1].table.source)
    return BusList([Bus(name) for name in places], list(places.values()))


def _named(
    files: list[LineList], buses: PlaceNames, unit_names: Collection[str], state: ReadingState
) -> list[LineList]:
    """A line with no name is called after its ends, and one with a unit's number is `line 7`."""
    seen = Counter(line.name for file in files for line in file.lines)
    named = []
    for file in files:
        is_clash = any(line.name.isdecimal() and line.name in unit_names for line in file.lines)
        lines = []
        for line in file.lines:
            start, end, name = buses.resolve(line.from_bus), buses.resolve(line.to_bus), line.name
            if not name:
                seen[name := f"{start}-{end}"] += 1
                name += f" ({seen[name]})" * (seen[name] > 1)
            elif is_clash and name.isdecimal():
                name = f"line {name}"
            lines.append(replace(line, name=name, from_bus=start, to_bus=end))
        if new := [a.name for a, b in zip(lines, file.lines, strict=True) if a.name != b.name]:
            why = "as units have the same numbers" if is_clash else "after their ends"
            state.note(file.table.source, f"named lines {why}: {listed(new, 3)}")
        named.append(replace(file, lines=lines))
    return named


def _with_directions(network: Network, state: ReadingState) -> Network:
    """Tables of transfer limits often have a row for each direction."""
    asked = state.options.links
    plain = {
        (line.from_bus, line.to_bus): (line, place)
        for line, place in zip(network.lines, network.places, strict=True)
        if line.reactance is None and line.reverse_mw is None
    }
    if asked and plain:
        state.used_options.add(("links", ""))
    for (start, end), (line, place) in () if asked else plain.items():
        if start != end and (end, start) in plain:
            problem = (
                f"{quoted(line.name)} and {quoted(plain[end, start][0].name)} could be the two "
                "directions of one link, or two links that each carry both ways."
            )
            state.fault(place, problem, f"Give {setting('links')}.")
            break
    if asked != "one-way":
        return network

    def one_way(line: Line) -> Line:
        is_plain = line.reactance is None and line.reverse_mw is None
        return replace(line, reverse_mw=0.0) if is_plain else line

    state.note("", "A link with no reverse_mw carries only from its from_bus to its to_bus")
    files = [replace(file, lines=list(map(one_way, file.lines))) for file in network.files]
    return Network(network.buses, files)


def _check(network: Network, unit_names: Collection[str], state: ReadingState) -> None:
    faults = line_faults(network.lines, network.buses.buses, unit_names, network.places)
    state.faults += map(network.explained, faults)
    reactances = [
        (f.table.source, f.reactance_unit, np.array([line.reactance for line in f.lines], float))
        for f in network.files
    ]
    check_one_unit(reactances, state)
    ends = {end for line in network.lines for end in (line.from_bus, line.to_bus)}
    if lone := [bus.name for bus in network.buses.buses if bus.name not in ends]:
        state.warn(network.buses.source, f"no line reaches {listed(lone)}")


_MOST_CHOICES = 6


def find_bus_column(register: Register, network: Network, state: ReadingState) -> int | None:
    table = register.table
    if (column := named_column(table.headers, "bus", state)) is None:
        column = _likely_column(register, network, state)
    if column is not None:
        claim_columns(table, {column: "bus"}, state)
    return column


def with_buses(fleet: Fleet, column: int, network: Network, state: ReadingState) -> Fleet:
    cells = zip(fleet.units, fleet.table.names(column), strict=True)
    units = [replace(unit, bus=_bus(text, network)) for unit, text in cells]
    places = [fleet.table.where(row) for row in range(len(units))]
    state.faults += map(network.explained, unit_bus_faults(units, network.buses.buses, places))
    return replace(fleet, units=units)


def _bus(text: str, network: Network) -> str | None:
    return network.names.find(text) or (None if is_empty(text) else text)


def _likely_column(register: Register, network: Network, state: ReadingState) -> int | None:
    table, headers = register.table.select(register.running), register.table.headers
    free = [column for column, header in enumerate(headers) if not is_ignored(header, state)]
    found = [column for column in free if UNIT_BUS.rank(headers[column]) is not None]
    # On a grid of numbered buses, area 1 is not bus 1.
    if not found and network.is_zonal:
        found = [column for column in free if UNIT_AREA.rank(headers[column]) is not None]
    found = [column for column in found if headers[column] == "bus"] or found
    buses = {
        column: [*map(network.names.find, table.names(column))]
        for column in found or register.columns.spare()
    }
    most = max((sum(map(bool, buses[column])) for column in found), default=0)
    best = {tuple(buses[c]): c for c in reversed(found) if sum(map(bool, buses[c])) == most}
    if len(best) == 1:
        return next(iter(best.values()))
    choices = sorted(best.values()) or [column for column in buses if all(buses[column])]
    offered = [headers[column] for column in choices[:_MOST_CHOICES]]
    if best:
        problem = f"Several columns could be bus: {listed(offered)}."
        state.fault(table.source, problem, f"Give {naming('bus', *offered)}.")
    else:
        problem = "No column for bus, which every unit needs once there are lines."
        state.fault(
            table.source, problem, f"Add one, or give {naming('bus', *offered or ['HEADER'])}."
        )
    return None


def places_of(network: Network, register: Register | None, bus_column: int | None) -> Places:
    unit_buses = {}
    if register is not None and bus_column is not None:
        texts, seen = register.table.names(bus_column), defaultdict(set)
        for row in register.running:
            seen[register.names[row].casefold()].add(network.names.find(texts[row]))
        unit_buses = {name: bus for name, (bus, *others) in seen.items() if bus and not others}
    return Places(network.buses.buses, network.buses.aliases, unit_buses)


def check_load_places(
    network: Network, units: Sequence[Unit], load: Load, source: str, state: ReadingState
) -> None:
    """`source` is the load's file."""
    buses = network.buses
    has_own_places = all(any(not part.is_supply for part in year.local) for year in load.years)
    if not has_own_places and not any(bus.load_share for bus in buses.buses):
        columns = f"give the load a column for each bus: {listed(b.name for b in buses.buses)}"
        table = f"Give {buses.source} a" if buses.source else "Add buses.csv, with bus and"
        hint = f"{table} load_share above 0 for each bus with load; or {columns}."
        state.fault(source, "Nothing says at which buses the load is.", hint)
        return
    faults = list(local_load_faults(load, buses.buses))
    for fault in faults:
        state.fault(buses.source if fault.where == "buses" else source, fault.problem, fault.hint)
    if not faults:
        state.faults += unsupplied_faults(buses.buses, network.lines, units, load, buses.places)
