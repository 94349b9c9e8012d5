"""`--network`: another program's network, put where the ordinary readers look for their files."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gms.errors import refusal
from gms.inputs.load.places import Place
from gms.inputs.load.series import Series
from gms.inputs.network.converted import Converted, Power, Row, as_table, some
from gms.inputs.network.matpower.case import read_matpower
from gms.inputs.network.pypsa.folder import read_pypsa
from gms.inputs.options import setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.dates import DAY
from gms.inputs.tables.fields import UNIT_FIELDS
from gms.inputs.tables.numbers import is_empty
from gms.inputs.time.day_numbers import date_of
from gms.model import Unit

WEEKS_OF_A_SNAPSHOT = 52

_DURATIONS = [f for f in UNIT_FIELDS if f.name in ("maintenance_weeks", "maintenance_days")]


class Sources(NamedTuple):
    """Where a case's units and load are. `supply` joins the units of whichever file."""

    units: Path
    load: Sequence[Path]
    supply: Sequence[Unit] = ()


def with_network(units: Path | None, load: Sequence[Path], state: ReadingState) -> Sources:
    """Add the network's tables to `state`, and give its units and load for those that lack."""
    if (network := state.options.network) is None:
        assert units is not None
        return Sources(units, load)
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
    lines = list(options.lines)
    for other in lines if converted.lines else ():
        state.warn(str(other), f"these lines are added to those of {Path(source).name}")
    if converted.lines or not lines:
        lines.insert(0, stand_in("lines", converted.lines, f"Give {setting('lines', 'FILE')}."))
    buses = options.buses or stand_in("buses", converted.buses, "Check the file.")
    if units is None:
        rows = _with_maintenance(converted.units, source, state)
        units = stand_in("firm units", rows, "Give --units FILE, with the bus of each.")
    load = load or [_made(_load(converted, source, state), state)]
    subtract = options.subtract
    if converted.output is not None:
        subtract = (*subtract, _made(_series(converted.output, is_supply=True), state))
    if supply := converted.supply:
        names = some("unit", (u.name for u in supply), sum(u.capacity_mw for u in supply))
        state.note(source, f"steady supply, such as a negative load, never fails: {names}")
    state.options = replace(options, buses=buses, lines=tuple(lines), subtract=subtract)
    return Sources(units, load, supply)


def _convert(path: Path, wants_units: bool, wants_load: bool, state: ReadingState) -> Converted:
    if not path.is_dir() and path.suffix.lower() in (".nc", ".h5", ".xlsx"):
        mend = "In PyPSA, load it and call export_to_csv_folder; then give that folder."
        raise refusal(str(path), "gms reads PyPSA's networks only as CSV folders.", mend)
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


def _load(converted: Converted, source: str, state: ReadingState) -> Series:
    if converted.load is not None:
        return _series(converted.load, is_supply=False)
    if not (mw := math.fsum(float(bus.cells["load_share"]) for bus in converted.buses)):
        raise refusal(source, "The network has no load.", "Give --load FILE, by bus.")
    text = f"its one snapshot of load stands for each of {WEEKS_OF_A_SNAPSHOT} weeks"
    state.note(source, f"{text}; for a real year, give --load FILE")
    peaks_mw = np.full(WEEKS_OF_A_SNAPSHOT, round(mw, 9))
    return Series(source, peaks_mw, None, None, None, True, columns=frozenset(["one snapshot"]))


def _series(power: Power, is_supply: bool) -> Series:
    timeline = power.timeline
    start_date = date_of(timeline.wall[0] // DAY) if timeline.dated else None
    mw = np.round(timeline.values.sum(axis=1), 9)
    parts = zip(power.buses, np.round(timeline.values.T, 9), strict=True)
    local = {Place(bus, is_supply=is_supply): part for bus, part in parts}
    series = Series(power.source, mw, None, timeline, start_date, True, power.units)
    return replace(series, columns=frozenset(power.buses), local=local)


def _made(series: Series, state: ReadingState) -> Path:
    state.made[path := Path(series.source)] = series
    return path
