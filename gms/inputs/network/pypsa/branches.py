"""Lines and transformers, with reactances per unit on a base of 1 MVA."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from gms.errors import refusal, suggest
from gms.inputs.network.converted import Row, some
from gms.inputs.network.line_shifts import shift_as_mw
from gms.inputs.network.pypsa import standard_types
from gms.inputs.network.pypsa.assets import nominal_mw, outage_cells, times
from gms.inputs.network.pypsa.files import Components
from gms.inputs.network.pypsa.snapshots import Snapshots
from gms.inputs.options import ignoring
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.grid import Cell
from gms.inputs.tables.numbers import Floats
from gms.words import quoted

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
