"""The outages of units, which split and merge, and those of lines, which stay whole."""

from typing import NamedTuple

from gms.model import Case, Outage


class Outages(NamedTuple):
    of_units: list[Outage]
    of_lines: list[Outage]


def by_owner(case: Case) -> Outages:
    lines = {line.name for line in case.lines}
    return Outages(
        [outage for outage in case.outages if outage.unit not in lines],
        [outage for outage in case.outages if outage.unit in lines],
    )
