"""The network's section of a plan: the risk that it adds, the lines that bind, the worst losses."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from gms.adequacy import weeks_of
from gms.evaluation import Evaluation
from gms.interrupts import CUT_SHORT, optional_work
from gms.limits import MAX_LOSS_LINES, MAX_LOSS_PAIRS
from gms.model import Case
from gms.model.arrays import Floats, Ints
from gms.network.line_states import line_states
from gms.notices import Notice, counted, spans
from gms.registry import PAPER_LOAD_SIGMA, ObjectiveDeclaration
from gms.report import wording
from gms.report.schedule.sections import (
    NO_MAINTENANCE_GREY,
    Fact,
    OtherPlan,
    Panel,
    PeriodColumn,
    PlanSection,
    Risk,
    Sheet,
    area,
    curve,
    objective_risk,
    other_curve,
)
from gms.report.wording import brief, dates_of, error_text, figure, shortened, when_text

if TYPE_CHECKING:
    from gms.network.binding_lines import Binding
    from gms.network.worst_loss import WorstLoss

_Way = tuple[str, str, float]  # the first fields of a `Bottleneck`
_ROUNDING = 1e-10


class Bottleneck(NamedTuple):
    """Lines that bind as one, in one direction.

    Attributes:
        savings: What one more MW on them would save in each period.
        total: What it would save over the horizon.
    """

    name: str
    way: str
    capacity_mw: float
    savings: Floats
    total: float

    @property
    def periods(self) -> list[int]:
        return (np.flatnonzero(self.savings) + 1).tolist()


@dataclass(frozen=True)
class NetworkSection(PlanSection):
    """Its findings are by period. They are None until it is examined, or if a notice says why.

    Attributes:
        measure: The measure of shed that the savings of binding lines are in.
    """

    measure: ObjectiveDeclaration | None = None
    bindings: "list[list[Binding]] | None" = None
    losses: "list[WorstLoss] | None" = None

    table_names = ("binding_lines", "worst_losses")
    template = "network.html.j2"
    where = "On this network"
    why_no_margin = "on a network, how many more MW could go out depends on where they are"
    asset = "line"
    colour = "#5E3C99"

    @staticmethod
    def applies(case: Case) -> bool:
        return bool(case.lines)

    def examined(self) -> Self:
        """Ctrl-C skips what is left, so that a long search is not lost with it."""
        if self.measure is not None:
            return self
        # Imported late because HiGHS and SciPy's sparse matrices are slow to load.
        from gms.network.binding_lines import binding_lines, binding_measure
        from gms.network.worst_loss import worst_losses

        found = replace(self, measure=binding_measure(self.case))
        with suppress(*CUT_SHORT), optional_work():
            found = replace(found, bindings=binding_lines(self.case, self.schedule))
            if notice := _too_many_lines(self.case):
                return replace(found, notices=(notice,))
            return replace(found, losses=worst_losses(self.case, self.schedule))
        lacking = "the worst further losses"
        if found.bindings is None:
            lacking = f"the lines that bind and {lacking}"
        notice = Notice(f"Ctrl-C ended the search for {lacking}.", kind="cut-short")
        return replace(found, notices=(notice,))

    def own_outages(self) -> set[str]:
        lines = {line.name for line in self.case.lines}
        return {outage.name for outage in self.case.outages if outage.unit in lines}

    def assets_out(self) -> Ints:
        """The lines that are out whole for maintenance, in each period."""
        is_out: dict[str, Ints] = defaultdict(lambda: np.zeros(self.case.weeks, np.int64))
        names = self.own_outages() & self.schedule.keys()
        for outage in (o for o in self.case.outages if o.name in names and not o.derate_mw):
            is_out[outage.unit][weeks_of(outage, self.schedule[outage.name])] = 1
        return sum(is_out.values(), np.zeros(self.case.weeks, np.int64))

    def after_fleet(self) -> str:
        lines = counted(len(self.case.lines), "line")
        return f" on a network of {len(self.case.buses):,} buses and {lines}"

    def paragraph(self, evaluation: Evaluation) -> str:
        sentences = (self._on_added_risk(evaluation), self._on_bindings(), self._on_losses())
        return " ".join(filter(None, sentences))

    def facts(self, evaluation: Evaluation) -> list[Fact]:
        if (added := self.added_risk(evaluation)) is None:
            return []
        unit, one_node = added.measure.unit, max(evaluation.objective - added.total, 0)
        text = f"{figure(added.total)} {unit}{error_text(added.standard_error)}"
        text += f", to {figure(one_node)} {unit} on one node"
        return [Fact("The network adds", text, added.total)]

    def record(self, evaluation: Evaluation) -> dict[str, Any]:
        added = self.added_risk(evaluation)
        record = {
            "one_node_objective": added and evaluation.objective - added.total,
            "adds": added and added.total,
            "adds_by_period": added and added.by_period.tolist(),
        }
        if self.measure is None:
            return {"network": record} if added else {}
        findings = {
            "binding_lines": self.bindings and self._binding_table.records(),
            "worst_losses": self.losses and self._loss_table.records(),
        }
        return {"network": record | findings}

    def columns(self, evaluation: Evaluation) -> dict[str, PeriodColumn]:
        added = self.added_risk(evaluation)
        return {
            "lines_out": PeriodColumn(self.assets_out(), np.maximum),
            "network_adds": PeriodColumn(added.by_period if added else None),
        }

    def tables(self) -> dict[str, Sheet]:
        return {"binding_lines": self._binding_table, "worst_losses": self._loss_table}

    def panels(
        self, evaluation: Evaluation, untouched: Evaluation | None, other: OtherPlan | None
    ) -> list[Panel]:
        panels = []
        if added := self.added_risk(evaluation):
            label = "With this schedule" if untouched else ""
            layers = [area(added.by_period, self.colour, label, alpha=0.6)]
            if untouched and (without := self.added_risk(untouched)):
                layers.append(curve(without.by_period, "black", "With no maintenance", 0.7))
            if other and other.evaluation and (its := self.added_risk(other.evaluation)):
                layers.append(other_curve(its.by_period, other))
            panels.append(Panel(f"Risk that the network adds ({added.measure.unit})", 1.2, layers))
        after_mw = np.array([loss.shed_mw for loss in self.losses or ()])
        before_mw = np.array([loss.shed_before_mw for loss in self.losses or ()])
        if after_mw.any():
            layers = [area(after_mw, self.colour, "After the worst further loss of a line")]
            if before_mw.any():
                layers.append(area(before_mw, NO_MAINTENANCE_GREY, "Before it"))
            panels.append(Panel("Shed at the forecast peak (MW)", 1.2, layers, least_top=1))
        return panels

    @staticmethod
    def added_risk(evaluation: Evaluation) -> Risk | None:
        """What the network adds to the objective. None if the objective knows no network."""
        if (one_node := evaluation.one_node_week_cost) is None:
            return None
        added = evaluation.week_cost - one_node
        added[added <= _ROUNDING * (1 + one_node)] = 0.0
        return objective_risk(evaluation)._replace(by_period=added)

    @property
    def is_hourly(self) -> bool:
        """Whether lines are weighed over all hours, or else at peaks."""
        return self.measure is not None and self.measure.needs_hourly_load

    @cached_property
    def bottlenecks(self) -> list[Bottleneck]:
        """The one whose capacity is worth most comes first."""
        savings: dict[_Way, Floats] = defaultdict(lambda: np.zeros(self.case.weeks))
        for row in self._binding_table.rows:
            period, line, from_bus, to_bus, capacity_mw, saving, _, others, *_ = row
            name = f"{line} with {others}" if others else line
            savings[name, f"{from_bus} → {to_bus}", capacity_mw][period - 1] += saving
        weight = 1 if self.is_hourly else self.case.calendar.weeks_per_period
        found = [Bottleneck(*key, own, weight * float(own.sum())) for key, own in savings.items()]
        return sorted(found, key=lambda each: -each.total)

    @property
    def has_groups(self) -> bool:
        return any(len(each.lines) > 1 for own in self.bindings or () for each in own)

    @property
    def peak_uncertainty(self) -> str:
        """Words to follow "The peak"."""
        if self.case.load.years[0].sigma_mw is not None:
            return "has the standard deviation that the load's file gives"
        if fraction := PAPER_LOAD_SIGMA if self.case.load_sigma is None else self.case.load_sigma:
            return f"has a standard deviation of {100 * fraction:.3g}%"
        return "is certain"

    def binding_in(self, index: int) -> str:
        """The names of the lines that bind in a period, the hardest first."""
        binding = (each for each in self.bottlenecks if each.savings[index])
        names = [each.name for each in sorted(binding, key=lambda each: -each.savings[index])]
        return wording.listed(names, 4) if names else ""

    def times_of(self, bottleneck: Bottleneck) -> str:
        calendar, periods = self.case.calendar, bottleneck.periods
        if not (calendar.by_day and calendar.start_date):
            return spans(periods, 12)
        runs = np.split(periods, np.flatnonzero(np.diff(periods) > 1) + 1)
        return wording.listed([calendar.name(int(run[0]), int(run[-1])) for run in runs], 4)

    @cached_property
    def _binding_table(self) -> Sheet:
        """The flow is from `from_bus` to `to_bus`, whichever way the case has the line."""
        rows, states = [], line_states(self.case, self.schedule)
        for period, bindings in enumerate(self.bindings or (), 1):
            shares = dict(states[period - 1].shares)
            for each in bindings:
                line, *others = (self.case.lines[at] for at in each.lines)
                way: list[Any] = [line.from_bus, line.to_bus, line.capacity_mw]
                if not each.is_forward:
                    way = [line.to_bus, line.from_bus, line.reverse_mw or line.capacity_mw]
                way[2] = round(way[2] * shares.get(each.lines[0], 1), 9)
                figures = (float(f"{value:.4g}") for value in (each.saving, each.chance))
                rows.append([period, line.name, *way, *figures, "; ".join(o.name for o in others)])
        saving = (
            ("saving_mwh_per_mw", "hours") if self.is_hourly else ("saving_mw_per_mw", "chance")
        )
        header = ["line", "from_bus", "to_bus", "capacity_mw", *saving, "together_with"]
        return self._dated(header, rows)

    @cached_property
    def _loss_table(self) -> Sheet:
        load, rows = self.case.load, []
        years = list(load.weather_years)
        for period, loss in enumerate(self.losses or (), 1):
            line = None if loss.line is None else self.case.lines[loss.line]
            names = [line.name, line.from_bus, line.to_bus] if line else [None] * 3
            amounts_mw = (loss.shed_mw, loss.shed_before_mw, load.peak_mw[period - 1])
            year = years[loss.year : loss.year + 1]
            rows.append([period, *names, *(round(mw, 4) for mw in amounts_mw), *year])
        header = ["lost_line", "from_bus", "to_bus", "shed_mw", "shed_before_mw", "peak_mw"]
        return self._dated([*header, "weather_year"] if years else header, rows)

    def _dated(self, header: list[str], rows: list[list[Any]]) -> Sheet:
        """A table whose rows begin with their period, and end with its date if that is known."""
        case = self.case
        if not case.start_date:
            return Sheet([case.step, *header], rows)
        rows = [[*row, dates_of(case.calendar, row[0], row[0])[0]] for row in rows]
        return Sheet([case.step, *header, "start_date"], rows)

    def _on_added_risk(self, evaluation: Evaluation) -> str:
        if (added := self.added_risk(evaluation)) is None:
            return f"The objective, {self.case.objective}, knows no network."
        if added.total < objective_risk(evaluation).slight:
            seen = "In the states that were sampled, the" if added.standard_error else "The"
            return f"{seen} network adds next to nothing to the risk."
        share = wording.share(added.total / evaluation.objective)
        amount = f"{brief(added.total)} {added.measure.unit}{error_text(added.standard_error)}"
        when = when_text(self.case.calendar, added.by_period.argmax())
        return f"The network adds {amount}, which is {share} of the risk, and most {when}."

    def _on_bindings(self) -> str:
        if self.bindings is None or self.measure is None:
            return ""
        if self.bottlenecks:
            first = self.bottlenecks[0]
            name = f"{shortened(first.name, 48)} ({shortened(first.way, 48)})"
            periods = counted(len(first.periods), self.case.step)
            return f"The line that binds most is {name}, in {periods}."
        if self.measure.counts_forced_outages:
            return "No line binds in the states that were sampled."
        return "While nothing fails, no line binds at a peak."

    def _on_losses(self) -> str:
        if self.losses is None:
            return ""
        harmful = [(at, loss) for at, loss in enumerate(self.losses) if loss.line is not None]
        if not harmful:
            return "No single further loss of a line would add to the shed at any peak."
        case, count = self.case, len(harmful)
        index, worst = max(harmful, key=lambda pair: pair[1].shed_mw)
        often = "every peak" if count == case.weeks else f"{count:,} of the {case.weeks:,} peaks"
        before = f", against {brief(worst.shed_before_mw)} MW before"
        return (
            f"One further loss of a line would add to the shed at {often}. The worst is "
            f"{shortened(case.lines[worst.line or 0].name, 48)} {when_text(case.calendar, index)}: "
            f"{brief(worst.shed_mw)} MW would be shed{before if worst.shed_before_mw else ''}."
        )


def _too_many_lines(case: Case) -> Notice | None:
    if (lines := len(case.lines)) <= MAX_LOSS_LINES and lines * case.weeks <= MAX_LOSS_PAIRS:
        return None
    text = (
        f"The worst further loss of a line was not looked for: there are {lines:,} lines and "
        f"{case.weeks:,} {case.step}s. The limits are {MAX_LOSS_LINES:,} lines, and "
        f"{MAX_LOSS_PAIRS:,} for lines times {case.step}s."
    )
    return Notice(text, kind="too-many-lines")
