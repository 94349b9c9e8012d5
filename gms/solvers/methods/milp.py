"""The method `milp`: HiGHS improves on directed search, and bounds the optimum where it can."""

from collections.abc import Callable, Iterator
from copy import copy
from typing import Any

import numpy as np
from pydantic import Field
from scipy import sparse

from gms.kernels.jit import UNPLACED, kernel
from gms.limits import usable_cores
from gms.model.arrays import Floats, Ints, Mask
from gms.objectives.surrogate import Cost
from gms.solvers.bounds.ladder import SCALED_OBJECTIVE, Ladder
from gms.solvers.bounds.network import NetworkBound, has_network_bound
from gms.solvers.bounds.network_periods import compile_kernels
from gms.solvers.method import USUAL_GAP, Method, Params
from gms.solvers.neighbourhood import Neighbourhood
from gms.solvers.placement import priority_order
from gms.solvers.programme import Choices, Constraints, Programme, run_highs
from gms.solvers.scoring import Rules, add_outage, price_subsets
from gms.solvers.search import SearchState
from gms.solvers.start import (
    START_TOLERANCE,
    directed_starts,
    feasible_start,
    learned_start,
    repair,
)

MOST_PATTERNS = 20_000


def has_few_patterns(search: SearchState) -> bool:
    weeks = range(search.case.weeks)
    return sum(2 ** len(_candidates(search.rules, week)) for week in weeks) <= MOST_PATTERNS


def solve_patterns(search: SearchState, **options: Any) -> None:
    starts = best_by_patterns(search, np.arange(len(search.rules.weeks)), **options)
    if starts is not None:
        search.offer(starts, search.score(starts))


def best_by_patterns(search: SearchState, free: Ints, **options: Any) -> Ints | None:
    """The search's best schedule with the `free` outages moved, unless HiGHS finds none."""
    assert search.best is not None
    problem, case, held = copy(search.problem), search.case, search.best.copy()
    held[free] = UNPLACED
    pairs = zip(problem.allowed, held, strict=True)
    problem.allowed = [own if start == UNPLACED else np.array([start]) for own, start in pairs]
    choices = Choices(problem, problem.resources, problem.links, effect=lambda outage: outage)
    costs, chosen_weeks, members = _patterns(search, free, held)
    # A pattern that costs more than a whole schedule is of no use, and would spoil the scaling.
    useful = np.flatnonzero(costs <= search.best_objective * (1 + 1e-9))
    in_week = sparse.vstack(
        [choices.weekly_use({at: [1.0] * case.outages[at].weeks}) for at in free]
    )
    no_choices = sparse.csr_array((case.weeks, choices.count))
    rows = [
        *choices.rows(),
        Constraints(sparse.hstack([no_choices, chosen_weeks[:, useful]], format="csr"), 1.0, 1.0),
        Constraints(sparse.hstack([-in_week, members[:, useful]], format="csr"), 0.0, 0.0),
    ]
    scaled_costs = costs[useful] / search.best_objective * SCALED_OBJECTIVE
    columns = choices.count + len(useful)
    programme = Programme(
        costs=np.append(np.zeros(choices.count), scaled_costs),
        upper=np.ones(columns),
        integral=np.arange(columns) < choices.count,
        rows=rows,
    )
    values = run_highs(programme, search.seconds_left, search.must_stop, **options).values
    starts = None if values is None else choices.to_starts(values)
    return starts if starts is not None and problem.is_feasible(starts) else None


def _candidates(rules: Rules, week: int) -> Ints:
    return np.flatnonzero((rules.earliest <= week) & (week < rules.latest + rules.weeks))


def _patterns(
    search: SearchState, free: Ints, held: Ints
) -> tuple[Floats, sparse.csr_array, sparse.csr_array]:
    """Each pattern's cost, and the matrices from patterns to weeks and to free outages' weeks."""
    weeks = search.case.weeks
    costs, members, keys = [], [], np.zeros(weeks, np.int64)
    _weigh_held(search.cost, search.rules, held, keys)
    for week in range(weeks):
        places = np.flatnonzero(np.isin(free, _candidates(search.rules, week)))
        costs.append(np.zeros(2 ** len(places)))
        _price_patterns(search.cost, week, keys[week], free[places], held, costs[-1])
        bit, subset = np.nonzero(np.arange(len(costs[-1])) >> np.arange(len(places))[:, None] & 1)
        entries = (np.ones(len(bit)), (places[bit] * weeks + week, subset))
        members.append(sparse.csr_array(entries, (len(free) * weeks, len(costs[-1]))))
    chosen_weeks = sparse.block_diag([np.ones((1, len(own))) for own in costs], format="csr")
    return np.concatenate(costs), chosen_weeks, sparse.hstack(members, format="csr")


@kernel
def _weigh_held(cost: Cost, rules: Rules, held: Ints, keys: Ints) -> None:
    for outage in range(len(held)):
        if held[outage] != UNPLACED:
            add_outage(cost, rules, keys, outage, held[outage], 1)


@kernel
def _price_patterns(
    cost: Cost, week: int, key: int, outages: Ints, starts: Ints, subset_costs: Floats
) -> None:
    price_subsets(cost, week, key, outages, starts, subset_costs)


# For each week, so that a group with no windows has about five outages.
PATTERNS_IN_A_WEEK, LEAST_PATTERNS = 32, 1700
# The network's cost may mislead a group so many times, each of which teaches it, before it is left.
MOST_TRIES, MOST_TRIES_OF_ALL = 3, 200
TOLERANCE = 1e-4
# A schedule stands once each outage has been in about so many groups in vain.
PATIENCE = 8
# The share of groups that take units' outages before those of lines.
UNITS_FIRST = 0.7


def regroup(
    search: SearchState, most_groups: float, is_over: Callable[[], bool], **options: Any
) -> None:
    """The options are those of HiGHS."""
    rules = search.rules
    weeks = np.arange(search.case.weeks)
    reach = (rules.earliest[:, None] <= weeks) & (weeks < (rules.latest + rules.weeks)[:, None])
    movable = np.flatnonzero(rules.earliest < rules.latest)
    if (2.0 ** reach[movable].sum(axis=0).clip(max=60)).sum() <= MOST_PATTERNS:
        _settle(search, movable, MOST_TRIES_OF_ALL, 0.0, options)
        return
    in_vain = 0
    for number, group in enumerate(_groups(search, movable, reach)):
        if number >= most_groups or in_vain > PATIENCE * len(movable) or is_over():
            return
        is_better = _settle(search, group, MOST_TRIES, TOLERANCE, options)
        in_vain = 0 if is_better else in_vain + len(group)


def _settle(
    search: SearchState, group: Ints, tries: int, tolerance: float, options: dict[str, Any]
) -> bool:
    """Whether it found a better schedule."""
    before = search.best_objective
    for _ in range(tries if len(group) else 0):
        if search.must_stop() or search.best_objective == 0:
            break
        starts = best_by_patterns(search, group, **options)
        if starts is None or (expected := search.score(starts)) >= search.best_objective * (
            1 - 1e-9
        ):
            break
        if offer_learned(search, starts, tolerance) <= expected * (1 + tolerance + 1e-9):
            break
    return search.best_objective < before * (1 - TOLERANCE / 10)


def offer_learned(search: SearchState, starts: Ints, tolerance: float = TOLERANCE) -> float:
    """Offer it at its true cost, and return that; or infinity if time runs out first."""
    assert search.learner is not None
    is_learned = search.learner.learn(starts, search.is_overdue, tolerance)
    search.use_learner(search.learner)
    search.offer(starts, cost := search.objective(starts) if is_learned else np.inf)
    return cost


def _groups(search: SearchState, movable: Ints, reach: Mask) -> Iterator[Ints]:
    """The same whatever the seed. Outages that lie near two weeks are the likeliest to trade."""
    random, weeks = np.random.default_rng(0), search.case.weeks
    most_patterns = max(PATTERNS_IN_A_WEEK * min(weeks, 120), LEAST_PATTERNS)
    is_line = np.array([search.case.outages[at].capacity_mw == 0 for at in movable])
    while True:
        assert search.best is not None
        middles = search.best[movable] + search.rules.weeks[movable] / 2
        away = np.abs(np.subtract.outer(random.choice(middles, 2), middles)).min(axis=0)
        # Lines' outages mostly cost nothing, and would crowd out those of units.
        away += is_line * weeks * (random.random() < UNITS_FIRST)
        order = movable[np.argsort(away + random.exponential(weeks / 4, len(movable)))]
        patterns = (2.0 ** reach[order].cumsum(axis=0).clip(max=60)).sum(axis=1)
        yield order[: max(np.searchsorted(patterns, most_patterns, side="right"), 2)]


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
