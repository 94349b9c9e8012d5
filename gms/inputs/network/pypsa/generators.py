"""Generators: firm units, output that changes with time, and stand-ins for load that is shed."""

import re
from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from gms.errors import refusal
from gms.inputs.network.converted import Row, some, supply_unit
from gms.inputs.network.pypsa.assets import in_modules, nominal_mw, outage_cells, times
from gms.inputs.network.pypsa.files import Components
from gms.inputs.network.pypsa.snapshots import Snapshots
from gms.inputs.options import setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.grid import Cell
from gms.inputs.tables.labels import FIRM_KIND, HYDRO, parse_header, variable_kind
from gms.inputs.tables.numbers import Floats
from gms.inputs.tables.row_choice import chosen_rows
from gms.limits import MAX_MW
from gms.model import Unit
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
