"""What amending a plan would do to LOLE, LOLH and EENS."""

from collections.abc import Callable
from functools import cache, cached_property
from weakref import WeakValueDictionary

import numpy as np
from cachetools import cached

from gms import network, storage
from gms.adequacy import IndexErrors, OutageTables, Risk, Sampling
from gms.amendment import Amendment, Parts, Variant
from gms.model import Case, Schedule
from gms.model.arrays import Floats
from gms.objectives.pricing import ChangeByStart, Estimate, Pricing, period_by_period


class PlanRisk:
    """The indices of one plan. Each change has a row of the three, and one of their variances."""

    def __init__(self, case: Case, schedule: Schedule) -> None:
        self.case, self._schedule = case, schedule
        self.one_node = OutageTables(case, schedule)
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
            on_network = self._network(*variant.of(self.case))
            changes = np.array(list(map(on_network, range(self.case.weeks))))
            changes[:, 0] += self._change_on_one_node(variant)
            self._changes_to[variant] = changes
        return self._changes_to[variant]

    def changes(self, amendment: Amendment) -> Callable[[int, Parts], Floats]:
        """In a period in which these parts are out. Each is found when it is asked for."""
        rows = [row for row, unit in enumerate(self.case.units) if unit.name in amendment.units]
        on_network = cache(lambda parts: self._network(*amendment.throughout(parts).of(self.case)))

        @cache
        def on_one_node(parts: Parts) -> Callable[[int], Floats]:
            if rows[1:] or not self.one_node.can_change(rows[0]):
                return self._change_on_one_node(amendment.throughout(parts)).__getitem__
            out_mw = amendment.out_mw(amendment.throughout(parts, amendment.of_its_units))
            return lambda period: self.one_node.change(period, rows[0], out_mw[period])

        @cache
        def change_in(period: int, parts: Parts) -> Floats:
            change = on_network(parts)(period)
            change[0] += on_one_node(parts)(period) if rows else 0
            return change

        return change_in

    def _change_on_one_node(self, variant: Variant) -> Floats:
        return OutageTables(*variant.of(self.case)).by_period() - self.one_node.by_period()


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
