"""A given schedule: a start for each outage. A row must agree with itself and with the case.

A plan that was made by the week may be read against a case by the day. Such a row says only in
which week its outage starts, and its other cells show the rounding.
"""

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import NamedTuple

from gms.errors import InputError, refusal, suggest
from gms.inputs.options import ReadOptions
from gms.inputs.outages.crews import needs_in_periods
from gms.inputs.outages.request import (
    Request,
    Span,
    begins_a_week,
    ends_a_week,
    length_of,
    weeks_for,
    weeks_touched,
)
from gms.inputs.reader import Log, reader
from gms.inputs.tables.columns import column_called, find_columns, kind_of
from gms.inputs.tables.dates import Time, has_clock_times, last_days, read_times, week_time
from gms.inputs.tables.labels import SCHEDULE_FIELDS, Names
from gms.inputs.tables.reading import read_table
from gms.inputs.tables.sources import Source
from gms.inputs.tables.table import Table
from gms.inputs.units.downtime import Duration, read_stated_lengths
from gms.inputs.zones import LoadClock
from gms.limits import MAX_WEEKS
from gms.model import Calendar, Case, Outage, Schedule
from gms.model.calendar import is_on_weekdays
from gms.model.case import own_starts
from gms.model.fleet import MOST_SUGGESTIONS, work_fields
from gms.notices import counted, listed, quoted, setting

_STARTS = ("start_week", "start_date", "start_day")
_WHEN = (*_STARTS, "end_date")
# What is added to a unit's name to tell its own outages apart.
_NUMBERING = re.compile(r"( \((year )?\d+\))+$")


class Row(NamedTuple):
    """What a row says of its outage's time.

    Attributes:
        lasts: The last days that its end may mean.
        is_bad: Whether a fault has already been found in one of its cells.
    """

    name: str
    starts: Sequence[Time]
    end: Time | None
    lasts: Sequence[int]
    lengths: Sequence[Duration]
    is_bad: bool

    def suits(self, span: Span, calendar: Calendar) -> bool:
        """Whether these days have the end and the lengths that the row states."""
        if self.end and self.end.week is not None:
            ends_right = _is_in(span[1], [self.end.week], calendar)
        else:
            ends_right = not self.end or span[1] in self.lasts
        return ends_right and all(_has_length(span, length, calendar) for length in self.lengths)


class GivenSchedule(NamedTuple):
    """The rows of a schedule, before they are held against a case.

    It `needs_days` if they are not in whole weeks.
    """

    table: Table
    rows: list[Row]
    needs_days: bool


@reader
def read_schedule(
    log: Log,
    source: Source,
    calendar: Calendar,
    options: ReadOptions,
    clock: LoadClock | None = None,
) -> GivenSchedule:
    kind = kind_of(SCHEDULE_FIELDS, "schedule plan", options, _WHEN)
    table = _with_lines_as_units(read_table(source, kind, options, log))
    columns = find_columns(table, SCHEDULE_FIELDS, options, log, _WHEN)
    of_times = {field: columns[field] for field in _WHEN if field in columns}
    times = read_times(table, of_times, calendar, options, log, clock=clock)
    lengths = read_stated_lengths(table, columns, ("weeks", "days"), options, log)
    has_clocks, rows = has_clock_times(times), []
    for row, name in enumerate(table.names(columns["outage"])):
        starts = [time for field in _STARTS if (time := times.one(field, row))]
        end = times.one("end_date", row)
        lasts = last_days(end, has_clocks) if end else ()
        stated = [length for column in lengths if (length := column[row])]
        is_bad = row in times.bad or any(math.isnan(length.days) for length in stated)
        rows.append(Row(name, starts, end, lasts, stated, is_bad))
    is_weekly = all(_fits_weeks(row, calendar) for row in rows if not row.is_bad)
    return GivenSchedule(table, rows, "start_day" in columns or not is_weekly)


@reader
def starts_in_case(
    log: Log,
    given: GivenSchedule,
    case: Case,
    requests: Mapping[str, Request],
    left_out: Collection[str],
    is_plan: bool,
) -> tuple[Case, Schedule]:
    """The case, in which an outage now covers each week that its dates touch, and the starts.

    An outage that the file lacks is on its own dates, if it has any. A start outside its window
    is for `evaluate` to report. If it `is_plan` for a replan, the schedule may be out of date, and
    what it lacks is left for the replan to place, as new.
    `left_out` has the units that the case's files name, but that do not serve in it.
    """
    table, calendar = given.table, case.calendar
    outages = {outage.name: outage for outage in case.outages}
    dropped = requests.keys() - outages.keys()
    starts, longer = {}, {}
    weekly, on_own_dates, outdated = list[str](), list[str](), list[str]()
    for at, row in _rows_of_outages(given, case, dropped, left_out, is_plan, log).items():
        outage, request = outages[row.name], requests[row.name]
        with log.carrying_on():
            row = _ending_later(row, request.overrun_days)
            row = _week_if_rounded(row, outage, request, calendar)
            try:
                span = _agreeing_span(row, outage, request, calendar, table, at)
            except InputError:
                if not ((is_plan or request.overrun_days) and row.starts):
                    raise
                row = _start_alone(row, calendar)
                span = _agreeing_span(row, outage, request, calendar, table, at)
                if not request.overrun_days:
                    outdated.append(row.name)
            weeks = [time.week for time in row.starts if time.week is not None]
            is_dated = bool(row.end) or len(weeks) < len(row.starts)
            starts[row.name] = calendar.period_of(span[0])
            if span[0] in _own_firsts(request):
                starts[row.name] = outage.earliest_start
            elif calendar.by_day:
                if not is_dated:
                    (weekly if span[0] == row.starts[0].first else on_own_dates).append(row.name)
            elif not is_dated:
                starts[row.name] = weeks[0]
            elif span[0] > calendar.days:
                starts[row.name] = max(starts[row.name], calendar.weeks + 1)
            elif span[0] != calendar.first_day(starts[row.name]):
                longer[row.name] = _covering(outage, request, span, calendar, table.where(at))
    log.raise_faults()
    if outdated:
        text = f"the case gives another length for {listed(outdated)}, and each keeps its start"
        log.warn(table.source, text, "outdated-length")
    if weekly:
        log.note(table.source, f"started {listed(weekly)} on the first day of the week given")
    if on_own_dates:
        log.note(table.source, f"kept {listed(on_own_dates)} on its own dates, in the week given")
    if longer:
        log.note(table.source, f"counted {listed(longer)} in each week touched")
        case = replace(case, outages=tuple((outages | longer).values()), is_rounded=True)
    return case, starts if is_plan else {**own_starts(case), **starts}


def _with_lines_as_units(table: Table) -> Table:
    """Where a row names either a unit or a line, the two columns become one."""
    units, lines = (column_called(table.headers, name) for name in ("unit", "line"))
    if units is None or lines is None or "" not in table.columns[units]:
        return table
    pairs = zip(table.texts(units), table.texts(lines), strict=True)
    table = table.with_column(units, [unit or line for unit, line in pairs])
    return replace(table, headers=[*table.headers[:lines], "", *table.headers[lines + 1 :]])


def _fits_weeks(row: Row, calendar: Calendar) -> bool:
    firsts = [time.first for time in row.starts if time.week is None]
    days = [math.ceil(length.days) for length in row.lengths if not length.is_rough]
    lasts = row.lasts or [first + count - 1 for first in firsts for count in days]
    if lasts and not any(ends_a_week(last, calendar) for last in lasts):
        return False
    return all(begins_a_week(first, calendar) for first in firsts)


def _is_in(day: int, weeks: list[int], calendar: Calendar) -> bool:
    return not weeks or weeks[0] in (calendar.week_of(day), weeks_for(day))


def _has_length(span: Span, length: Duration, calendar: Calendar) -> bool:
    days = length_of(span)
    if math.ceil(length.days) == days:
        return True
    touched = (weeks_touched(span, calendar), weeks_for(span[1]) - weeks_for(span[0]) + 1)
    is_weekly = length.days % 7 == 0 or not calendar.by_day
    return (
        length.is_rough and is_weekly and math.ceil(length.days / 7) in (weeks_for(days), *touched)
    )


def _rows_of_outages(
    given: GivenSchedule,
    case: Case,
    dropped: Collection[str],
    left_out: Collection[str],
    is_plan: bool,
    log: Log,
) -> dict[int, Row]:
    """The rows that give an outage of the case a time, with its name as the case spells it.

    The row of a unit that has retired, or that the case no longer lists, is passed over.
    """
    table = given.table
    outages, units = {outage.name for outage in case.outages}, case.assets
    known = Names([*outages, *dropped])
    rows = [row._replace(name=known.resolve(row.name)) for row in given.rows]
    serving, absent = Names(units), Names(left_out)
    owners = _units_of_rows(given, serving)
    named = {row.name for row in rows}
    missing = [outage.name for outage in case.outages if outage.name not in named]
    row_of: dict[str, int] = {}
    unplanned, dated = list(missing), own_starts(case)
    undated = [name for name in missing if name not in dated]
    found, gone, retired = {}, [], []
    for at, row in enumerate(rows):
        name, where, no_start = row.name, table.where(at), not (row.starts or row.end or row.is_bad)
        if name not in outages:
            if name in dropped or (no_start and name in units):
                continue
            # With an outage missing, this may be its name misspelt. But new requests are usual.
            is_in_doubt = undated or _resembles(name, missing)
            # To score a plan without some work on a unit that serves would understate the risk.
            is_withdrawn = is_plan and owners[at] in serving
            is_unlisted = owners[at] not in serving and (is_plan or not named.isdisjoint(outages))
            if owners[at] in absent and owners[at] not in serving:
                retired.append(name)
            elif (is_withdrawn or is_unlisted) and not is_in_doubt:
                gone.append(name)
            else:
                hint = suggest(name, missing) if len(log.faults) < MOST_SUGGESTIONS else ""
                log.fault(where, f"The case has no outage {quoted(name)}.", hint, "unknown-outage")
        elif row_of.setdefault(name, at) != at:
            problem = f"{quoted(name)} is also in row {table.row_numbers[row_of[name]]}."
            log.fault(where, problem, "Give each outage once.")
        elif no_start and (is_plan or name in dated):
            unplanned.append(name)
        elif no_start:
            log.fault(where, f"{quoted(name)} has no start.", "Give its week or its date.")
        elif not row.is_bad:
            found[at] = row
    if retired:
        text = f"the row of {listed(retired)} is not used, as its unit is left out of the case"
        log.note(table.source, text, "retired-row")
    if gone:
        text = f"the case has no outage {listed(gone)}, so its row is not used"
        log.warn(table.source, text, "unused-row")
    if kept := [name for name in unplanned if name in dated]:
        log.note(table.source, f"no start for {listed(kept)}, so each has its own dates")
    if is_plan and (free := [name for name in unplanned if name not in dated]):
        log.note(table.source, f"no start for {listed(free)}, so each is placed freely")
    if undated and not is_plan:
        problem = f"There is no row for {listed(undated, 20)}."
        log.fault(table.source, problem, "Give every outage of the case a start.")
    if idle := [row.name for row in rows if row.name in dropped and row.name not in outages]:
        text = f"{listed(idle)} was dropped from the case, so its row is not used"
        log.warn(table.source, text, "unused-row")
    return found


def _units_of_rows(given: GivenSchedule, units: Names) -> list[str]:
    """The unit that each row names, or else the one after which its outage may be called."""
    column = column_called(given.table.headers, "unit")
    cells = [""] * len(given.rows) if column is None else given.table.names(column)
    names = (cell or row.name for cell, row in zip(cells, given.rows, strict=True))
    return [name if name in units else _NUMBERING.sub("", name) for name in names]


def _resembles(name: str, others: list[str]) -> bool:
    return bool(get_close_matches(name.lower(), [other.lower() for other in others], n=1))


def _agreeing_span(
    row: Row, outage: Outage, request: Request, calendar: Calendar, table: Table, at: int
) -> Span:
    """The days that the outage can have, and that suit every cell of its row."""
    name, where, by_day = quoted(row.name), table.where(at), replace(calendar, step="day")
    firsts = sorted({time.first for time in row.starts if time.week is None})
    weeks = sorted({time.week for time in row.starts if time.week is not None})
    if any(abs(day) > 14 * MAX_WEEKS for day in (*firsts, *row.lasts)) and not _own_firsts(request):
        raise refusal(where, f"{name} is many years from the plan.", "Correct its dates.")
    if len(firsts) > 1 or len(weeks) > 1 or (firsts and not _is_in(firsts[0], weeks, calendar)):
        said = [f"week {week}" for week in weeks]
        said += (f"{by_day.name(day)} (week {calendar.week_of(day)})" for day in firsts)
        problem = f"The starts of {name} disagree: {' and '.join(said)}."
        raise refusal(where, problem, "Correct one, or empty it.")
    days = _days_of(outage, request, calendar)
    if not firsts:
        by_end = (last - count + 1 for last in row.lasts for count in (days, 7 * outage.weeks))
        firsts = [day for day in _own_firsts(request) if _is_in(day, weeks, calendar)]
        if weeks and (own := _own_start_in(weeks[0], outage, request, calendar)):
            firsts.append(own)
        firsts += (time.first for time in row.starts)
        firsts += (day for day in by_end if _is_in(day, weeks, calendar))
    for span in (
        span for first in firsts for span in _possible_spans(first, outage, request, calendar)
    ):
        if row.suits(span, calendar):
            return span
    said = [table.shown(at, length.column) for length in row.lengths]
    if row.end:
        said.insert(0, f"the end {by_day.name(row.lasts[0])}")
    if row.starts:
        said.insert(0, f"week {weeks[0]}" if weeks else f"the start {by_day.name(firsts[0])}")
    length = counted(days, "day") if days % 7 else counted(days // 7, "week")
    problem = f"{name} lasts {length} in the case, and its row disagrees: {', '.join(said)}."
    raise refusal(where, problem, "Correct the row or the case, or give only its start.")


def _days_of(outage: Outage, request: Request, calendar: Calendar) -> int:
    if calendar.by_day:
        return outage.weeks
    cut = request.cut_span
    return request.timing.days if cut is None else length_of(cut)


def _own_firsts(request: Request) -> tuple[int, ...]:
    """The first day of an outage that cannot move: as it was cut, and as it truly is."""
    if request.cut_span is None or request.timing.span is None:
        return ()
    return request.cut_span[0], request.timing.span[0]


def _possible_spans(
    first: int, outage: Outage, request: Request, calendar: Calendar
) -> Iterator[Span]:
    """The days that a row may give an outage which starts then."""
    if first in _own_firsts(request):
        assert request.cut_span and request.timing.span
        yield from ((first, span[1]) for span in (request.cut_span, request.timing.span))
    else:
        yield first, first + _days_of(outage, request, calendar) - 1
    if calendar.by_day and first <= calendar.days < first + outage.weeks - 1:
        yield first, calendar.days
    if not calendar.by_day and (first % 7 == 1 or first == calendar.days + 1):
        yield first, first + 7 * outage.weeks - 1
        yield first, calendar.last_day(calendar.week_of(first) + outage.weeks - 1)


def _covering(
    outage: Outage, request: Request, span: Span, calendar: Calendar, where: str
) -> Outage:
    """By the week, an outage that starts within a week. Its window must not grow with it."""
    start = calendar.week_of(span[0])
    weeks = range(start, start + weeks_touched(span, calendar))
    latest = min(outage.latest_start, calendar.weeks - len(weeks) + 1)
    if request.timing.finish is not None:
        latest = min(latest, outage.latest_start + outage.weeks - len(weeks))
    earliest = outage.earliest_start
    if span[1] > calendar.days or not request.timing.allows(span[0]):
        latest = min(latest, start - 1) if start >= earliest else latest
    elif latest < earliest:
        earliest = latest = start  # Its days keep to the window, though its weeks cannot.
    if latest < earliest or not is_on_weekdays(span[0], request.start_on):
        problem = f"{quoted(outage.name)} may not start on that day, which whole weeks cannot show."
        raise refusal(where, problem, "Give " + setting(step="day") + ".")
    work = work_fields(
        request.crews, request.needs, lambda own: needs_in_periods(own, span[0], weeks, calendar)
    )
    return replace(outage, earliest_start=earliest, latest_start=latest, **work)


def _week_if_rounded(row: Row, outage: Outage, request: Request, calendar: Calendar) -> Row:
    """Only the row's week, if it has the outage's length in whole weeks. Otherwise the row."""
    if (week := _starting_week(row, calendar)) is None:
        return row

    def lasts_weeks(count: int) -> bool:
        return any(row.suits(span, calendar) for span in _whole_weeks(week, count, calendar))

    only_week, own = _only_week(week, row, calendar), _own_weeks(outage, request, calendar)
    if own and week == own.start and not _counts_days(row) and lasts_weeks(len(own)):
        return only_week
    first = week_time(week, calendar).first
    is_dated = any(time.week is None for time in row.starts)
    if is_dated and row.suits((first, first + outage.weeks - 1), calendar):
        return row  # Nothing in it is rounded, so it may well mean the week's first day.
    counts = [weeks_for(outage.weeks), len(own)] if own else [weeks_for(outage.weeks)]
    return only_week if any(map(lasts_weeks, counts)) else row


def _ending_later(row: Row, overrun_days: int) -> Row:
    """An outage that overruns keeps its start, also where its row gives only the planned end."""
    if row.starts or not (row.end and overrun_days):
        return row
    lasts = [last + overrun_days for last in row.lasts]
    return row._replace(end=row.end._replace(week=None), lasts=lasts, lengths=())


def _start_alone(row: Row, calendar: Calendar) -> Row:
    """The row of an outage whose length has changed since. In whole weeks it says only its week."""
    if (week := _starting_week(row, calendar)) is not None and not _counts_days(row):
        return _only_week(week, row, calendar)
    return row._replace(end=None, lasts=(), lengths=())


def _own_start_in(week: int, outage: Outage, request: Request, calendar: Calendar) -> int | None:
    """The outage's own first day, if a plan by the week shows it as this week and may have it."""
    own, start = _own_weeks(outage, request, calendar), _own_start(outage)
    if not own or start is None or week not in (own.start, calendar.week_of(start)):
        return None
    is_on_its_weekday = is_on_weekdays(start, outage.start_on)
    is_allowed = outage.earliest_start <= start <= outage.latest_start and is_on_its_weekday
    return start if is_allowed else None


def _starting_week(row: Row, calendar: Calendar) -> int | None:
    """None unless the case is by the day, and the row's cells are all in whole weeks."""
    if not calendar.by_day or not row.starts:
        return None
    start = row.starts[0]
    week = calendar.week_of(start.first) if start.week is None else start.week
    begins_right = all(time.first == week_time(week, calendar).first for time in row.starts)
    # A plan by the week shows seven days to its last week too, however long that is.
    ends_right = not row.lasts or any(d % 7 == 0 or ends_a_week(d, calendar) for d in row.lasts)
    # A date with no end and no length means that very day.
    is_a_day = not (row.end or row.lengths) and any(time.week is None for time in row.starts)
    return week if begins_right and ends_right and not is_a_day else None


def _only_week(week: int, row: Row, calendar: Calendar) -> Row:
    return row._replace(starts=[week_time(week, calendar)], end=None, lasts=(), lengths=())


def _counts_days(row: Row) -> bool:
    return not all(length.is_rough for length in row.lengths)


def _whole_weeks(week: int, count: int, calendar: Calendar) -> Iterator[Span]:
    """With 7 days to each week, and with the horizon's last week as long as it truly is."""
    first, last_week = 7 * week - 6, week + count - 1
    yield first, 7 * last_week
    if week <= calendar.weeks <= last_week:
        yield first, calendar.days


def _own_start(outage: Outage) -> int | None:
    return outage.earliest_start if outage.is_fixed else outage.own_start


def _own_weeks(outage: Outage, request: Request, calendar: Calendar) -> range | None:
    """The weeks that the outage's own dates touch, less any that its unit serves only in part."""
    if not calendar.by_day or (start := _own_start(outage)) is None:
        return None
    first, last = calendar.week_of(start), calendar.week_of(start + outage.weeks - 1)
    if request.timing.start is None:
        return range(first, last + 1)
    commissioned, retired = request.service
    if retired < calendar.days:
        last = min(last, calendar.week_of(retired + 1) - 1)
    return range(max(first, calendar.week_of(commissioned - 1) + 1), last + 1)
