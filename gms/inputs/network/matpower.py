"""The buses, lines and units of a MATPOWER case."""

import hashlib
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from gms.errors import refusal
from gms.inputs.network.converted import Converted, Row, some, supply_unit
from gms.inputs.network.line_figures import BASE_MVA, shift_as_mw
from gms.inputs.network.matlab import COLUMNS, LABELS, READ, CaseData, read_saved, read_script
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.labels import variable_kind
from gms.inputs.tables.sources import read_bytes, unpacked
from gms.inputs.tables.table import Cell, check_count
from gms.inputs.tables.text_file import decode
from gms.limits import MAX_BUSES, MAX_LINES, MAX_MATPOWER_BYTES, MAX_MW, MAX_UNITS
from gms.words import listed

# Those of MATPOWER's standard codes that are not firm capacity.
_CODES_OF_KIND = {
    "storage": "BA CE CP ES FW PS",
    "wind": "WT WS W1 W2 W3 W4",
    "solar": "PV",
    "variable output": "HA HB HK",
    "flexible demand": "DL MP",
    "reactive support": "SC SV SYNCGEN",
}
_KIND_OF_CODE = {code: kind for kind, codes in _CODES_OF_KIND.items() for code in codes.split()}
_UNTELLING = {"", "OTHER", "UNKNOWN", "OT", "UN"}


def unit_type(fuel: str, code: str, most_mw: float, least_mw: float) -> str:
    """Either label can rule a unit out: a store of compressed air, say, also burns gas.

    With no telling label, one that can take just as much power as it gives is storage.
    """
    if variable_kind(fuel):
        return fuel
    if kind := _KIND_OF_CODE.get(code.upper()) or _KIND_OF_CODE.get(fuel.upper()):
        return kind
    if {fuel.upper(), code.upper()} <= _UNTELLING and least_mw == -most_mw:
        return "storage"
    return fuel or code


_ISOLATED = 4
_MOST_ROWS = {"bus": MAX_BUSES, "gen": MAX_UNITS, "branch": MAX_LINES, "dcline": MAX_LINES}
_PREFIXES = {"gen": "G", "branch": "L", "dcline": "DC"}
_THINGS = {"gen": "generator", "branch": "branch", "dcline": "DC line"}
_MAY_BE_INFINITE = ("RATE_A", "PMAX", "PMIN")
_BUS_COLUMNS = ("BUS_I", "GEN_BUS", "F_BUS", "T_BUS")


class _Item(NamedTuple):
    """A row of a matrix. `place` counts its rows from 0, and `of` is by column."""

    name: str
    buses: list[str]
    place: int
    row: int
    of: dict[str, float]


def read_matpower(path: Path, wants_units: bool, state: ReadingState) -> Converted:
    source, content = str(path), read_bytes(path, MAX_MATPOWER_BYTES)
    state.hashes[path] = hashlib.sha256(content).hexdigest()
    content = unpacked(content, source)
    check_count("bytes", len(content), MAX_MATPOWER_BYTES, source)
    if content.startswith(b"MATLAB "):
        data = read_saved(content, source)
    else:
        data = read_script(decode(content, source, state), source, state)
    items = _in_service({name: _items(data, name, source) for name in COLUMNS}, source, state)
    lines = [
        *_branches(items["branch"], data, source, state),
        *_links(items["dcline"], source, state),
    ]
    units = _units(items["gen"], data, source, state) if wants_units else []
    others = [f for f in data.fields if f not in ("", "version", "baseMVA", *LABELS, *COLUMNS)]
    state.note(
        source,
        "left out resistance, reactive power, limits on voltages and angles, and least outputs"
        + (f"; not used: {listed(others)}" if others else ""),
    )
    sources = [bus for bus in items["bus"] if bus.of["PD"] < 0]
    supply = [supply_unit(f"Supply {bus.name}", bus.name, -bus.of["PD"]) for bus in sources]
    shunt_mw = {bus.name: bus.of["GS"] for bus in items["bus"] if bus.of["GS"]}
    return Converted(_buses(items["bus"], source), lines, units, supply, shunt_mw)


def _items(data: CaseData, name: str, source: str) -> list[_Item]:
    """Names count the rows that are out of service too, so that a change of status moves none."""
    matrix = data.matrices.get(name)
    if matrix is None or not matrix.rows:
        if name == "bus" or (
            name == "branch" and matrix is None and len(data.matrices["bus"].rows) > 1
        ):
            raise refusal(source, f"The case has no mpc.{name}.", "Give a whole MATPOWER case.")
        return []
    check_count(f"rows of mpc.{name}", len(matrix.rows), _MOST_ROWS[name], source)
    places = [COLUMNS[name].index(column) for column in READ[name]]
    if (width := matrix.values.shape[1]) <= max(places):
        problem = f"mpc.{name} has {width} columns, and needs at least {max(places) + 1}."
        raise refusal(
            f"{source}, row {matrix.rows[0]}", problem, "Give those of MATPOWER's format."
        )
    items, seen = [], Counter[str]()
    for place, values in enumerate(matrix.values[:, places].tolist()):
        row, of = matrix.rows[place], dict(zip(READ[name], values, strict=True))
        for column, value in of.items():
            is_bad = math.isnan(value) or (math.isinf(value) and column not in _MAY_BE_INFINITE)
            if is_bad or (column in _BUS_COLUMNS and value % 1):
                problem = f"{column} of mpc.{name} is {value:g}."
                hint = f"Give {'a whole' if column in _BUS_COLUMNS else 'a finite'} number."
                raise refusal(f"{source}, row {row}", problem, hint)
        buses = [f"{of[column]:.0f}" for column in _BUS_COLUMNS if column in of]
        seen[ends := "-".join(buses)] += 1
        label = ends if name == "bus" else f"{_PREFIXES[name]}{ends}-{seen[ends]}"
        items.append(_Item(label, buses, place, row, of))
    return items


def _in_service(
    items: dict[str, list[_Item]], source: str, state: ReadingState
) -> dict[str, list[_Item]]:
    kept = {"bus": [bus for bus in items["bus"] if bus.of["BUS_TYPE"] != _ISOLATED]}
    isolated = {bus.name: bus.of["PD"] for bus in items["bus"] if bus.of["BUS_TYPE"] == _ISOLATED}
    idle = [some("isolated bus", isolated, sum(isolated.values()))] if isolated else []
    for name, thing in _THINGS.items():
        status = "GEN_STATUS" if name == "gen" else "BR_STATUS"
        out = {
            item.name: item
            for item in items[name]
            if item.of[status] <= 0 or any(bus in isolated for bus in item.buses)
        }
        kept[name] = [item for item in items[name] if item.name not in out]
        idle += [some(thing, out)] if out else []
    if idle:
        state.note(source, f"left out as not in service: {', '.join(idle)}")
    return kept


def _buses(buses: Sequence[_Item], source: str) -> list[Row]:
    areas = [f"{bus.of['BUS_AREA']:.15g}" for bus in buses]
    # A column of load that is called 1 must mean one thing: a bus or an area.
    prefix = "" if {bus.name for bus in buses}.isdisjoint(areas) else "area "
    has_areas, rows = len(set(areas)) > 1, []
    for bus, area in zip(buses, areas, strict=True):
        cells: dict[str, Cell] = {"bus": bus.name, "load_share": max(bus.of["PD"], 0.0)}
        rows.append(Row(source, bus.row, cells | ({"area": prefix + area} if has_areas else {})))
    return rows


def _line(item: _Item, source: str, **cells: Cell) -> Row:
    ends = {"from_bus": item.buses[0], "to_bus": item.buses[1]}
    return Row(source, item.row, {"line": item.name, **ends, **cells})


def _branches(
    branches: Sequence[_Item], data: CaseData, source: str, state: ReadingState
) -> Iterator[Row]:
    base_mva = _base_mva(data, source, state) if any(b.of["SHIFT"] for b in branches) else 0
    if free := [branch.name for branch in branches if not branch.of["RATE_A"]]:
        say = state.warn if len(free) == len(branches) else state.note
        say(source, f"no limit on {some('branch', free)}, as RATE_A is 0")
    for branch in branches:
        reactance = branch.of["BR_X"] * (branch.of["TAP"] or 1)
        yield _line(
            branch,
            source,
            capacity_mw=branch.of["RATE_A"] or math.inf,
            reactance=reactance,
            shift_mw=shift_as_mw(branch.of["SHIFT"], reactance, base_mva),
        )


def _base_mva(data: CaseData, source: str, state: ReadingState) -> float:
    if "baseMVA" not in data.fields:
        state.warn(source, f"there is no mpc.baseMVA, so the phase shifts are on {BASE_MVA} MVA")
        return BASE_MVA
    if not 0 < data.base_mva < math.inf:
        problem = "The effect of the phase shifts depends on mpc.baseMVA, which is not known."
        raise refusal(source, problem, "Set it to a number above 0, such as 100.")
    return data.base_mva


def _links(links: Sequence[_Item], source: str, state: ReadingState) -> Iterator[Row]:
    if links:
        names = some("DC line", (link.name for link in links))
        state.note(source, f"read {names} as links, with no losses and no least flow")
    for link in links:
        forward_mw, reverse_mw = max(0.0, link.of["PMAX"]), max(0.0, -link.of["PMIN"])
        yield _line(link, source, capacity_mw=forward_mw, reverse_mw=reverse_mw)


def _units(
    generators: Sequence[_Item], data: CaseData, source: str, state: ReadingState
) -> list[Row]:
    fuels, codes = (_labels(data, name, source) if generators else [] for name in LABELS)
    powerless = [each for each in generators if each.of["PMAX"] <= 0]
    if loads := {each.name: -each.of["PMIN"] for each in powerless if each.of["PMIN"] < 0}:
        names = some("dispatchable load", loads, sum(loads.values()))
        state.warn(source, f"left out {names}; add to PD any that must be served")
    if idle := [each.name for each in powerless if each.name not in loads]:
        state.note(source, f"left out {some('generator', idle)} whose PMAX is 0")
    rows = []
    for each in (each for each in generators if each.of["PMAX"] > 0):
        if each.of["PMAX"] > MAX_MW:
            problem = f"The generator '{each.name}' has a PMAX of {each.of['PMAX']:g}."
            state.fault(f"{source}, row {each.row}", problem, "Give its capacity in MW.")
        cells: dict[str, Cell] = {"unit": each.name, "capacity_mw": each.of["PMAX"]}
        kind = unit_type(fuels[each.place], codes[each.place], each.of["PMAX"], each.of["PMIN"])
        typed = {"type": kind} if kind else {}
        rows.append(Row(source, each.row, {**cells, "bus": each.buses[0], **typed}))
    return rows


def _labels(data: CaseData, name: str, source: str) -> list[str]:
    """One for each row of mpc.gen."""
    count = len(data.matrices["gen"].rows)
    labels = data.labels.get(name) or [""] * count
    if len(labels) != count:
        problem = f"mpc.{name} has {len(labels)} names, and not one for each row of mpc.gen."
        raise refusal(source, problem, "Correct it, or remove it.")
    return labels
