"""Inside kernels: a convex function of one week's outages that its cost is never below.

A *pattern* says how many outages of each *sort* are in the week. Outages of one sort have the same
effect on the network. A pattern's *net cost* is its cost less the prices of its outages.
"""

import math
from typing import NamedTuple

import numpy as np

from gms.kernels.arrays import Floats, Ints, unsigned
from gms.kernels.jit import inline, kernel, subroutine, vectorised
from gms.objectives.network.envelope import PARALLEL

# Rows of `space`.
ADDED, SLOPE, OFFSET, KINK = range(4)
# A load is taken never to pass a level so many deviations above its mean.
FAR = 8.5
# A step of a walk changes up to so many sorts, and has one more draw for whether it is taken.
CHANGES = 3


class WeekFloor(NamedTuple):
    """The mean, over the week's loads, of the upper envelope of cuts that hold for any pattern."""

    # By sort: the fewest and the most that the week can have, and the size of each.
    fewest: Floats
    most: Floats
    sizes: Floats
    # By sort and cut: what each unit of size adds to the cut.
    effects: Floats
    # By peak: the cuts that count in order of slope, with their slopes and offsets.
    cuts: Ints
    slopes: Floats
    offsets_mw: Floats
    first_load: Ints
    means_mw: Floats
    sigmas_mw: Floats
    weight: float
    space: Floats
    pieces: Ints


@subroutine
def floor_at(floor: WeekFloor, pattern: Floats, gradient: Floats) -> float:
    """The pattern may be fractional. A `gradient` of any length is filled with a tangent's."""
    added_mw, total = floor.space[ADDED], 0.0
    for cut in range(len(added_mw)):
        added_mw[cut] = 0.0
    for sort in range(len(floor.sizes)):
        if pattern[sort] != 0:
            size, effects = pattern[sort] * floor.sizes[sort], floor.effects[sort]
            for cut in range(len(added_mw)):
                added_mw[cut] += size * effects[cut]
    for sort in range(len(gradient)):
        gradient[sort] = 0.0
    for peak in range(len(floor.cuts)):
        beyond = 0.0
        for piece in range(_find_envelope(floor, peak), 0, -1):
            passing, excess_mw = _tail(floor, peak, floor.space[KINK, piece])
            total += (floor.space[SLOPE, piece] - floor.space[SLOPE, piece - 1]) * excess_mw
            if passing > beyond:
                chance, cut = floor.weight * (passing - beyond), floor.pieces[piece]
                for sort in range(len(gradient)):
                    gradient[sort] += chance * floor.sizes[sort] * floor.effects[sort, cut]
            beyond = passing
    return floor.weight * total


@inline
def _find_envelope(floor: WeekFloor, peak: int) -> int:
    """Returns the count of its pieces. They follow piece 0, which is no shed."""
    slopes, offsets_mw, kinks_mw = floor.space[SLOPE], floor.space[OFFSET], floor.space[KINK]
    slopes[0], offsets_mw[0], last = 0.0, 0.0, 0
    for at in range(floor.cuts.shape[1]):
        cut, slope = floor.cuts[peak, at], floor.slopes[peak, at]
        offset_mw = floor.offsets_mw[peak, at] - floor.space[ADDED, unsigned(cut)]
        while last:
            top = unsigned(last)
            if offset_mw - offsets_mw[top] > kinks_mw[top] * (slope - slopes[top]):
                break
            last -= 1
        below, new = unsigned(last), unsigned(last + 1)
        rise = slope - slopes[below]
        if rise > PARALLEL:
            kinks_mw[new] = (offset_mw - offsets_mw[below]) / rise
            slopes[new], offsets_mw[new], floor.pieces[new] = slope, offset_mw, cut
            last += 1
    return last


@inline
def _tail(floor: WeekFloor, peak: int, level_mw: float) -> tuple[float, float]:
    """The chance that the load passes the level, and its mean excess, summed over the years."""
    passing = excess_mw = 0.0
    for load in range(floor.first_load[peak], floor.first_load[peak + 1]):
        short_mw, sigma_mw = floor.means_mw[load] - level_mw, floor.sigmas_mw[load]
        if short_mw > -FAR * sigma_mw:
            z = short_mw / sigma_mw if sigma_mw else np.inf
            chance = 0.5 * math.erfc(-z / math.sqrt(2))
            passing += chance
            excess_mw += sigma_mw * math.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)
            excess_mw += short_mw * chance
    return passing, excess_mw


@vectorised
def dot(first: Floats, second: Floats) -> float:
    """Over the length of the first."""
    total = 0.0
    for at in range(len(first)):
        total += first[at] * second[at]
    return total


@kernel
def cost_patterns(floor: WeekFloor, patterns: Floats, costs: Floats) -> None:
    for row in range(len(patterns)):
        costs[row] = floor_at(floor, patterns[row], costs[:0])


@kernel
def walk(
    floor: WeekFloor, prices: Floats, heat: float, draws: Floats, met: Floats, costs: Floats
) -> None:
    """A random walk from the pattern `met[0]`, which favours a low net cost. Each try is listed."""
    costs[0] = floor_at(floor, met[0], prices[:0])
    here, net_cost = 0, costs[0] - dot(prices, met[0])
    for step in range(1, len(met)):
        pattern, sign = met[step], 1.0 if step % 2 else -1.0
        for sort in range(len(prices)):
            pattern[sort] = met[here, sort]
        for change in range(1 + step // 2 % CHANGES):
            _change_one(
                pattern, floor.most if sign > 0 else floor.fewest, sign, draws[step, change]
            )
            sign = -sign
        costs[step] = floor_at(floor, pattern, prices[:0])
        tried = costs[step] - dot(prices, pattern)
        if tried <= net_cost - heat * math.log(draws[step, CHANGES]):
            here, net_cost = step, tried


@inline
def _change_one(pattern: Floats, limits: Floats, sign: float, draw: float) -> None:
    free = 0
    for sort in range(len(pattern)):
        free += pattern[sort] != limits[sort]
    chosen = int(draw * free)
    for sort in range(len(pattern)):
        if pattern[sort] != limits[sort]:
            pattern[sort] += sign * (chosen == 0)
            chosen -= 1
