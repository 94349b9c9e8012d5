"""Run one method on one case, and hand its schedule to the plain evaluator."""

import math
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from numbers import Integral
from signal import SIGINT, default_int_handler, getsignal, signal
from typing import Any

import numpy as np

from gms.errors import Fault, InputError, NoScheduleError
from gms.evaluation.evaluator import evaluate
from gms.kernels.arrays import Ints
from gms.model import Case, Schedule
from gms.solvers.method import find_method
from gms.solvers.problem import prepare
from gms.solvers.search import Search
from gms.solvers.solution import Solution, TracePoint
from gms.solvers.warm_up import warm_up

MAX_TRACE_POINTS = 200


def solve(
    case: Case,
    method: str = "auto",
    params: Mapping[str, Any] | None = None,
    *,
    seed: int = 1,
    time_limit_s: float | None = None,
    certify: bool = False,
    interrupt: threading.Event | None = None,
) -> Solution:
    """A feasible schedule for `case`, or `NoScheduleError`.

    Without a time limit, the same seed gives the same schedule. `certify` adds a lower bound,
    within the same time limit (60 s if there is none). Setting `interrupt`, or Ctrl-C, ends the
    search with its best so far.
    """
    chosen = find_method(method)
    checked_params = chosen.validate(params or {})
    _check_arguments(seed, time_limit_s)
    _check_reserve(case)
    if not case.outages:
        objective = evaluate(case, {}, indices=False).objective
        bound = objective if certify or method == "milp" else None  # the only schedule
        trace = (TracePoint(1, 0, 0.0, objective),)
        return Solution(method, case.objective, objective, {}, 1, 0, 0.0, trace, lower_bound=bound)

    warm_up(case, method)
    search = Search(prepare(case), int(seed), time_limit_s, interrupt)
    with _stopping_on_ctrl_c(search):
        if certify and method != "milp":
            # Imported late because HiGHS and SciPy's sparse matrices are slow to load.
            from gms.solvers.certify import search_and_certify

            search_and_certify(search, chosen, checked_params)
        else:
            chosen.load()(search, checked_params)
    return _checked_solution(case, method, search)


def _check_arguments(seed: int, time_limit_s: float | None) -> None:
    if not isinstance(seed, Integral) or not 0 <= seed < 2**63:
        raise InputError(Fault(f"The seed is {seed}.", "Give a whole number from 0 to 2^63 - 1."))
    if time_limit_s is not None and not 0 < time_limit_s < math.inf:
        raise InputError(Fault(f"The time limit is {time_limit_s}.", "Give seconds above zero."))


def _check_reserve(case: Case) -> None:
    """Kernels count only what outages add, so a week short with none in it is caught here."""
    if case.min_reserve_mw is None:
        return
    short = evaluate(replace(case, objective="squared-reserve"), indices=False).violations
    if short:
        raise NoScheduleError(True, ("Even with no maintenance:", *short[:10]))


@contextmanager
def _stopping_on_ctrl_c(search: Search) -> Iterator[None]:
    """The first Ctrl-C ends the search in good order; a second one is Python's again."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or getsignal(SIGINT) is not default_int_handler:
        yield
        return

    def stop(*_: object) -> None:
        signal(SIGINT, default_int_handler)
        search.notices.append("Interrupted: this is the best schedule found so far.")
        search.interrupt.set()

    signal(SIGINT, stop)
    try:
        yield
    finally:
        signal(SIGINT, default_int_handler)


def _checked_solution(case: Case, method: str, search: Search) -> Solution:
    seconds = search.seconds
    assert search.best is not None
    schedule = _schedule(case, search.best)
    evaluation = evaluate(case, schedule, indices=False)
    if evaluation.violations:
        raise RuntimeError(f"Method {method} broke a constraint. {evaluation.violations[0]}")
    objective, start_objective = evaluation.objective, None
    if search.start is not None:
        start = _schedule(case, search.start)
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


def _schedule(case: Case, starts: Ints) -> Schedule:
    pairs = zip(case.outages, starts.tolist(), strict=True)
    return {outage.name: start + 1 for outage, start in pairs}


def _reported_bound(bound: float | None, objective: float) -> float | None:
    if bound is not None and bound > objective * (1 + 1e-6) + 1e-300:
        raise RuntimeError(f"The lower bound {bound} exceeds a schedule's objective, {objective}.")
    return None if bound is None else min(bound, objective)


def _reported_trace(search: Search, objective: float) -> tuple[TracePoint, ...]:
    """An even sample of the improvements, ending on the plain evaluator's figure."""
    *earlier, last = search.trace
    points = [point for point in earlier if point.objective > objective]
    points.append(last._replace(objective=objective))
    if len(points) > MAX_TRACE_POINTS:
        points = [points[round(at)] for at in np.linspace(0, len(points) - 1, MAX_TRACE_POINTS)]
    return tuple(points)
