"""The buses, lines, units and load of a folder that PyPSA wrote."""

import math
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from gms.errors import refusal, suggest
from gms.inputs.network import pypsa_types as standard_types
from gms.inputs.network.converted import Converted, Power, Row, some, supply_unit
from gms.inputs.network.line_figures import shift_as_mw
from gms.inputs.network.pypsa_supply import (
    filled_from,
    fuelled_mw,
    lines_and_units,
    read_generators,
    read_links,
    stocked_buses,
)
from gms.inputs.network.pypsa_tables import (
    Components,
    Snapshots,
    in_service,
    nominal_mw,
    outage_cells,
    times,
)
from gms.inputs.options import ignoring
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.table import Cell, check_count
from gms.limits import MAX_LOCAL_LOAD_CELLS
from gms.model import Unit
from gms.model.arrays import Floats
from gms.words import listed, quoted

_Type = TypeVar("_Type")


class _Figures(NamedTuple):
    """Each has a value for every row of the file."""

    mva: Floats
    reactances: Floats
    shift_degrees: Floats
    widest_degrees: Floats


def line_rows(
    lines: Components, buses: Components, snapshots: Snapshots, state: ReadingState
) -> list[Row]:
    starts, carriers = lines.buses("bus0", buses), buses.texts("carrier", "AC")
    kv, ohms = buses.numbers("v_nom", 1), {key: lines.numbers(key, 0) for key in "xr"}
    carrier_of = {row: carriers[buses.row_of[starts[row]]].upper() for row in lines.rows}
    # PyPSA takes r for any carrier but AC. One such as `electricity` may have been given only x.
    with_r = {"DC", "HVDC", *(each for row, each in carrier_of.items() if ohms["r"][row])} - {"AC"}
    is_dc = {row: carrier in with_r for row, carrier in carrier_of.items()}
    kinds, per_km = lines.texts("type"), _line_types(lines, state)
    if typed := [row for row in lines.rows if kinds[row]]:
        km, circuits = lines.numbers("length", 0), lines.numbers("num_parallel", 1)
        for row in typed:
            key = "r" if is_dc[row] else "x"
            own = _of_type(lines, row, kinds[row], per_km[key]) * km[row]
            ohms[key][row] = own / circuits[row] if circuits[row] else math.inf
    reactances = np.zeros(len(lines.table))
    for row in lines.rows:
        if not kv[bus := buses.row_of[starts[row]]] > 0:
            raise refusal(buses.table.where(bus), f"v_nom is {kv[bus]:g}.", "Give the bus's kV.")
        reactances[row] = ohms["r" if is_dc[row] else "x"][row] / kv[bus] ** 2
    if direct := [row for row in lines.rows if is_dc[row]]:
        names = some("line", lines.named(direct))
        state.note(
            lines.source, f"r takes the place of x for {names} between buses that are not AC"
        )
    mva, no_shifts = nominal_mw(lines, "s_nom", state), np.zeros(len(reactances))
    angles = lines.numbers("v_ang_max", math.inf, may_be_infinite=True)
    angles[direct] = math.inf
    return _rows(lines, buses, _Figures(mva, reactances, no_shifts, angles), snapshots, state)


def transformer_rows(
    transformers: Components, buses: Components, snapshots: Snapshots, state: ReadingState
) -> list[Row]:
    mva = nominal_mw(transformers, "s_nom", state)
    base_mva = transformers.numbers("s_nom", 0, may_be_infinite=True)
    x, taps = transformers.numbers("x", 0), transformers.numbers("tap_ratio", 1)
    kinds = transformers.texts("type")
    shifts = _phase_shifts(transformers, snapshots, state)
    if typed := [row for row in transformers.rows if kinds[row]]:
        types = _transformer_types(transformers, state)
        count = transformers.numbers("num_parallel", 1)
        position = transformers.numbers("tap_position", 0)
        is_extendable = transformers.switches("s_nom_extendable", False)
        for row in typed:
            base_mva[row], vsc, vscr, step, neutral, shifts[row] = _of_type(
                transformers, row, kinds[row], types
            )
            own = math.sqrt(max(vsc**2 - vscr**2, 0)) / 100
            x[row] = own / count[row] if count[row] else math.inf
            taps[row] = 1 + (position[row] - neutral) * step / 100
            mva[row] = mva[row] if is_extendable[row] else base_mva[row]
    with np.errstate(all="ignore"):
        reactances = x * taps / base_mva
    angles = transformers.numbers("v_ang_max", math.inf, may_be_infinite=True)
    return _rows(transformers, buses, _Figures(mva, reactances, shifts, angles), snapshots, state)


def _phase_shifts(transformers: Components, snapshots: Snapshots, state: ReadingState) -> Floats:
    """In degrees. One that PyPSA may choose is held where it is set, which is one such choice."""
    if transformers.is_ignored("phase_shift"):
        return np.zeros(len(transformers.table))
    shifts = snapshots.values(transformers, "phase_shift", 0)
    lowest, highest = (transformers.numbers(f"phase_shift_{end}", 0) for end in ("min", "max"))
    is_free = lowest < highest
    for row in (row for row in transformers.rows if len(shifts[row]) > 1 and not is_free[row]):
        problem = f"The phase shift of {quoted(transformers.names[row])} changes with time."
        hint = f"Give it one value; or to plan with no shifts, give {ignoring('phase_shift')}."
        raise refusal(transformers.table.where(row), problem, hint)
    if free := transformers.named(row for row in transformers.rows if is_free[row]):
        text = f"the phase shift of {some('transformer', free)} is held fixed"
        state.warn(transformers.source, f"{text}, so the risk may be overstated")
    degrees = np.array([each[0] for each in shifts], float)
    return np.where(is_free, np.clip(degrees, lowest, highest), degrees)


def _rows(
    branches: Components,
    buses: Components,
    figures: _Figures,
    snapshots: Snapshots,
    state: ReadingState,
) -> list[Row]:
    mva, reactances = figures.mva, figures.reactances
    starts, ends = branches.buses("bus0", buses), branches.buses("bus1", buses)
    shares, thing = snapshots.values(branches, "s_max_pu", 1), branches.kind[:-1]
    if varying := branches.named(row for row in branches.rows if len(shares[row]) > 1):
        state.warn(branches.source, f"the lowest s_max_pu holds always for {some(thing, varying)}")
    own_cells, rows, empty = outage_cells(branches, snapshots, state), [], []
    for row in branches.rows:
        if not (capacity_mw := times(mva[row], shares[row].min())):
            empty.append(branches.names[row])
            continue
        if not 0 < abs(reactances[row]) < math.inf:
            state.fault(
                branches.table.where(row),
                f"The {thing} {quoted(branches.names[row])} has a reactance of "
                f"{reactances[row]:g} per unit.",
                "Give its x (r between DC buses), or its type and length; or make it a link.",
            )
        cells: dict[str, Cell] = {
            "line": branches.names[row],
            "from_bus": starts[row],
            "to_bus": ends[row],
            "reactance": float(reactances[row]),
            **_limits(capacity_mw, figures, row),
        }
        rows.append(branches.row(row, own_cells(row) | cells))
    if empty:
        state.warn(branches.source, f"left out {some(thing, empty)} of 0 MW, as not built")
    return rows


def _limits(capacity_mw: float, figures: _Figures, row: int) -> dict[str, Cell]:
    """A limit on the angle between the ends limits the flow, to either side of the shift's own."""
    reactance, angle = float(figures.reactances[row]), float(figures.widest_degrees[row])
    shift_mw = shift_as_mw(float(figures.shift_degrees[row]), reactance, 1)
    swing_mw = abs(shift_as_mw(angle, reactance, 1))
    forward_mw, reverse_mw = (
        min(capacity_mw, max(swing_mw + mw, 0.0)) for mw in (shift_mw, -shift_mw)
    )
    cells: dict[str, Cell] = {"capacity_mw": forward_mw, "shift_mw": shift_mw}
    return cells | ({"reverse_mw": reverse_mw} if reverse_mw != forward_mw else {})


def _line_types(lines: Components, state: ReadingState) -> dict[str, dict[str, float]]:
    own = Components(Path(lines.source).parent, "line_types", state)
    usual = {"x": standard_types.LINE_REACTANCES, "r": standard_types.LINE_RESISTANCES}
    return {
        key: per_km | dict(zip(own.names, own.numbers(f"{key}_per_length", 0), strict=True))
        for key, per_km in usual.items()
    }


def _transformer_types(of: Components, state: ReadingState) -> dict[str, tuple[float, ...]]:
    own = Components(Path(of.source).parent, "transformer_types", state)
    figures = zip(*(own.numbers(key, 0) for key in standard_types.TRANSFORMER_FIGURES), strict=True)
    return {**standard_types.TRANSFORMERS, **dict(zip(own.names, figures, strict=True))}


def _of_type(of: Components, row: int, kind: str, types: Mapping[str, _Type]) -> _Type:
    if kind not in types:
        problem = f"{quoted(of.names[row])} has the unknown type {quoted(kind)}."
        hint = f"Export with export_standard_types=True, or correct it. {suggest(kind, types)}"
        raise refusal(of.table.where(row), problem, hint)
    return types[kind]


_ELECTRIC = re.compile(r"(?i)(hv)?[ad]c|(low|medium|high) voltage|el|elec\w*|power")
_KINDS = ("generators", "loads", "shunt_impedances", "lines", "transformers", "links", "processes")
_STORAGE = ("storage_units", "stores")
_WORD_OF_KIND = {"lines": "Line", "transformers": "Transformer", "links": "Link"}
_WITHOUT_DATA = ("network", "carriers", "sub_networks", "shapes", "investment_periods")


def read_pypsa(folder: Path, wants_load: bool, state: ReadingState) -> Converted:
    if not (folder / "buses.csv").exists():
        hint = "Give a folder that PyPSA's export_to_csv_folder wrote, or a MATPOWER case."
        raise refusal(str(folder), "There is no buses.csv.", hint)
    buses, snapshots = Components(folder, "buses", state), Snapshots(folder, state)
    of = {kind: in_service(folder, kind, snapshots, state) for kind in (*_KINDS, *_STORAGE)}
    electric = _electric(buses, [of["lines"], of["transformers"]], state)
    generators = read_generators(of["generators"], buses, electric, snapshots, state)
    links = [
        link for k in ("links", "processes") for link in read_links(of[k], buses, snapshots, state)
    ]
    stored, stores = filled_from(electric, links), of["stores"]
    fuel_mw = generators.fuel_mw | dict.fromkeys(stocked_buses(stores, buses, stored), np.inf)
    most_mw = fuelled_mw(links, electric, fuel_mw)
    link_rows, plants = lines_and_units(links, most_mw, electric, stored, state)
    lines = [
        *line_rows(of["lines"], buses, snapshots, state),
        *transformer_rows(of["transformers"], buses, snapshots, state),
        *link_rows,
    ]
    load_mw, supply = _loads(of["loads"], buses, electric, snapshots, state)
    share_mw = {bus: max(float(mw.mean()), 0.0) for bus, mw in load_mw.items()}
    converted = Converted(
        [
            buses.row(row, {"bus": name, "load_share": share_mw.get(name, 0.0)})
            for name, row in electric.items()
        ],
        _with_distinct_names(lines, "line", [*generators.units, *plants]),
        [*generators.units, *_with_distinct_names(plants, "unit", generators.units)],
        [*generators.supply, *supply],
        _shunts(of["shunt_impedances"], buses, electric),
        delimiter=of["generators"].table.delimiter,
    )
    if wants_load and load_mw and len(snapshots) > 1:
        converted.load = _power(of["loads"].source, load_mw, snapshots)
    if generators.output_mw:
        source = str(folder / "generators-p_max_pu.csv")
        units = frozenset(name.casefold() for name in generators.profiled)
        converted.output = _power(source, generators.output_mw, snapshots)._replace(units=units)
    shares = {str(u.cells["unit"]): u.available for u in converted.units if u.available is not None}
    if shares:
        converted.available = _power(str(folder.resolve()), shares, snapshots)
    _warn_of_storage([of.pop(kind) for kind in _STORAGE], state)
    _note_the_rest(folder, [buses, *of.values()], state)
    return converted


def _electric(
    buses: Components, branches: Sequence[Components], state: ReadingState
) -> dict[str, int]:
    """The row of each bus that carries electricity, by name."""
    carriers = buses.texts("carrier", "AC")
    wired = {
        carriers[buses.row_of[ends[row]]]
        for each in branches
        for ends in (each.buses("bus0", buses), each.buses("bus1", buses))
        for row in each.rows
    }
    kept = wired | set(filter(_ELECTRIC.fullmatch, carriers))
    others = list(dict.fromkeys(carrier for carrier in carriers if carrier not in kept))
    if not kept:
        problem = f"No bus carries electricity{f', only {listed(others)}' * bool(others)}."
        raise refusal(buses.source, problem, "Give the electric buses the carrier AC.")
    if others:
        state.note(buses.source, f"left out the buses that carry {listed(others)}")
    return {name: row for row, name in enumerate(buses.names) if carriers[row] in kept}


def _loads(
    loads: Components,
    buses: Components,
    electric: Collection[str],
    snapshots: Snapshots,
    state: ReadingState,
) -> tuple[dict[str, Floats], list[Unit]]:
    """The load by bus, and those loads that are a steady supply."""
    at_bus, signs = loads.buses("bus", buses), loads.numbers("sign", -1)
    set_points, supply = snapshots.values(loads, "p_set", 0), []
    load_mw: dict[str, Floats] = {}
    for row in (row for row in loads.rows if at_bus[row] in electric):
        bus, mw = at_bus[row], -signs[row] * set_points[row]
        if len(mw) == 1 and mw[0] < 0:
            supply.append(supply_unit(f"Supply {loads.names[row]}", bus, -float(mw[0])))
        elif mw.any():
            load_mw[bus] = load_mw.get(bus, 0) + mw
    if apart := loads.named(row for row in loads.rows if at_bus[row] not in electric):
        state.warn(loads.source, f"left out {some('load', apart)} at buses of other carriers")
    return load_mw, supply


def _shunts(shunts: Components, buses: Components, electric: Collection[str]) -> dict[str, float]:
    """The MW that they draw at each bus, at its nominal voltage."""
    at_bus, kv = shunts.buses("bus", buses), buses.numbers("v_nom", 1)
    siemens, mw = -shunts.numbers("sign", -1) * shunts.numbers("g", 0), dict[str, float]()
    for row in shunts.rows:
        if siemens[row] and (bus := at_bus[row]) in electric:
            mw[bus] = mw.get(bus, 0) + float(siemens[row] * kv[buses.row_of[bus]] ** 2)
    return mw


def _power(source: str, mw: Mapping[str, Floats], snapshots: Snapshots) -> Power:
    check_count(
        "values by bus and snapshot", len(mw) * len(snapshots), MAX_LOCAL_LOAD_CELLS, source
    )
    values = np.column_stack([np.broadcast_to(each, len(snapshots)) for each in mw.values()])
    return Power(source, snapshots.timeline(values), list(mw))


def _with_distinct_names(rows: Sequence[Row], key: str, units: Sequence[Row]) -> list[Row]:
    """In PyPSA a line, a link and a generator may each be called `1`."""
    names = [*(row.cells[key] for row in rows), *(unit.cells["unit"] for unit in units)]
    uses = Counter(str(name).casefold() for name in names)

    def renamed(row: Row) -> Row:
        word = _WORD_OF_KIND.get(Path(row.source).stem, "Process")
        return row._replace(cells=row.cells | {key: f"{word} {row.cells[key]}"})

    return [renamed(row) if uses[str(row.cells[key]).casefold()] > 1 else row for row in rows]


def _warn_of_storage(tables: Sequence[Components], state: ReadingState) -> None:
    for storage in (each for each in tables if each.rows):
        mw = nominal_mw(storage, "p_nom", state.aside())[storage.rows].sum()
        names = some(storage.kind[:-1].replace("_", " "), storage.named(storage.rows), mw)
        advice = "give as a generator any that you count as firm"
        state.warn(storage.source, f"left out {names}, so the risk is overstated; {advice}")


def _note_the_rest(folder: Path, tables: Sequence[Components], state: ReadingState) -> None:
    for each in tables:
        if unused := state.unused(each.source, each.spare_headers()):
            state.note(each.source, unused.removeprefix("; "))
    unread = [
        path.name
        for path in sorted(folder.glob("*.csv"))
        if path not in state.hashes and path.stem not in _WITHOUT_DATA
    ]
    text = "left out losses, reactive power, costs, set points, least outputs, ramps and commitment"
    state.note(str(folder.resolve()), text + f"; not read: {listed(unread, 12)}" * bool(unread))
