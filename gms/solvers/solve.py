"""Run one method on one case, and hand its schedule to the plain evaluator."""

import math
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from pydantic import BaseModel

from gms.constraints import check_without_maintenance
from gms.errors import InputError, NoScheduleError
from gms.evaluation import evaluate
from gms.interrupts import CUT_SHORT, interruptible
from gms.model import Case
from gms.model.case import require_case
from gms.model.coercion import coerced, require
from gms.notices import Fault
from gms.solvers.checking import checked_solution, unscored_solution
from gms.solvers.finding import find_method
from gms.solvers.method import Method
from gms.solvers.reruns import for_network
from gms.solvers.search import SearchState
from gms.solvers.solution import Solution, TracePoint
from gms.solvers.warm_up import warm_up

Settings = tuple[int, float | None, threading.Event | None]

_TRY_DAYS = "Days were rounded to whole weeks, which may be the only cause: try --step day."


def solve(
    case: Case,
    method: str | Callable[..., object] | Method = "auto",
    params: Mapping[str, Any] | None = None,
    *,
    seed: int = 1,
    time_limit_s: float | None = None,
    certify: bool = False,
    interrupt: threading.Event | None = None,
) -> Solution:
    """Find a feasible schedule. Threads may call this side by side.

    Args:
        case: The problem.
        method: A built-in name, "FILE.py:FUNCTION", "MODULE:FUNCTION", or a function of a `Search`.
        params: The method's parameters, by name.
        seed: Without a time limit, the same seed gives the same schedule.
        time_limit_s: Stop searching after this many seconds.
        certify: Also prove a lower bound, within the same time limit, or else in 60 s more.
        interrupt: Setting it, like Ctrl-C, ends the search with its best schedule so far. If
            scoring that would take over a few seconds, the solution's `is_scored` is False.

    Raises:
        InputError: An argument is wrong.
        NoScheduleError: No schedule exists, or none was found in time.
        GmsError: `interrupt` was set, and there was no time to find any schedule.
    """
    require_case(case)
    require("params", params, Mapping | None, "a dictionary")
    seed, time_limit_s, interrupt = checked_settings(seed, time_limit_s, interrupt)
    certify = coerced("certify", certify, bool)
    chosen = find_method(method)
    checked_params = chosen.validate(params or {})
    with advising_days(case), interruptible(interrupt) as interruption:
        settings = (seed, time_limit_s, interruption.event)
        return _solve(case, chosen, checked_params, settings, certify)


def _solve(
    case: Case,
    chosen: Method,
    params: BaseModel,
    settings: Settings,
    certify: bool,
) -> Solution:
    check_without_maintenance(case)
    if not case.outages:
        only = evaluate(case, {}, indices=False)
        objective = only.objective
        bound = objective if certify or chosen.proves_bound else None  # the only schedule
        trace = (TracePoint(1, 0, 0.0, objective),)
        return Solution(
            chosen.name,
            case.objective,
            objective,
            {},
            1,
            0,
            0.0,
            trace,
            lower_bound=bound,
            standard_error=only.standard_error,
        )

    warm_up(case, chosen)
    search = SearchState(case, *settings)
    if search.learner is not None:
        chosen = for_network(chosen)
    try:
        _search(search, chosen, params, certify)
        return checked_solution(case, chosen.name, search)
    except CUT_SHORT:
        if search.best is None or not search.interrupt.is_set():
            raise
        return unscored_solution(case, chosen.name, search)


def _search(search: SearchState, chosen: Method, params: BaseModel, certify: bool) -> None:
    case, wants_bound = search.case, certify or chosen.proves_bound
    with stopping_on_ctrl_c(search):
        if certify and search.costs.floor and not chosen.proves_bound:
            # Imported late because HiGHS and SciPy's sparse matrices are slow to load.
            from gms.solvers.certify import search_and_certify

            search_and_certify(search, chosen, params)
        else:
            chosen.run(search, params)
        if search.learner is not None and search.best is not None:
            search.best_objective = search.learn(search.best)
    if wants_bound and not search.costs.floor:
        reason = "whose weekly cost is no convex function of MW out"
        search.notices.append(f"There is no lower bound for {case.objective}, {reason}.")


@contextmanager
def advising_days(case: Case) -> Iterator[None]:
    try:
        yield
    except NoScheduleError as error:
        if case.is_rounded and not error.advice:
            raise NoScheduleError(error.proved, error.conflict, _TRY_DAYS) from None
        raise


def checked_settings(
    seed: int, time_limit_s: float | None, interrupt: threading.Event | None
) -> Settings:
    if interrupt is not None and not hasattr(interrupt, "is_set"):
        require("interrupt", interrupt, threading.Event, "a threading.Event")
    seed, time_limit_s = (
        coerced("seed", seed, int),
        coerced("time_limit_s", time_limit_s, float | None),
    )
    if not 0 <= seed < 2**63:
        raise InputError(Fault(f"The seed is {seed}.", "Give a whole number from 0 to 2^63 - 1."))
    if time_limit_s is not None and not 0 < time_limit_s < math.inf:
        raise InputError(Fault(f"The time limit is {time_limit_s}.", "Give seconds above zero."))
    return seed, time_limit_s, interrupt


@contextmanager
def stopping_on_ctrl_c(search: SearchState) -> Iterator[None]:
    """Within `interruptible`: from now on, Ctrl-C ends this search in good order."""
    with interruptible() as interruption:
        interruption.has_search = True
    try:
        yield
    finally:
        if search.interrupt.is_set():
            search.notices.append("Interrupted: this is the best schedule found so far.")
