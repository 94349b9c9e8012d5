"""What a schedule leaves in service, and the LOLE, LOLH and EENS of that as one node."""

import math
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple
from weakref import WeakValueDictionary

import numpy as np
from cachetools import LRUCache, cached

from gms.interrupts import tracked
from gms.model import Case, Load, LoadSeries, Outage, Schedule, Unit
from gms.model.arrays import Floats
from gms.model.ratings import outage_rates, rated_mw

# Load uncertainty as the IEEE RTS models it: seven steps of one standard deviation.
DEVIATIONS = np.arange(-3, 4)
DEVIATION_WEIGHTS = np.array([0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006])

MAX_EXACT_STATES = 2_000_000
ROUNDED_STATES = 400_000
# States rarer than this are dropped from the far tail, which is most of a large fleet's table.
NEGLIGIBLE_PROBABILITY = 1e-60
# Of all the tables that are kept at once. Each state takes 16 bytes.
MOST_KEPT_STATES = 20_000_000
KEPT_PLANS = 8
# Above this outage rate, the series that takes a unit out of a table would be too long.
_HIGHEST_SERIES_RATE = 0.45


Relief = Sequence[Floats]
"""For each weather year, the MW that are taken off each step of its load."""
_Load = tuple[LoadSeries, list[slice], Floats, Floats]


class Sampling(NamedTuple):
    """How many states are dispatched, or years simulated, and from which seed."""

    samples: int | None = None
    seed: int = 0


class IndexErrors(NamedTuple):
    """The standard error of each index's sum over the periods."""

    lole_days: float
    lolh_hours: float
    eens_mwh: float


@dataclass(frozen=True, eq=False)
class Risk:
    """The indices of each period. If sampled they have `errors`, and on a network `one_node`."""

    lole_days: Floats
    lolh_hours: Floats
    eens_mwh: Floats
    notices: tuple[str, ...]
    errors: IndexErrors | None = None
    one_node: "Risk | None" = None


def weeks_of(outage: Outage, start: int) -> slice:
    """The outage's places in an array by period; any part before the first is cut off."""
    return slice(max(start - 1, 0), max(start - 1 + outage.weeks, 0))


def total_out_mw(case: Case, schedule: Schedule) -> Floats:
    """The capacity in maintenance in each period, with a store at its `Case.firm_mw`."""
    total_mw = np.zeros(case.weeks)
    # A schedule may put an outage over a fixed derate even where its window does not reach it.
    units = case.assets
    if not case.is_steady or any(each.may_overlap(units[each.unit]) for each in case.outages):
        return sum((mw for _, mw in _out_by_unit(case, schedule, case.firm_mw)), total_mw)
    for outage in case.outages:
        if outage.name in schedule:
            total_mw[weeks_of(outage, schedule[outage.name])] += outage.capacity_mw
    return total_mw


def reserve_by_year_mw(case: Case, schedule: Schedule) -> Floats:
    """The capacity in service less the peak load, by weather year and period."""
    peaks_mw = np.array([year.peak_mw for year in case.load.years])
    return case.fleet_mw - total_out_mw(case, schedule) - peaks_mw


def in_service_mw(case: Case, schedule: Schedule) -> Floats:
    """MW of each unit (rows) that is not in maintenance in each period (columns)."""
    left_mw = np.array([rated_mw(unit, case.weeks) for unit in case.units])
    for row, out_mw in _out_by_unit(case, schedule, partial(rated_mw, periods=case.weeks)):
        left_mw[row] -= out_mw
    return np.maximum(left_mw, 0.0)


def one_node_risks(case: Case, schedule: Schedule) -> list[Risk]:
    """For each weather year, and last for their mean, by convolution of the forced outages.

    It takes a store for a firm unit, so it is then only a floor under the risk.
    """
    risks, notices = _convolved_risks(case, schedule)
    rows = (*risks.copy(), risks.mean(axis=0))
    return [Risk(risk[0], risk[1], risk[2], notices) for risk in rows]


@cached(
    LRUCache(KEPT_PLANS),
    key=lambda case, schedule: (case.fingerprint, frozenset(schedule.items())),
    lock=threading.Lock(),
)
def _convolved_risks(case: Case, schedule: Schedule) -> tuple[Floats, tuple[str, ...]]:
    """It is cached, as a command scores its plan to check the search, and again to report it."""
    left_mw, tables, step_mw, notices = _supply(case, in_service_mw(case, schedule))
    return _risks(case, _loads(case), left_mw, tables, step_mw), notices


def relieved_risks(case: Case, schedule: Schedule, reliefs_mw: Sequence[Relief]) -> Floats:
    """With each relief in place of the stores: by relief, weather year, index and period."""
    loads = [load for relief_mw in reliefs_mw for load in _loads(case, relief_mw)]
    risks = _risks(case, loads, *_supply(case, _without_stores_mw(case, schedule))[:3])
    return risks.reshape(len(reliefs_mw), -1, 3, case.weeks)


def _without_stores_mw(case: Case, schedule: Schedule) -> Floats:
    return in_service_mw(case, schedule) * [[not unit.is_store] for unit in case.units]


def _risks(
    case: Case, loads: list[_Load], left_mw: Floats, tables: Iterator[Floats], step_mw: float
) -> Floats:
    """By load, index and period."""
    risks = np.zeros((len(loads), 3, case.weeks))
    periods = tracked("Finding the risk of each period", range(case.weeks))
    for period, table in zip(periods, tables, strict=True):
        tails, capacity_mw = _tails(table), left_mw[:, period].sum()
        for risk, (series, slices, loads_mw, weights) in zip(risks, loads, strict=True):
            steps = slices[period]
            margin_mw = np.round(capacity_mw - loads_mw[:, steps], 6)
            probability, unserved_mw = _loss(*tails, step_mw, margin_mw)
            day_starts = np.flatnonzero(np.diff(series.day[steps], prepend=-1))
            daily = np.maximum.reduceat(probability, day_starts, axis=1)
            hours = series.duration_hours[steps]
            risk[0, period] = weights @ daily.sum(axis=1)
            risk[1, period] = weights @ probability @ hours
            risk[2, period] = weights @ unserved_mw @ hours
    return risks


def unserved_by_period(
    case: Case, schedule: Schedule, relief_mw: Relief = ()
) -> Iterator[Callable[[Floats], Floats]]:
    """For each period, its EENS as a function of further firm MW out. Stores give the relief."""
    loads = _loads(case, relief_mw)
    left_mw, tables, step_mw, _ = _supply(case, _without_stores_mw(case, schedule))
    for period, table in enumerate(tables):
        parts = [
            (loads_mw[:, slices[period]], np.outer(weights, series.duration_hours[slices[period]]))
            for series, slices, loads_mw, weights in loads
        ]
        load_mw, hours = (np.concatenate(each, axis=None) for each in zip(*parts, strict=True))
        margin_mw = np.round(left_mw[:, period].sum() - load_mw, 6)
        yield partial(_unserved_mwh, _tails(table), step_mw, margin_mw, hours / len(loads))


class OutageTables:
    """A plan's outage tables, kept so that more MW out, or a change in one unit, is quick to score.

    Each answer has LOLE, LOLH and EENS along its last axis, as means over the weather years.
    """

    def __init__(self, case: Case, schedule: Schedule) -> None:
        self._case, self._left_mw = case, in_service_mw(case, schedule)
        self._rates = np.array([outage_rates(unit, case.weeks) for unit in case.units])
        is_new = np.diff(np.vstack([self._left_mw, self._rates]), prepend=np.nan).any(axis=0)
        kept = self._left_mw[:, is_new], self._rates[:, is_new]
        self._step_mw, self.notices = _kept_step_mw(case, *kept)
        self._tails = _kept_tails(self._left_mw / self._step_mw, self._rates)
        self._loads = list(_weighted_loads(case))
        self._capacity_mw = self._left_mw.sum(axis=0)

    def by_period(self, more_out_mw: float = 0.0) -> Floats:
        """With so many firm MW more out at all times."""
        return np.vstack(
            [self._risks(at, np.array([more_out_mw])) for at in range(self._case.weeks)]
        )

    def can_change(self, row: int) -> bool:
        return bool(self._rates[row].max() <= _HIGHEST_SERIES_RATE)

    def change(self, period: int, row: int, out_mw: float) -> Floats:
        """If the unit of this row had so many MW in maintenance, in place of what it has."""
        size_mw, rate = self._left_mw[row, period], self._rates[row, period]
        new_mw = max(rated_mw(self._case.units[row], self._case.weeks)[period] - out_mw, 0.0)
        if abs(lost_mw := size_mw - new_mw) < 1e-9:
            return np.zeros(3)
        # The loss matters only while the unit works. The risk in those states is the whole risk
        # less that in which it has failed, which is that of the same states with its MW more out.
        odds = rate / (1 - rate)
        terms = np.arange(math.ceil(math.log(1e-16, odds)) if odds else 1)
        more_mw = np.concatenate([lost_mw + terms * size_mw, terms * size_mw])
        after, before = self._risks(period, more_mw).reshape(2, -1, 3)
        return np.asarray((-odds) ** terms @ (after - before))

    def _risks(self, period: int, more_out_mw: Floats) -> Floats:
        (load_mw, hours, days), tails = self._loads[period], self._tails[period]
        margin_mw = np.round(self._capacity_mw[period] - more_out_mw[:, np.newaxis] - load_mw, 6)
        probability, unserved_mw = _loss(tails[0], tails[1], self._step_mw, margin_mw)
        return np.column_stack([probability @ days, probability @ hours, unserved_mw @ hours])


_TAILS_IN_USE: WeakValueDictionary[bytes, Floats] = WeakValueDictionary()


def _kept_tails(sizes: Floats, rates: Floats) -> list[Floats]:
    """For each column. Like columns share one, as do those of plans that differ only elsewhere."""
    keys = [column.tobytes() for column in np.vstack([sizes, rates]).T]
    found = {key: tails for key in keys if (tails := _TAILS_IN_USE.get(key)) is not None}
    if lacking := {key: at for at, key in enumerate(keys) if key not in found}:
        columns = list(lacking.values())
        tables = _outage_tables(sizes[:, columns], rates[:, columns], np.ones(1))
        for key, table in zip(lacking, tables, strict=True):
            found[key] = _TAILS_IN_USE[key] = np.array(_tails(table))
    return [found[key] for key in keys]


def _weighted_loads(case: Case) -> Iterator[Floats]:
    """For each period, rows of every load, and of the hours and the days that it stands for."""
    loads = _loads(case)
    for period in range(case.weeks):
        parts = []
        for series, slices, loads_mw, weights in loads:
            load_mw, day = loads_mw[:, slices[period]], series.day[slices[period]]
            rows, is_peak = np.arange(len(weights)), np.zeros(load_mw.shape)
            for steps in (np.flatnonzero(day == each) for each in np.unique(day)):
                is_peak[rows, steps[load_mw[:, steps].argmax(axis=1)]] = 1.0
            share = weights[:, np.newaxis] / len(loads)
            hours = share * series.duration_hours[slices[period]]
            parts.append(np.reshape([load_mw, hours, share * is_peak], (3, -1)))
        yield np.hstack(parts)


def _kept_step_mw(case: Case, left_mw: Floats, rates: Floats) -> tuple[float, tuple[str, ...]]:
    """The usual step, unless the tables of all these columns would then be too large to keep."""
    usual = _state_step_mw(case, left_mw[rates > 0])
    spread_mw = np.sqrt((left_mw**2 * rates).sum(axis=0))
    reach_mw = (left_mw * rates).sum(axis=0) + 20 * spread_mw + 10 * left_mw.max(axis=0)
    least_mw = np.minimum(reach_mw, left_mw.sum(axis=0)).sum() / MOST_KEPT_STATES
    if least_mw <= usual[0]:
        return usual
    step_mw = 2.0 ** math.ceil(math.log2(least_mw))
    return step_mw, (
        f"To be quick, the states of the outage tables are {step_mw:.3g} MW apart, so these "
        "figures may differ a little from those of `gms evaluate`.",
    )


def load_steps_mw(case: Case, year: Load) -> tuple[Floats, Floats]:
    """The load under each step of uncertainty (rows), and the steps' probabilities."""
    series, sigma_mw = year.series, case.step_sigma_mw(year)
    assert series is not None
    if not sigma_mw.any():
        return series.load_mw[np.newaxis], np.ones(1)
    return series.load_mw + np.outer(DEVIATIONS, sigma_mw), DEVIATION_WEIGHTS


def _out_by_unit(
    case: Case, schedule: Schedule, rating_mw: Callable[[Unit], Floats]
) -> Iterator[tuple[int, Floats]]:
    rows = {unit.name: row for row, unit in enumerate(case.units)}
    of_unit = defaultdict(list)
    for outage in case.outages:
        if outage.name in schedule and outage.unit in rows:
            of_unit[rows[outage.unit]].append(outage)
    for row, outages in of_unit.items():
        yield row, _out_mw(case.units[row], outages, schedule, rating_mw(case.units[row]))


def _out_mw(unit: Unit, outages: list[Outage], schedule: Schedule, rating_mw: Floats) -> Floats:
    """Where an outage that may be overlapped meets another, the deeper one counts."""
    derated_mw, taken_mw = np.zeros((2, len(rating_mw)))
    for outage in outages:
        span = weeks_of(outage, schedule[outage.name])
        size_mw = np.minimum(rating_mw[span], outage.depth_mw(unit))
        if outage.may_overlap(unit):
            derated_mw[span] = np.maximum(derated_mw[span], size_mw)
        else:
            taken_mw[span] += size_mw
    return np.maximum(derated_mw, taken_mw)


def _unserved_mwh(
    tails: tuple[Floats, Floats], step_mw: float, margin_mw: Floats, hours: Floats, more_mw: Floats
) -> Floats:
    return _loss(*tails, step_mw, margin_mw - more_mw)[1] @ hours


def _supply(case: Case, left_mw: Floats) -> tuple[Floats, Iterator[Floats], float, tuple[str, ...]]:
    """These MW by unit and period, each period's outage table, its step, and notices."""
    rates = np.array([outage_rates(unit, case.weeks) for unit in case.units])
    step_mw, notices = _state_step_mw(case, left_mw[rates > 0])
    return left_mw, _outage_tables(left_mw / step_mw, rates, np.ones(1)), step_mw, notices


def _loads(case: Case, relief_mw: Relief = ()) -> list[_Load]:
    loads = []
    for at, year in enumerate(case.load.years):
        if (series := year.series) is not None:
            loads_mw, weights = load_steps_mw(case, year)
            loads_mw = loads_mw - relief_mw[at] if relief_mw else loads_mw
            loads.append((series, series.week_slices(case.step), loads_mw, weights))
    return loads


def _state_step_mw(case: Case, sizes_mw: Floats) -> tuple[float, tuple[str, ...]]:
    sizes_watts = np.rint(np.unique(sizes_mw) * 1e6).astype(np.int64)
    step_mw = (math.gcd(*sizes_watts.tolist()) or 10**6) / 1e6
    most_mw = float(case.fleet_mw.max())
    if most_mw / step_mw <= MAX_EXACT_STATES:
        return step_mw, ()
    step_mw = 2.0 ** math.ceil(math.log2(most_mw / ROUNDED_STATES))
    return step_mw, (
        f"The capacities have too many decimals for an exact outage table, so its states are "
        f"{step_mw:.3g} MW apart and each forced outage is shared between the two nearest.",
    )


def _outage_tables(sizes: Floats, rates: Floats, table: Floats) -> Iterator[Floats]:
    """For each period (a column of `sizes`), the chance of each number of steps on forced outage.

    Units that do not change over a span of periods are convolved once for the whole span, and the
    span is then halved, so a unit costs a few convolutions and not one for each period.
    """
    steady = ((sizes == sizes[:, :1]) & (rates == rates[:, :1])).all(axis=1)
    for size, rate in zip(sizes[steady, 0], rates[steady, 0], strict=True):
        if size > 0 and rate > 0:
            table = _add_unit(table, round(size, 6), rate)
    if sizes.shape[1] == 1:
        yield table
        return
    for half in np.array_split(np.stack([sizes[~steady], rates[~steady]]), 2, axis=2):
        yield from _outage_tables(half[0], half[1], table)


def _add_unit(table: Floats, size: float, rate: float) -> Floats:
    whole, part = int(size), size % 1
    result = np.zeros(len(table) + whole + 1)
    np.multiply(table, 1 - rate, out=result[: len(table)])
    result[whole:-1] += rate * (1 - part) * table
    if part:
        result[whole + 1 :] += rate * part * table
    return result[: len(result) - np.argmax(result[::-1] > NEGLIGIBLE_PROBABILITY)]


def _tails(table: Floats) -> tuple[Floats, Floats]:
    """For each state, the chance of it or a worse one, and the expected steps beyond it."""
    at_least = np.append(np.cumsum(table[::-1])[::-1], 0.0)
    return at_least, np.append(np.cumsum(at_least[:0:-1])[::-1], 0.0)


def _loss(
    at_least: Floats, steps_beyond: Floats, step_mw: float, margin_mw: Floats
) -> tuple[Floats, Floats]:
    """The chance that forced outages strictly exceed each margin, and the expected excess."""
    first_short = np.floor(np.round(margin_mw / step_mw, 8)) + 1
    state = np.clip(first_short, 0, len(at_least) - 1).astype(np.int64)
    unserved_mw = steps_beyond[state] * step_mw + (state * step_mw - margin_mw) * at_least[state]
    return at_least[state], unserved_mw
