"""Kernels that bound one period's cost on a network.

The items of a pattern are *classes* of outages, which have the same effect on the network.

`grow` proves by branch and bound that no pattern has a net cost below a target. A node is a box of
patterns. Its bound comes from a mix of the underestimator's tangents, whose weights the dual
simplex method finds. A step takes a few microseconds, far less than a call of HiGHS. The bound is
worked out afresh from the weights, so rounding in the steps cannot make it false.
"""

import math
from typing import NamedTuple

import numpy as np

from gms.kernels.jit import inline, kernel, subroutine, unsigned, vectorised
from gms.model.arrays import Floats, Ints
from gms.objectives.network.peaks import PARALLEL

# Rows of `space`.
ADDED, SLOPE, OFFSET, KINK = range(4)
# A load is taken never to pass a level so many deviations above its mean.
FAR = 8.5
# A step of a walk changes up to so many classes, and has one more draw for whether it is taken.
CHANGES = 3

# Entries of `Tree.marks` and `Tree.values`.
DEPTH, STEPS, NODE_AGE, BASIS_AGE = range(4)
TARGET, CLOSED, CURRENT = range(3)
# Columns of `Tree.splits`. The limits are of the half that waits, and then of the whole.
CLASS, NEXT_LOW, NEXT_HIGH, LOW, HIGH, WAITING = range(6)
# In `Tree.classes`, for a row that is no limit on a class.
TANGENT = -1
WHOLE, LEAST_PIVOT = 1e-7, 1e-9
# Costs are scaled so that a period's is about 1. A tangent steeper than this is scaled down.
STEEPEST = 1e5
# A node is split once its bound is known to within this share of its distance from the target.
SETTLED = 0.3
# Both are multiplied by the number of classes.
MOST_STEPS_IN_A_NODE, MOST_STEPS_ON_A_BASIS = 100, 500


class Envelope(NamedTuple):
    """A convex underestimator: the mean, over the period's loads, of the cuts' upper envelope."""

    # By class: the fewest and the most that the period can have, and the size of each.
    fewest: Floats
    most: Floats
    sizes: Floats
    # By class and cut: what each unit of size adds to the cut.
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


class Tree(NamedTuple):
    """A point is a pattern and then a cost. The basis has as many rows, `row @ point >= side`."""

    low: Floats
    high: Floats
    point: Floats
    rows: Floats
    sides: Floats
    # The class that each row limits, its weight, and the way to move that slackens it alone.
    classes: Ints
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


def new_tree(envelope: Envelope, target: float, pattern: Floats) -> Tree:
    """`best` stays at `pattern` unless one is found that is below the target."""
    size = len(pattern) + 1
    return Tree(
        low=envelope.fewest.copy(),
        high=envelope.most.copy(),
        point=np.zeros(size),
        rows=np.zeros((size, size)),
        sides=np.zeros(size),
        classes=np.zeros(size, np.int64),
        weights=np.zeros(size),
        edges=np.zeros((size, size)),
        entering=np.zeros(size),
        pivots=np.zeros(size),
        splits=np.zeros((int((envelope.most - envelope.fewest).sum()) + 1, 6)),
        best=pattern.astype(float),
        marks=np.array([0, 0, 0, 2**62]),
        values=np.array([target, np.inf, -np.inf]),
    )


@kernel
def cost_patterns(envelope: Envelope, patterns: Floats, costs: Floats) -> None:
    for row in range(len(patterns)):
        costs[row] = cost_at(envelope, patterns[row], costs[:0])


@kernel
def walk(
    envelope: Envelope,
    prices: Floats,
    temperature: float,
    draws: Floats,
    met: Floats,
    costs: Floats,
) -> None:
    """A random walk from the pattern `met[0]`, which favours a low net cost. Each try is listed."""
    costs[0] = cost_at(envelope, met[0], prices[:0])
    here, net_cost = 0, costs[0] - dot(prices, met[0])
    for step in range(1, len(met)):
        pattern, sign = met[step], 1.0 if step % 2 else -1.0
        for class_ in range(len(prices)):
            pattern[class_] = met[here, class_]
        for change in range(1 + step // 2 % CHANGES):
            _change_one(
                pattern, envelope.most if sign > 0 else envelope.fewest, sign, draws[step, change]
            )
            sign = -sign
        costs[step] = cost_at(envelope, pattern, prices[:0])
        tried = costs[step] - dot(prices, pattern)
        if tried <= net_cost - temperature * math.log(draws[step, CHANGES]):
            here, net_cost = step, tried


@kernel
def grow(envelope: Envelope, prices: Floats, tree: Tree, slack: float, until_steps: int) -> None:
    """Depth first. A pattern below the target lowers it to `slack` under its own net cost."""
    while tree.marks[DEPTH] >= 0 and tree.marks[STEPS] < until_steps:
        is_settled = _settle_node(envelope, prices, tree, slack, until_steps)
        bound = tree.values[CURRENT] = max(tree.values[CURRENT], _proved_bound(prices, tree))
        if is_settled:
            tree.marks[NODE_AGE] = 0
            class_ = _class_to_split(envelope, tree) if bound < tree.values[TARGET] else -1
            if class_ >= 0:
                _split(tree, class_)
            else:
                tree.values[CLOSED] = min(tree.values[CLOSED], bound)
                _backtrack(tree)


@subroutine
def cost_at(envelope: Envelope, pattern: Floats, gradient: Floats) -> float:
    """The cost of a pattern, which may be fractional. It also fills `gradient`, unless empty."""
    added_mw, total = envelope.space[ADDED], 0.0
    for cut in range(len(added_mw)):
        added_mw[cut] = 0.0
    for class_ in range(len(envelope.sizes)):
        if pattern[class_] != 0:
            size, effects = pattern[class_] * envelope.sizes[class_], envelope.effects[class_]
            for cut in range(len(added_mw)):
                added_mw[cut] += size * effects[cut]
    for class_ in range(len(gradient)):
        gradient[class_] = 0.0
    for peak in range(len(envelope.cuts)):
        beyond = 0.0
        for piece in range(_find_envelope(envelope, peak), 0, -1):
            passing, excess_mw = _tail(envelope, peak, envelope.space[KINK, piece])
            total += (envelope.space[SLOPE, piece] - envelope.space[SLOPE, piece - 1]) * excess_mw
            if passing > beyond:
                chance, cut = envelope.weight * (passing - beyond), envelope.pieces[piece]
                for class_ in range(len(gradient)):
                    gradient[class_] += (
                        chance * envelope.sizes[class_] * envelope.effects[class_, cut]
                    )
            beyond = passing
    return envelope.weight * total


@inline
def _find_envelope(envelope: Envelope, peak: int) -> int:
    """Returns the count of its pieces. They follow piece 0, which is no shed."""
    slopes = envelope.space[SLOPE]
    offsets_mw = envelope.space[OFFSET]
    kinks_mw = envelope.space[KINK]
    slopes[0], offsets_mw[0], last = 0.0, 0.0, 0
    for at in range(envelope.cuts.shape[1]):
        cut, slope = envelope.cuts[peak, at], envelope.slopes[peak, at]
        offset_mw = envelope.offsets_mw[peak, at] - envelope.space[ADDED, unsigned(cut)]
        while last:
            top = unsigned(last)
            if offset_mw - offsets_mw[top] > kinks_mw[top] * (slope - slopes[top]):
                break
            last -= 1
        below, new = unsigned(last), unsigned(last + 1)
        rise = slope - slopes[below]
        if rise > PARALLEL:
            kinks_mw[new] = (offset_mw - offsets_mw[below]) / rise
            slopes[new], offsets_mw[new], envelope.pieces[new] = slope, offset_mw, cut
            last += 1
    return last


@inline
def _tail(envelope: Envelope, peak: int, level_mw: float) -> tuple[float, float]:
    """The chance that the load passes the level, and its mean excess, summed over the years."""
    passing = excess_mw = 0.0
    for load in range(envelope.first_load[peak], envelope.first_load[peak + 1]):
        short_mw, sigma_mw = envelope.means_mw[load] - level_mw, envelope.sigmas_mw[load]
        if short_mw > -FAR * sigma_mw:
            z = short_mw / sigma_mw if sigma_mw else np.inf
            chance = 0.5 * math.erfc(-z / math.sqrt(2))
            passing += chance
            excess_mw += sigma_mw * math.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)
            excess_mw += short_mw * chance
    return passing, excess_mw


@vectorised
def dot(first: Floats, second: Floats) -> float:
    """The dot product, over the length of the first."""
    total = 0.0
    for at in range(len(first)):
        total += first[at] * second[at]
    return total


@inline
def _change_one(pattern: Floats, limits: Floats, sign: float, draw: float) -> None:
    free = 0
    for class_ in range(len(pattern)):
        free += pattern[class_] != limits[class_]
    chosen = int(draw * free)
    for class_ in range(len(pattern)):
        if pattern[class_] != limits[class_]:
            pattern[class_] += sign * (chosen == 0)
            chosen -= 1


@inline
def _split(tree: Tree, class_: int) -> None:
    split, below = tree.splits[tree.marks[DEPTH]], math.floor(tree.point[class_])
    tree.marks[DEPTH] += 1
    split[CLASS], split[WAITING] = class_, tree.values[CURRENT]
    split[LOW], split[HIGH] = tree.low[class_], tree.high[class_]
    if tree.point[class_] - below < 0.5:
        split[NEXT_LOW], split[NEXT_HIGH], tree.high[class_] = below + 1, split[HIGH], below
    else:
        split[NEXT_LOW], split[NEXT_HIGH], tree.low[class_] = split[LOW], below, below + 1


@inline
def _backtrack(tree: Tree) -> None:
    while tree.marks[DEPTH] > 0:
        split = tree.splits[tree.marks[DEPTH] - 1]
        class_ = int(split[CLASS])
        if split[WAITING] < np.inf:
            tree.low[class_], tree.high[class_] = split[NEXT_LOW], split[NEXT_HIGH]
            tree.values[CURRENT], split[WAITING] = split[WAITING], np.inf
            return
        tree.low[class_], tree.high[class_] = split[LOW], split[HIGH]
        tree.marks[DEPTH] -= 1
    tree.marks[DEPTH], tree.values[CURRENT] = -1, np.inf


@inline
def _class_to_split(envelope: Envelope, tree: Tree) -> int:
    """The one whose fraction hides the most cost, or -1 if the point is whole."""
    point, none, chosen, most = tree.point, tree.point[:0], -1, -np.inf
    for class_ in range(len(tree.low)):
        count = point[class_]
        below = math.floor(count)
        if WHOLE < count - below < 1 - WHOLE and tree.low[class_] < count < tree.high[class_]:
            point[class_] = below
            chord = (below + 1 - count) * cost_at(envelope, point, none)
            point[class_] = below + 1
            chord += (count - below) * cost_at(envelope, point, none)
            point[class_] = count
            tree.marks[STEPS] += 2
            if chord > most:
                chosen, most = class_, chord
    return chosen


@subroutine
def _settle_node(
    envelope: Envelope, prices: Floats, tree: Tree, slack: float, until_steps: int
) -> bool:
    """False if the steps run out first."""
    classes, point, entering = len(prices), tree.point, tree.entering
    if not tree.marks[NODE_AGE] and tree.marks[BASIS_AGE] > MOST_STEPS_ON_A_BASIS * (classes + 1):
        _reset_basis(prices, tree)
    _find_point(tree)
    while tree.marks[NODE_AGE] < MOST_STEPS_IN_A_NODE * (classes + 1):
        if tree.marks[STEPS] >= until_steps:
            return False
        tree.marks[STEPS] += 1
        tree.marks[NODE_AGE] += 1
        tree.marks[BASIS_AGE] += 1
        bound = point[classes] - dot(prices, point)
        if bound >= tree.values[TARGET] + 1e-9:
            break
        class_, side = _enter_broken_limit(tree)
        if class_ == TANGENT:
            is_whole = _snap(tree)
            cost = cost_at(envelope, point, entering[:classes])
            net_cost = cost - dot(prices, point)
            if is_whole and net_cost < tree.values[TARGET]:
                tree.values[TARGET] = net_cost - slack
                for at in range(classes):
                    tree.best[at] = point[at]
            doubt = 0.0 if is_whole else SETTLED * (tree.values[TARGET] - bound)
            if net_cost - bound <= max(doubt, 1e-9):
                break
            side = _enter_tangent(tree, cost)
        if not _pivot(tree, class_, side):
            tree.marks[BASIS_AGE] = 2**62
            break
    return True


@inline
def _reset_basis(prices: Floats, tree: Tree) -> None:
    """No cost is negative, and each class is at the limit that its price favours."""
    classes, tree.marks[BASIS_AGE] = len(prices), 0
    for row in range(classes + 1):
        for at in range(classes + 1):
            tree.rows[row, at] = tree.edges[row, at] = 0.0
        tree.rows[row, row] = tree.edges[row, row] = -1 if row < classes and prices[row] > 0 else 1
        tree.classes[row] = row if row < classes else TANGENT
        tree.weights[row] = abs(prices[row]) if row < classes else 1.0
    tree.sides[classes] = 0.0


@inline
def _find_point(tree: Tree) -> None:
    """A basis suits any box, once its limits are those of the box."""
    point = tree.point
    for at in range(len(point)):
        point[at] = 0.0
    for row in range(len(point)):
        class_ = tree.classes[row]
        if class_ != TANGENT:
            tree.sides[row] = tree.low[class_] if tree.rows[row, class_] > 0 else -tree.high[class_]
        _add(point, tree.sides[row], tree.edges[row])


@inline
def _enter_broken_limit(tree: Tree) -> tuple[int, float]:
    """The class that is furthest outside the box, if any is, and the side of its row."""
    chosen, furthest = TANGENT, WHOLE
    for class_ in range(len(tree.low)):
        tree.entering[class_] = 0.0
        outside = max(tree.low[class_] - tree.point[class_], tree.point[class_] - tree.high[class_])
        if outside > furthest:
            chosen, furthest = class_, outside
    if chosen == TANGENT:
        return chosen, 0.0
    is_under = tree.point[chosen] < tree.low[chosen]
    tree.entering[chosen], tree.entering[-1] = 1.0 if is_under else -1.0, 0.0
    return chosen, tree.low[chosen] if is_under else -tree.high[chosen]


@inline
def _snap(tree: Tree) -> bool:
    """Round what is nearly whole. Whether all of the pattern is."""
    is_whole = True
    for class_ in range(len(tree.low)):
        nearest = math.floor(tree.point[class_] + 0.5)
        if abs(tree.point[class_] - nearest) <= WHOLE:
            tree.point[class_] = nearest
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
    for class_ in range(len(gradient)):
        gradient[class_] *= -scale
    tree.entering[-1] = 1.0
    return side


@inline
def _pivot(tree: Tree, class_: int, side: float) -> bool:
    """Put the entering row in the place of the one whose weight first falls to 0, if one does."""
    entering, pivots, leaving, weight = tree.entering, tree.pivots, -1, np.inf
    for row in range(len(pivots)):
        edge = tree.edges[row]
        pivots[row] = dot(entering, edge) if class_ == TANGENT else entering[class_] * edge[class_]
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
    tree.classes[leaving], tree.sides[leaving], tree.weights[leaving] = class_, side, weight
    return True


@inline
def _proved_bound(prices: Floats, tree: Tree) -> float:
    """The least net cost in the box under a mix of tangents, with weights that sum to 1 or less."""
    mixed, bound = tree.pivots, 0.0
    for at in range(len(mixed)):
        mixed[at] = 0.0
    for row in range(len(mixed)):
        if tree.classes[row] == TANGENT:
            bound += tree.weights[row] * tree.sides[row]
            _add(mixed, tree.weights[row], tree.rows[row])
    whole = max(mixed[-1], 1.0)
    bound /= whole
    for class_ in range(len(prices)):
        slope = -mixed[class_] / whole - prices[class_]
        bound += slope * (tree.low[class_] if slope > 0 else tree.high[class_])
    return bound if math.isfinite(bound) else -np.inf


@inline
def _add(total: Floats, factor: float, values: Floats) -> None:
    for at in range(len(total)):
        total[at] += factor * values[at]
