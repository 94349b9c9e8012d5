"""PyPSA's generators, links and processes, as units, profiles and links.

A link between electric buses stays a link. One from a fuel to an electric bus is a unit.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from gms.errors import InputError, refusal
from gms.inputs.network.converted import Row, some, supply_unit
from gms.inputs.network.pypsa_folder import Components, times
from gms.inputs.reader import Log
from gms.inputs.tables.labels import FIRM_KIND, HYDRO, parse_header, variable_kind
from gms.inputs.tables.row_choice import chosen_rows
from gms.inputs.tables.sources import FileRead
from gms.inputs.tables.table import Cell
from gms.limits import MAX_MW
from gms.model import Unit
from gms.model.arrays import Floats
from gms.model.network import reachable
from gms.notices import Placeholder, listed, quoted, setting

_SHEDDING_NAME = r"\b((load)?shed(ding|der)?|voll|unserved|lost load)\d*\b|\bload$"
_LEAST_PRICE_OF_SHEDDING = 1000
_TOLERANCE_MW = 1e-6
_KEEP = "; to keep one whole as a firm unit, give " + setting(firm=Placeholder("NAME"))
_SHARED_FUEL = (
    "shared_fuel",
    "shares too little fuel with other plants, and gms cannot pass it on while those are out",
    "give the fuel for good to the plants that make the most of it",
)
# What the account says before and after the names of the components that met each fate.
_FATES = {
    "shedding": ("left out", " that stand for shed load" + _KEEP),
    "profile": ("the output of", " changes with time, and is taken off the load" + _KEEP),
    "sink": ("left out", " that only take power, and give way before any load is shed"),
    "empty": ("left out", " of 0 MW"),
    "apart": ("left out", " of other carriers"),
    "plant": ("read", " from another carrier as units, with no limit on their energy"),
    "short": ("cut", " to the power that their supply of fuel allows" + _KEEP),
    "storage": ("left out", " from stores" + _KEEP),
    "unfuelled": ("left out", " for which there is no fuel" + _KEEP),
}


class Generators(NamedTuple):
    """What the generators became.

    Attributes:
        supply: Those that never fail and have no maintenance.
        output_mw: By bus, the output of the generators that are `profiled`.
        drawn_mw: By bus, what generators must take, which is load.
        fuel_mw: What they can always supply, at each bus of another carrier.
    """

    units: list[Row]
    supply: list[Unit]
    output_mw: dict[str, Floats]
    profiled: list[str]
    drawn_mw: dict[str, Floats]
    fuel_mw: dict[str, float]


class Port(NamedTuple):
    """`rate` is what the bus gets for each MW of the link's flow, at worst.

    `gets_mw` is the most that it can get, at each snapshot or at all alike.
    """

    bus: str
    rate: float
    gets_mw: Floats


class Link(NamedTuple):
    """A row of links.csv or of processes.csv.

    Attributes:
        cells: Its maintenance, and the columns that a user added.
        forward_mw: The limit on its flow at worst. `reverse_mw` is that on the way back.
        highest_mw: The limit on its flow at best.
        varying: Those of its attributes that change with time.
    """

    of: Components
    row: int
    cells: dict[str, Cell]
    ports: list[Port]
    nominal_mw: float
    forward_mw: float
    reverse_mw: float
    highest_mw: float
    must_flow: bool
    varying: list[str]

    def most_into(self, port: Port) -> float:
        return times(self.forward_mw if port.rate > 0 else self.reverse_mw, abs(port.rate))

    def most_out_of(self, port: Port) -> float:
        return self.most_into(port._replace(rate=-port.rate))


def read_generators(generators: Components, electric: Collection[str]) -> Generators:
    options, log = generators.folder.options, generators.folder.log
    chosen = set(chosen_rows(generators.table, "units", options, log)[0])
    generators.rows = [row for row in generators.rows if row in chosen]
    at_bus, carriers = generators.buses(), generators.texts("carrier")
    signs = generators.numbers("sign", 1)
    firm = {
        row
        for row in generators.rows
        if is_given_as_firm(generators, row, carriers[row], variable_kind(carriers[row]))
    }
    shedding = _shedding(generators, carriers, signs, firm)
    fuels = {row for row in generators.rows if at_bus[row] not in electric}
    mw = generators.nominal_mw("p_nom", unsized=shedding | fuels)
    highs = generators.in_time("p_max_pu", 1)
    lows = generators.in_time("p_min_pu", 0)
    energy_limits = generators.numbers("e_sum_max", np.inf, may_be_infinite=True)
    # An optimised supply of fuel is only as large as its use, and more could be had.
    largest_mw = generators.numbers("p_nom_max", np.inf, may_be_infinite=True)
    largest_mw = np.where(generators.switches("p_nom_extendable", False), largest_mw, mw)
    own_cells = generators.outage_cells()
    prices = _price_cells(generators, sorted(set(generators.rows) - shedding - fuels), mw)
    found, fates = Generators([], [], {}, [], {}, {}), defaultdict[str, list[int]](list)
    for row in generators.rows:
        name, bus, carrier, own = generators.names[row], at_bus[row], carriers[row], own_cells[row]
        best = signs[row] * (highs if signs[row] > 0 else lows)[row]
        shares = np.maximum(best, 0) if energy_limits[row] > 0 else np.zeros(1)
        most_mw, is_plant = times(mw[row], shares.max()), _is_plant(carrier or name, own)
        is_rated = len(shares) > 1 and row not in firm
        if row in shedding:
            fates["shedding"].append(row)
            continue
        if most_mw and energy_limits[row] < np.inf:
            fates["limited"].append(row)
        if row in fuels:
            fates["apart"].append(row)
            found.fuel_mw[bus] = found.fuel_mw.get(bus, 0) + times(largest_mw[row], shares.min())
            continue
        if mw[row] and best.min() < 0:
            found.drawn_mw[bus] = found.drawn_mw.get(bus, 0) + mw[row] * np.maximum(-best, 0)
            generators.note("the power that a generator must take is added to the load")
        if not most_mw:
            takes = mw[row] and min(signs[row] * highs[row].max(), lows[row].min()) < 0
            fates["sink" if takes else "empty"].append(row)
        elif most_mw > MAX_MW:
            problem = f"{quoted(name)} has {most_mw:g} MW."
            hint = "Give its capacity, or the carrier 'load shedding' if it stands for shed load."
            raise refusal(generators.table.where(row), problem, hint)
        elif is_rated and not (is_plant and generators.folder.snapshots.is_steady_by_day(shares)):
            found.output_mw[bus] = found.output_mw.get(bus, 0) + mw[row] * shares
            found.profiled.append(name)
            fates["profile"].append(row)
            if is_plant or own.get("maintenance_weeks", "") not in ("", "0", "0.0"):
                fates["unscheduled"].append(row)
        elif variable_kind(carrier) in ("wind", "solar") and shares[0] < 1 and row not in firm:
            found.supply.append(supply_unit(name, bus, most_mw))
        else:
            cells = {"unit": name, "capacity_mw": most_mw, "bus": bus, "type": carrier, **own}
            available = shares / shares.max() if is_rated else None
            modules = generators.modules(row, mw[row], prices.get(row, {}) | cells)
            found.units.extend(module._replace(available=available) for module in modules)
    problem = "has a limit on its energy, which gms does not model"
    generators.ask("e_sum_max", fates.pop("limited", []), problem, "plan with no limit")
    _ask_about_lost_outages(generators, fates.pop("unscheduled", []))
    _note_fates(generators, "generator", fates)
    return found


def _price_cells(generators: Components, rows: list[int], mw: Floats) -> dict[int, dict[str, Cell]]:
    """Each one's mean cost at full output, or why it has none. Nothing if no price is given."""
    apart = copy(generators)  # Most plans need no prices, so a fault in them must wait.
    apart.rows, apart.folder = rows, copy(generators.folder)
    apart.folder.log = own = Log()
    try:
        linear, square = (apart.in_time(f"marginal_cost{end}", 0) for end in ("", "_quadratic"))
    except InputError as error:
        return {row: {"marginal_cost": error.faults[0].problem} for row in rows}
    finally:
        generators.folder.log.add(*own.result(None).found(FileRead))
    signs = generators.numbers("sign", 1)
    with np.errstate(all="ignore"):
        prices = {row: (linear[row] + square[row] * mw[row]) / signs[row] for row in rows}
    if not any(price.any() for price in prices.values()):
        return {}
    return {
        row: {"marginal_cost": "a price that changes with time" if price[1:].size else price.item()}
        for row, price in prices.items()
    }


def read_links(links: Components) -> list[Link]:
    mw = links.nominal_mw("p_nom")
    values = {"p_max_pu": links.in_time("p_max_pu", 1)}
    values["p_min_pu"] = links.in_time("p_min_pu", 0)
    highs, lows = values.values()
    ends = {}
    for number in sorted({0, 1, *(int(key[3:]) for key in links.attributes(r"bus\d{1,3}"))}):
        key = f"efficiency{number if number != 1 else ''}"
        key = f"rate{number}" if links.kind == "processes" else key
        ends[key] = links.buses(f"bus{number}", is_required=number < 2)
        values[key] = links.in_time(key, 1 if number else -1)
        for row, rate in _rates_on_curves(links, key, highs).items():
            values[key][row] = rate
    own_cells = links.outage_cells()

    def port(bus: str, rate: Floats, row: int) -> Port:
        shares = np.maximum(rate * highs[row], rate * lows[row])
        gets_mw = np.multiply(mw[row], shares, np.zeros(len(shares)), where=shares > 0)
        return Port(bus, float(rate.min()) or float(rate.max()), gets_mw)

    return [
        Link(
            links,
            row,
            own_cells[row],
            ports=[
                port(end[row], values[key][row], row)
                for key, end in ends.items()
                if end[row] and values[key][row].any()
            ],
            nominal_mw=mw[row],
            forward_mw=times(mw[row], highs[row].min()),
            reverse_mw=times(mw[row], -lows[row].max()),
            highest_mw=times(mw[row], highs[row].max()),
            must_flow=bool(times(mw[row], lows[row].max())),
            varying=[key for key in values if len(values[key][row]) > 1],
        )
        for row in links.rows
    ]


def lines_and_units(
    links: Sequence[Link],
    electric: Collection[str],
    fuel_mw: Mapping[str, float],
    stored: Collection[str],
) -> tuple[list[Row], list[Row]]:
    """`fuel_mw` is the steady supply at each bus, and power can fill the `stored` buses."""
    lines, units = list[Row](), list[Row]()
    fates = {link.of: defaultdict[str, list[int]](list) for link in links}
    doubts = defaultdict[tuple[Components, str, str, str], list[int]](list)
    is_scarce = any(0 < mw < np.inf for mw in fuel_mw.values())
    for link, most_mw in zip(links, _fuelled_mw(links, electric, fuel_mw), strict=True):
        ports = sorted((port for port in link.ports if port.bus in electric), key=lambda p: p.rate)
        most_mw = np.inf if is_given_as_firm(link.of, link.row) else most_mw
        for doubt in _doubts(link, ports):
            doubts[link.of, *doubt].append(link.row)
        if len(ports) > 1 and (link.forward_mw or link.reverse_mw):
            lines += _as_lines(link, ports)
            continue
        if not ports:
            fate = "apart"
        elif len(ports) > 1 or not (link.highest_mw or link.reverse_mw):
            fate = "empty"
        elif not ports[0].gets_mw.any():
            fate = "sink"
        elif most_mw < _TOLERANCE_MW:
            fate = "storage" if any(port.bus in stored for port in link.ports) else "unfuelled"
        else:
            port = ports[0]
            whole_mw = times(link.highest_mw if port.rate > 0 else link.reverse_mw, abs(port.rate))
            fate = "short" if most_mw < whole_mw - _TOLERANCE_MW else "plant"
            mw = np.minimum(port.gets_mw, most_mw) if fate == "short" else port.gets_mw
            units += _as_units(link, port.bus, mw)
        fates[link.of][fate].append(link.row)
        if is_scarce and fate in ("short", "storage", "unfuelled"):
            alone_mw = sum(_fuelled_mw(links, electric, fuel_mw, only=link))
            if alone_mw > most_mw + _TOLERANCE_MW:
                doubts[link.of, *_SHARED_FUEL].append(link.row)
    for (of, attribute, problem, way_on), rows in doubts.items():
        of.ask(attribute, rows, problem, way_on)
    for of, own_fates in fates.items():
        ask_about_storage(of, own_fates.get("storage", []))
        _note_fates(of, "link", own_fates)
    return lines, units


def ask_about_storage(of: Components, rows: list[int]) -> None:
    """Of PyPSA's kinds of storage, gms counts the storage unit, and not a store and its links."""
    if rows and of.folder.options.storage_hours == 0:
        of.folder.log.used("storage_hours")
    elif rows:
        problem = f"{listed(of.named(rows))} gives power from a store, which gms cannot count."
        hint = "Make it a storage unit. To leave storage out, give " + setting(storage_hours=0)
        of.folder.log.fault(of.table.where(rows[0]), problem, hint + ".", "not-modelled")


def filled_from(electric: Collection[str], links: Sequence[Link]) -> set[str]:
    """The buses of other carriers that power can reach."""
    onward = defaultdict[str, list[str]](list)
    for link in links:
        for start in (port for port in link.ports if link.most_out_of(port)):
            onward[start.bus] += (p.bus for p in link.ports if p.rate * start.rate < 0)
    return reachable(electric, onward).difference(electric)


def stocked_buses(stores: Components, filled: Collection[str]) -> set[str]:
    """Those with a stock of fuel: a store that may be overdrawn, or that starts with some.

    One that power refills is storage, however full it starts.
    """
    buses = stores.folder.buses
    at_bus, carriers = stores.buses(), buses.texts("carrier")
    lowest, initial = stores.numbers("e_min_pu", 0), stores.numbers("e_initial", 0, True)
    is_cyclic = stores.switches("e_cyclic", False)
    return {
        bus
        for row in stores.rows
        for bus in [at_bus[row]]
        if not (is_cyclic[row] or variable_kind(carriers[buses.row_of[bus]]))
        and (lowest[row] < 0 or (initial[row] > 0 and bus not in filled))
    }


def _note_fates(of: Components, thing: str, fates: Mapping[str, list[int]]) -> None:
    for fate, rows in fates.items():
        opening, ending = _FATES[fate]
        of.folder.log.note(of.source, f"{opening} {some(thing, of.named(rows))}" + ending, fate)


def is_given_as_firm(of: Components, row: int, *labels: str) -> bool:
    options, log = of.folder.options, of.folder.log
    own = {text.casefold() for text in (of.names[row], *labels)}
    matches = [name for name in options.firm if name.casefold() in own]
    for name in matches:
        log.used("firm", name)
    return bool(matches)


def _has_outages(cells: dict[str, Cell]) -> bool:
    return any(cell not in ("", "0", "0.0") for cell in cells.values())


def _is_plant(label: str, cells: dict[str, Cell]) -> bool:
    """Whether a `p_max_pu` that changes is its rating, as against what the weather gives it."""
    words = parse_header(label)
    is_fuelled = words.says(FIRM_KIND) and not words.says(HYDRO)
    return not variable_kind(label) and (is_fuelled or _has_outages(cells))


def _ask_about_lost_outages(generators: Components, rows: list[int]) -> None:
    """These plants swing so far within a day that the lowest output is no fair rating."""
    options, log = generators.folder.options, generators.folder.log
    for name in set(generators.named(rows)) & set(options.subtract_column):
        log.used("subtract_column", name)
    if names := [name for name in generators.named(rows) if name not in options.subtract_column]:
        problem = f"The output of {listed(names)} follows a profile, and so can have no outages."
        hint = "To take it off the load all the same, give " + setting(subtract_column=names)
        hint += "; for a unit of its highest output, " + setting(firm=names) + "."
        log.fault(generators.source, problem, hint, "profile-or-unit")


def _shedding(
    generators: Components, carriers: list[str], signs: Floats, firm: set[int]
) -> set[int]:
    """The rows that stand for shed load by their carrier or name. It asks of very dear ones."""
    prices = generators.numbers("marginal_cost", 0, may_be_infinite=True)
    prices = prices / np.where(signs > 0, signs, np.inf)
    usual = [prices[row] for row in generators.rows if prices[row] < _LEAST_PRICE_OF_SHEDDING]
    least_price = max(10 * max(usual, default=np.inf), _LEAST_PRICE_OF_SHEDDING)
    named, dear = set(), []
    for row in (row for row in generators.rows if row not in firm):
        name, carrier = generators.names[row], carriers[row]
        words = " ".join(re.findall(r"[^\W_]+", name.lower()))
        if variable_kind(carrier) == "load shedding":
            named.add(row)
        elif parse_header(carrier).says(FIRM_KIND) or variable_kind(carrier):
            continue
        elif re.search(_SHEDDING_NAME, words) and not re.search(r"\b(base|peak|mid) load$", words):
            named.add(row)
        elif prices[row] >= least_price and not parse_header(name).says(rf"{FIRM_KIND}|peak"):
            dear.append(row)
    if names := generators.named(dear):
        problem = f"{listed(names)} is so costly that it may stand for shed load."
        hint = "If so, give " + setting(skip={f"units:{generators.name_header}": names})
        hint += "; if not, " + setting(firm=names) + "."
        generators.folder.log.fault(generators.table.where(dear[0]), problem, hint, "dear")
    return named.union(dear)


def _doubts(link: Link, ports: Sequence[Port]) -> Iterator[tuple[str, str, str]]:
    """What gms cannot model of a link with these electric ports: its attribute, and the words."""
    if len(ports) > 1 and (link.highest_mw or link.reverse_mw):
        for attribute in link.varying:
            yield attribute, f"has a {attribute} that changes with time", "hold it at its lowest"
        if ports[0].rate != -ports[1].rate:
            attribute = "efficiency" if link.of.kind == "links" else "rate1"
            yield attribute, "has losses, which gms does not model", "plan with no losses"
    elif ports and ports[0].rate < 0 and link.must_flow:
        yield "p_min_pu", "must draw power for another carrier", "leave out that demand"


def _as_units(link: Link, bus: str, mw: Floats) -> list[Row]:
    name = link.of.names[link.row]
    if mw.max() > MAX_MW:
        problem = f"{quoted(name)} has {mw.max():g} MW."
        raise refusal(link.of.table.where(link.row), problem, "Give its capacity.")
    cells: dict[str, Cell] = {"unit": name, "capacity_mw": float(mw.max()), "bus": bus}
    modules = link.of.modules(link.row, link.nominal_mw, link.cells | cells)
    return [each._replace(available=mw / mw.max() if np.ptp(mw) else None) for each in modules]


def _as_lines(link: Link, ports: Sequence[Port]) -> Iterator[Row]:
    name = link.of.names[link.row]
    if len(ports) > 2 or not ports[0].rate < 0 < ports[1].rate:
        problem = f"{quoted(name)} does not just carry power from one electric bus to another."
        hint = "Split it into links with two ends each."
        raise refusal(link.of.table.where(link.row), problem, hint)
    cells = {
        **link.cells,
        "line": name,
        "from_bus": ports[0].bus,
        "to_bus": ports[1].bus,
        "capacity_mw": link.most_out_of(ports[0]),
        "reverse_mw": link.most_into(ports[0]),
    }
    yield from link.of.modules(link.row, link.nominal_mw, cells)


def _fuelled_mw(
    links: Sequence[Link],
    electric: Collection[str],
    fuel_mw: Mapping[str, float],
    only: Link | None = None,
) -> list[float]:
    """What each link gives to the grid, when together they give the most that their fuel allows.

    `fuel_mw` is the steady supply at each bus. No link may draw power, so storage gives nothing.
    If `only` one link counts, the others take no fuel from it.
    """
    if all(port.bus in electric for link in links for port in link.ports):
        return [0.0] * len(links)
    from scipy.optimize import linprog
    from scipy.sparse import dok_array

    limited = {p.bus for link in links for p in link.ports if p.bus not in electric}
    limited = {bus for bus in limited if fuel_mw.get(bus, 0) < np.inf}
    row_of = {bus: row for row, bus in enumerate(sorted(limited))}
    drawn, gains, bounds = dok_array((len(row_of), len(links))), np.zeros(len(links)), []
    for at, link in enumerate(links):
        to_grid = [port.rate for port in link.ports if port.bus in electric]
        gains[at] = sum(to_grid) if only is None or link is only else 0
        forward_mw = link.highest_mw if all(rate > 0 for rate in to_grid) else 0
        reverse_mw = link.reverse_mw if all(rate < 0 for rate in to_grid) else 0
        # Far above any real limit, but finite, so that the programme is bounded.
        bounds.append((-min(reverse_mw, 1e3 * MAX_MW), min(forward_mw, 1e3 * MAX_MW)))
        for port in (port for port in link.ports if port.bus in row_of):
            drawn[row_of[port.bus], at] -= port.rate
    flows_mw = linprog(-gains, drawn, [fuel_mw.get(bus, 0) for bus in row_of], bounds=bounds).x
    return (gains * flows_mw).tolist()


def _rates_on_curves(
    links: Components, attribute: str, loadings: list[Floats]
) -> dict[int, Floats]:
    """By row, for the links that have a curve: the value of `attribute` at each of `loadings`."""
    table = links.folder.read(f"{links.kind}-{attribute}-pw", header_rows=2)
    if table is None or not links.rows:
        return {}
    rates = {}
    for name in dict.fromkeys(header.rpartition(" ")[0] for header in table.headers[1:]):
        row = links.row_called(name, table)
        headers = [h for h in (f"{name} p_pu", f"{name} {attribute}") if h in table.headers]
        columns = [links.folder.numbers(table, table.headers.index(each)) for each in headers]
        points = np.array(columns, ndmin=2)
        points = points[:, ~np.isnan(points).all(axis=0)]
        if not _is_curve(points):
            problem = f"The curve of {quoted(name)} is not whole."
            hint = f"Give p_pu, rising to 1, and the {attribute} at each."
            raise refusal(table.source, problem, hint)
        # PyPSA draws straight lines between the outputs, and not between the efficiencies.
        shares, values = points
        loading = np.clip(loadings[row], max(shares[0], 1e-9), 1)
        rates[row] = np.interp(loading, shares, shares * values) / loading
    return rates


def _is_curve(points: Floats) -> bool:
    if len(points) != 2 or not points.size or not np.isfinite(points).all():
        return False
    return points[0, -1] == 1 and bool((np.diff(points[0]) > 0).all())
