"""Shed as a function of the total load, which is convex and made of straight pieces.

Tangents at two loads meet at a kink, unless a solve there finds more shed; it then gives a third
tangent, and both halves are looked at in turn. The chord and the tangents bound what is unknown.
"""

import heapq
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from gms.evaluation.network.dispatch import NO_PRICE, NO_SHED_MW, Cut, Dispatch
from gms.model.ratings import Floats

# The most that the kinks which are not looked for may add: as a fraction, or else in MW.
EXACT, NEGLIGIBLE_MW = 1e-10, 1e-13
# A normal load passes so many standard deviations with a chance of 1e-17.
REACH = 8.5

Excess = Callable[[float], float]
"""The mean of the load's excess over a level."""


class Tangent(NamedTuple):
    load_mw: float
    shed_mw: float
    slope: float
    cut: Cut | None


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
    settled: list[_Corner] = []
    open_corners = [_corner(Tangent(0.0, 0.0, 0.0, None), top, excess)]
    while open_corners:
        known_mw = sum(corner.mean_mw for corner in (*settled, *open_corners))
        doubt_mw = -sum(corner.less_doubt_mw for corner in open_corners)
        if doubt_mw <= tolerance * known_mw + negligible_mw:
            break
        corner = heapq.heappop(open_corners)
        left, middle = corner.left, tangent(corner.kink_mw)
        expected_mw = left.shed_mw + left.slope * (corner.kink_mw - left.load_mw)
        if middle.shed_mw <= expected_mw + NO_SHED_MW:
            settled.append(corner)
            continue
        for ends in ((left, middle), (middle, corner.right)):
            heapq.heappush(open_corners, _corner(*ends, excess))
    corners = sorted((*settled, *open_corners), key=lambda corner: corner.left.load_mw)
    corners = [corner for corner in corners if corner.rise > 0]
    cuts = [corner.right.cut for corner in corners if corner.right.cut is not None]
    return Curve([corner.kink_mw for corner in corners], [corner.rise for corner in corners], cuts)


class _Corner(NamedTuple):
    """Where two tangents meet. Corners sort with the most doubtful first."""

    less_doubt_mw: float
    kink_mw: float
    rise: float
    mean_mw: float
    left: Tangent
    right: Tangent


def _corner(left: Tangent, right: Tangent, excess: Excess) -> _Corner:
    rise, span_mw = right.slope - left.slope, right.load_mw - left.load_mw
    if rise <= NO_PRICE or span_mw <= 0:
        return _Corner(0.0, left.load_mw, 0.0, 0.0, left, right)
    chord = (right.shed_mw - left.shed_mw) / span_mw
    kink_mw = left.load_mw + span_mw * min(max((right.slope - chord) / rise, 0.0), 1.0)
    mean_mw = rise * excess(kink_mw)
    ends_mw = (chord - left.slope) * excess(left.load_mw)
    ends_mw += (right.slope - chord) * excess(right.load_mw)
    return _Corner(min(mean_mw - ends_mw, 0.0), kink_mw, rise, mean_mw, left, right)
