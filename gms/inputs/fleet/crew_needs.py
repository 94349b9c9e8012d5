"""The crews that an outage needs: from its cell to its days, and from those to periods."""

import re

from gms.inputs.fleet.request import Timing, weeks_for, weeks_touched
from gms.inputs.options import setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.numbers import parse_number
from gms.inputs.tables.table import Table
from gms.model import Calendar
from gms.words import counted, quoted


def read_crew_needs(
    text: str, timing: Timing, calendar: Calendar, table: Table, row: int, state: ReadingState
) -> tuple[float, ...]:
    """One number for all of its days, or one for each."""
    if not text:
        return (1.0,)
    days, weeks = timing.days, weeks_for(timing.days)
    parts = re.split(r"\s*[;|]\s*|,?\s+", text.strip("[]() "))
    if len(parts) == 1 and state.options.decimal != "comma":
        listed_parts = parts[0].split(",")
        if len(listed_parts) > 2 or (len(listed_parts) == 2 and state.options.decimal):
            parts = listed_parts
        elif len(listed_parts) == 2 and 2 in (days, weeks) and table.delimiter != ";":
            problem = f"The crews {quoted(text)} could be one number or two."
            hint = f"Put a space between two, or give {setting('decimal', 'comma')}."
            state.fault(table.where(row), problem, hint)
    numbers = [parse_number(part, "comma" if "," in part else "point") for part in parts]
    needs, span = tuple(need for need, _ in numbers), timing.span
    if all(need >= 0 and not unit for need, unit in numbers):
        if len(needs) in (1, days):
            return needs
        if len(needs) == weeks:
            return tuple(needs[day // 7] for day in range(days))
        if span and len(needs) == weeks_touched(span, calendar):
            first_week = calendar.week_of(span[0])
            return tuple(needs[calendar.week_of(span[0] + day) - first_week] for day in range(days))
    length = counted(days, "day") if days % 7 else counted(weeks, "week")
    hint = "Give one number of 0 or more, or one for each week or each day, like 10 10 5."
    problem = f"The crews {quoted(text)} do not suit an outage of {length}."
    state.fault(table.where(row), problem, hint)
    return (1.0,)


def needs_in_periods(
    needs: tuple[float, ...], start_day: int, periods: range, calendar: Calendar
) -> tuple[float, ...]:
    """A week needs the most that any of its days does."""
    if len(needs) == 1:
        return needs * len(periods)
    ends = ((calendar.first_day(period), calendar.last_day(period)) for period in periods)
    return tuple(
        max(needs[max(first - start_day, 0) : last - start_day + 1], default=needs[-1])
        for first, last in ends
    )
