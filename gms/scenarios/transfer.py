"""The transfer factor: every line's capacity times it."""

import math
from dataclasses import replace

from gms.errors import refusal
from gms.limits import MAX_TRANSFER
from gms.model import Case, Line


def with_transfer(case: Case, factor: float) -> Case:
    if factor == 1:
        return case
    where = f"{case.name}, transfer {factor:g}"
    if not (math.isfinite(factor) and 0 < factor <= MAX_TRANSFER):
        problem = f"The transfer must be above 0, and at most {MAX_TRANSFER:,}."
        raise refusal(where, problem, "Write 0.6 for 60% of each line's capacity.")
    if not case.lines:
        hint = "Give --lines or --network, or use a case with a grid, such as 1ts-grid."
        raise refusal(where, "The case has no lines to scale.", hint)

    def scaled(line: Line) -> Line:
        reverse_mw = line.reverse_mw and round(factor * line.reverse_mw, 9)
        return replace(line, capacity_mw=round(factor * line.capacity_mw, 9), reverse_mw=reverse_mw)

    return replace(case, lines=tuple(map(scaled, case.lines)))
