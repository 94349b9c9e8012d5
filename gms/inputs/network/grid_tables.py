"""The tables of buses and lines, as one network."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from gms.errors import refusal
from gms.inputs.network.buses_file import BusList, read_buses
from gms.inputs.network.fields import BUS_FIELDS, LINE_FIELDS
from gms.inputs.network.lines_file import LineList, read_lines
from gms.inputs.network.reactances import check_one_unit
from gms.inputs.network.scope import scoped
from gms.inputs.options import setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.fields import OWN_DATE_FIELDS
from gms.inputs.tables.grid import check_count
from gms.inputs.tables.labels import PlaceNames
from gms.inputs.units.fleet import Assets
from gms.limits import MAX_BUSES, MAX_LINE_FILES, MAX_LINES, MAX_MW
from gms.model import Bus, Line, Unit
from gms.model.network_checks import line_faults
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
