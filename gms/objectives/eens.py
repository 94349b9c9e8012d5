"""`eens` and `peak-risk`: the objectives that count forced outages."""

from typing import TYPE_CHECKING

import numpy as np

from gms import network, storage
from gms.adequacy import Risk, Sampling, one_node_risks
from gms.model import Case, Schedule
from gms.model.arrays import Floats
from gms.objectives import Objective, Score, bisect_mw
from gms.objectives.pricing import Pricing
from gms.objectives.risk_pricing import index_pricing

if TYPE_CHECKING:
    from gms.objectives.costs import Costs


class Eens(Objective):
    """The expected energy not supplied, over every step of the load."""

    def plain_cost(self, case: Case, schedule: Schedule) -> Floats:
        return np.array([risk.eens_mwh for risk in one_node_risks(case, schedule)[:-1]])

    def score(self, case: Case, schedule: Schedule, sampling: Sampling) -> Score:
        risks = find_risks(case, schedule, sampling)
        *years, mean = risks
        one_node = [year.one_node.eens_mwh for year in years if year.one_node]
        return Score(
            costs=np.array([year.eens_mwh for year in years]),
            one_node_costs=np.array(one_node) if one_node else None,
            standard_errors=[risk.errors.eens_mwh for risk in risks if risk.errors],
            notices=mean.notices,
            risks=risks,
        )

    def pricing(self, case: Case, schedule: Schedule) -> Pricing:
        return index_pricing(case, schedule, "eens_mwh")

    def most_mw_within(
        self, case: Case, schedule: Schedule, limit: float, room_mw: Floats
    ) -> Floats:
        periods = zip(storage.unserved_by_period(case, schedule), room_mw, strict=True)
        return np.array(
            [bisect_mw(unserved_mwh, limit, own_mw) for unserved_mwh, own_mw in periods]
        )

    def costs(self, case: Case) -> "Costs":
        if case.stores:
            from gms.objectives.storage import storage_costs

            return storage_costs(case)
        from gms.objectives.convolution import convolution_costs
        from gms.objectives.network import with_unserved_energy

        return with_unserved_energy(case, convolution_costs(case))


class PeakRisk(Eens):
    """The expected shortfall at each period's peak: the EENS of a load of only those peaks."""

    def plain_cost(self, case: Case, schedule: Schedule) -> Floats:
        return super().plain_cost(case.at_peaks, schedule)

    def score(self, case: Case, schedule: Schedule, sampling: Sampling) -> Score:
        return super().score(case.at_peaks, schedule, sampling)._replace(risks=())

    def pricing(self, case: Case, schedule: Schedule) -> Pricing:
        return super().pricing(case.at_peaks, schedule)

    def most_mw_within(
        self, case: Case, schedule: Schedule, limit: float, room_mw: Floats
    ) -> Floats:
        return super().most_mw_within(case.at_peaks, schedule, limit, room_mw)

    def costs(self, case: Case) -> "Costs":
        return super().costs(case.at_peaks)


def find_risks(case: Case, schedule: Schedule, sampling: Sampling) -> list[Risk]:
    """The indices of each weather year, and last of their mean."""
    if case.stores:
        return storage.simulated_risks(case, schedule, sampling)
    return network.with_lines(case, schedule, one_node_risks(case, schedule), sampling)
