"""A quick stand-in for `eens`, in which each outage is simply so many MW of extra load.

Where risk grows exponentially with load, losing a unit is exactly like adding its *equivalent*
MW, which is less than its size because it might have failed anyway. Risk is nearly exponential,
so a search on this curve ends close to where a search on the true cost would.
"""

from typing import Any

import numpy as np
from scipy.special import logsumexp

from gms.kernels.arrays import Floats
from gms.model import Case
from gms.objectives.curve import CurveCost, formula_address, rounded_table_steps
from gms.objectives.eens.convolution import ConvolutionCost
from gms.objectives.eens.convolution_tables import outage_tables
from gms.objectives.eens.regimes import Regimes
from gms.objectives.sizes import level_out_mw, likely_most_out_mw, simplest

KNOTS = 384
TINY_MWH = 1e-200


def equivalent_mw_cost(
    case: Case, regimes: Regimes, exact: ConvolutionCost, state_mw: float
) -> CurveCost:
    knots_mw, log_risk = _log_risk_by_extra_load(case, exact, state_mw)
    by_regime_mw = _equivalent_mw(regimes, _typical_growth_per_mw(case, knots_mw, log_risk))
    equivalent_mw = by_regime_mw[0]
    if len(by_regime_mw) > 1:
        equivalent_mw = simplest(case, by_regime_mw[regimes.of_week].T)
    steps = rounded_table_steps(case)
    step_mw = knots_mw[-1] / steps
    extra_mw = np.arange(steps + 1) * step_mw
    table = np.array([np.exp(np.interp(extra_mw, knots_mw, week)) for week in log_risk])
    weight = np.rint(equivalent_mw / step_mw).astype(np.int64)
    terms = np.array([(week[-1], week[-1] - week[-2], steps, step_mw) for week in table])
    cost = CurveCost(weight, table, float(step_mw), terms, formula_address(_straight_on))
    return cost.weighing(weight)


def _straight_on(arguments: Any) -> float:
    terms, extra_mw = arguments[0]
    last_mwh, mwh_per_step, last_step, step_mw = terms[0], terms[1], terms[2], terms[3]
    return last_mwh + mwh_per_step * (np.rint(extra_mw / step_mw) - last_step)


def _log_risk_by_extra_load(
    case: Case, exact: ConvolutionCost, state_mw: float
) -> tuple[Floats, Floats]:
    states = exact.tables.shape[1]
    tables = outage_tables(exact.kind_size, exact.kind_rate, exact.fleet_kinds, states)
    reach = max(likely_most_out_mw(case) / state_mw, 1.0)
    knots = np.unique(np.rint(np.linspace(0, reach, KNOTS)).astype(np.int64))
    risk_mwh = np.empty((case.weeks, len(knots)))
    for regime, table in enumerate(tables):
        weeks, first = exact.regime_of_week == regime, round(exact.base_shift[regime])
        known_mwh = exact.unserved_mwh[weeks, : first + knots[-1] + states]
        # With extra load the shortfall can exceed the fleet's size; from there it grows in a line.
        last_mwh, missing = known_mwh[:, -1:], first + knots[-1] + states - known_mwh.shape[1]
        beyond_mwh = last_mwh + (last_mwh - known_mwh[:, -2:-1]) * np.arange(1, missing + 1)
        unserved_mwh = np.hstack([known_mwh, beyond_mwh])
        for knot, at in enumerate(first + knots):
            # einsum keeps to one core, where a matrix product would start BLAS's threads.
            risk_mwh[weeks, knot] = np.einsum("ws,s", unserved_mwh[:, at : at + states], table)
    return knots.astype(float) * state_mw, np.log(np.maximum(risk_mwh, TINY_MWH))


def _typical_growth_per_mw(case: Case, knots_mw: Floats, log_risk: Floats) -> float:
    """How fast risk grows in the weeks that take maintenance, at a level reserve."""
    out_mw = level_out_mw(case)
    half_span_mw = max(outage.capacity_mw for outage in case.outages) / 2
    if not half_span_mw:  # Only lines have outages.
        return 1.0
    growth = []
    for week, week_out_mw in zip(log_risk, out_mw, strict=True):
        span_mw = np.clip([week_out_mw - half_span_mw, week_out_mw + half_span_mw], 0, None)
        low, high = np.interp(span_mw, knots_mw, week)
        growth.append((high - low) / (span_mw[1] - span_mw[0]))
    # Where risk jumps from nothing, its logarithm says little; an unbounded rate would make
    # every unit that can fail look worthless.
    return float(np.clip(np.average(growth, weights=out_mw), 1e-3 / half_span_mw, 2 / half_span_mw))


def _equivalent_mw(regimes: Regimes, growth_per_mw: float) -> Floats:
    """By regime and outage."""
    out_mw, owners = regimes.out_mw, regimes.unit_of_outage
    size_mw, rate = regimes.unit_mw[:, owners], regimes.rates[:, owners]

    def log_risk_factor(lost_mw: Floats) -> Floats:
        exponents = [growth_per_mw * lost_mw, growth_per_mw * size_mw]
        return logsumexp(exponents, b=[1 - rate, rate], axis=0)

    return np.maximum(log_risk_factor(out_mw) - log_risk_factor(0 * out_mw), 0) / growth_per_mw
