"""The MW that tables and charts give for an outage."""

from gms.adequacy import weeks_of
from gms.model import Case, Schedule
from gms.model.ratings import rated_mw


def sizes_mw(case: Case, schedule: Schedule) -> dict[str, float]:
    """The most that each outage of the schedule takes of its unit's rating at that time."""
    units, sizes = case.assets, {}
    for outage in (each for each in case.outages if each.name in schedule):
        unit, size_mw = units[outage.unit], outage.capacity_mw
        if not unit.is_steady:
            ratings_mw = rated_mw(unit, case.weeks)[weeks_of(outage, schedule[outage.name])]
            most_mw = max(ratings_mw.tolist(), default=unit.capacity_mw)
            size_mw = min(size_mw, most_mw) if outage.is_derate(unit) else most_mw
        sizes[outage.name] = size_mw
    return sizes


def line_outages(case: Case) -> set[str]:
    """The names of the outages that take out a line, and so no MW."""
    lines = {line.name for line in case.lines}
    return {outage.name for outage in case.outages if outage.unit in lines}
