"""An objective as a search sees it: a compiled cost, and a surrogate that can be corrected.

Periods and outages count from 0.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from gms.interrupts import Interrupted
from gms.kernels.jit import call_far, far_address, inline, signed, unsigned
from gms.model import Case
from gms.model.arrays import Floats, Ints
from gms.model.sizes import largest, likely_most_out_mw

MustStop = Callable[[], bool]
OutageSet = tuple[int, list[int]]
"""A period, and the outages in it."""


def never() -> bool:
    return False


class Cost(Protocol):
    """A cost of each period, as a named tuple of arrays. Kernels compile its first two methods."""

    def week_cost(self, period: int, key: int, starts: Ints) -> float:
        """The cost of `period` under `starts`. `key` is the sum of the weights of its outages."""

    def quick_total(self, key_steps: Ints) -> float:
        """The sum over periods, from each key's step up from the last; NaN without a short cut."""

    @property
    def weight(self) -> Ints:
        """For each outage: its largest. The cost cannot tell outages of equal weights apart."""

    @property
    def weight_by_week(self) -> Ints:
        """By outage and period, if an outage's weight depends on when it is. Otherwise no rows."""

    def for_one_search(self) -> "Cost":
        """A copy with its own caches, so that a result never depends on an earlier search."""

    def times(self, factor: float) -> "Cost":
        """A multiple of the cost. Its caches are not valid until `for_one_search` renews them."""

    def work(self) -> float | None:
        """The effort spent so far, in tries of a move. None for a cost that is only looked up."""


class Surrogate(ABC):
    """A cost that can be made right for the schedules that a search asks about.

    One thread uses it, and the same calls always give the same cost.

    Attributes:
        is_exact: Whether the cost is right for every schedule, with nothing to correct.
        remembers: Whether a correction leaves it right for the schedules corrected before.
        is_simulated: Whether a simulation corrects it as a whole. It is then near the truth for
            all schedules, but right for only one, and it proves no bound.
        expense: How many times dearer than usual a correction is.
        factor: What the cost is multiplied by, for a multiple of an objective.
    """

    is_exact = False
    remembers = True
    is_simulated = False
    expense = 1.0
    factor = 1.0

    @property
    def never_overstates(self) -> bool:
        """Whether the cost is sure to be at most the true one, for every schedule."""
        return self.is_exact

    def cost(self) -> Cost:
        """The cost as it is now known, with caches of its own."""
        cost = self._cost()
        return (cost if self.factor == 1 else cost.times(self.factor)).for_one_search()

    def cost_of_changes(self) -> Cost:
        """A cost whose differences are right near the last corrected schedule, if not its sum."""
        return self.cost()

    def quick_table(self) -> "CurveCost | None":
        """A table that is close to the cost as it is now known, where that is slow to search."""
        return None

    def recall(self, starts: Ints) -> Floats | None:
        """A schedule's true cost in each period, where the compiled cost has only the right sum."""
        return None

    def correct(self, starts: Ints, must_stop: MustStop = never, tolerance: float = 0.0) -> bool:
        """Make the cost of this schedule right, to within that fraction.

        Returns False if it had to stop first, as it does soon after an interrupt in any case.
        """
        return _unless_interrupted(lambda: self._correct(starts, must_stop, tolerance))

    def correct_around(self, starts: Ints) -> bool:
        """Correct it and, if that is quick, every move of one outage. Returns whether it did."""
        self.correct(starts)
        return self.is_exact

    def survey(self, must_stop: MustStop = never) -> None:
        """Make the corrections that any search of the case is likely to need."""
        _unless_interrupted(lambda: self._survey(must_stop))

    def fork(self) -> Self:
        """A copy that knows the same, and is corrected apart from this one."""
        return copy(self)

    def times(self, factor: float) -> Self:
        multiple = self.fork()
        multiple.factor *= factor
        return multiple

    @abstractmethod
    def _cost(self) -> Cost: ...

    @abstractmethod
    def _correct(self, starts: Ints, must_stop: MustStop, tolerance: float) -> bool: ...

    def _survey(self, must_stop: MustStop) -> bool:
        return True


class Exact(Surrogate):
    """The surrogate of an objective whose compiled cost is always right."""

    is_exact = True

    def __init__(self, cost: Cost) -> None:
        self._exact = cost

    def times(self, factor: float) -> Self:
        return type(self)(self._exact.times(factor))

    def _cost(self) -> Cost:
        return self._exact

    def _correct(self, starts: Ints, must_stop: MustStop, tolerance: float) -> bool:
        return True


def _unless_interrupted(work: Callable[[], bool]) -> bool:
    with suppress(Interrupted):  # The search can go on with what is known.
        return work()
    return False


def outage_sets(case: Case, starts: Ints) -> Iterator[OutageSet]:
    """Each period with the outages that this schedule puts in it."""
    ends = starts + [outage.weeks for outage in case.outages]
    for period in range(case.weeks):
        yield period, np.flatnonzero((starts <= period) & (period < ends)).tolist()


def possible_outages(case: Case, period: int) -> list[int]:
    """Those whose windows let them cover the period."""
    outages = enumerate(case.outages)
    return [at for at, o in outages if o.earliest_start <= period + 1 < o.latest_start + o.weeks]


def sets_one_move_away(case: Case, starts: Ints) -> list[OutageSet]:
    """Each period with one outage more or less."""
    return [
        (period, sorted(set(members) ^ {other}))
        for period, members in outage_sets(case, starts)
        for other in {*members, *possible_outages(case, period)}
    ]


def every_set(case: Case) -> Iterator[OutageSet]:
    """Each period with each set of outages that could be in it."""
    for period in range(case.weeks):
        own = possible_outages(case, period)
        for count in range(len(own) + 1):
            yield from ((period, list(members)) for members in combinations(own, count))


def count_sets(case: Case) -> float:
    """How many `every_set` gives, or else a number far too large to list."""
    return sum(2.0 ** min(len(possible_outages(case, at)), 60) for at in range(case.weeks))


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
        weights = self.weight_by_week if len(self.weight_by_week) else self.weight
        return straight_pieces(self.table, self.step, weights.astype(float) * self.step)


def straight_pieces(table: Floats, step: float, sizes: Floats) -> Underestimator:
    """The lines through a table by period and steps out. The last goes on past its end."""

    def value_and_slope(periods: Ints, amounts: Floats) -> tuple[Floats, Floats]:
        key = np.clip(amounts / step, 0, table.shape[1] - 2).astype(np.int64)
        slope = (table[periods, key + 1] - table[periods, key]) / step
        return table[periods, key] + slope * (amounts - key * step), slope

    return Underestimator(sizes, value_and_slope)


@dataclass(frozen=True)
class Costs:
    """All that the solvers use of an objective on one case. Threads share it.

    Attributes:
        surrogate: What is searched. Each search corrects its own fork of it.
        table: Gives a table that is quick to search, and close to the cost of `base`.
        underestimator: Of the periods' cost, for a quicker lower bound. None if there is none.
        guide: Where no table by one amount is close, a quick cost that is.
        risks: The cases whose EENS on one node is a part of the cost, each with its factor.
        is_table_rough: Whether the table may rank good schedules wrongly.
        tolerance: A corrected cost must match the plain evaluator's within this fraction...
        rounding_mw: ...or else within the effect of so much more or less load.
        exact_effort: How many times as long as usual the cost takes, for its weather years.
        by_start: By outage and start, a cost that is added to those of the periods.
        least: No schedule costs less. Minus infinity where the cost may be negative.
        parts: Where the periods' cost is a sum of several kinds, the costs of each.
        is_interpolated: Whether the cost is right only at some amounts, so that it proves nothing.
        is_supermodular: Whether an outage adds something, and never less for others being out.
        is_rounded: Whether it rounds capacities either way, so that it proves nothing.
    """

    surrogate: Surrogate
    table: Callable[[], CurveCost]
    underestimator: Underestimator | None = None
    is_table_rough: bool = False
    tolerance: float = 1e-6
    rounding_mw: float = 1e-5
    exact_effort: int = 1
    by_start: Floats | None = None
    least: float = 0.0
    parts: tuple["Costs", ...] = ()
    is_interpolated: bool = False
    is_supermodular: bool = False
    is_rounded: bool = False
    guide: Cost | None = None
    risks: tuple[tuple[Case, float], ...] = ()
    _base: "Costs | None" = None

    @property
    def has_bound(self) -> bool:
        can_be_bounded = self.base.surrogate.is_exact or self.underestimator is not None
        is_rough = self.is_interpolated or self.is_rounded or self.surrogate.is_simulated
        return can_be_bounded and not is_rough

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
            guide=self.guide and self.guide.times(factor),
            risks=tuple((case, factor * own) for case, own in self.risks),
            _base=self._base and self._base.times(factor),
        )


def curve_costs(
    case: Case, curve: Underestimator, formula: Formula, *terms: Any, whole_steps: int = 0
) -> Costs:
    """The costs of an objective that is `curve` itself.

    `formula` gives the same values from `terms`, which are arrays by period. If the sizes fit no
    table as they are, the table rounds them, and the exact cost follows the formula. Where that is
    slow, `whole_steps` allows a longer table than usual, if it then holds every amount.
    """
    (weight, step), rows = in_whole_steps(curve.sizes), np.column_stack(terms).astype(float)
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
    if (all_steps := sum(exact.weight.tolist())) <= max(most_steps, whole_steps):
        quick = exact = tabulated(exact, (all_steps + 0.5) * step)._replace(is_complete=True)
    elif reach / step <= most_steps:
        quick = exact = tabulated(exact, reach)
    else:
        rounded = np.rint(curve.sizes / (reach / steps)).astype(np.int64)
        quick = tabulated(exact.weighing(rounded)._replace(step=float(reach / steps)), reach)
    underestimator = curve._replace(sizes=weight.astype(float) * step)
    effort = 1 if quick is exact else len(case.load.years)
    return Costs(Exact(exact), lambda: quick, underestimator, exact_effort=effort)


def in_whole_steps(sizes: Floats) -> tuple[Ints, float]:
    """The sizes as multiples of the longest step that divides them all, and that step."""
    billionths = np.rint(sizes * 1e9).astype(np.int64)
    divisor = int(np.gcd.reduce(billionths, axis=None)) or 10**9
    return billionths // divisor, divisor / 1e9


def formula_address(formula: Formula) -> int:
    return far_address(formula, (np.zeros(1), 0.0))


def rounded_table_steps(case: Case) -> int:
    """More outages in a period add up more rounding, so they get a finer table."""
    return min(max(ROUNDED_TABLE_STEPS, 32 * len(case.outages)), MAX_TABLE_CELLS // case.weeks)


@inline
def between_knots(row: Floats, key: float) -> float:
    """A curve of straight pieces. `row` holds a step, its knots' rising keys, and their costs."""
    count = len(row) // 2
    if key >= row[count]:
        return row[2 * count]
    # Knots are often evenly spread, which spares the bisection.
    low = min(1 + int(key / row[count] * (count - 1)), count - 1)
    if not row[low] <= key < row[low + 1]:
        low, high = 1, count
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if row[middle] <= key else (low, middle)
    share = (key - row[low]) / (row[low + 1] - row[low])
    return row[count + low] + share * (row[count + low + 1] - row[count + low])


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
