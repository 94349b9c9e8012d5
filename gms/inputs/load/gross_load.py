"""What is done to the load before profiles come off it: its scale, its start, and its checks."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np

from gms.inputs.load.places import Place
from gms.inputs.load.series import Series
from gms.inputs.reading_state import ReadingState
from gms.inputs.time.day_numbers import moment
from gms.words import counted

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
