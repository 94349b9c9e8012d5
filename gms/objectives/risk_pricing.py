"""What amending a plan would do to LOLE, LOLH and EENS."""

from collections.abc import Callable
from functools import cache, cached_property
from weakref import WeakValueDictionary

import numpy as np
from cachetools import cached

from gms import network, storage
from gms.adequacy import IndexErrors, OutageTables, Risk, Sampling
from gms.amendment import Amendment, Variant
from gms.model import Case, Schedule
from gms.model.arrays import Floats
from gms.objectives.pricing import ChangeByStart, Estimate, Pricing, period_by_period


class PlanRisk:
    """The indices of one plan. Each change has a row of the three, and one of their variances."""

    def __init__(self, case: Case, schedule: Schedule) -> None:
        self.case, self._schedule = case, schedule
        self.one_node = OutageTables(case, schedule)
        self._rows = {unit.name: row for row, unit in enumerate(case.units)}
        self._network = network.added_changes(case, schedule)
        # An objective and a standard ask the same questions in turn.
        self._changes_to: dict[Variant, Floats] = {}

    @cached_property
    def planned(self) -> Risk:
        lole_days, lolh_hours, eens_mwh = self.one_node.by_period().T
        one_node = Risk(lole_days, lolh_hours, eens_mwh, self.one_node.notices)
        of_years = [one_node] * (len(self.case.load.years) + 1)
        return network.with_lines(self.case, self._schedule, of_years, Sampling())[-1]

    def change_to(self, variant: Variant) -> Floats:
        """By period."""
        if variant not in self._changes_to:
            case, schedule = variant.of(self.case)
            changes = np.array(list(map(self._network(case, schedule), range(case.weeks))))
            changes[:, 0] += OutageTables(case, schedule).by_period() - self.one_node.by_period()
            self._changes_to[variant] = changes
        return self._changes_to[variant]

    def changes(self, amendment: Amendment) -> Callable[[int, bool], Floats]:
        """In a period, if the request covers it or if not. Each is found when it is asked for."""
        row, out_mw = self._rows.get(amendment.request.unit), amendment.out_mw

        @cache
        def on_network(is_covered: bool) -> Callable[[int], Floats]:
            variant = amendment.throughout() if is_covered else amendment.at(None)
            return self._network(*variant.of(self.case))

        @cache
        def change_in(period: int, is_covered: bool) -> Floats:
            change = on_network(is_covered)(period)
            if row is not None:
                own_mw = out_mw.covered if is_covered else out_mw.uncovered
                change[0] += self.one_node.change(period, row, own_mw[period])
            return change

        return change_in


@cached(WeakValueDictionary(), key=lambda case, schedule: (id(case), frozenset(schedule.items())))
def plan_risk(case: Case, schedule: Schedule) -> PlanRisk:
    """The same one for as long as anything holds it."""
    return PlanRisk(case, schedule)


class IndexPricing(Pricing):
    """One index of a plan."""

    def __init__(self, risk: Risk, index: str) -> None:
        self._column = IndexErrors._fields.index(index)
        self.standard_error = risk.errors[self._column] if risk.errors else None
        self.planned = Estimate(getattr(risk, index), (self.standard_error or 0.0) ** 2)
        self.notices = risk.notices


def index_pricing(case: Case, schedule: Schedule, index: str) -> IndexPricing:
    """`index` is `lole_days`, `lolh_hours` or `eens_mwh`."""
    return (_SimulatedPricing if case.stores else _TablePricing)(case, schedule, index)


class _SimulatedPricing(IndexPricing):
    """Stores carry a change into later periods, so the whole plan is simulated for each start."""

    def __init__(self, case: Case, schedule: Schedule, index: str) -> None:
        from gms.storage.changes import SimulatedChanges

        super().__init__(storage.simulated_risks(case, schedule, Sampling())[-1], index)
        self._case, self._changes = case, SimulatedChanges(case, schedule, self._column)

    def change_to(self, variant: Variant) -> Estimate:
        return Estimate(*self._changes.to(*variant.of(self._case)))


class _TablePricing(IndexPricing):
    def __init__(self, case: Case, schedule: Schedule, index: str) -> None:
        self._risk = plan_risk(case, schedule)
        super().__init__(self._risk.planned, index)

    def change_to(self, variant: Variant) -> Estimate:
        values, variances = self._risk.change_to(variant)[:, :, self._column].T
        return Estimate(values, float(variances.sum()))

    def changes(self, amendment: Amendment) -> ChangeByStart:
        change_in = self._risk.changes(amendment)
        return period_by_period(amendment, lambda *at: change_in(*at)[:, self._column].tolist())
