"""Buses of other carriers: which have fuel of their own, and how hard it can run each plant."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from gms.inputs.network.pypsa.files import Components
from gms.inputs.network.pypsa.links import Link
from gms.inputs.tables.labels import variable_kind
from gms.limits import MAX_MW
from gms.model.network_checks import reachable


def filled_from(electric: Collection[str], links: Sequence[Link]) -> set[str]:
    """The buses of other carriers that power can reach."""
    onward = defaultdict[str, list[str]](list)
    for link in links:
        for start in (port for port in link.ports if link.most_out_of(port)):
            onward[start.bus] += (p.bus for p in link.ports if p.rate * start.rate < 0)
    return reachable(electric, onward).difference(electric)


def stocked_buses(stores: Components, buses: Components, filled: Collection[str]) -> set[str]:
    """Those with a stock of fuel: a store that may be overdrawn, or that starts with some.

    One that power refills is storage, however full it starts.
    """
    at_bus, carriers = stores.buses("bus", buses), buses.texts("carrier")
    lowest, initial = stores.numbers("e_min_pu", 0), stores.numbers("e_initial", 0, True)
    is_cyclic = stores.switches("e_cyclic", False)
    return {
        bus
        for row in stores.rows
        for bus in [at_bus[row]]
        if not (is_cyclic[row] or variable_kind(carriers[buses.row_of[bus]]))
        and (lowest[row] < 0 or (initial[row] > 0 and bus not in filled))
    }


def fuelled_mw(
    links: Sequence[Link], electric: Collection[str], fuel_mw: Mapping[str, float]
) -> list[float]:
    """What each link gives to the grid, when together they give the most that their fuel allows.

    `fuel_mw` is the steady supply at each bus. No link may draw power, so storage gives nothing.
    """
    from scipy.optimize import linprog
    from scipy.sparse import dok_array

    limited = {p.bus for link in links for p in link.ports if p.bus not in electric}
    limited = {bus for bus in limited if fuel_mw.get(bus, 0) < np.inf}
    row_of = {bus: row for row, bus in enumerate(sorted(limited))}
    drawn, gains, bounds = dok_array((len(row_of), len(links))), np.zeros(len(links)), []
    for at, link in enumerate(links):
        to_grid = [port.rate for port in link.ports if port.bus in electric]
        gains[at] = sum(to_grid)
        forward_mw = link.highest_mw if all(rate > 0 for rate in to_grid) else 0
        reverse_mw = link.reverse_mw if all(rate < 0 for rate in to_grid) else 0
        # Far above any real limit, but finite, so that the programme is bounded.
        bounds.append((-min(reverse_mw, 1e3 * MAX_MW), min(forward_mw, 1e3 * MAX_MW)))
        for port in (port for port in link.ports if port.bus in row_of):
            drawn[row_of[port.bus], at] -= port.rate
    if not gains.any():
        return gains.tolist()
    flows_mw = linprog(-gains, drawn, [fuel_mw.get(bus, 0) for bus in row_of], bounds=bounds).x
    return (gains * flows_mw).tolist()
