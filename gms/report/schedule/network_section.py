"""The part of a plan's page that is about its network."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from gms.model import Case
from gms.model.arrays import Floats
from gms.registry import PAPER_LOAD_SIGMA
from gms.report import wording
from gms.report.risk import network_risk
from gms.report.schedule.network_findings import NetworkFindings
from gms.report.schedule.plan import Plan, slight
from gms.report.schedule.text_output import brief, error_text, period_text, when_text
from gms.words import counted, spans


class Bottleneck(NamedTuple):
    """Lines that bind as one, one way. `savings` is by period, and `total` as the objective."""

    name: str
    way: str
    capacity_mw: float
    savings: Floats
    total: float

    @property
    def periods(self) -> list[int]:
        return (np.flatnonzero(self.savings) + 1).tolist()


def bottlenecks(network: NetworkFindings) -> list[Bottleneck]:
    """The one whose capacity is worth most comes first."""
    case = network.case
    savings: dict[tuple[str, str, float], Floats] = defaultdict(lambda: np.zeros(case.weeks))
    for row in network.binding_table().records():
        name = " with ".join(filter(None, (row["line"], row["together_with"])))
        key = (name, f"{row['from_bus']} → {row['to_bus']}", row["capacity_mw"])
        savings[key][row[case.step] - 1] += row[network.saving_columns[0]]
    weight = 1 if network.is_hourly else case.calendar.weeks_per_period
    found = [Bottleneck(*key, own, weight * float(own.sum())) for key, own in savings.items()]
    return sorted(found, key=lambda each: -each.total)


def network_summary(plan: Plan) -> str:
    if (network := plan.network) is None:
        return ""
    return " ".join(filter(None, (_added(plan), _binding(network), _loss(network))))


def network_section(plan: Plan) -> dict[str, Any] | None:
    if (network := plan.network) is None:
        return None
    case, risk = plan.case, network_risk(plan.evaluation)
    periods = [
        {"number": n, "name": period_text(case.calendar, n)} for n in range(1, case.weeks + 1)
    ]
    losses, found = network.loss_table().records(), bottlenecks(network)
    for index, period in enumerate(periods):
        period["added"] = risk.by_period[index] if risk else None
        period["loss"] = losses[index] if losses else None
        binding = sorted((b for b in found if b.savings[index]), key=lambda b: -b.savings[index])
        period["binding"] = wording.listed([b.name for b in binding], 4) if binding else ""
    return {
        "risk": risk,
        "bottlenecks": found,
        "saved": "MWh" if network.is_hourly else "MW",
        "has_groups": any(len(b.lines) > 1 for own in network.bindings or () for b in own),
        "times": lambda bottleneck: _times(case, bottleneck.periods),
        "uncertainty": _uncertainty(case),
        "periods": periods,
    }


def _added(plan: Plan) -> str:
    evaluation = plan.evaluation
    if (risk := network_risk(evaluation)) is None:
        return f"The objective, {plan.case.objective}, knows no network."
    if (total := risk.by_period.sum()) < slight(evaluation.objective):
        seen = "In the states that were sampled, the" if evaluation.standard_error else "The"
        return f"{seen} network adds next to nothing to the risk."
    share = wording.share(total / evaluation.objective)
    amount = f"{brief(total)} {risk.unit}{error_text(evaluation.standard_error)}"
    when = when_text(plan.case.calendar, risk.by_period.argmax())
    return f"The network adds {amount}, which is {share} of the risk, and most {when}."


def _binding(network: NetworkFindings) -> str:
    if network.bindings is None:
        return ""
    if not (found := bottlenecks(network)):
        if network.is_sampled:
            return "No line binds in the states that were sampled."
        return "While nothing fails, no line binds at a peak."
    first, periods = found[0], counted(len(found[0].periods), network.case.step)
    name, way = (wording.shortened(text, 48) for text in (first.name, first.way))
    return f"The line that binds most is {name} ({way}), in {periods}."


def _loss(network: NetworkFindings) -> str:
    if (losses := network.losses) is None:
        return ""
    if not (count := sum(loss.line is not None for loss in losses)):
        return "No single further loss of a line would add to the shed at any peak."
    case = network.case
    index = int(np.argmax([loss.shed_mw * (loss.line is not None) for loss in losses]))
    line, shed_mw, before_mw, _ = losses[index]
    often = "every peak" if count == case.weeks else f"{count:,} of the {case.weeks:,} peaks"
    name = wording.shortened(case.lines[line or 0].name, 48)
    return (
        f"One further loss of a line would add to the shed at {often}. The worst is {name} "
        f"{when_text(case.calendar, index)}: {brief(shed_mw)} MW would be shed"
        f"{f', against {brief(before_mw)} MW before' * bool(before_mw)}."
    )


def _times(case: Case, periods: list[int]) -> str:
    calendar = case.calendar
    if not (calendar.by_day and case.start_date):
        return spans(periods, 12)
    runs = np.split(periods, np.flatnonzero(np.diff(periods) > 1) + 1)
    return wording.listed([calendar.name(int(run[0]), int(run[-1])) for run in runs], 4)


def _uncertainty(case: Case) -> str:
    if case.load.years[0].sigma_mw is not None:
        return "has the standard deviation that the load's file gives"
    if fraction := PAPER_LOAD_SIGMA if case.load_sigma is None else case.load_sigma:
        return f"has a standard deviation of {100 * fraction:.3g}%"
    return "is certain"
