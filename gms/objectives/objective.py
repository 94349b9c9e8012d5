"""All that the rest of gms knows of an objective. docs/architecture.md shows how to add one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from gms.evaluation.adequacy import Floats
from gms.evaluation.evaluator import WeeklyState
from gms.model import Case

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
    # Whether it needs hourly load, and an outage rate for every unit.
    needs_indices: bool = False
    is_risk: bool = True
    # The load's deviation where a case gives none. None if the objective has no use for it.
    usual_load_sigma: float | None = None
