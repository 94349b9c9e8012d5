"""How other outages change what a network adds to the indices, period by period."""

from collections.abc import Callable

import numpy as np

from gms.model import Case, Schedule
from gms.model.arrays import Floats
from gms.network.cuts import Conditions, Period
from gms.network.indices import Enumeration, count_states, sample_added, usual_samples

# Few periods change, so so many days get as many samples as a whole horizon usually does.
_SAMPLED_DAYS = 112


class AddedChanges:
    """Where states are sampled, a period draws the same random numbers before and after."""

    def __init__(self, case: Case, schedule: Schedule) -> None:
        self._conditions = conditions = Conditions(case)
        self._periods, self._known = conditions.periods(schedule), dict[object, Floats]()
        self._exact = None if count_states(conditions) is None else Enumeration(conditions)
        days = case.calendar.days / case.weeks
        self._samples = round(usual_samples(case.grid) * days / _SAMPLED_DAYS)

    def __call__(self, case: Case, schedule: Schedule) -> Callable[[int], Floats]:
        periods = Conditions(case).periods(schedule)
        return lambda at: self._change(self._periods[at], periods[at])

    def _change(self, before: Period, after: Period) -> Floats:
        """The variances are added, which overstates that of a difference between like samples."""
        if _key(before) == _key(after):
            return np.zeros((2, 3))
        return np.asarray(self._added(after) + self._added(before) * [[-1], [1]])

    def _added(self, period: Period) -> Floats:
        if (key := _key(period)) not in self._known:
            self._known[key] = self._solved(period)
        return self._known[key]

    def _solved(self, period: Period) -> Floats:
        if self._exact:
            return np.array([self._exact.added(period).mean(axis=0), np.zeros(3)])
        estimate = sample_added(self._conditions, [period], self._samples, seed=0)
        return np.array([estimate.added[:, 0].mean(axis=0), estimate.errors[-1] ** 2])


def _key(period: Period) -> tuple[object, ...]:
    return tuple(part.tobytes() if isinstance(part, np.ndarray) else part for part in period)
