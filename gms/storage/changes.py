"""What other outages would do to an index of a plan, from the same failures for both."""

from functools import cache

from gms.model import Case, Schedule
from gms.model.arrays import Floats
from gms.storage.estimates import FEW_YEARS, LOLE, Estimate, simulator_of
from gms.storage.simulation import Plan

# The samples that are tried in turn, as shares of a usual one.
SHARES = (1 / 16, 1 / 4, 1)
# One will do if its error is within this fraction of the change, or that of the plan's own index.
OF_CHANGE, OF_PLAN = 0.03, 0.001


class SimulatedChanges:
    """`index` is the place of LOLE, LOLH or EENS."""

    def __init__(self, case: Case, schedule: Schedule, index: int) -> None:
        self._simulator, self._index = simulator_of(case), index
        plan = Plan(self._simulator, case, schedule)
        self._planned = cache(lambda share: self._estimate(plan, share))

    def to(self, case: Case, schedule: Schedule) -> tuple[Floats, float]:
        """The change by period, and the variance of its sum."""
        plan = Plan(self._simulator, case, schedule)
        for share in SHARES:
            before, after = self._planned(share), self._estimate(plan, share)
            variance = after.variance_from(before)
            allowed = max(OF_CHANGE * abs(after.total - before.total), OF_PLAN * before.total)
            if variance <= allowed**2 and after.years_lost >= 3 * FEW_YEARS:
                break
        return (after.by_period - before.by_period).mean(axis=0), variance

    def _estimate(self, plan: Plan, share: float) -> Estimate:
        simulator = self._simulator
        years = simulator.in_each(round(share * simulator.usual_years * len(simulator.strata)))
        sample = plan.sample(range(years), holds_days=self._index == LOLE)
        return Estimate(plan, sample, self._index)
