"""The compiled costs of `eens` on one node: an incremental outage table, and a quick curve.

Each period keeps the forced-outage table of the last set of units that it was asked about. A new
set divides out the units that left and convolves those that returned. Units of equal size and
rate are one *kind*, so sets that differ only by twins share a cache entry. Periods in which the
units and the outages' sizes are the same have one *regime*.
"""

import math
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from functools import cache
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp

from gms.kernels.jit import (
    call_far,
    far_address,
    inline,
    kernel,
    signed,
    subroutine,
    unsigned,
    vectorised,
)
from gms.model import Case, Load
from gms.model.arrays import Floats, Ints, Mask
from gms.model.identity import added_traits
from gms.model.ratings import outage_rates, rated_mw
from gms.model.sizes import (
    capacity_mw,
    derated_mw,
    level_out_mw,
    likely_most_out_mw,
    simplest,
    sizes_by_period_mw,
    sizes_mw,
    standing_derates,
)
from gms.objectives.costs import (
    STEADY_WEIGHTS,
    Costs,
    CurveCost,
    Exact,
    between_knots,
    cached_period_cost,
    formula_address,
    rounded_table_steps,
)

NO_KIND = 0
# Dividing a unit out magnifies rounding by rate / (1 - rate) at each step, so units that fail
# more often than this are left out of the base table and only ever convolved in.
MAX_DIVISIBLE_RATE = 0.4
UPDATES_BEFORE_REBUILD = 64
NEEDS_REBUILD = 10**9
# Updating this many states of a table takes as long as one try of a move.
STATES_PER_TRY = 600

MAX_STEPS_IN_FLEET = 32768
# A search of few outages meets few distinct periods, so it can afford the finest table.
FEW_OUTAGES = 16
MAX_EXACT_STATES = 12288
ROUNDED_STATES = 4096
TAIL_PROBABILITY = 1e-24
STEP_WEIGHTS = {-3: 0.006, -2: 0.061, -1: 0.242, 0: 0.382, 1: 0.242, 2: 0.061, 3: 0.006}

# Where capacities are rounded to the table's states: a fraction, and a number of those states.
ROUNDED_TOLERANCE, ROUNDING_STATES = 0.01, 4

# The points of the curve behind the quick table, and the least risk whose logarithm is taken.
KNOTS = 384
TINY_MWH = 1e-200


def convolution_costs(case: Case) -> Costs:
    regimes = _find_regimes(case)
    exact, state_mw, _ = _convolution_cost(case, regimes)
    table = cache(lambda: equivalent_mw_cost(case, regimes, exact, state_mw))
    costs = Costs(Exact(exact), table, is_table_rough=True, risks=((case, 1.0),))
    if state_mw == exact_step_mw(regimes):
        return costs
    return replace(costs, tolerance=ROUNDED_TOLERANCE, rounding_mw=ROUNDING_STATES * state_mw)


def convolution_floor(case: Case) -> "ConvolutionCost":
    """A cost that is never above the true EENS, and equals it if no capacity needs rounding.

    Less spread about the same mean can only lower the EENS, so each unit's is rounded down. One
    step less of load then makes up for the straight lines between the steps.
    """
    regimes = _find_regimes(case)
    cost, state_mw, _ = _convolution_cost(case, regimes, lambda steps: np.floor(steps + 1e-9))
    return cost._replace(base_shift=cost.base_shift - (state_mw != exact_step_mw(regimes)))


def convolution_by_period(
    case: Case, is_apart: bool
) -> tuple["Regimes", "ConvolutionCost", float, Floats]:
    """The regimes, and what `_convolution_cost` gives. With `is_apart`, each period has its own."""
    regimes = _find_regimes(case)
    if is_apart:
        rows, unit_mw, rates, out_mw, owners = regimes
        regimes = Regimes(np.arange(case.weeks), unit_mw[rows], rates[rows], out_mw[rows], owners)
    return regimes, *_convolution_cost(case, regimes)


def cache_slots(outages: int) -> int:
    return 1 << int(np.clip(outages // 2 + 12, 14, 21))


class ConvolutionCost(NamedTuple):
    """The EENS of a period, whose key is a hash of the kinds of outage in it."""

    weight: Ints
    regime_of_period: Ints
    # By regime and outage: its length, unit, the kind that leaves, and the kind that is left.
    outages: Ints
    # By regime and outage: how far it moves the period along `unserved_mwh`, in steps.
    shift: Floats
    base_shift: Floats
    kind_size: Ints
    kind_rate: Floats
    # By regime and kind.
    fleet_kinds: Ints
    # By period, then by steps unavailable for either reason.
    unserved_mwh: Floats
    # A row for each period, then a base table for each regime, then working space.
    tables: Floats
    table_kinds: Ints
    table_updates: Ints
    unit_seen: Ints
    cache_keys: Ints
    cache_costs: Floats
    # Cache misses, and table states updated.
    counts: Ints
    compute_address: int = 0
    weight_by_week: Ints = STEADY_WEIGHTS
    # By period, a curve to add. Each outage's part of its key is then a fifth item in `outages`.
    added_knots: Floats = np.zeros((0, 0))

    def for_one_search(self) -> "ConvolutionCost":
        slots = cache_slots(len(self.weight))
        return self._replace(
            tables=self.tables.copy(),
            table_kinds=self.table_kinds.copy(),
            table_updates=self.table_updates.copy(),
            unit_seen=self.unit_seen.copy(),
            cache_keys=np.zeros(slots, np.int64),
            cache_costs=np.zeros(slots),
            counts=np.zeros(2, np.int64),
        )

    def times(self, factor: float) -> "ConvolutionCost":
        return self._replace(unserved_mwh=factor * self.unserved_mwh)

    def work(self) -> float:
        return int(self.counts[1]) / STATES_PER_TRY

    def week_cost(self, period: int, key: int, starts: Ints) -> float:
        return cached_period_cost(self, period, key, starts)

    def quick_total(self, key_steps: Ints) -> float:
        return np.nan

    def by_period(self, starts: Ints) -> Floats:
        costs = np.empty(len(self.regime_of_period))
        _compute_all(self.for_one_search(), starts, costs)
        return costs

    def fleet_tables(self) -> Floats:
        """By regime, the outage table with no maintenance."""
        return _outage_tables(
            self.kind_size, self.kind_rate, self.fleet_kinds, self.tables.shape[1]
        )

    def unserved_up_to(self, periods: Ints | Mask | int, steps: int) -> Floats:
        """With extra load the shortfall can exceed the fleet's size. From there it is a line."""
        known_mwh = self.unserved_mwh[periods, :steps]
        last_mwh, missing = known_mwh[..., -1:], steps - known_mwh.shape[-1]
        beyond_mwh = last_mwh + (last_mwh - known_mwh[..., -2:-1]) * np.arange(1, missing + 1)
        return np.concatenate([known_mwh, beyond_mwh], axis=-1)


@kernel
def _compute_all(cost: ConvolutionCost, starts: Ints, costs: Floats) -> None:
    for period in range(len(costs)):
        costs[period] = call_far(cost.compute_address, (cost, signed(period), starts))


def _compute(arguments: Any) -> float:
    """The cost of a period that is not in the cache. Kernels reach it through `call_far`."""
    cost, period, starts = arguments[0]
    cost.counts[0] += 1
    regime, wanted = cost.regime_of_period[period], cost.table_kinds[-1]
    outages = cost.outages[regime]
    for kind in range(len(wanted)):
        wanted[kind] = cost.fleet_kinds[regime, kind]
    shift, added_key = cost.base_shift[regime], 0
    for outage in range(len(starts)):
        # One comparison, which seldom holds. The first of two would be a coin toss.
        if unsigned(period - starts[outage]) < unsigned(outages[outage, 0]):
            unit = outages[outage, 1]
            # A search may pass through overlapping outages of a unit, which leaves only once.
            if cost.unit_seen[unit] != cost.counts[0]:
                cost.unit_seen[unit] = cost.counts[0]
                wanted[outages[outage, 2]] -= 1
                wanted[outages[outage, 3]] += 1
                shift += cost.shift[regime, outage]
                added_key += outages[outage, -1]
    _update_table(cost, period, wanted)
    expected_mwh = interpolated_dot(cost.tables[period], cost.unserved_mwh[period], shift)
    cost.counts[1] += cost.tables.shape[1] + 4 * len(starts)
    added = between_knots(cost.added_knots[period], added_key) if len(cost.added_knots) else 0.0
    return expected_mwh + added


@inline
def interpolated_dot(table: Floats, unserved_mwh: Floats, shift: float) -> float:
    """The unserved energy that an outage table gives, with so many steps more unavailable."""
    whole = max(int(shift + 1e-9), 0)
    part = shift - whole
    expected_mwh = _dot(table, unserved_mwh[whole:])
    if part > 1e-9:
        expected_mwh += part * (_dot(table, unserved_mwh[whole + 1 :]) - expected_mwh)
    return max(expected_mwh, 0.0)


@inline
def _update_table(cost: ConvolutionCost, period: int, wanted: Ints) -> None:
    base_row = len(cost.regime_of_period) + cost.regime_of_period[period]
    table, held, base = cost.tables[period], cost.table_kinds[period], cost.table_kinds[base_row]
    from_held = from_base = 0
    for kind in range(NO_KIND + 1, len(wanted)):
        from_held += abs(wanted[kind] - held[kind])
        from_base += abs(wanted[kind] - base[kind])
        if wanted[kind] < held[kind] and cost.kind_rate[kind] > MAX_DIVISIBLE_RATE:
            cost.table_updates[period] = NEEDS_REBUILD
    stale = cost.table_updates[period] >= UPDATES_BEFORE_REBUILD + 4 * from_base
    if stale or from_base < from_held:
        _copy(cost.tables[base_row], table)
        for kind in range(len(wanted)):
            held[kind] = base[kind]
        cost.table_updates[period] = 0
    for kind in range(NO_KIND + 1, len(wanted)):
        while held[kind] != wanted[kind]:
            if held[kind] > wanted[kind]:
                _divide(table, cost.kind_size[kind], cost.kind_rate[kind])
                held[kind] -= 1
            else:
                convolve(table, cost.kind_size[kind], cost.kind_rate[kind], cost.tables[-1])
                held[kind] += 1
            cost.table_updates[period] += 1
            cost.counts[1] += 3 * len(table)


@subroutine
def convolve(table: Floats, size: int, rate: float, spare: Floats) -> None:
    for state in range(len(table)):
        spare[state] = rate * table[state]
        table[state] *= 1 - rate
    moved = table[size:]
    for state in range(len(moved)):
        moved[state] += spare[state]


@subroutine
def _divide(table: Floats, size: int, rate: float) -> None:
    """Undo `convolve`. Each block of `size` states depends only on the block before it."""
    scale = 1 / (1 - rate)
    for state in range(min(size, len(table))):
        table[state] *= scale
    for first in range(size, len(table), size):
        block, before = table[first : first + size], table[first - size : first]
        for state in range(len(block)):
            block[state] = (block[state] - rate * before[state]) * scale


@subroutine
def _copy(source: Floats, target: Floats) -> None:
    for state in range(len(source)):
        target[state] = source[state]


@vectorised
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for state in range(min(len(left), len(right))):
        total += left[state] * right[state]
    return total


class Regimes(NamedTuple):
    """The distinct states of a fleet over the horizon. One that does not change has just one.

    `unit_mw` and `rates` are by regime and unit, and `out_mw` by regime and outage.
    """

    of_period: Ints
    unit_mw: Floats
    rates: Floats
    out_mw: Floats
    unit_of_outage: Ints


def _find_regimes(case: Case) -> Regimes:
    """Outages of anything but a unit belong to one more unit, which has no MW."""
    regimes = _regimes_of_units(case)
    if (regimes.unit_of_outage < len(case.units)).all():
        return regimes
    unit_mw, rates = (np.pad(each, ((0, 0), (0, 1))) for each in (regimes.unit_mw, regimes.rates))
    return regimes._replace(unit_mw=unit_mw, rates=rates)


def _regimes_of_units(case: Case) -> Regimes:
    index = {unit.name: place for place, unit in enumerate(case.units)}
    owners = np.array([index.get(outage.unit, len(index)) for outage in case.outages], np.int64)
    if case.is_steady:
        figures = np.array([(u.capacity_mw, u.forced_outage_rate) for u in case.units], float).T
        of_period = np.zeros(case.weeks, np.int64)
        return Regimes(of_period, figures[:1], figures[1:], sizes_mw(case)[np.newaxis], owners)
    parts = (
        np.array([rated_mw(unit, case.weeks) - derated_mw(case, unit) for unit in case.units]).T,
        np.array([outage_rates(unit, case.weeks) for unit in case.units]).T,
        sizes_by_period_mw(case).T,
    )
    seen: dict[bytes, int] = {}
    of_period = np.array([seen.setdefault(row.tobytes(), len(seen)) for row in np.hstack(parts)])
    firsts = np.unique(of_period, return_index=True)[1]
    return Regimes(of_period, parts[0][firsts], parts[1][firsts], parts[2][firsts], owners)


def _convolution_cost(
    case: Case, regimes: Regimes, rounded: Callable[[Floats], Floats] = np.rint
) -> tuple[ConvolutionCost, float, Floats]:
    """The cost, the MW between its states, and the MW unavailable at each step of its curves.

    Where capacities need rounding to the states, only a unit's spread is rounded: its mean
    forced outage and its maintenance stay exact, as shifts along the load.
    """
    unit_mw, rates, owners = regimes.unit_mw, regimes.rates, regimes.unit_of_outage
    reach_mw = max(map(_forced_outage_reach_mw, unit_mw, rates))
    step_mw = _step_mw(case, regimes, reach_mw)
    # The units' columns, then for each outage what it leaves of its unit.
    steps = np.hstack([unit_mw, unit_mw[:, owners] - regimes.out_mw]) / step_mw
    all_rates = np.hstack([rates, rates[:, owners]])
    kinds, kind_size, kind_rate = _kinds(rounded(steps).astype(np.int64), all_rates)
    unit_kinds, left_kinds = np.hsplit(kinds, [unit_mw.shape[1]])
    residues = all_rates * np.round(steps - rounded(steps), 9)
    unit_residues, left_residues = np.hsplit(residues, [unit_mw.shape[1]])
    shifts = regimes.out_mw / step_mw + left_residues - unit_residues[:, owners]
    standing = standing_derates(case)
    periods = [outage.weeks * (outage.name not in standing) for outage in case.outages]
    outages = np.stack(np.broadcast_arrays(periods, owners, unit_kinds[:, owners], left_kinds), -1)

    fleet_kinds = np.array([np.bincount(own, minlength=len(kind_size)) for own in unit_kinds])
    base_kinds = np.where(kind_rate > MAX_DIVISIBLE_RATE, 0, fleet_kinds)
    # Residues may be negative, and may carry the table past the fleet's size.
    slack = math.ceil(np.abs(unit_mw / step_mw - rounded(unit_mw / step_mw)).sum(axis=1).max())
    states = math.ceil(reach_mw / step_mw) + slack + 1
    tables = np.zeros((case.weeks + len(base_kinds) + 1, states))
    tables[case.weeks : -1] = _outage_tables(kind_size, kind_rate, base_kinds, states)
    unavailable = np.arange(-slack - 1, math.ceil(case.fleet_mw.max() / step_mw) + 2 * slack + 3)
    cost = ConvolutionCost(
        weight=_hash_weights(outages, shifts, added_traits(case)),
        regime_of_period=regimes.of_period,
        outages=np.ascontiguousarray(outages, dtype=np.int64),
        shift=np.ascontiguousarray(shifts),
        base_shift=slack + 1 + np.cumsum(unit_residues, axis=1)[:, -1],
        kind_size=kind_size,
        kind_rate=kind_rate,
        fleet_kinds=fleet_kinds,
        unserved_mwh=unserved_by_mw_out(case, unavailable * step_mw),
        tables=tables,
        table_kinds=np.vstack([base_kinds[regimes.of_period], base_kinds, base_kinds[:1]]),
        table_updates=np.full(case.weeks, NEEDS_REBUILD),
        unit_seen=np.zeros(unit_mw.shape[1], np.int64),
        cache_keys=np.zeros(0, np.int64),
        cache_costs=np.zeros(0),
        counts=np.zeros(2, np.int64),
    )
    address = far_address(_compute, (cost, 0, np.zeros(0, np.int64)))
    return cost._replace(compute_address=address), step_mw, unavailable * step_mw


def _kinds(sizes: Ints, rates: Floats) -> tuple[Ints, Ints, Floats]:
    """The kind of each, and the size and the rate of each kind."""
    known: dict[tuple[int, float], int] = {(0, 0.0): NO_KIND}
    pairs = zip(sizes.ravel().tolist(), rates.ravel().tolist(), strict=True)
    kinds = [known.setdefault(pair, len(known)) if all(pair) else NO_KIND for pair in pairs]
    kind_size, kind_rate = zip(*known, strict=True)
    return np.reshape(kinds, sizes.shape), np.array(kind_size), np.array(kind_rate)


def _outage_tables(kind_size: Ints, kind_rate: Floats, counts: Ints, states: int) -> Floats:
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


def unserved_by_mw_out(
    case: Case, unavailable_mw: Floats, more_load_mw: list[Floats] | None = None
) -> Floats:
    """Each period's energy above its capacity less each of these, as a mean over the years."""
    years = zip(case.load.years, more_load_mw or repeat(np.zeros(1)), strict=False)
    parts = [part for year, more_mw in years for part in _likely_loads(case, year, more_mw)]
    unserved_mwh = np.empty((case.weeks, len(unavailable_mw)))
    for period, fleet_mw in enumerate(capacity_mw(case)):
        load_mw = np.concatenate([mw[spans[period]] for spans, mw, _ in parts])
        hours = np.concatenate([own[spans[period]] for spans, _, own in parts])
        order = np.argsort(-load_mw, kind="stable")
        load_mw, hours = np.round(load_mw[order], 6), hours[order] / len(case.load.years)
        available_mw = fleet_mw - unavailable_mw
        above = np.searchsorted(-load_mw, -available_mw)
        hours_above = np.append(0.0, np.cumsum(hours))[above]
        energy_above_mwh = np.append(0.0, np.cumsum(hours * load_mw))[above]
        unserved_mwh[period] = np.maximum(energy_above_mwh - hours_above * available_mw, 0.0)
    return unserved_mwh


def _likely_loads(
    case: Case, year: Load, more_mw: Floats
) -> Iterator[tuple[list[slice], Floats, Floats]]:
    """For each step of uncertainty: the periods' spans, the load, and its weighted hours."""
    series = year.series
    assert series is not None
    sigma_mw, spans = case.step_sigma_mw(year), series.week_slices(case.step)
    for step, weight in (STEP_WEIGHTS if sigma_mw.any() else {0: 1.0}).items():
        yield spans, series.load_mw + more_mw + step * sigma_mw, weight * series.duration_hours


def equivalent_mw_cost(
    case: Case, regimes: Regimes, exact: ConvolutionCost, state_mw: float
) -> CurveCost:
    """A table in which each outage is simply so many MW of extra load.

    Where risk grows exponentially with load, losing a unit is exactly like adding its equivalent
    MW, which is less than its size because it might have failed anyway. Risk is nearly exponential,
    so a search on this curve ends close to where a search on the true cost would.
    """
    knots_mw, log_risk = _log_risk_by_extra_load(case, exact, state_mw)
    by_regime_mw = _equivalent_mw(regimes, _typical_growth_per_mw(case, knots_mw, log_risk))
    equivalent_mw = by_regime_mw[0]
    if len(by_regime_mw) > 1:
        equivalent_mw = simplest(case, by_regime_mw[regimes.of_period].T)
    steps = rounded_table_steps(case)
    step_mw = knots_mw[-1] / steps
    extra_mw = np.arange(steps + 1) * step_mw
    table = np.array([np.exp(np.interp(extra_mw, knots_mw, row)) for row in log_risk])
    weight = np.rint(equivalent_mw / step_mw).astype(np.int64)
    return going_straight_on(CurveCost(weight, table, float(step_mw), table, 0).weighing(weight))


def weights_by_regime(curve: CurveCost, regime_of_period: Ints) -> Ints:
    firsts = np.unique(regime_of_period, return_index=True)[1]
    if len(curve.weight_by_week):
        return curve.weight_by_week.T[firsts]
    return np.tile(curve.weight, (len(firsts), 1))


def going_straight_on(cost: CurveCost) -> CurveCost:
    """The cost with a formula that continues the last piece of its table."""
    terms = np.array([(row[-1], row[-1] - row[-2], len(row) - 1, cost.step) for row in cost.table])
    return cost._replace(
        terms=terms, formula_address=formula_address(_straight_on), formula_factor=1.0
    )


def _straight_on(arguments: Any) -> float:
    terms, extra_mw = arguments[0]
    last_mwh, mwh_per_step, last_step, step_mw = terms[0], terms[1], terms[2], terms[3]
    return last_mwh + mwh_per_step * (np.rint(extra_mw / step_mw) - last_step)


def _log_risk_by_extra_load(
    case: Case, exact: ConvolutionCost, state_mw: float
) -> tuple[Floats, Floats]:
    states = exact.tables.shape[1]
    reach = max(likely_most_out_mw(case) / state_mw, 1.0)
    knots = np.unique(np.rint(np.linspace(0, reach, KNOTS)).astype(np.int64))
    risk_mwh = np.empty((case.weeks, len(knots)))
    for regime, table in enumerate(exact.fleet_tables()):
        periods, first = exact.regime_of_period == regime, round(exact.base_shift[regime])
        unserved_mwh = exact.unserved_up_to(periods, first + knots[-1] + states)
        for knot, at in enumerate(first + knots):
            # einsum keeps to one core, where a matrix product would start BLAS's threads.
            risk_mwh[periods, knot] = np.einsum("ws,s", unserved_mwh[:, at : at + states], table)
    return knots.astype(float) * state_mw, np.log(np.maximum(risk_mwh, TINY_MWH))


def _typical_growth_per_mw(case: Case, knots_mw: Floats, log_risk: Floats) -> float:
    """How fast risk grows in the periods that take maintenance, at a level reserve."""
    out_mw = level_out_mw(case)
    half_span_mw = max(outage.capacity_mw for outage in case.outages) / 2
    if not half_span_mw:  # No outage takes any MW.
        return 1.0
    growth = []
    for row, own_mw in zip(log_risk, out_mw, strict=True):
        span_mw = np.clip([own_mw - half_span_mw, own_mw + half_span_mw], 0, None)
        low, high = np.interp(span_mw, knots_mw, row)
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
