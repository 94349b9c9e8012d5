"""What a plan's network does to it, as the page, the tables and `--json` give it."""

from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from gms.interrupts import CUT_SHORT, optional_work
from gms.limits import MAX_LOSS_LINES, MAX_LOSS_PAIRS
from gms.model import Case, Schedule
from gms.registry import find_objective
from gms.report.schedule.tables import Sheet, dates_of

if TYPE_CHECKING:
    from gms.analysis.binding_lines import Binding
    from gms.analysis.worst_loss import WorstLoss


@dataclass(frozen=True)
class NetworkFindings:
    """Both lists are by period. `notices` say why one is None."""

    case: Case
    bindings: "list[list[Binding]] | None"
    losses: "list[WorstLoss] | None"
    notices: tuple[str, ...]

    @property
    def is_hourly(self) -> bool:
        """Whether lines are weighed over all hours, as the objective is, or else at peaks."""
        return find_objective(self.case.objective).needs_hourly_load

    @property
    def is_sampled(self) -> bool:
        """Whether they are weighed over forced outages."""
        return find_objective(self.case.objective).counts_forced_outages

    @property
    def saving_columns(self) -> tuple[str, str]:
        return ("saving_mwh_per_mw", "hours") if self.is_hourly else ("saving_mw_per_mw", "chance")

    def binding_table(self) -> Sheet:
        """The flow is from `from_bus` to `to_bus`, whichever way the case has the line."""
        lines, rows = self.case.lines, []
        for period, bindings in enumerate(self.bindings or (), 1):
            for each in bindings:
                line, *others = (lines[at] for at in each.lines)
                way: list[Any] = [line.from_bus, line.to_bus, line.capacity_mw]
                if not each.is_forward:
                    way = [line.to_bus, line.from_bus, line.reverse_mw or line.capacity_mw]
                figures = (float(f"{value:.4g}") for value in (each.saving, each.chance))
                rows.append([period, line.name, *way, *figures, "; ".join(o.name for o in others)])
        header = ["line", "from_bus", "to_bus", "capacity_mw", *self.saving_columns]
        return self._dated([*header, "together_with"], rows)

    def loss_table(self) -> Sheet:
        load, rows = self.case.load, []
        years = list(load.weather_years)
        for period, loss in enumerate(self.losses or (), 1):
            line = None if loss.line is None else self.case.lines[loss.line]
            names = [line.name, line.from_bus, line.to_bus] if line else [None] * 3
            amounts_mw = (loss.shed_mw, loss.shed_before_mw, load.peak_mw[period - 1])
            year = years[loss.year : loss.year + 1]
            rows.append([period, *names, *(round(mw, 4) for mw in amounts_mw), *year])
        header = ["lost_line", "from_bus", "to_bus", "shed_mw", "shed_before_mw", "peak_mw"]
        return self._dated(header + ["weather_year"] * bool(years), rows)

    def record(self) -> dict[str, object]:
        return {
            "binding_lines": self.bindings and self.binding_table().records(),
            "worst_losses": self.losses and self.loss_table().records(),
        }

    def _dated(self, header: list[str], rows: list[list[Any]]) -> Sheet:
        """Each row begins with its period."""
        case = self.case
        rows = [row + dates_of(case.calendar, row[0], row[0])[:1] for row in rows]
        return Sheet([case.step, *header, *["start_date"] * bool(case.start_date)], rows)


def study_network(case: Case, schedule: Schedule) -> NetworkFindings | None:
    """None for one node. Ctrl-C skips what is left, so that a long search is not lost with it."""
    if not case.lines:
        return None
    # Imported late because HiGHS and SciPy's sparse matrices are slow to load.
    from gms.analysis.binding_lines import binding_lines
    from gms.analysis.worst_loss import worst_losses

    bindings, losses, notices = None, None, _too_large(case)
    with suppress(*CUT_SHORT), optional_work():
        bindings = binding_lines(case, schedule)
        losses = None if notices else worst_losses(case, schedule)
        return NetworkFindings(case, bindings, losses, notices)
    lacking = "the lines that bind and " * (bindings is None) + "the worst further losses"
    return NetworkFindings(case, bindings, losses, (f"Ctrl-C ended the search for {lacking}.",))


def _too_large(case: Case) -> tuple[str, ...]:
    if (lines := len(case.lines)) <= MAX_LOSS_LINES and lines * case.weeks <= MAX_LOSS_PAIRS:
        return ()
    return (
        f"The worst further loss of a line was not looked for: there are {lines:,} lines and "
        f"{case.weeks:,} {case.step}s. The limits are {MAX_LOSS_LINES:,} lines, and "
        f"{MAX_LOSS_PAIRS:,} for lines times {case.step}s.",
    )
