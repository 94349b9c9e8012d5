"""All that the rest of gms knows of an objective. docs/architecture.md shows how to add one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from gms.adequacy import Floats
from gms.evaluation.evaluator import WeeklyState
from gms.model import Case, Schedule
from gms.model.case import default_objective

if TYPE_CHECKING:
    from gms.objectives.costs import Costs


@dataclass(frozen=True)
class Objective:
    """A sum over weeks of a cost, never negative, of what is out. `title` names it on charts.

    `compile` imports the kernels as it runs, so that scoring a schedule never waits for Numba.
    """

    name: str
    unit: str
    title: str
    plain_cost: Callable[[Case, WeeklyState], Floats]
    compile: Callable[[Case], "Costs"]
    # For an objective that counts forced outages: the case of which it is the EENS.
    eens_case: Callable[[Case], Case] | None = None
    needs_hourly_load: bool = False
    is_risk: bool = True
    # The load's deviation where a case gives none. None if the objective has no use for it.
    usual_load_sigma: float | None = None
    # On a network, by year and period, unless it has an `eens_case`.
    network_cost: Callable[[Case, Schedule], Floats] | None = None
    # From the costs of one node. None for an objective that knows no network.
    compile_network: Callable[[Case, "Costs"], "Costs"] | None = None

    @property
    def counts_forced_outages(self) -> bool:
        return self.eens_case is not None

    def costs(self, case: Case) -> "Costs":
        one_node = self.compile(case)
        if case.lines and self.compile_network is not None:
            return self.compile_network(case, one_node)
        return one_node

    def failures_left_out(self, case: Case) -> str:
        """A sentence for a figure that would otherwise pass for all of the risk, or nothing."""
        usual = default_objective(case.units, case.lines, case.load)
        if self.counts_forced_outages or (case.has_rates and usual == self.name):
            return ""
        if usual == "peak-eens":
            return "To count forced outages, give each unit its outage rate."
        return f"To count the fleet's outage rates, use the objective {usual}."

    def network_notices(self, case: Case) -> tuple[str, ...]:
        if not case.lines or self.compile_network is not None:
            return ()
        return (
            f"{self.name} knows no network: it takes the system as one node, in which an outage "
            "of a line costs nothing. The other objectives heed the lines.",
        )
