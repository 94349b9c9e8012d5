"""The mean shed at each period's peak, when the load is normal.

Shed is a convex function of the total load, made of straight pieces. Tangents at two loads meet at
a kink, unless a solve there finds more shed; it then gives a third tangent, and both halves are
looked at in turn. The chord and the tangents bound what is unknown.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gms.adequacy import in_service_mw
from gms.model import Case, Schedule
from gms.model.arrays import Floats
from gms.model.load import peak_steps
from gms.network.dispatch import (
    NO_PRICE,
    NO_SHED_MW,
    Cut,
    Dispatch,
    cached_result,
    dispatched_in_parts,
)
from gms.network.line_states import line_states

# The most that the kinks which are not looked for may add: as a fraction, or else in MW.
EXACT, NEGLIGIBLE_MW = 1e-10, 1e-13
# A normal load passes so many standard deviations with a chance of 1e-17.
REACH = 8.5
# A sweep looks at the corners that have at least this share of the greatest doubt.
SWEPT_SHARE = 0.03

Excess = Callable[[float], float]
"""The mean of the load's excess over a level."""


class Peak(NamedTuple):
    """One period's peak in those `years` that spread it alike. The load is gross of `supply_mw`."""

    years: list[int]
    shares: Floats
    supply_mw: Floats
    means_mw: list[float]
    sigmas_mw: list[float]

    @property
    def most_mw(self) -> float:
        pairs = zip(self.means_mw, self.sigmas_mw, strict=True)
        return max(mean_mw + REACH * sigma_mw for mean_mw, sigma_mw in pairs)

    @property
    def excess(self) -> Excess:
        return normal_excess(self.means_mw, self.sigmas_mw)


class Curve(NamedTuple):
    """The shed is the sum, over the kinks, of `rise` times the load's excess over `kink_mw`."""

    kinks_mw: list[float]
    rises: list[float]
    cuts: list[Cut]

    def mean_mw(self, excess: Excess) -> float:
        return sum(rise * excess(mw) for mw, rise in zip(self.kinks_mw, self.rises, strict=True))


def find_peaks(case: Case) -> list[list[Peak]]:
    """By period. Weather years that differ only in their total load share one `Peak`."""
    found: list[dict[bytes, Peak]] = [{} for _ in range(case.weeks)]
    for number, year in enumerate(case.load.years):
        split = case.grid.split(year, peak_steps(year, case.step))
        sigmas_mw = case.year_sigma_mw(year)
        for period, (shares, supply_mw) in enumerate(zip(*split, strict=True)):
            key = shares.tobytes() + supply_mw.tobytes()
            if (peak := found[period].get(key)) is None:
                peak = found[period][key] = Peak([], shares.copy(), supply_mw.copy(), [], [])
            peak.years.append(number)
            peak.means_mw.append(year.peak_mw[period] + float(supply_mw.sum()))
            peak.sigmas_mw.append(sigmas_mw[period])
    return [list(own.values()) for own in found]


@cached_result(key=lambda case, schedule: (case.fingerprint, frozenset(schedule.items())))
def peak_shed_mw(case: Case, schedule: Schedule) -> Floats:
    """By year and period. Periods with the same units and lines in service share their solves."""
    firm_mw, out = case.grid.by_bus(in_service_mw(case, schedule)).T, line_states(case, schedule)
    alike: dict[tuple[object, ...], list[tuple[int, Peak]]] = defaultdict(list)
    for period, peaks in enumerate(find_peaks(case)):
        for peak in peaks:
            supply_mw = firm_mw[period] + peak.supply_mw
            alike[out[period], supply_mw.tobytes(), peak.shares.tobytes()].append((period, peak))
    shed_mw = np.zeros((len(case.load.years), case.weeks))

    def score(dispatch: Dispatch, members: list[tuple[int, Peak]]) -> None:
        period, first = members[0]
        loads = [
            (year, at, mean_mw, sigma_mw)
            for at, peak in members
            for year, mean_mw, sigma_mw in zip(peak.years, *peak[-2:], strict=True)
        ]
        _, _, means_mw, sigmas_mw = map(list, zip(*loads, strict=True))
        whole = first._replace(means_mw=means_mw, sigmas_mw=sigmas_mw)
        dispatch.take_out(*out[period])
        supply_mw = firm_mw[period] + first.supply_mw
        curve = shed_curve(dispatch, first.shares, supply_mw, whole.most_mw, whole.excess)
        for year, at, mean_mw, sigma_mw in loads:
            shed_mw[year, at] = curve.mean_mw(normal_excess([mean_mw], [sigma_mw]))

    dispatched_in_parts("Scoring on the network", case.grid, list(alike.values()), score)
    shed_mw.flags.writeable = False
    return shed_mw


def normal_excess(means_mw: Sequence[float], sigmas_mw: Sequence[float]) -> Excess:
    """Equation 1 of the paper, as a mean over equally likely loads."""

    def one(short_mw: float, sigma_mw: float) -> float:
        if sigma_mw == 0:
            return max(short_mw, 0.0)
        z = short_mw / sigma_mw
        density = math.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)
        return max(sigma_mw * density + short_mw * 0.5 * math.erfc(-z / math.sqrt(2)), 0.0)

    loads = list(zip(means_mw, sigmas_mw, strict=True))
    return lambda mw: sum([one(mean_mw - mw, sigma_mw) for mean_mw, sigma_mw in loads]) / len(loads)


def shed_curve(
    dispatch: Dispatch,
    shares: Floats,
    supply_mw: Floats,
    most_mw: float,
    excess: Excess,
    tolerance: float = EXACT,
    negligible_mw: float = NEGLIGIBLE_MW,
) -> Curve:
    """Up to a load of `most_mw`, and near enough that its mean is within that fraction."""

    def tangent(load_mw: float) -> Tangent:
        if not (shed_mw := dispatch.shed_mw(load_mw * shares, supply_mw)):
            return Tangent(load_mw)
        cut = dispatch.cut()
        return Tangent(load_mw, shed_mw, float(cut.load_prices @ shares), cut)

    if most_mw <= 0 or not (top := tangent(most_mw)).shed_mw:
        return Curve([], [], [])
    tangents, settled_mw, is_falling = [top], 0.0, True
    corners = [_corner(Tangent(0.0), top, excess)]
    while corners:
        allowed_mw = tolerance * (settled_mw + sum(c.mean_mw for c in corners)) + negligible_mw
        if sum(doubts_mw := [corner.doubt_mw for corner in corners]) <= allowed_mw:
            break
        least_mw = min(max(SWEPT_SHARE * max(doubts_mw), allowed_mw / len(corners)), max(doubts_mw))
        # Up and down the loads in turn, since a solve is quick from a basis near its own.
        swept = sorted(corners, key=lambda corner: corner.kink_mw, reverse=is_falling)
        corners, is_falling = [], not is_falling
        for corner in swept:
            if corner.doubt_mw < least_mw:
                corners.append(corner)
            elif (middle := tangent(corner.kink_mw)).shed_mw <= corner.shed_mw + NO_SHED_MW:
                settled_mw += corner.mean_mw
            else:
                tangents.append(middle)
                corners += (_corner(*ends, excess) for ends in corner.halves(middle))
    return _upper_envelope(tangents, most_mw)


class Tangent(NamedTuple):
    load_mw: float
    shed_mw: float = 0.0
    slope: float = 0.0
    cut: Cut | None = None

    def at(self, load_mw: float) -> float:
        return self.shed_mw + self.slope * (load_mw - self.load_mw)


def _upper_envelope(tangents: list[Tangent], most_mw: float) -> Curve:
    """Each piece is one solve's own tangent, so no solve's rounding is carried into the next."""
    pieces, kinks_mw = [Tangent(0.0)], list[float]()
    for tangent in sorted(tangents, key=lambda each: each.slope):
        while kinks_mw and tangent.at(kinks_mw[-1]) >= pieces[-1].at(kinks_mw[-1]):
            del pieces[-1], kinks_mw[-1]
        rise = tangent.slope - pieces[-1].slope
        if rise > NO_PRICE and tangent.at(most_mw) > pieces[-1].at(most_mw):
            below_mw = pieces[-1].at(tangent.load_mw)
            kinks_mw.append(tangent.load_mw - (tangent.shed_mw - below_mw) / rise)
            pieces.append(tangent)
    rises = [right.slope - left.slope for left, right in pairwise(pieces)]
    return Curve(kinks_mw, rises, [piece.cut for piece in pieces if piece.cut is not None])


class _Corner(NamedTuple):
    """Where two tangents meet. The shed between them may add up to `doubt_mw` to `mean_mw`."""

    doubt_mw: float
    kink_mw: float
    mean_mw: float
    left: Tangent
    right: Tangent

    @property
    def shed_mw(self) -> float:
        return max(self.left.at(self.kink_mw), self.right.at(self.kink_mw))

    def halves(self, middle: Tangent) -> tuple[tuple[Tangent, Tangent], ...]:
        return (self.left, middle), (middle, self.right)


def _corner(left: Tangent, right: Tangent, excess: Excess) -> _Corner:
    rise, span_mw = right.slope - left.slope, right.load_mw - left.load_mw
    if rise <= NO_PRICE or span_mw <= 0:
        return _Corner(0.0, left.load_mw, 0.0, left, right)
    chord = (right.shed_mw - left.shed_mw) / span_mw
    kink_mw = left.load_mw + span_mw * min(max((right.slope - chord) / rise, 0.0), 1.0)
    mean_mw = rise * excess(kink_mw)
    ends_mw = (chord - left.slope) * excess(left.load_mw)
    ends_mw += (right.slope - chord) * excess(right.load_mw)
    return _Corner(max(ends_mw - mean_mw, 0.0), kink_mw, mean_mw, left, right)
