"""The bus of each row of a fleet list."""

from dataclasses import replace

from gms.inputs.network.fields import UNIT_AREA, UNIT_BUS
from gms.inputs.network.grid_tables import Network
from gms.inputs.options import naming
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import is_ignored, named_column
from gms.inputs.tables.numbers import is_empty
from gms.inputs.units.fleet import Fleet
from gms.inputs.units.register import Register
from gms.model.network_checks import unit_bus_faults
from gms.words import listed

_MOST_CHOICES = 6


def find_bus_column(register: Register, network: Network, state: ReadingState) -> int | None:
    table = register.table
    if (column := named_column(table.headers, "bus", state)) is None:
        column = _likely_column(register, network, state)
    if column is not None:
        register.columns.use(column, "bus")
    return column


def with_buses(fleet: Fleet, column: int, network: Network, state: ReadingState) -> Fleet:
    cells = zip(fleet.units, fleet.table.names(column), strict=True)
    units = [replace(unit, bus=_bus(text, network)) for unit, text in cells]
    places = [fleet.table.where(row) for row in range(len(units))]
    state.faults += map(network.explained, unit_bus_faults(units, network.buses.buses, places))
    return replace(fleet, units=units)


def _bus(text: str, network: Network) -> str | None:
    return network.names.find(text) or (None if is_empty(text) else text)


def _likely_column(register: Register, network: Network, state: ReadingState) -> int | None:
    table, headers = register.table.select(register.running), register.table.headers
    free = [column for column, header in enumerate(headers) if not is_ignored(header, state)]
    found = [column for column in free if UNIT_BUS.rank(headers[column]) is not None]
    # On a grid of numbered buses, area 1 is not bus 1.
    if not found and network.is_zonal:
        found = [column for column in free if UNIT_AREA.rank(headers[column]) is not None]
    found = [column for column in found if headers[column] == "bus"] or found
    buses = {
        column: [*map(network.names.find, table.names(column))]
        for column in found or register.columns.spare()
    }
    most = max((sum(map(bool, buses[column])) for column in found), default=0)
    best = {tuple(buses[c]): c for c in reversed(found) if sum(map(bool, buses[c])) == most}
    if len(best) == 1:
        return next(iter(best.values()))
    choices = sorted(best.values()) or [column for column in buses if all(buses[column])]
    offered = [headers[column] for column in choices[:_MOST_CHOICES]]
    if best:
        problem = f"Several columns could be bus: {listed(offered)}."
        state.fault(table.source, problem, f"Give {naming('bus', *offered)}.")
    else:
        problem = "No column for bus, which every unit needs once there are lines."
        state.fault(
            table.source, problem, f"Add one, or give {naming('bus', *offered or ['HEADER'])}."
        )
    return None
