"""What an objective must provide, two kinds that provide most of it, and how one is loaded.

An objective imports its kernels only within `costs`, so that scoring never waits for Numba.
docs/architecture.md shows how to add one.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gms.adequacy import Risk, Sampling, reserve_by_year_mw, total_out_mw
from gms.constraints import spare_mw
from gms.errors import GmsError, refusal
from gms.model import Case, Schedule
from gms.model.arrays import Floats
from gms.model.case import default_objective
from gms.network import firm_room_mw, unheeded_notices
from gms.objectives.pricing import Estimate, PeriodPricing, Pricing, ScoredPricing, WeightedPricing
from gms.registry import ObjectiveDeclaration, find_objective

if TYPE_CHECKING:
    from gms.objectives.costs import Costs

_BISECTIONS = 36
# So that rounding cannot put the costliest period over its own cost.
_SLACK = 1 + 1e-12


class Score(NamedTuple):
    """The true value of an objective for one schedule, in the objective's unit.

    Attributes:
        costs: By weather year and period.
        one_node_costs: What `costs` would be if no line had a limit. None if it heeds no lines.
        standard_errors: Of each year's sum, and last of their mean. Empty if nothing is sampled.
        risks: The case's indices in the same order, if they were found on the way.
    """

    costs: Floats
    one_node_costs: Floats | None = None
    standard_errors: Sequence[float] = ()
    notices: Sequence[str] = ()
    risks: Sequence[Risk] = ()


class Objective(ObjectiveDeclaration, ABC):
    """A sum over periods of a cost, as a mean over the weather years.

    The cost is never negative, unless `Costs.least` says so. Wherever a schedule is given, an
    empty one means no maintenance.
    """

    @abstractmethod
    def plain_cost(self, case: Case, schedule: Schedule) -> Floats:
        """The cost by weather year and period, in plain NumPy. `costs(case).base` must match it."""

    @abstractmethod
    def costs(self, case: Case) -> "Costs":
        """What the solvers search."""

    def score(self, case: Case, schedule: Schedule, sampling: Sampling) -> Score:
        """The plain cost, with whatever must be solved or sampled on top of it."""
        return Score(self.plain_cost(case, schedule), notices=unheeded_notices(case))

    def estimate(self, case: Case, schedule: Schedule) -> Estimate:
        """The score by period, as a mean over the weather years."""
        score = self.score(case, schedule, Sampling())
        return Estimate(score.costs.mean(axis=0), (score.standard_errors or [0.0])[-1] ** 2)

    def pricing(self, case: Case, schedule: Schedule) -> Pricing:
        """What requests would do to a plan. This scores the whole plan for each start of each."""
        return ScoredPricing(case, schedule, self.estimate)

    def unavoidable(self, case: Case, first_period: int = 1) -> float:
        """What every plan must pay from that period on, if it would dwarf what tells plans apart.

        Tolerances and shares are of the rest of the objective.
        """
        return 0.0

    def most_mw_within(
        self, case: Case, schedule: Schedule, limit: float, room_mw: Floats
    ) -> Floats | None:
        """The most of `room_mw` that could also go out while each period's cost is within `limit`.

        None for an objective that has no margin. `bisect_mw` finds it from a convex cost.
        """
        return None

    def margin_mw(
        self, case: Case, schedule: Schedule, period_cost: Floats, most_cost: float | None = None
    ) -> Floats | None:
        """The firm MW that could go before a cost passes `most_cost`, or the reserve is used up.

        The default is the cost of the costliest period. A period that is past either already has
        0, and none has more than the constraints allow.
        """
        limit = _SLACK * (float(period_cost.max()) if most_cost is None else most_cost)
        left_mw = case.fleet_mw - total_out_mw(case, schedule)
        reserve_mw = left_mw - np.array(case.load.peak_mw)
        room_mw = np.min([left_mw, reserve_mw, spare_mw(case, schedule, reserve_mw)], axis=0)
        room_mw = np.where(period_cost <= limit, np.maximum(room_mw, 0), 0)
        firm_mw = firm_room_mw(case, room_mw)
        return None if firm_mw is None else self.most_mw_within(case, schedule, limit, firm_mw)

    def failures_left_out(self, case: Case) -> str:
        """A sentence for a figure that would otherwise pass for all of the risk, or nothing."""
        if self.counts_forced_outages:
            return ""
        usual = find_objective(default_objective(case.units, case.lines, case.load))
        if usual.counts_forced_outages:
            return f"To count the fleet's outage rates, use the objective {usual.name}."
        return "" if case.has_rates else "To count forced outages, give each unit its outage rate."


class ReserveObjective(Objective):
    """An objective that is a convex function of each period's reserve."""

    @abstractmethod
    def cost_of_reserve(self, case: Case) -> Callable[[Floats], Floats]:
        """The function from reserves to costs, both by weather year and period."""

    def plain_cost(self, case: Case, schedule: Schedule) -> Floats:
        return self.cost_of_reserve(case)(reserve_by_year_mw(case, schedule))

    def pricing(self, case: Case, schedule: Schedule) -> Pricing:
        return PeriodPricing(case, schedule, self.estimate)

    def most_mw_within(
        self, case: Case, schedule: Schedule, limit: float, room_mw: Floats
    ) -> Floats:
        cost, reserve_mw = self.cost_of_reserve(case), reserve_by_year_mw(case, schedule)
        return bisect_mw(lambda more_mw: cost(reserve_mw - more_mw).mean(axis=0), limit, room_mw)


@dataclass(frozen=True, kw_only=True)
class _Multiple(Objective):
    base: Objective
    factor: float

    def plain_cost(self, case: Case, schedule: Schedule) -> Floats:
        return self.factor * self.base.plain_cost(case, schedule)

    def costs(self, case: Case) -> "Costs":
        return self.base.costs(case).times(self.factor)

    def pricing(self, case: Case, schedule: Schedule) -> Pricing:
        return WeightedPricing((self.factor, self.base.pricing(case, schedule)))

    def unavoidable(self, case: Case, first_period: int = 1) -> float:
        return self.factor * self.base.unavoidable(case, first_period)

    def score(self, case: Case, schedule: Schedule, sampling: Sampling) -> Score:
        score = self.base.score(case, schedule, sampling)
        one_node = score.one_node_costs
        return score._replace(
            costs=self.factor * score.costs,
            one_node_costs=None if one_node is None else self.factor * one_node,
            standard_errors=[self.factor * error for error in score.standard_errors],
        )

    def most_mw_within(
        self, case: Case, schedule: Schedule, limit: float, room_mw: Floats
    ) -> Floats | None:
        return self.base.most_mw_within(case, schedule, limit / self.factor, room_mw)


def multiple_of(
    base: Objective, factor: float, *, name: str, unit: str, title: str, version: int = 1
) -> Objective:
    """An objective in another unit, such as unserved energy at a price."""
    if not 0 < factor < math.inf:
        raise refusal(name, f"The factor is {factor}.", "Give a number above zero.")
    return _Multiple(
        name=name,
        unit=unit,
        title=title,
        version=version,
        parameters={"factor": factor, "of": [base.name, base.version, dict(base.parameters)]},
        needs_hourly_load=base.needs_hourly_load,
        counts_forced_outages=base.counts_forced_outages,
        counts_energy=base.counts_energy,
        uses_prices=base.uses_prices,
        usual_load_sigma=base.usual_load_sigma,
        is_risk=base.is_risk,
        least_that_matters=factor * base.least_that_matters,
        negligible=factor * base.negligible,
        base=base,
        factor=factor,
    )


def bisect_mw(cost: Callable[[Floats], Floats], limit: float, room_mw: Floats) -> Floats:
    """The most of `room_mw` at which `cost` is within `limit`, rounded down to 100 W.

    The cost must be convex, and within the limit at 0 MW, so that it passes the limit only once.
    """
    low_mw, high_mw = np.where(cost(room_mw) <= limit, room_mw, 0.0), room_mw
    for _ in range(_BISECTIONS):
        middle_mw = (low_mw + high_mw) / 2
        is_within = cost(middle_mw) <= limit
        low_mw, high_mw = np.where(is_within, (middle_mw, high_mw), (low_mw, middle_mw))
    return np.minimum(np.floor(low_mw * 1e4 + 0.01) / 1e4, room_mw)


def load_objective(name: str) -> Objective:
    declared = find_objective(name)
    if isinstance(declared, Objective):
        return declared
    return resolve_name(declared.code)(**vars(declared))


def objective_of(case: Case) -> Objective:
    """The case's objective, which must be the one that its ids were made from."""
    objective = load_objective(case.objective)
    if objective.revision != case.objective_revision:
        raise GmsError(
            f"The case was made with {case.objective_revision} of the objective {objective.name}, "
            f"and this process has {objective.revision}. Install the same one on every machine."
        )
    return objective
