"""The diversity k: k times as many outages, of 1/k the size."""

import math

from gms.errors import refusal
from gms.model import Case
from gms.scenarios.merge import merge_units
from gms.scenarios.owners import by_owner
from gms.scenarios.split import split_units

# Lets 0.33 stand for a third.
_RECIPROCAL_TOLERANCE = 0.011


def with_diversity(case: Case, diversity: float) -> Case:
    if diversity == 1:
        return case
    where = f"{case.name}, diversity {diversity:g}"
    if math.isfinite(diversity) and diversity > 1 and diversity == int(diversity):
        return split_units(case, int(diversity), where)
    if 0 < diversity < 1:
        count = len(by_owner(case).of_units)
        if diversity * max(count, 2) < 1 - _RECIPROCAL_TOLERANCE:
            kind = "outages of units" if case.lines else "outages"
            problem = f"That would merge more {kind} than the {count} there are."
            raise refusal(where, problem, "Use a diversity nearer to 1.")
        size = round(1 / diversity)
        if size > 1 and abs(size * diversity - 1) <= _RECIPROCAL_TOLERANCE:
            return merge_units(case, size, where)
    raise refusal(
        where,
        "Units split into a whole number of parts, or merge a whole number at a time.",
        "Use 2, 3, 4, ... to split, or 0.5, 0.33, 0.25, ... to merge.",
    )
