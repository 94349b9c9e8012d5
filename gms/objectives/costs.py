"""An objective as the solvers see it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
from numba.extending import overload

from gms.kernels.arrays import Floats, Ints
from gms.kernels.jit import OPTIONS

if TYPE_CHECKING:
    from gms.objectives.curve import CurveCost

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
