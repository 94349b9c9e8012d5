"""What a network adds to LOLE: the days on which it sheds at some step, and one node never would.

Failures and the load's error last the whole day, as they do on one node. There a day that is short
at all is short at its peak, but an area behind a full line may be short at any other hour.
"""

from collections.abc import Callable

import numpy as np

from gms.evaluation.network.conditions import Flags, Loads
from gms.evaluation.network.dispatch import NO_SHED_MW
from gms.evaluation.network.hazards import ONE_NODE, Planes
from gms.model.grid import Ints
from gms.model.ratings import Floats


def added_days(loads: Loads, shed_mw: Floats, short_mw: Floats) -> Floats:
    """From one state's shed at every load. Each day is counted at its peak."""
    sheds, is_short = (np.bincount(loads.day, mw > NO_SHED_MW) > 0 for mw in (shed_mw, short_mw))
    return np.asarray(loads.days * (sheds & ~is_short)[loads.day])


class SampledDays:
    """A sample meets one step of a day, so a lost day is shared out over the hours that shed.

    However it is shared, the shares add up to one day and the estimate is unbiased. So it goes to
    the steps at which the hazards show shed, and is dispatched only if they show none.
    """

    def __init__(self, planes: Planes) -> None:
        self._planes, self._day = planes, planes.loads.day
        order, lengths = np.argsort(self._day, kind="stable"), np.bincount(self._day)
        firsts, places = np.cumsum(lengths) - lengths, np.arange(lengths.max())
        # By day and step. A short day is filled up with repeats that last no time.
        self._times = order[firsts[:, np.newaxis] + places % lengths[:, np.newaxis]]
        self._hours = planes.loads.hours[self._times] * (places < lengths[:, np.newaxis])
        self._days = np.bincount(self._day, planes.loads.days)
        self._intact_mw = planes.intact_mw(slice(None))
        self._tops_mw = np.maximum.reduceat(self._intact_mw[order], firsts)

    def by_hazards(self, times: Ints, failed: Flags, sheds: Flags) -> Floats:
        """The days added for each hour in these states. `sheds` is where the hazards show any."""
        days, added = self._day[times[sheds]], np.zeros(len(times))
        added[sheds] = self._per_hour(days, self._known(days, failed[sheds])[1])
        return added

    def missed(
        self, time: int, failed: Flags, sheds: bool, dispatched_mw: Callable[[Ints], Floats]
    ) -> float:
        """What to add to `by_hazards`, for a state in which the dispatch contradicts them."""
        day = self._day[[time]]
        (is_short,), known = self._known(day, failed[np.newaxis])
        if is_short or (sheds and known.any()):
            return 0.0
        lost = dispatched_mw(self._times[day[0]])[np.newaxis] > NO_SHED_MW
        if sheds:
            return float(self._per_hour(day, lost)[0])
        return 0.0 if lost.any() else -float(self._per_hour(day, known)[0])

    def _known(self, days: Ints, failed: Flags) -> tuple[Flags, Flags]:
        """Whether one node is short on each day and, if not, the steps at which a hazard sheds."""
        lifts_mw = self._planes.lifts_mw(failed)
        sheds = (self._tops_mw[days] + lifts_mw > NO_SHED_MW) & self._planes.holds
        is_short = sheds[:, ONE_NODE]
        # Few hazards shed on any one day, so only those are followed through it.
        states, hazards = np.nonzero(sheds & ~is_short[:, np.newaxis])
        heights_mw = self._intact_mw[self._times[days[states]], hazards[:, np.newaxis]]
        heights_mw += lifts_mw[states, hazards, np.newaxis]
        known = np.zeros((len(days), self._times.shape[1]), bool)
        shedding, firsts = np.unique(states, return_index=True)
        known[shedding] = np.logical_or.reduceat(heights_mw > NO_SHED_MW, firsts)
        return is_short, known

    def _per_hour(self, days: Ints, lost: Flags) -> Floats:
        hours = (self._hours[days] * lost).sum(axis=1)
        return np.asarray(self._days[days] / np.where(hours > 0, hours, np.inf))
