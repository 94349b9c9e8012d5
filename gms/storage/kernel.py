"""The compiled simulation of one node, step by step and without foresight.

Each unit draws its failures from a stream of its own, which maintenance only masks. So schedules
share their random numbers, and a year is the same whichever thread runs it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gms.kernels.jit import inline, kernel, subroutine, unsigned, vectorised
from gms.kernels.random_stream import Stream, scramble, uniform
from gms.model.arrays import Floats, Ints, Mask

# A shortfall of less is rounding. The convolution rounds margins to watts.
NO_LOSS_MW = 5e-7
NO_STORE = -1
# The figures. Days, hours and MWh of loss start at LOST, and those of the shaved load at SHAVED.
# Only these six are kept for each year.
LOST, SHAVED, YEARLY_FIGURES = 0, 3, 6
# The MWh lost while the stores had the power. The hours short of more than their power, and of
# less. The hours in which one more MW would save energy that is wanted then or later. The work.
ENERGY_SHORT_MWH, POWER_HOURS, COVERABLE_HOURS, ENERGY_HOURS, WORK, FIGURES = range(6, 12)
# The work of a failure, and of one store's step, counted in steps that are only scanned.
FAILURE_WORK, DISPATCH_WORK = 20, 8


class Year(NamedTuple):
    """One load, against the units that are not in maintenance. Days and periods count from 0."""

    hours: Floats
    # By step, the firm units less the load, and less the shaved load.
    margin_mw: Floats
    shaved_margin_mw: Floats
    day_of_step: Ints
    # By hour, the first step that sees a change of state in that hour.
    step_of_hour: Ints
    # These two have a last item for the horizon's end.
    first_hour_of_period: Ints
    first_step_of_day: Ints
    period_of_day: Ints
    # By day, the least of both margins.
    safe_mw: Floats
    # By day and store.
    inflow_mwh: Floats
    carry: Floats


class Failures(NamedTuple):
    """The units that can fail. A spell is a run of periods in which a unit has one outage rate."""

    keys: NDArray[np.uint64]
    store_of_unit: Ints
    # By unit and period, what is not in maintenance.
    size_mw: Floats
    first_spell: Ints
    end_period: Ints
    rate: Floats
    # By spell, working and then failed: 1 / log of the chance of staying so for an hour.
    stay: Floats


class Stores(NamedTuple):
    size_mwh: Floats
    efficiency: Floats
    initial_mwh: Floats
    # By period and store, what is not in maintenance.
    power_mw: Floats
    charge_mw: Floats


class State(NamedTuple):
    """One thread's working space."""

    stream: Stream
    # By step, the rise in the MW that have failed. Each day starts from nothing.
    rise_mw: Floats
    # By day, the MW of all that are failed at any time in it.
    most_failed_mw: Floats
    # By store and step.
    is_failed: Mask
    energy_mwh: Floats
    # By store and period, the energy that one more MW would have left in it. The rows hold
    # nothing before `saved_since`.
    saved_mwh: Floats
    saved_since: Ints
    # By store, for `_share`: its flow at a level of nothing, its rise with the level, and its most.
    base_mw: Floats
    slope_mw: Floats
    most_mw: Floats
    flow_mw: Floats


def new_state(year: Year, stores: Stores) -> State:
    (periods, count), steps = stores.power_mw.shape, len(year.hours)
    return State(
        np.zeros(1, np.uint64),
        np.zeros(steps),
        np.zeros(len(year.safe_mw)),
        np.zeros((count, steps), np.bool_),
        np.zeros(count),
        np.zeros((count, periods)),
        np.zeros(count, np.int64),
        *np.zeros((4, count)),
    )


@kernel
def simulate(
    year: Year,
    failures: Failures,
    stores: Stores,
    state: State,
    seeds: NDArray[np.uint64],
    by_period: Floats,
    by_seed: Floats,
) -> None:
    """Run a year for each seed. Both results have a column for each figure, and are added to."""
    for row in range(len(seeds)):
        work = FAILURE_WORK * _draw_failures(year, failures, state, seeds[row])
        for store in range(len(stores.size_mwh)):
            state.energy_mwh[store] = stores.initial_mwh[store]
            _scale_savings(state, store, len(by_period) - 1, 0.0)
            state.saved_since[store] = 0
        for day in range(len(year.safe_mw)):
            can_charge = _open_day(year, stores, state, day)
            if can_charge or state.most_failed_mw[day] > year.safe_mw[day]:
                work += _run_day(year, stores, state, day, can_charge, by_period, by_seed[row])
        by_period[0, WORK] += work + len(year.safe_mw) * (4 + len(stores.size_mwh))


@inline
def _draw_failures(year: Year, failures: Failures, state: State, seed: np.uint64) -> int:
    """Returns their number."""
    _clear(state.rise_mw)
    _clear(state.most_failed_mw)
    stream, count = state.stream, 0
    for unit in range(len(failures.keys)):
        store = failures.store_of_unit[unit]
        if store != NO_STORE:
            for step in range(len(year.hours)):
                state.is_failed[unsigned(store), unsigned(step)] = False
        stream[0] = scramble(seed ^ failures.keys[unit])
        hour, is_failed, last_rate = 0, False, 0.0
        for spell in range(failures.first_spell[unit], failures.first_spell[unit + 1]):
            # As few units change their state as will give the new rate at once.
            rate, chance = failures.rate[spell], uniform(stream)
            if is_failed:
                is_failed = chance * last_rate < rate
            else:
                is_failed = chance * (1 - last_rate) < rate - last_rate
            end, last_rate = year.first_hour_of_period[failures.end_period[spell]], rate
            while hour < end:
                # Drawn together, so that one logarithm need not wait for the other.
                working_hours = math.log(uniform(stream)) * failures.stay[spell, 0]
                failed_hours = math.log(uniform(stream)) * failures.stay[spell, 1]
                if not is_failed:
                    if working_hours >= end - hour:
                        break
                    hour += 1 + int(working_hours)
                is_failed = failed_hours >= end - hour
                until = end if is_failed else hour + 1 + int(failed_hours)
                _fail(year, failures, state, unit, hour, until)
                hour, count = until, count + 1
            hour = end
    return count


@inline
def _fail(year: Year, failures: Failures, state: State, unit: int, hour: int, until: int) -> None:
    step, end = year.step_of_hour[unsigned(hour)], year.step_of_hour[unsigned(until)]
    store = failures.store_of_unit[unit]
    if store != NO_STORE:
        for each in range(step, end):
            state.is_failed[unsigned(store), unsigned(each)] = True
        return
    if step == end:
        return
    for day in range(year.day_of_step[unsigned(step)], year.day_of_step[unsigned(end - 1)] + 1):
        size_mw = failures.size_mw[unit, unsigned(year.period_of_day[unsigned(day)])]
        state.most_failed_mw[unsigned(day)] += size_mw
        state.rise_mw[unsigned(max(step, year.first_step_of_day[unsigned(day)]))] += size_mw
        if end < year.first_step_of_day[unsigned(day + 1)]:
            state.rise_mw[unsigned(end)] -= size_mw


@inline
def _open_day(year: Year, stores: Stores, state: State, day: int) -> bool:
    """Take the inflows. Returns whether a store has room for a surplus."""
    period, can_charge = year.period_of_day[day], False
    for store in range(len(stores.size_mwh)):
        size_mwh, carry = stores.size_mwh[store], year.carry[day, store]
        if carry < 1 or year.inflow_mwh[day, store] > 0:
            energy_mwh = carry * state.energy_mwh[store] + year.inflow_mwh[day, store]
            state.energy_mwh[store] = min(energy_mwh, size_mwh)
            _scale_savings(state, store, period, carry if energy_mwh < size_mwh else 0.0)
        has_room = state.energy_mwh[store] < size_mwh
        can_charge |= has_room and stores.charge_mw[unsigned(period), store] > 0
    return can_charge


@inline
def _run_day(
    year: Year,
    stores: Stores,
    state: State,
    day: int,
    can_charge: bool,
    by_period: Floats,
    totals: Floats,
) -> int:
    """Returns the work that it took."""
    first, end = year.first_step_of_day[day], year.first_step_of_day[day + 1]
    period, failed_mw = year.period_of_day[day], state.rise_mw[first:end]
    sums, level_mw = by_period[period], 0.0
    for step in range(len(failed_mw)):
        level_mw += failed_mw[step]
        failed_mw[step] = level_mw
    hours = year.hours[first:end]
    shaved_hours, shaved_mwh, _ = _scan(failed_mw, year.shaved_margin_mw[first:end], hours, 0.0)
    _record(sums, totals, SHAVED, shaved_hours, shaved_mwh)
    power_mw = stores.power_mw[period, 0]
    short_hours, short_mwh, beyond = _scan(failed_mw, year.margin_mw[first:end], hours, power_mw)
    if not can_charge:
        if short_hours == 0:
            return end - first
        # A lone store that cannot charge, and covers the whole day, need not go step by step.
        is_simple = len(stores.size_mwh) == 1 and stores.charge_mw[period, 0] == 0
        is_covered = is_simple and beyond == 0 and short_mwh < state.energy_mwh[0]
        if is_covered and not _any(state.is_failed[0, first:end]):
            state.energy_mwh[0] -= short_mwh
            state.saved_mwh[0, period] += short_hours
            sums[COVERABLE_HOURS] += short_hours
            return end - first
    lost_hours = lost_mwh = 0.0
    work = end - first
    for step in range(first, end):
        short_mw = state.rise_mw[step] - year.margin_mw[step]
        if short_mw > NO_LOSS_MW:
            lost_mw = _discharge(stores, state, period, step, year.hours[step], short_mw, by_period)
            lost_hours += year.hours[step] * (lost_mw > 0)
            lost_mwh += year.hours[step] * lost_mw
            can_charge = True
        elif can_charge:
            can_charge = _charge(stores, state, period, step, year.hours[step], -short_mw)
        else:
            continue
        work += DISPATCH_WORK * len(stores.size_mwh)
    _record(sums, totals, LOST, lost_hours, lost_mwh)
    return work


@vectorised
def _scan(
    failed_mw: Floats, margin_mw: Floats, hours: Floats, power_mw: float
) -> tuple[float, float, float]:
    """The hours and the MWh that are short, and the hours that are short by over `power_mw`."""
    short_hours = short_mwh = beyond_hours = 0.0
    for step in range(len(hours)):
        short_mw = failed_mw[step] - margin_mw[step]
        own_hours = hours[step] * (short_mw > NO_LOSS_MW)
        short_hours += own_hours
        short_mwh += own_hours * short_mw
        beyond_hours += own_hours * (short_mw > power_mw)
    return short_hours, short_mwh, beyond_hours


@inline
def _record(sums: Floats, totals: Floats, first: int, hours: float, unserved_mwh: float) -> None:
    if hours > 0:
        for offset, amount in enumerate((1.0, hours, unserved_mwh)):
            sums[first + offset] += amount
            totals[first + offset] += amount


@inline
def _discharge(
    stores: Stores,
    state: State,
    period: int,
    step: int,
    hours: float,
    short_mw: float,
    by_period: Floats,
) -> float:
    """Level the stores' hours left from the longest down. Returns the MW that go unserved."""
    all_power_mw, sums = 0.0, by_period[period]
    for store in range(len(stores.size_mwh)):
        power_mw = 0.0 if state.is_failed[store, step] else stores.power_mw[period, store]
        state.base_mw[store] = state.energy_mwh[store] / hours
        state.slope_mw[store] = power_mw
        state.most_mw[store] = min(power_mw, state.base_mw[store])
        all_power_mw += power_mw
    lost_mw = _share(state, short_mw)
    is_power_short = short_mw > all_power_mw + NO_LOSS_MW
    sums[POWER_HOURS if is_power_short else COVERABLE_HOURS] += hours
    for store in range(len(stores.size_mwh)):
        state.energy_mwh[store] = max(state.energy_mwh[store] - hours * state.flow_mw[store], 0.0)
    if lost_mw <= NO_LOSS_MW:
        _save(stores, state, period, hours, False)
        return 0.0
    sums[ENERGY_SHORT_MWH] += hours * (lost_mw - max(short_mw - all_power_mw, 0.0))
    sums[ENERGY_HOURS] += 0.0 if is_power_short else hours
    for store in range(len(stores.size_mwh)):
        if state.most_mw[store] < state.slope_mw[store]:  # What it had saved would be used now.
            for earlier in range(state.saved_since[store], period + 1):
                by_period[earlier, ENERGY_HOURS] += state.saved_mwh[store, earlier]
            _scale_savings(state, store, period, 0.0)
    return lost_mw


@inline
def _charge(
    stores: Stores, state: State, period: int, step: int, hours: float, spare_mw: float
) -> bool:
    """Level the stores' hours from the shortest up. Returns whether one still has room."""
    for store in range(len(stores.size_mwh)):
        charge_mw = 0.0 if state.is_failed[store, step] else stores.charge_mw[period, store]
        gain_hours, energy_mwh = stores.efficiency[store] * hours, state.energy_mwh[store]
        state.base_mw[store] = -energy_mwh / gain_hours
        state.slope_mw[store] = stores.power_mw[period, store] / stores.efficiency[store]
        state.most_mw[store] = min(charge_mw, (stores.size_mwh[store] - energy_mwh) / gain_hours)
    if _share(state, max(spare_mw, 0.0)) == 0:
        _save(stores, state, period, hours, True)
    can_charge = False
    for store in range(len(stores.size_mwh)):
        state.energy_mwh[store] += stores.efficiency[store] * hours * state.flow_mw[store]
        if state.energy_mwh[store] < stores.size_mwh[store] * (1 - 1e-14):
            can_charge |= stores.charge_mw[period, store] > 0
        else:
            state.energy_mwh[store] = stores.size_mwh[store]
            _scale_savings(state, store, period, 0.0)
    return can_charge


@inline
def _share(state: State, wanted_mw: float) -> float:
    """Set the flows, at the one level at which they add up to what is wanted. Returns the rest."""
    most_mw = 0.0
    for store in range(len(state.flow_mw)):
        state.flow_mw[store] = min(state.most_mw[store], wanted_mw)
        most_mw += state.most_mw[store]
    if most_mw > wanted_mw > 0 and len(state.flow_mw) > 1:
        _level(state, wanted_mw)
    return max(wanted_mw - most_mw, 0.0)


@subroutine
def _level(state: State, wanted_mw: float) -> None:
    """The sum of the flows is made of straight pieces, so Newton's method soon hits it exactly."""
    low, high = np.inf, -np.inf
    for store in range(len(state.flow_mw)):
        if state.most_mw[store] > 0:
            low = min(low, -state.base_mw[store] / state.slope_mw[store])
            high = max(high, (state.most_mw[store] - state.base_mw[store]) / state.slope_mw[store])
    level = low
    for _ in range(100):
        excess_mw, slope_mw = -wanted_mw, 0.0
        for store in range(len(state.flow_mw)):
            free_mw = state.base_mw[store] + state.slope_mw[store] * level
            state.flow_mw[store] = min(max(free_mw, 0.0), state.most_mw[store])
            excess_mw += state.flow_mw[store]
            slope_mw += state.slope_mw[store] * (-1e-9 <= free_mw < state.most_mw[store])
        if abs(excess_mw) < 1e-8:
            return
        low, high = (low, level) if excess_mw > 0 else (level, high)
        level -= excess_mw / slope_mw
        if not low < level < high:
            level = (low + high) / 2


@inline
def _save(stores: Stores, state: State, period: int, hours: float, is_charging: bool) -> None:
    """One more MW would have gone to the stores whose flows are at neither end."""
    count = 0
    for store in range(len(state.flow_mw)):
        count += 0 < state.flow_mw[store] < state.most_mw[store]
    for store in range(len(state.flow_mw)):
        if 0 < state.flow_mw[store] < state.most_mw[store]:
            kept = stores.efficiency[store] if is_charging else 1.0
            state.saved_mwh[store, period] += kept * hours / count


@inline
def _scale_savings(state: State, store: int, period: int, factor: float) -> None:
    if factor < 1:
        for earlier in range(state.saved_since[store], period + 1):
            state.saved_mwh[store, earlier] *= factor
    if factor == 0:
        state.saved_since[store] = period


@inline
def _clear(values: Floats) -> None:
    for index in range(len(values)):
        values[index] = 0.0


@inline
def _any(flags: Mask) -> bool:
    found = False
    for index in range(len(flags)):
        found |= flags[index]
    return found
