"""From outages in days to those of a case. By the week, nothing is rounded in the plan's favour."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from operator import attrgetter
from typing import Any, NamedTuple

from gms.inputs.outages.crews import needs_in_periods
from gms.inputs.outages.overlaps import with_overlaps
from gms.inputs.outages.request import Request, Span, fits_weeks, merged, weeks_for, weeks_touched
from gms.inputs.reader import Log
from gms.inputs.tables.dates import week_time
from gms.limits import MAX_MW
from gms.model import Calendar, Outage, Unit
from gms.model.calendar import is_on_weekdays
from gms.model.fleet import Amounts, name_faults, outage_faults, work_fields
from gms.model.ratings import service
from gms.notices import counted, listed, option, quoted, setting

_GIVE_DAYS = "Give " + setting(step="day") + "."
# All of a request by which `_Placer._time_fields` goes, but for its links and its name.
_TIME_TRAITS = attrgetter(
    "timing", "service", "crews", "needs", "gap_days", "blackouts", "start_on", "is_part"
)


class Placed(NamedTuple):
    """The fields are those of a `Case`."""

    outages: tuple[Outage, ...] = ()
    is_rounded: bool = False
    request_blackouts: tuple[Span, ...] = ()


def settle_ends(
    requests: Sequence[Request], blackouts: Sequence[Span], calendar: Calendar, log: Log
) -> list[Request]:
    """Fix the start of each outage that cannot lie wholly within the horizon.

    The case cuts or drops such an outage, so each link to it becomes a limit on the other one.
    """
    settled = list(requests)
    place_of = {request.name: place for place, request in enumerate(requests)}
    earlier = {
        place: [place_of[name] for name in request.after if name in place_of]
        for place, request in enumerate(requests)
        if request.after or request.timing.earliest or request.timing.has_dated_window
    }
    try:
        has_links = any(earlier.values())
        order = list(TopologicalSorter(earlier).static_order() if has_links else earlier)
    except CycleError:
        order = list(earlier)  # The check of the outages names the cycle.
    for place in order:
        request = settled[place]
        for other in earlier.get(place, ()):
            request = _following(request, settled[other], calendar, log)
        request = settled[place] = _with_start_at_an_end(request, blackouts, calendar, log)
        for other in earlier.get(place, ()):
            settled[other] = _preceding(settled[other], request, calendar, log)
    return settled


def place_outages(
    requests: Sequence[Request],
    units: Sequence[Unit],
    blackouts: tuple[Span, ...],
    calendar: Calendar,
    log: Log,
) -> Placed:
    """`units` are by the calendar's step. `blackouts` hold for every outage that is not fixed."""
    placer = _Placer(units, blackouts, calendar, log)
    kept = [(outage, each.where) for each in requests if (outage := placer.place(each))]
    after = {each.name: each.after for each in requests if each.name in placer.dropped}
    outages = [_without_links_to(after, placer.with_whole_gap(outage)) for outage, _ in kept]
    outages = with_overlaps(outages, requests, {unit.name: unit for unit in units}, log)
    unit_mw = {unit.name: unit.capacity_mw for unit in units}
    places = [where for _, where in kept]
    log.add(*outage_faults(outages, unit_mw, calendar.periods, places, calendar.step))
    if placer.dropped:
        log.add(*name_faults([r.name for r in requests], [r.where for r in requests]))
    placer.report()
    may_be_replanned = any(o.is_fixed and o.own_start and not o.is_locked for o in outages)
    if blackouts and all(each.timing.is_fixed for each in requests):
        but = ", except by replan" if may_be_replanned else ""
        text = option("blackout") + f" has no effect, as no outage may move{but}"
        log.warn("", text, "idle-blackout")
    for_requests = _in_periods(blackouts, calendar) if may_be_replanned else ()
    return Placed(tuple(outages), placer.is_rounded, for_requests)


def size_fields(request: Request, unit: Unit) -> dict[str, Any]:
    """An outage's `capacity_mw` and `derate_mw`. A line is a unit of 0 MW."""
    if unit.capacity_mw:
        return {"capacity_mw": request.derate_mw or unit.capacity_mw}
    return {"capacity_mw": 0.0, "derate_mw": request.derate_mw}


class _Placer:
    """Puts each outage into periods, and gathers what was cut, rounded or dropped on the way."""

    def __init__(
        self, units: Sequence[Unit], blackouts: tuple[Span, ...], calendar: Calendar, log: Log
    ) -> None:
        self._units = {unit.name: unit for unit in units}
        self._blackouts, self._calendar, self._log = blackouts, calendar, log
        self._names_of_note: dict[tuple[str, str, str], list[str]] = defaultdict(list)
        self._odd_lengths: dict[str, list[float]] = defaultdict(list)
        self._periods_of: dict[tuple[Span, ...], tuple[Span, ...]] = {}
        self._weeks_cut: dict[str, int] = {}
        # A long list has few different times, and those that need no remark are placed once.
        self._plain: dict[tuple[object, ...], dict[str, Any]] = {}
        self._remarks = 0
        self.dropped: set[str] = set()
        self.is_rounded = False

    def place(self, request: Request) -> Outage | None:
        unit = self._units.get(request.unit) or Unit(request.unit, MAX_MW)
        in_service = service(unit, self._calendar.periods)
        traits = (in_service, bool(request.after), *_TIME_TRAITS(request))
        if (fields := self._plain.get(traits)) is None:
            remarks = self._remarks, len(self._log.faults)
            if (fields := self._time_fields(request, in_service)) is None:
                return None
            is_whole = not self._weeks_cut.get(request.name)
            if is_whole and remarks == (self._remarks, len(self._log.faults)):
                self._plain[traits] = fields
        fields = fields | size_fields(request, unit)
        return Outage(
            request.name, request.unit, groups=request.groups, after=request.after, **fields
        )

    def _time_fields(self, request: Request, in_service: Span) -> dict[str, Any] | None:
        if request.timing.start is None:
            found = self._window(request, in_service)
        else:
            found = self._fixed(request, in_service)
        if found is None:
            return None
        earliest, latest, work = found
        if request.gap_days % 7 and request.after:
            self._round(request, "rounded up the gap before", " to whole weeks")
        own = request.timing.own
        own_start = own and self._calendar.period_of(own[0])
        if own and request.timing.start is not None:
            own_start = earliest
        return dict(
            earliest_start=earliest,
            latest_start=latest,
            **work,
            min_gap_weeks=self._periods_for(request.gap_days),
            blackouts=self._forbidden(request),
            start_on=self._start_on(request),
            own_start=own_start,
            is_locked=request.timing.is_locked
            or (request.is_part and request.timing.is_dated)
            or (own_start == earliest == latest and not self._may_be_replanned(request)),
        )

    def with_whole_gap(self, outage: Outage) -> Outage:
        """Lengthen the gap after an outage that was cut short, as its unit retires mid-week."""
        weeks = max(self._weeks_cut.get(name, 0) for name in outage.after) if outage.after else 0
        if not weeks:
            return outage
        return replace(outage, min_gap_weeks=outage.min_gap_weeks + weeks)

    def report(self) -> None:
        for source, lengths in self._odd_lengths.items():
            shown = (f"{each:.3g} to {math.ceil(each)}" for each in sorted(set(lengths))[:4])
            what = f"{counted(len(lengths), 'duration')} to whole {self._calendar.step}s"
            self._log.note(source, f"rounded up {what} ({', '.join(shown)})", "placing")
        for (source, opening, ending), names in self._names_of_note.items():
            self._log.note(source, f"{opening} {listed(dict.fromkeys(names))}" + ending, "placing")

    def _may_be_replanned(self, request: Request) -> bool:
        """For an outage with one start: whether only its own dates hold it, and it is whole."""
        timing, calendar = request.timing, self._calendar
        if not timing.is_fixed or request.cut_span != timing.span or self._weeks_cut[request.name]:
            return False
        return calendar.by_day or not request.start_on or 1 in request.start_on

    def _fixed(self, request: Request, in_service: Span) -> tuple[int, int, dict[str, Any]] | None:
        calendar, span, cut = self._calendar, request.timing.span, request.cut_span
        assert span is not None and cut is not None
        if span[1] < 1 or span[0] > calendar.days:
            self._drop(request, "outside the horizon")
            return None
        first = max(calendar.period_of(cut[0]), in_service[0])
        last = min(calendar.period_of(cut[1]), in_service[1])
        if cut[0] > cut[1] or first > last:
            self._drop_for_service(request, has_room_by_day=cut[0] <= cut[1])
            return None
        self._weeks_cut[request.name] = calendar.period_of(cut[1]) - last
        if span[0] < 1:
            self._note(request, "cut", ", already under way, at the start of the horizon")
        if calendar.period_of(span[1]) > calendar.periods:
            self._note(request, "cut", " at the end of the horizon")
        if cut != (max(span[0], 1), min(span[1], calendar.days)):
            self._note(request, "cut", " to the time in which its unit is in service")
        if not fits_weeks(cut, calendar):
            self._round(request, "counted", " in each week touched")
        return first, first, self._work(request, span[0], range(first, last + 1), calendar)

    def _window(self, request: Request, in_service: Span) -> tuple[int, int, dict[str, Any]] | None:
        calendar, timing = self._calendar, request.timing
        length = self._periods_for(timing.days)
        stated = timing.stated_days if calendar.by_day else round(timing.stated_days / 7, 6)
        if calendar.by_day and stated < length == calendar.days:
            problem = (
                f"{quoted(request.name)} lasts {24 * stated:.4g} hours, but in whole days it would "
                "fill the horizon."
            )
            hint = "Give a longer load. The shortest step of a plan is a day."
            self._log.fault(request.where, problem, hint, "short-horizon")
        if stated < length:
            self._odd_lengths[request.source].append(stated)
            self._remarks += 1
            self.is_rounded |= not calendar.by_day and timing.days % 7 != 0
        if timing.own and not calendar.by_day and weeks_touched(timing.own, calendar) > length:
            first, last = self._starts(request, length + 1)
            if max(first, 1) <= min(
                calendar.periods - length, calendar.periods if last is None else last
            ):
                length += 1
                self._round(request, "counted", " in each week touched")
        first, last = self._starts(request, length)
        last_possible = calendar.periods - length + 1
        if first < 1 or (last is not None and last > last_possible):
            self._note(request, "cut the window of", " to the horizon")
        first = max(first, 1)
        last = last_possible if last is None else min(last, last_possible)
        # An outage that moves has weeks of 7 days, even where the horizon's last has not.
        plain = Calendar(calendar.step, 7 * length)
        work = self._work(request, 1, range(1, length + 1), plain)
        if last < first:
            if self._refuse_window(request):
                return 1, 1, self._work(request, 1, range(1, 2), plain)
            return first, last, work  # The check of the outages says what is wrong.
        window = max(first, in_service[0]), min(last, in_service[1] - length + 1)
        if window[0] > window[1]:
            self._drop_for_service(request, _has_room(request, request.service))
            return None
        return *window, work

    def _starts(self, request: Request, length: int) -> tuple[int, int | None]:
        """The first and the last start. By the week, a window has the weeks wholly inside it."""
        calendar, timing = self._calendar, request.timing
        earliest = 1 if timing.earliest is None else timing.earliest
        if calendar.by_day:
            return earliest, timing.last_start
        limits = [] if timing.latest is None else [calendar.week_of(timing.latest)]
        is_narrowed = earliest > 1 and earliest % 7 != 1
        if (finish := timing.finish) is not None:
            week = calendar.week_of(finish)
            is_partial = finish < min(calendar.last_day(week), calendar.days)
            limits.append(week - is_partial - length + 1)
            is_narrowed |= is_partial
        if is_narrowed:
            self._round(request, "narrowed the window of", " to the weeks wholly inside it")
        return weeks_for(earliest - 1) + 1, min(limits, default=None)

    def _refuse_window(self, request: Request) -> bool:
        """Report a window with no room. Gives False if the model's own check says it better."""
        timing, days, name = request.timing, self._calendar.days, quoted(request.name)
        if _has_room(request, (1, days)):
            problem = f"The window of {name} has room for it by the day, but not in whole weeks."
            self._log.fault(request.where, problem, _GIVE_DAYS)
            return True
        first, last = 1 if timing.earliest is None else timing.earliest, timing.last_start
        if last is None or last >= first or not (timing.has_dated_window or self._calendar.by_day):
            return False
        window = replace(self._calendar, step="day").name(first, last + timing.days - 1)
        problem = (
            f"{name} lasts {counted(timing.days, 'day')}, but its window, {window}, is shorter."
        )
        self._log.fault(request.where, problem, "Widen the window or shorten the outage.")
        return True

    def _work(
        self, request: Request, start_day: int, periods: range, calendar: Calendar
    ) -> dict[str, Any]:
        def in_periods(needs: Amounts) -> Amounts:
            days = enumerate(needs[1:], start_day + 1)
            if any(day % 7 != 1 and need != needs[day - start_day - 1] for day, need in days):
                what = "crews" if needs is request.crews else "needs"
                self._round(request, "gave each week of", f" the {what} of its busiest day")
            return needs_in_periods(needs, start_day, periods, calendar)

        return work_fields(request.crews, request.needs, in_periods)

    def _forbidden(self, request: Request) -> tuple[Span, ...]:
        calendar = self._calendar
        spans = request.blackouts + (() if request.timing.is_fixed else self._blackouts)
        if spans not in self._periods_of:
            self._periods_of[spans] = _in_periods(spans, calendar)
        if not calendar.by_day and not all(fits_weeks(span, calendar) for span in spans):
            self._round(request, "widened the blackouts of", " to each week touched")
        return self._periods_of[spans]

    def _start_on(self, request: Request) -> tuple[int, ...]:
        days, start, name = request.start_on, request.timing.start, quoted(request.name)
        if not days:
            return ()
        day = 1 if start is None else start
        if self._calendar.by_day and (
            start is None
            or (day >= 1 and is_on_weekdays(day, days) and request.cut_span == request.timing.span)
        ):
            return days
        if day >= 1 and not is_on_weekdays(day, days):
            weekday = f"{self._calendar.date_of(day):%A}"
            if start is None:
                problem = f"{name} may not start on a {weekday}, as every week does."
                self._log.fault(request.where, problem, _GIVE_DAYS)
            else:
                problem = f"{name} starts on a {weekday}, which its start_on does not allow."
                self._log.fault(request.where, problem, "Correct one of the two.")
        elif start is None and len(days) > 1:
            self._round(request, "allowed", " to start only on the first day of a week")
        return ()

    def _periods_for(self, days: int) -> int:
        return days if self._calendar.by_day else weeks_for(days)

    def _drop_for_service(self, request: Request, has_room_by_day: bool) -> None:
        reason = "with no room while its unit is in service"
        if has_room_by_day:
            self.is_rounded = True
            reason += ", except by the day; to keep it, give " + setting(step="day")
        self._drop(request, reason)

    def _drop(self, request: Request, reason: str) -> None:
        self.dropped.add(request.name)
        self._note(request, "dropped", ", " + reason)

    def _round(self, request: Request, opening: str, ending: str) -> None:
        if not self._calendar.by_day:
            self.is_rounded = True
            self._note(request, opening, ending)

    def _note(self, request: Request, opening: str, ending: str) -> None:
        """The names of all the outages of which the note is true go between its two parts."""
        self._names_of_note[request.source, opening, ending].append(request.name)
        self._remarks += 1


def _in_periods(spans: Iterable[Span], calendar: Calendar) -> tuple[Span, ...]:
    periods = ((calendar.period_of(first), calendar.period_of(last)) for first, last in spans)
    return merged(periods, calendar.periods)


def _has_room(request: Request, days: Span) -> bool:
    timing = request.timing
    first = days[0] if timing.earliest is None else max(timing.earliest, days[0])
    return first + timing.days - 1 <= days[1] and timing.allows(first)


def _without_links_to(dropped: Mapping[str, Iterable[str]], outage: Outage) -> Outage:
    """What had to come before a dropped outage still comes before those that followed it."""
    if dropped.keys().isdisjoint(outage.after):
        return outage
    names, seen = list(outage.after), set(outage.after)
    for name in names:  # The list grows on the way.
        names += (new := [each for each in dropped.get(name, ()) if each not in seen])
        seen.update(new)
    return replace(outage, after=tuple(name for name in names if name not in dropped))


def _following(request: Request, first: Request, calendar: Calendar, log: Log) -> Request:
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
            log.fault(request.where, problem, "Correct the dates or the gap, or remove the link.")
    elif timing.start is None and allowed > max(timing.earliest or 1, 1):
        timing = replace(timing, earliest=allowed, has_dated_window=True)
    elif allowed > 1 and timing.own:
        timing = replace(timing, is_locked=True)  # A replan would not see the link.
    after = tuple(name for name in request.after if name != first.name)
    return replace(request, timing=timing, after=after)


def _preceding(request: Request, later: Request, calendar: Calendar, log: Log) -> Request:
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
        log.fault(later.where, problem, "Correct the dates or the gap, or remove the link.")
        return request
    finish = finish if timing.finish is None else min(finish, timing.finish)
    is_locked = timing.is_locked or bool(timing.own and timing.span)
    timing = replace(timing, finish=finish, has_dated_window=True, is_locked=is_locked)
    return replace(request, timing=timing)


def _with_start_at_an_end(
    request: Request, blackouts: Sequence[Span], calendar: Calendar, log: Log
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
        log.note(request.source, f"{problem}, so it starts {calendar.when(start)}", "placing")
    return replace(request, timing=replace(timing, start=start))


def _may_start(request: Request, day: int, blackouts: Sequence[Span]) -> bool:
    end = day + request.timing.days - 1
    if any(day <= last and first <= end for first, last in (*blackouts, *request.blackouts)):
        return False
    return is_on_weekdays(day, request.start_on)
