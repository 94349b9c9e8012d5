"""Outages from the rows of a table. units.csv and outages.csv share these columns."""

import math
from collections.abc import Mapping, Sequence

from gms.inputs.fleet.blackouts import merged, read_start_days
from gms.inputs.fleet.crew_needs import read_crew_needs
from gms.inputs.fleet.outage_dates import OWN_DATES, WINDOW, TimingReader
from gms.inputs.fleet.outage_size import read_derates
from gms.inputs.fleet.request import Request
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.numbers import is_empty
from gms.inputs.tables.table import Table
from gms.inputs.time.spans import read_times
from gms.inputs.units.downtime import Duration, read_gaps
from gms.limits import MAX_WEEKS
from gms.model import Calendar, Unit
from gms.model.ratings import service
from gms.words import listed, quoted


def read_outage_rows(
    table: Table,
    columns: Mapping[str, int],
    durations: Sequence[Duration | None],
    owners: Sequence[tuple[str, Unit]],
    calendar: Calendar,
    state: ReadingState,
) -> dict[int, Request]:
    """By row. `owners` has the outage's name and its unit for each row. All is by the day.

    `groups` and `after` hold the cell as it is written: splitting it takes every outage's name.
    """

    def texts(field: str) -> list[str]:
        cells = table.names(columns[field]) if field in columns else [""] * len(table)
        return ["" if is_empty(text) else text for text in cells]

    of_times = {f: columns[f] for f in (*OWN_DATES, *WINDOW, "blackout") if f in columns}
    times = read_times(table, of_times, calendar, state, lists=["blackout"])
    reader = TimingReader(table, columns, times, calendar, state)
    timings = [reader.read(row, name, durations[row]) for row, (name, _) in enumerate(owners)]
    derates_mw = read_derates(table, columns, owners, timings, calendar.days, state)
    gaps = read_gaps(table, columns, state)
    start_days: list[tuple[int, ...]] = [()] * len(table)
    if "start_on" in columns:
        start_days = read_start_days(table, columns["start_on"], calendar, state)
    crews, groups, after = texts("crews"), texts("group"), texts("after")
    requests = {}
    for row, ((name, unit), timing, gap) in enumerate(zip(owners, timings, gaps, strict=True)):
        if timing is None:
            continue
        gap_days = math.ceil(min(gap.days, 7 * MAX_WEEKS)) if gap and gap.days > 0 else 0
        if gap_days and not after[row]:
            problem = f"{quoted(name)} has min_gap_weeks but nothing under 'after', so no gap holds"
            state.warn(table.source, problem)
        requests[row] = Request(
            name=name,
            unit=unit.name,
            source=table.source,
            where=table.where(row),
            timing=timing,
            service=service(unit, calendar.days),
            derate_mw=derates_mw[row],
            crews=read_crew_needs(
                "" if row in times.bad else crews[row], timing, calendar, table, row, state
            ),
            groups=(groups[row],) if groups[row] else (),
            after=(after[row],) if after[row] else (),
            gap_days=gap_days,
            blackouts=merged(times.cells.get(("blackout", row), ()), calendar.days),
            start_on=start_days[row],
        )
    if free := [r.name for r in requests.values() if r.timing.dates and not r.timing.is_fixed]:
        state.note(table.source, f"{listed(free)} may move, having a window as well as dates")
    if loose := [r.name for r in requests.values() if r.timing.is_locked and not r.timing.is_fixed]:
        problem = f"{listed(loose)} is fixed but has no start_date"
        state.warn(table.source, f"{problem}, so solve may move it, and only replan holds it")
    return requests
