"""Temperatures fitted to the case, whatever the scale of its objective."""

import numpy as np

from gms.kernels.arrays import Floats, Ints
from gms.kernels.jit import kernel
from gms.objectives.costs import week_cost
from gms.objectives.curve import CurveCost
from gms.solvers.rules import Rules
from gms.solvers.scoring import fill_keys

HOT_SHARE_OF_STIFFEST = 0.2
COLD_SHARE_OF_TYPICAL = 0.01
# Temperatures are divided by, and a zero or a subnormal one would overflow.
LEAST_HOT = 1e-250


def fit_temperatures(
    cost: CurveCost, rules: Rules, starts: Ints, objective: float
) -> tuple[float, float]:
    """Hot enough for the largest outage to roam, and cold enough for a typical one to settle."""
    stiffness = np.zeros(len(starts))
    _measure_stiffness(cost, rules, starts, np.zeros(len(cost.table), np.int64), stiffness)
    stiffness = stiffness[(rules.latest > rules.earliest) & (stiffness > 1e-12 * objective)]
    if not len(stiffness):  # the cost is straight around this schedule
        stiffness = np.array([objective / len(starts)])
    hot = max(HOT_SHARE_OF_STIFFEST * float(stiffness.max()), LEAST_HOT)
    cold = COLD_SHARE_OF_TYPICAL * float(np.median(stiffness))
    return hot, float(np.clip(cold, 1e-7 * hot, 1e-3 * hot))


@kernel
def _measure_stiffness(
    cost: CurveCost, rules: Rules, starts: Ints, keys: Ints, stiffness: Floats
) -> None:
    """The cost's second difference over each outage: the price of a bump of its size and length."""
    fill_keys(cost, rules, starts, keys)
    for outage in range(len(starts)):
        half = (cost.weight[outage] + 1) // 2
        for week in range(starts[outage], starts[outage] + rules.weeks[outage]):
            low = max(keys[week] - 2 * half, 0)
            ends = week_cost(cost, week, low, starts)
            ends += week_cost(cost, week, low + 2 * half, starts)
            stiffness[outage] += 4 * (ends - 2 * week_cost(cost, week, low + half, starts))
