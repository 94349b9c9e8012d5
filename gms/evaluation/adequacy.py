"""LOLE, LOLH and EENS by convolution of the forced outages of the units in service."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gms.evaluation.violations import weeks_of
from gms.model import Case, Schedule

Floats = NDArray[np.float64]

# Load uncertainty as the IEEE RTS models it: seven steps of one standard deviation.
DEVIATIONS = np.arange(-3, 4)
DEVIATION_WEIGHTS = np.array([0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006])

MAX_EXACT_STATES = 2_000_000
ROUNDED_STATES = 400_000
# States rarer than this are dropped from the far tail, which is most of a large fleet's table.
NEGLIGIBLE_PROBABILITY = 1e-60


@dataclass(frozen=True, eq=False)
class WeeklyRisk:
    lole_days: Floats
    lolh_hours: Floats
    eens_mwh: Floats
    notices: tuple[str, ...]


def weekly_risk(case: Case, schedule: Schedule) -> WeeklyRisk:
    series = case.load.series
    assert series is not None
    in_service_mw = _in_service_mw(case, schedule)
    rates = np.array([unit.forced_outage_rate for unit in case.units], dtype=float)
    step_mw, notices = _state_step_mw(case, in_service_mw[rates > 0])
    loads_mw, weights = _load_steps_mw(case)
    tables = _outage_tables(in_service_mw / step_mw, rates, np.ones(1))

    risk = np.zeros((3, case.weeks))
    for week, (steps, table) in enumerate(zip(series.week_slices(), tables, strict=True)):
        margin_mw = np.round(in_service_mw[:, week].sum() - loads_mw[:, steps], 6)
        probability, unserved_mw = _loss(table, step_mw, margin_mw)
        day_starts = np.flatnonzero(np.diff(series.day[steps], prepend=-1))
        hours = series.duration_hours[steps]
        risk[0, week] = weights @ np.maximum.reduceat(probability, day_starts, axis=1).sum(axis=1)
        risk[1, week] = weights @ probability @ hours
        risk[2, week] = weights @ unserved_mw @ hours
    return WeeklyRisk(risk[0], risk[1], risk[2], notices)


def _in_service_mw(case: Case, schedule: Schedule) -> Floats:
    """MW of each unit (rows) that is not in maintenance in each week (columns)."""
    row = {unit.name: index for index, unit in enumerate(case.units)}
    in_service_mw = np.outer([unit.capacity_mw for unit in case.units], np.ones(case.weeks))
    for outage in case.outages:
        if outage.name in schedule:
            weeks = weeks_of(outage, schedule[outage.name])
            in_service_mw[row[outage.unit], weeks] -= outage.capacity_mw
    return np.maximum(in_service_mw, 0.0)


def _state_step_mw(case: Case, sizes_mw: Floats) -> tuple[float, tuple[str, ...]]:
    sizes_watts = np.rint(np.unique(sizes_mw) * 1e6).astype(np.int64)
    step_mw = (math.gcd(*sizes_watts.tolist()) or 10**6) / 1e6
    if case.installed_mw / step_mw <= MAX_EXACT_STATES:
        return step_mw, ()
    step_mw = 2.0 ** math.ceil(math.log2(case.installed_mw / ROUNDED_STATES))
    return step_mw, (
        f"The capacities have too many decimals for an exact outage table, so its states are "
        f"{step_mw:.3g} MW apart and each forced outage is shared between the two nearest.",
    )


def _load_steps_mw(case: Case) -> tuple[Floats, Floats]:
    """The load under each step of uncertainty (rows), and the steps' probabilities."""
    series = case.load.series
    assert series is not None
    sigma_mw = series.sigma_mw
    if sigma_mw is None:
        sigma_mw = (case.load_sigma or 0.0) * np.abs(series.load_mw)
    if not sigma_mw.any():
        return series.load_mw[np.newaxis], np.ones(1)
    return series.load_mw + np.outer(DEVIATIONS, sigma_mw), DEVIATION_WEIGHTS


def _outage_tables(sizes: Floats, rates: Floats, table: Floats) -> Iterator[Floats]:
    """For each week (column of `sizes`), the probability of each number of steps on forced outage.

    Units that do not change over a span of weeks are convolved once for the whole span, and the
    span is then halved, so a unit costs a few convolutions and not one a week.
    """
    steady = (sizes == sizes[:, :1]).all(axis=1)
    for size, rate in zip(sizes[steady, 0], rates[steady], strict=True):
        if size > 0 and rate > 0:
            table = _add_unit(table, round(size, 6), rate)
    if sizes.shape[1] == 1:
        yield table
        return
    for half in np.array_split(sizes[~steady], 2, axis=1):
        yield from _outage_tables(half, rates[~steady], table)


def _add_unit(table: Floats, size: float, rate: float) -> Floats:
    whole, part = int(size), size % 1
    result = np.zeros(len(table) + whole + 1)
    np.multiply(table, 1 - rate, out=result[: len(table)])
    result[whole:-1] += rate * (1 - part) * table
    if part:
        result[whole + 1 :] += rate * part * table
    return result[: len(result) - np.argmax(result[::-1] > NEGLIGIBLE_PROBABILITY)]


def _loss(table: Floats, step_mw: float, margin_mw: Floats) -> tuple[Floats, Floats]:
    """The chance that forced outages strictly exceed each margin, and the expected excess."""
    at_least = np.append(np.cumsum(table[::-1])[::-1], 0.0)
    steps_beyond = np.append(np.cumsum(at_least[:0:-1])[::-1], 0.0)
    first_short = np.floor(np.round(margin_mw / step_mw, 8)) + 1
    state = np.clip(first_short, 0, len(table)).astype(np.int64)
    unserved_mw = steps_beyond[state] * step_mw + (state * step_mw - margin_mw) * at_least[state]
    return at_least[state], unserved_mw
