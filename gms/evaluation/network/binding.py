"""The lines that bind in each period: more capacity on them would lower the mean shed at the peak.

A line's price is the same all along a straight piece of the shed's curve, so its mean is a sum over
the pieces, each weighed by the chance that the load lies on it.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from gms.evaluation.capacity import in_service_mw, lines_out
from gms.evaluation.network.dispatch import Dispatch
from gms.evaluation.network.peaks import Peak, find_peaks
from gms.evaluation.network.shed_curve import shed_curve
from gms.model import Case, Schedule
from gms.model.ratings import Floats
from gms.progress import tracked

# A line that would save less, in MW for each MW, is not said to bind.
LEAST_SAVING = 1e-4
_LEAST_CHANCE = 1e-7
_CURVE_TOLERANCE, _NEGLIGIBLE_MW = 1e-6, 1e-6
# Every limit is eased by a hair, so that a line which is only just large enough has no price.
_EASED, _PROBED = 1 + 1e-6, 1 + 1e-4


class Binding(NamedTuple):
    """`lines` are places in `case.lines`. Several bind as one, if more on one alone saves nothing.

    Attributes:
        saving: By how many MW the mean shed would fall, for each MW more on each of the lines.
        chance: That the peak is one at which they bind.
        is_forward: Whether the first is full from its `from_bus` to its `to_bus`.
    """

    lines: tuple[int, ...]
    saving: float
    chance: float
    is_forward: bool


class _Piece(NamedTuple):
    """A straight piece of a curve: a load on it, and there each line's price and flow."""

    chance: float
    load_mw: Floats
    supply_mw: Floats
    prices: Floats
    flows_mw: Floats


def binding_lines(case: Case, schedule: Schedule) -> list[list[Binding]]:
    """By period, with the largest saving first. With weather years, these are means."""
    firm_mw, out = case.grid.by_bus(in_service_mw(case, schedule)).T, lines_out(case, schedule)
    dispatch, found = Dispatch(case.grid), []
    for period, peaks in enumerate(tracked("Finding the lines that bind", find_peaks(case))):
        dispatch.take_out(out[period])
        dispatch.rerate(np.full(len(case.lines), _EASED))
        pieces = [
            piece
            for peak in peaks
            for piece in _pieces(dispatch, peak, firm_mw[period], len(case.load.years))
        ]
        found.append(_bindings(dispatch, pieces) if pieces else [])
    return found


def _pieces(dispatch: Dispatch, peak: Peak, firm_mw: Floats, years: int) -> Iterator[_Piece]:
    supply_mw, excess = firm_mw + peak.supply_mw, peak.excess
    curve = shed_curve(
        dispatch, peak.shares, supply_mw, peak.most_mw, excess, _CURVE_TOLERANCE, _NEGLIGIBLE_MW
    )
    # At each kink: the chance of more load, and the part of the mean load that this makes up.
    chances = [_chance_above(peak, mw) for mw in curve.kinks_mw]
    above = [(p, excess(mw) + p * mw) for p, mw in zip(chances, curve.kinks_mw, strict=True)]
    for (more, more_mw), (less, less_mw) in pairwise([*above, (0.0, 0.0)]):
        if (chance := more - less) >= _LEAST_CHANCE:
            load_mw = (more_mw - less_mw) / chance * peak.shares
            weight = chance * len(peak.years) / years
            yield _Piece(weight, load_mw, supply_mw, *_priced(dispatch, load_mw, supply_mw))


def _chance_above(peak: Peak, load_mw: float) -> float:
    gaps_mw, sigmas_mw = np.array(peak.means_mw) - load_mw, np.array(peak.sigmas_mw)
    return float(ndtr(gaps_mw / np.maximum(sigmas_mw, 1e-30)).mean())


def _priced(dispatch: Dispatch, load_mw: Floats, supply_mw: Floats) -> tuple[Floats, Floats]:
    """Each line's price and its flow. A line with no capacity that way has no price."""
    is_short = dispatch.shed_mw(load_mw, supply_mw) > 0
    flows_mw = dispatch.dispatched_mw()[2]
    rents_mw = dispatch.cut().rents_mw * (is_short and flows_mw != 0)
    return rents_mw * _EASED / np.where(rents_mw > 0, np.abs(flows_mw), np.inf), flows_mw


def _bindings(dispatch: Dispatch, pieces: list[_Piece]) -> list[Binding]:
    chances = np.array([piece.chance for piece in pieces])
    savings = chances[:, np.newaxis] * [piece.prices for piece in pieces]
    totals, found, seen = savings.sum(axis=0), [], set[int]()
    for line in np.argsort(-totals, kind="stable").tolist():
        if totals[line] < LEAST_SAVING / 4:  # Lines that bind as one may share their price.
            break
        if line not in seen:
            piece = pieces[savings[:, line].argmax()]
            lines = sorted(_with_partners(dispatch, piece, line) - seen)
            seen.update(lines)
            saving, chance = totals[lines].sum(), chances[savings[:, lines].any(axis=1)].sum()
            is_forward = bool(piece.flows_mw[lines[0]] > 0)
            found.append(Binding(tuple(lines), float(saving), float(chance), is_forward))
    return sorted((each for each in found if each.saving >= LEAST_SAVING), key=lambda b: -b.saving)


def _with_partners(dispatch: Dispatch, piece: _Piece, line: int) -> set[int]:
    """Of lines that fill at once, such as twin circuits, the solver prices any one.

    Given a little more capacity, that one hands its price to the next.
    """
    grid, lines = dispatch.grid, [line]
    limits_mw = np.where(piece.flows_mw > 0, grid.forward_mw, grid.reverse_mw)
    is_spare = (np.abs(piece.flows_mw) >= limits_mw) & (piece.prices == 0)
    while is_spare.any():
        factors = np.full(len(limits_mw), _EASED)
        factors[lines] = _PROBED
        dispatch.rerate(factors)
        prices, _ = _priced(dispatch, piece.load_mw, piece.supply_mw)
        heirs = np.flatnonzero(is_spare & (prices > 0)).tolist()
        if prices[lines].any() or not heirs:
            break
        lines += heirs
        is_spare[heirs] = False
    return set(lines)
