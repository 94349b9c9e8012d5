"""Outages from the rows of a table. Lists of units, of lines and of outages share these columns."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from gms.inputs.options import ReadOptions
from gms.inputs.outages.crews import need_columns, read_needs
from gms.inputs.outages.request import (
    OWN_DATES,
    UNREADABLE,
    WINDOW,
    Request,
    Timing,
    TimingReader,
    length_of,
    merged,
    weeks_for,
)
from gms.inputs.reader import Log
from gms.inputs.tables.columns import named_column
from gms.inputs.tables.dates import NO_START_DATE, Horizon, Times, read_times
from gms.inputs.tables.labels import NO, OWN_DATE_FIELDS, POWER_IN_MW, YES, parse_header, vocabulary
from gms.inputs.tables.numbers import filled_names, is_empty, read_numbers, read_scaled
from gms.inputs.tables.table import Table, check_count
from gms.inputs.tables.unused import ignoring, naming
from gms.inputs.units import Assets
from gms.inputs.units.capacity import read_counts
from gms.inputs.units.downtime import Duration, is_yearly, read_durations
from gms.limits import MAX_MW, MAX_OUTAGES, MAX_WEEKS
from gms.model import Calendar, Need, Unit
from gms.model.arrays import Floats
from gms.model.ratings import rated_mw, service
from gms.notices import Placeholder, listed, quoted, setting

MAX_OUTAGES_OF_A_ROW = 52
WHOLE_UNIT = vocabulary("full whole all total")

_DURATION = ("maintenance_weeks", "maintenance_days")
_OF_AN_OUTAGE = (
    *WINDOW,
    *("crews", "after", "derate_mw", "min_gap_weeks", "min_gap_days"),
    *("fixed", "blackout", "start_on"),
)
_SERVICE_ROLE = {"start_date": "commissioned", "end_date": "retired"}
_LONGEST_PLAIN_OUTAGE_DAYS = 183
_YEAR_DAYS = 365.25
_SPARE_DAYS = 35  # A horizon that is this near to whole years counts as whole years.
_LEAST_TELLING_MW = 10
_MOST_TIMES_THE_UNIT = 2  # A larger size is more likely in kW, or of a whole plant.
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_SETS_OF_DAYS = {
    r"\b(week|work|working |business )days?\b": "mon-fri",
    r"\bweekends?\b": "sat-sun",
    r"\b(any|all)( days?)?\b": "mon-sun",
}


def read_own_outages(
    assets: Assets, horizon: Horizon, options: ReadOptions, log: Log
) -> list[Request]:
    """The maintenance that the rows of units or lines state for themselves."""
    table, calendar = assets.table, horizon.calendar()
    columns = {**assets.columns.of, **_own_date_columns(assets, calendar, options, log)}
    if not columns.keys() & {*_DURATION, *OWN_DATES}:
        _ask_about_idle_columns(assets, options, log)
        return []
    counts = _outage_counts(assets, options, log)
    check_count("outages", int(counts[counts > 1].sum()), MAX_OUTAGES, table.source)
    rows, owners = list[int](), list[tuple[str, Unit]]()
    for row, (unit, count) in enumerate(
        zip(assets.units, counts.astype(int).tolist(), strict=True)
    ):
        rows += [row] * count
        owners += (
            (f"{unit.name} ({n + 1})" if count > 1 else unit.name, unit) for n in range(count)
        )
    table = table.select(rows)
    durations = read_durations(table, columns, _DURATION, horizon, options, log, counts[rows])
    requests = read_outage_rows(table, columns, durations, owners, horizon, options, log)
    years = math.ceil((horizon.days - _SPARE_DAYS) / _YEAR_DAYS)
    found: list[Request] = []
    for row, request in requests.items():
        duration = durations[row]
        if years > 1 and duration and _recurs(table, columns, duration.column, options):
            check_count("outages", len(found) + years, MAX_OUTAGES, table.source)
            found += _in_each_year(request, years, horizon.days, log)
        else:
            found.append(request)
    return found


def read_outage_rows(
    table: Table,
    columns: Mapping[str, int],
    durations: Sequence[Duration | None],
    owners: Sequence[tuple[str, Unit]],
    horizon: Horizon,
    options: ReadOptions,
    log: Log,
) -> dict[int, Request]:
    """The outage of each row that has one. `owners` has its name and its unit, by the day.

    `groups` and `after` hold the cell as it is written: splitting it takes every outage's name.
    """

    def texts(field: str) -> list[str]:
        return filled_names(table, columns.get(field))

    calendar = horizon.calendar()
    of_times = {f: columns[f] for f in (*OWN_DATES, *WINDOW, "blackout") if f in columns}
    times = read_times(
        table, of_times, calendar, options, log, lists=["blackout"], clock=horizon.clock
    )
    if table.kind == "outages" and named_column(table, "end_date", options, log) is None:
        _ask_about_bare_ends(table, columns, times, log)
    reader = TimingReader(table, columns, times, calendar, log)
    timings = [reader.read(row, name, durations[row]) for row, (name, _) in enumerate(owners)]
    derates_mw = _read_derates(table, columns, owners, timings, calendar.days, options, log)
    gaps = read_durations(table, columns, ("min_gap_weeks", "min_gap_days"), horizon, options, log)
    crews, groups, after, start_on = map(texts, ("crews", "group", "after", "start_on"))
    of_needs = need_columns(table, options, log)
    needs = {resource: filled_names(table, column) for resource, column in of_needs.items()}

    def amounts(cells: Sequence[str], what: str, row: int, timing: Timing) -> tuple[float, ...]:
        if not cells[row] or row in times.bad:
            return (float(cells is crews),)  # An outage needs one crew, and nothing else.
        return read_needs(cells[row], what, timing, calendar, table, row, options, log)

    requests = {}
    for row, ((name, unit), timing, gap) in enumerate(zip(owners, timings, gaps, strict=True)):
        if timing is None:
            continue
        where = table.where(row)
        gap_days = math.ceil(min(gap.days, 7 * MAX_WEEKS)) if gap and gap.days > 0 else 0
        if gap and gap_days and not any(after):
            header = table.headers[gap.column]
            problem = f"No row says which outage the gap under {quoted(header)} follows."
            hint = "Name it in a column 'after', or give " + ignoring(table, header) + "."
            log.fault(table.source, problem, hint, "gap-without-link")
        requests[row] = Request(
            name=name,
            unit=unit.name,
            source=table.source,
            where=where,
            timing=timing,
            service=service(unit, calendar.days),
            derate_mw=derates_mw[row],
            crews=amounts(crews, "crews", row, timing),
            needs=tuple(
                Need(resource, amounts(cells, f"needs of '{resource}'", row, timing))
                for resource, cells in needs.items()
            )
            if needs
            else (),
            groups=(groups[row],) if groups[row] else (),
            after=(after[row],) if after[row] else (),
            gap_days=gap_days,
            blackouts=merged(shut, calendar.days)
            if (shut := times.cells.get(("blackout", row)))
            else (),
            start_on=_start_days(start_on[row], calendar, where, log) if start_on[row] else (),
            ticket=name if table.kind == "outages" else "",
        )
    if open_ended := [each.name for each in requests.values() if each.timing.is_open]:
        text = f"{listed(open_ended)} has no end, and so lasts to that of the horizon"
        log.note(table.source, text, "open-end")
    movable = [each for each in requests.values() if not each.timing.is_fixed]
    if dated := [each.name for each in movable if each.timing.dates]:
        log.note(table.source, f"{listed(dated)} may move, having a window as well as dates")
    if locked := [each.name for each in movable if each.timing.is_locked]:
        text = f"{listed(locked)} is fixed but has no start_date, so only replan holds it"
        log.warn(table.source, text, "fixed-without-date")
    return requests


def _ask_about_bare_ends(table: Table, columns: Mapping[str, int], times: Times, log: Log) -> None:
    """Some programs write 00:00 as a plain date, which as an end would mean all of that day."""
    clocks = {
        row: (start.seconds, end.seconds)
        for row, (start, end) in enumerate(times.rows(OWN_DATES, len(table)))
        if start and end and end.week is None
    }
    of_ends = {end for _, end in clocks.values()}
    if any(of_ends) and 0 not in of_ends:
        for row in [row for row, (start, end) in clocks.items() if start and end is None][:1]:
            column = columns["end_date"]
            problem = f"{table.shown(row, column)} has no time of day, unlike other ends."
            hint = "If it is 00:00, write that. If such a date is the last day out, give "
            hint += naming(table, "end_date", table.headers[column]) + "."
            log.fault(table.where(row), problem, hint, "bare-end")


def _own_date_columns(
    assets: Assets, calendar: Calendar, options: ReadOptions, log: Log
) -> dict[str, int]:
    """The columns that date the maintenance. The fleet has already taken its dates of service."""
    table, found, doubtful = assets.table, {}, {}
    for field in OWN_DATE_FIELDS:
        spare = [
            column
            for column in assets.columns.spare()
            if field.rank(table.headers[column]) is not None
            and not all(map(is_empty, table.columns[column]))
        ]
        if (named := named_column(table, field.name, options, log)) is not None:
            found[field.name] = named
        elif spare:
            found[field.name] = column = max(spare, key=lambda c: len(table.headers[c]))
            if parse_header(table.headers[column]).key == field.name.replace("_", ""):
                doubtful[field.name] = table.headers[column]
    if found:
        assets.columns.using({column: field for field, column in found.items()}).report(table, log)
    if doubtful and not _are_short_spans(table, found, calendar, options):
        as_service = setting(columns={_SERVICE_ROLE[f]: header for f, header in doubtful.items()})
        problem = f"{listed(doubtful.values())} could date the time in service, or maintenance."
        hint = "For service, give " + as_service + "; for maintenance, " + setting(columns=doubtful)
        log.fault(table.source, problem, hint + ".", "service-or-maintenance")
        return {}
    return found


def _are_short_spans(
    table: Table, columns: Mapping[str, int], calendar: Calendar, options: ReadOptions
) -> bool:
    """Whether all dates come in pairs that are too near to be a unit's time in service."""
    times = read_times(table, columns, calendar, options, Log())
    return len(columns) == 2 and all(
        end.last - start.first < _LONGEST_PLAIN_OUTAGE_DAYS if start and end else not (start or end)
        for start, end in times.rows(OWN_DATES, len(table))
    )


def _ask_about_idle_columns(assets: Assets, options: ReadOptions, log: Log) -> None:
    """With no outages at all these are harmless, but for a derate, which may be meant to last."""
    table, columns = assets.table, assets.columns.of
    fields = ("derate_mw",) if options.outages is None else _OF_AN_OUTAGE
    idle = [columns[field] for field in fields if field in columns]
    if headers := [table.headers[c] for c in idle if not all(map(is_empty, table.columns[c]))]:
        problem = f"{listed(headers)} would have no effect, as no row here has maintenance."
        hint = "Put it beside the outage that it is for, or give " + ignoring(table, *headers)
        log.fault(table.source, problem, hint + ".", "column-without-outage")


def _outage_counts(assets: Assets, options: ReadOptions, log: Log) -> Floats:
    table, columns, counts = assets.table, assets.columns.of, np.ones(len(assets.table))
    if (column := columns.get("maintenance_count")) is not None:
        counts = read_counts(table, column, "outages", MAX_OUTAGES_OF_A_ROW, options, log)
        header = table.headers[column]
        is_vague = "freq" in header.lower() and "maintenance_count" not in assets.columns.named
        fields = (*_DURATION, "maintenance_count")
        is_per_year = any(is_yearly(table, columns[f]) for f in fields if f in columns)
        if is_vague and not is_per_year and (counts != 1).any():
            problem = f"{quoted(header)} could count outages, or the years between them."
            hint = "For outages, give " + naming(table, "maintenance_count", header)
            log.fault(
                table.source, problem, hint + "; for one each, " + ignoring(table, header) + "."
            )
    if (column := columns.get("maintainable")) is not None:
        for row, text in enumerate(table.texts(column)):
            if text.lower() in NO:
                counts[row] = 0
            elif text.lower() not in YES and not is_empty(text):
                problem = f"{table.shown(row, column)} is neither yes nor no."
                log.fault(table.where(row), problem, "Correct it.")
    return counts


def _recurs(table: Table, columns: Mapping[str, int], column: int, options: ReadOptions) -> bool:
    """Whether the duration in this column, or the count beside it, is that of each year."""
    if is_yearly(table, column) or options.duration_unit in ("percent", "fraction"):
        return True
    return "maintenance_count" in columns and is_yearly(table, columns["maintenance_count"])


def _in_each_year(request: Request, years: int, days: int, log: Log) -> Iterator[Request]:
    """The outage once in each year. A last part of a year has its share of the duration."""
    timing = request.timing
    if timing != Timing(timing.days, timing.stated_days) or request.after or request.blackouts:
        problem = f"{quoted(request.name)} recurs in each of {years} years, but has times for one."
        hint = "Give each year's outage a row of outages.csv, and empty these cells."
        log.fault(request.where, problem, hint, "yearly-with-dates")
    log.note(request.source, f"a year's maintenance recurs in each of {years} years", "yearly")
    ends = [7 * round(year * _YEAR_DAYS / 7) for year in range(years)] + [days]
    for year in range(1, years + 1):
        span, own = (ends[year - 1] + 1, ends[year]), timing
        if length_of(span) < _YEAR_DAYS - _SPARE_DAYS:
            share = math.ceil(timing.days * length_of(span) / _YEAR_DAYS)
            share = share if timing.days % 7 else 7 * weeks_for(share)
            own = Timing(share, share)
        yield replace(
            request,
            name=f"{request.name} (year {year})",
            timing=Timing(own.days, own.stated_days, earliest=span[0], finish=span[1]),
            crews=request.crews[: own.days],
            needs=tuple(Need(each.resource, each.amounts[: own.days]) for each in request.needs),
        )


def _read_derates(
    table: Table,
    columns: Mapping[str, int],
    owners: Sequence[tuple[str, Unit]],
    timings: Sequence[Timing | None],
    days: int,
    options: ReadOptions,
    log: Log,
) -> list[float | None]:
    """The MW that go out, or None for the whole unit. A share is of the rating at the time.

    In a list, a row with dates may take nothing, or more than the fleet's file gives its unit.
    """
    fields = [field for field in ("derate_mw", "available_mw") if field in columns]
    if not owners or not fields:
        return [None] * len(table)
    pairs = zip(owners, timings, strict=True)
    ends_mw = [ratings_mw(unit, timing, days) for (_, unit), timing in pairs]
    lowest_mw, highest_mw = np.array(ends_mw, float).T
    sizes_mw = _read_sizes(table, columns, highest_mw, options, log)
    if (lowest_mw < highest_mw).any() and fields[-1] not in options.columns:
        differs = np.abs(sizes_mw - _read_sizes(table, columns, lowest_mw, options, Log())) > 1e-6
        if rows := np.flatnonzero(differs & (sizes_mw < highest_mw)).tolist():
            names = listed(owners[row][0] for row in rows)
            problem = f"The size of {names} depends on a rating that changes at its time."
            hint = "Give the MW that go out; or to go by the highest rating, "
            hint += naming(table, fields[-1], table.headers[columns[fields[-1]]]) + "."
            log.fault(table.where(rows[0]), problem, hint, "derate-of-changing-rating")
    derates_mw: list[float | None] = []
    # Where no row takes anything, 0 more likely stands for "no derate", and so for the whole unit.
    is_a_list = table.kind == "outages" and (sizes_mw.any() or "available_mw" in columns)
    too_large = []
    for row, ((name, unit), size_mw) in enumerate(zip(owners, sizes_mw.tolist(), strict=True)):
        timing = timings[row]
        is_filed = is_a_list and timing and (timing.is_dated or timing is UNREADABLE)
        if is_filed and (size_mw == 0 or (size_mw < 0 and "derate_mw" not in columns)):
            derates_mw.append(0.0)
            continue
        if size_mw <= 0 and timing:
            hint = "Give the MW taken out, or leave the cell empty for the whole unit."
            log.fault(table.where(row), f"The derate is {size_mw:g}.", hint)
        if is_filed and unit.capacity_mw < size_mw <= _MOST_TIMES_THE_UNIT * unit.capacity_mw:
            too_large.append(name)
            size_mw = unit.capacity_mw
        is_whole = highest_mw[row] - 1e-9 <= size_mw <= unit.capacity_mw
        derates_mw.append(size_mw if size_mw > 0 and not is_whole else None)
    if too_large:
        text = f"{listed(too_large)} is larger than its unit, and takes all of it"
        log.note(table.source, text, "larger-than-unit")
    return derates_mw


def ratings_mw(unit: Unit, timing: Timing | None, days: int) -> tuple[float, float]:
    """The lowest and the highest that the unit has, on the days that the outage can reach."""
    if timing is not None and unit.ratings:
        last = days if timing.last_start is None else timing.last_start + timing.days - 1
        first, last = timing.span or (timing.earliest or 1, last)
        daily_mw = rated_mw(unit, days)[max(first - 1, 0) : max(last, 0)]
        if daily_mw.any():
            return float(daily_mw[daily_mw > 0].min()), float(daily_mw.max())
    return unit.capacity_mw, unit.capacity_mw


def _read_sizes(
    table: Table, columns: Mapping[str, int], unit_mw: Floats, options: ReadOptions, log: Log
) -> Floats:
    """The MW that go out, from those that go or those that stay. NaN is the whole unit."""
    sizes_mw = np.full(len(table), math.nan)
    if "derate_mw" in columns:
        sizes_mw = _in_mw(table, columns["derate_mw"], unit_mw, options, log)
    if (column := columns.get("available_mw")) is not None:
        rest_mw = np.round(unit_mw - _in_mw(table, column, unit_mw, options, log), 9)
        rest_mw[unit_mw == MAX_MW] = math.nan
        for row in np.flatnonzero(np.abs(sizes_mw - rest_mw) > 0.5 + 0.01 * unit_mw)[:1].tolist():
            out = table.shown(row, columns["derate_mw"])
            problem = f"{out} and {table.shown(row, column)} do not add up to {unit_mw[row]:g} MW."
            hint = "Correct one, or give " + ignoring(table, table.headers[column]) + "."
            log.fault(table.where(row), problem, hint)
        sizes_mw = np.where(np.isnan(sizes_mw), rest_mw, sizes_mw)
    return sizes_mw


def _in_mw(table: Table, column: int, unit_mw: Floats, options: ReadOptions, log: Log) -> Floats:
    """A column of MW, or of shares of the unit."""
    scales: dict[str, float | Floats] = {**POWER_IN_MW, "%": unit_mw / 100, "fraction": unit_mw}
    header = table.headers[column]
    cells = ["" if str(cell).lower() in WHOLE_UNIT else cell for cell in table.columns[column]]
    table = table.with_column(column, cells)
    numbers = read_numbers(table, column, options, Log())
    bare = np.where(numbers.bare(cells), numbers.values, math.nan)
    rows = np.flatnonzero((bare > 0) & (unit_mw > _LEAST_TELLING_MW))
    if not parse_header(header).unit and rows.size and np.nanmax(bare) <= 1:
        problem = f"{table.shown(rows[0], column)} could be MW, or a share of the unit."
        hint = f"Call the column {quoted(f'{header} (MW)')} or {quoted(f'{header} (fraction)')}."
        hint += " If it is neither, give " + ignoring(table, header) + "."
        log.fault(table.where(rows[0]), problem, hint)
    return read_scaled(table, column, scales, "mw", options, log)


def _start_days(text: str, calendar: Calendar, where: str, log: Log) -> tuple[int, ...]:
    """The days of the week as `Outage.start_on` counts them: the horizon's first day is 1."""
    if not (weekdays := _weekdays(text)):
        hint = "Write it like Sat, Mon;Thu or Mon-Fri. A date belongs under start_date."
        log.fault(where, f"{quoted(text)} is not a day of the week.", hint)
    elif len(weekdays) < 7 and calendar.start_date is not None:
        first = calendar.start_date.weekday()
        return tuple(sorted((day - first) % 7 + 1 for day in weekdays))
    elif len(weekdays) < 7:
        hint = "Give " + setting(start_date=Placeholder("YYYY-MM-DD")) + "."
        log.fault("", "start_on names weekdays, but the load has no dates.", hint, NO_START_DATE)
    return ()


@lru_cache(maxsize=256)
def _weekdays(text: str) -> set[int]:
    """Monday is 0. Nothing if a word is no weekday."""
    text = text.lower().replace(".", " ")
    for words, days in _SETS_OF_DAYS.items():
        text = re.sub(words, days, text)
    text = re.sub(r" ?(?:[-\u2013]|\bto\b) ?", "-", " ".join(text.split()))
    found: set[int] = set()
    for part in filter(None, re.split(r"[;,|/&+ ]|\b(?:and|or)\b", text)):
        ends = [
            day
            for word in part.split("-")
            for day, name in enumerate(_WEEKDAYS)
            if len(word) > 1 and f"{name}s".startswith(word)
        ]
        if not len(ends) == part.count("-") + 1 <= 2:
            return set()
        found |= {(ends[0] + step) % 7 for step in range((ends[-1] - ends[0]) % 7 + 1)}
    return found
