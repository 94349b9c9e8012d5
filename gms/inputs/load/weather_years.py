"""Weather years: cutting them from a series, and laying them on the days of the plan."""

import re
from calendar import isleap
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, timedelta
from itertools import combinations, count
from pathlib import Path
from typing import TypeVar

import numpy as np

from gms.errors import InputError, refusal
from gms.inputs.load.column_choice import (
    FACTOR_WORDS,
    UNLIKE_SIZES,
    capacity_keys,
    matching_name,
    name_in,
    year_tokens,
)
from gms.inputs.load.layouts import is_weekly
from gms.inputs.load.network_places import Plants
from gms.inputs.load.power_columns import (
    LOAD_WORDS,
    NOT_POWER_WORDS,
    SUPPLY_WORDS,
    VARIANT_WORDS,
    MaybeVersions,
    is_plainly_load,
)
from gms.inputs.load.series import (
    Series,
    check_same_zones,
    in_season,
    join_in_time,
    less_days_before_start,
    scaled,
    warn_of_odd_values,
    week_of_steps,
    weekly,
    with_peaks,
)
from gms.inputs.load.series_file import TimedTable, read_rows, series_of, with_times
from gms.inputs.options import all_of, setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.columns import is_ignored
from gms.inputs.tables.dates import DAY, HOUR
from gms.inputs.tables.labels import parse_header, same_name, unit_name, variable_kind
from gms.inputs.tables.numbers import holds_numbers, is_empty
from gms.inputs.tables.table import Table, check_count
from gms.inputs.time.time_columns import (
    TimeColumns,
    date_of,
    find_time_columns,
    unreadable,
    whole_numbers,
    with_stand_in_year,
)
from gms.inputs.time.timeline import MAX_GAP_HOURS, WEATHER_YEARS, Timeline
from gms.limits import MAX_WEATHER_YEARS
from gms.model.arrays import Floats
from gms.notices import Fault
from gms.words import counted, listed, quoted


def output_at_steps(profile: Series, load: Series, state: ReadingState) -> Floats:
    """The columns of its `stacked_mw`."""
    if profile.is_hourly != load.is_hourly:
        problem = f"This profile is {profile.how_often}, but the load is {load.how_often}."
        raise refusal(profile.source, problem, "Give both by the hour, the day or the week.")
    if profile.timeline is not None and load.timeline is not None:
        if load.is_hourly or _start_apart(profile, load):
            return mean_over_steps(profile, profile.timeline, load.timeline, state)
        if profile.mw.size >= load.mw.size:
            return profile.stacked_mw[: load.mw.size]
    profile, week = weekly(profile), week_of_steps(load)
    if profile.mw.size < week[-1]:
        problem = f"This profile has {profile.mw.size} weeks, but the load has {week[-1]}."
        raise refusal(profile.source, problem, "Give output for every week of the load.")
    if _start_apart(profile, load):
        problem = f"This profile starts on {profile.start_date}, the load on {load.start_date}."
        raise refusal(profile.source, problem, "Give both the same weeks.")
    return profile.stacked_mw[week - 1]


def _start_apart(profile: Series, load: Series) -> bool:
    return bool(profile.start_date and load.start_date and profile.start_date != load.start_date)


def mean_over_steps(profile: Series, own: Timeline, load: Timeline, state: ReadingState) -> Floats:
    if not (own.dated and load.dated):
        state.note(
            profile.source, "without dates in both, it is matched to the load from the start"
        )
        starts = load.elapsed - load.elapsed[0] + own.elapsed[0]
    elif own.in_utc and load.in_utc:
        starts = load.elapsed
    elif np.array_equal(own.wall, load.wall):
        starts = own.elapsed
    else:
        at = np.searchsorted(np.maximum.accumulate(own.wall), load.wall, "right") - 1
        starts = load.wall + (own.elapsed - own.wall)[np.maximum(at, 0)]
    if own.dated and load.dated and own.in_utc != load.in_utc:
        problem = "only one of this and the load gives its time zone; their clocks are taken as one"
        state.warn(profile.source, problem)
    ends = starts + load.duration_s
    edges = np.append(own.elapsed, own.elapsed[-1] + own.duration_s[-1])
    # An hour's grace, since one of the two may keep summer time and the other not.
    grace = HOUR * (np.ptp(own.elapsed - own.wall) != np.ptp(load.elapsed - load.wall))
    if starts.min() < edges[0] - grace or ends.max() > edges[-1] + grace:
        problem = f"This profile covers {own.span()}, but the load covers {load.span()}."
        raise refusal(profile.source, problem, "Give output for the whole time of the load.")
    first, last = (np.searchsorted(edges[1:-1], times, "right") for times in (starts, ends - 1))

    def means(mw: Floats) -> Floats:
        energy = np.append(0, np.cumsum(mw * own.duration_s))
        within = np.interp(ends, edges, energy) - np.interp(starts, edges, energy)
        return np.where(first == last, mw[first], np.round(within / load.duration_s, 6))

    return np.column_stack([means(mw) for mw in profile.stacked_mw.T])


T = TypeVar("T")

_MOST_FILES_IN_FULL = 4


def for_each_year(
    names: Sequence[str], work: Callable[[int, ReadingState], T], state: ReadingState
) -> list[T]:
    """Of notes that differ only in their figures, the first is kept. Faults name their year."""
    results, notes = [], defaultdict[str, list[tuple[str, str]]](list)
    for at, name in enumerate(names):
        aside = state.aside()
        with aside.carrying_on():
            results.append(work(at, aside))
        if aside.faults:
            year = f" (weather year {quoted(name)})" * bool(name)
            faults = dict.fromkeys(aside.faults)
            raise InputError(*(replace(fault, where=fault.where + year) for fault in faults))
        for line in aside.account:
            notes[_kind(line)].append((name, line))
    for (name, line), *others in notes.values():
        is_general = len(others) >= len(names) - 1 and all(line == other for _, other in others)
        likewise = f", and likewise {counted(len(others), 'other')}" * bool(others)
        state.note(
            "", line if is_general or not name else f"{line} (year {quoted(name)}{likewise})"
        )
    return results


def shorten_account(paths: Sequence[Path], state: ReadingState) -> None:
    """With a file for each year, a note is given once. Warnings all stay."""
    if len(names := {path.name for path in paths}) <= _MOST_FILES_IN_FULL:
        return
    alike = defaultdict[str, list[str]](list)
    for line in state.account:
        file, _, text = line.partition(": ")
        alike[_kind(text) if file in names else line].append(line)
    state.account[:] = (
        first + f" (and likewise {counted(len(others), 'other file')})" * bool(others)
        for first, *others in alike.values()
    )


def _kind(note: str) -> str:
    """The note less its figures, but with the names that it quotes."""
    return re.sub(r"('[^']*')|[-\d,.: ]+|s\b", r"\1", note)


NEW_YEAR = date(2001, 1, 1)


def anniversary(day: date, year: int) -> date:
    """That of 29 February is 1 March in a common year."""
    return date(year, day.month, 1) + timedelta(day.day - 1)


def first_day(series: Series) -> date | None:
    """A few hours before midnight, as in a file in UTC, are not the first day."""
    line = series.timeline
    is_late = line is not None and series.is_hourly and line.wall[0] % DAY > 12 * HOUR
    return series.start_date and series.start_date + timedelta(int(is_late))


def name_by_date(series: Series) -> str:
    if (first := series.real_start) is None:
        return ""
    if in_season(first, NEW_YEAR) and series.days > 183:
        return str((first + timedelta(183)).year)
    last = first + timedelta(series.days - 1)
    return str(first.year) + f"/{last.year % 100:02}" * (last.year > first.year)


def whole_years(series: Series, at: date | None, state: ReadingState) -> list[Series]:
    """Its years from the month and day of `at`, or from its first day. There may be none."""
    spans = _dated_spans(series, at) if series.start_date else _counted_spans(series)
    offsets, years = series.day_offsets(), []
    for number, (begin, end) in enumerate(spans, 1):
        year = series.take(slice(*np.searchsorted(offsets, (begin, end)).tolist()), begin)
        years.append(replace(year, name=name_by_date(year) or f"year {number}"))
    if not spans:
        return []
    if series.start_date is None:
        text = f"no dates, so it is cut into years of {spans[0][1]} days"
    else:
        text = f"cut into years at each {_day_and_month(at or first_day(series) or NEW_YEAR)}"
    state.note(series.source, text)
    for which, days in (("first", spans[0][0]), ("last", series.days - spans[-1][1])):
        if days > 0:
            state.note(series.source, f"left out the {which} {counted(days, 'day')}, a part-year")
    if skipped := (spans[-1][1] - spans[0][0] - sum(end - begin for begin, end in spans)) // 7:
        state.note(series.source, f"left out the 53rd week of {counted(skipped, 'year')}")
    return years


def seasons(series: Series, at: date, days: int) -> list[Series]:
    """The same few weeks or months of each of its years, with a day more for 29 February."""
    first, offsets, found = series.start_date, series.day_offsets(), []
    assert first is not None
    for year in range(first.year, first.year + series.days // 365 + 2):
        begin = (anniversary(at, year) - first).days
        begin = begin if series.timeline else 7 * round(begin / 7)
        if 0 <= begin <= series.days - days:
            rows = np.searchsorted(offsets, (begin, begin + days, begin + days + 1)).tolist()
            name = name_by_date(series.take(slice(*rows[:2]), begin))
            found.append(replace(series.take(slice(*rows[::2]), begin), name=name))
    return found


def _day_and_month(day: date) -> str:
    return f"{day.day} {day:%B}"


def _dated_spans(series: Series, at: date | None) -> list[tuple[int, int]]:
    """Each year's first day and the day after its last, counted from the series' first."""
    first, at, spans = series.start_date, at or first_day(series), list[tuple[int, int]]()
    assert first is not None and at is not None
    days = series.days
    if (line := series.timeline) is not None and series.is_hourly:
        days -= 0 < (line.wall[-1] + line.duration_s[-1]) % DAY < 12 * HOUR
    for year in count(first.year - 1):
        begin, end = ((anniversary(at, year + n) - first).days for n in (0, 1))
        if line is None:
            begin = 7 * round(begin / 7)
            begin -= 7 * (begin + 364 - days == 7 and bool(spans) and spans[-1][1] < begin)
            end = begin + 364
        # Some data sets keep 365 days in a leap year, by leaving out its last.
        if min(end, begin + 365) > days:
            break
        if begin >= 0:
            spans.append((begin, min(end, days)))
    return spans


def _counted_spans(series: Series) -> list[tuple[int, int]]:
    lengths = (365, 364, 366) if series.timeline else (364, 371)
    length = next((each for each in lengths if series.days % each == 0), lengths[0])
    return [(end - length, end) for end in range(length, series.days + 1, length)]


LEAP_DAY, DAY_BEFORE_LEAP = (2, 29), (2, 28)
WHOLE_YEAR_DAYS = (365, 366)

_MOST_LENGTHS_SHOWN = 6


def months_and_days(series: Series, origin: date) -> list[tuple[int, int]]:
    """Of each of its days. Without dates it begins like `origin`, and only 366 days are leap."""
    first = series.start_date
    if first is None:
        first = anniversary(origin, 2000 - (origin.month > 2) if series.days == 366 else 2001)
    return [(day.month, day.day) for day in (first + timedelta(n) for n in range(series.days))]


def on_planning_year(years: list[Series], state: ReadingState) -> list[Series]:
    asked = state.options.start_date
    start = asked if isinstance(asked, date) else years[0].real_start
    source = years[0].source
    if isinstance(asked, date):
        _note_new_dates(years, asked, state)
    if years[0].timeline is None:
        fitted = [_weeks_from(year, start) for year in _less_week_53(years, state)]
    else:
        orders = [_day_order(year, start, years[0]) for year in years]
        if len(set(map(len, orders))) > 1 and len({year.days for year in years}) == 1:
            orders = [list(range(year.days)) for year in years]  # A count of days, not a season.
        for verb, change in (("is left out of", -1), ("repeats the day before in", 1)):
            pairs = zip(years, orders, strict=True)
            if names := [year.name for year, order in pairs if len(order) - year.days == change]:
                state.note(source, f"to fit the plan, 29 February {verb} {listed(names, 4)}")
        fitted = list(map(_in_order, years, orders))
    _check_lengths(fitted, years)
    return [replace(year, start_date=start) for year in fitted]


def _is_whole(year: Series) -> bool:
    """A leap year in UTC may touch 367 days, and 53 weeks have 371."""
    return 364 <= year.days <= 371


def _note_new_dates(years: list[Series], start: date, state: ReadingState) -> None:
    source, firsts = years[0].source, [year.start_date for year in years]
    if None in firsts:
        text = f"without dates, each weather year is taken to begin on start_date, {start}"
        is_doubtful = _is_whole(years[0]) and not in_season(NEW_YEAR, start)
        doubt = "; if they begin on 1 January, the seasons are shifted" * is_doubtful
        (state.warn if is_doubtful else state.note)(source, text + doubt)
    elif not (apart := [y for y in years if y.start_date and not in_season(y.start_date, start)]):
        if set(firsts) != {start}:
            state.note(source, f"each weather year stands for the load from start_date, {start}")
    elif all(map(_is_whole, apart)):
        text = f"each weather year runs from {start.day} {start:%B} to its end"
        state.note(source, f"to keep the seasons, {text}, and then from its own beginning")
    else:
        text = f"the load from {apart[0].start_date:%d %B} stands for that from start_date, {start}"
        state.warn(source, text)


def _days_to_turn(year: Series, start: date | None) -> int:
    """How far into a whole year the plan's season begins."""
    first = year.start_date
    if start is None or first is None or in_season(first, start) or not _is_whole(year):
        return 0
    later = ((anniversary(start, first.year + n) - first).days for n in (0, 1))
    return next(days for days in later if days >= 0)


def _weeks_from(year: Series, start: date | None) -> Series:
    return year.take(np.roll(np.arange(year.mw.size), -round(_days_to_turn(year, start) / 7)))


def _less_week_53(years: list[Series], state: ReadingState) -> list[Series]:
    if {year.mw.size for year in years} != {52, 53}:
        return years
    names = [year.name for year in years if year.mw.size == 53]
    state.note(years[0].source, f"left out week 53 of {listed(names, 4)}")
    return [year.take(slice(52)) for year in years]


def _day_order(year: Series, start: date | None, first_year: Series) -> list[int]:
    """For each day of the plan, the year's own. With no start, the plan is like the first year."""
    order = np.roll(np.arange(year.days), -_days_to_turn(year, start)).tolist()
    if year.days > 367 or (year.start_date is None and year.days not in WHOLE_YEAR_DAYS):
        return order
    days = months_and_days(year, start or NEW_YEAR)
    has_leap_day = LEAP_DAY in days and year.days != 365
    if start is None:
        needs_leap_day = LEAP_DAY in months_and_days(first_year, NEW_YEAR)
    else:
        needs_leap_day = _meets_leap_day(start, max(year.days - has_leap_day, 1))
    if has_leap_day and not needs_leap_day and year.days > 1:
        order.remove(days.index(LEAP_DAY))
    elif needs_leap_day and not has_leap_day and DAY_BEFORE_LEAP in days:
        before = days.index(DAY_BEFORE_LEAP)
        is_first = (
            start is not None and (start.month, start.day) == LEAP_DAY and order[-1] == before
        )
        order.insert(0 if is_first else order.index(before), before)
    return order


def _meets_leap_day(start: date, days: int) -> bool:
    """A whole year from 1 March may end on it."""
    leap_days = (date(year, 2, 29) for year in (start.year, start.year + 1) if isleap(year))
    return any(0 <= (day - start).days < days + (days == 365) for day in leap_days)


def _in_order(year: Series, order: list[int]) -> Series:
    edges = np.searchsorted(year.day_offsets(), np.arange(year.days + 1))
    rows = np.concatenate([np.arange(edges[day], edges[day + 1]) for day in order])
    moves = np.repeat(np.arange(len(order)) - order, np.diff(edges)[order])
    moved = year.take(rows)
    return replace(moved, timeline=moved.timeline and moved.timeline.later(moves))


def _check_lengths(fitted: list[Series], years: list[Series]) -> None:
    """Clocks may change, and whole years may begin or end part of the way through a day."""
    hours = [y.timeline.duration_s.sum() / HOUR if y.timeline else 24 * y.days for y in fitted]
    is_dated_year = all(year.real_start and _is_whole(year) for year in years)
    is_same_days = len({year.days for year in fitted}) == 1
    if is_same_days and np.ptp(hours) <= (24 if is_dated_year else bool(years[0].start_date)):
        return
    names_of = defaultdict(list)
    for year, length in zip(years, hours, strict=True):
        if year.timeline is None:
            names_of[counted(year.mw.size, "week")].append(year.name)
        else:
            extent = counted(length, "hour") if is_same_days else counted(year.days, "day")
            names_of[extent].append(year.name)
    rarest = sorted(names_of.items(), key=lambda item: len(item[1]))[:_MOST_LENGTHS_SHOWN]
    shown = "; ".join(f"{extent} in {listed(names, 4)}" for extent, names in rarest)
    problem = f"The weather years differ in length: {shown}."
    raise refusal(years[0].source, problem, "Complete the short ones, or remove them.")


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


_LABEL = re.compile(
    r"((weather|climat\w*|met\w*|hydro\w*|hist\w*|sample|ref\w*|mc|c|w)(year|yr|scenario|sample)|"
    r"scenario|sample|(ensemble)?member|ensemble|reali[sz]ation|simulation|trace|draw|iteration|"
    r"w[sy]|cy|wetterjahr|klimajahr|anneeclimatique)(name|id|no|number)?"
)


def label_column(table: Table, state: ReadingState) -> int | None:
    """The column that names each row's weather year. A year that is part of a date does not."""
    found = [
        column
        for column, header in enumerate(table.headers)
        if _LABEL.fullmatch(parse_header(header).full_key)
        and not is_ignored(header, state)
        and 1 < len(set(table.columns[column])) < len(table)
    ]
    for other in found[1:]:
        if not (_settles(table, found[0], other) and _settles(table, other, found[0])):
            # Scenarios of growth or policy are seldom the ones that are equally likely.
            first = min(found, key=lambda c: "year" in table.headers[c].lower())
            raise two_kinds_of_year(table, first, table.headers[other + found[0] - first])
    if found:
        return found[0]
    when = find_time_columns(table, state)
    year = when.parts.get("year")
    if year is None or len(set(table.columns[year])) == 1:
        return None
    return None if _is_one_series(table, when, state) else year


def two_kinds_of_year(table: Table, column: int, other: str) -> Exception:
    header = table.headers[column]
    problem = f"Both {quoted(header)} and {quoted(other)} could name the weather years."
    choice = all_of("where", f"{header}={table.names(column)[0]}")
    return refusal(table.source, problem, f"Keep the rows of one, as with {choice}.")


def tables_by_label(table: Table, column: int) -> dict[str, Table]:
    cells, rows_of = table.columns[column], dict[str, list[int]]()
    distinct = list(dict.fromkeys(cells))
    names = [re.sub(r"[.,]0+$", "", n) for n in replace(table, columns=[distinct]).names(0)]
    first_spelling = {name.casefold(): name for name in reversed(names)}
    check_count("weather years", len(first_spelling), MAX_WEATHER_YEARS, table.source)
    name_of = {c: first_spelling[name.casefold()] for c, name in zip(distinct, names, strict=True)}
    for row, cell in enumerate(cells):
        rows_of.setdefault(name_of[cell], []).append(row)
    if "" in rows_of:
        raise unreadable(table, column, rows_of[""], "a name", "Name the year in every row.")
    rest = replace(
        table,
        headers=[*table.headers[:column], *table.headers[column + 1 :]],
        columns=[*table.columns[:column], *table.columns[column + 1 :]],
    )
    return {name: rest.select(rows) for name, rows in rows_of.items()}


def unbroken_runs(timed: TimedTable) -> list[TimedTable]:
    """Split where a gap ends at an anniversary of the first day. Any other gap is a fault."""
    if (stamps := timed.stamps) is None or not stamps.dated:
        return [timed]
    times = np.unique(stamps.wall)
    distance, first = np.diff(times), date_of(times[0] // DAY)
    if not distance.size:
        return [timed]
    step = np.median(distance)
    slack_days = 7 if step > DAY else 0
    is_break = (distance > step + MAX_GAP_HOURS * HOUR) | (distance <= step - DAY)
    starts = [
        time
        for time in times[1:][is_break].tolist()
        if (day := date_of(time // DAY)).year > first.year
        and (
            (day.month, day.day) == (first.month, first.day)
            or abs(((day - first).days + 182) % 365.25 - 182) < slack_days
        )
    ]
    if not starts:
        return [timed]
    check_count("weather years", len(starts) + 1, MAX_WEATHER_YEARS, timed.table.source)
    run = np.searchsorted(starts, stamps.wall, "right")
    return [timed.select(np.flatnonzero(run == at)) for at in range(len(starts) + 1)]


def _is_one_series(table: Table, when: TimeColumns, state: ReadingState) -> bool:
    year = when.parts["year"]
    if "week" in when.parts and is_weekly(table, when, state):
        years, weeks = (whole_numbers(table, when.parts[part]) for part in ("year", "week"))
        return bool(weeks[years == years.min()].min() > weeks.min())
    if when.date is not None:
        return _settles(table, when.date, year)
    has_days = "day" in when.parts and ("month" in when.parts or "week" not in when.parts)
    return has_days and bool(whole_numbers(table, year).min() > 10)  # Not years 1, 2 and 3.


def _settles(table: Table, first: int, second: int) -> bool:
    """Whether the first column's cell settles the second's."""
    pairs = set(zip(table.columns[first], table.columns[second], strict=True))
    return len(pairs) == len(set(table.columns[first]))


YearColumns = dict[str, dict[int, str]]
"""For each year, its columns, and their headers without its name."""


def year_columns(
    table: Table,
    taken: set[int],
    is_load: bool,
    by_words: bool,
    plants: Plants,
    state: ReadingState,
) -> YearColumns:
    """Empty unless the headers name several years of what is wanted."""
    free = [
        column
        for column, header in enumerate(table.headers)
        if column not in taken
        and not (is_ignored(header, state) or plants.named(header))
        and holds_numbers(table, column)
    ]
    tokens = year_tokens([table.headers[column] for column in free], by_words)
    split = {free[at]: (year, _header(rest, table, is_load)) for at, (year, rest) in tokens.items()}
    wanted = (state.options.load_column if is_load else state.options.subtract_column) or ()
    named = [c for c in free if any(same_name(name, table.headers[c]) for name in wanted)]
    if kept := {split[column][0] for column in named if column in split}:
        split = {column: each for column, each in split.items() if each[0] in kept}
    elif not any(same_name(name, rest) for name in wanted for _, rest in split.values()) and (
        named or not any(_could_be_wanted(rest, is_load) for _, rest in split.values())
    ):
        return {}
    years: YearColumns = {}
    for column, (year, rest) in split.items():
        known = next((name for name in years if name.casefold() == year.casefold()), year)
        years.setdefault(known, {})[column] = rest
    return years


def a_year_each(table: Table, names: list[str], is_load: bool) -> YearColumns:
    return {
        name: {table.headers.index(name): _header(unit_name(_unit(name)), table, is_load)}
        for name in names
    }


def left_out(timed: TimedTable, years: YearColumns) -> list[int]:
    """The years that were not chosen, and figures over all years, such as their mean."""
    headers, own = timed.table.headers, {c for columns in years.values() for c in columns}
    free = [column for column in range(len(headers)) if column not in timed.taken]
    named = {free[at] for at in year_tokens([headers[column] for column in free])}
    return [
        column
        for column in free
        if column not in own
        and (column in named or _is_summary(headers[column]))
        and holds_numbers(timed.table, column)
    ]


def empty_years(table: Table) -> list[str]:
    named = year_tokens(table.headers)
    return [table.headers[column] for column in named if all(map(is_empty, table.columns[column]))]


def as_written(fault: Fault, table: Table, own: dict[int, str]) -> Fault:
    """A cell's fault, under the header that the file gives it."""
    problem = fault.problem
    for column, header in own.items():
        new, old = (f"under {quoted(each)}" for each in (header, table.headers[column]))
        problem = problem.replace(new, old)
    return replace(fault, problem=problem)


def one_year(
    timed: TimedTable, own: dict[int, str], hidden: set[int], is_load: bool, state: ReadingState
) -> tuple[TimedTable, ReadingState]:
    """The table as if it held only this year, and the options in terms of its new headers."""
    old = timed.table.headers

    def renamed(option: str, name: str, key: str = "") -> str | None:
        for column in hidden | own.keys():
            if same_name(name, old[column]):
                state.used_options.add((option, key or name))
                return own.get(column)
        return name

    option = "load_column" if is_load else "subtract_column"
    wanted = (renamed(option, name) for name in getattr(state.options, option) or ())
    changes = {option: tuple(filter(None, wanted))}
    profile_mw: dict[str, float] = {}
    for key, header in () if is_load else capacity_keys(timed.table.source, state):
        new = renamed("profile_mw", header, key)
        if new and not any(same_name(new, other) for other in profile_mw):
            profile_mw[key if new == header else new] = state.options.profile_mw[key]
    options = replace(state.options, profile_mw=profile_mw, **changes)  # type: ignore[arg-type]
    table = replace(timed.table, headers=[own.get(c, header) for c, header in enumerate(old)])
    timed = replace(timed, table=table, taken=timed.taken | (hidden - own.keys()))
    return _less_empty_end(timed, list(own)), replace(state, options=options)


def _less_empty_end(timed: TimedTable, columns: list[int]) -> TimedTable:
    """Where rows are only counted, the column of a leap year, or of 53 weeks, is the longer."""
    end = len(timed.table)
    if timed.stamps is None or not timed.stamps.dated:
        while end > 2 and all(is_empty(timed.table.columns[c][end - 1]) for c in columns):
            end -= 1
    return timed if end == len(timed.table) else timed.select(np.arange(end))


def _header(rest: str, table: Table, is_load: bool) -> str:
    """A profile's bare years are called after its file, so that an option can name them."""
    if parse_header(rest).key:
        return rest
    name = "load" if is_load else Path(table.source).name.split(".")[0]
    return f"{name} ({unit_name(unit)})" if (unit := _unit(rest)) else name


def _unit(header: str) -> str:
    unit = parse_header(header).unit
    return unit if unit.endswith(("w", "wh", "%")) else ""


def _could_be_wanted(name: str, is_load: bool) -> bool:
    header = parse_header(name)
    if is_load:
        return not header.has(NOT_POWER_WORDS | SUPPLY_WORDS)
    return header.says(FACTOR_WORDS) or not header.has(NOT_POWER_WORDS | LOAD_WORDS)


def _is_summary(name: str) -> bool:
    header = parse_header(name)
    is_variant = header.has(VARIANT_WORDS - {"central"}) and not header.has(SUPPLY_WORDS)
    return is_plainly_load(name) or is_variant


_LEAST_DAYS_OF_TWO_YEARS = 720


def read_years(
    path: Path, is_load: bool, plants: Plants, state: ReadingState, is_part: bool
) -> list[Series]:
    """A file that names no years gives its unbroken runs, which have no names."""
    table, labels = read_rows(path, is_load, state)
    years = _YearReader(labels, is_load, plants, is_part).read(table, state)
    state.raise_faults()
    _check_same_columns(years, is_load)
    return years


class _YearReader:
    def __init__(self, labels: set[str], is_load: bool, plants: Plants, is_part: bool) -> None:
        self._labels, self._is_load, self._plants = labels, is_load, plants
        self._is_part = is_part
        self._is_yearless = False

    def read(self, table: Table, state: ReadingState) -> list[Series]:
        if (column := label_column(table, state)) is not None:
            return self._by_label(table, column, state)
        timed = self._timed(table, state)
        # Beside a series of several years, `low` and `high` are a choice for the user to make.
        days = np.ptp(timed.times) * (7 if timed.stamps is None else 1 / DAY)
        is_one_year = bool(days < _LEAST_DAYS_OF_TWO_YEARS) and not self._is_part
        if years := self._year_columns(timed.table, timed.taken, is_one_year, state):
            return self._by_columns(timed, years, state)
        aside = replace(state.aside(), unused_columns={})
        try:
            runs = [self._series(run, aside) for run in unbroken_runs(timed)]
        except InputError as error:
            if not (isinstance(error, MaybeVersions) and is_one_year and not aside.faults):
                raise InputError(*aside.faults, *error.faults) from None
            text = f"{listed(error.names)} are taken for weather years, though not named so"
            state.warn(table.source, f"{text}; to add them up, give {_option(self._is_load)}")
            if error.label in table.headers:
                return self._by_label(table, table.headers.index(error.label), state)
            if error.label or len(set(error.names)) < len(error.names):
                raise
            years = a_year_each(timed.table, error.names, self._is_load)
            return self._by_columns(timed, years, state)
        state.unused_columns |= aside.unused_columns
        for line in aside.account:
            state.note("", line)
        return runs

    def _by_label(self, table: Table, column: int, state: ReadingState) -> list[Series]:
        when = find_time_columns(table, state)
        if years := self._year_columns(table, when.every | {column}, False, state):
            raise two_kinds_of_year(table, column, next(iter(years)))
        tables = tables_by_label(table, column)
        names = sorted(tables, key=float) if all(map(str.isdecimal, tables)) else list(tables)

        def read(at: int, own: ReadingState) -> Series:
            return replace(self._series(self._timed(tables[names[at]], own), own), name=names[at])

        found = for_each_year(names, read, state)
        state.note(table.source, f"{quoted(table.headers[column])} names the weather years")
        *whole, last = found
        if column == when.parts.get("year") and last.days < 364 <= min(y.days for y in whole):
            text = f"left out the {counted(last.days, 'day')} of {last.name}, as no whole year"
            state.note(table.source, text)
            return whole
        return found

    def _by_columns(
        self, timed: TimedTable, years: YearColumns, state: ReadingState
    ) -> list[Series]:
        source, names, spare = timed.table.source, list(years), left_out(timed, years)
        check_count("weather years", len(years), MAX_WEATHER_YEARS, source)
        hidden = {*spare, *(column for columns in years.values() for column in columns)}
        shared = {header for c, header in enumerate(timed.table.headers) if c not in hidden}

        def read(at: int, own: ReadingState) -> Series:
            columns = years[names[at]]
            try:
                series = self._series(*one_year(timed, columns, hidden, self._is_load, own))
            except InputError as error:
                faults, own.faults = (*own.faults, *error.faults), []
                raise InputError(*(as_written(f, timed.table, columns) for f in faults)) from None
            if series.columns <= shared:
                problem = f"{listed(sorted(series.columns))} would be the same in every year."
                raise refusal(source, problem, f"Name the columns with {_option(self._is_load)}.")
            return replace(series, name=names[at])

        found = for_each_year(names, read, state)
        if empty := empty_years(timed.table):
            state.warn(source, f"{listed(empty)} has no values, and is left out")
        earlier = state.unused_columns.get(source, ())
        unused = state.unused(source, [timed.table.headers[column] for column in spare])
        if earlier and unused:
            state.unused_columns[source] += earlier
        state.note(source, f"the headers name the weather years{unused}")
        return found

    def _year_columns(
        self, table: Table, taken: set[int], by_words: bool, state: ReadingState
    ) -> YearColumns:
        return year_columns(table, taken, self._is_load, by_words, self._plants, state)

    def _timed(self, table: Table, state: ReadingState) -> TimedTable:
        dated = with_stand_in_year(table, state)
        had_year = "year" in find_time_columns(table, state).parts
        self._is_yearless = dated is not None and not had_year
        timed = with_times(dated or table, self._labels, self._plants.places, state)
        if not (self._is_yearless and timed.stamps):
            return timed
        state.note(table.source, "its days have no year, so messages give them one near 2000")
        return replace(timed, stamps=replace(timed.stamps, origin=" at its day and time"))

    def _series(self, timed: TimedTable, state: ReadingState) -> Series:
        series = series_of(timed, self._is_load, self._plants, state, self._is_part)
        return replace(series, is_yearless=self._is_yearless)


def _check_same_columns(years: list[Series], is_load: bool) -> None:
    """A zone that one year lacks would pass for mild weather."""
    keys = [{parse_header(name).key for name in year.columns} for year in years]
    for year, own in zip(years, keys, strict=True):
        if own != keys[0]:
            ours, theirs = (
                f"{quoted(each.name or each.start_date)} has {listed(sorted(each.columns))}"
                for each in (years[0], year)
            )
            hint = f"Give every year the same columns, or name them with {_option(is_load)}."
            raise refusal(year.source, f"The weather year {ours}, but {theirs}.", hint)


def _option(is_load: bool) -> str:
    return setting("load_column" if is_load else "subtract_column", "NAME")


def offer_to_cut(load: Series, state: ReadingState) -> None:
    """Past years in a row are seldom meant as a plan of that length."""
    years = load.days // 364
    if load.start_date and years > 1 and load.days <= (date.today() - load.start_date).days:
        advice = f"to plan one year against the weather of each, give {WEATHER_YEARS}"
        state.note(load.source, f"the plan spans {years} past years; {advice}")


def gross_years(
    parts: list[Series], profiles: list[list[Series]], state: ReadingState
) -> list[Series]:
    """The load's years, each on its own dates. There may be only one."""
    by_name = defaultdict(list)
    for part in parts:
        by_name[part.name].append(with_peaks(part, state))
    runs, start = _joined_runs(by_name.pop("", []), state), _cutting_day(profiles, state)
    years = [join_in_time(own, state) if own[1:] else own[0] for own in by_name.values()]
    years = [_from_first_day(year, state) for year in years]
    cut = [year for run in runs for year in _years_of_run(run, start, state)]
    years += _with_distinct_names(cut)
    check_count("weather years", len(years), MAX_WEATHER_YEARS, parts[0].source)
    _check_alike(years, state)
    has_same_dates = len({year.real_start for year in years}) == 1

    def prepare(at: int, own: ReadingState) -> Series:
        year = scaled(less_days_before_start(years[at], own) if has_same_dates else years[at], own)
        warn_of_odd_values(year, own)
        return year

    return for_each_year([year.name * (len(years) > 1) for year in years], prepare, state)


def net_years(
    gross: list[Series], profiles: list[list[Series]], state: ReadingState
) -> list[Series]:
    loads = gross if gross[1:] else _one_load_for_each_year(gross[0], profiles, state)
    names, matched = [load.name for load in loads], []
    has_own_dates = len({load.real_start for load in loads} - {None}) == len(loads)
    for parts in profiles:
        with state.carrying_on():
            matched.append(partners(parts, loads, has_own_dates, state))
    state.raise_faults()
    start = state.options.start_date
    origin = gross[0].file_start or first_day(gross[0])
    origin = origin or (start if isinstance(start, date) else NEW_YEAR)

    def net(at: int, own: ReadingState) -> Series:
        parts = [each[at] for each in matched]
        return loads[at].less(parts, [output_in_year(p, loads[at], origin, own) for p in parts])

    years = on_planning_year(for_each_year(names, net, state), state)
    shown = listed(names) if len(names) <= 6 else f"{listed(names[:3])}, ..., {quoted(names[-1])}"
    state.note(gross[0].source, f"{len(years)} equally likely weather years: {shown}")
    if (days := years[0].days) > MOST_DAYS_OF_ONE_YEAR:
        state.warn(gross[0].source, f"each weather year has {days:,} days, and so has the plan")
    return years


def _joined_runs(parts: list[Series], state: ReadingState) -> list[Series]:
    """Files that follow one another are joined. Any other begins a run of its own."""
    if all(part.real_start for part in parts):
        parts = sorted(parts, key=lambda part: (part.real_start, part.first_week))
    runs: list[list[Series]] = []
    for part in parts:
        if runs and _follows(runs[-1][-1], part):
            runs[-1].append(part)
        elif part.first_week > 1:
            problem = f"It begins in week {part.first_week}, and follows no other file."
            raise refusal(part.source, problem, "Number the weeks of each year from 1.")
        else:
            runs.append([part])
    if joined := sum(len(run) for run in runs if run[1:]):
        state.note("", f"{joined} files of load are joined in time")
    return [join_in_time(run, state) if run[1:] else run[0] for run in runs]


def _follows(before: Series, after: Series) -> bool:
    if before.real_start is None or after.real_start is None:
        return after.timeline is None and after.first_week == before.first_week + before.mw.size
    ahead = (after.real_start - before.real_start).days + 7 * (after.first_week - before.first_week)
    gap_days = ahead - before.days
    lacks_leap_day = gap_days == 1 and f"{after.real_start - timedelta(1):%m-%d}" == "02-29"
    if before.timeline is None:
        return gap_days == 0
    return lacks_leap_day or -min(before.days, after.days) / 2 < gap_days <= 0


def _from_first_day(year: Series, state: ReadingState) -> Series:
    if year.days < 365 or first_day(year) == year.start_date:
        return year
    state.note(year.source, "left out the few hours before each weather year's first midnight")
    return year.take(slice(int((year.day_offsets() == 0).sum()), None), 1)


def _cutting_day(profiles: list[list[Series]], state: ReadingState) -> date | None:
    """The start date, unless cuts there would part the load from a profile's named years."""
    if not isinstance(start := state.options.start_date, date):
        return None
    firsts = (parts[0].start_date or NEW_YEAR for parts in profiles if parts[0].name and parts[1:])
    return start if all(in_season(first, start) for first in firsts) else None


def _years_of_run(run: Series, start: date | None, state: ReadingState) -> list[Series]:
    """A start date in another season moves the cuts, unless that would leave only one year."""
    run = replace(run, file_start=(first := first_day(run)))
    uncut = [replace(run, name=name_by_date(run))]
    most_days = 366 - (first != run.start_date) if first and run.timeline else MOST_DAYS_OF_ONE_YEAR
    if run.days <= most_days:
        return uncut
    is_apart = start and first and not in_season(first, start)
    if is_apart and whole_years(run, start, state.aside())[1:]:
        return whole_years(run, start, state)
    return whole_years(run, None, state) or uncut


def _with_distinct_names(years: list[Series]) -> list[Series]:
    """Where dates do not tell the years apart, the names of their files do."""
    stems = [Path(year.source).stem.removesuffix(".csv") for year in years]
    tokens = [token for token, _ in year_tokens(stems).values()]
    choices = (
        [year.name for year in years],
        tokens,
        [name_in(stem) for stem in stems],
        stems,
        [f"{stem} {year.name}".strip() for stem, year in zip(stems, years, strict=True)],
        [f"{year.source} {year.name}".strip() for year in years],
    )
    names = next((each for each in choices if len(set(each) - {""}) == len(years)), choices[-1])
    return [replace(year, name=name) for year, name in zip(years, names, strict=True)]


def _check_alike(years: list[Series], state: ReadingState) -> None:
    first, seen = years[0], set[str]()
    for year in years:
        if year.name in seen:
            problem = f"The weather year {quoted(year.name)} is given twice."
            raise refusal(year.source, problem, "Give it once.")
        seen.add(year.name)
        for ours, theirs in zip(_traits(first), _traits(year), strict=True):
            if ours != theirs:
                problem = f"The weather year {quoted(year.name)} {theirs}, but {quoted(first.name)}"
                raise refusal(year.source, f"{problem} {ours}.", "Lay them out alike.")
    if len({year.source for year in years}) > 1:
        check_same_zones(years)
    low, high = (pick(years, key=lambda year: year.mw.mean()) for pick in (min, max))
    if high.mw.mean() > UNLIKE_SIZES * low.mw.mean() > 0:
        sizes = (f"{year.mw.mean():,.6g} MW in {quoted(year.name)}" for year in (low, high))
        text = f"the mean load is {' but '.join(sizes)}, which is more than weather explains"
        state.warn(low.source, text)


def _traits(year: Series) -> tuple[str, ...]:
    return (
        f"is {year.how_often}",
        "has no sigma_mw" if year.sigma_mw is None else "has sigma_mw",
        "has dates" if year.start_date else "has no dates",
    )


def _one_load_for_each_year(
    load: Series, profiles: list[list[Series]], state: ReadingState
) -> list[Series]:
    names: list[str] = []
    for parts in profiles:
        if len(years := years_of_profile(parts, load, state)) > 1:
            names += [year.name for year in years if matching_name(year.name, names) is None]
    if not names:
        problem = (
            f"Weather years need several versions of the year, but there is one, of "
            f"{counted(load.days, 'day')}, from {listed(sorted(load.columns))}."
        )
        hint = (
            "Give a column for each year (2018, 2019), a column weather_year, or two or more "
            f"whole years in a row; or else leave out {WEATHER_YEARS}."
        )
        raise refusal(load.source, problem, hint)
    check_count("weather years", len(names), MAX_WEATHER_YEARS, profiles[0][0].source)
    state.note(load.source, "it holds one year, so the weather years differ only in their profiles")
    return [replace(load, name=name) for name in names]
