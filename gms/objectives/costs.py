"""An objective as the solvers see it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
from numba.extending import overload

from gms.kernels.arrays import unsigned
from gms.kernels.jit import OPTIONS, call_far, far_address
from gms.model import Case
from gms.model.arrays import Floats, Ints
from gms.model.sizes import largest, likely_most_out_mw

if TYPE_CHECKING:
    pass

STEADY_WEIGHTS = np.zeros((0, 0), np.int64)

ValueAndSlope = Callable[[Ints, Floats], tuple[Floats, Floats]]


class Cost(Protocol):
    """A named tuple of arrays. Kernels compile its first two methods into themselves."""

    def week_cost(self, week: int, key: int, starts: Ints) -> float:
        """The cost of `week` under `starts`. `key` is the sum of the weights of its outages."""

    def quick_total(self, key_steps: Ints) -> float:
        """The sum over weeks, from each key's step up from the last; NaN without a short cut."""

    @property
    def weight(self) -> Ints:
        """For each outage: its largest. The cost cannot tell outages of equal weights apart."""

    @property
    def weight_by_week(self) -> Ints:
        """By outage and week, if an outage's weight depends on when it is. Otherwise no rows."""

    def for_one_search(self) -> "Cost":
        """With its own caches, so that a result never depends on an earlier search."""

    def work(self) -> float | None:
        """Effort spent so far, in tries of a move. None for a cost that is only looked up."""


class Learner(Protocol):
    """One thread's means to make a cost right where a search needs it. It repeats exactly."""

    def learn(self, starts: Ints, must_stop: Callable[[], bool], tolerance: float = 0.0) -> bool:
        """Make the cost of this schedule right, to that fraction.

        False if it had to stop first, as it does soon after an interrupt in any case.
        """

    def learn_around(self, starts: Ints) -> bool:
        """Learn it and, if that is quick, every move of one outage from it. Whether it did."""

    @property
    def never_overstates(self) -> bool:
        """Whether the cost is sure to be at most the true one, for every schedule."""

    def survey(self, must_stop: Callable[[], bool]) -> None:
        """Learn what any search of the case is likely to need: all of it, if the case is tiny."""

    def cost(self) -> Cost:
        """As it is now known."""

    def fork(self) -> "Learner":
        """One that knows the same, and goes its own way."""


class Floor(NamedTuple):
    """A convex function, of the sum of the `sizes` out in a week, that the cost is never below.

    `sizes` are by outage, or by outage and week.
    """

    sizes: Floats
    value_and_slope: ValueAndSlope
    has_parallel_tangents: bool = False


@dataclass(frozen=True)
class Costs:
    """`stand_in` gives a table that is close to `exact`. Without a `floor` there is no bound.

    `exact` must match the plain cost within the fraction `tolerance`, or else within the effect of
    `rounding_mw` more or less load.
    """

    exact: Cost
    stand_in: Callable[[], "CurveCost"]
    floor: Floor | None
    # Whether the stand-in differs enough from `exact` to rank good schedules differently.
    is_stand_in_rough: bool = False
    tolerance: float = 1e-6
    rounding_mw: float = 1e-5
    # How many times as long as usual `exact` takes, where it must work through each weather year.
    exact_effort: int = 1
    # On a network, `exact` is only an estimate, except where a fork of this has learned it.
    learner: Learner | None = None
    # On a network, the costs as they would be without it.
    one_node: "Costs | None" = None


def week_cost(cost: Cost, week: int, key: int, starts: Ints) -> float:
    return cost.week_cost(week, key, starts)


def quick_total(cost: Cost, key_steps: Ints) -> float:
    return cost.quick_total(key_steps)


# Numba cannot call a tuple's methods, so kernels reach them through the two functions above.
_MERGED: Any = {"strict": False, "jit_options": {**OPTIONS, "forceinline": True}}
overload(week_cost, **_MERGED)(lambda cost, week, key, starts: cost.instance_class.week_cost)
overload(quick_total, **_MERGED)(lambda cost, key_steps: cost.instance_class.quick_total)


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
