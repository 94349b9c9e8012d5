"""The method `milp`: HiGHS improves on directed search, and bounds the optimum where it can.

On an exact cost it works on the bound, and keeps the schedules that turn up. On a surrogate it also
moves a few outages at a time. Each period then picks one *pattern*, the set of those outages that
is in it, at that set's own cost.
"""

from collections.abc import Iterator
from copy import copy
from itertools import islice
from typing import Any

import numpy as np
from pydantic import Field
from scipy import sparse

from gms.kernels.jit import UNPLACED, kernel
from gms.limits import usable_cores
from gms.model.arrays import Floats, Ints, Mask
from gms.objectives.costs import Cost
from gms.solvers.bounds import Proof
from gms.solvers.bounds.floors import ConvexFloor
from gms.solvers.bounds.ladder import SCALED_OBJECTIVE, Ladder
from gms.solvers.correction import USUAL_TOLERANCE, Proposal, Verdict
from gms.solvers.method import USUAL_GAP, Method, Params
from gms.solvers.neighbourhood import Neighbourhood
from gms.solvers.programme import Choices, Constraints, Programme, run_highs
from gms.solvers.scoring import Rules, add_outage, price_subsets
from gms.solvers.search import START_TOLERANCE, SearchState
from gms.solvers.start import (
    USUAL_REPAIR_EFFORT,
    directed_starts,
    feasible_start,
    priority_order,
    quick_start,
    repair,
)

MOST_PATTERNS = 20_000
ROUNDING = 1e-9

# A group may have so many patterns. With no windows, that makes about five outages.
PATTERNS_IN_A_PERIOD, LEAST_PATTERNS = 32, 1700
# The surrogate may mislead a group so many times, each of which corrects it, before it is left.
MOST_TRIES, MOST_TRIES_OF_ALL = 3, 200
# A schedule stands once each outage has been in about so many groups in vain.
PATIENCE = 8
# The share of groups that take outages of some MW before the others.
UNITS_FIRST = 0.7

# Costs are scaled by the best one known, so a far better one calls for a fresh model.
RESCALE_BELOW, REPRICE_BELOW = 0.01, 0.2

# The share of the time left in which an objective's table guides the search.
TABLE_SHARE = 0.6
# On a surrogate, each step has a share of the time left, and a limit on its repeats.
GROUPS_SHARE, MOST_GROUPS = 0.6, 150
START_SHARE, MOST_STARTS = 0.4, 12
DESCENTS_SHARE, MOST_DESCENTS, LEAST_GAIN = 0.5, 25, 1e-6


class MilpParams(Params):
    """Stop at this relative `gap`. Without a time limit, each MILP stops at `node_limit`."""

    gap: float = Field(default=USUAL_GAP, ge=0, lt=1)
    node_limit: int = Field(default=2000, ge=1, le=10**9)

    def node_limit_for(self, search: SearchState) -> int | None:
        return None if search.is_timed else self.node_limit


def integer_programme(search: SearchState, params: MilpParams) -> None:
    if search.scorer.is_exact:
        _solve_exact(search, params)
    else:
        _solve_on_surrogate(search, params)


def _solve_exact(search: SearchState, params: MilpParams) -> None:
    feasible_start(search)
    # Second order takes a moment, and HiGHS may find nothing better within a short time limit.
    starts = directed_starts(search, 2, priority_order(search.case), search.cost)
    if UNPLACED not in starts:
        search.offer(starts, search.score(starts))
    if search.costs.guide or (search.costs.risks and search.costs.least == 0):
        _follow_table(search, params)
        bound = Proof(search, params.gap, search.offer).prove(params.node_limit_for(search))
    else:
        bound = _prove_and_round(search, params)
    search.lower_bound = bound if search.costs.has_bound else None


def _prove_and_round(search: SearchState, params: MilpParams) -> float:
    def found(starts: Ints, objective: float) -> None:
        search.count(evaluations=1)
        search.offer(starts, objective)

    bound = -np.inf
    for _ in _fresh_models(search):
        proof = Proof(search, params.gap, found)
        bound = max(bound, proof.prove(params.node_limit_for(search), dive=True))
    return bound


def _follow_table(search: SearchState, params: MilpParams) -> None:
    """The table is closer to a risk than any convex floor is, and so is the better guide."""

    def found(starts: Ints) -> None:
        search.offer(starts, search.score(starts))

    guide, limit_s = ConvexFloor(search.costs.table().as_underestimator()), search.time_limit_s
    search.time_limit_s = limit_s and search.seconds + TABLE_SHARE * search.seconds_left
    for _ in _fresh_models(search):
        ladder = Ladder(search, guide, params.gap, found, params.node_limit_for(search))
        ladder.climb(threads=usable_cores() if search.is_timed else 1, dive=True)
    search.time_limit_s = limit_s


def _fresh_models(search: SearchState) -> Iterator[None]:
    """Once, and again for as long as the best turns out far below what the model was scaled by."""
    while True:
        known_objective = search.best_objective
        yield
        if search.must_stop() or not 0 < search.best_objective < RESCALE_BELOW * known_objective:
            return


def _solve_on_surrogate(search: SearchState, params: MilpParams) -> None:
    """Round the bound's relaxation to a schedule, improve on that, and then prove the bound."""
    _directed_starts(search)
    if not search.costs.has_bound:
        _regroup(search, params, time_share=1.0, bound=0.0)
        return
    proof, known_objective = Proof(search, params.gap, search.offer), search.best_objective
    if (starts := proof.dive()) is not None:
        _descend(search, starts)
    _regroup(search, params, GROUPS_SHARE, proof.bound)
    if 0 < search.best_objective < REPRICE_BELOW * known_objective:
        proof = Proof(search, params.gap, search.offer)
    search.lower_bound = proof.prove(params.node_limit_for(search))


def _offer_truly(
    search: SearchState,
    proposals: Iterator[Proposal],
    agreement: float | None,
    tolerance: float = USUAL_TOLERANCE,
) -> None:
    """Offer each at its true objective, until one is within `agreement` of what was expected."""

    def is_settled(verdict: Verdict) -> bool:
        return agreement is not None and verdict.is_no_worse(agreement)

    loop = search.scorer.search_and_correct(proposals, is_settled, tolerance, search.is_overdue)
    for verdict in loop:
        search.offer_if_true(verdict)


def _directed_starts(search: SearchState) -> None:
    """Directed search heads for the surrogate's gaps, so it runs again while it finds some."""
    quick_start(search)
    end_s, queue = search.seconds + START_SHARE * search.seconds_left, priority_order(search.case)

    def passes(order: int) -> Iterator[Proposal]:
        for _ in range(MOST_STARTS):
            if search.seconds >= end_s or search.must_stop():
                return
            if UNPLACED in (starts := directed_starts(search, order, queue, search.cost)):
                return
            yield search.scorer.propose(starts)

    with search.free_of_charge():
        _offer_truly(search, passes(1), START_TOLERANCE)
    search.found.start = search.best
    _offer_truly(search, passes(2), START_TOLERANCE)


def _descend(search: SearchState, starts: Ints) -> None:
    """A dive's schedule is only rough, so it is repaired, and each outage is then moved alone."""
    end_s = search.seconds + DESCENTS_SHARE * search.seconds_left

    def descents(found: Ints) -> Iterator[Proposal]:
        for _ in range(MOST_DESCENTS):
            if search.must_stop():
                return
            yield Proposal(found, search.score(found))
            if search.seconds >= end_s:
                return
            before, found = found, _after_single_moves(search, found)
            if (found == before).all() or not search.problem.is_feasible(found):
                return

    is_feasible = search.problem.is_feasible(starts)
    if (
        first := starts if is_feasible else repair(search, starts, USUAL_REPAIR_EFFORT)
    ) is not None:
        _offer_truly(search, descents(first), agreement=None)


def _after_single_moves(search: SearchState, starts: Ints) -> Ints:
    near, rules = Neighbourhood(search.case, search.cost, starts), search.rules
    for outage in priority_order(search.case).tolist():
        added = np.where(near.forbidden(outage), np.inf, near.added_costs(outage))
        earliest, latest = rules.earliest[outage], rules.latest[outage]
        best = earliest + added[earliest : latest + 1].argmin()
        if added[best] < added[near.starts[outage]] - LEAST_GAIN * search.best_objective:
            near.move(outage, best)
    return near.starts


def _regroup(search: SearchState, params: MilpParams, time_share: float, bound: float) -> None:
    """HiGHS moves a few outages at once to their best starts, or all if their patterns are few."""
    end_s = search.seconds + time_share * search.seconds_left
    movable, reach = np.flatnonzero(search.rules.earliest < search.rules.latest), _reach(search)
    if not len(movable):
        return
    if _count_patterns(reach[movable])[-1] <= MOST_PATTERNS:
        _settle(search, movable, params, MOST_TRIES_OF_ALL, tolerance=0.0)
        return
    in_vain = 0
    for group in islice(_groups(search, movable, reach), None if search.is_timed else MOST_GROUPS):
        before = search.best_objective
        is_closed = bound >= (1 - params.gap) * before
        if (
            is_closed
            or in_vain > PATIENCE * len(movable)
            or search.seconds >= end_s
            or search.must_stop()
        ):
            return
        _settle(search, group, params, MOST_TRIES, USUAL_TOLERANCE)
        is_better = search.best_objective < before * (1 - USUAL_TOLERANCE / 10)
        in_vain = 0 if is_better else in_vain + len(group)


def _settle(
    search: SearchState, group: Ints, params: MilpParams, tries: int, tolerance: float
) -> None:
    """Move the group to its best starts, and again for as long as the surrogate misleads it."""

    def proposals() -> Iterator[Proposal]:
        for _ in range(tries):
            if search.must_stop() or search.best_objective == 0:
                return
            if (starts := _best_by_patterns(search, group, params)) is None:
                return
            if (expected := search.score(starts)) >= search.best_objective * (1 - ROUNDING):
                return
            yield Proposal(starts, expected)

    _offer_truly(search, proposals(), tolerance + ROUNDING, tolerance)


def _groups(search: SearchState, movable: Ints, reach: Mask) -> Iterator[Ints]:
    """Groups of outages that lie near two periods, and so may trade. The seed plays no part."""
    random, periods = np.random.default_rng(0), search.case.weeks
    most_patterns = max(PATTERNS_IN_A_PERIOD * min(periods, 120), LEAST_PATTERNS)
    has_no_mw = np.array([search.case.outages[at].capacity_mw == 0 for at in movable])
    while True:
        middles = search.best[movable] + search.rules.lengths[movable] / 2
        away = np.abs(np.subtract.outer(random.choice(middles, 2), middles)).min(axis=0)
        # Outages of no MW, such as those of lines, mostly cost nothing, and would crowd out others.
        away += has_no_mw * periods * (random.random() < UNITS_FIRST)
        order = movable[np.argsort(away + random.exponential(periods / 4, len(movable)))]
        patterns = _count_patterns(reach[order])
        yield order[: max(np.searchsorted(patterns, most_patterns, side="right"), 2)]


def _reach(search: SearchState) -> Mask:
    """By outage, the periods that it could cover."""
    rules, periods = search.rules, np.arange(search.case.weeks)
    return (rules.earliest[:, None] <= periods) & (
        periods < (rules.latest + rules.lengths)[:, None]
    )


def _count_patterns(reach: Mask) -> Floats:
    """How many patterns the first outage has, the first two, and so on."""
    return (2.0 ** reach.cumsum(axis=0).clip(max=60)).sum(axis=1)


def _best_by_patterns(search: SearchState, free: Ints, params: MilpParams) -> Ints | None:
    """The search's best schedule with the `free` outages moved, unless HiGHS finds none."""
    problem, case, held = copy(search.problem), search.case, search.best.copy()
    held[free] = UNPLACED
    pairs = zip(problem.allowed, held, strict=True)
    problem.allowed = [own if start == UNPLACED else np.array([start]) for own, start in pairs]
    choices = Choices(problem, problem.resources, problem.links, effect=lambda outage: outage)
    costs, chosen_periods, members = _patterns(search, free, held)
    # A pattern that costs more than a whole schedule is of no use, and would spoil the scaling.
    useful = np.flatnonzero(costs <= search.best_objective * (1 + ROUNDING))
    in_period = sparse.vstack(
        [choices.use_by_period({at: [1.0] * case.outages[at].weeks}) for at in free]
    )
    no_choices = sparse.csr_array((case.weeks, choices.count))
    rows = [
        *choices.rows(),
        Constraints(sparse.hstack([no_choices, chosen_periods[:, useful]], format="csr"), 1.0, 1.0),
        Constraints(sparse.hstack([-in_period, members[:, useful]], format="csr"), 0.0, 0.0),
    ]
    scaled_costs = costs[useful] / search.best_objective * SCALED_OBJECTIVE
    columns = choices.count + len(useful)
    programme = Programme(
        costs=np.append(np.zeros(choices.count), scaled_costs),
        upper=np.ones(columns),
        integral=np.arange(columns) < choices.count,
        rows=rows,
    )
    options: dict[str, Any] = {"mip_rel_gap": params.gap}
    if not search.is_timed:
        options["mip_max_nodes"] = params.node_limit
    values = run_highs(programme, search.seconds_left, search.must_stop, **options).values
    return choices.to_starts(values)


def _patterns(
    search: SearchState, free: Ints, held: Ints
) -> tuple[Floats, sparse.csr_array, sparse.csr_array]:
    """Each pattern's cost, and matrices that give its period and the free outages in it."""
    periods, reach = search.case.weeks, _reach(search)[free]
    costs, members, keys = [], [], np.zeros(periods, np.int64)
    _weigh_held(search.cost, search.rules, held, keys)
    for period in range(periods):
        places = np.flatnonzero(reach[:, period])
        costs.append(np.zeros(2 ** len(places)))
        _price_patterns(search.cost, period, keys[period], free[places], held, costs[-1])
        bit, subset = np.nonzero(np.arange(len(costs[-1])) >> np.arange(len(places))[:, None] & 1)
        entries = (np.ones(len(bit)), (places[bit] * periods + period, subset))
        members.append(sparse.csr_array(entries, (len(free) * periods, len(costs[-1]))))
    chosen_periods = sparse.block_diag([np.ones((1, len(own))) for own in costs], format="csr")
    return np.concatenate(costs), chosen_periods, sparse.hstack(members, format="csr")


@kernel
def _weigh_held(cost: Cost, rules: Rules, held: Ints, keys: Ints) -> None:
    for outage in range(len(held)):
        if held[outage] != UNPLACED:
            add_outage(cost, rules, keys, outage, held[outage], 1)


@kernel
def _price_patterns(
    cost: Cost, period: int, key: int, outages: Ints, starts: Ints, subset_costs: Floats
) -> None:
    price_subsets(cost, period, key, outages, starts, subset_costs)


MILP = Method(
    "milp", 3, integer_programme, MilpParams, deterministic=True, proves_bound=True, corrects=True
)
