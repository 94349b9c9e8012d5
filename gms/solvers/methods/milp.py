"""The method `milp`: HiGHS improves on directed search, and bounds the optimum where it can."""

from pydantic import Field

from gms.kernels.arrays import UNPLACED, Ints
from gms.limits import usable_cores
from gms.solvers.method import USUAL_GAP, Method, Params
from gms.solvers.milp.ladder import Ladder
from gms.solvers.milp.patterns import has_few_patterns, solve_patterns
from gms.solvers.placement import priority_order
from gms.solvers.search_state import SearchState
from gms.solvers.start import directed_starts, feasible_start

# Costs are scaled by the best one known, so a far better one calls for a fresh model.
RESCALE_BELOW = 0.01


class MilpParams(Params):
    """Stop at this relative `gap`. Without a time limit, each MILP stops at `node_limit`."""

    gap: float = Field(default=USUAL_GAP, ge=0, lt=1)
    node_limit: int = Field(default=2000, ge=1, le=10**9)


def integer_programme(search: SearchState, params: MilpParams) -> None:
    feasible_start(search)
    _try_second_order(search)
    while True:
        known_objective = search.best_objective
        _solve(search, params)
        if search.must_stop() or not 0 < search.best_objective < RESCALE_BELOW * known_objective:
            return


def _try_second_order(search: SearchState) -> None:
    """It takes a moment, and HiGHS may find nothing better within a short time limit."""
    starts = directed_starts(search, 2, priority_order(search.case), search.cost)
    if (starts != UNPLACED).all():
        search.offer(starts, search.score(starts))


def _solve(search: SearchState, params: MilpParams) -> None:
    is_timed = search.time_limit_s is not None
    node_limit = None if is_timed else params.node_limit
    floor = search.costs.floor
    if floor is None and has_few_patterns(search):
        limits = {} if node_limit is None else {"mip_max_nodes": node_limit}
        if search.best_objective > 0:
            solve_patterns(search, mip_rel_gap=params.gap, **limits)
        return

    def found(starts: Ints) -> None:
        search.offer(starts, search.score(starts))

    ladder = Ladder(
        search, floor or search.costs.stand_in().as_floor(), params.gap, found, node_limit
    )
    ladder.climb(threads=usable_cores() if is_timed else 1, dive=True)
    if floor is not None:
        search.lower_bound = ladder.bound


MILP = Method("milp", 1, integer_programme, MilpParams, deterministic=True, proves_bound=True)
