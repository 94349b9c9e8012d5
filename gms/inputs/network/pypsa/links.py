"""Links and processes: between electric buses a link, and from a fuel to one a unit."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from gms.errors import refusal
from gms.inputs.network.converted import Row, some
from gms.inputs.network.pypsa.assets import in_modules, nominal_mw, outage_cells, times
from gms.inputs.network.pypsa.curves import rates_on_curves
from gms.inputs.network.pypsa.files import Components
from gms.inputs.network.pypsa.snapshots import Snapshots
from gms.inputs.options import setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.grid import Cell
from gms.inputs.tables.numbers import Floats
from gms.limits import MAX_MW
from gms.words import quoted

_KEEP = f"to keep one whole as a firm unit, give {setting('firm', 'NAME')}"
_SAID = {
    "losses": "left out the losses of {}",
    "plant": "read {} from another carrier as units, with no limit on their energy",
    "short": f"cut {{}} to the power that their supply of fuel allows; {_KEEP}",
    "varying": "the lowest limits and efficiencies hold always for {}",
    "storage": f"left out {{}} from storage, so the risk is overstated; {_KEEP}",
    "unfuelled": f"left out {{}} for which there is no fuel; {_KEEP}",
    "demand": "left out {} to other carriers, and any power that they must draw",
    "idle": "left out {} of 0 MW",
    "apart": "left out {} between other carriers",
}
_WARNINGS = ("short", "varying", "storage", "unfuelled", "demand")
_TOLERANCE_MW = 1e-6


class Port(NamedTuple):
    """`rate` is what the bus gets for each MW of the link's flow, at worst.

    `gets_mw` is the most that it can get, at each snapshot or at all alike.
    """

    bus: str
    rate: float
    gets_mw: Floats


class Link(NamedTuple):
    """`forward_mw` and `reverse_mw` limit its flow at worst, and `highest_mw` forward at best."""

    row: Row
    name: str
    ports: list[Port]
    forward_mw: float
    reverse_mw: float
    highest_mw: float
    varies: bool
    in_modules: Callable[[Row], list[Row]]

    def most_into(self, port: Port) -> float:
        return times(self.forward_mw if port.rate > 0 else self.reverse_mw, abs(port.rate))

    def most_out_of(self, port: Port) -> float:
        return self.most_into(port._replace(rate=-port.rate))


def read_links(
    links: Components, buses: Components, snapshots: Snapshots, state: ReadingState
) -> list[Link]:
    mw = nominal_mw(links, "p_nom", state)
    highs, lows = snapshots.values(links, "p_max_pu", 1), snapshots.values(links, "p_min_pu", 0)
    ends, rates = [], []
    for number in sorted({0, 1, *(int(key[3:]) for key in links.attributes(r"bus\d{1,3}"))}):
        ends.append(links.buses(f"bus{number}", buses, is_required=number < 2))
        key = f"efficiency{number if number != 1 else ''}"
        key = f"rate{number}" if links.kind == "processes" else key
        rates.append(snapshots.values(links, key, 1 if number else -1))
        for row, rate in rates_on_curves(links, key, highs, state).items():
            rates[-1][row] = rate
    own_cells, modules = outage_cells(links, snapshots, state), in_modules(links, mw, state)

    def port(bus: str, rate: Floats, row: int) -> Port:
        shares = np.maximum(rate * highs[row], rate * lows[row])
        gets_mw = np.multiply(mw[row], shares, np.zeros(len(shares)), where=shares > 0)
        return Port(bus, float(rate.min()) or float(rate.max()), gets_mw)

    return [
        Link(
            links.row(row, own_cells(row)),
            links.names[row],
            [
                port(end[row], rate[row], row)
                for end, rate in zip(ends, rates, strict=True)
                if end[row] and rate[row].any()
            ],
            times(mw[row], highs[row].min()),
            times(mw[row], -lows[row].max()),
            times(mw[row], highs[row].max()),
            any(len(each[row]) > 1 for each in (highs, lows, *rates)),
            partial(modules, row),
        )
        for row in links.rows
    ]


def lines_and_units(
    links: Sequence[Link],
    fuelled_mw: Sequence[float],
    electric: Collection[str],
    stored: Collection[str],
    state: ReadingState,
) -> tuple[list[Row], list[Row]]:
    """`fuelled_mw` is what its fuel lets each link give. Power can fill the `stored` buses."""
    lines, units = list[Row](), list[Row]()
    said = defaultdict[tuple[str, str], list[str]](list)
    insisted = {name.casefold() for name in state.options.firm}
    for link, most_mw in zip(links, fuelled_mw, strict=True):
        ports = sorted((port for port in link.ports if port.bus in electric), key=lambda p: p.rate)
        if link.name.casefold() in insisted:
            state.used_options.add(("firm", link.name.casefold()))
            most_mw = np.inf
        if not ports:
            what = "apart"
        elif len(ports) > 1 and (link.forward_mw or link.reverse_mw):
            lines += link.in_modules(_with_cells(link, _as_line(link, ports)))
            what = "losses" if ports[0].rate != -ports[1].rate else ""
            said[link.row.source, "varying"] += [link.name] * link.varies
        elif len(ports) > 1 or not (link.highest_mw or link.reverse_mw):
            what = "idle"
        elif not ports[0].gets_mw.any():
            what = "demand"
        elif most_mw < _TOLERANCE_MW:
            what = "storage" if any(port.bus in stored for port in link.ports) else "unfuelled"
        else:
            port = ports[0]
            whole_mw = times(link.highest_mw if port.rate > 0 else link.reverse_mw, abs(port.rate))
            what = "short" if most_mw < whole_mw - _TOLERANCE_MW else "plant"
            mw = np.minimum(port.gets_mw, most_mw) if what == "short" else port.gets_mw
            units += link.in_modules(_as_unit(link, port.bus, mw))
        said[link.row.source, what].append(link.name)
    for (source, what), names in said.items():
        if what and names:
            say = state.warn if what in _WARNINGS else state.note
            say(source, _SAID[what].format(some("link", names)))
    return lines, units


def _with_cells(link: Link, cells: dict[str, Cell]) -> Row:
    return link.row._replace(cells=link.row.cells | cells)


def _as_unit(link: Link, bus: str, mw: Floats) -> Row:
    if mw.max() > MAX_MW:
        problem = f"{quoted(link.name)} has {mw.max():g} MW."
        raise refusal(link.row.where, problem, "Give its capacity.")
    row = _with_cells(link, {"unit": link.name, "capacity_mw": float(mw.max()), "bus": bus})
    return row._replace(available=mw / mw.max()) if np.ptp(mw) else row


def _as_line(link: Link, ports: Sequence[Port]) -> dict[str, Cell]:
    if len(ports) > 2 or not ports[0].rate < 0 < ports[1].rate:
        problem = f"{quoted(link.name)} does not just carry power from one electric bus to another."
        raise refusal(link.row.where, problem, "Split it into links with two ends each.")
    return {
        "line": link.name,
        "from_bus": ports[0].bus,
        "to_bus": ports[1].bus,
        "capacity_mw": link.most_out_of(ports[0]),
        "reverse_mw": link.most_into(ports[0]),
    }
