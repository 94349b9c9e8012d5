"""inflows.csv: the energy that reaches each unit, by week or date, and perhaps by weather year."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from gms.errors import InputError, refusal, suggest
from gms.inputs.load import NetLoad
from gms.inputs.load.weather_years import matching_name
from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log, reader
from gms.inputs.tables.columns import Columns, kind_of
from gms.inputs.tables.dates import Time, has_clock_times, last_days, read_times
from gms.inputs.tables.labels import ENERGY_IN_MWH, INFLOW_FIELDS, Names, parse_header
from gms.inputs.tables.numbers import is_empty, read_numbers, read_scaled
from gms.inputs.tables.reading import read_table
from gms.inputs.tables.row_choice import chosen_rows
from gms.inputs.tables.sources import Source, by_query
from gms.inputs.tables.table import Table, check_count
from gms.inputs.units import Fleet
from gms.inputs.units.register import references
from gms.limits import MAX_INFLOWS, MAX_MWH
from gms.model import Inflow
from gms.model.fleet import MOST_SUGGESTIONS
from gms.notices import counted, listed, quoted, setting

_TIMES = ("week", "start_date", "day")

_Years = dict[str, list[str]]
"""By the name of each weather year in the load's files, its versions in the case."""


@reader
def read_inflows(
    log: Log, source: Source, fleet: Fleet, net: NetLoad, options: ReadOptions
) -> dict[str, list[Inflow]]:
    """By unit. The name of a row with a count stands for each of its units."""
    kind = kind_of(INFLOW_FIELDS, "inflows inflow", options, _TIMES)
    table = read_table(source, kind, options, log)
    if not len(table):
        raise refusal(table.source, "There are no inflows under the header.", "Add a row for each.")
    table = table.select(chosen_rows(table, "inflows", options, log, may_be_empty=True)[0])
    columns = Columns(table, INFLOW_FIELDS, options, log, _TIMES)
    columns.settle(table)
    if columns.unsettled:
        raise InputError  # The log already has the question.
    called = _units_by_name(fleet)
    known = {*called, *fleet.register.names}
    names = references(table, columns, Names(known))
    columns.report(table)
    if "unit" in fleet.columns.unsettled:
        return {}
    for name in dict.fromkeys(name for name in names if name not in known):
        hint = suggest(name, called) if len(log.faults) < MOST_SUGGESTIONS else ""
        problem = f"The fleet has no unit {quoted(name)}."
        log.fault(table.where(names.index(name)), problem, hint, "unknown-unit")
    if idle := [name for name in dict.fromkeys(names) if name in known and name not in called]:
        log.note(table.source, f"{listed(idle)} has no inflows: it is left out, or given as firm")
    rows = [row for row, name in enumerate(names) if name in called]
    table, names = table.select(rows), [names[row] for row in rows]
    if rows and not net.load.is_hourly:
        problem = "Peaks cannot show when inflows would run out."
        hint = "Give the load of each hour. To count no limit, give "
        hint += setting(firm=list(dict.fromkeys(names))) + "."
        raise refusal(table.source, problem, hint, "store-needs-hours")
    years: _Years = defaultdict(list)
    for year in net.years if net.years[1:] else ():
        years[year.name if year.shifted_from is None else year.shifted_from].append(year.name)
    found = _by_name(table, columns.of, names, years, net, options, log)
    log.raise_faults()
    count = sum(len(own) * len(called[name]) for name, own in found.items())
    check_count("inflows", count, MAX_INFLOWS, table.source)
    for name in dict.fromkeys(names):
        _check_cover(table.source, name, found[name], years, log)
    _check_ends(table.source, found, net.days, log)
    _note_totals(table.source, found, net, log)
    return {unit: own for name, own in found.items() for unit in called[name]}


def _units_by_name(fleet: Fleet) -> dict[str, list[str]]:
    register, called = fleet.register, defaultdict(list)
    for unit, row in zip(fleet.units, fleet.rows, strict=True):
        for name in {unit.name, register.names[row]} if row not in register.insisted else ():
            called[name].append(unit.name)
    return dict(called)


def _by_name(
    table: Table,
    columns: dict[str, int],
    names: list[str],
    years: _Years,
    net: NetLoad,
    options: ReadOptions,
    log: Log,
) -> dict[str, list[Inflow]]:
    """The rows of one day add up, as those of its hours do."""
    column = columns["inflow_mwh"]
    unit = parse_header(table.headers[column]).unit or "mwh"
    if unit not in ENERGY_IN_MWH:
        problem = f"{quoted(table.headers[column])} is not energy."
        raise refusal(table.source, problem, f"Give the MWh of each row. {by_query('inflows')}")
    amounts_mwh = read_scaled(table, column, ENERGY_IN_MWH, "mwh", options, log, unit).tolist()
    carries = _carries(table, columns.get("carry"), options, log)
    times = _times(table, columns, net, options, log)
    log.raise_faults()
    named_years = _named_years(table, columns.get("weather_year"), years)
    times, named_years = _on_plan(table, times, named_years, years, net, log)
    arrivals = defaultdict[tuple[str, str | None, int], list[tuple[float, float]]](list)
    first_rows, outside = dict[tuple[object, ...], int](), 0
    for row, (time, year) in enumerate(zip(times, named_years, strict=True)):
        if not (0 <= amounts_mwh[row] <= MAX_MWH and 0 <= carries[row] <= 1):
            hint = "Give an inflow of 0 MWh or more, and a carry from 0 to 1."
            problem = f"The inflow of {quoted(names[row])} is missing or out of range."
            log.fault(table.where(row), problem, hint, "bad-inflow")
        elif time.first > net.days or time.last < 1 or (year is not None and year not in years):
            outside += 1
        # An hour may come twice, when the clocks go back.
        elif (other := first_rows.setdefault((names[row], year, time), row)) != row and (
            not time.seconds
        ):
            problem = f"Row {table.row_numbers[other]} has the same unit and time."
            hint = "Give each once, or tell weather years apart in a column weather_year."
            log.fault(table.where(row), problem, hint, "repeated-inflow")
        else:
            for day, mwh in _arrivals(time, amounts_mwh[row], carries[row], net.days):
                arrivals[names[row], year, day].append((mwh, carries[row]))
    if outside:
        text = f"passed over {counted(outside, 'row')} outside the horizon or its weather years"
        log.note(table.source, text, "outside-horizon")
    found: dict[str, list[Inflow]] = {name: [] for name in names}
    for (name, year, day), parts in sorted(arrivals.items(), key=lambda item: item[0][2]):
        inflow = Inflow(day, round(sum(p[0] for p in parts), 9), min(p[1] for p in parts))
        versions = years[year] if year is not None else ()
        found[name] += [replace(inflow, weather_year=each) for each in versions] or [inflow]
    return found


def _carries(table: Table, column: int | None, options: ReadOptions, log: Log) -> list[float]:
    if column is None:
        return [1.0] * len(table)
    numbers = read_numbers(table, column, options, log)
    is_percent = numbers.bare(table.columns[column]) & (
        parse_header(table.headers[column]).unit == "%"
    )
    is_percent[[row for row, unit in numbers.units.items() if unit == "%"]] = True
    return np.nan_to_num(numbers.values / np.where(is_percent, 100, 1), nan=1).tolist()


def _times(
    table: Table, columns: dict[str, int], net: NetLoad, options: ReadOptions, log: Log
) -> list[Time]:
    """For each row. Of several columns of time, the finest counts."""
    start = next(name for name in ("start_date", "day", "week") if name in columns)
    ends = {name: columns[name] for name in (start, "end_date") if name in columns}
    read = read_times(table, ends, net.horizon.calendar(), options, log, spans=[start])
    times, has_clocks = [], has_clock_times(read)
    for row in (row for row in range(len(table)) if row not in read.bad):
        time, end = read.one(start, row), read.one("end_date", row)
        if time is not None and end is not None:
            time = time._replace(last=max(last_days(end, has_clocks)[0], time.first))
        if time is None or (end is not None and end.last < time.first):
            problem = "The inflow has no start, or ends before it."
            log.fault(table.where(row), problem, "Give its week or its dates.", "bad-inflow")
        else:
            times.append(time)
    if len(times) < len(table):
        raise InputError  # The log already has the faults.
    return times


def _named_years(table: Table, column: int | None, years: _Years) -> list[str | None]:
    """As the load spells them, where it has them. None stands for all."""
    if column is None:
        return [None] * len(table)
    texts = ["" if is_empty(text) else text for text in table.names(column)]
    distinct = sorted(set(texts) - {""})
    if len(years) < 2 and distinct[1:]:
        problem = f"It has inflows for {listed(distinct)}, but the load has no weather years."
        choice = setting(where={f"inflows:{table.headers[column]}": distinct[0]})
        hint = "Choose one, as with " + choice + ", or give the load of each."
        raise refusal(table.source, problem, hint, "inflow-misfit")
    matches = {text: matching_name(text, years) or text for text in distinct if len(years) > 1}
    return [matches.get(text) for text in texts]


def _on_plan(
    table: Table, times: list[Time], named: list[str | None], years: _Years, net: NetLoad, log: Log
) -> tuple[list[Time], list[str | None]]:
    """Dates of past years stand for the same days of the plan, as those of the load do."""
    start = net.start_date
    is_inside = [1 <= time.first <= net.days for time in times if time.week is None]
    if start is None or (all if len(years) > 1 else any)(is_inside) or not is_inside:
        return times, named
    calendar, moved, own_years = net.horizon.calendar(), [], []
    for time, year in zip(times, named, strict=True):
        if time.week is None:
            day = calendar.date_of(time.first)
            is_next_year = (day.month, day.day) < (start.month, start.day)
            first = calendar.day_of(_same_day(day, start.year + is_next_year))
            # 29 February joins the day after it, and is told from it by its time.
            seconds = time.seconds or int((day.month, day.day) == (2, 29))
            time = Time(first, first + time.last - time.first, None, seconds)
            if year is None and len(years) > 1:
                year = _year_of(day.year, day.year - is_next_year, years)
        moved.append(time)
        own_years.append(year)
    if any(is_inside) and years.keys().isdisjoint(own_years):
        return times, named
    log.note(table.source, "its dates stand for the same days of the plan", "new-dates")
    is_one_set = all(year is None for year in named) and len(set(own_years)) == 1
    return moved, named if is_one_set else own_years


def _same_day(day: date, year: int) -> date:
    return date(year, day.month, 1) + timedelta(day.day - 1)


def _year_of(year: int, opening_year: int, years: _Years) -> str:
    """The weather year of a date: `2019`, or `2018/19` if the plan does not open in January."""
    season = f"{opening_year}/{(opening_year + 1) % 100:02}"
    return matching_name(str(year), years) or matching_name(season, years) or str(opening_year)


def _arrivals(time: Time, mwh: float, carry: float, days: int) -> Iterator[tuple[int, float]]:
    """A week's inflow, and a budget, come at once. Any other is spread over its days."""
    inside = range(max(time.first, 1), min(time.last, days) + 1)
    length = time.last - time.first + 1
    if time.week is not None and length <= 10:
        yield inside[0], mwh
    elif carry < 1:
        yield inside[0], mwh * len(inside) / length
    else:
        yield from ((day, mwh / length) for day in inside)


def _check_cover(
    source: str, name: str, inflows: Sequence[Inflow], years: _Years, log: Log
) -> None:
    named = {each.weather_year for each in inflows} - {None}
    lacking = [year for year, versions in years.items() if versions[0] not in named]
    if not inflows or (named and lacking):
        where = f"the weather years {listed(lacking)}" if len(years) > 1 else "the horizon"
        problem = f"{quoted(name)} has no inflows in {where}."
        hint = "Give them for all of the load's time, or one set for every weather year."
        log.fault(source, problem, hint, "inflow-misfit")


def _check_ends(source: str, found: dict[str, list[Inflow]], days: int, log: Log) -> None:
    for name, inflows in found.items():
        arrivals = sorted({each.day for each in inflows})
        if arrivals[1:] and days - arrivals[-1] > 2 * max(*np.diff(arrivals), 7):
            problem = f"{quoted(name)} has no inflows in the last {days - arrivals[-1]:,} days."
            hint = "Give them to the end of the load. If there are none, give the last week 0."
            log.fault(source, problem, hint, "inflows-end")


def _note_totals(source: str, found: dict[str, list[Inflow]], net: NetLoad, log: Log) -> None:
    every = [each for own in found.values() for each in own]
    if not every:
        return
    count = len(net.years)
    total_mwh = sum(each.inflow_mwh / (count if each.weather_year else 1) for each in every)
    first, last = (
        net.horizon.calendar().week_of(pick(e.day for e in every)) for pick in (min, max)
    )
    text = f"{total_mwh:,.0f} MWh reach {listed(found, 3)} in weeks {first} to {last}"
    if any(each.weather_year for each in every):
        text += ", as a mean of the weather years"
    if any(year.shifted_from is not None for year in net.years):
        text += "; inflows keep their dates where the weather is shifted"
    log.note(source, text, "inflows")
