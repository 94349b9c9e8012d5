"""How many more MW could go out in each period."""

from collections.abc import Callable

import numpy as np

from gms.adequacy import Floats, unserved_by_period
from gms.constraints import spare_mw
from gms.evaluation.evaluator import Evaluation, WeeklyState
from gms.model import Case, Schedule
from gms.registry import find_objective

_BISECTIONS = 36
# So that rounding cannot put the costliest period over its own cost.
_SLACK = 1 + 1e-12


def margin_mw(
    case: Case, schedule: Schedule, evaluation: Evaluation, most_cost: float | None = None
) -> Floats | None:
    """The firm MW that could go before a cost passes `most_cost`, or the reserve is used up.

    The default is the cost of the costliest period. A period that is past either already has 0.
    On a network there is no such figure, since it depends on the buses at which the MW go out.
    """
    if case.lines:
        return None
    limit = _SLACK * (float(evaluation.week_cost.max()) if most_cost is None else most_cost)
    room_mw = np.minimum(case.fleet_mw - evaluation.out_mw, evaluation.reserve_mw)
    room_mw = np.minimum(room_mw, spare_mw(case, schedule, evaluation.reserve_mw))
    room_mw = np.where(evaluation.week_cost <= limit, np.maximum(room_mw, 0), 0)
    objective = find_objective(case.objective)
    if objective.eens_case is not None:
        periods = zip(unserved_by_period(objective.eens_case(case), schedule), room_mw, strict=True)
        return np.array([_most_within(cost, limit, own_mw) for cost, own_mw in periods])
    years = [(case.fleet_mw - evaluation.out_mw - load.peak_mw, load) for load in case.load.years]

    def cost(more_mw: Floats) -> Floats:
        states = (WeeklyState(schedule, mw - more_mw, None, load) for mw, load in years)
        return np.mean([objective.plain_cost(case, state) for state in states], axis=0)

    return _most_within(cost, limit, room_mw)


def _most_within(cost: Callable[[Floats], Floats], limit: float, room_mw: Floats) -> Floats:
    """Each cost is convex, and within the limit at 0 MW, so it passes the limit only once."""
    low_mw, high_mw = np.where(cost(room_mw) <= limit, room_mw, 0.0), room_mw
    for _ in range(_BISECTIONS):
        middle_mw = (low_mw + high_mw) / 2
        is_within = cost(middle_mw) <= limit
        low_mw, high_mw = np.where(is_within, (middle_mw, high_mw), (low_mw, middle_mw))
    return np.minimum(np.floor(low_mw * 1e4 + 0.01) / 1e4, room_mw)
