"""Megawatts over time: one series, several joined into one, and the load that it makes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta, tzinfo
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from gms.errors import refusal
from gms.inputs.load.stamps import Stamps
from gms.inputs.load.timeline import (
    MAX_GAP_HOURS,
    Timeline,
    check_weeks,
    make_timeline,
    offer_of_years,
)
from gms.inputs.options import ReadOptions
from gms.inputs.reader import Log
from gms.inputs.tables.dates import DAY, HOUR
from gms.inputs.tables.labels import parse_header
from gms.inputs.tables.sources import by_query
from gms.model import Load, LoadSeries, LocalLoad
from gms.model.arrays import Floats, Ints
from gms.notices import counted, listed, quoted, setting

_NOT_ZONES = "Files are joined in time; zones to add up belong in one file, as its columns."


class Place(NamedTuple):
    """The fields of a `LocalLoad` that say where it is."""

    bus: str | None = None
    area: str | None = None
    is_supply: bool = False

    def __str__(self) -> str:
        return f"area {self.area}" if self.bus is None else f"bus {self.bus}"


@dataclass(frozen=True)
class Series:
    """A load or an output, for each step of `timeline`, or without one for each week.

    Attributes:
        units: The units of the fleet whose output it holds.
        first_week: The number that the file gives its first week.
        columns: The names of the columns that were added up.
        name: That of its weather year, if it has one.
        is_yearless: Whether only the months and days of its dates are the file's own.
        local: The supply that was taken off it, and the parts whose place is known.
        zone: That of its times, if a header or an option names it.
        shifted_from: The name of the weather year of which it is a shift, be that of 0 days.
    """

    source: str
    mw: Floats
    sigma_mw: Floats | None
    timeline: Timeline | None
    start_date: date | None
    unit_is_stated: bool
    units: frozenset[str] = frozenset()
    first_week: int = 1
    columns: frozenset[str] = frozenset()
    name: str = ""
    is_yearless: bool = False
    local: Mapping[Place, Floats] = field(default_factory=dict)
    zone: tzinfo | None = None
    shifted_from: str | None = None

    @property
    def stacked_mw(self) -> Floats:
        """A column for `mw`, one for each of `local`, and last `sigma_mw` if it has that."""
        sigma_mw = [] if self.sigma_mw is None else [self.sigma_mw]
        return np.column_stack([self.mw, *self.local.values(), *sigma_mw])

    @property
    def is_hourly(self) -> bool:
        """Whether its steps are shorter than a day. Any others are peaks."""
        return self.timeline is not None and bool(self.timeline.duration_s.max() < DAY)

    @property
    def how_often(self) -> str:
        return "hourly" if self.is_hourly else "daily" if self.timeline else "weekly"

    @property
    def real_start(self) -> date | None:
        return None if self.is_yearless else self.start_date

    @property
    def days(self) -> int:
        """The days that it touches."""
        if (line := self.timeline) is None:
            return 7 * self.mw.size
        last_days = max(line.duration_s[-1] // DAY, 1)
        return int(line.wall.max() // DAY - line.wall[0] // DAY + last_days)

    @property
    def planned_days(self) -> int:
        """A last part of a day joins the day before, where as a day it would make one more week."""
        return min(self.days, 7 * int(self.weeks()[-1]) + 3)

    @cached_property
    def day_offsets(self) -> Ints:
        """For each step, the days since the first."""
        if self.timeline is None:
            return 7 * np.arange(self.mw.size)
        day = np.maximum.accumulate(self.timeline.wall // DAY)
        return day - day[0]

    def weeks(self) -> Ints:
        """The week of each step, from 1. A remainder under 4 days joins the last week."""
        if (line := self.timeline) is None:
            return np.arange(1, self.mw.size + 1)
        length_s = line.wall[-1] + line.duration_s[-1] - line.wall[0] // DAY * DAY
        return np.minimum(self.day_offsets // 7 + 1, max((length_s + 3 * DAY) // (7 * DAY), 1))

    def with_stacked(self, stacked_mw: Floats) -> "Series":
        """With other values, laid out as `stacked_mw` is."""
        sigma_mw = None if self.sigma_mw is None else stacked_mw[:, -1].copy()
        local = dict(zip(self.local, stacked_mw.T[1:].copy(), strict=False))
        return replace(self, mw=stacked_mw[:, 0].copy(), sigma_mw=sigma_mw, local=local)

    def take(self, rows: Ints | slice) -> "Series":
        return replace(
            self,
            mw=self.mw[rows],
            sigma_mw=None if self.sigma_mw is None else self.sigma_mw[rows],
            timeline=self.timeline and self.timeline.take(rows),
            local={place: mw[rows] for place, mw in self.local.items()},
        )

    def between(self, begin: int, end: float = np.inf) -> "Series":
        """The part from `begin` days after its first day, up to but not including `end`."""
        part = self.take(slice(*np.searchsorted(self.day_offsets, (begin, end)).tolist()))
        return replace(part, start_date=self.start_date and self.start_date + timedelta(begin))

    def as_load(self, step: str) -> Load:
        """By the day, each day of a weekly series has its week's peak."""
        repeats = 7 if self.timeline is None and step == "day" else 1
        local = tuple(LocalLoad(mw.repeat(repeats), *place) for place, mw in self.local.items())
        if self.timeline is None:
            sigma_mw = () if self.sigma_mw is None else self.sigma_mw.repeat(repeats).tolist()
            peak_mw = tuple(self.mw.repeat(repeats).tolist())
            return Load(peak_mw, tuple(sigma_mw) or None, local=local)
        day = np.minimum(self.day_offsets + 1, self.planned_days if step == "day" else self.days)
        hours = self.timeline.duration_s / HOUR
        steps = LoadSeries(self.mw, hours, self.weeks(), day, self.sigma_mw, not self.is_hourly)
        return replace(Load.from_series(steps, step), local=local)


def with_peaks(series: Series, log: Log, marks_end: bool = False) -> Series:
    """Rows that are a day or a week apart are peaks. Those of weeks need no timeline."""
    if (timeline := series.timeline) is None or series.is_hourly:
        return series
    days = set((timeline.duration_s / DAY).tolist())
    if days not in ({1}, {7}):
        problem = f"The rows are {max(days - {1, 7} or days):g} days apart."
        raise refusal(series.source, problem, "Give load for each hour, day or week.", "odd-step")
    log.note(series.source, f"each row stands for a {'day' if days == {1} else 'week'}", "steps")
    if days == {1}:
        return series
    start = series.start_date and series.start_date - timedelta(6 if marks_end else 0)
    return replace(series, timeline=None, start_date=start)


def join_in_time(parts: Sequence[Series], options: ReadOptions, log: Log) -> Series:
    """Their dates or week numbers put them in order. They may overlap where their values agree."""
    first, *others = parts
    if not others:
        return first
    check_alike(parts)
    if other := next((part for part in others if part.local.keys() != first.local.keys()), None):
        problem = f"Its columns are not for the same buses or areas as those of {first.source}."
        hint: str = "Name them alike, or give " + setting(load_by="share") + "."
        raise refusal(other.source, problem, hint, "unlike-files")
    if first.start_date is None and all(part.first_week == 1 for part in parts):
        problem = f"Nothing says that this file follows {first.source} in time."
        hint = f"Give them dates, or week numbers that run on. {_NOT_ZONES}"
        hint += offer_of_years(options) + " " + by_query("load")
        raise refusal(others[0].source, problem, hint, "undated-files")
    log.note("", "The files of load are joined in time", "joined")
    whole = _join_steps(parts, options, log) if first.timeline else _join_weeks(parts, options)
    return replace(whole, unit_is_stated=all(part.unit_is_stated for part in parts))


def check_alike(parts: Sequence[Series]) -> None:
    """For the files of one load, or the weather years of a load or of a profile."""

    def traits(part: Series) -> tuple[str, ...]:
        keys = {parse_header(name).key for name in part.columns}
        columns = part.columns if keys & all_keys and keys != all_keys else widest.columns
        return (
            f"has {listed(sorted(columns))}",
            f"is {part.how_often}",
            "has no sigma_mw" if part.sigma_mw is None else "has sigma_mw",
            "has dates" if part.start_date else "has no dates",
        )

    widest = max(parts, key=lambda part: len(part.columns))
    largest = max(parts, key=lambda part: part.mw.max())
    all_keys = {parse_header(name).key for name in widest.columns}
    for part in parts:
        called = f"The weather year {quoted(part.name)}" if part.name else "This file"
        # Another unit, or a zone that one lacks, would pass for a sudden change of load.
        if 100 * part.mw.max() < largest.mw.max() and largest.mw.max() > 0:
            problem = f"{called} is under a hundredth of {largest.name or largest.source}."
            raise refusal(part.source, problem, "Put each unit in its header.", "unlike-files")
        for ours, theirs in zip(traits(part), traits(widest), strict=True):
            if ours != theirs:
                problem = f"{called} {ours}, but {quoted(widest.name or widest.source)} {theirs}."
                raise refusal(part.source, problem, "Lay them out alike.", "unlike-files")


def first_day_number(part: Series) -> int:
    """For putting parts in order: days since the year 1, or with no dates since week 1."""
    return (part.start_date.toordinal() if part.start_date else 0) + 7 * (part.first_week - 1)


def _join_weeks(parts: Sequence[Series], options: ReadOptions) -> Series:
    first, *others = sorted(parts, key=first_day_number)
    if first.first_week != 1:
        raise refusal(first.source, "No file has week 1.", "Number the weeks from 1.", "seam")
    stacked_mw = first.stacked_mw
    for part in others:
        week = round((first_day_number(part) - first_day_number(first)) / 7)
        shared = stacked_mw[week : week + part.mw.size]
        if week > len(stacked_mw) or not np.allclose(shared, part.stacked_mw[: len(shared)]):
            problem = f"This file begins in week {week + 1}, after {len(stacked_mw)} in the others."
            hint = f"Give each week once. {_NOT_ZONES}" + offer_of_years(options)
            raise refusal(part.source, problem, hint, "seam")
        stacked_mw = np.concatenate([stacked_mw, part.stacked_mw[len(shared) :]])
    check_weeks(len(stacked_mw), others[-1].source, options)
    return first.with_stacked(stacked_mw)


def _join_steps(parts: Sequence[Series], options: ReadOptions, log: Log) -> Series:
    pairs = sorted(((p, p.timeline) for p in parts if p.timeline), key=lambda pair: pair[1].wall[0])
    in_utc = all(line.in_utc for _, line in pairs)
    for before, after in pairwise(pairs):
        if (gap_s := _gap_s(*before, *after, in_utc, options)) > 0:
            text = f"filled the {counted(gap_s / HOUR, 'hour')} before this file begins"
            log.note(after[0].source, text, "seam-filled")
    walls = [line.wall for _, line in pairs]
    wall = np.concatenate(walls)
    offset = np.concatenate([line.wall - line.elapsed for _, line in pairs]) if in_utc else None
    again = [np.append(False, each[1:] <= np.maximum.accumulate(each)[:-1]) for each in walls]
    stamps = Stamps(wall, offset, np.concatenate(again), np.arange(wall.size) + 1, "start", True)
    values = np.concatenate([part.stacked_mw for part, _ in pairs])
    if not in_utc:
        # Steps that two files share have been found equal, and must not pass for a repeated hour.
        reached = accumulate((each.max() for each in walls[:-1]), max)
        is_new = [each > end for end, each in zip(reached, walls[1:], strict=True)]
        rows = np.concatenate([np.ones(walls[0].size, dtype=bool), *is_new])
        stamps, values = stamps.take(rows), values[rows]
    first = pairs[0][0]
    timeline = make_timeline(stamps, values, first.source, options, Log())
    return replace(first.with_stacked(timeline.values), timeline=timeline)


def _gap_s(
    before: Series,
    line: Timeline,
    after: Series,
    later: Timeline,
    in_utc: bool,
    options: ReadOptions,
) -> int:
    """The time between two files. It must be short, and where they overlap they must agree."""
    own, following = (each.elapsed if in_utc else each.wall for each in (line, later))
    gap_s = following[0] - own[-1] - line.duration_s[-1]
    spans = f"This file covers {later.span()}, and {before.source} covers {line.span()}"
    if gap_s > MAX_GAP_HOURS * HOUR and not lacks_only_a_leap_day(before, after):
        hint = "Give the load between them too." + offer_of_years(options)
        raise refusal(after.source, f"{spans}.", hint, "seam")
    _, ours, theirs = np.intersect1d(own, following, return_indices=True)
    agree = ours.size and np.allclose(before.stacked_mw[ours], after.stacked_mw[theirs])
    if gap_s < 0 and not agree:
        hint = _NOT_ZONES + offer_of_years(options)
        raise refusal(after.source, f"{spans}, with other values.", hint, "seam")
    return int(gap_s)


def lacks_only_a_leap_day(before: Series, after: Series) -> bool:
    between = first_day_number(before) + before.days
    is_one_day = after.start_date is not None and first_day_number(after) == between + 1
    return is_one_day and f"{date.fromordinal(between):%m-%d}" == "02-29"
