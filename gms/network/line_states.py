"""Which lines are out in each period, and which have other limits than their usual ones.

A rating or a derate scales a line's limits both ways, and leaves its reactance. A line that is left
with nothing is out, since a limit of 0 would still tie the angles of its ends.
"""

from collections import defaultdict
from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from gms.adequacy import weeks_of
from gms.model import Case, Line, Outage, Schedule
from gms.model.arrays import Floats, Ints
from gms.model.network import Grid
from gms.model.ratings import rated_mw, service
from gms.model.sizes import standing_derates

# The line of a unit's outage, or the unit or bus of a line's.
NO_PLACE = -1
_LEAST_SHARE = 1e-9

Shares = tuple[tuple[int, float], ...]
"""Pairs of a line's place and its share of its usual limits, for those in service that differ."""


class LineState(NamedTuple):
    out: frozenset[int]
    shares: Shares = ()


def line_states(case: Case, schedule: Schedule) -> list[LineState]:
    """For each period. Where outages of one line overlap, the deeper one counts."""
    lines, shares = _shares_left(case, schedule)
    return [_state(lines, own) for own in shares]


def shares_by_line(grid: Grid, shares: Shares) -> Floats:
    factors = np.ones(len(grid.from_bus))
    factors[[line for line, _ in shares]] = [share for _, share in shares]
    return factors


def rerated(grid: Grid, shares: Shares) -> Grid:
    if not shares:
        return grid
    changed, factors = copy(grid), shares_by_line(grid, shares)
    changed.forward_mw, changed.reverse_mw = factors * grid.forward_mw, factors * grid.reverse_mw
    return changed


class LineOutages:
    """The outages of lines as a search counts them, on top of the standing derates.

    Attributes:
        standing: The schedule of the standing derates.
        lines: Those that have an outage or change with time, in order.
        shares: By period and each of `lines`, with only the standing derates.
        line: By outage, its place in `lines`, or `NO_PLACE` for a unit's or a standing one.
        is_whole: By outage, whether it takes one of `lines` out.
        taken: By period and outage, the share of the line's usual limits that it takes.
    """

    def __init__(self, case: Case) -> None:
        self.standing, index = standing_derates(case), case.grid.line_index
        self.lines, self.shares = _shares_left(case, self.standing)
        own = np.array([index.get(o.unit, NO_PLACE) for o in case.outages], np.int64)
        own[[outage.name in self.standing for outage in case.outages]] = NO_PLACE
        self.line = np.where(own >= 0, np.searchsorted(self.lines, own), NO_PLACE)
        self.is_whole = (own >= 0) & np.array([o.derate_mw is None for o in case.outages], bool)
        self.taken = np.zeros((case.weeks, len(own)))
        for at in np.flatnonzero(own >= 0).tolist():
            line = case.lines[own[at]]
            left = _rated_shares(line, case.weeks) - _depth(case.outages[at], line)
            self.taken[:, at] = np.maximum(self.shares[:, self.line[at]] - np.maximum(left, 0), 0)
        self.is_steady = bool((self.shares == 1).all() and self.is_whole[own >= 0].all())

    def sizes(self, sizes_mw: Floats) -> Floats:
        """By outage, in one row or one for each period: MW of a unit, or the share of a line."""
        taken = self.taken if np.ptp(self.taken, axis=0).any() else self.taken[:1]
        return np.ascontiguousarray(np.where(self.line >= 0, taken, np.atleast_2d(sizes_mw.T)))

    def shares_with(self, period: int, outages: Sequence[int], whole: bool = True) -> Floats:
        """By each of `lines`, with these outages; or with only those that are not `whole`."""
        shares = self.shares[period].copy()
        for at in outages:
            if self.line[at] >= 0 and (whole or not self.is_whole[at]):
                shares[self.line[at]] -= self.taken[period, at]
        return np.where(shares < _LEAST_SHARE, 0.0, shares)

    def state(self, period: int, outages: Sequence[int]) -> LineState:
        return _state(self.lines, self.shares_with(period, outages))


def _shares_left(case: Case, schedule: Schedule) -> tuple[Ints, Floats]:
    """The lines that have an outage or change with time, and their shares by period."""
    outages_of = defaultdict(list)
    for outage in case.outages:
        outages_of[outage.unit].append(outage)
    lines = [at for at, e in enumerate(case.lines) if e.name in outages_of or not e.is_steady]
    shares = np.ones((case.weeks, len(lines)))
    for column, line in enumerate(case.lines[at] for at in lines):
        depths = np.zeros(case.weeks)
        for outage in (each for each in outages_of[line.name] if each.name in schedule):
            span = weeks_of(outage, schedule[outage.name])
            depths[span] = np.maximum(depths[span], _depth(outage, line))
        shares[:, column] = _rated_shares(line, case.weeks) - depths
    return np.array(lines, np.int64), np.where(shares < _LEAST_SHARE, 0.0, shares)


def _rated_shares(line: Line, periods: int) -> Floats:
    if line.may_be_rerated:
        return rated_mw(line, periods) / line.capacity_mw
    shares, (first, last) = np.zeros(periods), service(line, periods)
    shares[first - 1 : max(last, 0)] = 1.0
    return shares


def _depth(outage: Outage, line: Line) -> float:
    return np.inf if outage.derate_mw is None else outage.derate_mw / line.capacity_mw


def _state(lines: Ints, shares: Floats) -> LineState:
    differs = (shares > 0) & (shares != 1)
    pairs = zip(lines[differs].tolist(), shares[differs].tolist(), strict=True)
    return LineState(frozenset(lines[shares == 0].tolist()), tuple(pairs))
