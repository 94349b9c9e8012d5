"""The starts that each outage may have on its own. Periods count from 0 here."""

from collections.abc import Iterator

import numpy as np

from gms.errors import NoScheduleError
from gms.evaluation.violations import weekdays_text
from gms.kernels.arrays import Ints, Mask
from gms.model import Case, Outage, Unit
from gms.model.ratings import service
from gms.words import counted

WEEKDAY = "weekday"
_MOST_NAMED = 10


def allowed_starts(case: Case) -> list[Ints]:
    """In order, for each outage. Raises `NoScheduleError` if one has none."""
    units, periods = case.assets, np.arange(case.weeks)
    allowed = [_starts(outage, units[outage.unit], periods) for outage in case.outages]
    if stuck := [o for o, starts in zip(case.outages, allowed, strict=True) if not starts.size]:
        lines = (f"Outage '{o.name}' {start_rules_text(case, o)}." for o in stuck[:_MOST_NAMED])
        raise NoScheduleError(True, tuple(lines))
    return allowed


def _starts(outage: Outage, unit: Unit, periods: Ints) -> Ints:
    starts = periods[outage.earliest_start - 1 : outage.latest_start]
    if unit.is_steady and not (outage.blackouts or outage.start_on):
        return starts
    return starts[~np.any([mask for _, mask in bans(outage, unit, starts)], axis=0)]


def bans(outage: Outage, unit: Unit, starts: Ints) -> Iterator[tuple[str, Mask]]:
    """Each of the outage's own rules, and which of these starts it forbids."""
    first, last = starts + 1, starts + outage.weeks
    yield "window", (first < outage.earliest_start) | (first > outage.latest_start)
    if unit.commissioned is not None:
        yield "not in service", first < unit.commissioned
    if unit.retired is not None:
        yield "not in service", last > unit.retired
    for span in outage.blackouts:
        yield "blackout", (first <= span[1]) & (span[0] <= last)
    if outage.start_on:
        yield WEEKDAY, ~np.isin(starts % 7 + 1, outage.start_on)


def start_rules_text(case: Case, outage: Outage, *needs: str) -> str:
    calendar, unit = case.calendar, case.assets[outage.unit]
    rules = [f"lasts {counted(outage.weeks, case.step)}", *needs]
    if (in_service := service(unit, case.weeks)) != (1, case.weeks):
        time = calendar.name(*in_service) if in_service[0] <= in_service[1] else "never"
        rules.append(f"needs its unit in service ({time})")
    if spans := [calendar.name(*span) for span in outage.blackouts]:
        rules.append(
            f"keeps out of {' and '.join(spans[:_MOST_NAMED])}{' ...' * (len(spans) > _MOST_NAMED)}"
        )
    window = calendar.name(outage.earliest_start, outage.latest_start)
    weekdays = f"on {weekdays_text(calendar, outage.start_on)} " if outage.start_on else ""
    return f"{', '.join(rules)} and starts {weekdays}in {window}"
