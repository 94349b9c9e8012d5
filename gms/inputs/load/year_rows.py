"""A load or profile file with rows for each weather year."""

import re
from dataclasses import replace

import numpy as np

from gms.errors import refusal
from gms.inputs.load.series_file import TimedTable
from gms.inputs.load.week_rows import is_weekly
from gms.inputs.options import all_of
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import is_ignored
from gms.inputs.tables.dates import DAY, HOUR
from gms.inputs.tables.grid import check_count
from gms.inputs.tables.labels import parse_header
from gms.inputs.tables.table import Table
from gms.inputs.time.day_numbers import date_of, unreadable, whole_numbers
from gms.inputs.time.gaps import MAX_GAP_HOURS
from gms.inputs.time.time_columns import TimeColumns, find_time_columns
from gms.limits import MAX_WEATHER_YEARS
from gms.words import quoted

_LABEL = re.compile(
    r"((weather|climat\w*|met\w*|hydro\w*|hist\w*|sample|ref\w*|mc|c|w)(year|yr|scenario|sample)|"
    r"scenario|sample|(ensemble)?member|ensemble|reali[sz]ation|simulation|trace|draw|iteration|"
    r"w[sy]|cy|wetterjahr|klimajahr|anneeclimatique)(name|id|no|number)?"
)


def label_column(table: Table, state: ReadingState) -> int | None:
    """The column that names each row's weather year. A year that is part of a date does not."""
    found = [
        column
        for column, header in enumerate(table.headers)
        if _LABEL.fullmatch(parse_header(header).full_key)
        and not is_ignored(header, state)
        and 1 < len(set(table.columns[column])) < len(table)
    ]
    for other in found[1:]:
        if not (_follows(table, found[0], other) and _follows(table, other, found[0])):
            # Scenarios of growth or policy are seldom the ones that are equally likely.
            first = min(found, key=lambda c: "year" in table.headers[c].lower())
            raise two_kinds_of_year(table, first, table.headers[other + found[0] - first])
    if found:
        return found[0]
    when = find_time_columns(table, state)
    year = when.parts.get("year")
    if year is None or len(set(table.columns[year])) == 1:
        return None
    return None if _is_one_series(table, when, state) else year


def two_kinds_of_year(table: Table, column: int, other: str) -> Exception:
    header = table.headers[column]
    problem = f"Both {quoted(header)} and {quoted(other)} could name the weather years."
    choice = all_of("where", f"{header}={table.names(column)[0]}")
    return refusal(table.source, problem, f"Keep the rows of one, as with {choice}.")


def tables_by_label(table: Table, column: int) -> dict[str, Table]:
    cells, rows_of = table.columns[column], dict[str, list[int]]()
    distinct = list(dict.fromkeys(cells))
    names = [re.sub(r"[.,]0+$", "", n) for n in replace(table, columns=[distinct]).names(0)]
    first_spelling = {name.casefold(): name for name in reversed(names)}
    check_count("weather years", len(first_spelling), MAX_WEATHER_YEARS, table.source)
    name_of = {c: first_spelling[name.casefold()] for c, name in zip(distinct, names, strict=True)}
    for row, cell in enumerate(cells):
        rows_of.setdefault(name_of[cell], []).append(row)
    if "" in rows_of:
        raise unreadable(table, column, rows_of[""], "a name", "Name the year in every row.")
    rest = replace(
        table,
        headers=[*table.headers[:column], *table.headers[column + 1 :]],
        columns=[*table.columns[:column], *table.columns[column + 1 :]],
    )
    return {name: rest.select(rows) for name, rows in rows_of.items()}


def unbroken_runs(timed: TimedTable) -> list[TimedTable]:
    """Split where a gap ends at an anniversary of the first day. Any other gap is a fault."""
    if (stamps := timed.stamps) is None or not stamps.dated:
        return [timed]
    times = np.unique(stamps.wall)
    distance, first = np.diff(times), date_of(times[0] // DAY)
    if not distance.size:
        return [timed]
    step = np.median(distance)
    slack_days = 7 if step > DAY else 0
    is_break = (distance > step + MAX_GAP_HOURS * HOUR) | (distance <= step - DAY)
    starts = [
        time
        for time in times[1:][is_break].tolist()
        if (day := date_of(time // DAY)).year > first.year
        and (
            (day.month, day.day) == (first.month, first.day)
            or abs(((day - first).days + 182) % 365.25 - 182) < slack_days
        )
    ]
    if not starts:
        return [timed]
    check_count("weather years", len(starts) + 1, MAX_WEATHER_YEARS, timed.table.source)
    run = np.searchsorted(starts, stamps.wall, "right")
    return [timed.select(np.flatnonzero(run == at)) for at in range(len(starts) + 1)]


def _is_one_series(table: Table, when: TimeColumns, state: ReadingState) -> bool:
    year = when.parts["year"]
    if "week" in when.parts and is_weekly(table, when, state):
        years, weeks = (whole_numbers(table, when.parts[part]) for part in ("year", "week"))
        return bool(weeks[years == years.min()].min() > weeks.min())
    if when.date is not None:
        return _follows(table, when.date, year)
    has_days = "day" in when.parts and ("month" in when.parts or "week" not in when.parts)
    return has_days and bool(whole_numbers(table, year).min() > 10)  # Not years 1, 2 and 3.


def _follows(table: Table, first: int, second: int) -> bool:
    """Whether the first column's cell settles the second's."""
    pairs = set(zip(table.columns[first], table.columns[second], strict=True))
    return len(pairs) == len(set(table.columns[first]))
