"""A file of requests, which are judged against a plan and are no part of its case."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from gms.inputs.options import ReadOptions
from gms.inputs.outages.crews import needs_in_periods
from gms.inputs.outages.outage_list import grouped, linked, read_outage_list
from gms.inputs.outages.overlaps import with_overlaps
from gms.inputs.outages.placing import size_fields
from gms.inputs.outages.request import Request, Span, merged, weeks_for
from gms.inputs.outages.schedule import GivenSchedule
from gms.inputs.reader import Log
from gms.inputs.tables.dates import Horizon
from gms.inputs.tables.labels import Names
from gms.inputs.tables.numbers import is_empty
from gms.inputs.tables.sources import Source
from gms.inputs.tables.unused import ColumnsUsed
from gms.inputs.units import Assets
from gms.limits import MAX_MW, MAX_REQUESTS, MAX_WEEKS, size_faults
from gms.model import Calendar, Outage, Unit
from gms.model.calendar import is_on_weekdays
from gms.model.fleet import work_fields
from gms.model.present import Ticket, request_faults
from gms.notices import listed, quoted, setting


def read_requested(
    source: Source,
    assets: Sequence[Assets],
    planned: Sequence[Request],
    given: GivenSchedule | None,
    horizon: Horizon,
    options: ReadOptions,
    log: Log,
) -> list[Request]:
    """The file has the columns of a list of outages. `planned` are the outages of the case."""
    starts = {r.name: t.first for r in (given.rows if given else ()) for t in r.starts}
    in_plan = [
        replace(r, timing=replace(r.timing, start=starts.get(r.name, _first_day(r))))
        for r in planned
    ]
    read = read_outage_list(source, assets[0], assets[1:], horizon, options, in_plan)
    if not (rows := log.take(read)):
        return []
    log.add(*size_faults("requests", len(rows.requests), MAX_REQUESTS, source.name))
    for each in (r for r in rows.requests if r.timing.is_open and not r.timing.is_locked):
        hint = "Give its end or its duration; or if it has already happened, yes under fixed."
        log.fault(each.where, f"The request {quoted(each.name)} has no end.", hint, "open-request")
    stated = {role for use in read.found(ColumnsUsed) for role in use.roles.values()}
    known = Names([*(each.name for each in planned), *(each.whole_name for each in planned)])
    asked = [
        replace(r, name=known.resolve(r.name), ticket=known.resolve(r.ticket))
        for r in rows.requests
    ]
    if "group" not in stated:
        of_unit = _groups_of_units(assets, planned)
        new = (r for r in asked if r.unit in of_unit and not _changed_by(r, planned))
        joining = {r.name: of_unit[r.unit] for r in new}
        asked = [replace(r, groups=(joining[r.name],)) if r.name in joining else r for r in asked]
        if joining:
            text = f"there is no column of groups, so each of {listed(joining)} is in its unit's"
            log.note(source.name, text, "groups-of-unit")
    # The plan's outages come first, so that a request can name them and spell groups as they do.
    names = [replace(each, groups=(";".join(each.groups),), after=()) for each in planned]
    return [
        _amending(part, parts[0], _changed_by(part, planned), stated)
        for parts in grouped(linked([*names, *asked])[len(names) :], "whole_name").values()
        for part in parts
    ]


def place_requested(
    asked: Sequence[Request],
    requests: Sequence[Request],
    planned: Sequence[Outage],
    assets: Mapping[str, Unit],
    blackouts: Sequence[Span],
    calendar: Calendar,
    log: Log,
) -> tuple[Ticket, ...]:
    """Each at its whole length, wherever it lies. `planned` are the `requests`, as placed."""
    uncounted = {r.name for r in asked if r.unit not in assets or r.derate_mw == 0}
    dropped = ({r.name for r in requests} | uncounted) - {each.name for each in planned}
    overlapping = {each.name for each in planned if each.overlaps == "listed"}
    tickets, places = [], []
    for name, rows in grouped(asked, "whole_name").items():
        parts, others, replaces = list[Outage](), list[Outage](), list[str]()
        for row in rows:
            after = tuple(other for other in row.after if other not in dropped)
            row = replace(row, after=after, blackouts=(*row.blackouts, *blackouts))
            part = _as_outage(row, assets.get(row.unit) or Unit(row.unit, MAX_MW), calendar, log)
            if row.name in uncounted:
                others.append(part)
            else:
                replaces += (old := [each.name for each in _changed_by(row, requests)])
                parts.append(replace(part, overlaps="listed") if overlapping & {*old} else part)
        parts = with_overlaps(parts, rows, assets, log)
        tickets.append(Ticket(name, tuple(parts), tuple(dict.fromkeys(replaces)), tuple(others)))
        places.append(rows[0].where)
    log.add(*request_faults(tickets, planned, assets, calendar.step, places))
    return tuple(tickets)


def with_stated_locks(planned: Sequence[Outage], requests: Sequence[Request]) -> tuple[Outage, ...]:
    """An outage that the horizon cuts short is locked for a replan, but a request may move it."""
    spans = {each.name: each.timing.own for each in requests if not each.timing.is_locked}
    free = {name for name, span in spans.items() if span and span[0] >= 1}
    return tuple(
        replace(o, is_locked=False) if o.is_locked and o.name in free else o for o in planned
    )


def _changed_by(request: Request, planned: Sequence[Request]) -> list[Request]:
    """The plan's outages of its unit that have its name, or are parts of its ticket."""
    own = (each for each in planned if each.unit == request.unit)
    return [each for each in own if request.whole_name in (each.name, each.whole_name)]


def _first_day(request: Request) -> int | None:
    return span[0] if (span := request.timing.span or request.timing.own) else None


def _groups_of_units(assets: Sequence[Assets], planned: Sequence[Request]) -> dict[str, str]:
    """As a cell would list them: those in a unit's own row, or else those of all its outages."""
    shared: dict[str, list[str]] = {}
    for each in planned:
        shared[each.unit] = [g for g in shared.get(each.unit, each.groups) if g in each.groups]
    cells = {unit: ";".join(groups) for unit, groups in shared.items() if groups}
    for own in (each for each in assets if "group" in each.columns.of):
        pairs = zip(own.units, own.table.names(own.columns.of["group"]), strict=True)
        cells |= {unit.name: cell for unit, cell in pairs if not is_empty(cell)}
    return cells


def _amending(
    request: Request, first: Request, changed: Sequence[Request], stated: Collection[str]
) -> Request:
    """A part keeps the rules of what it changes, and what its file has no column for.

    Of several steps, it takes after the deepest. `first` is the first part of its own ticket.
    """
    if not changed:
        return request
    planned = max(changed, key=lambda each: each.derate_mw or MAX_MW)
    timing, old = request.timing, planned.timing
    later_days = max((_first_day(request) or 0) - (_first_day(first) or 0), 0)
    if (old.earliest, old.latest, old.finish) != (None, None, None):
        latest = None if old.latest is None else old.latest + later_days
        timing = replace(timing, earliest=old.earliest, latest=latest, finish=old.finish)

    def stretched(amounts: tuple[float, ...]) -> tuple[float, ...]:
        return (amounts[later_days:] + amounts[-1:] * timing.days)[: timing.days]

    work = work_fields(planned.crews, planned.needs, stretched)
    needs = {need.resource: need for need in (*work["needs"], *request.needs)}
    has_size = "derate_mw" in stated or "available_mw" in stated
    return replace(
        request,
        timing=timing,
        derate_mw=request.derate_mw if has_size else planned.derate_mw,
        crews=request.crews if "crews" in stated else work["crews"],
        needs=tuple(needs.values()),
        groups=tuple(dict.fromkeys(planned.groups + request.groups)),
        after=tuple(dict.fromkeys(planned.after + request.after)),
        gap_days=max(planned.gap_days, request.gap_days),
        blackouts=planned.blackouts + request.blackouts,
        start_on=() if later_days else planned.start_on or request.start_on,
    )


def _as_outage(request: Request, unit: Unit, calendar: Calendar, log: Log) -> Outage:
    """By the week, it covers each week that it touches, and moves by whole weeks."""
    timing, step_days = request.timing, 1 if calendar.by_day else 7
    first, last = (dates := timing.span or timing.own) or (1, timing.days)
    if last > max(first, calendar.days) + 7 * MAX_WEEKS:  # Such an end stands for none.
        last = max(first, calendar.days + 1)
    start = calendar.period_of(first)
    periods = range(start, calendar.period_of(last) + 1)
    earliest, latest = 1, calendar.periods
    if timing.earliest is not None:
        earliest = start - (first - timing.earliest) // step_days
    if timing.last_start is not None:
        latest = start + (timing.last_start - first) // step_days
    blackouts = [
        (calendar.period_of(one), calendar.period_of(two)) for one, two in request.blackouts
    ]
    if dates and earliest == latest == start:  # That would pass for having no window.
        blackouts += [(1, start - 1), (periods.stop, calendar.periods)]
    elif dates and timing.earliest is None and timing.last_start is None:
        earliest = latest = start
    if not calendar.by_day and not is_on_weekdays(first, request.start_on):
        problem = f"Whole weeks cannot show on which weekdays {quoted(request.name)} may start."
        log.fault(request.where, problem, "Give " + setting(step="day") + ".")
    return Outage(
        name=request.name,
        unit=request.unit,
        **size_fields(request, unit),
        earliest_start=earliest,
        latest_start=latest,
        **work_fields(
            request.crews,
            request.needs,
            lambda own: needs_in_periods(own, first, periods, calendar),
        ),
        groups=request.groups,
        after=request.after,
        min_gap_weeks=request.gap_days if calendar.by_day else weeks_for(request.gap_days),
        blackouts=merged(blackouts, calendar.periods),
        start_on=request.start_on if calendar.by_day else (),
        own_start=start if dates else None,
        is_locked=timing.is_locked,
    )
