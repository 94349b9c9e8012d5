"""Runs one method on one case, and has the plain evaluator score and check its schedule."""

import math
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from cachetools import LRUCache, cached
from pydantic import BaseModel

from gms.constraints import check_without_maintenance
from gms.errors import NoScheduleError, refusal
from gms.evaluation import Evaluation, broken_constraints, evaluate
from gms.interrupts import CUT_SHORT, Interrupted, check_interrupt, interruptible
from gms.kernels.cache import cache_folder
from gms.kernels.jit import require_compiler
from gms.limits import usable_cores
from gms.model import Case, Load, LoadSeries, Outage, Schedule, Unit
from gms.model.arrays import Ints
from gms.model.case import require_case
from gms.model.coercion import coerced, require
from gms.model.own_objective import as_stated
from gms.network import is_slow_to_score, with_tiny_network
from gms.notices import option, setting
from gms.objectives import objective_of
from gms.objectives.costs import Costs
from gms.registry import find_objective
from gms.solvers.annealing import WORK_PER_SECOND, compile_sweep, default_work, fit_temperatures
from gms.solvers.annealing.rounds import tuning_for
from gms.solvers.conditions import Conditions, checked_conditions, ended_early
from gms.solvers.correction import USUAL_TOLERANCE
from gms.solvers.method import USUAL_GAP, Method
from gms.solvers.methods import find_method
from gms.solvers.methods.auto import AUTO, AutoParams, improve
from gms.solvers.reruns import run_method
from gms.solvers.search import KEPT_PROBLEMS, START_TOLERANCE, SearchState
from gms.solvers.solution import Solution, TracePoint
from gms.solvers.start import feasible_start

_warmed: set[tuple[str, Method]] = set()


def warm_up(case: Case, method: Method) -> None:
    """Compile, or load from the cache, the kernels that `method` needs for `case`."""
    require_compiler()
    if (objective := find_objective(case.objective)).is_own:  # It has a built-in one's kernels.
        tiny = _tiny_case("eens" if objective.counts_forced_outages else "peak-eens")
    else:
        tiny = with_tiny_network(_tiny_case(case.objective), like=case)
    method = method.warmed_by or method
    if (tiny.fingerprint, method) in _warmed:
        return
    search = SearchState(tiny, seed=1)
    if search.scorer.is_exact and method is AUTO:
        _share_compilation(search)
    elif not (search.scorer.is_exact or method.corrects):
        warm_up(case, AUTO)  # Its kernels prime the surrogate.
    method.run(search, method.warm_up_params or method.params_type())
    _warmed.add((tiny.fingerprint, method))


def _share_compilation(search: SearchState) -> None:
    """Another process compiles the lesser kernels into the cache, as threads would share a lock."""
    objective = search.case.objective
    mark = (folder := cache_folder()) and folder / f"{objective}.ready"
    if usable_cores() > 1 and mark and not mark.exists():
        command = [sys.executable, "-P", "-m", __name__, objective]
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL):
            compile_sweep(search)
        with suppress(OSError):
            mark.touch()


@cached({}, key=lambda objective: (objective, str(find_objective(objective).revision)))
def _tiny_case(objective: str) -> Case:
    units: tuple[Unit, ...] = (Unit("a", 2.0, 0.1), Unit("b", 1.0, 0.1), Unit("c", 1.0, 0.2))
    units = tuple(replace(unit, marginal_cost=price) for price, unit in enumerate(units))
    outages = tuple(
        Outage(unit.name, unit.name, unit.capacity_mw, 1, 1, 3, (1.0,)) for unit in units
    )
    weeks = np.arange(1, 4)
    series = LoadSeries(np.array([2.0, 3.0, 2.5]), np.ones(3), weeks, weeks)
    return Case("warm-up", units, outages, Load.from_series(series), objective, voll=10.0)


if __name__ == "__main__":
    _tiny = SearchState(_tiny_case(sys.argv[1]), seed=1)
    fit_temperatures(_tiny, _tiny.costs.table(), feasible_start(_tiny), 1.0)


MAX_TRACE_POINTS = 200
# A sampled search is said to be rough if it misses the reported figure by this fraction.
FAR_APART = 0.15
# Likewise one that had no time to score its schedule.
FAR_GUESS = 0.05
_INTERPOLATED = (
    "The outages' sizes add up in too many ways to tabulate, so the search interpolated the cost "
    "of the reserve. The objective that is reported is exact. Rounder capacities would avoid this."
)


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
    elif search.scores_once:
        # The search's figure is only rough, but a surrogate that never overstates must not now.
        never_overstates = search.scorer.surrogate.never_overstates
        most = objective * (1 + USUAL_TOLERANCE) + find_objective(case.objective).least_that_matters
        is_agreed = searched <= most or not never_overstates
        if search.is_guessing and objective > searched * (1 + FAR_GUESS):
            notices.append(
                f"The time limit left the search to guess this schedule's objective, at "
                f"{searched:.4g}. It is {objective:.4g}, so more time may well find a better one."
            )
    else:
        score = partial(_objective, schedule=schedule)
        # Costs of both signs may add up to far less than their own rounding.
        rounding = 1e-9 * float(np.abs(evaluation.week_cost).sum())
        is_agreed = abs(searched - objective) <= rounding or _agrees(
            case, search.costs, searched, objective, score
        )
    if search.costs.is_interpolated:
        notices.append(_INTERPOLATED)
    if not is_agreed and find_objective(case.objective).is_own:
        problem = f"Its table gave a schedule {searched!r}, and its functions {objective!r}."
        hint = "Each cost may depend only on its own reserve and period, or outage and start."
        raise refusal(f"the objective {case.objective}", problem, hint, "terms-changed")
    if not is_agreed:
        raise RuntimeError(
            f"Method {method} scored its schedule at {searched!r}, and the plain "
            f"evaluator at {objective!r}. This is a fault in gms, so no schedule is given."
        )
    if search.found.start is not None:
        start = named_starts(case, search.found.start)
        with suppress(Interrupted):
            start_objective = objective if start == schedule else _of_start(search, objective)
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
        lower_bound=_reported_bound(case, search.lower_bound, objective),
        notices=tuple(notices),
        standard_error=evaluation.standard_error,
    )


def _of_start(search: SearchState, objective: float) -> float | None:
    """The search's own sample of a simulation gives the start's ratio to the best, far sooner.

    So does its rough score on a large network, if it had time for one.
    """
    start = search.found.start
    assert start is not None
    if search.scores_once:
        is_known = search.scorer.surrogate.correct(start, lambda: True, START_TOLERANCE)
        if search.is_guessing or not (is_known and search.best_objective):
            return None
        return objective * search.scorer.estimate(start) / search.best_objective
    if search.scorer.surrogate.is_simulated and objective and search.best_objective:
        return objective * float(search.scorer.recall(start).sum()) / search.best_objective
    return _start_objective(search.case, start)


@cached(
    LRUCache(KEPT_PROBLEMS),
    key=lambda case, start: (case.fingerprint, start.tobytes()),
    lock=threading.Lock(),
)
def _start_objective(case: Case, start: Ints) -> float:
    """It is cached, as a study's trials tend to share their start."""
    return _objective(case, named_starts(case, start))


def unscored_solution(method: str, search: SearchState) -> Solution:
    """For when an interrupt leaves no time to score the schedule. Its constraints are checked."""
    case = search.case
    schedule, estimate = named_starts(case, search.best), search.scorer.estimate(search.best)
    for violation in broken_constraints(case, schedule):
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

    return replace(case, load=raised(case.load), objective=as_stated(case))


def _reported_bound(case: Case, bound: float | None, objective: float) -> float | None:
    rounding = 1e-6 * abs(objective) + find_objective(case.objective).negligible
    if bound is not None and bound > objective + rounding:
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


# Without a time limit, `certify` adds this to the search.
USUAL_BOUND_S = 60.0


def solve(
    case: Case,
    method: str | Callable[..., object] | Method = "auto",
    params: Mapping[str, Any] | None = None,
    *,
    seed: int = 1,
    time_limit_s: float | None = None,
    certify: bool = False,
    interrupt: threading.Event | None = None,
    budget: int | None = None,
    start_from: str | None = None,
) -> Solution:
    """Find a feasible schedule. Threads may call this side by side.

    Args:
        case: The problem.
        method: A built-in name, "FILE.py:FUNCTION", "MODULE:FUNCTION", or a function of a `Search`.
        params: The method's parameters, by name.
        seed: Without a time limit, the same seed gives the same schedule.
        time_limit_s: Stop searching after this many seconds. The schedule is then scored exactly,
            which on a network of a thousand buses takes from seconds to minutes more.
        certify: Also prove a lower bound, within the same time limit, or else in 60 s more.
        interrupt: Setting it, like Ctrl-C, ends the search with its best schedule so far. If
            scoring that would take over a few seconds, the solution's `is_scored` is False.
        budget: The evaluations and moves that a random method may spend, together. It paces itself
            to spend them. Directed search and `milp` run whole.
        start_from: "ds1" or "random": the start of a random method. A random start is feasible,
            and the same seed gives every method the same one. With a budget, the default is "ds1".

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
    conditions = checked_conditions(budget, start_from)
    checked_params = chosen.validate(chosen.suited(params or {}, conditions))
    with advising_days(case), interruptible(interrupt) as interruption:
        check_without_maintenance(case)
        if not case.outages:
            return _only_solution(case, chosen.name, certify or chosen.proves_bound)
        warm_up(case, chosen)
        search = SearchState(case, seed, time_limit_s, interruption.event)
        search.conditions = chosen.held_to(conditions)
        needs_exact_scores = certify or chosen.proves_bound or search.has_budget
        search.scores_once = search.is_timed and is_slow_to_score(case) and not needs_exact_scores
        try:
            _search(search, chosen, checked_params, certify)
            search.found.notices += _condition_notices(search, chosen.name, conditions)
            return checked_solution(chosen.name, search)
        except CUT_SHORT:
            if search.found.best is None or not search.interrupt.is_set():
                raise
            return unscored_solution(chosen.name, search)


def _condition_notices(search: SearchState, method: str, asked: Conditions) -> list[str]:
    """Says so if the result cannot be set beside others that were asked the same."""
    if search.conditions != asked:
        ignored = option("budget" if asked.budget else "start_from")
        return [f"{method} runs whole and from its own start, so " + ignored + " is not used."]
    if asked.budget and ended_early(search.effort, asked.budget):
        return [f"{method} ended after {search.effort:,} of its budget of {asked.budget:,}."]
    return []


def checked_settings(
    seed: int, time_limit_s: float | None, interrupt: threading.Event | None
) -> tuple[int, float | None, threading.Event | None]:
    if interrupt is not None and not hasattr(interrupt, "is_set"):
        require("interrupt", interrupt, threading.Event, "a threading.Event")
    seed = coerced("seed", seed, int)
    time_limit_s = coerced("time_limit_s", time_limit_s, float | None)
    if not 0 <= seed < 2**63:
        raise refusal("", f"The seed is {seed}.", "Give a whole number from 0 to 2^63 - 1.")
    if time_limit_s is not None and not 0 < time_limit_s < math.inf:
        raise refusal("", f"The time limit is {time_limit_s}.", "Give seconds above zero.")
    return seed, time_limit_s, interrupt


@contextmanager
def advising_days(case: Case) -> Iterator[None]:
    """Where no schedule is found for a case that was rounded to weeks, suggest days."""
    try:
        yield
    except NoScheduleError as error:
        if case.is_rounded and not error.advice:
            cause = "Days were rounded to whole weeks, which may be the only cause"
            advice = f"{cause}: try " + setting(step="day") + "."
            raise NoScheduleError(error.proved, error.conflict, advice) from None
        raise


@contextmanager
def stopping_on_ctrl_c(search: SearchState) -> Iterator[None]:
    """Within `interruptible`: from now on, Ctrl-C ends this search in good order."""
    with interruptible() as interruption:
        interruption.has_search = True
    try:
        yield
    finally:
        if search.interrupt.is_set():
            search.note("Interrupted: this is the best schedule found so far.")


def _only_solution(case: Case, method: str, wants_bound: bool) -> Solution:
    """A case with no outages has one schedule, which is therefore its own bound."""
    only = evaluate(case, {}, indices=False)
    return Solution(
        method=method,
        objective_name=case.objective,
        objective=only.objective,
        schedule={},
        evaluations=1,
        moves=0,
        seconds=0.0,
        trace=(TracePoint(1, 0, 0.0, only.objective),),
        lower_bound=only.objective if wants_bound else None,
        standard_error=only.standard_error,
    )


def _search(search: SearchState, method: Method, params: BaseModel, certify: bool) -> None:
    has_bound = search.costs.has_bound
    with stopping_on_ctrl_c(search):
        if certify and has_bound and not method.proves_bound:
            _search_and_certify(search, method, params)
        else:
            run_method(search, method, params)
        search.score_best_truly()
    if (certify or method.proves_bound) and not has_bound:
        reason = "whose cost in a period is known only roughly"
        if search.costs.surrogate.is_simulated:
            reason = "since stores carry energy from one period to the next"
        elif search.costs.is_interpolated or search.costs.is_rounded:
            reason += ". Give the capacities fewer decimals"
        search.note(f"There is no lower bound for {search.case.objective}, {reason}.")


def _search_and_certify(search: SearchState, method: Method, params: BaseModel) -> None:
    """A time limit is shared between the two. The bound never changes a repeatable schedule."""
    # Imported late because HiGHS and SciPy's sparse matrices are slow to load.
    from gms.solvers.bounds import Proof

    limit_s, is_guide = search.time_limit_s, method.guides_bound and not search.has_budget
    if limit_s is not None:
        search.time_limit_s = _auto_seconds(search, limit_s) if is_guide else limit_s / 2
    try:
        run_method(search, method, params)
    except NoScheduleError as error:
        if error.proved or limit_s is None:
            raise
        search.time_limit_s = limit_s  # A schedule matters more than its bound.
        run_method(search, method, params)
    if search.interrupt.is_set() and search.costs.underestimator is None:
        return  # Even a first bound would take a while.
    search.time_limit_s = limit_s or search.seconds + USUAL_BOUND_S

    def found(starts: Ints, objective: float) -> None:
        if is_guide and limit_s is not None:
            search.count(evaluations=1)
            search.offer(starts, objective)

    guide = search if is_guide else _better_search(search)
    search.lower_bound = Proof(guide, USUAL_GAP, found).prove()


def _better_search(search: SearchState) -> SearchState:
    """A short run of `auto`, kept apart: the better the known schedule, the faster the proof."""
    search.compile(lambda: warm_up(search.case, AUTO))
    limit_s = search.seconds_left
    guide = search.spawn(search.case, _auto_seconds(search, limit_s))
    guide.scorer = search.scorer.fork()
    guide.offer(search.best, search.best_objective)
    improve(guide, AutoParams())
    guide.time_limit_s = limit_s
    return guide


def _auto_seconds(search: SearchState, limit_s: float) -> float:
    """Three times as long as `auto` usually takes, but at most half of the limit."""
    usual_work = tuning_for(search, search.scorer).budget_factor * default_work(search.rules)
    return min(limit_s / 2, 3 * usual_work / WORK_PER_SECOND)
