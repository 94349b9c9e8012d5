"""All that a solver knows of an objective: a sum over weeks of the cost of what is out.

A cost is a named tuple with a `weight` for each outage. Solvers keep each week's *key*, the sum
of the weights of its outages, and call `week_cost`. A new objective needs a tuple, a function
and an entry in `_IMPLEMENTATIONS`, and no change to any solver.
"""

import math
from collections.abc import Callable
from typing import Any, cast

from numba.extending import overload

from gms.kernels.arrays import Ints
from gms.kernels.jit import OPTIONS
from gms.objectives.curve import CurveCost, curve_total, curve_week_cost
from gms.objectives.eens.convolution import ConvolutionCost, convolution_week_cost

Cost = CurveCost | ConvolutionCost

_IMPLEMENTATIONS: dict[type, Any] = {
    CurveCost: curve_week_cost,
    ConvolutionCost: convolution_week_cost,
}


def week_cost(cost: Cost, week: int, key: int, starts: Ints) -> float:
    """The cost of `week` under the schedule `starts`, whose key in that week is `key`."""
    return _IMPLEMENTATIONS[type(cost)].py_func(cost, week, key, starts)


@overload(week_cost, strict=False, jit_options={**OPTIONS, "forceinline": True})
def _compiled_week_cost(cost: Any, week: Any, key: Any, starts: Any) -> Callable[..., float]:
    return _IMPLEMENTATIONS[cost.instance_class].py_func


def quick_total(cost: Cost, key_steps: Ints) -> float:
    """The sum over weeks, from each key's step up from the last. NaN if there is no short cut."""
    return curve_total(cost, key_steps) if isinstance(cost, CurveCost) else math.nan


@overload(quick_total, strict=False, jit_options={**OPTIONS, "forceinline": True})
def _compiled_quick_total(cost: Any, key_steps: Any) -> Callable[..., float]:
    if cost.instance_class is CurveCost:
        return cast(Any, curve_total).py_func
    return lambda cost, key_steps: math.nan
