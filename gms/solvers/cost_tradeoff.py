"""The plans from the cheapest to the safest.

The two ends are found first. Between two neighbours, the objective `cost` is then solved at the
value of lost load that makes them equal, which finds any plan below the line that joins them
(Aneja and Nair, 1979).
"""

import threading
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from gms.errors import GmsError, InputError, NoScheduleError, refusal
from gms.evaluation import Indices, evaluate
from gms.interrupts import CUT_SHORT, interruptible, tracked
from gms.limits import MAX_TRADEOFF_SEARCHES, MAX_VOLL
from gms.model import Case, Schedule
from gms.model.case import require_case
from gms.model.network import one_node_faults
from gms.model.prices import unpriced_faults, why_no_fuel_cost
from gms.registry import OBJECTIVES
from gms.solvers.solve import checked_settings, solve

_TIE, _NO_RISK_MWH = 1e-9, OBJECTIVES["eens"].negligible
_ASKER = "The trade-off"


class CostPoint(NamedTuple):
    """A plan that is the best known at some value of lost load.

    Attributes:
        fuel_cost: Its expected cost of fuel.
        indices: Its `lole_days`, `lolh_hours` and `eens_mwh`.
        schedule: The start of each outage, by name.
    """

    fuel_cost: float
    indices: Indices
    schedule: Schedule

    @property
    def eens_mwh(self) -> float:
        return self.indices.eens_mwh or 0.0

    def cost_per_mwh_saved(self, cheaper: "CostPoint") -> float:
        """The further fuel, for each MWh less that goes unserved than with the cheaper plan."""
        return (self.fuel_cost - cheaper.fuel_cost) / (cheaper.eens_mwh - self.eens_mwh)


def cost_tradeoff(
    case: Case,
    known: Iterable[Schedule] = (),
    *,
    seed: int = 1,
    time_limit_s: float | None = None,
    interrupt: threading.Event | None = None,
) -> tuple[CostPoint, ...]:
    """Find the plans from the cheapest in fuel to the safest, whatever the case's objective.

    It takes up to eight searches. The cheapest plan counts lost load at the dearest unit's price,
    so that it gains nothing by leaving load unserved.

    Args:
        case: The problem. It needs prices, outage rates and an hourly load, on one node.
        known: Plans that are listed too, if they are feasible and good enough.
        seed: Without a time limit, the same seed gives the same plans.
        time_limit_s: Share this many seconds between the searches.
        interrupt: Setting it, like Ctrl-C, ends the searches with the plans found so far.

    Raises:
        InputError: An argument is wrong, or the case has no fuel cost.
        NoScheduleError: No schedule exists, or none was found in time.
    """
    require_fuel_cost(case)
    seed, time_limit_s, interrupt = checked_settings(seed, time_limit_s, interrupt)
    limit_s = time_limit_s and time_limit_s / MAX_TRADEOFF_SEARCHES
    least_voll = max(0.0, *(unit.marginal_cost or 0.0 for unit in case.units))
    safest = replace(case, objective="eens")
    points = [point for schedule in known for point in _scored(safest, schedule)]
    # The value of lost load for each search that is due. None stands for no limit.
    tried: list[float | None] = []
    due: list[float | None] = [None, least_voll]
    with interruptible(interrupt) as interruption, suppress(*CUT_SHORT):
        for _ in tracked(_ASKER, range(MAX_TRADEOFF_SEARCHES)):
            if not due or interruption.event.is_set():
                break
            tried.append(voll := due.pop(0))
            own = safest if voll is None else replace(case, objective="cost", voll=voll)
            try:
                found = solve(own, seed=seed, time_limit_s=limit_s)
            except GmsError as error:
                if not (
                    points and (isinstance(error, NoScheduleError) or interruption.event.is_set())
                ):
                    raise
                continue
            points = _unbeaten([*points, *_scored(safest, found.schedule)])
            if not due:
                due += [v for v in _break_evens(points, least_voll) if v not in tried][:1]
    return tuple(_unbeaten(points))


def require_fuel_cost(case: Case) -> None:
    require_case(case)
    if faults := [*unpriced_faults(_ASKER, case.units), *one_node_faults(_ASKER, case.lines)]:
        raise InputError(*faults)
    if reason := why_no_fuel_cost(case.units, case.load):
        hint = "It takes prices, outage rates, an hourly load, and no stores."
        raise refusal("", f"{_ASKER} needs a fuel cost, but {reason}.", hint, "no-fuel-cost")


def _scored(case: Case, schedule: Schedule) -> list[CostPoint]:
    """Nothing for a schedule that breaks a constraint."""
    score = evaluate(case, schedule)
    assert score.fuel_cost is not None
    assert score.indices is not None
    return [CostPoint(score.fuel_cost, score.indices, schedule)] if score.feasible else []


def _unbeaten(points: Sequence[CostPoint]) -> list[CostPoint]:
    """Those that are best at some value of lost load, the cheapest first."""
    kept: list[CostPoint] = []
    for point in sorted(points, key=lambda each: (round(each.fuel_cost, 2), each.eens_mwh)):
        if kept and point.eens_mwh >= kept[-1].eens_mwh * (1 - _TIE) - _NO_RISK_MWH:
            continue
        while kept[1:] and point.cost_per_mwh_saved(kept[-1]) <= kept[-1].cost_per_mwh_saved(
            kept[-2]
        ):
            kept.pop()
        kept.append(point)
    return kept


def _break_evens(points: Sequence[CostPoint], least: float) -> list[float]:
    """The value of lost load at which each two neighbours tie, for the widest gaps first."""

    def area(pair: tuple[CostPoint, CostPoint]) -> float:
        return (pair[1].fuel_cost - pair[0].fuel_cost) * (pair[0].eens_mwh - pair[1].eens_mwh)

    pairs = sorted(pairwise(points), key=area, reverse=True)
    values = (safer.cost_per_mwh_saved(cheaper) for cheaper, safer in pairs)
    return [value for value in values if least < value <= MAX_VOLL]
