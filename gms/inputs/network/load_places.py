"""Where the load is, and whether any supply can reach it."""

from collections import defaultdict
from collections.abc import Sequence

from gms.inputs.load.network_places import Places
from gms.inputs.network.grid_tables import Network
from gms.inputs.reading_state import ReadingState
from gms.inputs.units.register import Register
from gms.model import Load, Unit
from gms.model.network_checks import local_load_faults, unsupplied_faults
from gms.words import listed


def places_of(network: Network, register: Register | None, bus_column: int | None) -> Places:
    unit_buses = {}
    if register is not None and bus_column is not None:
        texts, seen = register.table.names(bus_column), defaultdict(set)
        for row in register.running:
            seen[register.names[row].casefold()].add(network.names.find(texts[row]))
        unit_buses = {name: bus for name, (bus, *others) in seen.items() if bus and not others}
    return Places(network.buses.buses, network.buses.aliases, unit_buses)


def check_load_places(
    network: Network, units: Sequence[Unit], load: Load, source: str, state: ReadingState
) -> None:
    """`source` is the load's file."""
    buses = network.buses
    has_own_places = all(any(not part.is_supply for part in year.local) for year in load.years)
    if not has_own_places and not any(bus.load_share for bus in buses.buses):
        columns = f"give the load a column for each bus: {listed(b.name for b in buses.buses)}"
        table = f"Give {buses.source} a" if buses.source else "Add buses.csv, with bus and"
        hint = f"{table} load_share above 0 for each bus with load; or {columns}."
        state.fault(source, "Nothing says at which buses the load is.", hint)
        return
    faults = list(local_load_faults(load, buses.buses))
    for fault in faults:
        state.fault(buses.source if fault.where == "buses" else source, fault.problem, fault.hint)
    if not faults:
        state.faults += unsupplied_faults(buses.buses, network.lines, units, load, buses.places)
