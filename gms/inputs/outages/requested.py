"""A file of requests, which are judged against a plan and are no part of its case."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from gms.inputs.options import ReadOptions
from gms.inputs.outages.crews import needs_in_periods
from gms.inputs.outages.outage_list import linked, read_outage_list
from gms.inputs.outages.placing import size_fields
from gms.inputs.outages.request import Request, Span, merged, weeks_for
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
from gms.model.present import request_faults
from gms.notices import Fault, listed, quoted, setting


def read_requested(
    source: Source,
    assets: Sequence[Assets],
    planned: Sequence[Request],
    horizon: Horizon,
    options: ReadOptions,
    log: Log,
) -> list[Request]:
    """The file has the columns of a list of outages. `planned` are the outages of the case."""
    read = read_outage_list(source, assets[0], assets[1:], horizon, options)
    if not (rows := log.take(read)):
        return []
    log.add(*size_faults("requests", len(rows.requests), MAX_REQUESTS, source.name))
    for each in (r for r in rows.requests if r.timing.is_open and not r.timing.is_locked):
        hint = "Give its end or its duration; or if it has already happened, yes under fixed."
        log.fault(each.where, f"The request {quoted(each.name)} has no end.", hint, "open-request")
    stated = {role for use in read.found(ColumnsUsed) for role in use.roles.values()}
    known, by_name = Names(each.name for each in planned), {each.name: each for each in planned}
    # The plan's outages come first, so that a request can name them and spell groups as they do.
    names = [replace(each, groups=(";".join(each.groups),), after=()) for each in planned]
    asked = [replace(each, name=known.resolve(each.name)) for each in rows.requests]
    log.add(*_other_parts(asked, planned))
    if "group" not in stated:
        of_unit = _groups_of_units(assets, planned)
        joining = {
            r.name: of_unit[r.unit] for r in asked if r.unit in of_unit and r.name not in by_name
        }
        asked = [replace(r, groups=(joining[r.name],)) if r.name in joining else r for r in asked]
        if joining:
            text = f"there is no column of groups, so each of {listed(joining)} is in its unit's"
            log.note(source.name, text, "groups-of-unit")
    return [
        _amending(each, by_name[each.name], stated) if each.name in by_name else each
        for each in linked([*names, *asked])[len(names) :]
    ]


def place_requested(
    asked: Sequence[Request],
    planned: Sequence[Outage],
    dropped: Collection[str],
    assets: Mapping[str, Unit],
    blackouts: Sequence[Span],
    calendar: Calendar,
    log: Log,
) -> tuple[Outage, ...]:
    """Each at its whole length, wherever it lies. `blackouts` hold for all of them."""
    outages = []
    for request in asked:
        unit = assets.get(request.unit) or Unit(request.unit, MAX_MW)
        after = tuple(name for name in request.after if name not in dropped)
        request = replace(request, after=after, blackouts=(*request.blackouts, *blackouts))
        outages.append(_as_outage(request, unit, calendar, log))
    places = [request.where for request in asked]
    log.add(*request_faults(outages, planned, assets, calendar.step, places))
    return tuple(outages)


def with_stated_locks(planned: Sequence[Outage], requests: Sequence[Request]) -> tuple[Outage, ...]:
    """An outage that the horizon cuts short is locked for a replan, but a request may move it."""
    spans = {each.name: each.timing.own for each in requests if not each.timing.is_locked}
    free = {name for name, span in spans.items() if span and span[0] >= 1}
    return tuple(
        replace(o, is_locked=False) if o.is_locked and o.name in free else o for o in planned
    )


def _other_parts(asked: Sequence[Request], planned: Sequence[Request]) -> Iterator[Fault]:
    """A ticket that changes its steps or units would count on top of what it is to replace."""
    planned_parts, asked_parts = (defaultdict[str, list[str]](list) for _ in range(2))
    for parts, outages in ((planned_parts, planned), (asked_parts, asked)):
        for each in outages:
            parts[each.ticket or each.name].append(each.name)
    for each in asked:
        old, new = planned_parts[each.ticket], asked_parts[each.ticket]
        if old and set(old) != set(new) and each.name == new[0]:
            problem = f"{quoted(each.ticket)} is {listed(new)} here, but {listed(old)} in the plan."
            hint = "Name each row after the outage that it changes, or give it a new name."
            yield Fault(problem, hint, each.where, "other-parts")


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


def _amending(request: Request, planned: Request, stated: Collection[str]) -> Request:
    """It keeps the rules of the outage that it moves, and what its file has no column for."""
    timing, old = request.timing, planned.timing
    if (old.earliest, old.latest, old.finish) != (None, None, None):
        timing = replace(timing, earliest=old.earliest, latest=old.latest, finish=old.finish)

    def stretched(amounts: tuple[float, ...]) -> tuple[float, ...]:
        return (amounts + amounts[-1:] * timing.days)[: timing.days]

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
        start_on=planned.start_on or request.start_on,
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
