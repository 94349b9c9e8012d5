"""Lines and transformers, with reactances per unit on a base of 1 MVA."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import TypeVar

import numpy as np

from gms.errors import refusal, suggest
from gms.inputs.network.converted import Row, some
from gms.inputs.network.pypsa import standard_types
from gms.inputs.network.pypsa.assets import nominal_mw, outage_cells, times
from gms.inputs.network.pypsa.files import Components
from gms.inputs.network.pypsa.snapshots import Snapshots
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.grid import Cell
from gms.inputs.tables.quantities import Floats
from gms.words import quoted

_Figures = TypeVar("_Figures")


def line_rows(
    lines: Components, buses: Components, snapshots: Snapshots, state: ReadingState
) -> list[Row]:
    starts, carriers = lines.buses("bus0", buses), buses.texts("carrier", "AC")
    kv, ohms = buses.numbers("v_nom", 1), {"x": lines.numbers("x", 0)}
    is_dc = {row: carriers[buses.row_of[starts[row]]].upper() == "DC" for row in lines.rows}
    if any(is_dc.values()):
        ohms["r"] = lines.numbers("r", 0)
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
        state.note(lines.source, f"r takes the place of x for {names} between DC buses")
    return _rows(lines, buses, nominal_mw(lines, "s_nom", state), reactances, snapshots, state)


def transformer_rows(
    transformers: Components, buses: Components, snapshots: Snapshots, state: ReadingState
) -> list[Row]:
    mva = nominal_mw(transformers, "s_nom", state)
    base_mva = transformers.numbers("s_nom", 0, may_be_infinite=True)
    x, taps = transformers.numbers("x", 0), transformers.numbers("tap_ratio", 1)
    shifts, kinds = transformers.numbers("phase_shift", 0), transformers.texts("type")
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
    if shifted := transformers.named(row for row in transformers.rows if shifts[row]):
        names = some("transformer", shifted)
        state.note(transformers.source, f"left out the phase shift of {names}")
    with np.errstate(all="ignore"):
        reactances = x * taps / base_mva
    return _rows(transformers, buses, mva, reactances, snapshots, state)


def _rows(
    branches: Components,
    buses: Components,
    mva: Floats,
    reactances: Floats,
    snapshots: Snapshots,
    state: ReadingState,
) -> list[Row]:
    starts, ends = branches.buses("bus0", buses), branches.buses("bus1", buses)
    shares, thing = snapshots.values(branches, "s_max_pu", 1), branches.kind[:-1]
    if varying := branches.named(row for row in branches.rows if len(shares[row]) > 1):
        state.warn(branches.source, f"the lowest s_max_pu holds always for {some(thing, varying)}")
    own_cells, rows, empty = outage_cells(branches, state), [], []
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
            "capacity_mw": capacity_mw,
            "reactance": float(reactances[row]),
        }
        rows.append(branches.row(row, own_cells(row) | cells))
    if empty:
        state.warn(branches.source, f"left out {some(thing, empty)} of 0 MW, as not built")
    return rows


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


def _of_type(of: Components, row: int, kind: str, types: Mapping[str, _Figures]) -> _Figures:
    if kind not in types:
        problem = f"{quoted(of.names[row])} has the unknown type {quoted(kind)}."
        mend = f"Export with export_standard_types=True, or correct it. {suggest(kind, types)}"
        raise refusal(of.table.where(row), problem, mend)
    return types[kind]
