"""The compiled costs of `cost`: a convolution in merit order, and tables that are close to it.

Let U(k) be the energy that the k cheapest units leave unserved. A period costs the sum of each
U(k) times the rise in price from unit k to the next, where the last is followed by lost load.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from gms.kernels.jit import far_address, inline, unsigned
from gms.model import Case
from gms.model.arrays import Floats, Ints
from gms.model.sizes import likely_most_out_mw
from gms.objectives.convolution import (
    STATES_PER_TRY,
    Regimes,
    cache_slots,
    convolution_by_period,
    convolve,
    equivalent_mw_cost,
    exact_step_mw,
    going_straight_on,
    interpolated_dot,
    unserved_by_mw_out,
    weights_by_regime,
)
from gms.objectives.costs import (
    STEADY_WEIGHTS,
    Costs,
    CurveCost,
    Exact,
    cached_period_cost,
)

# Capacities are rounded where one period would otherwise update more states than this.
MOST_UPDATES = 1_000_000
ROUNDED_TOLERANCE, ROUNDING_STATES = 1e-3, 4
NEGLIGIBLE_PROBABILITY = 1e-20
# The tables have at most so many prices, amounts out, and points across the whole fleet.
MOST_LEVELS, KNOTS, MOST_POINTS = 32, 128, 4096
# The work of passing a unit or an outage, and of reading a table, in states updated.
STATES_PER_UNIT, STATES_PER_OUTAGE, STATES_PER_LEVEL = 40, 4, 15


class MeritOrderCost(NamedTuple):
    """The cost of a period, whose key is a hash of the kinds of outage in it.

    It is exact, or else read from `curves`, as its `compute_address` says. One type serves both,
    so that no kernel is compiled twice. Units are in merit order, and MW are counted in states.
    """

    weight: Ints
    regime_of_period: Ints
    # A row for each outage, in the order of their units: its number, length, unit and level.
    outages: Ints
    # By regime and row of `outages`: its size, its mean loss in knots, the variance that it
    # removes, and its steps along `lost_load`.
    taken: Floats
    # By regime and unit.
    sizes: Floats
    rates: Floats
    rises: Floats
    # By period: all its energy at the lowest price.
    base: Floats
    # By period, then by states unavailable, of which the first `lead` are below zero.
    unserved_mwh: Floats
    lead: int
    # The outage table, and working space.
    tables: Floats
    # By period, level of price and knot: its part of the cost, and what a unit of variance adds.
    curves: Floats
    # By period and step: what lost load costs, above the dearest price.
    lost_load: Floats
    cache_keys: Ints = np.zeros(0, np.int64)
    cache_costs: Floats = np.zeros(0)
    states_updated: Ints = np.zeros(1, np.int64)
    compute_address: int = 0
    weight_by_week: Ints = STEADY_WEIGHTS

    def for_one_search(self) -> "MeritOrderCost":
        slots = cache_slots(len(self.weight))
        return self._replace(
            tables=self.tables.copy(),
            cache_keys=np.zeros(slots, np.int64),
            cache_costs=np.zeros(slots),
            states_updated=np.zeros(1, np.int64),
        )

    def times(self, factor: float) -> "MeritOrderCost":
        in_money = ("rises", "base", "curves", "lost_load")
        return self._replace(**{name: factor * getattr(self, name) for name in in_money})

    def work(self) -> float:
        return int(self.states_updated[0]) / STATES_PER_TRY

    def week_cost(self, period: int, key: int, starts: Ints) -> float:
        return cached_period_cost(self, period, key, starts)

    def quick_total(self, key_steps: Ints) -> float:
        return np.nan

    def computed_by(self, function: Any) -> "MeritOrderCost":
        example = (self, 0, np.zeros(0, np.int64))
        return self._replace(compute_address=far_address(function, example))


def _convolved(arguments: Any) -> float:
    """Only a unit's spread is rounded to the states. Its mean is exact, as a shift of the load."""
    cost, period, starts = arguments[0]
    regime, table, total = cost.regime_of_period[period], cost.tables[0], cost.base[period]
    shift = cost.lead + cost.sizes[regime].sum()
    table[0], states, row = 1.0, 1, 0
    for unit in range(len(cost.rises)):
        size, rate, out = cost.sizes[regime, unit], cost.rates[regime, unit], 0.0
        while row < len(cost.outages) and cost.outages[row, 2] == unit:
            # A search may pass through overlapping outages of a unit, which leaves only once.
            if _is_out(cost, row, period, starts):
                out = max(out, cost.taken[regime, row, 0])
            row += 1
        whole = round(size - out)
        shift -= size - out - rate * (size - out - whole)
        if whole > 0 and rate > 0:
            known, states = states, min(states + whole, len(table))
            table[known:states] = 0.0
            convolve(table[:states], whole, rate, cost.tables[1])
            while states > 1 and table[states - 1] < NEGLIGIBLE_PROBABILITY:
                states -= 1
        if cost.rises[unit]:
            unserved_mwh = interpolated_dot(table[:states], cost.unserved_mwh[period], shift)
            total += cost.rises[unit] * unserved_mwh
        cost.states_updated[0] += states + STATES_PER_UNIT
    return total


def _looked_up(arguments: Any) -> float:
    cost, period, starts = arguments[0]
    taken, curves = cost.taken[cost.regime_of_period[period]], cost.curves[period]
    total, knots, variance, steps, row = cost.base[period], 0.0, 0.0, 0.0, 0
    for level in range(len(curves) + 1):
        while row < len(cost.outages) and cost.outages[row, 3] == level:
            if _is_out(cost, row, period, starts):
                knots, variance = knots + taken[row, 1], variance + taken[row, 2]
                steps += taken[row, 3]
            row += 1
        if level < len(curves):
            knot = min(int(knots), curves.shape[1] - 2)
            low = curves[level, knot, 0] - variance * curves[level, knot, 1]
            high = curves[level, knot + 1, 0] - variance * curves[level, knot + 1, 1]
            total += low + (knots - knot) * (high - low)
    cost.states_updated[0] += STATES_PER_OUTAGE * row + STATES_PER_LEVEL * len(curves)
    lost = cost.lost_load[period]
    step = min(int(steps), len(lost) - 2)
    return total + lost[step] + (steps - step) * (lost[step + 1] - lost[step])


@inline
def _is_out(cost: MeritOrderCost, row: int, period: int, starts: Ints) -> bool:
    start = starts[unsigned(cost.outages[unsigned(row), 0])]
    return unsigned(period - start) < unsigned(cost.outages[unsigned(row), 1])


def merit_order_costs(case: Case) -> Costs:
    regimes, risk, risk_step_mw, _ = convolution_by_period(case, is_apart=False)
    own_prices = np.array([unit.marginal_cost for unit in case.units], float)
    order = np.argsort(own_prices, kind="stable")
    prices, owners = own_prices[order], np.argsort(order)[regimes.unit_of_outage]
    fleet = regimes._replace(
        unit_mw=regimes.unit_mw[:, order], rates=regimes.rates[:, order], unit_of_outage=owners
    )
    reach_mw = risk.tables.shape[1] * risk_step_mw
    step_mw = max(risk_step_mw, reach_mw * len(prices) / MOST_UPDATES)
    lead = len(prices) + 1  # Rounding moves each unit by less than one state.
    unavailable_mw = np.arange(-lead, case.fleet_mw.max() / step_mw + lead + 1) * step_mw
    unserved_mwh = unserved_by_mw_out(case, unavailable_mw)
    energy_mwh = [
        np.interp(fleet.unit_mw[regime].sum(), unavailable_mw, own)
        for regime, own in zip(fleet.of_period, unserved_mwh, strict=True)
    ]
    knot_mw = max(likely_most_out_mw(case) / (KNOTS - 1), case.fleet_mw.max() / MOST_POINTS)
    level_prices, levels = _levels(prices)
    rows = np.argsort(owners, kind="stable")
    out_mw, size_mw, rate = fleet.out_mw, fleet.unit_mw[:, owners], fleet.rates[:, owners]
    variances = rate * (1 - rate) * out_mw * (2 * size_mw - out_mw)
    lengths, voll = risk.outages[0, :, 0], case.voll or 0.0
    lost = equivalent_mw_cost(case, regimes, risk, risk_step_mw).times(voll - prices[-1])
    steps = weights_by_regime(lost, fleet.of_period)
    taken = np.dstack([out_mw / step_mw, out_mw * (1 - rate) / knot_mw, variances, steps])
    exact = MeritOrderCost(
        weight=risk.weight,
        regime_of_period=fleet.of_period,
        outages=np.column_stack([rows, lengths[rows], owners[rows], levels[owners[rows]]]),
        taken=np.ascontiguousarray(taken[:, rows]),
        sizes=np.ascontiguousarray(fleet.unit_mw / step_mw),
        rates=np.ascontiguousarray(fleet.rates),
        rises=np.diff(prices, append=voll),
        base=prices[0] * np.array(energy_mwh),
        unserved_mwh=unserved_mwh,
        lead=lead,
        tables=np.zeros((2, math.ceil(reach_mw / step_mw) + lead)),
        curves=_curves(case, fleet, np.diff(level_prices), levels, knot_mw),
        lost_load=lost.table,
    ).computed_by(_convolved)
    is_rounded = step_mw != exact_step_mw(regimes)
    return Costs(
        Exact(exact),
        cache(lambda: _one_curve(exact, lost)),
        guide=exact.computed_by(_looked_up),
        is_table_rough=True,
        tolerance=ROUNDED_TOLERANCE if is_rounded else Costs.tolerance,
        rounding_mw=ROUNDING_STATES * step_mw if is_rounded else Costs.rounding_mw,
        least=0.0 if prices[0] >= 0 else -math.inf,
        is_supermodular=True,
        is_rounded=is_rounded,
    )


def _levels(prices: Floats) -> tuple[Floats, Ints]:
    """A few prices to stand for these rising ones, and each one's place among them."""
    levels = np.unique(prices)
    while len(levels) > MOST_LEVELS:
        levels = np.delete(levels, 1 + np.argmin(levels[2:] - levels[:-2]))
    return levels, np.searchsorted((levels[1:] + levels[:-1]) / 2, prices)


def _curves(case: Case, fleet: Regimes, rises: Floats, levels: Ints, knot_mw: float) -> Floats:
    """Each level's part of the cost, as so many more MW go out at or below its price.

    A unit in maintenance cannot fail, so it takes its variance away too. The effect of that is
    read between the level's own curve, and the one that it would have with no variance at all.
    """
    points_mw = np.arange(case.fleet_mw.max() / knot_mw + KNOTS + 1) * knot_mw
    certain_mwh, knots = unserved_by_mw_out(case, points_mw), np.arange(KNOTS)
    curves = np.zeros((case.weeks, len(rises), KNOTS, 2))
    for regime, (unit_mw, rates) in enumerate(zip(fleet.unit_mw, fleet.rates, strict=True)):
        periods = fleet.of_period == regime
        certain = expected = certain_mwh[periods]
        sizes, points = unit_mw / knot_mw, np.arange(len(points_mw))
        for level, rise in enumerate(rises):
            for unit in np.flatnonzero((levels == level) & (rates > 0)):
                expected = expected + rates[unit] * (_at(expected, points + sizes[unit]) - expected)
            dearer, is_in = sizes[levels > level].sum(), levels <= level
            mean, variance = (rates * sizes) @ is_in, (rates * (1 - rates) * unit_mw**2) @ is_in
            own = _at(expected, dearer + knots)
            spread = (own - _at(certain, dearer + mean + knots)) / (variance or math.inf)
            curves[periods, level] = rise * np.dstack([own, spread])
    return curves


def _at(rows: Floats, places: Floats) -> Floats:
    """Each row between its points, and straight on past the last."""
    whole = np.minimum(places.astype(np.int64), rows.shape[1] - 2)
    return rows[:, whole] + (places - whole) * (rows[:, whole + 1] - rows[:, whole])


def _one_curve(cost: MeritOrderCost, risk: CurveCost) -> CurveCost:
    """The cost by the MW out alone, if each level has its usual share of them."""
    outages, lengths, _, levels = cost.outages.T
    work = np.bincount(levels, lengths * cost.taken[0, :, 1], cost.curves.shape[1] + 1)
    knots = np.arange(risk.table.shape[1]) / (lengths @ risk.weight[outages] or 1)
    table = risk.table + cost.base[:, np.newaxis]
    for level, share in enumerate(work.cumsum()[:-1]):
        table += _at(cost.curves[:, level, :, 0], share * knots)
    return going_straight_on(risk._replace(table=table))
