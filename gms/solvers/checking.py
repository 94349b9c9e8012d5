"""A search's result, scored and checked again by the plain evaluator."""

import math
from dataclasses import replace

import numpy as np

from gms.evaluation.evaluator import evaluate
from gms.kernels.arrays import Ints
from gms.model import Case, Load, Schedule
from gms.solvers.search_state import SearchState
from gms.solvers.solution import NEGLIGIBLE, Solution, TracePoint

MAX_TRACE_POINTS = 200


def checked_solution(case: Case, method: str, search: SearchState) -> Solution:
    seconds = search.seconds
    assert search.best is not None
    schedule = named_starts(case, search.best)
    evaluation = evaluate(case, schedule, indices=False)
    if evaluation.violations:
        raise RuntimeError(f"Method {method} broke a constraint. {evaluation.violations[0]}")
    objective, start_objective = evaluation.objective, None
    if not _agrees(case, schedule, objective, search):
        raise RuntimeError(
            f"Method {method} scored its schedule at {search.best_objective!r}, and the plain "
            f"evaluator at {objective!r}. This is a fault in gms, so no schedule is given."
        )
    if search.start is not None:
        start = named_starts(case, search.start)
        start_objective = (
            objective if start == schedule else evaluate(case, start, indices=False).objective
        )
    return Solution(
        method=method,
        objective_name=case.objective,
        objective=objective,
        schedule=schedule,
        evaluations=search.evaluations,
        moves=search.moves,
        seconds=seconds,
        trace=_reported_trace(search, objective),
        start_objective=start_objective,
        lower_bound=_reported_bound(search.lower_bound, objective),
        notices=tuple(search.notices),
    )


def _agrees(case: Case, schedule: Schedule, plain: float, search: SearchState) -> bool:
    searched, costs = search.best_objective, search.costs
    if math.isclose(searched, plain, rel_tol=costs.tolerance, abs_tol=NEGLIGIBLE):
        return True
    shifted = (_with_more_load(case, sign * costs.rounding_mw) for sign in (-1, 1))
    nearby = [plain, *(evaluate(each, schedule, indices=False).objective for each in shifted)]
    return min(nearby) <= searched <= max(nearby)


def _with_more_load(case: Case, extra_mw: float) -> Case:
    def raised(load: Load) -> Load:
        if load.weather_years:
            return Load.from_years({name: raised(own) for name, own in load.weather_years.items()})
        series = load.series and replace(load.series, load_mw=load.series.load_mw + extra_mw)
        return replace(load, peak_mw=tuple(mw + extra_mw for mw in load.peak_mw), series=series)

    return replace(case, load=raised(case.load))


def named_starts(case: Case, starts: Ints) -> Schedule:
    pairs = zip(case.outages, starts.tolist(), strict=True)
    return {outage.name: start + 1 for outage, start in pairs}


def _reported_bound(bound: float | None, objective: float) -> float | None:
    if bound is not None and bound > objective * (1 + 1e-6) + 1e-300:
        raise RuntimeError(f"The lower bound {bound} exceeds a schedule's objective, {objective}.")
    return None if bound is None else min(bound, objective)


def _reported_trace(search: SearchState, objective: float) -> tuple[TracePoint, ...]:
    """An even sample of the improvements, ending on the plain evaluator's figure."""
    *earlier, last = search.trace
    points = [point for point in earlier if point.objective > objective]
    points.append(last._replace(objective=objective))
    if len(points) > MAX_TRACE_POINTS:
        points = [points[round(at)] for at in np.linspace(0, len(points) - 1, MAX_TRACE_POINTS)]
    return tuple(points)
