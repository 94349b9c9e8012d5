"""An objective from scratch: each period's price times a power of the crews that are at work.

Outages of equal MW differ in it, so it shows up any solver that looks at capacity on its own.
"""

from dataclasses import replace

import numpy as np

from gms.objectives import Objective
from gms.objectives.costs import Underestimator, curve_costs


def prices(case):
    return 1.0 + np.arange(case.weeks) % 3


def crews(case):
    return np.array([1.0 + index % 3 for index in range(len(case.outages))])


def formula(arguments):
    terms, at_work = arguments[0]
    return terms[0] * at_work ** terms[1]


class CrewBill(Objective):
    def plain_cost(self, case, schedule):
        at_work = np.zeros((len(case.load.years), case.weeks))
        for outage, need in zip(case.outages, crews(case), strict=True):
            if start := schedule.get(outage.name):
                at_work[:, start - 1 : start - 1 + outage.weeks] += need
        return prices(case) * at_work ** self.parameters["power"]

    def costs(self, case):
        power = self.parameters["power"]

        def value_and_slope(periods, at_work):
            price, at_work = prices(case)[periods], np.maximum(at_work, 1e-300)
            return price * at_work**power, price * power * at_work ** (power - 1)

        curve = Underestimator(crews(case), value_and_slope)
        costs = curve_costs(case, curve, formula, prices(case), np.full(case.weeks, power))
        return costs if power >= 1 else replace(costs, underestimator=None)


def crew_bill(power):
    return CrewBill(name="crew-bill", unit="EUR", title="Crew bill", parameters={"power": power})
