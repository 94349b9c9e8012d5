"""What generators, lines and links share: being in service, their size, and their maintenance."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from gms.errors import refusal
from gms.inputs.network.converted import some
from gms.inputs.network.pypsa.files import Components
from gms.inputs.network.pypsa.snapshots import Snapshots
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.fields import UNIT_FIELDS
from gms.inputs.tables.grid import Cell
from gms.inputs.tables.quantities import Floats

_PYPSA_MAINTENANCE = {"maintenance_events": 1, "maintenance_pu": 1, "maintenance_duration": 0}


def in_service(folder: Path, kind: str, snapshots: Snapshots, state: ReadingState) -> Components:
    """As in PyPSA, years of building count only in a network that has investment periods."""
    assets = Components(folder, kind, state)
    serves = np.array(assets.switches("active", True), bool)
    if snapshots.period is not None:
        built = assets.numbers("build_year", 0)
        gone = built + assets.numbers("lifetime", np.inf, may_be_infinite=True)
        serves &= (built <= snapshots.period) & (snapshots.period < gone)
    if idle := assets.named(np.flatnonzero(~serves)):
        state.note(assets.source, f"left out {some('row', idle)} as not in service")
    assets.rows = np.flatnonzero(serves).tolist()
    return assets


def nominal_mw(assets: Components, attribute: str, state: ReadingState) -> Floats:
    """What an optimisation chose, where it was free to and the folder has its result."""
    mw = assets.numbers(attribute, 0, may_be_infinite=True)
    is_extendable = assets.switches(f"{attribute}_extendable", False)
    free = [row for row in assets.rows if is_extendable[row]]
    names = some("extendable row", assets.named(free))
    if free and assets.has(f"{attribute}_opt"):
        mw[free] = assets.numbers(f"{attribute}_opt", 0)[free]
        state.note(assets.source, f"{attribute}_opt is the capacity of {names}")
    elif free:
        mw[free] = np.maximum(mw, assets.numbers(f"{attribute}_min", 0))[free]
        used = f"so each has its {attribute}, or its {attribute}_min if that is more"
        state.warn(assets.source, f"no {attribute}_opt for {names}, {used}")
    for row in (row for row in assets.rows if mw[row] < 0):
        raise refusal(assets.table.where(row), f"{attribute} is negative.", "Give 0 or more.")
    return mw


def times(mw: float, share: float) -> float:
    """None of an unlimited capacity is 0, and not NaN."""
    return float(mw * share) if mw and share > 0 else 0.0


def outage_cells(assets: Components, state: ReadingState) -> Callable[[int], dict[str, Cell]]:
    """For a row: PyPSA's own maintenance, and the columns for gms that a user has added."""
    is_maintained = assets.switches("maintainable", False)
    events, share, hours = (assets.numbers(*each) for each in _PYPSA_MAINTENANCE.items())
    fields = [field for field in UNIT_FIELDS if not field.required and field.name != "bus"]
    added = {
        header: assets.cells(header)
        for header in assets.spare_headers()
        if header in state.options.columns.values()
        or any(field.rank(header) is not None for field in fields)
    }

    def cells(row: int) -> dict[str, Cell]:
        own = {header: column[row] for header, column in added.items()}
        if is_maintained[row] and hours[row] * events[row] * share[row]:
            own["maintenance_weeks"] = f"{hours[row]:.15g} hours"
            if events[row] != 1:
                own["maintenance_events"] = float(events[row])
            if share[row] != 1:
                own["maintenance_pu"] = float(share[row])
        return own

    return cells
