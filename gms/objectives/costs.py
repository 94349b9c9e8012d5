"""An objective as the solvers see it, and the compiled cost of one that follows a curve."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from gms.kernels.jit import call_far, far_address, inline, signed, unsigned
from gms.model import Case
from gms.model.arrays import Floats, Ints
from gms.model.sizes import largest, likely_most_out_mw
from gms.objectives.surrogate import Exact, Surrogate

MAX_TABLE_CELLS = 6_000_000
ROUNDED_TABLE_STEPS = 8192
# The `weight_by_week` of a cost whose weights are the same in every period.
STEADY_WEIGHTS = np.zeros((0, 0), np.int64)
PERIOD_SALT = 0x2545F4914F6CDD1D

Formula = Callable[[Any], float]
"""It is compiled. `arguments[0]` holds the period's row of terms, and the amount that is out."""


class Underestimator(NamedTuple):
    """A convex function that a period's cost is never below, of the sum of the `sizes` out.

    Attributes:
        sizes: By outage, or by outage and period.
        value_and_slope: From arrays of periods and of amounts.
    """

    sizes: Floats
    value_and_slope: Callable[[Ints, Floats], tuple[Floats, Floats]]
    has_parallel_tangents: bool = False

    def times(self, factor: float) -> "Underestimator":
        def value_and_slope(periods: Ints, amounts: Floats) -> tuple[Floats, Floats]:
            value, slope = self.value_and_slope(periods, amounts)
            return factor * value, factor * slope

        return self._replace(value_and_slope=value_and_slope)


class CurveCost(NamedTuple):
    """A `Cost` that depends only on one amount, such as the MW out, and so fits a table.

    A period's key is its amount out, in steps. Keys past the table's end follow a formula.
    """

    weight: Ints
    table: Floats
    step: float
    terms: Floats
    formula_address: int
    # Whether the table reaches the key of all outages at once.
    is_complete: bool = False
    weight_by_week: Ints = STEADY_WEIGHTS
    formula_factor: float = 1.0

    def week_cost(self, period: int, key: int, starts: Ints) -> float:
        if key < self.table.shape[1]:
            return self.table[unsigned(period), unsigned(key)]
        arguments = (self.terms[unsigned(period)], key * self.step)
        return self.formula_factor * call_far(self.formula_address, arguments)

    def quick_total(self, key_steps: Ints) -> float:
        """The sum over periods, if a complete table spares a check on each look-up; else NaN."""
        if not self.is_complete:
            return np.nan
        periods, key = len(self.table), 0
        # Four sums, so that an addition need not wait for the one before it.
        first = second = third = fourth = 0.0
        for period in range(0, periods - 3, 4):
            key += key_steps[unsigned(period)]
            first += self.table[unsigned(period), unsigned(key)]
            key += key_steps[unsigned(period + 1)]
            second += self.table[unsigned(period + 1), unsigned(key)]
            key += key_steps[unsigned(period + 2)]
            third += self.table[unsigned(period + 2), unsigned(key)]
            key += key_steps[unsigned(period + 3)]
            fourth += self.table[unsigned(period + 3), unsigned(key)]
        for period in range(periods - periods % 4, periods):
            key += key_steps[period]
            first += self.table[period, unsigned(key)]
        return (first + second) + (third + fourth)

    def for_one_search(self) -> "CurveCost":
        return self

    def times(self, factor: float) -> "CurveCost":
        return self._replace(table=factor * self.table, formula_factor=factor * self.formula_factor)

    def work(self) -> None:
        return None

    def weighing(self, weights: Ints) -> "CurveCost":
        """The cost with these weights, which are by outage, or by outage and period."""
        if weights.ndim == 1:
            return self._replace(weight=weights, weight_by_week=STEADY_WEIGHTS)
        by_period = np.ascontiguousarray(weights)
        return self._replace(weight=weights.max(axis=1), weight_by_week=by_period)

    def as_underestimator(self) -> Underestimator:
        """The table as straight pieces. It guides a MILP, but need not be convex or a bound."""

        def value_and_slope(periods: Ints, amounts: Floats) -> tuple[Floats, Floats]:
            key = np.clip(amounts / self.step, 0, self.table.shape[1] - 2).astype(np.int64)
            slope = (self.table[periods, key + 1] - self.table[periods, key]) / self.step
            return self.table[periods, key] + slope * (amounts - key * self.step), slope

        weights = self.weight_by_week if len(self.weight_by_week) else self.weight
        return Underestimator(weights.astype(float) * self.step, value_and_slope)


@dataclass(frozen=True)
class Costs:
    """All that the solvers use of an objective on one case. Threads share it.

    Attributes:
        surrogate: What is searched. Each search corrects its own fork of it.
        table: Gives a table that is quick to search, and close to the cost of `base`.
        underestimator: For a lower bound. None if the objective has none.
        is_table_rough: Whether the table may rank good schedules wrongly.
        tolerance: A corrected cost must match the plain evaluator's within this fraction...
        rounding_mw: ...or else within the effect of so much more or less load.
        exact_effort: How many times as long as usual the cost takes, for its weather years.
    """

    surrogate: Surrogate
    table: Callable[[], CurveCost]
    underestimator: Underestimator | None = None
    is_table_rough: bool = False
    tolerance: float = 1e-6
    rounding_mw: float = 1e-5
    exact_effort: int = 1
    _base: "Costs | None" = None

    @property
    def base(self) -> "Costs":
        """The costs without the part that needs corrections, such as what a network adds."""
        return self._base or self

    def with_surrogate(self, surrogate: Surrogate) -> "Costs":
        """These as the base of a cost that is never below them, and needs corrections."""
        return replace(self, surrogate=surrogate, exact_effort=1, _base=self)

    def times(self, factor: float) -> "Costs":
        return replace(
            self,
            surrogate=self.surrogate.times(factor),
            table=cache(lambda: self.table().times(factor)),
            underestimator=self.underestimator and self.underestimator.times(factor),
            _base=self._base and self._base.times(factor),
        )


def curve_costs(case: Case, curve: Underestimator, formula: Formula, *terms: Any) -> Costs:
    """The costs of an objective that is `curve` itself.

    `formula` gives the same values from `terms`, which are arrays by period. If the sizes fit no
    table as they are, the table rounds them, and the exact cost follows the formula.
    """
    billionths = np.rint(curve.sizes * 1e9).astype(np.int64)
    divisor = int(np.gcd.reduce(billionths, axis=None)) or 10**9
    weight, step, rows = billionths // divisor, divisor / 1e9, np.column_stack(terms).astype(float)
    exact = CurveCost(weight, np.zeros((case.weeks, 0)), step, rows, formula_address(formula))
    exact = exact.weighing(weight)

    def tabulated(cost: CurveCost, reach: float) -> CurveCost:
        amounts = np.arange(math.ceil(reach / cost.step) + 1, dtype=float) * cost.step
        table = [curve.value_and_slope(np.array([at]), amounts)[0] for at in range(case.weeks)]
        return cost._replace(table=np.array(table))

    nominal_mw = np.sum([outage.capacity_mw for outage in case.outages], dtype=float)
    reach = likely_most_out_mw(case) * (largest(curve.sizes).sum() / (nominal_mw or 1)) or step
    steps = rounded_table_steps(case)
    most_steps = min(2 * steps, MAX_TABLE_CELLS / case.weeks)
    if (all_steps := sum(exact.weight.tolist())) <= most_steps:
        quick = exact = tabulated(exact, (all_steps + 0.5) * step)._replace(is_complete=True)
    elif reach / step <= most_steps:
        quick = exact = tabulated(exact, reach)
    else:
        rounded = np.rint(curve.sizes / (reach / steps)).astype(np.int64)
        quick = tabulated(exact.weighing(rounded)._replace(step=float(reach / steps)), reach)
    underestimator = curve._replace(sizes=weight.astype(float) * step)
    effort = 1 if quick is exact else len(case.load.years)
    return Costs(Exact(exact), lambda: quick, underestimator, exact_effort=effort)


def formula_address(formula: Formula) -> int:
    return far_address(formula, (np.zeros(1), 0.0))


def rounded_table_steps(case: Case) -> int:
    """More outages in a period add up more rounding, so they get a finer table."""
    return min(max(ROUNDED_TABLE_STEPS, 32 * len(case.outages)), MAX_TABLE_CELLS // case.weeks)


@inline
def period_tag(period: int, key: int) -> int:
    return key + (period + 1) * PERIOD_SALT


@inline
def cached_period_cost(cost: Any, period: int, key: int, starts: Ints) -> float:
    """The `week_cost` of a cost that is too slow to work out anew each time.

    Such a cost has `cache_keys`, `cache_costs`, and the `compute_address` of what fills them. Its
    weights are random, so a period's key is a hash of the outages in it.
    """
    tag = period_tag(period, key)
    slot = unsigned((tag ^ (tag >> 32)) & (len(cost.cache_keys) - 1))
    if cost.cache_keys[slot] != tag:
        cost.cache_keys[slot] = tag
        cost.cache_costs[slot] = call_far(cost.compute_address, (cost, signed(period), starts))
    return cost.cache_costs[slot]
