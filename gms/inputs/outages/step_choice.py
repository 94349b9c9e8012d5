"""Whether a case is planned by the week or by the day."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from gms.inputs.options import setting
from gms.inputs.outages.request import Request, Timing, fits_weeks
from gms.inputs.outages.schedule import needs_days
from gms.inputs.reading_state import ReadingState
from gms.inputs.time.spans import Horizon
from gms.limits import MAX_DAYS
from gms.model import Calendar, Unit, ratings
from gms.words import counted, listed


def choose_calendar(
    requests: list[Request],
    units: Sequence[Unit],
    schedule: Path | None,
    horizon: Horizon,
    state: ReadingState,
) -> tuple[Calendar, list[Request]]:
    """The calendar, and the requests as it must hold them. The `units` are by the day."""
    step, weeks, days = state.options.step, horizon.calendar("week"), horizon.calendar("day")
    reason = _misstated(requests, units, weeks)
    if step is None and not reason and schedule and needs_days(schedule, days, state.options):
        reason = f"{schedule.name} is not in whole weeks"
    last_week = _odd_last_week(requests, weeks)
    if step is None and last_week and not reason and weeks.days > MAX_DAYS:
        state.note("", "The last week does not have 7 days, so no outage is put in it")
        return weeks, [_before_last_week(each, weeks) for each in requests]
    reason = reason or last_week
    if reason and step is None:
        state.note("", f"Step: day, as {reason}; for weeks, give {setting('step', 'week')}")
    elif reason and step == "week":
        state.note("", f"Step: week, as asked. That misstates the risk, as {reason}")
    calendar = horizon.calendar(step or ("day" if reason else "week"))
    if calendar.by_day and calendar.days > MAX_DAYS and not state.load_is_unread:
        problem = f"The load has {calendar.days:,} days; by the day the limit is {MAX_DAYS:,}."
        if step is None:
            problem = f"Whole weeks would misstate the risk, as {reason}. {problem}"
        state.fault("", problem, f"Give less load, or {setting('step', 'week')}.")
        state.raise_faults()
    return calendar, requests


def _misstated(requests: Sequence[Request], units: Sequence[Unit], weeks: Calendar) -> str:
    if odd := [each.name for each in requests if not _fits_weeks(each.timing, weeks)]:
        return f"the days of {listed(odd, 3)} do not fit whole weeks"
    if odd := [unit.name for unit in units if ratings.is_rounded(unit, weeks)]:
        return f"the service or the rating of {listed(odd, 3)} changes within a week"
    return ""


def _odd_last_week(requests: Sequence[Request], weeks: Calendar) -> str:
    days = weeks.days - weeks.first_day(weeks.weeks) + 1
    if days == 7 or not any(_may_move_into_last_week(each.timing, weeks) for each in requests):
        return ""
    return f"an outage may fall in the last week, which has {counted(days, 'day')}"


def _before_last_week(request: Request, weeks: Calendar) -> Request:
    timing = request.timing
    if timing.span is not None or not _may_move_into_last_week(timing, weeks):
        return request
    return replace(request, timing=replace(timing, finish=weeks.last_day(weeks.weeks - 1)))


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
