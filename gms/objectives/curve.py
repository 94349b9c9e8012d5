"""Week costs that depend only on the MW out: `peak-eens` and `squared-reserve`."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import erfc

from gms.kernels.arrays import Floats, Ints, unsigned
from gms.kernels.jit import inline
from gms.model import Case

MAX_TABLE_CELLS = 6_000_000
ROUNDED_TABLE_STEPS = 8192
NORMAL_SHORTFALL, SQUARED_RESERVE, STRAIGHT_ON = range(3)


class CurveCost(NamedTuple):
    """A week's key is its MW out, in steps. Keys past the table's end follow `formula`."""

    weight: Ints
    table: Floats
    step_mw: float
    formula: int
    reserve_mw: Floats
    sigma_mw: Floats
    # Whether the table reaches the key of all outages at once.
    is_complete: bool = False

    def for_one_search(self) -> "CurveCost":
        return self

    def convolved_states(self) -> int:
        return 0


@inline
def curve_week_cost(cost: CurveCost, week: int, key: int, starts: Ints) -> float:
    if key < cost.table.shape[1]:
        return cost.table[unsigned(week), unsigned(key)]
    if cost.formula == STRAIGHT_ON:
        last = cost.table.shape[1] - 1
        slope = cost.table[week, last] - cost.table[week, last - 1]
        return cost.table[week, last] + slope * (key - last)
    reserve_mw = cost.reserve_mw[week] - key * cost.step_mw
    if cost.formula == SQUARED_RESERVE:
        return reserve_mw * reserve_mw
    sigma_mw = cost.sigma_mw[week]
    if sigma_mw == 0:
        return max(-reserve_mw, 0.0)
    z = reserve_mw / sigma_mw
    density = math.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)
    return max(sigma_mw * (density - z * 0.5 * math.erfc(z / math.sqrt(2))), 0.0)


@inline
def curve_total(cost: CurveCost, key_steps: Ints) -> float:
    """The sum over weeks, if a complete table spares a check on each look-up; else NaN."""
    if not cost.is_complete:
        return np.nan
    weeks, key = len(cost.table), 0
    # Four sums, so that an addition need not wait for the one before it.
    first = second = third = fourth = 0.0
    for week in range(0, weeks - 3, 4):
        key += key_steps[unsigned(week)]
        first += cost.table[unsigned(week), unsigned(key)]
        key += key_steps[unsigned(week + 1)]
        second += cost.table[unsigned(week + 1), unsigned(key)]
        key += key_steps[unsigned(week + 2)]
        third += cost.table[unsigned(week + 2), unsigned(key)]
        key += key_steps[unsigned(week + 3)]
        fourth += cost.table[unsigned(week + 3), unsigned(key)]
    for week in range(weeks - weeks % 4, weeks):
        key += key_steps[week]
        first += cost.table[week, unsigned(key)]
    return (first + second) + (third + fourth)


def value_and_slope(cost: CurveCost, weeks: Ints, out_mw: Floats) -> tuple[Floats, Floats]:
    """The cost of `weeks` with `out_mw` out, and its derivative. Both formulas are convex."""
    if cost.formula == STRAIGHT_ON:
        key = np.clip(out_mw / cost.step_mw, 0, cost.table.shape[1] - 2).astype(np.int64)
        slope = (cost.table[weeks, key + 1] - cost.table[weeks, key]) / cost.step_mw
        return cost.table[weeks, key] + slope * (out_mw - key * cost.step_mw), slope
    reserve_mw = cost.reserve_mw[weeks] - out_mw
    if cost.formula == SQUARED_RESERVE:
        return reserve_mw**2, -2 * reserve_mw
    sigma_mw = cost.sigma_mw[weeks]
    z = reserve_mw / np.maximum(sigma_mw, 1e-30)
    tail = 0.5 * erfc(z / math.sqrt(2))
    value = sigma_mw * np.exp(-0.5 * z**2) / math.sqrt(2 * math.pi) - reserve_mw * tail
    return np.maximum(value, 0.0), tail


def curve_costs(case: Case) -> tuple[CurveCost, CurveCost]:
    """The exact cost, and a quick one that rounds capacities if they fit no table as they are."""
    sizes_mw = np.array([outage.capacity_mw for outage in case.outages], dtype=float)
    sizes_milliwatts = np.rint(sizes_mw * 1e9).astype(np.int64)
    divisor = math.gcd(*sizes_milliwatts.tolist()) or 10**9
    reserve_mw = case.installed_mw - np.array(case.load.peak_mw, dtype=float)
    exact = CurveCost(
        weight=sizes_milliwatts // divisor,
        table=np.zeros((case.weeks, 0)),
        step_mw=divisor / 1e9,
        formula=SQUARED_RESERVE if case.objective == "squared-reserve" else NORMAL_SHORTFALL,
        reserve_mw=reserve_mw,
        sigma_mw=np.array(case.peak_sigma_mw, dtype=float),
    )
    reach_mw = likely_most_out_mw(case)
    steps = rounded_table_steps(case)
    most_steps = min(2 * steps, MAX_TABLE_CELLS / case.weeks)
    if (all_steps := sum(exact.weight.tolist())) <= most_steps:
        exact = _tabulated(exact, (all_steps + 0.5) * exact.step_mw)._replace(is_complete=True)
        return exact, exact
    if reach_mw / exact.step_mw <= most_steps:
        exact = _tabulated(exact, reach_mw)
        return exact, exact
    step_mw = reach_mw / steps
    rounded = exact._replace(weight=np.rint(sizes_mw / step_mw).astype(np.int64), step_mw=step_mw)
    return exact, _tabulated(rounded, reach_mw)


def rounded_table_steps(case: Case) -> int:
    """More outages in a week add up more rounding, so they get a finer table."""
    return min(max(ROUNDED_TABLE_STEPS, 32 * len(case.outages)), MAX_TABLE_CELLS // case.weeks)


def level_out_mw(case: Case) -> Floats:
    """The MW out in each week if maintenance could be poured in until the reserve is level."""
    peak_mw = np.array(case.load.peak_mw, dtype=float)
    mw_weeks = sum(outage.capacity_mw * outage.weeks for outage in case.outages)
    level_mw = ((mw_weeks + np.cumsum(np.sort(peak_mw))) / np.arange(1, case.weeks + 1)).min()
    return np.maximum(level_mw - peak_mw, 0.0)


def likely_most_out_mw(case: Case) -> float:
    """More MW than a search often has out in one week."""
    sizes_mw = [outage.capacity_mw for outage in case.outages] or [1.0]
    return min(sum(sizes_mw), 2 * float(level_out_mw(case).max()) + 4 * max(sizes_mw))


def _tabulated(cost: CurveCost, reach_mw: float) -> CurveCost:
    out_mw = np.arange(math.ceil(reach_mw / cost.step_mw) + 1, dtype=float) * cost.step_mw
    table = np.empty((len(cost.reserve_mw), len(out_mw)))
    for week in range(len(table)):
        table[week] = value_and_slope(cost, np.array([week]), out_mw)[0]
    return cost._replace(table=table)
