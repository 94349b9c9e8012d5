"""The method `milp`: HiGHS improves on directed search, and bounds the optimum where it can."""

from gms.kernels.arrays import UNPLACED, Ints
from gms.objectives.curve import CurveCost
from gms.solvers.milp.ladder import Ladder
from gms.solvers.milp.patterns import has_few_patterns, solve_patterns
from gms.solvers.parameters import MilpParams
from gms.solvers.placement import priority_order
from gms.solvers.search import Search, usable_cores
from gms.solvers.start import directed_starts, feasible_start

NO_BOUND = "There is no lower bound for eens, whose weekly cost is no convex function of MW out."
# Costs are scaled by the best one known, so a far better one calls for a fresh model.
RESCALE_BELOW = 0.01


def integer_programme(search: Search, params: MilpParams) -> None:
    feasible_start(search)
    _try_second_order(search)
    if not isinstance(search.cost, CurveCost):
        search.notices.append(NO_BOUND)
    while True:
        known_objective = search.best_objective
        _solve(search, params)
        if search.must_stop() or not 0 < search.best_objective < RESCALE_BELOW * known_objective:
            return


def _try_second_order(search: Search) -> None:
    """It takes a moment, and HiGHS may find nothing better within a short time limit."""
    starts = directed_starts(search, 2, priority_order(search.problem.case), search.cost)
    if (starts != UNPLACED).all():
        search.offer(starts, search.score(starts))


def _solve(search: Search, params: MilpParams) -> None:
    is_timed = search.time_limit_s is not None
    node_limit = None if is_timed else params.node_limit
    is_convex = isinstance(search.cost, CurveCost)
    if not is_convex and has_few_patterns(search):
        limits = {} if node_limit is None else {"mip_max_nodes": node_limit}
        if search.best_objective > 0:
            solve_patterns(search, mip_rel_gap=params.gap, **limits)
        return

    def found(starts: Ints) -> None:
        search.offer(starts, search.score(starts))

    cost = search.cost if isinstance(search.cost, CurveCost) else search.problem.quick_cost
    ladder = Ladder(search, cost, params.gap, found, node_limit)
    ladder.climb(threads=usable_cores() if is_timed else 1, dive=True)
    if is_convex:
        search.lower_bound = ladder.bound
