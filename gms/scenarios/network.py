"""What a scenario does to a network: its lines are scaled, but never split or merged."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from gms.errors import refusal
from gms.limits import MAX_TRANSFER
from gms.model import Case, Line, Outage
from gms.notices import option


def with_transfer(case: Case, factor: float) -> Case:
    if factor == 1:
        return case
    where = f"{case.name}, transfer {factor:g}"
    if not (math.isfinite(factor) and 0 < factor <= MAX_TRANSFER):
        problem = f"The transfer must be above 0, and at most {MAX_TRANSFER:,}."
        raise refusal(where, problem, "Write 0.6 for 60% of each line's capacity.")
    if not case.lines:
        files = option("lines") + " or " + option("network")
        hint = "Give " + files + ", or use a case with a grid, such as 1ts-grid."
        raise refusal(where, "The case has no lines to scale.", hint)

    def scaled(part: Any, *fields: str) -> Any:
        sizes_mw = ((name, getattr(part, name)) for name in fields)
        return replace(part, **{name: mw and round(factor * mw, 9) for name, mw in sizes_mw})

    def scaled_line(line: Line) -> Line:
        ratings = [scaled(each, "capacity_mw") for each in line.ratings]
        return replace(scaled(line, "capacity_mw", "reverse_mw"), ratings=tuple(ratings))

    outages = (scaled(each, "derate_mw") if each.derate_mw else each for each in case.outages)
    return replace(case, lines=tuple(map(scaled_line, case.lines)), outages=tuple(outages))


def transfers_for(case: Case, asked: Sequence[float]) -> Sequence[float]:
    """The transfers at which a study runs a case. One with no lines runs once, at 1."""
    return asked if case.lines else (1.0,)


class Outages(NamedTuple):
    of_units: list[Outage]
    of_lines: list[Outage]


def by_owner(case: Case) -> Outages:
    lines = {line.name for line in case.lines}
    return Outages(
        [outage for outage in case.outages if outage.unit not in lines],
        [outage for outage in case.outages if outage.unit in lines],
    )


def outages_by_bus(case: Case, where: str) -> list[list[Outage]]:
    """The outages of units, in the sets within which they may merge."""
    outages = by_owner(case).of_units
    if not case.lines:
        return [outages]
    by_bus: dict[str | None, list[Outage]] = defaultdict(list)
    for outage in outages:
        by_bus[case.assets[outage.unit].bus].append(outage)
    if len(by_bus) == len(outages):
        problem = "Only units of one bus can merge, and no bus has two that are under repair."
        raise refusal(where, problem, "Use a diversity of 1 or more for this case.")
    return list(by_bus.values())
