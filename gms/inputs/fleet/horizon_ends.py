"""Outages that reach past an end of the horizon, and the links that lead to them. All in days."""

from collections.abc import Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from gms.inputs.fleet.request import Request, Span, weeks_for
from gms.inputs.reading_state import ReadingState
from gms.inputs.time.spans import week_time
from gms.model import Calendar
from gms.words import quoted


def settle_ends(
    requests: Sequence[Request], blackouts: Sequence[Span], calendar: Calendar, state: ReadingState
) -> list[Request]:
    """An outage that cannot lie within the horizon gets a start; links to it become limits."""
    settled = list(requests)
    place_of = {request.name: place for place, request in enumerate(requests)}
    earlier = {
        place: [place_of[name] for name in request.after if name in place_of]
        for place, request in enumerate(requests)
        if request.after or request.timing.earliest or request.timing.has_dated_window
    }
    try:
        order = list(TopologicalSorter(earlier).static_order())
    except CycleError:
        order = list(earlier)  # The check of the outages names the cycle.
    for place in order:
        request = settled[place]
        for other in earlier.get(place, ()):
            request = _following(request, settled[other], calendar, state)
        request = settled[place] = _with_start_at_an_end(request, blackouts, calendar, state)
        for other in earlier.get(place, ()):
            settled[other] = _preceding(settled[other], request, calendar, state)
    return settled


def _following(
    request: Request, first: Request, calendar: Calendar, state: ReadingState
) -> Request:
    """A gap still holds after an outage whose end is outside the horizon."""
    span, timing = first.timing.span, request.timing
    is_dated = first.timing.dates or first.timing.has_dated_window
    last_day = calendar.days if is_dated else week_time(calendar.weeks, calendar).last
    if span is None or 1 <= span[1] <= last_day:
        return request
    if span[1] > calendar.days > first.service[1]:
        return request  # It ends when its unit retires.
    allowed = span[1] + request.gap_days + 1
    last_start = timing.last_start if timing.start is None else timing.start
    if last_start is not None and last_start < allowed:
        if last_start >= 1 or span[1] >= 1:
            problem = (
                f"{quoted(request.name)} must start by {calendar.name(last_start)}, but comes "
                f"after {quoted(first.name)} and so cannot start before {calendar.name(allowed)}."
            )
            state.fault(request.where, problem, "Correct the dates or the gap, or remove the link.")
    elif timing.start is None and allowed > max(timing.earliest or 1, 1):
        timing = replace(timing, earliest=allowed, has_dated_window=True)
    elif allowed > 1 and timing.own:
        timing = replace(timing, is_locked=True)  # A replan would not see the link.
    after = tuple(name for name in request.after if name != first.name)
    return replace(request, timing=timing, after=after)


def _preceding(
    request: Request, later: Request, calendar: Calendar, state: ReadingState
) -> Request:
    """An outage must end in time for one that follows it outside the horizon."""
    span, timing = later.timing.span, request.timing
    if (
        span is None
        or request.name not in later.after
        or (span[0] <= calendar.days and span[1] > 0)
    ):
        return request
    last_start = span[0] if later.timing.is_fixed or span[1] < 1 else later.timing.last_start
    if last_start is None or (finish := last_start - later.gap_days - 1) >= calendar.days:
        return request
    if finish < 1 or (timing.span and timing.span[1] > finish):
        problem = (
            f"{quoted(later.name)} must start by {calendar.name(last_start)}, which is too soon "
            f"to come after {quoted(request.name)}."
        )
        state.fault(later.where, problem, "Correct the dates or the gap, or remove the link.")
        return request
    finish = finish if timing.finish is None else min(finish, timing.finish)
    is_locked = timing.is_locked or bool(timing.own and timing.span)
    timing = replace(timing, finish=finish, has_dated_window=True, is_locked=is_locked)
    return replace(request, timing=timing)


def _with_start_at_an_end(
    request: Request, blackouts: Sequence[Span], calendar: Calendar, state: ReadingState
) -> Request:
    """Of the starts that its window has, the one that puts most of it within the horizon."""
    timing, days = request.timing, calendar.days
    first, last = timing.earliest, timing.last_start
    if timing.start is not None or (first is not None and last is not None and last < first):
        return request
    if last is not None and last < 1 and timing.has_dated_window:
        start = timing.dates[0] if timing.dates and timing.allows(timing.dates[0]) else last
    elif first is not None and first > 1 and first + timing.days - 1 > days:
        last_week = calendar.week_of(first) + weeks_for(timing.days) - 1
        if first <= days and not timing.has_dated_window and last_week > calendar.weeks:
            return request  # Week numbers that do not suit the load are a fault.
        starts = range(first, max(first, days + 1) + 1)
        allowed = (day for day in starts if day > days or _may_start(request, day, blackouts))
        start = next(filter(timing.allows, allowed), first)
    else:
        return request
    if timing.has_dated_window and start <= days and start + timing.days > 1:
        problem = f"the window of {quoted(request.name)} has no room for it within the horizon"
        state.warn(request.source, f"{problem}, so it starts {calendar.when(start)}")
    return replace(request, timing=replace(timing, start=start))


def _may_start(request: Request, day: int, blackouts: Sequence[Span]) -> bool:
    end = day + request.timing.days - 1
    if any(day <= last and first <= end for first, last in (*blackouts, *request.blackouts)):
        return False
    return not request.start_on or (day - 1) % 7 + 1 in request.start_on
