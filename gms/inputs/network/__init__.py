"""A case's network: its buses and lines, and the units and the load on it.

These are the only functions that the rest of the readers call. With no lines the grid is empty.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from gms.errors import InputError, refusal
from gms.inputs.load import NetLoad, daily_lowest
from gms.inputs.load.network_places import Places
from gms.inputs.load.series import Series
from gms.inputs.network.buses import BusList, find_bus_column, read_buses
from gms.inputs.network.converted import CaseInputs, some, with_converted
from gms.inputs.network.lines import OHMS, LineList, read_lines
from gms.inputs.network.matpower import read_matpower
from gms.inputs.network.pypsa import read_pypsa
from gms.inputs.options import ReadOptions, is_frame
from gms.inputs.reader import Log, reader
from gms.inputs.tables.dates import Horizon
from gms.inputs.tables.labels import PlaceNames
from gms.inputs.tables.numbers import is_empty
from gms.inputs.tables.sources import CaseSources, File
from gms.inputs.tables.table import check_count
from gms.inputs.tables.unused import claim_columns
from gms.inputs.units import Assets, Fleet
from gms.inputs.units.changes import in_service, rate_days, read_service
from gms.inputs.units.register import Register
from gms.limits import MAX_BUSES, MAX_LINE_FILES, MAX_LINES, MAX_MW
from gms.model import Bus, Case, Line, Load, Rating, Unit
from gms.model.network import line_faults, local_load_faults, unit_bus_faults, unsupplied_faults
from gms.model.ratings import outage_rates, rated_mw, with_ratings
from gms.notices import Fault, Placeholder, counted, listed, one_of, option, quoted, setting
from gms.urls import as_path

_MOST_SPREAD = 50  # Of two files' median reactances, before one seems to be in another unit.


@dataclass(frozen=True)
class Grid:
    """The buses and the lines.

    Attributes:
        assets: The lines of each file, as what outages can take out.
        bus_column: The fleet's column of buses.
        places: What the columns of the load and of the profiles can be named after.
    """

    bus_list: BusList = field(default_factory=BusList)
    lines: tuple[Line, ...] = ()
    assets: tuple[Assets, ...] = ()
    bus_column: int | None = None
    places: Places = field(default_factory=Places)

    @property
    def buses(self) -> tuple[Bus, ...]:
        return self.bus_list.buses


class Supply(NamedTuple):
    """All the units of a case, by the day; and the fleet and the lines, for their outages."""

    units: list[Unit]
    assets: list[Assets]


@reader
def with_network(log: Log, sources: CaseSources, options: ReadOptions) -> CaseInputs:
    """The case's sources, with those that the option `network` gives."""
    if options.one_node:
        sources = replace(sources, buses=None, lines=())
    if options.network is None:
        return CaseInputs(sources)
    if is_frame(options.network):
        hint: str = "Give a path, or give it as " + option("lines") + "."
        raise refusal(option("network"), "This is a DataFrame.", hint)
    path = as_path(options.network).expanduser()
    if path.is_dir():
        converted = log.take(read_pypsa(path, not sources.load, options))
    elif path.suffix.lower() in (".nc", ".h5", ".xlsx"):
        hint = "In PyPSA, load it and call export_to_csv_folder; then give that folder."
        raise refusal(str(path), "gms reads PyPSA's networks only as CSV folders.", hint)
    else:
        converted = log.take(read_matpower(path, sources, options))
    if converted is None:
        raise InputError  # The log already has the faults that stopped the reading.
    return with_converted(sources, converted, options, log)


@reader
def read_grid(
    log: Log, inputs: CaseInputs, register: Register | None, options: ReadOptions
) -> Grid:
    """`register` is the fleet's list, if that could be read."""
    sources = inputs.sources
    if not sources.lines:
        _check_no_part_is_given(sources, options, log)
        return Grid()
    check_count("files of lines", len(sources.lines), MAX_LINE_FILES, "")
    paths = Counter(each.path.resolve() for each in sources.lines if isinstance(each, File))
    for path in (path for path, count in paths.items() if count > 1):
        raise refusal(str(path), "This file is given twice.", "Give it once.")
    buses = log.take(read_buses(sources.buses, options)) if sources.buses else BusList()
    read = [log.take(read_lines(each, inputs.base_mva, options)) for each in sources.lines]
    files = [file for file in read if file is not None]
    if buses is None or len(files) < len(read):
        raise InputError  # The log already has the faults that stopped the reading.
    if not (count := sum(len(file.lines) for file in files)):
        hint = "Add a row for each; or to plan on one node, leave the file out."
        raise refusal(files[0].table.source, "There are no lines in service.", hint)
    check_count("lines", count, MAX_LINES, files[-1].table.source)
    buses = buses if sources.buses else _ends(files)
    unit_names = set(register.names) if register else set()
    files = _with_directions(_named(files, buses.names, unit_names, log), options, log)
    lines = tuple(line for file in files for line in file.lines)
    places = [place for file in files for place in file.table.places()]
    log.add(*(_with_origin(f, buses) for f in line_faults(lines, buses.buses, unit_names, places)))
    _check_one_unit(files, log)
    ends = {end for line in lines for end in (line.from_bus, line.to_bus)}
    if lone := [bus.name for bus in buses.buses if bus.name not in ends]:
        log.warn(buses.source, f"no line reaches {listed(lone)}", "lone-bus")
    column, unit_buses = None, {}
    if register is not None:
        has_only_links = all(line.reactance is None for line in lines)
        column = find_bus_column(register, buses, has_only_links, options, log)
        unit_buses = {} if column is None else _unit_buses(register, column, buses.names)
    assets = tuple(map(_as_assets, files))
    return Grid(buses, lines, assets, column, Places(buses.buses, buses.aliases, unit_buses))


@reader
def units_on_grid(
    log: Log,
    fleet: Fleet,
    grid: Grid,
    inputs: CaseInputs,
    net: NetLoad | None,
    horizon: Horizon,
    options: ReadOptions,
) -> Supply:
    """The fleet at its buses, with the ratings and the steady supply of a converted network."""
    units = fleet.units
    if net is not None:
        units = _with_availability(fleet, inputs.available, net, log)
    if grid.bus_column is not None:
        texts, buses = fleet.table.names(grid.bus_column), grid.bus_list
        units = [
            replace(unit, bus=buses.names.find(text) or (None if is_empty(text) else text))
            for unit, text in zip(units, texts, strict=True)
        ]
        places = fleet.table.places()
        log.add(*(_with_origin(f, buses) for f in unit_bus_faults(units, grid.buses, places)))
    names = {unit.name for unit in units}
    steady = [unit for unit in inputs.supply if unit.name not in names]
    lines = [_day_by_day(each, fleet.ratings, horizon, options, log) for each in grid.assets]
    return Supply([*units, *steady], [replace(fleet, units=units), *lines])


def changed_lines(grid: Grid, as_units: Sequence[Unit]) -> tuple[Line, ...]:
    """The lines with the times of service and the ratings of the units that stood for them."""
    return tuple(
        line
        if unit.is_steady
        else replace(
            line, commissioned=unit.commissioned, retired=unit.retired, ratings=unit.ratings
        )
        for line, unit in zip(grid.lines, as_units, strict=True)
    )


def load_place_faults(
    grid: Grid, units: Sequence[Unit], load: Load, source: str
) -> Iterator[Fault]:
    """Whether all load has a place that supply can reach. `source` is the load's file."""
    if not grid.lines:
        return
    buses = grid.bus_list
    has_own_places = all(any(not part.is_supply for part in year.local) for year in load.years)
    if not has_own_places and not any(bus.load_share for bus in buses.buses):
        columns = f"give the load a column for each bus: {listed(b.name for b in buses.buses)}"
        table = f"Give {buses.source} a" if buses.source else "Add buses.csv, with bus and"
        hint = f"{table} load_share above 0 for each bus with load; or {columns}."
        yield Fault("Nothing says at which buses the load is.", hint, source)
    elif faults := list(local_load_faults(load, buses.buses)):
        yield from (
            replace(f, where=buses.source if f.where == "buses" else source) for f in faults
        )
    else:
        yield from unsupplied_faults(buses.buses, grid.lines, units, load, buses.places)


def describe_network(case: Case) -> list[str]:
    """The account's line on the network, if there is one."""
    if not (names := {line.name for line in case.lines}):
        return []
    text = f"Network: {len(case.buses):,} buses"
    if (areas := len({bus.area for bus in case.buses} - {None})) > 1:
        text += f" in {areas:,} areas"
    links = sum(line.reactance is None for line in case.lines)
    counts = {"line": len(names) - links, "link": links}
    text += "; " + " and ".join(counted(n, thing) for thing, n in counts.items() if n)
    if outages := sum(outage.unit in names for outage in case.outages):
        text += f", which have {outages:,} of the outages"
    if changing := sum(not line.is_steady for line in case.lines):
        text += f"; {changing:,} with ratings or dates of service"
    return [text]


def _check_no_part_is_given(sources: CaseSources, options: ReadOptions, log: Log) -> None:
    if sources.buses is not None:
        hint = "Give lines.csv or " + setting(lines=Placeholder("FILE"))
        hint += "; or to plan on one node, leave the buses out."
        log.fault(sources.buses.name, "There are buses, but no lines.", hint, "no-lines")
    for key, header in options.columns.items():
        if key == "bus" or key.startswith(("lines:", "buses:")):
            log.used("columns", key)
            text = setting(columns={key: header}) + " has no effect, as there are no lines"
            log.warn("", text, "idle-option")


def _ends(files: Sequence[LineList]) -> BusList:
    names, places = PlaceNames([]), dict[str, str]()
    for file in files:
        for row, line in enumerate(file.lines):
            for end in (line.from_bus, line.to_bus):
                places.setdefault(names.add(end), file.table.where(row))
    check_count("buses", len(places), MAX_BUSES, files[-1].table.source)
    return BusList(tuple(map(Bus, places)), tuple(places.values()))


def _named(
    files: list[LineList], buses: PlaceNames, unit_names: Collection[str], log: Log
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
                if seen[name] > 1:
                    name += f" ({seen[name]})"
            elif is_clash and name.isdecimal():
                name = f"line {name}"
            lines.append(replace(line, name=name, from_bus=start, to_bus=end))
        if new := [a.name for a, b in zip(lines, file.lines, strict=True) if a.name != b.name]:
            why = "as units have the same numbers" if is_clash else "after their ends"
            log.note(file.table.source, f"named lines {why}: {listed(new, 3)}")
        named.append(replace(file, lines=lines))
    return named


def _with_directions(files: list[LineList], options: ReadOptions, log: Log) -> list[LineList]:
    """A link with no limit for the way back carries both ways, unless its table casts doubt."""

    def is_plain(line: Line) -> bool:
        return line.reactance is None and line.reverse_mw is None

    plain = [(f, row, line) for f in files for row, line in enumerate(f.lines) if is_plain(line)]
    name_of = {(line.from_bus, line.to_bus): line.name for _, _, line in plain}
    if options.links and plain:
        log.used("links")
    for file, row, line in plain if not options.links else ():
        opposite = name_of.get((line.to_bus, line.from_bus), line.name)
        if file.is_from_pypsa:
            problem = (
                f"In PyPSA {quoted(line.name)} carries one way, but in gms a link carries both."
            )
        elif opposite != line.name:
            problem = (
                f"{quoted(line.name)} and {quoted(opposite)} could be the two directions of one "
                "link, or two links that each carry both ways."
            )
        else:
            continue
        hint = "Give " + one_of("links", "one-way", "two-way") + "."
        log.fault(file.table.where(row), problem, hint, "direction-of-links")
        break
    if options.links != "one-way":
        return files
    log.note("", "A link with no reverse_mw carries only from its from_bus to its to_bus")
    return [
        replace(file, lines=[replace(e, reverse_mw=0.0) if is_plain(e) else e for e in file.lines])
        for file in files
    ]


def _check_one_unit(files: Sequence[LineList], log: Log) -> None:
    sizes = [
        (file.table.source, file.reactance_unit, float(np.median(values)))
        for file in files
        if (values := [abs(line.reactance) for line in file.lines if line.reactance])
    ]
    for source, unit, size in sizes[1:]:
        first, first_unit, first_size = sizes[0]
        is_far = not first_size / _MOST_SPREAD <= size <= first_size * _MOST_SPREAD
        if (unit == OHMS) != (first_unit == OHMS) or (is_far and not (unit and first_unit)):
            ours, theirs = (
                f"in {name}" if name else f"near {value:.3g}"
                for name, value in ((unit, size), (first_unit, first_size))
            )
            problem = f"Its reactances are {ours}, and those of {first} are {theirs}."
            hint = "Give them all in per unit, on one base, under the header 'reactance (pu)'."
            log.fault(source, problem, hint, "units-of-reactances")


def _with_origin(fault: Fault, buses: BusList) -> Fault:
    """A fault of an unknown bus also says where the known ones come from."""
    if fault.kind != "unknown-bus":
        return fault
    origin = f"Or add it to {buses.source}."
    if not buses.source:
        origin = "With no buses.csv, the buses are the ends of the lines."
    return replace(fault, hint=f"{fault.hint} {origin}")


def _as_assets(file: LineList) -> Assets:
    """A line with no limit stays below `MAX_MW`, which marks a capacity that could not be read."""
    units = [
        Unit(line.name, min(line.capacity_mw, MAX_MW - 1), line.forced_outage_rate)
        for line in file.lines
    ]
    return Assets(units, file.table, file.columns, file.left_out)


def _day_by_day(
    assets: Assets,
    ratings: Mapping[str, list[Rating]],
    horizon: Horizon,
    options: ReadOptions,
    log: Log,
) -> Assets:
    """A table's lines with their days of service and their ratings."""
    table, lines, days = assets.table, list(assets.units), horizon.days
    service = read_service(
        table, assets.columns.spare(), [*range(len(table))], horizon, options, log
    )
    claim_columns(table, service.roles, log)
    if not days:
        return assets
    for reason in set(service.absent.values()):
        names = (lines[row].name for row, own in service.absent.items() if own == reason)
        log.note(table.source, f"{listed(names)} is out throughout, as {reason}", "absent-line")
    for row, span in (dict.fromkeys(service.absent, (1, 0)) | service.days).items():
        lines[row] = in_service(lines[row], span, days)
    for row, line in ((row, line) for row, line in enumerate(lines) if line.name in ratings):
        daily_mw, rates = rated_mw(line, days), outage_rates(line, days)
        rate_days(daily_mw, rates, ratings[line.name])
        lines[row] = with_ratings(line, daily_mw, rates)
    return replace(assets, units=lines, columns=assets.columns.using(service.roles))


def _unit_buses(register: Register, column: int, names: PlaceNames) -> dict[str, str]:
    """By name in lower case, the bus of each unit that runs and has just one."""
    texts, seen = register.table.names(column), defaultdict(set)
    for row in register.running:
        seen[register.names[row].casefold()].add(names.find(texts[row]))
    return {name: bus for name, (bus, *others) in seen.items() if bus and not others}


def _with_availability(
    fleet: Fleet, available: Mapping[str, Series], net: NetLoad, log: Log
) -> list[Unit]:
    """Each unit that has shares of its capacity over time is rated at the lowest of each day.

    Where another file rates a unit too, the lower counts.
    """
    of_name = {name.casefold(): series for name, series in available.items()}
    rated: dict[str, Unit] = {}
    for unit in fleet.units:
        if (shares := of_name.get(unit.name.casefold())) is not None:
            most_mw = np.round(unit.capacity_mw * daily_lowest(shares, net, log), 9)
            daily_mw = np.minimum(rated_mw(unit, net.days), most_mw)
            rated[unit.name] = with_ratings(unit, daily_mw, outage_rates(unit, net.days))
    if rated:
        text = f"the capacity of {some('unit', rated)} changes with time; each day has its lowest"
        log.note(fleet.table.source, text)
    return [rated.get(unit.name, unit) for unit in fleet.units]
