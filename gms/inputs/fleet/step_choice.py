"""Whether a case is planned by the week or by the day."""

from collections.abc import Sequence
from pathlib import Path

from gms.inputs.fleet.horizon import Horizon
from gms.inputs.fleet.request import Request, fits_weeks
from gms.inputs.fleet.schedule_rows import needs_days
from gms.inputs.options import setting
from gms.inputs.reading_state import ReadingState
from gms.limits import MAX_DAYS
from gms.model import Calendar
from gms.words import listed


def choose_calendar(
    requests: Sequence[Request], schedule: Path | None, horizon: Horizon, state: ReadingState
) -> Calendar:
    step = state.options.step
    if step is None:
        reason = _reason_for_days(requests, schedule, horizon.calendar(), state)
        step = "day" if reason else "week"
        if reason:
            state.note("", f"Step: day, as {reason}; for weeks, give {setting('step', 'week')}")
    calendar = horizon.calendar(step)
    if calendar.by_day and calendar.days > MAX_DAYS and not state.load_is_unread:
        problem = f"The load has {calendar.days:,} days; by the day the limit is {MAX_DAYS:,}."
        if state.options.step is None:
            problem = f"The dates do not fit whole weeks. {problem}"
        state.fault("", problem, f"Give less load, or {setting('step', 'week')}.")
        state.raise_faults()
    return calendar


def _reason_for_days(
    requests: Sequence[Request], schedule: Path | None, calendar: Calendar, state: ReadingState
) -> str:
    odd = [r.name for r in requests if r.timing.dates and not fits_weeks(r.timing.dates, calendar)]
    if odd:
        return f"the dates of {listed(odd, 3)} do not fit whole weeks"
    if schedule is not None and needs_days(schedule, calendar, state.options):
        return f"{schedule.name} is not in whole weeks"
    return ""
