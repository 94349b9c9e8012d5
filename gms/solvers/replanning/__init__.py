"""From a plan to the fewest moves that are good enough."""

import threading
from dataclasses import replace
from datetime import date

import numpy as np

from gms.constraints import check_without_maintenance
from gms.errors import NoScheduleError, refusal
from gms.evaluation import evaluate
from gms.interrupts import CUT_SHORT, interruptible
from gms.kernels.jit import UNPLACED
from gms.model import Case, Schedule
from gms.model.case import require_case
from gms.model.coercion import coerced
from gms.model.present import checked_tolerance
from gms.notices import counted, setting
from gms.objectives import objective_of
from gms.registry import find_objective
from gms.solvers.methods.auto import AUTO, has_ties, levelled
from gms.solvers.replanning.baseline import Baseline, find_baseline
from gms.solvers.replanning.kernels import Frontier
from gms.solvers.replanning.tradeoff import find_frontier
from gms.solvers.search import SearchState
from gms.solvers.solution import (
    Move,
    Remaining,
    Replan,
    Solution,
    TracePoint,
    TradeoffPoint,
    small_risk_notices,
)
from gms.solvers.solve import (
    advising_days,
    checked_settings,
    checked_solution,
    named_starts,
    solve,
    stopping_on_ctrl_c,
    unscored_solution,
    warm_up,
)
from gms.solvers.start import quick_start

NAME = "replan"
# Raise it whenever a change can alter results.
VERSION = 2


def replan(
    case: Case,
    schedule: Schedule | None = None,
    *,
    today: date | int | None = None,
    tolerance: float | None = None,
    max_moves: int | None = None,
    seed: int = 1,
    effort: float = 1.0,
    time_limit_s: float | None = None,
    interrupt: threading.Event | None = None,
) -> Replan:
    """Change a plan as little as possible. The plan may break constraints.

    Args:
        case: The problem.
        schedule: The plan. An outage that it lacks has its own dates as its place in the plan, or
            with no dates is placed freely. None: the outages' own dates.
        today: A date, or a week. What starts before it stays, and nothing else is put before it.
        tolerance: Take the fewest moves whose objective from today on is within this fraction of
            the best. Default 0.01. Unless it is 0, a gain too small to matter buys no move.
            For `cost`, the fraction is of what is above the fuel cost with no maintenance.
        max_moves: In place of `tolerance`, the best schedule with at most so many moves.
        seed: Without a time limit, the same seed gives the same result.
        effort: Multiplies the search's budget.
        time_limit_s: Search for this many seconds, in place of a budget.
        interrupt: Setting it, like Ctrl-C, ends the search with what it has found so far.

    Raises:
        InputError: An argument is wrong, or there is no plan.
        NoScheduleError: No schedule exists or was found, or none with so few moves.
    """
    require_case(case)
    seed, time_limit_s, interrupt = checked_settings(seed, time_limit_s, interrupt)
    tolerance, max_moves = checked_goal(tolerance, max_moves)
    AUTO.validate({"effort": effort})
    with advising_days(case), interruptible(interrupt) as interruption:
        baseline = find_baseline(case, schedule, today)
        if not case.outages:
            only = replace(solve(case), method=NAME)
            ahead = _objective_ahead(case, only, baseline.first_open)
            remaining = Remaining(baseline.first_open, ahead, None, (TradeoffPoint(0, ahead, {}),))
            return _as_replan(only, baseline, remaining, is_proved=True)
        check_without_maintenance(baseline.case)
        warm_up(baseline.case, AUTO)
        search = SearchState(baseline.case, seed, time_limit_s, interruption.event)
        with stopping_on_ctrl_c(search):
            quick_start(search)
            frontier, is_proved = find_frontier(search, baseline.home, effort)
        _leave_out_the_past(frontier, search, baseline.first_open)
        unavoidable = objective_of(case).unavoidable(case, baseline.first_open)
        chosen = _choose(frontier, tolerance, max_moves, search, unavoidable)
        try:
            return _result(case, baseline, search, frontier, chosen, is_proved, unavoidable)
        except CUT_SHORT:
            if not search.interrupt.is_set():
                raise
            search.found.best = frontier.starts[chosen]
            solution = unscored_solution(NAME, search)
            return _as_replan(solution, baseline, Remaining(1, solution.objective, None, ()), False)


def checked_goal(tolerance: float | None, max_moves: int | None) -> tuple[float, int | None]:
    max_moves = coerced("max_moves", max_moves, int | None)
    if tolerance is not None and max_moves is not None:
        raise refusal("", "Both a tolerance and a limit on moves are given.", "Give one of them.")
    if max_moves is not None and max_moves < 0:
        raise refusal("", f"The limit on moves is {max_moves}.", "Give 0 or more.")
    return checked_tolerance(tolerance), max_moves


def _leave_out_the_past(frontier: Frontier, search: SearchState, first_open: int) -> None:
    """Each cost is summed afresh, as taking a large past from it would leave mostly rounding."""
    if first_open == 1:
        return
    for moves in frontier.known():
        frontier.costs[moves] = search.scorer.recall(frontier.starts[moves])[first_open - 1 :].sum()


def _choose(
    frontier: Frontier,
    tolerance: float,
    max_moves: int | None,
    search: SearchState,
    unavoidable: float,
) -> int:
    """The number of moves to make."""
    if max_moves is None:
        best = frontier.costs.min()
        good_enough = best + abs(best - unavoidable) * tolerance + 1e-12 * abs(best)
        max_moves = int(np.argmax(frontier.costs <= good_enough))
    elif max_moves < (fewest := frontier.known()[0]):
        demands = (
            f"At most {counted(max_moves, 'move')}.",
            f"The constraints, which take {fewest}.",
        )
        advice = "Give " + setting(max_moves=fewest) + " or more."
        raise NoScheduleError(max_moves < frontier.least_moves[0], demands, advice)
    # Each move must earn its price, so that a gain too small to matter buys none.
    price = find_objective(search.case.objective).least_that_matters if tolerance else 0.0
    costs = frontier.costs[: frontier.best_within(max_moves) + 1]
    return int(np.argmin(costs + price * np.arange(len(costs))))


def _objective_ahead(case: Case, solution: Solution, first_open: int) -> float:
    if first_open == 1:
        return solution.objective
    return _score_ahead(case, solution.schedule, first_open)


def _score_ahead(case: Case, schedule: Schedule, first_open: int) -> float:
    return evaluate(case, schedule, indices=False).week_cost[first_open - 1 :].sum().item()


def _result(
    case: Case,
    baseline: Baseline,
    search: SearchState,
    frontier: Frontier,
    chosen: int,
    is_proved: bool,
    unavoidable: float,
) -> Replan:
    starts, plan = frontier.starts[chosen], baseline.plan
    if (free := np.flatnonzero(baseline.home == UNPLACED).tolist()) and has_ties(search, starts):
        starts[:] = levelled(search, starts, free)
    search.replace_best(starts, float(search.scorer.recall(starts).sum()))
    search.found.start = None
    search.found.trace = [TracePoint(search.evaluations, search.moves, search.seconds, 0.0)]
    solution = checked_solution(NAME, search)
    notices = [*solution.notices, *small_risk_notices(case, solution.objective)]
    ahead = _objective_ahead(case, solution, baseline.first_open)
    searched = frontier.costs[chosen]
    objective = find_objective(case.objective)
    scale = ahead / searched if searched > objective.negligible and not objective.is_own else 1.0
    if abs(scale - 1) > 1e-6:
        means = "the search's own sample" if solution.standard_error else "rounded capacities"
        notices.append(
            f"The trade-off is worked out with {means}, and scaled by {scale:.4f} to meet the "
            f"{'reported' if solution.standard_error else 'exact'} objective of this plan."
        )
    tradeoff = []
    for moves in range(frontier.known()[0], frontier.best_within(len(frontier.costs)) + 1):
        best = frontier.best_within(moves)
        schedule = named_starts(case, frontier.starts[best])
        cost = ahead if best == chosen else float(scale * frontier.costs[best])
        if objective.is_own:  # A sum of both signs cannot be scaled.
            cost = _score_ahead(case, schedule, baseline.first_open)
        tradeoff.append(TradeoffPoint(moves, cost, schedule))
    before = before_ahead = None
    if len(plan) == len(starts):
        costs = evaluate(case, plan, indices=False).week_cost
        before, before_ahead = costs.sum().item(), costs[baseline.first_open - 1 :].sum().item()
    solution = replace(solution, notices=tuple(notices), start_objective=before)
    remaining = Remaining(baseline.first_open, ahead, before_ahead, tuple(tradeoff), unavoidable)
    return _as_replan(solution, baseline, remaining, is_proved)


def _as_replan(
    solution: Solution, baseline: Baseline, remaining: Remaining, is_proved: bool
) -> Replan:
    plan, starts = baseline.plan, solution.schedule.items()
    moved = (Move(name, plan[name], new) for name, new in starts if plan.get(name, new) != new)
    return Replan(
        **vars(solution),
        moved=tuple(sorted(moved, key=lambda move: move.old_start)),
        plan=plan,
        plan_violations=baseline.violations,
        is_proved=is_proved,
        remaining=remaining,
        new_outages=baseline.new_outages,
    )
