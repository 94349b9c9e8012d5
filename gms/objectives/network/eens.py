"""`eens` on a network: its compiled cost over states of failure, and the surrogates for it.

The cost is that of one node, plus what the lines add. That is looked up where states are few enough
to enumerate. Otherwise it is a weighted sum, over fixed sampled states, of the highest cut less the
shed of one node, which is cut 0. A surrogate surveys the network as it is made, before any search's
clock begins.
"""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from copy import copy
from itertools import combinations
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from gms.interrupts import tracked
from gms.kernels.jit import call_far, far_address, inline, unsigned, vectorised
from gms.model import Case
from gms.model.arrays import Floats, Ints, Mask
from gms.model.sizes import level_out_mw, sizes_mw
from gms.network.cuts import ONE_NODE, Conditions, Cuts, Loads, Period, Planes
from gms.network.dispatch import Dispatch, relative_expense
from gms.network.importance import CutFinder, Draws, fitted_distribution
from gms.network.indices import SEARCH, Enumeration, count_states, surveyed_cuts, usual_samples
from gms.network.line_states import NO_PLACE, LineOutages
from gms.objectives.convolution import ConvolutionCost
from gms.objectives.costs import (
    PERIOD_SALT,
    STEADY_WEIGHTS,
    Cost,
    MustStop,
    OutageSet,
    Surrogate,
    cached_period_cost,
    count_sets,
    every_set,
    outage_sets,
    period_tag,
    possible_outages,
    sets_one_move_away,
)

Singles = NDArray[np.float32]

# States come in blocks of like ones, so that most cuts can skip most blocks.
BLOCK = 64
# Columns of `outages`.
PERIODS, FIRST_TWIN = range(2)
# Rows of `space`. One for each outage in the period follows.
UNLIMITED, HIGHEST, OWN, FAILED = range(4)
# So many passes over a block take as long as one try of a move.
PASSES_PER_TRY = 12
# Work is counted at a discount, which gives a search the moves that it needs to settle.
WORK_SHARE = 1 / 3

# Far enough below zero that no outage lifts it, and near enough that sums of it stay finite.
VOID_MW = -1e30
STATES_IN_A_PERIOD, FEWEST_STATES, STATES_IN_ALL = 2048, 256, 280_000


class NetworkCost(NamedTuple):
    """A period's key is a hash of its outages, as for one node."""

    weight: Ints
    one_node: ConvolutionCost
    outages: Ints
    # Outages of equal weight, side by side. Whichever are out, the first so many stand for them.
    twins: Ints
    # By outage, in one row or one for each period: MW, or the share of a line.
    sizes: Floats
    # By outage and cut: what each unit of its size adds.
    effects: Singles
    # By period, block, cut and state, with no maintenance; and the highest of each block.
    heights_mw: Singles
    tops_mw: Singles
    # By period, block, outage and state: whether its unit or line has failed, and is out anyway.
    failed: NDArray[np.uint8]
    # By period, block and state.
    hours: Singles
    # Sorted tags of the periods that have been enumerated, and what the lines add in each.
    known_tags: Ints
    known_mwh: Floats
    members: Ints
    lifts_mw: Singles
    space: Singles
    cache_keys: Ints
    cache_costs: Floats
    passes: Ints
    compute_address: int = 0
    weight_by_week: Ints = STEADY_WEIGHTS

    def for_one_search(self) -> "NetworkCost":
        one_node, count = self.one_node.for_one_search(), len(self.weight)
        return self._replace(
            one_node=one_node,
            members=np.zeros(count, np.int64),
            lifts_mw=np.zeros(self.effects.shape[1], np.float32),
            space=np.zeros((FAILED + count, BLOCK), np.float32),
            # Only `_compute` asks for the cost of one node, so its cache is free for this one.
            cache_keys=one_node.cache_keys,
            cache_costs=one_node.cache_costs,
            passes=np.zeros(1, np.int64),
        )

    def times(self, factor: float) -> "NetworkCost":
        hours, known_mwh = np.float32(factor) * self.hours, factor * self.known_mwh
        return self._replace(one_node=self.one_node.times(factor), hours=hours, known_mwh=known_mwh)

    def work(self) -> float:
        return WORK_SHARE * (self.one_node.work() + int(self.passes[0]) / PASSES_PER_TRY)

    def week_cost(self, period: int, key: int, starts: Ints) -> float:
        return cached_period_cost(self, period, key, starts)

    def quick_total(self, key_steps: Ints) -> float:
        return np.nan


class NetworkOutages:
    """A case's outages as arrays. In `unit` and `line`, each has a place or else `NO_PLACE`.

    `blank` is the cost with nothing added to that of one node.
    """

    def __init__(self, case: Case, one_node: ConvolutionCost) -> None:
        self.case, self.conditions, self.weight = case, Conditions(case), one_node.weight
        places, self.of_lines = {u.name: at for at, u in enumerate(case.units)}, LineOutages(case)
        self.unit = np.array([places.get(o.unit, NO_PLACE) for o in case.outages], np.int64)
        self.line = np.append(self.of_lines.lines, NO_PLACE)[self.of_lines.line]
        lengths = np.array([outage.weeks for outage in case.outages], np.int64)
        self.sizes = self.of_lines.sizes(sizes_mw(case))
        self.untouched = self.conditions.periods(self.of_lines.standing)
        twins = np.argsort(self.weight, kind="stable")
        first_twin = np.searchsorted(self.weight[twins], self.weight)
        no_states, ints = np.zeros((case.weeks, 0, 1, BLOCK), np.float32), np.zeros(0, np.int64)
        cost = NetworkCost(
            weight=self.weight,
            one_node=one_node,
            outages=np.column_stack([lengths, first_twin]),
            twins=twins,
            sizes=self.sizes,
            effects=np.zeros((len(twins), 1), np.float32),
            heights_mw=no_states,
            tops_mw=no_states.max(axis=3),
            failed=no_states.astype(np.uint8),
            hours=no_states.max(axis=2),
            known_tags=ints,
            known_mwh=np.zeros(0),
            members=ints,
            lifts_mw=np.zeros(0, np.float32),
            space=np.zeros((0, 0), np.float32),
            cache_keys=ints,
            cache_costs=np.zeros(0),
            passes=ints,
        )
        self.blank = cost._replace(compute_address=far_address(_compute, (cost, 0, ints)))

    def tag(self, period: int, outages: Sequence[int]) -> int:
        """The kernel's `period_tag`, whose sum wraps around at 64 bits."""
        whole = sum(self.weight[list(outages)].tolist()) + (period + 1) * PERIOD_SALT
        return (whole + 2**63) % 2**64 - 2**63

    def period(self, number: int, outages: Sequence[int]) -> Period:
        unit_mw, sizes = self.untouched[number].unit_mw.copy(), self.sizes[number % len(self.sizes)]
        for outage in outages:
            if self.unit[outage] >= 0:
                unit_mw[self.unit[outage]] -= sizes[outage]
        return Period(number, np.maximum(unit_mw, 0.0), *self.of_lines.state(number, outages))

    def effects(self, cuts: Cuts) -> Singles:
        """By outage and cut. A cut is void once the line that binds in it is out."""
        buses = self.conditions.grid.bus_of_unit[self.unit]
        rents_mw = cuts.rents_mw[:, self.line]
        is_void = cuts.needs[:, self.line] & (rents_mw > 0) & self.of_lines.is_whole
        both = np.where(is_void, VOID_MW, rents_mw), np.maximum(cuts.prices[:, buses], 0.0)
        return np.ascontiguousarray(np.where(self.line >= 0, *both).T, np.float32)


class SearchStates:
    """Each period's sample, drawn for the maintenance that a level reserve would give it.

    All periods draw on the same random numbers, so that the sample's luck favours none of them.
    """

    def __init__(self, outages: NetworkOutages, cuts: Cuts) -> None:
        self.outages, conditions = outages, outages.conditions
        case, parts = conditions.case, conditions.rates.shape[1]
        count = np.clip(STATES_IN_ALL // case.weeks, FEWEST_STATES, STATES_IN_A_PERIOD)
        self.count = count = int(count) // BLOCK * BLOCK
        random = np.random.default_rng([SEARCH])
        strata = random.permuted(np.tile(np.arange(count), (parts + 2, 1)), axis=1).T
        uniforms = (strata + random.random(strata.shape)) / count
        self.out_mw = level_out_mw(case)
        self.loads: list[Loads] = []
        self.draws: list[Draws] = []
        for period in tracked("Drawing the search's states", outages.untouched):
            left = max(1 - self.out_mw[period.number] / (period.unit_mw.sum() or 1.0), 0.0)
            self._draw(period._replace(unit_mw=left * period.unit_mw), cuts, uniforms)
        part_of_unit = np.full(len(case.units), parts)
        part_of_line = np.full(len(case.lines), parts)
        part_of_unit[conditions.units] = np.arange(len(conditions.units))
        part_of_line[conditions.lines] = np.arange(len(conditions.units), parts)
        own = np.where(outages.line >= 0, part_of_line[outages.line], part_of_unit[outages.unit])
        failed = [np.pad(draws.failed, ((0, 0), (0, 1)))[:, own] for draws in self.draws]
        self.failed = _in_blocks(np.array(failed, np.uint8))
        hours = np.array([draws.hours for draws in self.draws], np.float32)
        self.hours = hours.reshape(case.weeks, -1, BLOCK)

    def _draw(self, period: Period, cuts: Cuts, uniforms: Floats) -> None:
        conditions = self.outages.conditions
        loads = conditions.loads(period.number)
        times, failed, hours = fitted_distribution(conditions, cuts, period, loads).draw(uniforms)
        heights_mw = Planes(conditions, cuts, period, loads).heights_mw(times, failed)
        lines = failed[:, len(conditions.units) :]
        first_line = np.pad(lines, ((0, 0), (0, 1)), constant_values=True).argmax(axis=1)
        order = np.lexsort((heights_mw.max(axis=1), first_line))
        # Only the loads that were drawn are kept, since weather years may have very many.
        kept, times = np.unique(times[order], return_inverse=True)
        splits, split = np.unique(loads.split[kept], return_inverse=True)
        by_load: list[Any] = [each[kept] for each in loads[3:]]
        self.loads.append(Loads(loads.shares[splits], loads.supply_mw[splits], split, *by_load))
        self.draws.append(Draws(times, failed[order], hours[order] / len(hours)))

    def planes(self, cuts: Cuts, period: Period) -> Planes:
        return Planes(self.outages.conditions, cuts, period, self.loads[period.number])

    def heights_mw(self, cuts: Cuts) -> Singles:
        """By period, block, cut and state, with no maintenance."""
        periods = []
        for period, draws in zip(self.outages.untouched, self.draws, strict=True):
            planes = self.planes(cuts, period)
            heights_mw = np.maximum(planes.heights_mw(*draws[:2]), VOID_MW)
            periods.append(np.where(planes.holds, heights_mw, VOID_MW).astype(np.float32))
        return _in_blocks(np.array(periods))


def _in_blocks(values: np.ndarray) -> np.ndarray:
    """From an array by period, state and column."""
    periods, _, columns = values.shape
    return np.ascontiguousarray(values.reshape(periods, -1, BLOCK, columns).swapaxes(2, 3))


def _compute(arguments: Any) -> float:
    """The cost of a period that is not in the cache. Kernels reach it through `call_far`."""
    cost, period, starts = arguments[0]
    total_mwh = call_far(cost.one_node.compute_address, (cost.one_node, period, starts))
    members, tag = cost.members[: _find_members(cost, period, starts)], period_tag(period, 0)
    for outage in members:
        tag += cost.weight[outage]
    low, high = 0, len(cost.known_tags)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if cost.known_tags[middle] < tag else (low, middle)
    if low < len(cost.known_tags) and cost.known_tags[low] == tag:
        return total_mwh + cost.known_mwh[low]
    sizes = cost.sizes[period if len(cost.sizes) > 1 else 0]
    for cut in range(len(cost.lifts_mw)):
        cost.lifts_mw[cut] = 0.0
    for outage in members:
        for cut in range(len(cost.lifts_mw)):
            cost.lifts_mw[cut] += sizes[outage] * cost.effects[outage, cut]
    for block in range(cost.hours.shape[1]):
        total_mwh += _added_mwh(cost, period, block, members, sizes)
    return total_mwh


@inline
def _find_members(cost: NetworkCost, period: int, starts: Ints) -> int:
    """In the order of `twins`, so that sums do not depend on which twins are out."""
    count = 0
    for outage in cost.twins:
        if unsigned(period - starts[outage]) < unsigned(cost.outages[outage, PERIODS]):
            first = cost.outages[outage, FIRST_TWIN]
            follows = count > 0 and cost.members[count - 1] >= first
            cost.members[count] = cost.members[count - 1] + 1 if follows else first
            count += 1
    for member in range(count):
        cost.members[member] = cost.twins[cost.members[member]]
    return count


@inline
def _added_mwh(cost: NetworkCost, period: int, block: int, members: Ints, sizes: Floats) -> float:
    space, tops_mw, passes = cost.space, cost.tops_mw[period, block], 0
    for cut in range(1, len(tops_mw)):
        if tops_mw[cut] + cost.lifts_mw[cut] > 0:
            if not passes:
                for member, outage in enumerate(members):
                    for state in range(BLOCK):
                        space[FAILED + member, state] = cost.failed[period, block, outage, state]
                passes += _heights(cost, period, block, 0, members, sizes) + len(members)
                for state in range(BLOCK):
                    short_mw = max(space[OWN, state], np.float32(0))
                    space[UNLIMITED, state] = space[HIGHEST, state] = short_mw
            passes += _heights(cost, period, block, cut, members, sizes)
            for state in range(BLOCK):
                space[HIGHEST, state] = max(space[HIGHEST, state], space[OWN, state])
    cost.passes[0] += passes + len(tops_mw) // 8
    return _weighted(cost.hours[period, block], space[HIGHEST], space[UNLIMITED]) if passes else 0.0


@inline
def _heights(
    cost: NetworkCost, period: int, block: int, cut: int, members: Ints, sizes: Floats
) -> int:
    """Fills the row `OWN`, and returns the passes that it took."""
    space, lift_mw, passes = cost.space, cost.lifts_mw[cut], 2
    for state in range(BLOCK):
        space[OWN, state] = cost.heights_mw[period, block, cut, state] + lift_mw
    for member, outage in enumerate(members):
        effect_mw = np.float32(sizes[outage] * cost.effects[outage, cut])
        if effect_mw != 0:
            passes += 1
            for state in range(BLOCK):
                space[OWN, state] -= effect_mw * space[FAILED + member, state]
    return passes


@vectorised
def _weighted(hours: Singles, shed_mw: Singles, short_mw: Singles) -> float:
    total_mwh = np.float32(0)
    for state in range(BLOCK):
        total_mwh += hours[state] * (shed_mw[state] - short_mw[state])
    return float(total_mwh)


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
        return period.number, period.lines_out, period.shares, int(is_guess.sum())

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
        dispatched, shed_mw = self._dispatch_some(period, self._applies(number, members))
        planes = self.states.planes(self.cuts, period)
        heights_mw = np.maximum(planes.heights_mw(times, failed), 0.0)
        held_mw = heights_mw[:, self.chosen]
        over_mw = np.maximum(held_mw[dispatched] - shed_mw[:, np.newaxis], 0.0).sum(axis=0)
        is_wrong = ~planes.holds[self.chosen] & (over_mw > OVERSTATED * shed_mw.sum())
        for place in np.flatnonzero(is_wrong):
            lines = np.flatnonzero(self.cuts.needs[self.chosen[place]])
            lines = np.intersect1d(lines, sorted(period.lines_out))
            self._effects[
                np.isin(self.outages.line, lines) & self.outages.of_lines.is_whole, place
            ] = VOID_MW
        applies = self._applies(number, members)
        self._choose(heights_mw * planes.holds, held_mw[:, applies].max(axis=1), hours)

    def _applies(self, period: int, members: list[int]) -> Mask:
        holds = self.cuts.hold_without(self.outages.untouched[period].lines_out)[self.chosen]
        return np.asarray(holds & (self._effects[members] > VOID_MW / 2).all(axis=0))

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
