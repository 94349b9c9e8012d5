"""A dynamic programme over the periods, which the prices prune.

A *state* says which outages are yet to start, and how far the others have come. Of the partial
schedules that reach a state, only the cheapest goes on. The prices give each a bound on all that
it can become. Where they are too many, those of the highest bounds are dropped, and the least of
those bounds is then all that is proved. So it closes a case whose limits leave few states.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gms.constraints import TOLERANCE
from gms.model.arrays import Floats, Ints
from gms.objectives.costs import possible_outages
from gms.solvers.bounds.prices import Ascent
from gms.solvers.search import Problem

WAITING = np.iinfo(np.int16).max
# The work of copying a byte, in multiplications, and the bytes that the paths may take.
BYTE_WORK, MOST_BYTES = 1, 5 * 10**7
PATTERNS_AT_ONCE = 500


class Paths(NamedTuple):
    """Partial schedules, with their costs so far, and the resources left in the period at hand."""

    starts: NDArray[np.int16]
    costs: Floats
    bounds: Floats
    room: Floats

    def only(self, rows: NDArray[Any] | np.bool_) -> "Paths":
        return Paths._make(column[rows] for column in self)

    def joined(self, others: "Paths") -> "Paths":
        pairs: Any = zip(self, others, strict=True)
        return Paths._make(map(np.concatenate, pairs))


class Sweep:
    """It works at the root's prices, under which no pattern's net cost is below `leasts`.

    The outages in each list of `interchangeable` are taken to start in order.
    """

    def __init__(
        self,
        problem: Problem,
        ascent: Ascent,
        interchangeable: Sequence[Sequence[int]],
        leasts: Floats,
    ) -> None:
        self._problem, self._ascent, self._leasts = problem, ascent, leasts
        pricing, root = ascent.pricing, ascent.root
        self._prices = pricing.by_period(root.prices)
        self._first_bound = pricing.outages_part(root.prices, root.allowed) + float(leasts.sum())
        self._before = {b: a for own in interchangeable for a, b in pairwise(own)}
        # By outage and start, and then the least from each period on.
        shape = (len(problem.allowed), problem.case.weeks + 1)
        self._start_prices, self._start_costs = np.full(shape, np.inf), np.zeros(shape)
        places = (pricing.choices.leader_of_column, pricing.choices.start_of_column)
        self._start_prices[places] = pricing.start_prices(root.prices, root.allowed)
        self._start_costs[places] = pricing.start_costs
        self._later_prices = np.minimum.accumulate(self._start_prices[:, ::-1], axis=1)[:, ::-1]
        # How long an outage's start still matters.
        self._memory = problem.rules.lengths.copy()
        for earlier, later, lag, _ in problem.links:
            np.maximum.at(self._memory, [earlier, later], [lag, 1 - lag])
        self._resources: list[list[int]] = [[] for _ in problem.allowed]
        for row, resource in enumerate(problem.resources):
            for outage in resource.needs:
                self._resources[outage].append(row)
        self.most_width = MOST_BYTES // (2 * len(problem.allowed) + 8 * len(problem.resources))
        size = (len(problem.allowed) + pricing.shape[1], self._memory.max() + 2)
        self._hashes = np.random.PCG64(0).random_raw(size).view(np.int64)

    def run(
        self, width: int, target: float, must_stop: Callable[[], bool]
    ) -> tuple[float, Ints | None]:
        """A scaled bound, and the best schedule that it found below the scaled `target`."""
        self._width, self._target, self._dropped = width, target, target
        self._must_stop = must_stop
        starts = np.full((1, len(self._memory)), WAITING, np.int16)
        paths = Paths(starts, np.zeros(1), np.array([self._first_bound]), np.zeros((1, 0)))
        for period in range(self._problem.case.weeks):
            paths = self._merged(self._with_costs(self._with_starts(paths, period), period), period)
            if not len(paths.costs):
                return self._dropped, None
        best = paths.costs.argmin()
        return min(self._dropped, float(paths.costs[best])), paths.starts[best].astype(np.int64)

    def _with_starts(self, paths: Paths, period: int) -> Paths:
        """Each path with each set of outages that may start now."""
        limits = np.array([max(own.limits[period], 0) for own in self._problem.resources])
        room = np.tile(limits + TOLERANCE, (len(paths.costs), 1))
        for outage in self._maybe_out(period):
            room -= self._needs(outage, period)[self._ages(paths, outage, period)]
        paths = paths._replace(room=room).only((room >= 0).all(axis=1))
        for outage in np.flatnonzero(self._start_prices[:, period] < np.inf).tolist():
            is_waiting, needs = paths.starts[:, outage] == WAITING, self._needs(outage, period)[0]
            may_start = is_waiting & (paths.room >= needs).all(axis=1)
            if outage in self._before:
                may_start &= paths.starts[:, self._before[outage]] != WAITING
            started, (least, later) = paths.only(may_start), self._later_prices[outage, period:][:2]
            started.starts[:, outage] = period
            started.room[:] -= needs
            started.costs[:] += self._start_costs[outage, period]
            started.bounds[:] += self._start_prices[outage, period] - least
            paths.bounds[is_waiting] += later - least
            paths = self._pruned(paths.joined(started))
        return paths

    def _with_costs(self, paths: Paths, period: int) -> Paths:
        ascent = self._ascent
        own, item_at = ascent.periods[period], ascent.pricing.item_at
        items = [item_at[at, self._ages(paths, at, period)] for at in self._maybe_out(period)]
        hashes = sum(
            (self._hashes[each, 0] for each in items), np.zeros(len(paths.costs), np.int64)
        )
        _, firsts, places = np.unique(hashes, return_index=True, return_inverse=True)
        costs, paid = np.zeros((2, len(firsts)))
        for first in range(0, len(firsts), PATTERNS_AT_ONCE):
            if self._must_stop():
                return self._pruned(paths, 0)
            rows = firsts[some := slice(first, first + PATTERNS_AT_ONCE)]
            patterns = np.zeros((len(rows), len(self._prices[period]) + 1))
            for each in items:
                patterns[np.arange(len(rows)), each[rows]] += 1
            costs[some] = own.costs_of(patterns[:, :-1])
            paid[some] = np.einsum("ps,s", patterns[:, :-1], self._prices[period])
        ascent.work += own.pattern_work * len(firsts)
        paths.costs[:] += costs[places]
        paths.bounds[:] += (costs - paid)[places] - self._leasts[period]
        for earlier, later, lag, _ in self._problem.links:
            soonest = np.minimum(paths.starts[:, earlier], period + 1) + lag
            paths.bounds[paths.starts[:, later] < soonest] = np.inf
        return self._pruned(paths)

    def _merged(self, paths: Paths, period: int) -> Paths:
        """The cheapest path to each state at the start of the next period."""
        hashes = np.zeros(len(paths.costs), np.int64)
        for outage, starts in enumerate(paths.starts.T):
            hashes += self._hashes[outage, (period + 1 - starts).clip(0, self._memory[outage])]
        order = np.lexsort([paths.costs, hashes])
        return paths.only(order[np.unique(hashes[order], return_index=True)[1]])

    def _pruned(self, paths: Paths, width: int | None = None) -> Paths:
        """Once it must stop, all are dropped."""
        if width is None:
            width = 0 if self._must_stop() else self._width
        self._ascent.work += BYTE_WORK * sum(column.nbytes for column in (paths.starts, paths.room))
        rows = np.flatnonzero(paths.bounds < self._target)
        if len(rows) > width:
            rows = rows[np.argpartition(paths.bounds[rows], width)]
            self._dropped = min(self._dropped, float(paths.bounds[rows[width]]))
        return paths.only(rows[:width])

    def _maybe_out(self, period: int) -> list[int]:
        return possible_outages(self._problem.case, period)

    def _ages(self, paths: Paths, outage: int, period: int) -> Ints:
        """Which of its own periods the outage is in, or its length if it is not out."""
        ages, length = period - paths.starts[:, outage], self._problem.rules.lengths[outage]
        return np.where((ages >= 0) & (ages < length), ages, length)

    def _needs(self, outage: int, period: int) -> Floats:
        """By those ages, and by resource."""
        resources = self._problem.resources
        needs = np.zeros((self._problem.rules.lengths[outage] + 1, len(resources)))
        for row in self._resources[outage]:
            need = resources[row].needs[outage]
            needs[:-1, row] = need[period] if resources[row].is_by_date else need
        return needs
