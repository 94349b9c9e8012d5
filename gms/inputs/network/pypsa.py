"""The buses, lines, units and load of a folder that PyPSA wrote.

Reactances are per unit of 1 MVA, as in PyPSA.
"""

import math
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gms.errors import refusal, suggest
from gms.inputs.network.converted import Converted, Power, Row, branch_cells, some, supply_unit
from gms.inputs.network.pypsa_folder import Components, Folder, Snapshots, times
from gms.inputs.network.pypsa_storage import read_storage_units
from gms.inputs.network.pypsa_supply import (
    ask_about_storage,
    filled_from,
    lines_and_units,
    read_generators,
    read_links,
    stocked_buses,
)
from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log, reader
from gms.inputs.tables.row_choice import chosen_rows
from gms.inputs.tables.table import check_count
from gms.limits import MAX_LOCAL_LOAD_CELLS
from gms.model import Unit
from gms.model.arrays import Floats
from gms.notices import listed, quoted, setting

_ELECTRIC = re.compile(r"(?i)(hv)?[ad]c|(low|medium|high) voltage|el|elec\w*|power")
_KINDS = ("generators", "loads", "shunt_impedances", "lines", "transformers", "links", "processes")
_WORD_OF_KIND = {"lines": "Line", "transformers": "Transformer", "links": "Link"}
_TRANSFORMER_FIGURES = ("s_nom", "vsc", "vscr", "tap_step", "tap_neutral", "phase_shift")


class _Figures(NamedTuple):
    """Of lines or of transformers. Each has a value for every row of the file."""

    mva: Floats
    reactances: Floats
    shift_degrees: Floats
    widest_degrees: Floats


@reader
def read_pypsa(log: Log, path: Path, wants_load: bool, options: ReadOptions) -> Converted:
    if not (path / "buses.csv").exists():
        hint = "Give a folder that PyPSA's export_to_csv_folder wrote, or a MATPOWER case."
        raise refusal(str(path), "There is no buses.csv.", hint)
    folder, source = Folder(path, options, log), str(path.resolve())
    buses, snapshots = folder.buses, folder.snapshots
    of = {kind: folder.in_service(kind) for kind in _KINDS}
    electric = _electric(buses, [of["lines"], of["transformers"]])
    generators = read_generators(of["generators"], electric)
    links = [*read_links(of["links"]), *read_links(of["processes"])]
    stores, filled = folder.in_service("stores"), filled_from(electric, links)
    fuel_mw = generators.fuel_mw | dict.fromkeys(stocked_buses(stores, filled), np.inf)
    link_rows, plants = lines_and_units(links, electric, fuel_mw, filled)
    lines = [
        *_branch_rows(of["lines"], _line_figures(of["lines"])),
        *_branch_rows(of["transformers"], _transformer_figures(of["transformers"])),
        *link_rows,
    ]
    for each in of.values():
        each.check_line_cells([line for line in lines if line.source == each.source])
    load_mw, supply = _loads(of["loads"], electric, generators.drawn_mw)
    _ask_about_other_loads(of["loads"], filled)
    shunt_mw = _shunts(of["shunt_impedances"], electric)
    for each in (buses, *of.values()):
        each.account_for_the_rest()
    _account_for_what_is_left_out(folder, stores, electric)
    share_mw = {bus: max(float(mw.mean()), 0.0) for bus, mw in load_mw.items()}
    units = [*generators.units, *_with_distinct_names(plants, "unit", generators.units)]
    taken = {str(row.cells.get("unit", row.cells.get("line"))).casefold() for row in units + lines}
    storage, inflows = read_storage_units(folder.in_service("storage_units"), electric, taken)
    units += storage
    shares = {str(u.cells["unit"]): u.available for u in units if u.available is not None}
    output = _power(str(path / "generators-p_max_pu.csv"), generators.output_mw, snapshots)
    has_load = wants_load and len(snapshots) > 1
    return Converted(
        source,
        buses=[
            buses.row(row, {"bus": name, "load_share": share_mw.get(name, 0.0)})
            for name, row in electric.items()
        ],
        lines=_with_distinct_names(lines, "line", [*generators.units, *plants]),
        units=units,
        supply=[*generators.supply, *supply],
        shunt_mw=shunt_mw,
        base_mva=1,
        load=_power(of["loads"].source, load_mw, snapshots) if has_load else None,
        output=output and output._replace(units=frozenset(map(str.casefold, generators.profiled))),
        available=_power(source, shares, snapshots),
        delimiter=of["generators"].table.delimiter,
        inflows=inflows,
    )


def _electric(buses: Components, branches: Sequence[Components]) -> dict[str, int]:
    """The row of each bus that carries electricity, by name."""
    carriers = buses.texts("carrier", "AC")
    wired = {
        carriers[buses.row_of[ends[row]]]
        for each in branches
        for ends in (each.buses("bus0"), each.buses("bus1"))
        for row in each.rows
    }
    kept = wired | set(filter(_ELECTRIC.fullmatch, carriers))
    if not kept:
        hint = "Give the electric buses the carrier AC."
        raise refusal(buses.source, "No bus carries electricity.", hint)
    if others := [carrier for carrier in dict.fromkeys(carriers) if carrier not in kept]:
        buses.note(f"left out the buses that carry {listed(others)}")
    return {name: row for row, name in enumerate(buses.names) if carriers[row] in kept}


def _line_figures(lines: Components) -> _Figures:
    buses = lines.folder.buses
    starts, carriers = lines.buses("bus0"), buses.texts("carrier", "AC")
    kv, ohms = buses.numbers("v_nom", 1), {key: lines.numbers(key, 0) for key in "xr"}
    carrier_of = {row: carriers[buses.row_of[starts[row]]].upper() for row in lines.rows}
    # PyPSA takes r for any carrier but AC. One such as `electricity` may have been given only x.
    with_r = {"DC", "HVDC", *(each for row, each in carrier_of.items() if ohms["r"][row])} - {"AC"}
    key_of = {row: "r" if carrier in with_r else "x" for row, carrier in carrier_of.items()}
    if types := _types(lines, ("x_per_length", "r_per_length")):
        km, circuits = lines.numbers("length", 0), lines.numbers("num_parallel", 1)
        for row, (x_per_km, r_per_km) in types.items():
            own = (r_per_km if key_of[row] == "r" else x_per_km) * km[row]
            ohms[key_of[row]][row] = own / circuits[row] if circuits[row] else math.inf
    reactances = np.zeros(len(lines.table))
    for row in lines.rows:
        if not kv[bus := buses.row_of[starts[row]]] > 0:
            raise refusal(buses.table.where(bus), f"v_nom is {kv[bus]:g}.", "Give the bus's kV.")
        reactances[row] = ohms[key_of[row]][row] / kv[bus] ** 2
    angles = lines.numbers("v_ang_max", math.inf, may_be_infinite=True)
    if direct := [row for row in lines.rows if key_of[row] == "r"]:
        names, angles[direct] = some("line", lines.named(direct)), math.inf
        lines.note(f"r takes the place of x for {names} between buses that are not AC")
    return _Figures(lines.nominal_mw("s_nom"), reactances, np.zeros(len(reactances)), angles)


def _transformer_figures(transformers: Components) -> _Figures:
    mva = transformers.nominal_mw("s_nom")
    base_mva = transformers.numbers("s_nom", 0, may_be_infinite=True)
    x, taps = transformers.numbers("x", 0), transformers.numbers("tap_ratio", 1)
    shifts = _phase_shifts(transformers)
    if types := _types(transformers, _TRANSFORMER_FIGURES):
        count = transformers.numbers("num_parallel", 1)
        position = transformers.numbers("tap_position", 0)
        is_extendable = transformers.switches("s_nom_extendable", False)
        for row, figures in types.items():
            base_mva[row], vsc, vscr, step, neutral, shifts[row] = figures
            own = math.sqrt(max(vsc**2 - vscr**2, 0)) / 100
            x[row] = own / count[row] if count[row] else math.inf
            taps[row] = 1 + (position[row] - neutral) * step / 100
            mva[row] = mva[row] if is_extendable[row] else base_mva[row]
    with np.errstate(all="ignore"):
        reactances = x * taps / base_mva
    angles = transformers.numbers("v_ang_max", math.inf, may_be_infinite=True)
    return _Figures(mva, reactances, shifts, angles)


def _types(of: Components, figures: Sequence[str]) -> dict[int, tuple[float, ...]]:
    """By row, the figures of its type. PyPSA does not write its standard types into a folder."""
    names, known = of.texts("type"), dict[str, tuple[float, ...]]()
    if not (typed := [row for row in of.rows if names[row]]):
        return {}
    standard = Folder(Path(str(files("gms.data") / "pypsa")), ReadOptions(), Log())
    for folder in (standard, of.folder):
        types = Components(folder, f"{of.kind[:-1]}_types")
        rows = zip(*(types.numbers(figure, 0) for figure in figures), strict=True)
        known.update(zip(types.names, rows, strict=True))
    for row in (row for row in typed if names[row] not in known):
        problem = f"{quoted(of.names[row])} has the unknown type {quoted(names[row])}."
        hint = (
            f"Export with export_standard_types=True, or correct it. {suggest(names[row], known)}"
        )
        raise refusal(of.table.where(row), problem, hint)
    return {row: known[names[row]] for row in typed}


def _phase_shifts(transformers: Components) -> Floats:
    """In degrees. One that PyPSA may choose is held where it is set, which is one such choice."""
    shifts = transformers.in_time("phase_shift", 0)
    lowest, highest = (transformers.numbers(f"phase_shift_{end}", 0) for end in ("min", "max"))
    if transformers.is_waived("phase_shift"):
        return np.zeros(len(transformers.table))
    is_free, rows = lowest < highest, transformers.rows
    varying = (row for row in rows if len(shifts[row]) > 1 and not is_free[row])
    problem = "has a phase shift that changes with time"
    transformers.ask("phase_shift", varying, problem, "plan with no shifts")
    free = (row for row in rows if is_free[row])
    problem = "has a phase shift that can be controlled, which gms does not model"
    transformers.ask("phase_shift_max", free, problem, "hold it fixed")
    degrees = np.array([each[0] for each in shifts], float)
    return np.where(is_free, np.clip(degrees, lowest, highest), degrees)


def _branch_rows(branches: Components, figures: _Figures) -> list[Row]:
    starts, ends = branches.buses("bus0"), branches.buses("bus1")
    shares, thing = branches.in_time("s_max_pu", 1), branches.kind[:-1]
    varying = (row for row in branches.rows if len(shares[row]) > 1)
    branches.ask("s_max_pu", varying, "has a changing rating", "hold it at its lowest")
    own_cells, rows, empty = branches.outage_cells(), [], []
    for row in branches.rows:
        name, (mva, reactance, shift, angle) = branches.names[row], (float(f[row]) for f in figures)
        if not (rating_mw := times(mva, shares[row].min())):
            empty.append(name)
            continue
        if not 0 < abs(reactance) < math.inf:
            problem = f"The {thing} {quoted(name)} has a reactance of {reactance:g} per unit."
            hint = "Give its x (r between DC buses), or its type and length; or make it a link."
            raise refusal(branches.table.where(row), problem, hint)
        cells = own_cells[row] | {"line": name, "from_bus": starts[row], "to_bus": ends[row]}
        cells |= branch_cells(rating_mw, reactance, shift, (-angle, angle), base_mva=1)
        rows.append(branches.row(row, cells))
    if empty:
        branches.note(f"left out {some(thing, empty)} of 0 MW, as not built")
    return rows


def _loads(
    loads: Components, electric: Collection[str], drawn_mw: Mapping[str, Floats]
) -> tuple[dict[str, Floats], list[Unit]]:
    """The load by bus, with what is `drawn_mw` besides; and the loads that are a steady supply."""
    at_bus, signs = loads.buses(), loads.numbers("sign", -1)
    set_points, load_mw, supply = loads.in_time("p_set", 0), dict(drawn_mw), []
    for row in (row for row in loads.rows if at_bus[row] in electric):
        bus, mw = at_bus[row], -signs[row] * set_points[row]
        if len(mw) == 1 and mw[0] < 0:
            supply.append(supply_unit(f"Supply {loads.names[row]}", bus, -float(mw[0])))
        elif mw.any():
            load_mw[bus] = load_mw.get(bus, 0) + mw
    if apart := loads.named(row for row in loads.rows if at_bus[row] not in electric):
        loads.note(f"left out {some('load', apart)} of other carriers")
    return load_mw, supply


def _ask_about_other_loads(loads: Components, filled: Collection[str]) -> None:
    """A load that power serves through a link, as a heat pump does, would add to the demand."""
    buses, options, log = loads.folder.buses, loads.folder.options, loads.folder.log
    at_bus, carriers = loads.buses(), buses.texts("carrier")
    chosen = set(buses.named(chosen_rows(buses.table, "buses", options, log)[0]))
    if rows := [row for row in loads.rows if at_bus[row] in filled and at_bus[row] in chosen]:
        others = sorted({carriers[buses.row_of[at_bus[row]]] for row in rows})
        problem = f"{listed(loads.named(rows))} may draw power through links, but is not electric."
        hint = "Add that power to the electric loads. To plan without it, give "
        hint += setting(skip={"buses:carrier": others}) + "."
        log.fault(loads.table.where(rows[0]), problem, hint, "not-modelled")


def _shunts(shunts: Components, electric: Collection[str]) -> dict[str, float]:
    """The MW that they draw at each bus, at its nominal voltage."""
    buses = shunts.folder.buses
    at_bus, kv = shunts.buses(), buses.numbers("v_nom", 1)
    siemens, mw = -shunts.numbers("sign", -1) * shunts.numbers("g", 0), dict[str, float]()
    for row in shunts.rows:
        if siemens[row] and (bus := at_bus[row]) in electric:
            mw[bus] = mw.get(bus, 0) + float(siemens[row] * kv[buses.row_of[bus]] ** 2)
    return mw


def _power(source: str, mw: Mapping[str, Floats], snapshots: Snapshots) -> Power | None:
    if not mw:
        return None
    cells = len(mw) * len(snapshots)
    check_count("values by bus and snapshot", cells, MAX_LOCAL_LOAD_CELLS, source)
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


def _account_for_what_is_left_out(
    folder: Folder, stores: Components, electric: Collection[str]
) -> None:
    at_bus = stores.buses()
    ask_about_storage(stores, [row for row in stores.rows if at_bus[row] in electric])
    if stores.rows:
        stores.note(f"left out {some('store', stores.named(stores.rows))}")
    constraints = Components(folder, "global_constraints")
    kinds = constraints.texts("type")
    limits = (row for row in constraints.rows if kinds[row] == "operational_limit")
    constraints.ask("constant", limits, "limits energy, which gms cannot", "plan without it")
    text = "left out resistive losses, reactive power, emissions, set points and commitment"
    folder.log.note(str(folder.path.resolve()), text)
