"""Each weather year again, some days earlier and later, so that no plan can fit its very dates."""

from dataclasses import replace

import numpy as np

from gms.errors import refusal
from gms.inputs.load.series import Series
from gms.inputs.load.weather_years import is_whole_year
from gms.inputs.reader import Log
from gms.inputs.tables.dates import DAY
from gms.limits import MAX_WEATHER_YEARS
from gms.notices import counted, option, setting


def with_shifts(years: list[Series], most_days: int, log: Log) -> list[Series]:
    """`years` are net of their profiles, and on the plan's dates. The first stays first."""
    if not most_days:
        return years
    shifts = _shifts_days(years, most_days)
    text = f"each weather year also counts moved by up to {counted(max(shifts), 'day')} either way"
    if len(shifts) < 2 * most_days + 1:
        text += f" ({', '.join(str(days) for days in sorted(shifts) if days > 0)})"
    log.note(years[0].source, text, "weather-shift")
    return [_shifted(year, days) for year in years for days in shifts]


def _shifts_days(years: list[Series], most_days: int) -> list[int]:
    """Every whole day, or week for weekly peaks. Fewer, evenly apart, if those are too many."""
    step, where = 1 if years[0].timeline else 7, option("weather_shift")
    if most_days < step:
        problem = "A load of weekly peaks can move only by whole weeks."
        raise refusal(where, problem, "Give " + setting(weather_shift=7) + ", or more.", "shift")
    if most_days >= years[0].days:
        problem = f"The load has only {counted(years[0].days, 'day')}."
        raise refusal(where, problem, "Give a shorter shift, or more load.", "shift")
    each_way = min(most_days // step, (MAX_WEATHER_YEARS // len(years) - 1) // 2)
    if not each_way:
        problem = f"With shifts, {len(years)} years would pass the limit of {MAX_WEATHER_YEARS}."
        raise refusal(where, problem, "Give fewer years, or no shift.", "shift")
    later = step * np.linspace(0, most_days // step, each_way + 1).round().astype(int)
    return [0, *(sign * days for days in later[1:].tolist() for sign in (-1, 1))]


def _shifted(year: Series, days: int) -> Series:
    """So many days later. Over all the shifts, each day's load counts as often as any other's.

    A whole year wraps around. A part of one is mirrored at its ends, which keeps its seasons apart.
    """
    if not days:
        return replace(year, name=year.name or "as given", shifted_from=year.name)
    line = year.timeline
    count, by = (year.days, days) if line else (year.mw.size, days // 7)
    padded = np.pad(np.arange(count), abs(by), "wrap" if is_whole_year(year) else "symmetric")
    rows = padded[abs(by) - by :][:count]
    if line is not None:
        # Days differ in their steps, as clocks change, so each step takes that of its time of day.
        begins_s = np.maximum.accumulate(line.wall)
        moves_days = (rows - np.arange(count))[year.day_offsets]
        source_s = begins_s + line.duration_s // 2 + moves_days * DAY
        source_s += DAY * (source_s < begins_s[0])
        source_s -= DAY * (source_s >= begins_s[-1] + line.duration_s[-1])
        rows = np.maximum(np.searchsorted(begins_s, source_s, "right") - 1, 0)
    name = f"{year.name} {counted(abs(days), 'day')} {'later' if days > 0 else 'earlier'}"
    return replace(year.take(rows), timeline=line, name=name.strip(), shifted_from=year.name)
