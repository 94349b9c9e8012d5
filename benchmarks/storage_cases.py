"""Four cases with a store: the IEEE RTS-79's fleet and load shape, and invented supply."""

from dataclasses import replace
from functools import cache

import numpy as np

from gms import Case, Inflow, Load, Unit, read_case
from gms.model.arrays import Floats

# The RTS-79's mean times to repair, by the unit's MW.
REPAIR_HOURS = {12: 60, 20: 50, 50: 20, 76: 40, 100: 50, 155: 40, 197: 50, 350: 100, 400: 150}
# The EENS of the best plan known, in MWh, and its error, from an independent implementation.
BEST_KNOWN = {
    "battery-15": (2458.5, 0.6),
    "battery-30": (3340.2, 1.9),
    "hydro-week": (5680.0, 8.0),
    "hydro-season": (2106.0, 15.0),
}


@cache
def storage_case(name: str) -> Case:
    peak_mw, store = {
        "battery-15": (3350, Unit("battery", 500, 0.0, energy_mwh=2000)),
        "battery-30": (3525, Unit("battery", 1000, 0.0, energy_mwh=4000)),
        "hydro-week": (3850, _hydro(45_000, share=1.0, carry=0.0)),
        "hydro-season": (4200, _hydro(300_000, share=0.5, carry=1.0)),
    }[name]
    rts = read_case("rts79").case
    assert rts.load.series is not None
    load_mw = rts.load.series.load_mw * peak_mw / max(rts.load.peak_mw)
    load_mw -= 0 if store.inflows else _solar_mw(len(load_mw))
    load = Load.from_series(replace(rts.load.series, load_mw=load_mw.round(1)))
    units = [replace(unit, mttr_hours=REPAIR_HOURS[int(unit.capacity_mw)]) for unit in rts.units]
    return replace(rts, name=name, units=(*units, store), load=load, objective="eens")


def _hydro(size_mwh: float, share: float, carry: float) -> Unit:
    weekly_mwh = share * np.repeat([40_000, 45_000, 20_000, 45_000], 13)
    inflows = tuple(Inflow(7 * at + 1, mwh, carry) for at, mwh in enumerate(weekly_mwh.tolist()))
    return Unit("hydro", 1500, 0.0, energy_mwh=size_mwh, efficiency=1.0, inflows=inflows)


def _solar_mw(hours: int) -> Floats:
    """1,000 MW, with shorter and dimmer days in winter, and cloud that repeats every 11 days."""
    day, hour = np.divmod(np.arange(hours), 24)
    winter = np.cos(2 * np.pi * (day + 10) / 364)
    daylight = np.clip(0.5 + (hour - 11.5) / (12 - 3 * winter), 0, 1)
    return np.asarray((800 - 200 * winter) * (1 - 0.06 * (7 * day % 11)) * np.sin(np.pi * daylight))
