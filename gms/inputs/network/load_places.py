"""Where the load is, and whether any supply can reach it."""

from collections.abc import Sequence

from gms.inputs.network.grid_tables import Network
from gms.inputs.reading_state import ReadingState
from gms.model import Load, Unit
from gms.model.network_checks import local_load_faults, unsupplied_faults
from gms.words import listed


def check_load_places(
    network: Network, units: Sequence[Unit], load: Load, source: str, state: ReadingState
) -> None:
    """`source` is the load's file."""
    buses = network.buses
    has_own_places = any(not part.is_supply for part in load.years[0].local)
    if not has_own_places and not any(bus.load_share for bus in buses.buses):
        columns = f"give the load a column for each bus: {listed(b.name for b in buses.buses)}"
        table = f"Give {buses.source} a" if buses.source else "Add buses.csv, with bus and"
        mend = f"{table} load_share above 0 for each bus with load; or {columns}."
        state.fault(source, "Nothing says at which buses the load is.", mend)
        return
    faults = list(local_load_faults(load, buses.buses))
    for fault in faults:
        state.fault(buses.source if fault.where == "buses" else source, fault.problem, fault.mend)
    if not faults:
        state.faults += unsupplied_faults(buses.buses, network.lines, units, load, buses.places)
