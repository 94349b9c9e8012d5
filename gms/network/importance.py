"""Importance sampling of a network's states, and the survey for the cuts that guide it.

States are drawn more often where a cut shows shed, and weighted back. For one cut the best
distribution raises each part's odds of failing, and each load's chance, by `exp(tilt * MW that it
adds)`. The one here mixes those of the likeliest unlike cuts with broad ones. The true distribution
is among them, so no weight is large and no state is left out.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order
from scipy.special import expit, logit, softmax

from gms.interrupts import tracked
from gms.model.arrays import Floats, Ints, Mask
from gms.network.cuts import (
    ONE_NODE,
    Conditions,
    Cuts,
    Loads,
    Period,
    Planes,
    State,
    pocket_cuts,
)
from gms.network.dispatch import NO_SHED_MW, Cut, Dispatch
from gms.network.line_states import shares_by_line

# A large grid keeps more cuts, since its risk is spread over more places.
FEWEST_KEPT, MOST_KEPT, LINES_PER_CUT = 96, 400, 4
MOST_DISTRIBUTIONS = 16
# Distributions nearer than this, in nats of relative entropy, serve for one another.
ALIKE = 0.7
# Cuts this much less risky than the worst, as a logarithm, get no distribution of their own.
REMOTE = 14.0
# The true distribution; more of every failure; a tight system less a line; two or three lines lost.
BROAD_SHARES = np.array([0.08, 0.08, 0.12, 0.12])
MOST_LOG_ODDS = 4.0
# A day's peak is drawn as if it lasted so many hours more, for the sake of LOLE.
PEAK_HOURS = 2.0
ROUGH_LOADS, HALVINGS = 24, 9

# A cut is new if the known ones miss this fraction of what the network adds to the shed.
MISSED = 0.02
STEPS_TO_THE_EDGE = 2
SURVEYED_PERIODS = 12


class Draws(NamedTuple):
    """The mean of `hours` times a state's MW estimates the period's MWh."""

    times: Ints
    failed: Mask
    hours: Floats


class Tilts(NamedTuple):
    """Some cuts' places, each one's best tilt, and roughly the log of the MWh that it sheds."""

    places: Ints
    per_mw: Floats
    log_risk: Floats


class Distribution:
    """How one period's states are drawn. `risk_mwh` is a rough guide to how much it matters."""

    def __init__(
        self, conditions: Conditions, cuts: Cuts, tilts: Tilts, period: Period, loads: Loads
    ) -> None:
        self.planes = planes = Planes(conditions, cuts.only(tilts.places), period, loads)
        self.tilts, odds = tilts, _log_odds(conditions.rates[period.number])
        raised = odds + (tilts.per_mw * planes.loss_mw).T
        raised = np.minimum(raised, np.maximum(odds, MOST_LOG_ODDS))
        chosen = _unlike(raised, tilts.log_risk)
        exponents = tilts.per_mw * planes.intact_mw(slice(None))
        tight = raised[ONE_NODE] if ONE_NODE in chosen else odds
        broad_odds, broad_exponents = _broad_distributions(conditions, period.number, loads, tight)
        if ONE_NODE in chosen:
            broad_exponents[2] = exponents[:, ONE_NODE]
        shares = softmax(tilts.log_risk[chosen] / 2) * (1 - BROAD_SHARES.sum()) if chosen else []
        shares = np.append(BROAD_SHARES, shares)
        shares /= shares.sum()
        own_odds = np.vstack([broad_odds, raised[chosen]])
        exponents = np.vstack([broad_exponents, exponents[:, chosen].T])
        chances = softmax(exponents + np.log(loads.hours + PEAK_HOURS * loads.days), axis=1)
        self.risk_mwh = float(np.exp(tilts.log_risk[chosen]).sum())
        self.width = len(odds) + 2
        self._share_edges, self._rates = np.cumsum(shares)[:-1], expit(own_odds)
        self._load_edges = np.cumsum(chances, axis=1)[:, :-1]
        self._more_odds = np.ascontiguousarray((own_odds - odds).T)
        none_fail = (np.logaddexp(0, odds) - np.logaddexp(0, own_odds)).sum(axis=1)
        self._log_ratios = np.log(np.maximum(chances / loads.hours, 1e-300)).T
        self._log_ratios += np.log(shares) + none_fail

    def draw(self, uniforms: Floats) -> Draws:
        """A state for each row of `width` numbers. Like distributions give like states."""
        picks = np.searchsorted(self._share_edges, uniforms[:, 0], side="right")
        times = np.zeros(len(picks), np.int64)
        for pick, edges in enumerate(self._load_edges):
            own = picks == pick
            times[own] = np.searchsorted(edges, uniforms[own, 1], side="right")
        failed = uniforms[:, 2:] < self._rates[picks]
        ratios = self._log_ratios[times] + sparse.csr_array(failed) @ self._more_odds
        largest = ratios.max(axis=1, keepdims=True)
        return Draws(times, failed, np.exp(-largest[:, 0]) / np.exp(ratios - largest).sum(axis=1))


def fitted_distribution(
    conditions: Conditions, cuts: Cuts, period: Period, loads: Loads
) -> Distribution:
    return Distribution(conditions, cuts, likeliest(conditions, cuts, period, loads), period, loads)


def likeliest(conditions: Conditions, cuts: Cuts, period: Period, loads: Loads) -> Tilts:
    """The cut of one node, and then those that matter most in this period."""
    planes = Planes(conditions, cuts, period, loads)
    per_mw, log_risk = _saddle_points(planes, conditions.rates[period.number])
    # A cut that lacks a line proves nothing, though it still shows where the grid is weak.
    ranks = log_risk - 2.0 * ~planes.holds
    count = np.clip(len(conditions.grid.from_bus) // LINES_PER_CUT, FEWEST_KEPT, MOST_KEPT)
    kept = np.append(ONE_NODE, 1 + np.argsort(-ranks[1:], kind="stable")[: count - 1])
    return Tilts(kept, per_mw[kept], ranks[kept])


class CutFinder:
    """Dispatches states, and keeps each cut that the known ones fall short of.

    `cuts` only grows, so a cut keeps its place.
    """

    def __init__(self, conditions: Conditions, dispatch: Dispatch, cuts: Cuts) -> None:
        self.conditions, self.dispatch, self.cuts = conditions, dispatch, cuts
        self.found: list[Cut] = []

    def look_at(self, state: State, steps: int = STEPS_TO_THE_EDGE) -> float:
        """Its shed. Deep shed blends cuts, so a new one is followed to where shed begins."""
        self.dispatch.take_out(state.lines_out, state.shares)
        shed_mw = self.dispatch.shed_mw(state.load_mw, state.supply_mw)
        less_mw = shed_mw - MISSED * (shed_mw - state.short_mw) - 10 * NO_SHED_MW
        if less_mw > state.short_mw and less_mw > self._known_mw(state):
            cut = self.dispatch.cut()
            self.cuts = self.cuts.plus([cut])
            self.found.append(cut)
            scale = 1 - 0.9 * shed_mw / max(float(cut.load_prices @ state.load_mw), shed_mw)
            if steps:
                self.look_at(state._replace(load_mw=scale * state.load_mw), steps - 1)
        return shed_mw

    def look_at_draws(self, period: Period, loads: Loads, draws: Draws) -> None:
        for time, failed in zip(draws.times, draws.failed, strict=True):
            self.look_at(self.conditions.state(period, loads, time, failed))

    def _known_mw(self, state: State) -> float:
        prices, rents_mw, _ = self.cuts
        if state.shares:
            rents_mw = rents_mw * shares_by_line(self.conditions.grid, state.shares)
        heights_mw = np.einsum("hb,b", np.minimum(prices, 1), state.load_mw) - rents_mw.sum(axis=1)
        heights_mw -= np.einsum("hb,b", np.maximum(prices, 0), state.supply_mw)
        heights_mw += rents_mw[:, sorted(state.lines_out)].sum(axis=1)
        return float(heights_mw[self.cuts.hold_without(state.lines_out)].max())


def survey_cuts(conditions: Conditions, solves: int, random: np.random.Generator) -> Cuts:
    """The cuts that the case may need under any schedule, from about so many solves."""
    grid = conditions.grid
    first_cuts = Cuts.of_one_node(grid).plus(pocket_cuts(conditions))
    finder = CutFinder(conditions, Dispatch(grid), first_cuts)
    periods, stress = conditions.periods({}), _Stress(conditions, random)
    tightest = np.argsort(conditions.case.fleet_mw - conditions.case.load.peak_mw, kind="stable")
    ranks = (np.linspace(0, 0.9, SURVEYED_PERIODS) ** 2 * len(periods)).astype(np.int64)
    chosen = [periods[number] for number in tightest[ranks]]
    peak = conditions.loads(chosen[0].number)
    for line in random.permutation(stress.lines_that_go)[: solves // 4].tolist():
        without = chosen[0]._replace(lines_out=chosen[0].lines_out | {line})
        finder.look_at(conditions.state(without, peak, 0))
    swept = finder.dispatch.solves
    for turn, period in enumerate(tracked("Finding the network's weak places", chosen * 2)):
        loads = conditions.loads(period.number)
        until = swept + solves * (turn + 1) / (2 * len(chosen))
        if turn < len(chosen):
            while finder.dispatch.solves < until:
                time = int(len(loads.hours) * random.random() ** 4)
                finder.look_at(conditions.state(stress.applied(period), loads, time))
        else:
            fitted = fitted_distribution(conditions, finder.cuts, period, loads)
            while finder.dispatch.solves < until:
                finder.look_at_draws(period, loads, fitted.draw(random.random((1, fitted.width))))
    return finder.cuts


class _Stress:
    """Takes out units and lines around one bus, since a shortage everywhere would hide a pocket."""

    def __init__(self, conditions: Conditions, random: np.random.Generator) -> None:
        grid, case = conditions.grid, conditions.case
        self._grid, self._random = grid, random
        planned = {outage.unit for outage in case.outages}
        self._units = np.array([unit.name in planned for unit in case.units])
        self._lines = np.array([line.name in planned for line in case.lines])
        self._units[conditions.units] = self._lines[conditions.lines] = True
        self.lines_that_go = np.flatnonzero(self._lines)
        entries = np.ones(len(grid.from_bus)), (grid.from_bus, grid.to_bus)
        self._graph = sparse.csr_array(entries, (grid.bus_count, grid.bus_count))

    def applied(self, period: Period) -> Period:
        grid, random = self._grid, self._random
        nearest = breadth_first_order(self._graph, random.integers(grid.bus_count), False, False)
        is_near = np.zeros(grid.bus_count, bool)
        is_near[nearest[: round(len(nearest) ** random.random())]] = True
        most = min(1.0, 0.5 * grid.bus_count / is_near.sum()) * random.uniform(0.3, 1.0)
        chances = np.where(is_near[grid.bus_of_unit], most, 0.03) * self._units
        unit_mw = np.where(random.random(len(chances)) < chances, 0.0, period.unit_mw)
        lines = np.flatnonzero((is_near[grid.from_bus] | is_near[grid.to_bus]) & self._lines)
        out = random.permutation(lines)[: random.choice([0, 0, 1, 1, 2, 3])]
        return period._replace(unit_mw=unit_mw, lines_out=period.lines_out.union(out.tolist()))


def _saddle_points(planes: Planes, rates: Floats) -> tuple[Floats, Floats]:
    """Each cut's tilt and log risk, by the saddle point of the mean of its positive part."""
    at_every_load_mw = planes.intact_mw(slice(None))
    times, hours = _rough_loads(planes.loads, at_every_load_mw)
    intact_mw = np.take_along_axis(at_every_load_mw, times, axis=0)
    top_mw = intact_mw.max(axis=0)
    below_mw, loss_mw = intact_mw - top_mw, planes.loss_mw
    # Most lines are nothing to most cuts.
    parts, of = np.nonzero(loss_mw)
    odds, loss_mw = _log_odds(rates)[parts], loss_mw[parts, of]
    scale_mw = max(float(planes.loads.gross_mw.max()), 1e-3)
    low, high = (np.full(len(top_mw), np.log(end / scale_mw)) for end in (0.5, 1e5))
    for _ in range(HALVINGS):
        tilt = np.exp(middle := (low + high) / 2)
        weights, chances = hours * np.exp(tilt * below_mw), expit(odds + tilt[of] * loss_mw)
        mean_mw = (weights * below_mw).sum(axis=0) / weights.sum(axis=0)
        is_past = top_mw + mean_mw + np.bincount(of, chances * loss_mw, len(tilt)) > 2 / tilt
        low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
    moments = np.logaddexp(0, odds + tilt[of] * loss_mw) - np.logaddexp(0, odds)
    log_moment = tilt * top_mw + np.log(weights.sum(axis=0)) + np.bincount(of, moments, len(tilt))
    return tilt, log_moment - np.log(tilt) - 2


def _rough_loads(loads: Loads, intact_mw: Floats) -> tuple[Ints, Floats]:
    """By rank and cut: a few loads, closer together near its worst, and the hours of each."""
    count = len(loads.hours)
    firsts = np.unique(np.geomspace(1, count + 1, ROUGH_LOADS).round().astype(np.int64))[:-1] - 1
    middles = (firsts + np.append(firsts[1:], count) - 1) // 2
    if len(loads.shares) == 1:
        order = np.arange(count)[:, np.newaxis]
    else:
        order = np.argsort(-intact_mw, axis=0)
    return order[middles], np.add.reduceat(loads.hours[order], firsts, axis=0)


def _log_odds(rates: Floats) -> Floats:
    return logit(np.clip(rates, 1e-300, 1 - 1e-15))


def _unlike(log_odds: Floats, log_risk: Floats) -> list[int]:
    """The riskiest cuts, leaving out each whose distribution is near that of a riskier one."""
    rates, log_none = expit(log_odds), -np.logaddexp(0, log_odds).sum(axis=1)
    is_open = log_risk > max(log_risk.max() - REMOTE, -200.0)
    chosen: list[int] = []
    while is_open.any() and len(chosen) < MOST_DISTRIBUTIONS:
        chosen.append(best := int(np.where(is_open, log_risk, -np.inf).argmax()))
        apart = (rates * (log_odds - log_odds[best])).sum(axis=1) + log_none - log_none[best]
        is_open &= apart > ALIKE
    return chosen


def _broad_distributions(
    conditions: Conditions, period: int, loads: Loads, tight: Floats
) -> tuple[Floats, Floats]:
    """For each of `BROAD_SHARES`: the parts' log odds, and the exponent of each load."""
    rates, count = conditions.rates[period], len(conditions.units)

    def oftener(own: Floats, more: float) -> Floats:
        """So that about this many more fail."""
        weights = np.sqrt(own)
        return _log_odds(
            np.maximum(own, np.minimum(own + more * weights / (weights.sum() or 1), 0.5))
        )

    units, lines = rates[:count], rates[count:]
    more_units = 1 + np.sqrt(units.sum())
    tight_units = (
        tight[:count] if expit(tight[:count]).sum() < 0.7 * count else oftener(units, more_units)
    )
    odds = [
        _log_odds(rates),
        np.append(oftener(units, more_units), oftener(lines, 0.3)),
        np.append(tight_units, oftener(lines, 1.0)),
        np.append(oftener(units, 0.5), oftener(lines, 2.0)),
    ]
    height = (loads.net_mw - loads.net_mw[0]) / (np.ptp(loads.net_mw) or 1.0)
    return np.array(odds), np.outer([0.0, 5.0, 5.0, 2.0], height)
