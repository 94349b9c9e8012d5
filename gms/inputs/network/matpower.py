"""The buses, lines and units of a MATPOWER case."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gms.errors import refusal
from gms.inputs.network.converted import (
    NO_ANGLE_LIMIT,
    Converted,
    Row,
    ask_to_waive,
    branch_cells,
    some,
    supply_unit,
)
from gms.inputs.network.matlab import (
    COLUMNS,
    COSTS,
    LABELS,
    READ,
    CaseData,
    read_saved,
    read_script,
)
from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log, reader
from gms.inputs.tables.labels import variable_kind
from gms.inputs.tables.sources import CaseSources, decode, read_file, unpacked
from gms.inputs.tables.table import Cell, Table, check_count
from gms.limits import MAX_BUSES, MAX_LINES, MAX_MATPOWER_BYTES, MAX_MW, MAX_UNITS
from gms.notices import listed

_ISOLATED = 4
_PIECEWISE, _POLYNOMIAL = 1, 2
_MOST_ROWS = {"bus": MAX_BUSES, "gen": MAX_UNITS, "branch": MAX_LINES, "dcline": MAX_LINES}
_PREFIXES = {"gen": "G", "branch": "L", "dcline": "DC"}
_THINGS = {"gen": "generator", "branch": "branch", "dcline": "DC line"}
_MAY_BE_INFINITE = ("RATE_A", "PMAX", "PMIN", "ANGMIN", "ANGMAX")
_MAY_BE_ABSENT = ("ANGMIN", "ANGMAX", "LOSS0", "LOSS1")
_BUS_COLUMNS = ("BUS_I", "GEN_BUS", "F_BUS", "T_BUS")
# Costs, names, places, and the results of a run.
_HARMLESS_FIELDS = re.compile(
    r"|version|baseMVA|areas|\w*cost|\w*(name|names|geo|coords?)|source_\w+|"
    r"f|et|success|iterations|order|var|lin|nle|nli|qdc|raw|mu|x|om"
)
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


class _Item(NamedTuple):
    """A row of a matrix. `place` counts its rows from 0, and `of` is by column."""

    name: str
    buses: list[str]
    place: int
    row: int
    of: dict[str, float]


@reader
def read_matpower(log: Log, path: Path, given: CaseSources, options: ReadOptions) -> Converted:
    """`given` has the user's other files."""
    source = str(path)
    content = unpacked(read_file(path, log, MAX_MATPOWER_BYTES), source)
    check_count("bytes", len(content), MAX_MATPOWER_BYTES, source)
    if content.startswith(b"MATLAB "):
        data = read_saved(content, source)
    else:
        data = read_script(decode(content, source, options, log), source, log)
    items = _in_service({name: _items(data, name, source) for name in COLUMNS}, source, log)
    has_angles = any(each.of["SHIFT"] or _has_angle_limit(each) for each in items["branch"])
    if (has_angles or given.lines) and not 0 < data.base_mva < math.inf:
        problem = "Angles and added lines depend on mpc.baseMVA, which is not known."
        raise refusal(source, problem, "Set it to a number above 0, such as 100.")
    lines = [
        *_branches(items["branch"], data.base_mva, source, log),
        *_links(items["dcline"], source),
    ]
    units = [] if given.units else _units(items["gen"], data, source, log)
    _account_for_the_rest(data, items["dcline"], source, options, log)
    buses = items["bus"]
    supply = [supply_unit(f"Supply {b.name}", b.name, -b.of["PD"]) for b in buses if b.of["PD"] < 0]
    shunt_mw = {bus.name: bus.of["GS"] for bus in buses if bus.of["GS"]}
    return Converted(source, _buses(buses, source), lines, units, supply, shunt_mw, data.base_mva)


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
    places = {column: COLUMNS[name].index(column) for column in READ[name]}
    needed = 1 + max(at for column, at in places.items() if column not in _MAY_BE_ABSENT)
    if (width := matrix.values.shape[1]) < needed:
        problem = f"mpc.{name} has {width} columns, and needs at least {needed}."
        raise refusal(f"{source}, row {matrix.rows[0]}", problem, "Follow MATPOWER's format.")
    items, seen = [], Counter[str]()
    for place, (row, values) in enumerate(zip(matrix.rows, matrix.values.tolist(), strict=True)):
        of = {column: values[at] if at < width else 0.0 for column, at in places.items()}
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


def _in_service(items: dict[str, list[_Item]], source: str, log: Log) -> dict[str, list[_Item]]:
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
        log.note(source, f"left out as not in service: {', '.join(idle)}")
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


def _branches(branches: Sequence[_Item], base_mva: float, source: str, log: Log) -> Iterator[Row]:
    if free := [branch.name for branch in branches if not branch.of["RATE_A"]]:
        log.note(source, f"no rating for {some('branch', free)}, as RATE_A is 0")
    for branch in branches:
        of = branch.of
        reactance = of["BR_X"] * (of["TAP"] or 1)
        angles = (of["ANGMIN"], of["ANGMAX"]) if _has_angle_limit(branch) else NO_ANGLE_LIMIT
        cells = branch_cells(of["RATE_A"] or math.inf, reactance, of["SHIFT"], angles, base_mva)
        yield _line(branch, source, **cells)


def _has_angle_limit(branch: _Item) -> bool:
    """As in MATPOWER, two zeros mean no limit, and so does a whole turn."""
    lowest, highest = branch.of["ANGMIN"], branch.of["ANGMAX"]
    return bool(lowest or highest) and (lowest > -360 or highest < 360)


def _links(links: Sequence[_Item], source: str) -> Iterator[Row]:
    for link in links:
        forward_mw, reverse_mw = max(0.0, link.of["PMAX"]), max(0.0, -link.of["PMIN"])
        yield _line(link, source, capacity_mw=forward_mw, reverse_mw=reverse_mw)


def _units(generators: Sequence[_Item], data: CaseData, source: str, log: Log) -> list[Row]:
    fuels, codes = (_labels(data, name, source) if generators else [] for name in LABELS)
    powerless = [each for each in generators if each.of["PMAX"] <= 0]
    if loads := {each.name: -each.of["PMIN"] for each in powerless if each.of["PMIN"] < 0}:
        names = some("dispatchable load", loads, sum(loads.values()))
        log.note(source, f"left out {names}, as such a load gives way before any is shed")
    if idle := [each.name for each in powerless if each.name not in loads]:
        log.note(source, f"left out {some('generator', idle)} whose PMAX is 0")
    rows = []
    for each in (each for each in generators if each.of["PMAX"] > 0):
        if each.of["PMAX"] > MAX_MW:
            problem = f"The generator '{each.name}' has a PMAX of {each.of['PMAX']:g}."
            raise refusal(f"{source}, row {each.row}", problem, "Give its capacity in MW.")
        cells: dict[str, Cell] = {"unit": each.name, "capacity_mw": each.of["PMAX"]}
        kind = _unit_type(fuels[each.place], codes[each.place], each.of["PMAX"], each.of["PMIN"])
        typed = {"type": kind} if kind else {}
        if COSTS in data.fields:
            cells["marginal_cost"] = _mean_cost(data, each)
        rows.append(Row(source, each.row, {**cells, "bus": each.buses[0], **typed}))
    return rows


def _mean_cost(data: CaseData, generator: _Item) -> Cell:
    """The cost of an hour at full output, for each MW; or else why that is not known."""
    costs, most_mw = data.matrices.get(COSTS), generator.of["PMAX"]
    if costs is None or len(costs.rows) < len(data.matrices["gen"].rows):
        return f"mpc.{COSTS} has no plain row for each generator"
    match costs.values[generator.place].tolist():
        case [model, _, _, count, *terms] if count in range(1, len(terms) + 1):
            if model == _POLYNOMIAL:
                return float(np.polyval(terms[: int(count)], most_mw)) / most_mw
            mw, hourly = terms[0 : 2 * int(count) : 2], terms[1 : 2 * int(count) : 2]
            if model == _PIECEWISE and len(hourly) == count > 1 and min(np.diff(mw)) > 0:
                beyond = max(most_mw - mw[-1], 0) * (hourly[-1] - hourly[-2]) / (mw[-1] - mw[-2])
                return float(np.interp(most_mw, mw, hourly) + beyond) / most_mw
    return f"mpc.{COSTS} has no curve in row {costs.rows[generator.place]}"


def _labels(data: CaseData, name: str, source: str) -> list[str]:
    """One for each row of mpc.gen."""
    count = len(data.matrices["gen"].rows)
    labels = data.labels.get(name) or [""] * count
    if len(labels) != count:
        problem = f"mpc.{name} has {len(labels)} names, and not one for each row of mpc.gen."
        raise refusal(source, problem, "Correct it, or remove it.")
    return labels


def _unit_type(fuel: str, code: str, most_mw: float, least_mw: float) -> str:
    """Either label can rule a unit out: a store of compressed air, say, also burns gas.

    With no telling label, one that can take just as much power as it gives is storage.
    """
    if variable_kind(fuel):
        return fuel
    if kind := _KIND_OF_CODE.get(code.upper()) or _KIND_OF_CODE.get(fuel.upper()):
        return kind
    if telling := [label for label in (fuel, code) if label.upper() not in _UNTELLING]:
        return telling[0]
    return "storage" if least_mw == -most_mw else ""


def _account_for_the_rest(
    data: CaseData, links: Sequence[_Item], source: str, options: ReadOptions, log: Log
) -> None:
    """Ask about whatever the case sets that is neither read nor known to be harmless."""
    case = Table(source, [], [], [], kind="mpc")
    others = [name for name in data.fields if name not in (*LABELS, *COLUMNS)]
    for name in (name for name in others if not _HARMLESS_FIELDS.fullmatch(name)):
        problem = f"gms does not read mpc.{name}, which could change the answer."
        ask_to_waive(case, name, problem, "plan without it", options, log)
    if lossy := [link.name for link in links if link.of["LOSS0"] or link.of["LOSS1"]]:
        problem = f"{listed(lossy)} has losses, which gms does not model."
        ask_to_waive(case, "LOSS1", problem, "plan with no losses", options, log)
    text = "left out resistance, reactive power, voltages, start costs, and least outputs and flows"
    log.note(source, text)
