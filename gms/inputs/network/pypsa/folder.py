"""The buses, lines, units and load of a folder that PyPSA wrote."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import numpy as np

from gms.errors import refusal
from gms.inputs.network.converted import Converted, Power, Row, some, supply_unit
from gms.inputs.network.pypsa.assets import in_service, nominal_mw
from gms.inputs.network.pypsa.branches import line_rows, transformer_rows
from gms.inputs.network.pypsa.files import Components
from gms.inputs.network.pypsa.fuel import filled_from, fuelled_mw, stocked_buses
from gms.inputs.network.pypsa.generators import read_generators
from gms.inputs.network.pypsa.links import lines_and_units, read_links
from gms.inputs.network.pypsa.snapshots import Snapshots
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.grid import check_count
from gms.inputs.tables.numbers import Floats
from gms.limits import MAX_LOCAL_LOAD_CELLS
from gms.model import Unit
from gms.words import listed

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
