"""Importance sampling: states are drawn more often where a hazard sheds, and weighted back.

For one hazard the best such law raises each part's odds of failing, and each load's chance, by
`exp(tilt * MW that it adds)`. The law here mixes those of the likeliest unlike hazards with broad
ones. The true law is among them, so no weight is large and no state is left out.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expit, logit, softmax

from gms.evaluation.network.conditions import Conditions, Flags, Loads, Period
from gms.evaluation.network.hazards import ONE_NODE, Hazards, Planes
from gms.model.grid import Ints
from gms.model.ratings import Floats

# A large grid keeps more hazards, since its risk is spread over more places.
FEWEST_KEPT, MOST_KEPT, LINES_PER_HAZARD = 96, 400, 4
MOST_LAWS = 16
# Laws nearer than this, in nats of relative entropy, serve for one another.
ALIKE = 0.7
# Hazards this much less risky than the worst, as a logarithm, get no law of their own.
REMOTE = 14.0
# The true law; more of every failure; a tight system with a line lost; and two or three lines lost.
BROAD_SHARES = np.array([0.08, 0.08, 0.12, 0.12])
MOST_LOG_ODDS = 4.0
# A day's peak is drawn as if it lasted so many hours more, for the sake of LOLE.
PEAK_HOURS = 2.0
ROUGH_LOADS, HALVINGS = 24, 9


class Draws(NamedTuple):
    """The mean of `hours` times a state's MW estimates the period's MWh."""

    times: Ints
    failed: Flags
    hours: Floats


class Tilts(NamedTuple):
    """By hazard: its best tilt per MW, and roughly the logarithm of the MWh that it alone sheds."""

    per_mw: Floats
    log_risk: Floats


def find_tilts(planes: Planes, rates: Floats) -> Tilts:
    """By the saddle point of the mean of a plane's positive part."""
    times, hours = _rough_loads(planes)
    intact_mw = np.take_along_axis(planes.intact_mw(slice(None)), times, axis=0)
    top_mw = intact_mw.max(axis=0)
    below_mw, loss_mw = intact_mw - top_mw, planes.loss_mw
    # Most lines are nothing to most hazards.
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
    return Tilts(tilt, log_moment - np.log(tilt) - 2)


def _rough_loads(planes: Planes) -> tuple[Ints, Floats]:
    """By rank and hazard: a few loads, closer together near its worst, and the hours of each."""
    loads = planes.loads
    count = len(loads.hours)
    firsts = np.unique(np.geomspace(1, count + 1, ROUGH_LOADS).round().astype(np.int64))[:-1] - 1
    middles = (firsts + np.append(firsts[1:], count) - 1) // 2
    if len(loads.shares) == 1:
        order = np.arange(count)[:, np.newaxis]
    else:
        order = np.argsort(-planes.intact_mw(slice(None)), axis=0)
    return order[middles], np.add.reduceat(loads.hours[order], firsts, axis=0)


def _log_odds(rates: Floats) -> Floats:
    return logit(np.clip(rates, 1e-300, 1 - 1e-15))


def likeliest(
    conditions: Conditions, hazards: Hazards, period: Period, loads: Loads
) -> tuple[Ints, Tilts]:
    """The places of the hazards that matter most in this period, after that of one node."""
    tilts = find_tilts(Planes(conditions, hazards, period, loads), conditions.rates[period.number])
    # A hazard that lacks a line proves nothing, though it still shows where the grid is weak.
    ranks = tilts.log_risk - 2.0 * ~hazards.hold_without(period.lines_out)
    count = np.clip(len(conditions.grid.from_bus) // LINES_PER_HAZARD, FEWEST_KEPT, MOST_KEPT)
    kept = np.append(ONE_NODE, 1 + np.argsort(-ranks[1:], kind="stable")[: count - 1])
    return kept, Tilts(tilts.per_mw[kept], ranks[kept])


class Law:
    """How one period's states are drawn. `risk_mwh` is a rough guide to how much it matters."""

    def __init__(self, conditions: Conditions, planes: Planes, tilts: Tilts, period: int) -> None:
        loads, odds = planes.loads, _log_odds(conditions.rates[period])
        raised = odds + (tilts.per_mw * planes.loss_mw).T
        raised = np.minimum(raised, np.maximum(odds, MOST_LOG_ODDS))
        chosen = _unlike(raised, tilts.log_risk)
        exponents = tilts.per_mw * planes.intact_mw(slice(None))
        tight = raised[ONE_NODE] if ONE_NODE in chosen else odds
        broad_odds, broad_exponents = _broad_laws(conditions, period, loads, tight)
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
        """A state for each row of `width` numbers. Like laws make like states of the same rows."""
        laws = np.searchsorted(self._share_edges, uniforms[:, 0], side="right")
        times = np.zeros(len(laws), np.int64)
        for law, edges in enumerate(self._load_edges):
            own = laws == law
            times[own] = np.searchsorted(edges, uniforms[own, 1], side="right")
        failed = uniforms[:, 2:] < self._rates[laws]
        ratios = self._log_ratios[times] + sparse.csr_array(failed) @ self._more_odds
        largest = ratios.max(axis=1, keepdims=True)
        return Draws(times, failed, np.exp(-largest[:, 0]) / np.exp(ratios - largest).sum(axis=1))


def _unlike(log_odds: Floats, log_risk: Floats) -> list[int]:
    """The riskiest hazards, leaving out each whose law is near that of a riskier one."""
    rates, log_none = expit(log_odds), -np.logaddexp(0, log_odds).sum(axis=1)
    is_open = log_risk > max(log_risk.max() - REMOTE, -200.0)
    chosen: list[int] = []
    while is_open.any() and len(chosen) < MOST_LAWS:
        chosen.append(best := int(np.where(is_open, log_risk, -np.inf).argmax()))
        apart = (rates * (log_odds - log_odds[best])).sum(axis=1) + log_none - log_none[best]
        is_open &= apart > ALIKE
    return chosen


def _broad_laws(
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
