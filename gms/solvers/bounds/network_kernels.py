"""Kernels that bound one period's cost on a network."""

import math
from typing import NamedTuple

import numpy as np

from gms.kernels.jit import inline, kernel, subroutine, unsigned, vectorised
from gms.model.arrays import Floats, Ints
from gms.objectives.network.peak_cost import PARALLEL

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


# Entries of `Tree.marks` and `Tree.values`.
DEPTH, STEPS, NODE_AGE, BASIS_AGE = range(4)
TARGET, CLOSED, CURRENT = range(3)
# Columns of `Tree.splits`. The limits are of the half that waits, and then of the whole.
SORT, NEXT_LOW, NEXT_HIGH, LOW, HIGH, WAITING = range(6)
# In `Tree.sorts`, for a row that is no limit on a sort.
TANGENT = -1
WHOLE, LEAST_PIVOT = 1e-7, 1e-9
# Costs are scaled so that a week's is about 1. A tangent steeper than this is scaled down.
STEEPEST = 1e5
# A node is split once its bound is known to within this share of its distance from the target.
SETTLED = 0.3
# Both for each sort.
MOST_STEPS_IN_A_NODE, MOST_STEPS_ON_A_BASIS = 100, 500


class Tree(NamedTuple):
    """A point is a pattern and then a cost. The basis has as many rows, `row @ point >= side`."""

    low: Floats
    high: Floats
    point: Floats
    rows: Floats
    sides: Floats
    # The sort that each row limits, its weight, and the way to move that slackens it alone.
    sorts: Ints
    weights: Floats
    edges: Floats
    entering: Floats
    pivots: Floats
    # By depth. The bound of the half that is `WAITING` is infinite once it has been entered.
    splits: Floats
    best: Floats
    marks: Ints
    values: Floats

    @property
    def is_finished(self) -> bool:
        return bool(self.marks[DEPTH] < 0)

    @property
    def bound(self) -> float:
        """True however far the tree has grown."""
        waiting = self.splits[: max(self.marks[DEPTH], 0), WAITING]
        return float(waiting.min(initial=self.values[CLOSED:].min()))


def new_tree(floor: WeekFloor, target: float, pattern: Floats) -> Tree:
    """`best` stays at `pattern` unless one is found that is below the target."""
    size = len(pattern) + 1
    return Tree(
        low=floor.fewest.copy(),
        high=floor.most.copy(),
        point=np.zeros(size),
        rows=np.zeros((size, size)),
        sides=np.zeros(size),
        sorts=np.zeros(size, np.int64),
        weights=np.zeros(size),
        edges=np.zeros((size, size)),
        entering=np.zeros(size),
        pivots=np.zeros(size),
        splits=np.zeros((int((floor.most - floor.fewest).sum()) + 1, 6)),
        best=pattern.astype(float),
        marks=np.array([0, 0, 0, 2**62]),
        values=np.array([target, np.inf, -np.inf]),
    )


@kernel
def grow(floor: WeekFloor, prices: Floats, tree: Tree, slack: float, until_steps: int) -> None:
    """Depth first. A pattern below the target lowers it to `slack` under its own net cost."""
    while tree.marks[DEPTH] >= 0 and tree.marks[STEPS] < until_steps:
        is_settled = _settle_node(floor, prices, tree, slack, until_steps)
        bound = tree.values[CURRENT] = max(tree.values[CURRENT], _proved_bound(prices, tree))
        if is_settled:
            tree.marks[NODE_AGE] = 0
            sort = _sort_to_split(floor, tree) if bound < tree.values[TARGET] else -1
            if sort >= 0:
                _split(tree, sort)
            else:
                tree.values[CLOSED] = min(tree.values[CLOSED], bound)
                _backtrack(tree)


@inline
def _split(tree: Tree, sort: int) -> None:
    split, below = tree.splits[tree.marks[DEPTH]], math.floor(tree.point[sort])
    tree.marks[DEPTH] += 1
    split[SORT], split[WAITING] = sort, tree.values[CURRENT]
    split[LOW], split[HIGH] = tree.low[sort], tree.high[sort]
    if tree.point[sort] - below < 0.5:
        split[NEXT_LOW], split[NEXT_HIGH], tree.high[sort] = below + 1, split[HIGH], below
    else:
        split[NEXT_LOW], split[NEXT_HIGH], tree.low[sort] = split[LOW], below, below + 1


@inline
def _backtrack(tree: Tree) -> None:
    while tree.marks[DEPTH] > 0:
        split = tree.splits[tree.marks[DEPTH] - 1]
        sort = int(split[SORT])
        if split[WAITING] < np.inf:
            tree.low[sort], tree.high[sort] = split[NEXT_LOW], split[NEXT_HIGH]
            tree.values[CURRENT], split[WAITING] = split[WAITING], np.inf
            return
        tree.low[sort], tree.high[sort] = split[LOW], split[HIGH]
        tree.marks[DEPTH] -= 1
    tree.marks[DEPTH], tree.values[CURRENT] = -1, np.inf


@inline
def _sort_to_split(floor: WeekFloor, tree: Tree) -> int:
    """The one whose fraction hides the most cost, or -1 if the point is whole."""
    point, none, chosen, most = tree.point, tree.point[:0], -1, -np.inf
    for sort in range(len(tree.low)):
        count = point[sort]
        below = math.floor(count)
        if WHOLE < count - below < 1 - WHOLE and tree.low[sort] < count < tree.high[sort]:
            point[sort] = below
            chord = (below + 1 - count) * floor_at(floor, point, none)
            point[sort] = below + 1
            chord += (count - below) * floor_at(floor, point, none)
            point[sort] = count
            tree.marks[STEPS] += 2
            if chord > most:
                chosen, most = sort, chord
    return chosen


@subroutine
def _settle_node(
    floor: WeekFloor, prices: Floats, tree: Tree, slack: float, until_steps: int
) -> bool:
    """False if the steps run out first."""
    sorts, point, entering = len(prices), tree.point, tree.entering
    if not tree.marks[NODE_AGE] and tree.marks[BASIS_AGE] > MOST_STEPS_ON_A_BASIS * (sorts + 1):
        _reset_basis(prices, tree)
    _find_point(tree)
    while tree.marks[NODE_AGE] < MOST_STEPS_IN_A_NODE * (sorts + 1):
        if tree.marks[STEPS] >= until_steps:
            return False
        tree.marks[STEPS] += 1
        tree.marks[NODE_AGE] += 1
        tree.marks[BASIS_AGE] += 1
        bound = point[sorts] - dot(prices, point)
        if bound >= tree.values[TARGET] + 1e-9:
            break
        sort, side = _enter_broken_limit(tree)
        if sort == TANGENT:
            is_whole = _snap(tree)
            cost = floor_at(floor, point, entering[:sorts])
            net_cost = cost - dot(prices, point)
            if is_whole and net_cost < tree.values[TARGET]:
                tree.values[TARGET] = net_cost - slack
                for at in range(sorts):
                    tree.best[at] = point[at]
            doubt = 0.0 if is_whole else SETTLED * (tree.values[TARGET] - bound)
            if net_cost - bound <= max(doubt, 1e-9):
                break
            side = _enter_tangent(tree, cost)
        if not _pivot(tree, sort, side):
            tree.marks[BASIS_AGE] = 2**62
            break
    return True


@inline
def _reset_basis(prices: Floats, tree: Tree) -> None:
    """No cost is negative, and each sort is at the limit that its price favours."""
    sorts, tree.marks[BASIS_AGE] = len(prices), 0
    for row in range(sorts + 1):
        for at in range(sorts + 1):
            tree.rows[row, at] = tree.edges[row, at] = 0.0
        tree.rows[row, row] = tree.edges[row, row] = -1 if row < sorts and prices[row] > 0 else 1
        tree.sorts[row] = row if row < sorts else TANGENT
        tree.weights[row] = abs(prices[row]) if row < sorts else 1.0
    tree.sides[sorts] = 0.0


@inline
def _find_point(tree: Tree) -> None:
    """A basis suits any box, once its limits are those of the box."""
    point = tree.point
    for at in range(len(point)):
        point[at] = 0.0
    for row in range(len(point)):
        sort = tree.sorts[row]
        if sort != TANGENT:
            tree.sides[row] = tree.low[sort] if tree.rows[row, sort] > 0 else -tree.high[sort]
        _add(point, tree.sides[row], tree.edges[row])


@inline
def _enter_broken_limit(tree: Tree) -> tuple[int, float]:
    """The sort that is furthest outside the box, if any is, and the side of its row."""
    chosen, furthest = TANGENT, WHOLE
    for sort in range(len(tree.low)):
        tree.entering[sort] = 0.0
        outside = max(tree.low[sort] - tree.point[sort], tree.point[sort] - tree.high[sort])
        if outside > furthest:
            chosen, furthest = sort, outside
    if chosen == TANGENT:
        return chosen, 0.0
    is_under = tree.point[chosen] < tree.low[chosen]
    tree.entering[chosen], tree.entering[-1] = 1.0 if is_under else -1.0, 0.0
    return chosen, tree.low[chosen] if is_under else -tree.high[chosen]


@inline
def _snap(tree: Tree) -> bool:
    """Round what is nearly whole. Whether all of the pattern is."""
    is_whole = True
    for sort in range(len(tree.low)):
        nearest = math.floor(tree.point[sort] + 0.5)
        if abs(tree.point[sort] - nearest) <= WHOLE:
            tree.point[sort] = nearest
        else:
            is_whole = False
    return is_whole


@inline
def _enter_tangent(tree: Tree, cost: float) -> float:
    """`entering` has the gradient. No cost is negative, so a tangent holds when scaled down."""
    gradient, steepness = tree.entering[:-1], STEEPEST
    for slope in gradient:
        steepness = max(steepness, abs(slope))
    scale = STEEPEST / steepness
    side = scale * (cost - dot(gradient, tree.point))
    for sort in range(len(gradient)):
        gradient[sort] *= -scale
    tree.entering[-1] = 1.0
    return side


@inline
def _pivot(tree: Tree, sort: int, side: float) -> bool:
    """Put the entering row in the place of the one whose weight first falls to 0, if one does."""
    entering, pivots, leaving, weight = tree.entering, tree.pivots, -1, np.inf
    for row in range(len(pivots)):
        edge = tree.edges[row]
        pivots[row] = dot(entering, edge) if sort == TANGENT else entering[sort] * edge[sort]
        if pivots[row] > LEAST_PIVOT and (tree.weights[row] + 1e-12) / pivots[row] < weight:
            leaving, weight = row, (tree.weights[row] + 1e-12) / pivots[row]
    if leaving < 0:
        return False
    edge, weight = tree.edges[leaving], tree.weights[leaving] / pivots[leaving]
    for at in range(len(edge)):
        edge[at] /= pivots[leaving]
        tree.rows[leaving, at] = entering[at]
    _add(tree.point, side - dot(entering, tree.point), edge)
    for row in range(len(pivots)):
        if row != leaving and pivots[row] != 0:
            tree.weights[row] = max(tree.weights[row] - weight * pivots[row], 0.0)
            _add(tree.edges[row], -pivots[row], edge)
    tree.sorts[leaving], tree.sides[leaving], tree.weights[leaving] = sort, side, weight
    return True


@inline
def _proved_bound(prices: Floats, tree: Tree) -> float:
    """The least net cost in the box under a mix of tangents, with weights that sum to 1 or less."""
    mixed, bound = tree.pivots, 0.0
    for at in range(len(mixed)):
        mixed[at] = 0.0
    for row in range(len(mixed)):
        if tree.sorts[row] == TANGENT:
            bound += tree.weights[row] * tree.sides[row]
            _add(mixed, tree.weights[row], tree.rows[row])
    whole = max(mixed[-1], 1.0)
    bound /= whole
    for sort in range(len(prices)):
        slope = -mixed[sort] / whole - prices[sort]
        bound += slope * (tree.low[sort] if slope > 0 else tree.high[sort])
    return bound if math.isfinite(bound) else -np.inf


@inline
def _add(total: Floats, factor: float, values: Floats) -> None:
    for at in range(len(total)):
        total[at] += factor * values[at]
