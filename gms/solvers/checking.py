"""A search's result, scored and checked again by the plain evaluator."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from gms.adequacy import total_out_mw
from gms.constraints import find_violations
from gms.evaluation import Evaluation, evaluate
from gms.interrupts import Interrupted, check_interrupt
from gms.model import Case, Load, Schedule
from gms.model.arrays import Ints
from gms.objectives import objective_of
from gms.objectives.costs import Costs
from gms.registry import find_objective
from gms.solvers.search import SearchState
from gms.solvers.solution import Solution, TracePoint

MAX_TRACE_POINTS = 200
# A sampled search is said to be rough if it misses the reported figure by this fraction.
FAR_APART = 0.15


def checked_solution(method: str, search: SearchState) -> Solution:
    """Raises `RuntimeError` if the search and the evaluator disagree, which is a fault in gms."""
    case, seconds, trace = search.case, search.seconds, search.found.trace
    if not search.scorer.is_exact:
        check_interrupt()  # It may have kept the search from scoring this schedule truly.
    schedule = named_starts(case, search.best)
    evaluation = evaluate(case, schedule, indices=False)
    if evaluation.violations:
        raise RuntimeError(f"Method {method} broke a constraint. {evaluation.violations[0]}")
    objective, start_objective = evaluation.objective, None
    searched, notices = search.best_objective, [*search.found.notices, *evaluation.notices]
    if evaluation.standard_error:
        is_agreed = _agrees_but_for_sampling(search, schedule)
        notices += _sampling_notices(evaluation, searched)
        scale = (
            objective / searched if searched > find_objective(case.objective).negligible else 1.0
        )
        trace = [point._replace(objective=scale * point.objective) for point in trace]
    else:
        score = partial(_objective, schedule=schedule)
        is_agreed = _agrees(case, search.costs, searched, objective, score)
    if not is_agreed:
        raise RuntimeError(
            f"Method {method} scored its schedule at {searched!r}, and the plain "
            f"evaluator at {objective!r}. This is a fault in gms, so no schedule is given."
        )
    if search.found.start is not None:
        start = named_starts(case, search.found.start)
        with suppress(Interrupted):
            start_objective = objective if start == schedule else _objective(case, start)
    return Solution(
        method=method,
        objective_name=case.objective,
        objective=objective,
        schedule=schedule,
        evaluations=search.evaluations,
        moves=search.moves,
        seconds=seconds,
        trace=_reported_trace(trace, objective),
        start_objective=start_objective,
        lower_bound=_reported_bound(search.lower_bound, objective),
        notices=tuple(notices),
        standard_error=evaluation.standard_error,
    )


def unscored_solution(method: str, search: SearchState) -> Solution:
    """For when an interrupt leaves no time to score the schedule. Its constraints are checked."""
    case = search.case
    schedule, estimate = named_starts(case, search.best), search.scorer.estimate(search.best)
    reserve_mw = case.fleet_mw - total_out_mw(case, schedule) - np.array(case.load.peak_mw)
    for violation in find_violations(case, schedule, reserve_mw):
        raise RuntimeError(f"Method {method} broke a constraint. {violation}")
    notice = (
        f"There was no time to score the schedule. The search's own estimate is {estimate:.6g}, "
        "and the true objective may be far higher. `gms evaluate --schedule` scores it."
    )
    effort = (search.evaluations, search.moves, search.seconds)
    return Solution(
        *(method, case.objective, estimate, schedule, *effort),
        trace=(TracePoint(*effort, estimate),),
        notices=(*search.found.notices, notice),
        is_scored=False,
    )


def named_starts(case: Case, starts: Ints) -> Schedule:
    pairs = zip(case.outages, starts.tolist(), strict=True)
    return {outage.name: start + 1 for outage, start in pairs}


def _agrees_but_for_sampling(search: SearchState, schedule: Schedule) -> bool:
    """Two samples may differ widely, so only the exact part of the objective must agree."""

    def exact_part(case: Case) -> float:
        return float(objective_of(case).plain_cost(case, schedule).mean(axis=0).sum())

    base = search.costs.base
    searched = search.scorer.estimate(search.best, base.surrogate.cost())
    return _agrees(search.case, base, searched, exact_part(search.case), exact_part)


def _sampling_notices(evaluation: Evaluation, searched: float) -> list[str]:
    objective, error = evaluation.objective, evaluation.standard_error or 0.0
    if abs(searched - objective) <= FAR_APART * objective + 3 * error:
        return []
    return [
        f"The search's own sample put this schedule at {searched:.4g}, and the fresh sample that "
        f"is reported puts it at {objective:.4g}. The search saw the objective only roughly, so a "
        "better schedule may exist."
    ]


def _objective(case: Case, schedule: Schedule) -> float:
    return evaluate(case, schedule, indices=False).objective


def _agrees(
    case: Case, costs: Costs, searched: float, plain: float, score: Callable[[Case], float]
) -> bool:
    """Within the costs' tolerance, or else the effect of their rounding on the plain `score`."""
    negligible = find_objective(case.objective).negligible
    if math.isclose(searched, plain, rel_tol=costs.tolerance, abs_tol=negligible):
        return True
    nearby = [plain, *(score(_with_more_load(case, sign * costs.rounding_mw)) for sign in (-1, 1))]
    return min(nearby) <= searched <= max(nearby)


def _with_more_load(case: Case, extra_mw: float) -> Case:
    def raised(load: Load) -> Load:
        if load.weather_years:
            return Load.from_years({name: raised(own) for name, own in load.weather_years.items()})
        series = load.series and replace(load.series, load_mw=load.series.load_mw + extra_mw)
        return replace(load, peak_mw=tuple(mw + extra_mw for mw in load.peak_mw), series=series)

    return replace(case, load=raised(case.load))


def _reported_bound(bound: float | None, objective: float) -> float | None:
    if bound is not None and bound > objective * (1 + 1e-6) + 1e-300:
        raise RuntimeError(f"The lower bound {bound} exceeds a schedule's objective, {objective}.")
    return None if bound is None else min(bound, objective)


def _reported_trace(trace: list[TracePoint], objective: float) -> tuple[TracePoint, ...]:
    """An even sample of the improvements, ending on the plain evaluator's figure."""
    *earlier, last = trace
    points = [point for point in earlier if point.objective > objective]
    points.append(last._replace(objective=objective))
    if len(points) > MAX_TRACE_POINTS:
        points = [points[round(at)] for at in np.linspace(0, len(points) - 1, MAX_TRACE_POINTS)]
    return tuple(points)
