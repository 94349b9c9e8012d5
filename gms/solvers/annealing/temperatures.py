"""Temperatures fitted to the case, whatever the scale of its objective."""

import numpy as np

from gms.kernels.arrays import Floats, Ints
from gms.kernels.jit import kernel
from gms.objectives.costs import Cost, week_cost
from gms.objectives.curve import CurveCost
from gms.solvers.neighbourhood import Neighbourhood
from gms.solvers.rules import Rules
from gms.solvers.scoring import fill_keys
from gms.solvers.search_state import SearchState

HOT_SHARE_OF_STIFFEST = 0.2
COLD_SHARE_OF_TYPICAL = 0.01
CHEAP_SHARE_OF_MOVES = 0.25
# Temperatures are divided by, and a zero or a subnormal one would overflow.
LEAST_HOT = 1e-250


def search_temperatures(search: SearchState, starts: Ints, objective: float) -> tuple[float, float]:
    if search.learner is None:
        return fit_temperatures(search.costs.stand_in(), search.rules, starts, objective)
    return temperatures_on(search.cost, search, starts, objective)


def temperatures_on(
    cost: Cost, search: SearchState, starts: Ints, objective: float
) -> tuple[float, float]:
    """For a cost that is no curve. An outage's stiffness is the price of a cheap move of it."""
    rules, stiffness = search.rules, np.zeros(len(starts))
    near = Neighbourhood(search.case, cost, starts)
    for outage, (first, last) in enumerate(zip(rules.earliest, rules.latest, strict=True)):
        totals = near.added_costs(outage)
        changes = np.abs(totals[first : last + 1] - totals[starts[outage]])
        if len(changes := changes[changes > 1e-12 * objective]):
            stiffness[outage] = np.quantile(changes, CHEAP_SHARE_OF_MOVES)
    return _span(stiffness, rules, objective)


def fit_temperatures(
    cost: CurveCost, rules: Rules, starts: Ints, objective: float
) -> tuple[float, float]:
    """Hot enough for the largest outage to roam, and cold enough for a typical one to settle."""
    stiffness = np.zeros(len(starts))
    _measure_stiffness(cost, rules, starts, np.zeros(len(cost.table), np.int64), stiffness)
    return _span(stiffness, rules, objective)


def _span(stiffness: Floats, rules: Rules, objective: float) -> tuple[float, float]:
    stiffness = stiffness[(rules.latest > rules.earliest) & (stiffness > 1e-12 * objective)]
    if not len(stiffness):  # the cost is straight around this schedule
        stiffness = np.array([objective / len(rules.weeks)])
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
