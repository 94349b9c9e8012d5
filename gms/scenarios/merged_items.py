"""Several outages as one, and several units as one."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gms.model import Outage, Unit
from gms.model.ratings import outage_rates, rated_mw, with_ratings

_WEEKDAYS = range(1, 8)


def merged_outage(members: Sequence[Outage]) -> Outage:
    """Still under the first one's name. They must have a weekday in common."""
    capacity_mw = sum(outage.capacity_mw for outage in members)
    mw_weeks = sum(outage.capacity_mw * outage.weeks for outage in members)
    weeks = math.floor(mw_weeks / capacity_mw + 0.5 + 1e-9)
    crews: tuple[float, ...]
    if all(outage.weeks == weeks for outage in members):
        crews = tuple(map(sum, zip(*(outage.crews for outage in members), strict=True)))
    else:
        crews = (sum(sum(outage.crews) for outage in members) / weeks,) * weeks
    merged = replace(
        members[0],
        capacity_mw=round(capacity_mw, 9),
        weeks=weeks,
        earliest_start=max(outage.earliest_start for outage in members),
        latest_start=min(outage.latest_start + outage.weeks for outage in members) - weeks,
        crews=crews,
        groups=tuple(group for outage in members for group in outage.groups),
        after=tuple(name for outage in members for name in outage.after),
        min_gap_weeks=max((o.min_gap_weeks for o in members if o.after), default=0),
        blackouts=tuple(sorted({span for outage in members for span in outage.blackouts})),
        start_on=common_weekdays(members) if any(o.start_on for o in members) else (),
    )
    return _with_own_start(merged, members)


def _with_own_start(merged: Outage, members: Sequence[Outage]) -> Outage:
    """The start that its members share. Those that are locked decide, if there are any."""
    locked = [outage for outage in members if outage.is_locked]
    starts = {outage.own_start for outage in locked or members}
    start = starts.pop() if len(starts) == 1 else None
    # Taken for a request, it would be freed of its members' windows.
    is_cornered = start == merged.earliest_start == merged.latest_start and not all(
        outage.is_fixed for outage in members
    )
    return replace(merged, own_start=start, is_locked=bool(locked) or is_cornered)


def common_weekdays(members: Sequence[Outage]) -> tuple[int, ...]:
    return tuple(d for d in _WEEKDAYS if all(d in (o.start_on or _WEEKDAYS) for o in members))


def merged_unit(name: str, members: Sequence[Unit], periods: int) -> Unit:
    """They must be in service at the same times."""
    capacity_mw = sum(unit.capacity_mw for unit in members)
    lost_mw = [
        unit.capacity_mw * unit.forced_outage_rate
        for unit in members
        if unit.forced_outage_rate is not None
    ]
    rate = sum(lost_mw) / capacity_mw if len(lost_mw) == len(members) else None
    merged = Unit(name, round(capacity_mw, 9), rate, members[0].commissioned, members[0].retired)
    if len({unit.bus for unit in members}) == 1:
        merged = replace(merged, bus=members[0].bus)
    is_rated = any(unit.ratings for unit in members)
    return _with_summed_ratings(merged, members, periods) if is_rated else merged


def _with_summed_ratings(merged: Unit, members: Sequence[Unit], periods: int) -> Unit:
    total_mw, lost_mw = np.zeros((2, periods))
    for unit in members:
        own_mw = rated_mw(unit, periods)
        total_mw += own_mw
        lost_mw += own_mw * outage_rates(unit, periods)
    rates = np.divide(lost_mw, total_mw, out=outage_rates(merged, periods), where=total_mw > 0)
    return with_ratings(merged, np.array([round(mw, 9) for mw in total_mw.tolist()]), rates)
