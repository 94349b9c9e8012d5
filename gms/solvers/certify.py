"""Any method's schedule, with a lower bound on what a schedule can reach."""

from gms.errors import NoScheduleError
from gms.kernels.arrays import Ints
from gms.objectives.curve import CurveCost
from gms.solvers.annealing.annealer import default_work
from gms.solvers.method import Method
from gms.solvers.methods.auto import WORK_PER_SECOND, improve
from gms.solvers.methods.milp import NO_BOUND
from gms.solvers.milp.ladder import Ladder
from gms.solvers.parameters import USUAL_GAP, AutoParams, Params
from gms.solvers.search import Search, usable_cores
from gms.solvers.warm_up import warm_up

USUAL_BOUND_S = 60.0


def search_and_certify(search: Search, method: Method, params: Params) -> None:
    """A time limit is shared between the two. The bound never changes a repeatable schedule."""
    if not isinstance(search.cost, CurveCost):
        method.load()(search, params)
        search.notices.append(NO_BOUND)
        return
    limit_s, is_auto = search.time_limit_s, method.name == "auto"
    if limit_s is not None:
        search.time_limit_s = _auto_seconds(search, limit_s) if is_auto else limit_s / 2
    try:
        method.load()(search, params)
    except NoScheduleError as error:
        if error.proved or limit_s is None:
            raise
        search.time_limit_s = limit_s  # a schedule matters more than its bound
        method.load()(search, params)
    search.time_limit_s = limit_s or search.seconds + USUAL_BOUND_S

    def found(starts: Ints) -> None:
        if is_auto and limit_s is not None:
            search.offer(starts, search.score(starts))

    guide = search if is_auto else _better_search(search)
    ladder = Ladder(guide, search.cost, USUAL_GAP, found)
    ladder.climb(threads=usable_cores())
    search.lower_bound = ladder.bound


def _better_search(search: Search) -> Search:
    """A short run of `auto`, kept apart: the better the known schedule, the faster the proof."""
    search.compile(lambda: warm_up(search.problem.case, "auto"))
    limit_s = search.seconds_left
    guide = Search(search.problem, search.seed, _auto_seconds(search, limit_s), search.interrupt)
    assert search.best is not None
    guide.offer(search.best, search.best_objective)
    improve(guide, AutoParams())
    guide.time_limit_s = limit_s
    return guide


def _auto_seconds(search: Search, limit_s: float) -> float:
    return min(limit_s / 2, 3 * default_work(search.rules) / WORK_PER_SECOND)
