"""A schedule and its score in words, for the terminal and the page."""

import math
from collections.abc import Sequence
from typing import SupportsInt

from gms.evaluation import Evaluation
from gms.model import Calendar, Case, Schedule
from gms.registry import find_objective
from gms.report.outage_size import line_outages
from gms.report.risk import network_risk, risk_of, years_worst_first
from gms.report.safe_text import printable
from gms.report.schedule.tables import Sheet, dates_of, schedule_table, weather_table
from gms.report.wording import shortened
from gms.solvers.solution import Solution
from gms.words import counted

Facts = list[tuple[str, str]]

MOST_LINES = 200
_MOST_YEARS, _WORST_YEARS = 50, 20
INDICES = {
    "lole_days": ("LOLE", "days"),
    "lolh_hours": ("LOLH", "hours"),
    "eens_mwh": ("EENS", "MWh"),
}
_SCORES = ("objective", *INDICES)


def figure(value: float) -> str:
    """Six significant digits, and an exponent only for what is vanishingly small."""
    if abs(value) < 1e-6:
        return f"{value:.3g}"
    return f"{value:,.{max(0, 5 - math.floor(math.log10(abs(value))))}f}"


def brief(value: float) -> str:
    """Three significant digits, or all that come before the point."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def error_text(standard_error: float | None) -> str:
    """To follow a figure. Empty if that is exact."""
    return f" (standard error {brief(standard_error)})" if standard_error else ""


def megawatts(value: float) -> str:
    return f"{round(value, 2) + 0:,.10g}"


def horizon(case: Case) -> str:
    return counted(case.weeks, case.step)


def period_text(calendar: Calendar, period: int) -> str:
    """Its date, or its number with the date on which it begins."""
    if calendar.by_day or not calendar.start_date:
        return calendar.name(period)
    return f"{calendar.name(period)} (from {dates_of(calendar, period, period)[0]})"


def when_text(calendar: Calendar, index: SupportsInt) -> str:
    return f"{'on' if calendar.by_day else 'in'} {period_text(calendar, int(index) + 1)}"


def span_text(calendar: Calendar, first: int, last: int) -> str:
    if calendar.by_day or not calendar.start_date:
        return calendar.name(first, last)
    return f"{' to '.join(dates_of(calendar, first, last))} ({calendar.name(first, last)})"


def shift_text(calendar: Calendar, old: tuple[int, int], new: tuple[int, int]) -> str:
    """By the week, dates that start in the same week may still touch more weeks or fewer."""
    if shift := new[0] - old[0]:
        return f"{counted(abs(shift), calendar.step)} {'later' if shift > 0 else 'earlier'}"
    growth = new[1] - old[1]
    return f"{counted(abs(growth), calendar.step)} {'longer' if growth > 0 else 'shorter'}"


def score_facts(case: Case, evaluation: Evaluation) -> Facts:
    name, years = evaluation.objective_name, evaluation.weather_years
    objective = f"{figure(evaluation.objective)} {find_objective(name).unit}"
    error = error_text(evaluation.standard_error)
    mean = f", the mean of {counted(len(years), 'weather year')}" if years else ""
    facts = [(f"Objective ({name})", objective + error + mean)]
    if added := network_risk(evaluation):
        total = added.by_period.sum()
        one_node = f"{figure(max(evaluation.objective - total, 0))} {added.unit} on one node"
        facts.append(("The network adds", f"{figure(total)} {added.unit}{error}, to {one_node}"))
    if indices := evaluation.indices:
        span = f"in {horizon(case)}{', on average' * bool(years)}"
        errors = evaluation.index_errors.known() if evaluation.index_errors else {}
        for key, value in indices.known().items():
            label, unit = INDICES[key]
            facts.append((label, f"{figure(value)} {unit} {span}{error_text(errors.get(key))}"))
    index = int(evaluation.reserve_mw.argmin())
    least = f"{megawatts(evaluation.reserve_mw[index])} MW, {case.calendar.when(index + 1)}"
    if not years:
        return [*facts, ("Least reserve", least)]
    tightest = min(years, key=lambda year: years[year].reserve_mw[index])
    least += f", in the weather year {shortened(tightest)}"
    return [*facts, ("Least reserve", least), ("Worst weather year", _worst_year(evaluation))]


def _worst_year(evaluation: Evaluation) -> str:
    year = evaluation.weather_years[name := years_worst_first(evaluation)[0]]
    if (risk := risk_of(year)) is None:
        return f"{shortened(name)}, by its least reserve"
    measure = "an objective" if risk.column == "objective" else f"an {risk.title}"
    return f"{shortened(name)}, with {measure} of {figure(risk.by_period.sum())} {risk.unit}"


def search_facts(solution: Solution) -> Facts:
    facts = []
    if solution.lower_bound is not None:
        bound = f"{figure(solution.lower_bound)} {find_objective(solution.objective_name).unit}"
        facts += [("Lower bound", bound), ("Gap to the bound", f"{solution.gap:.4%}")]
    moves = f" and {solution.moves:,} incremental moves" if solution.moves else ""
    effort = f"{solution.evaluations:,} evaluations{moves} in {solution.seconds:.2f} s"
    return [*facts, ("Method", f"{solution.method}: {effort}")]


def solved(case: Case, solution: Solution, evaluation: Evaluation) -> str:
    outages = schedule_table(case, solution.schedule)
    table = aligned(outages) if outages.rows else ["No unit needs maintenance."]
    table += ["An outage of 0 MW is that of a line."] * bool(line_outages(case))
    facts = _listed(score_facts(case, evaluation) + search_facts(solution))
    return printable("\n".join([*table, "", *_year_lines(case, evaluation), *facts]))


def evaluated(case: Case, schedule: Schedule | None, evaluation: Evaluation) -> str:
    lines = ["With no maintenance:"] if schedule is None else []
    lines += _year_lines(case, evaluation) + _listed(score_facts(case, evaluation))
    if broken := evaluation.violations:
        lines += ["", f"Broken constraints ({len(broken):,}):", *indented(broken)]
    elif schedule is not None:
        lines += ["", "The schedule meets every constraint."]
    return printable("\n".join(lines))


def indented(lines: Sequence[str], most: int = MOST_LINES) -> list[str]:
    rest = ["--json lists the rest."] * (len(lines) > most)
    return [f"  {line}" for line in (*lines[:most], *rest)]


def _year_lines(case: Case, evaluation: Evaluation) -> list[str]:
    if not evaluation.weather_years:
        return []
    header, rows = weather_table(case, evaluation)
    if len(rows) <= _MOST_YEARS:
        return [*aligned(Sheet(header, rows)), ""]
    by_name = {row[0]: row for row in rows}
    worst = [by_name[name] for name in years_worst_first(evaluation)[:_WORST_YEARS]]
    note = f"These are the worst {len(worst)} of {len(rows)}. --json and --out give every year."
    return [*aligned(Sheet(header, worst)), note, ""]


def _listed(facts: Facts) -> list[str]:
    width = max(len(label) for label, _ in facts)
    return [f"{label:<{width}}  {value}" for label, value in facts]


def aligned(table: Sheet) -> list[str]:
    columns: list[Sequence[str]] = []
    for title, *cells in zip(table.header, *table.rows, strict=True):
        is_text = isinstance(cells[0], str)
        shown = figure if title in _SCORES else megawatts
        texts = [title, *(cells if is_text else map(shown, cells))]
        width = max(map(len, texts))
        columns.append([text.ljust(width) if is_text else text.rjust(width) for text in texts])
    return ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]
