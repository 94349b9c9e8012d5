"""An objective in one file: each week's price times a power of the crews that are at work.

Outages of equal MW differ in it, so it shows up any solver that looks at capacity on its own.
"""

from dataclasses import replace

import numpy as np

from gms.objectives.costs import Floor, curve_costs
from gms.objectives.objective import Objective


def prices(case):
    return 1.0 + np.arange(case.weeks) % 3


def crews(case):
    return np.array([1.0 + index % 3 for index in range(len(case.outages))])


def formula(arguments):
    terms, at_work = arguments[0]
    return terms[0] * at_work ** terms[1]


def crew_bill(name, power):
    def plain_cost(case, state):
        at_work = np.zeros(case.weeks)
        for outage, need in zip(case.outages, crews(case), strict=True):
            if start := state.schedule.get(outage.name):
                at_work[start - 1 : start - 1 + outage.weeks] += need
        return prices(case) * at_work**power

    def compile_costs(case):
        def value_and_slope(weeks, at_work):
            price, at_work = prices(case)[weeks], np.maximum(at_work, 1e-300)
            return price * at_work**power, price * power * at_work ** (power - 1)

        curve = Floor(crews(case), value_and_slope)
        costs = curve_costs(case, curve, formula, prices(case), np.full(case.weeks, power))
        return costs if power >= 1 else replace(costs, floor=None)

    return Objective(name, "EUR", "Crew bill", plain_cost, compile_costs, is_risk=False)


CONVEX = crew_bill("overtime", 2.0)
CONCAVE = crew_bill("discount", 0.5)
