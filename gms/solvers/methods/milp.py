"""The method `milp`: HiGHS improves on directed search, and bounds the optimum where it can."""

import numpy as np
from pydantic import Field

from gms.kernels.arrays import UNPLACED, Ints
from gms.limits import usable_cores
from gms.solvers.method import USUAL_GAP, Method, Params
from gms.solvers.milp.ladder import Ladder
from gms.solvers.milp.network.bound import NetworkBound, has_network_bound
from gms.solvers.milp.network.week import compile_kernels
from gms.solvers.milp.patterns import has_few_patterns, solve_patterns
from gms.solvers.milp.regrouping import offer_learned, regroup
from gms.solvers.neighbourhood import Neighbourhood
from gms.solvers.placement import priority_order
from gms.solvers.rescue import repair
from gms.solvers.search_state import SearchState
from gms.solvers.start import START_TOLERANCE, directed_starts, feasible_start, learned_start

# Costs are scaled by the best one known, so a far better one calls for a fresh model.
RESCALE_BELOW, REPRICE_BELOW = 0.01, 0.2
# On a network: a share of the time left, and without a time limit the work in multiplications.
ROOT_EFFORT, DIVE_EFFORT = (0.4, 3e10), (0.35, 1e10)
GROUPS_SHARE, MOST_GROUPS, REPAIR_EFFORT = 0.6, 150, 0.2
START_SHARE, MOST_STARTS = 0.4, 12
DESCENTS_SHARE, MOST_DESCENTS, LEAST_GAIN = 0.5, 25, 1e-6
BRANCHING_WORK, ONE_NODE_NODES = 1e10, 10


class MilpParams(Params):
    """Stop at this relative `gap`. Without a time limit, each MILP stops at `node_limit`."""

    gap: float = Field(default=USUAL_GAP, ge=0, lt=1)
    node_limit: int = Field(default=2000, ge=1, le=10**9)


def integer_programme(search: SearchState, params: MilpParams) -> None:
    if search.learner is not None:
        _solve_on_network(search, params)
        return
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


def _solve_on_network(search: SearchState, params: MilpParams) -> None:
    """Round the prices of the network's bound to a schedule, improve on that, and branch."""
    _start_on_network(search)
    bound, known_objective = None, search.best_objective
    if has_network_bound(search) and known_objective > 0:
        search.compile(compile_kernels)
        bound = NetworkBound(search, params.gap, search.offer)
        bound.bound_root(*ROOT_EFFORT)
        _offer_repaired(search, bound.branching.dive(bound.spending(*DIVE_EFFORT)))
    _regroup(search, params, bound)
    if bound is not None and search.best_objective > 0:
        if search.best_objective < REPRICE_BELOW * known_objective:
            bound = NetworkBound(search, params.gap, search.offer)
        is_timed = search.time_limit_s is not None
        effort = () if is_timed else (BRANCHING_WORK, min(params.node_limit, ONE_NODE_NODES))
        search.lower_bound = bound.prove(*effort)
    elif has_network_bound(search):
        search.lower_bound = 0.0


def _start_on_network(search: SearchState) -> None:
    """Directed search makes for the gaps in the cuts, so it runs again while it finds some."""
    learned_start(search)
    end_s, queue = search.seconds + START_SHARE * search.seconds_left, priority_order(search.case)

    def run_until_agreed(order: int) -> None:
        for _ in range(MOST_STARTS):
            if search.seconds >= end_s or search.must_stop():
                return
            if UNPLACED in (starts := directed_starts(search, order, queue, search.cost)):
                return
            expected = search.objective(starts)
            if offer_learned(search, starts) <= expected * (1 + START_TOLERANCE):
                return

    with search.free_of_charge():
        run_until_agreed(1)
    search.start = search.best
    run_until_agreed(2)


def _regroup(search: SearchState, params: MilpParams, bound: NetworkBound | None) -> None:
    share, proved = (1.0, 0.0) if bound is None else (GROUPS_SHARE, bound.branching.bound)
    end_s = search.seconds + share * search.seconds_left

    def is_over() -> bool:
        is_closed = proved >= (1 - params.gap) * search.best_objective
        return is_closed or search.seconds >= end_s or search.must_stop()

    if search.time_limit_s is None:
        regroup(
            search, MOST_GROUPS, is_over, mip_rel_gap=params.gap, mip_max_nodes=params.node_limit
        )
    else:
        regroup(search, np.inf, is_over, mip_rel_gap=params.gap)


def _offer_repaired(search: SearchState, starts: Ints) -> None:
    """The prices know little of what lines' outages cost, so each outage is then moved alone."""
    end_s = search.seconds + DESCENTS_SHARE * search.seconds_left
    found = starts if search.problem.is_feasible(starts) else repair(search, starts, REPAIR_EFFORT)
    for _ in range(MOST_DESCENTS):
        if found is None or search.must_stop():
            return
        search.count(evaluations=1)
        offer_learned(search, found)
        if search.seconds >= end_s:
            return
        near = Neighbourhood(search.case, search.cost, found)
        for outage in priority_order(search.case).tolist():
            earliest, latest = search.rules.earliest[outage], search.rules.latest[outage]
            added = near.added_costs(outage)
            for _, is_barred in near.obstacles(outage):
                added[earliest : latest + 1][is_barred[earliest : latest + 1]] = np.inf
            best = earliest + added[earliest : latest + 1].argmin()
            if added[best] < added[near.starts[outage]] - LEAST_GAIN * search.best_objective:
                near.move(outage, best)
        is_new = (near.starts != found).any() and search.problem.is_feasible(near.starts)
        found = near.starts if is_new else None


MILP = Method(
    "milp", 2, integer_programme, MilpParams, deterministic=True, proves_bound=True, learns=True
)
