"""Whether a unit's own maintenance stays when outages.csv has rows for that unit too."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

from gms.inputs.fleet.request import Request
from gms.inputs.fleet.schedule_rows import peek_rows
from gms.inputs.options import setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.labels import Names
from gms.model import Calendar
from gms.words import counted, listed

_MOST_NAMED = 50


def own_that_stay(
    own: Sequence[Request],
    rows: Sequence[Request],
    row_names: Mapping[str, Sequence[str]],
    schedule: Path | None,
    calendar: Calendar,
    state: ReadingState,
) -> list[Request]:
    """`row_names` has, by unit, the name in each of its rows, even in one that is cancelled."""
    choice, source = state.options.own_maintenance, str(state.options.outages)
    planned = cache(lambda: _planned_names(schedule, calendar, state))
    own_of, rows_of = _by_unit(own), _by_unit(rows)
    replaced, unsettled = list[str](), []
    for unit in (unit for unit in own_of if unit in row_names):
        state.used_options.add(("own_maintenance", ""))
        names = Names(row_names[unit])
        others = [each for each in own_of[unit] if each.name not in names]
        replaced += (each.name for each in own_of[unit] if each.name in names)
        if choice == "keep" or (not choice and any(each.name in planned() for each in others)):
            continue
        if choice or unit in names or _lasts_as_long(rows_of[unit], own_of[unit], calendar):
            replaced += (each.name for each in others)
        elif others:
            unsettled.append(unit)
    # A row that is at fault may turn out to be the rest of the work.
    if unsettled and not any(fault.where.startswith(f"{source}, row") for fault in state.faults):
        first = own_of[unsettled[0]]
        days = counted(sum(each.timing.days for each in first), "day")
        problem = (
            f"The rows for {listed(unsettled, _MOST_NAMED)} take less out than the maintenance "
            f"that is already stated ({days} at {first[0].where}), so they may be further work."
        )
        hint = f"To schedule both, give {setting('own_maintenance', 'keep')}; for the rows alone, "
        state.fault(source, problem, f"{hint}{setting('own_maintenance', 'replace')}.")
    if replaced:
        state.note(source, f"its rows replace the maintenance of {listed(replaced, _MOST_NAMED)}")
    gone = set(replaced)
    return [each for each in own if each.name not in gone]


def _by_unit(requests: Sequence[Request]) -> dict[str, list[Request]]:
    found = defaultdict(list)
    for request in requests:
        found[request.unit].append(request)
    return found


def _lasts_as_long(rows: Sequence[Request], own: Sequence[Request], calendar: Calendar) -> bool:
    """A derate cannot stand for an overhaul, nor can work that lies outside the horizon."""
    is_whole = any(each.derate_mw is None for each in own)
    counted_rows = [each for each in rows if each.derate_mw is None or not is_whole]
    return _days_within(counted_rows, calendar) >= _days_within(own, calendar)


def _days_within(requests: Sequence[Request], calendar: Calendar) -> int:
    spans = (each.timing.span or (1, each.timing.days) for each in requests)
    return sum(max(min(last, calendar.days) - max(first, 1) + 1, 0) for first, last in spans)


def _planned_names(schedule: Path | None, calendar: Calendar, state: ReadingState) -> Names:
    rows = [] if schedule is None else peek_rows(schedule, calendar, state.options)[0]
    return Names(row.name for row in rows)
