"""The columns of a list of units or lines that date their maintenance."""

from pathlib import Path

from gms.inputs.fleet.outage_dates import OWN_DATES
from gms.inputs.options import all_of, naming
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import named_column
from gms.inputs.tables.fields import OWN_DATE_FIELDS
from gms.inputs.tables.labels import parse_header
from gms.inputs.tables.numbers import is_empty
from gms.inputs.time.spans import read_times
from gms.inputs.units.fleet import Assets
from gms.model import Calendar
from gms.words import listed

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
        _report_again(assets, found, state)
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


def _report_again(assets: Assets, found: dict[str, int], state: ReadingState) -> None:
    """The account has these columns among the unused."""
    source, columns = assets.table.source, assets.columns
    opening = f"{Path(source).name}: columns "
    state.account.remove([line for line in state.account if line.startswith(opening)][-1])
    state.unused_columns.pop(source, None)
    for field, column in found.items():
        columns.use(column, field)
    columns.report(assets.table)
