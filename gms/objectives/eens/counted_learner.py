"""Where the states of failure are few, what the lines add to a week is learned exactly."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from copy import copy

import numpy as np

from gms.evaluation.network.enumeration import Enumeration
from gms.interrupts import Interrupted
from gms.kernels.arrays import Ints
from gms.objectives.eens.network_cost import NetworkCost
from gms.objectives.eens.network_tables import Outages
from gms.objectives.eens.sampled_learner import SampledLearner
from gms.objectives.network.outage_weeks import (
    count_sets,
    every_set,
    outages_by_week,
    sets_one_move_away,
)
from gms.progress import tracked

# Limits on what is learned unasked: sets of outages, those times states of failure, and solves.
MOST_SETS, MOST_STATES, MOST_SOLVES = 20_000, 1_000_000, 20_000


class CountedLearner:
    """A tiny case is learned whole. In another, a sample stands in for weeks not yet learned."""

    def __init__(self, outages: Outages, states: int) -> None:
        self.outages, self._exact = outages, Enumeration(outages.conditions)
        self._added_mwh: dict[int, float] = {}
        case = outages.case
        self._most_sets = min(MOST_SETS, MOST_STATES * case.weeks / states)
        is_tiny = count_sets(case) <= self._most_sets
        self.never_overstates = is_tiny and self._learn_within_reason(every_set(case))
        self._sampled = None if self.never_overstates else SampledLearner(outages)

    def fork(self) -> "CountedLearner":
        if self._sampled is None:
            return self
        twin = copy(self)
        twin._added_mwh, twin._exact = dict(self._added_mwh), self._exact.fork()
        twin._sampled = self._sampled.fork()
        return twin

    def survey(self, must_stop: Callable[[], bool]) -> None:
        """That was done once for the case, before any search's clock began."""

    def learn(self, starts: Ints, must_stop: Callable[[], bool], tolerance: float = 0.0) -> bool:
        if self._sampled is None:
            return True
        weeks = outages_by_week(self.outages.case, starts)
        with suppress(Interrupted):
            return self._sampled.learn(starts, must_stop) and self._learn_all(weeks, must_stop)
        return False

    def learn_around(self, starts: Ints) -> bool:
        self.learn(starts, lambda: False)
        sets = sets_one_move_away(self.outages.case, starts)
        return self._sampled is None or (
            len(sets) <= self._most_sets and self._learn_within_reason(sets)
        )

    def cost(self) -> NetworkCost:
        cost = self._sampled.cost() if self._sampled else self.outages.blank.for_one_search()
        tags = sorted(self._added_mwh)
        known_mwh = np.array([self._added_mwh[tag] for tag in tags], float)
        return cost._replace(known_tags=np.array(tags, np.int64), known_mwh=known_mwh)

    def _learn_within_reason(self, sets: Iterable[tuple[int, list[int]]]) -> bool:
        most = self._exact.dispatch.solves + MOST_SOLVES
        return self._learn_all(sets, lambda: self._exact.dispatch.solves > most)

    def _learn_all(
        self, sets: Iterable[tuple[int, list[int]]], must_stop: Callable[[], bool]
    ) -> bool:
        for week, members in tracked("Learning the network's limits", list(sets)):
            if (tag := self.outages.tag(week, members)) not in self._added_mwh:
                if must_stop():
                    return False
                added = self._exact.added(self.outages.period(week, members))
                self._added_mwh[tag] = float(added[:, -1].mean())
        return True
