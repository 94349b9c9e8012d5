"""Taking wind and solar output off the load: each weather year's own, at the load's own steps."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from gms.errors import refusal
from gms.inputs.load.clocks import on_one_clock
from gms.inputs.load.series import Place, Series, check_alike
from gms.inputs.load.time_columns import LEAP_YEAR
from gms.inputs.load.timeline import Timeline
from gms.inputs.load.weather_years import (
    DAY_BEFORE_LEAP,
    LEAP_DAY,
    MOST_DAYS_OF_ONE_YEAR,
    NEW_YEAR,
    WHOLE_YEAR_DAYS,
    check_first_day,
    day_and_month,
    first_day,
    in_season,
    matching_name,
    months_and_days,
    name_by_date,
    whole_years,
    year_in,
)
from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log
from gms.inputs.tables.dates import DAY, HOUR
from gms.inputs.tables.labels import variable_kind
from gms.inputs.tables.sources import by_query
from gms.inputs.tables.table import check_count
from gms.limits import MAX_WEATHER_YEARS
from gms.model.arrays import Floats, Ints
from gms.notices import counted, listed, option

Profile = list[Series]
"""The output of the same plants: one series, or its weather years, or its unbroken runs."""

_ROUNDING_MW = 1e-3
_MOST_TIMES_THE_LOAD = 20
_COVER = "Give output for the whole time of the load."


def gathered(files: list[Profile], options: ReadOptions, log: Log) -> list[Profile]:
    """Files whose names differ only in a weather year are one profile, and do not add up."""
    groups: dict[object, Profile] = defaultdict(list)
    for at, parts in enumerate(files):
        name = Path(parts[0].source).name
        is_one_year = options.weather_years and not _named_years(parts) and year_in(name)
        groups[parts[0].source.replace(year_in(name), "") if is_one_year else at] += parts
    profiles = [
        [replace(part, name=year_in(Path(part.source).name)) for part in parts]
        if isinstance(key, str) and parts[1:]
        else parts
        for key, parts in groups.items()
    ]
    for at, (first, *others) in enumerate(profiles):
        check_alike([first, *others])
        for earlier, *_ in profiles[:at]:
            if twice := sorted(earlier.units & first.units):
                problem = f"{earlier.source} also has the output of {listed(twice)}."
                log.fault(first.source, problem, "Give each unit's output once.", "profile-twice")
            elif _are_the_same(earlier, first):
                problem = f"This profile has the same columns and values as {earlier.source}."
                hint = "Give it once. If both are meant, give their columns different names."
                log.fault(first.source, problem, hint, "profile-twice")
    return profiles


def with_a_load_for_each_year(load: Series, profiles: list[Profile], log: Log) -> list[Series]:
    """For a load of one year, where only the profiles have weather years."""
    names: list[str] = []
    for years in map(_named_years, profiles):
        names += [name for name in years if len(years) > 1 and matching_name(name, names) is None]
    if not names:
        problem = (
            f"Weather years need several versions of the year, but there is one, of "
            f"{counted(load.days, 'day')}, from {listed(sorted(load.columns))}."
        )
        hint = (
            "Give a column for each year (2018, 2019), a column weather_year, or two or more "
            "whole years in a row; or else leave out " + option("weather_years") + ". "
        )
        raise refusal(load.source, problem, hint + by_query("load"), "one-year")
    check_count("weather years", len(names), MAX_WEATHER_YEARS, profiles[0][0].source)
    text = "it holds one year, so the weather years differ only in their profiles"
    log.note(load.source, text, "one-load")
    return [replace(load, name=name) for name in names]


def outputs_by_year(profiles: list[Profile], loads: list[Series], log: Log) -> list[list[Series]]:
    """For each year of the load, its series of each profile."""
    if len(loads) == 1:
        return [[parts[0] for parts in profiles]]
    lone = [parts[0] for parts in profiles if not _named_years(parts)]
    own_years = {matching_name(name_by_date(part), [y.name for y in loads]): part for part in lone}
    if len(apart := [part.source for name, part in own_years.items() if name]) > 1:
        problem = f"This profile and {apart[0]} are each for another of the load's weather years."
        hint = "If they are the same plants, name the files alike but for their years, as in "
        hint += "wind_2018.csv and wind_2019.csv. If not, give each for every year."
        raise refusal(apart[1], problem, hint, "years")
    matched = []
    for parts in profiles:
        with log.carrying_on():
            matched.append(_partners(parts, loads, log))
    return [[series[at] for series in matched] for at in range(len(loads))]


def less_outputs(
    load: Series, profiles: Sequence[Series], skipped_days: int, options: ReadOptions, log: Log
) -> Series:
    """`skipped_days` were left out at the start of the load, and so of a profile with no dates."""
    local, total_mw = dict(load.local), np.zeros_like(load.mw)
    for profile in profiles:
        _check_size(profile, load, log)
        if profile.start_date is None and profile.days >= skipped_days + load.days - 7:
            profile = profile.between(skipped_days)
        output = _output_in_year(profile, load, options, log)
        total_mw += output[:, 0]
        parts = dict(zip(profile.local, output.T[1:], strict=True))
        if np.abs(rest_mw := output[:, 0] - sum(parts.values())).max() > _ROUNDING_MW:
            parts[Place(is_supply=True)] = rest_mw
        for place, mw in parts.items():
            local[place] = np.round(local.get(place, 0) + mw, 9)
    return replace(load, mw=np.round(load.mw - total_mw, 9), local=local)


def output_at_steps(profile: Series, load: Series, log: Log) -> Floats:
    """The columns of its `stacked_mw`: by their dates if both have some, or else from the start."""
    own, line = profile.timeline, load.timeline
    if profile.is_hourly != load.is_hourly:
        problem = f"This profile is {profile.how_often}, but the load is {load.how_often}."
        hint = "Give both by the hour, the day or the week."
        raise refusal(profile.source, problem, hint, "profile-step")
    if own and line and load.is_hourly and own.dated and line.dated:
        return _means(profile, own, line)
    if profile.start_date and load.start_date:
        ahead = (load.start_date - profile.start_date).days
        if not 0 <= ahead < profile.days or (own is None and ahead % 7):
            problem = f"This profile starts on {profile.start_date}, the load on {load.start_date}."
            raise refusal(profile.source, problem, _COVER, "profile-cover")
        profile = profile.between(ahead)
    elif load.is_hourly:
        text = "without dates in both, it is matched to the load from the start"
        log.note(profile.source, text, "matched")
    if profile.timeline and line and load.is_hourly:
        return _means(profile, profile.timeline, line)
    if own and line:
        rows = np.arange(load.mw.size)
    else:
        rows = load.weeks() - 1
        if own is not None:
            text = "a week's peak may fall on any day, so its lowest output is taken"
            log.note(profile.source, text, "lowest-day")
            week = profile.weeks()
            profile = profile.take(
                np.lexsort((profile.mw, week))[np.flatnonzero(np.diff(week, prepend=0))]
            )
    if profile.mw.size <= rows[-1]:
        length = counted(profile.mw.size, "day" if own and line else "week")
        problem = f"This profile has {length}, but the load has {rows[-1] + 1}."
        raise refusal(profile.source, problem, _COVER, "profile-cover")
    return profile.stacked_mw[rows]


def _are_the_same(first: Series, second: Series) -> bool:
    """Capacity factors of one shape are not, once they have different capacities."""
    is_alike = (first.columns, first.start_date) == (second.columns, second.start_date)
    return is_alike and np.array_equal(first.mw, second.mw)


def _named_years(parts: Profile) -> dict[str, Series]:
    """Empty for a profile of one year."""
    if len(parts) == 1 and parts[0].days <= MOST_DAYS_OF_ONE_YEAR:
        return {}
    years = []
    for part in parts:
        cut = [] if part.name else whole_years(part)
        years += cut or [replace(part, name=part.name or name_by_date(part))]
    return {year.name: year for year in years}


def _partners(parts: Profile, loads: list[Series], log: Log) -> list[Series]:
    """The profile's series for each year of the load: by dates where those tell, or by name."""
    source, years = parts[0].source, _named_years(parts)
    covering = [[part for part in parts if _covers(part, load)] for load in loads]
    has_own_dates = len({load.real_start for load in loads} - {None}) == len(loads)
    if not years or (len(years) == 1 and all(covering)):
        if not (has_own_dates and all(covering)):
            log.note(source, "it holds one year, which serves every weather year", "one-output")
        return [parts[0]] * len(loads)
    found, missing = [], []
    for load, by_date in zip(loads, covering, strict=True):
        name = matching_name(load.name, years)
        if has_own_dates and len(by_date) == 1 and not (name and parts[0].name):
            found += by_date
        elif name is not None:
            found.append(years[name])
        else:
            missing.append(load.name)
    if missing:
        problem = f"This profile has no weather year {listed(missing)}, only {listed(years)}."
        hint = "Give it every year, under the same name or dates, or remove that year elsewhere."
        raise refusal(source, problem, hint, "missing-year")
    if spare := {part.source for part in parts} - {year.source for year in found}:
        problem = "The load has no weather year for this file."
        raise refusal(min(spare), problem, "Add that year, or leave the file out.", "spare-year")
    log.note(source, "matched to the weather years by their names or dates", "matched")
    return found


def _covers(profile: Series, load: Series) -> bool:
    if profile.real_start is None or load.real_start is None:
        return False
    return 0 <= (load.real_start - profile.real_start).days <= profile.days - load.days


def _output_in_year(profile: Series, load: Series, options: ReadOptions, log: Log) -> Floats:
    """By real dates; or by month and day, for weather years and where either has no year."""
    profile, load = on_one_clock(profile, load, options, log)
    is_by_dates = profile.real_start and load.real_start and not options.weather_years
    if load.start_date is None and isinstance(options.start_date, date):
        if profile.start_date and load.days >= 364 and abs(profile.days - load.days) <= 7:
            check_first_day(load, options.start_date, profile.start_date)
        load = replace(load, start_date=options.start_date)
    if is_by_dates or _covers(profile, load):
        return output_at_steps(profile, load, log)
    origin = first_day(load) or first_day(profile) or NEW_YEAR
    is_longer_year = profile.start_date is None and profile.days >= max(364, load.days + 7)
    if is_longer_year and not in_season(origin, NEW_YEAR):
        problem = f"This profile has no dates, and the load begins on {day_and_month(origin)}."
        hint = "Give it dates, or keep only the rows for the time of the load."
        raise refusal(profile.source, problem, hint, "profile-cover")
    begin_alike = in_season(first_day(profile) or origin, origin)
    own, line = profile.timeline, load.timeline
    if own is None or line is None or profile.is_hourly != load.is_hourly:
        if own is None and (profile.mw.size, load.days) == (52, 371):
            profile = profile.take(np.minimum(np.arange(53), 51))
        profile = replace(profile, start_date=load.start_date) if begin_alike else profile
        return output_at_steps(profile, load, log)
    lacks_calendar = any(
        each.start_date is None and each.days not in WHOLE_YEAR_DAYS for each in (profile, load)
    )
    is_in_step = not (own.dated and line.dated) and begin_alike and profile.days == load.days
    if lacks_calendar or is_in_step or load.days > 367:
        from_start = replace(profile, start_date=None) if begin_alike else profile
        return output_at_steps(from_start, load, log)
    moves = _days_to_same_season(profile, own, load, line, origin)
    return _means(profile, replace(own, dated=True), replace(line.later(moves), dated=True))


def _days_to_same_season(
    profile: Series, own: Timeline, load: Series, line: Timeline, origin: date
) -> Ints:
    """For each step of the load, how many days later the profile has its month and day."""
    day_of = {day: at for at, day in reversed(list(enumerate(months_and_days(profile, origin))))}
    if DAY_BEFORE_LEAP in day_of:
        day_of.setdefault(LEAP_DAY, day_of[DAY_BEFORE_LEAP])
    wanted = months_and_days(load, origin)
    # A leap year that lacks its last day is whole enough.
    if profile.days != 365 and (lacking := [day for day in wanted if day not in day_of]):
        problem = f"This profile lacks {day_and_month(date(LEAP_YEAR, *lacking[0]))}."
        raise refusal(profile.source, problem, _COVER, "profile-cover")
    days = np.array([day_of.get(day, 364) for day in wanted])
    moves = own.wall[0] // DAY + days[load.day_offsets] - line.wall // DAY
    if (year_days := round(own.duration_s.sum() / DAY)) in WHOLE_YEAR_DAYS:
        # In another time zone, a few hours of one end of the year are found at the other.
        ours, theirs = (t.elapsed if own.in_utc and line.in_utc else t.wall for t in (own, line))
        theirs = theirs + moves * DAY
        moves += year_days * ((theirs < ours[0]) * 1 - (theirs >= ours[-1] + own.duration_s[-1]))
    return moves


def _check_size(profile: Series, load: Series, log: Log) -> None:
    """Output in kW, or with the sign of a negative load, would leave a net load that is absurd."""
    if not profile.unit_is_stated and profile.mw.max() > _MOST_TIMES_THE_LOAD * load.mw.max() > 0:
        problem = f"Output peaks at {profile.mw.max():,g}, and the load at {load.mw.max():,g} MW."
        hint = "Put the unit in the header of the output, such as (kW) or (MW)."
        log.fault(profile.source, problem, hint, "profile-unit")
    kinds = set(map(variable_kind, profile.columns))
    if profile.mw.sum() < 0 and kinds and kinds <= {"wind", "solar"}:
        problem = f"The output of {listed(sorted(profile.columns))} is mostly negative."
        hint = "Give it as positive MW. " + by_query("subtract")
        log.fault(profile.source, problem, hint, "profile-sign")


def _means(profile: Series, own: Timeline, load: Timeline) -> Floats:
    """The mean of each column of its `stacked_mw` over each step of the load."""
    if not (own.dated and load.dated):
        starts = load.elapsed - load.elapsed[0] + own.elapsed[0]
    elif own.in_utc and load.in_utc:
        starts = load.elapsed
    elif np.array_equal(own.wall, load.wall):
        starts = own.elapsed
    else:
        at = np.searchsorted(np.maximum.accumulate(own.wall), load.wall, "right") - 1
        starts = load.wall + (own.elapsed - own.wall)[np.maximum(at, 0)]
    ends = starts + load.duration_s
    edges = np.append(own.elapsed, own.elapsed[-1] + own.duration_s[-1])
    # An hour's grace, since one of the two may keep summer time and the other not.
    grace = 0 if np.ptp(own.elapsed - own.wall) == np.ptp(load.elapsed - load.wall) else HOUR
    if starts.min() < edges[0] - grace or ends.max() > edges[-1] + grace:
        problem = f"This profile covers {own.span()}, but the load covers {load.span()}."
        raise refusal(profile.source, problem, _COVER, "profile-cover")
    first, last = (np.searchsorted(edges[1:-1], times, "right") for times in (starts, ends - 1))

    def means(mw: Floats) -> Floats:
        energy = np.append(0, np.cumsum(mw * own.duration_s))
        within = np.interp(ends, edges, energy) - np.interp(starts, edges, energy)
        return np.where(first == last, mw[first], np.round(within / load.duration_s, 6))

    return np.column_stack([means(mw) for mw in profile.stacked_mw.T])
