"""The lines that bind in each period: more capacity on them would lower the mean shed.

A line's price is the same all along a straight piece of the shed's curve, so its mean is a sum over
the pieces, each weighed by the chance that the load lies on it. With forced outages it is a sum
over sampled states, each weighed by its hours.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from gms.adequacy import in_service_mw
from gms.model import Case, Schedule
from gms.model.arrays import Floats, Mask
from gms.network.cuts import Conditions, State
from gms.network.dispatch import ROUNDING_MW, Dispatch, dispatched_in_parts
from gms.network.indices import congested_states, surveyed_cuts, usual_samples
from gms.network.line_states import line_states
from gms.network.peaks import Peak, find_peaks, shed_curve
from gms.registry import OBJECTIVES, ObjectiveDeclaration, find_objective

# A line that would save less, in MW or MWh for each MW, is not said to bind.
LEAST_SAVING = 1e-4
_LEAST_CHANCE = 1e-7
_CURVE_TOLERANCE, _NEGLIGIBLE_MW = 1e-4, 1e-6
# Prices are checked by giving lines this much more, and must come true within the rounding.
_MORE_MW = 1e-3

# As a multiple of the states that are dispatched for `eens` itself.
_SAMPLES_FACTOR = 2
_STAGE = "Finding the lines that bind"

Lines = tuple[int, ...]


class Binding(NamedTuple):
    """`lines` are places in `case.lines`. Several bind as one, if more on one alone saves nothing.

    Attributes:
        saving: By how many MW the mean shed would fall, for each MW more on each of the lines.
            Over all hours, by how many MWh.
        chance: That the peak is one at which they bind. Over all hours, the hours in which they do.
        is_forward: Whether the first is full from its `from_bus` to its `to_bus`.
    """

    lines: Lines
    saving: float
    chance: float
    is_forward: bool


def binding_measure(case: Case) -> ObjectiveDeclaration:
    """The measure of shed that savings are in: the one that counts what the objective counts."""
    objective = find_objective(case.objective)
    if not objective.counts_forced_outages:
        return OBJECTIVES["peak-eens"]
    return OBJECTIVES["eens" if objective.needs_hourly_load else "peak-risk"]


def binding_lines(case: Case, schedule: Schedule) -> list[list[Binding]]:
    """For each period, with the largest saving first. With weather years, the figures are means."""
    measure = binding_measure(case)
    if not measure.counts_forced_outages:
        return _at_peaks(case, schedule)
    if measure.needs_hourly_load:
        return _in_sampled_states(case, schedule)
    # A day's peak counts as a seventh in `at_peaks`, but a binding is about one whole peak.
    weight = case.calendar.weeks_per_period
    return [
        [each._replace(saving=each.saving / weight, chance=each.chance / weight) for each in own]
        for own in _in_sampled_states(case.at_peaks, schedule)
    ]


def _at_peaks(case: Case, schedule: Schedule) -> list[list[Binding]]:
    firm_mw, out = case.grid.by_bus(in_service_mw(case, schedule)).T, line_states(case, schedule)
    peaks, years = find_peaks(case), len(case.load.years)

    def states(dispatch: Dispatch, period: int) -> Iterator[tuple[float, State]]:
        dispatch.take_out(*out[period])
        for peak in peaks[period]:
            supply_mw, weight = firm_mw[period] + peak.supply_mw, len(peak.years) / years
            for chance, load_mw in _pieces(dispatch, peak, supply_mw):
                yield weight * chance, State(load_mw * peak.shares, supply_mw, *out[period])

    return _in_each_period(case, states)


def _in_sampled_states(case: Case, schedule: Schedule) -> list[list[Binding]]:
    periods = (conditions := Conditions(case)).periods(schedule)
    count = -(-_SAMPLES_FACTOR * usual_samples(case.grid) // case.weeks)
    surveyed_cuts(conditions)  # Once, and not in each thread.
    return _in_each_period(
        case, lambda dispatch, at: congested_states(conditions, dispatch, periods[at], count)
    )


def _in_each_period(
    case: Case, states: Callable[[Dispatch, int], Iterable[tuple[float, State]]]
) -> list[list[Binding]]:
    def bindings(dispatch: Dispatch, period: int) -> list[Binding]:
        return _bindings(dispatch, states(dispatch, period))

    return dispatched_in_parts(_STAGE, case.grid, range(case.weeks), bindings)


def _bindings(dispatch: Dispatch, states: Iterable[tuple[float, State]]) -> list[Binding]:
    """From states, each with its weight."""
    sums: dict[tuple[Lines, bool], Floats] = defaultdict(lambda: np.zeros(2))
    for weight, state in states:
        dispatch.take_out(state.lines_out, state.shares)
        probe = _Probe(dispatch, state.load_mw, state.supply_mw)
        for lines, price in probe.true_prices().items():
            sums[lines, bool(probe.flows_mw[lines[0]] > 0)] += weight * np.array([price, 1.0])
    bindings = [
        Binding(lines, float(saving), float(chance), is_forward)
        for (lines, is_forward), (saving, chance) in sums.items()
        if saving >= LEAST_SAVING
    ]
    return sorted(bindings, key=lambda each: -each.saving)


def _pieces(dispatch: Dispatch, peak: Peak, supply_mw: Floats) -> Iterator[tuple[float, float]]:
    """For each straight piece: the chance that the load is on it, and its mean there."""
    if not any(peak.sigmas_mw):
        yield from ((1 / len(peak.years), max(mean_mw, 0.0)) for mean_mw in peak.means_mw)
        return
    excess = peak.excess
    curve = shed_curve(
        dispatch, peak.shares, supply_mw, peak.most_mw, excess, _CURVE_TOLERANCE, _NEGLIGIBLE_MW
    )
    # At each kink: the chance of more load, and the part of the mean load that this makes up.
    chances = [_chance_above(peak, mw) for mw in curve.kinks_mw]
    above = [(p, excess(mw) + p * mw) for p, mw in zip(chances, curve.kinks_mw, strict=True)]
    for (more, more_mw), (less, less_mw) in pairwise([*above, (0.0, 0.0)]):
        if (chance := more - less) >= _LEAST_CHANCE:
            yield chance, (more_mw - less_mw) / chance


def _chance_above(peak: Peak, load_mw: float) -> float:
    gaps_mw, sigmas_mw = np.array(peak.means_mw) - load_mw, np.array(peak.sigmas_mw)
    return float(ndtr(gaps_mw / np.maximum(sigmas_mw, 1e-30)).mean())


class _Probe:
    """The lines' prices at one load.

    Where limits are met at once, as on twin circuits, or on a line that is just large enough for
    its plant, the solver may price a line on which more capacity would save nothing.
    """

    def __init__(self, dispatch: Dispatch, load_mw: Floats, supply_mw: Floats) -> None:
        self._dispatch, self._state = dispatch, (load_mw, supply_mw)
        self._shed_mw = dispatch.shed_mw(load_mw, supply_mw)
        self.flows_mw = dispatch.dispatched_mw()[2]
        limits_mw = np.where(self.flows_mw > 0, *dispatch.rated_mw)
        # A way that a line does not go at all is not one in which it binds.
        self._is_full = (np.abs(self.flows_mw) >= limits_mw - ROUNDING_MW) & (limits_mw > 0)
        self._limits_mw = np.where(self._is_full, limits_mw, np.inf)
        self._prices = dispatch.limit_rents_mw() / self._limits_mw

    def true_prices(self) -> dict[Lines, float]:
        if not self._shed_mw:
            return {}
        alone = self._checked(np.flatnonzero(self._prices).tolist())
        found: dict[Lines, float] = {(line,): price for line, price in alone.items() if price}
        is_free = self._is_full.copy()
        is_free[[line for (line,) in found]] = False
        for line in alone:
            # A group that is found may be that of another line.
            while is_free[line] and (group := self._with_partners(line, is_free)):
                found[group[0]], is_free[list(group[0])] = group[1], False
        self._dispatch.rerate(np.ones(len(is_free)))
        return found

    def _checked(self, lines: list[int]) -> dict[int, float]:
        """What each saves alone. One solve confirms many, if they get unequal amounts."""
        if len(lines) < 2:
            return {line: self._saved_mw([line], _MORE_MW) / _MORE_MW for line in lines}
        more_mw = _MORE_MW * np.sqrt(np.linspace(1, 7, len(lines)))
        if self._saved_mw(lines, more_mw) >= self._prices[lines] @ more_mw - ROUNDING_MW:
            return dict(zip(lines, self._prices[lines].tolist(), strict=True))
        return self._checked(lines[::2]) | self._checked(lines[1::2])

    def _with_partners(self, line: int, is_free: Mask) -> tuple[Lines, float] | None:
        """Given more capacity, a line that saves nothing hands its price to the next one."""
        lines = [line]
        while not self._saved_mw(lines, _MORE_MW):
            heirs = np.flatnonzero(is_free & (self._dispatch.limit_rents_mw() > 0)).tolist()
            if set(heirs) <= set(lines):
                return None
            lines = sorted({*lines, *heirs})
        for each in tuple(lines):  # Some may belong to another bottleneck.
            if self._saved_mw(rest := [other for other in lines if other != each], _MORE_MW):
                lines = rest
        return tuple(lines), self._saved_mw(lines, _MORE_MW) / _MORE_MW

    def _saved_mw(self, lines: list[int], more_mw: Floats | float) -> float:
        factors = np.ones(len(self._limits_mw))
        factors[lines] += more_mw / self._limits_mw[lines]
        self._dispatch.rerate(factors)
        saved_mw = self._shed_mw - self._dispatch.shed_mw(*self._state)
        return saved_mw if saved_mw > ROUNDING_MW else 0.0
