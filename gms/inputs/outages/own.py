"""The maintenance that the row of a unit or a line states for itself."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from gms.inputs.options import all_of, ignoring, naming, setting
from gms.inputs.outages.request import Request
from gms.inputs.outages.rows import read_outage_rows
from gms.inputs.outages.schedule import peek_rows
from gms.inputs.outages.timing import OWN_DATES, WINDOW
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import named_column
from gms.inputs.tables.fields import OWN_DATE_FIELDS
from gms.inputs.tables.labels import NO, YES, Names, parse_header
from gms.inputs.tables.numbers import is_empty
from gms.inputs.tables.table import check_count
from gms.inputs.tables.unused import claim_columns
from gms.inputs.time.spans import Horizon, read_times
from gms.inputs.units.capacity import read_counts
from gms.inputs.units.downtime import is_yearly, read_durations
from gms.inputs.units.fleet import Assets
from gms.limits import MAX_OUTAGES
from gms.model import Calendar
from gms.model.arrays import Floats
from gms.words import counted, listed, quoted

_SERVICE_ROLE = {"start_date": "commissioned", "end_date": "retired"}
_LONGEST_PLAIN_OUTAGE_DAYS = 183


def claim_own_dates(assets: Assets, calendar: Calendar, state: ReadingState) -> dict[str, int]:
    """By field. This comes after the fleet is made, which takes those that are service dates."""
    table, columns = assets.table, assets.columns
    found, doubtful = {}, {}
    for field in OWN_DATE_FIELDS:
        spare = [
            column
            for column in columns.spare()
            if field.rank(table.headers[column]) is not None
            and not all(map(is_empty, table.columns[column]))
        ]
        if (named := named_column(table.headers, field.name, state)) is not None:
            found[field.name] = named
        elif spare:
            found[field.name] = column = max(spare, key=lambda c: len(table.headers[c]))
            if parse_header(table.headers[column]).key == field.name.replace("_", ""):
                doubtful[field.name] = table.headers[column]
    if doubtful and not _are_short_spans(assets, found, calendar, state):
        as_service = all_of("columns", *(f"{_SERVICE_ROLE[f]}={h}" for f, h in doubtful.items()))
        has_duration = assets.columns.of.keys() & {"maintenance_weeks", "maintenance_days"}
        if doubtful != {"start_date": "start_date"} or not has_duration:
            as_outage = all_of("columns", *(f"{f}={h}" for f, h in doubtful.items()))
            problem = f"{listed(doubtful.values())} could date a unit's service or its maintenance."
            hint = f"For its service, give {as_service}; for its maintenance, {as_outage}."
            state.fault(table.source, problem, hint)
            return {}
        advice = f"if it is the first day in service, give {naming('commissioned', 'start_date')}"
        state.warn(table.source, f"'start_date' is read as the start of maintenance; {advice}")
    if found and table.has_own_headers:
        claim_columns(table, {column: field for field, column in found.items()}, state)
    return found


def _are_short_spans(
    assets: Assets, found: dict[str, int], calendar: Calendar, state: ReadingState
) -> bool:
    """No unit is in service for only a few weeks."""
    times = read_times(assets.table, found, calendar, state.aside())
    ends = ([times.one(field, row) for field in OWN_DATES] for row in range(len(assets.table)))
    return len(found) == 2 and all(
        end.last - start.first < _LONGEST_PLAIN_OUTAGE_DAYS if start and end else not (start or end)
        for start, end in ends
    )


MAX_OUTAGES_OF_A_ROW = 52

_DURATION = ("maintenance_weeks", "maintenance_days")
_OF_AN_OUTAGE = (
    *WINDOW,
    *("crews", "group", "after", "derate_mw", "min_gap_weeks", "min_gap_days"),
    *("fixed", "blackout", "start_on"),
)


def read_own_outages(assets: Assets, horizon: Horizon, state: ReadingState) -> list[Request]:
    table, calendar = assets.table, horizon.calendar()
    columns = assets.columns.of | claim_own_dates(assets, calendar, state)
    if not columns.keys() & {*_DURATION, *OWN_DATES}:
        idle = [table.headers[columns[name]] for name in _OF_AN_OUTAGE if name in columns]
        if idle and (state.options.outages is None or assets.columns.named & set(_OF_AN_OUTAGE)):
            state.warn(table.source, f"{listed(idle)} has no effect, as no row has maintenance")
        return []
    counts = _outage_counts(assets, state)
    check_count("outages", int(counts[counts > 1].sum()), MAX_OUTAGES, table.source)
    copies = [(row, n) for row, count in enumerate(counts) for n in range(1, int(count) + 1)]
    rows = [row for row, _ in copies]
    owners = [
        (f"{unit.name} ({n})" if counts[row] > 1 else unit.name, unit)
        for row, n in copies
        for unit in [assets.units[row]]
    ]
    table = table.select(rows)
    durations = read_durations(table, columns, _DURATION, horizon, state, counts[rows])
    requests = read_outage_rows(table, columns, durations, owners, calendar, state)
    if table.hides_errors:
        cells = [table.columns[columns[field]] for field in _DURATION if field in columns]
        rows = [row for row in range(len(table)) if any(column[row] == "" for column in cells)]
        if blank := [owners[row][1].name for row in rows if row not in requests]:
            state.warn(table.source, f"no maintenance for {listed(blank, 20)}; check those cells")
    return list(requests.values())


def _outage_counts(assets: Assets, state: ReadingState) -> Floats:
    table, counts = assets.table, np.ones(len(assets.table))
    if (column := assets.columns.of.get("maintenance_count")) is not None:
        counts = read_counts(table, column, "outages", MAX_OUTAGES_OF_A_ROW, state)
        header = table.headers[column]
        is_plain = "maintenance_count" in assets.columns.named or "freq" not in header.lower()
        if (
            not is_plain
            and (counts != 1).any()
            and not any(
                is_yearly(table, assets.columns.of[f]) for f in _DURATION if f in assets.columns.of
            )
        ):
            problem = f"{quoted(header)} could count outages, or the years between them."
            hint = f"For outages, give {naming('maintenance_count', header)}; for one each, "
            state.fault(table.source, problem, f"{hint}{ignoring(header)}.")
    if (column := assets.columns.of.get("maintainable")) is not None:
        for row, text in enumerate(table.texts(column)):
            counts[row] *= text.lower() not in NO
            if text.lower() not in YES | NO and not is_empty(text):
                problem = f"{table.shown(row, column)} is neither yes nor no."
                state.fault(table.where(row), problem, "Correct it.")
    return counts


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
