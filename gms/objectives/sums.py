"""One compiled cost for a sum of several, and of a curve that only Python can compute.

The sum has the type of one of its parts, so that no kernel is compiled again for it. All that
depends only on the MW out becomes one table. The risks of forced outages differ only in their
loads, so they become one convolution, which also looks that table up.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from math import inf
from typing import Any

import numpy as np

from gms.model import Case
from gms.model.arrays import Floats, Ints
from gms.model.sizes import sizes_mw
from gms.objectives.convolution import ConvolutionCost, going_straight_on, weights_by_regime
from gms.objectives.costs import (
    MAX_TABLE_CELLS,
    Costs,
    CurveCost,
    Exact,
    Underestimator,
    between_knots,
    curve_costs,
    in_whole_steps,
    possible_outages,
)

# Where no table can be exact, more knots than this would take longer to fill than to search.
MOST_EVEN_KNOTS = 32_768

Curve = Callable[[int, Floats], Floats]
"""A period's cost at each of some amounts of MW out."""


def sum_of_costs(case: Case, parts: Sequence[Costs], curve: Curve | None) -> Costs:
    """Each of `parts` is an exact cost of one node: a convex curve, or a convolution."""
    risks = [part for part in parts if part.risks]
    known = [part.underestimator.value_and_slope for part in parts if part.underestimator]

    def all_curves(period: int, out_mw: Floats) -> Floats:
        total = curve(period, out_mw) if curve else np.zeros(len(out_mw))
        return sum((each(np.array([period]), out_mw)[0] for each in known), total)

    has_curve = bool(curve or known)
    sizes = sizes_mw(case) if has_curve else np.zeros(len(case.outages))
    tabulated = _tabulated(case, sizes, all_curves, needs_knots=bool(risks))
    if not risks:
        return tabulated
    parts = (tabulated, *risks) if has_curve else tuple(risks)
    return replace(
        risks[0],
        surrogate=Exact(_one_convolution(risks, tabulated.surrogate.cost())),
        table=cache(lambda: _one_table([part.table() for part in parts])),
        # A part that is rounded may be off by any share of the sum, as others may cancel it.
        tolerance=inf if any(p.tolerance > Costs.tolerance for p in parts) else Costs.tolerance,
        parts=parts,
        is_interpolated=tabulated.is_interpolated,
    )


def _tabulated(case: Case, sizes: Floats, curve: Curve, needs_knots: bool) -> Costs:
    """A whole table if one fits. Otherwise the curve at some amounts, its knots."""
    weights, step = in_whole_steps(sizes)
    weights = np.broadcast_to(weights.reshape(len(weights), -1), (len(weights), case.weeks))
    most_keys, all_steps = MAX_TABLE_CELLS // case.weeks, sum(weights.max(axis=1).tolist())

    def values(periods: Ints, out_mw: Floats) -> tuple[Floats, Any]:
        return curve(periods.item(), np.minimum(out_mw, all_steps * step)), None

    rows, is_interpolated = np.zeros((case.weeks, 0)), False
    if needs_knots or all_steps > most_keys:
        find = cache(lambda present: find_knots(present, most_keys))
        presents = (weights[possible_outages(case, at), at] for at in range(case.weeks))
        knots, are_all = zip(*(find(tuple(sorted(own.tolist()))) for own in presents), strict=True)
        width, is_interpolated = max(map(len, knots)), not all(are_all)
        rows = np.empty((case.weeks, 1 + 2 * width))
        for period, own in enumerate(knots):
            pairs = np.pad(
                [own, curve(period, own * step)], ((0, 0), (0, width - len(own))), "edge"
            )
            rows[period] = np.append(step, pairs)
    costs = curve_costs(case, Underestimator(sizes, values), _formula, rows, whole_steps=most_keys)
    tolerance = inf if is_interpolated else costs.tolerance
    return replace(
        costs,
        underestimator=None,
        exact_effort=1,
        tolerance=tolerance,
        is_interpolated=is_interpolated,
    )


def find_knots(weights: Sequence[int], most: int) -> tuple[Ints, bool]:
    """Every sum of some of the weights, and True; or if those are too many, an even spread."""
    sums = np.zeros(1, np.int64)
    for weight in weights:
        if len(sums := np.union1d(sums, sums + weight)) > most:
            spread = np.linspace(0, sum(weights), min(most, MOST_EVEN_KNOTS))
            return np.rint(spread).astype(np.int64), False
    return sums, True


def _formula(arguments: Any) -> float:
    row, out_mw = arguments[0]
    return between_knots(row, np.rint(out_mw / row[0]))


def _one_convolution(risks: Sequence[Costs], curve: Any) -> ConvolutionCost:
    costs: list[Any] = [risk.surrogate.cost() for risk in risks]
    first: ConvolutionCost = costs[0]
    keys = weights_by_regime(curve, first.regime_of_period)
    return first._replace(
        unserved_mwh=np.sum([cost.unserved_mwh for cost in costs], axis=0),
        outages=np.ascontiguousarray(np.dstack([first.outages, keys])),
        added_knots=curve.terms,
    )


def _one_table(tables: Sequence[CurveCost]) -> CurveCost:
    """It only guides a search. Each table counts MW its own way, so the rest are stretched."""
    first, *others = tables
    table, amounts = first.table.copy(), np.arange(first.table.shape[1]) * first.step
    for other in others:
        stretch = other.step * other.weight.sum() / (first.step * first.weight.sum() or 1)
        value_and_slope = other.as_underestimator().value_and_slope
        for period, row in enumerate(table):
            row += value_and_slope(np.array([period]), stretch * amounts)[0]
    return going_straight_on(first._replace(table=table))
