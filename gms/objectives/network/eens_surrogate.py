"""The surrogates of `eens` on a network: by enumeration where states are few, or by a sample.

Each surveys the network as it is made, before any search's clock begins.
"""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from copy import copy
from itertools import combinations
from typing import Self

import numpy as np

from gms.model import Case
from gms.model.arrays import Floats, Ints, Mask
from gms.network.cuts import ONE_NODE, Period
from gms.network.dispatch import Dispatch, relative_expense
from gms.network.importance import CutFinder
from gms.network.indices import Enumeration, count_states
from gms.network.sampling import SEARCH, surveyed_cuts, usual_samples
from gms.objectives.convolution import ConvolutionCost
from gms.objectives.network.eens_cost import VOID_MW, NetworkCost, NetworkOutages, SearchStates
from gms.objectives.surrogate import (
    Cost,
    MustStop,
    OutageSet,
    Surrogate,
    count_sets,
    every_set,
    outage_sets,
    possible_outages,
    sets_one_move_away,
)
from gms.progress import tracked

# Limits on what is enumerated unasked: sets of outages, those times states of failure, and solves.
MOST_SETS, MOST_STATES, MOST_SOLVES = 20_000, 1_000_000, 20_000
# A cut is taken up if it adds this fraction of a period's cost, or of a usual period's if more.
MATERIAL = 0.001
# One that is a guess, for lack of a line, is dropped if it overstates the shed by this fraction.
OVERSTATED = 0.05
DISPATCHES_IN_A_CHECK, CHECKS_OF_A_TOPIC = 6, 2
FIRST_CHECKS = 52
# Cuts times states. Each takes four bytes.
MOST_HEIGHTS = 50_000_000
FEW_LINES_AT_A_BUS = 3
_STAGE = "Learning the network's limits"


def eens_surrogate(case: Case, one_node: Cost) -> Surrogate:
    assert isinstance(one_node, ConvolutionCost)
    outages = NetworkOutages(case, one_node)
    states = count_states(outages.conditions)
    surrogate = SampledSurrogate(outages) if states is None else CountedSurrogate(outages, states)
    surrogate.expense = relative_expense(case.grid)
    return surrogate


class CountedSurrogate(Surrogate):
    """What the lines add to a period is found exactly, by going through every state of failure.

    A tiny case is enumerated whole. In another, a sample serves for the sets not yet enumerated.
    """

    def __init__(self, outages: NetworkOutages, states: int) -> None:
        self.outages, self._enumeration = outages, Enumeration(outages.conditions)
        self._added_mwh: dict[int, float] = {}
        case = outages.case
        self._most_sets = min(MOST_SETS, MOST_STATES * case.weeks / states)
        is_complete = count_sets(case) <= self._most_sets and self._try_all(every_set(case))
        self._sampled = None if is_complete else SampledSurrogate(outages)

    @property
    def never_overstates(self) -> bool:
        return self._sampled is None

    def fork(self) -> Self:
        twin = copy(self)
        if self._sampled is not None:
            twin._added_mwh, twin._enumeration = dict(self._added_mwh), self._enumeration.fork()
            twin._sampled = self._sampled.fork()
        return twin

    def correct_around(self, starts: Ints) -> bool:
        if self._sampled is None:
            return True
        self.correct(starts)
        sets = sets_one_move_away(self.outages.case, starts)
        return len(sets) <= self._most_sets and self._try_all(sets)

    def _cost(self) -> NetworkCost:
        cost = self._sampled._cost() if self._sampled else self.outages.blank
        tags = sorted(self._added_mwh)
        known_mwh = np.array([self._added_mwh[tag] for tag in tags], float)
        return cost._replace(known_tags=np.array(tags, np.int64), known_mwh=known_mwh)

    def _correct(self, starts: Ints, must_stop: MustStop, tolerance: float) -> bool:
        if self._sampled is None:
            return True
        sets = outage_sets(self.outages.case, starts)
        return self._sampled.correct(starts, must_stop) and self._enumerate(sets, must_stop)

    def _try_all(self, sets: Iterable[OutageSet]) -> bool:
        """Enumerate these, unless that takes too many solves. Returns whether it did."""
        most = self._enumeration.dispatch.solves + MOST_SOLVES
        return self._enumerate(sets, lambda: self._enumeration.dispatch.solves > most)

    def _enumerate(self, sets: Iterable[OutageSet], must_stop: MustStop) -> bool:
        for period, members in tracked(_STAGE, list(sets)):
            if (tag := self.outages.tag(period, members)) not in self._added_mwh:
                if must_stop():
                    return False
                added = self._enumeration.added(self.outages.period(period, members))
                self._added_mwh[tag] = float(added[:, -1].mean())
        return True


class SampledSurrogate(Surrogate):
    """Sums some cuts over a fixed sample of states.

    A *check* dispatches a few of those states under one set of outages, and takes up the cuts that
    they need. `chosen` has the places, among all the `cuts` found, of those that the cost holds.
    """

    def __init__(self, outages: NetworkOutages) -> None:
        self.outages, self.cuts = outages, surveyed_cuts(outages.conditions)
        self.states, self.chosen = SearchStates(outages, self.cuts), [ONE_NODE]
        first_cut = self.cuts.only(np.array(self.chosen))
        self._effects = outages.effects(first_cut)
        self._known = outages.blank._replace(
            heights_mw=self.states.heights_mw(first_cut),
            failed=self.states.failed,
            hours=self.states.hours,
        )
        self._checks = Counter[Hashable]()
        self._seen: set[Hashable] = set()
        self._dispatch: Dispatch | None = None
        first = list(self._first_sets())
        self._usual_mwh = float(np.mean([self._shed_mwh(*each) for each in first[:FIRST_CHECKS:4]]))
        for period, members in tracked(_STAGE, first):
            self._check(period, members)
        self._cost()  # So that its forks need not each work out the same heights.

    def fork(self) -> Self:
        twin = copy(self)
        twin.chosen, twin._effects = list(self.chosen), self._effects.copy()
        twin._checks, twin._seen, twin._dispatch = self._checks.copy(), set(self._seen), None
        return twin

    def _cost(self) -> NetworkCost:
        cost = self._known
        if new := self.chosen[cost.heights_mw.shape[2] :]:
            more_mw = self.states.heights_mw(self.cuts.only(np.array(new)))
            cost = cost._replace(heights_mw=np.concatenate([cost.heights_mw, more_mw], axis=2))
        if cost.tops_mw.shape != cost.heights_mw.shape[:3]:
            self._known = cost = cost._replace(tops_mw=cost.heights_mw.max(axis=3))
        return cost._replace(effects=self._effects.copy())

    def _correct(self, starts: Ints, must_stop: MustStop, tolerance: float) -> bool:
        for period, members in outage_sets(self.outages.case, starts):
            if self._is_worth_a_check(period, members):
                if must_stop():
                    return False
                self._check(period, members)
        return True

    def _is_worth_a_check(self, period: int, members: list[int]) -> bool:
        """Each topic is checked only a few times, so that corrections come to an end."""
        topic = self._topic(self.outages.period(period, members))
        is_new = (topic, self.outages.tag(period, members)) not in self._seen
        return is_new and self._checks[topic] < CHECKS_OF_A_TOPIC

    def _topic(self, period: Period) -> Hashable:
        """A period with some lines out, for as long as the same cuts are guesses without them."""
        is_guess = self.cuts.needs[self.chosen][:, sorted(period.lines_out)].any(axis=1)
        return period.number, period.lines_out, int(is_guess.sum())

    def _first_sets(self) -> Iterator[OutageSet]:
        """Periods with their share of units out; each line out; and pairs that isolate a bus."""
        outages, grid = self.outages, self.outages.conditions.grid
        random, periods = np.random.default_rng([SEARCH, 1]), len(outages.untouched)

        def some_units(period: int) -> list[int]:
            own = random.permutation(np.array(possible_outages(outages.case, period), np.int64))
            own = own[outages.unit[own] >= 0]
            own = own[np.sort(np.unique(outages.unit[own], return_index=True)[1])]
            sizes_mw = outages.sizes[period % len(outages.sizes), own]
            return own[np.cumsum(sizes_mw) - sizes_mw / 2 <= self.states.out_mw[period]].tolist()

        for period in np.linspace(0, periods - 1, FIRST_CHECKS).round().astype(int).tolist():
            yield period, some_units(period)
        outage_of = {line: at for at, line in enumerate(outages.line.tolist()) if line >= 0}
        sets: list[Sequence[int]] = [[at] for at in outage_of.values()]
        for bus in range(grid.bus_count if outage_of else 0):
            own = np.flatnonzero((grid.from_bus == bus) | (grid.to_bus == bus)).tolist()
            if len(own) <= FEW_LINES_AT_A_BUS:
                sets += combinations([outage_of[line] for line in own if line in outage_of], 2)
        for members in sets[: usual_samples(grid) // (3 * DISPATCHES_IN_A_CHECK)]:
            first = outages.case.outages[members[0]]
            period = int(random.integers(first.earliest_start - 1, first.latest_start))
            yield period, [*members, *some_units(period)]

    def _shed_mwh(self, period: int, members: list[int]) -> float:
        times, failed, hours = self.states.draws[period]
        planes = self.states.planes(self.cuts, self.outages.period(period, members))
        return float((hours * planes.least_shed_mw(times, failed)[0]).sum())

    def _check(self, number: int, members: list[int]) -> None:
        period = self.outages.period(number, members)
        times, failed, hours = self.states.draws[number]
        self._checks[topic := self._topic(period)] += 1
        self._seen.add((topic, self.outages.tag(number, members)))
        dispatched, shed_mw = self._dispatch_some(period, self._applies(members))
        planes = self.states.planes(self.cuts, period)
        heights_mw = np.maximum(planes.heights_mw(times, failed), 0.0)
        held_mw = heights_mw[:, self.chosen]
        over_mw = np.maximum(held_mw[dispatched] - shed_mw[:, np.newaxis], 0.0).sum(axis=0)
        is_wrong = ~planes.holds[self.chosen] & (over_mw > OVERSTATED * shed_mw.sum())
        for place in np.flatnonzero(is_wrong):
            lines = np.flatnonzero(self.cuts.needs[self.chosen[place]])
            lines = np.intersect1d(lines, sorted(period.lines_out))
            self._effects[np.isin(self.outages.line, lines), place] = VOID_MW
        applies = self._applies(members)
        self._choose(heights_mw * planes.holds, held_mw[:, applies].max(axis=1), hours)

    def _applies(self, members: list[int]) -> Mask:
        return np.asarray((self._effects[members] > VOID_MW / 2).all(axis=0))

    def _dispatch_some(self, period: Period, applies: Mask) -> tuple[Ints, Floats]:
        """Some states and their shed. Half are any, and half where the cost rests on a guess."""
        conditions, loads = self.outages.conditions, self.states.loads[period.number]
        times, failed, hours = self.states.draws[period.number]
        self._dispatch = self._dispatch or Dispatch(conditions.grid)
        finder = CutFinder(conditions, self._dispatch, self.cuts)
        planes = self.states.planes(self.cuts.only(np.array(self.chosen)), period)
        heights_mw = planes.heights_mw(times, failed)
        stakes = hours * heights_mw.max(axis=1, where=applies, initial=0.0)
        stakes -= hours * heights_mw.max(axis=1, where=applies & planes.holds, initial=0.0)
        chances = 1 / len(hours) + stakes / (stakes.sum() or 1.0)
        random = np.random.default_rng([SEARCH, 2, self._checks.total()])
        count = DISPATCHES_IN_A_CHECK * (2 if period.lines_out else 1)
        picked = random.choice(len(hours), count, replace=False, p=chances / chances.sum())
        states = (conditions.state(period, loads, times[at], failed[at]) for at in picked)
        shed_mw = np.array([finder.look_at(state) for state in states])
        self.cuts = finder.cuts
        return picked, shed_mw

    def _choose(self, heights_mw: Floats, held_mw: Floats, hours: Floats) -> None:
        """Take up the cuts that add most to what the cost holds, while they add enough."""
        most_mw = heights_mw.max(axis=1)
        least_mwh = MATERIAL * max(float((hours * most_mw).sum()), self._usual_mwh)
        short = most_mw > held_mw
        heights_mw, held_mw, hours = heights_mw[short], held_mw[short], hours[short]
        while len(self.chosen) * self.states.hours.size < MOST_HEIGHTS:
            gains_mwh = np.einsum("s,sh", hours, np.maximum(heights_mw - held_mw[:, np.newaxis], 0))
            if gains_mwh[best := int(gains_mwh.argmax())] <= least_mwh:
                return
            held_mw = np.maximum(held_mw, heights_mw[:, best])
            self.chosen.append(best)
            effects = self.outages.effects(self.cuts.only(np.array([best])))
            self._effects = np.hstack([self._effects, effects])
