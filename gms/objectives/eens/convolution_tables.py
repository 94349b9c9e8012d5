"""Prepares the arrays behind the compiled `eens` cost."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp

from gms.kernels.arrays import Floats, Ints
from gms.kernels.far_call import far_address
from gms.model import Case
from gms.model.identity import added_traits
from gms.objectives.eens.convolution import (
    MAX_DIVISIBLE_RATE,
    NEEDS_REBUILD,
    NO_KIND,
    ConvolutionCost,
    compute,
)

MAX_STEPS_IN_FLEET = 32768
# A search of few outages meets few distinct weeks, so it can afford the finest table.
FEW_OUTAGES = 16
MAX_EXACT_STATES = 12288
ROUNDED_STATES = 4096
TAIL_PROBABILITY = 1e-24
STEP_WEIGHTS = {-3: 0.006, -2: 0.061, -1: 0.242, 0: 0.382, 1: 0.242, 2: 0.061, 3: 0.006}


def convolution_cost(case: Case) -> tuple[ConvolutionCost, float]:
    """The cost, and the MW between its states.

    Where capacities need rounding to the states, only a unit's spread is rounded: its mean
    forced outage and its maintenance stay exact, as shifts along the load.
    """
    sizes_mw = np.array([unit.capacity_mw for unit in case.units], dtype=float)
    rates = np.array([unit.forced_outage_rate for unit in case.units], dtype=float)
    reach_mw = _forced_outage_reach_mw(sizes_mw, rates)
    step_mw = _step_mw(case, reach_mw)
    kinds: dict[tuple[int, float], int] = {(0, 0.0): NO_KIND}

    def kind_and_residue(size_mw: float, rate: float) -> tuple[int, float]:
        size = round(size_mw / step_mw)
        kind = kinds.setdefault((size, rate), len(kinds)) if size and rate else NO_KIND
        return kind, rate * round(size_mw / step_mw - size, 9)

    units = [kind_and_residue(*unit) for unit in zip(sizes_mw, rates, strict=True)]
    unit_index = {unit.name: index for index, unit in enumerate(case.units)}
    outages, shifts = [], []
    for outage in case.outages:
        unit = unit_index[outage.unit]
        derated, residue = kind_and_residue(sizes_mw[unit] - outage.capacity_mw, rates[unit])
        outages.append((outage.weeks, unit, units[unit][0], derated))
        shifts.append(outage.capacity_mw / step_mw + residue - units[unit][1])

    kind_size = np.array([size for size, _ in kinds], dtype=np.int64)
    kind_rate = np.array([rate for _, rate in kinds], dtype=float)
    fleet_kinds = np.bincount([kind for kind, _ in units], minlength=len(kinds))
    base_kinds = np.where(kind_rate > MAX_DIVISIBLE_RATE, 0, fleet_kinds)
    # Residues may be negative, and may carry the table past the fleet's size.
    slack = math.ceil(
        sum(abs(size_mw / step_mw - round(size_mw / step_mw)) for size_mw in sizes_mw)
    )
    states = math.ceil(reach_mw / step_mw) + slack + 1
    tables = np.zeros((case.weeks + 2, states))
    tables[-2] = outage_table(kind_size, kind_rate, base_kinds, states)
    unavailable = np.arange(-slack - 1, math.ceil(case.installed_mw / step_mw) + 2 * slack + 3)
    cost = ConvolutionCost(
        weight=_hash_weights(outages, shifts, added_traits(case)),
        outages=np.array(outages, dtype=np.int64).reshape(-1, 4),
        shift=np.array(shifts, dtype=float),
        base_shift=float(slack + 1 + sum(residue for _, residue in units)),
        kind_size=kind_size,
        kind_rate=kind_rate,
        fleet_kinds=fleet_kinds,
        unserved_mwh=_unserved_mwh(case, case.installed_mw - unavailable * step_mw),
        tables=tables,
        table_kinds=np.tile(base_kinds, (case.weeks + 2, 1)),
        table_updates=np.full(case.weeks, NEEDS_REBUILD),
        unit_seen=np.zeros(len(units), np.int64),
        cache_keys=np.zeros(0, np.int64),
        cache_costs=np.zeros(0),
        counts=np.zeros(2, np.int64),
    )
    address = far_address(compute, (cost, 0, np.zeros(0, np.int64)))
    return cost._replace(compute_address=address), step_mw


def outage_table(kind_size: Ints, kind_rate: Floats, counts: Ints, states: int) -> Floats:
    table = np.zeros(states)
    table[0] = 1.0
    for size, rate in zip(np.repeat(kind_size, counts), np.repeat(kind_rate, counts), strict=True):
        failed = rate * table[: max(states - size, 0)]
        table *= 1 - rate
        table[size:] += failed
    return table


def _forced_outage_reach_mw(sizes_mw: Floats, rates: Floats) -> float:
    """Forced outages exceed this with at most `TAIL_PROBABILITY` (Chernoff's bound)."""
    reach_mw = float(sizes_mw[rates > 0].sum())
    for slope in np.geomspace(0.01, 100, 25) / sizes_mw.max():
        exponents = [np.zeros_like(sizes_mw), slope * sizes_mw]
        log_moment = logsumexp(exponents, b=[1 - rates, rates], axis=0).sum()
        reach_mw = min(reach_mw, (log_moment - math.log(TAIL_PROBABILITY)) / slope)
    return reach_mw


def exact_step_mw(case: Case) -> float:
    sizes_mw = [item.capacity_mw for items in (case.units, case.outages) for item in items]
    return math.gcd(*(round(size_mw * 1e6) for size_mw in sizes_mw)) / 1e6


def _step_mw(case: Case, reach_mw: float) -> float:
    exact_mw = exact_step_mw(case)
    finest_mw = case.installed_mw / MAX_STEPS_IN_FLEET
    if len(case.outages) <= FEW_OUTAGES:
        return max(exact_mw, finest_mw)
    if exact_mw >= max(finest_mw, reach_mw / MAX_EXACT_STATES):
        return exact_mw
    return max(finest_mw, reach_mw / ROUNDED_STATES)


def _hash_weights(
    outages: Sequence[tuple[int, ...]], shifts: list[float], traits: list[int]
) -> Ints:
    """Equal for outages with equal effect, unless they could overlap another of their unit."""
    outages_of_unit = np.bincount([unit for _, unit, _, _ in outages])
    effects: dict[tuple[float, ...], int] = {}
    effect_of = []
    for index, (_, unit, *kinds) in enumerate(outages):
        effect = (*kinds, shifts[index], traits[index], index if outages_of_unit[unit] > 1 else -1)
        effect_of.append(effects.setdefault(effect, len(effects)))
    return np.random.PCG64(0).random_raw(len(effects)).view(np.int64)[effect_of]


def _unserved_mwh(case: Case, available_mw: Floats) -> Floats:
    """Each week's energy above each level of available capacity."""
    series = case.load.series
    assert series is not None
    sigma_mw = series.sigma_mw
    if sigma_mw is None:
        sigma_mw = np.abs(series.load_mw) * (case.load_sigma or 0.0)
    steps = STEP_WEIGHTS if sigma_mw.any() else {0: 1.0}
    unserved_mwh = np.empty((case.weeks, len(available_mw)))
    for week, span in enumerate(series.week_slices(case.step)):
        load_mw = np.concatenate([series.load_mw[span] + step * sigma_mw[span] for step in steps])
        hours = np.concatenate([weight * series.duration_hours[span] for weight in steps.values()])
        order = np.argsort(-load_mw, kind="stable")
        load_mw, hours = np.round(load_mw[order], 6), hours[order]
        above = np.searchsorted(-load_mw, -available_mw)
        hours_above = np.append(0.0, np.cumsum(hours))[above]
        energy_above_mwh = np.append(0.0, np.cumsum(hours * load_mw))[above]
        unserved_mwh[week] = energy_above_mwh - hours_above * available_mw
    return np.maximum(unserved_mwh, 0.0)
