"""A schedule and its score in words, for the terminal and the page."""

import math
from collections.abc import Sequence

from gms.evaluation.evaluator import Evaluation
from gms.model import Case, Schedule
from gms.registry import find_objective
from gms.report.safe_text import printable
from gms.report.schedule.tables import Sheet, schedule_table
from gms.solvers.solution import Solution

Facts = list[tuple[str, str]]

_MOST_LINES = 200


def figure(value: float) -> str:
    """Six significant digits, and an exponent only for what is vanishingly small."""
    if abs(value) < 1e-6:
        return f"{value:.3g}"
    return f"{value:,.{max(0, 5 - math.floor(math.log10(abs(value))))}f}"


def megawatts(value: float) -> str:
    return f"{round(value, 2) + 0:,.10g}"


def score_facts(case: Case, evaluation: Evaluation) -> Facts:
    name = evaluation.objective_name
    facts = [(f"Objective ({name})", f"{figure(evaluation.objective)} {find_objective(name).unit}")]
    if indices := evaluation.indices:
        span = f"in {case.weeks} weeks"
        facts += [
            ("LOLE", f"{figure(indices.lole_days)} days {span}"),
            ("LOLH", f"{figure(indices.lolh_hours)} hours {span}"),
            ("EENS", f"{figure(indices.eens_mwh)} MWh {span}"),
        ]
    week = int(evaluation.reserve_mw.argmin())
    least = f"{megawatts(evaluation.reserve_mw[week])} MW, in week {week + 1}"
    return [*facts, ("Least reserve", least)]


def search_facts(solution: Solution) -> Facts:
    facts = []
    if solution.lower_bound is not None:
        bound = f"{figure(solution.lower_bound)} {find_objective(solution.objective_name).unit}"
        facts += [("Lower bound", bound), ("Gap to the bound", f"{solution.gap:.4%}")]
    moves = f" and {solution.moves:,} incremental moves" if solution.moves else ""
    effort = f"{solution.evaluations:,} evaluations{moves} in {solution.seconds:.2f} s"
    return [*facts, ("Method", f"{solution.method}: {effort}")]


def solved(case: Case, solution: Solution, evaluation: Evaluation) -> str:
    table = _aligned(schedule_table(case, solution.schedule))
    facts = _listed(score_facts(case, evaluation) + search_facts(solution))
    return printable("\n".join([*table, "", *facts]))


def evaluated(case: Case, schedule: Schedule | None, evaluation: Evaluation) -> str:
    lines = ["With no maintenance:"] if schedule is None else []
    lines += _listed(score_facts(case, evaluation))
    if broken := evaluation.violations:
        lines += ["", f"Broken constraints ({len(broken):,}):"]
        lines += [f"  {line}" for line in broken[:_MOST_LINES]]
        lines += ["  --json lists the rest."] * (len(broken) > _MOST_LINES)
    elif schedule is not None:
        lines += ["", "The schedule meets every constraint."]
    return printable("\n".join(lines))


def _listed(facts: Facts) -> list[str]:
    width = max(len(label) for label, _ in facts)
    return [f"{label:<{width}}  {value}" for label, value in facts]


def _aligned(table: Sheet) -> list[str]:
    if not table.rows:
        return ["No unit needs maintenance."]
    columns: list[Sequence[str]] = []
    for title, *cells in zip(table.header, *table.rows, strict=True):
        is_text = isinstance(cells[0], str)
        texts = [title, *(cells if is_text else map(megawatts, cells))]
        width = max(map(len, texts))
        columns.append([text.ljust(width) if is_text else text.rjust(width) for text in texts])
    return ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]
