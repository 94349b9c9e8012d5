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
from gms.solvers.solution import NEGLIGIBLE
from gms.solvers.start import learned_start

PRIMING_EFFORT = 0.1
# Schedules near the start, where most methods begin, with so many of their outages moved.
SCATTERED_SHARES = (0.1, 0.1, 0.2, 0.2, 0.4, 0.4)
MOST_SCATTERED_BUSES = 500
# A run that was wrong about its result by no more than the first fraction stands. After the usual
# runs the second will do, unless the method is a quick one with no randomness.
AGREEMENT, ROUGH_AGREEMENT = 1e-4, 5e-3
USUAL_RUNS, MOST_RUNS = 4, 12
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
    for runs in range(1, MOST_RUNS + 1):
        vars(search).update({name: copy(value) for name, value in blank.items()})
        try:
            method.run(search, params)
        except NoScheduleError:
            if kept is None:
                raise
            break  # The time ran out before this run had a start.
        assert search.best is not None
        expected, search.best_objective = search.best_objective, search.learn(search.best)
        miss = abs(search.best_objective - expected)
        if is_misled := miss > ROUGH_AGREEMENT * search.best_objective + NEGLIGIBLE:
            _own_up(search, expected)
        if kept is None or search.best_objective < kept["best_objective"]:  # type: ignore[operator]
            kept = _snapshot(search)
        is_enough = runs >= USUAL_RUNS and not (is_misled or method.deterministic)
        if is_enough or miss <= AGREEMENT * search.best_objective or search.must_stop():
            break
    vars(search).update(kept or {})


def _own_up(search: SearchState, expected: float) -> None:
    """A method that the cuts have misled may have left a start that was better."""
    notice = (
        f"The search's cuts put its schedule at {expected:.6g}, and the network at "
        f"{search.best_objective:.6g}."
    )
    if search.start is not None and (own := search.learn(search.start)) < search.best_objective:
        search.best, search.best_objective = search.start, own
        notice += " So its start, which is better, is given."
    search.notices.append(f"{notice} The method auto learns the network as it goes.")


def _snapshot(search: SearchState) -> dict[str, object]:
    return {name: copy(getattr(search, name)) for name in _KEPT}
