"""Another program's network, as sources for the ordinary readers."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gms.errors import refusal
from gms.inputs.load.net_load import NetLoad, daily_lowest
from gms.inputs.load.series import Place, Series
from gms.inputs.network.converted import Converted, Power, Row, as_table, some
from gms.inputs.network.matpower import read_matpower
from gms.inputs.network.pypsa import read_pypsa
from gms.inputs.options import setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.dates import DAY
from gms.inputs.tables.fields import UNIT_FIELDS
from gms.inputs.tables.numbers import is_empty
from gms.inputs.tables.table import Cell
from gms.inputs.time.time_columns import date_of
from gms.inputs.units.fleet import Fleet
from gms.model import Unit
from gms.model.arrays import Floats
from gms.model.ratings import outage_rates, rated_mw, with_ratings

WEEKS_OF_A_SNAPSHOT = 52

_DURATIONS = [f for f in UNIT_FIELDS if f.name in ("maintenance_weeks", "maintenance_days")]


class Sources(NamedTuple):
    """Where a case's units and load are, and what the network adds to those of whichever file.

    `supply` joins the units, and `shunt_mw` the load. `available` has, by name, the share of a
    unit's capacity over time.
    """

    units: Path
    load: Sequence[Path]
    supply: Sequence[Unit]
    shunt_mw: dict[Place, float]
    available: dict[str, Series]


def with_network(units: Path | None, load: Sequence[Path], state: ReadingState) -> Sources:
    """Add the network's tables to `state`, and give its units and load for those that lack."""
    if (network := state.options.network) is None:
        assert units is not None
        return Sources(units, load, (), {}, {})
    if (path := Path(network).expanduser()) in state.frames:
        raise refusal("network", "This is a DataFrame.", "Give a path, or give it as lines.")
    converted = _convert(path, units is None, not load, state)
    source = str(path.resolve() if path.is_dir() else path)

    def stand_in(kind: str, rows: list[Row], lacking: str) -> Path:
        if not rows:
            raise refusal(str(path), f"The network has no {kind} in service.", lacking)
        state.made[made := path / kind] = as_table(rows, source, converted.delimiter)
        return made

    options = state.options
    lines, buses = list(options.lines), options.buses
    for other in lines if converted.lines else ():
        state.warn(str(other), f"these lines are added to those of {Path(source).name}")
    if is_one_node := not (lines or converted.lines) and len(_buses_in_use(converted)) <= 1:
        state.note(source, "all is at one bus, so the case has no network")
        converted = _without_buses(converted)
    else:
        if converted.lines or not lines:
            lacking = f"Give {setting('lines', 'FILE')}."
            lines.insert(0, stand_in("lines", converted.lines, lacking))
        buses = buses or stand_in("buses", converted.buses, "Check the file.")
    if units is None:
        rows = _with_maintenance(converted.units, source, state)
        units = stand_in("firm units", rows, "Give --units FILE, with the bus of each.")
    load = load or [_made(_load(converted, source, is_one_node, state), state)]
    subtract = options.subtract
    if converted.output is not None:
        subtract = (*subtract, _made(_series(converted.output, True, is_one_node), state))
    if supply := converted.supply:
        names = some("unit", (u.name for u in supply), sum(u.capacity_mw for u in supply))
        state.note(source, f"steady supply, such as a negative load, never fails: {names}")
    if shunts := converted.shunt_mw:
        names = some("bus", shunts, sum(shunts.values()))
        state.note(source, f"shunts at {names} are added to the load at all times, unscaled")
    shunt_mw = {Place(None if is_one_node else bus): mw for bus, mw in shunts.items()}
    state.options = replace(options, buses=buses, lines=tuple(lines), subtract=subtract)
    return Sources(units, load, supply, shunt_mw, _by_unit(converted.available))


def _buses_in_use(converted: Converted) -> set[Cell | None]:
    return {
        *(bus.cells["bus"] for bus in converted.buses if bus.cells["load_share"]),
        *(unit.cells["bus"] for unit in converted.units),
        *(unit.bus for unit in converted.supply),
        *(bus for power in (converted.load, converted.output) if power for bus in power.names),
        *converted.shunt_mw,
    }


def _without_buses(converted: Converted) -> Converted:
    return replace(
        converted,
        units=[
            unit._replace(cells={key: cell for key, cell in unit.cells.items() if key != "bus"})
            for unit in converted.units
        ],
        supply=[replace(unit, bus=None) for unit in converted.supply],
    )


def _convert(path: Path, wants_units: bool, wants_load: bool, state: ReadingState) -> Converted:
    if not path.is_dir() and path.suffix.lower() in (".nc", ".h5", ".xlsx"):
        hint = "In PyPSA, load it and call export_to_csv_folder; then give that folder."
        raise refusal(str(path), "gms reads PyPSA's networks only as CSV folders.", hint)
    if path.is_dir():
        converted = read_pypsa(path, wants_load, state)
    else:
        converted = read_matpower(path, wants_units, state)
    state.raise_faults()
    return converted


def _with_maintenance(units: list[Row], source: str, state: ReadingState) -> list[Row]:
    """A unit keeps a duration of its own, even if that is 0."""
    weeks, named = state.options.maintenance_weeks, state.options.columns
    headers = [
        header
        for header in dict.fromkeys(header for unit in units for header in unit.cells)
        if any(f.rank(header) is not None or named.get(f.name) == header for f in _DURATIONS)
    ]
    if weeks is None:
        if not headers and state.options.outages is None:
            state.note(
                source, f"to give each unit an outage, add {setting('maintenance_weeks', 'N')}"
            )
        return units
    state.used_options.add(("maintenance_weeks", ""))
    usual = {next(iter(headers), "maintenance_weeks"): f"{weeks:.15g} weeks"}
    return [
        unit._replace(cells=unit.cells | usual)
        if all(is_empty(unit.cells.get(header, "")) for header in headers)
        else unit
        for unit in units
    ]


def _load(converted: Converted, source: str, is_one_node: bool, state: ReadingState) -> Series:
    if converted.load is not None:
        return _series(converted.load, False, is_one_node)
    if not (mw := math.fsum(float(bus.cells["load_share"]) for bus in converted.buses)):
        raise refusal(source, "The network has no load.", "Give --load FILE, by bus.")
    text = f"its one snapshot of load stands for each of {WEEKS_OF_A_SNAPSHOT} weeks"
    state.note(source, f"{text}; for a real year, give --load FILE")
    peaks_mw = np.full(WEEKS_OF_A_SNAPSHOT, round(mw, 9))
    return Series(source, peaks_mw, None, None, None, True, columns=frozenset(["one snapshot"]))


def _series(power: Power, is_supply: bool, is_one_node: bool) -> Series:
    values_mw = power.timeline.values
    parts = () if is_one_node else zip(power.names, np.round(values_mw.T, 9), strict=True)
    local = {Place(bus, is_supply=is_supply): part for bus, part in parts}
    series = _in_time(power, np.round(values_mw.sum(axis=1), 9))
    return replace(series, units=power.units, columns=frozenset(power.names), local=local)


def _by_unit(power: Power | None) -> dict[str, Series]:
    if power is None:
        return {}
    columns = zip(power.names, power.timeline.values.T, strict=True)
    return {name: _in_time(power, values) for name, values in columns}


def _in_time(power: Power, values: Floats) -> Series:
    timeline = power.timeline
    start_date = date_of(timeline.wall[0] // DAY) if timeline.dated else None
    return Series(power.source, values, None, timeline, start_date, True)


def _made(series: Series, state: ReadingState) -> Path:
    state.made[path := Path(series.source)] = series
    return path


def with_availability(
    fleet: Fleet, available: dict[str, Series], net: NetLoad, state: ReadingState
) -> Fleet:
    """Each unit that `available` names gets a rating for each day, its lowest in that day.

    The series hold shares of the capacity. Where another file rates a unit too, the lower counts.
    """
    of_name = {name.casefold(): series for name, series in available.items()}
    rated: dict[str, Unit] = {}
    for unit in fleet.units:
        if (series := of_name.get(unit.name.casefold())) is not None:
            most_mw = np.round(unit.capacity_mw * daily_lowest(series, net, state), 9)
            daily_mw = np.minimum(rated_mw(unit, net.days), most_mw)
            rated[unit.name] = with_ratings(unit, daily_mw, outage_rates(unit, net.days))
    if rated:
        text = f"the capacity of {some('unit', rated)} changes with time; each day has its lowest"
        state.note(fleet.table.source, text)
    return replace(fleet, units=[rated.get(unit.name, unit) for unit in fleet.units])
