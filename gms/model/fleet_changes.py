"""How a case's fleet changes over its horizon, in words."""

import numpy as np

from gms.model.case import Case
from gms.model.ratings import service
from gms.words import counted, listed

_MOST_NAMED = 6


def describe(case: Case) -> list[str]:
    """No lines for a fleet that stays the same."""
    if all(unit.is_steady for unit in case.units):
        return []
    calendar, fleet_mw = case.calendar, case.fleet_mw
    changes = np.flatnonzero(np.diff(fleet_mw, prepend=np.nan)).tolist()
    levels = [f"{round(fleet_mw[at], 3):,.12g} MW from {calendar.name(at + 1)}" for at in changes]
    if len(levels) > _MOST_NAMED:
        least, most = (f"{round(mw, 3):,.12g}" for mw in (fleet_mw.min(), fleet_mw.max()))
        levels[1:] = [f"then {counted(len(levels) - 1, 'change')}, between {least} and {most} MW"]
    times = {unit.name: service(unit, case.weeks) for unit in case.units}
    served = {name: time for name, time in times.items() if time[0] <= time[1]}
    comings = [
        (first, name, "comes into service") for name, (first, _) in served.items() if first > 1
    ]
    goings = [
        (last, name, "last serves") for name, (_, last) in served.items() if last < case.weeks
    ]
    events = [
        f"{listed([name])} {what} {calendar.when(at)}"
        for at, name, what in sorted(comings + goings)
    ]
    if len(events) > _MOST_NAMED:
        events = [f"{len(comings):,} come into service and {len(goings):,} retire"]
    if idle := [name for name in times if name not in served]:
        events.append(f"no whole {case.step} in service for {listed(idle)}")
    for figure, field in (("capacity", "capacity_mw"), ("outage rate", "forced_outage_rate")):
        if rerated := sum(
            any(getattr(r, field) is not None for r in u.ratings) for u in case.units
        ):
            events.append(f"the {figure} of {counted(rerated, 'unit')} varies")
    return [f"Capacity: {', '.join(levels)}", *[f"Changes: {'; '.join(events)}"] * bool(events)]
