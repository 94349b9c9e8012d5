"""LOLE, LOLH and EENS on a network: those of one node, plus what the lines add."""

from collections import defaultdict
from copy import copy

import numpy as np

from gms.adequacy import IndexErrors, Risk, Sampling
from gms.interrupts import tracked
from gms.model import Case, Schedule
from gms.model.arrays import Floats
from gms.network.cuts import Conditions, Loads, Period, added_loss, by_year
from gms.network.dispatch import NO_SHED_MW, Dispatch, cached_result
from gms.network.peaks import shed_curve
from gms.network.sampling import Estimate, sample_added, usual_samples

# States of failure, times the splits of the load in each period, on a grid of few buses.
MOST_STATES = 10_000
SMALL_GRID = 100


def network_risks(
    case: Case, schedule: Schedule, one_node: list[Risk], sampling: Sampling
) -> list[Risk]:
    """From the risk of one node in each year and, last, their mean; in the same order."""
    estimate = _estimate(
        case, schedule, sampling.samples or usual_samples(case.grid), sampling.seed
    )
    added = [*estimate.added, estimate.added.mean(axis=0)]
    return [
        Risk(
            lole_days=risk.lole_days + more[:, 0],
            lolh_hours=risk.lolh_hours + more[:, 1],
            eens_mwh=risk.eens_mwh + more[:, 2],
            notices=risk.notices + _notices(estimate, sampling.seed),
            errors=IndexErrors(*errors.tolist()),
            one_node=risk,
        )
        for risk, more, errors in zip(one_node, added, estimate.errors, strict=True)
    ]


def count_states(conditions: Conditions) -> int | None:
    """The states that an `Enumeration` would go through under any schedule, or None if too many."""
    grid, count = conditions.grid, 0
    most = MOST_STATES * min(SMALL_GRID / (grid.bus_count + len(grid.from_bus)), 1.0)
    # One solve for each period is never more than sampling takes.
    most = max(most, conditions.case.weeks)
    for period, rates in enumerate(conditions.rates):
        uncertain = int(np.count_nonzero((rates > 0) & (rates < 1)))
        count += len(conditions.loads(period).shares) << uncertain
        if count > most:
            return None
    return count


class Enumeration:
    """What the network adds to the indices, exactly, by going through every state of failure.

    It keeps each state's shed curve, which serves every period and schedule that meets it.
    """

    def __init__(self, conditions: Conditions) -> None:
        self.conditions, self.dispatch = conditions, Dispatch(conditions.grid)
        self._loads = [conditions.loads(period) for period in range(conditions.case.weeks)]
        self._curves: dict[tuple[object, ...], tuple[Floats, Floats]] = {}
        self._added: dict[tuple[object, ...], Floats] = {}
        self._span_mw: dict[bytes, tuple[float, float]] = {}
        for loads in self._loads:
            for split in range(len(loads.shares)):
                own_mw, key = loads.gross_mw[loads.split == split], _split_key(loads, split)
                least_mw, most_mw = self._span_mw.get(key, (np.inf, 0.0))
                self._span_mw[key] = min(least_mw, own_mw.min()), max(most_mw, own_mw.max())

    def fork(self) -> "Enumeration":
        """A copy for another thread."""
        twin = copy(self)
        twin.dispatch = Dispatch(self.conditions.grid)
        twin._curves, twin._added = dict(self._curves), dict(self._added)
        return twin

    def added(self, period: Period) -> Floats:
        """What is added in each year to LOLE, LOLH and EENS."""
        total = np.zeros((len(self.conditions.case.load.years), 3))
        for (firm_mw, lines), chance in self._states(period).items():
            if (key := (period.number, firm_mw, lines)) not in self._added:
                self._added[key] = self._added_in(period.number, np.array(firm_mw), lines)
            total += chance * self._added[key]
        return total

    def _states(self, period: Period) -> dict[tuple[tuple[float, ...], frozenset[int]], float]:
        """The chance of each supply by bus and set of lines out."""
        conditions, grid = self.conditions, self.conditions.grid
        rates = conditions.rates[period.number].tolist()
        firm_mw = period.unit_mw.copy()
        firm_mw[conditions.units] = 0.0
        supplies = {tuple(grid.by_bus(firm_mw).tolist()): 1.0}
        for unit, rate in zip(conditions.units, rates, strict=False):
            bus, grown = grid.bus_of_unit[unit], defaultdict[tuple[float, ...], float](float)
            for mw, chance in supplies.items():
                grown[mw] += chance * rate
                more_mw = round(mw[bus] + float(period.unit_mw[unit]), 9)
                grown[(*mw[:bus], more_mw, *mw[bus + 1 :])] += chance * (1 - rate)
            supplies = {mw: chance for mw, chance in grown.items() if chance}
        outs = {period.lines_out: 1.0}
        for line in sorted(set(conditions.lines.tolist()) - period.lines_out):
            rate = float(grid.line_rates[line])
            both = [(out | {line}, chance * rate) for out, chance in outs.items()]
            both += [(out, chance * (1 - rate)) for out, chance in outs.items()]
            outs = {out: chance for out, chance in both if chance}
        return {(mw, out): one * two for out, one in outs.items() for mw, two in supplies.items()}

    def _added_in(self, period: int, firm_mw: Floats, lines: frozenset[int]) -> Floats:
        loads, years = self._loads[period], len(self.conditions.case.load.years)
        shed_mw = np.zeros(len(loads.split))
        for split in range(len(loads.shares)):
            kinks_mw, rises = self._curve(loads, split, firm_mw, lines)
            if len(rises):
                own = loads.split == split
                shed_mw[own] = np.maximum(loads.gross_mw[own, np.newaxis] - kinks_mw, 0) @ rises
        if not shed_mw.any():
            return np.zeros((years, 3))
        short_mw = np.maximum(loads.net_mw - firm_mw.sum(), 0.0)
        hourly = added_loss(shed_mw, short_mw) * loads.hours
        added = np.vstack([_added_days(loads, shed_mw, short_mw), hourly])
        return by_year(added, loads.year, years) * years

    def _curve(
        self, loads: Loads, split: int, firm_mw: Floats, lines: frozenset[int]
    ) -> tuple[Floats, Floats]:
        name = _split_key(loads, split)
        if (key := (name, firm_mw.tobytes(), lines)) not in self._curves:
            least_mw, most_mw = self._span_mw[name]

            def excess(mw: float) -> float:
                """Of a load that is anywhere in the span, so that every kink there counts."""
                if mw <= least_mw or least_mw == most_mw:
                    return max((least_mw + most_mw) / 2 - mw, 0.0)
                return max(most_mw - mw, 0.0) ** 2 / (2 * (most_mw - least_mw))

            self.dispatch.take_out(lines)
            supply_mw = firm_mw + loads.supply_mw[split]
            curve = shed_curve(self.dispatch, loads.shares[split], supply_mw, most_mw, excess, 0.0)
            self._curves[key] = np.array(curve.kinks_mw), np.array(curve.rises)
        return self._curves[key]


@cached_result(key=lambda case, starts, *rest: (case.fingerprint, frozenset(starts.items()), *rest))
def _estimate(case: Case, schedule: Schedule, samples: int, seed: int) -> Estimate:
    conditions = Conditions(case)
    periods = conditions.periods(schedule)
    if count_states(conditions) is None:
        return sample_added(conditions, periods, samples, seed)
    exact = Enumeration(conditions)
    added = np.stack([exact.added(each) for each in tracked("Scoring on the network", periods)], 1)
    return Estimate(added, np.zeros((len(added) + 1, 3)), 0, 0)


def _notices(estimate: Estimate, seed: int) -> tuple[str, ...]:
    if not estimate.samples:
        return ()
    how = (
        f"What the network adds to LOLE, LOLH and EENS is sampled, from {estimate.draws:,} "
        f"weighted states, of which {estimate.samples:,} were dispatched in full (seed {seed})."
    )
    if estimate.added.any():
        return (how,)
    return (f"{how} It added nothing in any of them, which does not rule out rarer states.",)


def _split_key(loads: Loads, split: int) -> bytes:
    return loads.shares[split].tobytes() + loads.supply_mw[split].tobytes()


def _added_days(loads: Loads, shed_mw: Floats, short_mw: Floats) -> Floats:
    """The days that shed at some load, and on one node would not. Each is counted at its peak."""
    sheds, is_short = (np.bincount(loads.day, mw > NO_SHED_MW) > 0 for mw in (shed_mw, short_mw))
    return np.asarray(loads.days * (sheds & ~is_short)[loads.day])
