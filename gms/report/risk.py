"""The measure by which periods and weather years are ranked."""

from typing import NamedTuple

from gms.evaluation import Evaluation
from gms.model.arrays import Floats
from gms.registry import find_objective

_ROUNDING = 1e-10


class Risk(NamedTuple):
    """`column` is its name in the tables."""

    column: str
    title: str
    unit: str
    by_period: Floats

    @property
    def label(self) -> str:
        return f"{self.title} ({self.unit})"


def objective_of(evaluation: Evaluation) -> Risk:
    objective = find_objective(evaluation.objective_name)
    return Risk("objective", objective.title, objective.unit, evaluation.week_cost)


def risk_of(evaluation: Evaluation) -> Risk | None:
    """The objective, if it is a risk, or else EENS. Without either, the reserve alone ranks."""
    if find_objective(evaluation.objective_name).is_risk:
        return objective_of(evaluation)
    eens_mwh = evaluation.week_eens_mwh
    return None if eens_mwh is None else Risk("eens_mwh", "EENS", "MWh", eens_mwh)


def network_risk(evaluation: Evaluation) -> Risk | None:
    """What the network adds to the objective. None without one, or if the objective knows none."""
    if (one_node := evaluation.one_node_week_cost) is None:
        return None
    added = evaluation.week_cost - one_node
    added[added <= _ROUNDING * (1 + one_node)] = 0.0
    return objective_of(evaluation)._replace(by_period=added)


def years_worst_first(evaluation: Evaluation) -> list[str]:
    def rank(name: str) -> tuple[float, float]:
        year = evaluation.weather_years[name]
        risk = risk_of(year)
        return -risk.by_period.sum() if risk else 0, year.reserve_mw.min()

    return sorted(evaluation.weather_years, key=rank)
