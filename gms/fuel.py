"""The expected cost of fuel on one node, by the method of Baleriaux and Booth.

Each unit that is in service, and has not failed, runs anywhere from zero to its capacity, the
cheapest first. A unit serves what the cheaper ones leave unserved, less what it leaves too.
"""

import math

import numpy as np

from gms.adequacy import in_service_mw, load_steps_mw
from gms.model import Case, Schedule
from gms.model.arrays import Floats
from gms.model.ratings import outage_rates

# The states of one table, and those updated for all units and periods. Past them, states are
# further apart than the capacities need, which changes the cost by about a part in a million.
MOST_STATES, MOST_UPDATES, LEAST_STATES = 500_000, 500_000_000, 8192


def fuel_costs(case: Case, schedule: Schedule) -> Floats:
    """By weather year and period. The case must have a fuel cost."""
    prices = np.array([unit.marginal_cost for unit in case.units], float)
    order = np.argsort(prices, kind="stable")
    left_mw = in_service_mw(case, schedule)[order]
    rates = np.array([outage_rates(unit, case.weeks) for unit in case.units])[order]
    step_mw = _state_step_mw(case, left_mw)
    fleets, fleet_of = np.unique(np.vstack([left_mw / step_mw, rates]), axis=1, return_inverse=True)
    years = [
        (year.series, year.series.week_slices(case.step), *load_steps_mw(case, year))
        for year in case.load.years
        if year.series
    ]
    costs = np.zeros((len(years), case.weeks))
    for at, fleet in enumerate(fleets.T):
        hourly = step_mw * _hourly_cost_by_load(prices[order], *fleet.reshape(2, -1))
        states_mw = step_mw * np.arange(len(hourly))
        for period in np.flatnonzero(fleet_of == at):
            for own, (series, slices, loads_mw, weights) in zip(costs, years, strict=True):
                by_step = np.interp(loads_mw[:, slices[period]], states_mw, hourly)
                own[period] = weights @ by_step @ series.duration_hours[slices[period]]
    return costs


def _hourly_cost_by_load(prices: Floats, sizes: Floats, rates: Floats) -> Floats:
    """For a load of each whole number of states. The units come in merit order."""
    chances = np.zeros(int(np.ceil(sizes).sum()) + 2)  # Of each capacity, of the units so far.
    chances[0], count = 1.0, 1
    price_steps = np.zeros_like(chances)
    price_steps[0] = prices[0]
    for size, rate, rise in zip(sizes.round(6), rates, np.diff(prices, append=0), strict=True):
        whole, part = int(size), size % 1
        working = (1 - rate) * chances[:count]
        chances[:count] *= rate
        chances[whole : whole + count] += (1 - part) * working
        if part:
            chances[whole + 1 : whole + 1 + count] += part * working
        count += math.ceil(size)
        if rise:  # Load above what these units can give goes to the next, at its price.
            price_steps[:count] += rise * chances[:count]
    return np.append(0.0, price_steps.cumsum().cumsum())


def _state_step_mw(case: Case, sizes_mw: Floats) -> float:
    sizes_watts = np.rint(np.unique(sizes_mw) * 1e6).astype(np.int64)
    exact_mw = (math.gcd(*sizes_watts.tolist()) or 10**6) / 1e6
    states = np.clip(MOST_UPDATES / sizes_mw.size, LEAST_STATES, MOST_STATES)
    return max(exact_mw, float(case.fleet_mw.max() / states))
