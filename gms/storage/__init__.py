"""What limited energy does to the figures of one node. It is found by simulation.

The simulation is imported only for a case with stores, since Numba is slow to load.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gms import adequacy
from gms.adequacy import OutageTables, Risk, Sampling
from gms.model import Case, Schedule, Unit
from gms.model.arrays import Floats
from gms.model.own_objective import as_stated

# A period with less of the horizon's EENS is not worth naming.
_LEAST_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class StorageWorth:
    """What the stores do for one plan.

    Attributes:
        capacity_mw: The sum of their capacities.
        firm_mw: The MW, never failing and there at all times, that would give the same EENS in
            their place. None if they leave no risk, as any more MW would then do as well.
        firm_mw_error: Its standard error.
        eens_without_mwh: The plan's EENS with no stores.
        eens_if_firm_mwh: Its EENS if they had no limit on their energy.
        eens_mwh: Its EENS, by period.
        energy_short_mwh: The part of that which they had the power to serve, but not the energy.
    """

    capacity_mw: float
    firm_mw: float | None
    firm_mw_error: float | None
    eens_without_mwh: float
    eens_if_firm_mwh: float
    eens_mwh: Floats = field(repr=False)
    energy_short_mwh: Floats = field(repr=False)

    @property
    def energy_limited_periods(self) -> list[int]:
        """Those in which energy runs out before power does, for most of a loss that matters."""
        matters = self.eens_mwh >= _LEAST_SHARE * self.eens_mwh.sum()
        return (np.flatnonzero(matters & (self.energy_short_mwh > self.eens_mwh / 2)) + 1).tolist()


def simulated_risks(case: Case, schedule: Schedule, sampling: Sampling) -> list[Risk]:
    """The indices of each weather year, and last of their mean."""
    from gms.storage.estimates import report

    return report(case, schedule, sampling).risks


def unserved_by_period(case: Case, schedule: Schedule) -> Iterator[Callable[[Floats], Floats]]:
    """For each period, its EENS with further firm MW out, and all that those add in later ones.

    With stores it has the simulation's value and slope, and the convolution's curve.
    """
    if not case.stores:
        return adequacy.unserved_by_period(case, schedule)
    from gms.storage.estimates import report, simulator_of
    from gms.storage.simulation import Plan

    def blended(planned_mwh: float, weights: Floats, *curves: Callable[[Floats], Floats]) -> Any:
        def whole_mwh(more_mw: Floats) -> Floats:
            return weights @ np.array([curve(more_mw) for curve in curves])

        offset_mwh = planned_mwh - whole_mwh(np.zeros(1))
        return lambda more_mw: whole_mwh(more_mw) + offset_mwh

    plan, outcome = Plan(simulator_of(case), case, schedule), report(case, schedule, Sampling())[1]
    reliefs_mw = (), plan.shaved_relief_mw, plan.firm_relief_mw
    curves = (adequacy.unserved_by_period(case, schedule, each) for each in reliefs_mw)
    return map(blended, outcome.eens_mwh, outcome.blend.T, *curves)


def worth(case: Case, schedule: Schedule, sampling: Sampling | None = None) -> StorageWorth | None:
    """None for a case with no stores, or with a unit whose outage rate is not known."""
    if not (case.stores and case.has_rates):
        return None
    from scipy.optimize import brentq

    from gms.storage.estimates import EENS, report

    risks, outcome = report(case, schedule, sampling or Sampling())
    assert risks[-1].errors is not None
    eens_mwh, error_mwh = float(outcome.eens_mwh.sum()), risks[-1].errors.eens_mwh
    left_out = unlimited(case, lambda unit: replace(unit, commissioned=None, retired=0))
    without = OutageTables(left_out, schedule)

    def eens_with(firm_mw: float) -> float:
        return float(without.by_period(-firm_mw)[:, EENS].sum())

    def matching_mw(unserved_mwh: float) -> float:
        if eens_with(0.0) <= unserved_mwh:
            return 0.0
        most_mw = sum(unit.capacity_mw for unit in case.stores)
        while eens_with(most_mw) > unserved_mwh:
            most_mw *= 2
        return float(brentq(lambda mw: eens_with(mw) - unserved_mwh, 0.0, most_mw, xtol=1e-4))

    firm_mw = matching_mw(eens_mwh) if eens_mwh > 0 else None
    return StorageWorth(
        capacity_mw=sum(unit.capacity_mw for unit in case.stores),
        firm_mw=firm_mw,
        firm_mw_error=firm_mw and firm_mw - matching_mw(eens_mwh + error_mwh),
        eens_without_mwh=eens_with(0.0),
        eens_if_firm_mwh=float(OutageTables(unlimited(case), schedule).by_period()[:, EENS].sum()),
        eens_mwh=outcome.eens_mwh,
        energy_short_mwh=outcome.energy_short_mwh,
    )


def unlimited(case: Case, change: Callable[[Unit], Unit] = lambda unit: unit) -> Case:
    """The case with no limit on any unit's energy, and with this change to what were its stores."""

    def firm(unit: Unit) -> Unit:
        return replace(
            unit, energy_mwh=None, charge_mw=None, efficiency=None, initial_mwh=None, inflows=()
        )

    units = tuple(change(firm(unit)) if unit.is_store else unit for unit in case.units)
    return replace(case, units=units, objective=as_stated(case))
