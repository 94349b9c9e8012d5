"""What another program's network becomes: sources for the ordinary readers, and a few values."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from gms.errors import refusal
from gms.inputs.load.series import Place, Series
from gms.inputs.load.time_columns import date_of
from gms.inputs.load.timeline import Timeline
from gms.inputs.network.lines import USUAL_BASE_MVA, shift_as_mw
from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log
from gms.inputs.tables.dates import DAY
from gms.inputs.tables.labels import UNIT_FIELDS
from gms.inputs.tables.numbers import is_empty
from gms.inputs.tables.sources import CaseSources, Made
from gms.inputs.tables.table import Cell, Table
from gms.inputs.tables.unused import ignoring, names_that_ignore
from gms.model import Unit
from gms.model.arrays import Floats
from gms.notices import Placeholder, counted, listed, setting

WEEKS_OF_A_SNAPSHOT = 52
NO_ANGLE_LIMIT = (-math.inf, math.inf)

_DURATIONS = [f for f in UNIT_FIELDS if f.name in ("maintenance_weeks", "maintenance_days")]


class Row(NamedTuple):
    """`cells` are by header. `source` and `number` say where the user's own file has them.

    A unit whose capacity changes with time has the share that is `available` at each snapshot.
    """

    source: str
    number: int
    cells: dict[str, Cell]
    available: Floats | None = None


class Power(NamedTuple):
    """`names` has the bus, or the unit, of each column. `units` are those whose output it is."""

    source: str
    timeline: Timeline
    names: list[str]
    units: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Converted:
    """A MATPOWER case or a PyPSA folder, in the terms of gms.

    Attributes:
        supply: Units that never fail and have no maintenance, whichever file gives the others.
        shunt_mw: What the network itself draws at each bus, whichever file gives the load.
        base_mva: The base of the reactances.
        load: If there is none over time, the buses' shares are the MW of the one snapshot.
        output: Supply that changes with time, which is taken off the load.
        available: The share of their capacity that some of the units have, over time.
        inflows: Those of its units, as rows of inflows.csv.
    """

    source: str
    buses: list[Row]
    lines: list[Row]
    units: list[Row]
    supply: list[Unit]
    shunt_mw: dict[str, float]
    base_mva: float
    load: Power | None = None
    output: Power | None = None
    available: Power | None = None
    delimiter: str = ","
    inflows: Sequence[Row] = ()


@dataclass(frozen=True)
class CaseInputs:
    """The sources of a case's tables, and what a converted network adds. See `Converted`."""

    sources: CaseSources
    supply: Sequence[Unit] = ()
    shunt_mw: dict[Place, float] = field(default_factory=dict)
    available: Mapping[str, Series] = field(default_factory=dict)
    base_mva: float = USUAL_BASE_MVA


@dataclass(frozen=True)
class _GatheredTable(Table):
    """A table whose rows may come from several files."""

    row_sources: Sequence[str] = ()

    def where(self, row: int) -> str:
        return f"{self.row_sources[row]}, row {self.row_numbers[row]}"

    def select(self, rows: Sequence[int]) -> "_GatheredTable":
        chosen = super().select(rows)
        assert isinstance(chosen, _GatheredTable)
        return replace(chosen, row_sources=[self.row_sources[row] for row in rows])


def with_converted(
    given: CaseSources, network: Converted, options: ReadOptions, log: Log
) -> CaseInputs:
    """The user's own sources come first. The network adds its lines, and fills in the rest."""
    source, lines, buses = network.source, given.lines, given.buses
    if is_one_node := bool(options.one_node):
        log.note(source, "its buses and lines are left out, as asked", "one-node")
    elif is_one_node := not (lines or network.lines) and len(_buses_in_use(network)) <= 1:
        log.note(source, "all is at one bus, so the case has no network", "one-node")
    else:
        for other in lines if network.lines else ():
            log.note(other.name, f"these lines are added to those of {PurePath(source).name}")
        if network.lines or not lines:
            lines = (_table("lines", network.lines, network), *lines)
        buses = buses or _table("buses", network.buses, network)
    units = given.units
    if units is None:
        rows = _with_maintenance(network.units, source, options, log)
        units = _table("units", rows, network, without="bus" if is_one_node else "")
        if network.inflows and given.inflows is None:
            given = replace(given, inflows=_table("inflows", network.inflows, network))
    load = given.load or (_load(network, is_one_node, log),)
    output = [_series(network.output, True, is_one_node)] if network.output else []
    if supply := network.supply:
        names = some("unit", (u.name for u in supply), sum(u.capacity_mw for u in supply))
        log.note(source, f"steady supply, such as a negative load, never fails: {names}")
    if shunts := network.shunt_mw:
        names = some("bus", shunts, sum(shunts.values()))
        log.note(source, f"shunts at {names} are added to the load at all times, unscaled")
    available = {}
    if power := network.available:
        pairs = zip(power.names, power.timeline.values.T, strict=True)
        available = {name: _in_time(power, shares) for name, shares in pairs}
    for made in (each.value for each in (units, *lines) if isinstance(each, Made)):
        for header in made.headers:
            is_waived(made, header, options, log)  # It notes that the option had an effect.
    subtract = (*given.subtract, *output)
    return CaseInputs(
        replace(given, units=units, load=load, subtract=subtract, buses=buses, lines=lines),
        [replace(unit, bus=None) for unit in supply] if is_one_node else supply,
        {Place(None if is_one_node else bus): mw for bus, mw in shunts.items()},
        available,
        network.base_mva,
    )


def is_waived(table: Table, name: str, options: ReadOptions, log: Log) -> bool:
    """Whether `ignore_columns` names this attribute, which need not be a column of the table."""
    names = names_that_ignore(table, name, options)
    for each in names:
        log.used("ignore_columns", each)
    return bool(names)


def ask_to_waive(
    table: Table, name: str, problem: str, way_on: str, options: ReadOptions, log: Log
) -> None:
    """Ask before passing over an attribute that changes the answer, and that gms cannot model."""
    if not is_waived(table, name, options, log):
        hint = f"To {way_on}, give " + ignoring(table, name) + "."
        log.fault(table.source, problem, hint, "not-modelled")


def branch_cells(
    rating_mw: float,
    reactance: float,
    shift_degrees: float,
    angle_limits: tuple[float, float],
    base_mva: float,
) -> dict[str, Cell]:
    """The cells of a line. A limit on the angle between its ends, in degrees, limits its flow."""
    shift_mw = shift_as_mw(shift_degrees, reactance, base_mva)
    forward_mw = reverse_mw = rating_mw
    if angle_limits != NO_ANGLE_LIMIT and reactance:
        flows_mw = [shift_mw - shift_as_mw(angle, reactance, base_mva) for angle in angle_limits]
        forward_mw = min(rating_mw, max(*flows_mw, 0.0))
        reverse_mw = min(rating_mw, -min(*flows_mw, -0.0))
    cells: dict[str, Cell] = {
        "capacity_mw": forward_mw,
        "reactance": reactance,
        "shift_mw": shift_mw,
    }
    return cells | ({"reverse_mw": reverse_mw} if reverse_mw != forward_mw else {})


def supply_unit(name: str, bus: str, mw: float) -> Unit:
    return Unit(name, round(mw, 9), forced_outage_rate=0.0, bus=bus, marginal_cost=0.0)


def some(thing: str, names: Iterable[str], mw: float = 0) -> str:
    """As in: 3 generators (120 MW: 'A', 'B' and 1 more)."""
    names = list(names)
    count = counted(len(names), thing)
    if len(names) != 1 and thing.endswith(("s", "ch")):
        count = f"{count[:-1]}es"
    size = f"{round(mw, 3):,.10g} MW: " if mw else ""
    return f"{count} ({size}{listed(names, 2)})"


def _table(kind: str, rows: Sequence[Row], network: Converted, without: str = "") -> Made:
    if not rows:
        hint = "Give " + setting(**{kind: Placeholder("FILE")}) + "."
        raise refusal(network.source, f"The network has no {kind} in service.", hint)
    headers = list(dict.fromkeys(h for row in rows for h in row.cells if h != without))
    table = _GatheredTable(
        network.source,
        headers,
        [[row.cells.get(header, "") for row in rows] for header in headers],
        [row.number for row in rows],
        network.delimiter,
        has_own_headers=False,
        kind=kind,
        row_sources=[row.source for row in rows],
    )
    return Made(network.source, table)


def _buses_in_use(converted: Converted) -> set[Cell | None]:
    return {
        *(bus.cells["bus"] for bus in converted.buses if bus.cells["load_share"]),
        *(unit.cells["bus"] for unit in converted.units),
        *(unit.bus for unit in converted.supply),
        *(bus for power in (converted.load, converted.output) if power for bus in power.names),
        *converted.shunt_mw,
    }


def _with_maintenance(units: list[Row], source: str, options: ReadOptions, log: Log) -> list[Row]:
    """A unit keeps a duration of its own, even if that is 0."""
    weeks, named = options.maintenance_weeks, options.columns
    headers = [
        header
        for header in dict.fromkeys(header for unit in units for header in unit.cells)
        if any(f.rank(header) is not None or named.get(f.name) == header for f in _DURATIONS)
    ]
    if weeks is None:
        if not headers and options.outages is None:
            advice = setting(maintenance_weeks=Placeholder("N"))
            log.note(source, "to give each unit an outage, add " + advice)
        return units
    log.used("maintenance_weeks")
    usual = {next(iter(headers), "maintenance_weeks"): f"{weeks:.15g} weeks"}
    return [
        unit._replace(cells=unit.cells | usual)
        if all(is_empty(unit.cells.get(header, "")) for header in headers)
        else unit
        for unit in units
    ]


def _load(network: Converted, is_one_node: bool, log: Log) -> Made:
    if network.load is not None:
        return _series(network.load, False, is_one_node)
    source, advice = network.source, setting(load=Placeholder("FILE"))
    if not (mw := math.fsum(float(bus.cells["load_share"]) for bus in network.buses)):
        raise refusal(source, "The network has no load.", "Give " + advice + ", by bus.")
    text = f"its one snapshot of load stands for each of {WEEKS_OF_A_SNAPSHOT} weeks"
    log.note(source, f"{text}; for a real year, give " + advice, "one-snapshot")
    peaks_mw = np.full(WEEKS_OF_A_SNAPSHOT, round(mw, 9))
    return Made(
        source,
        Series(source, peaks_mw, None, None, None, True, columns=frozenset(["one snapshot"])),
    )


def _series(power: Power, is_supply: bool, is_one_node: bool) -> Made:
    values_mw = power.timeline.values
    parts = () if is_one_node else zip(power.names, np.round(values_mw.T, 9), strict=True)
    local = {Place(bus, is_supply=is_supply): part for bus, part in parts}
    series = _in_time(power, np.round(values_mw.sum(axis=1), 9))
    series = replace(series, units=power.units, columns=frozenset(power.names), local=local)
    return Made(power.source, series)


def _in_time(power: Power, values: Floats) -> Series:
    timeline = power.timeline
    start_date = date_of(timeline.wall[0] // DAY) if timeline.dated else None
    return Series(power.source, values, None, timeline, start_date, True)
