"""All that a case's files say of maintenance, and whether it is planned by the week or the day.

By default the step is the week only if that states rightly how long each unit is out or in service.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import PurePath

from gms.errors import refusal
from gms.inputs.options import ReadOptions
from gms.inputs.outages.crews import CrewLimits, read_crew_limits
from gms.inputs.outages.outage_list import group_limits, read_requests
from gms.inputs.outages.overrun import with_overrun
from gms.inputs.outages.placing import Placed, place_outages, settle_ends
from gms.inputs.outages.request import Request, Span, Timing, fits_weeks, merged
from gms.inputs.outages.requested import place_requested, read_requested, with_stated_locks
from gms.inputs.outages.schedule import GivenSchedule, read_schedule
from gms.inputs.reader import Log, Result, reader
from gms.inputs.tables.dates import MAX_SPANS, Horizon, read_times
from gms.inputs.tables.labels import Names
from gms.inputs.tables.numbers import is_empty
from gms.inputs.tables.sources import CaseSources, Source
from gms.inputs.tables.table import Table, check_count
from gms.inputs.units import Assets
from gms.limits import MAX_DAYS
from gms.model import Calendar, Outage, Unit
from gms.model.present import Ticket
from gms.model.ratings import is_rounded, unit_in_weeks
from gms.notices import counted, listed, option, setting


@dataclass(frozen=True)
class Maintenance:
    """The first fields are those of a `Case`, in the periods of its `calendar`.

    Attributes:
        lines: Each as a unit of its own capacity.
        requests: Every outage as its row gave it, in days, with those that were dropped.
        schedules: The given schedule, if any, so that it need not be read again. Its findings
            count only once it is held against the case.
        requested: The rows of a file of requests, which are no part of the case.
    """

    calendar: Calendar
    units: tuple[Unit, ...]
    lines: tuple[Unit, ...]
    outages: tuple[Outage, ...]
    group_limits: dict[str, int]
    crew_limits: tuple[float, ...] | None
    request_blackouts: tuple[Span, ...]
    is_rounded: bool
    requests: dict[str, Request]
    schedules: Mapping[Source, Result[GivenSchedule]]
    requested: tuple[Ticket, ...] = ()


@reader
def read_maintenance(
    log: Log,
    assets: Sequence[Assets],
    units: Sequence[Unit],
    sources: CaseSources,
    schedule: Source | None,
    horizon: Horizon,
    options: ReadOptions,
) -> Maintenance:
    """Read the outages, the blackouts and the crews, and put them and the units into periods.

    Args:
        assets: The fleet, and then each table of lines. If these could not be read there are none,
            and only the faults of the crews and the blackouts are found.
        units: By the day, with any that have no row in the fleet.
        schedule: A given plan, which can decide the step and which maintenance stays.
    """
    days = horizon.calendar()
    schedules = (
        {schedule: read_schedule(schedule, days, options, horizon.clock)} if schedule else {}
    )
    given = schedules[schedule].value if schedule else None
    blackouts = _common_blackouts(days, options, log)
    requests: list[Request] = []
    asked: list[Request] = []
    limits = {}
    if assets:
        planned = Names(row.name for row in given.rows) if given else Names([])
        requests = read_requests(
            assets[0], assets[1:], sources.outages, planned, horizon, options, log
        )
        if sources.requests:
            asked = read_requested(sources.requests, assets, requests, given, horizon, options, log)
        limits = group_limits([*requests, *asked], options, log)
    if options.overrun_days:
        requests = with_overrun(requests, options.overrun_days, days.days, log)
        asked = with_overrun(asked, options.overrun_days, days.days, log)
    # While the column of names is in doubt, every outage would seem to have an unknown unit.
    has_names = bool(assets) and "unit" not in assets[0].columns.unsettled
    if has_names:
        requests = settle_ends(requests, blackouts, days, log)
    weeks = horizon.calendar("week")
    lines = [line for each in assets[1:] for line in each.units]
    changing = [unit.name for unit in (*units, *lines) if is_rounded(unit, weeks)]
    reason = _why_not_weeks([*requests, *asked], changing, given, weeks, options)
    if not reason and weeks.days > MAX_DAYS and options.step is None:
        requests = _before_odd_last_week(requests, weeks, log)
    else:
        reason = reason or _odd_last_week([*requests, *asked], weeks)
    calendar = _calendar(reason, horizon, options, log)
    if not calendar.by_day:
        units, lines = ([unit_in_weeks(each, calendar) for each in own] for own in (units, lines))
    if units_are_rounded := bool(changing) and not calendar.by_day:
        log.note("", "By the week, a unit has its lowest rating, and serves only whole weeks")
    placed, requested = Placed(), tuple[Ticket, ...]()
    if has_names:
        of_no_size = [replace(line, capacity_mw=0.0, ratings=()) for line in lines]
        placed = place_outages(requests, [*of_no_size, *units], blackouts, calendar, log)
        if asked:
            placed = placed._replace(outages=with_stated_locks(placed.outages, requests))
            named = {unit.name: unit for unit in (*of_no_size, *units)}
            requested = place_requested(
                asked, requests, placed.outages, named, blackouts, calendar, log
            )
    crews = log.take(read_crew_limits(sources.crews, calendar, options)) or CrewLimits()
    return Maintenance(
        calendar=calendar,
        units=tuple(units),
        lines=tuple(lines),
        outages=placed.outages,
        group_limits=limits,
        crew_limits=crews.by_period,
        request_blackouts=placed.request_blackouts,
        is_rounded=units_are_rounded or placed.is_rounded or crews.is_rounded,
        requests={request.name: request for request in requests},
        schedules=schedules,
        requested=requested,
    )


def _common_blackouts(calendar: Calendar, options: ReadOptions, log: Log) -> tuple[Span, ...]:
    """Those of the option, which hold for every outage that is not fixed."""
    texts, place = options.blackout, option("blackout")
    check_count("spans", len(texts), MAX_SPANS, place)
    table = Table("", ["blackout"], [texts], [1] * len(texts))
    columns = {"blackout": 0}
    times = read_times(table, columns, calendar, options, log, lists=columns, place=place)
    spans = [time for cell in times.cells.values() for time in cell]
    check_count("spans", len(spans), MAX_SPANS, place)
    if any(map(is_empty, texts)):
        log.fault(place, "It is empty.", "Write it like 6-8 or 2027-02-08..2027-02-28.")
    if idle := [time for time in spans if time.last < 1 or time.first > calendar.days]:
        name = calendar.name(idle[0].first, idle[0].last)
        text = f"the blackout of {name} is outside the horizon, and has no effect"
        log.warn("", text, "idle-blackout")
    return merged(spans, calendar.days)


def _calendar(reason: str, horizon: Horizon, options: ReadOptions, log: Log) -> Calendar:
    """`reason` says why whole weeks would misstate the risk, if they would."""
    step, by_week = options.step, setting(step="week")
    if reason and step is None:
        log.note("", f"Step: day, as {reason}; for weeks, give " + by_week, "step")
    elif reason and step == "week":
        log.note("", f"Step: week, as asked. That misstates the risk, as {reason}", "step")
    calendar = horizon.calendar(step or ("day" if reason else "week"))
    if calendar.by_day and horizon.days > MAX_DAYS:
        problem = f"The load has {calendar.days:,} days; by the day the limit is {MAX_DAYS:,}."
        if step is None:
            problem = f"Whole weeks would misstate the risk, as {reason}. {problem}"
        raise refusal("", problem, "Give less load, or " + by_week + ".")
    return calendar


def _why_not_weeks(
    requests: Sequence[Request],
    changing_units: Sequence[str],
    given: GivenSchedule | None,
    weeks: Calendar,
    options: ReadOptions,
) -> str:
    fits = cache(partial(_fits_weeks, weeks=weeks))
    if odd := [each.name for each in requests if not fits(each.timing)]:
        return f"the days of {listed(odd, 3)} do not fit whole weeks"
    if changing_units:
        return f"the service or the rating of {listed(changing_units, 3)} changes within a week"
    if options.step is None and given and given.needs_days:
        return f"{PurePath(given.table.source).name} is not in whole weeks"
    return ""


def _odd_last_week(requests: Sequence[Request], weeks: Calendar) -> str:
    days = weeks.days - weeks.first_day(weeks.weeks) + 1
    if days == 7 or not any(_may_move_into_last_week(each.timing, weeks) for each in requests):
        return ""
    return f"an outage may fall in the last week, which has {counted(days, 'day')}"


def _before_odd_last_week(requests: list[Request], weeks: Calendar, log: Log) -> list[Request]:
    """For a horizon that is too long to be planned by the day."""
    if not _odd_last_week(requests, weeks):
        return requests
    log.note("", "The last week does not have 7 days, so no outage is put in it", "step")
    finish = weeks.last_day(weeks.weeks - 1)
    return [
        replace(each, timing=replace(each.timing, finish=finish))
        if each.timing.span is None and _may_move_into_last_week(each.timing, weeks)
        else each
        for each in requests
    ]


def _fits_weeks(timing: Timing, weeks: Calendar) -> bool:
    spans = [span for span in (timing.dates, timing.span) if span]
    is_whole = timing.span is not None or timing.days % 7 == 0
    return is_whole and all(fits_weeks(span, weeks) for span in spans)


def _may_move_into_last_week(timing: Timing, weeks: Calendar) -> bool:
    if timing.span is not None:  # A replan may move it, unless it is locked or cut.
        is_within = timing.span[0] >= 1 and timing.span[1] <= weeks.days
        return is_within and timing.own is not None and not timing.is_locked
    last_start = timing.last_start
    return last_start is None or last_start + timing.days > weeks.first_day(weeks.weeks)
