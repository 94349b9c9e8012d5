"""The load of a case: its file, less the profiles to subtract, cut into weeks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np

from gms.errors import InputError, refusal
from gms.inputs.load.joined import MAX_LOAD_FILES, join_in_time
from gms.inputs.load.plants import Plants
from gms.inputs.load.profiles import output_at_steps
from gms.inputs.load.series_file import Series, read_series, week_numbers, weekly_unless_hourly
from gms.inputs.options import setting
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.dates import DAY, HOUR
from gms.inputs.tables.grid import check_count
from gms.inputs.time.day_numbers import EPOCH, moment
from gms.inputs.time.timeline import Timeline
from gms.model import Load, LoadSeries
from gms.words import counted, listed

_SPIKE_OVER_USUAL_PEAK = 2.5
_MOST_DAYS_OUT_OF_SEASON = 10


@dataclass(frozen=True)
class NetLoad:
    """`gross` is the load as its files have it. `profiled` has the units that were taken off."""

    load: Load
    start_date: date | None
    gross: Series
    profiled: set[str]

    @property
    def step_hours(self) -> float:
        series = self.load.years[0].series
        return 168 if series is None else float(np.median(series.duration_hours))

    @property
    def days(self) -> int:
        series = self.load.years[0].series
        return 7 * len(self.load.peak_mw) if series is None else int(series.day[-1])

    def by_day(self) -> Load:
        """`load` is by the week."""
        if (series := self.load.series) is not None:
            return Load.from_series(series, "day")
        sigma_mw = self.load.sigma_mw and tuple(np.repeat(self.load.sigma_mw, 7).tolist())
        return Load(tuple(np.repeat(self.load.peak_mw, 7).tolist()), sigma_mw)


def read_net_load(paths: Sequence[Path], plants: Plants, state: ReadingState) -> NetLoad:
    gross = None
    with state.carrying_on():
        gross = _from_start_date(_read_gross(paths, plants, replace(state, faults=[])), state)
        _warn_of_odd_values(gross, state)
    outputs, profiled, seen = [], set[str](), {state.hashes.get(path): path for path in paths}
    for profile_path in map(Path, state.options.subtract):
        with state.carrying_on():
            profile = weekly_unless_hourly(_read_file(profile_path, False, plants, state), state)
            if profile_path.resolve() in (each.resolve() for each in seen.values()):
                raise refusal(profile.source, "This file is given twice.", "Give it once.")
            if (twin := seen.get(state.hashes[profile_path])) is not None:
                state.warn(profile.source, f"it is a copy of {twin}, and both are used")
            seen[state.hashes[profile_path]] = profile_path
            if twice := sorted(profiled & profile.units):
                problem = f"Another profile also has the output of {listed(twice)}."
                raise refusal(profile.source, problem, "Give each unit's output once.")
            profiled |= profile.units
            if gross is not None:
                outputs.append(output_at_steps(profile, gross, state))
    state.raise_faults()
    assert gross is not None
    net = replace(gross, mw=np.round(gross.mw - sum(outputs), 9))
    if net.timeline is not None:
        load = _in_weeks(net, net.timeline, state)
    else:
        sigma_mw = None if net.sigma_mw is None else tuple(net.sigma_mw.tolist())
        load = Load(tuple(net.mw.tolist()), sigma_mw)
    return NetLoad(load, gross.start_date, gross, profiled)


def _read_file(
    path: Path, is_load: bool, plants: Plants, state: ReadingState, is_part: bool = False
) -> Series:
    """A question that was put off comes out with whatever then ends the reading."""
    own = replace(state, faults=[])
    try:
        return read_series(path, is_load, plants, own, is_part)
    except InputError as error:
        raise InputError(*own.faults, *error.faults) from None


def _read_gross(paths: Sequence[Path], plants: Plants, state: ReadingState) -> Series:
    check_count("load files", len(paths), MAX_LOAD_FILES, "")
    parts = []
    for at, path in enumerate(paths):
        with state.carrying_on():
            if path in paths[:at]:
                raise refusal(str(path), "This file is given twice.", "Give it once.")
            parts.append(_read_file(path, True, plants, state, len(paths) > 1))
    state.raise_faults()
    gross = weekly_unless_hourly(join_in_time(parts, state) if parts[1:] else parts[0], state)
    if (scale := state.options.load_scale) is None:
        return gross
    state.note(gross.source, f"multiplied the load by {scale:.6g}")
    sigma_mw = None if gross.sigma_mw is None else gross.sigma_mw * scale
    return replace(gross, mw=np.round(gross.mw * scale, 9), sigma_mw=sigma_mw, unit_is_stated=True)


def _from_start_date(series: Series, state: ReadingState) -> Series:
    """A start date within the load drops what comes before; any other gives the load new dates."""
    start, first, timeline = state.options.start_date, series.start_date, series.timeline
    if not isinstance(start, date) or start == first:
        return series
    if first is None:
        return replace(series, start_date=start)
    later_days = (start - first).days
    if timeline is None:
        skipped = later_days // 7 if later_days % 7 == 0 else 0
    else:
        skipped = int((timeline.wall < (start - EPOCH).days * DAY).sum())
    if not 0 < skipped < series.mw.size - (timeline is not None):
        text = f"the load from {first} stands for that from start_date, {start}"
        in_season = abs((later_days + 182) % 365.25 - 182) <= _MOST_DAYS_OUT_OF_SEASON
        (state.note if in_season else state.warn)(series.source, text)
        return replace(series, start_date=start)
    state.note(series.source, f"left out the {counted(later_days, 'day')} before {start}")
    if timeline is not None:
        arrays = {k: v[skipped:] for k, v in vars(timeline).items() if isinstance(v, np.ndarray)}
        timeline = replace(timeline, **arrays)  # type: ignore[arg-type]
    sigma_mw = None if series.sigma_mw is None else series.sigma_mw[skipped:]
    return replace(
        series, mw=series.mw[skipped:], sigma_mw=sigma_mw, timeline=timeline, start_date=start
    )


def _in_weeks(series: Series, timeline: Timeline, state: ReadingState) -> Load:
    end_wall = timeline.wall[-1] + timeline.duration_s[-1]
    week = week_numbers(timeline.wall, end_wall)
    day = np.maximum.accumulate(timeline.wall // DAY)
    day += 1 - day[0]
    if (last_days := int(day[-1] - 7 * (week[-1] - 1))) != 7:
        state.note(series.source, f"the last week, {week[-1]}, has {counted(last_days, 'day')}")
    if timeline.dated and (first_hours := 24 - timeline.wall[0] % DAY / HOUR) < 12:
        advice = f"to begin on the next, give {setting('start_date', 'YYYY-MM-DD')}"
        state.note(series.source, f"the first day has {counted(first_hours, 'hour')}; {advice}")
    hours = timeline.duration_s / HOUR
    return Load.from_series(LoadSeries(series.mw, hours, week, day, series.sigma_mw))


def _warn_of_odd_values(series: Series, state: ReadingState) -> None:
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
            advice = "; empty a cell to have it filled" * (timeline is not None)
            state.warn(series.source, f"{count} {what}, first {mw[at]:,g} MW at {when}{advice}")


def check_scale(
    net: NetLoad, installed_mw: float, fleet_unit_is_stated: bool, state: ReadingState
) -> None:
    """A load a thousand times too large or small for the fleet is in another unit."""
    peak_mw = float(net.gross.mw.max())
    peak, fleet = (f"{round(mw, 3):,.12g} MW" for mw in (peak_mw, installed_mw))
    sizes = f"load peaks at {peak}, and the fleet has {fleet}"
    is_far, is_large = not 1 / 100 < peak_mw / installed_mw < 100, peak_mw > installed_mw
    doubts = []
    if not net.gross.unit_is_stated:
        doubts.append(f"for the load, {setting('load_unit', 'kW' if is_large else 'GW', 'MW')}")
        if 0 < peak_mw <= 1:
            doubts.append(
                f"for a load given as a share of its peak, {setting('load_scale', 'PEAK')}"
            )
    if not fleet_unit_is_stated and not (state.options.load_unit or state.options.load_scale):
        units = setting("capacity_unit", "GW" if is_large else "kW", "MW")
        doubts.append(f"for the fleet, {units}")
    if is_far and doubts and not state.options.capacity_unit:
        state.fault(net.gross.source, f"The {sizes}.", f"Give the unit: {'; '.join(doubts)}.")
    elif peak_mw < installed_mw / 10:
        state.warn("", f"the {sizes}; check the units of both")
    elif short := sum(peak > installed_mw for peak in net.load.peak_mw):
        state.warn(
            "", f"even with no maintenance, load exceeds the fleet in {counted(short, 'week')}"
        )
