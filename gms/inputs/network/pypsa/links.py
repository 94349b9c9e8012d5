"""Links and processes: between electric buses a link, and from a fuel to one a unit."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

from gms.errors import refusal
from gms.inputs.network.converted import Row, some
from gms.inputs.network.pypsa.assets import nominal_mw, outage_cells, times
from gms.inputs.network.pypsa.files import Components
from gms.inputs.network.pypsa.snapshots import Snapshots
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.grid import Cell
from gms.words import quoted

_SAID = {
    "losses": "left out the losses of {}",
    "plant": "read {} from another carrier as units, with no limit on their fuel",
    "varying": "the lowest limits and efficiencies hold always for {}",
    "storage": "left out {} from storage, so the risk is overstated",
    "demand": "left out {} to other carriers, and any power that they must draw",
    "idle": "left out {} of 0 MW",
    "apart": "left out {} between other carriers",
}
_WARNINGS = ("varying", "storage", "demand")


class Port(NamedTuple):
    """`rate` is what the bus gets for each MW of the link's flow."""

    bus: str
    rate: float


class Link(NamedTuple):
    """`forward_mw` and `reverse_mw` limit its flow."""

    row: Row
    name: str
    ports: list[Port]
    forward_mw: float
    reverse_mw: float
    varies: bool

    def most_into(self, port: Port) -> float:
        return times(self.forward_mw if port.rate > 0 else self.reverse_mw, abs(port.rate))

    def most_out_of(self, port: Port) -> float:
        return self.most_into(Port(port.bus, -port.rate))


def read_links(
    links: Components, buses: Components, snapshots: Snapshots, state: ReadingState
) -> list[Link]:
    ends, rates = [], []
    for number in sorted({0, 1, *(int(key[3:]) for key in links.attributes(r"bus\d{1,3}"))}):
        ends.append(links.buses(f"bus{number}", buses, is_required=number < 2))
        key = f"efficiency{number if number != 1 else ''}"
        key = f"rate{number}" if links.kind == "processes" else key
        rates.append(snapshots.values(links, key, 1 if number else -1))
    mw = nominal_mw(links, "p_nom", state)
    highs, lows = snapshots.values(links, "p_max_pu", 1), snapshots.values(links, "p_min_pu", 0)
    own_cells = outage_cells(links, state)
    return [
        Link(
            links.row(row, own_cells(row)),
            links.names[row],
            [
                Port(end[row], float(rate[row].min()))
                for end, rate in zip(ends, rates, strict=True)
                if end[row] and rate[row].any()
            ],
            times(mw[row], highs[row].min()),
            times(mw[row], -lows[row].max()),
            any(len(each[row]) > 1 for each in (highs, lows, *rates)),
        )
        for row in links.rows
    ]


def lines_and_units(
    links: Sequence[Link], electric: Collection[str], fuelled: Collection[str], state: ReadingState
) -> tuple[list[Row], list[Row]]:
    """`fuelled` buses have a generator. Another that electricity fills is storage."""
    stored = _filled_from(electric, links, fuelled)
    lines, units = list[Row](), list[Row]()
    said = defaultdict[tuple[str, str], list[str]](list)
    for link in links:
        ports = sorted((port for port in link.ports if port.bus in electric), key=lambda p: p.rate)
        cells: dict[str, Cell] = {}
        if not ports:
            what = "apart"
        elif not link.forward_mw and not link.reverse_mw:
            what = "idle"
        elif len(ports) > 1:
            cells = _as_line(link, ports)
            what = "losses" if ports[0].rate != -ports[1].rate else ""
        elif not (mw := link.most_into(ports[0])):
            what = "demand"
        elif any(p.bus in stored and p.rate * ports[0].rate < 0 for p in link.ports):
            what = "storage"
        else:
            what, cells = "plant", {"unit": link.name, "capacity_mw": mw, "bus": ports[0].bus}
        if cells:
            rows = units if what == "plant" else lines
            rows.append(link.row._replace(cells=link.row.cells | cells))
        for each in filter(None, (what, "varying" * bool(link.varies and cells))):
            said[link.row.source, each].append(link.name)
    for (source, what), names in said.items():
        say = state.warn if what in _WARNINGS else state.note
        say(source, _SAID[what].format(some("link", names)))
    return lines, units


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


def _filled_from(
    electric: Collection[str], links: Sequence[Link], fuelled: Collection[str]
) -> set[str]:
    """The buses of other carriers that power can reach, and that have no fuel of their own."""
    onward = defaultdict[str, list[str]](list)
    for link in links:
        for start in (port for port in link.ports if link.most_out_of(port)):
            onward[start.bus] += (p.bus for p in link.ports if p.rate * start.rate < 0)
    reached, waiting = set(electric), list(electric)
    while waiting:
        new = {bus for bus in onward[waiting.pop()] if bus not in reached and bus not in fuelled}
        reached |= new
        waiting += new
    return reached.difference(electric)
