"""The distinct states of a fleet over the horizon. One that does not change has just one."""

from typing import NamedTuple

import numpy as np

from gms.kernels.arrays import Floats, Ints
from gms.model import Case
from gms.model.ratings import outage_rates, rated_mw
from gms.objectives.sizes import derated_mw, sizes_by_period_mw, sizes_mw


class Regimes(NamedTuple):
    """`unit_mw` and `rates` are by regime and unit, and `out_mw` by regime and outage."""

    of_week: Ints
    unit_mw: Floats
    rates: Floats
    out_mw: Floats
    unit_of_outage: Ints


def find_regimes(case: Case) -> Regimes:
    """On a network, outages of lines belong to one more unit, which has no MW."""
    regimes = _regimes_of_units(case)
    if not case.lines:
        return regimes
    unit_mw, rates = (np.pad(each, ((0, 0), (0, 1))) for each in (regimes.unit_mw, regimes.rates))
    return regimes._replace(unit_mw=unit_mw, rates=rates)


def _regimes_of_units(case: Case) -> Regimes:
    index = {unit.name: place for place, unit in enumerate(case.units)}
    owners = np.array([index.get(outage.unit, len(index)) for outage in case.outages], np.int64)
    if case.is_steady:
        figures = np.array([(u.capacity_mw, u.forced_outage_rate) for u in case.units], float).T
        of_week = np.zeros(case.weeks, np.int64)
        return Regimes(of_week, figures[:1], figures[1:], sizes_mw(case)[np.newaxis], owners)
    parts = (
        np.array([rated_mw(unit, case.weeks) - derated_mw(case, unit) for unit in case.units]).T,
        np.array([outage_rates(unit, case.weeks) for unit in case.units]).T,
        sizes_by_period_mw(case).T,
    )
    seen: dict[bytes, int] = {}
    of_week = np.array([seen.setdefault(row.tobytes(), len(seen)) for row in np.hstack(parts)])
    firsts = np.unique(of_week, return_index=True)[1]
    return Regimes(of_week, parts[0][firsts], parts[1][firsts], parts[2][firsts], owners)
