"""Weather years: their names, cutting a series into them, and laying them on the days of the plan.

A load that is read without `weather_years` is one such year, of any length.
"""

import re
from calendar import isleap
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date, timedelta
from itertools import count
from pathlib import Path

import numpy as np

from gms.errors import refusal
from gms.inputs.load.series import (
    Series,
    check_alike,
    first_day_number,
    join_in_time,
    lacks_only_a_leap_day,
)
from gms.inputs.load.time_columns import LEAP_YEAR
from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log
from gms.inputs.tables.dates import DAY, HOUR
from gms.inputs.tables.labels import parse_header
from gms.inputs.tables.reading import filled, header_above_data, is_comment, is_data, top_rows
from gms.inputs.tables.sources import by_query
from gms.inputs.tables.table import Cell, Grid, cell_text, check_count
from gms.limits import MAX_WEATHER_YEARS
from gms.notices import counted, listed, option, quoted, setting

UNLIKE_SIZES = 1.45
"""Weather years differ by a few percent, and seldom is one this many times another."""
MOST_DAYS_OF_ONE_YEAR = 380
WHOLE_YEAR_DAYS = (365, 366)
NEW_YEAR = date(2001, 1, 1)
LEAP_DAY, DAY_BEFORE_LEAP = (2, 29), (2, 28)

_MOST_DAYS_OUT_OF_SEASON = 10
_HALF_A_YEAR_DAYS = 183
_MOST_LENGTHS_SHOWN = 6
_YEAR = re.compile(r"(?<!\d)((?:19|20)\d\d)(?:[/-](?:19|20)?(\d\d))?(?!\d)")
_NUMBERED = re.compile(
    r"(?i)(?<![a-z])(?:w[sy]|[cf]y|(?:(?:weather|climate)[ _]?)?(?:year|scenario)|weather|climate|"
    r"scen|sample|member|ensemble|sim(?:ulation)?|run|draw|trace|iteration|reali[sz]ation)"
    r"[ _#-]?\d+(?:[/-]\d\d(?:\d\d)?)?(?!\d)"
)
_NUMBERS_A_PLACE = r"bus|node|feeder|substation|zone|area|region|site|farm|plant|unit|meter|id"


def year_tokens(names: Sequence[str]) -> dict[int, tuple[str, str]]:
    """For each name that holds a year's, that and the rest: `North 2018` has `2018` and `North`.

    Empty unless the same thing is named for several years.
    """
    for pattern in (_NUMBERED, _YEAR):
        found = [list(pattern.finditer(name)) for name in names]
        # What all the names share, such as the year that is planned, tells none of them apart.
        tokens = [{match[0] for match in matches} for matches in found if matches]
        shared = set.intersection(*tokens) if tokens else set()
        split = {}
        for at, (name, matches) in enumerate(zip(names, found, strict=True)):
            if own := [match for match in matches if match[0] not in shared] or matches:
                before, after = name[: own[-1].start()], name[own[-1].end() :]
                rest = re.sub(
                    r"[(\[] *[)\]]", "", f"{before.rstrip('_-:, ')} {after.lstrip('_-:,')}"
                )
                split[at] = own[-1][0], " ".join(rest.split())
        rests = Counter(parse_header(rest).key for _, rest in split.values())
        has_codes = "" in rests and any(
            n.isdecimal() for at, n in enumerate(names) if at not in split
        )
        are_places = has_codes or any(re.fullmatch(_NUMBERS_A_PLACE, rest) for rest in rests)
        are_several = len({year.casefold() for year, _ in split.values()}) > 1
        if are_several and max(rests.values()) > 1 and not (are_places and pattern is _YEAR):
            return split
    return {}


def year_in(text: str) -> str:
    """The name of a weather year that a header or a file's name holds, if any."""
    found = ([match[0] for match in pattern.finditer(text)] for pattern in (_NUMBERED, _YEAR))
    return next((tokens[-1] for tokens in found if tokens), "")


def matching_name(name: str, others: Iterable[str]) -> str | None:
    """The same name, or else the only one with the same number: `CY1995` and `1995`."""

    def number(text: str) -> str:
        if year := _YEAR.search(text):
            return f"{year[1]}/{year[2]}"
        numbered = re.fullmatch(r"\D*?0*(\d+)", text)
        return numbered[1] if numbered else parse_header(text).full_key or text

    names = list(others)
    for key in (str.casefold, number):
        if len(found := [other for other in names if key(other) == key(name)]) == 1:
            return found[0]
    return None


def header_of_years(grid: Grid) -> int | None:
    """As `header_above_data`, to which `2018,2019,2020` looks like the first row of figures."""

    def is_of_years(row: list[Cell]) -> bool:
        figures = [cell_text(cell) for cell in row if is_data(cell)]
        if len(figures) < 2 or not all(re.fullmatch(r"(19|20)\d\d", text) for text in figures):
            return False
        return len(figures) < filled(row) or sorted(set(figures)) in (figures, figures[::-1])

    if (header := header_above_data(grid)) is None:
        return None
    below = [i for i in top_rows(grid) if i > header and not is_comment(grid.rows[i])]
    if len(found := [index for index in below if is_of_years(grid.rows[index])]) != 1:
        return header
    above = (grid.rows[index] for index in (header, *below) if 0 <= index < found[0])
    return found[0] if all(filled(row) < filled(grid.rows[found[0]]) for row in above) else header


def years_of_load(parts: list[Series], options: ReadOptions, log: Log) -> list[Series]:
    """The years that the load's files hold, each on its own dates. There may be only one."""
    if not options.weather_years:
        return [join_in_time(parts, options, log)]
    by_name = defaultdict(list)
    for part in parts:
        by_name[part.name].append(part)
    runs = [join_in_time(run, options, log) for run in _runs(by_name.pop("", []))]
    years = [_from_midnight(join_in_time(own, options, log), log) for own in by_name.values()]
    years += _named_apart([year for run in runs for year in _years_of_run(run, log)])
    check_count("weather years", len(years), MAX_WEATHER_YEARS, parts[0].source)
    for name, times in Counter(year.name for year in years).most_common(1):
        if times > 1:
            problem = f"The weather year {quoted(name)} is given twice."
            raise refusal(parts[0].source, problem, "Give it once.", "years")
    check_alike(years)
    low, high = (pick(years, key=lambda year: year.mw.mean()) for pick in (min, max))
    if high.mw.mean() > UNLIKE_SIZES * low.mw.mean() > 0:
        means = (f"{year.mw.mean():,.6g} MW in {quoted(year.name)}" for year in (low, high))
        text = f"the mean load is {' but '.join(means)}, which is more than weather explains"
        log.warn(low.source, text, "unlike-years")
    return years


def whole_years(series: Series) -> list[Series]:
    """Cut at the anniversaries of its first day. What is left at its end makes no year."""
    years = (series.between(*span) for span in _spans(series))
    return [replace(y, name=name_by_date(y) or f"year {n}") for n, y in enumerate(years, 1)]


def name_by_date(series: Series) -> str:
    if (first := series.real_start) is None:
        return ""
    if in_season(first, NEW_YEAR) and series.days > _HALF_A_YEAR_DAYS:
        return str((first + timedelta(_HALF_A_YEAR_DAYS)).year)
    last = first + timedelta(series.days - 1)
    return str(first.year) if last.year == first.year else f"{first.year}/{last.year % 100:02}"


def first_day(series: Series) -> date | None:
    """A few hours before midnight, as in a file in UTC, are not the first day."""
    line = series.timeline
    is_late = line is not None and series.is_hourly and line.wall[0] % DAY > 12 * HOUR
    return series.start_date and series.start_date + timedelta(int(is_late))


def day_and_month(day: date) -> str:
    return f"{day.day} {day:%B}"


def in_season(first: date, second: date) -> bool:
    return abs(((second - first).days + 182) % 365.25 - 182) <= _MOST_DAYS_OUT_OF_SEASON


def months_and_days(series: Series, origin: date) -> list[tuple[int, int]]:
    """Of each of its days. Without dates it begins like `origin`, and only 366 days are leap."""
    year = LEAP_YEAR - (origin.month > 2) if series.days == 366 else LEAP_YEAR + 1
    first = series.start_date or _anniversary(origin, year)
    return [(day.month, day.day) for day in (first + timedelta(n) for n in range(series.days))]


def on_planning_year(years: list[Series], asked: date | None, log: Log) -> list[Series]:
    """The years on the plan's dates, with one length, and each with its seasons in their place."""
    start, source = asked or years[0].real_start, years[0].source
    if asked and years[1:] and years[0].start_date is None and is_whole_year(years[0]):
        check_first_day(years[0], asked, NEW_YEAR)
    apart = [y for y in years if start and y.start_date and not in_season(y.start_date, start)]
    for year in (year for year in apart if not is_whole_year(year)):
        assert start is not None and year.start_date is not None
        problem = f"The load from {year.start_date} is not of the season of {start}."
        hint = "Give load for that season, or one whole year of it"
        if asked:
            hint += "; or give " + setting(start_date=_anniversary(year.start_date, start.year))
        raise refusal(year.source, problem, hint + ".", "other-season")
    if apart and start:
        text = f"the load runs from {day_and_month(start)} to its end, and then from its start"
        log.note(source, f"to keep the seasons, {text}", "seasons-kept")
    elif asked and years[0].real_start not in (asked, None):
        text = f"the load from {years[0].real_start} stands for that from {asked}"
        log.note(source, text, "new-dates")
    fitted = years
    if apart or years[1:]:
        fitted = (_fit_days if years[0].timeline else _fit_weeks)(years, start, log)
        _check_lengths(fitted, years)
    return [replace(year, start_date=start) for year in fitted]


def check_first_day(undated: Series, start: date, likely: date) -> None:
    """A load with no dates begins on the start date, unless another season is as `likely`."""
    if not in_season(likely, start):
        days = f"{day_and_month(start)}, as the plan does, or on {day_and_month(likely)}"
        problem = f"The load has no dates, so it could begin on {days}."
        hint = "For the second, give " + setting(start_date=_anniversary(likely, start.year))
        hint += ". For a plan from any other day, give the load a column of dates. "
        raise refusal(undated.source, problem, hint + by_query("load"), "other-season")


def _anniversary(day: date, year: int) -> date:
    """That of 29 February is 1 March in a common year."""
    return date(year, day.month, 1) + timedelta(day.day - 1)


def _runs(parts: list[Series]) -> list[list[Series]]:
    """Files that follow one another are one run. Any other begins a run of its own."""

    def follows(before: Series, after: Series) -> bool:
        gap_days = first_day_number(after) - first_day_number(before) - before.days
        if before.timeline is None:
            return gap_days == 0
        is_next = -min(before.days, after.days) / 2 < gap_days <= 0
        return bool(after.start_date) and (is_next or lacks_only_a_leap_day(before, after))

    runs: list[list[Series]] = []
    for part in sorted(parts, key=first_day_number) if all(p.real_start for p in parts) else parts:
        if runs and follows(runs[-1][-1], part):
            runs[-1].append(part)
        elif part.first_week > 1:
            problem = f"It begins in week {part.first_week}, and follows no other file."
            raise refusal(part.source, problem, "Number the weeks of each year from 1.", "seam")
        else:
            runs.append([part])
    return runs


def _from_midnight(year: Series, log: Log) -> Series:
    if year.days < 365 or first_day(year) == year.start_date:
        return year
    text = "left out the few hours before each weather year's first midnight"
    log.note(year.source, text, "first-hours")
    return year.between(1)


def _years_of_run(run: Series, log: Log) -> list[Series]:
    most_days = MOST_DAYS_OF_ONE_YEAR
    if run.start_date and run.timeline:
        most_days = 366 if first_day(run) == run.start_date else 365
    if run.days <= most_days or not (years := whole_years(run)):
        return [replace(run, name=name_by_date(run))]
    log.note(run.source, f"cut into {counted(len(years), 'whole year')}", "years-cut")
    begin, end = (spans := _spans(run))[0][0], spans[-1][1]
    if weeks := (end - begin - sum(year.days for year in years)) // 7:
        log.note(run.source, f"left out week 53 of {counted(weeks, 'year')}", "week-53")
    if (days := run.days - end) > 0:
        rest = f"the last {counted(days, 'day')}"
        peaks = [year.mw.max() for year in years]
        # A day or a week more is only the edge of the last year, unless it is the worst of all.
        has_a_peak = run.between(end).mw.max() > (min(peaks) if days > 7 else max(peaks))
        if days > _HALF_A_YEAR_DAYS or has_a_peak:
            why = "peak higher than a whole year does" if has_a_peak else "are most of a year"
            problem = f"A weather year must be whole, and {rest}, which {why}, are not."
            hint = f"Complete that year, or keep only the first {end:,} days. " + by_query("load")
            raise refusal(run.source, problem, hint, "part-year")
        log.note(run.source, f"left out {rest}, which make no whole year", "part-year")
    return years


def _spans(series: Series) -> list[tuple[int, int]]:
    """Each year's first day and the day after its last, counted from the series' first."""
    first, at, spans = series.start_date, first_day(series), list[tuple[int, int]]()
    days = series.days
    if first is None or at is None:
        lengths = (365, 364, 366) if series.timeline else (364, 371)
        length = next((each for each in lengths if days % each == 0), lengths[0])
        return [(end - length, end) for end in range(length, days + 1, length)]
    if (line := series.timeline) is not None and series.is_hourly:
        days -= 0 < (line.wall[-1] + line.duration_s[-1]) % DAY < 12 * HOUR
    for year in count(at.year):
        begin, end = ((_anniversary(at, year + n) - first).days for n in (0, 1))
        if line is None:
            # Years of 52 weeks stay near their anniversaries by leaving out a week now and then.
            begin = 7 * round(begin / 7)
            if begin + 364 - days == 7 and spans and spans[-1][1] < begin:
                begin -= 7
            end = begin + 364
        # Some data sets keep 365 days in a leap year, by leaving out its last.
        if min(end, begin + 365) > days:
            break
        spans.append((begin, min(end, days)))
    return spans


def _named_apart(years: list[Series]) -> list[Series]:
    """Where dates do not tell the years apart, the names of their files do."""
    stems = [Path(year.source).name.split(".")[0] for year in years]
    choices = (
        [year.name for year in years],
        [year_in(stem) for stem in stems],
        stems,
        [f"{year.source} {year.name}".strip() for year in years],
    )
    names = next((each for each in choices if len(set(each) - {""}) == len(years)), choices[-1])
    return [replace(year, name=name) for year, name in zip(years, names, strict=True)]


def is_whole_year(year: Series) -> bool:
    """A leap year in UTC may touch 367 days, and 53 weeks have 371."""
    return 364 <= year.days <= 371


def _days_to_turn(year: Series, start: date | None) -> int:
    """How far into a whole year the plan's season begins."""
    if start is None or (first := year.start_date) is None or in_season(first, start):
        return 0
    later = ((_anniversary(start, first.year + n) - first).days for n in (0, 1))
    return next(days for days in later if days >= 0)


def _fit_weeks(years: list[Series], start: date | None, log: Log) -> list[Series]:
    if {year.mw.size for year in years} == {52, 53}:
        names = [year.name for year in years if year.mw.size == 53]
        log.note(years[0].source, f"left out week 53 of {listed(names, 4)}", "week-53")
        years = [year.take(slice(52)) for year in years]
    turns = (round(_days_to_turn(year, start) / 7) for year in years)
    return [y.take(np.roll(np.arange(y.mw.size), -n)) for y, n in zip(years, turns, strict=True)]


def _fit_days(years: list[Series], start: date | None, log: Log) -> list[Series]:
    orders = [_day_order(year, start, years[0]) for year in years]
    if len(set(map(len, orders))) > 1 and len({year.days for year in years}) == 1:
        orders = [list(range(year.days)) for year in years]  # A count of days, not a season.
    fitted = []
    for year, order in zip(years, orders, strict=True):
        if len(order) != year.days:
            change = "is left out, or the 28th if the 29th has the year's peak"
            change = change if len(order) < year.days else "repeats the day before"
            log.note(years[0].source, f"where the plan needs it, 29 February {change}", "leap-day")
        edges = np.searchsorted(year.day_offsets, np.arange(year.days + 1))
        moved = year.take(np.concatenate([np.arange(edges[day], edges[day + 1]) for day in order]))
        moves = np.repeat(np.arange(len(order)) - order, np.diff(edges)[order])
        fitted.append(replace(moved, timeline=moved.timeline and moved.timeline.later(moves)))
    return fitted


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
        leap_day, peak_day = days.index(LEAP_DAY), year.day_offsets[year.mw.argmax()]
        order.remove(leap_day - 1 if peak_day == leap_day > 0 else leap_day)
    elif needs_leap_day and not has_leap_day and DAY_BEFORE_LEAP in days:
        before = days.index(DAY_BEFORE_LEAP)
        starts_on_it = start is not None and (start.month, start.day) == LEAP_DAY
        order.insert(0 if starts_on_it and order[-1] == before else order.index(before), before)
    return order


def _meets_leap_day(start: date, days: int) -> bool:
    """A whole year from 1 March may end on it."""
    leap_days = (date(year, 2, 29) for year in (start.year, start.year + 1) if isleap(year))
    return any(0 <= (day - start).days < days + (days == 365) for day in leap_days)


def _check_lengths(fitted: list[Series], years: list[Series]) -> None:
    """Clocks may change, and whole years may begin or end part of the way through a day."""
    hours = [y.timeline.duration_s.sum() / HOUR if y.timeline else 24 * y.days for y in fitted]
    is_dated_year = all(year.real_start and is_whole_year(year) for year in years)
    is_same_days = len({year.days for year in fitted}) == 1
    if is_same_days and np.ptp(hours) <= (24 if is_dated_year else bool(years[0].start_date)):
        return
    names_of = defaultdict(list)
    for year, length in zip(years, hours, strict=True):
        extent = counted(length, "hour") if is_same_days else counted(year.days, "day")
        names_of[extent if year.timeline else counted(year.mw.size, "week")].append(year.name)
    rarest = sorted(names_of.items(), key=lambda item: len(item[1]))[:_MOST_LENGTHS_SHOWN]
    shown = "; ".join(f"{extent} in {listed(names, 4)}" for extent, names in rarest)
    problem = f"The weather years differ in length: {shown}."
    hint = "Complete the short ones, or leave them out: rows with " + option("skip")
    hint += ", and columns with " + option("ignore_columns") + "."
    raise refusal(years[0].source, problem, hint, "unequal-years")
