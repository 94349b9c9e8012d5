"""Prepares the arrays behind the compiled `eens` cost."""

import math
from collections.abc import Hashable, Iterator

import numpy as np
from scipy.special import logsumexp

from gms.kernels.arrays import Floats, Ints
from gms.kernels.far_call import far_address
from gms.model import Case, Load
from gms.model.identity import added_traits
from gms.objectives.eens.convolution import (
    MAX_DIVISIBLE_RATE,
    NEEDS_REBUILD,
    NO_KIND,
    ConvolutionCost,
    compute,
)
from gms.objectives.eens.regimes import Regimes
from gms.objectives.sizes import capacity_mw, standing_derates

MAX_STEPS_IN_FLEET = 32768
# A search of few outages meets few distinct weeks, so it can afford the finest table.
FEW_OUTAGES = 16
MAX_EXACT_STATES = 12288
ROUNDED_STATES = 4096
TAIL_PROBABILITY = 1e-24
STEP_WEIGHTS = {-3: 0.006, -2: 0.061, -1: 0.242, 0: 0.382, 1: 0.242, 2: 0.061, 3: 0.006}


def convolution_cost(case: Case, regimes: Regimes) -> tuple[ConvolutionCost, float]:
    """The cost, and the MW between its states.

    Where capacities need rounding to the states, only a unit's spread is rounded: its mean
    forced outage and its maintenance stay exact, as shifts along the load.
    """
    unit_mw, rates, owners = regimes.unit_mw, regimes.rates, regimes.unit_of_outage
    reach_mw = max(map(_forced_outage_reach_mw, unit_mw, rates))
    step_mw = _step_mw(case, regimes, reach_mw)
    # The units' columns, then for each outage what it leaves of its unit.
    steps = np.hstack([unit_mw, unit_mw[:, owners] - regimes.out_mw]) / step_mw
    all_rates = np.hstack([rates, rates[:, owners]])
    kinds, kind_size, kind_rate = _kinds(np.rint(steps).astype(np.int64), all_rates)
    unit_kinds, left_kinds = np.hsplit(kinds, [unit_mw.shape[1]])
    residues = all_rates * np.round(steps - np.rint(steps), 9)
    unit_residues, left_residues = np.hsplit(residues, [unit_mw.shape[1]])
    shifts = regimes.out_mw / step_mw + left_residues - unit_residues[:, owners]
    standing = standing_derates(case)
    weeks = [outage.weeks * (outage.name not in standing) for outage in case.outages]
    outages = np.stack(np.broadcast_arrays(weeks, owners, unit_kinds[:, owners], left_kinds), -1)

    fleet_kinds = np.array([np.bincount(own, minlength=len(kind_size)) for own in unit_kinds])
    base_kinds = np.where(kind_rate > MAX_DIVISIBLE_RATE, 0, fleet_kinds)
    # Residues may be negative, and may carry the table past the fleet's size.
    slack = math.ceil(np.abs(unit_mw / step_mw - np.rint(unit_mw / step_mw)).sum(axis=1).max())
    states = math.ceil(reach_mw / step_mw) + slack + 1
    tables = np.zeros((case.weeks + len(base_kinds) + 1, states))
    tables[case.weeks : -1] = outage_tables(kind_size, kind_rate, base_kinds, states)
    unavailable = np.arange(-slack - 1, math.ceil(case.fleet_mw.max() / step_mw) + 2 * slack + 3)
    cost = ConvolutionCost(
        weight=_hash_weights(outages, shifts, added_traits(case)),
        regime_of_week=regimes.of_week,
        outages=np.ascontiguousarray(outages, dtype=np.int64),
        shift=np.ascontiguousarray(shifts),
        base_shift=slack + 1 + np.cumsum(unit_residues, axis=1)[:, -1],
        kind_size=kind_size,
        kind_rate=kind_rate,
        fleet_kinds=fleet_kinds,
        unserved_mwh=_unserved_mwh(case, unavailable * step_mw),
        tables=tables,
        table_kinds=np.vstack([base_kinds[regimes.of_week], base_kinds, base_kinds[:1]]),
        table_updates=np.full(case.weeks, NEEDS_REBUILD),
        unit_seen=np.zeros(unit_mw.shape[1], np.int64),
        cache_keys=np.zeros(0, np.int64),
        cache_costs=np.zeros(0),
        counts=np.zeros(2, np.int64),
    )
    address = far_address(compute, (cost, 0, np.zeros(0, np.int64)))
    return cost._replace(compute_address=address), step_mw


def _kinds(sizes: Ints, rates: Floats) -> tuple[Ints, Ints, Floats]:
    """The kind of each, and the size and the rate of each kind."""
    known: dict[tuple[int, float], int] = {(0, 0.0): NO_KIND}
    pairs = zip(sizes.ravel().tolist(), rates.ravel().tolist(), strict=True)
    kinds = [known.setdefault(pair, len(known)) if all(pair) else NO_KIND for pair in pairs]
    kind_size, kind_rate = zip(*known, strict=True)
    return np.reshape(kinds, sizes.shape), np.array(kind_size), np.array(kind_rate)


def outage_tables(kind_size: Ints, kind_rate: Floats, counts: Ints, states: int) -> Floats:
    """One for each row of `counts`. The units that rows share are convolved once for them all."""

    def tables(table: Floats, rows: Ints) -> list[Floats]:
        shared, table = rows.min(axis=0), table.copy()
        for kind in np.repeat(np.arange(len(shared)), shared):
            failed = kind_rate[kind] * table[: max(states - kind_size[kind], 0)]
            table *= 1 - kind_rate[kind]
            table[kind_size[kind] :] += failed
        halves = np.array_split(rows - shared, 2) if len(rows) > 1 else ()
        return [each for half in halves for each in tables(table, half)] or [table]

    return np.array(tables(np.eye(1, states)[0], counts))


def _forced_outage_reach_mw(sizes_mw: Floats, rates: Floats) -> float:
    """Forced outages exceed this with at most `TAIL_PROBABILITY` (Chernoff's bound)."""
    reach_mw = float(sizes_mw[rates > 0].sum())
    for slope in np.geomspace(0.01, 100, 25) / (sizes_mw.max() or 1):
        exponents = [np.zeros_like(sizes_mw), slope * sizes_mw]
        log_moment = logsumexp(exponents, b=[1 - rates, rates], axis=0).sum()
        reach_mw = min(reach_mw, (log_moment - math.log(TAIL_PROBABILITY)) / slope)
    return reach_mw


def exact_step_mw(regimes: Regimes) -> float:
    watts = np.rint(np.hstack([regimes.unit_mw, regimes.out_mw]) * 1e6).astype(np.int64)
    return int(np.gcd.reduce(watts, axis=None) or 10**6) / 1e6


def _step_mw(case: Case, regimes: Regimes, reach_mw: float) -> float:
    exact_mw = exact_step_mw(regimes)
    finest_mw = float(case.fleet_mw.max()) / MAX_STEPS_IN_FLEET
    if len(case.outages) <= FEW_OUTAGES:
        return max(exact_mw, finest_mw)
    if exact_mw >= max(finest_mw, reach_mw / MAX_EXACT_STATES):
        return exact_mw
    return max(finest_mw, reach_mw / ROUNDED_STATES)


def _hash_weights(outages: Ints, shifts: Floats, traits: list[int]) -> Ints:
    """Equal for outages with equal effect, unless they could overlap another of their unit."""
    units = outages[0, :, 1]
    is_alone = np.bincount(units)[units] == 1
    effects: dict[Hashable, int] = {}
    effect_of = []
    for index, trait in enumerate(traits):
        effect = (outages[:, index, 2:].tobytes(), *shifts[:, index].tolist(), trait)
        effect_of.append(effects.setdefault(effect if is_alone[index] else index, len(effects)))
    return np.random.PCG64(0).random_raw(len(effects)).view(np.int64)[effect_of]


def _unserved_mwh(case: Case, unavailable_mw: Floats) -> Floats:
    """Each week's energy above its capacity less each of these, as a mean over the years."""
    parts = [part for year in case.load.years for part in _likely_loads(case, year)]
    unserved_mwh = np.empty((case.weeks, len(unavailable_mw)))
    for week, fleet_mw in enumerate(capacity_mw(case)):
        load_mw = np.concatenate([mw[spans[week]] for spans, mw, _ in parts])
        hours = np.concatenate([own[spans[week]] for spans, _, own in parts])
        order = np.argsort(-load_mw, kind="stable")
        load_mw, hours = np.round(load_mw[order], 6), hours[order] / len(case.load.years)
        available_mw = fleet_mw - unavailable_mw
        above = np.searchsorted(-load_mw, -available_mw)
        hours_above = np.append(0.0, np.cumsum(hours))[above]
        energy_above_mwh = np.append(0.0, np.cumsum(hours * load_mw))[above]
        unserved_mwh[week] = np.maximum(energy_above_mwh - hours_above * available_mw, 0.0)
    return unserved_mwh


def _likely_loads(case: Case, year: Load) -> Iterator[tuple[list[slice], Floats, Floats]]:
    """For each step of uncertainty: the weeks' spans, the load, and its weighted hours."""
    series = year.series
    assert series is not None
    sigma_mw, spans = case.step_sigma_mw(year), series.week_slices(case.step)
    for step, weight in (STEP_WEIGHTS if sigma_mw.any() else {0: 1.0}).items():
        yield spans, series.load_mw + step * sigma_mw, weight * series.duration_hours
