"""What a search minimises in place of the objective, and how that is corrected.

Periods and outages count from 0.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import suppress
from copy import copy
from itertools import combinations
from typing import Protocol, Self

import numpy as np

from gms.interrupts import Interrupted
from gms.model import Case
from gms.model.arrays import Ints

MustStop = Callable[[], bool]
OutageSet = tuple[int, list[int]]
"""A period, and the outages in it."""


def never() -> bool:
    return False


class Cost(Protocol):
    """A cost of each period, as a named tuple of arrays. Kernels compile its first two methods."""

    def week_cost(self, period: int, key: int, starts: Ints) -> float:
        """The cost of `period` under `starts`. `key` is the sum of the weights of its outages."""

    def quick_total(self, key_steps: Ints) -> float:
        """The sum over periods, from each key's step up from the last; NaN without a short cut."""

    @property
    def weight(self) -> Ints:
        """For each outage: its largest. The cost cannot tell outages of equal weights apart."""

    @property
    def weight_by_week(self) -> Ints:
        """By outage and period, if an outage's weight depends on when it is. Otherwise no rows."""

    def for_one_search(self) -> "Cost":
        """A copy with its own caches, so that a result never depends on an earlier search."""

    def times(self, factor: float) -> "Cost":
        """A multiple of the cost. Its caches are not valid until `for_one_search` renews them."""

    def work(self) -> float | None:
        """The effort spent so far, in tries of a move. None for a cost that is only looked up."""


class Surrogate(ABC):
    """A cost that can be made right for the schedules that a search asks about.

    One thread uses it, and the same calls always give the same cost.

    Attributes:
        is_exact: Whether the cost is right for every schedule, with nothing to correct.
        remembers: Whether a correction leaves it right for the schedules corrected before.
        expense: How many times dearer than usual a correction is.
        factor: What the cost is multiplied by, for a multiple of an objective.
    """

    is_exact = False
    remembers = True
    expense = 1.0
    factor = 1.0

    @property
    def never_overstates(self) -> bool:
        """Whether the cost is sure to be at most the true one, for every schedule."""
        return self.is_exact

    def cost(self) -> Cost:
        """The cost as it is now known, with caches of its own."""
        cost = self._cost()
        return (cost if self.factor == 1 else cost.times(self.factor)).for_one_search()

    def correct(self, starts: Ints, must_stop: MustStop = never, tolerance: float = 0.0) -> bool:
        """Make the cost of this schedule right, to within that fraction.

        Returns False if it had to stop first, as it does soon after an interrupt in any case.
        """
        return _unless_interrupted(lambda: self._correct(starts, must_stop, tolerance))

    def correct_around(self, starts: Ints) -> bool:
        """Correct it and, if that is quick, every move of one outage. Returns whether it did."""
        self.correct(starts)
        return self.is_exact

    def survey(self, must_stop: MustStop = never) -> None:
        """Make the corrections that any search of the case is likely to need."""
        _unless_interrupted(lambda: self._survey(must_stop))

    def fork(self) -> Self:
        """A copy that knows the same, and is corrected apart from this one."""
        return copy(self)

    def times(self, factor: float) -> Self:
        multiple = self.fork()
        multiple.factor *= factor
        return multiple

    @abstractmethod
    def _cost(self) -> Cost: ...

    @abstractmethod
    def _correct(self, starts: Ints, must_stop: MustStop, tolerance: float) -> bool: ...

    def _survey(self, must_stop: MustStop) -> bool:
        return True


class Exact(Surrogate):
    """The surrogate of an objective whose compiled cost is always right."""

    is_exact = True

    def __init__(self, cost: Cost) -> None:
        self._exact = cost

    def times(self, factor: float) -> Self:
        return type(self)(self._exact.times(factor))

    def _cost(self) -> Cost:
        return self._exact

    def _correct(self, starts: Ints, must_stop: MustStop, tolerance: float) -> bool:
        return True


def _unless_interrupted(work: Callable[[], bool]) -> bool:
    with suppress(Interrupted):  # The search can go on with what is known.
        return work()
    return False


def outage_sets(case: Case, starts: Ints) -> Iterator[OutageSet]:
    """Each period with the outages that this schedule puts in it."""
    ends = starts + [outage.weeks for outage in case.outages]
    for period in range(case.weeks):
        yield period, np.flatnonzero((starts <= period) & (period < ends)).tolist()


def possible_outages(case: Case, period: int) -> list[int]:
    """Those whose windows let them cover the period."""
    outages = enumerate(case.outages)
    return [at for at, o in outages if o.earliest_start <= period + 1 < o.latest_start + o.weeks]


def sets_one_move_away(case: Case, starts: Ints) -> list[OutageSet]:
    """Each period with one outage more or less."""
    return [
        (period, sorted(set(members) ^ {other}))
        for period, members in outage_sets(case, starts)
        for other in {*members, *possible_outages(case, period)}
    ]


def every_set(case: Case) -> Iterator[OutageSet]:
    """Each period with each set of outages that could be in it."""
    for period in range(case.weeks):
        own = possible_outages(case, period)
        for count in range(len(own) + 1):
            yield from ((period, list(members)) for members in combinations(own, count))


def count_sets(case: Case) -> float:
    """How many `every_set` gives, or else a number far too large to list."""
    return sum(2.0 ** min(len(possible_outages(case, at)), 60) for at in range(case.weeks))
