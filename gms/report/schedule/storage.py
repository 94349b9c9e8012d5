"""Storage's section of a plan: what it is worth, and when energy runs out before power does."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from gms.evaluation import Evaluation
from gms.model import Case
from gms.model.storage import StoreFigures, store_figures
from gms.notices import spans
from gms.report.schedule.sections import (
    NO_MAINTENANCE_GREY,
    Fact,
    OtherPlan,
    Panel,
    PeriodColumn,
    PlanSection,
    area,
)
from gms.report.wording import brief, error_text, megawatts
from gms.storage import StorageWorth, worth


@dataclass(frozen=True)
class StorageSection(PlanSection):
    template = "storage.html.j2"
    where = "With storage"
    colour = "#1B7F79"

    @staticmethod
    def applies(case: Case) -> bool:
        return bool(case.stores)

    @cached_property
    def worth(self) -> StorageWorth | None:
        """It reuses the simulation that scored the plan. None if a unit lacks its outage rate."""
        return worth(self.case, self.schedule)

    @property
    def figures(self) -> list[StoreFigures]:
        return [store_figures(unit) for unit in self.case.stores]

    def after_fleet(self) -> str:
        return " (with storage at the MW by which it can lower the peak)"

    def paragraph(self, evaluation: Evaluation) -> str:
        if (found := self.worth) is None:
            return ""
        text = "Storage leaves no loss of load in the simulation."
        if found.firm_mw is not None:
            text = f"Storage is worth {_worth_text(found)}."
        text += f" Without it EENS would be {brief(found.eens_without_mwh)} MWh, and with no limit "
        text += f"on its energy {brief(found.eens_if_firm_mwh)} MWh."
        if found.energy_short_mwh.any():
            text += f" Energy runs out before power does {self._when(found)}."
        return text

    def findings(self) -> list[Fact]:
        if (found := self.worth) is None:
            return []
        if found.firm_mw is None:
            without = f"{brief(found.eens_without_mwh)} MWh"
            return [Fact("Storage", f"leaves no loss of load; without it EENS would be {without}")]
        return [
            Fact("Storage is worth", _worth_text(found)),
            Fact("Energy runs out first", self._when(found)),
        ]

    def record(self, evaluation: Evaluation) -> dict[str, Any]:
        if (found := self.worth) is None:
            return {}
        totals = ("capacity_mw", "firm_mw", "firm_mw_error", "eens_without_mwh", "eens_if_firm_mwh")
        record = {name: getattr(found, name) for name in (*totals, "energy_limited_periods")}
        return {"storage": record | {"energy_short_mwh": found.energy_short_mwh.tolist()}}

    def columns(self, evaluation: Evaluation) -> dict[str, PeriodColumn]:
        return {"energy_short_mwh": PeriodColumn(self.worth.energy_short_mwh)} if self.worth else {}

    def panels(
        self, evaluation: Evaluation, untouched: Evaluation | None, other: OtherPlan | None
    ) -> list[Panel]:
        if (found := self.worth) is None or not found.energy_short_mwh.any():
            return []
        layers = [
            area(found.eens_mwh, NO_MAINTENANCE_GREY, "For want of power"),
            area(found.energy_short_mwh, self.colour, "For want of stored energy"),
        ]
        return [Panel("EENS by its cause (MWh)", 1.2, layers)]

    def _when(self, found: StorageWorth) -> str:
        share = found.energy_short_mwh.sum() / found.eens_mwh.sum()
        text = f"for {'about ' * bool(found.firm_mw_error)}{share:.0%} of EENS"
        if periods := found.energy_limited_periods:
            named = f"{self.case.step}{'s' * (len(periods) > 1)} {spans(periods)}"
            text += f", and for most of the loss in {named}"
        return text


def _worth_text(found: StorageWorth) -> str:
    assert found.firm_mw is not None
    text = f"{brief(found.firm_mw)} firm MW{error_text(found.firm_mw_error)}"
    return f"{text}, of its {megawatts(found.capacity_mw)} MW"
