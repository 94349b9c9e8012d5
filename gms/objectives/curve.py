"""Week costs that depend only on one amount, such as the MW out, and so fit a table."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gms.kernels.arrays import Floats, Ints, unsigned
from gms.kernels.far_call import call_far, far_address
from gms.model import Case
from gms.objectives.costs import STEADY_WEIGHTS, Costs, Floor
from gms.objectives.sizes import largest, likely_most_out_mw

MAX_TABLE_CELLS = 6_000_000
ROUNDED_TABLE_STEPS = 8192

Formula = Callable[[Any], float]
"""Compiled. `arguments[0]` holds the week's row of terms, and the amount that is out."""


class CurveCost(NamedTuple):
    """A week's key is its amount out, in steps. Keys past the table's end follow a formula."""

    weight: Ints
    table: Floats
    step: float
    terms: Floats
    formula_address: int
    # Whether the table reaches the key of all outages at once.
    is_complete: bool = False
    weight_by_week: Ints = STEADY_WEIGHTS

    def weighing(self, weights: Ints) -> "CurveCost":
        """With these weights, which are by outage, or by outage and week."""
        if weights.ndim == 1:
            return self._replace(weight=weights, weight_by_week=STEADY_WEIGHTS)
        return self._replace(
            weight=weights.max(axis=1), weight_by_week=np.ascontiguousarray(weights)
        )

    def week_cost(self, week: int, key: int, starts: Ints) -> float:
        if key < self.table.shape[1]:
            return self.table[unsigned(week), unsigned(key)]
        return call_far(self.formula_address, (self.terms[unsigned(week)], key * self.step))

    def quick_total(self, key_steps: Ints) -> float:
        """The sum over weeks, if a complete table spares a check on each look-up; else NaN."""
        if not self.is_complete:
            return np.nan
        weeks, key = len(self.table), 0
        # Four sums, so that an addition need not wait for the one before it.
        first = second = third = fourth = 0.0
        for week in range(0, weeks - 3, 4):
            key += key_steps[unsigned(week)]
            first += self.table[unsigned(week), unsigned(key)]
            key += key_steps[unsigned(week + 1)]
            second += self.table[unsigned(week + 1), unsigned(key)]
            key += key_steps[unsigned(week + 2)]
            third += self.table[unsigned(week + 2), unsigned(key)]
            key += key_steps[unsigned(week + 3)]
            fourth += self.table[unsigned(week + 3), unsigned(key)]
        for week in range(weeks - weeks % 4, weeks):
            key += key_steps[week]
            first += self.table[week, unsigned(key)]
        return (first + second) + (third + fourth)

    def for_one_search(self) -> "CurveCost":
        return self

    def work(self) -> None:
        return None

    def as_floor(self) -> Floor:
        """The table as straight pieces. It guides a MILP, but need not be convex."""

        def value_and_slope(weeks: Ints, amounts: Floats) -> tuple[Floats, Floats]:
            key = np.clip(amounts / self.step, 0, self.table.shape[1] - 2).astype(np.int64)
            slope = (self.table[weeks, key + 1] - self.table[weeks, key]) / self.step
            return self.table[weeks, key] + slope * (amounts - key * self.step), slope

        weights = self.weight_by_week if len(self.weight_by_week) else self.weight
        return Floor(weights.astype(float) * self.step, value_and_slope)


def formula_address(formula: Formula) -> int:
    return far_address(formula, (np.zeros(1), 0.0))


def curve_costs(case: Case, curve: Floor, formula: Formula, *terms: Any) -> Costs:
    """For a cost that is `curve` itself. `formula` gives the same from `terms`, arrays by week.

    The stand-in rounds the sizes, if they fit no table as they are.
    """
    billionths = np.rint(curve.sizes * 1e9).astype(np.int64)
    divisor = int(np.gcd.reduce(billionths, axis=None)) or 10**9
    weight, step, rows = billionths // divisor, divisor / 1e9, np.column_stack(terms).astype(float)
    exact = CurveCost(weight, np.zeros((case.weeks, 0)), step, rows, formula_address(formula))
    exact = exact.weighing(weight)

    def tabulated(cost: CurveCost, reach: float) -> CurveCost:
        amounts = np.arange(math.ceil(reach / cost.step) + 1, dtype=float) * cost.step
        table = [curve.value_and_slope(np.array([week]), amounts)[0] for week in range(case.weeks)]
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
    floor = curve._replace(sizes=weight.astype(float) * step)
    effort = 1 if quick is exact else len(case.load.years)
    return Costs(exact, lambda: quick, floor, exact_effort=effort)


def rounded_table_steps(case: Case) -> int:
    """More outages in a week add up more rounding, so they get a finer table."""
    return min(max(ROUNDED_TABLE_STEPS, 32 * len(case.outages)), MAX_TABLE_CELLS // case.weeks)
