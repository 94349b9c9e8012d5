"""Any method on a network, where the cost is right only where it has been learned.

The cuts that a case needs are first learned by a short search that is the same for every trial.
The method then runs on them. If the linear programmes disagree with it about its own schedule, it
runs again with what they have added, and with what is left of its budget.
"""

from collections.abc import Iterable
from copy import copy
from dataclasses import replace
from functools import partial
from heapq import heappop, heappush
from typing import Any

import numpy as np
from pydantic import BaseModel

from gms.errors import NoScheduleError
from gms.model.arrays import Ints
from gms.solvers.annealing.rounds import TOLERANCE, LearningRounds
from gms.solvers.method import Method
from gms.solvers.search import SearchState
from gms.solvers.solution import NEGLIGIBLE, TracePoint
from gms.solvers.start import feasible_start, learned_start

PRIMING_EFFORT = 0.1
# Schedules near the start, where most methods begin, with so many of their outages moved.
SCATTERED_SHARES = (0.1, 0.1, 0.2, 0.2, 0.4, 0.4)
MOST_SCATTERED_BUSES = 500
# A run that was wrong about its result by no more than the first fraction stands. After the usual
# runs the second will do, unless the method is a quick one with no randomness.
AGREEMENT, ROUGH_AGREEMENT = 1e-4, 5e-3
USUAL_RUNS, MOST_RUNS = 4, 12
MOST_CONTENDERS_SOLVED = 12
_RESULT = ("best", "best_objective", "contenders", "start", "trace", "notices")
_COUNTS = ("evaluations", "moves")


def for_network(method: Method) -> Method:
    return method if method.learns else replace(method, run=partial(_run_until_agreed, method))


def prime(search: SearchState) -> None:
    """Off the clock, though it takes no longer than the search's time limit."""
    problem = search.problem
    if (learner := problem.primed) is None:
        primer = SearchState(search.case, 0, None, search.interrupt)
        primer.give_up_s = search.time_limit_s or np.inf
        start, rules = learned_start(primer), primer.rules
        rounds, random = LearningRounds(primer), np.random.default_rng(0)
        rounds.run(PRIMING_EFFORT)
        learner = rounds.learner
        for share in SCATTERED_SHARES if len(search.case.buses) <= MOST_SCATTERED_BUSES else ():
            anywhere = random.integers(rules.earliest, rules.latest + 1)
            moved = np.where(random.random(len(start)) < share, anywhere, start)
            learner.learn(moved, primer.must_stop, 10 * TOLERANCE)
        learner.cost()
        if not primer.must_stop():
            problem.primed = learner
    search.use_learner(learner.fork())


def _run_until_agreed(method: Method, search: SearchState, params: BaseModel) -> None:
    """The runs share one budget, and the result is the best that any of them found.

    A deterministic method gains nothing from a second try but better cuts, so only the run that is
    kept counts for it. For any other method the counts are of all runs, as the seconds always are.
    """
    search.compile(partial(prime, search))
    blank = _snapshot(search, _RESULT + _COUNTS if method.deterministic else _RESULT)
    if not method.deterministic:
        search.compile(partial(_learn_start, search))
    kept: dict[str, Any] = {}
    for runs in range(1, MOST_RUNS + 1):
        vars(search).update({name: copy(value) for name, value in blank.items()})
        try:
            method.run(search, params)
        except NoScheduleError:
            if not kept:
                raise
            break  # The time or the budget ran out before this run had a schedule.
        assert search.best is not None
        expected, found = search.best_objective, search.learn(search.best)
        search.best_objective, miss = found, abs(found - expected)
        if is_misled := miss > ROUGH_AGREEMENT * found + NEGLIGIBLE:
            search.notices.append(
                f"The search's cuts put its schedule at {expected:.6g}, and the network at "
                f"{found:.6g}. The method auto learns the network as it goes."
            )
        if miss > AGREEMENT * found:
            _take_best_contender(search)
        if not kept or search.best_objective < kept["best_objective"]:
            if not method.deterministic:
                search.trace = _joined_trace(kept.get("trace", []), search)
            kept = _snapshot(search, blank)
        is_enough = runs >= USUAL_RUNS and not (is_misled or method.deterministic)
        is_over = search.must_stop() or search.evaluations_left <= 0
        if is_enough or is_over or miss <= AGREEMENT * found:
            break
    vars(search).update(kept)


def _learn_start(search: SearchState) -> None:
    """Directed search makes for the gaps in the cuts. No method should pay for a start in one."""
    for _ in range(MOST_RUNS):
        if search.must_stop():
            return
        expected = search.objective(start := feasible_start(search))
        if abs(search.learn(start, AGREEMENT) - expected) <= AGREEMENT * expected:
            return


def _take_best_contender(search: SearchState) -> None:
    """Where the cuts were wrong about the method's best, another that it scored may be better.

    Its first schedule, which is often the start, is always solved. The others are solved in the
    order of their costs on the cuts, for as long as one of those costs is below the best.
    """
    contenders, solved = search.contenders, set()

    def solve(starts: Ints) -> None:
        if (starts != search.best).any() and starts.tobytes() not in solved:
            solved.add(starts.tobytes())
            if (objective := search.learn(starts)) < search.best_objective:
                search.best, search.best_objective = starts, objective

    if not search.interrupt.is_set():
        solve(contenders[0][1])
    queue = sorted((cost, index) for index, (cost, _) in enumerate(contenders))
    while queue and len(solved) < MOST_CONTENDERS_SOLVED and not search.must_stop():
        known_cost, index = heappop(queue)
        if known_cost >= (1 - AGREEMENT) * search.best_objective:
            return
        starts = contenders[index][1]
        if (cost := search.objective(starts)) > known_cost:
            heappush(queue, (cost, index))
        else:
            solve(starts)


def _joined_trace(earlier: list[TracePoint], search: SearchState) -> list[TracePoint]:
    """The trace of the earlier runs and then of this one, which ends on its true objective."""
    *steps, last = search.trace
    to_beat, result = earlier[-1].objective if earlier else np.inf, search.best_objective
    gains = [point for point in steps if result < point.objective < to_beat]
    return [*earlier, *gains, last._replace(objective=result)]


def _snapshot(search: SearchState, names: Iterable[str]) -> dict[str, Any]:
    return {name: copy(getattr(search, name)) for name in names}
