"""A better schedule on a network: HiGHS moves a few outages at once, to their best starts."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from gms.kernels.arrays import Ints, Mask
from gms.solvers.milp.patterns import MOST_PATTERNS, best_by_patterns
from gms.solvers.search_state import SearchState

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
