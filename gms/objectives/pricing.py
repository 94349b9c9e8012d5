"""What amending a plan would do to a figure of it, such as its objective."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from gms.amendment import Amendment, Parts, Variant
from gms.model import Case, Schedule
from gms.model.arrays import Floats


class Estimate(NamedTuple):
    """A figure, or a change in it, by period. `variance` is that of its sum, if it is sampled."""

    by_period: Floats
    variance: float = 0.0

    @property
    def total(self) -> float:
        return float(self.by_period.sum())


ChangeByStart = Callable[[int], Estimate]


class Pricing(ABC):
    """A figure of one plan, and how amendments change it."""

    planned: Estimate
    notices: Sequence[str] = ()

    @abstractmethod
    def change_to(self, variant: Variant) -> Estimate:
        """What changes if the plan has these outages in place of its own."""

    def changes(self, amendment: Amendment) -> ChangeByStart:
        """The whole plan is scored for each start, which is right for any figure."""
        return lambda start: self.change_to(amendment.at(start))


class ScoredPricing(Pricing):
    """By scoring whole plans."""

    def __init__(
        self, case: Case, schedule: Schedule, score: Callable[[Case, Schedule], Estimate]
    ) -> None:
        self._case, self._score = case, score
        self.planned = score(case, schedule)

    def change_to(self, variant: Variant) -> Estimate:
        before, after = self.planned, self._score(*variant.of(self._case))
        return Estimate(after.by_period - before.by_period, after.variance + before.variance)


class PeriodPricing(ScoredPricing):
    """For an exact figure to which each period adds by what is out then, and by nothing else."""

    def changes(self, amendment: Amendment) -> ChangeByStart:
        by_period = cache(lambda parts: self.change_to(amendment.throughout(parts)).by_period)
        return period_by_period(amendment, lambda at, parts: (by_period(parts)[at], 0))


class WeightedPricing(Pricing):
    """A sum of figures, each times its weight."""

    def __init__(self, *parts: tuple[float, Pricing]) -> None:
        self._weights, self._parts = zip(*parts, strict=True)
        self.planned = self._sum([part.planned for part in self._parts])
        self.notices = [notice for part in self._parts for notice in part.notices]

    def change_to(self, variant: Variant) -> Estimate:
        return self._sum([part.change_to(variant) for part in self._parts])

    def changes(self, amendment: Amendment) -> ChangeByStart:
        of_parts = [part.changes(amendment) for part in self._parts]
        return lambda start: self._sum([change(start) for change in of_parts])

    def _sum(self, parts: Sequence[Estimate]) -> Estimate:
        values, variances = zip(*parts, strict=True)
        return Estimate(np.dot(self._weights, values), np.square(self._weights) @ variances)


def period_by_period(
    amendment: Amendment, change_in: Callable[[int, Parts], tuple[float, float]]
) -> ChangeByStart:
    """`change_in` gives the change and its variance, for a period from 0 and the parts then out."""

    def change(start: int) -> Estimate:
        by_period, variance = np.zeros(amendment.case.weeks), 0.0
        touched = dict.fromkeys(amendment.planned_periods, ()) | amendment.parts_out(start)
        for period, parts in touched.items():
            by_period[period - 1], own = change_in(period - 1, parts)
            variance += own
        return Estimate(by_period, variance)

    return change
