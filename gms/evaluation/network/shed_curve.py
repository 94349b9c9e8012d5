"""Shed as a function of the total load, which is convex and made of straight pieces.

Tangents at two loads meet at a kink, unless a solve there finds more shed; it then gives a third
tangent, and both halves are looked at in turn. The chord and the tangents bound what is unknown.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from gms.evaluation.network.dispatch import NO_PRICE, NO_SHED_MW, Cut, Dispatch
from gms.model.ratings import Floats

# The most that the kinks which are not looked for may add: as a fraction, or else in MW.
EXACT, NEGLIGIBLE_MW = 1e-10, 1e-13
# A normal load passes so many standard deviations with a chance of 1e-17.
REACH = 8.5
# A sweep looks at the corners that have at least this share of the greatest doubt.
SWEPT_SHARE = 0.03

Excess = Callable[[float], float]
"""The mean of the load's excess over a level."""


class Tangent(NamedTuple):
    load_mw: float
    shed_mw: float
    slope: float
    cut: Cut | None

    def at(self, load_mw: float) -> float:
        return self.shed_mw + self.slope * (load_mw - self.load_mw)


_NO_SHED = Tangent(0.0, 0.0, 0.0, None)


class Curve(NamedTuple):
    """The shed is the sum, over the kinks, of `rise` times the load's excess over `kink_mw`."""

    kinks_mw: list[float]
    rises: list[float]
    cuts: list[Cut]

    def mean_mw(self, excess: Excess) -> float:
        return sum(rise * excess(mw) for mw, rise in zip(self.kinks_mw, self.rises, strict=True))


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
            return Tangent(load_mw, 0.0, 0.0, None)
        cut = dispatch.cut()
        return Tangent(load_mw, shed_mw, float(cut.load_prices @ shares), cut)

    if most_mw <= 0 or not (top := tangent(most_mw)).shed_mw:
        return Curve([], [], [])
    tangents, settled_mw, is_falling = [top], 0.0, True
    corners = [_corner(_NO_SHED, top, excess)]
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


def _upper_envelope(tangents: list[Tangent], most_mw: float) -> Curve:
    """Each piece is one solve's own tangent, so no solve's rounding is carried into the next."""
    pieces, kinks_mw = [_NO_SHED], list[float]()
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
