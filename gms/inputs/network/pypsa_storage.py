"""PyPSA's storage units, as rows of the fleet and of its inflows.

PyPSA counts what a unit holds, and gms what it can deliver: that times `efficiency_dispatch`.
"""

from collections.abc import Collection, Iterator

import numpy as np

from gms.inputs.load.time_columns import date_of
from gms.inputs.network.converted import Row, some
from gms.inputs.network.pypsa_folder import Components
from gms.inputs.network.pypsa_supply import is_given_as_firm
from gms.inputs.tables.dates import DAY, HOUR
from gms.inputs.tables.row_choice import chosen_rows
from gms.inputs.tables.table import Cell
from gms.model.arrays import Floats


def read_storage_units(
    of: Components, electric: Collection[str], taken: Collection[str]
) -> tuple[list[Row], list[Row]]:
    """The units, and their inflows by day. `taken` has the names of the other units."""
    options, log = of.folder.options, of.folder.log
    if of.rows and options.storage_hours == 0:
        log.used("storage_hours")
        mw = of.numbers("p_nom", 0, may_be_infinite=True)[of.rows].sum()
        of.note(f"left out {some('storage unit', of.named(of.rows), mw)}, as asked")
        return [], []
    at_bus, carriers = of.buses(), of.texts("carrier")
    chosen = set(chosen_rows(of.table, "units", options, log, may_be_empty=True)[0])
    of.rows = [row for row in of.rows if row in chosen and at_bus[row] in electric]
    mw, hours = of.nominal_mw("p_nom"), of.numbers("max_hours", 1)
    highs, lows = of.in_time("p_max_pu", 1), of.in_time("p_min_pu", -1)
    ins, outs = of.in_time("efficiency_store", 1), of.in_time("efficiency_dispatch", 1)
    held_mwh = of.numbers("state_of_charge_initial", 0)
    is_cyclic = of.switches("cyclic_state_of_charge", False)
    inflows_mw, losses = of.in_time("inflow", 0), of.in_time("standing_loss", 0)
    leaking = (row for row in of.rows if losses[row].any())
    of.ask("standing_loss", leaking, "loses energy as it stands", "plan with no such loss")
    for attribute, values in (("p_min_pu", lows), ("efficiency_store", ins)):
        varying = (row for row in of.rows if len(values[row]) > 1)
        of.ask(attribute, varying, f"has a changing {attribute}", "hold it at its worst")
    varying = (row for row in of.rows if len(outs[row]) > 1)
    of.ask("efficiency_dispatch", varying, "has a changing efficiency", "hold it at its worst")
    own_cells, units, inflows = of.outage_cells(), list[Row](), list[Row]()
    brimming = []
    for row in of.rows:
        name, most_mw = of.names[row], float(mw[row] * highs[row].max())
        if most_mw <= 0:
            continue
        out, charge_mw = float(outs[row].min()), float(mw[row] * max(-lows[row].max(), 0))
        cells: dict[str, Cell] = {
            "unit": f"Storage {name}" if name.casefold() in taken else name,
            "capacity_mw": most_mw,
            "bus": at_bus[row],
            "type": "firm",
        }
        if not (is_firm := is_given_as_firm(of, row, carriers[row], "storage")):
            size_mwh = float(mw[row] * hours[row])
            cells |= {
                "type": "storage" if charge_mw else "hydro",
                "energy_mwh": size_mwh * out,
                "charge_mw": charge_mw,
                "efficiency": float(ins[row].min()) * out if charge_mw else "",
                "initial_mwh": "" if is_cyclic[row] else float(min(held_mwh[row], size_mwh)) * out,
            }
        available = np.maximum(highs[row], 0) / highs[row].max() if len(highs[row]) > 1 else None
        for module in of.modules(row, mw[row], own_cells[row] | cells):
            units.append(module._replace(available=available))
            if inflows_mw[row].any() and not is_firm:
                share = float(module.cells["capacity_mw"]) / most_mw
                inflows += (days := list(_by_day(of, module, inflows_mw[row] * out * share)))
                if max(float(day.cells["inflow_mwh"]) for day in days) > size_mwh * out * share:
                    brimming.append(row)
    problem = "gets more inflow in a day than it holds, and gms adds that as the day opens"
    of.ask("inflow", dict.fromkeys(brimming), problem, "spill what does not fit")
    of.account_for_the_rest()
    return units, inflows


def _by_day(of: Components, unit: Row, inflow_mw: Floats) -> Iterator[Row]:
    snapshots = of.folder.snapshots
    line = snapshots.timeline(np.broadcast_to(inflow_mw, len(snapshots))[:, None])
    first, days = int(line.wall.min() // DAY), line.wall // DAY
    daily_mwh = np.bincount(days - first, line.values[:, 0] * line.duration_s / HOUR)
    for at, mwh in enumerate(daily_mwh.tolist()):
        day = str(date_of(first + at)) if line.dated else str(at + 1)
        yield unit._replace(cells={"unit": unit.cells["unit"], "day": day, "inflow_mwh": mwh})
