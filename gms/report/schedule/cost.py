"""Money's sections of a plan: its fuel cost, and the plans from the cheapest to the safest."""

from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from gms.evaluation import Evaluation
from gms.fuel import fuel_costs
from gms.limits import MAX_TRADEOFF_SEARCHES
from gms.model import Case
from gms.registry import OBJECTIVES, find_objective
from gms.report.schedule.sections import Fact, PlanSection, Sheet
from gms.report.wording import brief, figure, percent

if TYPE_CHECKING:
    from gms.solvers.cost_tradeoff import CostPoint

MOST_PLANS = MAX_TRADEOFF_SEARCHES + 1
MONEY = OBJECTIVES["cost"].unit


@dataclass(frozen=True)
class FuelSection(PlanSection):
    @staticmethod
    def applies(case: Case) -> bool:
        return case.has_fuel_cost

    def facts(self, evaluation: Evaluation) -> list[Fact]:
        fuel = evaluation.one_node_fuel_cost or 0.0
        label = "Fuel cost, as one node" if evaluation.fuel_cost is None else "Fuel cost"
        facts = [Fact(label, f"{figure(fuel)} {MONEY}", fuel)]
        if find_objective(self.case.objective).uses_prices and evaluation.indices:
            voll = self.case.voll or 0.0
            lost = voll * (evaluation.indices.eens_mwh or 0.0)
            facts.append(Fact("Lost load", f"{figure(lost)} {MONEY}, at {voll:,.10g} a MWh", lost))
        return facts

    def paragraph(self, evaluation: Evaluation) -> str:
        fuel = evaluation.one_node_fuel_cost or 0.0
        text = (
            "If no line had a limit, fuel would"
            if evaluation.fuel_cost is None
            else "Fuel is expected to"
        )
        text += f" cost {brief(fuel)} {MONEY}"
        if self.schedule:
            added = fuel - float(fuel_costs(self.case, {}).mean(axis=0).sum())
            text += (
                f", {brief(abs(added))} {'less' if added < 0 else 'more'} than with no maintenance"
            )
        return f"{text}. The cheapest units run first, with no start costs or least outputs."

    def record(self, evaluation: Evaluation) -> dict[str, Any]:
        if evaluation.fuel_cost is None:
            return {"one_node_fuel_cost": evaluation.one_node_fuel_cost}
        return {"fuel_cost": evaluation.fuel_cost}


@dataclass(frozen=True)
class TradeoffSection(PlanSection):
    """A plan has it only if it is asked for. `schedules` has the table of each point."""

    points: tuple["CostPoint", ...] = ()
    schedules: tuple[Sheet, ...] = ()

    table_names = ("cost_tradeoff", *(f"cost_plan_{number}" for number in range(1, MOST_PLANS + 1)))
    template = "cost_tradeoff.html.j2"

    @staticmethod
    def applies(case: Case) -> bool:
        return False

    def paragraph(self, evaluation: Evaluation) -> str:
        cheapest, safest = self.points[0], self.points[-1]
        if cheapest is safest:
            return "The cheapest plan that was found is also the safest."
        text = (
            f"The safest plan that was found burns {brief(safest.fuel_cost - cheapest.fuel_cost)}"
        )
        text += f" {MONEY} more in fuel than the cheapest, and its EENS is "
        text += f"{percent(1 - safest.eens_mwh / cheapest.eens_mwh)} lower: "
        text += f"{figure(safest.eens_mwh)} MWh against {figure(cheapest.eens_mwh)}."
        if cheapest.eens_mwh < OBJECTIVES["eens"].least_that_matters:
            text += " Both risks are too small to matter."
        return text

    def record(self, evaluation: Evaluation) -> dict[str, Any]:
        points = [
            {
                **{key: row[key] for key in ("plan", "fuel_cost", "cost_per_mwh_saved")},
                "indices": asdict(point.indices),
                "schedule": sheet.records(),
            }
            for row, point, sheet in zip(
                self.plans.records(), self.points, self.schedules, strict=True
            )
        ]
        return {"cost_tradeoff": points}

    def tables(self) -> dict[str, Sheet]:
        return dict(zip(self.table_names, (self.plans, *self.schedules), strict=False))

    def printed_table(self) -> Sheet:
        return self.plans

    @property
    def plans(self) -> Sheet:
        saved = [safer.cost_per_mwh_saved(cheaper) for cheaper, safer in pairwise(self.points)]
        indices = [asdict(point.indices) for point in self.points]
        return Sheet.of_columns(
            {
                "plan": range(1, len(self.points) + 1),
                "fuel_cost": [point.fuel_cost for point in self.points],
                **{name: [own[name] for own in indices] for name in indices[0]},
                "cost_per_mwh_saved": [None, *saved],
                "chosen": ["yes" if p.schedule == self.schedule else "" for p in self.points],
            }
        )
