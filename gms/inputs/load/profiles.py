"""Wind and solar output, brought to the steps of the load that it is taken off."""

import numpy as np

from gms.errors import refusal
from gms.inputs.load.peaks import week_of_steps, weekly
from gms.inputs.load.series import Series
from gms.inputs.reading_state import ReadingState
from gms.inputs.tables.dates import HOUR
from gms.inputs.tables.numbers import Floats
from gms.inputs.time.timeline import Timeline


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
