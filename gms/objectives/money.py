"""`cost`: the expected cost of fuel, plus the value of the energy that goes unserved."""

from typing import TYPE_CHECKING

import numpy as np

from gms.adequacy import Sampling, one_node_risks
from gms.fuel import fuel_costs
from gms.model import Case, Schedule
from gms.model.arrays import Floats
from gms.objectives import Objective, Score
from gms.objectives.pricing import PeriodPricing, Pricing

if TYPE_CHECKING:
    from gms.objectives.costs import Costs


class ExpectedCost(Objective):
    def plain_cost(self, case: Case, schedule: Schedule) -> Floats:
        return self.score(case, schedule, Sampling()).costs

    def score(self, case: Case, schedule: Schedule, sampling: Sampling) -> Score:
        risks = one_node_risks(case, schedule)
        lost = (case.voll or 0.0) * np.array([risk.eens_mwh for risk in risks[:-1]])
        return Score(fuel_costs(case, schedule) + lost, notices=risks[-1].notices, risks=risks)

    def pricing(self, case: Case, schedule: Schedule) -> Pricing:
        return PeriodPricing(case, schedule, self.estimate)

    def unavoidable(self, case: Case, first_period: int = 1) -> float:
        return float(fuel_costs(case, {}).mean(axis=0)[max(first_period, 1) - 1 :].sum())

    def costs(self, case: Case) -> "Costs":
        from gms.objectives.merit_order import merit_order_costs

        return merit_order_costs(case)
