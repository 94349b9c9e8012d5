"""The surrogates of eens on a network."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from copy import copy
from itertools import combinations

import numpy as np

from gms.interrupts import Interrupted
from gms.model.arrays import Floats, Ints, Mask
from gms.network.cuts import ONE_NODE, Period
from gms.network.dispatch import Dispatch
from gms.network.importance import Scout
from gms.network.indices import Enumeration, known_hazards
from gms.network.sampling import SEARCH, usual_samples
from gms.objectives.network.eens_cost import VOID_MW, NetworkCost, Outages, States
from gms.objectives.surrogate import (
    candidates,
    count_sets,
    every_set,
    outages_by_week,
    sets_one_move_away,
)
from gms.progress import tracked

# A hazard is taken up if it adds this fraction of a week's cost, or of a usual week's if more.
MATERIAL = 0.001
# One that is a guess, for lack of a line, is dropped if it overstates the shed by this fraction.
OVERSTATED = 0.05
LOOKS, LESSONS_IN_A_TOPIC = 6, 2
FIRST_LESSONS = 52
# Hazards times states. Each takes four bytes.
MOST_HEIGHTS = 50_000_000
FEW_LINES_AT_A_BUS = 3


class SampledLearner:
    """`chosen` has the places, among the scout's hazards, of those that the cost holds."""

    never_overstates = False

    def __init__(self, outages: Outages) -> None:
        conditions = outages.conditions
        self.outages, self.hazards = outages, known_hazards(conditions)
        self.states, self.chosen = States(outages, self.hazards), [ONE_NODE]
        self._effects = outages.effects(self.hazards.only(np.array(self.chosen)))
        self._cost = outages.blank._replace(
            heights_mw=self.states.heights_mw(self.hazards.only(np.array(self.chosen))),
            failed=self.states.failed,
            hours=self.states.hours,
        )
        self._lessons = Counter[object]()
        self._seen: set[Hashable] = set()
        self._dispatch: Dispatch | None = None
        self._usual_mwh = 0.0
        first = list(self._first_lessons())
        self._usual_mwh = float(
            np.mean([self._shed_mwh(*each) for each in first[:FIRST_LESSONS:4]])
        )
        for week, members in tracked("Learning the network's limits", first):
            self._learn(week, members)
        self.cost()

    def fork(self) -> "SampledLearner":
        twin = copy(self)
        twin.chosen, twin._effects = list(self.chosen), self._effects.copy()
        twin._lessons, twin._seen, twin._dispatch = self._lessons.copy(), set(self._seen), None
        return twin

    def survey(self, must_stop: Callable[[], bool]) -> None:
        """That was done once for the case, before any search's clock began."""

    def learn(self, starts: Ints, must_stop: Callable[[], bool], tolerance: float = 0.0) -> bool:
        for week, members in outages_by_week(self.outages.case, starts):
            if self._is_worth_a_look(week, members):
                if must_stop():
                    return False
                try:
                    self._learn(week, members)
                except Interrupted:
                    return False
        return True

    def _is_worth_a_look(self, week: int, members: list[int]) -> bool:
        """Each topic is looked at only a few times, so that learning ends."""
        topic = self._topic(self.outages.period(week, members))
        is_new = (topic, self.outages.tag(week, members)) not in self._seen
        return is_new and self._lessons[topic] < LESSONS_IN_A_TOPIC

    def _topic(self, period: Period) -> Hashable:
        """A week with some lines out, for as long as the same hazards are guesses without them."""
        is_guess = self.hazards.needs[self.chosen][:, sorted(period.lines_out)].any(axis=1)
        return period.number, period.lines_out, int(is_guess.sum())

    def learn_around(self, starts: Ints) -> bool:
        self.learn(starts, lambda: False)
        return False

    def cost(self) -> NetworkCost:
        cost = self._cost
        if new := self.chosen[cost.heights_mw.shape[2] :]:
            more_mw = self.states.heights_mw(self.hazards.only(np.array(new)))
            cost = cost._replace(heights_mw=np.concatenate([cost.heights_mw, more_mw], axis=2))
        if cost.tops_mw.shape != cost.heights_mw.shape[:3]:
            self._cost = cost = cost._replace(tops_mw=cost.heights_mw.max(axis=3))
        return cost._replace(effects=self._effects.copy()).for_one_search()

    def _first_lessons(self) -> Iterator[tuple[int, list[int]]]:
        """Weeks with their share of units out; then each line out, and pairs that isolate a bus."""
        outages, grid = self.outages, self.outages.conditions.grid
        random, weeks = np.random.default_rng([SEARCH, 1]), len(outages.untouched)

        def some_units(week: int) -> list[int]:
            own = random.permutation(np.array(candidates(outages.case, week), np.int64))
            own = own[outages.unit[own] >= 0]
            own = own[np.sort(np.unique(outages.unit[own], return_index=True)[1])]
            sizes_mw = outages.sizes[week % len(outages.sizes), own]
            return own[np.cumsum(sizes_mw) - sizes_mw / 2 <= self.states.out_mw[week]].tolist()

        for week in np.linspace(0, weeks - 1, FIRST_LESSONS).round().astype(int).tolist():
            yield week, some_units(week)
        outage_of = {line: at for at, line in enumerate(outages.line.tolist()) if line >= 0}
        sets: list[Sequence[int]] = [[at] for at in outage_of.values()]
        for bus in range(grid.bus_count if outage_of else 0):
            own = np.flatnonzero((grid.from_bus == bus) | (grid.to_bus == bus)).tolist()
            if len(own) <= FEW_LINES_AT_A_BUS:
                sets += combinations([outage_of[line] for line in own if line in outage_of], 2)
        for members in sets[: usual_samples(grid) // (3 * LOOKS)]:
            first = outages.case.outages[members[0]]
            week = int(random.integers(first.earliest_start - 1, first.latest_start))
            yield week, [*members, *some_units(week)]

    def _shed_mwh(self, week: int, members: list[int]) -> float:
        times, failed, hours = self.states.draws[week]
        planes = self.states.planes(self.hazards, self.outages.period(week, members))
        return float((hours * planes.least_shed_mw(times, failed)[0]).sum())

    def _learn(self, week: int, members: list[int]) -> None:
        period, (times, failed, hours) = self.outages.period(week, members), self.states.draws[week]
        self._lessons[topic := self._topic(period)] += 1
        self._seen.add((topic, self.outages.tag(week, members)))
        looked, shed_mw = self._look(period, self._applies(members))
        planes = self.states.planes(self.hazards, period)
        heights_mw = np.maximum(planes.heights_mw(times, failed), 0.0)
        held_mw = heights_mw[:, self.chosen]
        over_mw = np.maximum(held_mw[looked] - shed_mw[:, np.newaxis], 0.0).sum(axis=0)
        for place in np.flatnonzero(
            ~planes.holds[self.chosen] & (over_mw > OVERSTATED * shed_mw.sum())
        ):
            lines = np.flatnonzero(self.hazards.needs[self.chosen[place]])
            lines = np.intersect1d(lines, sorted(period.lines_out))
            self._effects[np.isin(self.outages.line, lines), place] = VOID_MW
        applies = self._applies(members)
        self._choose(heights_mw * planes.holds, held_mw[:, applies].max(axis=1), hours)

    def _applies(self, members: list[int]) -> Mask:
        return np.asarray((self._effects[members] > VOID_MW / 2).all(axis=0))

    def _look(self, period: Period, applies: Mask) -> tuple[Ints, Floats]:
        """Dispatches some states: half of them any, and half where the cost rests on a guess."""
        conditions, loads = self.outages.conditions, self.states.loads[period.number]
        times, failed, hours = self.states.draws[period.number]
        self._dispatch = self._dispatch or Dispatch(conditions.grid)
        scout = Scout(conditions, self._dispatch, self.hazards)
        planes = self.states.planes(self.hazards.only(np.array(self.chosen)), period)
        heights_mw = planes.heights_mw(times, failed)
        stakes = hours * heights_mw.max(axis=1, where=applies, initial=0.0)
        stakes -= hours * heights_mw.max(axis=1, where=applies & planes.holds, initial=0.0)
        chances = 1 / len(hours) + stakes / (stakes.sum() or 1.0)
        random = np.random.default_rng([SEARCH, 2, self._lessons.total()])
        count = LOOKS * (2 if period.lines_out else 1)
        looked = random.choice(len(hours), count, replace=False, p=chances / chances.sum())
        states = [
            conditions.state(conditions.after(period, failed[at]), loads, times[at])
            for at in looked
        ]
        shed_mw = np.array([scout.look_at(state) for state in states])
        self.hazards = scout.hazards
        return looked, shed_mw

    def _choose(self, heights_mw: Floats, held_mw: Floats, hours: Floats) -> None:
        """Takes up the hazards that add most to what the cost holds, while they add enough."""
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
            effects = self.outages.effects(self.hazards.only(np.array([best])))
            self._effects = np.hstack([self._effects, effects])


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
