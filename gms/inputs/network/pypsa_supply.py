"""PyPSA's generators, links and processes, as units, profiles and links."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gms.errors import refusal, suggest
from gms.inputs.network.converted import Row, some, supply_unit
from gms.inputs.network.pypsa_tables import (
    Components,
    Snapshots,
    in_modules,
    nominal_mw,
    numbers_of,
    outage_cells,
    read_csv,
    times,
)
from gms.inputs.options import setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.labels import FIRM_KIND, HYDRO, parse_header, variable_kind
from gms.inputs.tables.row_choice import chosen_rows
from gms.inputs.tables.table import Cell
from gms.limits import MAX_MW
from gms.model import Unit
from gms.model.arrays import Floats
from gms.model.network import reachable
from gms.words import quoted

_SHEDDING_NAME = r"\b((load)?shed(ding|der)?|voll|unserved|lost load)\d*\b|\bload$"
_LEAST_PRICE_OF_SHEDDING = 1000
_KEEP = f"to keep one as a firm unit, give {setting('firm', 'NAME')}"
_SAID = {
    "shedding": f"left out {{}} that stand for shed load; {_KEEP}",
    "dear": f"left out {{}} so costly that they seem to stand for shed load; {_KEEP}",
    "profile": f"the output of {{}} changes with time, and is taken off the load; {_KEEP}",
    "unscheduled": "no outages or forced outages for {}, whose output is a profile",
    "sink": "left out {} that only take power; add to the loads any that must be served",
    "empty": "left out {} of 0 MW",
    "apart": "left out {} at buses of other carriers",
    "limited": "left out the limit on the energy of {}, so the risk is understated",
}
_WARNINGS = ("dear", "unscheduled", "sink", "limited")


class Generators(NamedTuple):
    """`output_mw` is by bus, and is that of the generators called `profiled`.

    `fuel_mw` is what they can always supply, at each bus of another carrier.
    """

    units: list[Row]
    supply: list[Unit]
    output_mw: dict[str, Floats]
    profiled: list[str]
    fuel_mw: dict[str, float]


def read_generators(
    generators: Components,
    buses: Components,
    electric: Collection[str],
    snapshots: Snapshots,
    state: ReadingState,
) -> Generators:
    chosen = set(chosen_rows(generators.table, "units", state)[0])
    generators.rows = [row for row in generators.rows if row in chosen]
    at_bus, carriers = generators.buses("bus", buses), generators.texts("carrier")
    signs, mw = generators.numbers("sign", 1), nominal_mw(generators, "p_nom", state)
    highs = snapshots.values(generators, "p_max_pu", 1)
    lows = snapshots.values(generators, "p_min_pu", 0)
    energy_limits = generators.numbers("e_sum_max", np.inf, may_be_infinite=True)
    is_extendable = generators.switches("p_nom_extendable", False)
    largest_mw = generators.numbers("p_nom_max", np.inf, may_be_infinite=True)
    shedding, modules = _shedding(generators, carriers, signs), in_modules(generators, mw, state)
    own_cells = outage_cells(generators, snapshots, state)
    found, said = Generators([], [], {}, [], {}), defaultdict[str, dict[str, float]](dict)
    insisted = {name.casefold() for name in state.options.firm}
    for row in generators.rows:
        name, bus, carrier = generators.names[row], at_bus[row], carriers[row]
        shares = np.maximum(signs[row] * (highs if signs[row] > 0 else lows)[row], 0)
        shares = shares * (energy_limits[row] > 0)
        most_mw, own = times(mw[row], shares.max()), own_cells(row)
        is_firm = insisted & {name.casefold(), carrier.casefold(), variable_kind(carrier)}
        state.used_options |= {("firm", each) for each in is_firm}
        if bus not in electric:
            said["apart"][name] = 0
            if row not in shedding or is_firm:
                # An optimised supply of fuel is only as large as its use, and more could be had.
                fuel_mw = times((largest_mw if is_extendable[row] else mw)[row], shares.min())
                found.fuel_mw[bus] = found.fuel_mw.get(bus, 0) + fuel_mw
        elif row in shedding and not is_firm:
            said[shedding[row]][name] = 0
        elif not most_mw:
            takes = mw[row] and min(signs[row] * highs[row].max(), lows[row].min()) < 0
            said["sink" if takes else "empty"][name] = 0
        elif most_mw > MAX_MW:
            problem = f"{quoted(name)} has {most_mw:g} MW."
            hint = "Give its capacity, or the carrier 'load shedding' if it stands for shed load."
            raise refusal(generators.table.where(row), problem, hint)
        elif (
            len(shares) > 1
            and not is_firm
            and not (_is_plant(carrier or name, own) and snapshots.is_steady_by_day(shares))
        ):
            found.output_mw[bus] = found.output_mw.get(bus, 0) + mw[row] * shares
            found.profiled.append(name)
            said["profile"][name] = most_mw
            if _has_outages(own) or _is_plant(carrier or name, own):
                said["unscheduled"][name] = 0
        elif variable_kind(carrier) in ("wind", "solar") and shares[0] < 1 and not is_firm:
            found.supply.append(supply_unit(name, bus, most_mw))
            if _has_outages(own):
                said["unscheduled"][name] = 0
        else:
            cells: dict[str, Cell] = {"unit": name, "capacity_mw": most_mw, "bus": bus}
            kind = {"type": carrier} if carrier else {}
            unit = generators.row(row, {**cells, **kind, **own})
            if len(shares) > 1 and not is_firm:
                unit = unit._replace(available=shares / shares.max())
            found.units.extend(modules(row, unit))
            if energy_limits[row] < np.inf:
                said["limited"][name] = most_mw
    for what, sizes_mw in said.items():
        names = some("generator", sizes_mw, sum(sizes_mw.values()))
        (state.warn if what in _WARNINGS else state.note)(
            generators.source, _SAID[what].format(names)
        )
    return found


def _has_outages(cells: dict[str, Cell]) -> bool:
    return any(cell not in ("", "0", "0.0") for cell in cells.values())


def _is_plant(label: str, cells: dict[str, Cell]) -> bool:
    """Whether a `p_max_pu` that changes is its rating, as against what the weather gives it."""
    words = parse_header(label)
    is_fuelled = words.says(FIRM_KIND) and not words.says(HYDRO)
    return not variable_kind(label) and (is_fuelled or _has_outages(cells))


def _shedding(generators: Components, carriers: list[str], signs: Floats) -> dict[int, str]:
    """By its carrier or its name; or, with no fuel, by a price ten times that of the plants."""
    prices = generators.numbers("marginal_cost", 0, may_be_infinite=True)
    prices = prices / np.where(signs > 0, signs, np.inf)
    usual = [prices[row] for row in generators.rows if prices[row] < _LEAST_PRICE_OF_SHEDDING]
    dear = max(10 * max(usual, default=np.inf), _LEAST_PRICE_OF_SHEDDING)
    found = {}
    for row in generators.rows:
        name, carrier = generators.names[row], carriers[row]
        words = " ".join(re.findall(r"[^\W_]+", name.lower()))
        if variable_kind(carrier) == "load shedding":
            found[row] = "shedding"
        elif parse_header(carrier).says(FIRM_KIND) or variable_kind(carrier):
            continue
        elif re.search(_SHEDDING_NAME, words) and not re.search(r"\b(base|peak|mid) load$", words):
            found[row] = "shedding"
        elif prices[row] >= dear and not parse_header(name).says(rf"{FIRM_KIND}|peak"):
            found[row] = "dear"
    return found


def rates_on_curves(
    links: Components, attribute: str, loadings: list[Floats], state: ReadingState
) -> dict[int, Floats]:
    """By row, for the links that have a curve: the value of `attribute` at each of `loadings`."""
    path = Path(links.source).with_name(f"{links.kind}-{attribute}-pw.csv")
    if not path.exists() or not links.rows:
        return {}
    table = read_csv(path, state, links.row_of.__contains__, header_rows=2)
    rates = {}
    for name in dict.fromkeys(header.rpartition(" ")[0] for header in table.headers[1:]):
        if name not in links.row_of:
            problem = f"{links.kind}.csv has no {quoted(name)}."
            raise refusal(table.source, problem, suggest(name, links.names))
        columns = [at for at, header in enumerate(table.headers) if header == f"{name} p_pu"]
        columns += (at for at, h in enumerate(table.headers) if h == f"{name} {attribute}")
        points = np.array([numbers_of(table, column, state) for column in columns], ndmin=2)
        points = points[:, ~np.isnan(points).all(axis=0)]
        if not _is_curve(points):
            problem = f"The curve of {quoted(name)} is not whole."
            hint = f"Give p_pu, rising to 1, and the {attribute} at each."
            raise refusal(table.source, problem, hint)
        # PyPSA draws straight lines between the outputs, and not between the efficiencies.
        (shares, values), row = points, links.row_of[name]
        loading = np.clip(loadings[row], max(shares[0], 1e-9), 1)
        rates[row] = np.interp(loading, shares, shares * values) / loading
    return rates


def _is_curve(points: Floats) -> bool:
    if len(points) != 2 or not points.size or not np.isfinite(points).all():
        return False
    return points[0, -1] == 1 and bool((np.diff(points[0]) > 0).all())


_KEEP_OF_LINKS = f"to keep one whole as a firm unit, give {setting('firm', 'NAME')}"
_SAID_OF_LINKS = {
    "losses": "left out the losses of {}",
    "plant": "read {} from another carrier as units, with no limit on their energy",
    "short": f"cut {{}} to the power that their supply of fuel allows; {_KEEP_OF_LINKS}",
    "varying": "the lowest limits and efficiencies hold always for {}",
    "storage": f"left out {{}} from storage, so the risk is overstated; {_KEEP_OF_LINKS}",
    "unfuelled": f"left out {{}} for which there is no fuel; {_KEEP_OF_LINKS}",
    "demand": "left out {} to other carriers, and any power that they must draw",
    "idle": "left out {} of 0 MW",
    "apart": "left out {} between other carriers",
}
_WARNINGS_OF_LINKS = ("short", "varying", "storage", "unfuelled", "demand")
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
            say = state.warn if what in _WARNINGS_OF_LINKS else state.note
            say(source, _SAID_OF_LINKS[what].format(some("link", names)))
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
