"""The net load of each weather year, from the series that the files gave."""

from collections import defaultdict
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

from gms.errors import refusal
from gms.inputs.load.gross_load import in_season, less_days_before_start, scaled, warn_of_odd_values
from gms.inputs.load.joined import check_same_zones, join_in_time
from gms.inputs.load.parts import UNLIKE_SIZES
from gms.inputs.load.peaks import with_peaks
from gms.inputs.load.series import Series
from gms.inputs.load.year_calendar import on_planning_year
from gms.inputs.load.year_cutting import NEW_YEAR, first_day, name_by_date, whole_years
from gms.inputs.load.year_matching import (
    MOST_DAYS_OF_ONE_YEAR,
    output_in_year,
    partners,
    years_of_profile,
)
from gms.inputs.load.year_names import matching_name, name_in, year_tokens
from gms.inputs.load.year_notes import for_each_year
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.grid import check_count
from gms.inputs.time.extent import WEATHER_YEARS
from gms.limits import MAX_WEATHER_YEARS
from gms.words import counted, listed, quoted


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
