"""Any method's schedule, with a lower bound on what a schedule can reach."""

from pydantic import BaseModel

from gms.errors import NoScheduleError
from gms.limits import usable_cores
from gms.model.arrays import Ints
from gms.solvers.annealing.annealer import WORK_PER_SECOND, default_work
from gms.solvers.annealing.rounds import BUDGET_FACTOR
from gms.solvers.bounds.ladder import Ladder
from gms.solvers.bounds.network import NetworkBound, has_network_bound
from gms.solvers.bounds.network_periods import compile_kernels
from gms.solvers.method import USUAL_GAP, Method
from gms.solvers.methods.auto import AUTO, AutoParams, improve
from gms.solvers.search import SearchState
from gms.solvers.warm_up import warm_up

USUAL_BOUND_S = 60.0


def search_and_certify(search: SearchState, method: Method, params: BaseModel) -> None:
    """A time limit is shared between the two. The bound never changes a repeatable schedule."""
    assert search.costs.floor is not None
    limit_s, is_guide = search.time_limit_s, method.guides_bound
    if limit_s is not None:
        search.time_limit_s = _auto_seconds(search, limit_s) if is_guide else limit_s / 2
    try:
        method.run(search, params)
    except NoScheduleError as error:
        if error.proved or limit_s is None:
            raise
        search.time_limit_s = limit_s  # a schedule matters more than its bound
        method.run(search, params)
    if has_network_bound(search):
        if search.interrupt.is_set():
            return  # Even its first step may take minutes.
        search.compile(compile_kernels)
    search.time_limit_s = limit_s or search.seconds + USUAL_BOUND_S

    def found(starts: Ints, objective: float | None = None) -> None:
        if is_guide and limit_s is not None:
            search.count(evaluations=1)
            search.offer(starts, search.objective(starts) if objective is None else objective)

    guide = search if is_guide else _better_search(search)
    if has_network_bound(guide):
        search.lower_bound = (
            NetworkBound(guide, USUAL_GAP, found).prove() if guide.best_objective else 0.0
        )
        return
    ladder = Ladder(guide, search.costs.floor, USUAL_GAP, found)
    ladder.climb(threads=usable_cores())
    search.lower_bound = ladder.bound


def _better_search(search: SearchState) -> SearchState:
    """A short run of `auto`, kept apart: the better the known schedule, the faster the proof."""
    search.compile(lambda: warm_up(search.case, AUTO))
    limit_s = search.seconds_left
    guide = SearchState(search.case, search.seed, _auto_seconds(search, limit_s), search.interrupt)
    assert search.best is not None
    if search.learner is not None:
        guide.use_learner(search.learner.fork())
    guide.offer(search.best, search.best_objective)
    improve(guide, AutoParams())
    guide.time_limit_s = limit_s
    return guide


def _auto_seconds(search: SearchState, limit_s: float) -> float:
    budgets = 3 if search.learner is None else 3 * BUDGET_FACTOR
    return min(limit_s / 2, budgets * default_work(search.rules) / WORK_PER_SECOND)
