"""Megawatts over time, and their weeks and days."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from itertools import accumulate, pairwise

import numpy as np

from gms.errors import refusal
from gms.inputs.load.network_places import Place
from gms.inputs.options import setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.dates import DAY, HOUR
from gms.inputs.time.stamps import Stamps
from gms.inputs.time.time_columns import Ints, moment
from gms.inputs.time.timeline import (
    MAX_GAP_HOURS,
    Timeline,
    check_weeks,
    make_timeline,
    offer_of_years,
)
from gms.model import Load, LoadSeries, LocalLoad
from gms.model.arrays import Floats
from gms.words import counted, listed

_ROUNDING_MW = 1e-3


@dataclass(frozen=True)
class Series:
    """`mw` and `sigma_mw` have a value for each step of `timeline`, or else for each week.

    `units` are those of the fleet whose output it holds. `first_week` is the file's own number,
    and `columns` are the names of those that were added up. `name` is that of a weather year.
    If it `is_yearless`, only the months and days of its dates are the file's own. A year
    that was cut from a longer series has that one's first day as its `file_start`.
    `local` has the supply that was taken off and, on a network, the parts whose place is known,
    with a value for each of `mw`.
    """

    source: str
    mw: Floats
    sigma_mw: Floats | None
    timeline: Timeline | None
    start_date: date | None
    unit_is_stated: bool
    units: frozenset[str] = frozenset()
    marks_end: bool = False
    first_week: int = 1
    columns: frozenset[str] = frozenset()
    name: str = ""
    is_yearless: bool = False
    file_start: date | None = None
    local: Mapping[Place, Floats] = field(default_factory=dict)

    @property
    def stacked_mw(self) -> Floats:
        """A column for `mw`, and then one for each of `local`."""
        return np.column_stack([self.mw, *self.local.values()])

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
        return int(
            line.wall.max() // DAY - line.wall[0] // DAY + max(line.duration_s[-1] // DAY, 1)
        )

    def day_offsets(self) -> Ints:
        """For each step, the days since the first."""
        if self.timeline is None:
            return 7 * np.arange(self.mw.size)
        day = np.maximum.accumulate(self.timeline.wall // DAY)
        return day - day[0]

    def take(self, rows: Ints | slice, days_later: int = 0) -> "Series":
        return replace(
            self,
            mw=self.mw[rows],
            sigma_mw=None if self.sigma_mw is None else self.sigma_mw[rows],
            timeline=self.timeline and self.timeline.take(rows),
            start_date=self.start_date and self.start_date + timedelta(days_later),
            local={place: mw[rows] for place, mw in self.local.items()},
        )

    def less(self, profiles: Sequence["Series"], outputs: Sequence[Floats]) -> "Series":
        """`outputs` has the `stacked_mw` of each profile, at the steps of this series."""
        local = dict(self.local)
        for profile, output in zip(profiles, outputs, strict=True):
            parts = dict(zip(profile.local, output.T[1:], strict=True))
            if np.abs(rest_mw := output[:, 0] - sum(parts.values())).max() > _ROUNDING_MW:
                parts[Place(is_supply=True)] = rest_mw
            for place, mw in parts.items():
                local[place] = np.round(local.get(place, 0) + mw, 9)
        mw = np.round(self.mw - sum(output[:, 0] for output in outputs), 9)
        return replace(self, mw=mw, local=local)


def with_peaks(series: Series, state: ReadingState) -> Series:
    """Rows that are a day or a week apart are peaks. Those of weeks need no timeline."""
    if (timeline := series.timeline) is None or series.is_hourly:
        return series
    days = set((timeline.duration_s / DAY).tolist())
    if days not in ({1}, {7}):
        problem = f"The rows are {max(days - {1, 7} or days):g} days apart."
        raise refusal(series.source, problem, "Give load for each hour, day or week.")
    state.note(series.source, f"each row is the peak of a {'day' if days == {1} else 'week'}")
    if days == {1}:
        return series
    return replace(series.take(slice(None), -6 * series.marks_end), timeline=None)


def week_of_steps(series: Series) -> Ints:
    """Seven days to a week from the first day; a remainder under 4 days joins the last week."""
    if (line := series.timeline) is None:
        return np.arange(1, series.mw.size + 1)
    length_s = line.wall[-1] + line.duration_s[-1] - line.wall[0] // DAY * DAY
    return np.minimum(series.day_offsets() // 7 + 1, max((length_s + 3 * DAY) // (7 * DAY), 1))


def weekly(series: Series) -> Series:
    """The peak of each week."""
    week = week_of_steps(series)
    peaks = np.lexsort((series.mw, week))[np.flatnonzero(np.diff(week, append=0))]
    return replace(series.take(peaks), timeline=None)


def days_of(series: Series) -> int:
    """A last part of a day joins the day before, where as a day it would make one more week."""
    return min(series.days, 7 * int(week_of_steps(series)[-1]) + 3)


def load_by_week(series: Series) -> Load:
    if series.timeline is None:
        return _peaks(series, 1)
    return replace(Load.from_series(_steps(series, series.days)), local=_local(series, 1))


def load_by_day(series: Series) -> Load:
    if series.timeline is None:
        return _peaks(series, 7)
    load = Load.from_series(_steps(series, days_of(series)), "day")
    return replace(load, local=_local(series, 1))


def note_part_periods(series: Series, state: ReadingState) -> None:
    if (timeline := series.timeline) is None:
        return
    weeks = int(week_of_steps(series)[-1])
    if (last_days := series.days - 7 * (weeks - 1)) != 7:
        state.note(series.source, f"the last week, {weeks}, has {counted(last_days, 'day')}")
    first_hours = 24 - timeline.wall[0] % DAY / HOUR
    if series.is_hourly and timeline.dated and first_hours < 12:
        advice = f"to begin on the next, give {setting('start_date', 'YYYY-MM-DD')}"
        state.note(series.source, f"the first day has {counted(first_hours, 'hour')}; {advice}")


def _steps(series: Series, days: int) -> LoadSeries:
    assert series.timeline is not None
    hours, day = series.timeline.duration_s / HOUR, np.minimum(series.day_offsets() + 1, days)
    week = week_of_steps(series)
    return LoadSeries(series.mw, hours, week, day, series.sigma_mw, not series.is_hourly)


def _peaks(series: Series, times: int) -> Load:
    sigma_mw = None if series.sigma_mw is None else tuple(series.sigma_mw.repeat(times).tolist())
    return Load(tuple(series.mw.repeat(times).tolist()), sigma_mw, local=_local(series, times))


def _local(series: Series, times: int) -> tuple[LocalLoad, ...]:
    return tuple(LocalLoad(mw.repeat(times), *place) for place, mw in series.local.items())


MOST_DAYS_OUT_OF_SEASON = 10

_SPIKE_OVER_USUAL_PEAK = 2.5


def scaled(series: Series, state: ReadingState) -> Series:
    if (scale := state.options.load_scale) is None:
        return series
    state.note(series.source, f"multiplied the load by {scale:.6g}")
    sigma_mw = None if series.sigma_mw is None else series.sigma_mw * scale
    mw = np.round(series.mw * scale, 9)
    local = {place: np.round(part * scale, 9) for place, part in series.local.items()}
    return replace(series, mw=mw, sigma_mw=sigma_mw, local=local, unit_is_stated=True)


def with_shunts(series: Series, shunt_mw: Mapping[Place, float]) -> Series:
    """The network's own steady draw is added where it is. On one node, its place is `Place()`."""
    if not shunt_mw:
        return series
    local = dict(series.local)
    if Place() not in shunt_mw:
        local = local or {Place(): series.mw}
        for place, mw in shunt_mw.items():
            local[place] = np.round(local.get(place, np.zeros_like(series.mw)) + mw, 9)
    return replace(series, mw=np.round(series.mw + sum(shunt_mw.values()), 9), local=local)


def in_season(first: date, second: date) -> bool:
    return abs(((second - first).days + 182) % 365.25 - 182) <= MOST_DAYS_OUT_OF_SEASON


def on_start_date(series: Series, state: ReadingState) -> Series:
    """A start date that is not within the load gives it new dates."""
    if not isinstance(start := state.options.start_date, date):
        return series
    if (first := series.start_date) and first != start:
        text = f"the load from {first} stands for that from start_date, {start}"
        (state.note if in_season(first, start) else state.warn)(series.source, text)
    return replace(series, start_date=start)


def less_days_before_start(series: Series, state: ReadingState) -> Series:
    start, first = state.options.start_date, series.real_start
    if not isinstance(start, date) or first is None:
        return series
    later_days = (start - first).days
    skipped = int((series.day_offsets() < later_days).sum())
    is_mid_week = series.timeline is None and later_days % 7
    if is_mid_week or not 0 < skipped < series.mw.size - series.is_hourly:
        return series
    state.note(series.source, f"left out the {counted(later_days, 'day')} before {start}")
    return series.take(slice(skipped, None), later_days)


def warn_of_odd_values(series: Series, state: ReadingState) -> None:
    """Meters that fail write 0, -999 or a huge number, and one spike would decide the plan."""
    mw, timeline = series.mw, series.timeline
    usual_low, usual_peak = np.quantile(mw, [0.05, 0.95])
    odd = {
        "0 MW or less": (mw <= 0) & (usual_low > 0),
        "far above the rest": (mw > _SPIKE_OVER_USUAL_PEAK * usual_peak) & (usual_peak > 0),
    }
    for what, steps in odd.items():
        if steps.any():
            at = int(steps.argmax())
            when = moment(timeline.wall[at], timeline.dated) if timeline else f"week {at + 1}"
            count = counted(int(steps.sum()), "value")
            advice = "; empty a cell to have it filled" * series.is_hourly
            state.warn(series.source, f"{count} {what}, first {mw[at]:,g} MW at {when}{advice}")


MAX_LOAD_FILES = 2_000

_NOT_ZONES = "Files are joined in time; zones to add up belong in one file, as its columns."


def join_in_time(parts: list[Series], state: ReadingState) -> Series:
    for kind, differs in (
        ("has weeks and the other does not", lambda part: part.timeline is None),
        ("has dates and the other does not", lambda part: part.start_date is None),
        ("has sigma_mw and the other does not", lambda part: part.sigma_mw is None),
    ):
        if other := next((part for part in parts if differs(part) != differs(parts[0])), None):
            problem = f"This file cannot be joined to {parts[0].source}: one {kind}."
            raise refusal(other.source, problem, "Lay them out alike.")
    check_same_zones(parts)
    if other := next((part for part in parts if part.local.keys() != parts[0].local.keys()), None):
        problem = f"Its columns are not for the same buses or areas as those of {parts[0].source}."
        raise refusal(
            other.source, problem, f"Name them alike, or give {setting('load_by', 'share')}."
        )
    joined = (_join_weeks if parts[0].timeline is None else _join_steps)(parts, state)
    return replace(joined, unit_is_stated=all(part.unit_is_stated for part in parts))


def check_same_zones(parts: list[Series]) -> None:
    """A zone that one file lacks, or another unit, would pass for a sudden change of load."""
    widest = max(parts, key=lambda part: len(part.columns))
    largest = max(parts, key=lambda part: part.mw.max())
    for part in parts:
        if part.columns < widest.columns:
            lacking = listed(sorted(widest.columns - part.columns))
            problem = f"It lacks {lacking}, which {widest.source} has."
            raise refusal(
                part.source, problem, f"Add that, or give {setting('load_column', 'NAME')}."
            )
        if 100 * part.mw.max() < largest.mw.max():
            problem = f"Its load is under a hundredth of that in {largest.source}."
            raise refusal(part.source, problem, "Put each file's unit in its header.")


def _values(part: Series) -> Floats:
    return np.column_stack([part.stacked_mw, *([] if part.sigma_mw is None else [part.sigma_mw])])


def _with_values(first: Series, values: Floats) -> Series:
    sigma_mw = None if first.sigma_mw is None else values[:, -1]
    local = dict(zip(first.local, values.T[1:], strict=False))
    return replace(first, mw=values[:, 0], sigma_mw=sigma_mw, local=local)


def _join_weeks(parts: list[Series], state: ReadingState) -> Series:
    def start(part: Series) -> float:
        if part.start_date is None:
            return part.first_week
        return (part.start_date + timedelta(weeks=part.first_week - 1)).toordinal() / 7

    if parts[0].start_date is None and all(part.first_week == 1 for part in parts):
        text = f"each load file begins with week 1, so each follows the last. {_NOT_ZONES}"
        state.warn("", text + offer_of_years(state))
    else:
        parts = sorted(parts, key=start)
        for before, after in pairwise(parts):
            if abs(start(after) - start(before) - before.mw.size) > 0.5:
                problem = f"This file does not begin in the week after {before.source} ends."
                hint = f"Give each week once. {_NOT_ZONES}{offer_of_years(state)}"
                raise refusal(after.source, problem, hint)
        if parts[0].first_week != 1:
            raise refusal(parts[0].source, "No file has week 1.", "Number the weeks from 1.")
    check_weeks(sum(part.mw.size for part in parts), parts[-1].source, state)
    return _with_values(parts[0], np.concatenate([_values(part) for part in parts]))


def _join_steps(parts: list[Series], state: ReadingState) -> Series:
    pairs = [(part, part.timeline) for part in parts if part.timeline is not None]
    dated, in_utc = pairs[0][1].dated, all(line.in_utc for _, line in pairs)
    if dated:
        pairs.sort(key=lambda pair: pair[1].wall[0])
        for (before, line), (after, later) in pairwise(pairs):
            _check_seam(before, line, after, later, in_utc, offer_of_years(state))
    else:
        text = f"the load files have no dates, so each follows the last. {_NOT_ZONES}"
        state.warn("", text + offer_of_years(state))
    walls, end = [], 0
    for _, line in pairs:
        walls.append(line.wall if dated else line.wall - line.wall[0] + end)
        end = walls[-1][-1] + line.duration_s[-1]
    wall = np.concatenate(walls)
    offset = np.concatenate([line.wall - line.elapsed for _, line in pairs]) if in_utc else None
    again = [np.append(False, each[1:] <= np.maximum.accumulate(each)[:-1]) for each in walls]
    stamps = Stamps(wall, offset, np.concatenate(again), np.arange(wall.size) + 1, "start", dated)
    values = np.concatenate([_values(part) for part, _ in pairs])
    if not in_utc:
        # Steps that two files share have been found equal, and must not pass for a repeated hour.
        reached = accumulate((each.max() for each in walls[:-1]), max)
        is_new = [each > end for end, each in zip(reached, walls[1:], strict=True)]
        rows = np.concatenate([np.ones(walls[0].size, dtype=bool), *is_new])
        stamps, values = stamps.take(rows), values[rows]
    source = " and ".join(dict.fromkeys((pairs[0][0].source, pairs[-1][0].source)))
    aside = state.aside()
    timeline = make_timeline(stamps, values, source, aside)
    state.account += (line for line in aside.account if "filled" in line or "29 February" in line)
    return replace(_with_values(pairs[0][0], timeline.values), timeline=timeline)


def _check_seam(
    before: Series, line: Timeline, after: Series, later: Timeline, in_utc: bool, offer: str
) -> None:
    own, next_ = (each.elapsed if in_utc else each.wall for each in (line, later))
    gap_s = next_[0] - own[-1] - line.duration_s[-1]
    spans = f"This file covers {later.span()}, and {before.source} covers {line.span()}"
    if gap_s > MAX_GAP_HOURS * HOUR and "02-29" not in line.span()[-16:]:
        raise refusal(after.source, f"{spans}.", f"Give the load between them too.{offer}")
    _, ours, theirs = np.intersect1d(own, next_, return_indices=True)
    if gap_s < 0 and not (
        ours.size and np.allclose(before.stacked_mw[ours], after.stacked_mw[theirs])
    ):
        raise refusal(after.source, f"{spans}, with other values.", _NOT_ZONES + offer)
