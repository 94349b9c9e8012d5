"""The load's clock, and how a profile that keeps another is matched to it."""

from dataclasses import replace
from datetime import UTC

import numpy as np

from gms.errors import refusal
from gms.inputs.load.series import Series
from gms.inputs.load.timeline import Timeline
from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log
from gms.inputs.tables.dates import DAY
from gms.inputs.zones import EPOCH, LoadClock, asking_for_zone, standard_time
from gms.notices import setting

_CALLED = ("profile", "load")


def clock_of(load: Series) -> LoadClock:
    """For a load on the plan's dates, which may be of another year than its own times."""
    line = load.timeline
    if line and load.zone and line.has_clock_change:
        line = line.in_zone(load.zone)
    if not (line and line.in_utc and load.start_date):
        return LoadClock(load.zone)
    offsets_s = line.wall - line.elapsed
    changes = np.flatnonzero(np.diff(offsets_s)) + 1
    later_s = ((load.start_date - EPOCH.date()).days - line.wall[0] // DAY) * DAY
    return LoadClock(
        None if load.timeline is line else load.zone,
        tuple(offsets_s[[0, *changes]].tolist()),
        tuple((line.elapsed[changes] + later_s).tolist()),
    )


def on_one_clock(
    profile: Series, load: Series, options: ReadOptions, log: Log
) -> tuple[Series, Series]:
    """Times that state no zone are on a local clock, which is seldom UTC."""
    pair = profile, load
    lines = [s.timeline for s in pair if s.timeline and s.is_hourly and s.timeline.dated]
    if len(lines) < 2 or all(line.in_utc for line in lines):
        return pair
    known = [bool(line.in_utc or each.zone) for each, line in zip(pair, lines, strict=True)]
    if all(known) and (profile.zone != load.zone or any(line.in_utc for line in lines)):
        log.note(profile.source, "it is matched to the load by their time zones", "time-zone")
        return _in_utc(profile, lines[0], options, log), _in_utc(load, lines[1], options, log)
    is_foreign = any(map(_is_utc, pair, lines)) or (profile.zone and options.time_zone)
    if is_foreign and not all(known):
        one, other = _CALLED if known[0] else _CALLED[::-1]
        problem = f"The {one} gives its time zone, and the {other} does not."
        hint = asking_for_zone("load" if known[0] else "subtract")
        raise refusal(profile.source, problem, hint, "time-zone")
    is_by_dates = not options.weather_years and profile.real_start and load.real_start
    first, last = max(line.wall[0] for line in lines), min(line.wall[-1] for line in lines)
    changes = [line.wall[1:][np.diff(line.wall - line.elapsed) != 0] for line in lines]
    if is_by_dates:
        changes = [times[(first < times) & (times < last)] for times in changes]
    if bool(changes[0].size) != bool(changes[1].size):
        one, other = _CALLED if changes[0].size else _CALLED[::-1]
        problem = f"The {one} has summer time, and the {other} shows no change of the clocks."
        if _keeps_standard_time(profile.source, problem, options, log):
            own, theirs = (line.in_standard_time() for line in lines)
            return replace(profile, timeline=own), replace(load, timeline=theirs)
    if any(line.in_utc for line in lines):
        log.note(profile.source, "it is matched to the load by their local clocks", "local-clocks")
    return pair


def _is_utc(series: Series, line: Timeline) -> bool:
    return np.array_equal(line.wall, line.elapsed) if line.in_utc else series.zone == UTC


def _in_utc(series: Series, line: Timeline, options: ReadOptions, log: Log) -> Series:
    if series.zone is None:
        return series
    placed = line.in_zone(series.zone)
    problem = f"{series.zone} has summer time, and this file shows no change of the clocks."
    is_in_doubt = placed.has_clock_change and not line.has_clock_change
    if is_in_doubt and _keeps_standard_time(series.source, problem, options, log):
        placed = line.in_zone(standard_time(series.zone, int(line.wall[0])))
    return replace(series, timeline=placed)


def _keeps_standard_time(source: str, problem: str, options: ReadOptions, log: Log) -> bool:
    log.used("steady_clock")
    if options.steady_clock is None:
        hint = "If that is in standard time all year, give " + setting(steady_clock="standard")
        hint += "; if its times are local too, " + setting(steady_clock="local") + "."
        log.fault(source, problem, hint, "time-zone")
    return options.steady_clock == "standard"
