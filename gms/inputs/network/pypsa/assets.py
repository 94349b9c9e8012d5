"""What generators, lines and links share: being in service, their size, and their maintenance."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from gms.errors import refusal
from gms.inputs.network.converted import Row, some
from gms.inputs.network.pypsa.files import Components
from gms.inputs.network.pypsa.snapshots import Snapshots
from gms.inputs.options import ignoring
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.fields import UNIT_FIELDS
from gms.inputs.tables.grid import Cell
from gms.inputs.tables.numbers import Floats
from gms.words import quoted

_PYPSA_MAINTENANCE = {"maintenance_events": 1, "maintenance_pu": 1, "maintenance_duration": 0}
_SIZES = ("capacity_mw", "reverse_mw")
_MOST_MODULES = 1000
_SOLVER_TOLERANCE = 1e-6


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
        state.note(assets.source, f"{attribute}_opt, within its limits, is the capacity of {names}")
    elif free:
        used = f"so each has its {attribute}, or its {attribute}_min if that is more"
        state.warn(assets.source, f"no {attribute}_opt for {names}, {used}")
    if free:
        # A result is out of date if the row was added, or its limits changed, after the run.
        least_mw = assets.numbers(f"{attribute}_min", 0)
        most_mw = assets.numbers(f"{attribute}_max", np.inf, may_be_infinite=True)
        set_mw = assets.numbers(f"{attribute}_set", np.nan)
        mw[free] = np.where(np.isnan(set_mw), np.clip(mw, least_mw, most_mw), set_mw)[free]
    for row in (row for row in assets.rows if mw[row] < 0):
        raise refusal(assets.table.where(row), f"{attribute} is negative.", "Give 0 or more.")
    return mw


def times(mw: float, share: float) -> float:
    """None of an unlimited capacity is 0, and not NaN."""
    return float(mw * share) if mw and share > 0 else 0.0


def in_modules(
    assets: Components, mw: Floats, state: ReadingState
) -> Callable[[int, Row], list[Row]]:
    """For a row, and what it became: the same for each module, which fails and goes out alone."""
    module_mw = np.zeros(len(mw))
    if not assets.is_ignored("p_nom_mod"):
        module_mw = assets.numbers("p_nom_mod", 0)

    def split(row: int, whole: Row) -> list[Row]:
        if not 0 < module_mw[row] < mw[row] * (1 - _SOLVER_TOLERANCE):
            return [whole]
        share, key = float(module_mw[row] / mw[row]), "unit" if "unit" in whole.cells else "line"
        if share * _MOST_MODULES < 1:
            problem = f"{quoted(assets.names[row])} has more than {_MOST_MODULES:,} modules."
            raise refusal(whole.where, problem, f"To keep it whole, give {ignoring('p_nom_mod')}.")
        count = math.ceil((1 - _SOLVER_TOLERANCE) / share)
        state.note(assets.source, "each module of p_nom_mod MW stands alone, as 'NAME 1' and so on")
        parts = [share] * (count - 1) + [min(share, 1 - share * (count - 1))]
        sizes = {h: float(whole.cells[h]) for h in _SIZES if h in whole.cells}
        return [
            whole._replace(
                cells=whole.cells
                | {key: f"{whole.cells[key]} {number}"}
                | {header: round(size_mw * part, 6) for header, size_mw in sizes.items()}
            )
            for number, part in enumerate(parts, 1)
        ]

    return split


def outage_cells(
    assets: Components, snapshots: Snapshots, state: ReadingState
) -> Callable[[int], dict[str, Cell]]:
    """For a row: PyPSA's own maintenance, and the columns for gms that a user has added."""
    is_maintained = assets.switches("maintainable", False)
    events, share, lengths = (assets.numbers(*each) for each in _PYPSA_MAINTENANCE.items())
    fields = [field for field in UNIT_FIELDS if not field.required and field.name != "bus"]
    added = {
        header: assets.cells(header)
        for header in assets.spare_headers()
        if header in state.options.columns.values()
        or any(field.rank(header) is not None for field in fields)
    }

    def cells(row: int) -> dict[str, Cell]:
        own = {header: column[row] for header, column in added.items()}
        if is_maintained[row] and lengths[row] * events[row] * share[row]:
            own["maintenance_weeks"] = f"{snapshots.hours_of(lengths[row]):.15g} hours"
            if events[row] != 1:
                own["maintenance_events"] = float(events[row])
            if share[row] != 1:
                own["maintenance_pu"] = float(share[row])
        return own

    return cells
