"""A schedule with no evaluation beside it, for when Ctrl-C leaves no time to make one."""

import json

from gms.model import Case
from gms.registry import find_objective
from gms.report.safe_text import printable
from gms.report.schedule.replan_output import moved_records
from gms.report.schedule.tables import Sheet, moves_table, schedule_table
from gms.report.schedule.text_output import aligned, error_text, figure, search_facts
from gms.solvers.solution import Replan, Solution
from gms.words import counted

_FIGURES = ("standard_error", "evaluations", "moves", "seconds", "lower_bound", "gap")


def as_text(case: Case, solution: Solution) -> str:
    outages = schedule_table(case, solution.schedule)
    lines = aligned(outages) if outages.rows else []
    if isinstance(solution, Replan):
        lines += ["", f"This plan makes {counted(len(solution.moved), 'move')}."]
        lines += aligned(moves_table(case, solution)) if solution.moved else []
    score = "unknown: the schedule meets every constraint, but was not scored"
    if solution.is_scored:
        unit, error = find_objective(case.objective).unit, error_text(solution.standard_error)
        score = f"{figure(solution.objective)} {unit}{error}"
    facts = Sheet([f"Objective ({case.objective})", score], [*map(list, search_facts(solution))])
    return printable("\n".join([*lines, "", *aligned(facts)]))


def as_json(case: Case, solution: Solution) -> str:
    record = {
        "method": solution.method,
        "objective_name": solution.objective_name,
        "objective": solution.objective if solution.is_scored else None,
        "feasible": True,
        "indices": None,
        **{key: getattr(solution, key) for key in _FIGURES},
        "schedule": schedule_table(case, solution.schedule).records(),
        "interrupted": True,
    }
    if isinstance(solution, Replan):
        record["moved"] = moved_records(case.calendar, solution)
    return json.dumps(record, indent=2)
