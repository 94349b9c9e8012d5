"""PyPSA's own maintenance scheduling, with starts at the turn of a week, on one bus.

Each week is a few blocks of its sorted load, as every hour would take PyPSA far too long.
"""

import logging
import time
from collections.abc import Mapping

import numpy as np

from gms import Case
from gms.limits import usable_cores


def schedule_by_pypsa(case: Case, blocks: int, gap: float) -> tuple[Mapping[str, int], float]:
    """The schedule, and the seconds that it took to build and solve the model."""
    import pypsa

    pypsa.options.api.legacy_string_dtype = False
    logging.disable(logging.WARNING)
    series, began = case.load.series, time.perf_counter()
    assert series is not None
    weeks = (np.sort(series.load_mw[span].clip(min=0)) for span in series.week_slices())
    parts = [part for load_mw in weeks for part in np.array_split(load_mw, blocks)]
    network = pypsa.Network()
    network.set_snapshots(range(len(parts)))
    # Durations are then counted in blocks, and costs in hours.
    network.snapshot_weightings["objective"] = list(map(len, parts))
    network.add("Bus", "bus")
    network.add("Load", "load", bus="bus", p_set=list(map(np.mean, parts)))
    network.add("Generator", "shed", bus="bus", p_nom=case.installed_mw, marginal_cost=case.voll)
    lengths = {outage.unit: outage.weeks for outage in case.outages}
    network.add(
        "Generator",
        [unit.name for unit in case.units],
        bus="bus",
        p_nom=[unit.capacity_mw for unit in case.units],
        marginal_cost=[unit.marginal_cost for unit in case.units],
        maintainable=[unit.name in lengths for unit in case.units],
        maintenance_duration=[blocks * lengths.get(unit.name, 0) for unit in case.units],
    )
    starts = network.optimize.create_model(include_objective_constant=False)[
        "Generator-maintenance_start"
    ]
    network.model.add_constraints(starts == 0, mask=starts.labels.snapshot % blocks > 0)
    network.optimize.solve_model(
        io_api="direct", mip_rel_gap=gap, threads=usable_cores(), output_flag=False
    )
    firsts = network.generators_t.maintenance_start.idxmax()
    schedule = {outage.name: int(firsts[outage.unit]) // blocks + 1 for outage in case.outages}
    return schedule, time.perf_counter() - began
