"""Keeping each weather year's load and profiles together."""

import re
from collections import Counter, defaultdict
from dataclasses import replace
from datetime import date
from itertools import combinations
from pathlib import Path

import numpy as np

from gms.errors import refusal
from gms.inputs.load.gross_load import in_season
from gms.inputs.load.profiles import mean_over_steps, output_at_steps
from gms.inputs.load.series import Series
from gms.inputs.load.year_calendar import (
    DAY_BEFORE_LEAP,
    LEAP_DAY,
    WHOLE_YEAR_DAYS,
    months_and_days,
)
from gms.inputs.load.year_cutting import NEW_YEAR, first_day, name_by_date, seasons, whole_years
from gms.inputs.load.year_names import matching_name, name_in
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.dates import DAY
from gms.inputs.tables.labels import variable_kind
from gms.inputs.tables.numbers import Floats
from gms.words import listed

MOST_DAYS_OF_ONE_YEAR = 380


def gathered(files: list[list[Series]], state: ReadingState) -> list[list[Series]]:
    """Files with the same columns for different years are one profile, and do not add up."""
    profiles, alike = [], defaultdict[frozenset[str], list[Series]](list)
    for parts in files:
        if parts[1:] or parts[0].name:
            profiles.append(parts)
        else:
            alike[frozenset(re.sub(r"\d", "", name) for name in parts[0].columns)] += parts
    for group in alike.values():
        names = [name_by_date(part) for part in group]
        if len(set(names)) == 1:
            names = [name_in(Path(part.source).stem) for part in group]
        if "" in names or len(set(names)) == 1 or _add_up(group):
            profiles += ([part] for part in group)
            continue
        layers, seen = defaultdict(list), Counter[str]()
        for part, name in zip(group, names, strict=True):
            seen[name] += 1
            is_one_year = part.days <= MOST_DAYS_OF_ONE_YEAR
            layers[seen[name]].append(replace(part, name=name * is_one_year))
        profiles += layers.values()
        shown = listed((Path(part.source).name for part in group), 3)
        stems = Counter(re.sub(r"\d", "", Path(part.source).stem) for part in group)
        say = state.note if min(stems.values()) > 1 else state.warn
        say("", f"{shown} have the same columns, so each is taken off its own year alone")
    return profiles


def _add_up(group: list[Series]) -> bool:
    """Files for much the same time, or one of wind and one of sun, whatever their years."""
    kinds = [variable_kind(Path(part.source).stem) for part in group]
    pairs = (pair for pair in combinations(group, 2) if pair[0].real_start != pair[1].real_start)
    return len(set(kinds)) == len(kinds) or any(_shared_days(*pair) > 7 for pair in pairs)


def years_of_profile(parts: list[Series], load: Series, state: ReadingState) -> list[Series]:
    """Its years by name, cut as the load's are. A profile of one year has no name."""
    if len(parts) == 1 and parts[0].days <= MOST_DAYS_OF_ONE_YEAR:
        return [replace(parts[0], name="")]
    years, at = [], first_day(load)
    for part in parts:
        own = first_day(part)
        is_alike = at is None or own is None or in_season(own, at)
        if part.name:
            cut = []
        elif at and own and load.days < 364:
            cut = seasons(part, at, load.days)
        else:
            cut = whole_years(part, None if is_alike else at, state)
        years += cut or [replace(part, name=part.name or name_by_date(part))]
    return years


def partners(
    parts: list[Series], loads: list[Series], has_own_dates: bool, state: ReadingState
) -> list[Series]:
    """The profile's series for each year of the load."""
    source, names = parts[0].source, [load.name for load in loads]
    covering = [[part for part in parts if _shared_days(part, load) >= load.days] for load in loads]
    dated = [found[0] if has_own_dates and len(found) == 1 else None for found in covering]
    if not parts[0].name and all(dated):
        state.note(source, "matched to the weather years by its dates")
        return list(filter(None, dated))
    years = {year.name: year for year in years_of_profile(parts, loads[0], state.aside())}
    if list(years) == [""] or (len(years) == 1 and all(covering)):
        state.warn(source, "it holds one year, which is taken off the load of every weather year")
        return [parts[0]] * len(loads)
    found = []
    for name, by_date in zip(names, dated, strict=True):
        own = matching_name(name, years)
        found.append(by_date if own is None or (by_date and not parts[0].name) else years[own])
    if missing := [name for name, year in zip(names, found, strict=True) if year is None]:
        problem = f"This profile has no weather year {listed(missing)}, only {listed(years)}."
        hint = "Give it every year, under the same name or dates, or remove that year elsewhere."
        raise refusal(source, problem, hint)
    state.note(source, "matched to the weather years by their names or dates")
    used = {year.name for year in found if year}
    if "" not in used and (spare := [name for name in years if name not in used]):
        state.warn(source, f"the load has no weather year {listed(spare)}, so that is not used")
    return list(filter(None, found))


def output_in_year(profile: Series, load: Series, origin: date, state: ReadingState) -> Floats:
    """By real dates if it has the load's, and otherwise by month and day.

    A series without dates begins like `origin`.
    """
    own, line = profile.timeline, load.timeline
    if own is None or line is None or profile.is_hourly != load.is_hourly:
        if (
            profile.start_date
            and load.start_date
            and in_season(profile.start_date, load.start_date)
        ):
            profile = replace(profile, start_date=load.start_date)
        if own is None and (profile.mw.size, load.days) == (52, 371):
            profile = profile.take(np.minimum(np.arange(53), 51))
        return output_at_steps(profile, load, state)
    lacks_calendar = any(
        each.start_date is None and each.days not in WHOLE_YEAR_DAYS for each in (profile, load)
    )
    if lacks_calendar or _shared_days(profile, load) >= load.days or load.days > 367:
        return output_at_steps(profile, load, state)
    if not (profile.start_date and load.start_date):
        text = "without dates in both, it is taken to begin on the day that the load does"
        state.note(profile.source, text)
    if load.start_date is None and not isinstance(state.options.start_date, date):
        origin = first_day(profile) or NEW_YEAR
    day_of = {day: at for at, day in reversed(list(enumerate(months_and_days(profile, origin))))}
    if DAY_BEFORE_LEAP in day_of:
        day_of.setdefault(LEAP_DAY, day_of[DAY_BEFORE_LEAP])
    if profile.days == 365 and len(day_of) == 365:  # A leap year that lacks its last day.
        day_of = defaultdict(lambda: 364, day_of)
    try:
        days = np.array([day_of[day] for day in months_and_days(load, origin)])
    except KeyError as error:
        problem = f"This profile has no values for {date(2000, *error.args[0]):%d %B}."
        raise refusal(
            profile.source, problem, "Give output for the whole time of the load."
        ) from None
    moves = own.wall[0] // DAY + days[load.day_offsets()] - line.wall // DAY
    if (year_days := round(own.duration_s.sum() / DAY)) in WHOLE_YEAR_DAYS:
        # In another time zone, a few hours of one end of the year are found at the other.
        ours, theirs = (t.elapsed if own.in_utc and line.in_utc else t.wall for t in (own, line))
        theirs = theirs + moves * DAY
        moves += year_days * ((theirs < ours[0]) * 1 - (theirs >= ours[-1] + own.duration_s[-1]))
    # Both now share a calendar, whatever their files gave.
    line = replace(line.later(moves), dated=True)
    return mean_over_steps(profile, replace(own, dated=True), line, state)


def _shared_days(first: Series, second: Series) -> int:
    if first.real_start is None or second.real_start is None:
        return 0
    ahead = (second.real_start - first.real_start).days
    return min(first.days, ahead + second.days) - max(ahead, 0)
