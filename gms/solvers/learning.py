"""Any method on a network, where the cost is right only where it has been learned.

The cuts that a case needs are first learned by a short search that is the same for every trial.
The method then runs on them. If the linear programmes disagree with it about its own schedule, it
runs again with what they have added.
"""

from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np
from pydantic import BaseModel

from gms.errors import NoScheduleError
from gms.solvers.annealing.learning_rounds import TOLERANCE, LearningRounds
from gms.solvers.method import Method
from gms.solvers.search_state import SearchState
from gms.solvers.start import learned_start

PRIMING_EFFORT = 0.1
# Schedules near the start, where most methods begin, with so many of their outages moved.
SCATTERED_SHARES = (0.1, 0.1, 0.2, 0.2, 0.4, 0.4)
MOST_SCATTERED_BUSES = 500
# A run that was wrong about its result by no more than this fraction stands.
AGREEMENT = 1e-4
MOST_RUNS, MOST_DETERMINISTIC_RUNS = 4, 12
_KEPT = ("best", "best_objective", "start", "trace", "notices", "evaluations", "moves")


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
    """The counts and the trace are those of the run that is kept. The seconds are of them all."""
    search.compile(partial(prime, search))
    blank, kept = _snapshot(search), None
    most_runs = MOST_DETERMINISTIC_RUNS if method.deterministic else MOST_RUNS
    for _ in range(most_runs):
        vars(search).update({name: copy(value) for name, value in blank.items()})
        try:
            method.run(search, params)
        except NoScheduleError:
            if kept is None:
                raise
            break  # The time ran out before this run had a start.
        assert search.best is not None
        expected, search.best_objective = search.best_objective, search.learn(search.best)
        is_agreed = abs(search.best_objective - expected) <= AGREEMENT * search.best_objective
        if kept is None or search.best_objective < kept["best_objective"]:  # type: ignore[operator]
            kept = _snapshot(search)
        if is_agreed or search.must_stop():
            break
    vars(search).update(kept or {})


def _snapshot(search: SearchState) -> dict[str, object]:
    return {name: copy(getattr(search, name)) for name in _KEPT}
