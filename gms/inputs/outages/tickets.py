"""From the rows of a list that stand to outages, each with a name of its own."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, pairwise

from gms.inputs.outages.filings import asking_for_versions, ids_of
from gms.inputs.outages.request import Request, Span, length_of
from gms.inputs.reader import Log
from gms.inputs.tables.columns import Columns
from gms.inputs.tables.sources import by_query
from gms.inputs.tables.table import Table
from gms.inputs.tables.unused import ignoring
from gms.limits import MAX_WEEKS
from gms.model import Calendar
from gms.notices import counted, listed, quoted


def ticket_outages(
    table: Table,
    columns: Columns,
    requests: Mapping[int, Request],
    keeps_all: bool,
    calendar: Calendar,
    log: Log,
) -> list[Request]:
    """`requests` are by row. Only rows with dates of their own may share an id.

    Unless it `keeps_all`, rows of 0 MW go, and so do steps outside the horizon.
    """
    # One day beyond each end of the horizon is enough to show that an outage is cut there.
    ids, beyond = ids_of(table, columns), 7 * MAX_WEEKS if keeps_all else 1
    rows_of: dict[tuple[str, str, int], list[int]] = defaultdict(list)
    for row, request in requests.items():
        is_shared = ids[row] and request.timing.is_dated
        rows_of[ids[row], request.unit, -1 if is_shared else row].append(row)
    starts = table.texts(columns.of["start_date"]) if "start_date" in columns.of else None
    outages, clashes, repeats = list[Request](), list[tuple[int, int]](), 0
    for (ticket, _, _), rows in rows_of.items():
        own = [requests[rows[0]]]
        if rows[1:]:
            distinct = {replace(requests[row], where=""): row for row in reversed(rows)}
            repeats += len(rows) - len(distinct)
            rows = sorted(distinct.values(), key=lambda row: (_span(requests[row]), row))
            clashes += (
                (earlier, later)
                for earlier, later in pairwise(rows)
                if _span(requests[later])[0] < _span(requests[earlier])[1]
                or (starts and starts[earlier] == starts[later])
            )
            own = _steps([requests[row] for row in rows], (1 - beyond, calendar.days + beyond))
        for each in own:
            name = ticket or _made_name(each, calendar)
            outages.append(each if each.ticket == name else replace(each, ticket=name))
    if repeats:
        text = f"left out {counted(repeats, 'row')} that only repeated another's days and size"
        log.note(table.source, text, "repeats")
    if clashes and not columns.unsettled:
        _ask_about_clashes(table, columns, ids, clashes, log)
    if keeps_all:
        return list(_named(outages, set(ids)))
    if idle := dict.fromkeys(each.ticket for each in outages if each.derate_mw == 0):
        log.note(table.source, f"left out what takes 0 MW, of {listed(idle)}", "0-mw")
    outages = list(_named([each for each in outages if each.derate_mw != 0], set(ids)))
    if parts := [each.name for each in outages if each.is_part]:
        text = f"a ticket in steps, or on several units, is several outages: {listed(parts)}"
        log.note(table.source, text, "steps")
    return outages


def _span(request: Request) -> Span:
    assert request.timing.span is not None
    return request.timing.span


def _made_name(request: Request, calendar: Calendar) -> str:
    """It stays the same when other rows come and go, so that a schedule can use it."""
    if (own := request.timing.own) is None:
        return f"{request.unit} outage"
    when = calendar.name(own[0]) if request.timing.dates else f"week {calendar.week_of(own[0])}"
    return f"{request.unit} {when}"


def _steps(rows: Sequence[Request], within: Span) -> list[Request]:
    """An outage for each run of days with one size. A day that rows share goes to the deepest."""
    if not rows[1:]:
        return list(rows)
    first_alike: dict[Request, Request] = {}
    of_day: dict[int, Request] = {}
    for row in sorted(
        rows, key=lambda each: math.inf if each.derate_mw is None else each.derate_mw
    ):
        step = replace(
            row,
            crews=(max(row.crews),),
            needs=tuple(replace(need, amounts=(max(need.amounts),)) for need in row.needs),
        )
        step = first_alike.setdefault(replace(step, where="", timing=rows[0].timing), step)
        first, last = _span(row)
        of_day |= dict.fromkeys(range(max(first, within[0]), min(last, within[1]) + 1), step)
    steps = []
    for _, run in groupby(enumerate(sorted(of_day)), lambda p: (p[1] - p[0], id(of_day[p[1]]))):
        own_days = [day for _, day in run]
        span, step = (own_days[0], own_days[-1]), of_day[own_days[0]]
        timing = replace(step.timing, start=span[0], dates=span, own=span)
        timing = replace(timing, days=length_of(span), stated_days=length_of(span))
        steps.append(replace(step, timing=timing))
    return steps or [rows[0]]


def _named(outages: Sequence[Request], ids: set[str]) -> Iterator[Request]:
    """An id that undated rows share is left as it is, and so is refused as any name twice is."""
    of_unit = Counter((each.ticket, each.unit) for each in outages)
    units_of, so_far = Counter(ticket for ticket, _ in of_unit), Counter[str]()
    for each in outages:
        name, has_id = each.ticket, each.ticket in ids
        if each.timing.is_dated or not has_id:
            name += f" ({each.unit})" if units_of[name] > 1 else ""
            so_far[name] += 1
            name += f" ({so_far[name]})" if of_unit[each.ticket, each.unit] > 1 else ""
        is_part = has_id and name != each.ticket
        is_same = (name, is_part) == (each.name, each.is_part)
        yield each if is_same else replace(each, name=name, is_part=is_part)


def _ask_about_clashes(
    table: Table,
    columns: Columns,
    ids: Sequence[str],
    clashes: Sequence[tuple[int, int]],
    log: Log,
) -> None:
    earlier, later = clashes[0]
    problem = (
        f"{quoted(ids[later])} is also in row {table.row_numbers[earlier]} for some of the same "
        "time, so one could be an old version of the other."
    )
    if others := list(dict.fromkeys(ids[row] for _, row in clashes))[1:]:
        problem += f" Likewise {listed(others)}."
    hint = asking_for_versions(table, columns, earlier, later) + "; if every row holds, "
    hint += ignoring(table, table.headers[columns.of["outage"]]) + ". " + by_query(table.kind)
    log.fault(table.where(later), problem, hint, "ticket-twice")
